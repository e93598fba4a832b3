from libc.stdint cimport int64_t

from .equations cimport Block
from .rows cimport LANES


cdef class Meter:
    cdef const Py_ssize_t[::1] rows
    cdef double[:, :] out
    cdef bint counts_cases
    cdef double[LANES] level

    cdef void see(self, Block* block, const double* x) noexcept nogil
    cdef void watch(self, int64_t step, Py_ssize_t width) noexcept nogil
    cdef void write(self, Block* block) noexcept nogil
    cdef void put(self, Block* block, Py_ssize_t row, const double* values) noexcept nogil
