from .equations cimport Block
from .rows cimport LANES, Memory

# The rows that a meter follows, and when.
cpdef enum Reads:
    STATE        # after every step or event
    SERIES       # the same
    KEPT_SERIES  # at the kept times
    TALLIES      # at the end


cdef class Meter:
    cdef const Py_ssize_t[::1] rows
    cdef double[:, :] out
    cdef public Reads reads
    cdef Memory weights
    cdef Py_ssize_t weighted_rows
    cdef double[LANES] level

    cdef void begin(self, Py_ssize_t width) noexcept nogil
    cdef void see(self, Block* block, const double* x) noexcept nogil
    cdef void see_move(self, Block* block, Py_ssize_t left, Py_ssize_t entered) noexcept nogil
    cdef void watch(self, Block* block) noexcept nogil
    cdef void swap(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil
    cdef void write(self, Block* block) noexcept nogil
    cdef void put(self, Block* block, Py_ssize_t row, const double* values) noexcept nogil
