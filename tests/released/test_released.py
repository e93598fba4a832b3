"""What version 0.1.0 computed, saved and pickled is still right, and still opens whole."""

import dataclasses
import functools
import importlib
import io
import json
import pickle
import shutil
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pytest

import stochepi as se
from released import catalogue

RECORDED = Path(__file__).parent / "0.1.0"
PATHS = json.loads((RECORDED / "paths.json").read_text())
PICKLES = pickle.loads((RECORDED / "objects.pickle").read_bytes())
FILES = sorted({file.stem for file in RECORDED.glob("*.npz")} - {"checkpoint"})
RUNS = catalogue.runs()

saveable = functools.cache(catalogue.saveable)
picklable = functools.cache(catalogue.picklable)


def assert_alike(old, new):
    """Everything that either shows in public is the same, to round-off."""
    assert type(old) is type(new)
    if isinstance(old, se.Model | se.Schedule):
        assert old == new
        assert hash(old) == hash(new)
    elif isinstance(old, float | np.ndarray) and np.asarray(old).dtype.kind == "f":
        np.testing.assert_allclose(old, new, rtol=1e-12, atol=1e-15)
    elif isinstance(old, np.ndarray):
        np.testing.assert_array_equal(old, new)
    elif isinstance(old, list | tuple):
        for pair in zip(old, new, strict=True):
            assert_alike(*pair)
    elif isinstance(old, Exception):
        assert old.args == new.args
    elif dataclasses.is_dataclass(old) or isinstance(old, Mapping):
        assert_alike(contents_of(old), contents_of(new))
    else:
        assert old == new


def contents_of(value):
    contents = list(value.items()) if isinstance(value, Mapping) else []
    if not isinstance(value, dict):
        public = [name for name in dir(value) if not name.startswith("_") and name != "T"]
        attributes = [(name, getattr(value, name)) for name in public]
        contents += [(name, item) for name, item in attributes if not callable(item)]
    return contents


@pytest.mark.parametrize("name", PATHS)
def test_paths_have_the_released_bits(name):
    model, arguments = RUNS[name]
    assert catalogue.numbers_of(model.simulate(**arguments)).tolist() == PATHS[name]


@pytest.mark.parametrize("name", FILES)
def test_a_released_file_opens_whole(name):
    old, new = se.load(RECORDED / f"{name}.npz"), saveable()[name]
    assert_alike(old, new)
    assert old.to_xarray().attrs.keys() == new.to_xarray().attrs.keys()


@pytest.mark.parametrize("name", PICKLES)
def test_a_released_pickle_opens_whole(name):
    assert_alike(pickle.loads(PICKLES[name]), picklable()[name])


@pytest.mark.parametrize("name", [name for name in PICKLES if name.startswith("model")])
def test_a_released_model_runs_to_the_released_bits(name):
    case = f"{name.removeprefix('model ')}, positive"
    run = pickle.loads(PICKLES[name]).simulate(**RUNS[case][1])
    assert catalogue.numbers_of(run).tolist() == PATHS[case]


def test_a_released_summary_keeps_its_quantiles():
    new = saveable()["summary"]
    for old in (se.load(RECORDED / "summary.npz"), pickle.loads(PICKLES["result summary"])):
        assert_alike(old.quantile([0.1, 0.9]), new.quantile([0.1, 0.9]))
        assert_alike(old.probability("up"), new.probability("up"))


def test_a_released_checkpoint_is_resumed(tmp_path):
    old = shutil.copy(RECORDED / "checkpoint.npz", tmp_path / "old.npz")
    assert_alike(catalogue.checkpointed(old), catalogue.checkpointed(tmp_path / "new.npz"))


def test_a_released_checkpoint_from_another_run_is_still_refused(tmp_path):
    old = shutil.copy(RECORDED / "checkpoint.npz", tmp_path / "old.npz")
    with pytest.raises(ValueError, match="a run with a different model"):
        catalogue.SIRS.summarize(catalogue.SIR, 1, checkpoint=old)


class PublicUnpickler(pickle.Unpickler):
    def find_class(self, module, name):
        if module.partition(".")[0] == "stochepi":
            assert "._" not in module
            assert name in importlib.import_module(module).__all__
        return super().find_class(module, name)


@pytest.mark.parametrize("protocol", [2, pickle.HIGHEST_PROTOCOL])
@pytest.mark.parametrize("name", PICKLES)
def test_a_new_pickle_names_only_public_things(name, protocol):
    value = picklable()[name]
    copy = PublicUnpickler(io.BytesIO(pickle.dumps(value, protocol))).load()
    assert_alike(copy, dict(value) if name == "parameters" else value)


@pytest.mark.parametrize(
    ("name", "method"),
    [
        (b"_models.analysable\nAnalysable.analyze", se.Model.analyze),
        (b"_models.parameters\nParameters.replace", se.Model.replace),
        (b"_models.scheduled\nScheduled.at", se.Model.at),
    ],
)
def test_a_released_pickle_of_a_method_opens(name, method):
    assert pickle.loads(b"\x80\x04cstochepi." + name + b"\n.") is method


def test_a_users_sparse_matrix_is_still_held_as_an_array():
    assert type(catalogue.MODELS["custom-sparse"].parameters["C"]) is np.ndarray
