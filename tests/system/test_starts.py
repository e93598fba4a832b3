"""Starts that hold expressions, or that name only the infected."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import stochepi as se
from cases import SISV
from true_laws import sir

AGES = se.SEIR(
    r0=2,
    latent_period=1,
    infectious_period=2,
    population={"young": 40, "old": 60},
    contacts=[[4, 3], [2, 4]],
)


def start_of(model, initial, **options):
    run = model.simulate(initial, 1, times=[options.get("t_start", 0)], rng=1, **options)
    return {name: np.squeeze(values).tolist() for name, values in run.items()}


@pytest.mark.parametrize(
    "cases",
    [
        {"old": 3},
        {1: 3},
        [0, 3],
        pd.Series({"old": 3}),
        {"old": "population/20"},
        [0, "3"],
        {"old": "3", "young": 0},
    ],
)
def test_the_rest_are_susceptible(cases):
    assert start_of(AGES, {"I": cases}) == {"S": [40, 57], "E": [0, 0], "I": [0, 3], "R": [0, 0]}


def test_a_start_follows_sweeps_draws_and_schedules():
    model, initial = sir(0.5, 10), {"S": "beta*N", "I": 1, "R": "N/4"}
    assert start_of(model, initial, sweep={"N": [10, 30]}) == {
        "S": [5, 15],
        "I": [1, 1],
        "R": [2.5, 7.5],
    }
    assert start_of(model, initial | {"R": "N/3"}, scheme="exact")["R"] == 3
    run = model.simulate(
        initial, 1, times=[0], draws={"beta": stats.uniform(0, 1)}, paths=70, rng=1
    )
    np.testing.assert_array_equal(run["S"][:, 0], 10 * run.draws["beta"])
    rising = model.replace(beta=se.Schedule.linear({-10: 0, 0: 1}) * 0.5)
    assert start_of(rising, initial, t_start=-4)["S"] == pytest.approx(3)
    assert start_of(SISV, {"S": "recruitment/death", "I": 0.1, "V": 0})["S"] == 2.25


def test_the_rest_follows_the_population_of_each_path():
    town = se.SIR(r0=2, infectious_period=2, population=100)
    assert start_of(town, {"I": [1, 150]}, draws={"population": [10, 200]})["S"] == [9, 50]
    assert start_of(town.replace(population=100.4), {"I": 1}, scheme="exact")["S"] == 99


@pytest.mark.parametrize(
    ("initial", "message"),
    [
        ({"I": {"old": 61}}, "no more people than the population, 60 in group old; got 61"),
        ({"S": [40, 60], "I": 1}, "no more people than the population"),
        ({"I": {"olde": 1}}, "did you mean 'old'"),
        ({"S": {"old": 5}, "I": 1}, "young"),
        ({"I": "S/10"}, "made of numbers and parameters"),
        ({"I": "r0 - 5"}, "finite and >= 0; got -3"),
        ({"I": "seed"}, "'seed' is not a compartment, a parameter"),
        ({"J": 1}, "must have the compartments S, E, I, R"),
    ],
)
def test_bad_starts(initial, message):
    with pytest.raises(ValueError, match=message):
        AGES.simulate(initial, 1)
