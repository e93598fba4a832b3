"""Measures of each path, taken at every step."""

from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t

from .maths cimport bits_of
from .rows cimport ROW, add_scaled, copy_row, fill_row


cdef class Meter:
    """Follows the sum of some state rows, and writes its results to ``out[result, path]``.

    Times are given as step numbers. An instance serves one thread.
    """

    def __init__(self, const Py_ssize_t[::1] rows, double[:, :] out):
        self.rows = rows
        self.out = out

    cdef void see(self, Block* block, const double* x) noexcept nogil:
        cdef Py_ssize_t k
        copy_row(self.level, x + self.rows[0] * ROW, block.width)
        for k in range(1, self.rows.shape[0]):
            add_scaled(self.level, 1.0, x + self.rows[k] * ROW, block.width)
        self.watch(block.step, block.width)

    cdef void watch(self, int64_t step, Py_ssize_t width) noexcept nogil:
        """Take `level` into account. Step 0 starts a new block."""

    cdef void write(self, Block* block) noexcept nogil:
        self.put(block, 0, self.level)

    cdef void put(self, Block* block, Py_ssize_t row, const double* values) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(block.width):
            self.out[row, block.first + i] = values[i]


cdef class Cases(Meter):
    """New infections over the whole run. Its ``rows`` are groups."""

    def __cinit__(self):
        self.counts_cases = True


cdef class Average(Meter):
    """Of the level, or of its squared distance from ``centre``, by the trapezoid rule."""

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

    cdef void watch(self, int64_t step, Py_ssize_t width) noexcept nogil:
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


cdef class Peak(Meter):
    """The highest level, or the first step at which it is reached."""

    cdef bint timing
    cdef double[LANES] highest, reached

    def __init__(self, rows, out, bint timing):
        super().__init__(rows, out)
        self.timing = timing

    cdef void watch(self, int64_t step, Py_ssize_t width) noexcept nogil:
        cdef double now = step
        cdef Py_ssize_t i
        if step == 0:
            fill_row(self.highest, -INFINITY, width)
        for i in range(width):
            self.reached[i] = now if self.level[i] > self.highest[i] else self.reached[i]
            self.highest[i] = self.level[i] if self.level[i] > self.highest[i] else self.highest[i]

    cdef void write(self, Block* block) noexcept nogil:
        if self.timing:
            self.put(block, 0, self.reached)
        else:
            self.put(block, 0, self.highest)


cdef class Crossings(Meter):
    """Waits for the level to be >= ``high`` and <= ``low`` in turn, starting as ``rising`` says.

    Writes the first steps at which it is, a row each, with inf for those that never come; or with
    ``counting``, only how many there are.
    """

    cdef double low, high
    cdef bint rising, counting
    cdef Py_ssize_t first
    # A lane waits for direction·level >= target.
    cdef double[LANES] direction, target, count

    def __init__(self, rows, out, double low, double high, bint rising, bint counting):
        super().__init__(rows, out)
        self.low = low
        self.high = high
        self.rising = rising
        self.counting = counting

    cdef void see(self, Block* block, const double* x) noexcept nogil:
        self.first = block.first
        Meter.see(self, block, x)

    cdef void watch(self, int64_t step, Py_ssize_t width) noexcept nogil:
        cdef uint64_t waiting = <uint64_t>-1
        cdef Py_ssize_t i
        if step == 0:
            fill_row(self.direction, 1.0 if self.rising else -1.0, width)
            fill_row(self.target, self.high if self.rising else -self.low, width)
            fill_row(self.count, 0.0, width)
        for i in range(width):
            waiting &= bits_of(self.direction[i] * self.level[i] - self.target[i] + 0.0)
        if waiting >> 63:
            return
        for i in range(width):
            if self.direction[i] * self.level[i] >= self.target[i]:
                if not self.counting and self.count[i] < self.out.shape[0]:
                    self.out[<Py_ssize_t>self.count[i], self.first + i] = step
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
