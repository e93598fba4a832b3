"""The one stepping loop: every model, scheme and kind of output runs through it."""

cimport cython
from libc.math cimport fabs, isfinite
from libc.stdint cimport int64_t, uint8_t

from .brownian cimport Brownian, next_step
from .delay cimport DelayLine
from .equations cimport Block, Equations
from .growth cimport GrowthGauge
from .meters cimport Meter
from .recorder cimport FAILED, UNDERFLOWED, Recorder
from .rows cimport LANES, ROW, Memory, OwnRows, Parts, fill_row
from .terms cimport flushed, settled
from .timetable cimport Timetable

cdef extern from "<time.h>" nogil:
    struct timespec:
        long tv_sec
        long tv_nsec
    int timespec_get(timespec* now, int base)
    const int TIME_UTC

cdef enum:
    # Work is counted in lanes of rows. The clock is read about every 50 µs of it.
    WORK_PER_CLOCK_READING = 1 << 18
    # Writing a row of output may have to fault in a page.
    WORK_PER_RECORDED_ROW = 1 << 11
    # Falling to 1e-300 takes far more steps than this, so it is often enough to note an infection
    # and to flush the textbook schemes' tiny values.
    STEPS_PER_UNDERFLOW_CHECK = 64


cdef inline double clock() noexcept nogil:
    cdef timespec now
    timespec_get(&now, TIME_UTC)
    return now.tv_sec + 1e-9 * now.tv_nsec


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


cdef bint lanes_agree(const double* x, Py_ssize_t rows, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t row, i
    for row in range(rows):
        for i in range(width):
            if x[row * ROW + i] != x[row * ROW]:
                return False
    return True


@cython.final
cdef class Stepper:
    """Steps some paths, a block at a time, on one thread.

    ``rates`` and ``initial`` are shaped (row, group, path), with stride 0 where paths share them;
    missing last rows are zero. ``kept`` lists the steps to record, in order. ``infected`` lists
    the compartments whose underflow is reported. ``lanes`` is the widest block.
    """

    cdef Equations equations
    cdef Brownian brownian
    cdef Recorder recorder
    cdef Parts meters, delays, timetables
    cdef GrowthGauge gauge
    cdef const double[:, :, :] rates, initial
    cdef const int64_t[::1] kept
    cdef const Py_ssize_t[::1] infected
    cdef double h
    cdef int64_t steps
    cdef bint positive, milstein
    cdef Py_ssize_t lanes, rows, cost

    cdef Block block
    cdef list memory
    cdef double* x
    cdef double* stage
    cdef double* spare
    cdef double* ever_infected
    cdef double* cases  # by group; NULL unless a meter wants them
    cdef Py_ssize_t paths, next_kept, work
    cdef bint watched, in_block

    cdef readonly int64_t overdrawn
    """How many times the positive scheme has capped one path's outflow from a compartment."""

    def __init__(
        self,
        *,
        Equations equations not None,
        Brownian brownian not None,
        Recorder recorder not None,
        tuple meters not None,
        tuple delays not None,
        tuple timetables not None,
        GrowthGauge gauge,
        const double[:, :, :] rates,
        const double[:, :, :] initial,
        const int64_t[::1] kept,
        const Py_ssize_t[::1] infected,
        str scheme,
        double dt,
        int64_t steps,
        Py_ssize_t lanes,
    ):
        if not (
            0 < lanes <= LANES
            and brownian.noises == equations.noises
            and rates.shape[0] <= equations.rates
            and initial.shape[0] <= equations.compartments
            and rates.shape[1] == initial.shape[1] == equations.groups
            and rates.shape[2] == initial.shape[2] == recorder.fates.shape[0]
        ):
            raise ValueError("the arrays do not fit the equations")
        self.equations = equations
        self.brownian = brownian
        self.recorder = recorder
        self.meters = Parts(meters, Meter)
        self.delays = Parts(delays, DelayLine)
        self.timetables = Parts(timetables, Timetable)
        self.gauge = gauge
        self.rates = rates
        self.initial = initial
        self.kept = kept
        self.infected = infected
        self.positive = scheme == "positive"
        self.milstein = scheme == "milstein"
        self.h = dt
        self.steps = steps
        self.lanes = lanes
        self.rows = equations.groups * equations.compartments
        self.cost = equations.cost + sum([part.cost for part in delays + timetables])

        self.memory = []
        self.x = self.allocate(self.rows)
        self.stage = self.allocate(self.rows)
        self.spare = self.allocate(self.rows)
        self.ever_infected = self.allocate(equations.groups)
        self.block.rates = self.allocate(equations.groups * equations.rates)
        self.block.lowest = self.allocate(1)
        self.paths = initial.shape[2]

        cdef Meter meter
        for meter in meters:
            self.cost += meter.rows.shape[0] + 2
            if not meter.counts_cases:
                self.watched = True
            elif self.cases == NULL:
                self.cases = self.allocate(equations.groups)

    cdef double* allocate(self, Py_ssize_t rows) except NULL:
        cdef Memory memory = Memory(rows)
        self.memory.append(memory)
        return memory.data

    @property
    def progress(self):
        """Paths done so far, with a block under way counted by its share of the steps."""
        share = self.block.step / <double>self.steps if self.in_block else 0.0
        return self.block.first + share * self.block.width

    @property
    def fault(self):
        """What stopped the run early, as a dict of the fields of Fault; or None."""
        return self.block.fault if self.block.fault.number else None

    def advance(self, double seconds):
        """Step for about this long without the GIL; true once all the paths are done."""
        cdef bint done
        with nogil:
            done = self.run_for(seconds)
        return done

    cdef bint run_for(self, double seconds) noexcept nogil:
        cdef double start = clock()
        while self.block.first < self.paths and not self.block.fault.number:
            if not self.in_block:
                self.begin_block()
            elif self.block.step == self.steps:
                self.finish_block()
            else:
                self.step()
            self.work += self.cost * (self.block.width + 8)
            if self.work >= WORK_PER_CLOCK_READING:
                self.work = 0
                if fabs(clock() - start) > seconds:
                    return False
        return True

    cdef void load(self, double* rows, Py_ssize_t per_group, bint rates) noexcept nogil:
        cdef Py_ssize_t given = self.rates.shape[0] if rates else self.initial.shape[0]
        cdef Py_ssize_t first = self.block.first
        cdef Py_ssize_t group, row, i
        for group in range(self.equations.groups):
            for row in range(per_group):
                if row >= given:
                    fill_row(rows, 0.0, self.block.width)
                elif rates:
                    for i in range(self.block.width):
                        rows[i] = self.rates[row, group, first + i]
                else:
                    for i in range(self.block.width):
                        rows[i] = self.initial[row, group, first + i]
                rows += ROW

    cdef void begin_block(self) noexcept nogil:
        cdef Block* block = &self.block
        cdef Py_ssize_t group, k
        block.width = min(self.lanes, self.paths - block.first)
        block.step = 0
        self.in_block = True
        self.next_kept = 0
        self.load(block.rates, self.equations.rates, True)
        block.shared_rates = lanes_agree(
            block.rates, self.equations.groups * self.equations.rates, block.width
        )
        self.load(self.x, self.equations.compartments, False)
        fill_row(block.lowest, 0.0, block.width)
        for group in range(self.equations.groups):
            fill_row(self.ever_infected + group * ROW, 0.0, block.width)
            if self.cases:
                fill_row(self.cases + group * ROW, 0.0, block.width)
        self.brownian.begin(block.first, block.width)
        for k in range(self.delays.count):
            (<DelayLine>self.delays.each[k]).begin(block)
        for k in range(self.timetables.count):
            (<Timetable>self.timetables.each[k]).begin(block)
        block.time = 0.0
        self.equations.derive(block)
        self.note_infection()
        self.record(self.x)
        if self.positive:
            self.drift(0, 1, self.cases)
            for k in range(self.delays.count):
                (<DelayLine>self.delays.each[k]).push_across_start(block, self.x)
            self.swap()

    cdef inline void set_time(self, int64_t half_steps, int64_t step) noexcept nogil:
        """To a time within `step`, or at one of its ends."""
        cdef double time = half_steps * (0.5 * self.h)
        cdef bint changed = self.equations.uses_time and time != self.block.time
        cdef Py_ssize_t k
        self.block.time = time
        for k in range(self.timetables.count):
            changed |= (<Timetable>self.timetables.each[k]).update(
                &self.block, step, self.h, self.positive
            )
        if changed:
            self.equations.derive(&self.block)

    cdef inline void push_past(self, const double* after) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.delays.count):
            (<DelayLine>self.delays.each[k]).push(&self.block, self.x, after)

    cdef inline void step(self) noexcept nogil:
        self.block.noise = next_step(self.brownian)
        if self.positive:
            self.split_step()
        else:
            self.textbook_step()
        if self.block.step % STEPS_PER_UNDERFLOW_CHECK == 1:
            self.note_infection()
            if not self.positive and self.block.step < self.steps:
                flush(self.x, self.rows, self.block.width)

    cdef inline void textbook_step(self) noexcept nogil:
        self.set_time(2 * self.block.step, self.block.step)
        if self.equations.couples:
            self.equations.couple(&self.block, self.x)
        if self.equations.prepares:
            self.equations.prepare_noise(&self.block, self.x, False)
        if self.cases:
            self.equations.count_flow(&self.block, self.x, self.cases, self.h, False)
            self.equations.count_noise(
                &self.block, self.x, self.cases, self.h, False, self.milstein
            )
        self.equations.textbook_step(&self.block, self.x, self.spare, self.h, self.milstein)
        self.push_past(self.x)
        self.swap()
        self.block.step += 1
        self.record(self.x)

    cdef inline void split_step(self) noexcept nogil:
        """Strang splitting: half a step of drift, the whole step's noise, half a step of drift.

        Neighbouring halves are merged, so the running state is half a step off the grid. The
        closing half is taken on a copy, which is why recording never changes a path.
        """
        cdef bint last = self.block.step + 1 == self.steps
        cdef int64_t middle = 2 * self.block.step + 1
        self.set_time(middle, self.block.step)
        if self.gauge is not None:
            self.gauge.before_noise(&self.block, self.x, self.delays)
        if self.equations.prepares:
            self.equations.prepare_noise(&self.block, self.x, True)
        if self.cases:
            self.equations.count_noise(&self.block, self.x, self.cases, self.h, True, False)
        self.equations.noise_step(&self.block, self.x, self.spare, self.h)
        self.swap()
        self.block.step += 1
        if last or self.watched or self.is_kept():
            self.drift(middle, middle + 1, self.cases if last else NULL)
            self.record(self.spare)
        if not last:
            self.overdrawn += self.drift(middle, middle + 2, self.cases)
            self.push_past(self.spare)
        self.swap()

    cdef Py_ssize_t drift(self, int64_t start, int64_t end, double* cases) noexcept nogil:
        """Heun's method from `x` into `spare`, between two times counted in half steps.

        It is the mean of the state and two Euler steps. Each is conservative and non-negative, so
        the mean is too (Shu and Osher, "Efficient implementation of essentially non-oscillatory
        shock-capturing schemes").
        """
        cdef double h = (end - start) * (0.5 * self.h)
        self.set_time(start, start // 2)
        cdef Py_ssize_t overdrawn = self.flow(self.x, self.stage, h, cases)
        self.set_time(end, (end - 1) // 2)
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

    cdef inline bint is_kept(self) noexcept nogil:
        return self.next_kept < self.kept.shape[0] and self.kept[self.next_kept] == self.block.step

    cdef inline void record(self, const double* x) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.meters.count):
            if not (<Meter>self.meters.each[k]).counts_cases:
                (<Meter>self.meters.each[k]).see(&self.block, x)
        while self.is_kept():
            self.recorder.record(&self.block, x, self.next_kept)
            self.next_kept += 1
            self.work += self.rows * WORK_PER_RECORDED_ROW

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

    cdef void finish_block(self) noexcept nogil:
        """Zero infection and non-finite values both last, so the end is the place to find them."""
        cdef uint8_t* fates = &self.recorder.fates[self.block.first]
        cdef Py_ssize_t group, row, i, k
        for i in range(self.block.width):
            fates[i] = FAILED if self.block.lowest[i] < 0.0 else 0
            for row in range(self.rows):
                if not isfinite(self.x[row * ROW + i]):
                    fates[i] = FAILED
            for group in range(self.equations.groups):
                if self.ever_infected[group * ROW + i] > 0.0 and self.infection(group, i) == 0.0:
                    fates[i] |= UNDERFLOWED
        for k in range(self.meters.count):
            if (<Meter>self.meters.each[k]).counts_cases:
                (<Meter>self.meters.each[k]).see(&self.block, self.cases)
            (<Meter>self.meters.each[k]).write(&self.block)
        self.block.first += self.block.width
        self.in_block = False
