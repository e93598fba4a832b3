"""Cancelling a run, running without a terminal, and drawing from any distribution."""

import ctypes
import io
import multiprocessing
import os
import sys
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor

import numpy as np
import pytest
from scipy import stats

import stochepi as se
from cases import SISV, SISV_START, assert_same_bits, python
from stochepi._checks.errors import UndefinedError
from stochepi._engine import checkpoint
from stochepi._results.archive import fingerprint

new_style = pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs a newer SciPy")
METHODS = ["simulate", "summarize", "stationary", "check_step"]
NOISY = se.CustomModel(
    flows=[
        se.Flow(None, "S", "0.2"),
        se.Flow("S", None, "0.2*S", noise="0.3*S"),
        se.Flow("S", "I", "b*S*I/(1 + S)"),
        se.Flow("I", "J", "0.5*I", noise="0.3*I*J"),
        se.Flow("S", "I", "b*S*J"),
        se.Flow("J", None, "0.5*J", noise="0.4*J"),
    ],
    parameters={"b": 0.5},
    infected=["I", "J"],
)


def raising(error, at_call):
    calls = []

    def progress(share):
        calls.append(share)
        if len(calls) == at_call:
            raise error

    return progress


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("workers", [1, 3])
def test_a_function_hears_of_progress_in_order_on_the_calling_thread(method, workers):
    heard = []
    getattr(SISV, method)(
        SISV_START, 900, paths=256, rng=1, workers=workers,
        progress=lambda share: heard.append((share, threading.get_ident())),
    )  # fmt: skip
    shares, threads = zip(*heard, strict=True)
    assert list(shares) == sorted(shares)
    assert (shares[0], shares[-1], shares.count(1)) == (0, 1, 1)
    assert set(threads) == {threading.get_ident()}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("paths", "workers"), [(2, 1), (500, 1), (500, 3)])
@pytest.mark.parametrize("kind", [StopIteration, KeyboardInterrupt])
def test_its_exception_stops_an_endless_run_and_its_threads(method, paths, workers, kind):
    threads, error = threading.active_count(), kind()
    with pytest.raises(kind) as caught:
        getattr(SISV, method)(
            SISV_START, 1e10, dt=0.01, paths=paths, workers=workers, progress=raising(error, 2)
        )
    assert caught.value is error
    assert threading.active_count() <= threads
    SISV.simulate(SISV_START, 1, paths=100)  # no longer reports to the function


@pytest.mark.parametrize("workers", [1, 2])
def test_a_map_is_cancelled_within_a_scenario(workers):
    shares = []

    def progress(share):
        shares.append(share)
        if len(shares) == 3:
            raise UndefinedError("which a map would otherwise take for a gap")

    with pytest.raises(UndefinedError, match="for a gap"):
        NOISY.invasion_map({"b": [0.5]}, tol=1e-4, rng=1, workers=workers, progress=progress)
    assert shares == [0, 0, 0]


def test_a_run_is_cancelled_while_its_executor_is_busy():
    futures = []

    class Busy(Executor):
        def submit(self, function, task):
            futures.append(Future())
            return futures[-1]

    with pytest.raises(KeyError):
        SISV.summarize(SISV_START, 1, executor=Busy(), progress=raising(KeyError(), 3))
    assert futures
    assert all(future.cancelled() for future in futures)


def test_a_cancelled_run_resumes_to_the_same_bits(tmp_path, monkeypatch):
    monkeypatch.setattr(checkpoint.Checkpoint, "save_if_due", checkpoint.Checkpoint.save)

    def mean(**options):
        options |= {"paths": 50_000, "times": [5], "dt": 0.01, "rng": 1, "workers": 1}
        return SISV.summarize(SISV_START, 5, **options).mean["I"]

    def halfway(share):
        if share > 0.5:
            raise KeyError

    with pytest.raises(KeyError):
        mean(checkpoint=tmp_path / "job.npz", progress=halfway)
    shares = []
    assert_same_bits(mean(checkpoint=tmp_path / "job.npz", progress=shares.append), mean())
    assert 0 < shares[0] < 1


@pytest.mark.parametrize("method", ["simulate", "summarize"])
def test_an_asynchronous_exception_stops_a_run(method):
    threads, running, stopped = threading.active_count(), threading.Event(), threading.Event()
    calls = []

    def progress(share):
        calls.append(share)
        if len(calls) == 3:
            running.set()

    def run():
        try:
            getattr(SISV, method)(
                SISV_START, 1e10, dt=0.01, paths=500, workers=3, progress=progress
            )
        except KeyError:
            stopped.set()

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    assert running.wait(100)
    ctypes.pythonapi.PyThreadState_SetAsyncExc(
        ctypes.c_ulong(thread.ident), ctypes.py_object(KeyError)
    )
    assert stopped.wait(100)
    thread.join()
    assert threading.active_count() <= threads


@pytest.mark.parametrize("method", ["simulate", "summarize"])
def test_a_run_on_a_daemon_thread_lets_the_interpreter_exit(method):
    done = python(f"""
        import threading, time
        from cases import SISV, SISV_START

        def run():
            SISV.{method}(SISV_START, 1e10, dt=0.01, paths=500, workers=3)

        threading.Thread(target=run, daemon=True).start()
        while threading.active_count() < 4:
            time.sleep(0.01)
    """)
    assert not done.stderr


class Broken(io.StringIO):
    def write(self, text):
        raise BrokenPipeError


def closed():
    stream = io.StringIO()
    stream.close()
    return stream


@pytest.mark.parametrize("stream", [lambda: None, closed, Broken])
@pytest.mark.parametrize("progress", [None, True])
def test_progress_without_a_usable_stream_shows_nothing(monkeypatch, stream, progress):
    monkeypatch.setattr("stochepi._engine.progress._PATIENCE_SECONDS", 0)
    monkeypatch.setattr(sys, "stderr", stream())
    options = {"paths": 20_000, "times": [10], "workers": 2, "progress": progress}
    assert SISV.summarize(SISV_START, 10, **options).paths == 20_000


@new_style
def test_draws_are_the_same_in_other_processes_as_in_simulate():
    laws = [
        stats.Normal(mu=0.8, sigma=0.01),
        stats.make_distribution(stats.gamma)(a=3.0) * 0.1,  # which does not pickle
        stats.uniform(0.7, 0.2),
    ]
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        for law in laws:
            draws = {"transmission": law, "death": np.linspace(0.1, 0.4, 9000)}
            options = {"dt": 0.05, "times": [1], "rng": 1, "draws": draws}
            there = SISV.summarize(SISV_START, 1, executor=pool, **options)
            assert_same_bits(there.mean["I"], SISV.summarize(SISV_START, 1, **options).mean["I"])
            assert_same_bits(there.max["I"], SISV.simulate(SISV_START, 1, **options)["I"].max(0))


@pytest.mark.parametrize(
    "law",
    [
        pytest.param(lambda p: stats.Binomial(n=1, p=p), marks=new_style),
        lambda p: stats.rv_discrete(values=([0, 1], [1 - p, p])),
        lambda p: stats.rv_discrete(values=([0, 0.5, 1], [1 - p, p - 0.25, 0.25]))(),
        lambda p: stats.bernoulli(np.array(p)),
    ],
)
def test_a_checkpoint_tells_nearby_laws_apart(tmp_path, law):
    def run(chance):
        draws = {"transmission": law(chance)}
        SISV.summarize(SISV_START, 1, dt=0.1, draws=draws, checkpoint=tmp_path / "job.npz")

    run(0.5001)
    run(0.5001)
    with pytest.raises(ValueError, match="a different draws"):
        run(0.5001 + 1e-12)


@pytest.mark.parametrize("law", [stats.uniform(0.3, scale=0.2), stats.poisson(np.float64(2))])
def test_an_ordinary_law_keeps_the_fingerprint_of_the_first_release(law):
    released = [law.ppf(np.linspace(1e-4, 1 - 1e-4, 1025)), repr([law.args, law.kwds])]
    assert fingerprint(checkpoint._marks("x", law, 100)) == fingerprint(released)


@pytest.mark.skipif(os.name != "posix", reason="needs named pipes")
@pytest.mark.parametrize("name", ["pipe", "link"])
def test_a_pipe_is_neither_replaced_nor_waited_on(tmp_path, name):
    os.mkfifo(tmp_path / "pipe")
    (tmp_path / "link").symlink_to(tmp_path / "pipe")
    with pytest.raises(ValueError, match="path must be a regular file; got the pipe"):
        SISV.simulate(SISV_START, 1).save(tmp_path / name)
    with pytest.raises(ValueError, match="path must be a regular file"):
        se.load(tmp_path / name)
    with pytest.raises(ValueError, match="checkpoint must be a regular file"):
        SISV.summarize(SISV_START, 1, checkpoint=tmp_path / name)
    assert (tmp_path / name).is_fifo()
    assert len(list(tmp_path.iterdir())) == 2
