from libc.stdint cimport int32_t

from .equations cimport Block
from .rows cimport Memory


cdef class Program:
    cdef readonly Py_ssize_t cost
    cdef const int32_t[:, ::1] slow_code, fast_code
    cdef double[::1] scalars
    cdef Py_ssize_t groups, compartments, rates, slow_rows
    cdef Memory slow, temporary
    cdef bint stale
    cdef Py_ssize_t slow_alarms

    cdef Py_ssize_t run(
        self, Block* block, const double* x, double* out, Py_ssize_t out_rows, double h
    ) noexcept nogil
    cdef Py_ssize_t over_groups(
        self, Block* block, bint slow, const double* x, double* out, Py_ssize_t out_rows
    ) noexcept nogil
