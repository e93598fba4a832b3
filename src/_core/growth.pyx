"""The growth of a rare infection, measured while the positive scheme steps it."""

from libc.stdint cimport int64_t, uint64_t

from .delay cimport DelayLine
from .maths cimport bits_of, log
from .rows cimport ROW, add_scaled, fill_row

# At this size every nonlinear term is far below round-off, so a model's own kernel steps its
# linearisation; and the smallest component still has 170 decades of room.
cdef double RARE = 1e-100
cdef double LEEWAY = 1e30

RARE_SIZE = RARE


cdef class GrowthGauge:
    """Keeps the size Σ weights·x[rows] near RARE_SIZE, and writes to ``growth[path]`` how much its
    logarithm rises from step ``start`` to step ``stop``.

    Two sums with mean zero are subtracted, which removes most of the variance: at each step,
    Σ noise_weights·x[noisy_rows]·dB[noises] over the size, and
    Σ control_weights·(x[control_rows] − control_means).
    """

    def __init__(
        self,
        *,
        const Py_ssize_t[::1] rows,
        const double[::1] weights,
        const Py_ssize_t[::1] noisy_rows,
        const Py_ssize_t[::1] noises,
        const double[::1] noise_weights,
        const Py_ssize_t[::1] control_rows,
        const double[::1] control_weights,
        const double[::1] control_means,
        int64_t start,
        int64_t stop,
        double[::1] growth,
    ):
        self.rows = rows
        self.weights = weights
        self.noisy_rows = noisy_rows
        self.noises = noises
        self.noise_weights = noise_weights
        self.control_rows = control_rows
        self.control_weights = control_weights
        self.control_means = control_means
        self.start = start
        self.stop = stop
        self.growth = growth

    cdef void measure(self, double* size, const double* x, Py_ssize_t width) noexcept nogil:
        cdef Py_ssize_t k
        fill_row(size, 0.0, width)
        for k in range(self.rows.shape[0]):
            add_scaled(size, self.weights[k], x + self.rows[k] * ROW, width)

    cdef void renormalise(self, Block* block, double* x, Parts delays) noexcept nogil:
        cdef double[LANES] factor
        cdef Py_ssize_t i, k, line
        for i in range(block.width):
            factor[i] = 1.0
            if self.size[i] > RARE * LEEWAY or 0.0 < self.size[i] < RARE / LEEWAY:
                factor[i] = RARE / self.size[i]
                self.total[i] -= log(factor[i])
        for k in range(self.rows.shape[0]):
            for i in range(block.width):
                x[self.rows[k] * ROW + i] *= factor[i]
            for line in range(delays.count):
                if (<DelayLine>delays.each[line]).source == self.rows[k]:
                    (<DelayLine>delays.each[line]).rescale(block, factor)
        self.measure(self.size, x, block.width)

    cdef void before_noise(self, Block* block, double* x, Parts delays) noexcept nogil:
        cdef Py_ssize_t width = block.width, i, k
        cdef double most = RARE * LEEWAY, least = RARE / LEEWAY, weight, mean
        cdef uint64_t signs = 0
        cdef double[LANES] kick
        cdef const double* row
        cdef const double* dB
        self.measure(self.size, x, width)
        for i in range(width):
            signs |= bits_of(most - self.size[i]) | bits_of(self.size[i] - least)
        if signs >> 63:
            self.renormalise(block, x, delays)

        if block.step == self.start:
            for i in range(width):
                self.total[i] = -log(self.size[i] / RARE)
        if block.step == self.stop:
            for i in range(width):
                self.growth[block.first + i] = self.total[i] + log(self.size[i] / RARE)
        for k in range(self.control_rows.shape[0]):
            row = x + self.control_rows[k] * ROW
            weight, mean = self.control_weights[k], self.control_means[k]
            for i in range(width):
                self.total[i] -= weight * (row[i] - mean)
        fill_row(kick, 0.0, width)
        for k in range(self.noisy_rows.shape[0]):
            row = x + self.noisy_rows[k] * ROW
            dB = block.noise + self.noises[k] * ROW
            weight = self.noise_weights[k]
            for i in range(width):
                kick[i] += weight * row[i] * dB[i]
        for i in range(width):
            self.total[i] -= kick[i] / self.size[i]
