from libc.stdint cimport int32_t

from .equations cimport Block
from .rows cimport Memory

# An instruction reads up to five rows a, b, c, d, e and writes another.
cpdef enum Op:
    FILL           # with scalar number a
    COPY
    ADD
    SUB
    MUL
    DIV
    MUL_ADD        # c + a·b
    MUL_SUB        # c − a·b
    NEG
    NESTED         # e + (c + a·b)·d
    TWO_PRODUCTS   # (c + a·b) + d·e
    THREE_FACTORS  # d + (a·b)·c
    MIN
    MAX
    POW
    EXP
    EXPM1
    LOG
    LOG1P
    SQRT
    SIN
    COS
    IF_NEGATIVE    # b where a < 0, else c
    NONZERO        # a, or 1e-300 in place of 0
    FINITE         # a, or 0 in place of inf and NaN
    GROW           # a·exp(b), kept finite
    ODDS           # the factor on b/a in an `exchange` from a to b, with kick c and variance d
    SHRINK         # and its `shrinkage`, for the odds factor c
    BOUNDED        # a `bounded_step` from a, with the normal b and variance c
    LEAVING        # 1 − exp(−a)
    BINOMIAL       # the quantile at c of the successes in a trials of chance b
    POISSON        # the quantile at b of a count with mean a
    WATCH          # raise the alarm if a is negative or not finite
    COUNT          # the lanes in which a is negative
    TALLY          # add a to tally number b, if the block keeps tallies
    CHECK_RATE     # fault number b if a is negative or not finite
    CHECK_FINITE   # the same, for any sign

# An operand is a row times SPACES, plus the space that the row is in.
cpdef enum Space:
    STATE
    OUT
    RATES
    SLOW
    TEMPORARY
    SHARED_NOISE
    GROUP_NOISE
    TALLIES
    COUPLED
    CLOCK
    PROCESSES
    SPACES = 16


cdef struct Instruction:
    int32_t op, out, a, b, c, d, e


cdef class Program:
    cdef readonly Py_ssize_t cost
    cdef const int32_t[:, ::1] slow_code, fast_code
    cdef double[::1] scalars
    cdef Py_ssize_t groups, compartments, rates, slow_rows
    cdef Memory slow, temporary
    cdef bint stale
    cdef Py_ssize_t slow_alarms

    cdef Py_ssize_t run(
        self, Block* block, const double* x, double* out, Py_ssize_t out_rows, double h
    ) noexcept nogil
    cdef Py_ssize_t over_groups(
        self, Block* block, bint slow, const double* x, double* out, Py_ssize_t out_rows
    ) noexcept nogil
