"""Panels, colours, keys and labels."""

import io
import itertools

import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.colors import to_hex
from matplotlib.text import Text

import stochepi as se
from cases import NONLINEAR
from stochepi import plot

AGES = [f"{5 * k}-{5 * k + 4}" for k in range(16)]
TOWN = se.SEIR(
    r0=1.5,
    latent_period=2,
    infectious_period=3,
    population=dict.fromkeys(AGES, 10_000),
    contacts=np.ones((16, 16)),
)
OPTIONS = {"scheme": "binomial", "dt": 0.5, "paths": 8, "rng": 1, "times": np.arange(0, 61, 5)}
RUN = TOWN.simulate({"I": 20}, 60, outputs={"cases": "total(flow(S, E))"}, **OPTIONS)
SUMMARY = TOWN.summarize({"I": 20}, 60, quantiles=True, **OPTIONS)
VILLAGE = se.SIR(r0=4, infectious_period=5, population=500)


@pytest.fixture(autouse=True)
def _figures():
    plt.switch_backend("agg")
    yield
    plt.close("all")


def texts(legend):
    return [text.get_text() for text in legend.get_texts()]


def colours(ax):
    return [to_hex(line.get_color()) for line in ax.lines]


@pytest.mark.parametrize("result", [RUN, SUMMARY], ids=["run", "summary"])
def test_a_default_plot_leaves_out_what_would_flatten_the_infected(result):
    ax = result.plot()
    assert texts(ax.get_legend())[-1] == "too large to show: S, R"
    assert RUN["I"].sum(axis=-1).max() > 0.25 * ax.get_ylim()[1]
    assert result.plot(["S", "I"]).get_ylim()[1] > 150_000


@pytest.mark.parametrize("first", [0, 20])
def test_a_default_plot_is_whole_when_nothing_is_flattened(first):
    ax = VILLAGE.simulate({"I": first}, 60, **OPTIONS).plot()
    assert texts(ax.get_legend()) == ["S", "I", "R", "8 paths", "without noise"]


@pytest.mark.parametrize("draw", [plot.paths, plot.fan, plot.time_average])
def test_a_panel_for_each_compartment(draw):
    axes = draw(RUN, panels=True)
    assert axes.shape == (5,)
    assert list(axes) == axes[0].figure.axes
    for ax, name in zip(axes, RUN, strict=True):
        assert f"{name}, all groups" in ax.get_ylabel()


def test_a_panel_for_each_group_on_one_scale_with_one_legend():
    axes = plot.fan(RUN, "I", panels=True)
    assert [ax.get_title() for ax in axes] == AGES
    np.testing.assert_allclose(axes[3].lines[0].get_ydata(), np.median(RUN["I"][..., 3], axis=0))
    assert len({ax.get_ylim() for ax in axes}) == 1
    (legend,) = axes[0].figure.legends
    assert texts(legend) == ["median", "50% of paths", "95% of paths"]
    assert RUN.plot("cases", panels=True).shape == (1,)


def test_panels_on_the_users_axes():
    given = plt.subplots(2, 1)[1]
    axes = plot.growth(RUN, "I", rate=0.1, group=["5-9", 0], panels=True, ax=given)
    assert list(axes) == list(given)
    assert [(ax.get_title(), ax.get_yscale()) for ax in axes] == [("5-9", "log"), ("0-4", "log")]
    with pytest.raises(ValueError, match="each of the 4 panels; got 2"):
        SUMMARY.plot(panels=True, ax=given)
    with pytest.raises(TypeError, match="ax must hold Matplotlib Axes"):
        SUMMARY.plot(panels=True, ax="left")
    with pytest.raises(TypeError, match="panels must be"):
        SUMMARY.plot(panels="groups")


def test_a_compartment_has_one_colour():
    together = colours(plot.fan(RUN, list(RUN)))
    assert len(set(together)) == 5
    assert [colours(ax)[0] for ax in RUN.plot(panels=True)] == together
    assert colours(plot.fan(RUN, ["cases", "I"])) == [together[4], together[2]]
    other = VILLAGE.simulate({"I": 5}, 60, **OPTIONS)
    assert colours(plot.growth(other))[0] == colours(plot.qq(other, "I"))[0] == together[2]
    assert to_hex(plot.histogram(other, "I").patches[0].get_facecolor()) == together[2]


def test_many_compartments_have_a_whole_legend_and_a_colour_each():
    names = [f"X{k}" for k in range(24)]
    flows = [se.Flow(a, b, a) for a, b in itertools.pairwise(names)]
    model = se.CustomModel(flows=flows, parameters={}, infected=["X1"])
    run = model.simulate(dict.fromkeys(names, 1), 1)
    ax = plot.fan(run, names)
    assert texts(ax.get_legend())[:24] == names
    assert len(set(colours(ax))) == 24


def test_many_groups_or_swept_values_get_a_colour_bar():
    def steps(ax):
        bar = ax.figure.axes[1]
        return bar.get_ylabel(), [text.get_text() for text in bar.get_yticklabels()]

    assert steps(SUMMARY.plot("I", group=AGES)) == ("Group", AGES)
    swept = VILLAGE.simulate({"I": 5}, 60, sweep={"r0": np.arange(1.0, 16)}, **OPTIONS)
    ax = plot.fan(swept, "I")
    assert steps(ax) == ("r0", [str(k) for k in range(1, 16)])
    assert (len(set(colours(ax))), len(ax.collections)) == (15, 0)
    assert len(plot.fan(swept, "I", levels=[0.9]).collections) == 15


def test_a_log_scale_ends_near_the_data():
    ax = plot.growth(se.examples.load("yang_mao_mice").simulate(paths=5, rng=1))
    assert ax.get_ylim()[1] < 1e6


@pytest.mark.parametrize("days", [2, 13, 40, 91, 200, 1050])
def test_dates_do_not_overlap_in_a_narrow_panel(days):
    times = np.linspace(0, days, 3)
    run = VILLAGE.simulate({"I": 5}, days, t_start="2025-01-25", **OPTIONS | {"times": times})
    ax = plot.fan(run, "I", ax=plt.subplots(figsize=(3.2, 2), layout="constrained")[1])
    ax.figure.canvas.draw()
    boxes = [label.get_window_extent() for label in ax.get_xticklabels()]
    assert len(boxes) >= 2
    assert all(left.x1 < right.x0 for left, right in itertools.pairwise(boxes))


@pytest.mark.parametrize("least", [0.02, 0.135, 0.3])
def test_the_map_names_each_region_inside_it(least):
    sweep = {"transmission": np.geomspace(least, 2, 15), "noise": np.linspace(0, 0.05, 3)}
    ax = NONLINEAR.invasion_map(sweep).plot()
    rates = {}
    for label in ax.texts:
        beta, noise = (ax.transAxes - ax.transData).transform(label.xy)
        model = NONLINEAR.replace(transmission=beta, noise=noise)
        rates[label.get_text()] = np.sign(model.invasion_rate().value)
    assert rates == ({"dies out": -1, "invades": 1} if least < 0.14 else {"invades": 1})


def test_users_text_is_not_read_as_maths():
    bad = r"$\nosuch{$"  # Matplotlib would refuse to draw this as maths
    labels = [f"{bad}{k}" for k in range(7)]
    model = TOWN.replace(population=dict.fromkeys(labels, 100), contacts=np.ones((7, 7)))
    run = model.simulate({"I": 5}, 60, sweep={"r0": {bad: 2, f"_{bad}": 3}}, **OPTIONS)
    cases = {"t": [1, 2, 3], bad: [1, 2, 3]}
    filtered = se.Likelihood(
        VILLAGE, cases, observe=se.observe.Poisson("I"), initial={"I": 2}, scheme="binomial"
    ).filter(particles=50, rng=1)
    for axes in (
        run.plot("I", group=[0, 1], panels=True),
        run.plot("I", group=labels, scenario=bad),
        plot.histogram(run, "I", group=0, scenario=bad),
        filtered.plot([bad, "I"], paths=5, panels=True),
        filtered.forecast(5, paths=5, rng=1).plot(),
    ):
        figure = np.ravel(axes)[0].figure
        figure.savefig(io.BytesIO(), dpi=20)
        assert any(r"\$\nosuch{\$" in text.get_text() for text in figure.findobj(Text))
