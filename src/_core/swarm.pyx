"""Particle filters: from report to report, step the particles, weigh them, and resample them.

This is the bootstrap filter of Gordon, Salmond and Smith, "Novel approach to nonlinear/non-Gaussian
Bayesian state estimation", with systematic resampling.
"""

cimport cython
from cpython.pythread cimport (
    WAIT_LOCK, PyThread_acquire_lock, PyThread_allocate_lock, PyThread_free_lock,
    PyThread_release_lock, PyThread_type_lock,
)
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t, uint64_t

from .equations cimport Block, report
from .maths cimport exp, log
from .random cimport open_uniform, scramble
from .reporting cimport Law, is_allowed, log_densities
from .rows cimport LANES, Memory, add_scaled, copy_row, fill_row
from .walker cimport WORK_PER_CLOCK_READING, Leg, Walker, clock

cdef extern from "pythread.h" nogil:
    int PyThread_acquire_lock_timed(PyThread_type_lock lock, long long microseconds, int flag)

# The fault of a law's argument. Its group is twice the column's number, plus the argument's.
cpdef enum:
    BAD_ARGUMENT = -3

cdef enum:
    NONE_YET = -1
    NONE_LEFT = -2


cdef double weighted_sum(
    const double* weights, const double* values, Py_ssize_t count
) noexcept nogil:
    """A sum for each lane lets it vectorise. What has no weight may be NaN."""
    cdef double[LANES] sums
    cdef double product, total = 0.0
    cdef Py_ssize_t first = 0, i
    fill_row(sums, 0.0, LANES)
    while first < count:
        for i in range(min(<Py_ssize_t>LANES, count - first)):
            product = weights[first + i] * values[first + i]
            sums[i] += product if weights[first + i] > 0.0 else 0.0
        first += LANES
    for i in range(LANES):
        total += sums[i]
    return total


@cython.final
cdef class Swarm:
    """Some filters side by side, with equally many particles. Any number of threads may share it.

    The walkers take their streams from ``numbers``, which change at every report, and record into
    ``series[series, group, report, particle]``. Column c of ``reports[report, column]``, which is
    NaN where missing, has the law ``laws[c]``. Its arguments are at ``places[c, argument]``, each a
    series and a group. An argument that is not allowed is a fault, unless the swarm ``forgives``.

    ``carried[report % 2]`` has the particles' states at a report, and ``parents[report]`` says
    which of them go on. The results are shaped (filter, report): the ``terms`` of the
    log-likelihood, and the effective ``sizes``. A filter stops once every particle is ruled out.
    ``means`` and ``samples`` go on with the axes (series, group[, sample]). Unless they are None,
    ``variances`` gets an estimate of that of each filter's log-likelihood.
    """

    cdef uint64_t[::1] numbers
    cdef const double[:, :, :, :] series
    cdef const double[:, ::1] reports
    cdef const int[::1] laws
    cdef const Py_ssize_t[:, :, ::1] places
    cdef bint forgives
    cdef double[:, :, ::1] carried
    cdef Py_ssize_t[:, :] parents
    cdef double[::1] variances
    cdef double[:, ::1] terms, sizes
    cdef double[:, :, :, ::1] means
    cdef double[:, :, :, :, ::1] samples

    cdef Py_ssize_t filters, particles, total, lanes, blocks
    cdef Memory weights, stopped, marks, families
    # The gate is held while no block is waiting to be taken. The other lock guards `unfinished`.
    cdef PyThread_type_lock gate, lock
    cdef Py_ssize_t next_block, unfinished
    cdef readonly Py_ssize_t leg
    """The number of the report that the particles are on their way to."""

    def __init__(
        self,
        *,
        uint64_t[::1] numbers,
        const double[:, :, :, :] series,
        const double[:, ::1] reports,
        const int[::1] laws,
        const Py_ssize_t[:, :, ::1] places,
        bint forgives,
        double[:, :, ::1] carried,
        Py_ssize_t[:, :] parents,
        double[::1] variances,
        double[:, ::1] terms,
        double[:, ::1] sizes,
        double[:, :, :, ::1] means,
        double[:, :, :, :, ::1] samples,
        Py_ssize_t lanes,
    ):
        self.filters, self.total = terms.shape[0], numbers.shape[0]
        self.particles = self.total // self.filters
        if not (
            self.particles * self.filters == series.shape[3] == carried.shape[2] == parents.shape[1]
            and reports.shape[0] == series.shape[2] == parents.shape[0] == terms.shape[1]
            and reports.shape[1] == laws.shape[0] == places.shape[0]
        ):
            raise ValueError("the arrays do not fit one another")
        self.numbers, self.series, self.reports = numbers, series, reports
        self.laws, self.places, self.forgives = laws, places, forgives
        self.carried, self.parents, self.variances = carried, parents, variances
        self.terms, self.sizes, self.means, self.samples = terms, sizes, means, samples
        self.lanes = lanes
        self.blocks = self.unfinished = (self.total + lanes - 1) // lanes
        self.weights = Memory(1, self.total)
        self.stopped = Memory(1, self.filters)
        self.families = Memory(2, self.total if means is not None else 1)
        self.marks = Memory(1, self.particles + 1)
        self.gate, self.lock = PyThread_allocate_lock(), PyThread_allocate_lock()
        if self.gate == NULL or self.lock == NULL:
            raise MemoryError("cannot allocate a lock")

    def __dealloc__(self):
        if self.gate != NULL:
            PyThread_acquire_lock(self.gate, 0)
            PyThread_release_lock(self.gate)
            PyThread_free_lock(self.gate)
        if self.lock != NULL:
            PyThread_free_lock(self.lock)

    cdef Py_ssize_t take(self, double seconds) noexcept nogil:
        """Give the first particle of a block that is still to go to this report."""
        cdef Py_ssize_t taken = NONE_LEFT
        if not PyThread_acquire_lock_timed(self.gate, <long long>(1e6 * seconds), 0):
            return NONE_YET
        if self.leg < self.reports.shape[0]:
            taken = self.next_block * self.lanes
            self.next_block += 1
        if self.next_block < self.blocks:
            PyThread_release_lock(self.gate)
        return taken

    cdef inline bint has_stopped(self, Py_ssize_t number) noexcept nogil:
        return self.stopped.data[number] != 0.0

    cdef bint is_wanted(self, Py_ssize_t first) noexcept nogil:
        cdef Py_ssize_t last = min(first + self.lanes, self.total) - 1, number
        for number in range(first // self.particles, last // self.particles + 1):
            if not self.has_stopped(number):
                return True
        return False

    cdef Leg present_leg(self) noexcept nogil:
        cdef Leg leg = Leg(self.leg, self.leg, NULL, self.total, NULL)
        if self.leg:
            leg.carried = &self.carried[(self.leg - 1) % 2, 0, 0]
            leg.parents = &self.parents[self.leg - 1, 0]
        return leg

    cdef void weigh(self, Block* block) noexcept nogil:
        cdef double[2][LANES] arguments
        cdef double[LANES] own
        cdef double* weights = self.weights.data + block.first
        cdef Py_ssize_t column, k
        fill_row(weights, 0.0, block.width)
        for column in range(self.laws.shape[0]):
            if self.reports[self.leg, column] != self.reports[self.leg, column]:
                continue
            for k in range(2):
                self.read_argument(block, column, k, arguments[k])
            log_densities(
                <Law>self.laws[column], self.reports[self.leg, column], arguments[0], arguments[1],
                own, block.width,
            )
            add_scaled(weights, 1.0, own, block.width)

    cdef void read_argument(
        self, Block* block, Py_ssize_t column, Py_ssize_t k, double* out
    ) noexcept nogil:
        cdef const double* values = &self.series[
            self.places[column, k, 0], self.places[column, k, 1], self.leg, block.first
        ]
        cdef Law law = <Law>self.laws[column]
        cdef double low = values[0], high = values[0], total = 0.0
        cdef Py_ssize_t i
        copy_row(out, values, block.width)
        for i in range(block.width):
            low, high, total = min(low, values[i]), max(high, values[i]), total + values[i]
        if total == total and is_allowed(law, k > 0, low) and is_allowed(law, k > 0, high):
            return
        for i in range(block.width):
            if not is_allowed(law, k > 0, values[i]):
                out[i], self.weights.data[block.first + i] = 1.0, -INFINITY
                if not self.forgives:
                    report(block, BAD_ARGUMENT, values[i], self.leg, i, 2 * column + k)

    cdef void hand_in(self) noexcept nogil:
        """Whoever brings in the last block resamples, and then opens the gate."""
        cdef Py_ssize_t number, i
        cdef bint is_last, any_go_on = False
        PyThread_acquire_lock(self.lock, WAIT_LOCK)
        self.unfinished -= 1
        is_last = self.unfinished == 0
        PyThread_release_lock(self.lock)
        if not is_last:
            return
        for number in range(self.filters):
            self.settle(number)
            any_go_on |= not self.has_stopped(number)
        for i in range(self.total):
            self.numbers[i] += self.particles
        self.leg = self.leg + 1 if any_go_on else self.reports.shape[0]
        self.next_block, self.unfinished = 0, self.blocks
        PyThread_release_lock(self.gate)

    cdef void settle(self, Py_ssize_t number) noexcept nogil:
        cdef Py_ssize_t first = number * self.particles, count = self.particles, i
        cdef double* weights = self.weights.data + first
        cdef double top = -INFINITY, total = 0.0, squares = 0.0, weight
        if not self.has_stopped(number):
            for i in range(count):
                top = max(top, weights[i])
            self.terms[number, self.leg] = top
        if top == -INFINITY:
            self.stopped.data[number] = 1.0
            for i in range(first, first + count):
                self.parents[self.leg, i] = i
            return
        for i in range(count):
            weight = exp(weights[i] - top)
            weights[i] = weight if weights[i] - top > -300.0 else 0.0
        for i in range(count):
            total, squares = total + weights[i], squares + weights[i] * weights[i]
        self.terms[number, self.leg] += log(total / count)
        self.sizes[number, self.leg] = total * total / squares
        self.resample(first, weights, total)
        if self.means is not None:
            self.summarise(number, weights, total)
            self.follow_families(number)

    cdef void resample(self, Py_ssize_t first, const double* weights, double total) noexcept nogil:
        """Each particle marks the place of its first child, which needs no branch."""
        cdef Py_ssize_t* marks = <Py_ssize_t*>self.marks.data
        cdef Py_ssize_t* parents = &self.parents[self.leg, first]
        cdef Py_ssize_t count = self.particles, last = count - 1, parent = 0, i
        cdef double shift = open_uniform(scramble(~self.numbers[first])), before = 0.0
        cdef double scale = count / total
        while weights[last] == 0.0:  # round-off must leave no place for these
            last -= 1
        for i in range(count):
            marks[i] = 0
        for i in range(last + 1):
            marks[min(<Py_ssize_t>(before * scale + shift), count)] = i
            before += weights[i]
        for i in range(count):
            parent = max(parent, marks[i])
            parents[i] = first + parent

    cdef void summarise(
        self, Py_ssize_t number, const double* weights, double total
    ) noexcept nogil:
        cdef Py_ssize_t first = number * self.particles, kept = self.samples.shape[4]
        cdef const Py_ssize_t* parents = &self.parents[self.leg, first]
        cdef double spacing = self.particles / <double>kept
        cdef double* samples
        cdef const double* values
        cdef Py_ssize_t row, group, i
        for row in range(self.series.shape[0]):
            for group in range(self.series.shape[1]):
                values = &self.series[row, group, self.leg, 0]
                self.means[number, self.leg, row, group] = (
                    weighted_sum(weights, values + first, self.particles) / total
                )
                samples = &self.samples[number, self.leg, row, group, 0]
                for i in range(kept):
                    samples[i] = values[parents[<Py_ssize_t>((i + 0.5) * spacing)]]

    cdef void follow_families(self, Py_ssize_t number) noexcept nogil:
        """The variance is about the chance that two particles have the same ancestor.

        See Chan and Lai, "A general theory of particle filters in hidden Markov models and some
        applications". Once few families are left they say no more, and each particle founds one.
        """
        cdef Py_ssize_t first = number * self.particles, count = self.particles, run = 0, i
        cdef double* old = self.families.data + self.leg % 2 * self.total
        cdef double* new = self.families.data + (self.leg + 1) % 2 * self.total
        cdef int64_t related = 0
        cdef double pairs
        for i in range(first, first + count):
            new[i] = old[self.parents[self.leg, i]] if self.leg else self.parents[self.leg, i]
        for i in range(first + 1, first + count):
            run = (run + 1) * (new[i] == new[i - 1])
            related += run
        pairs = 2.0 * related / count / count
        if pairs > 0.1 or self.leg == self.reports.shape[0] - 1:
            self.variances[number] -= log(1.0 - pairs)
            for i in range(first, first + count):
                new[i] = i


@cython.final
cdef class Scout:
    """One thread's part in a swarm: it takes block after block through a walker."""

    cdef Swarm swarm
    cdef Walker walker

    def __init__(self, Swarm swarm not None, Walker walker not None):
        if not (
            walker.carried_rows == swarm.carried.shape[1]
            and walker.paths == swarm.total
            and walker.course.lanes == swarm.lanes
            and walker.course.kept.shape[0] == swarm.reports.shape[0]
        ):
            raise ValueError("the walker does not fit the swarm")
        self.swarm, self.walker = swarm, walker

    def advance(self, double seconds):
        """Work for about this long without the GIL; true once the swarm is done, or at a fault."""
        cdef bint done
        with nogil:
            done = self.run_for(seconds)
        return done

    cdef bint run_for(self, double seconds) noexcept nogil:
        cdef double start = clock()
        cdef Py_ssize_t first
        while not self.walker.block.fault.number:
            if self.walker.in_block:
                self.carry_on()
            else:
                first = self.swarm.take(seconds)
                if first < 0:
                    return first == NONE_LEFT
                self.start(first)
            if self.walker.work >= WORK_PER_CLOCK_READING:
                self.walker.work = 0
                if fabs(clock() - start) > seconds:
                    return False
        return True

    cdef inline void start(self, Py_ssize_t first) noexcept nogil:
        if not self.swarm.is_wanted(first):
            self.swarm.hand_in()
            return
        self.walker.block.first = first
        self.walker.leg = self.swarm.present_leg()
        self.walker.load_block()
        self.walker.begin_block()

    cdef inline void carry_on(self) noexcept nogil:
        if not self.walker.carry_on():
            return
        self.walker.in_block = False
        self.walker.save(&self.swarm.carried[self.swarm.leg % 2, 0, 0], self.swarm.total)
        self.swarm.weigh(&self.walker.block)
        if not self.walker.block.fault.number:
            self.swarm.hand_in()
