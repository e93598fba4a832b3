"""The first two words that ``numpy.random.default_rng(seed)`` gives.

Building that generator would be a quarter of a small run's time. Its algorithms, which NumPy keeps
stable, are O'Neill's: the hash of "Developing a seed_seq alternative", and PCG64.
"""

from libc.stdint cimport uint32_t, uint64_t


cdef inline uint32_t hashed(uint32_t value, uint32_t* constant, uint32_t multiplier) noexcept:
    value ^= constant[0]
    constant[0] *= multiplier
    value *= constant[0]
    return value ^ (value >> 16)


def first_words(uint64_t seed):
    cdef uint32_t[4] pool = [<uint32_t>seed, <uint32_t>(seed >> 32), 0, 0]
    cdef uint32_t constant = 0x43B0D7E5U, mixed
    cdef uint64_t[4] words = [0, 0, 0, 0]
    cdef int k, other
    for k in range(4):
        pool[k] = hashed(pool[k], &constant, 0x931E8875U)
    for other in range(4):
        for k in range(4):
            if k != other:
                mixed = hashed(pool[other], &constant, 0x931E8875U)
                mixed = <uint32_t>(0xCA01F9DDU * pool[k] - 0x4973F715U * mixed)
                pool[k] = mixed ^ (mixed >> 16)
    constant = 0x8B51F9DDU
    for k in range(8):
        words[k // 2] |= <uint64_t>hashed(pool[k % 4], &constant, 0x58F38DEDU) << (32 * (k % 2))

    # These are Python integers, of 128 bits.
    multiplier, mask = 0x2360ED051FC65DA44385DF649FCCF645, 0xFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFF
    increment = (<object>words[2] << 64 | words[3]) << 1 | 1
    state = (increment + (<object>words[0] << 64 | words[1])) * multiplier + increment
    cdef uint64_t folded
    cdef int turn
    outputs = []
    for _ in range(2):
        state = (state * multiplier + increment) & mask
        folded, turn = (state >> 64 ^ state) & (mask >> 64), state >> 122
        outputs.append(folded >> turn | folded << (-turn & 63))
    return outputs
