"""A matrix that couples groups, applied to a block of paths."""

from libc.stdint cimport int32_t

# Lanes summed at once: enough independent sums to hide the latency of an addition, and few enough
# to stay in registers.
cdef enum:
    TILE = 32


cdef inline void apply_to_lanes(
    Mixing matrix, double* out, Py_ssize_t out_stride, const double* x, Py_ssize_t stride,
    Py_ssize_t lanes,
) noexcept nogil:
    cdef double[TILE] total
    cdef const double* source
    cdef double weight
    cdef Py_ssize_t group, entry, i
    for group in range(matrix.groups):
        for i in range(lanes):
            total[i] = 0.0
        for entry in range(matrix.starts[group], matrix.starts[group + 1]):
            weight = matrix.weights[entry]
            source = x + matrix.columns[entry] * stride
            for i in range(lanes):
                total[i] += weight * source[i]
        for i in range(lanes):
            out[group * out_stride + i] = total[i]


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
        cdef Py_ssize_t lane = 0
        while lane + TILE <= width:
            apply_to_lanes(self, out + lane, out_stride, x + lane, stride, TILE)
            lane += TILE
        while lane + 8 <= width:
            apply_to_lanes(self, out + lane, out_stride, x + lane, stride, 8)
            lane += 8
        while lane < width:
            apply_to_lanes(self, out + lane, out_stride, x + lane, stride, 1)
            lane += 1
