# A noise step that stops at zero, for noise that does not shrink in proportion to what it moves.

from libc.math cimport fabs, sqrt

from .maths cimport at_least, at_most, exp, log


cdef inline double normal_tail(double z) noexcept nogil:
    """The chance that a standard normal exceeds z, to eight digits however small it is.

    The polynomial is a Chebyshev fit to what is left of its logarithm.
    """
    cdef double t = 4.0 / (4.0 + fabs(z))
    cdef double fit = 0.16957081171636923
    fit = -0.990423649444638 + t * fit
    fit = 2.308801444687087 + t * fit
    fit = -2.7278270937675893 + t * fit
    fit = 1.8394346625135907 + t * fit
    fit = -0.8985223966195082 + t * fit
    fit = 0.23220890043930287 + t * fit
    fit = 0.028680496265677893 + t * fit
    fit = 0.21290370850293938 + t * fit
    fit = 0.4372536599526738 + t * fit
    fit = 1.0000051833425074 + t * fit
    fit = -2.30523291233271 + t * fit
    cdef double tail = t * exp(fit - 0.5 * z * z)
    return 1.0 - tail if z < 0.0 else tail


cdef inline double bounded_step(double held, double z, double variance) noexcept nogil:
    """A value >= 0 with mean `held` and this variance, which rises with the standard normal z.

    Far from zero it is the square of a normal, and near zero it is either 0 or exponential
    (Andersen, "Simple and efficient simulation of the Heston stochastic volatility model").
    """
    cdef double spread = at_most(sqrt(variance) / at_least(held, 1e-300), 1e50)
    cdef double ratio = spread * spread
    cdef double room = at_least(2.0 - ratio, 0.5)
    cdef double c2 = at_most(ratio, 1.5) / (room + sqrt(2.0 * room))
    cdef double root = 1.0 + sqrt(c2) * z
    cdef double squared = root * root / (1.0 + c2)
    cdef double survival = 2.0 / (1.0 + ratio)
    cdef double exponential = at_least(log(survival / at_least(normal_tail(z), 1e-200)), 0.0)
    exponential /= survival
    return held * (squared if ratio <= 1.5 else exponential)
