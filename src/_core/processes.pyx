"""Rates that are random, or that the state switches. Each keeps some process rows."""

cimport cython
from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t, uint32_t, uint64_t

from .brownian cimport Brownian, next_step
from .equations cimport report
from .formulas cimport Formulas
from .functions cimport expm1
from .maths cimport at_least, bits_of, exp, single_exp
from .random cimport on_circle, quartic, split, sqrtf, squared_radius, uniform
from .rows cimport LANES, ROW, Memory, OwnRows, copy_row, fill_row

cdef enum:
    # A trigger chatters once this many cycles in a row have had a spell of a single step.
    CHATTERING_CYCLES = 10


@cython.final
cdef class Source:
    """A stream for each path, apart from those of the model's other noise."""

    def __init__(self, key, const uint64_t[::1] numbers):
        self.key = key
        self.numbers = numbers


cdef class Process:
    """Its rows start at ``row``, and its ``settings`` are shaped (setting, path).

    It reports trouble as fault number ``fault``. An instance serves one thread.
    """

    def __init__(self, Py_ssize_t row, const double[:, :] settings, Py_ssize_t fault):
        self.row = row
        self.settings = settings
        self.fault = fault
        self.cost = 8

    cdef void begin(self, Block* block) noexcept nogil:
        """Give the rows their values at time 0."""

    cdef void resume(self, Block* block, double time) noexcept nogil:
        """After `begin`, go on from the values that have been put in the rows."""

    cdef void advance(self, Block* block, double opening, double h, int parts) noexcept nogil:
        """Go through a step, using the noise that so many shorter ones would."""

    cdef void catch_up(self, Block* block, const double* times) noexcept nogil:
        """With `has_own_times`, make each lane's changes up to its time."""

    cdef bint react(self, Block* block, const double* x, const double* times) noexcept nogil:
        """Look at the state. True if that changed any lane."""
        return False


@cython.final
cdef class Diffusion(Process):
    """An Ornstein–Uhlenbeck process, which without reversion is a random walk. Its steps are exact.

    The settings are the level, the reversion, the volatility, and the mean and deviation of x at
    the start. The value is the level plus x, or if ``in_log``, times exp(x). The rows are the
    values at the step's start and at its end, their mean, and x. A fault number other than 0
    forbids a negative value.
    """

    cdef Brownian normals
    cdef bint in_log
    cdef double h
    cdef double[LANES] level, decay, spread

    def __init__(self, row, settings, fault, Brownian normals not None, bint in_log):
        super().__init__(row, settings, fault)
        self.normals = normals
        self.in_log = in_log
        self.is_held = True

    cdef void begin(self, Block* block) noexcept nogil:
        cdef double* values = block.processes + self.row * ROW
        cdef double* x = values + 3 * ROW
        cdef Py_ssize_t i, path
        self.normals.begin(block.first, block.width)
        cdef const double* normals = next_step(self.normals)
        for i in range(block.width):
            path = block.first + i
            self.level[i] = self.settings[0, path]
            x[i] = self.settings[3, path] + self.settings[4, path] * normals[i]
            values[i] = values[ROW + i] = values[2 * ROW + i] = (
                self.level[i] * exp(x[i]) if self.in_log else self.level[i] + x[i]
            )
        self.h = 0.0
        self.check_signs(block, 0.0)

    cdef void set_step(self, Block* block, double h) noexcept nogil:
        cdef double pull, share
        cdef Py_ssize_t i
        self.h = h
        for i in range(block.width):
            pull = 2.0 * self.settings[1, block.first + i] * h
            share = -expm1(-pull) / pull if pull > 0.0 else 1.0
            self.decay[i] = exp(-0.5 * pull)
            self.spread[i] = self.settings[2, block.first + i] * sqrt(share * h)

    cdef void advance(self, Block* block, double opening, double h, int parts) noexcept nogil:
        cdef double* values = block.processes + self.row * ROW
        if h / parts != self.h:
            self.set_step(block, h / parts)
        # Loops of known length need no set-up.
        if block.width == LANES:
            self.move(values, parts, LANES)
        else:
            self.move(values, parts, block.width)
        self.check_signs(block, opening + h)

    cdef inline void move(self, OwnRows values, int parts, Py_ssize_t width) noexcept nogil:
        cdef double* x = values + 3 * ROW
        cdef const double* normals
        cdef float[LANES] factors
        cdef Py_ssize_t i
        for _ in range(parts):
            normals = next_step(self.normals)
            revert(x, self.decay, self.spread, normals, width)
        if not self.in_log:
            for i in range(width):
                shift_in(values + i, self.level[i] + x[i])
            return
        for i in range(width):
            factors[i] = <float>x[i]
        for i in range(width):
            factors[i] = single_exp(factors[i])
        for i in range(width):
            shift_in(values + i, self.level[i] * factors[i])

    cdef inline void check_signs(self, Block* block, double time) noexcept nogil:
        cdef const double* values = block.processes + (self.row + 1) * ROW
        cdef uint64_t signs = 0
        cdef Py_ssize_t i
        if self.in_log or not self.fault:
            return
        for i in range(block.width):
            signs |= bits_of(values[i])
        for i in range(block.width if signs >> 63 else 0):
            if values[i] < 0.0:
                report(block, self.fault, values[i], time, i, 0)


cdef inline void shift_in(double* values, double end) noexcept nogil:
    cdef double start = values[ROW]
    values[0], values[ROW], values[2 * ROW] = start, end, 0.5 * (start + end)


cdef inline void revert(
    OwnRows x, const double* decay, const double* spread, const double* normals, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(width):
        x[i] = decay[i] * x[i] + spread[i] * normals[i]


# A gamma variable of shape d + 1/3 is d·(1 + t)³, where t is a normal over 3√d that has passed a
# test. See Marsaglia and Tsang, "A simple method for generating gamma variables".

cdef inline float minus_log(uint32_t bits) noexcept nogil:
    """Of a uniform."""
    return <float>0.5 * squared_radius(uniform(bits))


cdef inline float proposal(uint32_t high, uint32_t low, float scale) noexcept nogil:
    return on_circle(scale * sqrtf(squared_radius(uniform(high))), high, low).first


cdef inline float margin(float t, float d, float threshold) noexcept nogil:
    """Positive if t passes. The threshold is minus the log of a uniform."""
    cdef float root = <float>1.0 + t, square = t * t
    # What is left of log(1 + t) after three terms; near 0 the difference would be round-off.
    cdef float far = <float>-0.5 * squared_radius(split(root, 0)) - (
        t + square * (t * <float>(1.0 / 3) - <float>0.5)
    )
    cdef float near = square * square * quartic(t, -0.25, 0.2, -1.0 / 6, 1.0 / 7, -0.125)
    cdef float found = threshold + <float>3.0 * d * (near if square < <float>0.02 else far)
    return found if root > <float>0.0 else <float>-1.0


@cython.final
cdef class GammaNoise(Process):
    """Its first row has mean 1 and variance volatility²/h. The volatility is its setting.

    The next two split that into a part that runs smoothly, and a part that comes as one jump. The
    jump's share is such that its square is the mean of the sum of the squares of the true jumps.
    """

    cdef Source source
    cdef double h
    # A variable of shape a is one of shape a + 1 times u^(1/a), which serves however small a is.
    cdef float[LANES] inverse_shape, d, scale
    cdef double[LANES] size, jump_share

    def __init__(self, row, settings, Source source not None):
        super().__init__(row, settings, 0)
        self.source = source
        self.is_held = True
        self.cost = 24

    cdef void begin(self, Block* block) noexcept nogil:
        seed(self.source, block)
        self.h = 0.0
        fill_row(block.processes + self.row * ROW, 1.0, block.width)
        fill_row(block.processes + (self.row + 1) * ROW, 1.0, block.width)
        fill_row(block.processes + (self.row + 2) * ROW, 0.0, block.width)

    cdef void set_step(self, Block* block, double h, int parts) noexcept nogil:
        cdef double variance, inverse_shape, d
        cdef Py_ssize_t i
        self.h = h
        for i in range(block.width):
            variance = self.settings[0, block.first + i] * self.settings[0, block.first + i]
            # With less than this there is no noise to speak of, and powers of t would underflow.
            inverse_shape = at_least(variance * parts / h, 1e-14)
            d = 1.0 / inverse_shape + 2.0 / 3.0
            self.inverse_shape[i], self.d[i] = <float>inverse_shape, <float>d
            self.scale[i] = <float>(1.0 / sqrt(9.0 * d))
            self.size[i] = d * inverse_shape / parts
            self.jump_share[i] = sqrt(variance / (variance + h))

    cdef void advance(self, Block* block, double opening, double h, int parts) noexcept nogil:
        if h != self.h:
            self.set_step(block, h, parts)
        if block.width == LANES:
            self.fill(block.processes + self.row * ROW, parts, LANES)
        else:
            self.fill(block.processes + self.row * ROW, parts, block.width)

    cdef inline void fill(self, OwnRows values, int parts, Py_ssize_t width) noexcept nogil:
        cdef float[LANES] t, shrinking
        cdef double root
        cdef Py_ssize_t i
        fill_row(values, 0.0, width)
        for _ in range(parts):
            self.draw(t, shrinking, width)
            for i in range(width):
                root = 1.0 + <double>t[i]
                values[i] += self.size[i] * shrinking[i] * (root * root * root)
        for i in range(width):
            values[2 * ROW + i] = self.jump_share[i] * values[i]
            values[ROW + i] = values[i] - values[2 * ROW + i]

    cdef inline void draw(self, float* t, float* shrinking, Py_ssize_t width) noexcept nogil:
        cdef Streams* streams = &self.source.streams
        cdef uint32_t[LANES] high, low
        cdef float[LANES] margins
        cdef uint64_t word
        cdef float power
        cdef Py_ssize_t i
        halves_of_words(streams, high, low, width)
        for i in range(width):
            t[i] = proposal(high[i], low[i], self.scale[i])
        halves_of_words(streams, high, low, width)
        for i in range(width):
            margins[i] = minus_log(high[i])
        for i in range(width):
            margins[i] = margin(t[i], self.d[i], margins[i])
        for i in range(width):
            shrinking[i] = -minus_log_closely(low[i]) * self.inverse_shape[i]
        for i in range(width):
            power = single_exp(shrinking[i])
            shrinking[i] = power if shrinking[i] > <float>-87.0 else <float>0.0
        for i in range(width):
            while not margins[i] > 0.0:
                word = next_word(streams, i)
                t[i] = proposal(<uint32_t>(word >> 32), <uint32_t>word, self.scale[i])
                margins[i] = margin(t[i], self.d[i], minus_log(<uint32_t>next_word(streams, i)))


cdef inline float minus_log_closely(uint32_t bits) noexcept nogil:
    """Of a uniform, keeping the digits of a result near 0, where a small shape has its mean."""
    cdef float gap = (<float><int32_t>(~bits >> 1) + <float>0.5) * <float>(1.0 / 2147483648.0)
    cdef float near = gap * (<float>1.0 + gap * (<float>0.5 + gap * <float>(1.0 / 3)))
    cdef float far = minus_log(bits)
    return near if gap < <float>0.01 else far


cdef inline void halves_of_words(
    Streams* streams, uint32_t* high, uint32_t* low, Py_ssize_t width
) noexcept nogil:
    cdef uint64_t word
    cdef Py_ssize_t i
    for i in range(width):
        word = next_word(streams, i)
        high[i], low[i] = <uint32_t>(word >> 32), <uint32_t>word


@cython.final
cdef class Chain(Process):
    """A Markov chain, followed from switch to switch.

    The settings are the chances of the first regime, and then the rates by row. The rows are the
    share of the step spent in each regime, and then a 1 for the present regime among zeros.
    """

    cdef Source source
    cdef Py_ssize_t regimes
    cdef Py_ssize_t[LANES] present
    cdef bint was_shared  # whether any lane's last step was in more than one regime

    def __init__(self, row, settings, Source source not None, Py_ssize_t regimes):
        super().__init__(row, settings, 0)
        self.source = source
        self.regimes = regimes
        self.has_own_times = True

    cdef void begin(self, Block* block) noexcept nogil:
        cdef Py_ssize_t k, i
        seed(self.source, block)
        for k in range(2 * self.regimes):
            fill_row(block.processes + (self.row + k) * ROW, 0.0, block.width)
        for i in range(block.width):
            self.enter(block, i, 0, 0.0)
        self.was_shared = True

    cdef void resume(self, Block* block, double time) noexcept nogil:
        cdef const double* flags = block.processes + (self.row + self.regimes) * ROW
        cdef Py_ssize_t k, i
        for i in range(block.width):
            for k in range(self.regimes):
                if flags[k * ROW + i]:
                    self.stay(block, i, k, time)

    cdef double total(self, Py_ssize_t first, Py_ssize_t path) noexcept nogil:
        cdef double total = 0.0
        cdef Py_ssize_t k
        for k in range(self.regimes):
            total += self.settings[first + k, path]
        return total

    cdef void enter(
        self, Block* block, Py_ssize_t lane, Py_ssize_t weights, double time
    ) noexcept nogil:
        """Choose a regime by the settings from number `weights` on, and when it will end."""
        cdef Py_ssize_t path = block.first + lane, regime = 0, k
        cdef double pick = next_uniform(self.source, lane) * self.total(weights, path)
        for k in range(self.regimes):
            if self.settings[weights + k, path] > 0.0 and pick >= 0.0:
                regime = k
                pick -= self.settings[weights + k, path]
        block.processes[(self.row + self.regimes + regime) * ROW + lane] = 1.0
        self.stay(block, lane, regime, time)

    cdef inline void stay(
        self, Block* block, Py_ssize_t lane, Py_ssize_t regime, double time
    ) noexcept nogil:
        self.present[lane] = regime
        self.next_time[lane] = time + next_wait(
            self.source, lane, self.total(self.regimes * (1 + regime), block.first + lane)
        )

    cdef inline void switch(self, Block* block, Py_ssize_t lane) noexcept nogil:
        block.processes[(self.row + self.regimes + self.present[lane]) * ROW + lane] = 0.0
        self.enter(block, lane, self.regimes * (1 + self.present[lane]), self.next_time[lane])

    cdef void advance(self, Block* block, double opening, double h, int parts) noexcept nogil:
        cdef double* shares = block.processes + self.row * ROW
        cdef double closing = opening + h, since, spell
        cdef uint64_t signs = 0
        cdef Py_ssize_t k, i
        if self.was_shared:
            for k in range(self.regimes):
                copy_row(shares + k * ROW, shares + (self.regimes + k) * ROW, block.width)
        for i in range(block.width):
            signs |= bits_of(self.next_time[i] - closing)
        self.was_shared = signs >> 63
        for i in range(block.width if self.was_shared else 0):
            if self.next_time[i] < closing:
                shares[self.present[i] * ROW + i], since = 0.0, opening
                while self.next_time[i] < closing:
                    spell = at_least(self.next_time[i] - since, 0.0)
                    shares[self.present[i] * ROW + i] += spell / h
                    since = self.next_time[i]
                    self.switch(block, i)
                shares[self.present[i] * ROW + i] += (closing - since) / h

    cdef void catch_up(self, Block* block, const double* times) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(block.width):
            while self.next_time[i] <= times[i]:
                self.switch(block, i)


@cython.final
cdef class Trigger(Process):
    """Its rows are 1 and 0 as usual, and 0 and 1 from one condition until the other.

    ``conditions`` gives the two, of which the first group's count. They read the time or a schedule
    only if ``is_timed``. A fault has the value 0 if both hold at once, and 1 for chatter, which
    only a scheme with ``has_steps`` can have.
    """

    cdef Formulas conditions
    cdef Memory results
    cdef bint has_steps, is_timed
    cdef int64_t[LANES] last_change, brief_cycles
    cdef bint[LANES] was_brief

    def __init__(self, row, fault, Formulas conditions not None, bint has_steps, bint is_timed):
        super().__init__(row, None, fault)
        self.conditions = conditions
        self.results = Memory(2 * conditions.program.groups)
        self.has_steps = has_steps
        self.is_timed = is_timed
        self.reacts = True
        self.cost = conditions.cost + 4

    cdef void begin(self, Block* block) noexcept nogil:
        cdef Py_ssize_t i
        fill_row(block.processes + self.row * ROW, 1.0, block.width)
        fill_row(block.processes + (self.row + 1) * ROW, 0.0, block.width)
        self.conditions.forget()
        for i in range(block.width):
            self.last_change[i], self.brief_cycles[i], self.was_brief[i] = -2, 0, False

    cdef bint react(self, Block* block, const double* x, const double* times) noexcept nogil:
        cdef double* usual = block.processes + self.row * ROW
        cdef const double* when = self.results.data
        cdef const double* until = when + ROW
        cdef uint64_t any_due = 0
        cdef double start, end
        cdef Py_ssize_t i
        if self.is_timed:
            self.conditions.forget()
        self.conditions.run(block, x, self.results.data)
        for i in range(block.width):
            start, end = when[i], until[i]
            any_due |= bits_of((start if usual[i] > 0.0 else end) + 0.0)
        if not any_due:
            return False
        for i in range(block.width):
            if (when[i] if usual[i] > 0.0 else until[i]) == 0.0:
                continue
            if when[i] != 0.0 and until[i] != 0.0:
                report(block, self.fault, 0.0, times[i], i, 0)
            usual[ROW + i], usual[i] = usual[i], usual[ROW + i]
            if self.has_steps and self.chatters(i, block.step, usual[i] > 0.0):
                report(block, self.fault, 1.0, times[i], i, 0)
        return True

    cdef inline bint chatters(self, Py_ssize_t lane, int64_t step, bint ends_cycle) noexcept nogil:
        self.was_brief[lane] |= step - self.last_change[lane] <= 1
        self.last_change[lane] = step
        if ends_cycle:
            self.brief_cycles[lane] = self.brief_cycles[lane] + 1 if self.was_brief[lane] else 0
            self.was_brief[lane] = False
        return self.brief_cycles[lane] >= CHATTERING_CYCLES
