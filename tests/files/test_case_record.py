"""The record that holds reports."""

import copy
import pickle
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import stochepi as se

DATES = ["2024-03-01", "2024-03-08", "2024-03-15"]


def weekly(**changes):
    given = {"columns": {"cases": [1, np.nan, 3], "deaths": [0, 0, 1]}, "dates": DATES}
    return se.Cases(**given | changes)


def test_it_is_sized_and_iterated_as_a_data_frame_is():
    cases = weekly()
    assert (len(cases), list(cases), list(dict(cases))) == (3, *[["cases", "deaths"]] * 2)
    assert ("cases" in cases, "t" in cases, [] in cases) == (True, False, False)
    assert (cases.t, cases.dates.dtype) == (None, "datetime64[D]")
    with pytest.raises(KeyError, match="did you mean 'deaths'"):
        cases["death"]


def test_as_an_array():
    assert_array_equal(np.asarray(weekly()), [[1, 0], [np.nan, 0], [3, 1]])
    one = se.Cases(columns={"y": [4, 5]}, t=[1, 2])
    assert np.asarray(one, int).tolist() == [4, 5]
    np.array(one)[0] = 0
    assert one["y"][0] == 4


def test_its_arrays_are_its_own_and_read_only():
    values = np.array([1.0, 2.0])
    cases = se.Cases(columns={"y": values}, t=values)
    values[0] = 0
    assert cases["y"][0] == cases.t[0] == 1
    for array in (cases["y"], cases.t, weekly().dates, pickle.loads(pickle.dumps(cases))["y"]):
        assert not array.flags.writeable


def test_a_time_of_day_is_dropped():
    assert weekly(dates=pd.to_datetime(DATES) + pd.Timedelta(hours=23)) == weekly()


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"t": [1, 2, 3]}, "either t or dates"),
        ({"dates": None}, "either t or dates"),
        ({"dates": DATES[::-1]}, "must increase; got 2024-03-08 after 2024-03-15"),
        ({"dates": None, "t": [1, 2, 2]}, "must increase"),
        ({"dates": None, "t": [1, 2, np.nan]}, "finite"),
        ({"dates": None, "t": []}, "at least one time"),
        ({"dates": [1, 2, 3]}, "dates must"),
        ({"dates": DATES[:2]}, "each of the 2 times"),
        ({"columns": {}}, "at least one column"),
        ({"columns": [1, 2, 3]}, "must map"),
        ({"columns": {1: [1, 2, 3]}}, "must be text"),
        ({"columns": {"y": [1, 2, np.inf]}}, "finite"),
        ({"columns": {"y": ["1", "2", "3"]}}, "real numbers"),
        ({"spans_gaps": "yes"}, "True or False"),
    ],
)
def test_refusals(changes, message):
    with pytest.raises((ValueError, TypeError), match=message):
        weekly(**changes)


def test_equality_and_pickling():
    cases = weekly()
    assert cases == pickle.loads(pickle.dumps(cases)) == copy.deepcopy(cases)
    same = weekly(columns={"cases": [1, -np.nan, 3], "deaths": [-0.0, 0, 1]})
    assert (cases, hash(cases)) == (same, hash(same))
    assert cases != weekly(spans_gaps=True)
    assert cases != weekly(dates=None, t=[1, 2, 3])
    assert cases != dict(cases)


def test_display():
    assert repr(weekly()) == (
        "<Cases: 3 reports from 2024-03-01 to 2024-03-15 of 'cases', 'deaths', 1 missing>"
    )
    large = se.Cases(columns={f"<b>{k}": np.arange(500) for k in range(50)}, t=np.arange(500))
    assert len(repr(large)) < 100
    page = large._repr_html_()
    assert "<b>" not in page
    assert page.count("<tr>") == 12
    assert page.index("<td>4<") < page.index("…") < page.index("<td>499<")


def test_to_pandas():
    frame = weekly().to_pandas()
    assert (frame.index.name, list(frame)) == ("date", ["cases", "deaths"])
    frame.loc["2024-03-08", "cases"] = 2
    assert frame["cases"].tolist() == [1, 2, 3]


def test_reading_needs_no_pandas(tmp_path):
    path = tmp_path / "cases.csv"
    path.write_text("day,cases\n1,2\n2,3\n")
    code = "import sys; sys.modules['pandas'] = None; import stochepi as se; "
    subprocess.run([sys.executable, "-c", code + "se.read_cases(sys.argv[1])", path], check=True)
