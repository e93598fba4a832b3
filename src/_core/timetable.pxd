from .equations cimport Block
from .mixing cimport Mixing
from .rows cimport Memory

cpdef enum Joining:
    STEPS
    LINEAR
    COSINE


cdef class Timetable:
    cdef readonly Py_ssize_t cost
    cdef const double[::1] knots
    cdef const double[:, ::1] values
    cdef Joining joining
    cdef double period
    cdef const Py_ssize_t[::1] columns, rows
    cdef Mixing mixing
    cdef Memory base, blended
    cdef Py_ssize_t piece
    cdef double position

    cdef void begin(self, Block* block) noexcept nogil
    cdef bint update(self, Block* block, double opening, double h, bint averaged) noexcept nogil
    cdef double wrapped(self, double t) noexcept nogil
    cdef Py_ssize_t piece_at(self, double t) noexcept nogil
    cdef void average(self, Py_ssize_t piece, double start, double length) noexcept nogil
    cdef void apply(self, Block* block) noexcept nogil
