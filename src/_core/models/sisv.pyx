"""SIS with vaccination, and independent noise proportional to each compartment."""

from .terms cimport (
    Drained, FlowStep, NoiseStep, Shock, drain, geometric_factor, infect, leaving, proportional
)


cdef struct Rates:
    double recruitment, vaccinated_at_birth, transmission, death, vaccination
    double recovery, waning, disease_death, noise_s, noise_i, noise_v


cdef enum:
    STATE_DEPENDENT_RATES = 0
    NOISE_INFECTS = 0
    NOISE_IS_GEOMETRIC = 1


cdef struct State:
    double S, I, V
    double cases


cdef struct Noise:
    double S, I, V


cdef struct Shocks:
    Shock S, I, V
    double cases


cdef inline State flow(Rates p, State x, Shocks by, FlowStep* step) noexcept nogil:
    cdef double force = p.transmission * x.I
    cdef double births = p.recruitment * step.h
    cdef double vaccinated = births * p.vaccinated_at_birth
    cdef Drained s = infect(step, x.S, force, p.death + p.vaccination, by.S)
    cdef Drained i = drain(step, x.I, p.death + p.recovery + p.disease_death, by.I)
    cdef Drained v = drain(step, x.V, p.death + p.waning, by.V)
    return State(
        S=s.left + ((births - vaccinated) + leaving(i, p.recovery) + leaving(v, p.waning)),
        I=i.left + leaving(s, force),
        V=v.left + (vaccinated + leaving(s, p.vaccination)),
        cases=leaving(s, force),
    )


cdef inline Shocks diffusion(Rates p, State x, Noise dB, double h, bint milstein) noexcept nogil:
    cdef Shocks by
    by.S = proportional(p.noise_s, dB.S, h, milstein)
    by.I = proportional(p.noise_i, dB.I, h, milstein)
    by.V = proportional(p.noise_v, dB.V, h, milstein)
    by.cases = 0.0
    return by


cdef inline State shake(Rates p, State x, Noise dB, NoiseStep* step) noexcept nogil:
    return State(
        S=x.S * geometric_factor(step, p.noise_s * dB.S, p.noise_s * p.noise_s * step.h),
        I=x.I * geometric_factor(step, p.noise_i * dB.I, p.noise_i * p.noise_i * step.h),
        V=x.V * geometric_factor(step, p.noise_v * dB.V, p.noise_v * p.noise_v * step.h),
        cases=0.0,
    )


include "lanes.pxi"


cdef class Kernel(LaneEquations):
    pass
