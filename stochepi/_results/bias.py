"""Saying, wherever a statistic is shown, that it leaves out failed paths."""

from typing import TypeVar

Statistic = TypeVar("Statistic", bound="MayBeBiased")


def bias_note(failed: int) -> str:
    """Return an empty note if no path failed."""
    paths = "path is" if failed == 1 else "paths are"
    return f"biased: {failed} failed {paths} left out" if failed else ""


def with_note(text: str, note: str) -> str:
    return f"{text} ({note})" if note else text


class MayBeBiased:
    """A dataclass that may carry a note. That is not a field, so it takes no part in equality."""

    _bias = ""


def marked(statistic: Statistic, note: str) -> Statistic:
    if note:
        object.__setattr__(statistic, "_bias", note)
    return statistic
