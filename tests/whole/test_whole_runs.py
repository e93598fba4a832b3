"""The whole-number schemes with the rest of the library, and what they refuse."""

import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pytest
from scipy import sparse, stats

import stochepi as se
from cases import MODELS, SISV, assert_same_bits, python, stacked, start_of, without_noise
from stochepi import Flow, measures
from stochepi._core import cpu
from true_laws import assert_has_mean, sir

both_schemes = pytest.mark.parametrize("scheme", ["binomial", "exact"])
TOWN = se.SEIR(r0=2.5, latent_period=1, infectious_period=1, population=300, stages={"I": 2})
RING = sparse.diags([1.0, 2.0, 1.0], [-1, 0, 1], shape=(40, 40))
WHOLE = {
    "town": TOWN,
    "seasons": TOWN.replace(r0=se.Schedule.seasonal(2, 0.5, period=3), lifespan=20),
    "groups": TOWN.replace(
        population=[300, 300], contacts=[[3, 1], [1, 2]], r0=se.Schedule.steps({0: 3, 4.03: 1})
    ),
    "network": TOWN.replace(contacts=RING, population=[5] * 40),
}
MEASURES = {
    "peak": measures.Peak("I"),
    "when": measures.PeakTime(["E", "I"]),
    "mean": measures.TimeAverage("I", after=1),
    "crossings": measures.CrossingTimes("I", low=1, high=3, first=3),
    "cases": measures.CumulativeIncidence(),
}


def everything(run):
    return np.column_stack(
        [values.reshape(run.paths, -1) for values in (*run.values(), *run.measures.values())]
    )


@both_schemes
@pytest.mark.parametrize("model", WHOLE.values(), ids=WHOLE)
def test_a_path_depends_only_on_the_seed_and_its_number(model, scheme):
    spread = np.linspace(0.7, 1.5, 150)

    def run(first, paths, **options):
        options |= {"scheme": scheme, "dt": 0.1, "measures": MEASURES, "rng": 3, "times": [2, 30]}
        draws = {"latent_period": spread[first : first + paths]}
        outputs = {"new": "flow(S, E)"}
        return everything(
            model.simulate({"I": 1}, 30, first_path=first, draws=draws, outputs=outputs, **options)
        )

    whole = run(0, 150, workers=1)
    assert_same_bits(run(0, 150, workers=3), whole)
    for first, paths in ((0, 1), (63, 2), (100, 41)):
        assert_same_bits(run(first, paths), whole[first : first + paths])


@both_schemes
@pytest.mark.parametrize("model", WHOLE.values(), ids=WHOLE)
def test_times_outputs_and_the_horizon_never_change_a_path(model, scheme):
    options = {"scheme": scheme, "dt": 0.125, "paths": 20, "rng": 3}
    dense = model.simulate({"I": 2}, 10, times=np.arange(41) / 4, **options)
    other = model.simulate({"I": 2}, 7, times=[0.25, 6], outputs={"x": "flow(E, I)"}, **options)
    for name in model.compartments:
        assert_same_bits(other[name], dense[name][:, [1, 24]])


DIGESTS = """
    import hashlib
    import stochepi as se
    for people in (300, 1e5, 1e10):
        for r0 in (2, se.Schedule.seasonal(2, 0.5, period=3)):
            model = se.SIR(r0=r0, infectious_period=1, population=[people] * 2, lifespan=9,
                           contacts=[[2, 1], [1, 2]])
            for scheme in ["binomial"] + ["exact"] * (people == 300):
                run = model.simulate({"I": 2}, 30, dt=0.25, scheme=scheme, paths=75, rng=1,
                                     measures={"when": se.measures.PeakTime("I")})
                found = run["I"].tobytes() + run.measures["when"].tobytes()
                print(hashlib.sha256(found).hexdigest())
"""


def test_every_instruction_set_gives_the_same_people():
    digests = {python(DIGESTS, STOCHEPI_SIMD=name).stdout for name in cpu.supported()}
    assert [len(digest.split()) for digest in digests] == [8]


@pytest.mark.parametrize(
    ("name", "scheme"),
    [
        (n, s)
        for n in ("sisv", "sirs-one-noise", "nonlinear", "groups")
        for s in ("binomial", "exact")
    ]
    + [("delayed-uniform", "binomial")],
)
def test_a_built_in_model_runs_as_its_flows_do(name, scheme):
    model = without_noise(MODELS[name])
    start = {key: np.ceil(10 * np.array(value)) for key, value in start_of(model).items()}
    own, copy = (
        stacked(each.simulate(start, 2, dt=0.01, scheme=scheme, paths=20, rng=1))
        for each in (model, model.to_custom())
    )
    assert_same_bits(own, copy)
    assert (own == np.floor(own)).all()
    assert own.min() >= 0
    assert own[:, :, -1].std() > 0


@both_schemes
def test_a_summary_is_that_of_the_paths_here_elsewhere_and_resumed(scheme, tmp_path):
    options = {
        "scheme": scheme,
        "dt": 0.1,
        "paths": 300,
        "rng": 1,
        "times": "daily",
        "t_start": "2025-01-06",
    }
    options |= {
        "outputs": {"cases": "flow(E, I)", "all": "total(I)"},
        "sweep": {"population_factor": [1, 2]},
    }
    options |= {
        "measures": {"end": measures.FirstPassage("I", above=20)},
        "draws": {"latent_period": stats.uniform(1, 1)},
    }
    model, start = WHOLE["groups"], {"I": {0: "population/100"}}
    run, summary = model.simulate(start, 8, **options), model.summarize(start, 8, **options)
    for name in run:
        np.testing.assert_allclose(summary.mean[name], run[name].mean(axis=1), atol=1e-10)
    np.testing.assert_allclose(summary.total.mean["I"], summary.mean["all"])
    np.testing.assert_array_equal(
        *(each.probability("end", "2025-01-10").value for each in (run, summary))
    )
    options["checkpoint"] = tmp_path / "checkpoint"
    with ProcessPoolExecutor(1) as pool:
        shipped = model.summarize(start, 8, executor=pool, **options)
    for other in (shipped, model.summarize(start, 8, **options)):
        assert_same_bits(other.var["cases"], summary.var["cases"])
    for change, word in [
        ({"outputs": {"cases": "flow(S, E)", "all": "total(I)"}}, "outputs"),
        ({"t_start": "2025-01-07"}, "t_start"),
    ]:
        with pytest.raises(ValueError, match=f"different .*{word}"):
            model.summarize(start, 8, **options | change)
    with pytest.raises(ValueError, match="different initial"):
        model.summarize({"I": {0: "population/50"}}, 8, **options)
    run.save(tmp_path / "run")
    for copy in (se.load(tmp_path / "run"), pickle.loads(pickle.dumps(run))):
        assert (repr(copy), copy.model) == (repr(run), model)
        assert_same_bits(copy["all"], run["all"])
        assert_same_bits(copy.dates, run.dates)
        assert_same_bits(copy.reproduction_number(), run.reproduction_number())


@both_schemes
def test_a_run_ends_when_nothing_can_happen(scheme):
    """A billion periods would take hours to go through."""
    model = se.SIR(r0=se.Schedule.seasonal(2, 0.5, period=1), infectious_period=1, population=50)
    wanted = {"mean": measures.TimeAverage("R")}
    run = model.simulate(
        {"I": 1}, 1e9, times=[100, 1e9], scheme=scheme, dt=0.125, paths=70, measures=wanted, rng=1
    )
    np.testing.assert_array_equal(run["R"][:, 0], run["R"][:, 1])
    np.testing.assert_allclose(run.measures["mean"], run["R"][:, 1], rtol=1e-6)


def test_check_step_finds_the_binomial_bias():
    options = {"scheme": "binomial", "times": [30], "rng": 1, "paths": 4000}
    for dt, bias in ((0.2, 2.9), (0.02, 0.28)):
        check = sir(2, 30).check_step([29, 1, 0], 30, dt=dt, **options)
        assert check.bias["R"] == pytest.approx(
            bias, abs=4 * check.bias_stderr["R"].item() + 0.1 * bias
        )
        assert check.suggested_dt < dt
    assert sir(2, 30).check_step([29, 1, 0], 30, dt=0.002, **options | {"paths": 300}).ok
    with pytest.raises(ValueError, match="no step to check"):
        sir(2, 30).check_step([29, 1, 0], 30, scheme="exact")


def test_the_default_step_warns_only_near_the_threshold():
    town = se.SIR(r0=1.5, infectious_period=3, population=100)
    for model, options in ((town.replace(r0=1.2), {}), (town, {"sweep": {"r0": [3, 1.1]}})):
        with pytest.warns(se.StochepiWarning, match="Use scheme='exact'"):
            model.simulate({"I": 3}, 1, scheme="binomial", **options)
    town.simulate({"I": 3}, 1, scheme="binomial")
    town.replace(r0=0.5).simulate({"I": 3}, 1, scheme="binomial")
    town.replace(r0=1.2).simulate({"I": 3}, 1, scheme="binomial", dt=0.1)
    town.replace(r0=4, lifespan=100).simulate({"I": 2, "R": 73}, 1, scheme="binomial")


@pytest.mark.parametrize(
    "model",
    [
        se.SIR(r0=2, infectious_period=3, population=1e10),
        se.SIR(r0=0, infectious_period=3, population=1e10, lifespan=100),
        se.SEIR(r0=1.5, latent_period=0.02, infectious_period=10, population=1e10),
        se.CustomModel(flows=[Flow(None, "I", "I")], parameters={}, infected=["I"]),
    ],
)
def test_a_run_of_hours_says_so_before_it_starts(model):
    with pytest.raises(se.StochepiWarning, match=r"may take .*Use scheme='binomial'"):
        model.simulate({"I": 100}, 1000, times=[1000], scheme="exact", paths=1000)


def test_a_huge_population_with_few_events_is_no_reason_to_warn():
    run = se.SIR(r0=0.5, infectious_period=3, population=1e10).simulate(
        {"I": 10}, 1e6, times=[1e6], scheme="exact", paths=5000, rng=1
    )
    assert_has_mean(run["R"], 20)


@both_schemes
@pytest.mark.parametrize("groups", [None, 40])
@pytest.mark.parametrize(
    ("source", "rate", "message"),
    [
        ("X", "X*(0.5 - t)", r"flow X -> Y, 'X\*\(0.5 - t\)', is negative at time"),
        (None, "(3.5 - Y)*(1 + t)", "is negative"),
        (None, "1 - t", "is negative"),
        ("X", "-X", "is negative at time 0 on path 0"),
        (None, "3 - 2*Y", "flow outside -> Y.* is negative"),
        ("X", "X/Y", "is not finite at time 0"),
        (None, "sqrt(Y - 1)", "is not finite"),
    ],
)
def test_a_bad_rate_stops_the_run(scheme, groups, source, rate, message):
    flows = [Flow("X", "Z", "0*X"), Flow(source, "Y", rate)]
    model = se.CustomModel(flows=flows, parameters={}, infected=["X"], groups=groups)
    with pytest.raises(ValueError, match=message):
        model.simulate({"X": 50, "Y": 0, "Z": 0}, 20, scheme=scheme, dt=0.1, rng=1)


def test_a_fault_names_its_own_path_after_lanes_have_been_moved():
    flows = [Flow("X", "Y", "X*(limit - Y)")]
    model = se.CustomModel(flows=flows, parameters={"limit": 1}, infected=["X"])
    limits = np.where(np.arange(64) == 60, 200.5, 0)
    with pytest.raises(ValueError, match="on path 60"):
        model.simulate([500, 0], 99, times=[99], scheme="exact", draws={"limit": limits}, rng=1)


@both_schemes
def test_what_whole_numbers_refuse(scheme):
    with pytest.raises(ValueError, match=r"whole numbers of people.*I = 0\.5"):
        TOWN.simulate({"I": 0.5}, 1, scheme=scheme)
    with pytest.raises(ValueError, match=r"noise on S.*Brownian.*Process"):
        SISV.simulate([8, 4, 5], 1, scheme=scheme)
    with pytest.raises(ValueError, match="Brownian"):
        without_noise(SISV).simulate([8, 4, 5], 1, scheme=scheme, sweep={"noise[1]": [0, 0.1]})
    with pytest.raises(ValueError, match="increments are Brownian"):
        SISV.simulate([8, 4, 5], 1, scheme=scheme, increments=np.zeros((1, 1, 3)))


def test_limits_of_each_scheme():
    with pytest.raises(ValueError, match="delay; use scheme='binomial'"):
        without_noise(MODELS["delayed"]).simulate([9, 4, 2], 1, scheme="exact")
    growth = se.CustomModel(flows=[Flow(None, "I", "I")], parameters={}, infected=["I"])
    with pytest.raises(ValueError, match="passed 1e\\+15 people"):
        growth.simulate([10], 100, scheme="binomial", dt=0.5)
    with pytest.raises(ValueError, match="changes between events"):
        TOWN.simulate(
            {"I": 1}, 1, scheme="exact", outputs={"x": "t*I"}, measures={"x": measures.Peak("x")}
        )
