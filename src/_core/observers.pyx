"""What the stepping loop reports to."""

from libc.stdint cimport uint8_t

from .rows cimport ROW, copy_row


cdef class Observer:
    """Sees the state and never changes it. An instance serves one thread."""

    cdef void record(self, Block* block, const double* x, Py_ssize_t index) noexcept nogil:
        """The state at kept time number `index`."""

    cdef void finish(self, Block* block, const uint8_t* fates) noexcept nogil:
        """The block has ended, with these Fate flags."""


cdef class Recorder(Observer):
    """Keeps the paths in ``values[compartment, group, time, path]``.

    With paths last, a row of lanes is one contiguous write. A group has ``compartments`` state
    rows, of which the first ``len(values)`` are kept.
    """

    cdef double[:, :, :, ::1] values
    cdef uint8_t[::1] fates
    cdef Py_ssize_t compartments

    def __init__(self, double[:, :, :, ::1] values, uint8_t[::1] fates, Py_ssize_t compartments):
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

    cdef void finish(self, Block* block, const uint8_t* fates) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(block.width):
            self.fates[block.first + i] = fates[i]
