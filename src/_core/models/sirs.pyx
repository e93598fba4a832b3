"""SIRS with correlated noise on transmission (W0) and on the deaths of S, I and R (W1 to W3)."""

from libc.stdint cimport uint8_t

from .maths cimport at_least
from .rows cimport any_nonzero, fill_row
from .terms cimport (
    Drained, FlowStep, NoiseStep, Pair, Shock, drain, exchange, geometric_factor, infect, leaving
)


cdef struct Rates:
    double recruitment, transmission, death_s, death_i, death_r, recovery, waning
    double c00, c11, c22, c33, c01, c02  # covariances of the W per unit time, from `derive`
    double slope_s, slope_i              # c01/c00 and c02/c00, or 0


cdef enum:
    STATE_DEPENDENT_RATES = 0
    NOISE_INFECTS = 1
    NOISE_IS_GEOMETRIC = 0


cdef struct State:
    double S, I, R
    double cases


cdef struct Noise:
    double W0, W1, W2, W3


cdef struct Shocks:
    Shock S, I, R
    double cases


cdef inline State flow(Rates p, State x, Shocks by, FlowStep* step) noexcept nogil:
    cdef double force = p.transmission * x.I
    cdef Drained s = infect(step, x.S, force, p.death_s, by.S)
    cdef Drained i = drain(step, x.I, p.death_i + p.recovery, by.I)
    cdef Drained r = drain(step, x.R, p.death_r + p.waning, by.R)
    return State(
        S=s.left + (p.recruitment * step.h + leaving(r, p.waning)),
        I=i.left + leaving(s, force),
        R=r.left + leaving(i, p.recovery),
        cases=leaving(s, force),
    )


cdef inline Shocks diffusion(Rates p, State x, Noise d, double h, bint milstein) noexcept nogil:
    cdef double moved = d.W0  # per S·I
    cdef double s_loss = d.W1, i_loss = d.W2, r_loss = d.W3
    cdef double with_s, with_i
    if milstein:
        with_s = 0.5 * (d.W0 * d.W1 - p.c01 * h)
        with_i = 0.5 * (d.W0 * d.W2 - p.c02 * h)
        moved += 0.5 * (x.S - x.I) * (d.W0 * d.W0 - p.c00 * h) - with_s - with_i
        s_loss -= 0.5 * (d.W1 * d.W1 - p.c11 * h) + x.I * with_s
        i_loss -= 0.5 * (d.W2 * d.W2 - p.c22 * h) - x.S * with_i
        r_loss -= 0.5 * (d.W3 * d.W3 - p.c33 * h)
    cdef Shocks by
    by.S = Shock(-s_loss, 0.0)
    by.I = Shock(-i_loss, 0.0)
    by.R = Shock(-r_loss, 0.0)
    by.cases = moved * x.S * x.I
    return by


cdef inline State shake(Rates p, State x, Noise d, NoiseStep* step) noexcept nogil:
    """Exchange people between S and I, between two geometric steps for their deaths.

    The part of a death noise that moves with W0 is split evenly around the exchange, which gives
    strong order 1 when the noise commutes. The independent rest goes before and after it on
    alternate steps, which stands in for the Lévy area and gives weak order 2. Composing
    correlated steps adds a drift in c01 and c02, which is taken out again.
    """
    cdef double s_shared = 0.5 * p.slope_s * d.W0
    cdef double i_shared = 0.5 * p.slope_i * d.W0
    cdef double rest_first = step.odd
    cdef double s_before = s_shared + rest_first * (d.W1 - 2.0 * s_shared)
    cdef double i_before = i_shared + rest_first * (d.W2 - 2.0 * i_shared)
    cdef double s_variance = 0.5 * p.slope_s * p.c01 * step.h
    cdef double i_variance = 0.5 * p.slope_i * p.c02 * step.h
    s_variance += rest_first * (p.c11 * step.h - 2.0 * s_variance)
    i_variance += rest_first * (p.c22 * step.h - 2.0 * i_variance)
    cdef double infectious = x.I * geometric_factor(step, -i_before, i_variance)
    cdef Pair mid = exchange(
        step,
        x.S * geometric_factor(step, -s_before, s_variance),
        infectious,
        d.W0 + 0.5 * (p.c01 + p.c02) * step.h,
        p.c00 * step.h,
        1.0,
        1.0,
    )
    s_variance = (p.c11 + p.c01 * mid.target) * step.h - s_variance
    i_variance = (p.c22 - p.c02 * mid.source) * step.h - i_variance
    return State(
        S=mid.source * geometric_factor(step, s_before - d.W1, s_variance),
        I=mid.target * geometric_factor(step, i_before - d.W2, i_variance),
        R=x.R * geometric_factor(step, -d.W3, p.c33 * step.h),
        cases=mid.target - infectious,
    )


include "lanes.pxi"


cdef inline void set_product(
    OwnRows out, const double* a, const double* b, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(width):
        out[i] = a[i] * b[i]


cdef inline void add_product(
    OwnRows total, const double* a, const double* b, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(width):
        total[i] += a[i] * b[i]


cdef class Kernel(LaneEquations):
    """The 4 × ``noises`` matrix follows the other rates, by rows."""

    cdef Memory mixed
    cdef Memory present  # a byte for each entry of the matrix, most of which are often 0

    def __init__(self, Py_ssize_t noises):
        super().__init__()
        self.noises = noises
        self.rate_names += tuple([f"noise_{row}_{j}" for row in range(4) for j in range(noises)])
        self.rates = self.cost = len(self.rate_names)
        self.mixed = Memory(4)
        self.present = Memory(noises, 1)
        self.prepares = True

    cdef inline const double* noise_row(self, Block* block, Py_ssize_t row) noexcept nogil:
        return block.rates + (self.rates - (4 - row) * self.noises) * ROW

    cdef void covariance(self, Block* block, double* out, int a, int b) noexcept nogil:
        cdef const double* one = self.noise_row(block, a)
        cdef const double* other = self.noise_row(block, b)
        cdef Py_ssize_t j
        fill_row(out, 0.0, block.width)
        for j in range(self.noises):
            add_product(out, one + j * ROW, other + j * ROW, block.width)

    cdef void derive(self, Block* block) noexcept nogil:
        cdef Rates p
        cdef double variance
        cdef Py_ssize_t i
        for i in range(4 * self.noises):
            (<uint8_t*>self.present.data)[i] = any_nonzero(
                self.noise_row(block, 0) + i * ROW, block.width
            )
        fill_row(self.mixed.data, 0.0, 4 * ROW)
        self.covariance(block, row_of(block, &p, &p.c00), 0, 0)
        self.covariance(block, row_of(block, &p, &p.c11), 1, 1)
        self.covariance(block, row_of(block, &p, &p.c22), 2, 2)
        self.covariance(block, row_of(block, &p, &p.c33), 3, 3)
        self.covariance(block, row_of(block, &p, &p.c01), 0, 1)
        self.covariance(block, row_of(block, &p, &p.c02), 0, 2)
        for i in range(block.width):
            variance = at_least(row_of(block, &p, &p.c00)[i], 1e-200)
            row_of(block, &p, &p.slope_s)[i] = row_of(block, &p, &p.c01)[i] / variance
            row_of(block, &p, &p.slope_i)[i] = row_of(block, &p, &p.c02)[i] / variance

    cdef void prepare_noise(self, Block* block, const double* x, bint splitting) noexcept nogil:
        cdef const uint8_t* present = <const uint8_t*>self.present.data
        cdef const double* weight = self.noise_row(block, 0)
        cdef double* mixed
        cdef bint started
        cdef Py_ssize_t row, j
        for row in range(4):
            mixed, started = self.mixed.data + row * ROW, False
            for j in range(self.noises):
                if present[0] and started:
                    add_product(mixed, weight, block.noise + j * ROW, block.width)
                elif present[0]:
                    set_product(mixed, weight, block.noise + j * ROW, block.width)
                    started = True
                present += 1
                weight += ROW
        block.noise = self.mixed.data
