"""SIRS with incidence SI/(1 + αI^h), and noise on transmission."""

from .saturation cimport fill_damping
from .terms cimport (
    Drained, FlowStep, NoiseStep, Pair, Shock, drain, exchange, infect, leaving
)


cdef struct Rates:
    double recruitment, transmission, death, recovery, disease_death, waning
    double saturation, exponent, noise
    double damping  # 1/(1 + αI^h), from `couple`


cdef enum:
    STATE_DEPENDENT_RATES = 1
    NOISE_INFECTS = 1
    NOISE_IS_GEOMETRIC = 0


cdef struct State:
    double S, I, R
    double cases


cdef struct Noise:
    double transmission


cdef struct Shocks:
    Shock S, I, R
    double cases


cdef inline State flow(Rates p, State x, Shocks by, FlowStep* step) noexcept nogil:
    cdef double force = p.transmission * (x.I * p.damping)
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
    cdef double kick = p.noise * dB.transmission
    cdef double slope  # of the incidence, as people move from S to I
    if milstein:
        slope = p.damping * (x.S * (1.0 - p.exponent * (1.0 - p.damping)) - x.I)
        kick += 0.5 * slope * (kick * kick - p.noise * p.noise * h)
    cdef Shocks by
    by.S = Shock(0.0, 0.0)
    by.I = by.R = by.S
    by.cases = x.S * x.I * p.damping * kick
    return by


cdef inline State shake(Rates p, State x, Noise dB, NoiseStep* step) noexcept nogil:
    cdef Pair after = exchange(
        step, x.S, x.I, p.noise * dB.transmission, p.noise * p.noise * step.h, p.damping, p.exponent
    )
    return State(S=after.source, I=after.target, R=x.R, cases=after.target - x.I)


include "lanes.pxi"


cdef class Kernel(LaneEquations):
    def __cinit__(self):
        self.couples = self.prepares = True

    cdef void couple(self, Block* block, const double* x) noexcept nogil:
        cdef Rates p
        fill_damping(
            row_of(block, &p, &p.damping),
            x + ROW,
            row_of(block, &p, &p.saturation),
            row_of(block, &p, &p.exponent),
            block.width,
        )

    cdef void prepare_noise(self, Block* block, const double* x, bint splitting) noexcept nogil:
        if splitting:
            self.couple(block, x)
