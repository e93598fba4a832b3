import io
import json
import sys
import zipfile

import numpy as np
import pytest
from scipy import stats

import stochepi as se
from cases import (
    GROUP_START,
    GROUPS,
    NONLINEAR,
    ROOT,
    SISV,
    SISV_START,
    assert_same_bits,
    every_model,
    stacked,
    start_of,
)
from own_models import GRAY
from stochepi import measures as m

SEASONAL_GRAY = GRAY.replace(
    beta=se.Schedule.seasonal(0.5, 0.2, period=1), noise={"S": {"W": "0.1*S"}}
)
LABELLED = GROUPS.replace(labels=["young", "adult", "old"])
RICH = {
    "dt": 0.1, "paths": 4, "times": [0, 0.5, 1], "rng": 2**100,
    "sweep": {"transmission_factor": {"open": 1, "closed": 0.5}},
    "draws": {"recovery": stats.uniform(0.2, 0.1)},
    "measures": {"peak": m.Peak("I", group="old"), "up": m.FirstPassage("I", above=0.32),
                 "turns": m.CrossingTimes("I", low=0.3, high=0.31, first=2)},
}  # fmt: skip


@pytest.fixture(scope="module")
def run():
    return LABELLED.simulate(GROUP_START, 1, **RICH)


@pytest.fixture(scope="module")
def summary():
    return LABELLED.summarize(GROUP_START, 1, quantiles=True, **RICH)


def reloaded(result, folder):
    result.save(folder / "result.npz")
    return se.load(folder / "result.npz")


@every_model
def test_a_loaded_run_can_be_repeated_from_what_it_carries(model, tmp_path):
    saved = model.simulate(start_of(model), 1, paths=3)
    loaded = reloaded(saved, tmp_path)
    assert loaded.model == model
    again = loaded.model.simulate(
        start_of(model),
        loaded.t_end,
        dt=loaded.dt,
        paths=loaded.paths,
        scheme=loaded.scheme,
        rng=loaded.seed,
    )
    assert_same_bits(stacked(again), stacked(saved))
    assert_same_bits(stacked(loaded), stacked(saved))


def test_everything_survives_saving(run, summary, tmp_path):
    rates = NONLINEAR.invasion_map({"noise": [0, 0.1], "death": [0, 0.4]})
    for result in (run, summary, rates):
        loaded = reloaded(result, tmp_path)
        assert repr(loaded) == repr(result)
        assert loaded.to_xarray().identical(result.to_xarray())
    np.testing.assert_array_equal(
        reloaded(summary, tmp_path).probability("up").value, run.probability("up").value
    )


def test_plain_numpy_opens_the_file_without_pickle(run, tmp_path):
    run.save(tmp_path / "no suffix")
    with np.load(tmp_path / "no suffix", allow_pickle=False) as archive:
        header, members = json.loads(archive["header"].item()), dict(archive)
    assert (header["format_version"], header["contents"]["seed"]) == (2, 2**100)
    np.testing.assert_array_equal(members["t"], run.t)


def test_the_version_1_fixtures_open_whole():
    run, summary = (
        se.load(ROOT / f"tests/released/format-1/{name}-v1.npz") for name in ("run", "summary")
    )
    assert run.model == summary.model == LABELLED
    assert (run.seed, run.dt, run.scheme, run.t.tolist()) == (2**100, 0.1, "positive", [0, 0.5, 1])
    assert run.axes["transmission_factor"].tolist() == ["open", "closed"]
    assert run["I"].shape == (2, 4, 3, 3)
    np.testing.assert_array_equal(run["I"][0, 0, 0], GROUP_START["I"])
    assert run.draws["recovery"].shape == run.measures["peak"].shape == (2, 4)
    np.testing.assert_allclose(summary.mean["I"], run["I"].mean(axis=1))
    np.testing.assert_allclose(
        summary.total.quantile(0.5)["E"], np.median(run["E"].sum(axis=-1), axis=1)
    )
    np.testing.assert_array_equal(summary.probability("up").value, run.probability("up").value)


def test_a_failed_write_leaves_the_old_file_and_no_litter(run, tmp_path, monkeypatch):
    path = tmp_path / "run.npz"
    path.write_text("old")

    def fill_the_disk(file, **arrays):
        file.write(b"PK")
        raise OSError("no space left")

    monkeypatch.setattr(np, "savez", fill_the_disk)
    with pytest.raises(OSError, match="no space"):
        run.save(path)
    assert [(p.name, p.read_text()) for p in tmp_path.iterdir()] == [("run.npz", "old")]


def test_a_truncated_or_corrupted_file_is_never_misread(run, tmp_path):
    path = tmp_path / "run.npz"
    run.save(path)
    whole = path.read_bytes()
    for length in range(4, len(whole) - 1, 97):
        path.write_bytes(whole[:length])
        with pytest.raises(ValueError, match="truncated or damaged"):
            se.load(path)
    for position in range(0, len(whole), 23):
        path.write_bytes(whole[:position] + bytes([whole[position] ^ 0x55]) + whole[position + 1 :])
        try:
            loaded = se.load(path)
        except ValueError as error:
            refusal = str(error)
        else:
            assert_same_bits(stacked(loaded), stacked(run))
            continue
        assert str(path) in refusal


def test_foreign_and_newer_files(tmp_path):
    path = tmp_path / "file.npz"
    for write in (
        lambda: path.write_text("a,b"),
        lambda: np.savez(path, x=[1]),
        lambda: path.write_text(""),
    ):
        write()
        with pytest.raises(ValueError, match="is not a stochepi file"):
            se.load(path)
    header = {"format": "stochepi", "format_version": 3, "written_by": "9.0"}
    np.savez(path, header=np.array(json.dumps(header).encode()))
    with pytest.raises(ValueError, match=r"format version 3, from the newer stochepi 9\.0"):
        se.load(path)


def test_a_pickle_inside_is_not_opened(run, tmp_path):
    run.save(tmp_path / "good.npz")
    pickled = io.BytesIO()
    np.save(pickled, np.array([{}], object))
    with (
        zipfile.ZipFile(tmp_path / "good.npz") as good,
        zipfile.ZipFile(tmp_path / "bad.npz", "w") as bad,
    ):
        for name in good.namelist():
            bad.writestr(name, pickled.getvalue() if name == "t.npy" else good.read(name))
    with pytest.raises(ValueError, match="allow_pickle=False"):
        se.load(tmp_path / "bad.npz")


def test_xarray_has_named_axes_and_labels(run, summary):
    paths, statistics = run.to_xarray(), summary.to_xarray()
    assert paths["I"].dims == ("transmission_factor", "path", "t", "group")
    where = {"transmission_factor": "closed", "t": 0.5}
    assert paths["I"].sel(**where, path=3, group="old") == run["I"][1, 3, 1, 2]
    assert paths["recovery"].dims == paths["peak"].dims == ("transmission_factor", "path")
    assert (
        statistics["I"].sel(**where, group="old", statistic="50%")
        == summary.quantile(0.5)["I"][1, 1, 2]
    )
    assert statistics["I_total"].sel(**where, statistic="mean") == summary.total.mean["I"][1, 1]


def test_pandas_has_named_levels_and_labels(run, summary):
    frame = run.to_pandas()
    assert frame.index.names == ["transmission_factor", "path", "t", "group"]
    assert frame["I"].xs(("closed", 3, 0.5, "old")) == run["I"][1, 3, 1, 2]
    assert list(run.to_pandas(measures=True)) == ["peak", "up", "turns[0]", "turns[1]", "recovery"]
    assert summary.to_pandas()["I", "var"].xs(("closed", 0.5, "old")) == summary.var["I"][1, 1, 2]
    assert (
        summary.to_pandas(measures=True)["peak", "mean"]["open"] == summary.measures["peak"].mean[0]
    )
    plain = SISV.summarize(SISV_START, 1, paths=3, measures={"peak": m.Peak("I")})
    assert plain.to_pandas().index.name == "t"
    assert len(plain.to_pandas(measures=True)) == 1


@pytest.mark.parametrize("package", ["pandas", "xarray"])
def test_a_missing_extra_says_what_to_install(run, monkeypatch, package):
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(ImportError, match=f"pip install {package}"):
        getattr(run, f"to_{package}")()


def test_damage_to_a_large_arrays_header_is_found(tmp_path):
    path = tmp_path / "run.npz"
    SISV.simulate(SISV_START, 1, paths=3000, times=[0.5, 1], rng=1).save(path)
    intact = path.read_bytes()
    start = intact.rindex(b"\x93NUMPY", 0, intact.index(b"(3, 1, 2, 3000)"))
    for offset in range(start, start + 80):
        path.write_bytes(intact[:offset] + bytes([intact[offset] ^ 16]) + intact[offset + 1 :])
        with pytest.raises(ValueError, match="truncated or damaged"):
            se.load(path)


def test_saving_again_keeps_the_files_permissions(run, tmp_path):
    path = tmp_path / "run.npz"
    path.touch(0o600)
    mode = path.stat().st_mode
    run.save(path)
    assert path.stat().st_mode == mode


def test_a_version_1_file_with_a_custom_model_and_a_schedule_opens():
    run = se.load(ROOT / "tests/released/format-1/custom-v1.npz")
    assert run.model == SEASONAL_GRAY
    assert run["I"].shape == (2, 1)
