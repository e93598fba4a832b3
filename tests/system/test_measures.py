import numpy as np
import pytest
from scipy import stats
from scipy.integrate import trapezoid

import stochepi as se
from cases import (
    GROUP_START,
    GROUPS,
    MODELS,
    NONLINEAR,
    SCHEMES,
    SIR_START,
    SIRS,
    SISV,
    SISV_START,
    assert_same_bits,
    every_model_and_scheme,
    stacked,
    start_of,
)
from stochepi import measures as m


def crossings(path, t, low, high):
    found = []
    for time, value in zip(t, path, strict=True):
        if value <= low if len(found) % 2 else value >= high:
            found.append(time)
    return found


@every_model_and_scheme
def test_measures_equal_those_of_the_dense_path_and_do_not_change_it(model, scheme):
    options = {"dt": 0.01, "paths": 70, "scheme": scheme, "rng": 1}
    dense = model.simulate(start_of(model), 8, **options)
    total = dense["I"].reshape(70, 801, -1).sum(axis=2)
    low, high = np.quantile(total[:, 300:], [0.4, 0.6])
    measures = {
        "average": m.TimeAverage("I", after=2),
        "square": m.MeanSquare("I", about=0.5),
        "peak": m.Peak("I"),
        "when": m.PeakTime("I"),
        "up": m.FirstPassage("I", above=high),
        "down": m.FirstPassage("I", below=low),
        "count": m.CrossingCount("I", low=low, high=high),
        "times": m.CrossingTimes("I", low=low, high=high, first=3),
        "cases": m.CumulativeIncidence(),
    }
    run = model.simulate(start_of(model), 8, times=[8], measures=measures, **options)
    got, t = run.measures, dense.t
    assert_same_bits(stacked(run)[:, :, 0], stacked(dense)[:, :, -1])
    np.testing.assert_allclose(got["average"], trapezoid(total[:, 200:], t[200:]) / 6, rtol=1e-12)
    np.testing.assert_allclose(got["square"], trapezoid((total - 0.5) ** 2, t) / 8, rtol=1e-12)
    np.testing.assert_array_equal(got["peak"], total.max(axis=1))
    np.testing.assert_array_equal(got["when"], t[total.argmax(axis=1)])
    for name, met in (("up", total >= high), ("down", total <= low)):
        np.testing.assert_array_equal(
            got[name], np.where(met.any(axis=1), t[met.argmax(axis=1)], np.inf)
        )
    expected = [crossings(path, t, low, high) for path in total]
    assert got["count"].tolist() == [len(times) for times in expected]
    assert got["times"].tolist() == [[*times, np.inf, np.inf, np.inf][:3] for times in expected]


def test_groups_and_compartments_are_chosen_and_added():
    model = GROUPS.replace(labels=["young", "adult", "old"])
    run = model.simulate(
        GROUP_START, 3, paths=5, rng=1, measures={"peak": m.Peak(["E", "I"], group=["old", 0])}
    )
    expected = (run["E"] + run["I"])[:, :, [0, 2]].sum(axis=2).max(axis=1)
    np.testing.assert_allclose(run.measures["peak"], expected, rtol=1e-14)


NO_RETURN = {
    "sirs": SIRS.replace(recruitment=0, death_s=0, waning=0, noise=[[0.3], [0], [0], [0.1]]),
    "nonlinear": NONLINEAR.replace(recruitment=0, death=0, waning=0, noise=0.3),
    "sisv": SISV.replace(
        recruitment=0, death=0, recovery=0, vaccination=0, waning=0, noise=(0, 0.2, 0)
    ),
    "delayed": MODELS["delayed"].replace(recruitment=0, death=0, waning=0, noise=0),
    "groups": GROUPS.replace(recruitment=0, death_s=0, noise_s=0),
}


@pytest.mark.parametrize("model", NO_RETURN.values(), ids=NO_RETURN)
@pytest.mark.parametrize("scheme", SCHEMES)
def test_cumulative_incidence_is_the_fall_in_s_when_nothing_else_moves_it(model, scheme):
    group = 1 if isinstance(model, se.MultiGroupSEIR) else None
    measures = {"cases": m.CumulativeIncidence(group=group)}
    run = model.simulate(
        start_of(model), 5, dt=0.02, paths=9, scheme=scheme, rng=1, measures=measures
    )
    fall = run["S"][:, 0] - run["S"][:, -1]
    np.testing.assert_allclose(run.measures["cases"], fall[:, 1] if group else fall, rtol=1e-11)


def test_first_passage_of_geometric_brownian_motion_with_its_known_bias():
    sigma, decay, dt, paths = 0.5, 0.1, 0.02, 200_000
    model = SISV.replace(
        transmission=0, death=0, recovery=decay, disease_death=0, noise=(0, sigma, 0)
    )
    summary = model.summarize(
        SISV_START, 4, dt=dt, paths=paths, times=[1, 2, 4], rng=1, quantiles=False,
        measures={"half": m.FirstPassage("I", below=0.2)},
    )  # fmt: skip
    found = summary.probability("half", by=summary.t, level=0.9999)

    def exact(depth):
        drift, spread = (decay + sigma**2 / 2) * summary.t, sigma * np.sqrt(summary.t)
        mirrored = np.exp(2 * drift * depth / spread**2) * stats.norm.cdf((-depth - drift) / spread)
        return stats.norm.cdf((drift - depth) / spread) + mirrored

    # Broadie, Glasserman and Kou, "A continuity correction for discrete barrier options".
    corrected = exact(np.log(2) + 0.5826 * sigma * dt**0.5)
    assert ((found.low < corrected) & (corrected < found.high)).all()
    assert (found.high < exact(np.log(2))).all()


@pytest.mark.parametrize("level", [0.3, 1.0, 5.0])
def test_the_interval_is_wilsons(level):
    run = SISV.simulate(
        SISV_START, 5, paths=40, rng=1, measures={"up": m.FirstPassage("I", above=level)}
    )
    found = run.probability("up", level=0.9)
    expected = stats.binomtest(int((~run.censored("up")).sum()), 40).proportion_ci(0.9, "wilson")
    assert (found.low, found.high) == pytest.approx(tuple(expected), abs=1e-12)


@pytest.mark.parametrize(
    ("make", "error", "message"),
    [
        (lambda: [m.Peak("I")], TypeError, "measures must map names to measures"),
        (lambda: {"x": m.Peak}, TypeError, "measures must map names to measures"),
        (lambda: {"x": m.Peak("i")}, ValueError, "of must be one of 'S', 'I', 'R'; got 'i'"),
        (lambda: {"x": m.Peak([])}, ValueError, "at least one compartment"),
        (lambda: {"x": m.Peak("I", group=1)}, ValueError, "group must be from 0 to 0; got 1"),
        (lambda: {"x": m.TimeAverage("I", after=1)}, ValueError, "after must be before t_end=1"),
        (lambda: {"x": m.FirstPassage("I")}, ValueError, "one of below and above"),
        (lambda: {"x": m.FirstPassage("I", below=np.nan)}, ValueError, "below must be finite"),
        (lambda: {"x": m.CrossingCount("I", low=2, high=1)}, ValueError, "low must be below high"),
    ],
)
def test_bad_measures(make, error, message):
    with pytest.raises(error, match=message):
        SIRS.simulate(SIR_START, 1, measures=make())
