"""Forks, signals and imports, each in an interpreter of its own."""

import os
import shutil
from pathlib import Path

import pytest

import stochepi as se
from cases import python

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs fork and POSIX signals")


@posix_only
def test_a_forked_child_can_run_threads_after_its_parent_did():
    python("""
        import os, signal
        from cases import SISV, SISV_START

        def run():
            return SISV.simulate(SISV_START, 20, paths=2000, times=[20], workers=4, rng=1)["I"]

        before = run()
        if (child := os.fork()) == 0:
            signal.alarm(100)
            os._exit(0 if (run() == before).all() else 1)
        assert os.waitpid(child, 0)[1] == 0
    """)


@posix_only
@pytest.mark.parametrize(
    "endless",
    [
        "SISV.simulate(SISV_START, 1e10, dt=0.01)",
        "SISV.simulate(SISV_START, 1e10, dt=0.01, paths=500, workers=4)",
        "SISV.summarize(SISV_START, 100, paths=10**10, times=[50, 100])",
        "SISV.summarize(SISV_START, 1e10, dt=0.01, paths=500, workers=4)",
        "MODELS['delayed-function'].simulate(SIR_START, 1e5, dt=1e-5, paths=64)",
    ],
)
def test_ctrl_c_stops_a_run_and_the_library_still_works(endless):
    python(f"""
        import os, signal, threading, time
        from cases import *

        def interrupt():
            global sent
            sent = time.monotonic()
            os.kill(os.getpid(), signal.SIGINT)

        signal.signal(signal.SIGINT, signal.default_int_handler)
        before = SISV.simulate(SISV_START, 1, rng=1)["I"]
        timer = threading.Timer(0.4, interrupt)
        timer.start()
        try:
            {endless}
        except KeyboardInterrupt:
            assert time.monotonic() - sent < 1
        timer.join()
        assert threading.active_count() == 1
        assert (SISV.simulate(SISV_START, 1, rng=1)["I"] == before).all()
    """)


def test_an_unbuilt_checkout_says_what_to_run(tmp_path):
    compiled = shutil.ignore_patterns("*.so", "*.pyd")
    shutil.copytree(Path(se.__file__).parent, tmp_path / "stochepi", ignore=compiled)
    code = "import sys; sys.path.insert(0, sys.argv[1]); import stochepi"
    error = python(code, tmp_path, check=False).stderr
    assert "ImportError: stochepi's compiled core is not built" in error
    assert "pip install -e ." in error


def test_importing_loads_nothing_heavy():
    loaded = python("import sys, stochepi; print(*sys.modules)").stdout.split()
    assert not {"scipy", "matplotlib", "pandas", "xarray", "tqdm"} & set(loaded)
