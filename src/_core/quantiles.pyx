"""Binomial and Poisson draws for a row of lanes, each by inverting one uniform.

Every draw is the exact quantile. It is first found in single precision, which doubles the lanes,
along with a bound on its error. The few that the bound leaves in doubt go to tails.pyx. So a draw
depends neither on its neighbours nor on the instruction set.
"""

from libc.math cimport INFINITY
from libc.stdint cimport int32_t, uint32_t

from .maths cimport at_least, at_most, bits_of_float, float_from, nearest_integer
from .random cimport Uniform, line, quartic, sqrtf, squared_radius
from .rows cimport LANES, OwnRows
from .tails cimport exact_quantile

cdef extern from "<math.h>" nogil:
    float fabsf(float x)

cdef enum:
    # Up to this mean the chances are counted up from zero, and above it a formula takes over.
    LARGE_MEAN = 16
    COUNTS_AT_ONCE = 4
    MOST_COUNTED = 64
    # Arrays are padded to a multiple of this, so that no loop ends with a slow scalar part.
    VECTOR = 8


cdef struct Draws:
    # The chance is at most a half, and 0 for a Poisson law. The mean is whole + fraction,
    # where a small mean is all fraction.
    double[LANES] whole
    float[LANES] large, fraction, chance  # `large` is `whole` again
    float[LANES] tail      # the smaller of u and 1 − u, with the sign of u − ½
    float[LANES] offset    # the result, less `whole`
    float[LANES] margin    # not positive where the result is in doubt


cdef inline float choose(bint condition, float if_so, float otherwise) noexcept nogil:
    return if_so if condition else otherwise


cdef inline float decay(float x) noexcept nogil:
    """exp(−x) for x from 0 to 80, right to 4e-7."""
    cdef float shifted = <float>12582912.0 - x * <float>1.44269504
    cdef float k = shifted - <float>12582912.0
    cdef float r = (k * <float>-0.693359375 - x) + k * <float>2.12194440e-4
    cdef float near = <float>1.00000005 + r * quartic(
        r, 1.00000003, 0.499990825, 0.16666455, 0.0418951708, 0.00837199118
    )
    return float_from(bits_of_float(near) + (bits_of_float(shifted) << 23))


cdef inline float hazard_per_chance(float p) noexcept nogil:
    """−ln(1 − p)/p for p up to a half, by the series of atanh(p/(2 − p))."""
    cdef float scale = <float>1.0 / (<float>2.0 - p)
    cdef float z = (p * scale) * (p * scale)
    cdef float rest = quartic(z, 2.0 / 5, 2.0 / 7, 2.0 / 9, 2.0 / 11, 2.0 / 12)
    return scale * (line(z, 2.0, 2.0 / 3) + (z * z) * rest)


cdef inline float normal_exponent(float tail) noexcept nogil:
    """−ln(4·tail·(1 − tail)), in which the normal quantile is nearly a straight line."""
    cdef uint32_t root_half = 0x3F3504F3U
    cdef uint32_t bits = bits_of_float(<float>4.0 * tail * (<float>1.0 - tail)) - root_half
    return <float>0.5 * squared_radius(Uniform(
        float_from((bits & 0x007FFFFFU) + root_half) - <float>1.0,
        <float>(<int32_t>bits >> 23) * <float>-1.38629436,
    ))


cdef inline float normal_slope(float exponent) noexcept nogil:
    """The normal quantile over 2u − 1, for an exponent up to 9, which is four deviations.

    A Chebyshev fit, in the variable of Giles, "Approximating the erfinv function".
    """
    cdef float t = exponent - <float>4.5
    cdef float t2 = t * t
    cdef float low = line(t, 2.78760245, 0.3125911) + t2 * line(t, -1.04190004e-2, -4.77564778e-6)
    cdef float middle = (
        line(t, 1.16575194e-4, -1.8911603e-5) + t2 * line(t, 1.30664273e-6, 9.59180934e-8)
    )
    cdef float high = (
        line(t, -3.73884384e-8, 3.04796474e-9) + t2 * line(t, 2.61427601e-10, -4.29451565e-11)
    )
    return low + (t2 * t2) * (middle + (t2 * t2) * high)


cdef inline void expand(Draws* draws, Py_ssize_t width) noexcept nogil:
    """The expansion of Giles and Beentjes, "Approximation of an inverse of the incomplete beta
    function". At chance 0 it is that of Giles, "Algorithm 955"."""
    cdef float[LANES] exponent, normal
    cdef float p, both, inverse, spread, w, w2, offset, nearest, doubt
    cdef Py_ssize_t i
    # Short loops, since one long chain of dependent operations stalls the processor.
    for i in range(width):
        exponent[i] = normal_exponent(fabsf(draws.tail[i]))
    for i in range(width):
        normal[i] = normal_slope(exponent[i]) * (
            choose(draws.tail[i] < 0, -1.0, 1.0) - <float>2.0 * draws.tail[i]
        )
    for i in range(width):
        p, w = draws.chance[i], normal[i]
        both, w2 = p - p * p, w * w
        spread = sqrtf((draws.large[i] + draws.fraction[i]) * (<float>1.0 - p))
        inverse = <float>1.0 / spread
        offset = (draws.fraction[i] + line(p, 1.0 / 3, 1.0 / 3)) + line(p, 1.0 / 6, -1.0 / 3) * w2
        offset += (w * inverse) * (
            line(both, -1.0 / 36, 7.0 / 36) - line(both, 1.0 / 72, 1.0 / 36) * w2
        )
        offset += spread * w
        # The expansion's own error, and then the round-off of single precision.
        doubt = line(w2, 4.0 / 120, line(w2, 2.0 / 120, 1.0 / 120)) * (inverse * inverse)
        doubt += spread * line(w2, 1e-6, 5e-7)
        nearest = (offset + <float>12582912.0) - <float>12582912.0
        draws.offset[i] = nearest - choose(offset < nearest, 1.0, 0.0)
        draws.margin[i] = choose(exponent[i] < <float>9.0, fabsf(offset - nearest) - doubt, -1.0)


cdef inline void count_up(Draws* draws, Py_ssize_t width) noexcept nogil:
    """Take the chances of 0, 1, 2, … from u until none of it is left, in the small lanes."""
    # Far above the round-off that the sum of the chances can gather.
    cdef float tolerance = 2e-5
    cdef float[LANES] term, left, pace, odds, count, closest
    cdef float[COUNTS_AT_ONCE] counts, inverses
    cdef float mean, scale, own_term, own_left, own_count, own_closest
    cdef int32_t going = 0, done = 0
    cdef Py_ssize_t i, k
    for i in range(width):
        mean = choose(draws.large[i] > 0, 0.0, draws.fraction[i])
        term[i] = decay(mean * hazard_per_chance(draws.chance[i]))
        left[i] = (choose(draws.tail[i] < 0, 0.0, 1.0) - draws.tail[i]) - term[i]
        count[i], closest[i] = 0.0, fabsf(left[i])
        going |= left[i] > tolerance
    if going:
        for i in range(width):
            scale = <float>1.0 / (<float>1.0 - draws.chance[i])
            pace[i], odds[i] = draws.fraction[i] * scale, draws.chance[i] * scale
    while going and done < MOST_COUNTED:
        for k in range(COUNTS_AT_ONCE):
            counts[k], inverses[k] = done + k, <float>1.0 / <float>(done + k + 1)
        going = 0
        for i in range(width):
            own_left, own_count, own_closest = left[i], count[i], closest[i]
            # A finished lane's term would go on shrinking into the slow subnormal numbers.
            own_term = choose(own_left > tolerance, term[i], 0.0)
            for k in range(COUNTS_AT_ONCE):
                own_count += choose(own_left > 0, 1.0, 0.0)
                own_term *= (pace[i] - counts[k] * odds[i]) * inverses[k]
                own_left -= own_term
                own_closest = choose(fabsf(own_left) < own_closest, fabsf(own_left), own_closest)
            term[i], left[i], count[i], closest[i] = own_term, own_left, own_count, own_closest
            going |= own_left > tolerance
        done += COUNTS_AT_ONCE
    for i in range(width):
        own_closest = choose(left[i] > 0, -1.0, closest[i] - tolerance)
        draws.offset[i] = choose(draws.large[i] > 0, draws.offset[i], count[i])
        draws.margin[i] = choose(draws.large[i] > 0, draws.margin[i], own_closest)


cdef inline void prepare(
    Draws* draws, Py_ssize_t lane, double mean, double chance, double u
) noexcept nogil:
    cdef double whole = nearest_integer(mean)
    whole = whole if mean > LARGE_MEAN else 0.0
    draws.whole[lane] = whole
    draws.fraction[lane] = <float>(mean - whole)
    draws.large[lane] = <float>whole
    draws.chance[lane] = <float>chance
    draws.tail[lane] = <float>(-u if u < 0.5 else 1.0 - u)


cdef inline bint invert(Draws* draws, Py_ssize_t width) noexcept nogil:
    """Fill the offsets, and say whether any lane is in doubt."""
    cdef Py_ssize_t i, padded = (width + VECTOR - 1) // VECTOR * VECTOR
    cdef int32_t any_small = 0, any_large = 0, any_doubt = 0
    for i in range(width):
        any_small |= draws.large[i] == 0
        any_large |= draws.large[i] > 0
    for i in range(width, padded):
        prepare(draws, i, 0.0, 0.0, 0.5)
    if any_large:
        expand(draws, padded)
    if any_small:
        count_up(draws, padded)
    for i in range(width):
        any_doubt |= draws.margin[i] <= 0
    return any_doubt


cdef inline double smaller_chance(double p) noexcept nogil:
    """A chance that is not a number is taken as 0, so that a bad rate cannot hang a draw."""
    return at_least(1.0 - p if p > 0.5 else p, 0.0)


cdef inline void binomials(
    OwnRows out, const double* trials, const double* chances, const double* uniforms,
    Py_ssize_t width,
) noexcept nogil:
    """For a chance above a half, it draws the failures from 1 − u."""
    cdef Draws draws
    cdef double p, u, count, others
    cdef Py_ssize_t i
    for i in range(width):
        p, u = smaller_chance(chances[i]), uniforms[i]
        prepare(&draws, i, trials[i] * p, p, 1.0 - u if chances[i] > 0.5 else u)
    cdef bint any_doubt = invert(&draws, width)
    for i in range(width):
        count = draws.whole[i] + draws.offset[i]
        others = trials[i] - count
        out[i] = others if chances[i] > 0.5 else count
    if any_doubt:
        for i in range(width):
            if draws.margin[i] <= 0:
                p, u = smaller_chance(chances[i]), uniforms[i]
                u = 1.0 - u if chances[i] > 0.5 else u
                count = exact_quantile(trials[i], p, trials[i] * p, u)
                out[i] = trials[i] - count if chances[i] > 0.5 else count


cdef void binomial_row(
    double* out, const double* trials, const double* chances, const double* uniforms,
    Py_ssize_t width,
) noexcept nogil:
    if width == LANES:
        binomials(out, trials, chances, uniforms, LANES)
    else:
        binomials(out, trials, chances, uniforms, width)


cdef void poisson_row(
    double* out, const double* means, const double* uniforms, Py_ssize_t width
) noexcept nogil:
    cdef Draws draws
    cdef double[LANES] mean
    cdef Py_ssize_t i
    for i in range(width):
        mean[i] = at_most(at_least(means[i], 0.0), largest_count())
        prepare(&draws, i, mean[i], 0.0, uniforms[i])
    cdef bint any_doubt = invert(&draws, width)
    for i in range(width):
        out[i] = draws.whole[i] + draws.offset[i]
    if any_doubt:
        for i in range(width):
            if draws.margin[i] <= 0:
                out[i] = exact_quantile(INFINITY, 0.0, mean[i], uniforms[i])
