"""Deeply nested definitions compile to programs of a size in proportion, that are still right."""

import pytest

import stochepi as se
from stochepi._compiler import horner


def nested(rule, depth):
    steps = {f"d{k + 1}": rule.format(d=f"d{k}") for k in range(depth)}
    return se.CustomModel(
        flows=[se.Flow("S", "I", f"0.5*d{depth}", noise=f"0.1*d{depth}")],
        definitions={"d0": "S*I"} | steps,
        parameters={},
        infected=["I"],
    )


def after_a_step(model, scheme):
    run = model.simulate({"S": 0.9, "I": 0.1}, 0.01, times=[0.01], dt=0.01, rng=1, scheme=scheme)
    return run["I"].item()


@pytest.mark.parametrize("scheme", ["positive", "milstein"])
def test_the_work_of_compiling_grows_with_the_depth_and_no_faster(monkeypatch, scheme):
    terms, plain = [], horner._horner
    monkeypatch.setattr(horner, "_horner", lambda p, *rest: terms.append(len(p)) or plain(p, *rest))
    work = []
    for depth in (50, 100):
        terms.clear()
        after_a_step(nested("{d} + 0.001*S*{d}", depth), scheme)
        work.append(sum(terms))
    assert work[1] < 2.5 * work[0]


@pytest.mark.parametrize("scheme", ["positive", "euler", "milstein"])
def test_nested_definitions_agree_with_their_closed_form(scheme):
    closed = nested("{d}*(1 + 0.002*S)**60", 1)
    assert after_a_step(nested("{d} + 0.002*S*{d}", 60), scheme) == pytest.approx(
        after_a_step(closed, scheme), rel=1e-12
    )
