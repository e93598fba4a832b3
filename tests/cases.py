"""Models and helpers that many tests share."""

import json
import os
import subprocess
import sys
import textwrap
from pathlib import Path

import numpy as np
import pytest

import reference
import stochepi as se
from stochepi._checks.records import fields_of
from stochepi._engine.survey import fastest_rate
from stochepi._system import rewriting
from stochepi._system.description import description_of

ROOT = Path(__file__).parent.parent
KNOWN = {row["case"]: row for row in json.loads((ROOT / "tests/known_values.json").read_text())}
SCHEMES = ("positive", "euler", "milstein")


def known_model(case):
    return getattr(se, KNOWN[case]["model"])(**KNOWN[case]["parameters"])


SISV = known_model("Zhao & Jiang 2013, Example 7")
NONLINEAR = known_model("Zhou et al. 2014, Figure 2b")
SIRS = known_model("correlated small noise")
DELAYED = known_model("Fu, Figures 2 and 3").replace(
    recruitment=0.5, death=0.3, transmission=0.9, recovery=0.4, waning=0.2, delay=0.5, noise=0.2
)
GROUPS = known_model("three unequal groups, small noise").replace(
    noise_s=[0.1, 0.2, 0.15], noise_e=[0.3, 0.1, 0.2], noise_i=[0.2, 0.25, 0.1]
)

SIR_START = {"S": 0.9, "I": 0.4, "R": 0.2}
SISV_START = {"S": 0.8, "I": 0.4, "V": 0.5}
GROUP_START = {"S": [2.0, 1.0, 2.5], "E": [0.1, 0.0, 0.3], "I": [0.2, 0.1, 0.0]}

MODELS = {
    "sisv": SISV,
    "sirs-one-noise": SIRS.replace(noise=[[0.15], [0.1], [-0.2], [0.1]]),
    "sirs-parallel": SIRS.replace(noise=[[0.1, 0.05], [-0.2, -0.1], [0.1, 0.05], [0.0, 0.2]]),
    "sirs-deaths": SIRS.replace(noise=[[0, 0], [0.1, 0.05], [-0.2, 0.1], [0.0, 0.2]]),
    "sirs-diagonal": SIRS.replace(noise=[0.15, 0.1, 0.2, 0.1]),
    "sirs-correlated": SIRS.replace(
        noise=[[0.15, 0, 0.05], [0.1, 0.1, 0], [-0.15, 0.1, 0.1], [0, 0.1, -0.1]]
    ),
    "nonlinear": NONLINEAR,
    "nonlinear-fractional": NONLINEAR.replace(exponent=0.7, saturation=1.5),
    "nonlinear-mass-action": NONLINEAR.replace(saturation=0, noise=0.05),
    "delayed": DELAYED,
    "delayed-saturating": DELAYED.replace(delay=0.333, saturation=2, exponent=1.5),
    "delayed-uniform": DELAYED.replace(delay=0.437, kernel="uniform"),
    "delayed-function": DELAYED.replace(kernel=lambda s: s * np.exp(-3 * s)),
    "groups": GROUPS,
    "groups-with-r": GROUPS.replace(death_r=0.1),
}
NOT_COMMUTING = ("sirs-diagonal", "sirs-correlated")

every_model = pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
every_model_and_scheme = pytest.mark.parametrize(
    ("model", "scheme"),
    [
        pytest.param(model, scheme, id=f"{name}-{scheme}")
        for name, model in MODELS.items()
        for scheme in SCHEMES
        if scheme != "milstein" or name not in NOT_COMMUTING
    ],
)


def start_of(model):
    if isinstance(model, se.MultiGroupSEIR):
        return GROUP_START | ({} if model.death_r is None else {"R": 0.1})
    return SISV_START if "V" in model.compartments else SIR_START


def without_noise(model):
    return model._described_by(rewriting.without_noise(description_of(model)))


def tunable(model):
    return description_of(model).tunable


def relative_drift(model, state):
    """The noise-free drift by the NumPy reference, over each compartment times the fastest rate."""
    if isinstance(model, se.DelayedSIRS):
        shared = {k: v for k, v in fields_of(model).items() if k not in ("delay", "kernel")}
        model = se.NonlinearSIRS(**shared)
    x = np.array(list(state.values()))[..., None]
    quiet = np.zeros((reference.noise_count(model), 1))
    step = reference.STEPS[type(model).__name__](model, 1e6, False)
    drift = (np.array(step(x, quiet)) - x) / 1e6
    return np.abs(drift) / np.maximum(
        x * fastest_rate(description_of(model), x.reshape(len(x), -1, 1), 1e-9), 1e-300
    )


def random_model(kind, rng, size=1.0, noise=1.0):
    """Rates within a factor of 30 of each other, R0 on both sides of 1, a population near size."""

    def rates(*names, shape=None):
        return {name: 10 ** rng.uniform(-1.5, 0, shape) for name in names}

    def intensity(shape=None):
        return noise * 10 ** rng.uniform(-2.5, 0.5) * rng.uniform(0.3, 1, shape)

    births = {"recruitment": size * rng.uniform(0.05, 1)}
    spread = births | {"transmission": 10 ** rng.uniform(-1.5, 0.5) / size}
    common = rates("death", "recovery", "waning", "disease_death")
    shape = {"saturation": rng.choice([0, 1]) * 3 / size, "exponent": rng.uniform(0.3, 3)}
    if kind == "SISV":
        vaccines = rates("vaccination", "vaccinated_at_birth")
        return se.SISV(**spread, **common, **vaccines, noise=intensity(3))
    if kind == "NonlinearSIRS":
        return se.NonlinearSIRS(**spread, **common, **shape, noise=intensity() / size)
    if kind == "DelayedSIRS":
        return se.DelayedSIRS(
            **spread, **common, **shape, delay=rng.uniform(0, 3), noise=intensity()
        )
    if kind == "SIRS":
        matrix = intensity((4, 4)) * rng.normal(size=(4, 4)) * [[1 / size], [0.3], [1], [1]]
        own = rates("death_s", "death_i", "death_r", "recovery", "waning")
        return se.SIRS(**spread, **own, noise=matrix)
    n = rng.integers(1, 4)
    return se.MultiGroupSEIR(
        recruitment=size * rng.uniform(0.05, 1, n),
        transmission=10 ** rng.uniform(-2.5, 0) * rng.random((n, n)) / size,
        **rates("death_s", "death_e", "death_i", "progression", "recovery", shape=n),
        noise_s=intensity(n) / 3,
        noise_e=(shared := intensity(n)),
        noise_i=shared * rng.uniform(0.5, 1.5, n),
    )


every_kind = pytest.mark.parametrize(
    "kind", ["SIRS", "SISV", "NonlinearSIRS", "DelayedSIRS", "MultiGroupSEIR"]
)


def with_zeros(model, rng):
    """The model with a random half of its parameters set to 0."""
    names = [name for name in tunable(model) if name != "exponent" and rng.random() < 0.4]
    values = {name: getattr(model, name) for name in names}
    return model.replace(**{k: v * (rng.random(np.shape(v)) < 0.25) for k, v in values.items()})


def brownian(model, paths, steps, dt, seed=0):
    shape = (paths, steps, reference.noise_count(model))
    return np.random.default_rng(seed).normal(scale=dt**0.5, size=shape)


def stacked(run):
    """Shaped (compartment, path, time[, group])."""
    return np.stack(list(run.values()))


def assert_same_bits(one, other):
    np.testing.assert_array_equal(one.view(np.uint64), other.view(np.uint64))


def assert_mean(sample, expected, errors=4.0, slack=0.0):
    stderr = np.std(sample, ddof=1) / len(sample) ** 0.5
    assert abs(np.mean(sample) - expected) <= errors * stderr + slack


def python(code, *arguments, check=True, **environment):
    """Run code in a new interpreter that can import the tests' helpers."""
    path = [str(Path(se.__file__).parent.parent), str(ROOT / "tests"), str(ROOT / "bench")]
    done = subprocess.run(
        [sys.executable, "-c", textwrap.dedent(code), *map(str, arguments)],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(path)} | environment,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert not check or done.returncode == 0, done.stderr
    return done


def contact_file(name):
    path = ROOT.parent / "shared" / "contacts" / name
    if not path.exists():
        pytest.skip(f"{name} is other people's data, and is not distributed with the project")
    return path


def geometric_decay(rate, noise):
    """I is a geometric Brownian motion."""
    zeros = dict.fromkeys(["recruitment", "transmission", "death_s", "death_r", "waning"], 0)
    return se.SIRS(**zeros, death_i=rate, recovery=0, noise=(0, 0, noise, 0))
