# The pieces that models are written in, each for one path. Factors that depend only on the rates
# and the step are grouped, so that the compiler can take them out of the lane loop.

from libc.math cimport fabs
from libc.stdint cimport uint64_t

from .maths cimport at_least, at_most, beyond_near_zero, bits_of, exp, exp_near_zero


cdef inline double smallest_state() noexcept nogil:
    """Smaller values become 0. This far above 2e-308, a value times a rate and a step is still
    a normal number; subnormal ones are a hundred times slower on many processors."""
    return 1e-300


cdef inline double largest_state() noexcept nogil:
    """This keeps a product of two states finite."""
    return 1e150


cdef inline double flushed(double x) noexcept nogil:
    return 0.0 if fabs(x) < smallest_state() else x


cdef inline double settled(double x) noexcept nogil:
    """Flush a non-negative value."""
    cdef double bounded = at_most(x, largest_state())
    return bounded if x >= smallest_state() else 0.0


cdef inline double mean_of(double x, double y) noexcept nogil:
    """The end of a step by Heun's method."""
    return settled(0.5 * (x + y))


cdef struct Shock:
    # In a textbook step, noise changes a compartment by kick − drag times itself. The drag is the
    # same at every step, so it joins the other constants outside the lane loop.
    double kick, drag


cdef inline Shock proportional(double sigma, double dB, double h, bint milstein) noexcept nogil:
    """Of dx = σx dB."""
    cdef double half_variance = 0.5 * sigma * sigma if milstein else 0.0
    return Shock(dB * (sigma + half_variance * dB) if milstein else sigma * dB, half_variance * h)


cdef struct FlowStep:
    double h
    bint textbook
    bint capped
    uint64_t overdrawn  # a count if capped, and otherwise only its top bit


cdef struct Drained:
    double left
    double held
    double duration  # of the outflow: the step, or less if the compartment empties sooner


cdef inline Drained drain(FlowStep* step, double held, double hazard, Shock shock) noexcept nogil:
    """Empty a compartment for one step at the sum of its hazards.

    Capping costs a division, so the scheme asks for it only after an uncapped step overdraws.
    A lane that is not overdrawn gets the same bits either way.
    """
    cdef double share = step.h * hazard
    cdef double duration = step.h
    if step.textbook:
        return Drained(held * ((1.0 - share - shock.drag) + shock.kick), held, duration)
    if not step.capped:
        step.overdrawn |= bits_of(1.0 - share)
    else:
        step.overdrawn += bits_of(1.0 - share) >> 63
        duration = 1.0 / hazard if share > 1.0 else duration
        share = at_most(share, 1.0)
    return Drained(held - held * share, held, duration)


cdef inline Drained infect(
    FlowStep* step, double held, double force, double other_hazards, Shock shock
) noexcept nogil:
    """`drain` for the susceptibles, which keeps the changing force apart from the constants."""
    if not step.textbook:
        return drain(step, held, force + other_hazards, shock)
    cdef Drained source = drain(step, held, other_hazards, shock)
    source.left -= leaving(source, force)
    return source


cdef inline double leaving(Drained source, double hazard) noexcept nogil:
    """The amount that leaves by the route with this hazard."""
    return source.held * (source.duration * hazard)


cdef struct NoiseStep:
    double h
    bint odd
    bint gentle
    uint64_t too_strong  # its top bit


cdef inline double growth(NoiseStep* step, double exponent) noexcept nogil:
    """exp(exponent). A step's noise is usually small, and needs half the work; the scheme tries
    that first. A lane whose noise is small gets the same bits either way."""
    if step.gentle:
        step.too_strong |= beyond_near_zero(exponent)
        return exp_near_zero(exponent)
    return exp(exponent)


cdef inline double geometric_factor(NoiseStep* step, double kick, double variance) noexcept nogil:
    """The exact solution of dx = σx dB, for kick = σΔB and variance = σ²h."""
    return growth(step, kick - 0.5 * variance)


cdef inline double log_odds_change(
    double source, double target, double kick, double variance, double damping, double exponent
) noexcept nogil:
    """The change in ln(target/source) under d target = −d source = σ·φ·source·target dB.

    `damping` is φ = 1/(1 + α·target^exponent). With their sum N, p = target/N and q = source/N,
    the log-odds y = ln(p/q) obey dy = b²(p − q)/2 dt + b dB, where b = σφN, and any y is a valid
    state. This is the weak order 2 Taylor step for y (Kloeden and Platen, "Numerical Solution of
    Stochastic Differential Equations"), which has strong order 1 and is exact as p → 0.
    """
    cdef double total = source + target
    cdef double per_head = 1.0 / at_least(total, smallest_state())
    cdef double z = kick * damping * total
    cdef double v = variance * (damping * total) * (damping * total)
    # The floors change nothing that a double can show, and keep the products below normal.
    cdef double p = at_least(target, 1e-60 * total) * per_head
    cdef double q = at_least(source, 1e-60 * total) * per_head
    cdef double tilt = p - q
    cdef double tilt_slope = 2.0 * p * q
    cdef double m = exponent * (1.0 - damping) * q  # −b′/b
    cdef double m_slope = m * (exponent * damping * q - p)
    cdef double first_order = z + 0.5 * (v * tilt - m * (z * z - v))
    cdef double second_order = 0.25 * (
        z * (tilt_slope + m * (m - 3.0 * tilt) - m_slope)
        + v * (tilt * (m * (2.0 * m - tilt) - m_slope) - 2.0 * m * tilt_slope)
    )
    # Past v = 1 the expansion means nothing, so its last term is not allowed to take over.
    return first_order + at_most(v, 1.0) * second_order


cdef inline double shrinkage(double source, double target, double odds) noexcept nogil:
    """The factor on both that restores their sum, once the target is multiplied by `odds`."""
    cdef double per_head = 1.0 / at_least(source + target, smallest_state())
    return 1.0 / at_least((target * per_head) * odds + source * per_head, 1e-305)


cdef struct Pair:
    double source
    double target


cdef inline Pair exchange(
    NoiseStep* step, double source, double target, double kick, double variance, double damping,
    double exponent,
) noexcept nogil:
    """A step of that equation, which keeps both ≥ 0 and their sum."""
    cdef double odds = growth(
        step, log_odds_change(source, target, kick, variance, damping, exponent)
    )
    cdef double shrink = shrinkage(source, target, odds)
    return Pair(source * shrink, target * (odds * shrink))
