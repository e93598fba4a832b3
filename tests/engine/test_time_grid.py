import numpy as np
import pytest

import stochepi as se
from cases import SISV, SISV_START, assert_same_bits, every_model, start_of

SLOW = SISV.replace(transmission=0.1)


@pytest.mark.parametrize(
    ("t_end", "dt", "steps"),
    [
        (2.3, 0.01, 230),
        (0.07, 0.01, 7),
        (1, 0.3, 4),
        (0.3, 0.1, 3),
        (0.1, 5, 1),
        (1.0000001, 0.1, 11),
    ],
)
def test_steps_are_equal_and_end_exactly(t_end, dt, steps):
    run = SLOW.simulate(SISV_START, t_end, dt=dt)
    assert len(run.t) == steps + 1
    assert (run.t[0], run.t[-1]) == (0, t_end)
    assert run.dt == pytest.approx(t_end / steps, rel=1e-15)
    np.testing.assert_allclose(np.diff(run.t), run.dt, rtol=1e-12)


def test_times_read_as_people_write_them():
    assert SISV.simulate(SISV_START, 0.7, dt=0.1).t.tolist() == [
        0,
        0.1,
        0.2,
        0.3,
        0.4,
        0.5,
        0.6,
        0.7,
    ]


@pytest.mark.parametrize("steps", [1000, 1001, 2001, 3650, 54_321])
def test_the_default_keeps_about_a_thousand_points_with_both_ends(steps):
    t = SISV.simulate(SISV_START, steps / 100, dt=0.01).t
    assert 400 <= len(t) <= 1001
    assert (t[0], t[-1]) == (0, steps / 100)
    assert (np.diff(t) > 0).all()


@every_model
def test_the_default_step_is_round(model):
    assert f"{model.simulate(start_of(model), 50).dt:e}"[:8] in ("1.000000", "2.000000", "5.000000")


def test_the_default_step_follows_the_rates_and_the_noise():
    usual = SISV.simulate(SISV_START, 10).dt
    assert SISV.replace(recovery=50).simulate(SISV_START, 10).dt < usual / 5
    assert SISV.replace(noise=(0, 0, 6)).simulate(SISV_START, 10, rng=1).dt < usual / 5


def test_the_default_step_divides_the_horizon_if_a_near_one_can():
    slow = SISV.replace(
        transmission=0, death=0, vaccination=0.04, recovery=0, waning=0, disease_death=0
    )
    assert slow.simulate(SISV_START, 365, times=np.arange(366)).dt == 1


def test_a_time_off_the_grid_moves_to_the_nearest_step():
    with pytest.warns(se.StochepiWarning, match=r"2 of the 4 .* 0\.26 to 0\.3.* dt=0\.01 none"):
        run = SISV.simulate(SISV_START, 1, dt=0.1, times=[0, 0.26, 0.31, 1], rng=1)
    assert run.t.tolist() == [0, 0.3, 0.3, 1]
    assert_same_bits(run["I"], SISV.simulate(SISV_START, 1, dt=0.1, rng=1)["I"][:, [0, 3, 3, 10]])


def test_round_off_in_requested_times_is_forgiven():
    times = np.cumsum(np.full(1000, 0.1))
    np.testing.assert_array_equal(SISV.simulate(SISV_START, 100, dt=0.1, times=times).t, times)
