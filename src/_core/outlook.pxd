from .equations cimport Block
from .mixing cimport Mixing
from .rows cimport Memory
from .timetable cimport Timetable


# The rows of a block's clock, under the exact scheme.
cpdef enum Moment:
    PRESENT  # each lane's time
    SINCE    # and the window over which its rates are bounded
    UNTIL


cdef class Outlook:
    cdef Timetable table
    cdef const Py_ssize_t[::1] low_rows, high_rows
    cdef Mixing low_mixing, high_mixing
    cdef Memory lowest, highest
    cdef Py_ssize_t groups, stride, first, last
    cdef double shift  # whole periods, between the window's times and its knots
    cdef double end

    cdef void move_to(self, Block* block, double t) noexcept nogil
    cdef void bound(self, Block* block) noexcept nogil
    cdef void set_present(self, Block* block, Py_ssize_t group) noexcept nogil
