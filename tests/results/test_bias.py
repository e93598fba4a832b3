"""Statistics that leave out failed paths say so."""

import pickle

import pytest

import stochepi as se
from cases import SIR_START, geometric_decay
from stochepi.measures import FirstPassage

pytestmark = pytest.mark.filterwarnings("ignore::stochepi.StochepiWarning")


def shown(scheme, folder):
    """List the ways to show a statistic of a run whose noise is too strong for Euler's step."""
    model = geometric_decay(0.1, 1.5)
    options = {"dt": 0.1, "paths": 200, "scheme": scheme, "rng": 1}
    measures = {"low": FirstPassage("I", below=0.1)}
    summary = model.summarize(SIR_START, 1, measures=measures, **options)
    run = model.simulate(SIR_START, 1, measures=measures, **options)
    sample = model.stationary(SIR_START, 4, **options)
    summary.save(folder / "summary.npz")
    return [
        *(summary, se.load(folder / "summary.npz"), summary["I"], summary.measures["low"]),
        *(summary.probability("low"), run.probability("low")),
        pickle.loads(pickle.dumps(summary["I"])),
        *(summary.to_pandas(), summary.to_pandas(measures=True), summary.to_xarray()),
        *(sample, sample.expectation(lambda x: x["I"]), model.check_step(SIR_START, 1, **options)),
    ]


def test_every_view_says_that_it_is_biased(tmp_path):
    assert [repr(x) for x in shown("euler", tmp_path) if "biased" not in repr(x)] == []


def test_none_does_without_failed_paths(tmp_path):
    assert [repr(x) for x in shown("positive", tmp_path) if "biased" in repr(x)] == []


@pytest.mark.parametrize("plot", ["fan", "paths", "histogram"])
def test_a_plot_says_so(plot):
    figure = pytest.importorskip("matplotlib.figure").Figure()
    run = geometric_decay(0.1, 1.5).simulate(SIR_START, 1, dt=0.1, paths=200, scheme="euler", rng=1)
    ax = getattr(se.plot, plot)(run, "I", ax=figure.subplots())
    assert ax.get_title("right") == f"Biased: {run.failed} failed paths are left out"
