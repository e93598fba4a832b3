"""The recent past of one compartment, in a ring buffer."""

cimport cython

from .rows cimport LANES, ROW, OwnRows, add_scaled, fill_row, set_scaled


cdef inline void add_rows(
    OwnRows total, const double* a, const double* b, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(width):
        total[i] = a[i] + b[i]


cdef void scale_rows(
    OwnRows rows, Py_ssize_t count, Py_ssize_t stride, const double* factor, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t row, i
    for row in range(count):
        for i in range(width):
            rows[row * stride + i] *= factor[i]


@cython.final
cdef class DelayLine:
    """Keeps rate row ``target`` equal to a weighted sum over earlier steps of state row ``source``:

        window_weight · (x[n−1] + … + x[n−window]) + Σk weights[k] · x[n − lags[k]]

    ``history[lag, path]`` is the value that many steps before the start. A block may use up to
    ``lanes`` lanes.
    """

    def __init__(
        self,
        Py_ssize_t source,
        Py_ssize_t target,
        const double[:, :] history,
        const Py_ssize_t[::1] lags,
        const double[::1] weights,
        Py_ssize_t window,
        double window_weight,
        Py_ssize_t lanes,
    ):
        self.source = source
        self.target = target
        self.history = history
        self.lags = lags
        self.weights = weights
        self.window = window
        self.window_weight = window_weight
        self.lanes = lanes
        self.slots = max(history.shape[0] - 1, 1)
        self.cost = lags.shape[0] + 4
        self.ring = Memory(self.slots, lanes)
        self.older_sums = Memory(window + 1, lanes)
        self.newer_sum = Memory(1, lanes)

    cdef void begin(self, Block* block) noexcept nogil:
        """Load the history and weigh it for step 0."""
        cdef Py_ssize_t lag, i
        cdef double* slot
        self.newest = self.slots - 1
        for lag in range(1, self.history.shape[0]):
            slot = self.slot(lag)
            for i in range(block.width):
                slot[i] = self.history[lag, block.first + i]
        self.resume(block)

    cdef void resume(self, Block* block) noexcept nogil:
        """Weigh the past that has been put in the slots."""
        self.rebuild_window(block.width)
        self.weigh(block)

    cdef void push_across_start(self, Block* block, const double* x) noexcept nogil:
        """`push` for a step centred on time 0. The history need not end at the initial state;
        the mean of the two keeps such a jump from costing an order."""
        cdef double[LANES] history_end
        cdef Py_ssize_t i
        for i in range(block.width):
            history_end[i] = self.history[0, block.first + i]
        self.store(block, history_end, x + self.source * ROW)

    cdef void push(self, Block* block, const double* before, const double* after) noexcept nogil:
        """Store the mean of two states as this step's value, and weigh the past for the next."""
        self.store(block, before + self.source * ROW, after + self.source * ROW)

    cdef void store(self, Block* block, const double* a, const double* b) noexcept nogil:
        self.newest = self.newest + 1 if self.newest + 1 < self.slots else 0
        cdef double* slot = self.slot(1)
        cdef Py_ssize_t i
        for i in range(block.width):
            slot[i] = 0.5 * (a[i] + b[i])
        if self.window:
            self.newer_count += 1
            if self.newer_count == self.window:
                self.rebuild_window(block.width)
            else:
                add_scaled(self.newer_sum.data, 1.0, slot, block.width)
        self.weigh(block)

    cdef void rescale(self, Block* block, const double* factor) noexcept nogil:
        """Multiply each lane's whole past by its factor."""
        scale_rows(self.ring.data, self.slots, self.lanes, factor, block.width)
        scale_rows(self.older_sums.data, self.window + 1, self.lanes, factor, block.width)
        scale_rows(self.newer_sum.data, 1, self.lanes, factor, block.width)
        scale_rows(block.rates + self.target * ROW, 1, ROW, factor, block.width)

    cdef void rebuild_window(self, Py_ssize_t width) noexcept nogil:
        """A running sum that subtracts old values would stall a dying infection at round-off.

        So once per window this tabulates the sums of its newest 1, 2, … values. The window is
        then always one of those plus the sum of what came since: amortised O(1), only additions.
        """
        cdef double* sums = self.older_sums.data
        cdef Py_ssize_t lag
        for lag in range(1, self.window + 1):
            add_rows(sums + self.lanes, sums, self.slot(lag), width)
            sums += self.lanes
        fill_row(self.newer_sum.data, 0.0, width)
        self.newer_count = 0

    cdef void weigh(self, Block* block) noexcept nogil:
        cdef double* past = block.rates + self.target * ROW
        cdef const double* newer = self.newer_sum.data
        cdef const double* older = (
            self.older_sums.data + (self.window - self.newer_count) * self.lanes
        )
        cdef double window_weight = self.window_weight
        cdef Py_ssize_t i, k, first = 0
        if self.window or not self.lags.shape[0]:
            for i in range(block.width):
                past[i] = window_weight * (older[i] + newer[i])
        else:
            set_scaled(past, self.weights[0], self.slot(self.lags[0]), block.width)
            first = 1
        for k in range(first, self.lags.shape[0]):
            add_scaled(past, self.weights[k], self.slot(self.lags[k]), block.width)
