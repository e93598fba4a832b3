"""The times of reports, as a file writes them and as numbers."""

import datetime
from dataclasses import dataclass
from typing import NamedTuple

from ..._checks.validation import shown

_EPOCH = datetime.date(1970, 1, 1)


class Stamp(NamedTuple):
    """The text that dates a row, or a column of a wide table."""

    text: str
    line: int

    def __str__(self) -> str:
        return f"{shown(str(self.text))} on line {self.line}"


@dataclass(frozen=True)
class Timeline:
    """What each of a file's stamps means. Those that cannot be read are left out."""

    times: dict[str, float]  # by text: numbers, or else days since 1970
    unit: str  # "number", "day", or "week" or "month" if the stamps name whole ones
    title: str

    def time_of(self, name: str, stamp: Stamp) -> float:
        if stamp.text in self.times:
            return self.times[stamp.text]
        if not stamp.text:
            raise ValueError(
                f"{name} has no date on line {stamp.line}. Fill it in; or if the row is a total, "
                "write Total there"
            )
        wanted = self.unit if self.unit == "number" else f"{self.unit} of the calendar"
        raise ValueError(
            f"{name} has {stamp}, which is not a {wanted} written as the others are. Mend it; or "
            "if the row is not data, start it with #"
        )


def days_of(date: datetime.date) -> float:
    return float((date - _EPOCH).days)
