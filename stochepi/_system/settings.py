"""Naming a parameter to vary: all of it, one entry, or a factor on it."""

import re
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from .._checks.validation import as_floats, real, shown, suggestion

if TYPE_CHECKING:
    from .._models.model import Model

_ENTRY = re.compile(r"(\w+)\[\s*(\d{1,9})\s*(?:,\s*(\d{1,9})\s*)?\]")


class Setting(NamedTuple):
    """``key`` is "recovery", "noise[1]", "transmission[0, 2]" or "transmission_factor"."""

    key: str
    name: str
    entry: tuple[int, ...] = ()
    is_factor: bool = False

    @classmethod
    def parse(cls, argument: str, model: "Model", key: Any) -> "Setting":
        numeric = model._tunable()
        names = [*numeric, *(name for name in model._structural if name not in numeric)]
        if isinstance(key, str):
            if key in names:
                return cls(key, key)
            if (name := key.removesuffix("_factor")) in numeric:
                return cls(key, name, is_factor=True)
            if (found := _ENTRY.fullmatch(key)) and found[1] in numeric:
                entry = tuple(int(i) for i in found.groups()[1:] if i is not None)
                shape = np.shape(numeric[found[1]])
                if len(entry) != len(shape) or any(map(int.__ge__, entry, shape)):
                    raise ValueError(f"{argument} names {key}, but {found[1]} has shape {shape}")
                return cls(key, found[1], entry)
        raise ValueError(
            f"{argument} must name one of {', '.join(names)}; an entry such as 'name[0]'; or a "
            f"factor such as 'name_factor'; got {shown(key)}{suggestion(key, names)}"
        )

    @property
    def order(self) -> int:
        """Whole values are set first, then entries, then factors."""
        return 2 if self.is_factor else len(self.entry) > 0

    def changed(self, model: "Model", value: Any) -> "Model":
        """The model with this setting, validated."""
        present: Any = model._numbers().get(self.name)
        if self.is_factor:
            value = present * real(self.key, value)
        elif self.entry:
            if callable(present):
                raise ValueError(
                    f"{self.key} cannot be set alone while {self.name} is a schedule; vary all of "
                    f"it, or {self.name}_factor"
                )
            number, value = (
                real(self.key, value, *model._limits(self.name)),
                np.array(as_floats(self.name, present)),
            )
            value[self.entry] = number
        return model._with(**{self.name: value})
