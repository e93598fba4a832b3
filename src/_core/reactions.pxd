from libc.math cimport fabs
from libc.stdint cimport uint8_t

from .equations cimport Block
from .rows cimport Parts

# A fault's number is one more than its flow's, or this.
cpdef enum:
    UNBOUNDED = -1


cdef class Reactions:
    cdef readonly Py_ssize_t cost
    cdef readonly bint thinned, one_lane
    cdef Py_ssize_t flows
    cdef const Py_ssize_t[::1] sources, targets
    cdef const uint8_t[:, ::1] counted
    cdef Parts outlooks
    # Where an implementation tells them, the state rows of the last event, or −1 for outside.
    cdef bint tells_rows
    cdef Py_ssize_t left, entered

    cdef void forget(self) noexcept nogil
    cdef void renew_bounds(self) noexcept nogil
    cdef void add_up(self, Block* block, const double* x, double* totals) noexcept nogil
    cdef void fire(
        self, Block* block, double* x, const double* totals, const double* picks, double* fired
    ) noexcept nogil


cdef inline bint exceeds(double rate, double bound) noexcept nogil:
    """Whether a rate is above its bound by more than round-off."""
    return rate > bound + 1e-6 * fabs(bound) + 1e-12
