"""One expression as text and as LaTeX."""

import ast
import re

from .syntax import parse

_GREEK = re.compile(
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|iota|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau|"
    "upsilon|phi|chi|psi|omega|Gamma|Delta|Theta|Lambda|Xi|Pi|Sigma|Upsilon|Phi|Psi|Omega"
)
# How tightly an expression binds. One that binds less than its place needs gets brackets.
SUM, PRODUCT, POWER, ATOM = range(4)


def plain_text(text: str, least: int = SUM) -> str:
    source, tree = parse(text, "")
    return f"({source.text})" if _binding(tree) < least else source.text


def latex(text: str, least: int = SUM) -> str:
    return _latex(parse(text, "")[1], least)


def _binding(node: ast.expr) -> int:
    if isinstance(node, ast.BinOp):
        return {ast.Add: SUM, ast.Sub: SUM, ast.Pow: POWER}.get(type(node.op), PRODUCT)
    if isinstance(node, ast.Constant) and "e" in repr(node.value):
        return PRODUCT
    return SUM if isinstance(node, ast.UnaryOp) else ATOM


def _latex(node: ast.expr, least: int = SUM) -> str:
    match node:
        case ast.Name(id=name):
            text = symbol(name)
        case ast.Constant(value=value):
            digits, _, exponent = repr(value).partition("e")
            text = rf"{digits} \times 10^{{{int(exponent)}}}" if exponent else digits
        case ast.UnaryOp(op=sign, operand=operand):
            text = _latex(operand, PRODUCT)
            if isinstance(sign, ast.USub):
                text = f"-{text}"
        case ast.BinOp(left=a, op=ast.Div(), right=b):
            text = rf"\frac{{{_latex(a)}}}{{{_latex(b)}}}"
        case ast.BinOp(left=a, op=ast.Pow(), right=b):
            text = f"{{{_latex(a, ATOM)}}}^{{{_latex(b)}}}"
        case ast.BinOp(left=a, op=ast.Add() | ast.Sub() as op, right=b):
            text = f"{_latex(a)} {'+' if isinstance(op, ast.Add) else '-'} {_latex(b, PRODUCT)}"
        case ast.BinOp(left=a, op=ast.MatMult(), right=b):
            text = rf"{_latex(a, PRODUCT)} \cdot {_latex(b, PRODUCT)}"
        case ast.BinOp(left=a, right=b):
            second = _latex(b, PRODUCT)
            between = r" \times " if second.lstrip("{")[0].isdigit() else r"\,"
            text = _latex(a, PRODUCT) + between + second
        case ast.Call(func=ast.Name(id="sqrt"), args=[operand]):
            text = rf"\sqrt{{{_latex(operand)}}}"
        case ast.Call(func=ast.Name(id="delay"), args=[ast.Name(id=name), delay]):
            text = rf"{symbol(name)}(t - {_latex(delay, PRODUCT)})"
        case ast.Call(func=ast.Name(id=name), args=args):
            text = rf"\operatorname{{{name}}}\left({', '.join(map(_latex, args))}\right)"
    return rf"\left({text}\right)" if _binding(node) < least else text


def symbol(name: str) -> str:
    """Write beta_1, N0 and lambda_ in LaTeX as they would be written by hand."""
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
