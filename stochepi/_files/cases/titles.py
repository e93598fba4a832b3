"""What the title of a column says about it."""

import re

_UNITS = {
    "year": r"years?|yr|(melde)?jahr|année|annee|año|ano|anno|jaar",
    "month": r"months?|(melde)?monat|mois|mes|mese|maand",
    "week": r"weeks?|wk|kw|(melde|kalender)?woche|semaine|semana|settimana",
    "day": r"days?|tag|jour|día|dia|giorno|dag",
    "time": r"t|times?|dates?|datum|fecha|data|period|step|zeit|temps|tiempo",
}
# Words that leave a title one of time, as in "MMWR week" or "week number".
_QUALIFIERS = re.compile(
    r"\b(iso|mmwr|cdc|epi|epidemiological|calendar|report(ing)?|onset|of|in|number|num|no|nr)\b"
    r"|\b(iso|mmwr|epi)|\(.*\)"
)
_LABEL = re.compile(
    r"(.* )?(id|code|fips|uid)|index|unnamed.*|no|nr|row|lat(itude)?|long?(itude)?"
    r"|age( in)?( years?| group)?|sex|gender|"
)
_PLACE = re.compile(r"(region|country|state|province|county|district|area|city|location)( name)?")


def words_of(title: str) -> str:
    """Write Week_Start and weekStart as "week start"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title)
    return " ".join(re.sub(r"[-_./#:]", " ", spaced).lower().split())


def unit_of(title: str) -> str | None:
    """Return "year", "month", "week", "day" or "time", if that is all that the title says."""
    bare = _QUALIFIERS.sub("", words_of(title)).strip()
    return next((unit for unit, names in _UNITS.items() if re.fullmatch(names, bare)), None)


def mentions(title: str, unit: str) -> bool:
    return bool(re.search(rf"(\b|year|epi|iso|mmwr)({_UNITS[unit]})\b", words_of(title)))


def is_label(title: str) -> bool:
    """Say whether a column's numbers tell who or where, and so are no reports."""
    return bool(_LABEL.fullmatch(words_of(title)))


def is_place(title: str) -> bool:
    return bool(_PLACE.fullmatch(words_of(title)))


def week_system(title: str) -> str | None:
    words = words_of(title)
    if re.search(r"mmwr|\bcdc\b", words):
        return "mmwr"
    return "iso" if re.search(r"\biso(\b|week|year)|\bkw\b|(melde|kalender)woche", words) else None


def says_date(title: str) -> bool:
    return bool(re.search(r"\b(date|fecha|onset)\b|datum\b|^data$", words_of(title)))


def says_start(title: str) -> bool:
    return bool(
        re.search(r"(\b|week)(start|begin|commenc)|^w c$|^week of$|^(date )?from$", words_of(title))
    )


def says_end(title: str) -> bool:
    return bool(re.search(r"(\b|week)end(ing|ed|date)?\b|^w e$|^(date )?to$", words_of(title)))
