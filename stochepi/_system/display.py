"""A model's equations as text and as LaTeX."""

import ast
import re
from collections.abc import Callable, Iterator, Mapping

from .._language.syntax import parse
from .system import System, Term

_GREEK = re.compile(
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|iota|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau|"
    "upsilon|phi|chi|psi|omega|Gamma|Delta|Theta|Lambda|Xi|Pi|Sigma|Upsilon|Phi|Psi|Omega"
)
_SUM, _PRODUCT, _POWER, _ATOM = range(4)


def as_text(system: System, definitions: Mapping[str, str]) -> str:
    def shown(text: str, least: int) -> str:
        source, tree = parse(text, "")
        return f"({source.text})" if _binding(tree) < least else source.text

    lines = [f"d{name} = {right}" for name, right in _equations(system, shown, " d{}".format, "()")]
    return "\n".join(
        lines + [f"{name} = {shown(text, _SUM)}" for name, text in definitions.items()]
    )


def as_latex(system: System, definitions: Mapping[str, str]) -> str:
    def shown(text: str, least: int) -> str:
        return _latex(parse(text, "")[1], least)

    brackets = (r"\left(", r"\right)")
    sides = _equations(system, shown, lambda name: rf"\,d{_symbol(name)}", brackets)
    lines = [f"d{_symbol(name)} &= {right}" for name, right in sides]
    lines += [f"{_symbol(name)} &= {shown(text, _SUM)}" for name, text in definitions.items()]
    return "$$\\begin{aligned}\n" + " \\\\\n".join(lines) + "\n\\end{aligned}$$"


def _equations(
    system: System,
    shown: Callable[[str, int], str],
    differential: Callable[[str], str],
    brackets: str | tuple[str, str],
) -> Iterator[tuple[str, str]]:
    def signed_sum(terms: list[Term], name: str) -> tuple[int, str]:
        if len(terms) == 1:
            return terms[0].sign(name), shown(terms[0].text, _PRODUCT)
        inflows_first = sorted(terms, key=lambda term: -term.sign(name))
        inner = _joined([(term.sign(name), shown(term.text, _PRODUCT)) for term in inflows_first])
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


def _binding(node: ast.expr) -> int:
    if isinstance(node, ast.BinOp):
        return {ast.Add: _SUM, ast.Sub: _SUM, ast.Pow: _POWER}.get(type(node.op), _PRODUCT)
    if isinstance(node, ast.Constant) and "e" in repr(node.value):
        return _PRODUCT
    return _SUM if isinstance(node, ast.UnaryOp) else _ATOM


def _latex(node: ast.expr, least: int = _SUM) -> str:
    match node:
        case ast.Name(id=name):
            text = _symbol(name)
        case ast.Constant(value=value):
            digits, _, exponent = repr(value).partition("e")
            text = rf"{digits} \times 10^{{{int(exponent)}}}" if exponent else digits
        case ast.UnaryOp(op=sign, operand=operand):
            text = "-" * isinstance(sign, ast.USub) + _latex(operand, _PRODUCT)
        case ast.BinOp(left=a, op=ast.Div(), right=b):
            text = rf"\frac{{{_latex(a)}}}{{{_latex(b)}}}"
        case ast.BinOp(left=a, op=ast.Pow(), right=b):
            text = f"{{{_latex(a, _ATOM)}}}^{{{_latex(b)}}}"
        case ast.BinOp(left=a, op=ast.Add() | ast.Sub() as op, right=b):
            text = f"{_latex(a)} {'+' if isinstance(op, ast.Add) else '-'} {_latex(b, _PRODUCT)}"
        case ast.BinOp(left=a, op=ast.MatMult(), right=b):
            text = rf"{_latex(a, _PRODUCT)} \cdot {_latex(b, _PRODUCT)}"
        case ast.BinOp(left=a, right=b):
            second = _latex(b, _PRODUCT)
            between = r" \times " if second.lstrip("{")[0].isdigit() else r"\,"
            text = _latex(a, _PRODUCT) + between + second
        case ast.Call(func=ast.Name(id="sqrt"), args=[operand]):
            text = rf"\sqrt{{{_latex(operand)}}}"
        case ast.Call(func=ast.Name(id="delay"), args=[ast.Name(id=name), delay]):
            text = rf"{_symbol(name)}(t - {_latex(delay, _PRODUCT)})"
        case ast.Call(func=ast.Name(id=name), args=args):
            text = rf"\operatorname{{{name}}}\left({', '.join(map(_latex, args))}\right)"
    return rf"\left({text}\right)" if _binding(node) < least else text


def _symbol(name: str) -> str:
    """beta_1, N0 and lambda_ as they would be written by hand."""
    found = re.fullmatch(r"([^\W\d_]+)(?:_(\w+)|(\d*)_?)", name)
    if not found:
        return _word(name)
    index = found[2] or found[3]
    return _word(found[1]) + (f"_{{{_word(index)}}}" if index else "")


def _word(word: str) -> str:
    if _GREEK.fullmatch(word):
        return f"{{\\{word}}}"
    if word.isascii() and word.isalnum() and (len(word) == 1 or word.isdigit()):
        return word
    # A name holds nothing but letters, digits and underscores.
    escaped = word.replace("_", r"\_")
    return rf"\mathrm{{{escaped}}}"
