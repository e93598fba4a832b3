"""Executors, checkpoints and progress bars. The tests start their own cluster, on loopback."""

import io
import multiprocessing
import os
import random
import signal
import sys
import threading
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from scipy import stats

import stochepi as se
from cases import MODELS, SIR_START, SISV, SISV_START, assert_same_bits, python
from stochepi._engine import checkpoint, progress
from stochepi._engine.job import Job
from stochepi.measures import FirstPassage, TimeAverage


def job(**options):
    """With everything that has to be shipped: functions, a sweep, draws and measures."""
    defaults = {
        "paths": 6000, "times": [1, 5], "rng": 1, "quantiles": True, "dt": 0.02,
        "history": lambda t: 0.4 + t / 2,
        "sweep": {"delay": [0.2, 0.5]},
        "draws": {"recovery": stats.uniform(0.3, 0.2)},
        "measures": {"mean": TimeAverage("I"), "up": FirstPassage("I", above=0.5)},
    }  # fmt: skip
    return MODELS["delayed-function"].summarize(SIR_START, 5, **defaults | options)


def numbers(summary):
    parts = [summary.mean, summary.var, summary.min, summary.max, summary.quantile([0.1, 0.5])]
    arrays = [values for part in parts for values in part.values()]
    arrays += [summary.measures["mean"].var, summary.probability("up", summary.t).value]
    return np.concatenate([np.ravel(array) for array in arrays])


@pytest.fixture(scope="module")
def local():
    return numbers(job(workers=1))


def test_threads_give_the_same_bits(local):
    assert_same_bits(numbers(job(workers=5)), local)


class Shuffling(ThreadPoolExecutor):
    """Finishes its tasks in a scrambled order, and notes how many are ever out at once."""

    def __init__(self):
        super().__init__(8)
        self.delays, self.futures, self.most_out = random.Random(0), [], 0

    def submit(self, function, task):
        delay = self.delays.random() / 30
        self.futures.append(super().submit(lambda: time.sleep(delay) or function(task)))
        self.most_out = max(self.most_out, sum(not future.done() for future in self.futures))
        return self.futures[-1]


def test_the_order_in_which_chunks_finish_does_not_matter_and_few_are_out(local):
    with Shuffling() as executor:
        assert_same_bits(numbers(job(executor=executor, workers=3)), local)
    assert 1 < executor.most_out <= 6 < len(executor.futures)


def test_a_process_pool(local):
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        assert_same_bits(numbers(job(executor=pool)), local)


@pytest.mark.skipif(os.name != "posix", reason="kills a worker with a POSIX signal")
@pytest.mark.slow
def test_a_dask_cluster_that_loses_a_worker():
    pytest.importorskip("distributed")
    python("""
        import os, signal
        from distributed import Client, LocalCluster
        from engine.test_distributed import assert_same_bits, job, numbers
        from stochepi._engine.job import Job

        local = numbers(job(paths=30_000))
        with LocalCluster(n_workers=2, threads_per_worker=1, host="127.0.0.1",
                          dashboard_address=None, worker_dashboard_address=None) as cluster:
            with Client(cluster) as client:
                assert_same_bits(numbers(job(paths=30_000, executor=client.get_executor())), local)

                victims = list(client.run(os.getpid).values())[:1]
                merge = Job.merge

                def merge_then_kill(self, *arguments):
                    merge(self, *arguments)
                    if victims and self.done > 10_000:
                        os.kill(victims.pop(), signal.SIGKILL)

                Job.merge = merge_then_kill
                assert_same_bits(numbers(job(paths=30_000, executor=client)), local)
                assert not victims
    """)


def test_a_bad_executor():
    with pytest.raises(TypeError, match=r"executor must be a concurrent\.futures\.Executor"):
        SISV.summarize(SISV_START, 1, executor=4)


@pytest.mark.skipif(os.name != "posix", reason="kills a run with a POSIX signal")
@pytest.mark.parametrize("paths_done", [1, 8192, 10_000])
@pytest.mark.slow
def test_a_killed_run_resumes_to_the_same_bits(local, tmp_path, monkeypatch, paths_done):
    path = tmp_path / "job.npz"
    killed = python(
        """
        import os, signal, sys
        from engine.test_distributed import checkpoint, job

        def save_and_die(self):
            if self.job.done >= int(sys.argv[2]):
                self.save()
                os.kill(os.getpid(), signal.SIGKILL)

        checkpoint.Checkpoint.save_if_due = save_and_die
        job(checkpoint=sys.argv[1])
        """,
        path, paths_done, check=False,
    )  # fmt: skip
    assert killed.returncode == -signal.SIGKILL

    merged, merge = [], Job.merge
    monkeypatch.setattr(Job, "merge", lambda j, p, r: merged.append(p.size) or merge(j, p, r))
    assert_same_bits(numbers(job(checkpoint=path, rng=None, workers=3)), local)
    assert 0 < sum(merged) <= 12_000 - paths_done
    merged.clear()
    assert_same_bits(numbers(job(checkpoint=path)), local)
    assert not merged


@pytest.mark.parametrize(
    "change",
    [
        {"rng": 2},
        {"paths": 11},
        {"times": [1, 4]},
        {"history": 0.3},
        {"sweep": {"delay": [0.2, 0.4]}},
        {"draws": {"recovery": stats.uniform(0.3, 0.1)}},
        {"measures": {}},
        {"dt": 0.01},
    ],
    ids=lambda change: next(iter(change)),
)
def test_a_checkpoint_from_other_arguments_is_refused_and_kept(tmp_path, change):
    path = tmp_path / "job.npz"
    job(checkpoint=path, paths=10)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=f"is from a run with a different.* {next(iter(change))}"):
        job(checkpoint=path, **{"paths": 10} | change)
    assert path.read_bytes() == before


def test_a_checkpoint_from_another_model_or_version_or_program_is_refused(tmp_path, monkeypatch):
    path = tmp_path / "job.npz"
    SISV.summarize(SISV_START, 1, dt=0.1, checkpoint=path)
    with pytest.raises(ValueError, match="a different model"):
        SISV.replace(death=0.41).summarize(SISV_START, 1, dt=0.1, checkpoint=path)
    monkeypatch.setattr(checkpoint, "__version__", "99")
    with pytest.raises(ValueError, match=f"from stochepi {se.__version__}, and this is 99"):
        SISV.summarize(SISV_START, 1, dt=0.1, checkpoint=path)
    path.write_text("my thesis")
    with pytest.raises(ValueError, match="not a stochepi file"):
        SISV.summarize(SISV_START, 1, checkpoint=path)
    assert path.read_text() == "my thesis"


@pytest.mark.parametrize("method", ["simulate", "summarize"])
@pytest.mark.parametrize(
    ("setting", "terminal", "long", "shown"),
    [
        (None, True, True, True),
        (None, True, False, False),
        (None, False, True, False),
        (True, False, False, True),
        (False, True, True, False),
    ],
)
def test_the_progress_bar(monkeypatch, method, setting, terminal, long, shown):
    stream = io.StringIO()
    stream.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", stream)
    monkeypatch.setattr(progress, "_PATIENCE_SECONDS", 0 if long else 1e9)
    threads = threading.active_count()
    getattr(SISV, method)(SISV_START, 10, paths=5000, times=[10], progress=setting)
    assert "5,000 paths: 100%" in stream.getvalue() if shown else not stream.getvalue()
    assert threading.active_count() <= threads


def test_a_checkpoint_from_a_nearby_discrete_law_is_refused(tmp_path):
    def run(chance):
        draws = {"transmission_factor": stats.bernoulli(chance, loc=1)}
        SISV.summarize(SISV_START, 1, dt=0.1, draws=draws, checkpoint=tmp_path / "job.npz")

    run(1e-6)
    with pytest.raises(ValueError, match="a different draws"):
        run(2e-6)
