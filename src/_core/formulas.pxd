from .equations cimport Block
from .machine cimport Program
from .rows cimport Memory, Parts


cdef class Formulas:
    cdef readonly Py_ssize_t count, cost
    cdef Program program
    cdef Parts operands, couplings
    cdef const Py_ssize_t[::1] totals
    cdef Memory operand, coupled

    cdef void forget(self) noexcept nogil
    cdef void run(self, Block* block, const double* x, double* out) noexcept nogil
