"""Bounds on an expression hold all through an interval of time, and close in on it."""

import numpy as np
import pytest

import stochepi as se
from stochepi._language.graph import TIME, number
from stochepi._language.intervals import Interval, bounds
from stochepi._system.columns import dynamics_of
from stochepi._system.description import description_of
from stochepi._system.dynamics import Dynamics

TEXTS = [
    "X*(1 + a*cos(3*t)) - sin(t)**2",
    "exp(-((t - 1)/0.3)**2)/(2 + a*t*sin(t)*0.1)",
    "tanh(5*(t - 1))*abs(t - 2)*(X - 9)",
    "(t > 1)*(t <= 2) + (a if t < 0.5 or t > 2.5 else t)",
    "min(t, 1)*max(cos(t), 0) + sqrt(t + 1)*log(2 + t) + log(1 + t)",
    "(t - 1.5)**9 + (t - 1)**10 + (t + 0.1)**(a*t) + 2**(-t)",
    "1 - exp(a*t*X)",
]


@pytest.mark.parametrize("text", TEXTS)
def test_bounds_hold_and_tighten(text):
    model = se.CustomModel(flows=[se.Flow("X", None, text)], parameters={"a": -0.7}, infected=["X"])
    dynamics = dynamics_of(description_of(model))
    amount, rng = dynamics.system.drift[0].amount, np.random.default_rng(1)
    for width in (2.0, 0.3, 1e-7):
        for start in rng.uniform(0, 3, 12):
            window = Interval(number(start), number(start + width))
            low, high = dynamics.evaluate(bounds([amount], {TIME: window}, ())[0], [4.0])
            timed = Dynamics(
                dynamics.system, dynamics.parameters, {}, np.linspace(start, start + width, 200)
            )
            (values,) = timed.evaluate([amount], [4.0])
            slack = 1e-12 * np.abs(values).max()
            assert low - slack <= values.min() <= values.max() <= high + slack
            assert width > 1e-7 or high - low < 1e-3
