"""A built-in model's flows, against its hand-written kernel and its closed forms."""

import dataclasses
import functools
import pickle

import numpy as np
import pytest
from scipy import sparse, stats

import stochepi as se
from cases import (
    DELAYED,
    GROUP_START,
    GROUPS,
    MODELS,
    SIR_START,
    SIRS,
    SISV,
    assert_same_bits,
    brownian,
    contact_file,
    stacked,
    start_of,
)
from stochepi import Flow, Schedule
from stochepi._engine.plan import make_plan
from stochepi._engine.request import Ensemble, Recording, Start, Stepping
from stochepi._engine.simulate import simulate
from stochepi._engine.wiring import Wiring
from stochepi._models.published import Paper, PublishedModel
from stochepi._system.description import description_of
from stochepi._system.statement import read_flows
from stochepi._system.states import read_state

STEPS = Schedule.steps({0: 1, 0.505: 0.4, 1.2: 0.8})
SEASONS = Schedule.seasonal(1, 0.3, period=1.5)
CLOSED = GROUPS.replace(recruitment=0, death_s=0, noise_s=0, population=[20, 10, 30])
HALF_CLOSED = CLOSED.replace(
    transmission=GROUPS.transmission + 0.01,
    recruitment=[0, 0.4, 0.3],
    death_s=[0, 0.1, 0.1],
    noise_s=[0, 0.1, 0],
)

VARIANTS = MODELS | {
    "sisv-schedules": SISV.replace(transmission=STEPS, noise=SEASONS * [0.1, 0, 0.2]),
    "sisv-one-noise-schedule": SISV.replace(noise=0.2 * STEPS),
    "sisv-functions": SISV.replace(waning=lambda t: t / 5, noise=lambda t: [0.1, t / 10, 0.2]),
    "sirs-diagonal-schedule": SIRS.replace(
        noise=Schedule.linear([0, 1], [[0, 0.1, 0.2, 0.1], [0, 0.2, 0, 0.3]])
    ),
    "sirs-scaled-matrix": SIRS.replace(noise=SEASONS * MODELS["sirs-parallel"].noise),
    "delayed-distribution": DELAYED.replace(kernel=stats.gamma(2, scale=0.1), saturation=SEASONS),
    "delayed-table": pickle.loads(pickle.dumps(MODELS["delayed-function"])),
    "delayed-by-nothing": MODELS["delayed-function"].replace(delay=0),
    "groups-sparse": GROUPS.replace(transmission=sparse.csr_array(np.triu(GROUPS.transmission))),
    "groups-schedules": GROUPS.replace(
        transmission=Schedule.steps([0, 1], [GROUPS.transmission, GROUPS.transmission.T]),
        recovery=SEASONS * [0.1, 0.2, 0.3],
        labels=["young", "adult", "old"],
    ),
    "groups-closed": CLOSED,
}
every_variant = pytest.mark.parametrize("model", VARIANTS.values(), ids=VARIANTS)


def assert_same_state(found, expected):
    assert (found is None) == (expected is None)
    for name, value in (expected or {}).items():
        np.testing.assert_allclose(found[name], value, rtol=1e-9)


@pytest.mark.parametrize("scheme", ["euler", "milstein"])
@pytest.mark.parametrize("name", [name for name in VARIANTS if name not in MODELS])
def test_the_textbook_paths_agree_to_round_off(name, scheme):
    model = VARIANTS[name]
    options = {"increments": brownian(model.at(0), 5, 200, 0.01), "scheme": scheme}
    expected, found = (
        m.simulate(start_of(model), 2, **options) for m in (model, model.to_custom())
    )
    assert list(found) == list(expected)
    np.testing.assert_allclose(stacked(found), stacked(expected), rtol=1e-10)


@every_variant
def test_the_positive_paths_converge_to_each_other(model):
    fine = brownian(model.at(0), 40, 1024, 1 / 1024)

    def gap(steps):
        increments = fine.reshape(40, steps, -1, fine.shape[2]).sum(axis=2)
        expected, found = (
            stacked(m.simulate(start_of(model), 1, increments=increments, times=[1]))
            for m in (model, model.to_custom())
        )
        return np.abs(found - expected).mean()

    # Even at order ½, 64 times the steps leave an eighth of the gap.
    assert gap(1024) < max(gap(16) / 5, 1e-11)
    assert gap(1024) < 1e-3


@every_variant
def test_a_model_runs_from_its_flows_without_its_kernel(model):
    description = dataclasses.replace(description_of(model), hand_kernel=None)
    plan = make_plan(
        Wiring(description),
        Start.read(description, read_state("initial", start_of(model), description), None),
        Stepping.read(description, scheme="euler", dt=0.01),
        Ensemble.read(description, paths=3, rng=1, sweep={"recovery_factor": [1, 2]}),
        Recording.read(2),
    )
    found, _ = simulate(plan, model, workers=1, progress=False)
    expected = model.simulate(
        start_of(model),
        2,
        scheme="euler",
        dt=0.01,
        paths=3,
        rng=1,
        sweep={"recovery_factor": [1, 2]},
    )
    np.testing.assert_allclose(stacked(found), stacked(expected), rtol=1e-10)


@every_variant
def test_the_custom_model_is_saved_and_repeats_its_run(model, tmp_path):
    options = {"dt": 0.1, "rng": 1}
    run = model.to_custom().simulate(start_of(model), 1, **options)
    run.save(tmp_path / "run.npz")
    for copy in (se.load(tmp_path / "run.npz"), pickle.loads(pickle.dumps(run))):
        assert copy.model == run.model
        assert_same_bits(stacked(copy.model.simulate(start_of(model), 1, **options)), stacked(run))
    assert run.model.to_custom() is run.model


def test_groups_keep_their_labels_and_one_group_its_axis():
    assert VARIANTS["groups-schedules"].to_custom().groups == ("young", "adult", "old")
    rates = dict.fromkeys(["recruitment", "death_s", "death_e", "death_i", "progression"], 0.1)
    one = se.MultiGroupSEIR(**rates, recovery=0.1, transmission=1).to_custom()
    assert one.simulate({"S": 1, "E": 0, "I": 0.1}, 1, times=[1])["I"].shape == (1, 1, 1)


@pytest.mark.slow
def test_a_large_sparse_network_stays_sparse():
    towns = 50_000  # its zeros would take 20 GB
    links = sparse.diags([0.2, 0.3, 0.1], [-1, 0, 7], shape=(towns, towns))
    rates = dict.fromkeys(["recruitment", "death_s", "death_e", "death_i"], 0.01)
    model = se.MultiGroupSEIR(
        **rates, transmission=links, progression=0.3, recovery=0.2, noise_i=0.1
    )
    start = {"S": 1, "E": 0, "I": np.linspace(0, 0.1, towns)}
    expected, found = (
        m.simulate(start, 1, dt=0.1, times=[1], scheme="milstein", rng=1)
        for m in (model, model.to_custom())
    )
    np.testing.assert_allclose(stacked(found), stacked(expected), rtol=1e-10)
    assert sparse.issparse(pickle.loads(pickle.dumps(found.model)).parameters["transmission"])


@pytest.mark.parametrize("death", [0, 3e-5])
def test_japans_contacts(death):
    model = se.MultiGroupSEIR.from_contacts(
        se.read_contacts(contact_file("mistry_japan_18.csv")),
        se.read_population(contact_file("mistry_japan_18_pop.csv")),
        r0=2.5, death=death, progression=1 / 3, recovery=1 / 5,
    )  # fmt: skip
    custom = model.to_custom()
    assert custom.r0 == pytest.approx(2.5, rel=1e-12)
    assert_same_state(custom.disease_free_equilibrium(), model.disease_free_equilibrium())
    assert_same_state(custom.endemic_equilibrium(), model.endemic_equilibrium())


@pytest.mark.parametrize(
    "model",
    [
        CLOSED,
        CLOSED.replace(death_r=0, noise_e=0, noise_i=0),
        HALF_CLOSED,
        HALF_CLOSED.replace(recruitment=[0, 0.001, 0.001]),  # only the closed group has R0 > 1
        HALF_CLOSED.replace(
            transmission=HALF_CLOSED.transmission * [[0], [1], [1]]
        ),  # nothing infects it
    ],
)
def test_closed_groups_keep_their_population(model):
    custom = model.to_custom()
    assert custom.r0 == pytest.approx(model.r0, rel=1e-12)
    assert_same_state(custom.disease_free_equilibrium(), model.disease_free_equilibrium())
    assert_same_state(custom.endemic_equilibrium(), model.endemic_equilibrium())
    expected, found = model.analyze(rng=1, tol=0.005), custom.analyze(rng=2, tol=0.005)
    assert found.verdict == expected.verdict
    error = np.hypot(found.invasion_rate.stderr, expected.invasion_rate.stderr)
    assert abs(found.invasion_rate.value - expected.invasion_rate.value) <= 4 * error + 1e-12


def test_a_closed_group_that_wanders_has_no_rate():
    with pytest.raises(ValueError, match="S has noise but no births or deaths"):
        CLOSED.replace(noise_s=0.1).to_custom().invasion_rate()


def test_a_periodic_rate_survives_the_change():
    model = SISV.replace(transmission=SEASONS, noise=SEASONS * [0, 0.3, 0])
    rate = model.to_custom().invasion_rate()
    assert rate.exact
    assert rate.value == pytest.approx(model.invasion_rate().value, rel=1e-12)


def test_an_entry_of_a_function_pickles_by_public_names():
    custom = SISV.replace(noise=functools.partial(np.multiply, [0.1, 0.2, 0.3])).to_custom()
    assert b"stochepi._" not in pickle.dumps(custom)
    assert pickle.loads(pickle.dumps(custom)).parameters["noise_i"](2) == 0.4


def test_the_custom_model_can_be_extended():
    custom = SISV.to_custom()
    isolating = custom.replace(
        flows=[*custom.flows, Flow("I", "Q", "isolation*I"), Flow("Q", "S", "Q")],
        parameters={**custom.parameters, "isolation": 0.6},
    )
    removal = SISV.death + SISV.recovery + SISV.disease_death
    assert isolating.r0 == pytest.approx(SISV.r0 * removal / (removal + 0.6), rel=1e-12)


def test_a_population_that_people_return_to_is_not_taken_as_stated():
    custom = CLOSED.replace(death_r=0).to_custom()
    waning = custom.replace(flows=[*custom.flows, Flow("R", "S", "0.1*R")])
    assert waning.analyze().verdict == "undetermined"
    assert waning.simulate(GROUP_START | {"R": 0}, 1)["R"][0, -1].all()


def test_flows_alone_make_a_built_in_model(tmp_path):
    @dataclasses.dataclass(frozen=True, kw_only=True, eq=False, repr=False)
    class SIR(PublishedModel):
        transmission: float
        recovery: float

        _paper = Paper(
            flows=read_flows(
                [Flow("S", "I", "transmission*S*I"), Flow("I", "R", "recovery*I")],
                infected=["I"],
                disease_free={"S": 1},
            )
        )

    model = SIR(transmission=0.6, recovery=0.2)
    assert model.r0 == pytest.approx(3)
    assert model.critical("recovery").model == model.replace(
        recovery=model.critical("recovery").value
    )
    assert model.critical("recovery").value == pytest.approx(0.6)
    final = model.simulate(SIR_START, 200, times=[200])["S"].item()
    assert np.log(0.9 / final) == pytest.approx(3 * (1.3 - final), rel=1e-3)  # the final size
    with pytest.raises(TypeError, match="SIR cannot be saved: stochepi does not export it"):
        model.simulate(SIR_START, 1).save(tmp_path / "run.npz")
