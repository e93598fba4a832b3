"""The exact scheme's loop: every lane goes from event to event, at times of its own."""

cimport cython
from libc.math cimport INFINITY, floor
from libc.stdint cimport uint32_t, uint64_t

from .equations cimport Block, report
from .maths cimport at_least
from .meters cimport STATE, Meter
from .outlook cimport SINCE, UNTIL, Outlook
from .random cimport Streams, next_word_if, open_uniform, seed_stream, squared_radius, uniform
from .reactions cimport UNBOUNDED, Reactions
from .rows cimport LANES, ROW, fill_row, swap_lanes
from .walker cimport WORK_PER_CLOCK_READING, Course, Walker


cdef enum:
    # Lanes that wait are moved aside after every so many turns, in groups that fill whole vectors.
    TURNS_BETWEEN_PACKINGS = 32
    VECTOR = 8


cdef struct Lanes:
    Streams streams
    double[3 * ROW] now  # the block's clock, whose first row is the present
    # The integral of the total rate that is still to pass before the next event. It is carried over
    # when the rates change, so that stopping to record never changes a path.
    double[LANES] exposure
    double[LANES] total, picks, fired
    uint64_t[LANES] moving  # all ones in a lane that has an event to try
    double[LANES] next_change  # of a process or a pulse that has times of its own
    # For thinning: the length of a lane's window, and by how many its rejections lead.
    double[LANES] reach, wasted


cdef inline bint propose(Lanes* lanes, double barrier, Py_ssize_t width) noexcept nogil:
    """Move each lane to its next event, if that comes before the barrier. True if any does."""
    cdef uint64_t any_moving = 0
    cdef double time
    cdef Py_ssize_t i
    for i in range(width):
        time = lanes.now[i] + lanes.exposure[i] / lanes.total[i]
        lanes.moving[i] = <uint64_t>-1 if time < barrier else 0
        lanes.now[i] = time if time < barrier else lanes.now[i]
        any_moving |= lanes.moving[i]
    return any_moving != 0


cdef inline void draw(Lanes* lanes, Py_ssize_t width) noexcept nogil:
    """Give each moving lane its pick among the events, and the exposure until the next.

    One word serves both. Its top 52 bits pick, and its low 32 give the wait, so the two depend on
    each other only beyond the pick's 32nd bit.
    """
    cdef uint32_t[LANES] low
    cdef float[LANES] waits
    cdef uint64_t word
    cdef double value
    cdef Py_ssize_t i
    for i in range(width):
        word = next_word_if(&lanes.streams, i, lanes.moving[i])
        value = open_uniform(word) * lanes.total[i]
        lanes.picks[i] = value if lanes.moving[i] else INFINITY
        low[i] = <uint32_t>word
    for i in range(width):
        waits[i] = <float>0.5 * squared_radius(uniform(low[i]))
    for i in range(width):
        value = waits[i]
        lanes.exposure[i] = value if lanes.moving[i] else lanes.exposure[i]


cdef inline double just_after(double time) noexcept nogil:
    """What is due at 3 × 0.1 is due at 0.3."""
    return time * (1.0 + 1e-13)


@cython.final
cdef class EventStepper(Walker):
    """Each stretch of the course is one step, at whose end the lanes wait for one another.

    They also wait where a timetable's window ends. If ``t`` is in the rates, a lane bounds them
    over a window of its own, which it shortens once ``patience`` more events have been rejected
    than accepted. Meters see the times of the events as their stamps.

    A ``held_step`` other than 0 is that of the processes which are held constant.
    """

    cdef Reactions reactions
    cdef uint64_t[2] key
    cdef const uint64_t[::1] numbers
    cdef double patience, window_end, held_step, held_until
    cdef bint by_lane, any_change  # whether lanes have windows or changes of their own
    cdef Lanes* lanes
    cdef double* kept_stamps
    # The block's width before any packing, and the lanes that have been exchanged since, in order.
    cdef Py_ssize_t full_width, turns, exchanges
    cdef Py_ssize_t[LANES][2] exchanged

    def __init__(
        self,
        Course course not None,
        *,
        Reactions reactions not None,
        key,
        const uint64_t[::1] numbers,
        double patience,
        double held_step,
    ):
        super().__init__(course)
        if reactions.one_lane and course.lanes > 1:
            raise ValueError("these reactions take one path at a time")
        self.reactions = reactions
        self.key = key
        self.numbers = numbers
        self.patience = patience
        self.held_step = held_step
        self.by_lane = reactions.thinned or (self.around is not None and self.around.has_own_times)
        self.lanes = <Lanes*>self.allocate(1 + sizeof(Lanes) // (ROW * sizeof(double)))
        self.block.clock = self.lanes.now
        self.kept_stamps = self.block.stamps
        if reactions.tells_rows and not self.series_watched:
            self.cost = 4 * self.meters.count
        self.cost += reactions.cost

    cdef double share_done(self) noexcept:
        cdef double total = 0.0
        cdef Py_ssize_t i
        for i in range(self.full_width):
            total += at_least(self.lanes.now[i], self.course.edges[self.block.step])
        # The caller multiplies this by the block's width, which packing may have narrowed.
        return total / self.block.width / self.course.edges[self.course.ends.shape[0]]

    cdef void begin_block(self) noexcept nogil:
        cdef Lanes* lanes = self.lanes
        cdef double time = self.course.edges[self.block.step]
        cdef Py_ssize_t k, i
        for i in range(self.block.width):
            seed_stream(&lanes.streams, i, self.key, self.numbers[self.block.first + i])
            lanes.now[i], lanes.wasted[i] = time, 0.0
            lanes.reach[i] = 1.0 if self.patience < INFINITY else INFINITY
            lanes.moving[i] = <uint64_t>-1
        draw(lanes, self.block.width)
        self.full_width = self.block.width
        for k in range(self.reactions.outlooks.count):
            (<Outlook>self.reactions.outlooks.each[k]).table.begin(&self.block)
            (<Outlook>self.reactions.outlooks.each[k]).end = 0.0
        self.block.stamps = lanes.now
        self.held_until = 0.0 if self.held_step else INFINITY
        fill_row(lanes.next_change, INFINITY, self.block.width)
        if self.around is not None:
            if self.leg.first:
                self.around.resume(&self.block, time, just_after(time) - time)
                self.held_until = self.end_of_hold(time) if self.held_step else INFINITY
            self.around.find_next_changes(&self.block, lanes.next_change)
        self.open_windows(time)
        self.measure(self.x)
        self.keep_at(time)

    cdef inline double end_of_hold(self, double time) noexcept nogil:
        return (floor(time / self.held_step + 1e-6) + 1.0) * self.held_step

    cdef bint carry_on(self) noexcept nogil:
        cdef double stop, barrier
        if self.block.step == self.final_step:
            return True
        while self.work < WORK_PER_CLOCK_READING and not self.block.fault.number:
            self.work += self.cost * (self.block.width + 8)
            stop = self.course.edges[self.block.step + 1]
            barrier = min(stop, self.window_end)
            if self.try_events(barrier):
                self.turns += 1
                if self.turns % TURNS_BETWEEN_PACKINGS == 0 and self.can_pack():
                    self.pack()
                continue
            if self.block.fault.number:
                self.put_fault_in_its_lane()
                return False
            self.unpack()
            if self.window_end < INFINITY and self.is_idle():
                barrier = stop
            if self.window_end <= just_after(barrier):
                self.pass_time(barrier)
                self.open_windows(barrier)
            if barrier == stop:
                self.block.step += 1
                self.keep_at(stop)
                if self.block.step == self.final_step:
                    fill_row(self.lanes.now, stop, self.block.width)
                    self.measure(self.x)
                    return True
        return False

    cdef inline bint try_events(self, double barrier) noexcept nogil:
        """Give every lane that can move before the barrier one turn. False if none can."""
        cdef Lanes* lanes = self.lanes
        cdef Block* block = &self.block
        cdef bint thinned = self.reactions.thinned, busy
        self.reactions.add_up(block, self.x, lanes.total)
        if self.by_lane:
            busy = self.propose_within_windows(barrier)
        elif block.width == LANES:
            busy = propose(lanes, barrier, LANES)
        else:
            busy = propose(lanes, barrier, block.width)
        # Thinning goes on even so, since it is in firing that the present rates are checked.
        if block.fault.number or not (busy or thinned):
            return False
        if block.width == LANES:
            draw(lanes, LANES)
        else:
            draw(lanes, block.width)
        self.reactions.fire(block, self.x, lanes.total, lanes.picks, lanes.fired)
        if thinned:
            self.count_rejections()
        if self.watched:
            self.measure_events()
        if self.around is not None and busy:
            self.follow_surroundings()
        return busy

    cdef void follow_surroundings(self) noexcept nogil:
        """Make the switches and pulses that lanes have reached, and let triggers see the state."""
        cdef Block* block = &self.block
        cdef bint changed = self.any_change
        if changed or self.around.reacts:
            self.prepare_series()
        if changed:
            self.any_change = False
            self.around.switch_up_to(block, self.lanes.now)
            self.around.make_random_pulses(block, self.x, self.lanes.now)
            self.around.find_next_changes(block, self.lanes.next_change)
        if self.around.reacts:
            changed |= self.around.react(block, self.x, self.lanes.now)
        if changed:
            self.reactions.forget()
            if self.watched:
                self.measure(self.x)

    cdef inline bint can_pack(self) noexcept nogil:
        return not self.by_lane and self.around is None

    cdef void pack(self) noexcept nogil:
        """Move the lanes that wait at the barrier to the end, and narrow the block to the rest."""
        cdef Py_ssize_t moving = 0, width, low = 0, i
        for i in range(self.block.width):
            moving += self.lanes.moving[i] & 1
        width = (moving + VECTOR - 1) // VECTOR * VECTOR
        if width >= self.block.width:
            return
        for i in range(width, self.block.width):
            if self.lanes.moving[i]:
                while self.lanes.moving[low]:
                    low += 1
                self.exchange(low, i)
                self.exchanged[self.exchanges][0], self.exchanged[self.exchanges][1] = low, i
                self.exchanges += 1
                low += 1
        self.block.width = width
        self.reactions.forget()

    cdef void unpack(self) noexcept nogil:
        self.turns = 0
        if self.block.width == self.full_width:
            return
        while self.exchanges:
            self.exchanges -= 1
            self.exchange(self.exchanged[self.exchanges][0], self.exchanged[self.exchanges][1])
        self.block.width = self.full_width
        self.reactions.forget()

    cdef void exchange(self, Py_ssize_t i, Py_ssize_t j) noexcept nogil:
        cdef Streams* streams = &self.lanes.streams
        cdef Py_ssize_t groups = self.course.groups, k
        streams.a[i], streams.a[j] = streams.a[j], streams.a[i]
        streams.b[i], streams.b[j] = streams.b[j], streams.b[i]
        streams.c[i], streams.c[j] = streams.c[j], streams.c[i]
        streams.d[i], streams.d[j] = streams.d[j], streams.d[i]
        swap_lanes(self.lanes.now, 1, i, j)
        swap_lanes(self.lanes.exposure, 1, i, j)
        swap_lanes(self.lanes.total, 1, i, j)
        swap_lanes(self.x, self.rows, i, j)
        swap_lanes(self.block.tallies, groups * self.block.tally_rows, i, j)
        if not self.block.shared_rates:
            swap_lanes(self.block.rates, groups * self.course.rate_rows, i, j)
        for k in range(self.meters.count):
            (<Meter>self.meters.each[k]).swap(i, j)

    cdef void put_fault_in_its_lane(self) noexcept nogil:
        cdef Py_ssize_t lane = self.block.fault.path - self.block.first, k
        for k in range(self.exchanges - 1, -1, -1):
            if lane == self.exchanged[k][0]:
                lane = self.exchanged[k][1]
        self.block.fault.path = self.block.first + lane

    cdef inline void measure_events(self) noexcept nogil:
        cdef Py_ssize_t k
        if self.series_watched or not self.reactions.tells_rows:
            self.measure(self.x)
            return
        for k in range(self.meters.count):
            if (<Meter>self.meters.each[k]).reads == STATE:
                (<Meter>self.meters.each[k]).see_move(
                    &self.block, self.reactions.left, self.reactions.entered
                )

    cdef bint propose_within_windows(self, double barrier) noexcept nogil:
        cdef Lanes* lanes = self.lanes
        cdef bint busy = False
        cdef double time, until, change
        cdef Py_ssize_t i
        for i in range(self.block.width):
            until = self.block.clock[UNTIL * ROW + i]
            change = lanes.next_change[i]
            time = lanes.now[i] + lanes.exposure[i] / lanes.total[i]
            lanes.moving[i] = 0
            if not lanes.total[i] < INFINITY or lanes.wasted[i] > self.patience:
                self.shorten_window(i)
            elif time < min(until, barrier, change):
                lanes.now[i], lanes.moving[i] = time, <uint64_t>-1
            elif change <= min(until, barrier):
                self.pass_lanes_time(i, change)
                self.any_change = True
            elif until <= barrier and until < self.window_end:
                self.pass_lanes_time(i, until)
                lanes.reach[i] *= 2.0
                self.open_window(i)
            else:
                continue
            busy = True
        return busy

    cdef void shorten_window(self, Py_ssize_t lane) noexcept nogil:
        cdef double now = self.lanes.now[lane]
        cdef double reach = 0.25 * (
            self.block.clock[UNTIL * ROW + lane] - self.block.clock[SINCE * ROW + lane]
        )
        if now + reach > now and reach < INFINITY and self.patience < INFINITY:
            self.lanes.reach[lane] = reach
            self.open_window(lane)
        elif self.lanes.total[lane] < INFINITY:
            self.lanes.wasted[lane] = 0.0
        else:
            report(&self.block, UNBOUNDED, INFINITY, now, lane, 0)

    cdef inline void count_rejections(self) noexcept nogil:
        cdef Lanes* lanes = self.lanes
        cdef double lead
        cdef Py_ssize_t i
        for i in range(self.block.width):
            lead = at_least(lanes.wasted[i] + 1.0 - 2.0 * lanes.fired[i], 0.0)
            lanes.wasted[i] = lead if lanes.moving[i] else lanes.wasted[i]

    cdef inline void pass_lanes_time(self, Py_ssize_t lane, double time) noexcept nogil:
        cdef double used = self.lanes.total[lane] * (time - self.lanes.now[lane])
        self.lanes.exposure[lane] = at_least(self.lanes.exposure[lane] - used, 0.0)
        self.lanes.now[lane] = time

    cdef void pass_time(self, double time) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(self.block.width):
            self.pass_lanes_time(i, time)

    cdef inline void open_window(self, Py_ssize_t lane) noexcept nogil:
        cdef double now = self.lanes.now[lane]
        self.block.clock[SINCE * ROW + lane] = now
        self.block.clock[UNTIL * ROW + lane] = min(now + self.lanes.reach[lane], self.window_end)
        self.lanes.wasted[lane] = 0.0
        self.reactions.renew_bounds()

    cdef void open_windows(self, double time) noexcept nogil:
        """Renew the timetables whose windows have ended. Every lane is at this time."""
        cdef Py_ssize_t k, i
        self.window_end = INFINITY
        for k in range(self.reactions.outlooks.count):
            if (<Outlook>self.reactions.outlooks.each[k]).end <= just_after(time):
                (<Outlook>self.reactions.outlooks.each[k]).move_to(&self.block, just_after(time))
            self.window_end = min(self.window_end, (<Outlook>self.reactions.outlooks.each[k]).end)
        if self.around is not None:
            self.intervene(time)
            self.window_end = min(self.window_end, self.held_until, self.around.next_pulse)
        self.reactions.forget()
        self.work += self.rows * (self.block.width + 8)
        if self.by_lane:
            for i in range(self.block.width):
                self.open_window(i)

    cdef void intervene(self, double time) noexcept nogil:
        cdef Block* block = &self.block
        if self.held_until <= just_after(time):
            self.held_until = self.end_of_hold(time)
            self.around.hold(block, time, self.held_step)
        self.prepare_series()
        self.around.make_set_pulses(block, self.x, just_after(time))
        self.around.react(block, self.x, self.lanes.now)
        if self.watched:
            self.measure(self.x)

    cdef void keep_at(self, double time) noexcept nogil:
        self.block.time = time
        self.block.stamps = self.block.clock = self.kept_stamps
        fill_row(self.kept_stamps, time, self.block.width)
        self.keep(self.x)
        self.block.stamps = self.block.clock = self.lanes.now

    cdef void prepare_series(self) noexcept nogil:
        cdef Py_ssize_t k
        for k in range(self.reactions.outlooks.count):
            (<Outlook>self.reactions.outlooks.each[k]).set_present(&self.block, -1)
