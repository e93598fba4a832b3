"""From a batch of values to moments and bin counts. A cell is one quantity at one time.

NaN marks a failed path and is skipped. inf marks a censored time: it is binned, but has no moments.
"""

from libc.math cimport INFINITY, NAN, isfinite, isnan, sqrt
from libc.stdint cimport int64_t, uint16_t
from libc.string cimport memcpy, memset

from .maths cimport at_least, at_most, bits_of
from .rows cimport Memory, fill_row

cdef enum:
    # A sum is split this many ways in a fixed pattern, which vectorises without reordering.
    PARTS = 16
    # Searches in flight at once, to hide the latency of their loads.
    SEARCHES = 8
    MOST_BINS = 512
    SLOTS = 1024


cdef struct Moments:
    double count, pivot, offset, spread, least, most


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
    cdef double pivot = x[0], offset, deviation, size, scale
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
    for k in range(1, PARTS):
        least[0] = at_most(least[k], least[0])
        most[0] = at_least(most[k], most[0])
    offset = total(sums) / count
    # Unscaled, the squares of a dying infection would underflow.
    size = at_least(most[0] - least[0], 1e-300)
    scale = 1.0 / size
    for round_ in range(count // PARTS):
        i = round_ * PARTS
        for k in range(PARTS):
            deviation = ((x[i + k] - pivot) - offset) * scale
            squares[k] += deviation * deviation
    for i in range(whole, count):
        deviation = ((x[i] - pivot) - offset) * scale
        squares[0] += deviation * deviation
    return Moments(count, pivot, offset, size * sqrt(total(squares)), least[0], most[0])


cdef check_rows(const double[:, :, :] values):
    if values.shape[2] > 1 and values.strides[2] != sizeof(double):
        raise ValueError("a cell's values must be contiguous")


def measure(const double[:, :, :] values, double[:, :, ::1] out):
    """From ``values[scenario, cell, path]``, fill ``out[scenario, cell]`` with the count, pivot,
    mean minus pivot, root of the sum of squared deviations, minimum and maximum."""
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


cdef struct Guide:
    # Non-negative doubles are ordered as their bits are, so equal slots of bits narrow a search
    # whether the values span a millionth of their size or a hundred decades.
    int64_t origin, last_slot, shift
    int64_t first_jump             # of a binary search that covers the fullest slot
    uint16_t starts[SLOTS + 1]     # the edges in earlier slots
    double edges[2 * MOST_BINS]    # followed by NaN, which no search passes


cdef inline int64_t slot_of(const Guide* guide, double x) noexcept nogil:
    cdef int64_t slot = (<int64_t>bits_of(x + 0.0) - guide.origin) >> guide.shift
    return min(max(slot, 0), guide.last_slot)


cdef void prepare(
    Guide* guide, const double* edges, Py_ssize_t count, int64_t slots
) noexcept nogil:
    cdef int64_t fullest = 0, total = 0, held
    cdef Py_ssize_t k
    memcpy(guide.edges, edges, count * sizeof(double))
    guide.origin = <int64_t>bits_of(edges[0] + 0.0)
    guide.last_slot = slots - 1
    guide.shift = 0
    while (<int64_t>bits_of(edges[count - 1] + 0.0) - guide.origin) >> guide.shift >= slots:
        guide.shift += 1
    memset(guide.starts, 0, slots * sizeof(uint16_t))
    for k in range(count):
        guide.starts[slot_of(guide, edges[k])] += 1
    for k in range(slots):
        held = guide.starts[k]
        guide.starts[k] = <uint16_t>total
        total += held
        fullest = max(fullest, held)
    guide.first_jump = 1
    while 2 * guide.first_jump <= fullest:
        guide.first_jump *= 2


cdef inline void tally_some(
    const Guide* guide, const double* x, Py_ssize_t count, uint16_t* counts
) noexcept nogil:
    """Binary searches without branches, a level at a time."""
    cdef int64_t[SEARCHES] below
    cdef int64_t jump = guide.first_jump
    cdef Py_ssize_t k
    for k in range(count):
        below[k] = guide.starts[slot_of(guide, x[k])]
    while jump:
        for k in range(count):
            below[k] = below[k] + jump if guide.edges[below[k] + jump - 1] <= x[k] else below[k]
        jump >>= 1
    for k in range(count):
        counts[below[k]] += not isnan(x[k])


def tally(const double[:, :, :] values, const double[:, :, ::1] edges, uint16_t[:, :, ::1] counts):
    """Add 1 to ``counts[scenario, cell, k]`` for each value that has k of its edges at or below it.

    The edges are sorted and not negative. The caller keeps the counts within 16 bits.
    """
    check_rows(values)
    cdef Py_ssize_t paths = values.shape[2], bins = counts.shape[2], scenario, cell, i
    if not (
        values.shape[0] == edges.shape[0] == counts.shape[0]
        and values.shape[1] == edges.shape[1] == counts.shape[1]
        and 0 < edges.shape[2] == bins - 1 < MOST_BINS
    ):
        raise ValueError("the edges and counts do not fit the values")
    cdef const double* x
    cdef uint16_t* own_counts
    cdef Guide guide
    fill_row(guide.edges, NAN, 2 * MOST_BINS)
    with nogil:
        for cell in range(values.shape[1]):
            for scenario in range(values.shape[0]):
                x = &values[scenario, cell, 0]
                own_counts = &counts[scenario, cell, 0]
                prepare(&guide, &edges[scenario, cell, 0], bins - 1, min(paths, <Py_ssize_t>SLOTS))
                for i in range(paths // SEARCHES):
                    tally_some(&guide, x + i * SEARCHES, SEARCHES, own_counts)
                for i in range(paths - paths % SEARCHES, paths):
                    tally_some(&guide, x + i, 1, own_counts)
