"""Processes and pulses with the rest of the library, and what they refuse."""

import pickle
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
import pytest
from scipy import sparse, stats

import stochepi as se
from cases import MODELS, SISV, SISV_START, assert_same_bits, python, stacked, start_of, tunable
from stochepi import Flow, Process, Pulse, Schedule, measures
from stochepi._core import cpu

TWO_WAYS = [[0, 1], [2, 0]]
PROCESSES = {
    "ou": Process.ou(2, reversion=0.5, volatility=0.3),
    "walk": Process.walk(2, volatility=0.1),
    "switching": Process.switching([1, 3], rates=TWO_WAYS),
    "gamma": Process.gamma(2, volatility=0.3),
    "triggered": Process.triggered(2.5, 0.5, when="total(I) > 30", until="total(I) < 10"),
}
TOWN = se.SIR(r0=2, infectious_period=1, population=400)
RING = sparse.diags([1.0, 2.0, 1.0], [-1, 0, 1], shape=(40, 40))
PULSES = [Pulse("S", "R", "0.1*S", every=0.73), Pulse("S", "I", "2", rate=0.8)]
DRIVEN = {name: TOWN.replace(r0=process) for name, process in PROCESSES.items()}
DRIVEN["pulses"] = TOWN.to_custom().replace(pulses=PULSES)
DRIVEN["network"] = (
    TOWN.replace(r0=PROCESSES["switching"], contacts=RING, population=[10] * 40)
    .to_custom()
    .replace(pulses=PULSES)
)
every_driven = pytest.mark.parametrize("model", DRIVEN.values(), ids=DRIVEN)
three_schemes = pytest.mark.parametrize("scheme", ["positive", "binomial", "exact"])


def start_for(model):
    return {"S": 9, "I": 1, "R": 0} if model is DRIVEN["network"] else {"S": 390, "I": 10, "R": 0}


def run_of(model, start=None, **options):
    options = {"dt": 0.05, "rng": 3, "times": [0, 1, 4], "paths": 8} | options
    return model.simulate(start or start_for(model), 4, **options)


def everything(run):
    columns = (*run.values(), *run.measures.values())
    return np.column_stack([values.reshape(run.paths, -1) for values in columns])


@three_schemes
@every_driven
def test_a_path_depends_only_on_the_seed_and_its_number(model, scheme):
    def run(**options):
        return everything(
            run_of(model, scheme=scheme, measures={"peak": measures.Peak("I")}, **options)
        )

    whole = run(paths=150, workers=1)
    assert_same_bits(run(paths=150, workers=3), whole)
    for first, paths in ((0, 1), (63, 2), (100, 41)):
        assert_same_bits(run(first_path=first, paths=paths), whole[first : first + paths])


@three_schemes
@every_driven
def test_the_kept_times_never_change_a_path(model, scheme):
    dense = run_of(model, scheme=scheme, times=np.arange(17) / 4)
    for name, values in run_of(model, scheme=scheme).items():
        assert_same_bits(values, dense[name][:, [0, 4, 16]])


def test_every_instruction_set_gives_the_same_paths():
    code = """
        import hashlib
        from driven.test_driven_runs import DRIVEN, everything, run_of
        for scheme in ("positive", "binomial", "exact"):
            for model in DRIVEN.values():
                run = run_of(model, scheme=scheme, paths=70)
                print(hashlib.sha256(everything(run).tobytes()).hexdigest())
    """
    printed = {
        python(code, STOCHEPI_SIMD=name, PYTHONHASHSEED=str(seed)).stdout
        for seed, name in enumerate(cpu.supported())
    }
    assert [len(set(digests.split())) for digests in printed] == [21]


@pytest.mark.parametrize("scheme", ["positive", "milstein"])
def test_a_process_or_a_pulse_leaves_the_other_noise_alone(scheme):
    plain = SISV.to_custom()
    flows = [*plain.flows, Flow(None, "Z", "a + b")]
    walk, chain = PROCESSES["walk"], PROCESSES["switching"]
    runs = [
        run_of(
            plain.replace(
                flows=flows, parameters=plain.parameters | {"a": a, "b": b}, pulses=jumps
            ),
            SISV_START | {"Z": 0},
            scheme=scheme,
        )
        for a, b, jumps in [
            (1, 1, []),
            (1, walk, []),
            (chain, walk, [Pulse("Z", None, "Z", rate=1)]),
        ]
    ]
    for run in runs[1:]:
        assert run["I"] == pytest.approx(runs[0]["I"], rel=1e-12)
    assert_same_bits(runs[1]["b"], runs[2]["b"])


@pytest.mark.parametrize("name", ["sisv", "sirs-one-noise", "nonlinear", "delayed", "groups"])
def test_every_rate_of_a_built_in_model_can_be_a_process(name):
    model, options = MODELS[name], {"dt": 0.01, "times": [4]}
    usual = run_of(model.to_custom(), start_of(model), **options)["I"]
    still = Process.switching([1, 1], rates=TWO_WAYS)
    for key in tunable(model).keys() - {"delay", "exponent", "saturation"}:
        driven = model.replace(**{key: still * getattr(model, key)})
        assert run_of(driven, start_of(model), **options)["I"] == pytest.approx(usual, rel=1e-3), (
            key
        )


def test_a_process_multiplies_with_numbers_arrays_labels_and_schedules():
    walk, steps = PROCESSES["walk"], Schedule.steps({0: 1, 2: 3})

    def rate(value):
        model = se.CustomModel(
            flows=[Flow("X", None, "0.1*m*X")],
            parameters={"m": value},
            infected=["X"],
            groups=["young", "old"],
        )
        return run_of(model, {"X": 1})["m"].reshape(8, 3, -1)

    alone, by_group = rate(walk), np.array([1.0, 2.0])
    assert rate(3 * walk / 2) == pytest.approx(1.5 * alone)
    assert rate(by_group * walk) == pytest.approx(alone * by_group)
    assert rate(pd.Series({"old": 2, "young": 1}) * walk) == pytest.approx(alone * by_group)
    assert rate(steps * walk * by_group) == pytest.approx(alone * np.outer([1, 1, 3], by_group))


SETTINGS = {
    "ou": ("r0.reversion", [0.2, 2]),
    "walk": ("r0.volatility", [0, 0.2]),
    "switching": ("r0.values[1]", [2, 4]),
    "gamma": ("r0.mean", [1, 3]),
    "triggered": ("r0.during", [0.1, 0.6]),
}


@three_schemes
@pytest.mark.parametrize("kind", SETTINGS)
def test_sweeps_and_draws_of_a_setting_are_the_runs_of_each_value(kind, scheme):
    model, (key, values) = DRIVEN[kind], SETTINGS[kind]
    apart = [run_of(model.replace(**{key: v}), scheme=scheme)["I"] for v in values]
    assert not np.array_equal(*apart)
    swept = run_of(model, scheme=scheme, sweep={key: values})["I"]
    assert swept == pytest.approx(np.array(apart), rel=1e-12)
    drawn = run_of(model, scheme=scheme, draws={key: np.tile(values, 4)})["I"]
    assert drawn[::2] == pytest.approx(apart[0][::2], rel=1e-12)
    assert drawn[1::2] == pytest.approx(apart[1][1::2], rel=1e-12)


def campaign(**timing):
    return se.CustomModel(
        flows=[Flow("S", "I", "0*S*I")],
        parameters={"gap": 1.0},
        infected=["I"],
        pulses=[Pulse("S", "V", "1", **timing)],
    )


UNVACCINATED = {"S": 100, "I": 0, "V": 0}


@pytest.mark.parametrize("scheme", ["positive", "euler", "binomial", "exact"])
@pytest.mark.parametrize(
    ("timing", "given"),
    [
        ({"at": [0, 1, 4]}, [1, 2, 3]),
        ({"at": [-1, 1.01, 4.01]}, [0, 0, 1]),
        ({"at": [0.5, 0.5]}, [0, 2, 2]),
        ({"every": 1}, [0, 1, 4]),
        ({"every": 0.1}, [0, 10, 40]),
        ({"every": 0.01}, [0, 100, 100]),
        ({"at": -3, "every": "1.5*gap"}, [1, 1, 3]),
    ],
)
def test_a_kept_time_shows_the_state_after_a_pulse(timing, given, scheme):
    outputs = {"doses": "flow(S, V)"}
    run = run_of(campaign(**timing), UNVACCINATED, scheme=scheme, outputs=outputs)
    assert run["V"][0].tolist() == given
    assert run["doses"][0].cumsum().tolist() == given
    assert (run["S"] + run["V"] == 100).all()


def test_pulses_follow_the_clock_and_dates():
    run = campaign(at=[1951.5, 1953]).simulate(UNVACCINATED, 1953, t_start=1950, times=[1952, 1953])
    assert run["V"].tolist() == [[1, 2]]
    run = campaign(at="2025-01-08", every=14).simulate(
        UNVACCINATED, "2025-01-29", t_start="2025-01-01", times="weekly"
    )
    assert run["V"].tolist() == [[0, 1, 1, 2, 2]]


def test_a_pulses_period_and_rate_can_be_swept():
    options = {"sweep": {"gap": [0.5, 2]}, "paths": 2000}
    assert run_of(campaign(every="gap"), UNVACCINATED, **options)["V"][:, 0, -1].tolist() == [8, 2]
    counts = run_of(campaign(rate="1/gap"), UNVACCINATED, **options)["V"][..., -1]
    assert counts.mean(axis=1) == pytest.approx([8, 2], abs=4 * (8 / 2000) ** 0.5)


@three_schemes
def test_measures_see_both_sides_of_a_pulse(scheme):
    pulses = [Pulse(None, "V", "50", at=1.01), Pulse("V", None, "V", at=1.02)]
    model = campaign(at=0).replace(pulses=pulses)
    run = run_of(model, UNVACCINATED, scheme=scheme, measures={"peak": measures.Peak("V")})
    assert (run.measures["peak"] == 50).all()
    assert not run["V"].any()


@pytest.fixture(scope="module")
def pool():
    with ProcessPoolExecutor(2) as executor:
        yield executor


@every_driven
def test_a_summary_is_that_of_the_run_on_any_executor(model, pool):
    options = {"dt": 0.05, "rng": 3, "times": [0, 1, 4], "paths": 200, "scheme": "binomial"}
    run = run_of(model, **options)
    local = model.summarize(start_for(model), 4, **options)
    remote = model.summarize(start_for(model), 4, executor=pool, **options)
    for name, values in run.items():
        assert local.mean[name] == pytest.approx(values.mean(axis=0))
        assert_same_bits(remote.mean[name], local.mean[name])


def test_a_checkpoint_knows_its_process(tmp_path):
    options = {"paths": 100, "rng": 1, "checkpoint": tmp_path / "saved"}
    first = DRIVEN["ou"].summarize({"I": 5}, 2, **options)
    assert_same_bits(DRIVEN["ou"].summarize({"I": 5}, 2, **options).mean["I"], first.mean["I"])
    with pytest.raises(ValueError, match="checkpoint"):
        DRIVEN["ou"].replace(**{"r0.volatility": 0.31}).summarize({"I": 5}, 2, **options)


@every_driven
def test_saving_and_pickling_keep_the_model_and_its_paths(model, tmp_path):
    run = run_of(model)
    run.save(tmp_path / "run.npz")
    for copy in (se.load(tmp_path / "run.npz"), pickle.loads(pickle.dumps(run))):
        assert copy.model == model
        assert hash(copy.model) == hash(model)
        assert_same_bits(everything(copy), everything(run))
        assert_same_bits(everything(run_of(copy.model, start_for(model))), everything(run))


@pytest.mark.parametrize("kind", PROCESSES)
def test_a_copy_as_flows_keeps_the_process(kind):
    own, copy = run_of(DRIVEN[kind]), run_of(DRIVEN[kind].to_custom())
    assert DRIVEN[kind].r0 == PROCESSES[kind]
    assert stacked(copy) == pytest.approx(stacked(own), rel=1e-12)


def test_r_follows_the_process():
    run = run_of(DRIVEN["ou"])
    assert run.reproduction_number() == pytest.approx(run["r0"] * run["S"] / 400)


def test_holding_a_model_takes_the_mean():
    assert DRIVEN["switching"].at(0).r0 == pytest.approx(5 / 3)
    assert DRIVEN["ou"].at(0).r0 == pytest.approx(stats.lognorm(0.3, scale=2).mean())


@pytest.mark.parametrize(
    ("kind", "text", "latex"),
    [
        ("ou", "Process.ou(2.0, reversion=0.5, volatility=0.3)", r"{0.3}\,dW"),
        ("walk", "Process.walk(2.0, volatility=0.1)", r"{0.1}\,dW"),
        ("switching", "Process.switching([1.0, 3.0], rates=", "pmatrix"),
        ("gamma", "Process.gamma(2.0, volatility=0.3)", r"d\Gamma"),
        ("triggered", "when='total(I) > 30', until='total(I) < 10')", r"\text{ until }"),
        ("pulses", "S -> R: 0.1*S every 0.73", r"S \to R"),
    ],
)
def test_printing_and_latex_show_them(kind, text, latex):
    model = DRIVEN[kind].to_custom()
    assert text in str(model)
    assert latex in model._repr_latex_()


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Process.ou(1, reversion=1, volatility=-0.1), "volatility must be"),
        (lambda: Process.ou(1, reversion=0, volatility=0.1), "reversion must be"),
        (lambda: Process.ou(0, reversion=1, volatility=0.1), "level must be"),
        (lambda: Process.walk(1, volatility=np.nan), "volatility must be"),
        (lambda: Process.gamma(-1, volatility=0.1), "mean must be"),
        (lambda: Process.switching([1, 2], rates=[[0, -1], [1, 0]]), "off its diagonal"),
        (lambda: Process.switching([1, 2], rates=[[0.9, 0.1], [0.2, 0.8]]), "probabilities"),
        (lambda: Process.switching([1, 2, 3], rates=TWO_WAYS), "each of the 3 values"),
        (lambda: Process.switching([1, 2], rates=[1, 2]), "square matrix"),
        (lambda: Process.switching([1, 2], rates=np.zeros((2, 2))), "Give start="),
        (lambda: Process.switching([1, 2], rates=TWO_WAYS, start=2), "start must be"),
        (lambda: TOWN.replace(r0=Process.switching([-1, 2], rates=TWO_WAYS)), "r0"),
        (lambda: DRIVEN["ou"].replace(**{"r0.volatility": -1}), "r0.volatility must be"),
        (lambda: DRIVEN["ou"].replace(**{"r0.volatilty": 1}), "r0.volatility"),
        (lambda: run_of(DRIVEN["ou"], draws={"r0.volatility": [-1] * 8}), "r0.volatility"),
        (lambda: run_of(DRIVEN["gamma"], scheme="euler"), "converge to another law"),
        (lambda: run_of(TOWN.replace(infectious_period=PROCESSES["gamma"])), "only multiply"),
        (lambda: Pulse("S", "S", "1", at=1), "must differ"),
        (lambda: Pulse("S", "V", "1"), "needs at= or every="),
        (lambda: Pulse("S", "V", "1", every=1, rate=1), "needs at= or every="),
        (lambda: Pulse("S", "V", "1", at=[1, 2], every=1), "one first time"),
        (lambda: Pulse("S", "V", "1", every=0), "every must be"),
        (lambda: campaign(every="gap - 1"), "period of the pulse S -> V"),
        (lambda: run_of(campaign(at="2025-01-01"), UNVACCINATED), "date"),
        (
            lambda: run_of(TOWN.to_custom().replace(pulses=[Pulse("S", "R", "R - S", at=1)])),
            "negat",
        ),
    ],
)
def test_bad_input_is_refused(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def test_a_delay_cannot_be_a_process():
    with pytest.raises(TypeError, match="delay cannot be a process"):
        MODELS["delayed"].replace(delay=PROCESSES["ou"])


@three_schemes
def test_a_plain_rate_that_goes_negative_names_the_cure(scheme):
    model = TOWN.replace(r0=Process.ou(1, reversion=1, volatility=2, log=False))
    with pytest.raises(ValueError, match=r"r0 is negative at time .* log=True"):
        run_of(model, scheme=scheme)


@pytest.mark.parametrize(
    ("scheme", "until"), [("positive", "I < 20"), ("positive", "I < 50"), ("exact", "I < 50")]
)
def test_a_trigger_that_chatters_is_refused(scheme, until):
    model = TOWN.replace(r0=Process.triggered(3, 0.2, when="I > 20", until=until))
    with pytest.raises(ValueError, match="the trigger of r0 chatters"):
        run_of(model, scheme=scheme)


def test_a_condition_must_be_one_for_all_groups():
    trigger = Process.triggered(2, 1, when="I > 5", until="I < 1")
    with pytest.raises(ValueError, match=r"total\("):
        run_of(TOWN.replace(r0=trigger, contacts=RING, population=[10] * 40), {"I": 1})


def test_processes_that_share_a_name_must_agree():
    chain = Process.switching([1, 2], rates=TWO_WAYS, name="w")
    faster = Process.switching([1, 2], rates=[[0, 5], [2, 0]], name="w")
    with pytest.raises(ValueError, match="same rates"):
        TOWN.replace(r0=chain, infectious_period=faster)
    with pytest.raises(ValueError, match="of one kind"):
        TOWN.replace(r0=chain, infectious_period=Process.walk(1, volatility=1, name="w"))
    clock = Process.gamma(1, volatility=0.1, name="w")
    with pytest.raises(ValueError, match="same volatility"):
        TOWN.replace(r0=clock, imports=Process.gamma(1, volatility=0.2, name="w"))


def test_labelled_regimes_must_be_in_one_order():
    rates = pd.DataFrame(TWO_WAYS, index=["dry", "wet"], columns=["dry", "wet"])
    in_order = Process.switching(pd.Series({"dry": 1, "wet": 3}), rates=rates)
    assert in_order == PROCESSES["switching"]
    with pytest.raises(ValueError, match="in one order"):
        Process.switching(pd.Series({"wet": 3, "dry": 1}), rates=rates)


def test_a_process_on_the_contacts_multiplies_r_however_it_is_set():
    trigger = Process.triggered(1, 0.5, when="total(I) > 30", until="total(I) < 10")
    model = TOWN.replace(population=[400, 600], contacts=trigger * np.array([[8, 3], [2, 4]]))
    replaced = run_of(model.replace(**{"contacts.usual": 0.7}), {"I": 0})
    swept = run_of(model, {"I": 0}, sweep={"contacts.usual": [0.7]})
    for run in (replaced, swept):
        assert run.reproduction_number() == pytest.approx(1.4)


def test_a_campaign_leaves_the_jumps_between_its_compartments_alone():
    jumps = campaign(rate=2)
    both = jumps.replace(pulses=[Pulse("S", "V", "0", at=1), *jumps.pulses])
    assert_same_bits(run_of(both, UNVACCINATED)["V"], run_of(jumps, UNVACCINATED)["V"])
