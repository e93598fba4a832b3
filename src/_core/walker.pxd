from libc.stdint cimport int64_t

from .equations cimport Block
from .formulas cimport Formulas
from .recorder cimport Recorder
from .rows cimport Parts
from .surroundings cimport Surroundings

cdef extern from *:
    """
    /* Newer calls than these are missing from the oldest macOS that Python runs on. */
    #ifdef _WIN32
    #include <time.h>
    static CYTHON_INLINE double stochepi_seconds(void) { return (double)clock() / CLOCKS_PER_SEC; }
    #else
    #include <sys/time.h>
    static CYTHON_INLINE double stochepi_seconds(void) {
        struct timeval now;
        gettimeofday(&now, NULL);
        return (double)now.tv_sec + 1e-6 * (double)now.tv_usec;
    }
    #endif
    """
    double clock "stochepi_seconds"() noexcept nogil

cdef enum:
    # Work is counted in lanes of rows. The clock is read about every 50 µs of it.
    WORK_PER_CLOCK_READING = 1 << 18


# The part of a course that a block takes: to the kept times from number `first` to `last`. Unless
# `first` is 0, each path goes on from the kept time before, in the state that its parent had:
# carried[row·stride + parent].
cdef struct Leg:
    Py_ssize_t first, last
    const double* carried
    Py_ssize_t stride
    const Py_ssize_t* parents


cdef inline void take_row(
    const Leg* leg, const Block* block, Py_ssize_t row, double* target
) noexcept nogil:
    """Fill one row of a block from that row of the carried states."""
    cdef const double* source = leg.carried + row * leg.stride
    cdef Py_ssize_t i
    for i in range(block.width):
        target[i] = source[leg.parents[block.first + i]]


cdef class Course:
    cdef Py_ssize_t groups, compartments, rate_rows, tally_rows, lanes
    cdef const double[:, :, :] rates, initial
    cdef const int64_t[::1] kept, ends
    cdef const double[::1] edges
    cdef const Py_ssize_t[::1] drivers
    cdef Recorder recorder
    cdef Formulas series
    cdef Surroundings surroundings
    cdef tuple meters


cdef class Walker:
    cdef Course course
    cdef Surroundings around  # None if there are no processes or pulses
    cdef Parts meters
    cdef Block block
    cdef Leg leg
    cdef object resumed
    cdef list memory
    cdef double* x
    cdef double* shown
    cdef Py_ssize_t rows, paths, next_kept, work, cost
    cdef int64_t next_kept_step, final_step
    cdef readonly Py_ssize_t carried_rows
    """A path's whole state: its compartments, then its processes, then any delay lines."""
    cdef bint in_block, watched, series_watched
    cdef readonly int64_t overdrawn
    """How many times the positive scheme has capped one path's outflow from a compartment."""

    cdef double* allocate(self, Py_ssize_t rows) except NULL
    cdef bint run_for(self, double seconds) noexcept nogil
    cdef void load(self, double* rows, Py_ssize_t per_group, bint rates) noexcept nogil
    cdef void load_block(self) noexcept nogil
    cdef Py_ssize_t stretch_after(self, int64_t step) noexcept nogil
    cdef void save(self, double* carried, Py_ssize_t stride) noexcept nogil
    cdef void show(self, const double* x) noexcept nogil
    cdef void measure(self, const double* x) noexcept nogil
    cdef void keep(self, const double* x) noexcept nogil
    cdef bint is_idle(self) noexcept nogil
    cdef void close_block(self) noexcept nogil

    cdef void begin_block(self) noexcept nogil
    cdef bint carry_on(self) noexcept nogil
    cdef void prepare_series(self) noexcept nogil
    cdef void note_fates(self) noexcept nogil
    cdef double share_done(self) noexcept
