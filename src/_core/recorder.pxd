from libc.stdint cimport uint8_t

from .equations cimport Block

# What became of a path.
cpdef enum Fate:
    FAILED = 1       # it was negative or not finite at some step
    UNDERFLOWED = 2  # an infection that it carried is exactly zero at the end


cdef class Recorder:
    cdef double[:, :, :, :] values
    cdef uint8_t[::1] fates
    cdef Py_ssize_t compartments

    cdef void record(self, Block* block, const double* x, Py_ssize_t index) noexcept nogil
