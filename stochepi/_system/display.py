"""A model's equations as text and as LaTeX."""

from collections.abc import Callable, Iterator, Mapping

from .._language.display import PRODUCT, latex, plain_text, symbol
from .system import System, Term


def as_text(system: System, definitions: Mapping[str, str]) -> str:
    sides = _equations(system, plain_text, " d{}".format, ("(", ")"))
    lines = [f"d{name} = {right}" for name, right in sides]
    lines += [f"{name} = {plain_text(text)}" for name, text in definitions.items()]
    return "\n".join(lines)


def as_latex(system: System, definitions: Mapping[str, str]) -> str:
    sides = _equations(system, latex, lambda name: rf"\,d{symbol(name)}", (r"\left(", r"\right)"))
    lines = [f"d{symbol(name)} &= {right}" for name, right in sides]
    lines += [f"{symbol(name)} &= {latex(text)}" for name, text in definitions.items()]
    return "$$\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}$$"


def _equations(
    system: System,
    shown: Callable[[str, int], str],
    differential: Callable[[str], str],
    brackets: tuple[str, str],
) -> Iterator[tuple[str, str]]:
    def signed_sum(terms: list[Term], name: str) -> tuple[int, str]:
        if len(terms) == 1:
            return terms[0].sign(name), shown(terms[0].text, PRODUCT)
        inflows_first = sorted(terms, key=lambda term: -term.sign(name))
        inner = _joined([(term.sign(name), shown(term.text, PRODUCT)) for term in inflows_first])
        return 1, f"{brackets[0]}{inner}{brackets[1]}"

    drivers = [("t", system.drift)]
    drivers += [(noise.name, tuple(system.driven_by(k))) for k, noise in enumerate(system.noises)]
    for name in system.compartments:
        parts = []
        for driver, terms in drivers:
            if own := [term for term in terms if term.sign(name)]:
                sign, text = signed_sum(own, name)
                parts.append((sign, text + differential(driver)))
        yield name, _joined(parts)


def _joined(parts: list[tuple[int, str]]) -> str:
    text = "".join(f" {'+' if sign > 0 else '-'} {part}" for sign, part in parts)
    return text[3:] if parts[0][0] > 0 else f"-{text[3:]}"
