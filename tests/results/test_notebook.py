"""Every result prints briefly, and shows in a notebook with the user's text left as text."""

from xml.etree import ElementTree

import numpy as np
import pytest

import stochepi as se
from cases import NONLINEAR, SISV, SISV_START
from stochepi.measures import FirstPassage

MARKUP = "<b>$a$ & b"
LABELS = [f"{MARKUP}{k}" for k in range(40)]
PEOPLE, CONTACTS = se.Population(np.full(40, 100), LABELS), se.Contacts(np.ones((40, 40)), LABELS)
TOWN = se.SIR(r0=2, infectious_period=3, population=PEOPLE, contacts=CONTACTS)
OPTIONS = {
    "scheme": "binomial",
    "paths": 6,
    "rng": 1,
    "sweep": {"r0": {MARKUP: 2, "high": 3}},
    "measures": {"up": FirstPassage("I", above=50)},
}
RUN = TOWN.simulate({"I": 1}, 5, **OPTIONS)
SUMMARY = TOWN.summarize({"I": 1}, 5, quantiles=True, **OPTIONS)
STATIONARY = SISV.stationary(SISV_START, 200, paths=20, rng=1)
THEOREM = NONLINEAR.theorems()["extinction"]
WITH_LABELS = [
    RUN,
    SUMMARY,
    SUMMARY.total,
    PEOPLE,
    CONTACTS,
    SISV.invasion_map({"transmission": {MARKUP: 0.1, "high": 1}}),
    SISV.check_step(SISV_START, 1, paths=20, rng=1, measures={MARKUP: se.measures.Peak("I")}),
    se.Cases(t=[1, 2], columns={MARKUP: [1, 2]}),
]
OTHERS = [
    SUMMARY["I"],
    SUMMARY.measures["up"],
    SUMMARY.total["I"].histogram(5),
    RUN.probability("up"),
    RUN.probability("up", np.linspace(0, 5, 400)),
    STATIONARY,
    STATIONARY.expectation(lambda x: x["I"]),
    SISV.invasion_rate(),
    SISV.critical("transmission"),
    THEOREM,
    THEOREM.conditions[0],
    se.types.Identity("a < b", 1.0, 2.0, 0.1),
]


def kind(result):
    return type(result).__name__


def rows(result):
    page = ElementTree.fromstring(result._repr_html_())
    return [[cell.text for cell in row] for row in page.iter("tr")]


def test_every_public_result_has_a_notebook_view():
    classes = [getattr(module, name) for module in (se, se.types) for name in module.__all__]
    lacking = {
        cls.__name__
        for cls in classes
        if isinstance(cls, type)
        and not issubclass(cls, se.Model | Warning)
        and not hasattr(cls, "_repr_html_")
    }
    assert lacking == {"Flow", "Process", "Pulse", "Schedule", "TabulatedKernel"}  # settings


@pytest.mark.parametrize("result", WITH_LABELS + OTHERS, ids=kind)
def test_a_result_is_brief(result):
    assert len(repr(result)) < 450
    assert " at 0x" not in repr(result)
    assert len(rows(result)) < 20


@pytest.mark.parametrize("result", WITH_LABELS, ids=kind)
def test_users_text_stays_text(result):
    page = ElementTree.fromstring(result._repr_html_())
    assert MARKUP in "".join(page.itertext())
    assert not list(page.iter("b"))
    assert "mathjax_ignore" in page.get("class")


@pytest.mark.parametrize("result", [RUN, SUMMARY], ids=kind)
def test_the_table_has_each_scenarios_totals_at_the_last_time(result):
    last = RUN["I"][1, :, -1].sum(axis=-1)
    (found,) = (row[2:] for row in rows(result) if row[:2] == ["high", "I"])
    assert list(map(float, found)) == pytest.approx([last.mean(), last.min(), last.max()], 1e-4)


def test_failed_paths_are_left_out_with_a_note():
    with pytest.warns(se.StochepiWarning, match="went negative"):
        run = SISV.replace(noise=0.8).simulate(
            SISV_START, 2, dt=0.5, paths=200, scheme="euler", rng=1
        )
    table = {row[0]: row[1:] for row in rows(run)}
    assert table["Note"] == [f"biased: {run.failed} failed paths are left out"]
    assert float(table["I"][0]) == pytest.approx(run["I"][~run.failed_paths, -1].mean(), 1e-4)
