"""Reading cases: layouts, dates, periods, revisions, and the refusal of what is ambiguous."""

import datetime

import numpy as np
import openpyxl
import pytest
from numpy import nan
from numpy.testing import assert_array_equal

import stochepi as se

DAYS = [datetime.date(2024, 2, 28) + datetime.timedelta(k) for k in range(4)]
COUNTS = [3, 0, 1250, 7]
EXPECTED = se.Cases(columns={"cases": COUNTS}, dates=DAYS)


@pytest.fixture
def read(tmp_path):
    """Read a text whose lines end at each ' / '."""

    def read(text, **options):
        path = tmp_path / "cases.csv"
        path.write_text(text.replace(" / ", "\n") + "\n", encoding="utf-8")
        return se.read_cases(path, **options)

    return read


def rows(form="{day},{n}"):
    return " / ".join(form.format(day=day, n=n) for day, n in zip(DAYS, COUNTS, strict=True))


def spaced(*offsets, title="date"):
    """Make a file with the counts 1, 2, 3, ... so many days after 1 January 2024."""
    start = datetime.date(2024, 1, 1)
    return f"{title},n / " + " / ".join(
        f"{start + datetime.timedelta(int(x))},{k}" for k, x in enumerate(offsets, 1)
    )


def dates(cases):
    return list(map(str, cases.dates))


@pytest.mark.parametrize("between", [",", ";", "\t", "|"])
@pytest.mark.parametrize(
    "form",
    ["%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%m/%d/%y", "%d.%m.%y",
     "%d-%b-%y", "%d %B %Y", "%d%b%Y", "%B %d, %Y", "%A, %b %d %Y", "%Y-%m-%dT23:30:00-05:00",
     "%Y-%m-%d 17:00:00.000Z", "%m/%d/%Y 12:00:00 AM", "%d/%m/%Y 9:30", "%Y年%m月%d日"],
)  # fmt: skip
def test_forms_of_dates(read, form, between):
    assert read(f"date{between}cases / " + rows(f'"{{day:{form}}}"{between}{{n}}')) == EXPECTED


@pytest.mark.parametrize(
    "text", ["3. März 2024", "3 mars 2024", "3 de marzo de 2024", "March 3rd 2024", "2024-Mar-03"]
)
def test_names_of_months(read, text):
    assert dates(read(f"date,cases / {text},1")) == ["2024-03-03"]


def test_two_digit_years_are_in_the_past(read):
    assert dates(read("date,cases / 12/31/66,1 / 1/1/67,2")) == ["1966-12-31", "1967-01-01"]


def test_the_order_of_a_date_is_never_guessed(read):
    text = "date,cases / 01/02/2024,1 / 02/02/2024,2"
    with pytest.raises(ValueError, match=r"'01/02/2024' on line 2.*date_order='dmy' for 2024-02"):
        read(text)
    assert dates(read(text, date_order="dmy")) == ["2024-02-01", "2024-02-02"]
    assert dates(read(text, date_order="mdy")) == ["2024-01-02", "2024-02-02"]
    text = "date,cases / 20/03/14,1 / 20/03/15,2"
    with pytest.raises(ValueError, match="date_order='ymd' for 2020-03-14"):
        read(text)
    assert dates(read(text, date_order="ymd")) == ["2020-03-14", "2020-03-15"]


def test_rows_that_are_not_chosen_settle_the_order(read):
    text = "date,area,cases / 01/02/2024,A,1 / 13/02/2024,B,2 / soon,B,3"
    assert dates(read(text, where={"area": "A"})) == ["2024-02-01"]


@pytest.mark.parametrize(
    "text",
    [
        "date,cases / " + rows(),
        rows(),
        "date,cases / " + " / ".join(rows().split(" / ")[::-1]),
        "date cases / " + rows("{day} {n}"),
        "cases,date / " + rows("{n},{day}"),
        "# date,cases / " + rows(),
        "Measles, North / Updated,2024-03-05 /  / date,cases / " + rows() + " / Total,1260",
        "Year,2024 / date,cases / Total,1260 / " + rows() + " /  / Source: the ministry, 2024",
        "date,cases / ,(n) / " + rows() + " / Provisional figures / Updated:,2024-03-05",
        "date,cases / " + rows().replace(" / ", " / date,cases / ", 1),
        ",date,cases / " + rows("1,{day},{n}"),
        "date,cases / " + " / ".join(f"{k + 1},{DAYS[k]},{COUNTS[k]}" for k in range(4)),
        "| date | cases | / |---|---| / " + rows("| {day} | {n} |"),
        ",cases / " + rows(),
        ",,, / ,,date,cases / " + rows(",,{day},{n}"),
        "exported,date,area_id,cases / " + rows("2024-04-01,{day},7,{n}"),
        "Year,Month,Day,cases / " + rows("{day.year},{day:%b},{day.day},{n}"),
        "date,cases / " + rows('{day},"{n:,}"'),
        "date;cases / " + rows("{day};{n},0"),
        ",".join(["date", *map(str, DAYS)]) + " / cases,3,0,1250,7",
        ",".join(map(str, DAYS)) + " / 3,0,1250,7",
        "Title / " + ",".join(["", *map(str, DAYS), "Total"]) + " / cases,3,0,1250,7,1260 / End",
    ],
)
def test_layouts(read, text):
    assert read(text) == EXPECTED


def test_workbooks(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "cases.xlsx"
    for row in [["Measles"], [], ["date", "cases"], *zip(DAYS, COUNTS, strict=True), ["Total", 1]]:
        book.active.append(row)
    wide = book.create_sheet("wide")
    wide.append(["series", *DAYS])
    wide.append(["cases", *COUNTS])
    book.save(path)
    assert se.read_cases(path, sheet=0) == se.read_cases(path, sheet="wide") == EXPECTED


def test_numbers_as_times(read):
    cases = read("time,y / 0.3,2.5 / 0.1,1e-3 / 0.2,NA / 0.5,4")
    assert cases.dates is None
    np.testing.assert_allclose(cases.t, [0.1, 0.2, 0.3, 0.4, 0.5])
    assert_array_equal(cases["y"], [1e-3, nan, 2.5, nan, 4])
    assert read("1 5 / 2 7") == read("week,cases / Week 1,5 / Week 2,7")
    assert read("week,cases / 0,5 / 1,7", dated_by="start").t.tolist() == [1, 2]
    assert read("date,day,n / 2024-01-01,1,5 / 2024-01-02,2,7", date="day").t.tolist() == [1, 2]


def test_columns_come_in_the_order_asked(read):
    text = "date,a,b,c / 2024-01-01,1,2,3"
    assert (list(read(text)), list(read(text, column=["c", 1]))) == (["a", "b", "c"], ["c", "a"])


@pytest.mark.parametrize(
    ("text", "options", "last_days"),
    [
        ("week,n / 2020-W53,1 / 2021-W01,2", {}, ["2021-01-03", "2021-01-10"]),
        ("week,n / 2020W53,1 / 2021W1,2", {"weeks": "mmwr"}, ["2021-01-02", "2021-01-09"]),
        ("year,week,n / 2014,53,1 / 2015,1,2", {}, ["2015-01-03", "2015-01-10"]),
        ("year,week,n / 2015,53,1 / 2016,1,2", {}, ["2016-01-03", "2016-01-10"]),
        ("MMWR Year,MMWR Week,n / 2024,1,1", {}, ["2024-01-06"]),
        ("Jahr;KW;n / 2024;1;1", {}, ["2024-01-07"]),
        ("a,b,n / 2024,1,1", {"date": ("a", "b"), "weeks": "iso"}, ["2024-01-07"]),
        ("epiweek,n / 202401,1 / 202402,2", {"weeks": "mmwr"}, ["2024-01-06", "2024-01-13"]),
        ("year_week,n / 2024-01,1", {"weeks": "iso"}, ["2024-01-07"]),
        ("area,2024-W01,2024-W02 / n,1,2", {}, ["2024-01-07", "2024-01-14"]),
        ("month,n / 2024-01,1 / 2024-02,2", {}, ["2024-01-31", "2024-02-29"]),
        ("when,n / Jan 2024,1 / Feb 2024,2", {}, ["2024-01-31", "2024-02-29"]),
        ("year,month,n / 2024,1,1 / 2024,2,2", {}, ["2024-01-31", "2024-02-29"]),
        (spaced(0, 7), {}, ["2024-01-01", "2024-01-08"]),
        (spaced(0, 7), {"dated_by": "start"}, ["2024-01-07", "2024-01-14"]),
        (spaced(0, 1), {"dated_by": "start"}, ["2024-01-01", "2024-01-02"]),
        (spaced(0, 7, title="week_start"), {}, ["2024-01-07", "2024-01-14"]),
        (spaced(0, 7, title="week_start"), {"dated_by": "end"}, ["2024-01-01", "2024-01-08"]),
        (spaced(0, 31, 60), {"dated_by": "start"}, ["2024-01-31", "2024-02-29", "2024-03-31"]),
        ("start,end,n / 2024-01-01,2024-01-07,1", {}, ["2024-01-07"]),
    ],
)
def test_a_period_is_dated_by_its_last_day(read, text, options, last_days):
    cases = read(text, **options)
    assert (dates(cases), cases["n"].tolist()) == (last_days, [1, 2, 3][: len(last_days)])


def test_iso_weeks_agree_with_the_standard_library(read):
    sundays = [datetime.date(1990, 1, 7) + datetime.timedelta(7 * k) for k in range(1600)]
    text = " / ".join("{},{},1".format(*day.isocalendar()) for day in sundays)
    assert read("year,week,n / " + text).dates.tolist() == sundays


@pytest.mark.parametrize(
    ("text", "options", "values"),
    [
        (spaced(0, 1, 3, 4), {}, [1, 2, nan, 3, 4]),
        (spaced(0, 1, 3, 4), {"missing": 0}, [1, 2, 0, 3, 4]),
        (spaced(0, 1, 3, 4), {"period": "uneven"}, [1, 2, 3, 4]),
        (spaced(0, 7, 15, 21, 35), {}, [1, 2, 3, 4, nan, 5]),
        (spaced(0, 14, 21, 42), {}, [1, nan, 2, 3, nan, nan, 4]),
        (spaced(0, 2, 4), {"period": 1}, [1, nan, 2, nan, 3]),
        (spaced(0, 3, 4, 6), {"missing": 0}, [1, 0, 0, 2, 3, 0, 4]),
        (spaced(0, 3, 7, 10, 14), {}, [1, 2, 3, 4, 5]),
        (spaced(30, 59, 120, 151), {}, [1, 2, nan, 3, 4]),
        ("week,n / 2024-W01,1 / 2024-W03,2", {}, [1, nan, 2]),
        ("day,n / 1,1 / 2, / 3,X / 4,n/a / 5,0", {}, [1, nan, nan, nan, 0]),
        ("day,n / 1,1 / 2, / 3,-4", {"missing": 0, "negative": "missing"}, [1, 0, nan]),
        ('day,n / 1,"1,200" / 2,"-1,100"', {"negative": "keep"}, [1200, -1100]),
        ("day,a,n / 1,A,1 / 2,B,1 / 3,A,2", {"where": {"a": "A"}}, [1, nan, 2]),
    ],
)
def test_absent_and_missing(read, text, options, values):
    cases = read(text, **options)
    assert_array_equal(cases["n"], values)
    assert cases.spans_gaps == (options.get("period") == "uneven")


def test_uneven_counts_are_kept_with_a_warning(read):
    with pytest.warns(se.StochepiWarning, match=r"gap of 9 days.*line 5.*period='uneven'"):
        cases = read(spaced(0, 2, 5, 14, 18))
    assert (len(cases), cases.spans_gaps) == (5, False)


def test_running_totals(read):
    text = "date,n / 2024-01-09,30 / 2024-01-05,31 / 2024-01-03, / 2024-01-02,14 / 2024-01-01,10"
    with pytest.raises(ValueError, match=r"falls by 1 at '2024-01-09' on line 2.*negative='keep'"):
        read(text, cumulative=True)
    cases = read(text, cumulative=True, negative="keep")
    assert dates(cases) == ["2024-01-01", "2024-01-02", "2024-01-05", "2024-01-09"]
    assert cases.spans_gaps
    assert_array_equal(cases["n"], [nan, 4, 17, -1])
    assert_array_equal(read(text, cumulative=True, negative="missing"), [nan, 4, 17, nan])


def test_running_totals_whose_gaps_differ(read):
    cases = read(
        "day,a,b / 1,1, / 2,2,10 / 3,4, / 4,8,30 / 5,,31 / 6,16,35 / 7,32,", cumulative=True
    )
    assert cases.t.tolist() == [1, 2, 4, 6, 7]
    assert_array_equal(cases["a"], [nan, 1, 6, 8, 16])
    assert_array_equal(cases["b"], [nan, nan, 20, 5, nan])


@pytest.mark.parametrize(("how", "value"), [("sum", 7), ("first", 2), ("last", 5)])
def test_duplicates(read, how, value):
    assert read("day,n / 1,1 / 2,2 / 2,5", duplicates=how)["n"].tolist() == [1, value]


def test_a_sum_with_a_missing_part_is_missing(read):
    text = "day,area,n / 1,A,1 / 1,B,2 / 2,A,3 / 3,A,4 / 3,B,"
    assert_array_equal(read(text, duplicates="sum"), [3, nan, nan])
    assert_array_equal(read(text, duplicates="sum", missing=0), [3, 3, 4])


WIDE = (
    "Province,Country,Lat,1/30/24,1/31/24,2/1/24 / ,Aland,60.1,1,3,6 / East,Borland,-5.5,0,1,1 / "
    "West,Borland,-6.5,2,2,5 / ,Corland,12,0,,4"
)


def test_dates_across(read):
    assert list(read(WIDE)) == ["Aland", "East, Borland", "West, Borland", "Corland"]
    assert_array_equal(read(WIDE, column=["Corland", "West"]), [[0, 2], [nan, 2], [4, 5]])
    assert read(WIDE, where={"Country": "Aland"}) == read(WIDE, column="Aland")
    assert_array_equal(read(WIDE, where={"Province": "West"}), [2, 2, 5])
    for choice in ({"column": "Borland"}, {"where": {"Country": "Borland"}}):
        cases = read(WIDE, **choice, duplicates="sum", cumulative=True)
        assert_array_equal(cases["Borland"], [nan, 1, 3])


@pytest.mark.parametrize(
    ("header", "form"),
    [
        ("onset", "{day}"),
        ("onset", "{day:%d %b %Y} 10:30"),
        ("name,onset,sex", "Ann Lee,{day},F"),
        ("id;onset;age", "{k};{day:%d.%m.%Y};3{k}"),
        ("case,onset,age group", "#{k},{day},5-14"),
    ],
)
def test_one_row_a_case(read, header, form):
    lines = [form.format(k=k, day=DAYS[i]) for k, i in enumerate([3, 0, 0, 1, 3, 3], 1)]
    cases = read(" / ".join([header, *lines]))
    assert cases == se.Cases(columns={"cases": [2, 1, 0, 3]}, dates=DAYS)


def test_a_line_list_with_numbers_and_several_dates(read):
    text = (
        "onset,admitted,weight,outcome / 2024-01-01,2024-01-04,70,died / 2024-01-01,,61, / "
        "2024-01-03,2024-01-04,80,died"
    )
    with pytest.raises(ValueError, match="date='onset'"):
        read(text)
    with pytest.raises(ValueError, match="line_list=True"):
        read(text, date="onset")
    assert_array_equal(read(text, date="onset", line_list=True), [2, 0, 1])
    died = read(text, date="onset", line_list=True, where={"outcome": "died"})
    assert_array_equal(died, [1, 0, 1])
    with pytest.warns(se.StochepiWarning, match="no date for 1 of its 3 cases, first on line 3"):
        assert_array_equal(read(text, date="admitted", line_list=True), [2])


@pytest.mark.parametrize("place", [0, 1, 3])
@pytest.mark.parametrize(
    ("header", "form", "blank"),
    [("when", "{}", "unknown"), ("who,when", "Ann Lee,{}", ""), ("who,when,sex", "Ann,{},F", "")],
)
def test_a_case_without_a_date_is_never_lost_silently(read, header, form, blank, place):
    days = [DAYS[0], DAYS[0], DAYS[1]]
    days.insert(place, blank)
    with pytest.warns(se.StochepiWarning, match=f"1 of its 4 cases, first on line {place + 2}"):
        assert_array_equal(read(" / ".join([header, *map(form.format, days)])), [2, 1])


def test_a_total_below_dates_across_is_read_only_if_named(read):
    text = "area,2024-01-01,2024-01-02 / A,1,2 / B,3,4 / Total,4,6"
    assert list(read(text)) == ["A", "B"]
    assert_array_equal(read(text, column="Total"), [4, 6])


PARTS = "day,age,n / " + " / ".join(f"{k},any,{k + 2} / {k},a,{k} / {k},b,2" for k in (1, 2, 3))


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("", {}, "is empty"),
        ("date,cases", {}, "no dates and no numbers"),
        ("a,b / 1,2 / 2,3", {}, "with date="),
        ("date,n / 13/01/2024,1 / 01/14/2024,2", {}, "line 3, which cannot have the day.*line 2"),
        ("date,n / 13/01/2024,1", {"date_order": "mdy"}, "line 2.*date_order='mdy'"),
        ("date,n / 2024-11-01,1 / 2024-12-01,2 / 13/01/2024,3", {}, "line 2.*swapped"),
        ("date,n / 2023-02-28,1 / 2023-02-29,2", {}, "'2023-02-29' on line 3"),
        ("date,n / soon,1 / " + rows(), {}, "'soon' on line 2"),
        ("date,n / " + rows() + " / 2024-03-0x,5", {}, "line 6"),
        ("date,n / " + rows() + " / 2024-03-03;5", {}, "line 6"),
        ("date,n / " + rows() + " / ,1260", {}, "no date on line 6"),
        ("date,n / 2024-01-01,1 / datum,m / " + rows(), {}, "before and after line 3.*skip=2"),
        ("date,n / " + rows("{day},{n:,}"), {}, "3 cells on line 4"),
        ("date,n / 2024-01-01,1,200 / 2024-01-02,1,300", {}, "3 cells on line 2"),
        ("date,n / 45292,1 / 45293,2", {}, "date written as a number"),
        ("Datum;n / 30.12;1 / 31.12;2", {}, "date written as a number"),
        ("year,week,n / 2024,1,1", {}, "line 2.*weeks='iso'.*weeks='mmwr'"),
        ("week,n / 2014-W53,1", {}, "only 52 ISO weeks.*weeks='mmwr'"),
        ("week,n / 2023-W52,1 / 2023-W53,1", {}, "'2023-W53' on line 3"),
        ("week,n / 51,1 / 52,2 / 1,3 / 2,4", {}, "start again at '1' on line 4"),
        (spaced(0, 31, 60), {}, "first of a month.*dated_by='start'"),
        (spaced(0, 1, 2, 3, 10, 17), {}, "line 5.*rarer.*period='uneven'.*period=1"),
        (spaced(0, 1, 2, 36500), {}, "line 5, as if one were mistyped"),
        (spaced(0, 1, 2), {"period": 7}, "no whole number of periods of 7"),
        (spaced(0, 2, 5, 14), {"missing": 0}, "period="),
        (spaced(0, 3, 7, 12), {"dated_by": "start"}, "no regular period"),
        ("day,n / 1,1 / 2,<5", {}, "'<5' on line 3"),
        ("date,n / 2024-01-01,<5 / 2024-01-01,<5", {}, "'<5' on line 2"),
        ("day,n / 1,987 / 2,1.234", {}, "decimal="),
        ("day;n / 1;1,234", {}, "decimal="),
        ("day,n / 1,1 / 2,-3", {}, "-3, in 'n' at '2' on line 3.*negative='missing'"),
        ("day,n / 1,1 / 1,1", {}, "line 2 and '1' on line 3.*duplicates='sum'"),
        ("day,n / 1,1 / 1,2 / 2,3", {"cumulative": True, "duplicates": "sum"}, "cannot be added"),
        ("day,n / 1,1 / 2,", {"cumulative": True}, "fewer than two totals"),
        ("day,a,b / 1,1, / 2,,1 / 3,2, / 4,,2", {"cumulative": True}, "Read it alone"),
        (PARTS, {}, "where={'age': 'any'}"),
        (PARTS, {"duplicates": "sum"}, "line 2.*count cases twice"),
        (PARTS.replace("any", "Total"), {"duplicates": "sum"}, "'Total' among the rows"),
        ("day,region,n / 1,A,1 / 2,B,2", {}, "several places.*where={'region': 'A'}"),
        ("day,area,risk / 1,A,low / 1,B,low / 2,A,low / 2,B,high", {}, "no column of reports"),
        ("name,onset / Ann,soon / Bo,2024-01-01 / Cy,2024-01-01", {"line_list": True}, "line 2"),
        ("area,2024-01-01,2024-01-02,Jan 3 / A,1,2,3", {}, "'Jan 3' on line 1"),
        ("day,n,n / 1,1,2", {}, "two columns 'n'"),
        ("day,cases / 1,1", {"column": "case"}, "did you mean 'cases'"),
        (WIDE, {"column": "Borland"}, "line 3.*line 4.*where={'Province': 'East'}"),
        (WIDE, {"column": "Alland"}, "did you mean 'Aland'"),
        (WIDE.replace("1/31/24", "1/32/24"), {}, "'1/32/24' on line 1"),
        (rows(), {"cumulative": True, "missing": 0}, "missing cannot"),
        (rows(), {"line_list": True, "column": 1}, "takes none of"),
        (rows(), {"negative": "clip"}, "one of 'keep', 'missing'"),
        (rows(), {"period": "weekly"}, "period must"),
        (rows(), {"column": []}, "at least one column"),
    ],
)
def test_refusals(read, text, options, message):
    with pytest.raises(ValueError, match=message):
        read(text, **options)
