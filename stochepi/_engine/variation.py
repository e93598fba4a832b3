"""Parameters that differ between scenarios (a sweep) or between paths (draws)."""

import hashlib
import itertools
import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._checks.errors import warn
from .._checks.validation import LARGEST, Floats, is_sparse, real, real_array, shown
from .._language.reading import as_parsed
from .._system.alignment.by_group import groups_last, names_groups
from .._system.alignment.by_name import check_same_paths
from .._system.alignment.tables import Axis, Table, is_labelled, table_of
from .._system.columns import Changes
from .._system.description import Description
from .._system.process import Process
from .._system.settings import Setting
from .._system.sweep import Sweep, with_settings
from .progress import check_in

MOST_SCENARIOS = 2**22


def _bare(key: Any) -> str:
    return as_parsed(str(key)).replace(" ", "")


def _as_mapping(name: str, value: Any) -> Mapping[Any, Any]:
    if value is not None and not isinstance(value, Mapping):
        raise TypeError(f"{name} must map parameter names to values; got {shown(value)}")
    if len(set(map(_bare, value or ()))) < len(value or ()):
        raise ValueError(f"{name} must name each parameter once; got {shown(value)}")
    return value or {}


def read_sweep(description: Description, sweep: Any) -> Sweep:
    if sweep is None:
        return Sweep({}, {}, (description,))
    labels, tables, structural = {}, {}, {}
    axes = {}
    for key, given in _as_mapping("sweep", sweep).items():
        setting = Setting.parse("sweep", description, key)
        axes[setting] = _scenarios_first(description, setting, given)
    # The lengths come first, since listing a huge range would take all the memory.
    if math.prod(_length(s.key, given) for s, given in axes.items()) > MOST_SCENARIOS:
        raise ValueError(f"sweep must have at most {MOST_SCENARIOS} scenarios")
    for setting, given in axes.items():
        labels[setting.key], values = _read_axis(setting.key, given)
        if setting.is_structural(description) or any(
            callable(v) or isinstance(v, Process) for v in values
        ):
            structural[setting] = values
        else:
            tables[setting] = _table(description, setting, values)
    variants = []
    for combination in itertools.product(*structural.values()):
        changes = zip(structural, combination, strict=True)
        variants.append(with_settings(description, changes))
    return Sweep(labels, tables, tuple(variants))


def _scenarios_first(description: Description, setting: Setting, given: Any) -> Any:
    """Turn a labelled table into a list of values, or a mapping if its scenarios have names."""
    if isinstance(given, Mapping | Sequence) or not is_labelled(given) or np.ndim(given) == 0:
        return given
    name, parameter = f"sweep[{setting.key!r}]", description.kinds[setting.name]
    if np.ndim(given) == 1 and np.asarray(given).dtype.kind not in "fiu":
        return given  # such as schedules or kernels, which are read one by one
    if parameter.kind == "matrix" and not setting.order and np.ndim(given) > 1:
        table = table_of(name, given)
        if len(table.axes) != 3:
            raise ValueError(f"{name} must be a list of matrices; got shape {table.values.shape}")
        groups = description.groups
        others = [k for k, axis in enumerate(table.axes) if not names_groups(axis, groups)]
        if len(others) != 1 and table.axes[0].has_text and len(table.values) == groups.size:
            raise ValueError(
                f"the labels of {name} leave it open which of its axes has the scenarios. Pass a "
                "list of matrices"
            )
        return table.moved(others[0] if len(others) == 1 else 0, 0).rows()
    table = _first_axis_free(description, setting, name, given, "scenario")
    names = table.axes[0].labels if table.axes[0].has_text else None
    if names and len(set(names)) == len(names):
        return dict(zip(names, table.values, strict=True))
    return table.values


def _first_axis_free(
    description: Description, setting: Setting, name: str, given: Any, each: str
) -> Table:
    """Order a labelled table that has a value for each path, or for each scenario."""
    table, parameter = table_of(name, given), description.kinds[setting.name]
    groups = parameter.groups or description.groups
    if len(table.axes) == 1 and (names_groups(table.axes[0], groups) or table.axes[0].is_mapping):
        raise ValueError(
            f"{name} must have a value for each {each}; got one for each of "
            f"{shown(table.axes[0].labels)}. Put it in a list, or use replace() to set it by label"
        )
    if each == "path" and table.values.shape == (groups.count,) and table.axes[0].has_text:
        warn(
            f"{name} has the labels {shown(table.axes[0].labels)}, and was taken by position, as "
            "one value for each path and not for each group. Pass a plain array if so meant"
        )
    if len(table.axes) < 2 or groups.count is None:
        return table
    if parameter.labels_rows_only and len(table.axes) == 3:
        return groups_last(name, table, groups, usual=1).moved(-1, 1)
    return groups_last(name, table, groups)


def _length(key: str, given: Any) -> int:
    listed = isinstance(given, Mapping | Sequence) or (np.ndim(given) > 0 and not is_sparse(given))
    try:
        length = len(given) if listed and not isinstance(given, str) else 0
    except OverflowError:  # a range too long for len()
        return MOST_SCENARIOS + 1
    if length == 0:
        raise ValueError(
            f"sweep[{key!r}] must be a list of values, or map labels to values; got {shown(given)}"
        )
    return length


def _read_axis(key: str, given: Any) -> tuple[NDArray[Any], list[Any]]:
    named = isinstance(given, Mapping)
    values = list(given.values() if named else given)
    if named or all(value is None or isinstance(value, str) for value in values):
        return np.array([str(label) for label in given]), values
    if all(np.isscalar(value) and not isinstance(value, str) for value in values):
        return real_array(f"sweep[{key!r}]", values, -LARGEST).copy(), values
    return np.arange(len(values)), values


def _table(description: Description, setting: Setting, values: list[Any]) -> Floats:
    if setting.order or all(map(np.isscalar, values)):
        table = real_array(f"sweep[{setting.key!r}]", values, -LARGEST)
        _check_extremes(description, setting, table, f"sweep[{setting.key!r}]")
        return table
    shape = description.shape_of(setting.name)
    columns = [setting.changed(description, value).tunable[setting.name] for value in values]
    if any(np.shape(column) != shape for column in columns):
        raise ValueError(
            f"every value in sweep[{setting.key!r}] must have the model's shape {shape}"
        )
    return np.stack(columns, axis=-1)


def _check_extremes(description: Description, setting: Setting, values: Floats, name: str) -> None:
    """Check the two ends, which speak for all because every range is an interval."""
    if values.ndim != 1:
        raise ValueError(f"{name} must be a list of single numbers; got shape {values.shape}")
    for extreme in (values.min(), values.max()):
        setting.changed(description, extreme)


@dataclass(frozen=True)
class Draws:
    """One value per path: given as arrays, or from distributions by the path's own number."""

    given: dict[Setting, Floats]
    distributions: dict[Setting, Any]

    @classmethod
    def read(cls, description: Description, draws: Any, sweep: Sweep) -> "Draws":
        if draws is None:
            return _NO_DRAWS
        given, distributions = {}, {}
        paths: dict[str, Axis] = {}
        for key, source in _as_mapping("draws", draws).items():
            setting, name = Setting.parse("draws", description, key), f"draws[{key!r}]"
            if _bare(key) in map(_bare, sweep.labels):
                raise ValueError(f"{key} must be in sweep or in draws; got it in both")
            if setting.is_structural(description):
                remedy = "Put it in sweep"
                if not Setting(key, setting.name, is_factor=True).is_structural(description):
                    remedy += f"; or draw '{setting.name}_factor'"
                raise ValueError(f"{key} cannot differ from path to path. {remedy}")
            if hasattr(source, "ppf") or hasattr(source, "icdf"):
                distributions[setting] = source
                _check_extremes(description, setting, quantiles(name, source, _LIKELY), name)
                continue
            parameter = description.kinds[setting.name]
            if is_labelled(source):
                table = _first_axis_free(description, setting, name, source, "path")
                source, paths[key] = table.values, table.axes[0] if table.axes else Axis()
            values = real_array(name, source, parameter.low, parameter.high)
            shape = () if setting.order else description.shape_of(setting.name)
            if values.ndim == 0 or values.size == 0 or values.shape[1:] not in ((), shape):
                raise ValueError(
                    f"{name} must be a frozen SciPy distribution, or have one value per path on "
                    f"its first axis; got shape {values.shape}"
                )
            if values.ndim == 1:
                _check_extremes(description, setting, values, name)
            given[setting] = np.moveaxis(values, 0, -1)
        check_same_paths("draws", paths)
        return cls(given, distributions)

    def check_tails(self, description: Description, paths: int) -> None:
        """Refuse now what might well stop the run later."""
        tail = max(0.01 / paths, 1e-15)
        for setting, distribution in self.distributions.items():
            check_drawn(
                description,
                setting,
                quantiles(setting.key, distribution, np.array([tail, 1 - tail])),
            )

    def corners(self) -> list[Changes]:
        """Return combinations of each parameter's least and greatest likely values."""
        if not (self.given or self.distributions):
            return [[]]
        ends = {
            s: (v.min(-1, keepdims=True), v.max(-1, keepdims=True)) for s, v in self.given.items()
        }
        for setting, distribution in self.distributions.items():
            low, high = quantiles(setting.key, distribution, _LIKELY)[:, None]
            ends[setting] = low, high
        # Past six parameters, some move together.
        picks = itertools.product((0, 1), repeat=min(len(ends), 6))
        return [
            [(s, pair[pick[k % 6]]) for k, (s, pair) in enumerate(ends.items())] for pick in picks
        ]

    def examples(self, most: int) -> Changes:
        """Return the values of some paths, or ones like them."""
        count = min([most, *(v.shape[-1] for v in self.given.values() if v.shape[-1] > 1)])
        found = [
            (setting, values[..., np.linspace(0, values.shape[-1] - 1, count).astype(int)])
            for setting, values in self.given.items()
        ]
        generator = np.random.default_rng(0)
        for setting, distribution in self.distributions.items():
            levels = (generator.permutation(count) + 0.5) / count
            found.append((setting, quantiles(setting.key, distribution, levels)))
        return found


_NO_DRAWS = Draws({}, {})


def check_drawn(description: Description, setting: Setting, values: Floats) -> None:
    parameter = description.kinds[setting.name]
    low, high = (0.0, LARGEST) if setting.is_factor else (parameter.low, parameter.high)
    for value in (values.min(), values.max()):
        try:
            real(setting.key, value, low, high)
        except ValueError as error:
            raise ValueError(
                f"{error}, which the distribution in draws can give with this many paths. Use one "
                "that stays in range, such as scipy.stats.truncnorm"
            ) from None


_LIKELY = np.array([0.001, 0.999])


def quantiles(name: str, distribution: Any, levels: Floats) -> Floats:
    try:
        values = np.asarray(
            (getattr(distribution, "ppf", None) or distribution.icdf)(levels), float
        )
    except RuntimeError as error:
        raise ValueError(f"SciPy cannot find the quantiles of {name}: {error}") from None
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if values.shape != levels.shape or np.isnan(values).any():
        raise ValueError(
            f"{name} must be one frozen distribution with valid parameters, such as "
            f"scipy.stats.uniform(0.1, 0.2); got {shown(distribution)}"
        )
    return values


def drawn(
    setting: Setting, distribution: Any, key: tuple[int, int], numbers: NDArray[np.uint64]
) -> Floats:
    """Draw for each path a value that depends only on the seed, the parameter and its number."""
    digest = hashlib.sha256(f"{key} {setting.own_key}".encode()).digest()
    start, offset = np.frombuffer(digest[:16], "<u8")
    word = numbers * np.uint64(0x9E3779B97F4A7C15) + start
    for _ in range(2):  # SplitMix64's output function, as in the core's seeding
        for shift, multiplier in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
            word = (word ^ (word >> np.uint64(shift))) * np.uint64(multiplier)
        word = (word ^ (word >> np.uint64(31))) + offset
    return _in_parts(setting.key, distribution, ((word >> np.uint64(12)) + 0.5) / 2.0**52)


def _in_parts(name: str, distribution: Any, levels: Floats) -> Floats:
    """Let the run be cancelled meanwhile, since some distributions solve for each quantile."""
    values, done, size = np.empty(len(levels)), 0, 64
    while done < len(levels):
        began = time.perf_counter()
        values[done : done + size] = quantiles(name, distribution, levels[done : done + size])
        done += size
        size *= 8 if time.perf_counter() - began < 0.01 else 1
        check_in()
    return values
