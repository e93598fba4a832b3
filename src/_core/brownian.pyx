"""Sources of noise for a block of paths: Brownian increments, or uniforms."""

from libc.math cimport sqrt
from libc.stdint cimport int32_t, uint32_t, uint64_t

from .random cimport (
    NormalPair, Streams, Uniform, next_word, on_circle, open_uniform, seed_stream, sqrtf,
    squared_radius, uniform,
)
from .rows cimport LANES, ROW, Memory, OwnRows, add_scaled, copy_row

cdef enum:
    TILE = 384       # the most pairs of normals transformed at once
    BATCH_ROWS = 96  # more rows of a narrow block than this would not stay in the fastest cache
    DIGITS = 4       # three-point increments from each half of a word
    THIRD = 1431655765  # of 2^32


cdef class Brownian:
    """One row of increments per noise, step after step."""

    cdef void begin(self, Py_ssize_t first, Py_ssize_t width) noexcept nogil:
        """Go to the first step of paths `first` to `first + width` of the run."""

    cdef void refill(self) noexcept nogil:
        """Make the rows of one or more steps ready."""


cdef inline void draw(
    Streams* streams, OwnRows rows, Py_ssize_t pairs, Py_ssize_t width, float scale
) noexcept nogil:
    """Fill 2·pairs rows, for pairs·width ≤ TILE.

    The transform runs over all rows as one flat array, so a narrow block still fills its vectors.
    It is cut into short loops because one long chain of dependent operations stalls the processor.
    """
    cdef uint32_t[TILE] high, low
    cdef float[TILE] squares, first, second
    cdef uint64_t word
    cdef NormalPair z
    cdef Uniform u
    cdef Py_ssize_t pair, i
    for pair in range(pairs):
        for i in range(width):
            word = next_word(streams, i)
            high[pair * width + i] = <uint32_t>(word >> 32)
            low[pair * width + i] = <uint32_t>word
    for i in range(pairs * width):
        u = uniform(high[i])
        first[i], second[i] = u.fraction, u.whole
    for i in range(pairs * width):
        squares[i] = squared_radius(Uniform(first[i], second[i]))
    for i in range(pairs * width):
        z = on_circle(scale * sqrtf(squares[i]), high[i], low[i])
        first[i] = z.first
        second[i] = z.second
    for pair in range(pairs):
        for i in range(width):
            rows[2 * pair * ROW + i] = first[pair * width + i]
            rows[(2 * pair + 1) * ROW + i] = second[pair * width + i]


cdef class Generated(Brownian):
    """Increments from the streams with these numbers. A step takes the next ``noises`` normals."""

    cdef uint64_t[2] key
    cdef const uint64_t[::1] numbers
    cdef float scale
    cdef Memory streams, rows
    cdef Py_ssize_t width, batch

    def __init__(self, Py_ssize_t noises, double dt, key, const uint64_t[::1] numbers):
        self.noises = noises
        self.scale = <float>sqrt(dt)
        self.key = key
        self.numbers = numbers
        self.streams = Memory(1, sizeof(Streams) // sizeof(double))
        self.rows = Memory(self.batch_rows(1))

    cdef Py_ssize_t batch_rows(self, Py_ssize_t width) noexcept nogil:
        """Whole steps and whole pairs, so that no normal is thrown away."""
        cdef Py_ssize_t rows = self.noises * (1 + self.noises % 2)
        if rows == 0:
            return 0
        return rows * max(1, min(<Py_ssize_t>BATCH_ROWS, 2 * TILE // width) // rows)

    cdef void begin(self, Py_ssize_t first, Py_ssize_t width) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(width):
            seed_stream(<Streams*>self.streams.data, i, self.key, self.numbers[first + i])
        self.width = width
        self.batch = self.batch_rows(width)
        self.ready_rows = 0

    cdef void refill(self) noexcept nogil:
        cdef Streams* streams = <Streams*>self.streams.data
        cdef Py_ssize_t row = 0, pairs
        while row < self.batch:
            pairs = min((self.batch - row) // 2, TILE // self.width)
            # The two common widths get loops of known length.
            if self.width == LANES:
                draw(streams, self.rows.data + row * ROW, pairs, LANES, self.scale)
            elif self.width == 1:
                draw(streams, self.rows.data + row * ROW, pairs, 1, self.scale)
            else:
                draw(streams, self.rows.data + row * ROW, pairs, self.width, self.scale)
            row += 2 * pairs
        self.ready, self.ready_rows = self.rows.data, self.batch


cdef inline void draw_three_point(
    Streams* streams, OwnRows rows, Py_ssize_t width, double size
) noexcept nogil:
    """Fill 2·DIGITS rows from one word.

    Half a word is a fraction, whose first digits in base 6 are dice that are fair to 3e-7.
    """
    cdef uint32_t[2 * LANES] fractions
    cdef uint64_t word
    cdef int32_t die
    cdef Py_ssize_t half, digit, i
    for i in range(width):
        word = next_word(streams, i)
        fractions[i], fractions[LANES + i] = <uint32_t>(word >> 32), <uint32_t>word
    for half in range(2):
        for i in range(width):
            for digit in range(DIGITS):
                die = <int32_t>fractions[half * LANES + i]
                rows[(half * DIGITS + digit) * ROW + i] = size * ((die > THIRD) - (die < -THIRD))
                fractions[half * LANES + i] *= 6


cdef class ThreePoint(Generated):
    """Increments of ±√(3·dt) with chance 1/6 each, and otherwise 0.

    Their first five moments are a normal's, which is all that a step of weak order 2 needs (Kloeden
    and Platen, "Numerical Solution of Stochastic Differential Equations").
    """

    def __init__(self, Py_ssize_t noises, double dt, key, numbers):
        super().__init__(noises, dt, key, numbers)
        self.three_point = sqrt(3.0 * dt)
        self.rows = Memory(self.batch_rows(1) + 2 * DIGITS)

    cdef Py_ssize_t batch_rows(self, Py_ssize_t width) noexcept nogil:
        """Whole steps. What is left of a word is thrown away, so every width must have the same."""
        return self.noises * max(1, 4 * DIGITS // self.noises) if self.noises else 0

    cdef void refill(self) noexcept nogil:
        cdef Streams* streams = <Streams*>self.streams.data
        cdef Py_ssize_t row = 0
        while row < self.batch:
            draw_three_point(streams, self.rows.data + row * ROW, self.width, self.three_point)
            row += 2 * DIGITS
        self.ready, self.ready_rows = self.rows.data, self.batch


cdef inline void draw_uniforms(Streams* streams, OwnRows row, Py_ssize_t width) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(width):
        row[i] = open_uniform(next_word(streams, i))


cdef class Uniforms(Brownian):
    """Uniforms in place of increments, for the binomial scheme. Each takes one word."""

    cdef uint64_t[2] key
    cdef const uint64_t[::1] numbers
    cdef Memory streams, rows
    cdef Py_ssize_t width

    def __init__(self, Py_ssize_t noises, key, const uint64_t[::1] numbers):
        self.noises = noises
        self.key = key
        self.numbers = numbers
        self.streams = Memory(1, sizeof(Streams) // sizeof(double))
        self.rows = Memory(noises)

    cdef void begin(self, Py_ssize_t first, Py_ssize_t width) noexcept nogil:
        cdef Py_ssize_t i
        for i in range(width):
            seed_stream(<Streams*>self.streams.data, i, self.key, self.numbers[first + i])
        self.width = width

    cdef void refill(self) noexcept nogil:
        cdef Py_ssize_t row
        for row in range(self.noises):
            draw_uniforms(<Streams*>self.streams.data, self.rows.data + row * ROW, self.width)
        self.ready, self.ready_rows = self.rows.data, self.noises


cdef inline void mirror(
    OwnRows out, const double* row, Py_ssize_t pairs, double pair_sum
) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(pairs):
        out[2 * i], out[2 * i + 1] = row[i], pair_sum - row[i]


cdef class Mirrored(Brownian):
    """Antithetic pairs. Paths 2k and 2k + 1 have another source's path k, and its opposite."""

    cdef Brownian source
    cdef Memory rows
    cdef Py_ssize_t pairs
    cdef double pair_sum

    def __init__(self, Brownian source not None):
        self.source = source
        self.noises = source.noises
        self.three_point = source.three_point
        self.pair_sum = 1.0 if isinstance(source, Uniforms) else 0.0
        self.rows = Memory(self.noises)

    cdef void begin(self, Py_ssize_t first, Py_ssize_t width) noexcept nogil:
        self.pairs = width // 2
        self.source.begin(first // 2, self.pairs)

    cdef void refill(self) noexcept nogil:
        cdef const double* rows = next_step(self.source)
        cdef Py_ssize_t row
        for row in range(self.noises):
            mirror(self.rows.data + row * ROW, rows + row * ROW, self.pairs, self.pair_sum)
        self.ready, self.ready_rows = self.rows.data, self.noises


cdef class Supplied(Brownian):
    """The user's increments, shaped (paths, steps, noises)."""

    cdef const double[:, :, :] increments
    cdef Memory rows
    cdef Py_ssize_t first, width, step

    def __init__(self, const double[:, :, :] increments):
        self.increments = increments
        self.noises = increments.shape[2]
        self.rows = Memory(self.noises)

    cdef void begin(self, Py_ssize_t first, Py_ssize_t width) noexcept nogil:
        self.first = first
        self.width = width
        self.step = 0

    cdef void refill(self) noexcept nogil:
        cdef Py_ssize_t i, noise
        for i in range(self.width):
            for noise in range(self.noises):
                self.rows.data[noise * ROW + i] = self.increments[self.first + i, self.step, noise]
        self.step += 1
        self.ready, self.ready_rows = self.rows.data, self.noises


cdef class Coarsened(Brownian):
    """Another source's paths after its first ``skip`` steps, ``factor`` of its steps at a time."""

    cdef Brownian source
    cdef Memory rows
    cdef Py_ssize_t factor, skip, width

    def __init__(self, Brownian source not None, Py_ssize_t factor, Py_ssize_t skip):
        self.source = source
        self.factor = factor
        self.skip = skip
        self.noises = source.noises
        self.rows = Memory(self.noises)

    cdef void begin(self, Py_ssize_t first, Py_ssize_t width) noexcept nogil:
        self.width = width
        self.source.begin(first, width)
        for _ in range(self.skip):
            next_step(self.source)

    cdef void refill(self) noexcept nogil:
        cdef const double* fine
        cdef Py_ssize_t noise, part
        for part in range(self.factor):
            fine = next_step(self.source)
            for noise in range(self.noises):
                if part == 0:
                    copy_row(self.rows.data + noise * ROW, fine + noise * ROW, self.width)
                else:
                    add_scaled(self.rows.data + noise * ROW, 1.0, fine + noise * ROW, self.width)
        self.ready, self.ready_rows = self.rows.data, self.noises
