"""A user's own model, as programs for the register machine."""

from libc.stdint cimport uint64_t

from .equations cimport Block, Equations
from .machine cimport Program
from .maths cimport bits_of
from .mixing cimport Mixing
from .rows cimport LANES, ROW, Memory, Parts, add_scaled, keep_lowest

cdef enum:
    ROWS_PER_DRAW = 16


cdef inline bint any_signed(const double* x, Py_ssize_t rows, Py_ssize_t width) noexcept nogil:
    """A quick look at a full block, which says no only if nothing is negative."""
    cdef uint64_t signs = 0
    cdef Py_ssize_t row, i
    if width < LANES:
        return True
    for row in range(rows):
        for i in range(LANES):
            signs |= bits_of(x[row * ROW + i])
    return signs >> 63


cdef class Kernel(Equations):
    """``programs`` holds those of one scheme, by name; see ``stochepi._compiler.schemes``.

    The last rate rows belong to ``mixings``: first what each is applied to, then each result.
    """

    cdef Program operands, step, careful_step, noise, flow_cases, noise_cases
    cdef Program emptying, emptying_cases
    cdef Parts mixings
    cdef Memory scratch
    cdef bint is_whole  # the binomial step keeps its own tallies, and is never negative

    def __init__(
        self,
        Py_ssize_t groups,
        Py_ssize_t compartments,
        Py_ssize_t noises,
        tuple rate_names,
        tuple mixings,
        dict programs,
        bint uses_time,
        Py_ssize_t tally_rows,
    ):
        self.groups = groups
        self.compartments = compartments
        self.noises = noises
        self.rate_names = rate_names
        self.rates = len(rate_names)
        self.uses_time = uses_time
        self.couples = self.prepares = len(mixings) > 0
        self.operands = programs["operands"]
        self.step = programs["step"]
        self.careful_step = programs.get("careful_step")
        self.noise = programs.get("noise")
        self.flow_cases = programs.get("flow_cases")
        self.noise_cases = programs.get("noise_cases")
        self.emptying = programs.get("emptying")
        self.emptying_cases = programs.get("emptying_cases")
        self.is_whole = self.flow_cases is None
        self.empties = self.emptying is not None
        self.scratch = Memory(groups * tally_rows)
        self.mixings = Parts(mixings, Mixing)
        self.cost = self.operands.cost + self.step.cost + sum([m.entries for m in mixings])
        if self.is_whole:
            self.cost += ROWS_PER_DRAW * noises

    cdef void derive(self, Block* block) noexcept nogil:
        self.operands.stale = self.step.stale = True
        if not self.is_whole:
            self.flow_cases.stale = self.noise_cases.stale = True
        if self.noise is not None:
            self.noise.stale = self.careful_step.stale = True
        if self.empties:
            self.emptying.stale = self.emptying_cases.stale = True

    cdef void couple(self, Block* block, const double* x) noexcept nogil:
        cdef Py_ssize_t count = self.mixings.count, stride = self.rates * ROW, k
        cdef double* operand = block.rates + (self.rates - 2 * count) * ROW
        self.operands.run(block, x, operand, self.rates, 0.0)
        for k in range(count):
            (<Mixing>self.mixings.each[k]).apply(
                operand + (count + k) * ROW, stride, operand + k * ROW, stride, block.width
            )

    cdef void textbook_step(
        self, Block* block, const double* x, double* out, double h, bint milstein
    ) noexcept nogil:
        self.step.run(block, x, out, self.compartments, h)
        if not self.is_whole and any_signed(out, self.groups * self.compartments, block.width):
            keep_lowest(block.lowest, out, self.groups * self.compartments, block.width)

    cdef Py_ssize_t flow_step(
        self, Block* block, const double* x, double* out, double h, bint capped
    ) noexcept nogil:
        if capped:
            return self.careful_step.run(block, x, out, self.compartments, h)
        return self.step.run(block, x, out, self.compartments, h)

    cdef void empty_step(
        self, Block* block, const double* x, double* out, double* cases, double h
    ) noexcept nogil:
        self.couple(block, x)
        if cases:
            self.count(self.emptying_cases, block, x, cases, h)
        self.emptying.run(block, x, out, self.compartments, h)

    cdef void prepare_noise(self, Block* block, const double* x, bint splitting) noexcept nogil:
        if splitting:
            self.couple(block, x)

    cdef void noise_step(self, Block* block, const double* x, double* out, double h) noexcept nogil:
        self.noise.run(block, x, out, self.compartments, h)

    cdef void count_flow(
        self, Block* block, const double* x, double* cases, double h, bint splitting
    ) noexcept nogil:
        self.count(self.flow_cases, block, x, cases, h)

    cdef void count_noise(
        self, Block* block, const double* x, double* cases, double h, bint splitting, bint milstein
    ) noexcept nogil:
        self.count(self.noise_cases, block, x, cases, h)

    cdef void count(
        self, Program program, Block* block, const double* x, double* cases, double h
    ) noexcept nogil:
        cdef Py_ssize_t row
        program.run(block, x, self.scratch.data, block.tally_rows, h)
        for row in range(self.groups * block.tally_rows):
            add_scaled(cases + row * ROW, 1.0, self.scratch.data + row * ROW, block.width)
