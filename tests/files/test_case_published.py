"""Files as agencies publish them, against values that were found without this library."""

import json

import numpy as np
import pytest

import stochepi as se
from cases import ROOT

ITALY, EBOLA = "italy_covid_national.csv", "ebola_2014_countries.csv"
RKI, CDC = "rki_influenza.tsv", "cdc_ilinet_national.csv"


def published(name):
    path = ROOT.parent / "shared" / "fitting" / name
    if not path.exists():
        pytest.skip(f"{name} is other people's data, and is not distributed with the project")
    return path


def known(name):
    return json.loads(published("known.json").read_text(encoding="utf-8"))["case_files"][name]


def span(cases, days_before=0):
    return len(cases), str(cases.dates[0] - days_before), str(cases.dates[-1] - days_before)


def falls(cases):
    values = np.asarray(cases)
    return dict(zip(map(str, cases.dates[values < 0]), values[values < 0], strict=True))


def test_italy():
    path, truth = published(ITALY), known(ITALY)
    cases = se.read_cases(path, column=["nuovi_positivi", "ingressi_terapia_intensiva"])
    assert span(cases) == (truth["periods"], truth["first"], truth["last"])
    for name, values in cases.items():
        assert np.nansum(values) == truth[name]["total"]
        assert np.isnan(values).sum() == truth[name].get("missing", 0)
    for name in ("totale_casi", "deceduti"):
        rises = se.read_cases(path, column=name, cumulative=True, negative="keep")
        assert falls(rises) == truth[name]["falls"]
        assert se.read_cases(path, column=name)[name][-1] == truth[name]["last"]
    with pytest.raises(ValueError, match=r"falls by 148 at '2020-06-19.*line 118.*negative="):
        se.read_cases(path, column="totale_casi", cumulative=True)


@pytest.mark.parametrize("name", ["Cases_Guinea", "Cases_Liberia", "Cases_SierraLeone"])
def test_ebola(name):
    path, truth = published(EBOLA), known(EBOLA)
    totals = se.read_cases(path, column=name)
    assert span(totals) == (truth["rows"], truth["first"], truth["last"])
    own = truth[name]
    cases = se.read_cases(path, column=name, cumulative=True, negative="keep")
    assert span(cases) == (own["present"], own["first_date"], own["last_date"])
    assert (np.nansum(cases[name]), falls(cases)) == (own["sum_of_differences"], own["falls"])


def test_ebola_in_two_countries_at_once():
    path, names = published(EBOLA), ["Cases_Guinea", "Cases_Liberia"]
    cases = se.read_cases(path, column=names, cumulative=True, negative="keep")
    totals = se.read_cases(path, column=names).to_pandas().loc[cases.dates]
    np.testing.assert_array_equal(np.asarray(cases), totals.diff())


@pytest.mark.parametrize("series", ["Deutschland, 00+", "Bremen, 00+", "Thüringen, 60+"])
def test_rki(series):
    path, truth = published(RKI), known(RKI)
    where = dict(zip(["Region", "Altersgruppe"], series.split(", "), strict=True))
    cases = se.read_cases(path, column="Fallzahl", where=where)
    assert span(cases, 6) == (truth["periods"], truth["first_monday"], truth["last_monday"])
    assert np.isnan(cases["Fallzahl"]).sum() == truth[series]["absent_weeks"]
    filled = se.read_cases(path, where=where, missing=0)
    assert list(filled) == ["Fallzahl", "Inzidenz"]
    assert filled["Fallzahl"].sum() == truth[series]["total"]


@pytest.mark.parametrize("region", ["Deutschland", "Bremen"])
def test_rki_totals_are_not_added_to_their_parts(region):
    options = {"column": "Fallzahl", "where": {"Region": region}}
    with pytest.raises(ValueError, match=r"where=.*'Altersgruppe': '00\+'"):
        se.read_cases(published(RKI), **options)
    with pytest.raises(ValueError, match="count cases twice"):
        se.read_cases(published(RKI), **options, duplicates="sum")


def test_cdc():
    cases, truth = se.read_cases(published(CDC)), known(CDC)
    assert span(cases, 6) == (truth["periods"], truth["first_sunday"], truth["last_sunday"])
    for name in ("ILITOTAL", "AGE 25-49"):
        assert np.nansum(cases[name]) == truth[name]["total"]
        assert np.isnan(cases[name]).sum() == truth[name]["missing"]
    assert str(cases.dates[cases["ILITOTAL"].argmax()] - 6) == truth["ILITOTAL"]["peak_sunday"]


@pytest.mark.parametrize(
    ("name", "columns", "reports", "is_dated"),
    [
        ("consett_measles_1948.csv", ["cases"], 53, False),
        ("gompertz.csv", ["y"], 100, False),
        ("london_covariates.csv", ["pop", "birthrate"], 181, False),
        ("london_measles.csv", ["cases"], 730, True),
        ("school_flu_1978.csv", ["B", "C"], 14, True),
    ],
)
def test_the_path_is_enough(name, columns, reports, is_dated):
    cases = se.read_cases(published(name))
    assert (list(cases), len(cases), cases.t is None) == (columns, reports, is_dated)
    assert np.isfinite(np.asarray(cases)).all()
