# The generator is xoshiro256++ (Blackman and Vigna, "Scrambled linear pseudorandom number
# generators"), seeded through the output function of SplitMix64 (Steele, Lea and Flood, "Fast
# splittable pseudorandom number generators").

from libc.stdint cimport int32_t, uint32_t, uint64_t

from .maths cimport bits_of_float, double_from, float_from
from .rows cimport LANES

cdef extern from "<math.h>" nogil:
    float sqrtf(float x)


cdef struct Streams:
    uint64_t a[LANES]
    uint64_t b[LANES]
    uint64_t c[LANES]
    uint64_t d[LANES]


cdef struct NormalPair:
    float first
    float second


cdef inline uint64_t scramble(uint64_t z) noexcept nogil:
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9ULL
    z = (z ^ (z >> 27)) * 0x94D049BB133111EBULL
    return z ^ (z >> 31)


cdef inline uint64_t state_word(const uint64_t* key, uint64_t index) noexcept nogil:
    """One-to-one in `index`, so no two paths share a state and no state is all zero."""
    return scramble(scramble(key[0] + index * 0x9E3779B97F4A7C15ULL) + key[1])


cdef inline void seed_stream(
    Streams* streams, Py_ssize_t lane, const uint64_t* key, uint64_t path
) noexcept nogil:
    streams.a[lane] = state_word(key, 4 * path)
    streams.b[lane] = state_word(key, 4 * path + 1)
    streams.c[lane] = state_word(key, 4 * path + 2)
    streams.d[lane] = state_word(key, 4 * path + 3)


cdef inline uint64_t rotate(uint64_t x, int left) noexcept nogil:
    return (x << left) | (x >> (64 - left))


cdef inline uint64_t next_word(Streams* streams, Py_ssize_t lane) noexcept nogil:
    cdef uint64_t a = streams.a[lane]
    cdef uint64_t b = streams.b[lane]
    cdef uint64_t c = streams.c[lane] ^ a
    cdef uint64_t d = streams.d[lane]
    streams.a[lane] = a ^ (d ^ b)
    streams.b[lane] = b ^ c
    streams.c[lane] = c ^ (b << 17)
    streams.d[lane] = rotate(d ^ b, 45)
    return rotate(a + d, 23) + a


cdef inline uint64_t next_word_if(Streams* streams, Py_ssize_t lane, uint64_t mask) noexcept nogil:
    """`next_word`, but the stream moves on only if the mask is all ones."""
    cdef uint64_t a = streams.a[lane], b = streams.b[lane], c = streams.c[lane], d = streams.d[lane]
    streams.a[lane] = a ^ ((d ^ b) & mask)
    streams.b[lane] = b ^ ((c ^ a) & mask)
    streams.c[lane] = c ^ ((a ^ (b << 17)) & mask)
    streams.d[lane] = d ^ ((d ^ rotate(d ^ b, 45)) & mask)
    return rotate(a + d, 23) + a


cdef inline double open_uniform(uint64_t word) noexcept nogil:
    """The middle of one of 2^52 equal parts of (0, 1), so that 1 − u is exact and is another."""
    return double_from((word >> 12) | 0x3FF0000000000000ULL) - 0.99999999999999988897769753748


cdef inline float line(float x, float c0, float c1) noexcept nogil:
    return c0 + x * c1


cdef inline float quartic(float x, float c0, float c1, float c2, float c3, float c4) noexcept nogil:
    return line(x, c0, c1) + (x * x) * (line(x, c2, c3) + (x * x) * c4)


# Normals come from Box–Muller in single precision, which doubles the lanes and shortens the
# polynomials. Of a word's high half, 31 bits give the radius and the last chooses a half turn; the
# low half gives the angle within it. The polynomials are Chebyshev fits, right to about 2e-7.

cdef struct Uniform:
    # u = (1 + fraction)·2^k with 1 + fraction in [√½, √2)
    float fraction
    float whole  # −2·ln 2^k


cdef inline Uniform uniform(uint32_t high) noexcept nogil:
    """u is in [2^-32, 1], so the tails reach 6.66σ. Dividing by 2^31 comes off the exponent."""
    return split(<float><int32_t>(high >> 1) + <float>0.5, 31)


cdef inline Uniform split(float x, uint32_t halvings) noexcept nogil:
    """Take apart a positive x / 2^halvings."""
    cdef uint32_t root_half = 0x3F3504F3U
    cdef uint32_t bits = bits_of_float(x) - (root_half + (halvings << 23))
    return Uniform(
        float_from((bits & 0x007FFFFFU) + root_half) - <float>1.0,
        <float>(<int32_t>bits >> 23) * <float>-1.38629436,
    )


cdef inline float squared_radius(Uniform u) noexcept nogil:
    """−2 ln u."""
    cdef float f = u.fraction
    cdef float f2 = f * f
    cdef float low = line(f, -1.99999994, 1.0000075) + f2 * line(f, -0.66669212, 0.499378139)
    cdef float top = line(f, -0.398266958, 0.345564121) + f2 * line(f, -0.322524958, 0.197907015)
    return u.whole + f * (low + f2 * f2 * top)


cdef inline NormalPair on_circle(float radius, uint32_t high, uint32_t low) noexcept nogil:
    cdef float t = <float><int32_t>low * <float>(1.0 / 2147483648.0)
    cdef float t2 = t * t
    cdef float sine = t * quartic(
        t2, 1.57079632, -0.64596376, 0.0796899183, -0.00467414384, 0.000151671704
    )
    cdef float cosine = quartic(
        t2, 0.999999953, -1.2336982, 0.253650674, -0.0208105152, 0.000858134467
    )
    return NormalPair(radius * float_from(bits_of_float(cosine) ^ (high << 31)), radius * sine)
