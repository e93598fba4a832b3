"""The stepping loop, through which every model runs under every scheme that has steps."""

cimport cython
from libc.math cimport fabs, isfinite, sqrt
from libc.stdint cimport int64_t, uint8_t

from .brownian cimport Brownian, next_step
from .delay cimport DelayLine
from .equations cimport Block, Equations
from .growth cimport GrowthGauge
from .recorder cimport FAILED, UNDERFLOWED
from .rows cimport LANES, ROW, OwnRows, Parts, add_scaled, copy_row, fill_row, set_scaled
from .surroundings cimport at_time
from .terms cimport flushed, mean_of
from .timetable cimport Timetable
from .walker cimport WORK_PER_CLOCK_READING, Course, Walker, take_row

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
            x[row * ROW + i] = mean_of(x[row * ROW + i], other[row * ROW + i])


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
    ``bridge`` has the unit normals with which a step's increments are cut at a pulse.
    """

    cdef Equations equations
    cdef Brownian brownian, bridge
    cdef Parts delays, timetables
    cdef GrowthGauge gauge
    cdef const double[::1] sizes
    cdef const Py_ssize_t[::1] infected
    cdef int64_t steps, longest_lag, idle_steps
    cdef bint positive, milstein, binomial, timed, has_steady_rates
    cdef double noise_step

    # The stretch under way.
    cdef Py_ssize_t stretch
    cdef int64_t first_step, last_step
    cdef double h, opening, noise_scale

    cdef bint is_open  # whether the state is half a step past the grid, as splitting leaves it
    cdef int64_t driven_step  # the last step that the processes have been through

    cdef double* stage
    cdef double* spare
    cdef double* scaled_noise
    cdef double* noise_pieces
    cdef double* ever_infected

    def __init__(
        self,
        Course course not None,
        *,
        Equations equations not None,
        Brownian brownian not None,
        Brownian bridge,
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
        self.bridge = bridge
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
        self.has_steady_rates = not timetables and self.around is None
        self.steps = course.ends[sizes.shape[0] - 1]
        self.cost += equations.cost + sum([part.cost for part in delays + timetables])
        cdef DelayLine line
        for line in delays:
            self.longest_lag = max(self.longest_lag, line.slots)
            self.carried_rows += line.slots

        self.stage = self.allocate(self.rows)
        self.spare = self.allocate(self.rows)
        self.ever_infected = self.allocate(equations.groups)
        self.block.lowest = self.allocate(1)
        if noise_step:
            self.scaled_noise = self.allocate(equations.noises)
        if bridge is not None:
            self.noise_pieces = self.allocate(2 * equations.noises)

    @property
    def noises(self):
        return self.equations.noises

    def restart(self, Brownian brownian not None):
        """Go back to the start of the course, with other noise."""
        if brownian.noises != self.equations.noises:
            raise ValueError("the noise does not fit the equations")
        self.brownian = brownian
        self.block.first = self.block.fault.number = self.overdrawn = 0
        self.in_block = False

    cdef double share_done(self) noexcept:
        return self.block.step / <double>self.steps

    cdef void begin_block(self) noexcept nogil:
        cdef Block* block = &self.block
        cdef Py_ssize_t group, k
        fill_row(block.lowest, 0.0, block.width)
        for group in range(self.equations.groups):
            fill_row(self.ever_infected + group * ROW, 0.0, block.width)
        self.brownian.begin(block.first, block.width)
        if self.bridge is not None:
            self.bridge.begin(block.first, block.width)
        if self.leg.first:
            self.resume_delays()
        else:
            for k in range(self.delays.count):
                (<DelayLine>self.delays.each[k]).begin(block)
        for k in range(self.timetables.count):
            (<Timetable>self.timetables.each[k]).begin(block)
        self.idle_steps, self.driven_step, self.is_open = 0, -1, False
        self.enter(self.stretch_after(block.step))
        self.equations.derive(block)
        self.note_infection()
        if not self.leg.first:
            self.arrive()
        elif self.around is not None:
            self.around.resume(block, self.opening, self.slack())

    cdef inline Py_ssize_t rows_before_delays(self) noexcept nogil:
        return self.rows + (self.around.rows if self.around is not None else 0)

    cdef void resume_delays(self) noexcept nogil:
        cdef Py_ssize_t row = self.rows_before_delays(), k, lag
        for k in range(self.delays.count):
            for lag in range(1, (<DelayLine>self.delays.each[k]).slots + 1):
                take_row(&self.leg, &self.block, row, (<DelayLine>self.delays.each[k]).slot(lag))
                row += 1
            (<DelayLine>self.delays.each[k]).resume(&self.block)

    cdef void save(self, double* carried, Py_ssize_t stride) noexcept nogil:
        cdef double* row = carried + self.rows_before_delays() * stride + self.block.first
        cdef Py_ssize_t k, lag
        Walker.save(self, carried, stride)
        for k in range(self.delays.count):
            for lag in range(1, (<DelayLine>self.delays.each[k]).slots + 1):
                copy_row(row, (<DelayLine>self.delays.each[k]).slot(lag), self.block.width)
                row += stride

    cdef void enter(self, Py_ssize_t stretch) noexcept nogil:
        self.stretch = stretch
        self.first_step = self.course.ends[stretch - 1] if stretch else 0
        self.last_step = self.course.ends[stretch]
        self.opening = self.course.edges[stretch]
        self.h = self.sizes[stretch]
        self.noise_scale = sqrt(self.h / self.noise_step) if self.noise_step else 1.0
        if self.bridge is None:
            self.block.three_point = self.noise_scale * self.brownian.three_point

    cdef bint carry_on(self) noexcept nogil:
        while self.block.step < self.final_step:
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

    cdef inline double time_at(self, int64_t half_steps) noexcept nogil:
        return self.opening + (half_steps - 2 * self.first_step) * (0.5 * self.h)

    cdef inline double slack(self) noexcept nogil:
        """Round-off must not move a pulse that lies on the grid into a step."""
        return 1e-9 * self.h + 1e-14 * self.time_at(2 * self.block.step)

    cdef inline void set_time(self, int64_t half_steps, int64_t step, bint averaged) noexcept nogil:
        """To a time within `step`, or at one of its ends."""
        self.set_clock(self.time_at(half_steps), self.time_at(2 * step), self.h, averaged)

    cdef inline void set_clock(
        self, double time, double opening, double h, bint averaged
    ) noexcept nogil:
        cdef bint changed = self.equations.uses_time and time != self.block.time
        cdef Py_ssize_t k
        self.block.time = time
        for k in range(self.timetables.count):
            changed |= (<Timetable>self.timetables.each[k]).update(
                &self.block, opening, h, averaged
            )
        if changed:
            self.equations.derive(&self.block)

    cdef inline void drive(self, int64_t step) noexcept nogil:
        """Bring the processes to their values over a step."""
        if self.around is not None and step > self.driven_step:
            self.driven_step = step
            self.around.advance(&self.block, self.time_at(2 * step), self.h)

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
        self.drive(self.block.step)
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
        self.arrive()

    cdef inline void arrive(self) noexcept nogil:
        """Do all that is due where the state is on the grid."""
        if self.block.step == self.last_step < self.steps:
            self.enter(self.stretch + 1)
        if self.around is not None:
            self.intervene()
        self.observe(self.x)

    cdef void intervene(self) noexcept nogil:
        cdef Block* block = &self.block
        cdef double now = self.time_at(2 * block.step)
        cdef bint has_pulse = self.around.next_pulse <= now + self.slack()
        if has_pulse or self.around.reacts or self.around.has_random_pulses:
            self.prepare_series()
        if self.around.has_random_pulses:
            self.around.make_random_pulses(block, self.x, at_time(self.around, block, now))
        while self.around.next_pulse <= now + self.slack() and not block.fault.number:
            self.glance(self.stamp())
            self.around.make_set_pulses(block, self.x, self.around.next_pulse + self.slack())
        if self.around.reacts:
            self.around.react(block, self.x, at_time(self.around, block, now))

    cdef void glance(self, double stamp) noexcept nogil:
        """Let the meters see one side of a pulse."""
        if self.watched:
            fill_row(self.block.stamps, stamp, self.block.width)
            self.measure(self.x)

    cdef inline void split_step(self) noexcept nogil:
        """Strang splitting: half a step of drift, the whole step's noise, half a step of drift.

        Neighbouring halves are merged, so the running state is half a step off the grid. The
        closing half is taken on a copy, which is why recording never changes a path. It is taken
        for good only where something must act on the state, or the tallies must count whole steps.
        """
        cdef int64_t middle = 2 * self.block.step + 1
        cdef Py_ssize_t capped
        if not self.is_open:
            if self.around is not None and self.around.next_pulse < self.closing():
                self.step_in_pieces()
                return
            capped = self.drift(middle - 1, middle, self.block.tallies)
            self.overdrawn += capped if self.block.step else 0
            self.push_from_grid()
            self.swap()
        self.set_time(middle, self.block.step, True)
        self.shake(self.h, True)
        self.block.step += 1
        self.is_open = self.block.step != self.last_step and not (
            self.around is not None
            and (self.around.reacts or self.around.next_pulse < self.closing())
        )
        if not self.is_open:
            self.drift(middle, middle + 1, self.block.tallies)
            self.swap()
            self.arrive()
            return
        if self.watched or self.block.step == self.next_kept_step:
            self.drift(middle, middle + 1, NULL)
            self.observe(self.spare)
        self.overdrawn += self.drift(middle, middle + 2, self.block.tallies)
        self.push_past(self.spare)
        self.swap()

    cdef inline double closing(self) noexcept nogil:
        """A pulse before this time falls before the end of the step that is about to be taken."""
        return self.time_at(2 * self.block.step + 2) - self.slack()

    cdef void push_from_grid(self) noexcept nogil:
        cdef Py_ssize_t k
        if self.block.step:
            self.push_past(self.x)
            return
        for k in range(self.delays.count):
            (<DelayLine>self.delays.each[k]).push_across_start(&self.block, self.x)

    cdef inline void shake(self, double h, bint is_gauged) noexcept nogil:
        """Apply the noise of a step whose middle is the block's time.

        A random pulse goes before it or after, as its time falls, which keeps the second order.
        """
        cdef Block* block = &self.block
        cdef bint has_pulses = self.around is not None and self.around.has_random_pulses
        if has_pulses:
            self.around.make_random_pulses(block, self.x, at_time(self.around, block, block.time))
        if is_gauged and self.gauge is not None:
            self.gauge.before_noise(block, self.x, self.delays)
        if self.equations.prepares:
            self.equations.prepare_noise(block, self.x, True)
        if block.tallies:
            self.equations.count_noise(block, self.x, block.tallies, h, True, False)
        self.equations.noise_step(block, self.x, self.spare, h)
        self.swap()
        if has_pulses:
            self.around.make_random_pulses(
                block, self.x, at_time(self.around, block, block.time + 0.5 * h)
            )

    cdef void step_in_pieces(self) noexcept nogil:
        """Take a step that has pulses within it, as a split step between each two."""
        cdef Block* block = &self.block
        cdef double opening = self.time_at(2 * block.step), end = self.time_at(2 * block.step + 2)
        cdef double now = opening, then, stamp
        cdef Py_ssize_t row
        self.drive(block.step)
        self.push_from_grid()
        for row in range(self.equations.noises):
            copy_row(self.noise_pieces + row * ROW, block.noise + row * ROW, block.width)
        while now < end and not block.fault.number:
            then = self.around.next_pulse if self.around.next_pulse < self.closing() else end
            self.cut_noise(then - now, end - now)
            self.piece(now, then, now == opening)
            if then < end:
                stamp = then if self.timed else block.step + (then - opening) / self.h
                self.glance(stamp)
                self.set_clock(then, then, self.h, False)
                self.around.make_set_pulses(block, self.x, then + self.slack())
                self.glance(stamp)
            now = then
        block.step += 1
        self.arrive()

    cdef void cut_noise(self, double length, double left) noexcept nogil:
        """Take the increments of a piece from those that are left, by a Brownian bridge."""
        cdef double* rest = self.noise_pieces
        cdef double* piece = rest + self.equations.noises * ROW
        cdef const double* normals = next_step(self.bridge)
        cdef double spread = sqrt(length * (left - length) / left)
        cdef Py_ssize_t row
        for row in range(self.equations.noises):
            set_scaled(piece + row * ROW, length / left, rest + row * ROW, self.block.width)
            add_scaled(piece + row * ROW, spread, normals + row * ROW, self.block.width)
            add_scaled(rest + row * ROW, -1.0, piece + row * ROW, self.block.width)
        self.block.noise = piece

    cdef void piece(self, double start, double end, bint is_first) noexcept nogil:
        cdef double h = end - start, middle = start + 0.5 * (end - start)
        cdef int half
        for half in range(2):
            self.set_clock(middle if half else start, start, h, True)
            self.overdrawn += self.flow(self.x, self.stage, 0.5 * h, self.block.tallies)
            self.set_clock(end if half else middle, start, h, True)
            self.finish_drift(0.5 * h, self.block.tallies)
            self.swap()
            if not half:
                self.shake(h, is_first)

    cdef Py_ssize_t drift(self, int64_t start, int64_t end, double* cases) noexcept nogil:
        """Heun's method from `x` into `spare`, between two times counted in half steps.

        It is the mean of the state and two Euler steps. Each is conservative and non-negative, so
        the mean is too (Shu and Osher, "Efficient implementation of essentially non-oscillatory
        shock-capturing schemes").
        """
        cdef double h = (end - start) * (0.5 * self.h)
        self.set_time(start, start // 2, True)
        self.drive(start // 2)
        if self.has_steady_rates and not (cases or self.equations.couples):
            if self.equations.heun_step(&self.block, self.x, self.spare, h):
                self.block.time = self.time_at(end)
                return 0
        cdef Py_ssize_t overdrawn = self.flow(self.x, self.stage, h, cases)
        self.set_time(end, (end - 1) // 2, True)
        self.drive((end - 1) // 2)
        self.finish_drift(h, cases)
        return overdrawn

    cdef inline void finish_drift(self, double h, double* cases) noexcept nogil:
        self.before_flow(self.stage, h, cases)
        if not self.equations.mean_step(&self.block, self.stage, self.x, self.spare, h):
            self.euler_step(self.stage, self.spare, h)
            if self.block.width == LANES:
                average_into(self.spare, self.x, self.rows, LANES)
            else:
                average_into(self.spare, self.x, self.rows, self.block.width)
        if self.equations.empties:
            self.equations.empty_step(&self.block, self.spare, self.stage, cases, h)
            self.spare, self.stage = self.stage, self.spare

    cdef inline Py_ssize_t flow(
        self, const double* x, double* out, double h, double* cases
    ) noexcept nogil:
        self.before_flow(x, h, cases)
        return self.euler_step(x, out, h)

    cdef inline void before_flow(self, const double* x, double h, double* cases) noexcept nogil:
        if self.equations.couples:
            self.equations.couple(&self.block, x)
        if cases:
            self.equations.count_flow(&self.block, x, cases, h, True)

    cdef inline Py_ssize_t euler_step(self, const double* x, double* out, double h) noexcept nogil:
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
