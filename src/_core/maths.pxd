# Elementary functions without branches or calls. They vectorise, and unlike libm they give the
# same bits on every platform.

from libc.math cimport NAN, fabs
from libc.stdint cimport uint32_t, uint64_t
from libc.string cimport memcpy


cdef inline uint64_t bits_of(double x) noexcept nogil:
    cdef uint64_t bits
    memcpy(&bits, &x, 8)
    return bits


cdef inline double double_from(uint64_t bits) noexcept nogil:
    cdef double x
    memcpy(&x, &bits, 8)
    return x


cdef inline uint32_t bits_of_float(float x) noexcept nogil:
    cdef uint32_t bits
    memcpy(&bits, &x, 4)
    return bits


cdef inline float float_from(uint32_t bits) noexcept nogil:
    cdef float x
    memcpy(&x, &bits, 4)
    return x


cdef inline double at_least(double x, double floor) noexcept nogil:
    """NaN gives the floor."""
    return x if x > floor else floor


cdef inline double at_most(double x, double ceiling) noexcept nogil:
    """NaN gives the ceiling."""
    return x if x < ceiling else ceiling


cdef inline double nearest_integer(double x) noexcept nogil:
    """For |x| < 2^51: adding 1.5·2^52 rounds the fraction away."""
    return (x + 6755399441055744.0) - 6755399441055744.0


cdef inline double expm1_near_zero(double r) noexcept nogil:
    """For |r| ≤ ln 2 / 8. A Chebyshev fit, grouped for a short dependency chain."""
    cdef double r2 = r * r
    cdef double low = (0.5 + r * 0.16666666666679497) + r2 * (
        0.041666666666679494 + r * 0.008333333196883978
    )
    cdef double high = (
        (0.0013888888752442061 + r * 0.00019844897707308365) + r2 * 2.4805215115941506e-05
    )
    return r + r2 * (low + (r2 * r2) * high)


cdef inline double exp_near_zero(double r) noexcept nogil:
    return 1.0 + expm1_near_zero(r)


cdef inline uint64_t beyond_near_zero(double x) noexcept nogil:
    """The top bit is clear only where `exp` and `exp_near_zero` give the same bits."""
    return bits_of(0.0866) - bits_of(fabs(x))


cdef inline double exp(double x) noexcept nogil:
    """Right to 2 ulp. The argument is clamped to ±700, so the result is never 0, inf or NaN."""
    x = at_most(at_least(x, -700.0), 700.0)
    # x = k·ln 2 / 4 + r, with the integer k left in the low bits of `shifted`.
    cdef double shifted = x * 5.7707801635558535 + 6755399441055744.0
    cdef double k = shifted - 6755399441055744.0
    cdef double r = (x - k * 0.17328679509228095) - k * 4.7705373231764693e-11
    # 2^(k/4), as the fraction's bits under the whole part's exponent.
    cdef uint64_t odd = 0 - (bits_of(shifted) & 1)
    cdef uint64_t upper = 0 - (bits_of(shifted) >> 1 & 1)
    cdef uint64_t lower_root = bits_of(1.0) + (odd & 0x306FE0A31B715ULL)
    cdef uint64_t upper_root = bits_of(1.4142135623730951) + (odd & 0x4480132DB97E0ULL)
    cdef uint64_t root = (upper_root & upper) | (lower_root & ~upper)
    return exp_near_zero(r) * double_from(root + (bits_of(shifted) >> 2 << 52))


cdef inline float single_exp(float x) noexcept nogil:
    """For random numbers, which have single precision. The argument is clamped to ±87."""
    x = x if x > <float>-87.0 else <float>-87.0
    x = x if x < <float>87.0 else <float>87.0
    cdef float shifted = x * <float>1.44269504 + <float>12582912.0
    cdef float k = shifted - <float>12582912.0
    cdef float r = (x - k * <float>0.693359375) + k * <float>2.12194440e-4
    cdef float r2 = r * r
    cdef float series = (<float>0.5 + r * <float>0.16666577) + r2 * (
        (<float>0.04166646 + r * <float>0.00836318) + r2 * <float>0.00139336
    )
    return float_from(
        bits_of_float(<float>1.0 + (r + r2 * series)) + (bits_of_float(shifted) << 23)
    )


cdef inline double log(double x) noexcept nogil:
    """Right to 2 ulp for a positive, normal, finite x."""
    # x = m·2^k with m in [√½, √2). Gluing k onto 2^52 converts it without a 64-bit integer
    # conversion, which only AVX-512 has.
    cdef uint64_t root_half = 0x3FE6A09E667F3BCDULL
    cdef uint64_t bits = bits_of(x) + (bits_of(1.0) - root_half)
    cdef double k = double_from((bits >> 52) | 0x4330000000000000ULL) - 4503599627371519.0
    cdef double m = double_from((bits & 0x000FFFFFFFFFFFFFULL) + root_half)
    # ln m = 2·atanh(s); s² < 0.03, so the series can stop at s^19.
    cdef double s = (m - 1.0) / (m + 1.0)
    cdef double z = s * s
    cdef double z2 = z * z
    cdef double z4 = z2 * z2
    cdef double series = (
        (2.0 / 3 + z * (2.0 / 5)) + z2 * (2.0 / 7 + z * (2.0 / 9))
        + z4 * ((2.0 / 11 + z * (2.0 / 13)) + z2 * (2.0 / 15 + z * (2.0 / 17)) + z4 * (2.0 / 19))
    )
    return k * 0.6931471803691238 + (2.0 * s + (s * z * series + k * 1.9082149292705877e-10))


cdef inline double power(double x, double y) noexcept nogil:
    """x^y for y > 0, limited in size to e^±700. A negative x needs a whole y, or gives NaN."""
    cdef double size = exp(y * log(at_least(fabs(x), 1e-300)))
    cdef double negative = -size if nearest_integer(y) == y else NAN
    negative = size if nearest_integer(0.5 * y) == 0.5 * y else negative
    cdef double other = negative if x < 0.0 else x
    return size if x > 0.0 else other


cdef inline double shifted_sine(double x, uint64_t quarter_turns) noexcept nogil:
    """Right to 2e-16 for |x| < 1e8, and beyond that to the rounding of x itself."""
    # x = k·π/2 + r. The first two parts of π/2 have 26 bits, so that their products are exact.
    cdef double shifted = x * 0.6366197723675814 + 6755399441055744.0
    cdef double k = shifted - 6755399441055744.0
    cdef double r = (
        (x - k * 1.5707963407039642) + k * 1.3909067675399456e-08
    ) - k * 6.123233995736766e-17
    cdef double z = r * r
    cdef double z2 = z * z
    cdef double z4 = z2 * z2
    cdef double sine = r + r * z * (
        (-1.0 / 6 + z * (1.0 / 120)) + z2 * (-1.0 / 5040 + z * (1.0 / 362880))
        + z4 * ((-1.0 / 39916800 + z * (1.0 / 6227020800.0)) - z2 * (1.0 / 1307674368000.0))
    )
    cdef double cosine = 1.0 + z * (
        (-0.5 + z * (1.0 / 24)) + z2 * (-1.0 / 720 + z * (1.0 / 40320))
        + z4 * (
            (-1.0 / 3628800 + z * (1.0 / 479001600))
            + z2 * (-1.0 / 87178291200.0 + z * (1.0 / 20922789888000.0))
        )
    )
    cdef uint64_t quarter = bits_of(shifted) + quarter_turns
    cdef uint64_t odd = 0 - (quarter & 1)
    cdef uint64_t size = (bits_of(cosine) & odd) | (bits_of(sine) & ~odd)
    return double_from(size ^ ((quarter & 2) << 62))


cdef inline double sin(double x) noexcept nogil:
    return shifted_sine(x, 0)


cdef inline double cos(double x) noexcept nogil:
    return shifted_sine(x, 1)
