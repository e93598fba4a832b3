"""Users' models under the three schemes."""

import math
import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from scipy import stats

import stochepi as se
from cases import (
    DELAYED,
    MODELS,
    NOT_COMMUTING,
    SCHEMES,
    SIR_START,
    SISV,
    SISV_START,
    assert_mean,
    assert_same_bits,
    brownian,
    python,
    stacked,
    start_of,
)
from own_models import GRAY
from stochepi import Flow
from stochepi._core import cpu
from stochepi.measures import CumulativeIncidence, Peak

# Noises that are shared, act on a flow, and have intensities that depend on the state.
TANGLED = se.CustomModel(
    flows=[
        Flow("S", "I", "beta*S*I/N", noise={"W": "0.5*S*I/N"}),
        Flow("I", "R", "0.5*I**p", noise={"W": "-0.3*I*R/(1 + R)"}),
        Flow("R", "S", "0.3*(1 + cos(3*t))*R", noise={"W": "0.2*R*(1 - exp(-S))"}),
    ],
    definitions={"N": "S + I + R"},
    parameters={"beta": 1.5, "p": 1.2},
    infected=["I"],
)
OPEN = TANGLED.replace(noise={"I": {"W": "0.3*I*sqrt(1 + S)"}, "S": {"W": "0.2*min(S, 5)"}})


@pytest.mark.parametrize("scheme", ["euler", "milstein"])
@pytest.mark.parametrize("name", MODELS)
def test_to_custom_gives_the_built_in_paths(name, scheme):
    model, own = MODELS[name], MODELS[name].to_custom()
    options = {"increments": brownian(model, 70, 200, 0.01), "scheme": scheme}
    options["measures"] = {"cases": CumulativeIncidence()}
    if "delayed" in name:
        options["history"] = lambda t: 0.3 + t / 2
    if scheme == "milstein" and name in NOT_COMMUTING:
        with pytest.raises(ValueError, match="needs noise that commutes, and B0 and B1 do not"):
            own.simulate(start_of(model), 2, **options)
        return
    expected, found = (m.simulate(start_of(model), 2, **options) for m in (model, own))
    assert own.compartments == model.compartments
    np.testing.assert_allclose(stacked(found), stacked(expected), rtol=1e-10)
    np.testing.assert_allclose(found.measures["cases"], expected.measures["cases"], rtol=1e-10)


@pytest.mark.filterwarnings("ignore:.*too coarse")
@pytest.mark.parametrize("dt", [0.02, 4])
@pytest.mark.parametrize("name", ["sisv", "nonlinear-mass-action", "delayed-uniform", "groups"])
def test_the_positive_scheme_is_the_built_in_one_where_the_noise_is_simple(name, dt):
    model = MODELS[name]
    options = {"dt": dt, "paths": 70, "rng": 1, "measures": {"cases": CumulativeIncidence()}}
    expected, found = (
        m.simulate(start_of(model), 20, **options) for m in (model, model.to_custom())
    )
    np.testing.assert_allclose(stacked(found), stacked(expected), rtol=1e-10)
    np.testing.assert_allclose(found.measures["cases"], expected.measures["cases"], rtol=1e-10)


@pytest.mark.filterwarnings("ignore:no flow enters or leaves")
@pytest.mark.parametrize("model", [TANGLED, OPEN, MODELS["sirs-parallel"].to_custom()])
def test_the_positive_scheme_has_strong_order_one(model):
    fine = np.random.default_rng(0).normal(0, 2**-6.5, (200, 2**13, len(model.noises)))

    def final(steps, scheme):
        increments = fine.reshape(200, steps, -1, fine.shape[2]).sum(axis=2)
        return stacked(
            model.simulate(SIR_START, 1, increments=increments, scheme=scheme, times=[1])
        )

    exact, steps = final(2**13, "milstein"), np.array([32, 64, 128, 256])
    errors = [np.abs(final(n, "positive") - exact).mean() for n in steps]
    assert np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(-1, abs=0.15)


def test_noise_that_does_not_commute_moves_no_mean():
    flows = [
        Flow("S", "I", "0", noise={"A": "0.6*S*I", "B": "0.4*S*I*R"}),
        Flow("I", "R", "0", noise={"B": "0.7*I*R"}),
    ]
    noise = {"S": {"A": "0.5*S*cos(I)"}, "R": "0.4*R*sin(S)"}
    model = se.CustomModel(flows=flows, parameters={}, infected=["I"], noise=noise)
    run = model.simulate(SIR_START, 1, dt=0.02, paths=100_000, times=[1], rng=1)
    for name, start in SIR_START.items():
        assert_mean(run[name], start)


@pytest.mark.filterwarnings("ignore::stochepi.StochepiWarning")
@pytest.mark.parametrize("dt", [0.01, 1, 50, 1e6])
def test_any_step_keeps_paths_positive_closed_and_uninfected(dt):
    options = {"dt": dt, "paths": 100, "rng": 1}
    closed = stacked(TANGLED.simulate(SIR_START, 200 * dt, **options))
    assert (closed >= 0).all()
    np.testing.assert_allclose(closed.sum(axis=0), 1.5, rtol=1e-12)
    for model in (TANGLED, MODELS["nonlinear-fractional"].to_custom()):
        assert not model.simulate(SIR_START | {"I": 0}, 200 * dt, **options)["I"].any()
    wild = stacked(MODELS["sirs-correlated"].to_custom().simulate(SIR_START, 200 * dt, **options))
    assert ((wild >= 0) & np.isfinite(wild)).all()


def test_the_slope_of_log_i_in_grays_model():
    model = GRAY.replace(sigma=0.035)
    run = model.simulate({"S": 90, "I": 10}, 60, paths=200, times=[20, 60], rng=1)
    assert_mean(np.diff(np.log(run["I"])) / 40, 50 - 45 - 0.035**2 * 100**2 / 2, slack=0.002)


@pytest.mark.filterwarnings("ignore::stochepi.StochepiWarning")
@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_path_does_not_depend_on_its_neighbours(scheme):
    # Some lanes are capped, some have a negative parameter, and some a simple exponent.
    draws = {"beta": np.geomspace(0.1, 300, 150), "p": np.tile([1, 1.2, 2], 50)}
    options = {"dt": 0.05, "rng": 1, "scheme": scheme}
    many = stacked(OPEN.simulate(SIR_START, 2, draws=draws, workers=2, **options))
    for path in (0, 64, 65, 100):
        one = OPEN.replace(**{name: values[path] for name, values in draws.items()})
        alone = stacked(one.simulate(SIR_START, 2, first_path=path, **options))
        np.testing.assert_array_equal(alone[:, 0], many[:, path])


def test_every_instruction_set_and_hash_seed_gives_the_same_bits():
    code = """
        import hashlib
        from compiler.test_custom_simulation import OPEN, SCHEMES, SIR_START, stacked
        runs = [OPEN.simulate(SIR_START, 1, dt=0.01, paths=75, rng=1, scheme=s) for s in SCHEMES]
        print(hashlib.sha256(b"".join(stacked(run).tobytes() for run in runs)).hexdigest())
    """
    printed = {
        python(code, STOCHEPI_SIMD=name, PYTHONHASHSEED=str(seed)).stdout
        for seed, name in enumerate([*cpu.supported(), "baseline"])
    }
    assert len(printed) == 1


def with_flow(flow, **parameters):
    return GRAY.replace(flows=[*GRAY.flows, flow], parameters=GRAY.parameters | parameters)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (
            with_flow(Flow(None, "S", "1 - t")),
            r"the rate of the flow outside -> S, '1 - t', is negative at time 1\.0005 on path 7",
        ),
        (with_flow(Flow("I", "S", "I*(5 - I)")), "flow I -> S, .* is negative at time 0 "),
        (GRAY.replace(gamma=-1), "'gamma\\*I', is negative at time 0 on path 7: got -10"),
        (GRAY.replace(gamma=[1, -1], groups=["young", "old"]), "in group old"),
        (with_flow(Flow("I", "S", "I/c"), c=0), "'I/c', is not finite at time 0"),
        (with_flow(Flow(None, "I", "sqrt(95 - 5*t - S)")), "is not finite at time 0.[1-9]"),
        (GRAY.replace(noise={"S": "S*sqrt(1 - t)"}), "the noise on S, .* is not finite at time 1"),
    ],
)
def test_a_bad_rate_is_named_with_its_time(model, message):
    with pytest.raises(ValueError, match=message):
        model.simulate({"S": 90, "I": 10}, 2, dt=0.001, first_path=7, rng=1)


@pytest.mark.parametrize(
    ("model", "compartment"),
    [
        (GRAY.replace(noise={"S": "0.1"}), "S"),
        (GRAY.replace(noise={"I": "0.1*sqrt(I)"}), "I"),
        (GRAY.replace(noise={"I": "0.001*I**sigma"}), "I"),
        (GRAY.replace(noise={"I": "0.1*I/(S*I)"}), "I"),
        (GRAY.replace(noise={"I": "0.1*delay(I, 1)"}), "I"),
        (with_flow(Flow("I", "S", "0", noise="0.1*I")), "S"),
    ],
)
@pytest.mark.filterwarnings("ignore:no flow enters or leaves")
def test_noise_that_could_go_below_zero_keeps_its_mean_and_variance(model, compartment):
    options = {"dt": 0.001, "paths": 20_000, "times": [0.01], "rng": 1}
    found, textbook = (
        model.simulate({"S": 90, "I": 10}, 0.01, scheme=scheme, **options)[compartment]
        for scheme in ("positive", "euler")
    )
    assert found.mean() == pytest.approx(textbook.mean(), rel=2e-3)
    assert found.std() == pytest.approx(textbook.std(), rel=0.05)


def test_milstein_refuses_noise_that_looks_back_or_across_groups():
    for changes, where in (
        ({"noise": {"S": "0.01*delay(S, 1)"}}, "at an earlier time"),
        ({"noise": {"S": "0.01*C @ S"}, "parameters": GRAY.parameters | {"C": np.eye(2)}}, "other"),
    ):
        with pytest.raises(ValueError, match=where):
            GRAY.replace(**changes).simulate({"S": 90, "I": 10}, 1, scheme="milstein")


def test_shared_correlated_and_separate_noises():
    model = se.CustomModel(
        flows=[Flow("X", "Y", "0"), Flow("Z", None, "0")],
        parameters={"rho": 0.6},
        infected=["Y"],
        groups=["a", "b"],
        noise={
            "X": {"sun": "X"},
            "Y": {"sun": "rho*Y", "local[group]": "sqrt(1 - rho**2)*Y"},
            "Z": "Z",
        },
    )
    assert model.noises == ("sun", "local[a]", "local[b]", "B1[a]", "B1[b]")
    run = model.simulate(np.ones((3, 2)), 1, dt=0.5, paths=40_000, times=[1], rng=1)
    logs = np.log(stacked(run))[:, :, 0].transpose(0, 2, 1).reshape(6, -1) + 0.5
    loadings = np.zeros((6, 5))
    loadings[:4, 0], loadings[2:, 1:] = [1, 1, 0.6, 0.6], np.diag([0.8, 0.8, 1, 1])
    np.testing.assert_allclose(logs @ logs.T / 40_000, loadings @ loadings.T, 0, 4.5 * 2**0.5 / 200)


def test_several_delays_in_groups_follow_the_method_of_steps():
    model = se.CustomModel(
        flows=[
            Flow(None, "A", "delay(k*A*B, 1)"),
            Flow(None, "B", "average(A, 2*tau)"),
            Flow(None, "D", "delay(t*A, tau)**2"),
        ],
        parameters={"k": [1, 2], "tau": 1},
        infected=["A"],
    )
    history = {"A": lambda t: [3 + t, 1], "B": [[0, 2], [0, 2]]}
    start = {"A": [3, 1], "B": [0, 2], "D": 0}
    run = model.simulate(start, 1, dt=0.001, times=[1], history=history)
    expected = [[3, 5], [2 + 5 / 12, 2 + 1 + 1 / 3], [1.7, 1 / 3]]
    np.testing.assert_allclose(stacked(run)[:, 0, 0], expected, rtol=1e-5)
    with pytest.raises(ValueError, match="history must be a mapping, since A and B"):
        model.simulate(start, 1, history=1)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_time_schedules_and_functions_agree_with_the_built_in_model(scheme):
    season = se.Schedule.seasonal(0.8, 0.5, period=2)
    own = SISV.to_custom()
    flows = [
        Flow("S", "I", "0.8*(1 + cos(pi*t)/2)*S*I") if f.target == "I" else f for f in own.flows
    ]
    options = {"dt": 0.02, "paths": 3, "rng": 1, "scheme": scheme}
    expected = stacked(SISV.replace(transmission=season).simulate(SISV_START, 3, **options))
    for model in (
        own.replace(transmission=season),
        own.replace(transmission=lambda t: 0.8 + 0.4 * math.cos(math.pi * t)),
        own.replace(flows=flows),
    ):
        np.testing.assert_allclose(
            stacked(model.simulate(SISV_START, 3, **options)), expected, 1e-10
        )


@pytest.mark.parametrize("by_entry", [False, True])
def test_a_scheduled_matrix(by_entry):
    model = MODELS["groups"]
    values = [np.ones((3, 3)), np.eye(3)] if by_entry else [1, 0.2]
    closing = model.transmission * se.Schedule.linear([0, 1], values)
    options = {"dt": 0.02, "paths": 3, "rng": 1, "sweep": {"transmission_factor": [1, 2]}}
    expected, found = (
        m.replace(transmission=closing).simulate(start_of(model), 2, **options)
        for m in (model, model.to_custom())
    )
    np.testing.assert_allclose(stacked(found), stacked(expected), 1e-10)


def test_sweeps_draws_executors_checkpoints_and_saving(tmp_path):
    options = {
        "dt": 0.05, "paths": 100, "times": [2], "rng": 1, "history": [0.1, 0.4],
        "sweep": {"delay": [0.2, 0.5], "recovery": [0.1, 0.4]},
        "draws": {"transmission": stats.uniform(0.5, 1)}, "measures": {"peak": Peak("I")},
    }  # fmt: skip
    model = DELAYED.to_custom()
    run = model.simulate(SIR_START, 2, **options)
    np.testing.assert_allclose(run["I"], DELAYED.simulate(SIR_START, 2, **options)["I"], 1e-10)
    local = model.summarize(SIR_START, 2, checkpoint=tmp_path / "job.npz", **options)
    with ProcessPoolExecutor(1) as pool:
        shipped = model.summarize(SIR_START, 2, executor=pool, **options)
    assert_same_bits(shipped.mean["I"], local.mean["I"])
    run.save(tmp_path / "run.npz")
    for again in (se.load(tmp_path / "run.npz"), pickle.loads(pickle.dumps(run))):
        assert again.model == model
        assert_same_bits(again.model.simulate(SIR_START, 2, **options)["I"], run["I"])


@pytest.mark.parametrize("name", MODELS)
def test_the_default_step_is_near_the_built_in_one(name):
    model = MODELS[name]
    steps = [m.simulate(start_of(model), 20, rng=1).dt for m in (model, model.to_custom())]
    assert 0.4 <= steps[1] / steps[0] <= 2.5


def test_an_outbreak_that_burns_out_is_not_warned_of():
    flows = [Flow("S", "I", "3*S*I/(S + I + R)"), Flow("I", "R", "I")]
    model = se.CustomModel(flows=flows, parameters={}, infected=["I"])
    assert model.simulate(SIR_START, 1500).underflowed == 1


@pytest.mark.parametrize(("height", "width"), [(1.5, 0.2), (10, 0.04)])
def test_the_default_step_finds_a_pulse_written_with_t(height, width):
    flows = [Flow("S", "V", f"{height}*exp(-((t - 30.12)/{width})**2)*S"), Flow("I", None, "0")]
    model = se.CustomModel(flows=flows, parameters={}, infected=["I"])
    left = model.simulate({"S": 1, "V": 0, "I": 0}, 365, times=[365])["S"].item()
    assert left == pytest.approx(math.exp(-height * width * math.pi**0.5), rel=2e-3)
