from libc.stdint cimport int64_t


cdef struct Fault:
    Py_ssize_t number  # 0 if there is none; otherwise the model knows what it means
    double value, time
    Py_ssize_t path, group


cdef struct Block:
    Py_ssize_t first     # the path in lane 0, counted from the start of the run
    Py_ssize_t width     # lanes in use
    int64_t step
    double time          # at which the rates are taken
    double* rates        # rows by group, then by rate
    bint shared_rates    # whether all lanes have the same rates, state-dependent ones aside
    const double* noise  # this step's Brownian increments, a row each
    double three_point   # the size of each of those that is not 0; or 0 if they vary
    double* lowest       # per lane, the least value that a textbook step has produced
    double* stamps       # per lane, the step or the time that meters note
    double* clock
    double* processes    # rows that all groups share
    double* tallies      # rows by group, then by tally; NULL unless they are wanted
    double* coupled      # rows by group: what the running formulas have mixed or summed
    Py_ssize_t tally_rows, coupled_rows
    Fault fault          # the first one, which ends the run


cdef inline void report(
    Block* block, Py_ssize_t number, double value, double time, Py_ssize_t lane, Py_ssize_t group
) noexcept nogil:
    if not block.fault.number:
        block.fault.number = number
        block.fault.value = value
        block.fault.time = time
        block.fault.path = block.first + lane
        block.fault.group = group


cdef class Equations:
    cdef readonly Py_ssize_t groups, compartments, rates, noises
    cdef readonly Py_ssize_t cost
    cdef readonly tuple rate_names
    cdef bint uses_time
    # Whether `couple`, `prepare_noise` and `empty_step` need calling.
    cdef bint couples, prepares, empties

    cdef void derive(self, Block* block) noexcept nogil
    cdef void couple(self, Block* block, const double* x) noexcept nogil
    cdef void textbook_step(
        self, Block* block, const double* x, double* out, double h, bint milstein
    ) noexcept nogil
    cdef Py_ssize_t flow_step(
        self, Block* block, const double* x, double* out, double h, bint capped
    ) noexcept nogil
    cdef bint mean_step(
        self, Block* block, const double* x, const double* start, double* out, double h
    ) noexcept nogil
    cdef bint heun_step(self, Block* block, const double* x, double* out, double h) noexcept nogil
    cdef void empty_step(
        self, Block* block, const double* x, double* out, double* cases, double h
    ) noexcept nogil
    cdef void noise_step(self, Block* block, const double* x, double* out, double h) noexcept nogil
    cdef void prepare_noise(self, Block* block, const double* x, bint splitting) noexcept nogil
    cdef void count_flow(
        self, Block* block, const double* x, double* cases, double h, bint splitting
    ) noexcept nogil
    cdef void count_noise(
        self, Block* block, const double* x, double* cases, double h, bint splitting, bint milstein
    ) noexcept nogil
