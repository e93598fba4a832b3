# The laws of a report, with their arguments.
cpdef enum Law:
    POISSON            # mean
    NEGATIVE_BINOMIAL  # mean, size
    BINOMIAL           # trials, probability
    NORMAL             # mean, sd
    ROUNDED_NORMAL     # mean, sd
    LOG_NORMAL         # median, sd of the log


cdef bint is_allowed(Law law, bint is_second, double argument) noexcept nogil

cdef void log_densities(
    Law law, double report, const double* first, const double* second, double* out, Py_ssize_t width
) noexcept nogil
