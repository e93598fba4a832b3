"""The ways of writing a day, a week or a month in one cell."""

import datetime
import functools
import re
from typing import NamedTuple

# English, German, French, Spanish, Italian, Portuguese and Dutch.
_MONTH_NAMES = (
    "january januar jänner janvier enero gennaio janeiro januari",
    "february februar février fevrier febrero febbraio fevereiro februari",
    "march märz maerz mrz mars marzo março maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august août aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember décembre decembre diciembre dicembre dezembro",
)
_LONGEST = 60  # characters, with a weekday and a time of day
_TIME_OF_DAY = re.compile(
    r"(?:t|,? |, ?| at )\d\d?(?::\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[ap]\.?m\.?)?| ?[ap]m)"
    r"(?: ?(?:z|utc|gmt|[a-z]{1,3}t|uhr))?(?: ?[+-]\d\d(?::?\d\d)?)?$"
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
_FILLER = re.compile(r"(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:of|de)\b")
_YEAR_FIRST = re.compile(r"(\d{4})(?:[-/.] ?|年)(\d\d?)(?:[-/.] ?|月)(\d\d?)[.日]?", re.ASCII)
_COMPACT = re.compile(r"((?:19|20)\d\d)(0[1-9]|1[0-2])([0-2]\d|3[01])", re.ASCII)
_THREE_NUMBERS = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d\d|\d{4})", re.ASCII)
_WORD_OR_NUMBER = re.compile(r"[^\W\d_]+|[0-9]+|[^-/. ]")
_WEEK_MARK = r"(w|wk|week|kw|ew|se?)\.? ?"
_YEAR_AND_WEEK = re.compile(rf"(\d{{4}})[-/_, ]*{_WEEK_MARK}(\d\d?)", re.ASCII)
_WEEK_AND_YEAR = re.compile(rf"{_WEEK_MARK}(\d\d?)[-/_, ]+(\d{{4}})", re.ASCII)
_YEAR_AND_NUMBER = re.compile(r"((?:1[6-9]|20)\d\d)([-/_m])(\d\d?)", re.ASCII)
_NUMBER_AND_YEAR = re.compile(r"(\d\d?)[-/]((?:1[6-9]|20)\d\d)", re.ASCII)


class Day(NamedTuple):
    """The numbers of a date as they are written, and their order, such as "dmy", if it shows."""

    numbers: tuple[str, str, str]
    order: str | None

    def read(self, order: str) -> datetime.date | None:
        """Return the date, taking it in this order unless it has its own."""
        part = dict(zip(self.order or order, self.numbers, strict=True))
        if len(part["y"]) not in (2, 4) or len(part["d"]) > 2:
            return None
        try:
            return datetime.date(full_year(part["y"]), int(part["m"]), int(part["d"]))
        except ValueError:
            return None


class OfYear(NamedTuple):
    """A week or a month of a year. The unit is None for 2020-03, which could be either."""

    year: int
    number: int
    unit: str | None
    is_iso: bool = False  # written as the standard writes it, like 2020-W03


def full_year(digits: str) -> int:
    """Reports are of the past, so two digits mean the latest such year up to the next one."""
    if len(digits) > 2:
        return int(digits)
    latest = datetime.date.today().year + 1
    return latest - (latest - int(digits)) % 100


@functools.lru_cache(maxsize=1024)
def month_of(word: str) -> int | None:
    """Return the number of a month, from its name or at least three letters of it."""
    word = word.lower().rstrip(".")
    months = [
        number
        for number, names in enumerate(_MONTH_NAMES, 1)
        if any(name.startswith(word) for name in names.split())
    ]
    return months[0] if len(months) == 1 and len(word) >= 3 else None


def is_date(cell: str) -> bool:
    """Say whether a cell is written as a day, a week or a month, even one not in the calendar."""
    return spelt(cell) is not None


def spelt(cell: str) -> Day | OfYear | None:
    # Most cells are counts, and this spares them the patterns.
    if not 6 <= len(cell) <= _LONGEST or (cell.isdigit() and len(cell) != 8):
        return None
    return _spelt(cell.lower())


@functools.lru_cache(maxsize=2**14)
def _spelt(text: str) -> Day | OfYear | None:
    text = _WEEKDAY.sub("", _TIME_OF_DAY.sub("", text.replace("–", "-").rstrip("*† ")))
    if found := _YEAR_FIRST.fullmatch(text) or _COMPACT.fullmatch(text):
        return Day((found[1], found[2], found[3]), "ymd")
    if found := _THREE_NUMBERS.fullmatch(text):
        return Day((found[1], found[3], found[4]), None)
    if found := _YEAR_AND_WEEK.fullmatch(text):
        return OfYear(int(found[1]), int(found[3]), "week", found[2] in ("w", "kw"))
    if found := _WEEK_AND_YEAR.fullmatch(text):
        return OfYear(int(found[3]), int(found[2]), "week", found[1] == "kw")
    if found := _YEAR_AND_NUMBER.fullmatch(text):
        return OfYear(int(found[1]), int(found[3]), "month" if found[2] == "m" else None)
    if found := _NUMBER_AND_YEAR.fullmatch(text):
        return OfYear(int(found[2]), int(found[1]), None)
    return _with_month_name(text)


def _with_month_name(text: str) -> Day | OfYear | None:
    # Any comma but that of "March 3, 2024" divides cells, as in "March 2024,3".
    text = re.sub(r", (?=\d{4}$)", " ", text)
    parts = _WORD_OR_NUMBER.findall(_FILLER.sub(" ", text))
    numbers = [part for part in parts if part.isascii() and part.isdigit()]
    words = [part for part in parts if part not in numbers]
    if len(words) != 1 or not (month := month_of(words[0])):
        return None
    if len(numbers) == 1 and len(numbers[0]) == 4:
        return OfYear(int(numbers[0]), month, "month")
    if len(numbers) != 2:
        return None
    return Day((numbers[0], str(month), numbers[1]), "ymd" if len(numbers[0]) == 4 else "dmy")
