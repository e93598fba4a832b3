"""A model's equations as text and as LaTeX."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .._language.display import PRODUCT, latex, plain_text, symbol
from .description import Description
from .process import Process, factor_of, law_of
from .pulse import Pulse, pace_of
from .system import System, Term

_MOST_LISTED = 6


def as_text(description: Description) -> str:
    statement = description.statement
    sides = _equations(description.system, plain_text, " d{}".format, ("(", ")"))
    lines = [f"d{name} = {right}" for name, right in sides]
    for pulse in statement.pulses:
        ends = f"{pulse.source or 'outside'} -> {pulse.target or 'outside'}"
        words = (word if text is None else plain_text(text) for word, text in _timing(pulse))
        lines.append(f"{ends}: {plain_text(pulse.amount)} {' '.join(words)}")
    lines += [f"{name} = {plain_text(text)}" for name, text in statement.definitions.items()]
    return "\n".join(lines)


def as_latex(description: Description) -> str:
    statement, brackets = description.statement, (r"\left(", r"\right)")
    sides = _equations(description.system, latex, lambda name: rf"\,d{symbol(name)}", brackets)
    lines = [f"d{symbol(name)} &= {right}" for name, right in sides]
    for pulse in statement.pulses:
        source, target = (symbol(x) if x else r"\emptyset" for x in (pulse.source, pulse.target))
        words = (rf"\text{{ {w} }}" if text is None else latex(text) for w, text in _timing(pulse))
        lines.append(rf"{source} \to {target} &: {latex(pulse.amount)} {' '.join(words)}")
    lines += [f"{symbol(name)} &= {latex(text)}" for name, text in statement.definitions.items()]
    lines += [_process_latex(name, description.values[name]) for name in description.processes]
    return "$$\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}$$"


def _timing(pulse: Pulse) -> list[tuple[str, str | None]]:
    """Say when a pulse comes, in parts that are each our own words, or else an expression."""
    times = [time if isinstance(time, str) else f"{time:g}" for time in pulse.at or ()]
    listed = ", ".join(times if len(times) <= _MOST_LISTED else [*times[:2], "...", times[-1]])
    if pulse.rate is not None:
        return [("at random times of rate", None), ("", pace_of(pulse))]
    if pulse.every is None:
        return [(f"at {listed}", None)]
    return [("every", None), ("", pace_of(pulse)), *([(f"from {listed}", None)] if listed else [])]


def _process_latex(name: str, process: Process) -> str:
    law, factor = law_of(process), factor_of(process)
    is_scaled = not (isinstance(factor, float) and factor == 1)
    x = rf"\tilde{{{symbol(name)}}}" if is_scaled else symbol(name)
    scaled = rf"{symbol(name)} &\propto {x} \\" + "\n" if is_scaled else ""
    given = {key: _numbers(value) for key, value in law.settings.items()}
    if law.is_diffusion:
        log = r"\log " if law.log else ""
        noise = rf"{given['volatility']}\,dW_{{{symbol(law.name or name)}}}"
        if law.kind == "ou":
            pull = rf"{given['reversion']}\left({log}{given['level']} - {log}{x}\right)\,dt"
            noise = f"{pull} + {noise}"
        return f"{scaled}d{log}{x} &= {noise}"
    if law.kind == "gamma":
        variance = rf"\operatorname{{Var}} d\Gamma = {given['volatility']}^2\,dt"
        return rf"{scaled}{x}\,dt &= {given['mean']}\,d\Gamma, \quad {variance}"
    if law.kind == "switching":
        switching = rf"\text{{, switching at the rates }} {given['rates']}"
        return rf"{scaled}{x} &\in {given['values']} {switching}"
    when, until = (latex(text, is_output=True) for text in law.conditions)
    during = rf"{given['during']} \text{{ from }} {when} \text{{ until }} {until}"
    return rf"{scaled}{x} &= {given['usual']} \text{{, but }} {during}"


def _numbers(value: Any) -> str:
    if np.ndim(value) == 0:
        return "{" + latex(f"{value:.6g}") + "}"
    if np.ndim(value) == 1:
        return rf"\{{{', '.join(map(_numbers, value))}\}}"
    rows = r" \\ ".join(" & ".join(map(_numbers, row)) for row in value)
    return rf"\begin{{pmatrix}}{rows}\end{{pmatrix}}"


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
        yield name, _joined(parts) if parts else "0"


def _joined(parts: list[tuple[int, str]]) -> str:
    text = "".join(f" {'+' if sign > 0 else '-'} {part}" for sign, part in parts)
    return text[3:] if parts[0][0] > 0 else f"-{text[3:]}"
