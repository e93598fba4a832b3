"""The scripts in examples/ run. `make gallery` runs the papers' at their full size."""

import re

import pytest

from cases import ROOT, python

RUN = """
    import runpy, sys, warnings
    warnings.simplefilter("error", RuntimeWarning)
    del sys.argv[0]
    sys.path.insert(0, sys.argv[0].rpartition("/")[0])
    runpy.run_path(sys.argv[0])
"""


def script(name, *arguments):
    return python(RUN, (ROOT / "examples" / name).as_posix(), *arguments).stdout


@pytest.mark.parametrize(
    ("name", "target"),
    [
        ("demo.py", "demo.png"),
        ("three_cases.py", "town.png"),
        ("gallery/fu.py", ""),
    ],
)
@pytest.mark.slow
def test_a_script_saves_its_figures(tmp_path, name, target):
    script(name, tmp_path / target)
    assert next(tmp_path.glob("*.png")).read_bytes()[:4] == b"\x89PNG"


def test_closing_schools_lowers_the_peak(tmp_path):
    files = {"all": "12,3\n1,6\n", "people": "0-19,1e6\n20+,3e6\n", "school": "8,0\n0,0\n"}
    for name, text in files.items():
        (tmp_path / name).write_text(text)
    paths = [tmp_path / name for name in files]
    printed = script(
        "school_closure.py", *paths, "--closed", 0, 365, "--figure", tmp_path / "closure.png"
    )
    assert float(re.search(r"The peak is (\S+)% lower", printed)[1]) > 50


@pytest.mark.parametrize(
    ("name", "finding"),
    [("school_closure.py", r"The peak is \d\S+% lower"), ("outbreak_peak.py", r"Peak day: +\d")],
)
def test_a_script_makes_up_the_files_that_it_is_not_given(tmp_path, monkeypatch, name, finding):
    monkeypatch.chdir(tmp_path)
    printed = script(name)
    assert "made up" in printed
    assert re.search(finding, printed)


@pytest.mark.slow
def test_an_outbreak_is_fitted_from_a_file(tmp_path):
    # The counts scatter, as real ones do. Smooth ones would not determine `size`, and warn.
    counts = 4, 19, 21, 95, 71, 210, 88, 102, 24, 31, 5, 4
    rows = [f"{week},{count}" for week, count in enumerate(counts, 1)]
    (tmp_path / "cases.csv").write_text("\n".join(["week,cases", *rows]))
    options = "--population", 5000, "--infectious-period", 1, "--figure", tmp_path / "fit.png"
    printed = script("fit_outbreak.py", tmp_path / "cases.csv", *options)
    assert printed.count("95% from") == 4
    assert (tmp_path / "fit.png").exists()


@pytest.mark.slow
def test_r_is_estimated_from_made_up_cases(tmp_path):
    printed = script("reproduction_number.py", "--days", 14, "--figure", tmp_path / "r.png")
    assert float(re.search(r"r0.start +(\S+)", printed)[1]) == pytest.approx(0.85, abs=0.25)
    assert (tmp_path / "r.png").exists()
