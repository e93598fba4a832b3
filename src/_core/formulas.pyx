"""Expressions of the state in every group: a run's series, or the rates of its events."""

from .mixing cimport Mixing
from .rows cimport ROW, fill_row


cdef class Formulas:
    """``program`` gives ``count`` rows for each group. An instance serves one thread.

    It may read coupled rows. Row k is ``couplings[k]`` applied to the result of ``operands[k]``,
    which may itself read the rows before k. The results in ``totals`` are the same in every group,
    and are left only in the first, so that sums over the groups still give them.
    """

    def __init__(
        self,
        *,
        Program program not None,
        Py_ssize_t count,
        tuple operands,
        tuple couplings,
        const Py_ssize_t[::1] totals,
    ):
        if len(operands) != len(couplings):
            raise ValueError("each coupling needs an operand")
        self.program = program
        self.count = count
        self.operands = Parts(operands, Program)
        self.couplings = Parts(couplings, Mixing)
        self.totals = totals
        self.operand = Memory(program.groups if operands else 0)
        self.coupled = Memory(program.groups * len(operands))
        self.cost = program.cost + sum([operand.cost for operand in operands])
        self.cost += sum([coupling.entries for coupling in couplings])

    cdef void forget(self) noexcept nogil:
        """Called when the rates, the time or the lanes have changed."""
        cdef Py_ssize_t k
        self.program.stale = True
        for k in range(self.operands.count):
            (<Program>self.operands.each[k]).stale = True

    cdef void run(self, Block* block, const double* x, double* out) noexcept nogil:
        cdef Py_ssize_t stages = self.operands.count, group, k
        block.coupled, block.coupled_rows = self.coupled.data, stages
        for k in range(stages):
            (<Program>self.operands.each[k]).run(block, x, self.operand.data, 1, 0.0)
            (<Mixing>self.couplings.each[k]).apply(
                self.coupled.data + k * ROW, stages * ROW, self.operand.data, ROW, block.width
            )
        self.program.run(block, x, out, self.count, 0.0)
        for k in range(self.totals.shape[0]):
            for group in range(1, self.program.groups):
                fill_row(out + (group * self.count + self.totals[k]) * ROW, 0.0, block.width)
