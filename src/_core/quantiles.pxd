cdef inline double largest_count() noexcept nogil:
    """Sums of a few counts up to this are exact, and `nearest_integer` can round them."""
    return 1e15


cdef void binomial_row(
    double* out, const double* trials, const double* chances, const double* uniforms,
    Py_ssize_t width,
) noexcept nogil

cdef void poisson_row(
    double* out, const double* means, const double* uniforms, Py_ssize_t width
) noexcept nogil
