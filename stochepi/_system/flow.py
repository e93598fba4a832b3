"""A flow between compartments, and the checks on a model's names and texts."""

import keyword
import numbers
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any, NoReturn

from .._checks.records import Rebuilt, set_checked
from .._checks.validation import LARGEST, flag, real, shown

PER_GROUP = "[group]"
_LONGEST_NAME = 64


class FrozenDict(dict[str, Any]):
    """A mapping that a model can hand out without being changed through it."""

    def _refuse(self, *args: Any, **options: Any) -> NoReturn:
        raise TypeError("a model cannot be changed; use model.replace(...)")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse

    # The order counts, since it numbers the noises.
    def __eq__(self, other: object) -> bool:
        return isinstance(other, dict) and list(self.items()) == list(other.items())

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(tuple(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)  # whatever holds one is rebuilt, and freezes it again


def read_name(what: str, name: Any) -> str:
    if not isinstance(name, str):
        raise TypeError(f"{what} must be a name; got {shown(name)}")
    if not name.isidentifier() or keyword.iskeyword(name) or len(name) > _LONGEST_NAME:
        hint = f", which is reserved; call it {name}_" if keyword.iskeyword(name) else ""
        raise ValueError(
            f"{what} must be up to {_LONGEST_NAME} letters, digits and underscores, not starting "
            f"with a digit; got {shown(name)}{hint}"
        )
    return str(name)


def read_text(what: str, text: Any) -> str:
    if isinstance(text, numbers.Real):
        return repr(real(what, text, -LARGEST))
    if not isinstance(text, str):
        hint = ""
        if callable(text):
            hint = ". Put a schedule or a function in parameters, and name it here"
        raise TypeError(f"{what} must be an expression in a string; got {shown(text)}{hint}")
    return str(text)


def read_mapping(what: str, value: Any) -> Mapping[Any, Any]:
    if not isinstance(value, Mapping | None):
        raise TypeError(f"{what} must be a mapping by name; got {shown(value)}")
    return value or {}


def read_noise(what: str, noise: Any) -> str | FrozenDict:
    if not isinstance(noise, Mapping):
        return read_text(what, noise)
    for name in noise:
        read_name("a noise's name", name.removesuffix(PER_GROUP) if isinstance(name, str) else name)
    return FrozenDict({name: read_text(what, text) for name, text in noise.items()})


@dataclass(frozen=True)
class Flow(Rebuilt):
    """People moving from one compartment to another, as ``rate dt + noise dB``.

    Parameters
    ----------
    source, target : str or None
        The compartments. None is outside the population.
    rate : str
        An expression for the number who move per unit time, such as ``"beta*S*I"``.
    noise : str or mapping, optional
        The whole coefficient of dB, for a Brownian motion of the flow's own. Or a mapping from the
        names of Brownian motions to their coefficients; all terms that name one share it.
    new_cases : bool
        A flow into an infected compartment from an uninfected one, or from outside, counts as new
        cases in R0 and in incidence. Say False for one that infects nobody: infected people who
        migrate or age, or a pathogen that is shed.
    """

    source: str | None
    target: str | None
    rate: str
    _: KW_ONLY
    noise: str | Mapping[str, str] | None = None
    new_cases: bool = True

    def __post_init__(self) -> None:
        source = None if self.source is None else read_name("source", self.source)
        target = None if self.target is None else read_name("target", self.target)
        if source == target:
            raise ValueError(f"source and target must differ; got {source!r} for both")
        set_checked(
            self,
            source=source,
            target=target,
            rate=read_text("rate", self.rate),
            new_cases=flag("new_cases", self.new_cases),
            noise=None if self.noise is None else read_noise("noise", self.noise),
        )

    def __repr__(self) -> str:
        noise = "" if self.noise is None else f", noise={self.noise!r}"
        cases = "" if self.new_cases else ", new_cases=False"
        return f"Flow({self.source!r}, {self.target!r}, {self.rate!r}{noise}{cases})"

    def __str__(self) -> str:
        return f"the flow {self.source or 'outside'} -> {self.target or 'outside'}"
