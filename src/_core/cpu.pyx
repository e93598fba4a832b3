"""Which instruction sets this processor and its operating system can run."""

cdef extern from *:
    """
    #if defined(__x86_64__) && defined(__GNUC__)
    #define STOCHEPI_HAS(feature) __builtin_cpu_supports(feature)
    #else
    #define STOCHEPI_HAS(feature) 0
    #endif
    #define STOCHEPI_AVX2 STOCHEPI_HAS("avx2")
    #define STOCHEPI_AVX512 (STOCHEPI_HAS("avx512f") && STOCHEPI_HAS("avx512dq") \\
                             && STOCHEPI_HAS("avx512bw") && STOCHEPI_HAS("avx512vl"))
    """
    const bint STOCHEPI_AVX2
    const bint STOCHEPI_AVX512


def supported():
    """The names of the instruction sets, slowest first."""
    names = ["baseline"]
    if STOCHEPI_AVX2:
        names.append("avx2")
    if STOCHEPI_AVX512:
        names.append("avx512")
    return names
