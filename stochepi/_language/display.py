"""One expression as text and as LaTeX."""

import ast
import re

from .syntax import parse

_GREEK = re.compile(
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|iota|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau|"
    "upsilon|phi|chi|psi|omega|Gamma|Delta|Theta|Lambda|Xi|Pi|Sigma|Upsilon|Phi|Psi|Omega"
)
# How tightly an expression binds. One that binds less than its place needs gets brackets.
CHOICE, EITHER, BOTH, COMPARISON, SUM, PRODUCT, POWER, ATOM = range(8)
_RELATIONS = {
    ast.Lt: r"\lt", ast.LtE: r"\le", ast.Gt: r"\gt", ast.GtE: r"\ge", ast.Eq: "=", ast.NotEq: r"\ne"
}  # fmt: skip


def plain_text(text: str, least: int = CHOICE) -> str:
    source, tree = parse(text, "")
    return f"({source.text})" if _binding(tree) < least else source.text


def latex(text: str, least: int = CHOICE, *, is_output: bool = False) -> str:
    return _latex(parse(text, "", is_output=is_output)[1], least)


def _binding(node: ast.expr) -> int:
    match node:
        case ast.IfExp():
            return CHOICE
        case ast.BoolOp(op=ast.Or()):
            return EITHER
        case ast.BoolOp() | ast.UnaryOp(op=ast.Not()):
            return BOTH
        case ast.Compare():
            return COMPARISON
    if isinstance(node, ast.BinOp):
        return {ast.Add: SUM, ast.Sub: SUM, ast.Pow: POWER}.get(type(node.op), PRODUCT)
    if isinstance(node, ast.Constant) and "e" in repr(node.value):
        return PRODUCT
    return SUM if isinstance(node, ast.UnaryOp) else ATOM


def _latex(node: ast.expr, least: int = CHOICE) -> str:
    match node:
        case ast.Name(id=name):
            text = symbol(name)
        case ast.Constant(value=value):
            digits, _, exponent = repr(value).partition("e")
            text = rf"{digits} \times 10^{{{int(exponent)}}}" if exponent else digits
        case ast.IfExp(test=test, body=body, orelse=otherwise):
            text = (
                rf"{_latex(body, SUM)} \text{{ if }} {_latex(test, EITHER)} "
                rf"\text{{ else }} {_latex(otherwise)}"
            )
        case ast.BoolOp(op=joining, values=values):
            word = r" \text{ and } " if isinstance(joining, ast.And) else r" \text{ or } "
            text = word.join(_latex(value, COMPARISON) for value in values)
        case ast.Compare(left=first, ops=relations, comparators=others):
            text = _latex(first, SUM)
            for relation, other in zip(relations, others, strict=True):
                text += f" {_RELATIONS[type(relation)]} {_latex(other, SUM)}"
        case ast.UnaryOp(op=ast.Not(), operand=operand):
            text = rf"\text{{not }} {_latex(operand, COMPARISON)}"
        case ast.UnaryOp(op=sign, operand=operand):
            text = _latex(operand, PRODUCT)
            if isinstance(sign, ast.USub):
                text = f"-{text}"
        case ast.BinOp(left=a, op=ast.Div(), right=b):
            text = rf"\frac{{{_latex(a)}}}{{{_latex(b)}}}"
        case ast.BinOp(left=a, op=ast.Pow(), right=b):
            text = f"{{{_latex(a, ATOM)}}}^{{{_latex(b)}}}"
        case ast.BinOp(left=a, op=ast.Add() | ast.Sub() as op, right=b):
            text = (
                f"{_latex(a, SUM)} {'+' if isinstance(op, ast.Add) else '-'} {_latex(b, PRODUCT)}"
            )
        case ast.BinOp(left=a, op=ast.MatMult(), right=b):
            text = rf"{_latex(a, PRODUCT)} \cdot {_latex(b, PRODUCT)}"
        case ast.BinOp(left=a, right=b):
            second = _latex(b, PRODUCT)
            between = r" \times " if second.lstrip("{")[0].isdigit() else r"\,"
            text = _latex(a, PRODUCT) + between + second
        case ast.Call(func=ast.Name(id="sqrt"), args=[operand]):
            text = rf"\sqrt{{{_latex(operand)}}}"
        case ast.Call(func=ast.Name(id="abs"), args=[operand]):
            text = rf"\left|{_latex(operand)}\right|"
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
