# The functions in users' expressions. Unlike those of maths.pxd they take any argument, and give
# 0, inf or NaN where NumPy would, so that a bad rate is noticed.

from libc.math cimport INFINITY, NAN, fabs

from . cimport maths
from .maths cimport at_least, nearest_integer


cdef inline double exp(double x) noexcept nogil:
    cdef double beyond = INFINITY if x > 0.0 else x
    beyond = 0.0 if x < 0.0 else beyond
    return maths.exp(x) if fabs(x) <= 700.0 else beyond


cdef inline double log(double x) noexcept nogil:
    cdef double beyond = -INFINITY if x == 0.0 else x
    beyond = NAN if x < 0.0 else beyond
    cdef double within = maths.log(at_least(x, 2.3e-308))
    within = within if x < INFINITY else beyond
    return within if x > 0.0 else beyond


# These two divide out the rounding error of 1 + x (Goldberg, "What every computer scientist should
# know about floating-point arithmetic").

cdef inline double log1p(double x) noexcept nogil:
    cdef double u = 1.0 + x
    return x if u == 1.0 else log(u) * (x / (u - 1.0) if x < 1.0 else 1.0)


cdef inline double expm1(double x) noexcept nogil:
    cdef double u = exp(x)
    return x if u == 1.0 else (u - 1.0) * (x / maths.log(u) if fabs(x) < 1.0 else 1.0)


cdef inline double power(double x, double y) noexcept nogil:
    cdef double size = 1.0 if y == 0.0 else exp(y * log(fabs(x)))
    cdef double negative = -size if nearest_integer(y) == y else NAN
    negative = size if nearest_integer(0.5 * y) == 0.5 * y else negative
    return negative if x < 0.0 else size


cdef inline double minimum(double a, double b) noexcept nogil:
    cdef double unordered = b if b != b else a
    return b if b < a else unordered


cdef inline double maximum(double a, double b) noexcept nogil:
    cdef double unordered = b if b != b else a
    return b if b > a else unordered
