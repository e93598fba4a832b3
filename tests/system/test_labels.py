"""Labelled values are matched by their labels at every door, or the mismatch is named."""

import pickle

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import sparse, stats

import stochepi as se
from stochepi import CustomModel, Flow, Schedule, StochepiWarning

GROUPS = ["child", "adult", "elder"]
# A cycle of three is not its own inverse, so an order applied backwards shows.
OTHER = ["adult", "elder", "child"]
RATES = [0.5, 0.3, 0.1]
SIZES = [200.0, 500.0, 100.0]
MATRIX = np.array([[8.0, 5, 1], [2, 6, 1], [2, 5, 3]])
FRAME = pd.DataFrame(MATRIX, index=GROUPS, columns=GROUPS)
START = {"S": SIZES, "E": 0, "I": [5, 1, 0]}
TABLE = np.array([RATES, [0.4, 0.2, 0.6]])
MICRO, MU = "\N{MICRO SIGN}", "\N{GREEK SMALL LETTER MU}"


def series(values):
    return pd.Series(values, index=GROUPS)[OTHER]


def frame(rows, index=None):
    return pd.DataFrame(rows, index=index, columns=GROUPS)[OTHER]


VECTORS = {
    "series": series,
    "mapping": lambda values: series(values).to_dict(),
    "xarray": lambda values: xr.DataArray(series(values), dims="age"),
    "second coordinate": lambda values: xr.DataArray(
        series(values).to_numpy(), dims="k", coords={"name": ("k", OTHER)}
    ),
    "dataset": lambda values: xr.Dataset(series(values).to_dict()),
    "population": lambda values: se.Population(series(values)),
    "upper case": lambda values: series(values).rename(str.upper),
    "numbers": lambda values: pd.Series(values).iloc[[1, 2, 0]],
    "default index": pd.Series,
}
MATRICES = {
    "frame": FRAME.loc[OTHER, OTHER],
    "two orders": FRAME.loc[OTHER, GROUPS[::-1]],
    "xarray": xr.DataArray(FRAME.loc[OTHER, GROUPS[::-1]]),
    "contacts": se.Contacts(FRAME.loc[OTHER, GROUPS[::-1]]),
    "numbers": pd.DataFrame(MATRIX).iloc[[1, 2, 0], ::-1],
    "numbered rows": pd.DataFrame(MATRIX).iloc[[1, 2, 0]],
}
# Each takes rows by group, and an index for the rows.
TABLES = {
    "frame": frame,
    "transposed": lambda *given: frame(*given).T,
    "xarray": lambda *given: xr.DataArray(frame(*given)),
    "transposed xarray": lambda *given: xr.DataArray(frame(*given)).T,
}


def each(name, cases):
    return pytest.mark.parametrize(name, cases.values(), ids=cases)


def seir(**changes):
    rates = {"recruitment": 1, "transmission": MATRIX, "progression": 0.5, "recovery": RATES}
    deaths = {"death_s": 0.01, "death_e": 0.01, "death_i": 0.01}
    return se.MultiGroupSEIR(**rates | deaths | {"labels": GROUPS} | changes)


def custom(groups=GROUPS, rate="S*(C @ I)/1e4", **changes):
    return CustomModel(
        flows=[Flow("S", "E", rate), Flow("E", "I", "E"), Flow("I", None, "recovery*I")],
        parameters={"recovery": RATES, "C": MATRIX} | changes,
        infected=["E", "I"],
        groups=groups,
    )


def from_contacts(contacts=FRAME, population=SIZES, **changes):
    rates = {"r0": 2, "death": 0, "progression": 0.5, "recovery": 0.2}
    return se.MultiGroupSEIR.from_contacts(contacts, population, **rates | changes)


def ran(model, start=START, **options):
    return model.simulate(start, 4, dt=0.05, times=[0, 4], rng=1, **options)["I"].tolist()


# Parameters


@each("labelled", VECTORS)
def test_a_vector_follows_its_labels(labelled):
    value = labelled(RATES)
    assert seir(recovery=value) == seir() == seir(recovery=1).replace(recovery=value)
    assert custom(recovery=value) == custom() == custom(recovery=1).replace(recovery=value)
    assert ran(custom(recovery=[1, 1, 1]), sweep={"recovery": [value]}) == [ran(custom())]
    for name in ("death", "progression", "recovery", "noise_s", "noise_e", "noise_i"):
        assert from_contacts(**{name: value}) == from_contacts(**{name: RATES})
    assert from_contacts(population=labelled(SIZES)) == from_contacts()


@each("matrix", MATRICES)
def test_a_matrix_follows_its_labels_on_both_axes(matrix):
    assert seir(transmission=matrix) == seir() == seir().replace(transmission=matrix)
    assert custom(C=matrix) == custom()
    assert ran(custom(C=np.eye(3)), sweep={"C": [matrix]}) == [ran(custom())]
    assert from_contacts(matrix, labels=GROUPS) == from_contacts()
    assert se.Contacts(matrix, GROUPS).values.tolist() == MATRIX.tolist()
    lockdown = Schedule.steps({0: 1, 5: 0.5})
    for schedule in (lockdown * matrix, Schedule.steps({0: matrix}), lambda t: matrix):
        assert seir(transmission=schedule).at(1) == seir()


def test_age_bands_match_however_they_are_written():
    model = seir(labels=["0-19", "20-64", "65+"])
    rates = {"65 and over": 0.1, "[0,20)": 0.5, "20 to 64": 0.3}
    assert model.replace(recovery=rates) == model
    with pytest.raises(ValueError, match=r"extra: .*65-69"):
        model.replace(recovery={"65-69": 0.1, "0-19": 0.5, "20-64": 0.3})


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"recovery": {"child": 1, "adult": 1, "old": 1}}, r"missing: \['elder'\], extra: \['old'"),
        ({"recovery": {"child": 1}}, r"missing: \['adult', 'elder'\]"),
        ({"recovery": pd.Series(RATES, ["child", "child", "adult"])}, "each label once"),
        ({"transmission": FRAME.to_dict()}, "rows or its columns"),
        ({"transmission": FRAME[OTHER].reset_index(drop=True)}, "one axis only"),
        ({"transmission": FRAME.rename(columns={"elder": "old"})}, "extra: .*old"),
        ({"recovery": pd.Series(RATES), "labels": [2, 0, 1]}, "positions, or the labels"),
        ({"recovery": lambda t: {"child": 1, "adult": 1, "old": 1}}, "extra: .*old"),
    ],
)
def test_a_mismatch_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        seir(**changes)


def test_a_model_without_labels_adopts_its_parameters():
    assert seir(labels=None, transmission=FRAME, recovery=series(RATES)) == seir()
    for groups in (None, 3):
        model = custom(groups, recovery=series(RATES), C=FRAME)
        assert model == custom() == pickle.loads(pickle.dumps(model))
    assert seir(labels=None, recovery=series(RATES)).labels == tuple(OTHER)
    assert seir(labels=None, recovery=VECTORS["numbers"](RATES)) == seir(labels=None)
    model = from_contacts(np.ones((3, 3)), 10, recovery=series(RATES), noise_i=FRAME["child"])
    assert dict(zip(model.labels, model.noise_i, strict=True)) == FRAME["child"].to_dict()
    with pytest.warns(StochepiWarning, match="different orders, so recruitment"):
        seir(labels=None, transmission=FRAME, recovery=series(RATES), recruitment=[1, 2, 3])
    with pytest.warns(StochepiWarning, match="different orders, so contacts"):
        from_contacts(np.diag(RATES), series(SIZES), recovery=FRAME["child"])


def test_a_model_with_no_labels_warns_that_it_goes_by_position():
    model, value = custom(None), series(RATES)
    for call in (
        lambda: ran(model, START | {"I": value}),
        lambda: ran(model, sweep={"recovery": [value]}),
        lambda: ran(model, sweep={"C": [FRAME]}),
        lambda: ran(model, draws={"recovery": frame(TABLE)}),
        lambda: model.replace(recovery=value),
        lambda: seir(labels=None).replace(recovery=value),
    ):
        with pytest.warns(StochepiWarning, match="by position"):
            call()


def test_a_sparse_matrix_that_is_a_dict_has_no_labels():
    model = seir(labels=None, transmission=sparse.dok_array(MATRIX), recovery=FRAME["child"])
    assert model.transmission.toarray().tolist() == MATRIX.tolist()


def test_labels_that_partly_agree_are_not_paired_by_position():
    with pytest.raises(ValueError, match=r"extra: .*kid"):
        from_contacts(population=series(SIZES).rename({"child": "kid"}))
    with pytest.raises(ValueError, match=r"missing: .*kid"):
        from_contacts(labels=["adult", "kid", "elder"])


def test_groups_counted_from_one_are_matched():
    contacts = pd.DataFrame(MATRIX, [1, 2, 3], [1, 2, 3]).loc[[2, 3, 1], [1, 2, 3]]
    model = from_contacts(contacts, pd.Series(SIZES, [1, 2, 3]))
    assert dict(zip(model.labels, model.population, strict=True)) == {"1": 200, "2": 500, "3": 100}
    assert model.transmission[2, 2] == pytest.approx(from_contacts().transmission[0, 0])


def test_noise_follows_the_names_of_its_entries():
    model, noise = se.examples.load("zhao_jiang_7").model, {"V": 0.3, "S": 0.1, "I": 0.2}
    expected = model.replace(noise=[0.1, 0.2, 0.3])
    assert model.replace(noise=noise) == model.replace(noise=pd.Series(noise)) == expected
    changing = model.replace(noise=lambda t: noise)
    assert changing.at(1) == expected
    assert changing.to_custom().at(1) == expected.to_custom()
    with pytest.raises(ValueError, match=r"missing: \['V'\], extra: \['R'\]"):
        model.replace(noise={"S": 0.1, "I": 0.2, "R": 0.3})

    rates = dict.fromkeys(["transmission", "death_s", "death_i", "death_r"], 1)
    sirs = se.SIRS(**rates, recruitment=1, recovery=1, waning=1)
    rows = pd.DataFrame(np.arange(8.0).reshape(4, 2), index=list(rates), columns=["a", "b"])
    assert sirs.replace(noise=rows.sort_index()) == sirs.replace(noise=rows.to_numpy())
    assert sirs.replace(noise=rows["a"].sort_index()) == sirs.replace(noise=[0, 2, 4, 6])


def test_cofactors_follow_the_rows():
    assert se.laplacian_cofactors(FRAME[OTHER]).tolist() == se.laplacian_cofactors(MATRIX).tolist()
    with pytest.raises(ValueError, match="same groups on both axes"):
        se.laplacian_cofactors(FRAME[OTHER].rename(columns={"elder": "old"}))


# States, draws and sweeps


@each("labelled", VECTORS)
def test_a_compartment_follows_its_labels(labelled):
    start = {"S": labelled(SIZES), "E": 0, "I": labelled(START["I"])}
    assert ran(custom(), start) == ran(custom())
    assert seir().reproduction_number(start) == seir().reproduction_number(START)


def test_a_state_may_be_a_table_either_way_round():
    state = pd.DataFrame(START, index=GROUPS)
    mixed = state.loc[OTHER, ["I", "S", "E"]]
    array = xr.DataArray(mixed, dims=["age", "kind"])
    rows = [state.loc[OTHER, name] for name in "SEI"]
    for start in (mixed, mixed.T, array, array.T, array.to_dataset("kind"), rows):
        assert ran(custom(), start) == ran(custom())
        assert seir().reproduction_number(start) == seir().reproduction_number(START)
    with pytest.raises(ValueError, match="compartments S, E, I; got 'a'"):
        ran(custom(), state.set_axis(list("abc"), axis=1))


def test_a_run_goes_on_from_its_own_dataset():
    for model in (custom(), custom(None)):
        run = model.simulate(START, 1, paths=3, draws={"recovery": RATES})
        last = run.to_xarray()[["S", "E", "I"]].isel(t=-1, group=[1, 2, 0]).transpose("group", ...)
        expected = ran(model, {name: run[name][:, -1] for name in "SEI"})
        assert ran(model, last) == ran(model, last.to_dataarray()) == expected


@each("labelled", TABLES)
@pytest.mark.parametrize("rows", [TABLE, MATRIX / 10], ids=["two", "square"])
def test_paths_and_scenarios_by_group(labelled, rows):
    model = custom()
    assert ran(model, START | {"I": labelled(rows)}) == ran(model, START | {"I": rows})
    for door in ("draws", "sweep"):
        expected = ran(model, **{door: {"recovery": rows}})
        assert ran(model, **{door: {"recovery": labelled(rows)}}) == expected
        assert ran(model, **{door: {"recovery": [series(row) for row in rows]}}) == expected


def test_a_sweep_takes_scenarios_from_a_table():
    run = custom().simulate(START, 1, sweep={"recovery": frame(TABLE, ["low", "high"])})
    assert run.axes["recovery"].tolist() == ["low", "high"]
    matrices = xr.concat([MATRICES["xarray"], 2 * MATRICES["xarray"]], "case")
    expected = ran(custom(), sweep={"C": [MATRIX, 2 * MATRIX]})
    assert ran(custom(), sweep={"C": matrices.transpose(..., "case")}) == expected


def test_groups_are_not_taken_for_paths_or_scenarios():
    for door in ("draws", "sweep"):
        with pytest.raises(ValueError, match="got one for each of"):
            ran(custom(), **{door: {"recovery": series(RATES)}})
    with pytest.raises(ValueError, match="which of its axes"):
        ran(custom(), START | {"I": FRAME})
    with pytest.raises(ValueError, match="paths in one order"):
        ran(custom(), START | {"E": frame(TABLE), "I": frame(TABLE).iloc[::-1]})


@pytest.mark.parametrize("axis", [range(10**9), range(10**30), np.broadcast_to(0.1, 10**9)])
def test_an_oversized_sweep_is_refused_from_its_length(axis):
    with pytest.raises(ValueError, match="sweep must have at most"):
        ran(custom(), sweep={"recovery": axis})


# Histories


def delayed(groups=GROUPS):
    return custom(groups, "S*delay(I, tau)/1e3", tau=2, recovery=0.2, C=0)


@each("labelled", VECTORS)
def test_a_history_follows_its_groups(labelled):
    expected, past = ran(delayed(), history=RATES), labelled(RATES)
    assert ran(delayed(), history={"I": past}) == ran(delayed(), history=past) == expected
    assert ran(delayed(), history=lambda t: past) == expected


@each("labelled", TABLES)
def test_a_history_by_group_follows_its_times(labelled):
    times, rows = [-3, -0.5, 0], MATRIX
    expected = ran(delayed(), history=lambda t: [np.interp(t, times, own) for own in rows.T])
    assert np.allclose(ran(delayed(), history=labelled(rows[::-1], times[::-1])), expected, 1e-12)
    assert ran(delayed(), history=labelled(rows)) == ran(delayed(), history=rows)


def test_a_history_follows_its_times():
    model, start, times = delayed(None), {"S": 500, "E": 0, "I": 1}, [-3, -0.5, 0]
    sweep = {"tau": [1, 2.03]}
    paths = [
        ran(model, start, history=lambda t, row=row: np.interp(t, times, row), sweep=sweep)
        for row in TABLE
    ]
    past = pd.Series(TABLE[0], times)
    for history in (past, past[::-1], past.to_dict(), past.to_xarray(), past.to_frame("I")):
        assert np.allclose(ran(model, start, history=history, sweep=sweep), paths[0], 1e-12)
    both = pd.DataFrame(TABLE, columns=times)
    for history in (both, both.T):
        run = ran(model, start, history=history, sweep=sweep)
        assert np.allclose(run, np.concatenate(paths, axis=1), 1e-12)
    model.check_step(start, 4, history=both, paths=2, rng=1)
    assert ran(model, start, history=pd.Series(RATES)) == ran(model, start, history=RATES)


@pytest.mark.parametrize("times", [[-1, -0.5, 0], [-3, -2, -1], [1, 2, 3]])
def test_a_history_must_cover_the_delay(times):
    with pytest.raises(ValueError, match="cover the times from -2 to 0"):
        ran(delayed(None), [500, 0, 1], history=pd.Series(RATES, times))


# Schedules

SCHEDULES = {
    "frame": lambda: Schedule.steps(frame(TABLE, [0, 2])),
    "xarray": lambda: Schedule.steps(xr.DataArray(frame(TABLE, [0, 2]), dims=["t", "age"]).T),
    "dataset": lambda: Schedule.steps(frame(TABLE, [0, 2]).to_xarray()),
    "values": lambda: Schedule.steps([0, 2], frame(TABLE)),
    "values out of order": lambda: Schedule.steps([0, 2], frame(TABLE, [0, 2])[::-1]),
    "values by group": lambda: Schedule.steps([0, 2], frame(TABLE).to_dict("list")),
    "mapping": lambda: Schedule.steps({0: series(RATES), 2: series(TABLE[1])[::-1].to_dict()}),
    "periodic": lambda: Schedule.periodic(lambda t: series(TABLE[int(t >= 2)]).to_dict(), period=4),
    "function": lambda: lambda t: series(RATES) if t < 2 else series(TABLE[1])[::-1],
    "factor": lambda: Schedule.steps(frame(TABLE / SIZES, [0, 2])) * series(SIZES)[::-1],
    "factor first": lambda: series(SIZES)[::-1] * Schedule.steps(frame(TABLE / SIZES, [0, 2])),
    "divisor": lambda: Schedule.steps(frame(TABLE * SIZES, [0, 2])) / series(SIZES)[::-1],
}


@each("make", SCHEDULES)
@pytest.mark.slow
def test_a_schedule_follows_its_labels(make):
    for model in (seir(recovery=make()), seir(labels=None, transmission=FRAME, recovery=make())):
        assert model.recovery([0, 2]) == pytest.approx(TABLE)
    plain = Schedule.steps([0, 2], TABLE)
    # Samples of a function smear its jump over half a step.
    assert np.allclose(ran(custom(recovery=make())), ran(custom(recovery=plain)), rtol=0.02)


def test_smooth_schedules_follow_their_labels():
    lines = Schedule.linear(frame(TABLE, [0, 2]))
    assert seir(recovery=lines) == seir(recovery=Schedule.linear([0, 2], TABLE))
    labelled = Schedule.seasonal(series(SIZES), series(RATES)[::-1], period=4)
    assert seir(recovery=labelled) == seir(recovery=Schedule.seasonal(SIZES, RATES, period=4))


def test_the_rows_of_a_frame_are_times():
    assert Schedule.steps(pd.DataFrame(TABLE, [0, 30]))([1, 30]).tolist() == TABLE.tolist()
    with pytest.raises(ValueError, match="index of times along its rows"):
        Schedule.steps(frame(TABLE, [0, 30]).T)


def test_values_must_agree_with_times():
    for values in (pd.Series(RATES, [0, 10, 30]), series(RATES), VECTORS["numbers"](RATES)):
        with pytest.raises(ValueError, match="disagrees with times"):
            Schedule.steps([0, 10, 20], values)
    data = pd.DataFrame({"day": [0, 10, 20], "rate": RATES}, index=[7, 3, 9])
    expected = Schedule.steps([0, 10, 20], RATES)
    assert Schedule.steps(data["day"], data["rate"].sort_index()) == expected
    assert (
        Schedule.steps([0, 10, 20], pd.Series(RATES, pd.date_range("2020", periods=3))) == expected
    )


def test_a_labelled_factor_on_either_side():
    lockdown = Schedule.steps({0: 1, 5: 0.5})
    for schedule in (series(RATES) * lockdown, lockdown * VECTORS["xarray"](RATES)):
        assert seir(recovery=schedule) == seir(recovery=lockdown * RATES)
    assert seir(transmission=MATRICES["frame"] * lockdown) == seir(transmission=lockdown * MATRIX)


def test_a_schedule_that_is_partly_labelled_is_pointed_out():
    with pytest.warns(StochepiWarning, match="only part of a schedule"):
        Schedule.steps([0, 2], TABLE) * series(RATES)
    with pytest.raises(ValueError, match="on all its values or on none"):
        Schedule.steps({0: RATES, 2: series(RATES)})
    with pytest.raises(ValueError, match="on all its values or on none"):
        ran(custom(recovery=lambda t: RATES if t < 2 else series(RATES)))


@pytest.mark.slow
def test_a_schedule_keeps_its_labels_until_a_model_has_used_them(tmp_path):
    schedule = Schedule.steps(frame(TABLE, [0, 2]))
    assert pickle.loads(pickle.dumps(schedule)) == schedule
    assert schedule != Schedule.steps([0, 2], schedule([0, 2]))
    assert b"stochepi._" not in pickle.dumps(schedule)
    assert "_labels" not in seir(recovery=schedule).recovery.__getstate__()
    run = custom(recovery=lambda t: series(RATES)).simulate(START, 1)
    run.save(tmp_path / "run.npz")
    assert se.load(tmp_path / "run.npz").model.at(0.5) == custom()


# Names that Python reads as one


@pytest.mark.parametrize(("own", "other"), [(MICRO, MU), (MU, MICRO)])
def test_either_mu_names_the_same_thing(own, other):
    cases = f"I{own}"
    model = CustomModel(
        flows=[
            Flow(None, "S", "1 - S"),
            Flow("S", cases, f"{MU}*S*{cases}"),
            Flow(cases, None, f"0.35*{cases}"),
        ],
        parameters={own: 0.5},
        infected=[cases],
    )

    def last(model=model, key=cases, **options):
        return model.simulate({"S": 1, key: 0.01}, 2, rng=1, **options)[cases][..., -1].tolist()

    assert model.replace(**{other: 0.7}).r0 == pytest.approx(2)
    assert model.critical(other).value == pytest.approx(0.35)
    assert last(key=f"I{other}") == last()
    for suffix in ("", "_factor"):
        assert last(sweep={other + suffix: RATES}) == last(sweep={own + suffix: RATES})
        draws = [{name + suffix: stats.uniform(0.1, 0.5)} for name in (own, other)]
        assert last(paths=3, draws=draws[0]) == last(paths=3, draws=draws[1])
    grouped = model.replace(**{own: RATES})
    assert last(grouped, sweep={f"{other}[1]": [1]}) == last(grouped, sweep={f"{own}[1]": [1]})
    late = model.replace(flows=[*model.flows, Flow("S", cases, f"S*delay({cases}, 1)")])
    assert last(late, history={f"I{other}": 0.5}) == last(late, history=0.5)
    for call in (
        lambda: model.replace(**{own: 1, other: 2}),
        lambda: last(sweep={own: [1], other: [2]}),
        lambda: last(sweep={own: [1]}, draws={other: [2]}),
    ):
        with pytest.raises(ValueError, match=r"once|both"):
            call()


def test_renaming_moves_none_of_a_functions_values():
    def recovery(t):
        return series(RATES)[::-1]

    names = list(series(RATES).index[::-1])
    renamed = seir(recovery=recovery).replace(labels=names)
    assert renamed.recovery(0) == pytest.approx(RATES)
    own = custom(recovery=recovery).replace(groups=["x", "y", "z"])
    assert own.parameters["recovery"](0) == pytest.approx(RATES)
