cdef double exact_quantile(double trials, double chance, double mean, double u) noexcept nogil
