"""A register machine for users' models. Each instruction works on a whole row of lanes."""

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.stdint cimport int32_t, uint64_t

from . cimport functions
from .bounded cimport bounded_step
from .equations cimport report
from .maths cimport (
    at_most, beyond_near_zero, bits_of, cos, exp, exp_near_zero, expm1_near_zero, sin
)
from .quantiles cimport binomial_row, poisson_row
from .rows cimport LANES, ROW, OwnRows, add_scaled, fill_row
from .saturation cimport all_simple, is_simple, simple_power
from .terms cimport largest_state, log_odds_change, shrinkage, smallest_state

# An instruction reads up to five rows a, b, c, d, e and writes another.
cpdef enum Op:
    FILL           # with scalar number a
    COPY
    ADD
    SUB
    MUL
    DIV
    MUL_ADD        # c + a·b
    MUL_SUB        # c − a·b
    NEG
    NESTED         # e + (c + a·b)·d
    TWO_PRODUCTS   # (c + a·b) + d·e
    THREE_FACTORS  # d + (a·b)·c
    MIN
    MAX
    POW
    EXP
    EXPM1
    LOG
    LOG1P
    SQRT
    SIN
    COS
    IF_NEGATIVE    # b where a < 0, else c
    NONZERO        # a, or 1e-300 in place of 0
    FINITE         # a, or 0 in place of inf and NaN
    GROW           # a·exp(b), kept finite
    GEOMETRIC      # d·exp(c + a·b), for noise a and slow b and c; fault e if not finite
    ODDS           # the factor on b/a in an `exchange` from a to b, with kick c and variance d
    SHRINK         # and its `shrinkage`, for the odds factor c
    BOUNDED        # a `bounded_step` from a, with the normal b and variance c
    LEAVING        # 1 − exp(−a)
    BINOMIAL       # the quantile at c of the successes in a trials of chance b
    POISSON        # the quantile at b of a count with mean a
    WATCH          # raise the alarm if a is negative or not finite
    COUNT          # the lanes in which a is negative
    TALLY          # add a to tally number b, if the block keeps tallies
    CHECK_RATE     # fault number b if a is negative or not finite
    CHECK_FINITE   # the same, for any sign

cdef enum:
    SPACE_COUNT = 16

# An operand is a row's offset in bytes, a multiple of SPACES, plus the space that the row is in.
cpdef enum Space:
    STATE
    OUT
    RATES
    SLOW
    TEMPORARY
    SHARED_NOISE
    GROUP_NOISE
    TALLIES
    COUPLED
    CLOCK
    PROCESSES
    SPACES = SPACE_COUNT


# Which of an instruction's operands depend on no state. Where the lanes share their rates, these
# are the same in every lane, and are read once.
cpdef enum Slow:
    B = 1
    C = 2
    E = 4


cdef struct Instruction:
    int32_t op, out, a, b, c, d, e
    int32_t slow  # a Slow


cdef struct Operands:
    const double* a
    const double* b
    const double* c
    const double* d
    const double* e


cdef inline void arithmetic(
    int32_t op, OwnRows out, Operands x, Py_ssize_t width, int32_t slow
) noexcept nogil:
    """The longer operations do several in one pass, with the bits that they would give apart."""
    cdef double a, b, c, d, e
    cdef Py_ssize_t i
    for i in range(width):
        a, d = x.a[i], x.d[i]
        b, c, e = x.b[0 if slow & B else i], x.c[0 if slow & C else i], x.e[0 if slow & E else i]
        if op == NESTED:
            out[i] = e + (c + a * b) * d
        elif op == TWO_PRODUCTS:
            out[i] = (c + a * b) + d * e
        elif op == THREE_FACTORS:
            out[i] = d + (a * b) * c
        elif op == MUL_ADD:
            out[i] = c + a * b
        elif op == MUL_SUB:
            out[i] = c - a * b
        elif op == MUL:
            out[i] = a * b
        elif op == ADD:
            out[i] = a + b
        elif op == SUB:
            out[i] = a - b
        elif op == DIV:
            out[i] = a / b
        elif op == NEG:
            out[i] = -a
        else:
            out[i] = a


cdef inline void on_rows(int32_t op, OwnRows out, Operands x, Py_ssize_t width) noexcept nogil:
    """Passing the operation as a constant gives it a loop of its own."""
    if op == MUL_ADD:
        arithmetic(MUL_ADD, out, x, width, 0)
    elif op == NESTED:
        arithmetic(NESTED, out, x, width, 0)
    elif op == MUL:
        arithmetic(MUL, out, x, width, 0)
    elif op == ADD:
        arithmetic(ADD, out, x, width, 0)
    elif op == TWO_PRODUCTS:
        arithmetic(TWO_PRODUCTS, out, x, width, 0)
    elif op == THREE_FACTORS:
        arithmetic(THREE_FACTORS, out, x, width, 0)
    elif op == MUL_SUB:
        arithmetic(MUL_SUB, out, x, width, 0)
    elif op == SUB:
        arithmetic(SUB, out, x, width, 0)
    elif op == DIV:
        arithmetic(DIV, out, x, width, 0)
    elif op == NEG:
        arithmetic(NEG, out, x, width, 0)
    else:
        arithmetic(COPY, out, x, width, 0)


cdef inline bint on_constants(int32_t op, int32_t slow, OwnRows out, Operands x) noexcept nogil:
    """Do a full block with its slow operands in registers. False for a rare mix of them."""
    if op == NESTED and slow == B | C | E:
        arithmetic(NESTED, out, x, LANES, B | C | E)
    elif op == NESTED and slow == B | C:
        arithmetic(NESTED, out, x, LANES, B | C)
    elif op == NESTED and slow & B:
        arithmetic(NESTED, out, x, LANES, B)
    elif op == TWO_PRODUCTS and slow & B and slow & E:
        arithmetic(TWO_PRODUCTS, out, x, LANES, B | E)
    elif op == TWO_PRODUCTS and slow & E:
        arithmetic(TWO_PRODUCTS, out, x, LANES, E)
    elif op == MUL_ADD and slow == B | C:
        arithmetic(MUL_ADD, out, x, LANES, B | C)
    elif op == MUL_ADD and slow & B:
        arithmetic(MUL_ADD, out, x, LANES, B)
    elif op == ADD and slow & B:
        arithmetic(ADD, out, x, LANES, B)
    elif op == MUL and slow & B:
        arithmetic(MUL, out, x, LANES, B)
    elif op == THREE_FACTORS and slow & B:
        arithmetic(THREE_FACTORS, out, x, LANES, B)
    else:
        return False
    return True


cdef inline bint all_near_zero(const double* x, Py_ssize_t width) noexcept nogil:
    cdef uint64_t beyond = 0
    cdef Py_ssize_t i
    for i in range(width):
        beyond |= beyond_near_zero(x[i])
    return not beyond >> 63


cdef inline void grow(
    OwnRows out, const double* x, const double* by, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t i
    if all_near_zero(by, width):
        for i in range(width):
            out[i] = at_most(x[i] * exp_near_zero(by[i]), largest_state())
    else:
        for i in range(width):
            out[i] = at_most(x[i] * exp(by[i]), largest_state())


cdef inline bint grow_gently(OwnRows out, Operands x) noexcept nogil:
    """`GEOMETRIC` for a full block with shared rates. False if the noise is too strong for it."""
    cdef uint64_t beyond = 0
    cdef double exponent
    cdef Py_ssize_t i
    for i in range(LANES):
        exponent = x.c[0] + x.a[i] * x.b[0]
        beyond |= beyond_near_zero(exponent)
        out[i] = at_most(x.d[i] * exp_near_zero(exponent), largest_state())
    return not beyond >> 63


cdef inline bint grow_by_three_points(OwnRows out, Operands x, double size) noexcept nogil:
    """The same, where every increment is 0 or ±size. False if an exponent is not finite."""
    cdef double kick = size * x.b[0], factor
    cdef double down = exp(x.c[0] - kick), still = exp(x.c[0]), up = exp(x.c[0] + kick)
    cdef Py_ssize_t i
    for i in range(LANES):
        factor = up if x.a[i] > 0.0 else still
        out[i] = at_most(x.d[i] * (down if x.a[i] < 0.0 else factor), largest_state())
    return fabs(x.c[0]) + fabs(kick) < INFINITY


cdef void geometric(
    OwnRows out, Operands x, Block* block, int32_t fault, Py_ssize_t group, bint shared
) noexcept nogil:
    cdef double[LANES] exponents
    if shared and block.three_point and grow_by_three_points(out, x, block.three_point):
        return
    # One lane tells whether the noise is likely to be gentle enough.
    if shared and fabs(x.a[0] * x.b[0]) < 0.04 and grow_gently(out, x):
        return
    arithmetic(MUL_ADD, exponents, x, block.width, 0)
    if any_flaw(exponents, True, block.width):
        report_flaw(block, fault, exponents, True, group)
    function(GROW, out, x.d, exponents, NULL, NULL, block.width)


cdef void function(
    int32_t op, OwnRows out, const double* a, const double* b, const double* c, const double* d,
    Py_ssize_t width,
) noexcept nogil:
    cdef Py_ssize_t i
    cdef double one, other
    if op == GROW:
        grow(out, a, b, width)
    elif op == MIN:
        for i in range(width):
            out[i] = functions.minimum(a[i], b[i])
    elif op == MAX:
        for i in range(width):
            out[i] = functions.maximum(a[i], b[i])
    elif op == POW and all_simple(b, width):
        for i in range(width):
            out[i] = simple_power(a[i], b[i])
    elif op == POW:
        for i in range(width):
            one, other = simple_power(a[i], b[i]), functions.power(a[i], b[i])
            out[i] = one if is_simple(b[i]) else other
    elif op == EXP:
        for i in range(width):
            out[i] = functions.exp(a[i])
    elif op == EXPM1:
        for i in range(width):
            out[i] = functions.expm1(a[i])
    elif op == LOG:
        for i in range(width):
            out[i] = functions.log(a[i])
    elif op == LOG1P:
        for i in range(width):
            out[i] = functions.log1p(a[i])
    elif op == SQRT:
        for i in range(width):
            out[i] = sqrt(a[i])
    elif op == SIN:
        for i in range(width):
            out[i] = sin(a[i])
    elif op == COS:
        for i in range(width):
            out[i] = cos(a[i])
    elif op == IF_NEGATIVE:
        for i in range(width):
            one, other = b[i], c[i]
            out[i] = one if a[i] < 0.0 else other
    elif op == NONZERO:
        for i in range(width):
            out[i] = smallest_state() if a[i] == 0.0 else a[i]
    elif op == FINITE:
        for i in range(width):
            out[i] = a[i] if fabs(a[i]) < INFINITY else 0.0
    elif op == ODDS:
        for i in range(width):
            out[i] = exp(log_odds_change(a[i], b[i], c[i], d[i], 1.0, 1.0))
    elif op == SHRINK:
        for i in range(width):
            out[i] = shrinkage(a[i], b[i], c[i])
    elif op == BOUNDED:
        for i in range(width):
            out[i] = bounded_step(a[i], b[i], c[i])


cdef void counting(
    int32_t op, OwnRows out, const double* a, const double* b, const double* c, Py_ssize_t width
) noexcept nogil:
    cdef Py_ssize_t i
    cdef double near, far
    if op == BINOMIAL:
        binomial_row(out, a, b, c, width)
    elif op == POISSON:
        poisson_row(out, a, b, width)
    elif all_near_zero(a, width):
        for i in range(width):
            out[i] = -expm1_near_zero(-a[i])
    else:
        for i in range(width):
            near, far = -expm1_near_zero(-a[i]), 1.0 - exp(-a[i])
            out[i] = near if fabs(a[i]) <= 0.0866 else far


cdef inline uint64_t flaw(double x, bint any_sign) noexcept nogil:
    """The top bit is set if x is not finite, or has a forbidden sign."""
    cdef uint64_t bits = bits_of(x + 0.0)
    if any_sign:
        bits &= 0x7FFFFFFFFFFFFFFFULL
    return bits | (bits + 0x0010000000000000ULL)


cdef inline bint any_flaw(const double* x, bint any_sign, Py_ssize_t width) noexcept nogil:
    cdef uint64_t flaws = 0
    cdef Py_ssize_t i
    for i in range(width):
        flaws |= flaw(x[i], any_sign)
    return flaws >> 63


cdef void report_flaw(
    Block* block, int32_t fault, const double* x, bint any_sign, Py_ssize_t group
) noexcept nogil:
    cdef Py_ssize_t lane = 0
    while not flaw(x[lane], any_sign) >> 63:
        lane += 1
    report(block, fault, x[lane], block.clock[lane] if block.clock else block.time, lane, group)


cdef inline double* row(double** spaces, int32_t operand) noexcept nogil:
    return <double*>(<char*>spaces[operand & (SPACES - 1)] + (operand & -SPACES))


cdef inline Py_ssize_t execute(
    const Instruction* code, Py_ssize_t length, double** spaces, const double* scalars,
    Block* block, Py_ssize_t group, Py_ssize_t width, bint shared,
) noexcept nogil:
    cdef Py_ssize_t alarms = 0, k, i
    cdef const Instruction* now
    cdef const double* a
    cdef Operands x
    for k in range(length):
        now = code + k
        if now.op == FILL:
            fill_row(row(spaces, now.out), scalars[now.a], width)
            continue
        a = row(spaces, now.a)
        if now.op <= THREE_FACTORS:
            x = Operands(
                a, row(spaces, now.b), row(spaces, now.c), row(spaces, now.d), row(spaces, now.e)
            )
            if not (shared and on_constants(now.op, now.slow, row(spaces, now.out), x)):
                on_rows(now.op, row(spaces, now.out), x, width)
        elif now.op == WATCH:
            alarms += any_flaw(a, False, width)
        elif now.op == GEOMETRIC:
            x = Operands(a, row(spaces, now.b), row(spaces, now.c), row(spaces, now.d), a)
            geometric(row(spaces, now.out), x, block, now.e, group, shared)
        elif now.op < LEAVING:
            function(
                now.op, row(spaces, now.out), a, row(spaces, now.b), row(spaces, now.c),
                row(spaces, now.d), width,
            )
        elif now.op < WATCH:
            counting(
                now.op, row(spaces, now.out), a, row(spaces, now.b), row(spaces, now.c), width
            )
        elif now.op == COUNT:
            for i in range(width):
                alarms += a[i] < 0.0
        elif now.op == TALLY:
            if block.tallies:
                add_scaled(spaces[<int>TALLIES] + now.b * ROW, 1.0, a, width)
        elif any_flaw(a, False, width) if now.op == CHECK_RATE else any_flaw(a, True, width):
            report_flaw(block, now.b, a, now.op == CHECK_FINITE, group)
    return alarms


@cython.final
cdef class Program:
    """Instructions for one group, a row of eight numbers each. No result overwrites its operands.

    ``slow_code`` depends on no state, so it runs only when the step, the time or the rates have
    changed. ``scalars`` starts with places for the step and the time. An instance serves one
    thread.
    """

    def __init__(
        self,
        *,
        const int32_t[:, ::1] slow_code,
        const int32_t[:, ::1] fast_code,
        double[::1] scalars,
        Py_ssize_t slow_rows,
        Py_ssize_t temporary_rows,
        Py_ssize_t groups,
        Py_ssize_t compartments,
        Py_ssize_t rates,
    ):
        self.slow_code = slow_code
        self.fast_code = fast_code
        self.scalars = scalars.copy()
        self.groups = groups
        self.compartments = compartments
        self.rates = rates
        self.slow_rows = slow_rows
        self.slow = Memory(groups * slow_rows)
        self.temporary = Memory(temporary_rows)
        self.cost = groups * (slow_code.shape[0] + fast_code.shape[0])
        self.stale = True

    cdef Py_ssize_t run(
        self, Block* block, const double* x, double* out, Py_ssize_t out_rows, double h
    ) noexcept nogil:
        """Each group has `out_rows` of `out`. Returns the number of alarms."""
        if self.stale or h != self.scalars[0]:
            self.stale = False
            self.scalars[0] = h
            self.scalars[1] = block.time
            self.slow_alarms = self.over_groups(block, True, x, out, out_rows)
        return self.slow_alarms + self.over_groups(block, False, x, out, out_rows)

    cdef Py_ssize_t over_groups(
        self, Block* block, bint slow, const double* x, double* out, Py_ssize_t out_rows
    ) noexcept nogil:
        cdef Py_ssize_t length = self.slow_code.shape[0] if slow else self.fast_code.shape[0]
        if length == 0:
            return 0
        cdef const Instruction* code = <const Instruction*>(
            &self.slow_code[0, 0] if slow else &self.fast_code[0, 0]
        )
        cdef const double* scalars = &self.scalars[0]
        cdef Py_ssize_t alarms = 0, group
        # Under the exact scheme each lane has its own time, and so its own rates.
        cdef bint shared = block.shared_rates and block.clock == NULL
        cdef double* spaces[SPACE_COUNT]
        spaces[<int>TEMPORARY] = self.temporary.data
        spaces[<int>SHARED_NOISE] = <double*>block.noise
        spaces[<int>CLOCK] = block.clock
        spaces[<int>PROCESSES] = block.processes
        for group in range(self.groups):
            spaces[<int>STATE] = <double*>x + group * self.compartments * ROW
            spaces[<int>OUT] = out + group * out_rows * ROW
            spaces[<int>RATES] = block.rates + group * self.rates * ROW
            spaces[<int>SLOW] = self.slow.data + group * self.slow_rows * ROW
            spaces[<int>GROUP_NOISE] = <double*>block.noise + group * ROW
            spaces[<int>TALLIES] = block.tallies + group * block.tally_rows * ROW
            spaces[<int>COUPLED] = block.coupled + group * block.coupled_rows * ROW
            # Loops of known length need no set-up, which would cost as much as their work.
            if block.width == LANES:
                alarms += execute(code, length, spaces, scalars, block, group, LANES, shared)
            elif block.width == 1:
                alarms += execute(code, length, spaces, scalars, block, group, 1, False)
            else:
                alarms += execute(code, length, spaces, scalars, block, group, block.width, False)
        return alarms
