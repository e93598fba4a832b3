"""The rates of a model's events, and choosing among them, for the exact scheme."""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport uint64_t

from .equations cimport report
from .formulas cimport Formulas
from .maths cimport at_least, bits_of
from .outlook cimport PRESENT, Outlook
from .rows cimport LANES, ROW, Memory, OwnRows, add_scaled, copy_row, fill_row


cdef class Reactions:
    """Flow k moves one person from ``sources[k]`` to ``targets[k]``, with −1 for outside, and
    adds to each tally j for which ``counted[k, j]``. Nobody leaves an empty compartment.

    Rates that vary between events are ``thinned``: times are proposed at a rate that bounds them,
    and each is accepted with the right chance (Lewis and Shedler, "Simulation of nonhomogeneous
    Poisson processes by thinning"). An instance serves one thread.
    """

    def __init__(
        self,
        const Py_ssize_t[::1] sources,
        const Py_ssize_t[::1] targets,
        const uint8_t[:, ::1] counted,
        tuple outlooks not None,
    ):
        if not sources.shape[0] == targets.shape[0] == counted.shape[0]:
            raise ValueError("the arrays must have a row for each flow")
        self.flows = sources.shape[0]
        self.sources = sources
        self.targets = targets
        self.counted = counted
        self.outlooks = Parts(outlooks, Outlook)

    cdef void forget(self) noexcept nogil:
        """Called when the paths or their parameters have changed."""

    cdef void renew_bounds(self) noexcept nogil:
        """Called when a lane's window has changed."""

    cdef void add_up(self, Block* block, const double* x, double* totals) noexcept nogil:
        """Give each lane's total rate; or if thinned, a bound on it over the lane's window."""

    cdef void fire(
        self, Block* block, double* x, const double* totals, const double* picks, double* fired
    ) noexcept nogil:
        """Make the event at which the running sum of the present rates passes each lane's pick.

        `fired` becomes 1 where there is such an event, and 0 elsewhere.
        """


cdef inline uint64_t add_rate(
    OwnRows sums, const double* before, const double* held, Py_ssize_t width
) noexcept nogil:
    """Turn rates into running sums. The top bit is set if one is negative or not finite."""
    cdef uint64_t flaws = 0, bits
    cdef double rate
    cdef Py_ssize_t i
    for i in range(width):
        rate = sums[i] + 0.0
        rate = rate if held[i] > 0.0 else 0.0
        bits = bits_of(rate)
        flaws |= bits | (bits + 0x0010000000000000ULL)
        sums[i] = before[i] + rate
    return flaws


cdef inline void add_bound(
    OwnRows sums, const double* before, const double* held, Py_ssize_t width
) noexcept nogil:
    cdef double bound
    cdef Py_ssize_t i
    for i in range(width):
        bound = at_least(sums[i], 0.0) if sums[i] == sums[i] else INFINITY
        sums[i] = before[i] + (bound if held[i] > 0.0 else 0.0)


cdef inline void move(
    OwnRows source, OwnRows target, OwnRows moved, OwnRows fired, const double* sums,
    const double* picks, Py_ssize_t width,
) noexcept nogil:
    cdef double passed
    cdef Py_ssize_t i
    for i in range(width):
        passed = 1.0 if picks[i] < sums[i] else 0.0
        moved[i] = passed - fired[i]
        fired[i] = passed
        source[i] -= moved[i]
        target[i] += moved[i]


@cython.final
cdef class Direct(Reactions):
    """Works out every rate after every event, in all lanes at once (Gillespie, "Exact stochastic
    simulation of coupled chemical reactions"). That is quickest while the groups are few.
    """

    cdef Formulas rates, bounds
    cdef Py_ssize_t groups, compartments
    cdef Memory sums
    cdef double[LANES] zeros, ones, moved, drawn_on, added_to

    def __init__(
        self, sources, targets, counted, outlooks, *, Formulas rates not None, Formulas bounds
    ):
        super().__init__(sources, targets, counted, outlooks)
        self.rates = rates
        self.bounds = bounds
        self.thinned = bounds is not None
        self.groups = rates.program.groups
        self.compartments = rates.program.compartments
        self.sums = Memory(self.groups * self.flows)
        self.cost = 3 * self.groups * self.flows + rates.cost + (bounds.cost if bounds else 0) + 8
        fill_row(self.ones, 1.0, LANES)
        cdef Outlook outlook
        for outlook in outlooks:
            self.one_lane |= outlook.low_mixing is not None

    cdef void forget(self) noexcept nogil:
        self.rates.forget()
        if self.thinned:
            self.bounds.forget()

    cdef void add_up(self, Block* block, const double* x, double* totals) noexcept nogil:
        cdef const double* before = self.zeros
        cdef double* sums = self.sums.data
        cdef Py_ssize_t group, k
        if not self.thinned:
            copy_row(totals, self.add_rates(block, x), block.width)
            return
        self.bounds.run(block, x, sums)
        for group in range(self.groups):
            for k in range(self.flows):
                add_bound(sums, before, self.held(x, group, k), block.width)
                before, sums = sums, sums + ROW
        copy_row(totals, before, block.width)

    cdef inline const double* held(
        self, const double* x, Py_ssize_t group, Py_ssize_t flow
    ) noexcept nogil:
        if self.sources[flow] < 0:
            return self.ones
        return x + (group * self.compartments + self.sources[flow]) * ROW

    cdef const double* add_rates(self, Block* block, const double* x) noexcept nogil:
        """Fill the running sums, and return the last."""
        cdef const double* before = self.zeros
        cdef double* sums = self.sums.data
        cdef uint64_t flaws = 0
        cdef Py_ssize_t group, k
        self.rates.run(block, x, sums)
        for group in range(self.groups):
            for k in range(self.flows):
                if block.width == LANES:
                    flaws |= add_rate(sums, before, self.held(x, group, k), LANES)
                else:
                    flaws |= add_rate(sums, before, self.held(x, group, k), block.width)
                before, sums = sums, sums + ROW
        if flaws >> 63:
            self.find_flaw(block, x)
        return before

    cdef void find_flaw(self, Block* block, const double* x) noexcept nogil:
        cdef double rate
        cdef Py_ssize_t group, k, i
        self.rates.run(block, x, self.sums.data)
        for group in range(self.groups):
            for k in range(self.flows):
                for i in range(block.width):
                    rate = self.sums.data[(group * self.flows + k) * ROW + i]
                    if self.held(x, group, k)[i] > 0.0 and not 0.0 <= rate < INFINITY:
                        report(block, k + 1, rate, block.clock[PRESENT * ROW + i], i, group)

    cdef void fire(
        self, Block* block, double* x, const double* totals, const double* picks, double* fired
    ) noexcept nogil:
        cdef const double* sums = self.sums.data
        cdef double* source
        cdef double* target
        cdef Py_ssize_t width = block.width, group, k, tally
        if self.thinned:
            self.add_present_rates(block, x, totals)
        fill_row(fired, 0.0, width)
        for group in range(self.groups):
            for k in range(self.flows):
                source = x + self.sources[k] * ROW if self.sources[k] >= 0 else self.drawn_on
                target = x + self.targets[k] * ROW if self.targets[k] >= 0 else self.added_to
                if width == LANES:
                    move(source, target, self.moved, fired, sums, picks, LANES)
                else:
                    move(source, target, self.moved, fired, sums, picks, width)
                for tally in range(block.tally_rows):
                    if self.counted[k, tally]:
                        add_scaled(
                            block.tallies + (group * block.tally_rows + tally) * ROW, 1.0,
                            self.moved, width,
                        )
                sums += ROW
            x += self.compartments * ROW

    cdef void add_present_rates(
        self, Block* block, const double* x, const double* bounds
    ) noexcept nogil:
        cdef Py_ssize_t k, i
        for k in range(self.outlooks.count):
            (<Outlook>self.outlooks.each[k]).set_present(block, -1)
        self.rates.forget()
        cdef const double* totals = self.add_rates(block, x)
        for i in range(block.width):
            if exceeds(totals[i], bounds[i]):
                report(block, UNBOUNDED, totals[i], block.clock[PRESENT * ROW + i], i, 0)
