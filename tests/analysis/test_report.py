import dataclasses
import json
import pickle

import pytest

import stochepi as se
from cases import DELAYED, GROUPS, NONLINEAR, SIRS, SISV, known_model

# The infection follows whichever of two slowly varying groups is larger.
HELPED_BY_NOISE = se.MultiGroupSEIR.from_contacts(
    [[1, 0.02], [0.02, 1]], [1, 1], r0=0.98, death=1e-3, progression=1, recovery=1, noise_s=0.01
)
CLOSED = {"recruitment": 0, "death_s": 0, "death_i": 0, "death_r": 0}


@pytest.mark.parametrize(
    ("model", "verdict", "basis", "reversed_by_noise"),
    [
        (SISV, "persists", "exact rate", False),
        (SIRS, "persists", "theorem", False),
        (known_model("Yang & Mao 2014, Example 4.1"), "dies out", "theorem", True),
        (known_model("counterexample to Theorem 5 as printed"), "dies out", "exact rate", True),
        (known_model("Yang & Mao multi-group, Figures 1 to 6"), "dies out", "simulated rate", True),
        (known_model("Fu, Figure 1"), "dies out", "simulated rate", False),
        (HELPED_BY_NOISE, "persists", "simulated rate", True),
        (NONLINEAR.replace(noise=0.144**0.5), "too close to call", "exact rate", False),
        (DELAYED.replace(transmission=0.44349), "too close to call", "simulated rate", False),
        (SIRS.replace(**CLOSED, waning=0), "dies out", "no births", False),
        (SIRS.replace(**CLOSED), "undetermined", "none", False),
    ],
)
def test_verdicts(model, verdict, basis, reversed_by_noise):
    report = model.analyze(rng=1, tol=0.01)
    assert (report.verdict, report.basis) == (verdict, basis)
    assert ("Noise reverses" in str(report)) == reversed_by_noise
    headline = str(report).splitlines()[0]
    assert ("outbreak" if basis == "no births" else verdict) in headline
    assert verdict in str(report)
    assert max(map(len, str(report).splitlines())) <= 100
    as_dict = json.loads(json.dumps(report.to_dict()))
    assert (as_dict["verdict"], as_dict["r0"]) == (verdict, report.r0)
    assert {n: t["holds"] for n, t in as_dict["theorems"].items()} == {
        n: t.holds for n, t in model.theorems().items()
    }
    assert str(pickle.loads(pickle.dumps(report))) == str(report)


def test_an_outbreak_without_births_burns_out_whatever_r0_is():
    model = se.MultiGroupSEIR.from_contacts([[1]], [100], r0=3, death=0, progression=1, recovery=1)
    report = model.analyze()
    assert (report.verdict, report.basis) == ("dies out", "no births")
    assert report.invasion_rate.value > 0
    assert "infects 94.0%, and then burns out" in str(report).splitlines()[0]
    assert "one case starts it with chance 66.7%" in str(report)


def test_what_is_not_unique_is_a_note_and_not_a_warning():
    report = GROUPS.replace(transmission=[[2, 0, 0], [0, 2, 0], [0, 0, 0]]).analyze(rng=1, tol=0.01)
    assert any("not unique" in note for note in report.notes)


def test_the_notebook_view_escapes_its_text():
    page = dataclasses.replace(NONLINEAR.analyze(), notes=("<script>",))._repr_html_()
    assert "<table>" in page
    assert "&lt;script&gt;" in page
    assert "S + I + R &lt;= S0" in page
