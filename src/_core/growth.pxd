from libc.stdint cimport int64_t

from .equations cimport Block
from .rows cimport LANES, Parts


cdef class GrowthGauge:
    cdef const Py_ssize_t[::1] rows, noisy_rows, noises, control_rows
    cdef const double[::1] weights, noise_weights, control_weights, control_means
    cdef int64_t start, stop
    cdef double[::1] growth
    cdef double[LANES] size, total

    cdef void measure(self, double* size, const double* x, Py_ssize_t width) noexcept nogil
    cdef void renormalise(self, Block* block, double* x, Parts delays) noexcept nogil
    cdef void before_noise(self, Block* block, double* x, Parts delays) noexcept nogil
