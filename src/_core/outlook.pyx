"""A timetable as the exact scheme needs it: bounds over a window, and a value in each lane."""

from libc.math cimport floor

from .maths cimport at_least, at_most, cos
from .rows cimport LANES, ROW, copy_row
from .timetable cimport COSINE, STEPS

cdef enum:
    # Every lane waits at the end of a window, so a long table gets few; tighter ones waste less.
    MOST_WINDOWS = 64


cdef class Outlook:
    """Cuts a timetable into windows at its knots.

    One that jumps is constant in each window. Any other has its least and greatest values there in
    ``low_rows`` and ``high_rows``, or in the two mixings, laid out as its own. One that writes to a
    mixing can serve only one lane.
    """

    def __init__(
        self,
        Timetable table not None,
        Py_ssize_t groups,
        const Py_ssize_t[::1] low_rows,
        const Py_ssize_t[::1] high_rows,
        Mixing low_mixing,
        Mixing high_mixing,
    ):
        self.table = table
        self.groups = groups
        self.low_rows = low_rows
        self.high_rows = high_rows
        self.low_mixing = low_mixing
        self.high_mixing = high_mixing
        self.lowest = Memory(1, table.values.shape[1])
        self.highest = Memory(1, table.values.shape[1])
        self.stride = 1 if table.joining == STEPS else 1 + table.knots.shape[0] // MOST_WINDOWS

    cdef void move_to(self, Block* block, double t) noexcept nogil:
        """Open the window that starts at this time."""
        cdef Py_ssize_t pieces = self.table.knots.shape[0] - 1
        cdef double period = self.table.period
        cdef double cycle = floor((t - self.table.knots[0]) / period) if period else 0.0
        self.first = self.table.piece_at(t - cycle * period)
        # Round-off may have found the piece that ends here.
        if cycle * period + self.table.knots[self.first + 1] <= t:
            self.first += 1
            if self.first == pieces:
                self.first, cycle = 0, cycle + 1.0
        self.last = min(self.first + self.stride, pieces)
        self.shift = cycle * period
        self.end = self.shift + self.table.knots[self.last]
        if self.table.joining == STEPS:
            copy_row(
                self.table.blended.data, &self.table.values[self.first, 0],
                self.table.values.shape[1],
            )
            self.table.apply(block)
        else:
            self.bound(block)

    cdef void bound(self, Block* block) noexcept nogil:
        cdef const double* base = self.table.base.data
        cdef double* lowest = self.lowest.data
        cdef double* highest = self.highest.data
        cdef double one, other
        cdef Py_ssize_t column, knot, k, i
        for column in range(self.table.values.shape[1]):
            lowest[column] = highest[column] = self.table.values[self.first, column]
            for knot in range(self.first + 1, self.last + 1):
                lowest[column] = min(lowest[column], self.table.values[knot, column])
                highest[column] = max(highest[column], self.table.values[knot, column])
        for k in range(self.table.columns.shape[0]):
            column = self.table.columns[k]
            if self.table.mixing is not None:
                one, other = base[k] * lowest[column], base[k] * highest[column]
                self.low_mixing.weights[k] = min(one, other)
                self.high_mixing.weights[k] = max(one, other)
                continue
            for i in range(block.width):
                one, other = base[k * ROW + i] * lowest[column], base[k * ROW + i] * highest[column]
                block.rates[self.low_rows[k] * ROW + i] = min(one, other)
                block.rates[self.high_rows[k] * ROW + i] = max(one, other)

    cdef void set_present(self, Block* block, Py_ssize_t group) noexcept nogil:
        """Give each lane the values at its own time: in one group, or with −1 in all."""
        if self.table.joining == STEPS:
            return
        cdef const double* knots = &self.table.knots[0]
        cdef const double* base = self.table.base.data
        cdef Py_ssize_t[LANES] pieces
        cdef double[LANES] positions
        cdef Py_ssize_t low, high, middle, column, i, k = max(group, 0)
        cdef double t, value
        for i in range(block.width):
            t, low, high = block.clock[PRESENT * ROW + i] - self.shift, self.first, self.last
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if knots[middle] <= t else (low, middle)
            pieces[i] = low
            positions[i] = at_most(at_least((t - knots[low]) / (knots[high] - knots[low]), 0), 1)
        if self.table.joining == COSINE:
            for i in range(block.width):
                positions[i] = 0.5 - 0.5 * cos(3.141592653589793 * positions[i])
        while k < self.table.columns.shape[0]:
            column = self.table.columns[k]
            for i in range(block.width):
                value = self.table.values[pieces[i], column]
                value += positions[i] * (self.table.values[pieces[i] + 1, column] - value)
                if self.table.mixing is None:
                    block.rates[self.table.rows[k] * ROW + i] = base[k * ROW + i] * value
                else:
                    self.table.mixing.weights[k] = base[k] * value
            k += 1 if group < 0 else self.groups
