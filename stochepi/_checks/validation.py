"""Checks on arguments. Every error names the argument, its value and what is allowed."""

import difflib
import itertools
import math
import numbers
import operator
import os
import reprlib
import sys
from collections.abc import Collection, Iterable, Mapping
from decimal import Decimal
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .memory import require_memory

Floats: TypeAlias = NDArray[np.float64]

# Far beyond any population or rate, and small enough that products of a few stay finite.
LARGEST = 1e50

# NumPy reads a lazy sequence by making a Python object of each entry, and then two arrays.
_LAZY_ENTRY_BYTES = 64
# A label is a string, with a place in a tuple and in a set.
_LABEL_BYTES = 160
_MOST_AXES = 64


def shown(value: Any) -> str:
    """Return a short repr for a message."""
    if isinstance(value, np.generic):
        value = value.item()
    try:
        return reprlib.repr(value)
    except ValueError:  # an integer with too many digits to print
        return "a huge number"


def is_sparse(value: Any) -> bool:
    """Recognise a sparse matrix without importing SciPy, which is slow."""
    return hasattr(value, "tocsr")


def _length(value: Any) -> int:
    """Count the entries on the first axis, which is 0 for what NumPy takes as a single thing."""
    try:
        return 0 if isinstance(value, str | bytes) else len(value)
    except OverflowError:
        return sys.maxsize
    except TypeError:
        return 0


def _extent(value: Any) -> tuple[int, int]:
    """Return the entries that a value has as an array, and the bytes that reading each takes.

    Only one row on each axis is followed, so this is quick however many entries there are.
    """
    count, entry_bytes = 1, 8
    for _ in range(_MOST_AXES):  # a list can hold itself
        if type(value) in (float, int):
            break
        if type(value) in (list, tuple) and value:
            count *= len(value)
            flat = isinstance(value[0], float | int | np.generic)
            value = value[0] if flat else max(value, key=_length)
        elif isinstance(shape := getattr(value, "shape", None), tuple):
            return count * math.prod(n for n in shape if isinstance(n, int)), entry_bytes
        elif isinstance(value, Mapping) or not (length := _length(value)):
            break
        else:
            count, entry_bytes = count * length, _LAZY_ENTRY_BYTES
            value = next(iter(value), None) if hasattr(value, "__getitem__") else None
    return count, entry_bytes


def _require_entries(name: str, count: int, entry_bytes: int) -> None:
    if count > 10_000:  # saves a small call from wording a message
        require_memory(count * entry_bytes, f"the {count:,} entries of {name}", "give fewer")


def require_room(name: str, value: Any) -> None:
    """Refuse a value that is too large to spell out, such as a huge range or broadcast view."""
    _require_entries(name, *_extent(value))


def as_floats(name: str, value: Any) -> Floats:
    """Convert to an array of doubles, copying only if needed. Text is never parsed."""
    if isinstance(value, np.ndarray):
        # Doubles that are really there need no more room, and may be mapped from a larger file.
        if value.size > 10_000 and (value.dtype != np.float64 or 0 in value.strides):
            require_room(name, value)
    elif not is_sparse(value):
        require_room(name, value)
    if hasattr(value, "filled") and np.ma.is_masked(value):
        raise ValueError(f"{name} must have no masked entries; got {value.mask.sum()}")
    if is_sparse(value):
        require_memory(8 * math.prod(value.shape), f"{name} with its zeros", "use fewer groups")
        value = value.toarray()
    try:
        array = np.asarray(value)
    except ValueError:
        raise ValueError(f"{name} must have rows of equal length; got {shown(value)}") from None
    if array.dtype.kind not in "fiu" and not (
        array.dtype.kind == "O" and all(isinstance(x, numbers.Real | Decimal) for x in array.flat)
    ):
        raise TypeError(f"{name} must be given as real numbers; got {shown(value)}")
    if array.dtype == np.float64 and array.flags.aligned:
        return array
    try:
        with np.errstate(over="ignore"):
            return array.astype(np.float64)
    except (OverflowError, ValueError):
        raise ValueError(f"{name} must be finite; got {shown(value)}") from None


def check_range(name: str, array: Floats, low: float = 0.0, high: float = LARGEST) -> None:
    if array.size == 0 or (low <= array.min() and array.max() <= high):
        return
    index = np.unravel_index(np.argmin((array >= low) & (array <= high)), array.shape)
    where = f" at index {[int(i) for i in index]}" if index else ""
    raise ValueError(
        f"{name} must be {_allowed(array[index], low, high)}; got {array[index]}{where}"
    )


def _allowed(value: float, low: float, high: float) -> str:
    if high < LARGEST or (math.isfinite(value) and abs(value) > LARGEST):
        return f"between {low:g} and {high:g}"
    return "finite" if low <= -LARGEST else f"finite and >= {low:g}"


def real_array(name: str, value: Any, low: float = 0.0, high: float = LARGEST) -> Floats:
    """Return a checked, read-only copy."""
    array = as_floats(name, value)
    # One number repeated, as a list of times might be, is soon copied several times more.
    _require_entries(name, array.size, _LAZY_ENTRY_BYTES if array.strides == (0,) else 8)
    array = np.array(array, order="C")
    check_range(name, array, low, high)
    array += 0.0  # -0.0 becomes 0.0
    array.flags.writeable = False
    return array


def real(name: str, value: Any, low: float = 0.0, high: float = LARGEST) -> float:
    if type(value) in (float, int) and low <= value <= high:
        return float(value) + 0.0
    array = real_array(name, value, low, high)
    if array.ndim:
        raise ValueError(f"{name} must be a single number; got {shown(value)}")
    return float(array)


def positive(name: str, value: Any) -> float:
    number = real(name, value, -LARGEST)
    if number < 1 / LARGEST:
        least = "> 0" if number <= 0 else f">= {1 / LARGEST:g}"
        raise ValueError(f"{name} must be {least}; got {shown(value)}")
    return number


def integer(name: str, value: Any, low: int, high: int = 2**53) -> int:
    """Whole floats such as ``1e6`` count too."""
    if type(value) is int and low <= value <= high:
        return value
    if isinstance(value, float | np.floating) and float(value).is_integer():
        value = int(value)
    if isinstance(value, bool | np.bool_) or not isinstance(value, numbers.Integral):
        raise TypeError(f"{name} must be a whole number >= {low}; got {shown(value)}")
    if not low <= (whole := operator.index(value)) <= high:
        limit = f">= {low}" if whole < low else f"at most {high}"
        raise ValueError(f"{name} must be {limit}; got {shown(value)}")
    return whole


def suggestion(name: Any, allowed: Iterable[str]) -> str:
    """Return a hint at the nearest allowed name, or nothing."""
    by_lower_case = {option.lower(): option for option in allowed}
    close = difflib.get_close_matches(str(name)[:100].lower(), by_lower_case, n=1)
    return f" (did you mean {by_lower_case[close[0]]!r}?)" if close else ""


def one_of(name: str, value: Any, allowed: Collection[str]) -> str:
    if isinstance(value, str) and value in allowed:
        return str(value)
    if not allowed:
        raise ValueError(f"there is no {name} to name here; got {shown(value)}")
    raise ValueError(
        f"{name} must be one of {', '.join(map(repr, allowed))}; "
        f"got {shown(value)}{suggestion(value, allowed)}"
    )


def square_matrix(name: str, value: Any, high: float = LARGEST) -> Floats:
    matrix = real_array(name, value, high=high)
    if matrix.ndim != 2 or not 0 < matrix.shape[0] == matrix.shape[1]:
        raise ValueError(f"{name} must be a square matrix; got shape {matrix.shape}")
    return matrix


def sparse_matrix(name: str, value: Any) -> Any:
    """Return a checked, read-only copy, as a SciPy ``csr_array`` with no stored zeros."""
    from scipy.sparse import csr_array

    if len(value.shape) != 2 or not 0 < value.shape[0] == value.shape[1]:
        raise ValueError(f"{name} must be a square matrix; got shape {value.shape}")
    require_memory(
        16 * value.shape[0], f"the {value.shape[0]:,} rows of {name}", "use fewer groups"
    )
    entries = value.tocoo()
    weights = real_array(f"the stored entries of {name}", entries.data)
    matrix = csr_array((weights, (entries.row, entries.col)), shape=value.shape)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    for part in (matrix.data, matrix.indices, matrix.indptr):
        part.flags.writeable = False
    return matrix


def compressed_parts(matrix: Any) -> tuple[Floats, NDArray[np.int32], NDArray[np.intp]]:
    """Copy a ``csr_array``'s weights, columns and starts of rows into arrays of fixed types."""
    return matrix.data.copy(), matrix.indices.astype(np.int32), matrix.indptr.astype(np.intp)


def flag(name: str, value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False; got {shown(value)}")
    return bool(value)


def as_path(name: str, path: Any) -> Path:
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{name} must be the path of a file; got {shown(path)}")
    return Path(path).expanduser()


def read_labels(labels: Any, groups: int) -> tuple[str, ...] | None:
    if labels is None:
        return None
    listed = np.iterable(labels) and not isinstance(labels, str)
    require_memory(_LABEL_BYTES * groups, f"the labels of {groups:,} groups", "use fewer groups")
    # One too many is enough to refuse them, and there may be no end to them.
    names = tuple(map(str, itertools.islice(labels, groups + 1))) if listed else ()
    if not len(names) == len(set(names)) == groups:
        raise ValueError(f"labels must be {groups} different names; got {shown(labels)}")
    return names
