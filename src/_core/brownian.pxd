from .rows cimport ROW


cdef class Brownian:
    cdef readonly Py_ssize_t noises
    cdef double three_point   # the size of every increment that is not 0; or 0 if they vary
    cdef const double* ready  # the next step's rows
    cdef Py_ssize_t ready_rows

    cdef void begin(self, Py_ssize_t first, Py_ssize_t width) noexcept nogil
    cdef void refill(self) noexcept nogil


cdef inline const double* next_step(Brownian source) noexcept nogil:
    if source.ready_rows == 0:
        source.refill()
    source.ready_rows -= source.noises
    source.ready += source.noises * ROW
    return source.ready - source.noises * ROW
