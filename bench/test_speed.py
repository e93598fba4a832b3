"""For tracking a change: `pytest bench --benchmark-autosave`, then `--benchmark-compare`."""

import numpy as np
import pytest

import stochepi as se
from workloads import PAPERS


@pytest.mark.parametrize("name", PAPERS)
@pytest.mark.parametrize("runner", ["numpy", "textbook", "positive"])
def test_simulate(benchmark, name, runner):
    work = PAPERS[name]
    benchmark.group = name
    run = work.numpy if runner == "numpy" else work.ours
    options = {"scheme": "positive"} if runner == "positive" else {}
    final = benchmark.pedantic(run, kwargs=options, rounds=3)
    assert np.isfinite(final).all()


@pytest.mark.parametrize("n", [125, 250, 500])
def test_cofactors(benchmark, n):
    benchmark.group = "cofactors"
    weights = np.random.default_rng(0).random((n, n))
    assert np.isfinite(benchmark(se.laplacian_cofactors, weights, log=True)).all()
