"""The plots show the right numbers."""

import io
import sys

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import stats

import stochepi as se
from cases import DELAYED, GROUP_START, GROUPS, NONLINEAR, SIR_START, SISV, SISV_START, python
from own_models import GRAY
from stochepi import plot
from stochepi.measures import FirstPassage


@pytest.fixture
def ax():
    """Afterwards it must render, with both axes labelled and no setting changed."""
    before, axes = dict(mpl.rcParams.copy()), Figure(layout="constrained").subplots()
    yield axes
    axes.figure.savefig(io.BytesIO(), dpi=30)
    assert axes.get_xlabel()
    assert axes.get_ylabel()
    assert dict(mpl.rcParams.copy()) == before


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


OPTIONS = {
    "paths": 2000,
    "rng": 1,
    "times": np.arange(11),
    "measures": {"up": FirstPassage("I", above=1)},
}
RESULTS = {
    "run": SISV.simulate(SISV_START, 10, **OPTIONS),
    "summary": SISV.summarize(SISV_START, 10, **OPTIONS),
}
RUN = RESULTS["run"]
either = pytest.mark.parametrize("result", RESULTS.values(), ids=RESULTS)


@pytest.mark.parametrize(
    ("model", "quiet", "options"),
    [
        (DELAYED, DELAYED.replace(noise=0), {"initial": SIR_START, "history": lambda t: 1 + t}),
        (GRAY, GRAY.replace(sigma=0), {"initial": {"S": 99, "I": 1}}),
    ],
)
def test_paths_lie_over_the_solution_without_noise(ax, model, quiet, options):
    run = model.simulate(t_end=2, dt=0.002, paths=30, rng=1, **options)
    assert run.plot("I", ax=ax) is ax
    *drawn, solution = (line.get_ydata() for line in ax.lines)
    np.testing.assert_array_equal(drawn, run["I"][:20])
    np.testing.assert_allclose(solution, quiet.simulate(t_end=2, dt=0.002, **options)["I"][0])
    assert legend(ax) == ["20 of 30 paths", "without noise"]


@either
def test_a_fan_has_the_median_and_the_quantiles(ax, result):
    plot.fan(result, "I", levels=[0.9], ax=ax)
    low, median, high = np.quantile(RUN["I"], [0.05, 0.5, 0.95], axis=0)
    np.testing.assert_allclose(ax.lines[0].get_ydata(), median, rtol=2e-3)
    band = ax.collections[0].get_paths()[0].vertices
    np.testing.assert_allclose(np.unique(band[band[:, 0] == 10, 1]), [low[-1], high[-1]], 3e-3)


def test_the_log_scale_has_the_invasion_rates_slope_and_survives_underflow(ax):
    model = SISV.replace(transmission=0.1, recovery=5)
    plot.growth(model.simulate(SISV_START, 150, paths=3, rng=1), ax=ax)
    t, line = ax.lines[-1].get_data()
    assert np.polyfit(t, np.log(line), 1)[0] == pytest.approx(model.invasion_rate().value)
    assert ax.get_yscale() == "log"


def test_running_averages(ax):
    plot.time_average(RUN, "S", count=1, limits=SISV.endemic_equilibrium(), ax=ax)
    path = RUN["S"][0]
    assert ax.lines[0].get_ydata()[-1] == pytest.approx(
        (path.sum() - (path[0] + path[-1]) / 2) / 10
    )
    assert ax.lines[1].get_ydata()[0] == pytest.approx(0.75)


@either
def test_first_passage(ax, result):
    plot.first_passage(result, "up", ax=ax)
    assert np.interp(5, *ax.lines[0].get_data()) == (RUN.measures["up"] <= 5).mean()


@pytest.mark.parametrize("method", ["simulate", "summarize", "stationary"])
def test_a_histogram_gets_the_exact_law_once_the_infection_has_gone(ax, method):
    options = {"paths": 20_000, "times": [30]} if method != "stationary" else {"paths": 10}
    t_end = 30 if method != "stationary" else 10_000
    result = getattr(GROUPS, method)(
        GROUP_START | {"E": 0, "I": 0}, t_end, dt=0.2, rng=1, **options
    )
    plot.histogram(result, "S", group=1, bins=12, ax=ax)
    law = GROUPS.disease_free_law(1)
    x, density = ax.lines[0].get_data()
    np.testing.assert_allclose(density, law.pdf(x))
    heights, edges, _ = ax.patches[0].get_data()
    np.testing.assert_allclose(heights * np.diff(edges), np.diff(law.cdf(edges)), 0, 0.02)


def test_no_law_is_drawn_while_the_infection_lasts(ax):
    plot.histogram(DELAYED.simulate(SIR_START, 5, paths=50, rng=1), "S", ax=ax)
    assert not ax.lines


@either
def test_quantiles_against_a_law(ax, result):
    plot.qq(result, "V", time=3, law=stats.uniform(), ax=ax)
    levels, found = (data[20:-20] for data in ax.lines[0].get_data())
    np.testing.assert_allclose(found, np.quantile(RUN["V"][:, 3], levels), rtol=2e-3)


@either
def test_densities_have_mass_one_and_the_right_mean(ax, result):
    plot.densities(result, "I", [0, 2, 10], ax=ax)
    assert legend(ax) == ["t = 0", "t = 2", "t = 10"]
    x, density = ax.lines[1].get_data()
    moments = [(x**k * density).sum() * (x[1] - x[0]) for k in (0, 1)]
    assert moments == pytest.approx([1, RUN["I"][:, 2].mean()], rel=5e-3)


def test_a_phase_cloud_with_its_ellipse_and_equilibrium(ax):
    plot.phase(RUN, "S", "I", after=9, ax=ax)
    cloud, ellipse, point = ax.lines
    inside = ellipse.get_path().contains_points(cloud.get_xydata())
    assert (len(inside), inside.mean()) == (4000, pytest.approx(0.95, abs=0.002))
    np.testing.assert_allclose(point.get_xydata(), [[0.75, 0.98]])


def test_an_extinction_map(ax):
    sweep = {"transmission": np.linspace(0.6, 0.02, 30), "noise": np.linspace(0, 0.5, 20)}
    NONLINEAR.invasion_map(sweep).plot(ax=ax)
    assert legend(ax)[:3] == ["invasion rate = 0", "R0 = 1", "a theorem proves extinction"]
    beta, sigma = ax.collections[1].get_paths()[0].vertices.T
    np.testing.assert_allclose(5 * beta - 0.7 - 12.5 * sigma**2, 0, atol=0.01)
    np.testing.assert_allclose(ax.collections[2].get_paths()[0].vertices[:, 0], 0.14)


def test_85_groups_and_labels_that_look_like_markup(ax):
    labels = [f"_${k}^{{$" for k in range(85)]
    rates = {"r0": 2, "death": 0, "progression": 1, "recovery": 1, "noise_i": 0.1}
    model = se.MultiGroupSEIR.from_contacts(np.ones((85, 85)), 100, labels=labels, **rates)
    run = model.simulate({"S": 99, "E": 0, "I": 1}, 5, paths=20, times=[0, 2, 5], rng=1)
    plot.fan(run, "I", group=range(85), ax=ax)
    assert (len(ax.lines), len(ax.collections), legend(ax)) == (85, 0, ["median"])
    bar = ax.figure.axes[1]
    assert bar.get_ylim() == (-0.5, 84.5)
    assert bar.get_yticklabels()[0].get_text() == r"_\$0^{\$"
    run.plot("I", count=1, ax=ax)
    np.testing.assert_allclose(ax.lines[85].get_ydata(), run["I"][0].sum(axis=-1))


def test_ten_thousand_paths_without_the_failed_ones(ax):
    with pytest.warns(se.StochepiWarning, match="went negative"):
        run = SISV.replace(noise=0.4).simulate(
            SISV_START, 2, dt=0.5, paths=10_000, scheme="euler", rng=1
        )
    run.plot("I", count=10_000, ax=ax)
    assert len(ax.collections[0].get_segments()) == 10_000 - run.failed


def test_scenarios_side_by_side_or_chosen(ax):
    sweep = {"vaccination": {"none": 0, "much": 1}, "death": [0.3, 0.4]}
    summary = SISV.summarize(SISV_START, 5, paths=50, rng=1, sweep=sweep, quantiles=True)
    summary.plot("I", ax=ax)
    assert legend(ax)[:2] == ["none, death = 0.3", "none, death = 0.4"]
    summary.plot("I", scenario=("much", 0.3), ax=ax)
    np.testing.assert_array_equal(ax.lines[-1].get_ydata(), summary.quantile(0.5)["I"][1, 0])


@pytest.mark.parametrize(
    ("draw", "error", "message"),
    [
        (lambda: plot.paths(RESULTS["summary"]), TypeError, "needs paths"),
        (lambda: plot.fan(RUN, "i"), ValueError, "did you mean 'I'"),
        (lambda: plot.fan(RUN, scenario="open"), ValueError, "scenario must have a label"),
        (lambda: SISV.simulate(SISV_START, 1, times=[1]).plot(), ValueError, "two kept times"),
        (lambda: plot.fan(RUN, ax=[]), TypeError, "ax must be one Matplotlib Axes"),
        (lambda: plot.histogram(RUN, "I", time=2.5), ValueError, "one of the kept times"),
        (lambda: plot.qq(RUN, "I", law="normal"), TypeError, "frozen SciPy distribution"),
        (lambda: SISV.invasion_map({"death": [1, 2]}).plot(), ValueError, "two parameters"),
    ],
)
def test_bad_plots(draw, error, message):
    with pytest.raises(error, match=message):
        draw()


def test_a_missing_matplotlib_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match="pip install matplotlib"):
        RUN.plot()


def test_importing_loads_no_extra_and_a_plot_makes_its_own_figure():
    code = """
        import sys, stochepi as se
        print(*{"matplotlib", "pandas", "openpyxl", "scipy"} & set(sys.modules), end="")
        print(se.examples.load("fu_1").simulate().plot().get_xlabel())
    """
    assert python(code, MPLBACKEND="agg").stdout == "Time\n"
