# The saturation factor 1/(1 + α·x^exponent), shared by the models with nonlinear incidence.

from libc.math cimport fabs
from libc.stdint cimport uint64_t

from .maths cimport bits_of, power
from .rows cimport OwnRows


cdef inline double damping_at(double raised, double saturation) noexcept nogil:
    return 1.0 if saturation == 0.0 else 1.0 / (1.0 + saturation * raised)


cdef inline double simple_power(double x, double exponent) noexcept nogil:
    # Below 1e-150 the square would be subnormal.
    cdef double factor = 0.0 if fabs(x) < 1e-150 else x
    return x if exponent == 1.0 else x * factor


cdef inline bint is_simple(double exponent) noexcept nogil:
    return (exponent - 1.0) * (exponent - 2.0) == 0.0


cdef inline bint all_simple(const double* exponent, Py_ssize_t width) noexcept nogil:
    cdef uint64_t general = 0
    cdef Py_ssize_t i
    for i in range(width):
        general |= bits_of((exponent[i] - 1.0) * (exponent[i] - 2.0)) << 1
    return general == 0


cdef inline void fill_damping(
    OwnRows damping,
    const double* x,
    const double* saturation,
    const double* exponent,
    Py_ssize_t width,
) noexcept nogil:
    """Exponents 1 and 2 skip the logarithm, with the same bits whatever the other lanes hold."""
    cdef double raised
    cdef Py_ssize_t i
    if not all_simple(exponent, width):
        for i in range(width):
            raised = power(x[i], exponent[i])
            if is_simple(exponent[i]):
                raised = simple_power(x[i], exponent[i])
            damping[i] = damping_at(raised, saturation[i])
    else:
        for i in range(width):
            damping[i] = damping_at(simple_power(x[i], exponent[i]), saturation[i])
