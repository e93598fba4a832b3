from .equations cimport Block
from .rows cimport LANES, Parts


cdef class Surroundings:
    cdef readonly Py_ssize_t cost
    cdef Parts processes, pulses
    cdef Py_ssize_t rows
    cdef int parts
    cdef double skipped_step
    cdef Py_ssize_t skipped_steps
    cdef bint is_held, reacts, has_own_times, has_random_pulses
    cdef double next_pulse  # of those at set times
    cdef double[LANES] times

    cdef void begin(self, Block* block) noexcept nogil
    cdef void resume(self, Block* block, double time, double slack) noexcept nogil
    cdef void advance(self, Block* block, double opening, double h) noexcept nogil
    cdef void hold(self, Block* block, double opening, double h) noexcept nogil
    cdef bint react(self, Block* block, const double* x, const double* times) noexcept nogil
    cdef void make_set_pulses(self, Block* block, double* x, double until) noexcept nogil
    cdef void make_random_pulses(self, Block* block, double* x, const double* times) noexcept nogil
    cdef void switch_up_to(self, Block* block, const double* times) noexcept nogil
    cdef void find_next_changes(self, Block* block, double* soonest) noexcept nogil


cdef inline const double* at_time(Surroundings around, Block* block, double time) noexcept nogil:
    """A row in which every lane has this time."""
    cdef Py_ssize_t i
    for i in range(block.width):
        around.times[i] = time
    return around.times
