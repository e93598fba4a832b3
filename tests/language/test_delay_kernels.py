"""``average(I, tau, kernel)`` in a user's model."""

import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from scipy import stats
from scipy.integrate import quad

import stochepi as se
from cases import assert_same_bits, stacked
from stochepi import Flow

START = {"X": 1, "A": 0, "B": 0}


def model_of(first, second="0", **parameters):
    """X stays at 1, and A and B add up their rates."""
    flows = [Flow("X", None, "0"), Flow(None, "A", first), Flow(None, "B", second)]
    return se.CustomModel(flows=flows, parameters=parameters, infected=["X"])


@pytest.mark.parametrize(
    ("kernel", "density"),
    [
        ("uniform", lambda s: 1),
        (lambda s: s * s, lambda s: s * s),
        (stats.expon(), lambda s: np.exp(-s)),
    ],
)
def test_one_kernel_is_normalised_on_each_delay(kernel, density):
    model = model_of("average(X, 2, f)", "average(X, tau, f)", f=kernel, tau=0.7)
    run = model.simulate(START, 1e-3, dt=1e-3, scheme="euler", history=np.exp, times=[1e-3])
    for name, delay in (("A", 2), ("B", 0.7)):
        mean = quad(lambda s: density(s) * np.exp(-s), 0, delay)[0] / quad(density, 0, delay)[0]
        assert run[name].item() / 1e-3 == pytest.approx(mean, rel=1e-5)


def test_a_kernel_is_swept_pickled_and_shipped_as_its_table():
    model = model_of("average(X, 2, f)", "average(X, tau, f)", f=lambda s: 1 + s, tau=0.7)
    options = {"dt": 0.1, "history": [0, 1], "times": [1], "rng": 1}
    copy = pickle.loads(pickle.dumps(model))
    assert copy == model
    assert_same_bits(*(stacked(m.simulate(START, 1, **options)) for m in (model, copy)))

    kernels = {"rising": lambda s: s, "level": "uniform", "late": None}
    with ProcessPoolExecutor(1) as pool:
        swept = model.summarize(START, 1, sweep={"f": kernels}, executor=pool, **options)
    alone = [model.replace(f=f).simulate(START, 1, **options)["A"].item() for f in kernels.values()]
    assert swept.mean["A"].ravel().tolist() == alone
    assert alone[2] < alone[0] < alone[1]


@pytest.mark.parametrize(
    ("text", "kernel", "message"),
    [
        ("average(X, 1, 2)", 1, "must be the name of a parameter that holds a kernel"),
        ("average(X, 1, g)", 1, "must be the name of a parameter that holds a kernel"),
        ("average(X, 1, X)", 1, "must be the name of a parameter that holds a kernel"),
        ("f*average(X, 1, f)", "uniform", "f is a kernel"),
        ("average(2*X, 1, f)", "uniform", "average takes a single compartment"),
        ("average(X, 1, f, f)", 1, "average takes 2 arguments, or 3"),
        ("delay(X, 1, f)", 1, "delay takes 2 arguments"),
        ("average(X, 1, f)", "gamma", "f must be None, 'uniform', a function or"),
        ("average(X, 1, f)", 2.0, "f must be None, 'uniform', a function or"),
        ("average(X, 1, f)", lambda s: -1, "must return finite values >= 0"),
        ("average(X, 1, f)", stats.uniform(5, 1), "must have some weight between 0 and delay=1"),
    ],
)
def test_bad_kernels(text, kernel, message):
    with pytest.raises((ValueError, TypeError), match=message):
        model_of(text, f=kernel)


def test_a_kernel_cannot_be_drawn_or_searched():
    model = model_of("average(X, 1, f)", f="uniform")
    with pytest.raises(ValueError, match="f cannot differ from path to path"):
        model.simulate(START, 1, draws={"f": [1, 2]})
    with pytest.raises(ValueError, match="parameter must name numbers"):
        model.critical("f")
