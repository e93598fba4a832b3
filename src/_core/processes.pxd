from libc.stdint cimport uint64_t

from .equations cimport Block
from .random cimport Streams, next_word, open_uniform, seed_stream
from .maths cimport log
from .rows cimport LANES


cdef class Source:
    cdef uint64_t[2] key
    cdef const uint64_t[::1] numbers
    cdef Streams streams


cdef class Process:
    cdef readonly Py_ssize_t cost
    cdef Py_ssize_t row, fault
    cdef const double[:, :] settings
    cdef bint is_held, reacts, has_own_times
    cdef double[LANES] next_time

    cdef void begin(self, Block* block) noexcept nogil
    cdef void resume(self, Block* block, double time) noexcept nogil
    cdef void advance(self, Block* block, double opening, double h, int parts) noexcept nogil
    cdef void catch_up(self, Block* block, const double* times) noexcept nogil
    cdef bint react(self, Block* block, const double* x, const double* times) noexcept nogil


cdef inline void seed(Source source, Block* block) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(block.width):
        seed_stream(&source.streams, i, source.key, source.numbers[block.first + i])


cdef inline double next_uniform(Source source, Py_ssize_t lane) noexcept nogil:
    return open_uniform(next_word(&source.streams, lane))


cdef inline double next_wait(Source source, Py_ssize_t lane, double rate) noexcept nogil:
    """An exponential time, which at a rate of 0 is infinite."""
    return -log(next_uniform(source, lane)) / rate
