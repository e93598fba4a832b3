# A block of paths is stepped together. Each quantity is a row with one lane per path.

cdef extern from *:
    """
    typedef double *__restrict stochepi_rows;
    /* Visual C++ before 2022 would fuse multiplications and additions in the AVX2 build. */
    #if defined(_MSC_VER) && !defined(__clang__)
    #pragma fp_contract(off)
    #endif
    """
    # Rows that no other argument reaches. Without this promise a lane loop does not vectorise.
    ctypedef double* OwnRows "stochepi_rows"

cdef enum:
    LANES = 64
    # One cache line of padding: rows a power of two apart would crowd into a few cache sets.
    ROW = 72


cdef class Memory:
    cdef double* data


cdef class Parts:
    cdef tuple owned
    cdef Memory memory
    cdef void** each
    cdef Py_ssize_t count


cdef inline void copy_row(OwnRows target, const double* source, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(width):
        target[i] = source[i]


cdef inline void fill_row(double* target, double value, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(width):
        target[i] = value


cdef inline void add_scaled(
    OwnRows total, double weight, const double* row, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(width):
        total[i] += weight * row[i]


cdef inline void set_scaled(
    OwnRows target, double weight, const double* row, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(width):
        target[i] = weight * row[i]


cdef inline bint any_nonzero(const double* row, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(width):
        if row[i] != 0.0:
            return True
    return False


cdef inline void keep_lowest(
    OwnRows lowest, const double* x, Py_ssize_t rows, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t row, i
    for row in range(rows):
        for i in range(width):
            lowest[i] = x[row * ROW + i] if x[row * ROW + i] < lowest[i] else lowest[i]


cdef inline void swap_lanes(double* x, Py_ssize_t rows, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
    cdef Py_ssize_t row
    for row in range(rows):
        x[row * ROW + i], x[row * ROW + j] = x[row * ROW + j], x[row * ROW + i]
