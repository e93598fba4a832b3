"""A matrix that couples groups, applied to a block of paths."""

from libc.stdint cimport int32_t

from .rows cimport LANES, add_scaled, copy_row

# One pass over the lanes takes this many entries from each of this many rows. Their weights then
# stay in registers, and a value that is loaded serves every row.
cdef enum:
    ROWS = 3
    ENTRIES = 4


cdef struct Operands:
    double* out
    const double* x
    Py_ssize_t out_stride, stride, width


cdef inline void add_entries(
    Mixing matrix, Operands* on, double* totals, Py_ssize_t first, Py_ssize_t rows,
    Py_ssize_t entries, bint starting,
) noexcept nogil:
    cdef double[ROWS][ENTRIES] weights
    cdef const double* sources[ENTRIES]
    cdef double[ENTRIES] values
    cdef double total
    cdef Py_ssize_t row, k, i
    for k in range(entries):
        sources[k] = on.x + matrix.columns[first + k] * on.stride
        for row in range(rows):
            weights[row][k] = matrix.weights[first + row * matrix.groups + k]
    for i in range(on.width):
        for k in range(entries):
            values[k] = sources[k][i]
        for row in range(rows):
            total = 0.0 if starting else totals[row * LANES + i]
            for k in range(entries):
                total += weights[row][k] * values[k]
            totals[row * LANES + i] = total


cdef inline void apply_rows(
    Mixing matrix, Operands* on, Py_ssize_t group, Py_ssize_t rows
) noexcept nogil:
    """Several rows must be full."""
    cdef double[ROWS * LANES] totals
    cdef Py_ssize_t entry = matrix.starts[group], end = matrix.starts[group + 1], row
    # The entries left over go first, so that the first pass can also start the totals.
    cdef Py_ssize_t odd = (end - entry) % ENTRIES
    if odd == 0:
        add_entries(matrix, on, totals, entry, rows, 0, True)
    elif odd == 1:
        add_entries(matrix, on, totals, entry, rows, 1, True)
    elif odd == 2:
        add_entries(matrix, on, totals, entry, rows, 2, True)
    else:
        add_entries(matrix, on, totals, entry, rows, 3, True)
    entry += odd
    while entry < end:
        add_entries(matrix, on, totals, entry, rows, ENTRIES, False)
        entry += ENTRIES
    for row in range(rows):
        copy_row(on.out + (group + row) * on.out_stride, totals + row * LANES, on.width)


cdef class Mixing:
    """A square matrix in compressed sparse rows. Only a Timetable writes to it."""

    def __init__(
        self, const Py_ssize_t[::1] starts, const int32_t[::1] columns, double[::1] weights
    ):
        self.groups = starts.shape[0] - 1
        self.entries = weights.shape[0]
        self.starts = starts
        self.columns = columns
        self.weights = weights

    cdef void apply(
        self, double* out, Py_ssize_t out_stride, const double* x, Py_ssize_t stride,
        Py_ssize_t width,
    ) noexcept nogil:
        """out[k] = Σj matrix[k, j]·x[j], summed in order of j so that the tiling changes no bit."""
        cdef Operands on = Operands(out, x, out_stride, stride, width)
        cdef Py_ssize_t group = 0
        if width == 1:
            apply_to_one_lane(self, out, out_stride, x, stride)
            return
        if self.entries == self.groups * self.groups:
            while group + ROWS <= self.groups:
                apply_rows(self, &on, group, ROWS)
                group += ROWS
        while group < self.groups:
            apply_rows(self, &on, group, 1)
            group += 1


cdef class Total(Mixing):
    """Gives every group the sum over them all."""

    def __init__(self, Py_ssize_t groups):
        self.groups = self.entries = groups

    cdef void apply(
        self, double* out, Py_ssize_t out_stride, const double* x, Py_ssize_t stride,
        Py_ssize_t width,
    ) noexcept nogil:
        cdef Py_ssize_t group
        copy_row(out, x, width)
        for group in range(1, self.groups):
            add_scaled(out, 1.0, x + group * stride, width)
        for group in range(1, self.groups):
            copy_row(out + group * out_stride, out, width)
