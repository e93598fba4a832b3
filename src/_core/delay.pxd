cimport cython

from .equations cimport Block
from .rows cimport Memory


@cython.final
cdef class DelayLine:
    cdef readonly Py_ssize_t cost
    cdef Py_ssize_t source, target
    cdef const double[:, :] history
    cdef const Py_ssize_t[::1] lags
    cdef const double[::1] weights
    cdef Py_ssize_t window
    cdef double window_weight
    cdef Memory ring, older_sums, newer_sum
    cdef readonly Py_ssize_t slots
    cdef Py_ssize_t newest, lanes, newer_count

    cdef void begin(self, Block* block) noexcept nogil
    cdef void push_across_start(self, Block* block, const double* x) noexcept nogil
    cdef void push(self, Block* block, const double* before, const double* after) noexcept nogil
    cdef void store(self, Block* block, const double* a, const double* b) noexcept nogil
    cdef inline double* slot(self, Py_ssize_t lag) noexcept nogil:
        cdef Py_ssize_t index = self.newest - (lag - 1)
        return self.ring.data + (index + self.slots if index < 0 else index) * self.lanes

    cdef void resume(self, Block* block) noexcept nogil
    cdef void rescale(self, Block* block, const double* factor) noexcept nogil
    cdef void rebuild_window(self, Py_ssize_t width) noexcept nogil
    cdef void weigh(self, Block* block) noexcept nogil
