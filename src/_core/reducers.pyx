"""From a batch of values to moments and bin counts. A cell is one quantity at one time.

NaN marks a failed path and is skipped. inf marks a censored time: it is binned, but has no moments.
"""

from libc.math cimport INFINITY, isfinite, isnan
from libc.stdint cimport int64_t, uint16_t

from .maths cimport at_least, at_most
from .rows cimport Memory

cdef enum:
    # A sum is split this many ways in a fixed pattern, which vectorises without reordering.
    PARTS = 16
    # Searches in flight at once, to hide the latency of their loads.
    SEARCHES = 8


cdef struct Moments:
    double count, pivot, offset, squares, least, most


cdef inline double total(const double* parts) noexcept nogil:
    cdef double result = 0.0
    cdef Py_ssize_t k
    for k in range(PARTS):
        result += parts[k]
    return result


cdef inline Moments moments_of(const double* x, Py_ssize_t count) noexcept nogil:
    """Two passes about the first value, so that a spread far below the mean loses no digits."""
    if count == 0:
        return Moments(0.0, 0.0, 0.0, 0.0, INFINITY, -INFINITY)
    cdef double[PARTS] sums, squares, least, most
    cdef double pivot = x[0], offset, deviation
    cdef Py_ssize_t whole = count - count % PARTS, round_, i, k
    for k in range(PARTS):
        sums[k] = squares[k] = 0.0
        least[k] = most[k] = pivot
    for round_ in range(count // PARTS):
        i = round_ * PARTS
        for k in range(PARTS):
            sums[k] += x[i + k] - pivot
            least[k] = at_most(x[i + k], least[k])
            most[k] = at_least(x[i + k], most[k])
    for i in range(whole, count):
        sums[0] += x[i] - pivot
        least[0] = at_most(x[i], least[0])
        most[0] = at_least(x[i], most[0])
    offset = total(sums) / count
    for round_ in range(count // PARTS):
        i = round_ * PARTS
        for k in range(PARTS):
            deviation = (x[i + k] - pivot) - offset
            squares[k] += deviation * deviation
    for i in range(whole, count):
        deviation = (x[i] - pivot) - offset
        squares[0] += deviation * deviation
    for k in range(1, PARTS):
        least[0] = at_most(least[k], least[0])
        most[0] = at_least(most[k], most[0])
    return Moments(count, pivot, offset, total(squares), least[0], most[0])


cdef check_rows(const double[:, :, :] values):
    if values.shape[2] > 1 and values.strides[2] != sizeof(double):
        raise ValueError("a cell's values must be contiguous")


def measure(const double[:, :, :] values, double[:, :, ::1] out):
    """From ``values[scenario, cell, path]``, fill ``out[scenario, cell]`` with the count, pivot,
    mean minus pivot, sum of squared deviations, minimum and maximum."""
    check_rows(values)
    if (out.shape[0], out.shape[1], out.shape[2]) != (values.shape[0], values.shape[1], 6):
        raise ValueError("out does not fit the values")
    cdef Py_ssize_t paths = values.shape[2], scenario, cell, i, count
    cdef Memory finite = Memory(1, paths)
    cdef const double* x
    cdef Moments* result
    with nogil:
        for cell in range(values.shape[1]):
            for scenario in range(values.shape[0]):
                x = &values[scenario, cell, 0]
                result = <Moments*>&out[scenario, cell, 0]
                result[0] = moments_of(x, paths)
                if not isfinite(result.offset):
                    count = 0
                    for i in range(paths):
                        finite.data[count] = x[i]
                        count += isfinite(x[i]) != 0
                    result[0] = moments_of(finite.data, count)


cdef inline void tally_some(
    const double* x, Py_ssize_t count, const double* edges, Py_ssize_t bins, uint16_t* counts
) noexcept nogil:
    """Binary searches without branches, a level at a time."""
    cdef int64_t[SEARCHES] below
    cdef int64_t half = bins >> 1
    cdef Py_ssize_t k
    for k in range(count):
        below[k] = 0
    while half:
        for k in range(count):
            below[k] = below[k] + half if edges[below[k] + half - 1] <= x[k] else below[k]
        half >>= 1
    for k in range(count):
        counts[below[k]] += not isnan(x[k])


def tally(const double[:, :, :] values, const double[:, :, ::1] edges, uint16_t[:, :, ::1] counts):
    """Add 1 to ``counts[scenario, cell, k]`` for each value that has k of its edges at or below it.

    The number of bins is a power of two, and the caller keeps the counts within 16 bits.
    """
    check_rows(values)
    cdef Py_ssize_t paths = values.shape[2], bins = counts.shape[2], scenario, cell, i
    if not (
        values.shape[0] == edges.shape[0] == counts.shape[0]
        and values.shape[1] == edges.shape[1] == counts.shape[1]
        and edges.shape[2] == bins - 1 > 0 == bins & (bins - 1)
    ):
        raise ValueError("the edges and counts do not fit the values")
    cdef const double* x
    cdef const double* own_edges
    cdef uint16_t* own_counts
    with nogil:
        for cell in range(values.shape[1]):
            for scenario in range(values.shape[0]):
                x = &values[scenario, cell, 0]
                own_edges = &edges[scenario, cell, 0]
                own_counts = &counts[scenario, cell, 0]
                for i in range(paths // SEARCHES):
                    tally_some(x + i * SEARCHES, SEARCHES, own_edges, bins, own_counts)
                for i in range(paths - paths % SEARCHES, paths):
                    tally_some(x + i, 1, own_edges, bins, own_counts)
