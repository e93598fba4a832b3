"""Files in which the wrong column or order would pass for the right one."""

import pytest

import stochepi as se


def written(folder, text):
    (folder / "table.csv").write_text(text)
    return folder / "table.csv"


@pytest.mark.parametrize("mark", ["*", " (p)"])
def test_percentages_do_not_replace_marked_counts(tmp_path, mark):
    path = written(
        tmp_path, f"age,count,percent\n0-19,1200{mark},25\n20-59,2400{mark},50\n60+,9,25\n"
    )
    with pytest.raises(ValueError, match="'count', 'percent'"):
        se.read_population(path)


def test_thousands_after_a_space_are_not_an_index(tmp_path):
    with pytest.raises(ValueError, match="a space may separate thousands"):
        se.read_population(written(tmp_path, "0-19 1 200\n20+ 2 300\n"))


@pytest.mark.parametrize(
    "text",
    [",contact_old,contact_young\nyoung,2,8\nold,3,4\n", ",X20.59,X0.19\n0-19,2,8\n20-59,3,4\n"],
)
def test_columns_spelt_like_other_rows_are_not_paired_by_position(tmp_path, text):
    with pytest.raises(ValueError, match="different groups"):
        se.read_contacts(written(tmp_path, text))


def test_a_first_group_without_a_sound_size_is_named(tmp_path):
    path = written(tmp_path, "Ash,\nElm,200\nOak,300\n")
    with pytest.warns(se.StochepiWarning, match="'Ash' on line 1.*skip=1"):
        se.read_population(path)
    assert se.read_population(path, skip=1).labels == ("Elm", "Oak")
    with pytest.raises(ValueError, match="line 1"):
        se.read_population(written(tmp_path, "Ash,1O0\nElm,200\nOak,300\n"))
