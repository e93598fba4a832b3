"""Rates that change over time."""

from libc.math cimport floor

from .maths cimport at_least, at_most, cos
from .rows cimport ROW, add_scaled, copy_row, fill_row


cdef class Timetable:
    """Multiplies some numbers by curves through ``values[knot, column]``.

    Number k follows ``columns[k]``. It is the rate row ``rows[k]``, or weight k of ``mixing``,
    which must then serve one thread. The last knot is at infinity, or one ``period`` after the
    first.
    """

    def __init__(
        self,
        const double[::1] knots,
        const double[:, ::1] values,
        Joining joining,
        double period,
        const Py_ssize_t[::1] columns,
        const Py_ssize_t[::1] rows,
        Mixing mixing,
    ):
        if not 2 <= knots.shape[0] == values.shape[0]:
            raise ValueError("the values do not fit the knots")
        self.knots = knots
        self.values = values
        self.joining = joining
        self.period = period
        self.columns = columns
        self.rows = rows
        self.mixing = mixing
        self.cost = columns.shape[0] + 2
        self.blended = Memory(1, values.shape[1])
        self.base = Memory(columns.shape[0], ROW if mixing is None else 1)
        if mixing is not None and mixing.entries:
            copy_row(self.base.data, &mixing.weights[0], mixing.entries)

    cdef void begin(self, Block* block) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.rows.shape[0]):
            copy_row(self.base.data + k * ROW, block.rates + self.rows[k] * ROW, block.width)
        self.piece = -1

    cdef bint update(self, Block* block, double opening, double h, bint averaged) noexcept nogil:
        """Bring the numbers to the block's time, in the step from `opening`. True if they change.

        With `averaged`, a jump within the step gives way to the step's mean. Splitting then stays
        of second order wherever the jumps fall, and misses no short pulse.
        """
        cdef bint jumps = self.joining == STEPS
        # Round-off must not move a jump that lies on the grid to the next step.
        cdef double slack = at_most(1e-9 * h + 1e-14 * opening, 0.25 * h) if jumps else 0.0
        cdef double t = self.wrapped(opening + slack if jumps else block.time)
        cdef Py_ssize_t piece = self.piece_at(t), column
        cdef double start = self.knots[piece], end = self.knots[piece + 1], position = 0.0
        if jumps and averaged and end < t + h - 2.0 * slack:
            self.average(piece, t - slack, h)
            self.piece = -1
        else:
            if not jumps:
                position = at_most(at_least((t - start) / (end - start), 0.0), 1.0)
            if piece == self.piece and position == self.position:
                return False
            self.piece, self.position = piece, position
            if self.joining == COSINE:
                position = 0.5 - 0.5 * cos(3.141592653589793 * position)
            for column in range(self.values.shape[1]):
                self.blended.data[column] = self.values[piece, column] + position * (
                    self.values[piece + 1, column] - self.values[piece, column]
                )
        self.apply(block)
        return True

    cdef double wrapped(self, double t) noexcept nogil:
        return t - floor((t - self.knots[0]) / self.period) * self.period if self.period else t

    cdef Py_ssize_t piece_at(self, double t) noexcept nogil:
        cdef Py_ssize_t low = 0, high = self.knots.shape[0] - 1, middle
        if self.piece >= 0 and self.knots[self.piece] <= t < self.knots[self.piece + 1]:
            return self.piece
        while high - low > 1:
            middle = (low + high) // 2
            if self.knots[middle] <= t:
                low = middle
            else:
                high = middle
        return low

    cdef void average(self, Py_ssize_t piece, double start, double length) noexcept nogil:
        cdef Py_ssize_t pieces = self.knots.shape[0] - 1, columns = self.values.shape[1]
        cdef double left = length, part
        fill_row(self.blended.data, 0.0, columns)
        # A step is no longer than a period.
        for _ in range(pieces + 1):
            part = at_most(self.knots[piece + 1] - start, left)
            add_scaled(self.blended.data, part / length, &self.values[piece, 0], columns)
            left -= part
            if left <= 0.0:
                return
            piece = (piece + 1) % pieces
            start = self.knots[piece]

    cdef void apply(self, Block* block) noexcept nogil:
        cdef const double* base = self.base.data
        cdef const double* blended = self.blended.data
        cdef double* row
        cdef double value
        cdef Py_ssize_t k, i
        if self.mixing is not None:
            for k in range(self.columns.shape[0]):
                self.mixing.weights[k] = base[k] * blended[self.columns[k]]
        for k in range(self.rows.shape[0]):
            row, value = block.rates + self.rows[k] * ROW, blended[self.columns[k]]
            for i in range(block.width):
                row[i] = base[k * ROW + i] * value
