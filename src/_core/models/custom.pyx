"""A user's own model, as programs for the register machine."""

from .equations cimport Block, Equations
from .machine cimport Program
from .maths cimport at_most
from .mixing cimport Mixing
from .rows cimport ROW, Memory, OwnRows, Parts, add_scaled, copy_row


cdef inline void keep_lowest(OwnRows lowest, const double* x, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(width):
        lowest[i] = at_most(x[i], lowest[i])


cdef class Kernel(Equations):
    """``programs`` holds those of one scheme, by name; see ``stochepi._custom.schemes``.

    The last rate rows belong to ``mixings``: first what each is applied to, then each result.
    """

    cdef Program operands, step, careful_step, noise, flow_cases, noise_cases
    cdef Parts mixings
    cdef Memory scratch

    def __init__(
        self,
        Py_ssize_t groups,
        Py_ssize_t compartments,
        Py_ssize_t noises,
        tuple rate_names,
        tuple mixings,
        dict programs,
        bint uses_time,
    ):
        self.groups = groups
        self.compartments = compartments
        self.noises = noises
        self.rate_names = rate_names
        self.rates = len(rate_names)
        self.uses_time = uses_time
        self.operands = programs["operands"]
        self.step = programs["step"]
        self.careful_step = programs.get("careful_step")
        self.noise = programs.get("noise")
        self.flow_cases = programs["flow_cases"]
        self.noise_cases = programs["noise_cases"]
        self.scratch = Memory(groups * compartments)
        self.mixings = Parts(mixings, Mixing)
        self.cost = self.operands.cost + self.step.cost + sum([m.entries for m in mixings])

    cdef void derive(self, Block* block) noexcept nogil:
        self.operands.stale = self.step.stale = True
        self.flow_cases.stale = self.noise_cases.stale = True
        if self.noise is not None:
            self.noise.stale = self.careful_step.stale = True

    cdef void couple(self, Block* block, const double* x) noexcept nogil:
        cdef Py_ssize_t count = self.mixings.count, stride = self.rates * ROW, k
        cdef double* operand = block.rates + (self.rates - 2 * count) * ROW
        if count:
            self.operands.run(block, x, operand, self.rates, 0.0)
        for k in range(count):
            (<Mixing>self.mixings.each[k]).apply(
                operand + (count + k) * ROW, stride, operand + k * ROW, stride, block.width
            )

    cdef void textbook_step(
        self, Block* block, const double* x, double* out, double h, bint milstein
    ) noexcept nogil:
        cdef Py_ssize_t row
        self.step.run(block, x, out, self.compartments, h)
        for row in range(self.groups * self.compartments):
            keep_lowest(block.lowest, out + row * ROW, block.width)

    cdef Py_ssize_t flow_step(
        self, Block* block, const double* x, double* out, double h, bint capped
    ) noexcept nogil:
        if capped:
            return self.careful_step.run(block, x, out, self.compartments, h)
        return self.step.run(block, x, out, self.compartments, h)

    cdef void prepare_noise(self, Block* block, const double* x, bint splitting) noexcept nogil:
        if splitting:
            self.couple(block, x)

    cdef void noise_step(self, Block* block, double* x, double h) noexcept nogil:
        cdef Py_ssize_t row
        self.noise.run(block, x, self.scratch.data, self.compartments, h)
        for row in range(self.groups * self.compartments):
            copy_row(x + row * ROW, self.scratch.data + row * ROW, block.width)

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
        cdef Py_ssize_t group
        program.run(block, x, self.scratch.data, 1, h)
        for group in range(self.groups):
            add_scaled(cases + group * ROW, 1.0, self.scratch.data + group * ROW, block.width)
