"""Reading a saved result."""

import dataclasses
import os
from typing import Any

from .._analysis.invasion_map import InvasionMap
from .._checks.validation import as_path
from .._results.archive import damaged, read_archive
from .._results.run import Run
from .._results.summary import Summary

_KINDS: dict[str, Any] = {cls.__name__: cls for cls in (Run, Summary, InvasionMap)}


def load(path: str | os.PathLike[str]) -> Any:
    """Read a :class:`Run`, :class:`Summary` or :class:`InvasionMap` that ``save`` wrote.

    The file holds only arrays and JSON, so loading it runs no code.

    Raises
    ------
    ValueError
        If the file is truncated, is not stochepi's, or is from a newer format.
    """
    file = as_path("path", path)
    kind, contents = read_archive(file, tuple(_KINDS))
    try:
        fields = dataclasses.fields(_KINDS[kind])
        return _KINDS[kind](**{field.name: contents[field.name.lstrip("_")] for field in fields})
    except KeyError as error:
        raise damaged(file, f"{error} is missing") from None
