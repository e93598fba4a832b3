"""No row is lost and no title becomes labels, in text and in workbooks alike."""

import re
import time
import warnings
import zipfile

import numpy as np
import openpyxl
import pytest
from openpyxl.cell.rich_text import CellRichText, TextBlock
from openpyxl.cell.text import InlineFont

import stochepi as se
from stochepi._system.ages import band_of

SIZES = [1250, 5100, 930]
WARDS = ["Oak", "Elm", "Yew"]
BANDS = ["0-17", "18-64", "65+"]
MATRIX = [[7.5, 2, 1], [4, 5.5, 3], [0.5, 2.5, 6]]


@pytest.fixture
def text(tmp_path):
    def save(content):
        path = tmp_path / "table.txt"
        path.write_text(content, encoding="utf-8")
        return path

    return save


@pytest.fixture
def book(tmp_path):
    def save(rows, merged=(), edits=()):
        made, path = openpyxl.Workbook(), tmp_path / "table.xlsx"
        for row in rows:
            made.active.append([None if cell == "" else cell for cell in row])
        for cells in merged:
            made.active.merge_cells(cells)
        made.save(path)
        with zipfile.ZipFile(path) as archive:
            parts = {name: archive.read(name).decode() for name in archive.namelist()}
        with zipfile.ZipFile(path, "w") as archive:
            for name, part in parts.items():
                for pattern, replacement in edits:
                    part = re.sub(pattern, replacement, part)
                archive.writestr(name, part)
        return path

    return save


@pytest.fixture(params=[",", ";", "\t", "xlsx"])
def saved(request, text, book):
    if request.param == "xlsx":
        return book
    return lambda rows: text(joined(rows, request.param))


def joined(rows, between):
    return "".join(between.join(map(str, row)) + "\n" for row in rows)


def people(labels=WARDS, sizes=SIZES):
    return [["group", "count"], *map(list, zip(labels, sizes, strict=True))]


def replaced(items, k, item):
    return [*items[:k], item, *items[k + 1 :]]


def sizes_in(path, **options):
    return se.read_population(path, **options).values.tolist()


@pytest.mark.parametrize("k", range(3))
def test_a_numbered_ward_is_no_comment(saved, k):
    labels = replaced(WARDS, k, "#2 Ash")
    found = se.read_population(saved(people(labels)))
    assert (found.values.tolist(), list(found.labels)) == (SIZES, labels)


def test_every_label_may_start_with_a_mark(saved):
    labels = ["#1", "#2", "#3"]
    assert sizes_in(saved(people(labels))) == SIZES
    rows = [["", *labels], *([x, *row] for x, row in zip(labels, MATRIX, strict=True))]
    assert se.read_contacts(saved(rows)).values.tolist() == MATRIX
    assert list(se.read_contacts(saved([labels, *MATRIX])).labels) == labels


@pytest.mark.parametrize("k", range(3))
@pytest.mark.parametrize("header", [0, 1])
@pytest.mark.parametrize(
    "label", ["# Ash", "#Ash", "% Ash", "//Ash", "Note", "Notes Hill", "Source", "Ash:"]
)
def test_a_marked_row_is_read_or_named(saved, text, label, header, k):
    rows = people(replaced(WARDS, k, label))[1 - header :]
    for path in (lambda: saved(rows), lambda: text(joined(rows, " "))):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            found = sizes_in(path())
        if found != SIZES:
            assert f"line {k + 1 + header}" in str(caught[0].message)


def test_a_group_commented_out_of_a_long_table_is_named(saved):
    rows = [["from", "to", "n"], *([a, b, 1.5] for a in "ab" for b in "ab"), ["%c", "a", 2.5]]
    with pytest.warns(se.StochepiWarning, match="line 6"):
        se.read_contacts(saved(rows))


@pytest.mark.parametrize("between", [",", " ", "\t"])
@pytest.mark.parametrize("labels", [WARDS, BANDS, None])
@pytest.mark.parametrize(
    "remark",
    ["# made in 2020", "# 2020", "% n = 7290", "# year, 2020", "Source: census, 2011", "####",
     '# the 5" survey', "Note: 120 were not counted", "// version 3 of the file"],
)  # fmt: skip
def test_plain_comments_pass_in_silence(text, remark, labels, between):
    rows = people(labels) if labels else [["count"], *([size] for size in SIZES)]
    assert sizes_in(text(f"{remark}\n{joined(rows, between)}{remark}\n")) == SIZES
    assert sizes_in(text(f"{remark}\n{joined(rows[1:], between)}")) == SIZES


@pytest.mark.parametrize("k", range(3))
@pytest.mark.parametrize("between", [",", ";", " "])
@pytest.mark.parametrize("form", ['"{}', '{}"'])
def test_a_stray_quote_swallows_nothing(text, form, between, k):
    found = se.read_population(
        text(joined(people(replaced(BANDS, k, form.format(BANDS[k]))), between))
    )
    assert (found.values.tolist(), list(found.labels)) == (SIZES, BANDS)


def test_quotes_span_lines_only_around_a_label(text):
    assert sizes_in(text('ward,n\n"Oak,1250\nElm",5100\nYew,930\n')) == SIZES
    assert sizes_in(text('"Oak,1250\n"Elm",5100\n"Yew",930\n')) == SIZES
    found = se.read_population(text('"Old\nOak",1250\n"% ""Elm"", upper",5100\nYew,930\n'))
    assert found.labels == ("Old Oak", '% "Elm", upper', "Yew")


@pytest.mark.parametrize("k", range(3))
def test_an_uncalculated_formula_is_named(saved, k):
    sizes = replaced(SIZES, k, "=2*465")
    for rows in ([["count"], *([x] for x in sizes)], people(sizes=sizes)[1:], [sizes]):
        with pytest.raises(ValueError, match="formula"):
            se.read_population(saved(rows), missing=0)
    with pytest.raises(ValueError, match="formula"):
        se.read_contacts(saved(replaced(MATRIX, k, ["=1+1", 2, 3])), missing=0)


def test_a_formula_is_read_by_its_stored_value_unless_that_is_a_stand_in(book):
    rows = people(sizes=[1250, 5100, "=2*465"])
    assert sizes_in(book(rows, edits=[(r"<v ?/>|<v></v>", "<v>930</v>")])) == SIZES
    with pytest.raises(ValueError, match="formula"):
        se.read_population(book(rows, edits=[(r"<v ?/>|<v></v>", "<v>0</v>")]))


@pytest.mark.parametrize(
    "content",
    [
        "age,n\n0-17,1250\n18-64,5100\n65+;930\n",
        "age,n\n0-17 1250\n18-64,5100\n65+,930\n",
        "Oak,1250 (est)\nElm,5100\nYew,930\n",
        "Oak,unknown\nElm,5100\nYew,930\n",
        "iso,age,n\nJP,0-17,some\nJP,18-64,5100\nJP,65+,930\n",
        "ward,n\nOak,1250\nElm,5100\nYew,unknown,see note\n",
        "count\nunknown\n5100\n930\n",
        "count\n1250\n5100\nabout 930\n",
        "count\n1250\n#WERT!\n930\n",
        "0-17,18-64,65+\n1250,5100,93O\n",
        "1250,#REF!,930\n",
        "1250,,930\n",
        "ward,n\nOak,1250\nElm,5,100\nYew,930\n",
        "ward,n\nOak,1250\nElm,5100\n\nx" + ",1" * 30,
        "x" + ",1" * 30 + "\nward,n\nOak,1250\nElm,5100\n",
    ],
)
def test_a_damaged_row_is_refused_by_line(text, content):
    with pytest.raises(ValueError, match=r"line \d"):
        se.read_population(text(content))


@pytest.mark.parametrize("header", [["age", "count"], ["age", "male", "female"], ["age"], []])
def test_ages_never_stand_in_for_blank_sizes(saved, header):
    with pytest.raises(ValueError, match=r"missing|several columns"):
        se.read_population(saved([header, *([age, ""] for age in (0, 5, 10))]))


@pytest.mark.parametrize("labels", [BANDS, WARDS, ["0", "18", "65"]])
@pytest.mark.parametrize("corner", [[], [""], ["group"]])
def test_labels_after_the_numbers(saved, labels, corner):
    rows = [[*row, x] for x, row in zip(labels, MATRIX, strict=True)][::-1]
    found = se.read_contacts(saved([labels + corner, *rows]))
    assert list(found.labels) == labels[::-1]
    assert found.values.tolist() == np.flip(MATRIX).tolist()


def test_empty_columns_between_the_others(saved):
    rows = [[x, "", a, "", b, c] for x, (a, b, c) in zip(BANDS, MATRIX, strict=True)]
    for top in ([], ["", "", BANDS[0], "", *BANDS[1:]]):
        found = se.read_contacts(saved([top, *rows]))
        assert (found.values.tolist(), list(found.labels)) == (MATRIX, BANDS)
    assert sizes_in(saved([[x, "", size] for x, size in people()])) == SIZES
    with pytest.raises(ValueError, match="3 missing cells"):
        se.read_contacts(saved([[a, "", c] for a, _, c in MATRIX]))


REGIONS = [
    ["region", "age", "n"],
    ["N", "0-17", 1],
    ["", "18+", 2],
    ["S", "0-17", 3],
    ["", "18+", 4],
]


def test_a_key_written_once_covers_its_rows(saved):
    assert sizes_in(saved(REGIONS), where={"region": "S"}) == [3, 4]
    with pytest.raises(ValueError, match=r"line 3.*merged"):
        se.read_population(saved(REGIONS[:-1]), where={"region": "N"})


def test_merged_cells(book):
    assert sizes_in(book(REGIONS[:-1], ["A2:A3"]), where={"region": "N"}) == [1, 2]
    rows = [
        ["Contacts"],
        ["from", "to", "n"],
        ["a", "a", 1],
        ["", "b", 2],
        ["b", "a", 3],
        ["", "b", 4],
    ]
    found = se.read_contacts(book(rows, ["A1:C1", "A3:A4", "A5:A6"]))
    assert found.values.tolist() == [[1, 2], [3, 4]]
    with pytest.raises(ValueError, match=r"line 3.*merged"):
        se.read_population(book(people(), ["B2:B3"]), missing=0)


def test_footnote_marks(saved):
    found = se.read_population(saved(people(["0-17¹", "18-64", "65+²"], ["1250²", "5100⁽³⁾", 930])))
    assert (found.values.tolist(), list(found.labels)) == (SIZES, BANDS)
    for unsure in ("10³", "1250①", "²1250"):
        with pytest.raises(ValueError, match="line 2"):
            se.read_population(saved(people(sizes=[unsure, 5100, 930])))


def test_a_raised_digit_in_a_workbook_is_a_footnote(book):
    marked = CellRichText("1250", TextBlock(InlineFont(vertAlign="superscript"), "2"))
    assert sizes_in(book(people(sizes=[marked, 5100, 930]))) == SIZES


@pytest.mark.parametrize("between", [" ", ",", "\t"])
@pytest.mark.parametrize(
    "title",
    ["Contacts in Japan", "Daily contact rates", "Contact matrix", "POLYMOD Germany physical",
     "Survey of March 2020", "Japan school 2020", "Contacts", "Table 1: Italy", "Isle of Man",
     "Population this year", "Figures in 1000s", "Census 2011 results", "N = 7290"],
)  # fmt: skip
def test_a_title_is_not_labels(text, title, between):
    for matrix in (MATRIX, [[7.5, 2], [4, 5.5]]):
        found = se.read_contacts(text(f"{title}\n{joined(matrix, between)}"))
        assert (found.values.tolist(), found.labels) == (matrix, None)
    if "2020" not in title:
        found = se.read_population(text(f"{title}\n{joined([SIZES], between)}"))
        assert (found.values.tolist(), found.labels) == (SIZES, None)


def test_words_that_may_be_a_title_or_labels(text):
    numbers = joined(MATRIX, " ")
    assert se.read_contacts(text(f"young mid old\n{numbers}")).labels == ("young", "mid", "old")
    assert se.read_contacts(text(f"Daily contacts,all,Japan\n{joined(MATRIX, ',')}")).labels is None
    path = text(f"Papua New Guinea\n{numbers}")
    with pytest.warns(se.StochepiWarning, match="header=False"):
        se.read_contacts(path)
    assert se.read_contacts(path, header=False).labels is None
    assert se.read_contacts(path, header=True).labels == ("Papua", "New", "Guinea")


@pytest.mark.parametrize(
    ("label", "start", "end"),
    [
        ("1-<5", 1, 5), ("5 to under 15", 5, 15), ("≤4", 0, 5), ("unter 1 Jahr", 0, 1),
        ("3-Jährige", 3, 4), ("3-year-olds", 3, 4), ("5 bis unter 10 Jahre", 5, 10),
        ("85 Jahre und älter", 85, np.inf), ("moins de 5 ans", 0, 5),
        ("85 ans et plus", 85, np.inf),
        ("De 5 a 9 años", 5, 9), ("85 y más años", 85, np.inf), ("5 tot 10 jaar", 5, 10),
        ("100 anni e più", 100, np.inf), ("6 bis unter 12 Monate", 0.5, 1),
    ],
)  # fmt: skip
def test_age_bands(label, start, end):
    assert band_of(label)[:2] == (start, end)


def test_a_row_of_units_below_the_header_of_a_long_table(saved):
    pairs = [["a", "a", 1], ["a", "b", 2], ["b", "a", 3], ["b", "b", 4]]
    found = se.read_contacts(saved([["from", "to", "n"], ["", "", "-"], *pairs]))
    assert found.values.tolist() == [[1, 2], [3, 4]]


def test_the_number_of_a_single_row_is_no_size(saved):
    assert sizes_in(saved([["", *WARDS], [0, *SIZES]])) == SIZES


def test_a_year_apart_from_the_groups_is_pointed_out(saved):
    with pytest.warns(se.StochepiWarning, match="line 6"):
        se.read_population(saved([*people(), [], ["Year", 2020]]))


def test_odd_shapes_are_read_quickly(text):
    started = time.process_time()
    sizes = list(range(10**7, 10**7 + 16_000))
    assert sizes_in(text(joined([sizes], ","))) == sizes
    assert sizes_in(text(joined([[f"w{x}" for x in sizes], [250] * 16_000], ","))) == [250] * 16_000
    assert sizes_in(text(joined(people(["Oak", "7" * 200_000 + "x", "Yew"]), ","))) == SIZES
    rows = [[f"w{k}", 200 + k] for k in range(3000)]
    rows[9] += [""] * 30_000 + ["checked"]
    assert sizes_in(text(joined(rows, ","))) == list(range(200, 3200))
    assert time.process_time() - started < 20


def test_a_workbook_is_read_without_warnings_or_a_change_of_filters(book, monkeypatch):
    extension = '<extLst><ext uri="{0}"/></extLst></worksheet>'
    path = book(people(), edits=[("</worksheet>", extension), ("<cellStyles.*</cellStyles>", "")])
    with monkeypatch.context() as patch:
        patch.delattr(warnings, "catch_warnings")
        assert sizes_in(path) == SIZES
