from libc.stdint cimport int32_t


cdef class Mixing:
    cdef readonly Py_ssize_t groups, entries
    cdef const Py_ssize_t[::1] starts
    cdef const int32_t[::1] columns
    cdef double[::1] weights

    cdef void apply(
        self, double* out, Py_ssize_t out_stride, const double* x, Py_ssize_t stride,
        Py_ssize_t width,
    ) noexcept nogil


cdef inline void apply_to_one_lane(
    Mixing matrix, double* out, Py_ssize_t out_stride, const double* x, Py_ssize_t stride
) noexcept nogil:
    """`apply` for a single path, whose step is so short that a call would be felt."""
    cdef double total
    cdef Py_ssize_t group, entry = 0
    for group in range(matrix.groups):
        total = 0.0
        while entry < matrix.starts[group + 1]:
            total += matrix.weights[entry] * x[matrix.columns[entry] * stride]
            entry += 1
        out[group * out_stride] = total
