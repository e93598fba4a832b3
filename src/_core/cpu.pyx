"""Which instruction sets this processor and its operating system can run."""

from libc.stdint cimport uint32_t, uint64_t

cdef extern from *:
    """
    #if defined(_MSC_VER) && defined(_M_X64)
    #include <intrin.h>
    #define stochepi_cpuid(leaf, r) __cpuidex((int*)r, leaf, 0)
    #define stochepi_saved_registers() _xgetbv(0)
    #elif defined(__x86_64__) && defined(__GNUC__)
    #include <cpuid.h>
    #define stochepi_cpuid(leaf, r) __cpuid_count(leaf, 0, r[0], r[1], r[2], r[3])
    static unsigned stochepi_saved_registers(void) {
        unsigned low, high;
        __asm__ volatile("xgetbv" : "=a"(low), "=d"(high) : "c"(0));
        return low;
    }
    #else
    #define stochepi_cpuid(leaf, r) (r[0] = r[1] = r[2] = r[3] = 0)
    #define stochepi_saved_registers() 0
    #endif
    """
    void cpuid "stochepi_cpuid"(int leaf, uint32_t* registers)
    uint64_t saved_registers "stochepi_saved_registers"()

# The bits are those of Intel's Software Developer's Manual.
cdef enum:
    EAX, EBX, ECX

cdef uint32_t OSXSAVE_AND_AVX = 1 << 27 | 1 << 28
cdef uint32_t AVX2 = 1 << 5
cdef uint32_t AVX512_F_DQ_BW_VL = 1U << 16 | 1U << 17 | 1U << 30 | 1U << 31
cdef uint32_t YMM_STATE = 0x06, ZMM_STATE = 0xE6


cdef bint has_all(uint64_t bits, uint64_t wanted) noexcept:
    return bits & wanted == wanted


def supported():
    """The names of the instruction sets, slowest first."""
    cdef uint32_t[4] highest, basic, extended
    names = ["baseline"]
    cpuid(0, highest)
    cpuid(1, basic)
    if highest[EAX] < 7 or not has_all(basic[ECX], OSXSAVE_AND_AVX):
        return names
    cpuid(7, extended)
    if has_all(saved_registers(), YMM_STATE) and has_all(extended[EBX], AVX2):
        names.append("avx2")
        if has_all(saved_registers(), ZMM_STATE) and has_all(extended[EBX], AVX512_F_DQ_BW_VL):
            names.append("avx512")
    return names
