"""Rates that are random, or that the state switches. Each keeps some process rows."""

cimport cython
from libc.math cimport sqrt
from libc.stdint cimport int64_t, uint32_t, uint64_t

from .brownian cimport Brownian, next_step
from .equations cimport report
from .formulas cimport Formulas
from .functions cimport expm1
from .maths cimport at_least, bits_of, exp
from .random cimport on_circle, sqrtf, squared_radius, uniform
from .rows cimport ROW, Memory, OwnRows, copy_row, fill_row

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

    cdef void advance(self, Block* block, double opening, double h, int parts) noexcept nogil:
        """Go through a step, using the noise that so many shorter ones would."""

    cdef void catch_up(self, Block* block, const double* times) noexcept nogil:
        """With `has_own_times`, make each lane's changes up to its time."""

    cdef bint react(self, Block* block, const double* x, const double* times) noexcept nogil:
        """Look at the state. True if that changed any lane."""
        return False


cdef inline void revert(
    OwnRows x, const double* centre, const double* decay, const double* spread,
    const double* normals, Py_ssize_t width,
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(width):
        x[i] = centre[i] + decay[i] * (x[i] - centre[i]) + spread[i] * normals[i]


@cython.final
cdef class Diffusion(Process):
    """An Ornstein–Uhlenbeck process, which without reversion is a random walk. Its steps are exact.

    The settings are the centre, the reversion, the volatility, and the mean and deviation of the
    start, all on the scale of the logarithm if ``in_log``. The rows are the values at the step's
    start and at its end. A fault number other than 0 forbids a negative value.
    """

    cdef Brownian normals
    cdef bint in_log
    cdef double h
    cdef double[LANES] x, centre, decay, spread

    def __init__(self, row, settings, fault, Brownian normals not None, bint in_log):
        super().__init__(row, settings, fault)
        self.normals = normals
        self.in_log = in_log
        self.is_held = True

    cdef void begin(self, Block* block) noexcept nogil:
        cdef Py_ssize_t i, path
        self.normals.begin(block.first, block.width)
        cdef const double* normals = next_step(self.normals)
        for i in range(block.width):
            path = block.first + i
            self.centre[i] = self.settings[0, path]
            self.x[i] = self.settings[3, path] + self.settings[4, path] * normals[i]
        self.h = 0.0
        self.show(block, 0.0)
        copy_row(block.processes + self.row * ROW, self.end(block), block.width)

    cdef inline double* end(self, Block* block) noexcept nogil:
        return block.processes + (self.row + 1) * ROW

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
        if h / parts != self.h:
            self.set_step(block, h / parts)
        copy_row(block.processes + self.row * ROW, self.end(block), block.width)
        for _ in range(parts):
            revert(
                self.x, self.centre, self.decay, self.spread, next_step(self.normals), block.width
            )
        self.show(block, opening + h)

    cdef inline void show(self, Block* block, double time) noexcept nogil:
        cdef double* values = self.end(block)
        cdef uint64_t signs = 0
        cdef Py_ssize_t i
        if self.in_log:
            for i in range(block.width):
                values[i] = exp(self.x[i])
            return
        for i in range(block.width):
            values[i] = self.x[i] + 0.0
            signs |= bits_of(values[i])
        if self.fault and signs >> 63:
            for i in range(block.width):
                if values[i] < 0.0:
                    report(block, self.fault, values[i], time, i, 0)


cdef inline double gamma_attempt(uint64_t word, uint64_t other, double d, double c) noexcept nogil:
    """A gamma variable of shape d + 1/3, or −1 if this attempt is rejected.

    See Marsaglia and Tsang, "A simple method for generating gamma variables".
    """
    cdef uint32_t high = <uint32_t>(word >> 32)
    cdef double z = on_circle(sqrtf(squared_radius(uniform(high))), high, <uint32_t>word).first
    cdef double root = at_least(1.0 + c * z, 1e-100)
    cdef double cube = root * root * root
    cdef double slack = 0.5 * z * z + d * (1.0 - cube + 3.0 * log(root))
    return d * cube if slack > -0.5 * squared_radius(uniform(<uint32_t>other)) else -1.0


@cython.final
cdef class GammaNoise(Process):
    """Its first row has mean 1 and variance volatility²/h. The volatility is its setting.

    The next two split that into a part that runs smoothly, and a part that comes as one jump. The
    jump's share is such that its square is the mean of the sum of the squares of the true jumps.
    """

    cdef Source source
    cdef double h
    # A variable of shape a is one of shape a + 1 times u^(1/a), which serves however small a is.
    cdef double[LANES] inverse_shape, d, c, jump_share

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

    cdef void advance(self, Block* block, double opening, double h, int parts) noexcept nogil:
        cdef double* values = block.processes + self.row * ROW
        cdef double volatility
        cdef Py_ssize_t i
        if h / parts != self.h:
            self.h = h / parts
            for i in range(block.width):
                volatility = self.settings[0, block.first + i]
                # Below this the acceptance test is round-off, and the noise is nothing anyway.
                self.inverse_shape[i] = at_least(volatility * volatility / self.h, 1e-14)
                self.d[i] = 1.0 / self.inverse_shape[i] + 2.0 / 3.0
                self.c[i] = 1.0 / sqrt(9.0 * self.d[i])
                self.jump_share[i] = volatility / sqrt(volatility * volatility + h)
        fill_row(values, 0.0, block.width)
        for _ in range(parts):
            self.add_draw(values, 1.0 / parts, block.width)
        for i in range(block.width):
            values[2 * ROW + i] = self.jump_share[i] * values[i]
        for i in range(block.width):
            values[ROW + i] = values[i] - values[2 * ROW + i]

    cdef void add_draw(self, double* values, double weight, Py_ssize_t width) noexcept nogil:
        cdef Streams* streams = &self.source.streams
        cdef uint64_t[LANES] words, others
        cdef double[LANES] drawn, shrinking
        cdef uint64_t word
        cdef Py_ssize_t i
        for i in range(width):
            words[i] = next_word(streams, i)
        for i in range(width):
            others[i] = next_word(streams, i)
        for i in range(width):
            drawn[i] = gamma_attempt(words[i], others[i], self.d[i], self.c[i])
        for i in range(width):
            while drawn[i] < 0.0:
                word = next_word(streams, i)
                drawn[i] = gamma_attempt(word, next_word(streams, i), self.d[i], self.c[i])
        for i in range(width):
            shrinking[i] = log(open_uniform(next_word(streams, i))) * self.inverse_shape[i]
        for i in range(width):
            # Products of anything smaller would be slow subnormal numbers.
            shrinking[i] = exp(shrinking[i]) if shrinking[i] > -200.0 else 0.0
        for i in range(width):
            values[i] += weight * self.inverse_shape[i] * drawn[i] * shrinking[i]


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
        self.present[lane] = regime
        block.processes[(self.row + self.regimes + regime) * ROW + lane] = 1.0
        self.next_time[lane] = time + next_wait(
            self.source, lane, self.total(self.regimes * (1 + regime), path)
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

    ``conditions`` gives the two, of which the first group's count. A fault has the value 0 if both
    hold at once, and 1 for chatter, which only a scheme with ``has_steps`` can have.
    """

    cdef Formulas conditions
    cdef Memory results
    cdef bint has_steps
    cdef int64_t[LANES] last_change, brief_cycles
    cdef bint[LANES] was_brief

    def __init__(self, row, fault, Formulas conditions not None, bint has_steps):
        super().__init__(row, None, fault)
        self.conditions = conditions
        self.results = Memory(2 * conditions.program.groups)
        self.has_steps = has_steps
        self.reacts = True
        self.cost = conditions.cost + 4

    cdef void begin(self, Block* block) noexcept nogil:
        cdef Py_ssize_t i
        fill_row(block.processes + self.row * ROW, 1.0, block.width)
        fill_row(block.processes + (self.row + 1) * ROW, 0.0, block.width)
        for i in range(block.width):
            self.last_change[i], self.brief_cycles[i], self.was_brief[i] = -2, 0, False

    cdef bint react(self, Block* block, const double* x, const double* times) noexcept nogil:
        cdef double* usual = block.processes + self.row * ROW
        cdef const double* when = self.results.data
        cdef const double* until = when + ROW
        cdef uint64_t any_due = 0
        cdef double start, end
        cdef Py_ssize_t i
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
