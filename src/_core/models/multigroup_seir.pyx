"""SEIR in coupled groups, with independent noise proportional to S, E and I."""

from .mixing cimport Mixing, apply_to_one_lane
from .terms cimport (
    Drained, FlowStep, NoiseStep, Shock, drain, geometric_factor, infect, leaving, proportional
)


cdef struct Rates:
    double recruitment, death_s, death_e, death_i, death_r, progression, recovery
    double noise_s, noise_e, noise_i
    double transmission_factor
    double mixed  # Σj βkj·Ij, from `couple`


cdef enum:
    STATE_DEPENDENT_RATES = 1
    NOISE_INFECTS = 0
    NOISE_IS_GEOMETRIC = 1


cdef struct State:
    double S, E, I, R
    double cases


cdef struct Noise:
    double S, E, I


cdef struct Shocks:
    Shock S, E, I, R
    double cases


cdef inline State flow(Rates p, State x, Shocks by, FlowStep* step) noexcept nogil:
    cdef double force = p.transmission_factor * p.mixed
    cdef Drained s = infect(step, x.S, force, p.death_s, by.S)
    cdef Drained e = drain(step, x.E, p.death_e + p.progression, by.E)
    cdef Drained i = drain(step, x.I, p.death_i + p.recovery, by.I)
    cdef Drained r = drain(step, x.R, p.death_r, by.R)
    return State(
        S=s.left + p.recruitment * step.h,
        E=e.left + leaving(s, force),
        I=i.left + leaving(e, p.progression),
        R=r.left + leaving(i, p.recovery),
        cases=leaving(s, force),
    )


cdef inline Shocks diffusion(Rates p, State x, Noise dB, double h, bint milstein) noexcept nogil:
    cdef Shocks by
    by.S = proportional(p.noise_s, dB.S, h, milstein)
    by.E = proportional(p.noise_e, dB.E, h, milstein)
    by.I = proportional(p.noise_i, dB.I, h, milstein)
    by.R = Shock(0.0, 0.0)
    by.cases = 0.0
    return by


cdef inline State shake(Rates p, State x, Noise dB, NoiseStep* step) noexcept nogil:
    return State(
        S=x.S * geometric_factor(step, p.noise_s * dB.S, p.noise_s * p.noise_s * step.h),
        E=x.E * geometric_factor(step, p.noise_e * dB.E, p.noise_e * p.noise_e * step.h),
        I=x.I * geometric_factor(step, p.noise_i * dB.I, p.noise_i * p.noise_i * step.h),
        R=x.R,
        cases=0.0,
    )


include "lanes.pxi"


cdef class Kernel(LaneEquations):
    cdef Mixing transmission

    def __init__(self, Mixing transmission not None):
        super().__init__(transmission.groups)
        self.transmission = transmission
        self.couples = True
        self.cost += transmission.entries

    cdef void couple(self, Block* block, const double* x) noexcept nogil:
        cdef Rates p
        cdef double* mixed = row_of(block, &p, &p.mixed)
        cdef Py_ssize_t rates = self.rates * ROW, state = self.compartments * ROW
        if block.width == 1:
            apply_to_one_lane(self.transmission, mixed, rates, x + 2 * ROW, state)
        else:
            self.transmission.apply(mixed, rates, x + 2 * ROW, state, block.width)
