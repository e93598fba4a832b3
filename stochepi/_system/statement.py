"""A model's flows as they are written, before their text is read."""

import functools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from .._checks.records import fields_of
from .._checks.validation import one_of, shown
from .._language.reading import kernels_named
from .flow import PER_GROUP, Flow, FrozenDict, read_mapping, read_name, read_noise, read_text
from .pulse import Pulse

MOST_COMPARTMENTS = MOST_NOISES = MOST_PULSES = 100
MOST_FLOWS = 500
MOST_TEXT = 20_000


class Noise(NamedTuple):
    name: str
    per_group: bool


class Written(NamedTuple):
    """The text of an amount per dt, or per dB of a noise, that moves from source to target."""

    source: str | None
    target: str | None
    noise: Noise | None
    infects: bool
    text: str
    where: str
    on_compartment: bool = False


@dataclass(frozen=True)
class Statement:
    """A model's equations as text. The fields are arguments of CustomModel, once checked."""

    flows: tuple[Flow, ...]
    infected: tuple[str, ...]
    noise: FrozenDict
    definitions: FrozenDict
    disease_free: FrozenDict
    pulses: tuple[Pulse, ...] = ()

    def __hash__(self) -> int:
        return self._hash

    @functools.cached_property
    def _hash(self) -> int:
        # Every change of a parameter looks up the system by its statement.
        return hash(tuple(fields_of(self).values()))

    def __reduce__(self) -> tuple[Any, ...]:
        return functools.partial(read_flows, **fields_of(self)), ()

    @functools.cached_property
    def compartments(self) -> tuple[str, ...]:
        return _compartments_of([*self.flows, *self.pulses])

    @functools.cached_property
    def terms(self) -> list[Written]:
        """Every rate, and then every noise term."""
        rates = [
            Written(f.source, f.target, None, self._infects(f), f.rate, f"the rate of {f}")
            for f in self.flows
        ]
        places = [(f.source, f.target, self._infects(f), str(f)) for f in self.flows]
        places += [(None, name, False, name) for name in self.noise]
        named = _named_noises([*(flow.noise for flow in self.flows), *self.noise.values()])
        return rates + [
            Written(
                source, target, noise, infects, text, f"the noise on {place}", place in self.noise
            )
            for (source, target, infects, place), own in zip(places, named, strict=True)
            for noise, text in own.items()
        ]

    @functools.cached_property
    def noises(self) -> tuple[Noise, ...]:
        return tuple(dict.fromkeys(term.noise for term in self.terms if term.noise))

    def _infects(self, flow: Flow) -> bool:
        entering = flow.target in self.infected and flow.source not in self.infected
        return flow.new_cases and entering


def read_flows(
    flows: Any,
    *,
    infected: Any,
    noise: Any = None,
    definitions: Any = None,
    disease_free: Any = None,
    pulses: Any = None,
) -> Statement:
    """Check a model's flows, and what goes with them."""
    if not isinstance(flows, Sequence) or not all(isinstance(flow, Flow) for flow in flows):
        raise TypeError(f"flows must be a list of Flow; got {shown(flows)}")
    if not 0 < len(flows) <= MOST_FLOWS:
        raise ValueError(f"flows must have from 1 to {MOST_FLOWS} flows; got {len(flows)}")
    pulses = () if pulses is None else pulses
    if not isinstance(pulses, Sequence) or not all(isinstance(pulse, Pulse) for pulse in pulses):
        raise TypeError(f"pulses must be a list of Pulse; got {shown(pulses)}")
    if len(pulses) > MOST_PULSES:
        raise ValueError(f"pulses must have at most {MOST_PULSES} pulses; got {len(pulses)}")
    compartments = _compartments_of([*flows, *pulses])
    infected = _read_infected(infected, compartments)
    uninfected = [name for name in compartments if name not in infected]
    noise = FrozenDict(
        (one_of("a key of noise", name, compartments), read_noise(f"noise[{name!r}]", value))
        for name, value in read_mapping("noise", noise).items()
    )
    definitions = FrozenDict(
        (read_name("a definition", name), read_text(f"definitions[{name!r}]", text))
        for name, text in read_mapping("definitions", definitions).items()
    )
    disease_free = FrozenDict(
        (one_of("a key of disease_free", name, uninfected), read_text(f"disease_free[{name!r}]", x))
        for name, x in read_mapping("disease_free", disease_free).items()
    )
    return Statement(tuple(flows), infected, noise, definitions, disease_free, tuple(pulses))


@functools.lru_cache(maxsize=64)
def check_size(statement: Statement) -> None:
    """Refuse a model that would take too long to compile."""
    texts = [term.text for term in statement.terms]
    texts += [*statement.definitions.values(), *statement.disease_free.values()]
    texts += [pulse.amount for pulse in statement.pulses]
    for what, count, most in (
        ("compartments", len(statement.compartments), MOST_COMPARTMENTS),
        ("noises", len(statement.noises), MOST_NOISES),
        ("characters of text", sum(map(len, texts)), MOST_TEXT),
    ):
        if count > most:
            raise ValueError(f"a model must have at most {most} {what}; got {count}")


@functools.lru_cache(maxsize=64)
def kernel_names(statement: Statement) -> frozenset[str]:
    """Find the names that the text uses as delay kernels, as Python would spell them."""
    texts = [(text, f"the definition of {name}") for name, text in statement.definitions.items()]
    texts += [(term.text, term.where) for term in statement.terms]
    return frozenset(
        name for text, where in texts if "average" in text for name in kernels_named(text, where)
    )


def _compartments_of(flows: Iterable[Flow | Pulse]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(end for f in flows for end in (f.source, f.target) if end))


def _read_infected(infected: Any, compartments: tuple[str, ...]) -> tuple[str, ...]:
    names = [infected] if isinstance(infected, str) else infected
    if not isinstance(names, Sequence | set | frozenset) or not names:
        raise ValueError(f"infected must list some compartments; got {shown(infected)}")
    listed = {one_of("each of infected", name, compartments) for name in names}
    return tuple(name for name in compartments if name in listed)


def _named_noises(given: list[Any]) -> Iterator[dict[Noise, str]]:
    """Give each term's noises by name. Those without one become B1, B2 and so on."""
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
