"""Age bands, from the many ways of labelling them."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

# Single years of age run at least this far; fewer numbers from 0 only count the groups.
FEWEST_YEARS = 65

_MOST_COMPARED = 1000  # labels, each with every other
_AGE = r"(\d{1,3}(?:\.\d+)?)"
_DASH = r"(?:-|–|—|_|~|〜|to|a|à|(?:- )?bis|t/m|\.\.)"
_BELOW = r"(?:<|lt|under|less than|below|unter|moins|menos|menor(?:es)?|meno di|jonger dan)"
_MONTHS = r"m|mo|months?|monate?n?|mois|mes(?:es|i|e)?|maand(?:en)?"
_YEARS = r"y|yrs?|years?|jahre?n?|jährige[nr]?|ans?|años?|anos?|ann[oi]|jaar|år|[歳岁세]"
_FILLERS = r"olds?|of|from|ages?|aged|group|alter|von|de|da"
_UNITS = re.compile(rf"(?<![a-zà-ÿ])(?:({_MONTHS})|({_YEARS})|{_FILLERS})(?![a-zà-ÿ])")
# The hyphens of "5-year-olds" do not leave the band open, as that of "85-" does.
_HYPHEN = re.compile(r"-(?=jährige|years?\b|months?\b|olds?\b)")
_OPEN = (
    r"(?:\+|plus|-|(?:and|or|&) ?(?:over|older|above|more|up)|(?:und|oder|u\.) (?:mehr|älter)"
    r"|(?:et|ou) (?:plus|mais)|(?:o )?m[aá]s|e (?:oltre|più|mais)|(?:en )?ouder|以上|이상)"
)
# No band takes more characters than this to write.
_LONGEST = 80
_TOTAL = re.compile(
    r"(grand |row |column )?(totals?\b.*|sum|all( ages| groups| persons)?|overall|insgesamt|gesamt"
    r"|ensemble|totaal|totale)",
    re.IGNORECASE,
)


class Band(NamedTuple):
    """An age band in years. ``0-4`` could end at 4 or at 5, so it has two possible ends."""

    start: float
    earliest_end: float
    latest_end: float


def is_total(label: str) -> bool:
    return bool(_TOTAL.fullmatch(label.strip(" :")))


def band_of(label: str) -> Band | None:
    if len(label) > _LONGEST:
        return None
    text = _HYPHEN.sub(" ", label.lower())
    units = {bool(found[1]) for found in _UNITS.finditer(text) if found[1] or found[2]}
    if len(units) > 1:
        return None
    year = 1 / 12 if True in units else 1.0
    text = " ".join(_UNITS.sub(" ", text).split()).strip(" _")
    if found := re.fullmatch(rf"{_AGE} ?{_DASH} ?{_AGE}", text):
        ages = float(found[1]), float(found[2]), float(found[2]) + 1
    elif found := re.fullmatch(rf"{_AGE} ?(?:{_DASH} ?{_BELOW}|<|tot) ?{_AGE}", text):
        ages = float(found[1]), float(found[2]), float(found[2])
    elif found := re.fullmatch(rf"(?:<=|≤) ?{_AGE}|{_AGE} (?:and|or) (?:under|younger)", text):
        end = float(found[found.lastindex or 1]) + 1
        ages = 0.0, end, end
    elif found := re.fullmatch(rf"\[ ?{_AGE} ?, ?{_AGE} ?([)\]])", text):
        end = float(found[2])
        ages = float(found[1]), end, (end + 1 if found[3] == "]" else end)
    elif found := re.fullmatch(rf"\( ?{_AGE} ?, ?{_AGE} ?\]", text):
        ages = float(found[1]), float(found[2]), float(found[2])
    elif found := re.fullmatch(rf"{_BELOW} ?{_AGE}", text):
        ages = 0.0, float(found[1]), float(found[1])
    elif found := re.fullmatch(
        rf"{_AGE} ?{_OPEN}|(?:>=?|≥|ge|over|ab|über) ?{_AGE}|[\[(]{_AGE}, ?inf[)\]]", text
    ):
        ages = float(found[found.lastindex or 1]), math.inf, math.inf
    elif re.fullmatch(_AGE, text):
        ages = float(text), float(text) + 1, math.inf  # one year, or the start of a band
    else:
        return None
    return Band(*(round(age * year, 9) for age in ages)) if ages[0] <= ages[1] else None


def bands_of(labels: Sequence[str] | None) -> list[Band] | None:
    """Read the labels as bands, or return None unless each has a start of its own."""
    bands = [band for label in labels or () if (band := band_of(label))]
    return bands if labels and len({band.start for band in bands}) == len(labels) else None


def are_counters(labels: Sequence[str]) -> bool:
    """Say whether the labels only number the groups, as 0, 1, 2 or V1, V2, V3 do."""
    found = [
        re.fullmatch(r"\[?,?(?:[VX]|group ?)?(\d{1,9})(?:\.0*)?,?\]?", x, re.I) for x in labels
    ]
    numbers = [int(each[1]) for each in found if each]
    return any(numbers == list(range(first, first + len(labels))) for first in (0, 1))


def by_age(labels: Sequence[str]) -> list[int]:
    """Return the order that sorts age bands, or leaves other labels as they are."""
    bands = bands_of(labels)
    return sorted(range(len(labels)), key=lambda k: bands[k].start if bands else k)


def order_of_columns(down: Sequence[str], across: Sequence[str]) -> list[int] | None:
    """Order the columns as the rows are, or return None if they are different groups."""
    bands = bands_of(down), bands_of(across)
    keys: list[list[Any]] = [[label.casefold() for label in labels] for labels in (down, across)]
    if bands[0] and bands[1]:
        keys = [[band.start for band in each or ()] for each in bands]
    if sorted(keys[0]) == sorted(keys[1]) and len(set(keys[0])) == len(down):
        return [keys[1].index(key) for key in keys[0]]
    # A program may mangle labels, but leaves those that survive in their places.
    in_step = all(key not in keys[1] or keys[1][k] == key for k, key in enumerate(keys[0]))
    in_step = in_step and not _resemble_others(down, across)
    renamed = are_counters(down) or are_counters(across) or (in_step and not all(bands))
    return list(range(len(down))) if renamed else None


def _resemble_others(down: Sequence[str], across: Sequence[str]) -> bool:
    """Say whether a column, such as ``contact_old``, is spelt like another row than its own."""
    if len(down) > _MOST_COMPARED:
        return False
    rows, columns = (
        ["".join(filter(str.isalnum, x.casefold())) for x in each] for each in (down, across)
    )
    for k, column in enumerate(columns):
        alike = [j for j, row in enumerate(rows) if len(row) > 1 and row in column]
        if alike and k not in alike:
            return True
    return False
