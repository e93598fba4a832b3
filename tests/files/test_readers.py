"""Contact matrices and populations, as people download and save them."""

import codecs
import gzip
import sys

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import stochepi as se
from cases import contact_file
from stochepi._files import cells

MATRIX = [[5.25, 2.5, 0.125], [1.5, 7, 0.75], [0.3, 2.25, 1.9]]
BANDS = ("[0,10)", "[10,60)", "60+")
WORDY = ("0 to 9", "10 to 59", "60 and over")
SIZES = [690701, 1695498, 2112]


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / "table.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


def square(between=",", top=None, side=None, corner="", quote="", decimal="."):
    rows = [[f"{x:g}".replace(".", decimal) for x in row] for row in MATRIX]
    if side is not None:
        rows = [[f"{quote}{label}{quote}", *row] for label, row in zip(side, rows, strict=True)]
    if top is not None:
        titles = [corner] * (side is not None and corner is not None) + list(top)
        rows.insert(0, [f"{quote}{title}{quote}" for title in titles])
    return "".join(between.join(row) + "\n" for row in rows)


def long(titles, between=",", lead="", labels=WORDY):
    rows = [f"{lead}{labels[k]},{labels[j]},{MATRIX[k][j]}" for j in (2, 0, 1) for k in (1, 2, 0)]
    return "\n".join([titles, *rows]).replace(",", between) + "\n"


LABELLED = square(",", BANDS, BANDS, quote='"')
CONTACTS = {
    "headerless": (square(), None),
    "R write.csv": (LABELLED, BANDS),
    "R write.table": (square(" ", BANDS, BANDS, None, '"'), BANDS),
    "R mangled names": (square(",", ["X0.9", "X10.59", "X60."], WORDY), WORDY),
    "R default names": (square(",", ["V1", "V2", "V3"], "123", quote='"'), None),
    "pandas index": (square(",", "012", "012"), None),
    "numbers on top": (square(",", ["0", "10", "60"]), ("0", "10", "60")),
    "numbers beside": (square(";", side=["0", "10", "60"]), ("0", "10", "60")),
    "numbers and a corner": (
        square(",", ["0", "10", "60+"], ["0", "10", "60+"], "age"),
        ("0", "10", "60+"),
    ),
    "top only": (square("\t", WORDY), WORDY),
    "side only": (square("|", side=WORDY), WORDY),
    "commas in bare labels": (square(",", BANDS, BANDS), BANDS),
    "padded": (square("    ", BANDS, BANDS), BANDS),
    "padded words": (square("   ", WORDY, WORDY, "age"), WORDY),
    "spaced words": (square(" ", WORDY, WORDY, "age"), WORDY),
    "comma and space": (square(", "), None),
    "comma and tab": (square(",\t"), None),
    "decimal commas": (square(";", BANDS, BANDS, decimal=","), BANDS),
    "decimal commas and spaces": (square(" ", decimal=","), None),
    "decimal commas and tabs": (square("\t", decimal=","), None),
    "quoted decimal commas": ('"' + square('","', decimal=",").replace("\n", '"\n"')[:-1], None),
    "declared separator": ("sep=;\n" + square(";"), None),
    "byte-order mark": (codecs.BOM_UTF8 + square().encode(), None),
    "UTF-16": (square("\t", BANDS, BANDS).encode("utf-16"), BANDS),
    "UTF-16 unmarked": (square().encode("utf-16-be"), None),
    "Windows-1252": (
        square(";", ["0–9", "10–59", "60+"]).encode("cp1252"),
        ("0–9", "10–59", "60+"),
    ),
    "CRLF and blank rows": (LABELLED.replace("\n", "\r\n\r\n,,,\r\n"), BANDS),
    "old Mac": (square().replace("\n", "\r"), None),
    "comments": ("# made, in 2020\n% 1,2,3\n" + square() + "# end\n", None),
    "titles and a note": (f"Table 1,,,\nContacts, 2020\n\n{LABELLED}\nSource: a survey\n", BANDS),
    "a title over bare numbers": ("The survey of March 2020\n" + square(" "), None),
    "margins": (",,\n" + "".join(f",{line},,\n" for line in LABELLED.splitlines()), BANDS),
    "columns in another order": (
        ",c,a,b\na,0.125,5.25,2.5\nb,0.75,1.5,7\nc,1.9,0.3,2.25",
        tuple("abc"),
    ),
    "totals": (
        ",a,b,c,Total\na,5.25,2.5,0.125,7.875\nb,1.5,7,0.75,9.25\nc,0.3,2.25,1.9,4.45\n"
        "Total,7.05,11.75,2.775,21.575",
        tuple("abc"),
    ),
    "long": (long("age_contactor,age_cotactee,n"), WORDY),
    "long with keys": (long("iso,year,part_age,cnt_age,m", ";", "IDN,2020,"), WORDY),
    "long from socialmixr": (long("age.group,contact.age.group,contacts"), WORDY),
    "columns in another case": (
        ",C,A,B\na,0.125,5.25,2.5\nb,0.75,1.5,7\nc,1.9,0.3,2.25",
        tuple("abc"),
    ),
    "long by number": (long("i,j,value", "\t", labels="123"), None),
}


@pytest.mark.parametrize(("content", "labels"), CONTACTS.values(), ids=CONTACTS)
def test_layouts_of_a_matrix(saved, content, labels):
    contacts = se.read_contacts(saved(content))
    assert np.asarray(contacts).tolist() == MATRIX
    assert contacts.labels == labels


def test_a_long_table_with_the_contact_first_or_unnamed(saved):
    assert (
        se.read_contacts(saved(long("contact_age,participant_age,n"))).T.values.tolist() == MATRIX
    )
    path = saved(long("a,b,n"))
    with pytest.raises(ValueError, match=r"which of the columns 'a', 'b' is the person.*columns="):
        se.read_contacts(path)
    assert se.read_contacts(path, columns=("a", 1, "n")).values.tolist() == MATRIX


def test_several_matrices_in_one_table(saved):
    home, school = (long("setting,from,to,n", lead=f"{name},") for name in ("home", "school"))
    path = saved(home.replace("5.25", "9") + school.partition("\n")[2])
    with pytest.raises(ValueError, match=r"'setting' has \['home', 'school'\].*where="):
        se.read_contacts(path)
    assert se.read_contacts(path, where={"setting": "school"}).values.tolist() == MATRIX
    with pytest.raises(ValueError, match="did you mean 'school'"):
        se.read_contacts(path, where={"setting": "schol"})


@pytest.mark.parametrize(
    "content",
    [
        square().replace("5.25", "NA"),
        square().replace("5.25", ""),
        square().replace(",1.9", ","),
        LABELLED.replace("0.125", ""),
        long("from,to,n").replace("0 to 9,0 to 9,5.25\n", ""),
    ],
)
def test_missing_cells(saved, content):
    with pytest.raises(ValueError, match=r"has 1 missing cell, first .* missing=0"):
        se.read_contacts(saved(content))
    found = se.read_contacts(saved(content), missing=0).values
    assert found[found != MATRIX].tolist() == [0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("a,b\nc,d\n", "has no numbers"),
        ("1.5,2.5,3\n4,5,6.5\n", "got 2 rows and 3 columns"),
        (square().replace("7", "seven"), "'seven' on line 2, in column 1"),
        (square().replace("5.25", "-1"), "'-1' on line 1.* not a number >= 0"),
        (square().replace("5.25", "inf"), "'inf' on line 1"),
        (square(";").replace("5.25", "5,25"), "mixes decimal marks"),
        (LABELLED + "\nSchool\n" + LABELLED, "several tables"),
        (square(",", BANDS, ("0-4", "5-9", "10+"), quote='"'), "different groups down its side"),
        ("0,1,2,3\n1,.1,.2,.3\n2,.4,.5,.6\n3,.7,.8,.9\n", "header=True or header=False"),
        (gzip.compress(b"1,2\n3,4\n", mtime=0), "neither text nor"),
        (b"PK\x03\x04 and no more", "truncated or damaged"),
    ],
    ids=range(12),
)
def test_bad_matrices(saved, content, message):
    with pytest.raises(ValueError, match=message):
        se.read_contacts(saved(content))


def test_a_code_page_that_could_be_another(saved):
    path = saved(square(",", ["дети", "взрослые", "пожилые"]).encode("cp1251"))
    with pytest.warns(se.StochepiWarning, match="give encoding="):
        assert se.read_contacts(path).values.tolist() == MATRIX
    assert se.read_contacts(path, encoding="cp1251").labels[0] == "дети"


def test_the_size_limit(saved, monkeypatch):
    monkeypatch.setattr(cells, "MOST_BYTES", 2**20)
    with pytest.raises(ValueError, match="at most 1 MB"):
        se.read_contacts(saved("1," * 2**20))


def test_workbooks(tmp_path, monkeypatch):
    book, path = openpyxl.Workbook(), tmp_path / "book.dat"
    book.active.append(["About this file"])
    sheet = book.create_sheet("all")
    for row in [["Contacts"], [], [None, None, *BANDS]]:
        sheet.append(row)
    for label, row in zip(BANDS, MATRIX, strict=True):
        sheet.append([None, label, *row])
    book.save(path)
    assert (se.read_contacts(path).values.tolist(), se.read_contacts(path).labels) == (
        MATRIX,
        BANDS,
    )
    book.create_sheet("people").append([1.234, 5.678])
    book.save(path)
    with pytest.raises(ValueError, match=r"several sheets of numbers: 'all', 'people'.*sheet="):
        se.read_contacts(path)
    assert se.read_population(path, sheet=2).values.tolist() == [1.234, 5.678]
    monkeypatch.setitem(sys.modules, "openpyxl", None)
    with pytest.raises(ImportError, match="pip install openpyxl"):
        se.read_contacts(path, sheet="all")


def column(labels=BANDS, between=",", form="{}", header=""):
    cells = [form.format(size) for size in SIZES]
    rows = cells if labels is None else map(between.join, zip(labels, cells, strict=True))
    return header + "\n".join(rows) + "\n"


NAMES = ("North West", "South", "Far East End")
POPULATIONS = {
    "bare": (column(None), None),
    "bare with a header": (column(None, header="population\n"), None),
    "one row": ("690701,1695498,2112\n", None),
    "indexed by floats": (column(["0.00", "1.00", "2.00"], form="{:.3f}"), None),
    "numpy.savetxt": (column([f"{k:.18e}" for k in range(3)], " ", "{:.18e}"), None),
    "pandas": (column("012", header=",0\n"), None),
    "bands": (column(header="age,count\n"), BANDS),
    "a year for a header": (column(WORDY, header="Age,2020\n"), WORDY),
    "units": (column(NAMES, header="region,population\n,(persons)\n"), NAMES),
    "names between spaces": (column(NAMES, " "), NAMES),
    "thousands": (column(WORDY, form='"{:,}"'), WORDY),
    "thousands between spaces": (
        column(["0-9", "10-59", "60+"], " ", "{:,}"),
        ("0-9", "10-59", "60+"),
    ),
    "German thousands": (column(WORDY, ";", "{:,}").replace(",", "."), WORDY),
    "French thousands": (column(WORDY, ";", "{:,}").replace(",", "\u202f"), WORDY),
    "out of order": ("60+,2112\n0-9,690701\n10-59,1695498\n", ("0-9", "10-59", "60+")),
    "Spanish bands": (
        column(["0 a 9", "10 a 59", "60+"], header="edad,n\n"),
        ("0 a 9", "10 a 59", "60+"),
    ),
    "Eurostat codes": (
        "age,n\nY10-59,1695498\nY_GE60,2112\nY_LT10,690701",
        ("Y_LT10", "Y10-59", "Y_GE60"),
    ),
    "both limits": (
        column(["0,9", "10,59", "60,99"], header="age_from,age_to,n\n"),
        ("0", "10", "60"),
    ),
    "places and a year": (
        column(NAMES, header="county,2020\n") + "Total population,2388311",
        NAMES,
    ),
    "across, by name": ("kids,mid,part-time\n690701,1695498,2112", ("kids", "mid", "part-time")),
    "across, with a date": ("0-4,05-Sep,10+\n690701,1695498,2112", ("0-4", "05-Sep", "10+")),
    "across, by year": (
        "Code,Name,All ages,0,1,2+\nK02,UK,2388311,690701,1695498,2112",
        ("0", "1", "2+"),
    ),
    "across, by limit": ("0,10,60\n690701,1695498,2112", ("0", "10", "60")),
    "a total last": (column(WORDY) + "Total,2388311\n", WORDY),
    "a total first": (column(WORDY, header="age,n\nAll ages,2388311\n"), WORDY),
    "keys": (column([f"JP,2020,{x}" for x in WORDY], header="iso,year,age,pop\n"), WORDY),
    "across": ("iso,year,0-9,10-59,60+\nJP,2020,690701,1695498,2112\n", ("0-9", "10-59", "60+")),
    "lower limits": (
        column(["0", "10", "60"], header="lower.age.limit,population\n"),
        ("0", "10", "60"),
    ),
}


@pytest.mark.parametrize(("content", "labels"), POPULATIONS.values(), ids=POPULATIONS)
def test_layouts_of_a_population(saved, content, labels):
    population = se.read_population(saved(content))
    assert np.asarray(population).tolist() == SIZES
    assert population.labels == labels


@pytest.mark.parametrize(
    ("content", "message", "remedy", "sizes"),
    [
        ("age,m,f\n0-9,100,200\n10+,300,400\n", "column=", {"column": ["m", "f"]}, [300, 700]),
        (
            "year,age,n\n2019,0,100\n2019,1,200\n2020,0,300\n2020,1,400\n",
            "where={'year': '2019'}",
            {"where": {"year": 2020}},
            [300, 400],
        ),
        ("iso,0-4,5-9,10+\nA,1,2,3\nB,4,5,6\n", "where=", {"where": {"iso": "B"}}, [4, 5, 6]),
        ("0\n1200\n1300\n", "header=True", {"header": True}, [1200, 1300]),
        ("age,n\n0-4,1,200\n5-9,2,300\n", "thousands.*column=", {"column": 2}, [200, 300]),
        ("a;1.200\nb;950\n", "decimal=", {"decimal": ","}, [1200, 950]),
        (
            "North 690,701\nSouth 95,498\n",
            "delimiter=",
            {"delimiter": " ", "decimal": "."},
            [690701, 95498],
        ),
        ("a,10\nb,\nc,30\nd,40\n", "line 2", {"skip": 2}, [30, 40]),
    ],
)
def test_an_ambiguous_population_names_its_remedy(saved, content, message, remedy, sizes):
    with pytest.raises(ValueError, match=message):
        se.read_population(saved(content))
    assert se.read_population(saved(content), **remedy).values.tolist() == sizes


@pytest.mark.parametrize("labels", [WORDY, NAMES, "012"])
@pytest.mark.parametrize("row", range(3))
@pytest.mark.parametrize("spoilt", ["", "NA", "inf", "#DIV/0!", "about 123456", "12O3", "unknown"])
def test_a_spoilt_row_is_never_taken_for_a_header_or_a_note(saved, labels, row, spoilt):
    content = column(labels, header="group,population\n").replace(str(SIZES[row]), spoilt)
    with pytest.raises(ValueError, match=r"line \d"):
        se.read_population(saved(content))


def test_a_total_that_does_not_add_up(saved):
    with pytest.raises(ValueError, match="add up to 2388311"):
        se.read_population(saved(column(WORDY) + "Total,5000000\n"))


CELLS = st.sampled_from(
    ["", "0", "1", "2", "1.5", "1,234", "NA", "a", "0-4", "[0,5)", '"', "Total", "to"]
)


@settings(max_examples=500)
@given(st.lists(st.lists(CELLS, max_size=5), max_size=6), st.sampled_from(",; \t"))
def test_any_file_is_read_or_refused_by_name(tmp_path_factory, rows, between):
    path = tmp_path_factory.getbasetemp() / "random.csv"
    path.write_text("\n".join(map(between.join, rows)))
    for read in (se.read_contacts, se.read_population):
        try:
            outcome = repr(read(path))
        except ValueError as error:
            outcome = str(error)
        assert outcome.startswith(("<", str(path)))


@pytest.mark.parametrize(
    ("name", "options", "radius"),
    [
        ("mistry_japan_18.csv", {}, 13.704266),
        ("mistry_japan_85.csv", {}, 13.930714),
        ("mistry_canada_school_85_spaces.csv", {}, 0.911837),
        ("prem2021_uk_16.csv", {}, 14.380890),
        ("polymod_rsv_14_rwritecsv.csv", {}, 16.028516),
        ("prem_idn_urban_long.csv", {}, 18.400596),
        ("comix_uk_8.xlsx", {"sheet": "All_contacts_imputed"}, 3.402418),
    ],
)
def test_published_matrices(name, options, radius):
    contacts = se.read_contacts(contact_file(name), **options)
    assert np.abs(np.linalg.eigvals(contacts)).max() == pytest.approx(radius, abs=1e-6)


def test_published_files_are_the_right_way_round_and_whole():
    assert se.read_contacts(contact_file("prem_idn_urban_long.csv"))[1, 0] == 1.62102
    for groups in (18, 85):
        population = se.read_population(contact_file(f"mistry_japan_{groups}_pop.csv")).values
        totals = population[:, None] * se.read_contacts(contact_file(f"mistry_japan_{groups}.csv"))
        assert population.sum() == 128_056_000
        np.testing.assert_allclose(totals, totals.T, rtol=1e-5)
    with pytest.raises(ValueError, match="missing cells"):
        se.read_contacts(contact_file("comix_uk_8.xlsx"), sheet="All_contacts")


def built(contacts, population, **options):
    rates = {"r0": 2, "death": 0, "progression": 1, "recovery": 1}
    return se.MultiGroupSEIR.from_contacts(contacts, population, **rates, **options)


def test_a_published_population_is_summed_once_the_bands_are_known():
    contacts = se.read_contacts(contact_file("prem2021_uk_16.csv"))
    years = se.read_population(contact_file("prem2021_uk_pop.csv"))
    with pytest.raises(
        ValueError, match="the age bands are needed: give the matrix's with labels="
    ):
        built(contacts, years)
    expected = np.add.reduceat(years.values, range(0, 80, 5))
    assert built(contacts, years, labels=range(0, 80, 5)).population.tolist() == expected.tolist()


EVEN = np.ones((3, 3))
YEARS = {str(age): 1.0 for age in range(84)} | {"84+": 7.0}


@pytest.mark.parametrize(
    "labels",
    [BANDS, WORDY, ["<10", "10-59Y", "≥60"], ["0-10", "10-60", "60 plus"], [0, 10, 60]],
)
def test_a_finer_population_is_summed_and_labels_reach_the_results(labels):
    model = built(se.Contacts(EVEN, labels), pd.Series(YEARS))
    assert model.population.tolist() == [10, 50, 31]
    run = model.simulate({"S": 1, "E": 0, "I": 1}, 1)
    assert run.to_xarray()["group"].values.tolist() == list(map(str, labels))


def test_data_frames_are_matched_by_label():
    frame = pd.DataFrame(MATRIX, index=list("abc"), columns=list("abc"))
    expected = built(MATRIX, [4, 5, 2], labels=list("abc"))
    assert built(frame[["c", "a", "b"]], pd.Series({"C": 2, "a": 4, "b": 5})) == expected
    sizes = pd.DataFrame({"group": list("bca"), "size": [5, 2, 4]})
    assert built(frame.reset_index(), sizes) == expected
    assert built(pd.DataFrame(MATRIX), pd.Series([4, 5, 2])).labels is None


@pytest.mark.parametrize(
    ("labels", "population", "message"),
    [
        (None, YEARS, "give the matrix's with labels="),
        (range(3), YEARS, "give the matrix's with labels="),
        (["[0,9]", "(9,59]", "(59,100]"], YEARS, "leave it open"),
        (["0-9", "10-60", "over 60"], YEARS, "leave it open"),
        (BANDS, YEARS | {"Unknown": 0}, "'Unknown'.* cannot be read as ages"),
        (BANDS, np.ones(85), "give population as a mapping"),
        (BANDS, pd.Series(np.ones(18)), "give population as a mapping"),
        (BANDS, {"0-4": 1, "5-14": 1, "15+": 1}, "'5-14', which reaches past the band"),
        (BANDS, {"0-4": 1, "10-59": 1, "60-69": 1, "70+": 1}, "must follow on"),
        (BANDS, {"0-4": 1, "5-9": 1, "10-19": 1, "20-59": 1}, r"no group that starts with '60\+'"),
    ],
)
def test_what_is_missing_for_summing(labels, population, message):
    with pytest.raises(ValueError, match=message):
        built(EVEN, population, labels=labels)


def test_people_outside_the_bands_are_warned_of():
    with pytest.warns(se.StochepiWarning, match="11 people"):
        assert built(EVEN, YEARS, labels=["0-9", "10-59", "60-79"]).population[-1] == 20


def test_a_transposed_matrix_is_warned_of():
    sizes = np.array([1.0, 5, 2])
    reciprocal = np.array([[4, 3, 1], [3, 9, 2], [1, 2, 2]]) / sizes[:, None]
    assert built(reciprocal, sizes).r0 == pytest.approx(2)
    with pytest.warns(se.StochepiWarning, match="may be transposed"):
        built(reciprocal.T, sizes)


def test_an_empty_group_with_unknown_contacts_gives_no_nan():
    contacts = np.array([[2, 0, 1], [np.nan] * 3, [1, 0, 2]])
    model = built(contacts, [10, 0, 10])
    assert np.isfinite(
        model.simulate({"S": model.population, "E": 0, "I": [1, 0, 0]}, 5)["I"]
    ).all()


@pytest.mark.parametrize(
    ("content", "options"),
    [
        ("0-19,20+\n9.5,4.2\n1.4,7.1\n", {}),
        (",age.group,contact.age.group,n\n0,0,0,9.5\n1,0,20,4.2\n2,20,0,1.4\n3,20,20,7.1\n", {}),
        ("Var1,age,n\n1,0-19,9.5\n2,0-19,1.4\n1,20+,4.2\n2,20+,7.1\n", {"columns": (0, 1, 2)}),
    ],
)
def test_two_groups(saved, content, options):
    assert se.read_contacts(saved(content), **options).values.tolist() == [[9.5, 4.2], [1.4, 7.1]]


def test_sizes_sorted_as_text_are_put_in_order_of_age():
    sizes = pd.Series({"0-4": 1, "5-9": 2, "10+": 3}).sort_index()
    assert built(EVEN, sizes).population.tolist() == [1, 2, 3]


def test_a_population_that_ends_elsewhere_is_warned_of():
    with pytest.warns(
        se.StochepiWarning, match=r"ends with '20-64' and the population with '60\+'"
    ):
        built(EVEN, {"0-9": 1, "10-19": 1, "20-59": 1, "60+": 1}, labels=["0-9", "10-19", "20-64"])
