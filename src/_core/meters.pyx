"""Measures of each path, taken at every step or event."""

from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t

from .maths cimport at_least, bits_of
from .rows cimport ROW, add_scaled, copy_row, fill_row, swap_lanes


cdef class Meter:
    """Follows the sum of some rows, and writes its results to ``out[result, path]``.

    Times are given as the block's stamps. Seeing a lane twice at one stamp changes nothing, except
    in an Average. An instance serves one thread.
    """

    def __init__(self, const Py_ssize_t[::1] rows, double[:, :] out):
        self.rows = rows
        self.out = out
        cdef Py_ssize_t k
        for k in range(rows.shape[0]):
            self.weighted_rows = max(self.weighted_rows, rows[k] + 1)
        self.weights = Memory(1, self.weighted_rows)
        for k in range(rows.shape[0]):
            self.weights.data[rows[k]] += 1.0

    cdef void begin(self, Py_ssize_t width) noexcept nogil:
        """Start a new block."""

    cdef void see(self, Block* block, const double* x) noexcept nogil:
        cdef Py_ssize_t k
        copy_row(self.level, x + self.rows[0] * ROW, block.width)
        for k in range(1, self.rows.shape[0]):
            add_scaled(self.level, 1.0, x + self.rows[k] * ROW, block.width)
        self.watch(block)

    cdef void see_move(self, Block* block, Py_ssize_t left, Py_ssize_t entered) noexcept nogil:
        """`see` a single lane after one person has moved, without adding up every group again."""
        if 0 <= left < self.weighted_rows:
            self.level[0] -= self.weights.data[left]
        if 0 <= entered < self.weighted_rows:
            self.level[0] += self.weights.data[entered]
        self.watch(block)

    cdef void watch(self, Block* block) noexcept nogil:
        """Take `level` into account."""

    cdef void swap(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        """Exchange two lanes. They are put back before the block is written."""

    cdef void write(self, Block* block) noexcept nogil:
        self.put(block, 0, self.level)

    cdef void put(self, Block* block, Py_ssize_t row, const double* values) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(block.width):
            self.out[row, block.first + i] = values[i]


cdef class Average(Meter):
    """Of the level, or of its squared distance from ``centre``, over equal steps."""

    cdef int64_t start, stop
    cdef double centre
    cdef bint squared
    cdef double[LANES] total

    def __init__(self, rows, out, int64_t start, int64_t stop, centre):
        super().__init__(rows, out)
        self.start = start
        self.stop = stop
        self.squared = centre is not None
        self.centre = centre or 0.0

    cdef void watch(self, Block* block) noexcept nogil:
        cdef int64_t step = block.step
        cdef Py_ssize_t width = block.width
        cdef double weight = 0.5 if step == self.start or step == self.stop else 1.0
        cdef double centre = self.centre
        cdef Py_ssize_t i
        if step == self.start:
            fill_row(self.total, 0.0, width)
        if step < self.start:
            return
        if self.squared:
            for i in range(width):
                self.level[i] = (self.level[i] - centre) * (self.level[i] - centre)
        add_scaled(self.total, weight, self.level, width)

    cdef void write(self, Block* block) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(block.width):
            self.total[i] /= self.stop - self.start
        self.put(block, 0, self.total)


# What a level is taken to be between two sightings.
cpdef enum Between:
    EARLIER   # a count, which holds until it changes
    STRAIGHT
    LATER     # a flow, which is that of the period that it closes


cdef class Integral(Meter):
    """An Average from the stamp ``start``, over sightings that need not be equally spaced."""

    cdef double start, centre
    cdef bint squared
    cdef Between between
    cdef double[LANES] total, held, since, latest

    def __init__(self, rows, out, double start, centre, Between between):
        super().__init__(rows, out)
        self.start = start
        self.squared = centre is not None
        self.centre = centre or 0.0
        self.between = between

    cdef void begin(self, Py_ssize_t width) noexcept nogil:
        fill_row(self.total, 0.0, width)
        fill_row(self.held, 0.0, width)
        fill_row(self.since, self.start, width)

    cdef void swap(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        swap_lanes(self.total, 1, i, j)
        swap_lanes(self.held, 1, i, j)
        swap_lanes(self.since, 1, i, j)
        swap_lanes(self.latest, 1, i, j)

    cdef void watch(self, Block* block) noexcept nogil:
        # A count is added only when it changes, so its sum does not depend on how often it is seen.
        cdef bint lazy = self.between == EARLIER, squared = self.squared
        cdef double share = 0.5 * <int>self.between, start = self.start, centre = self.centre
        cdef double value, now
        cdef Py_ssize_t i
        for i in range(block.width):
            value = self.level[i]
            value = (value - centre) * (value - centre) if squared else value
            self.latest[i] = now = at_least(block.stamps[i], start)
            now = self.since[i] if lazy & (value == self.held[i]) else now
            self.total[i] += (now - self.since[i]) * (self.held[i] + share * (value - self.held[i]))
            self.held[i], self.since[i] = value, now

    cdef void write(self, Block* block) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(block.width):
            self.total[i] += (self.latest[i] - self.since[i]) * self.held[i]
            self.total[i] /= self.latest[i] - self.start
        self.put(block, 0, self.total)


cdef class Ending(Meter):
    """When the level last fell to zero, or inf if it does not end there."""

    cdef double[LANES] ended

    cdef void begin(self, Py_ssize_t width) noexcept nogil:
        fill_row(self.ended, INFINITY, width)

    cdef void swap(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        swap_lanes(self.ended, 1, i, j)

    cdef void watch(self, Block* block) noexcept nogil:
        cdef double first
        cdef Py_ssize_t i
        for i in range(block.width):
            first = min(self.ended[i], block.stamps[i])
            self.ended[i] = INFINITY if self.level[i] > 0.0 else first

    cdef void write(self, Block* block) noexcept nogil:
        self.put(block, 0, self.ended)


cdef class Peak(Meter):
    """The highest level, or when it is first reached."""

    cdef bint timing
    cdef double[LANES] highest, reached

    def __init__(self, rows, out, bint timing):
        super().__init__(rows, out)
        self.timing = timing

    cdef void begin(self, Py_ssize_t width) noexcept nogil:
        fill_row(self.highest, -INFINITY, width)

    cdef void swap(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        swap_lanes(self.highest, 1, i, j)
        swap_lanes(self.reached, 1, i, j)

    cdef void watch(self, Block* block) noexcept nogil:
        cdef double now
        cdef Py_ssize_t i
        for i in range(block.width):
            now = block.stamps[i]
            self.reached[i] = now if self.level[i] > self.highest[i] else self.reached[i]
            self.highest[i] = self.level[i] if self.level[i] > self.highest[i] else self.highest[i]

    cdef void write(self, Block* block) noexcept nogil:
        if self.timing:
            self.put(block, 0, self.reached)
        else:
            self.put(block, 0, self.highest)


cdef class Crossings(Meter):
    """Waits for the level to be >= ``high`` and <= ``low`` in turn, starting as ``rising`` says.

    Writes the first stamps at which it is, a row each, with inf for those that never come; or with
    ``counting``, only how many there are.
    """

    cdef double low, high
    cdef bint rising, counting
    # A lane waits for direction·level >= target.
    cdef double[LANES] direction, target, count, own_lane

    def __init__(self, rows, out, double low, double high, bint rising, bint counting):
        super().__init__(rows, out)
        self.low = low
        self.high = high
        self.rising = rising
        self.counting = counting

    cdef void begin(self, Py_ssize_t width) noexcept nogil:
        cdef Py_ssize_t i
        fill_row(self.direction, 1.0 if self.rising else -1.0, width)
        fill_row(self.target, self.high if self.rising else -self.low, width)
        fill_row(self.count, 0.0, width)
        for i in range(width):
            self.own_lane[i] = i

    cdef void swap(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        swap_lanes(self.direction, 1, i, j)
        swap_lanes(self.target, 1, i, j)
        swap_lanes(self.count, 1, i, j)
        swap_lanes(self.own_lane, 1, i, j)

    cdef void watch(self, Block* block) noexcept nogil:
        cdef uint64_t waiting = <uint64_t>-1
        cdef Py_ssize_t width = block.width, path, i
        for i in range(width):
            waiting &= bits_of(self.direction[i] * self.level[i] - self.target[i] + 0.0)
        if waiting >> 63:
            return
        for i in range(width):
            if self.direction[i] * self.level[i] >= self.target[i]:
                if not self.counting and self.count[i] < self.out.shape[0]:
                    path = block.first + <Py_ssize_t>self.own_lane[i]
                    self.out[<Py_ssize_t>self.count[i], path] = block.stamps[i]
                self.count[i] += 1.0
                self.direction[i] = -self.direction[i]
                self.target[i] = self.high if self.direction[i] > 0.0 else -self.low

    cdef void write(self, Block* block) noexcept nogil:
        cdef Py_ssize_t i, row
        if self.counting:
            self.put(block, 0, self.count)
            return
        for i in range(block.width):
            for row in range(<Py_ssize_t>self.count[i], self.out.shape[0]):
                self.out[row, block.first + i] = INFINITY
