cdef class Brownian:
    cdef readonly Py_ssize_t noises

    cdef void begin(self, Py_ssize_t first, Py_ssize_t width) noexcept nogil
    cdef const double* next_step(self) noexcept nogil
