"""A model's equations, apart from the values of its parameters."""

import functools
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from .._language.graph import TIME, ZERO, Expr, in_order, labels, substitute, total
from .._language.reading import Reader, Vocabulary
from .flow import PER_GROUP
from .pulse import Pulse, pace_of
from .statement import Noise, Statement


class Term(NamedTuple):
    """An amount per dt, or per dB of a noise, that moves from source to target."""

    source: str | None
    target: str | None
    amount: Expr
    noise: int | None
    infects: bool
    text: str
    where: str
    on_compartment: bool = False  # for noise that was given to a compartment, and not to a flow
    counts: tuple[int, ...] = ()  # its weight in each of a run's tallies, once it is compiled

    def sign(self, compartment: str) -> int:
        if compartment == self.target:
            return 1
        return -1 if compartment == self.source else 0


@dataclass(frozen=True, eq=False)
class System:
    """A model's terms as one expression graph. Models that differ only in numbers share one."""

    compartments: tuple[str, ...]
    infected: tuple[str, ...]
    parameters: tuple[str, ...]  # all but the delay kernels
    groups: int
    drift: tuple[Term, ...]
    diffusion: tuple[Term, ...]
    noises: tuple[Noise, ...]
    lagged: tuple[str, ...]  # the parameters in and of delays
    disease_free: dict[str, Expr]  # sizes that the flows may leave open
    pulses: tuple[Term, ...] = ()  # whose amounts move at once
    paces: tuple[Expr | None, ...] = ()  # each pulse's period or rate
    # Once the processes are put in: the number of their rows, and for each gamma noise the parts
    # of the flows that come in jumps, by their places in the drift.
    process_rows: int = 0
    jumping: tuple[Mapping[int, Term], ...] = ()

    @functools.cached_property
    def nodes(self) -> list[Expr]:
        jumping = [term for flows in self.jumping for term in flows.values()]
        return in_order(term.amount for term in (*self.drift, *self.diffusion, *jumping))

    @functools.cached_property
    def delayed(self) -> list[Expr]:
        return [node for node in self.nodes if node.op == "delayed"]

    @functools.cached_property
    def mixes(self) -> list[Expr]:
        return [node for node in self.nodes if node.op == "mix"]

    @functools.cached_property
    def uses_time(self) -> bool:
        return TIME in self.nodes or TIME in in_order(term.amount for term in self.pulses)

    @functools.cached_property
    def delay_parameters(self) -> tuple[str, ...]:
        return tuple(labels((node.args[1] for node in self.delayed), "parameter"))

    @functools.cached_property
    def noise_rows(self) -> list[int]:
        """The first row of each noise among a step's increments, and then the number of rows."""
        rows = [0]
        for noise in self.noises:
            rows.append(rows[-1] + (self.groups if noise.per_group else 1))
        return rows

    @functools.cached_property
    def noise_fields(self) -> list[dict[str, Expr]]:
        """What each noise adds to each compartment, per dB."""
        return [self.net(self.driven_by(noise)) for noise in range(len(self.noises))]

    def net(self, terms: Iterable[Term]) -> dict[str, Expr]:
        """Add up what these terms give to and take from each compartment."""
        terms = list(terms)
        return {
            name: total(term.amount for term in terms if term.target == name)
            - total(term.amount for term in terms if term.source == name)
            for name in self.compartments
        }

    def parameters_without_infection(self, terms: Iterable[Term]) -> set[str]:
        """Find the parameters that these terms still depend on once the infection has gone.

        Only the compartments that births lead to, by way of no infected one, are then occupied.
        """
        occupied: set[str | None] = {None}
        for _ in self.compartments:
            reached = {term.target for term in self.drift if term.source in occupied}
            occupied |= reached.difference(self.infected)

        def emptied(node: Expr) -> Expr | None:
            return ZERO if node.op == "state" and node.label not in occupied else None

        return set(labels(substitute((term.amount for term in terms), emptied), "parameter"))

    def driven_by(self, noise: int) -> list[Term]:
        return [term for term in self.diffusion if term.noise == noise]


@functools.lru_cache(maxsize=64)
def build_system(
    statement: Statement,
    parameters: tuple[str, ...],
    matrices: tuple[str, ...],
    kernels: tuple[str, ...],
    groups: int,
    origin: float,
) -> System:
    """Read the text. This is cached, since searches rebuild a model with many other numbers."""
    noises = statement.noises
    if len({noise.name for noise in noises}) < len(noises):
        raise ValueError(f"a noise's name must end in {PER_GROUP} everywhere or nowhere")
    reader = Reader(
        Vocabulary(
            statement.compartments, parameters, matrices, kernels, statement.definitions, origin
        )
    )
    numbers = {noise: number for number, noise in enumerate(noises)}
    terms = [
        Term(
            source=written.source,
            target=written.target,
            amount=reader.read(written.text, written.where),
            noise=None if written.noise is None else numbers[written.noise],
            infects=written.infects,
            text=written.text,
            where=written.where,
            on_compartment=written.on_compartment,
        )
        for written in statement.terms
    ]
    pulses = tuple(_read_pulse(reader, pulse, statement.infected) for pulse in statement.pulses)
    return System(
        compartments=statement.compartments,
        infected=statement.infected,
        parameters=parameters,
        groups=groups,
        drift=tuple(term for term in terms if term.noise is None),
        diffusion=tuple(term for term in terms if term.noise is not None),
        noises=noises,
        pulses=pulses,
        paces=tuple(_read_pace(reader, pulse) for pulse in statement.pulses),
        lagged=tuple(reader.lagged),
        disease_free={
            name: _read_constant(reader, text, f"disease_free[{name!r}]")
            for name, text in statement.disease_free.items()
        },
    )


def _read_pulse(reader: Reader, pulse: Pulse, infected: tuple[str, ...]) -> Term:
    where = f"the amount of {pulse}"
    amount = reader.read(pulse.amount, where)
    if labels([amount], "delayed"):
        raise ValueError(f"{where} cannot hold a delay; got {pulse.amount!r}")
    infects = pulse.target in infected and pulse.source not in infected
    return Term(pulse.source, pulse.target, amount, None, infects, pulse.amount, where)


def _read_pace(reader: Reader, pulse: Pulse) -> Expr | None:
    text = pace_of(pulse)
    return None if text is None else _read_constant(reader, text, f"the timing of {pulse}")


def _read_constant(reader: Reader, text: str, where: str) -> Expr:
    size = reader.read(text, where)
    if size.fast or TIME in in_order([size]):
        raise ValueError(f"{where} must be made of numbers and parameters; got {text!r}")
    return size
