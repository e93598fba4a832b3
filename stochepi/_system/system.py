"""A model's equations, apart from the values of its parameters."""

import functools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from .._language.graph import TIME, Expr, in_order, labels, total
from .._language.reading import Reader
from .flow import PER_GROUP, Flow

MOST_COMPARTMENTS = MOST_NOISES = 100
MOST_FLOWS = 500
MOST_TEXT = 20_000


class Noise(NamedTuple):
    name: str
    per_group: bool


class Term(NamedTuple):
    """An amount per dt, or per dB of a noise, that moves from source to target."""

    source: str | None
    target: str | None
    amount: Expr
    noise: int | None
    infects: bool
    text: str
    where: str

    def sign(self, compartment: str) -> int:
        return (self.target == compartment) - (self.source == compartment)


@dataclass(frozen=True, eq=False)
class System:
    compartments: tuple[str, ...]
    infected: tuple[str, ...]
    parameters: tuple[str, ...]
    groups: int
    drift: tuple[Term, ...]
    diffusion: tuple[Term, ...]
    noises: tuple[Noise, ...]
    lagged: tuple[str, ...]  # the parameters in and of delays

    @functools.cached_property
    def nodes(self) -> list[Expr]:
        return in_order(term.amount for term in self.drift + self.diffusion)

    @functools.cached_property
    def delayed(self) -> list[Expr]:
        return [node for node in self.nodes if node.op == "delayed"]

    @functools.cached_property
    def mixes(self) -> list[Expr]:
        return [node for node in self.nodes if node.op == "mix"]

    @functools.cached_property
    def uses_time(self) -> bool:
        return TIME in self.nodes

    @functools.cached_property
    def delay_parameters(self) -> tuple[str, ...]:
        return tuple(labels((node.args[1] for node in self.delayed), "parameter"))

    @functools.cached_property
    def noise_rows(self) -> list[int]:
        """Where each noise starts among a step's increments, and then their number."""
        rows = [0]
        for noise in self.noises:
            rows.append(rows[-1] + (self.groups if noise.per_group else 1))
        return rows

    def net(self, terms: Iterable[Term]) -> dict[str, Expr]:
        """What these terms add to each compartment."""
        terms = list(terms)
        return {
            name: total(term.amount for term in terms if term.target == name)
            - total(term.amount for term in terms if term.source == name)
            for name in self.compartments
        }

    def driven_by(self, noise: int) -> list[Term]:
        return [term for term in self.diffusion if term.noise == noise]


def compartments_of(flows: Iterable[Flow]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(end for f in flows for end in (f.source, f.target) if end))


@functools.lru_cache(maxsize=64)
def build_system(
    flows: tuple[Flow, ...],
    own_noise: tuple[tuple[str, Any], ...],
    definitions: tuple[tuple[str, str], ...],
    infected: tuple[str, ...],
    parameters: tuple[str, ...],
    matrices: tuple[str, ...],
    groups: int,
) -> System:
    """Cached, since sweeps and searches rebuild a model many times with other numbers."""
    compartments = compartments_of(flows)

    def infects_by(flow: Flow) -> bool:
        return flow.new_cases and flow.target in infected and flow.source not in infected

    places = [(f.source, f.target, infects_by(f), f.noise, str(f)) for f in flows]
    places += [(None, name, False, noise, name) for name, noise in own_noise]
    named = list(_named_noises([noise for *_, noise, _ in places]))
    noises = tuple(dict.fromkeys(noise for own in named for noise in own))
    texts = [f.rate for f in flows] + [text for own in named for text in own.values()]
    for what, count, most in (
        ("compartments", len(compartments), MOST_COMPARTMENTS),
        ("noises", len(noises), MOST_NOISES),
        ("characters of text", sum(map(len, texts + [t for _, t in definitions])), MOST_TEXT),
    ):
        if count > most:
            raise ValueError(f"a model must have at most {most} {what}; got {count}")
    if len({noise.name for noise in noises}) < len(noises):
        raise ValueError(f"a noise's name must end in {PER_GROUP} everywhere or nowhere")

    reader = Reader(compartments, parameters, matrices, dict(definitions))
    drift, diffusion = [], []
    for flow, (source, target, infects, _, place) in zip(flows, places, strict=False):
        where = f"the rate of {place}"
        drift.append(
            Term(source, target, reader.read(flow.rate, where), None, infects, flow.rate, where)
        )
    for own, (source, target, infects, _, place) in zip(named, places, strict=True):
        where = f"the noise on {place}"
        for noise, text in own.items():
            amount = reader.read(text, where)
            diffusion.append(
                Term(source, target, amount, noises.index(noise), infects, text, where)
            )
    return System(
        compartments, infected, parameters, groups, tuple(drift), tuple(diffusion), noises,
        tuple(reader.lagged),
    )  # fmt: skip


def _named_noises(given: list[Any]) -> Iterator[dict[Noise, str]]:
    """Those without a name become B1, B2 and so on."""
    taken = {
        n.removesuffix(PER_GROUP) for noise in given if isinstance(noise, Mapping) for n in noise
    }
    fresh = (name for k in range(1, len(given) + len(taken) + 1) if (name := f"B{k}") not in taken)
    for noise in given:
        if isinstance(noise, str):
            yield {Noise(next(fresh), True): noise}
        else:
            yield {
                Noise(name.removesuffix(PER_GROUP), name.endswith(PER_GROUP)): text
                for name, text in (noise or {}).items()
            }
