"""The code in the README, the manual and the docstrings runs, and prints what it says."""

import doctest
import re

import matplotlib.pyplot as plt
import pytest

import stochepi as se
from cases import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
BLOCK = re.compile(
    r"^```(python|pycon)\n(.*?)^```$(\n\n<!-- Figure: .*? -->)?", re.MULTILINE | re.DOTALL
)


@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if BLOCK.search(page.read_text(encoding="utf-8"))],
    ids=lambda page: page.relative_to(ROOT).as_posix(),
)
def test_page(page, tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    plt.switch_backend("agg")
    request.addfinalizer(lambda: plt.close("all"))
    names = {"__name__": "page"}
    for language, code, figure in BLOCK.findall(page.read_text(encoding="utf-8")):
        if language == "python":
            exec(compile(code, str(page), "exec"), names)
        else:
            session = doctest.DocTestParser().get_doctest(code, names, page.name, str(page), 0)
            flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
            runner = doctest.DocTestRunner(optionflags=flags)
            assert runner.run(session, clear_globs=False).failed == 0
            names = session.globs
        # The manual shows a figure where a comment follows the block that draws it.
        assert len(plt.get_fignums()) == (1 if figure else 0), code
        plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_every_figure_comment_follows_a_block(page):
    text = page.read_text(encoding="utf-8")
    drawn = [figure for _, _, figure in BLOCK.findall(text) if figure]
    assert len(drawn) == len(re.findall(r"^<!-- Figure", text, re.MULTILINE))


def docstrings_with_examples():
    """Public classes name the package as their module, so doctest's own search would miss some."""
    modules = [se, se.examples, se.measures, se.observe, se.plot, se.types]
    things = [getattr(module, name) for module in modules for name in module.__all__]
    found = [doctest.DocTestFinder(recurse=False).find(module)[0] for module in modules]
    for thing in filter(callable, things):
        found += doctest.DocTestFinder().find(thing, module=False, globs={})
    return [docstring for docstring in found if docstring.examples]


@pytest.mark.parametrize("docstring", docstrings_with_examples(), ids=lambda found: found.name)
def test_docstring(docstring):
    assert doctest.DocTestRunner().run(docstring).failed == 0
