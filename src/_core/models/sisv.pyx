"""SIS with vaccination, and independent noise proportional to each compartment."""

from .terms cimport (
    Drained, FlowStep, NoiseStep, drain, geometric_factor, leaving, proportional_change
)


cdef struct Rates:
    double recruitment, vaccinated_at_birth, transmission, death, vaccination
    double recovery, waning, disease_death, noise_s, noise_i, noise_v


cdef enum:
    STATE_DEPENDENT_RATES = 0


cdef struct State:
    double S, I, V
    double cases


cdef struct Noise:
    double S, I, V


cdef inline State flow(Rates p, State x, FlowStep* step) noexcept nogil:
    cdef double force = p.transmission * x.I
    cdef double births = p.recruitment * step.h
    cdef double vaccinated = births * p.vaccinated_at_birth
    cdef Drained s = drain(step, x.S, force + (p.death + p.vaccination))
    cdef Drained i = drain(step, x.I, p.death + p.recovery + p.disease_death)
    cdef Drained v = drain(step, x.V, p.death + p.waning)
    return State(
        S=s.left + ((births - vaccinated) + leaving(i, p.recovery) + leaving(v, p.waning)),
        I=i.left + leaving(s, force),
        V=v.left + (vaccinated + leaving(s, p.vaccination)),
        cases=leaving(s, force),
    )


cdef inline State diffusion(Rates p, State x, Noise dB, double h, bint milstein) noexcept nogil:
    return State(
        S=x.S * proportional_change(p.noise_s, dB.S, h, milstein),
        I=x.I * proportional_change(p.noise_i, dB.I, h, milstein),
        V=x.V * proportional_change(p.noise_v, dB.V, h, milstein),
        cases=0.0,
    )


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
