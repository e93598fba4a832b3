"""The options that settle what a file of cases leaves open."""

from dataclasses import dataclass
from typing import Any

from ..._checks.validation import flag, one_of, positive, real, shown

_CHOICES = {
    "date_order": ("dmy", "mdy", "ymd"),
    "weeks": ("iso", "mmwr"),
    "dated_by": ("start", "end"),
    "duplicates": ("sum", "first", "last"),
    "negative": ("keep", "missing"),
}


@dataclass(frozen=True, kw_only=True)
class Options:
    """Checked arguments of ``read_cases``. None leaves the matter to the file."""

    columns: list[Any] | None
    date: list[Any] | None
    where: Any
    cumulative: bool
    line_list: bool
    date_order: str | None
    weeks: str | None
    dated_by: str | None
    period: float | str | None
    missing: float | None
    duplicates: str | None
    negative: str | None

    def __post_init__(self) -> None:
        for name, allowed in _CHOICES.items():
            if getattr(self, name) is not None:
                one_of(name, getattr(self, name), allowed)
        flag("cumulative", self.cumulative)
        flag("line_list", self.line_list)
        if isinstance(self.period, str):
            if self.period != "uneven":
                raise ValueError(
                    f"period must be a number, such as 7, or 'uneven'; got {shown(self.period)}"
                )
        elif self.period is not None:
            positive("period", self.period)
        if self.date and len(self.date) > 3:
            raise ValueError(
                f"date must name one column, or the year's and the week's; got {shown(self.date)}"
            )
        if self.missing is not None:
            real("missing", self.missing)
            if self.cumulative:
                raise ValueError(
                    "missing cannot be given with cumulative=True, since a date without a total "
                    "is passed over and its cases are in the next report"
                )
        if self.line_list and not self.allow_counting_rows():
            raise ValueError(
                "line_list=True counts the rows of each day, so it takes none of column, "
                "cumulative, duplicates and period='uneven'. Choose rows with where="
            )

    def allow_counting_rows(self) -> bool:
        return not (self.columns or self.cumulative or self.duplicates or self.period == "uneven")


def listed(name: str, given: Any) -> list[Any] | None:
    """Make a list of one column or several."""
    if given is None:
        return None
    is_several = hasattr(given, "__len__") and not isinstance(given, str | bytes)
    columns = list(given) if is_several else [given]
    if not columns or len(set(map(repr, columns))) < len(columns):
        raise ValueError(f"{name} must name at least one column, each once; got {shown(given)}")
    return columns
