"""The events of many groups, at a cost that follows a group's links and not their number."""

cimport cython
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t

from .equations cimport Block, report
from .machine cimport Program
from .maths cimport at_least
from .mixing cimport Mixing
from .outlook cimport PRESENT, SINCE, UNTIL, Outlook
from .reactions cimport UNBOUNDED, Reactions, exceeds
from .rows cimport LANES, ROW, Memory, Parts, fill_row


@cython.final
cdef class Link:
    """A mixing, with its entries also listed by column, and the program for what it is applied to.

    Column j has the entries ``entries[starts[j]:starts[j + 1]]``, which are in the same ``rows``.
    """

    cdef Mixing mixing
    cdef Program operand
    cdef const Py_ssize_t[::1] starts, entries
    cdef const int32_t[::1] rows
    cdef Memory operands, sizes

    def __init__(
        self,
        Mixing mixing not None,
        Program operand not None,
        const Py_ssize_t[::1] starts,
        const Py_ssize_t[::1] entries,
        const int32_t[::1] rows,
    ):
        self.mixing = mixing
        self.operand = operand
        self.starts = starts
        self.entries = entries
        self.rows = rows
        self.operands = Memory(1, mixing.groups)
        self.sizes = Memory(1, mixing.groups)

    cdef double afresh(self, Py_ssize_t row) noexcept nogil:
        cdef double total = 0.0
        cdef Py_ssize_t entry
        for entry in range(self.mixing.starts[row], self.mixing.starts[row + 1]):
            total += self.mixing.weights[entry] * self.operands.data[self.mixing.columns[entry]]
        self.sizes.data[row] = fabs(total)
        return total

    cdef inline double changed(self, Py_ssize_t row, double value, double change) noexcept nogil:
        """Add to a row's sum. It is redone before round-off can matter, so zero is exact."""
        value += change
        cdef double size = self.sizes.data[row] + fabs(value) + fabs(change)
        self.sizes.data[row] = size
        return value if fabs(value) > 1e-6 * size else self.afresh(row)


@cython.final
cdef class Network(Reactions):
    """Takes one path. After an event it works out only the rates of the groups that feel it, with
    a group in each lane, and keeps the groups' totals in a binary tree of sums.

    Its programs are for one group. ``rates`` gives the flows' rates, and ``bounds`` their bounds.
    """

    cdef Program rates, bounds
    cdef Parts links
    cdef Py_ssize_t groups, compartments, rate_rows, leaves, record
    # A group's record is its state, its rates, its mixed values and its flows' running sums.
    cdef Py_ssize_t process_rows
    cdef Memory records, tree, lanes, results, lists
    cdef Py_ssize_t* touched
    cdef Py_ssize_t* marks
    cdef Py_ssize_t touched_count
    cdef bint stale, stale_bounds
    cdef Block side

    def __init__(
        self, sources, targets, counted, outlooks, *, Py_ssize_t groups, Program rates not None,
        Program bounds, tuple links not None, Py_ssize_t process_rows,
    ):
        super().__init__(sources, targets, counted, outlooks)
        self.rates = rates
        self.bounds = bounds
        self.thinned = bounds is not None
        self.one_lane = self.tells_rows = True
        self.links = Parts(links, Link)
        self.groups = groups
        self.compartments = rates.compartments
        self.rate_rows = rates.rates
        self.record = self.compartments + self.rate_rows + len(links) + self.flows
        self.leaves = 1 << int(groups - 1).bit_length()
        self.records = Memory(groups, self.record)
        self.tree = Memory(2, self.leaves)
        self.lanes = Memory(self.record + 3 + process_rows)
        self.results = Memory(self.flows)
        self.lists = Memory(2, groups)
        self.touched = <Py_ssize_t*>self.lists.data
        self.marks = self.touched + groups
        self.side.rates = self.lanes.data + self.compartments * ROW
        self.side.coupled = self.side.rates + self.rate_rows * ROW
        self.side.clock = self.lanes.data + self.record * ROW
        self.side.processes = self.side.clock + 3 * ROW
        self.process_rows = process_rows
        cdef Link link
        self.cost = 64 + self.record
        for link in links:
            self.cost += self.record * link.mixing.entries // groups

    cdef void forget(self) noexcept nogil:
        self.stale = True

    cdef void renew_bounds(self) noexcept nogil:
        self.stale_bounds = True

    cdef inline double* record_of(self, Py_ssize_t group) noexcept nogil:
        return self.records.data + group * self.record

    cdef inline double* mixed_of(self, Py_ssize_t group) noexcept nogil:
        return self.record_of(group) + self.compartments + self.rate_rows

    cdef inline double* sums_of(self, Py_ssize_t group) noexcept nogil:
        return self.mixed_of(group) + self.links.count

    cdef inline void touch(self, Py_ssize_t group) noexcept nogil:
        if not self.marks[group]:
            self.marks[group] = True
            self.touched[self.touched_count] = group
            self.touched_count += 1

    cdef void gather(self, const Py_ssize_t* groups, Py_ssize_t count) noexcept nogil:
        cdef const double* record
        cdef Py_ssize_t row, i
        self.side.width = count
        for i in range(count):
            record = self.record_of(groups[i])
            for row in range(self.record - self.flows):
                self.lanes.data[row * ROW + i] = record[row]

    cdef inline void run(self, Program program) noexcept nogil:
        program.stale = True
        program.run(&self.side, self.lanes.data, self.results.data, 0, 0.0)

    cdef void reload(self, Block* block, const double* x) noexcept nogil:
        cdef double* record
        cdef Py_ssize_t group, row, first = 0, k, i
        self.touched_count = 0
        for row in range(self.process_rows):
            fill_row(self.side.processes + row * ROW, block.processes[row * ROW], LANES)
        for group in range(self.groups):
            record = self.record_of(group)
            for row in range(self.compartments):
                record[row] = x[(group * self.compartments + row) * ROW]
            for row in range(self.rate_rows):
                record[self.compartments + row] = block.rates[(group * self.rate_rows + row) * ROW]
            self.marks[group] = False
            self.touch(group)
        while first < self.groups:
            self.gather(self.touched + first, min(self.groups - first, <Py_ssize_t>LANES))
            for k in range(self.links.count):
                self.run((<Link>self.links.each[k]).operand)
                for i in range(self.side.width):
                    (<Link>self.links.each[k]).operands.data[first + i] = self.results.data[i]
            first += LANES
        for group in range(self.groups):
            for k in range(self.links.count):
                self.mixed_of(group)[k] = (<Link>self.links.each[k]).afresh(group)

    cdef void add_up(self, Block* block, const double* x, double* totals) noexcept nogil:
        cdef Py_ssize_t first = 0, group, i
        if self.stale:
            self.reload(block, x)
        if self.stale_bounds:
            for group in range(self.groups):
                self.touch(group)
        if self.thinned and (self.stale or self.stale_bounds):
            fill_row(self.side.clock + SINCE * ROW, block.clock[SINCE * ROW], LANES)
            fill_row(self.side.clock + UNTIL * ROW, block.clock[UNTIL * ROW], LANES)
        while first < self.touched_count:
            self.gather(self.touched + first, min(self.touched_count - first, <Py_ssize_t>LANES))
            if self.thinned:
                self.run(self.bounds)
            else:
                self.run(self.rates)
            for i in range(self.side.width):
                group = self.touched[first + i]
                self.marks[group] = False
                self.tree.data[self.leaves + group] = self.summed(block, group, i, self.thinned)
            first += LANES
        if self.thinned and (self.stale or self.stale_bounds):
            # A rate that is negative is never proposed, so it would go unseen.
            for group in range(self.groups):
                self.present_total(block, group)
        self.stale = self.stale_bounds = False
        self.sum_upwards()
        totals[0] = self.tree.data[1]

    cdef double summed(
        self, Block* block, Py_ssize_t group, Py_ssize_t lane, bint are_bounds
    ) noexcept nogil:
        """Turn a lane's results into a group's running sums, and return the last."""
        cdef double total = 0.0, rate
        cdef Py_ssize_t k
        for k in range(self.flows):
            rate = self.results.data[k * ROW + lane]
            if self.sources[k] >= 0 and self.record_of(group)[self.sources[k]] == 0.0:
                rate = 0.0
            elif are_bounds and not exceeds(0.0, rate):
                rate = at_least(rate, 0.0) if rate == rate else INFINITY
            elif not 0.0 <= rate < INFINITY:
                report(block, k + 1, rate, block.clock[PRESENT * ROW], 0, group)
            total += rate
            self.sums_of(group)[k] = total
        return total

    cdef void sum_upwards(self) noexcept nogil:
        """Redo the tree above the touched groups, a level at a time. Neighbours share parents."""
        cdef double* tree = self.tree.data
        cdef Py_ssize_t* nodes = self.touched
        cdef Py_ssize_t count = self.touched_count, level = self.leaves, parents, parent, k
        for k in range(count):
            nodes[k] += self.leaves
        while level > 1:
            parents = 0
            for k in range(count):
                parent = nodes[k] >> 1
                tree[parent] = tree[2 * parent] + tree[2 * parent + 1]
                if parents == 0 or nodes[parents - 1] != parent:
                    nodes[parents] = parent
                    parents += 1
            count, level = parents, level >> 1
        self.touched_count = 0

    cdef double present_total(self, Block* block, Py_ssize_t group) noexcept nogil:
        """Put a group's present rates in its running sums, in place of their bounds."""
        cdef Py_ssize_t row, k
        for k in range(self.outlooks.count):
            (<Outlook>self.outlooks.each[k]).set_present(block, group)
        self.gather(&group, 1)
        for row in range(self.rate_rows):
            self.side.rates[row * ROW] = block.rates[(group * self.rate_rows + row) * ROW]
        self.side.clock[PRESENT * ROW] = block.clock[PRESENT * ROW]
        self.run(self.rates)
        return self.summed(block, group, 0, False)

    cdef void fire(
        self, Block* block, double* x, const double* totals, const double* picks, double* fired
    ) noexcept nogil:
        cdef const double* tree = self.tree.data
        cdef double pick = picks[0], total
        cdef Py_ssize_t node = 1, k
        fired[0] = 0.0
        self.left = self.entered = -1
        if not pick < totals[0]:
            return
        while node < self.leaves:
            node *= 2
            if pick >= tree[node] and tree[node + 1] > 0.0:
                pick -= tree[node]
                node += 1
        cdef Py_ssize_t group = node - self.leaves
        if self.thinned:
            total = self.present_total(block, group)
            if exceeds(total, tree[node]):
                report(block, UNBOUNDED, total, block.clock[PRESENT * ROW], 0, group)
        for k in range(self.flows):
            if pick < self.sums_of(group)[k]:
                fired[0] = 1.0
                self.move(block, x, group, k)
                self.spread(group)
                return

    cdef void move(self, Block* block, double* x, Py_ssize_t group, Py_ssize_t flow) noexcept nogil:
        cdef Py_ssize_t source = self.sources[flow], target = self.targets[flow], tally
        if source >= 0:
            self.left = group * self.compartments + source
            self.record_of(group)[source] -= 1.0
            x[self.left * ROW] = self.record_of(group)[source]
        if target >= 0:
            self.entered = group * self.compartments + target
            self.record_of(group)[target] += 1.0
            x[self.entered * ROW] = self.record_of(group)[target]
        for tally in range(block.tally_rows):
            if self.counted[flow, tally]:
                block.tallies[(group * block.tally_rows + tally) * ROW] += 1.0

    cdef void spread(self, Py_ssize_t group) noexcept nogil:
        """Touch a group that has changed, and those whose mixed values change with it."""
        cdef Py_ssize_t k
        self.touch(group)
        if self.links.count:
            self.gather(&group, 1)
        for k in range(self.links.count):
            self.spread_by(<Link>self.links.each[k], k, group)

    cdef inline void spread_by(self, Link link, Py_ssize_t k, Py_ssize_t group) noexcept nogil:
        self.run(link.operand)
        cdef double change = self.results.data[0] - link.operands.data[group]
        cdef Py_ssize_t place, row
        if change == 0.0:
            return
        link.operands.data[group] = self.results.data[0]
        for place in range(link.starts[group], link.starts[group + 1]):
            row = link.rows[place]
            self.mixed_of(row)[k] = link.changed(
                row, self.mixed_of(row)[k], link.mixing.weights[link.entries[place]] * change
            )
            self.touch(row)
