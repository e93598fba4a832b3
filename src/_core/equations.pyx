"""What the stepping loop asks of a model."""


cdef class Equations:
    """A model's arithmetic on a block of paths. State rows go by group, then by compartment.

    ``compartments`` and ``rates`` count the rows of one group, ``noises`` those of all groups.
    ``cost`` is roughly the rows touched in a step. An instance serves one thread.
    """

    cdef void derive(self, Block* block) noexcept nogil:
        """Called whenever the rates have changed, or with `uses_time` the time."""

    cdef void couple(self, Block* block, const double* x) noexcept nogil:
        """Refresh the rate rows that depend on the state, before a textbook or flow step."""

    cdef void textbook_step(
        self, Block* block, const double* x, double* out, double h, bint milstein
    ) noexcept nogil:
        """One Euler–Maruyama or Milstein step."""

    cdef Py_ssize_t flow_step(
        self, Block* block, const double* x, double* out, double h, bint capped
    ) noexcept nogil:
        """One Euler step of the drift. Counts the compartments asked for more than they hold;
        unless `capped`, any other number than 0 just asks for the step again with it."""
        return 0

    cdef bint mean_step(
        self, Block* block, const double* x, const double* start, double* out, double h
    ) noexcept nogil:
        """An uncapped `flow_step` and its `mean_of` with `start`, in one pass. False asks for them
        apart."""
        return False

    cdef bint heun_step(self, Block* block, const double* x, double* out, double h) noexcept nogil:
        """A `flow_step` and then a `mean_step`, in one pass. False asks for them apart."""
        return False

    cdef void empty_step(
        self, Block* block, const double* x, double* out, double* cases, double h
    ) noexcept nogil:
        """Let flows that outlast their source take the last of it, and tally them."""

    cdef void noise_step(self, Block* block, const double* x, double* out, double h) noexcept nogil:
        """Solve the Itô equation of the noise alone, keeping every compartment ≥ 0."""

    cdef void prepare_noise(self, Block* block, const double* x, bint splitting) noexcept nogil:
        """Called when a step's increments are in the block, before any of them is used."""

    cdef void count_flow(
        self, Block* block, const double* x, double* cases, double h, bint splitting
    ) noexcept nogil:
        """Add to each group's tallies the people moved by an Euler step of the drift from `x`;
        when splitting, half those of a capped one, as Heun's method weighs them."""

    cdef void count_noise(
        self, Block* block, const double* x, double* cases, double h, bint splitting, bint milstein
    ) noexcept nogil:
        """Add those that the noise moves in a step from `x`."""
