# The lane loops, written once and included by every built-in model, so that the model's scalar
# arithmetic is inlined into them. The model defines three structs of doubles, for one group of
# one path: Rates, State and Noise; STATE_DEPENDENT_RATES, how many of the last fields of Rates
# are refreshed from the state; and three inline functions:
#
#   State flow(Rates p, State x, FlowStep* step)
#       the state after one Euler step of the drift
#   State diffusion(Rates p, State x, Noise dB, double h, bint milstein)
#       what the noise adds in a textbook step
#   State shake(Rates p, State x, Noise dB, double h, bint odd_step)
#       the state after the noise alone, never negative
#
# The last field of State is no compartment: in it each function returns the infections it made.

from .equations cimport Block, Equations
from .maths cimport at_most
from .rows cimport ROW, OwnRows
from .terms cimport FlowStep

cdef extern from *:
    """
    #define STOCHEPI_FIELDS(value) ((Py_ssize_t)(sizeof(value) / sizeof(double)))
    """
    Py_ssize_t fields "STOCHEPI_FIELDS"(...) noexcept nogil


cdef inline void gather(
    void* lane, Py_ssize_t count, const double* rows, Py_ssize_t stride
) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(count):
        (<double*>lane)[k] = rows[k * stride]


cdef inline Rates rates_of(const double* rows, Py_ssize_t lane, bint shared) noexcept nogil:
    """Reading shared rates from lane 0 makes all arithmetic on them alone loop-invariant."""
    cdef Rates p
    cdef Py_ssize_t fixed = fields(p) - STATE_DEPENDENT_RATES
    gather(&p, fixed, rows if shared else rows + lane, ROW)
    gather(<double*>&p + fixed, STATE_DEPENDENT_RATES, rows + fixed * ROW + lane, ROW)
    return p


cdef inline State state_of(const double* rows) noexcept nogil:
    cdef State x
    gather(&x, fields(x) - 1, rows, ROW)
    x.cases = 0.0
    return x


cdef inline void scatter(State x, double* rows) noexcept nogil:
    cdef Py_ssize_t k
    for k in range(fields(x) - 1):
        rows[k * ROW] = (<double*>&x)[k]


cdef inline void textbook_lanes(
    const double* rates,
    const double* state,
    const double* noise,
    Py_ssize_t noise_stride,
    OwnRows out,
    OwnRows lowest,
    Py_ssize_t width,
    double h,
    bint milstein,
    bint shared,
) noexcept nogil:
    cdef FlowStep step = FlowStep(h, False, 0)
    cdef Rates p
    cdef State x, drifted, change
    cdef Noise dB
    cdef double value, least
    cdef Py_ssize_t i, k
    for i in range(width):
        p = rates_of(rates, i, shared)
        x = state_of(state + i)
        gather(&dB, fields(dB), noise + i, noise_stride)
        drifted = flow(p, x, &step)
        change = diffusion(p, x, dB, h, milstein)
        least = lowest[i]
        for k in range(fields(x) - 1):
            value = (<double*>&drifted)[k] + (<double*>&change)[k]
            least = at_most(value, least)
            out[k * ROW + i] = value
        lowest[i] = least


cdef inline Py_ssize_t flow_lanes(
    const double* rates,
    const double* state,
    OwnRows out,
    Py_ssize_t width,
    double h,
    bint capped,
    bint shared,
) noexcept nogil:
    cdef FlowStep step = FlowStep(h, capped, 0)
    cdef Rates p
    cdef State x
    cdef Py_ssize_t i
    for i in range(width):
        p = rates_of(rates, i, shared)
        x = state_of(state + i)
        scatter(flow(p, x, &step), out + i)
    return step.overdrawn


cdef inline void noise_lanes(
    const double* rates,
    OwnRows state,
    const double* noise,
    Py_ssize_t noise_stride,
    Py_ssize_t width,
    double h,
    bint odd_step,
    bint shared,
) noexcept nogil:
    cdef Rates p
    cdef State x
    cdef Noise dB
    cdef Py_ssize_t i
    for i in range(width):
        p = rates_of(rates, i, shared)
        x = state_of(state + i)
        gather(&dB, fields(dB), noise + i, noise_stride)
        scatter(shake(p, x, dB, h, odd_step), state + i)


cdef inline void count_flow_lanes(
    const double* rates, const double* state, OwnRows cases, Py_ssize_t width, double h,
    bint splitting,
) noexcept nogil:
    cdef FlowStep step = FlowStep(h, splitting, 0)
    cdef double weight = 0.5 if splitting else 1.0
    cdef Py_ssize_t i
    for i in range(width):
        cases[i] += weight * flow(rates_of(rates, i, False), state_of(state + i), &step).cases


cdef inline void count_noise_lanes(
    const double* rates, const double* state, const double* noise, Py_ssize_t noise_stride,
    OwnRows cases, Block* block, double h, bint splitting, bint milstein,
) noexcept nogil:
    cdef bint odd_step = block.step & 1
    cdef Rates p
    cdef Noise dB
    cdef Py_ssize_t i
    for i in range(block.width):
        p = rates_of(rates, i, False)
        gather(&dB, fields(dB), noise + i, noise_stride)
        if splitting:
            cases[i] += shake(p, state_of(state + i), dB, h, odd_step).cases
        else:
            cases[i] += diffusion(p, state_of(state + i), dB, h, milstein).cases


cdef inline double* row_of(Block* block, Rates* origin, double* rate) noexcept nogil:
    """The first group's row for a field of Rates: ``row_of(block, &p, &p.death)``."""
    return block.rates + (rate - <double*>origin) * ROW


cdef Rates ZERO_RATES
cdef tuple RATE_NAMES = tuple(<dict>ZERO_RATES)


cdef class LaneEquations(Equations):
    """Runs the loops over each group. Flags are passed on as constants, which gives each of their
    values a loop of its own."""

    def __init__(self, Py_ssize_t groups=1):
        self.groups = groups
        self.compartments = sizeof(State) // sizeof(double) - 1
        self.rates = len(RATE_NAMES)
        self.noises = groups * (sizeof(Noise) // sizeof(double))
        self.rate_names = RATE_NAMES
        self.cost = groups * (self.compartments + self.rates)

    cdef void textbook_step(
        self, Block* block, const double* x, double* out, double h, bint milstein
    ) noexcept nogil:
        cdef double* lowest = block.lowest
        cdef const double* rates = block.rates
        cdef const double* noise = block.noise
        cdef Py_ssize_t stride = self.groups * ROW
        for _ in range(self.groups):
            if milstein and block.shared_rates:
                textbook_lanes(rates, x, noise, stride, out, lowest, block.width, h, True, True)
            elif milstein:
                textbook_lanes(rates, x, noise, stride, out, lowest, block.width, h, True, False)
            elif block.shared_rates:
                textbook_lanes(rates, x, noise, stride, out, lowest, block.width, h, False, True)
            else:
                textbook_lanes(rates, x, noise, stride, out, lowest, block.width, h, False, False)
            rates += self.rates * ROW
            noise += ROW
            x += self.compartments * ROW
            out += self.compartments * ROW

    cdef Py_ssize_t flow_step(
        self, Block* block, const double* x, double* out, double h, bint capped
    ) noexcept nogil:
        cdef const double* rates = block.rates
        cdef Py_ssize_t overdrawn = 0
        for _ in range(self.groups):
            if capped:
                overdrawn += flow_lanes(rates, x, out, block.width, h, True, False)
            elif block.shared_rates:
                overdrawn += flow_lanes(rates, x, out, block.width, h, False, True)
            else:
                overdrawn += flow_lanes(rates, x, out, block.width, h, False, False)
            rates += self.rates * ROW
            x += self.compartments * ROW
            out += self.compartments * ROW
        return overdrawn

    cdef void noise_step(self, Block* block, double* x, double h) noexcept nogil:
        cdef const double* rates = block.rates
        cdef const double* noise = block.noise
        cdef Py_ssize_t stride = self.groups * ROW
        for _ in range(self.groups):
            if block.shared_rates:
                noise_lanes(rates, x, noise, stride, block.width, h, block.step & 1, True)
            else:
                noise_lanes(rates, x, noise, stride, block.width, h, block.step & 1, False)
            rates += self.rates * ROW
            noise += ROW
            x += self.compartments * ROW

    cdef void count_flow(
        self, Block* block, const double* x, double* cases, double h, bint splitting
    ) noexcept nogil:
        cdef const double* rates = block.rates
        for _ in range(self.groups):
            if splitting:
                count_flow_lanes(rates, x, cases, block.width, h, True)
            else:
                count_flow_lanes(rates, x, cases, block.width, h, False)
            rates += self.rates * ROW
            x += self.compartments * ROW
            cases += ROW

    cdef void count_noise(
        self, Block* block, const double* x, double* cases, double h, bint splitting, bint milstein
    ) noexcept nogil:
        cdef const double* rates = block.rates
        cdef const double* noise = block.noise
        cdef Py_ssize_t stride = self.groups * ROW
        for _ in range(self.groups):
            if splitting:
                count_noise_lanes(rates, x, noise, stride, cases, block, h, True, False)
            else:
                count_noise_lanes(rates, x, noise, stride, cases, block, h, False, milstein)
            rates += self.rates * ROW
            noise += ROW
            x += self.compartments * ROW
            cases += ROW
