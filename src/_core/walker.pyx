"""What every scheme does with a block of paths: load it, measure it, and keep it."""

from libc.math cimport fabs

from .meters cimport KEPT_SERIES, SERIES, STATE, TALLIES, Meter
from .rows cimport LANES, ROW, Memory, any_nonzero, copy_row, fill_row

cdef enum:
    # Writing a row of output may have to fault in a page.
    WORK_PER_RECORDED_ROW = 1 << 11


cdef bint lanes_agree(const double* x, Py_ssize_t rows, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t row, i
    for row in range(rows):
        for i in range(width):
            if x[row * ROW + i] != x[row * ROW]:
                return False
    return True


cdef class Course:
    """Where some paths start, how far they go, and what is kept of them.

    ``rates`` and ``initial`` are shaped (row, group, path), with stride 0 where paths share them;
    missing last rows are zero. A group has ``compartments``, ``rate_rows`` and ``tally_rows``. The
    first tally counts new cases over the whole run, and the others flows since the last kept time.

    The run is in stretches of equal steps. Stretch k goes from time ``edges[k]`` to the next, and
    ends with step ``ends[k]``. ``kept`` lists the steps to record, in order. What is recorded is
    the state, or else the ``series`` made from it.

    Nothing can happen while the compartments in ``drivers``, if it lists any, are all empty.
    ``lanes`` is the widest block.
    """

    def __init__(
        self,
        *,
        Py_ssize_t compartments,
        Py_ssize_t rate_rows,
        Py_ssize_t tally_rows,
        const double[:, :, :] rates,
        const double[:, :, :] initial,
        const double[::1] edges,
        const int64_t[::1] ends,
        const int64_t[::1] kept,
        const Py_ssize_t[::1] drivers,
        Recorder recorder not None,
        Formulas series,
        Surroundings surroundings,
        tuple meters not None,
        Py_ssize_t lanes,
    ):
        if not (
            0 < lanes <= LANES
            and rates.shape[0] <= rate_rows
            and initial.shape[0] <= compartments
            and rates.shape[1] == initial.shape[1]
            and rates.shape[2] == initial.shape[2] == recorder.fates.shape[0]
            and edges.shape[0] == ends.shape[0] + 1 > 1
        ):
            raise ValueError("the arrays do not fit one another")
        self.groups = initial.shape[1]
        self.compartments = compartments
        self.rate_rows = rate_rows
        self.tally_rows = tally_rows
        self.rates = rates
        self.initial = initial
        self.edges = edges
        self.ends = ends
        self.kept = kept
        self.drivers = drivers
        self.recorder = recorder
        self.series = series
        self.surroundings = surroundings
        self.meters = meters
        self.lanes = lanes


cdef class Walker:
    """Takes some paths along a course, a block at a time, on one thread."""

    def __init__(self, Course course not None):
        self.course = course
        self.meters = Parts(course.meters, Meter)
        self.rows = course.groups * course.compartments
        self.paths = course.initial.shape[2]
        self.memory = []
        self.leg.last = -1
        self.carried_rows = self.rows
        self.x = self.allocate(self.rows)
        self.block.rates = self.allocate(course.groups * course.rate_rows)
        self.block.stamps = self.allocate(1)
        if course.series is not None:
            self.shown = self.allocate(course.groups * course.series.count)
        self.around = course.surroundings
        if self.around is not None:
            self.block.processes = self.allocate(self.around.rows)
            self.cost += self.around.cost
            self.carried_rows += self.around.rows
        cdef bint tallied = course.tally_rows > 1
        cdef Meter meter
        for meter in course.meters:
            self.cost += meter.rows.shape[0] + 2
            self.watched |= meter.reads == STATE or meter.reads == SERIES
            self.series_watched |= meter.reads == SERIES
            tallied |= meter.reads == TALLIES
        if self.series_watched:
            self.cost += course.series.cost
        if tallied:
            self.block.tally_rows = course.tally_rows
            self.block.tallies = self.allocate(course.groups * course.tally_rows)

    cdef double* allocate(self, Py_ssize_t rows) except NULL:
        cdef Memory memory = Memory(rows)
        self.memory.append(memory)
        return memory.data

    @property
    def progress(self):
        """Paths done so far, with a block under way counted by its share of the run."""
        return self.block.first + (self.share_done() * self.block.width if self.in_block else 0.0)

    @property
    def lanes(self):
        return self.course.lanes

    @property
    def fault(self):
        """What stopped the run early, as a dict of the fields of Fault; or None."""
        return self.block.fault if self.block.fault.number else None

    def resume(self, const double[:, ::1] carried, const Py_ssize_t[::1] parents):
        """Let each path go on from the first kept time, in its parent's column of these states."""
        if not (carried.shape[0] == self.carried_rows and parents.shape[0] == self.paths):
            raise ValueError("the states do not fit the course")
        self.resumed = carried, parents
        self.leg = Leg(1, -1, &carried[0, 0], carried.shape[1], &parents[0])

    def advance(self, double seconds):
        """Work for about this long without the GIL; true once all the paths are done."""
        cdef bint done
        with nogil:
            done = self.run_for(seconds)
        return done

    cdef bint run_for(self, double seconds) noexcept nogil:
        cdef double start = clock()
        while self.block.first < self.paths and not self.block.fault.number:
            if not self.in_block:
                self.load_block()
                self.begin_block()
            elif self.carry_on():
                self.close_block()
            if self.work >= WORK_PER_CLOCK_READING:
                self.work = 0
                if fabs(clock() - start) > seconds:
                    return False
        return True

    cdef void load(self, double* rows, Py_ssize_t per_group, bint rates) noexcept nogil:
        cdef Py_ssize_t given = (
            self.course.rates.shape[0] if rates else self.course.initial.shape[0]
        )
        cdef Py_ssize_t first = self.block.first
        cdef Py_ssize_t group, row, i
        for group in range(self.course.groups):
            for row in range(per_group):
                if row >= given:
                    fill_row(rows, 0.0, self.block.width)
                elif rates and self.course.rates.strides[2] == 0:
                    fill_row(rows, self.course.rates[row, group, first], self.block.width)
                elif rates:
                    for i in range(self.block.width):
                        rows[i] = self.course.rates[row, group, first + i]
                else:
                    for i in range(self.block.width):
                        rows[i] = self.course.initial[row, group, first + i]
                rows += ROW

    cdef void load_block(self) noexcept nogil:
        cdef Block* block = &self.block
        cdef Py_ssize_t k
        block.width = min(self.course.lanes, self.paths - block.first)
        block.step = self.course.kept[self.leg.first - 1] if self.leg.first else 0
        block.time = 0.0
        self.in_block = True
        self.next_kept = self.leg.first
        self.next_kept_step = self.course.kept[self.next_kept] if self.course.kept.shape[0] else -1
        self.final_step = self.course.ends[self.course.ends.shape[0] - 1]
        if self.leg.last >= 0:
            self.final_step = self.course.kept[self.leg.last]
        self.load(block.rates, self.course.rate_rows, True)
        block.shared_rates = self.course.rates.strides[2] == 0 or lanes_agree(
            block.rates, self.course.groups * self.course.rate_rows, block.width
        )
        if self.leg.first:
            for k in range(self.rows):
                take_row(&self.leg, block, k, self.x + k * ROW)
        else:
            self.load(self.x, self.course.compartments, False)
        for k in range(self.course.groups * block.tally_rows):
            fill_row(block.tallies + k * ROW, 0.0, block.width)
        for k in range(self.meters.count):
            (<Meter>self.meters.each[k]).begin(block.width)
        if self.around is not None:
            self.around.begin(block)
            for k in range(self.around.rows if self.leg.first else 0):
                take_row(&self.leg, block, self.rows + k, block.processes + k * ROW)
        self.work += (self.cost + self.carried_rows) * (block.width + 8)

    cdef Py_ssize_t stretch_after(self, int64_t step) noexcept nogil:
        """Find the stretch that goes on from a step."""
        cdef Py_ssize_t low = 0, high = self.course.ends.shape[0] - 1, middle
        while low < high:
            middle = (low + high) // 2
            if self.course.ends[middle] > step:
                high = middle
            else:
                low = middle + 1
        return low

    cdef void save(self, double* carried, Py_ssize_t stride) noexcept nogil:
        cdef Py_ssize_t width = self.block.width, k
        carried += self.block.first
        for k in range(self.rows):
            copy_row(carried + k * stride, self.x + k * ROW, width)
        for k in range(self.around.rows if self.around is not None else 0):
            copy_row(carried + (self.rows + k) * stride, self.block.processes + k * ROW, width)

    cdef void show(self, const double* x) noexcept nogil:
        self.prepare_series()
        self.course.series.forget()
        self.course.series.run(&self.block, x, self.shown)

    cdef void measure(self, const double* x) noexcept nogil:
        """Let the meters see the state, which each lane has at the time of its stamp."""
        cdef Py_ssize_t k
        if self.series_watched:
            self.show(x)
        for k in range(self.meters.count):
            if (<Meter>self.meters.each[k]).reads == STATE:
                (<Meter>self.meters.each[k]).see(&self.block, x)
            elif (<Meter>self.meters.each[k]).reads == SERIES:
                (<Meter>self.meters.each[k]).see(&self.block, self.shown)

    cdef void keep(self, const double* x) noexcept nogil:
        """Record the state as often as this step is kept."""
        cdef Block* block = &self.block
        # The start closes no period, so its flows of zero are not measured.
        cdef bint closes_a_period = block.step > 0
        cdef Py_ssize_t k
        while self.next_kept_step == block.step:
            if self.course.series is None:
                self.course.recorder.record(block, x, self.next_kept)
            else:
                self.show(x)
                self.course.recorder.record(block, self.shown, self.next_kept)
            for k in range(self.meters.count):
                if closes_a_period and (<Meter>self.meters.each[k]).reads == KEPT_SERIES:
                    (<Meter>self.meters.each[k]).see(block, self.shown)
            closes_a_period = False
            if block.tally_rows > 1:
                for k in range(self.course.groups * block.tally_rows):
                    if k % block.tally_rows:
                        fill_row(block.tallies + k * ROW, 0.0, block.width)
            self.next_kept += 1
            self.next_kept_step = -1
            if self.next_kept < self.course.kept.shape[0]:
                self.next_kept_step = self.course.kept[self.next_kept]
            self.work += self.rows * WORK_PER_RECORDED_ROW

    cdef bint is_idle(self) noexcept nogil:
        """Whether the drivers are empty in every lane."""
        cdef Py_ssize_t group, k, row
        if not self.course.drivers.shape[0]:
            return False
        for group in range(self.course.groups):
            for k in range(self.course.drivers.shape[0]):
                row = group * self.course.compartments + self.course.drivers[k]
                if any_nonzero(self.x + row * ROW, self.block.width):
                    return False
        return True

    cdef void close_block(self) noexcept nogil:
        cdef Py_ssize_t k
        self.note_fates()
        for k in range(self.meters.count):
            if (<Meter>self.meters.each[k]).reads == TALLIES:
                (<Meter>self.meters.each[k]).see(&self.block, self.block.tallies)
            (<Meter>self.meters.each[k]).write(&self.block)
        self.block.first += self.block.width
        self.in_block = False

    # What each kind of scheme supplies

    cdef void begin_block(self) noexcept nogil:
        """Start the block that has just been loaded, and observe it."""

    cdef bint carry_on(self) noexcept nogil:
        """Go on until a fault, or until the work calls for the clock. True if the block is done."""
        return True

    cdef void prepare_series(self) noexcept nogil:
        """Bring the time and the rates to the present, for the series to read."""

    cdef void note_fates(self) noexcept nogil:
        """Flag the paths that failed or underflowed."""

    cdef double share_done(self) noexcept:
        return 0.0
