"""The log of the chance, or of the density, of one report in each lane."""

from libc.math cimport INFINITY, fabs

from .functions cimport expm1, log, log1p
from .maths cimport at_most, exp, nearest_integer
from .rows cimport LANES, OwnRows, fill_row


cdef bint is_allowed(Law law, bint is_second, double argument) noexcept nogil:
    if not fabs(argument) < INFINITY:
        return False
    if not is_second:
        return argument >= 0.0 or law == NORMAL or law == ROUNDED_NORMAL
    if law == BINOMIAL:
        return 0.0 <= argument <= 1.0
    return argument >= 0.0 if law == POISSON or law == ROUNDED_NORMAL else argument > 0.0


cdef void log_densities(
    Law law, double report, const double* first, const double* second, double* out, Py_ssize_t width
) noexcept nogil:
    if law == POISSON:
        poisson(report, first, out, width)
    elif law == NEGATIVE_BINOMIAL:
        negative_binomial(report, first, second, out, width)
    elif law == BINOMIAL:
        binomial(report, first, second, out, width)
    elif law == NORMAL:
        normal(report, first, second, out, width)
    elif law == ROUNDED_NORMAL:
        rounded_normal(report, first, second, out, width)
    else:
        log_normal(report, first, second, out, width)


cdef inline double stirling_rest(double x) noexcept nogil:
    """What Stirling's formula leaves of log Γ(x), for x ≥ 8."""
    cdef double r = 1.0 / x, z = r * r
    return r * (1.0 / 12 - z * (1.0 / 360 - z * (1.0 / 1260 - z * (1.0 / 1680 - z * (1.0 / 1188)))))


cdef inline double eight_factors(double x) noexcept nogil:
    """x(x + 1)…(x + 7)."""
    cdef double ends = x * (x + 7.0)
    return ends * (ends + 6.0) * (ends + 10.0) * (ends + 12.0)


cdef inline double log_rising(double x, double n) noexcept nogil:
    """log Γ(x + n) − log Γ(x), without the cancellation that a large x would bring."""
    cdef double far = x + 8.0
    return (
        (far - 0.5) * log1p(n / far) + n * (log(far + n) - 1.0)
        + (stirling_rest(far + n) - stirling_rest(far))
        - log(eight_factors(x + n) / eight_factors(x))
    )


cdef inline double times(double count, double logarithm) noexcept nogil:
    """What never happens has chance 1 of happening 0 times."""
    return count * logarithm if count > 0.0 else 0.0


cdef void poisson(double y, const double* mean, OwnRows out, Py_ssize_t width) noexcept nogil:
    cdef double log_factorial = log_rising(1.0, y)
    cdef Py_ssize_t i
    for i in range(width):
        out[i] = times(y, log(mean[i])) - mean[i] - log_factorial


cdef void negative_binomial(
    double y, const double* mean, const double* size, OwnRows out, Py_ssize_t width
) noexcept nogil:
    cdef double log_factorial = log_rising(1.0, y), k
    cdef bint sizes_differ = False
    cdef Py_ssize_t i
    for i in range(width):
        sizes_differ |= size[i] != size[0]
    # Beyond this size the law is Poisson's, and the factors would overflow.
    if sizes_differ:
        for i in range(width):
            out[i] = log_rising(at_most(size[i], 1e30), y)
    else:
        fill_row(out, log_rising(at_most(size[0], 1e30), y), width)
    for i in range(width):
        k = at_most(size[i], 1e30)
        out[i] += times(y, log(mean[i] / (k + mean[i]))) - log_factorial
    for i in range(width):
        k = at_most(size[i], 1e30)
        out[i] -= k * log1p(mean[i] / k)


cdef void binomial(
    double y, const double* trials, const double* chance, OwnRows out, Py_ssize_t width
) noexcept nogil:
    cdef double log_factorial = log_rising(1.0, y), failures, found
    cdef Py_ssize_t i
    for i in range(width):
        failures = nearest_integer(at_most(trials[i], 1e15)) - y
        found = log_rising(fabs(failures) + 1.0, y) - log_factorial
        found += times(y, log(chance[i])) + times(failures, log1p(-chance[i]))
        out[i] = found if failures >= 0.0 else -INFINITY


cdef inline double log_normal_density(double gap, double sd) noexcept nogil:
    cdef double z = gap / sd
    return -0.5 * z * z - log(sd) - 0.91893853320467274


cdef void normal(
    double y, const double* mean, const double* sd, OwnRows out, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(width):
        out[i] = log_normal_density(y - mean[i], sd[i])


cdef void log_normal(
    double y, const double* median, const double* sd, OwnRows out, Py_ssize_t width
) noexcept nogil:
    cdef double log_y = log(y)
    cdef Py_ssize_t i
    for i in range(width):
        out[i] = log_normal_density(log_y - log(median[i]), sd[i]) - log_y


# A Chebyshev fit to log(exp(x²)·erfc(x)/t), in 2t − 1 for t = 2/(2 + x). It is right to 6e-13.
cdef double[20] TAIL = [
    2.6402994990348816e-07, -9.0267858467996118e-07, -1.0977018973790109e-06,
    7.2231632657349152e-06, -1.8817361706169320e-06, -2.8382044092722946e-05,
    3.3112468418039495e-05, 7.0044085350673424e-05, -1.7488493469954846e-04,
    -9.3121490766634462e-05, 6.7383116233656905e-04, -1.4641366531549239e-04,
    -2.3458355809150792e-03, 1.7589594389944452e-03, 8.8249403425762381e-03,
    -9.8726913980953686e-03, -4.6895610284988093e-02, 4.7343306903610993e-02,
    6.7264322397792364e-01, -6.7179408405700092e-01,
]


cdef void to_log_tails(OwnRows z, Py_ssize_t width) noexcept nogil:
    """Replace each z by the log of the chance that a standard normal is above it."""
    cdef double[LANES] t, series
    cdef double above, below
    cdef Py_ssize_t k, i
    for i in range(width):
        t[i], series[i] = 2.0 / (2.0 + 0.70710678118654752 * fabs(z[i])), 0.0
    for k in range(20):
        for i in range(width):
            series[i] = series[i] * (2.0 * t[i] - 1.0) + TAIL[k]
    for i in range(width):
        above = log(0.5 * t[i]) + series[i] - 0.5 * z[i] * z[i]
        below = log1p(-exp(above))
        z[i] = above if z[i] > 0.0 else below


cdef void rounded_normal(
    double y, const double* mean, const double* sd, OwnRows out, Py_ssize_t width
) noexcept nogil:
    cdef double[LANES] near, far
    cdef double bottom = y - 0.5 if y > 0.0 else -INFINITY, low, high, found, certain
    cdef Py_ssize_t i
    # The interval is mirrored into the upper tail, where its chance keeps its digits.
    for i in range(width):
        low, high = (bottom - mean[i]) / sd[i], (y + 0.5 - mean[i]) / sd[i]
        near[i], far[i] = max(low, -high), max(high, -low)
    to_log_tails(near, width)
    to_log_tails(far, width)
    for i in range(width):
        found = near[i] + log(-expm1(far[i] - near[i]))
        found = found if found == found else -INFINITY
        certain = 0.0 if bottom <= mean[i] and mean[i] < y + 0.5 else -INFINITY
        out[i] = found if sd[i] > 0.0 else certain


def log_density(Law law, double report, double first, double second):
    """One lane's, for allowed arguments."""
    cdef double out
    log_densities(law, report, &first, &second, &out, 1)
    return out
