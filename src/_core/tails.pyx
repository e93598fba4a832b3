"""One binomial or Poisson quantile in double precision, for the draws that are too close to call.

A Poisson law is the binomial one with infinitely many trials, each of chance 0.
"""

from libc.math cimport INFINITY, fabs, floor, sqrt

from .functions cimport exp, log, log1p


cdef struct Law:
    double trials, chance, mean  # the chance is at most a half


cdef inline double polynomial(double x, const double* coefficients) noexcept nogil:
    cdef double total = 0.0
    cdef int k
    for k in range(8):
        total = total * x + coefficients[k]
    return total


# From Wichura, "Algorithm AS 241: the percentage points of the normal distribution". Each pair is a
# numerator and a denominator, highest power first: for the middle, the tails and the far tails.
cdef double[6][8] WICHURA = [
    [2.5090809287301226727e3, 3.3430575583588128105e4, 6.7265770927008700853e4,
     4.5921953931549871457e4, 1.3731693765509461125e4, 1.9715909503065514427e3,
     1.3314166789178437745e2, 3.3871328727963666080],
    [5.2264952788528545610e3, 2.8729085735721942674e4, 3.9307895800092710610e4,
     2.1213794301586595867e4, 5.3941960214247511077e3, 6.8718700749205790830e2,
     4.2313330701600911252e1, 1.0],
    [7.74545014278341407640e-4, 2.27238449892691845833e-2, 2.41780725177450611770e-1,
     1.27045825245236838258, 3.64784832476320460504, 5.76949722146069140550,
     4.63033784615654529590, 1.42343711074968357734],
    [1.05075007164441684324e-9, 5.47593808499534494600e-4, 1.51986665636164571966e-2,
     1.48103976427480074590e-1, 6.89767334985100004550e-1, 1.67638483018380384940,
     2.05319162663775882187, 1.0],
    [2.01033439929228813265e-7, 2.71155556874348757815e-5, 1.24266094738807843860e-3,
     2.65321895265761230930e-2, 2.96560571828504891230e-1, 1.78482653991729133580,
     5.46378491116411436990, 6.65790464350110377720],
    [2.04426310338993978564e-15, 1.42151175831644588870e-7, 1.84631831751005468180e-5,
     7.86869131145613259100e-4, 1.48753612908506148525e-2, 1.36929880922735805310e-1,
     5.99832206555887937690e-1, 1.0],
]


cdef double normal_quantile(double u) noexcept nogil:
    cdef double centred = u - 0.5, r, size
    if fabs(centred) <= 0.425:
        r = 0.180625 - centred * centred
        return centred * polynomial(r, WICHURA[0]) / polynomial(r, WICHURA[1])
    r = sqrt(-log(min(u, 1.0 - u)))
    if r <= 5.0:
        size = polynomial(r - 1.6, WICHURA[2]) / polynomial(r - 1.6, WICHURA[3])
    else:
        size = polynomial(r - 5.0, WICHURA[4]) / polynomial(r - 5.0, WICHURA[5])
    return size if centred > 0.0 else -size


# The chance of one count follows Loader, "Fast and accurate computation of binomial probabilities".
# Unlike a difference of log-factorials, it loses no digits when the counts are large.


cdef double stirling_error(double n) noexcept nogil:
    """ln n! less Stirling's approximation to it."""
    cdef double factorial = 1.0, z = 1.0 / (n * n)
    cdef int k
    if n > 15.0:
        return (1.0 / 12 - z * (1.0 / 360 - z * (1.0 / 1260 - z * (1.0 / 1680 - z / 1188)))) / n
    for k in range(2, <int>n + 1):
        factorial *= k
    return log(factorial) - (n + 0.5) * log(n) + n - 0.9189385332046728


cdef double deviance(double count, double excess) noexcept nogil:
    """count·ln(count/mean) − excess, where the excess is count − mean."""
    cdef double v = excess / (2.0 * count - excess)
    if fabs(v) > 0.1:
        return count * log(count / (count - excess)) - excess
    cdef double z = v * v
    cdef double series = 1.0 / 9 + z * (1.0 / 11 + z * (1.0 / 13 + z * (1.0 / 15 + z / 17)))
    series = 1.0 / 3 + z * (1.0 / 5 + z * (1.0 / 7 + z * series))
    return excess * v + 2.0 * count * v * z * series


cdef double mass(Law law, double k) noexcept nogil:
    cdef bint poisson = law.trials == INFINITY
    if k == 0.0:
        return exp(-law.mean if poisson else law.trials * log1p(-law.chance))
    if k == law.trials:
        return exp(k * log(law.chance))
    cdef double exponent = -stirling_error(k), spread = 6.283185307179586 * k
    if law.mean < 0.5 * k:  # where k − (k − mean) would lose a tiny mean's digits
        exponent -= k * log(k / law.mean) - (k - law.mean)
    else:
        exponent -= deviance(k, k - law.mean)
    if not poisson:
        exponent += stirling_error(law.trials) - stirling_error(law.trials - k)
        exponent -= deviance(law.trials - k, law.mean - k)
        spread *= (law.trials - k) / law.trials
    return exp(exponent) / sqrt(spread)


cdef bint reaches(Law law, double k, double u) noexcept nogil:
    """Whether the distribution function at k is at least u. It sums the tail on u's side."""
    if k < 0.0 or k >= law.trials:
        return k >= 0.0
    cdef double other = 1.0 - law.chance, term, tail
    if u <= 0.5:
        term = tail = mass(law, k)
        while k > 0.0 and tail < u and term > 1e-18 * tail:
            term *= k * other / (law.mean - (k - 1.0) * law.chance)
            tail += term
            k -= 1.0
        return tail >= u
    k += 1.0
    term = tail = mass(law, k)
    while tail <= 1.0 - u and term > 1e-18 * tail:
        term *= (law.mean - k * law.chance) / ((k + 1.0) * other)
        tail += term
        k += 1.0
    return tail <= 1.0 - u


cdef double searched(Law law, double k, double u) noexcept nogil:
    if reaches(law, k, u):
        while reaches(law, k - 1.0, u):
            k -= 1.0
        return k
    k += 1.0
    while not reaches(law, k, u):
        k += 1.0
    return k


cdef double exact_quantile(double trials, double chance, double mean, double u) noexcept nogil:
    """The least count at which the distribution function reaches u."""
    cdef Law law = Law(trials, chance, mean)
    cdef double whole = floor(mean)
    if mean < 10.0:
        return searched(law, whole, u) if mean > 1e-300 else 0.0
    # The expansion of quantiles.pyx, with a bound that was checked out to the last uniform.
    cdef double w = normal_quantile(u), both = chance * (1.0 - chance)
    cdef double variance = mean * (1.0 - chance), spread = sqrt(variance), w2 = w * w
    cdef double offset = (
        (mean - whole) + spread * w + (2.0 + 2.0 * chance + (1.0 - 2.0 * chance) * w2) / 6.0
        + w * (14.0 * both - 2.0 - (1.0 + 2.0 * both) * w2) / (72.0 * spread)
    )
    cdef double doubt = (4.0 + w2 * (2.0 + w2)) / (100.0 * variance) + 2e-14 * spread
    cdef double low = whole + floor(offset - doubt), high = whole + floor(offset + doubt)
    if doubt > 0.25 or low < 0.0 or high > trials:
        return searched(law, min(max(low, 0.0), trials), u)
    return low if low == high or reaches(law, low, u) else high
