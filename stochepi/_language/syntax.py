"""Checking an expression's text against a whitelist. The text is parsed, and never executed."""

import ast
import re
from dataclasses import dataclass

from .._checks.validation import LARGEST, suggestion

MOST_CHARACTERS = 1000
MOST_DEPTH = 100

# By name, the fewest and the most arguments.
FUNCTIONS = {
    **dict.fromkeys(("exp", "log", "sqrt", "sin", "cos", "tanh", "abs"), (1, 1)),
    **dict.fromkeys(("min", "max"), (2, MOST_DEPTH)),
    "delay": (2, 2),
    "average": (2, 3),
}
OUTPUT_FUNCTIONS = {"flow": (2, 2), "total": (1, 1)}
OPERATORS = {
    ast.Add: "add", ast.Sub: "sub", ast.Mult: "mul", ast.Div: "div", ast.Pow: "pow",
    ast.MatMult: "mix",
}  # fmt: skip
COMPARISONS = (ast.Lt, ast.LtE, ast.Gt, ast.GtE, ast.Eq, ast.NotEq)
_STRAY = re.compile(r"[^\w +\-*/().,@<>=!]")
# Python only warns of a number that runs into a keyword, and catching that is not thread-safe.
_RUN_ON = re.compile(r"(?<!\w)\d[\w.]*?(?=and|else|for|if|in|is|not|or)")
_ALLOWED = "numbers, names, + - * / ** @, brackets, comparisons, 'a if c else b', and " + ", ".join(
    FUNCTIONS
)


@dataclass(frozen=True)
class Source:
    """An expression's text, and where in the model it stands."""

    text: str
    where: str
    is_output: bool = False

    def error(self, problem: str, at: ast.AST | int | None = None) -> ValueError:
        start, length = at if isinstance(at, int) else 0, 1
        if isinstance(at, ast.expr):
            # The parser counts bytes.
            start, end = (
                len(self.text.encode()[:offset].decode(errors="ignore"))
                for offset in (at.col_offset, at.end_col_offset)
            )
            length = end - start
        pointer = "" if at is None else f"\n    {' ' * start}{'^' * length}"
        return ValueError(f"{problem}, in {self.where}:\n    {self.text}{pointer}")


def parse(text: str, where: str, *, is_output: bool = False) -> tuple[Source, ast.expr]:
    if len(text) > MOST_CHARACTERS:
        raise ValueError(
            f"{where} must have at most {MOST_CHARACTERS} characters; got {len(text)}. Name its "
            "parts in definitions="
        )
    source = Source(" ".join(text.split()), where, is_output)
    if stray := _STRAY.search(source.text):
        hint = "write a power as **" if stray[0] == "^" else f"use only {_ALLOWED}"
        raise source.error(f"{stray[0]!r} is not allowed; {hint}", stray.start())
    if run_on := _RUN_ON.search(source.text):
        problem = "this is not an expression; put a space or * after a number"
        raise source.error(problem, run_on.end())
    try:
        tree = ast.parse(source.text, mode="eval").body
    except (RecursionError, MemoryError):
        raise _too_deep(source) from None
    except SyntaxError as error:
        if "nested" in error.msg:
            raise _too_deep(source) from None
        at = min(max((error.offset or 1) - 1, 0), len(source.text))
        raise source.error(f"this is not an expression{_hint(source.text)}", at) from None
    _check(source, tree, 1)
    return source, tree


def _hint(text: str) -> str:
    if re.search(r"(?<![<>=!])=(?!=)", text):
        return "; a comparison is one of < <= > >= == !=, and names are set in definitions="
    if re.search(r"\bif\b", text) and not re.search(r"\belse\b", text):
        return "; write a condition as 'a if c else b'"
    if re.search(r"\blambda\b", text):
        return "; lambda is reserved, so call it lambda_"
    return "; write every product with *" if re.search(r"[\w)] \w|\b\d+[^\W\de]", text) else ""


def _too_deep(source: Source) -> ValueError:
    return ValueError(
        f"{source.where} must nest at most {MOST_DEPTH} operations deep. Name its parts in "
        "definitions="
    )


def _check(source: Source, node: ast.expr, depth: int) -> None:
    if depth > MOST_DEPTH:
        raise _too_deep(source)
    children: list[ast.expr] = []
    if isinstance(node, ast.BinOp) and type(node.op) in OPERATORS:
        children = [node.left, node.right]
    elif isinstance(node, ast.UnaryOp) and isinstance(node.op, ast.UAdd | ast.USub | ast.Not):
        children = [node.operand]
    elif isinstance(node, ast.Compare) and all(isinstance(op, COMPARISONS) for op in node.ops):
        children = [node.left, *node.comparators]
    elif isinstance(node, ast.BoolOp):
        children = node.values
    elif isinstance(node, ast.IfExp):
        children = [node.test, node.body, node.orelse]
    elif isinstance(node, ast.Call):
        _check_call(source, node)
        children = [] if getattr(node.func, "id", "") == "flow" else node.args
    elif isinstance(node, ast.Constant) and type(node.value) in (int, float):
        if not node.value <= LARGEST:  # type: ignore[operator]
            raise source.error(f"a number must be at most {LARGEST:g}", node)
    elif not isinstance(node, ast.Name):
        raise source.error(f"this is not allowed; use only {_ALLOWED}", node)
    for child in children:
        _check(source, child, depth + 1)


def _check_call(source: Source, call: ast.Call) -> None:
    name = call.func.id if isinstance(call.func, ast.Name) else ""
    functions = FUNCTIONS | OUTPUT_FUNCTIONS if source.is_output else FUNCTIONS
    if name in OUTPUT_FUNCTIONS and not source.is_output:
        raise source.error(f"{name}(...) can stand only in outputs", call.func)
    if name not in functions:
        raise source.error(
            f"this is not a function{suggestion(name, functions)}; write every product with *, "
            f"or use one of {', '.join(functions)}",
            call.func,
        )
    fewest, most = functions[name]
    if call.keywords or not fewest <= len(call.args) <= most:
        raise source.error(f"{name} takes {_how_many(fewest, most)}", call)


def _how_many(fewest: int, most: int) -> str:
    if most == fewest:
        return "1 argument" if fewest == 1 else f"{fewest} arguments"
    if most == fewest + 1:
        return f"{fewest} arguments, or {most}"
    return f"{fewest} arguments or more"
