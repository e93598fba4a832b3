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
