"""What acts on a model from outside its flows: processes, and pulses."""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint64_t

from .formulas cimport Formulas
from .maths cimport bits_of
from .processes cimport Process, Source, next_uniform, next_wait, seed
from .rows cimport ROW, Memory, copy_row, fill_row


@cython.final
cdef class Pulse:
    """``effect`` gives the state after a pulse. As its noise it reads a row that is 1 in the lanes
    that have one, and then so many rows of ``uniforms``.

    It comes at the Poisson ``rates`` of the paths, unless those are None. Otherwise it comes at the
    ``times``, or with a ``period`` from the only one on.
    """

    cdef Formulas effect
    cdef Source source
    cdef Py_ssize_t uniforms
    cdef bint is_random
    cdef const double[::1] times
    cdef const double[:] rates
    cdef double period, upcoming
    cdef int64_t count
    cdef double[LANES] next_time
    cdef Memory noise, after

    def __init__(
        self,
        *,
        Formulas effect not None,
        Source source not None,
        Py_ssize_t uniforms,
        const double[::1] times,
        double period,
        const double[:] rates,
    ):
        self.effect = effect
        self.source = source
        self.uniforms = uniforms
        self.times = times
        self.period = period
        self.rates = rates
        self.is_random = rates is not None
        self.noise = Memory(1 + uniforms)
        self.after = Memory(effect.program.groups * effect.count)

    cdef void begin(self, Block* block, double skipped) noexcept nogil:
        cdef Py_ssize_t i
        seed(self.source, block)
        self.count = 0
        self.schedule()
        for i in range(block.width if self.is_random else 0):
            self.next_time[i] = -skipped
            self.wait(block, i)
            while self.next_time[i] < 0.0:
                self.wait(block, i)

    cdef void resume(self, Block* block, double time, double slack) noexcept nogil:
        cdef Py_ssize_t i
        if self.period:
            self.count = <int64_t>max((time - self.times[0]) / self.period - 1.0, 0.0)
            self.schedule()
        while self.upcoming <= time + slack:
            self.count += 1
            self.schedule()
        for i in range(block.width if self.is_random else 0):
            self.next_time[i] += time

    cdef inline void wait(self, Block* block, Py_ssize_t lane) noexcept nogil:
        self.next_time[lane] += next_wait(self.source, lane, self.rates[block.first + lane])

    cdef void schedule(self) noexcept nogil:
        if self.period:
            self.upcoming = self.times[0] + self.count * self.period
        else:
            self.upcoming = self.times[self.count] if self.count < self.times.shape[0] else INFINITY

    cdef void make_upcoming(self, Block* block, double* x) noexcept nogil:
        fill_row(self.noise.data, 1.0, block.width)
        self.make(block, x)
        self.count += 1
        self.schedule()

    cdef void make_up_to(self, Block* block, double* x, const double* times) noexcept nogil:
        cdef uint64_t all_later
        cdef Py_ssize_t i
        while not block.fault.number:
            all_later = <uint64_t>-1
            for i in range(block.width):
                all_later &= bits_of(times[i] - self.next_time[i])
            if all_later >> 63:
                return
            for i in range(block.width):
                self.noise.data[i] = self.next_time[i] <= times[i]
                if self.noise.data[i]:
                    self.wait(block, i)
            self.make(block, x)

    cdef void make(self, Block* block, double* x) noexcept nogil:
        cdef const double* increments = block.noise
        cdef Py_ssize_t groups = self.effect.program.groups, row, i
        for row in range(1, 1 + self.uniforms):
            for i in range(block.width):
                self.noise.data[row * ROW + i] = (
                    next_uniform(self.source, i) if self.noise.data[i] else 0.5
                )
        block.noise = self.noise.data
        self.effect.forget()
        self.effect.run(block, x, self.after.data)
        block.noise = increments
        for row in range(groups * self.effect.count):
            copy_row(x + row * ROW, self.after.data + row * ROW, block.width)


@cython.final
cdef class Surroundings:
    """The processes, which have so many ``rows`` in all, and the pulses. It serves one thread.

    So that runs can share their noise, a step may use that of several ``parts``, after some steps
    of size ``skipped_step`` have been left out at the start.
    """

    def __init__(
        self,
        *,
        tuple processes not None,
        tuple pulses not None,
        Py_ssize_t rows,
        int parts,
        Py_ssize_t skipped_steps,
        double skipped_step,
    ):
        self.processes = Parts(processes, Process)
        self.pulses = Parts(pulses, Pulse)
        self.rows = rows
        self.parts = parts
        self.skipped_steps = skipped_steps
        self.skipped_step = skipped_step
        cdef Process process
        cdef Pulse pulse
        for process in processes:
            self.cost += process.cost
            self.is_held |= process.is_held
            self.reacts |= process.reacts
            self.has_own_times |= process.has_own_times
        for pulse in pulses:
            self.cost += pulse.effect.cost
            self.has_random_pulses |= pulse.is_random
        self.has_own_times |= self.has_random_pulses

    cdef void begin(self, Block* block) noexcept nogil:
        cdef double skipped = self.skipped_steps * self.skipped_step
        cdef double* next_time
        cdef Py_ssize_t k, step, i
        for k in range(self.processes.count):
            (<Process>self.processes.each[k]).begin(block)
            for step in range(self.skipped_steps):
                (<Process>self.processes.each[k]).advance(
                    block, step * self.skipped_step, self.skipped_step, 1
                )
            next_time = (<Process>self.processes.each[k]).next_time
            for i in range(block.width):
                next_time[i] -= skipped
        self.next_pulse = INFINITY
        for k in range(self.pulses.count):
            (<Pulse>self.pulses.each[k]).begin(block, skipped)
            self.next_pulse = min(self.next_pulse, (<Pulse>self.pulses.each[k]).upcoming)

    cdef void resume(self, Block* block, double time, double slack) noexcept nogil:
        """After `begin`, go on from rows that were carried to this time, and its pulses made.

        Random times have no memory, so they are drawn afresh, and copies of a particle part ways.
        """
        cdef Py_ssize_t k
        for k in range(self.processes.count):
            (<Process>self.processes.each[k]).resume(block, time)
        self.next_pulse = INFINITY
        for k in range(self.pulses.count):
            (<Pulse>self.pulses.each[k]).resume(block, time, slack)
            self.next_pulse = min(self.next_pulse, (<Pulse>self.pulses.each[k]).upcoming)

    cdef void advance(self, Block* block, double opening, double h) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.processes.count):
            (<Process>self.processes.each[k]).advance(block, opening, h, self.parts)

    cdef void hold(self, Block* block, double opening, double h) noexcept nogil:
        """`advance` only the processes that cannot be followed from change to change."""
        cdef Py_ssize_t k
        for k in range(self.processes.count):
            if (<Process>self.processes.each[k]).is_held:
                (<Process>self.processes.each[k]).advance(block, opening, h, 1)

    cdef bint react(self, Block* block, const double* x, const double* times) noexcept nogil:
        cdef bint changed = False
        cdef Py_ssize_t k
        for k in range(self.processes.count):
            changed |= (<Process>self.processes.each[k]).react(block, x, times)
        return changed

    cdef void make_set_pulses(self, Block* block, double* x, double until) noexcept nogil:
        """In order of time; and at one time, in the order in which they were listed."""
        cdef double due
        cdef Py_ssize_t k
        while self.next_pulse <= until and not block.fault.number:
            due, self.next_pulse = self.next_pulse * (1.0 + 1e-14), INFINITY
            for k in range(self.pulses.count):
                if (<Pulse>self.pulses.each[k]).upcoming <= due:
                    (<Pulse>self.pulses.each[k]).make_upcoming(block, x)
                self.next_pulse = min(self.next_pulse, (<Pulse>self.pulses.each[k]).upcoming)

    cdef void make_random_pulses(self, Block* block, double* x, const double* times) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.pulses.count):
            if (<Pulse>self.pulses.each[k]).is_random:
                (<Pulse>self.pulses.each[k]).make_up_to(block, x, times)

    cdef void switch_up_to(self, Block* block, const double* times) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.processes.count):
            (<Process>self.processes.each[k]).catch_up(block, times)

    cdef void find_next_changes(self, Block* block, double* soonest) noexcept nogil:
        """Give each lane the time of its next switch or random pulse."""
        cdef Py_ssize_t k, i
        fill_row(soonest, INFINITY, block.width)
        for k in range(self.processes.count):
            if (<Process>self.processes.each[k]).has_own_times:
                for i in range(block.width):
                    soonest[i] = min(soonest[i], (<Process>self.processes.each[k]).next_time[i])
        for k in range(self.pulses.count):
            if (<Pulse>self.pulses.each[k]).is_random:
                for i in range(block.width):
                    soonest[i] = min(soonest[i], (<Pulse>self.pulses.each[k]).next_time[i])
