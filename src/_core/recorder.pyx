"""Keeping the state at chosen steps."""

from libc.stdint cimport uint8_t

from .rows cimport ROW, copy_row

cdef extern from *:
    """
    #ifdef __GNUC__
    #define stochepi_prefetch(address) __builtin_prefetch(address, 1)
    #else
    #define stochepi_prefetch(address) ((void)0)
    #endif
    """
    void prefetch "stochepi_prefetch"(const void* address) noexcept nogil


cdef class Recorder:
    """Keeps the paths in ``values[compartment, group, time, path]``, and their Fate flags.

    With paths last, a row of lanes is one contiguous write. A group has ``compartments`` rows of
    state or series, of which the first ``len(values)`` are kept.
    """

    def __init__(self, double[:, :, :, :] values, uint8_t[::1] fates, Py_ssize_t compartments):
        if values.shape[3] > 1 and values.strides[3] != sizeof(double):
            raise ValueError("paths must be contiguous")
        self.values = values
        self.fates = fates
        self.compartments = compartments

    cdef void record(self, Block* block, const double* x, Py_ssize_t index) noexcept nogil:
        cdef Py_ssize_t group, compartment, line
        cdef Py_ssize_t ahead = self.values.strides[2] if index + 1 < self.values.shape[2] else 0
        cdef double* row
        for group in range(self.values.shape[1]):
            for compartment in range(self.values.shape[0]):
                row = &self.values[compartment, group, index, block.first]
                copy_row(row, x + (group * self.compartments + compartment) * ROW, block.width)
                # The next time's row is too far off for the processor to foresee.
                for line in range(0, block.width, 8):
                    prefetch(<char*>(row + line) + ahead)
