"""Keeping the state at chosen steps."""

from libc.stdint cimport uint8_t

from .rows cimport ROW, copy_row


cdef class Recorder:
    """Keeps the paths in ``values[compartment, group, time, path]``, and their Fate flags.

    With paths last, a row of lanes is one contiguous write. A group has ``compartments`` state
    rows, of which the first ``len(values)`` are kept.
    """

    def __init__(self, double[:, :, :, :] values, uint8_t[::1] fates, Py_ssize_t compartments):
        if values.shape[3] > 1 and values.strides[3] != sizeof(double):
            raise ValueError("paths must be contiguous")
        self.values = values
        self.fates = fates
        self.compartments = compartments

    cdef void record(self, Block* block, const double* x, Py_ssize_t index) noexcept nogil:
        cdef Py_ssize_t group, compartment
        for group in range(self.values.shape[1]):
            for compartment in range(self.values.shape[0]):
                copy_row(
                    &self.values[compartment, group, index, block.first],
                    x + (group * self.compartments + compartment) * ROW,
                    block.width,
                )
