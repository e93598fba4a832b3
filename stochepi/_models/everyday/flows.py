"""The flows of SIR and SEIR, which depend on the options in use."""

import functools
import itertools
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..._system.flow import Flow
from ..._system.parameter import Values
from ..._system.statement import Statement, read_flows

# The parameter that gives the mean stay in each compartment.
PERIODS = {"E": "latent_period", "I": "infectious_period", "R": "immune_period"}


class _Form(NamedTuple):
    stages: tuple[tuple[str, int], ...]
    given: frozenset[str]  # the parameters that are not None
    has_empty_group: bool


def stage_names(name: str, count: int) -> tuple[str, ...]:
    return (name,) if count == 1 else tuple(f"{name}_{k + 1}" for k in range(count))


def flows_of(stages: Mapping[str, int], values: Values) -> Statement:
    """``stages`` has the number for each compartment after S, in order."""
    given = frozenset(name for name, value in values.items() if value is not None)
    return _flows(_Form(tuple(stages.items()), given, not np.all(values["population"])))


@functools.lru_cache(maxsize=64)
def _flows(form: _Form) -> Statement:
    stages = dict(form.stages)
    chain = [(name, stage) for name, count in form.stages for stage in stage_names(name, count)]
    flows = [Flow("S", chain[0][1], "force*S")]
    for (name, stage), (_, following) in itertools.pairwise([*chain, ("S", "S")]):
        if PERIODS[name] in form.given:
            pace = "" if stages[name] == 1 else f"{stages[name]}*"
            flows.append(Flow(stage, following, f"{pace}{stage}/{PERIODS[name]}"))
    if "lifespan" in form.given:
        flows.append(Flow(None, "S", "population/lifespan"))
        flows += [Flow(stage, None, f"{stage}/lifespan") for _, stage in [("S", "S"), *chain]]
    sums = {name: " + ".join(stage_names(name, count)) for name, count in form.stages if count > 1}
    return read_flows(
        flows,
        infected=[stage for name, stage in chain if name != "R"],
        definitions=sums | {"transmission": _transmission(form), "force": _force(form)},
        disease_free={"S": "population"},
    )


def _transmission(form: _Form) -> str:
    """Write the rate that gives r0, allowing for the cases who die before they have recovered."""
    if "lifespan" not in form.given:
        return "r0/infectious_period"
    surviving = {
        name: f"exp(-{count}*log(1 + {PERIODS[name]}/({count}*lifespan)))"
        for name, count in form.stages
    }
    latent = f"*{surviving['E']}" if "E" in surviving else ""
    return f"r0/(lifespan*(1 - {surviving['I']}){latent})"


def _force(form: _Form) -> str:
    people = "(population + (population == 0))" if form.has_empty_group else "population"
    force = f"transmission*I/{people}"
    if "contacts" in form.given:
        force = f"transmission/contact_scale*(contacts @ (I/{people}))"
    if "imports" in form.given:
        force += f" + imports/{'total_population' if 'total_population' in form.given else people}"
    return force
