# The lane loops, written once and included by every built-in model, so that the model's scalar
# arithmetic is inlined into them. The model defines four structs, for one group of one path:
# Rates, State and Noise, of doubles, and Shocks, with a Shock for each compartment. The last field
# of State and of Shocks is no compartment: in it each function returns the infections it made.
#
#   STATE_DEPENDENT_RATES
#       how many of the last fields of Rates are refreshed from the state
#   NOISE_INFECTS
#       whether noise moves people from the first compartment to the second
#   NOISE_IS_GEOMETRIC
#       whether noise only multiplies each compartment, by a factor that depends on one increment:
#       that with the compartment's number, or else the last
#   State flow(Rates p, State x, Shocks by, FlowStep* step)
#       the state after one Euler step of the drift, and in a textbook step the shocks
#   Shocks diffusion(Rates p, State x, Noise dB, double h, bint milstein)
#       what the noise does in a textbook step
#   State shake(Rates p, State x, Noise dB, NoiseStep* step)
#       the state after the noise alone, never negative

from libc.stdint cimport uint64_t

from .equations cimport Block, Equations
from .maths cimport bits_of
from .rows cimport LANES, ROW, Memory, OwnRows, keep_lowest
from .terms cimport FlowStep, NoiseStep, mean_of

cdef extern from *:
    """
    #define STOCHEPI_FIELDS(value) ((Py_ssize_t)(sizeof(value) / sizeof(double)))
    """
    Py_ssize_t fields "STOCHEPI_FIELDS"(...) noexcept nogil

cdef Shocks NO_SHOCKS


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


cdef inline uint64_t textbook_lanes(
    const double* rates,
    const double* state,
    const double* noise,
    Py_ssize_t noise_stride,
    OwnRows out,
    Py_ssize_t width,
    double h,
    bint milstein,
    bint shared,
) noexcept nogil:
    """The top bit is set if a value is negative."""
    cdef FlowStep step = FlowStep(h, True, False, 0)
    cdef Rates p
    cdef State x
    cdef Shocks shocks
    cdef Noise dB
    cdef uint64_t signs = 0
    cdef Py_ssize_t i, k
    for i in range(width):
        p = rates_of(rates, i, shared)
        x = state_of(state + i)
        gather(&dB, fields(dB), noise + i, noise_stride)
        shocks = diffusion(p, x, dB, h, milstein)
        x = flow(p, x, shocks, &step)
        if NOISE_INFECTS:
            (<double*>&x)[0] -= shocks.cases
            (<double*>&x)[1] += shocks.cases
        scatter(x, out + i)
        for k in range(fields(x) - 1):
            signs |= bits_of((<double*>&x)[k])
    return signs


cdef inline Py_ssize_t flow_lanes(
    const double* rates,
    const double* state,
    OwnRows out,
    Py_ssize_t width,
    double h,
    bint capped,
    bint shared,
) noexcept nogil:
    cdef FlowStep step = FlowStep(h, False, capped, 0)
    cdef Rates p
    cdef State x
    cdef Py_ssize_t i
    for i in range(width):
        p = rates_of(rates, i, shared)
        x = state_of(state + i)
        scatter(flow(p, x, NO_SHOCKS, &step), out + i)
    return step.overdrawn if capped else step.overdrawn >> 63


cdef inline bint mean_lanes(
    const double* rates, const double* state, const double* start, OwnRows out, double h,
    bint twice,
) noexcept nogil:
    """One Euler step, or `twice` two, averaged with `start`, for a full block with shared rates.

    False if a compartment is overdrawn.
    """
    cdef FlowStep step = FlowStep(h, False, False, 0)
    cdef State x
    cdef Py_ssize_t i, k
    for i in range(LANES):
        x = flow(rates_of(rates, i, True), state_of(state + i), NO_SHOCKS, &step)
        if twice:
            x = flow(rates_of(rates, i, True), x, NO_SHOCKS, &step)
        for k in range(fields(x) - 1):
            out[k * ROW + i] = mean_of((<double*>&x)[k], start[k * ROW + i])
    return not step.overdrawn >> 63


cdef inline bint noise_lanes(
    const double* rates,
    const double* state,
    const double* noise,
    Py_ssize_t noise_stride,
    OwnRows out,
    Py_ssize_t width,
    NoiseStep step,
    bint shared,
) noexcept nogil:
    """False if the noise was too strong for a gentle step."""
    cdef Rates p
    cdef State x
    cdef Noise dB
    cdef Py_ssize_t i
    for i in range(width):
        p = rates_of(rates, i, shared)
        x = state_of(state + i)
        gather(&dB, fields(dB), noise + i, noise_stride)
        scatter(shake(p, x, dB, &step), out + i)
    return not step.too_strong >> 63


cdef struct Factors:
    # What geometric noise multiplies the compartments by, for each three-point increment.
    State down, still, up


cdef void tabulate(Factors* factors, const double* rates, double h, double size) noexcept nogil:
    cdef NoiseStep step = NoiseStep(h, False, False, 0)
    cdef State ones
    cdef Noise dB
    cdef double one = 1.0, increment
    cdef int point
    gather(&ones, fields(ones), &one, 0)
    for point in range(3):
        increment = (point - 1) * size
        gather(&dB, fields(dB), &increment, 0)
        (<State*>factors)[point] = shake(rates_of(rates, 0, True), ones, dB, &step)


cdef inline void three_point_lanes(
    const Factors* factors, const double* state, const double* noise, Py_ssize_t noise_stride,
    OwnRows out,
) noexcept nogil:
    """For a full block. It gives the bits of `noise_lanes`, with no exponential."""
    cdef double down, still, up, factor
    cdef const double* dB
    cdef Py_ssize_t k, i
    for k in range(fields(factors.up) - 1):
        dB = noise + min(k, <Py_ssize_t>(sizeof(Noise) // sizeof(double)) - 1) * noise_stride
        down, still = (<double*>&factors.down)[k], (<double*>&factors.still)[k]
        up = (<double*>&factors.up)[k]
        for i in range(LANES):
            factor = up if dB[i] > 0.0 else still
            out[k * ROW + i] = state[k * ROW + i] * (down if dB[i] < 0.0 else factor)


cdef inline void count_flow_lanes(
    const double* rates, const double* state, OwnRows cases, Py_ssize_t width, double h,
    bint splitting,
) noexcept nogil:
    cdef FlowStep step = FlowStep(h, False, splitting, 0)
    cdef double weight = 0.5 if splitting else 1.0
    cdef Rates p
    cdef Py_ssize_t i
    for i in range(width):
        p = rates_of(rates, i, False)
        cases[i] += weight * flow(p, state_of(state + i), NO_SHOCKS, &step).cases


cdef inline void count_noise_lanes(
    const double* rates, const double* state, const double* noise, Py_ssize_t noise_stride,
    OwnRows cases, Block* block, double h, bint splitting, bint milstein,
) noexcept nogil:
    cdef NoiseStep step = NoiseStep(h, block.step & 1, False, 0)
    cdef Rates p
    cdef Noise dB
    cdef Py_ssize_t i
    for i in range(block.width):
        p = rates_of(rates, i, False)
        gather(&dB, fields(dB), noise + i, noise_stride)
        if splitting:
            cases[i] += shake(p, state_of(state + i), dB, &step).cases
        else:
            cases[i] += diffusion(p, state_of(state + i), dB, h, milstein).cases


cdef inline double* row_of(Block* block, Rates* origin, double* rate) noexcept nogil:
    """The first group's row for a field of Rates: ``row_of(block, &p, &p.death)``."""
    return block.rates + (rate - <double*>origin) * ROW


cdef Rates ZERO_RATES
cdef tuple RATE_NAMES = tuple(<dict>ZERO_RATES)


cdef inline void textbook_groups(
    Equations equations, Block* block, const double* x, double* out, double h, bint milstein,
    bint shared, Py_ssize_t width,
) noexcept nogil:
    cdef Py_ssize_t group, size = equations.compartments * ROW
    for group in range(equations.groups):
        if textbook_lanes(
            block.rates + group * equations.rates * ROW, x + group * size,
            block.noise + group * ROW, equations.groups * ROW, out + group * size, width, h,
            milstein, shared,
        ) >> 63:
            keep_lowest(block.lowest, out + group * size, equations.compartments, width)


cdef inline Py_ssize_t flow_groups(
    Equations equations, Block* block, const double* x, double* out, double h, bint capped,
    bint shared, Py_ssize_t width,
) noexcept nogil:
    cdef Py_ssize_t group, overdrawn = 0, size = equations.compartments * ROW
    for group in range(equations.groups):
        overdrawn += flow_lanes(
            block.rates + group * equations.rates * ROW, x + group * size, out + group * size,
            width, h, capped, shared,
        )
    return overdrawn


cdef inline bint noise_groups(
    Equations equations, Block* block, const double* x, double* out, double h, bint gentle,
    bint shared, Py_ssize_t width,
) noexcept nogil:
    cdef Py_ssize_t group, size = equations.compartments * ROW
    for group in range(equations.groups):
        if not noise_lanes(
            block.rates + group * equations.rates * ROW, x + group * size,
            block.noise + group * ROW, equations.groups * ROW, out + group * size, width,
            NoiseStep(h, block.step & 1, gentle, 0), shared,
        ):
            return False
    return True


cdef inline bint is_uniform(Block* block) noexcept nogil:
    """The usual case, which is worth loops of its own."""
    return block.shared_rates and block.width == LANES


cdef class LaneEquations(Equations):
    """Runs the loops over each group. Flags are passed on as constants, which gives each of their
    values a loop of its own. So is a width of 1, which leaves no loop to set up."""

    cdef Py_ssize_t rough_steps  # to go before a gentle step is tried again
    cdef Memory factors  # by group
    cdef double factors_step, factors_size  # that they are for

    def __init__(self, Py_ssize_t groups=1):
        self.groups = groups
        self.compartments = sizeof(State) // sizeof(double) - 1
        self.rates = len(RATE_NAMES)
        self.noises = groups * (sizeof(Noise) // sizeof(double))
        self.rate_names = RATE_NAMES
        self.cost = groups * (self.compartments + self.rates)
        self.factors = Memory(groups, sizeof(Factors) // sizeof(double))

    cdef void derive(self, Block* block) noexcept nogil:
        self.factors_step = 0.0

    cdef void textbook_step(
        self, Block* block, const double* x, double* out, double h, bint milstein
    ) noexcept nogil:
        if block.width == 1:
            textbook_groups(self, block, x, out, h, milstein, True, 1)
        elif milstein and is_uniform(block):
            textbook_groups(self, block, x, out, h, True, True, LANES)
        elif milstein:
            textbook_groups(self, block, x, out, h, True, False, block.width)
        elif is_uniform(block):
            textbook_groups(self, block, x, out, h, False, True, LANES)
        else:
            textbook_groups(self, block, x, out, h, False, False, block.width)

    cdef Py_ssize_t flow_step(
        self, Block* block, const double* x, double* out, double h, bint capped
    ) noexcept nogil:
        if capped:
            return flow_groups(self, block, x, out, h, True, False, block.width)
        if block.width == 1:
            return flow_groups(self, block, x, out, h, False, True, 1)
        if is_uniform(block):
            return flow_groups(self, block, x, out, h, False, True, LANES)
        return flow_groups(self, block, x, out, h, False, False, block.width)

    cdef bint mean_step(
        self, Block* block, const double* x, const double* start, double* out, double h
    ) noexcept nogil:
        cdef Py_ssize_t group, size = self.compartments * ROW
        if not is_uniform(block):
            return False
        for group in range(self.groups):
            if not mean_lanes(
                block.rates + group * self.rates * ROW, x + group * size, start + group * size,
                out + group * size, h, False,
            ):
                return False
        return True

    cdef bint heun_step(self, Block* block, const double* x, double* out, double h) noexcept nogil:
        if self.groups > 1 or not is_uniform(block):
            return False
        return mean_lanes(block.rates, x, x, out, h, True)

    cdef void three_point_step(
        self, Block* block, const double* x, double* out, double h
    ) noexcept nogil:
        cdef Factors* factors = <Factors*>self.factors.data
        cdef const double* rates
        cdef Py_ssize_t group, size = self.compartments * ROW
        if h != self.factors_step or block.three_point != self.factors_size:
            self.factors_step, self.factors_size = h, block.three_point
            for group in range(self.groups):
                rates = block.rates + group * self.rates * ROW
                tabulate(factors + group, rates, h, block.three_point)
        for group in range(self.groups):
            three_point_lanes(
                factors + group, x + group * size, block.noise + group * ROW, self.groups * ROW,
                out + group * size,
            )

    cdef void noise_step(self, Block* block, const double* x, double* out, double h) noexcept nogil:
        cdef bint done
        if NOISE_IS_GEOMETRIC and block.three_point and is_uniform(block):
            self.three_point_step(block, x, out, h)
            return
        if self.rough_steps:
            self.rough_steps -= 1
        else:
            if block.width == 1:
                done = noise_groups(self, block, x, out, h, True, True, 1)
            elif is_uniform(block):
                done = noise_groups(self, block, x, out, h, True, True, LANES)
            else:
                done = noise_groups(self, block, x, out, h, True, False, block.width)
            if done:
                return
            self.rough_steps = 16
        if is_uniform(block):
            noise_groups(self, block, x, out, h, False, True, LANES)
        else:
            noise_groups(self, block, x, out, h, False, False, block.width)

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
