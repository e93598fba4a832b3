"""The stepping loop, through which every model runs under every scheme that has steps."""

cimport cython
from libc.math cimport fabs, isfinite, sqrt
from libc.stdint cimport int64_t, uint8_t

from .brownian cimport Brownian, next_step
from .delay cimport DelayLine
from .equations cimport Block, Equations
from .growth cimport GrowthGauge
from .recorder cimport FAILED, UNDERFLOWED
from .rows cimport ROW, OwnRows, Parts, fill_row, set_scaled
from .terms cimport flushed, settled
from .timetable cimport Timetable
from .walker cimport WORK_PER_CLOCK_READING, Course, Walker

cdef enum:
    # Falling to 1e-300 takes far more steps than this, so it is often enough to note an infection
    # and to flush the textbook schemes' tiny values.
    STEPS_PER_UNDERFLOW_CHECK = 64


cdef inline void average_into(
    OwnRows x, const double* other, Py_ssize_t rows, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t row, i
    for row in range(rows):
        for i in range(width):
            x[row * ROW + i] = settled(0.5 * (x[row * ROW + i] + other[row * ROW + i]))


cdef void flush(double* x, Py_ssize_t rows, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t row, i
    for row in range(rows):
        for i in range(width):
            x[row * ROW + i] = flushed(x[row * ROW + i])


@cython.final
cdef class Stepper(Walker):
    """Steps some paths along a course, on one thread.

    ``sizes`` has the step of each stretch. The increments are made for a step of ``noise_step``,
    or with 0 are taken as they come. Meters get times as their stamps if ``timed``, and otherwise
    the numbers of steps. ``infected`` lists the compartments whose underflow is reported.
    """

    cdef Equations equations
    cdef Brownian brownian
    cdef Parts delays, timetables
    cdef GrowthGauge gauge
    cdef const double[::1] sizes
    cdef const Py_ssize_t[::1] infected
    cdef int64_t steps, longest_lag, idle_steps
    cdef bint positive, milstein, binomial, timed
    cdef double noise_step

    # The stretch under way.
    cdef Py_ssize_t stretch
    cdef int64_t first_step, last_step
    cdef double h, opening, noise_scale

    cdef double* stage
    cdef double* spare
    cdef double* scaled_noise
    cdef double* ever_infected

    def __init__(
        self,
        Course course not None,
        *,
        Equations equations not None,
        Brownian brownian not None,
        tuple delays not None,
        tuple timetables not None,
        GrowthGauge gauge,
        const Py_ssize_t[::1] infected,
        str scheme,
        const double[::1] sizes,
        double noise_step,
        bint timed,
    ):
        super().__init__(course)
        if not (
            brownian.noises == equations.noises
            and course.rate_rows == equations.rates
            and course.compartments == equations.compartments
            and course.groups == equations.groups
            and course.ends.shape[0] == sizes.shape[0]
        ):
            raise ValueError("the arrays do not fit the equations")
        self.equations = equations
        self.brownian = brownian
        self.delays = Parts(delays, DelayLine)
        self.timetables = Parts(timetables, Timetable)
        self.gauge = gauge
        self.infected = infected
        self.positive = scheme == "positive"
        self.milstein = scheme == "milstein"
        self.binomial = scheme == "binomial"
        self.sizes = sizes
        self.noise_step = noise_step
        self.timed = timed
        self.steps = course.ends[sizes.shape[0] - 1]
        self.cost += equations.cost + sum([part.cost for part in delays + timetables])
        cdef DelayLine line
        for line in delays:
            self.longest_lag = max(self.longest_lag, line.slots)

        self.stage = self.allocate(self.rows)
        self.spare = self.allocate(self.rows)
        self.ever_infected = self.allocate(equations.groups)
        self.block.lowest = self.allocate(1)
        if noise_step:
            self.scaled_noise = self.allocate(equations.noises)

    cdef double share_done(self) noexcept:
        return self.block.step / <double>self.steps

    cdef void begin_block(self) noexcept nogil:
        cdef Block* block = &self.block
        cdef Py_ssize_t group, k
        fill_row(block.lowest, 0.0, block.width)
        for group in range(self.equations.groups):
            fill_row(self.ever_infected + group * ROW, 0.0, block.width)
        self.brownian.begin(block.first, block.width)
        for k in range(self.delays.count):
            (<DelayLine>self.delays.each[k]).begin(block)
        for k in range(self.timetables.count):
            (<Timetable>self.timetables.each[k]).begin(block)
        self.idle_steps = 0
        self.enter(0)
        self.equations.derive(block)
        self.note_infection()
        self.observe(self.x)
        if self.positive:
            self.drift(0, 1, block.tallies)
            for k in range(self.delays.count):
                (<DelayLine>self.delays.each[k]).push_across_start(block, self.x)
            self.swap()

    cdef void enter(self, Py_ssize_t stretch) noexcept nogil:
        self.stretch = stretch
        self.first_step = self.course.ends[stretch - 1] if stretch else 0
        self.last_step = self.course.ends[stretch]
        self.opening = self.course.edges[stretch]
        self.h = self.sizes[stretch]
        self.noise_scale = sqrt(self.h / self.noise_step) if self.noise_step else 1.0

    cdef bint carry_on(self) noexcept nogil:
        while self.block.step < self.steps:
            if self.work >= WORK_PER_CLOCK_READING or self.block.fault.number:
                return False
            if self.binomial and self.has_gone_idle():
                self.skip_ahead()
            else:
                self.step()
            self.work += self.cost * (self.block.width + 8)
        return not self.block.fault.number

    cdef inline bint has_gone_idle(self) noexcept nogil:
        """Whether nothing can happen any more, even by way of a delay."""
        self.idle_steps = self.idle_steps + 1 if self.is_idle() else 0
        return self.idle_steps > self.longest_lag + 1

    cdef void skip_ahead(self) noexcept nogil:
        self.block.step = self.next_kept_step if self.next_kept_step >= 0 else self.steps
        while self.last_step <= self.block.step and self.last_step < self.steps:
            self.enter(self.stretch + 1)
        self.observe(self.x)

    cdef inline void set_time(self, int64_t half_steps, int64_t step, bint averaged) noexcept nogil:
        """To a time within `step`, or at one of its ends."""
        cdef double time = self.opening + (half_steps - 2 * self.first_step) * (0.5 * self.h)
        cdef bint changed = self.equations.uses_time and time != self.block.time
        cdef Py_ssize_t k
        self.block.time = time
        for k in range(self.timetables.count):
            changed |= (<Timetable>self.timetables.each[k]).update(
                &self.block, self.opening + (step - self.first_step) * self.h, self.h, averaged
            )
        if changed:
            self.equations.derive(&self.block)

    cdef void prepare_series(self) noexcept nogil:
        self.set_time(2 * self.block.step, self.block.step, False)

    cdef inline void push_past(self, const double* after) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.delays.count):
            (<DelayLine>self.delays.each[k]).push(&self.block, self.x, after)

    cdef inline void step(self) noexcept nogil:
        self.block.noise = next_step(self.brownian)
        if self.noise_scale != 1.0:
            self.scale_noise()
        if self.positive:
            self.split_step()
        else:
            self.textbook_step()
        if self.block.step % STEPS_PER_UNDERFLOW_CHECK == 1:
            self.note_infection()
            if not self.positive and self.block.step < self.steps:
                flush(self.x, self.rows, self.block.width)

    cdef void scale_noise(self) noexcept nogil:
        cdef Py_ssize_t row
        for row in range(self.equations.noises):
            set_scaled(
                self.scaled_noise + row * ROW, self.noise_scale, self.block.noise + row * ROW,
                self.block.width,
            )
        self.block.noise = self.scaled_noise

    cdef inline void textbook_step(self) noexcept nogil:
        """A step from the rates at its start: Euler's, Milstein's or the binomial one."""
        cdef double* tallies = self.block.tallies
        # The binomial step takes the mean of a rate that jumps within it, and so misses no pulse.
        self.set_time(2 * self.block.step, self.block.step, self.binomial)
        if self.equations.couples:
            self.equations.couple(&self.block, self.x)
        if self.equations.prepares:
            self.equations.prepare_noise(&self.block, self.x, False)
        if tallies and not self.binomial:
            self.equations.count_flow(&self.block, self.x, tallies, self.h, False)
            self.equations.count_noise(&self.block, self.x, tallies, self.h, False, self.milstein)
        self.equations.textbook_step(&self.block, self.x, self.spare, self.h, self.milstein)
        self.push_past(self.x)
        self.swap()
        self.block.step += 1
        if self.block.step == self.last_step < self.steps:
            self.enter(self.stretch + 1)
        self.observe(self.x)

    cdef inline void split_step(self) noexcept nogil:
        """Strang splitting: half a step of drift, the whole step's noise, half a step of drift.

        Neighbouring halves are merged, so the running state is half a step off the grid. The
        closing half is taken on a copy, which is why recording never changes a path. Only at the
        end of a stretch is it taken for good, so that the tallies count whole steps.
        """
        cdef double* tallies = self.block.tallies
        cdef int64_t middle = 2 * self.block.step + 1
        self.set_time(middle, self.block.step, True)
        if self.gauge is not None:
            self.gauge.before_noise(&self.block, self.x, self.delays)
        if self.equations.prepares:
            self.equations.prepare_noise(&self.block, self.x, True)
        if tallies:
            self.equations.count_noise(&self.block, self.x, tallies, self.h, True, False)
        self.equations.noise_step(&self.block, self.x, self.spare, self.h)
        self.swap()
        self.block.step += 1
        if self.block.step == self.last_step:
            self.end_split_stretch()
            return
        if self.watched or self.block.step == self.next_kept_step:
            self.drift(middle, middle + 1, NULL)
            self.observe(self.spare)
        self.overdrawn += self.drift(middle, middle + 2, tallies)
        self.push_past(self.spare)
        self.swap()

    cdef void end_split_stretch(self) noexcept nogil:
        cdef int64_t end = 2 * self.block.step
        self.drift(end - 1, end, self.block.tallies)
        self.swap()
        if self.block.step == self.steps:
            self.observe(self.x)
            return
        self.enter(self.stretch + 1)
        self.observe(self.x)
        self.overdrawn += self.drift(end, end + 1, self.block.tallies)
        self.push_past(self.x)
        self.swap()

    cdef Py_ssize_t drift(self, int64_t start, int64_t end, double* cases) noexcept nogil:
        """Heun's method from `x` into `spare`, between two times counted in half steps.

        It is the mean of the state and two Euler steps. Each is conservative and non-negative, so
        the mean is too (Shu and Osher, "Efficient implementation of essentially non-oscillatory
        shock-capturing schemes").
        """
        cdef double h = (end - start) * (0.5 * self.h)
        self.set_time(start, start // 2, True)
        cdef Py_ssize_t overdrawn = self.flow(self.x, self.stage, h, cases)
        self.set_time(end, (end - 1) // 2, True)
        self.flow(self.stage, self.spare, h, cases)
        average_into(self.spare, self.x, self.rows, self.block.width)
        if self.equations.empties:
            self.equations.empty_step(&self.block, self.spare, self.stage, cases, h)
            self.spare, self.stage = self.stage, self.spare
        return overdrawn

    cdef inline Py_ssize_t flow(
        self, const double* x, double* out, double h, double* cases
    ) noexcept nogil:
        if self.equations.couples:
            self.equations.couple(&self.block, x)
        if cases:
            self.equations.count_flow(&self.block, x, cases, h, True)
        if self.equations.flow_step(&self.block, x, out, h, False):
            return self.equations.flow_step(&self.block, x, out, h, True)
        return 0

    cdef inline void swap(self) noexcept nogil:
        self.x, self.spare = self.spare, self.x

    cdef inline void observe(self, const double* x) noexcept nogil:
        cdef bint is_kept = self.block.step == self.next_kept_step
        if self.watched or (is_kept and self.meters.count):
            fill_row(self.block.stamps, self.stamp(), self.block.width)
        if self.watched:
            self.measure(x)
        if is_kept:
            self.keep(x)

    cdef inline double stamp(self) noexcept nogil:
        if not self.timed:
            return self.block.step
        if self.block.step == self.last_step:
            return self.course.edges[self.stretch + 1]
        return self.opening + (self.block.step - self.first_step) * self.h

    cdef inline double infection(self, Py_ssize_t group, Py_ssize_t lane) noexcept nogil:
        cdef const double* x = self.x + group * self.equations.compartments * ROW + lane
        cdef double total = 0.0
        cdef Py_ssize_t k
        for k in range(self.infected.shape[0]):
            total += fabs(x[self.infected[k] * ROW])
        return total

    cdef void note_infection(self) noexcept nogil:
        cdef Py_ssize_t width = self.block.width, group, k, i
        cdef const double* row
        for group in range(self.equations.groups):
            for k in range(self.infected.shape[0]):
                row = self.x + (group * self.equations.compartments + self.infected[k]) * ROW
                for i in range(width):
                    self.ever_infected[group * ROW + i] += fabs(row[i])

    cdef void note_fates(self) noexcept nogil:
        """Zero infection and non-finite values both last, so the end is the place to find them."""
        cdef uint8_t* fates = &self.course.recorder.fates[self.block.first]
        cdef Py_ssize_t group, row, i
        for i in range(self.block.width):
            fates[i] = FAILED if self.block.lowest[i] < 0.0 else 0
            for row in range(self.rows):
                if not isfinite(self.x[row * ROW + i]):
                    fates[i] = FAILED
            for group in range(self.equations.groups):
                if self.ever_infected[group * ROW + i] > 0.0 and self.infection(group, i) == 0.0:
                    fates[i] |= UNDERFLOWED
