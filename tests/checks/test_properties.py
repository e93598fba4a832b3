"""No input crashes the interpreter, and whatever is accepted keeps the promises."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import stochepi as se
from cases import MODELS, SCHEMES, assert_same_bits, stacked, start_of
from stochepi._checks.records import fields_of

pytestmark = pytest.mark.filterwarnings("ignore::stochepi.StochepiWarning")

models = st.sampled_from([m for m in MODELS.values() if not callable(getattr(m, "kernel", None))])
magnitudes = st.floats(0, 10) | st.floats(0, 1e50) | st.sampled_from([0, 5e-324, 1e-300, 1e50])
junk = st.one_of(
    st.none(),
    st.booleans(),
    st.text(max_size=3),
    st.integers(-3, 70) | st.integers(2**60, 2**200),
    st.floats(),
    st.complex_numbers(),
    st.recursive(st.floats(), lambda inner: st.lists(inner, max_size=4), max_leaves=9),
    st.dictionaries(st.sampled_from("SIRVEx"), st.floats()),
    arrays.arrays(arrays.scalar_dtypes(), arrays.array_shapes(min_dims=0, min_side=0, max_side=4)),
)


@st.composite
def extreme_runs(draw):
    model = draw(models)
    dt = draw(st.floats(1e-3, 10) | st.floats(1e-40, 1e40))
    changes = {}
    for name, value in fields_of(model).items():
        if name == "delay":
            changes[name] = dt * draw(st.floats(0, 50))
        elif (
            name not in ("kernel", "vaccinated_at_birth")
            and value is not None
            and draw(st.booleans())
        ):
            size = max(draw(magnitudes), 1e-50 * (name == "exponent"))
            changes[name] = size * np.sign(value)
    start = {name: draw(magnitudes) for name in model.compartments}
    return model.replace(**changes), start, dt * draw(st.integers(1, 70)), dt


@settings(max_examples=400)
@given(extreme_runs(), st.integers(1, 70))
def test_the_positive_scheme_survives_any_valid_input(case, paths):
    model, start, t_end, dt = case
    run = model.simulate(start, t_end, dt=dt, paths=paths, rng=0)
    assert np.isfinite(stacked(run)).all()
    assert (stacked(run) >= 0).all()
    alone = model.simulate(start, t_end, dt=dt, first_path=paths - 1, rng=0)
    assert_same_bits(stacked(alone)[:, 0], stacked(run)[:, -1])


@given(extreme_runs())
def test_euler_reports_exactly_the_paths_that_fail(case):
    model, start, t_end, dt = case
    if "E" in model.compartments:
        model, start = model.replace(death_r=0), start | {"R": 0}
    run = model.simulate(start, t_end, dt=dt, paths=9, scheme="euler", rng=0)
    values = np.moveaxis(stacked(run), 1, 0).reshape(9, -1)
    bad = ((values < 0) | ~np.isfinite(values)).any(axis=1)
    np.testing.assert_array_equal(run.failed_paths, bad)


def outcome(name, call):
    """The result, or None after checking that the refusal names the argument."""
    try:
        return call()
    except (ValueError, TypeError) as error:
        message = str(error)
    assert name in message
    return None


@settings(max_examples=400)
@given(models, st.data(), junk)
def test_a_junk_parameter_is_accepted_or_named(model, data, value):
    name = data.draw(st.sampled_from(sorted(set(fields_of(model)) - {"transmission", "death_r"})))
    if (changed := outcome(name, lambda: model.replace(**{name: value}))) and name != "delay":
        assert np.isfinite(stacked(changed.simulate(start_of(model), 1, dt=0.1))).all()


@settings(max_examples=400)
@given(
    models,
    st.sampled_from(
        ["initial", "paths", "times", "scheme", "rng", "workers", "first_path", "increments"]
    ),
    junk,
    st.sampled_from(SCHEMES[:2]),
)
def test_a_junk_argument_is_accepted_or_named(model, name, value, scheme):
    if name == "paths" and isinstance(value, float | np.ndarray):
        value = -1.5  # a whole number in the millions is valid, and only slow
    options = {"initial": start_of(model), "t_end": 1, "dt": 0.25, "scheme": scheme, name: value}
    run = outcome(name, lambda: model.simulate(**options))
    assert run is None or run["I"].shape[:2] == (run.paths, len(run.t))


@given(junk | arrays.arrays(float, (4, 4), elements=st.floats(0, allow_infinity=False)))
def test_cofactors_of_anything_are_refused_or_not_nan(weights):
    logs = outcome("weights", lambda: se.laplacian_cofactors(weights, log=True))
    assert logs is None or (logs < np.inf).all()
