"""The core's inline functions on their own, for tests and benchmarks."""

from libc.stdint cimport uint32_t, uint64_t

from . cimport maths
from .brownian cimport Brownian, next_step
from .quantiles cimport binomial_row, poisson_row
from .random cimport NormalPair, Streams, next_word, on_circle, sqrtf, squared_radius, uniform
from .rows cimport LANES, ROW


def exp(double x):
    return maths.exp(x)


def log(double x):
    return maths.log(x)


def sin(double x):
    return maths.sin(x)


def cos(double x):
    return maths.cos(x)


def power(double x, double y):
    return maths.power(x, y)


def words(state, Py_ssize_t count):
    """The generator's first outputs from a given state of four words."""
    cdef Streams streams
    streams.a[0], streams.b[0], streams.c[0], streams.d[0] = state
    return [next_word(&streams, 0) for _ in range(count)]


def normals(uint64_t word):
    cdef uint32_t high = <uint32_t>(word >> 32)
    cdef NormalPair pair = on_circle(sqrtf(squared_radius(uniform(high))), high, <uint32_t>word)
    return pair.first, pair.second


def draw(Brownian brownian not None, Py_ssize_t paths, Py_ssize_t steps, double[:, :, ::1] out):
    """Draw the increments of a run into ``out[path, step, noise]``, or only draw them if None."""
    cdef Py_ssize_t first, width, step, i, noise
    cdef const double* rows
    if out is not None and (out.shape[0], out.shape[1], out.shape[2]) != (
        paths, steps, brownian.noises
    ):
        raise ValueError("out does not fit the run")
    for first in range(0, paths, LANES):
        width = min(paths - first, <Py_ssize_t>LANES)
        brownian.begin(first, width)
        for step in range(steps):
            rows = next_step(brownian)
            if out is not None:
                for i in range(width):
                    for noise in range(brownian.noises):
                        out[first + i, step, noise] = rows[noise * ROW + i]


def binomial(const double[::1] trials, const double[::1] chances, const double[::1] uniforms,
             double[::1] out):
    cdef Py_ssize_t first, count = out.shape[0]
    if not trials.shape[0] == chances.shape[0] == uniforms.shape[0] == count:
        raise ValueError("the arrays must have one length")
    for first in range(0, count, LANES):
        binomial_row(
            &out[first], &trials[first], &chances[first], &uniforms[first],
            min(count - first, <Py_ssize_t>LANES),
        )


def poisson(const double[::1] means, const double[::1] uniforms, double[::1] out):
    cdef Py_ssize_t first, count = out.shape[0]
    if not means.shape[0] == uniforms.shape[0] == count:
        raise ValueError("the arrays must have one length")
    for first in range(0, count, LANES):
        poisson_row(
            &out[first], &means[first], &uniforms[first], min(count - first, <Py_ssize_t>LANES)
        )
