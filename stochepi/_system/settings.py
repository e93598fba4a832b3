"""Naming a parameter to vary: all of it, one entry, or a factor on it."""

import re
from typing import Any, NamedTuple

import numpy as np

from .._checks.validation import as_floats, real, shown, suggestion
from .._language.reading import as_parsed
from .alignment.by_name import own_spelling
from .description import Description

_ENTRY = re.compile(r"([\w.]+)\[\s*(\d{1,9})\s*(?:,\s*(\d{1,9})\s*)?\]")


class Setting(NamedTuple):
    """``key`` is "recovery", "noise[1]", "transmission[0, 2]" or "transmission_factor"."""

    key: str
    name: str
    entry: tuple[int, ...] = ()
    is_factor: bool = False

    @classmethod
    def parse(cls, argument: str, description: Description, key: Any) -> "Setting":
        numeric = description.tunable
        names = [*numeric, *(name for name in description.structural if name not in numeric)]
        if isinstance(key, str):
            if (name := own_spelling(key, names)) in names:
                return cls(key, name)
            parsed = as_parsed(key)
            if (name := own_spelling(parsed.removesuffix("_factor"), numeric)) in numeric:
                return cls(key, name, is_factor=True)
            found = _ENTRY.fullmatch(parsed)
            if found and (name := own_spelling(found[1], numeric)) in numeric:
                entry = tuple(int(i) for i in found.groups()[1:] if i is not None)
                shape = np.shape(numeric[name])
                if len(entry) != len(shape) or any(
                    i >= n for i, n in zip(entry, shape, strict=True)
                ):
                    raise ValueError(f"{argument} names {key}, but {name} has shape {shape}")
                return cls(key, name, entry)
        if isinstance(key, str) and key in description.values and description.values[key] is None:
            raise ValueError(
                f"{argument} names {key}, which the model lacks; first give it a value"
            )
        raise ValueError(
            f"{argument} must name one of {', '.join(names)}; an entry such as 'name[0]'; or a "
            f"factor such as 'name_factor'; got {shown(key)}{suggestion(key, names)}"
        )

    @classmethod
    def is_known(cls, description: Description, key: str) -> bool:
        """Say whether a key is the model's, and not that of a likelihood's own parameter."""
        try:
            cls.parse("", description, key)
        except ValueError:
            return False
        return True

    @property
    def own_key(self) -> str:
        """The key with the name as the model spells it, whichever form of mu it was given with."""
        if self.entry:
            return self.name + "[" + self.key.partition("[")[2]
        return f"{self.name}_factor" if self.is_factor else self.name

    @property
    def order(self) -> int:
        """Whole values are set first, then entries, then factors."""
        if self.is_factor:
            return 2
        return 1 if self.entry else 0

    def is_structural(self, description: Description) -> bool:
        """Say whether it must be the same in all the lanes of one kernel."""
        if self.name in (*description.matrices, *description.curves, *description.processes):
            return not self.is_factor
        if description.kinds[self.name].implies:
            return True
        return self.name in description.structural

    def changed(self, description: Description, value: Any) -> Description:
        """Apply this setting, and check the result."""
        present = {**description.values, **description.settings}[self.name]
        if self.is_factor:
            value = present * real(self.key, value)
        elif self.entry:
            if self.name in (*description.curves, *description.processes):
                raise ValueError(
                    f"{self.key} cannot be set alone while {self.name} is a schedule or a process; "
                    f"vary all of it, or {self.name}_factor"
                )
            parameter = description.kinds[self.name]
            number = real(self.key, value, parameter.low, parameter.high)
            value = np.array(as_floats(self.name, present))
            value[self.entry] = number
        changed = description.with_values(**{self.name: value})
        implies = description.kinds[self.name].implies
        return changed.with_values(**implies(changed.values)) if implies else changed
