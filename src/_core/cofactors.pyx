"""All principal cofactors of a weighted graph's Laplacian, by elimination without subtraction.

The method is that of Grassmann, Taksar and Heyman, "Regenerative analysis and steady state
distributions for Markov chains": O(n³), and accurate in every entry because nothing cancels.
Each number is a mantissa with a separate exponent, so nothing overflows or underflows either.
"""

from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport frexp
from libc.stdint cimport uint64_t

from .maths cimport at_least, bits_of, double_from
from .rows cimport Memory, OwnRows


cdef struct Wide:
    double mantissa
    double exponent  # of 2; a whole number, and hugely negative for zero


cdef inline Wide normalised(double mantissa, double exponent) noexcept nogil:
    cdef int shift
    if mantissa == 0.0:
        return Wide(0.0, -1e15)
    mantissa = frexp(mantissa, &shift)
    return Wide(mantissa, exponent + shift)


cdef inline double shrink(double exponent) noexcept nogil:
    """2^exponent for exponent ≤ 0. It stops at 2^-200, which no sum of mantissas can see."""
    cdef uint64_t biased = bits_of(at_least(exponent, -200.0) + (4503599627370496.0 + 1023.0))
    return double_from(biased << 52)


cdef inline Wide plus(Wide a, Wide b) noexcept nogil:
    cdef double top = at_least(a.exponent, b.exponent)
    return Wide(a.mantissa * shrink(a.exponent - top) + b.mantissa * shrink(b.exponent - top), top)


cdef inline Wide times(Wide a, Wide b) noexcept nogil:
    return Wide(a.mantissa * b.mantissa, a.exponent + b.exponent)


cdef inline void add_multiple(
    OwnRows mantissas, OwnRows exponents, Wide factor, const double* pivot_mantissas,
    const double* pivot_exponents, Py_ssize_t count,
) noexcept nogil:
    cdef Wide total
    cdef Py_ssize_t j
    for j in range(count):
        total = plus(
            Wide(mantissas[j], exponents[j]),
            times(factor, Wide(pivot_mantissas[j], pivot_exponents[j])),
        )
        mantissas[j] = total.mantissa
        exponents[j] = total.exponent


cdef class Graph:
    """Weights between nodes, which are eliminated from the last down to the root, node 0."""

    cdef Py_ssize_t n
    cdef Memory mantissas, exponents

    def __init__(self, const double[:, :] weights):
        cdef Py_ssize_t i, j
        self.n = weights.shape[0]
        self.mantissas = Memory(self.n, self.n)
        self.exponents = Memory(self.n, self.n)
        for i in range(self.n):
            for j in range(self.n):
                self.put(i, j, Wide(weights[i, j], 0.0))

    cdef Wide get(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        return normalised(self.mantissas.data[i * self.n + j], self.exponents.data[i * self.n + j])

    cdef void put(self, Py_ssize_t i, Py_ssize_t j, Wide value) noexcept nogil:
        value = normalised(value.mantissa, value.exponent)
        self.mantissas.data[i * self.n + j] = value.mantissa
        self.exponents.data[i * self.n + j] = value.exponent

    cdef Wide outflow(self, Py_ssize_t k) noexcept nogil:
        """From node k to the nodes that remain."""
        cdef Wide total = normalised(0.0, 0.0)
        cdef Py_ssize_t j
        for j in range(k):
            self.put(k, j, self.get(k, j))
            total = plus(total, self.get(k, j))
        return normalised(total.mantissa, total.exponent)

    cdef void make_root(self, Py_ssize_t k) noexcept nogil:
        cdef Wide held
        cdef Py_ssize_t j
        for j in range(self.n):
            held = self.get(0, j)
            self.put(0, j, self.get(k, j))
            self.put(k, j, held)
        for j in range(self.n):
            held = self.get(j, 0)
            self.put(j, 0, self.get(j, k))
            self.put(j, k, held)

    cdef void eliminate(self, Py_ssize_t k, Wide outflow) noexcept nogil:
        """Reroute every edge into k, leaving in column k its weight divided by k's outflow."""
        cdef Wide inverse = Wide(1.0 / outflow.mantissa, -outflow.exponent)
        cdef double* mantissas = self.mantissas.data
        cdef double* exponents = self.exponents.data
        cdef Py_ssize_t n = self.n, i
        for i in range(k):
            self.put(i, k, times(self.get(i, k), inverse))
            if mantissas[i * n + k] != 0.0:
                add_multiple(
                    mantissas + i * n, exponents + i * n, self.get(i, k),
                    mantissas + k * n, exponents + k * n, k,
                )


def cofactors(const double[:, :] weights, double[::1] mantissas, double[::1] exponents):
    """Write cofactor k as ``mantissas[k] * 2**exponents[k]``. Both must start as zeros."""
    cdef Py_ssize_t n = weights.shape[0], i, k
    if not 0 < n == weights.shape[1] == mantissas.shape[0] == exponents.shape[0]:
        raise ValueError("the arrays do not fit each other")
    cdef Graph graph = Graph(weights)
    cdef Wide outflow, total = Wide(1.0, 0.0)
    cdef Py_ssize_t node
    nodes = list(range(n))

    for k in range(n - 1, 0, -1):
        outflow = graph.outflow(k)
        if outflow.mantissa == 0.0:
            # Nothing leaves k, so every spanning tree ends there. With two such nodes none exists.
            graph.make_root(k)
            nodes[0], nodes[k] = nodes[k], nodes[0]
            outflow = graph.outflow(k)
            if outflow.mantissa == 0.0:
                return
        total = times(total, outflow)
        total = normalised(total.mantissa, total.exponent)
        with nogil:
            graph.eliminate(k, outflow)
        PyErr_CheckSignals()

    # The root's cofactor is the product of the pivots; the rest follow from cᵀL = 0. The diagonal
    # is free to hold them.
    for k in range(n):
        for i in range(k):
            total = plus(total, times(graph.get(i, i), graph.get(i, k)))
        graph.put(k, k, total)
        total = graph.get(k, k)
        node = nodes[k]
        mantissas[node] = total.mantissa
        exponents[node] = total.exponent if total.mantissa else 0.0
        total = normalised(0.0, 0.0)
