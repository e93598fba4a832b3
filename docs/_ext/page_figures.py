"""A Sphinx extension that draws each page's figures from the code on that page.

A block of code that draws a figure is followed by a comment that describes it:

    <!-- Figure: Weekly cases rise and fall. -->

Plain Markdown hides the comment. This extension runs the page's blocks in order, as far as the last
such comment, and puts each figure in its comment's place, with the description as its alternative
text. Whether the code prints what the page says is left to tests/test_docs.py.
"""

import contextlib
import doctest
import io
import os
import re
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib.pyplot as plt
from sphinx.application import Sphinx
from sphinx.errors import ExtensionError

import stochepi

BLOCK = re.compile(
    r"^```(?P<language>python|pycon)\n(?P<code>.*?)^```$"
    r"(?P<comment>\n\n<!-- Figure: (?P<description>.*?) -->)?",
    re.MULTILINE | re.DOTALL,
)
PIXELS_AN_INCH = 90  # On the page. The file has twice as many, for sharp screens.


@contextlib.contextmanager
def scratch_folder() -> Iterator[None]:
    """Work in an empty folder, since the pages write files."""
    home = Path.cwd()
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        try:
            yield
        finally:
            os.chdir(home)


def run(block: re.Match[str], page: str, names: dict[str, Any]) -> None:
    """Run a block, but for the lines of a session that are there to show an error."""
    parts = [block["code"]]
    if block["language"] == "pycon":
        examples = doctest.DocTestParser().get_examples(block["code"])
        parts = [example.source for example in examples if example.exc_msg is None]
    with contextlib.redirect_stdout(io.StringIO()):
        for part in parts:
            exec(compile(part, page, "exec"), names)


def save_figure(file: Path, page: str) -> int:
    """Save and close the one open figure, and return its width on the page."""
    if (count := len(plt.get_fignums())) != 1:
        raise ExtensionError(f"{page}: a block before a figure's comment drew {count} figures")
    figure = plt.gcf()
    file.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(file, dpi=2 * PIXELS_AN_INCH)
    plt.close(figure)
    return round(figure.get_figwidth() * PIXELS_AN_INCH)


def draw_figures(app: Sphinx, page: str, source: list[str]) -> None:
    text = source[0]
    blocks = list(BLOCK.finditer(text))
    while blocks and not blocks[-1]["comment"]:
        blocks.pop()
    if not blocks:
        return

    # A change to the library draws the figures again, as a change to the page does.
    for file in Path(stochepi.__file__).parent.rglob("*"):
        if file.suffix in (".py", ".so", ".pyd"):
            app.env.note_dependency(str(file))

    names: dict[str, Any] = {"__name__": "page"}
    pieces, copied = [], 0
    with scratch_folder():
        for number, block in enumerate(blocks, 1):
            run(block, page, names)
            if not block["comment"]:
                continue
            file = Path(app.doctreedir, "figures", f"{page.replace('/', '-')}-{number}.png")
            width = save_figure(file, page)
            address = Path(os.path.relpath(file, app.srcdir)).as_posix()
            description = " ".join(block["description"].split())
            pieces.append(text[copied : block.start("comment")])
            pieces.append(
                f"\n\n```{{figure}} /{address}\n:alt: {description}\n:width: {width}px\n```"
            )
            copied = block.end()
    source[0] = "".join(pieces) + text[copied:]


def setup(app: Sphinx) -> dict[str, Any]:
    plt.switch_backend("agg")
    app.connect("source-read", draw_figures)
    return {"parallel_read_safe": True}
