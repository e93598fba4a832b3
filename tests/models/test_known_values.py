"""Every row of known_values.json, which an independent program computed."""

import numpy as np
import pytest

import stochepi as se
from cases import KNOWN, known_model


def rows_with(key):
    return pytest.mark.parametrize("case", [case for case, row in KNOWN.items() if key in row])


def values(state):
    return None if state is None else np.array(list(state.values()))


@rows_with("r0")
def test_r0_and_equilibria(case):
    model, row = known_model(case), KNOWN[case]
    assert model.r0 == pytest.approx(row["r0"], rel=1e-13)
    np.testing.assert_allclose(values(model.disease_free_equilibrium()), row["disease_free"])
    if row["endemic"] is None:
        assert model.endemic_equilibrium() is None
    else:
        np.testing.assert_allclose(values(model.endemic_equilibrium()), row["endemic"], rtol=1e-11)


@rows_with("theorems")
def test_theorems(case):
    theorems = known_model(case).theorems()
    for name, expected in KNOWN[case]["theorems"].items():
        theorem = theorems[name]
        assert theorem.holds is expected["holds"], name
        if "bound" in expected:
            assert theorem.bound == pytest.approx(expected["bound"], rel=1e-10, abs=1e-14), name
        if "lhs" in expected:
            last = theorem.conditions[-1]
            assert (last.lhs, last.rhs) == pytest.approx(
                (expected["lhs"], expected["rhs"]), rel=1e-9
            )


@rows_with("invasion_rate")
def test_exact_invasion_rate(case):
    rate = known_model(case).invasion_rate()
    assert (rate.exact, rate.stderr) == (True, 0)
    assert rate.value == pytest.approx(KNOWN[case]["invasion_rate"], rel=1e-12)


@rows_with("invasion_rate_without_noise")
def test_delayed_rate_without_noise(case):
    rate = known_model(case).replace(noise=0).invasion_rate()
    assert rate.exact
    assert rate.value == pytest.approx(KNOWN[case]["invasion_rate_without_noise"], rel=1e-10)


@rows_with("invasion_rate_monte_carlo")
def test_simulated_invasion_rate(case):
    rate, known = known_model(case).invasion_rate(rng=1), KNOWN[case]["invasion_rate_monte_carlo"]
    assert not rate.exact
    assert rate.stderr < min(0.002, known["stderr"])
    assert abs(rate.value - known["value"]) < 3 * np.hypot(rate.stderr, known["stderr"])


@rows_with("cofactors")
def test_cofactors(case):
    np.testing.assert_allclose(known_model(case).cofactors(), KNOWN[case]["cofactors"], rtol=1e-10)


@rows_with("time_average_of_I")
def test_time_average(case):
    row = KNOWN[case]
    run = known_model(case).simulate(row["initial"], 400, paths=200, rng=1)
    known = row["time_average_of_I"]
    assert run["I"][:, 200:].mean() == pytest.approx(known["value"], abs=3 * known["stderr"])


def test_every_published_row_is_an_example():
    examples = [se.examples.load(name) for name in se.examples.names()]
    published = [case for case in KNOWN if case.startswith(("Yang", "Zh", "Fu"))]
    assert len(published) == len(examples)
    for case in published:
        (example,) = (e for e in examples if e.model == known_model(case))
        for compartment, value in KNOWN[case].get("initial", {}).items():
            np.testing.assert_array_equal(example.initial[compartment], value)


@pytest.mark.parametrize("name", se.examples.names())
@pytest.mark.slow
def test_every_example_runs_to_its_horizon_without_a_warning(name):
    example = se.examples.load(name)
    assert example.simulate(rng=1).t[-1] == example.t_end


def test_the_mice_example_says_what_is_unconfirmed():
    assert "unconfirmed" in se.examples.load("yang_mao_mice").note
    with pytest.raises(ValueError, match="did you mean 'fu_1'"):
        se.examples.load("fu1")
