"""SIR and SEIR, and the reproduction number along a run."""

import itertools
import pickle

import numpy as np
import pytest
from scipy import sparse, stats

import stochepi as se
from cases import MODELS, every_model, start_of
from true_laws import assert_has_law, assert_has_mean

CONTACTS, PEOPLE = np.array([[6, 3, 0.5], [2, 4, 1], [1, 3, 2]]), np.array([400, 600, 200])
BASE = se.SEIR(r0=2.5, latent_period=2, infectious_period=3, population=1000)
OPTIONS = [
    {"contacts": CONTACTS, "population": PEOPLE},
    {"stages": {"E": 3, "I": 2}},
    {"lifespan": 20},
    {"immune_period": 30},
]
COMBINATIONS = [
    BASE.replace(
        **{k: v for option in itertools.compress(OPTIONS, chosen) for k, v in option.items()}
    )
    for chosen in itertools.product((0, 1), repeat=4)
]


@pytest.mark.parametrize("model", COMBINATIONS)
@pytest.mark.slow
def test_the_flows_have_the_stated_r0_and_endemic_state(model):
    assert model.compartments == ("S", "E", "I", "R")
    assert model.reproduction_number({}) == pytest.approx(2.5)
    assert model.analyze().r0 == pytest.approx(2.5)
    assert pickle.loads(pickle.dumps(model)) == model
    endemic = model.endemic_equilibrium()
    if model.lifespan is None and model.immune_period is None:
        assert endemic is None
        return
    run = model.simulate({"I": 5}, 2000, times=[2000])
    for name, size in endemic.items():
        np.testing.assert_allclose(run[name][0, 0], size, rtol=1e-6)
    assert run.reproduction_number().item() == pytest.approx(1)
    assert model.critical("r0").value == pytest.approx(1)


def test_stages_give_an_erlang_stay_and_start_in_the_first():
    model = se.SIR(r0=0, infectious_period=3, population=10, stages={"I": 4})
    ended = {"end": se.measures.FirstPassage("I", below=0)}
    run = model.simulate({"I": 1}, 99, times=[2], scheme="exact", paths=5000, measures=ended, rng=1)
    assert stats.kstest(run.measures["end"], stats.gamma(4, scale=0.75).cdf).pvalue > 1e-3
    assert_has_mean(run["I"], stats.gamma(4, scale=0.75).sf(2))
    assert model.to_custom().compartments == ("S", "I_1", "I_2", "I_3", "I_4", "R")


@pytest.mark.parametrize(("imports", "means"), [(6, [2, 3, 1]), ([1, 0, 2], [1, 0, 2])])
def test_imports_are_so_many_a_unit_of_time(imports, means):
    model = se.SIR(
        r0=0, infectious_period=3, population=1e5 * PEOPLE, contacts=CONTACTS, imports=imports
    )
    run = model.simulate(
        {}, 1, times=[1], scheme="exact", paths=5000, outputs={"x": "flow(S, I)"}, rng=1
    )
    assert_has_law(run["x"].sum(axis=-1), stats.poisson.pmf(np.arange(30), sum(means)))
    np.testing.assert_allclose(run["x"].mean(axis=(0, 1)), means, atol=0.1)


def test_r0_is_given_back_and_a_schedule_of_contacts_keeps_the_first_scale():
    lockdown = se.Schedule.steps({0: 2, 9: 1})
    assert BASE.replace(r0=lockdown).r0 == lockdown
    closure = se.Schedule.steps([0, 5], [CONTACTS, CONTACTS / 2])
    model = BASE.replace(contacts=closure, population=PEOPLE)
    assert (model.r0, model.at(0).r0, model.at(6).r0) == pytest.approx((2.5, 2.5, 1.25))
    np.testing.assert_allclose(
        model.simulate({}, 6, times=[0, 6]).reproduction_number(), [[2.5, 1.25]]
    )


def test_a_scenario_is_the_replaced_model():
    model = BASE.replace(contacts=CONTACTS, population=PEOPLE, imports=0.5)
    sweep = {"contacts": [CONTACTS, 3 * np.eye(3)], "population_factor": [1, 3], "r0": [2, 3]}
    run = model.simulate({"I": 1}, 9, dt=0.1, times=[9], sweep=sweep)
    own = model.replace(contacts=3 * np.eye(3), population=3 * PEOPLE, r0=3).simulate(
        {"I": 1}, 9, dt=0.1, times=[9]
    )
    np.testing.assert_allclose(run["I"][1, 1, 1], own["I"])
    np.testing.assert_allclose(run.reproduction_number()[1, 1, 1], own.reproduction_number())


def test_an_empty_group_takes_no_part():
    full = BASE.replace(contacts=CONTACTS[:2, :2], population=PEOPLE[:2])
    model = BASE.replace(contacts=CONTACTS, population=[400, 600, 0])
    own, expected = (each.simulate({"I": {0: 5}}, 20, dt=0.1, times=[20]) for each in (model, full))
    np.testing.assert_allclose(own["I"][..., :2], expected["I"])
    np.testing.assert_allclose(own.reproduction_number(), expected.reproduction_number())


def test_a_large_sparse_network_gives_the_numbers_of_a_dense_one():
    links = sparse.random(250, 250, 0.03, random_state=1) + sparse.identity(250)
    model = BASE.replace(contacts=links, population=np.arange(1, 251))
    run = model.simulate({"I": 1}, 10, times=[10])
    susceptible = (run["S"][0, 0] / model.population)[:, None]
    radii = [np.linalg.eigvals(share * links.toarray()).real.max() for share in (susceptible, 1)]
    assert run.reproduction_number().item() == pytest.approx(2.5 * radii[0] / radii[1])


@every_model
def test_r_along_a_run_is_that_of_each_state(model):
    run = model.simulate(start_of(model), 1, times=[0.5, 1], paths=2, rng=1)
    for k in range(2):
        expected = model.reproduction_number({name: values[:, k] for name, values in run.items()})
        np.testing.assert_allclose(run.reproduction_number()[:, k], expected, rtol=1e-9)


def test_r_follows_draws_and_a_sweep_with_labels():
    model = se.SIR(r0=2, infectious_period=3, population=100)
    sweep = {"r0": {"flat": 3.0, "falling": se.Schedule.linear({0: 2, 4: 1})}}
    run = model.simulate({"I": 9}, 4, times=[0, 2], sweep=sweep, draws={"population": [50, 200]})
    expected = np.array([[[3, 3]], [[2, 1.5]]]) * run["S"] / [[50], [200]]
    np.testing.assert_allclose(run.reproduction_number(), expected)


def test_r_is_nan_on_a_failed_path():
    with pytest.warns(se.StochepiWarning):
        run = (
            MODELS["sisv"]
            .replace(noise=1)
            .simulate([1, 1, 1], 3, dt=0.3, scheme="euler", paths=30, rng=1)
        )
    np.testing.assert_array_equal(np.isnan(run.reproduction_number()).all(axis=1), run.failed_paths)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"r0": -1}, "r0 must be finite and >= 0"),
        ({"latent_period": 0}, "latent_period must be > 0"),
        ({"population": [1, 2]}, "needs contacts="),
        ({"contacts": CONTACTS, "population": [1, 2]}, "each of the 3 groups"),
        ({"contacts": CONTACTS}, "size of each of the 3 groups"),
        ({"contacts": CONTACTS, "population": PEOPLE, "infectious_period": [1, 2, 3]}, "to_custom"),
        ({"contacts": 0 * CONTACTS, "population": PEOPLE}, "no chain of infection"),
        ({"stages": {"S": 2}}, "one of 'E', 'I', 'R'"),
        ({"stages": {"I": 0}}, ">= 1"),
        ({"stages": {"R": 2}}, "immune_period"),
    ],
)
def test_bad_parameters(changes, message):
    with pytest.raises(ValueError, match=message):
        BASE.replace(**changes)
