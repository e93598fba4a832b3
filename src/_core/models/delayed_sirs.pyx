"""SIRS with delayed incidence, and one noise proportional to every compartment."""

from .rows cimport any_nonzero, fill_row
from .saturation cimport fill_damping
from .terms cimport (
    Drained, FlowStep, NoiseStep, Shock, drain, geometric_factor, infect, leaving, proportional
)


cdef struct Rates:
    double recruitment, transmission, death, recovery, disease_death, waning
    double saturation, exponent, noise
    double present_weight, past  # J = present_weight·I + past, which the delay line keeps
    double damping               # 1/(1 + αJ^q), from `couple`


cdef enum:
    STATE_DEPENDENT_RATES = 2
    NOISE_INFECTS = 0
    NOISE_IS_GEOMETRIC = 1


cdef struct State:
    double S, I, R
    double cases


cdef struct Noise:
    double shared


cdef struct Shocks:
    Shock S, I, R
    double cases


cdef inline State flow(Rates p, State x, Shocks by, FlowStep* step) noexcept nogil:
    cdef double force = p.transmission * ((p.present_weight * x.I + p.past) * p.damping)
    cdef Drained s = infect(step, x.S, force, p.death, by.S)
    cdef Drained i = drain(step, x.I, p.death + p.recovery + p.disease_death, by.I)
    cdef Drained r = drain(step, x.R, p.death + p.waning, by.R)
    return State(
        S=s.left + (p.recruitment * step.h + leaving(r, p.waning)),
        I=i.left + leaving(s, force),
        R=r.left + leaving(i, p.recovery),
        cases=leaving(s, force),
    )


cdef inline Shocks diffusion(Rates p, State x, Noise dB, double h, bint milstein) noexcept nogil:
    cdef Shocks by
    by.S = proportional(p.noise, dB.shared, h, milstein)
    by.I = by.R = by.S
    by.cases = 0.0
    return by


cdef inline State shake(Rates p, State x, Noise dB, NoiseStep* step) noexcept nogil:
    cdef double factor = geometric_factor(step, p.noise * dB.shared, p.noise * p.noise * step.h)
    return State(S=x.S * factor, I=x.I * factor, R=x.R * factor, cases=0.0)


include "lanes.pxi"


cdef class Kernel(LaneEquations):
    cdef void derive(self, Block* block) noexcept nogil:
        cdef Rates p
        LaneEquations.derive(self, block)
        self.couples = any_nonzero(row_of(block, &p, &p.saturation), block.width)
        fill_row(row_of(block, &p, &p.damping), 1.0, block.width)

    cdef void couple(self, Block* block, const double* x) noexcept nogil:
        cdef Rates p
        cdef double[LANES] infectious
        cdef const double* weight = row_of(block, &p, &p.present_weight)
        cdef const double* past = row_of(block, &p, &p.past)
        cdef Py_ssize_t i
        for i in range(block.width):
            infectious[i] = weight[i] * x[ROW + i] + past[i]
        fill_damping(
            row_of(block, &p, &p.damping),
            infectious,
            row_of(block, &p, &p.saturation),
            row_of(block, &p, &p.exponent),
            block.width,
        )
