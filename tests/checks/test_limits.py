"""Oversized arguments, and the memory that a container or a resource limit really leaves."""

import itertools
import sys
from collections.abc import Sequence

import numpy as np
import pytest
from scipy import sparse

import stochepi as se
from cases import SISV, SISV_START, python
from stochepi._checks import memory
from stochepi._checks.validation import as_floats, read_labels, real_array, sparse_matrix

MB = 2**20


class Endless(Sequence):
    def __len__(self):
        return 10**15

    def __getitem__(self, index):
        return 1.0


HUGE = {
    "range": lambda: range(10**15),
    "range without a length": lambda: range(10**30),
    "sequence": Endless,
    "view": lambda: np.broadcast_to(1.0, 10**15),
    "view of objects": lambda: np.broadcast_to(np.array(1, object), 10**15),
    "view in a list": lambda: [np.broadcast_to(1, 10**15)],
    "range in a later row": lambda: [[1, 2], range(10**15)],
    "repeated rows": lambda: [[[0.0] * 10**5] * 10**5] * 10**5,
}


@pytest.mark.parametrize("kind", HUGE)
@pytest.mark.parametrize("name", ["times", "initial", "increments"])
def test_a_huge_argument_is_refused_by_name(name, kind):
    with pytest.raises(ValueError, match=f"entries of {name} would take"):
        SISV.simulate(**{"initial": SISV_START, "t_end": 1, name: HUGE[kind]()})


def test_lazy_arguments_that_fit_are_read():
    assert real_array("x", [range(20_000)] * 2).shape == (2, 20_000)
    assert real_array("x", np.broadcast_to(1, 10**5)).sum() == 10**5


def test_doubles_that_exist_need_no_room_until_they_are_copied(monkeypatch):
    monkeypatch.setattr(memory, "available_bytes", lambda: 0)
    array = np.zeros(10**7)
    assert as_floats("x", array) is array
    with pytest.raises(ValueError, match="entries of x"):
        real_array("x", array)


def test_huge_labels_and_sparse_shapes_are_refused():
    for labels in (range(10**15), itertools.count()):
        with pytest.raises(ValueError, match="labels must be 2 different names"):
            read_labels(labels, 2)
    with pytest.raises(ValueError, match=r"labels of [\d,]+ groups would take"):
        se.CustomModel(
            flows=[se.Flow("S", "I", "S*I")], parameters={}, infected=["I"], groups=range(10**15)
        )
    with pytest.raises(ValueError, match="rows of links would take"):
        sparse_matrix("links", sparse.coo_array((10**15, 10**15)))


def available_with(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(f"{text}\n")
    return memory.available_bytes(root) / MB


@pytest.mark.parametrize(("own", "room"), [("max", 130), (60 * MB, 50), (5 * MB, 0)])
def test_nested_cgroups_of_version_2(tmp_path, own, room):
    files = {
        "proc/self/cgroup": "0::/jobs/mine",
        "sys/fs/cgroup/jobs/memory.max": 300 * MB,
        "sys/fs/cgroup/jobs/memory.current": 200 * MB,
        "sys/fs/cgroup/jobs/memory.stat": f"file {90 * MB}\ninactive_file {20 * MB}\n"
        f"active_file {10 * MB}\nshmem {60 * MB}",
        "sys/fs/cgroup/jobs/mine/memory.max": own,
        "sys/fs/cgroup/jobs/mine/memory.current": 10 * MB,
        "sys/fs/cgroup/jobs/other/memory.max": MB,
    }
    assert available_with(tmp_path, files) == room


@pytest.mark.parametrize(("above", "room"), [(2**63 - 4096, 220), (150 * MB, 70)])
def test_a_cgroup_of_version_1_with_part_of_the_tree_mounted(tmp_path, above, room):
    files = {
        "proc/self/cgroup": "5:cpu:/other\n4:blkio,memory:/box/mine\n0::/",
        "proc/self/mountinfo": r"30 25 0:26 /box /my\040groups rw shared:9 - cgroup none rw,memory",
        "my groups/memory.limit_in_bytes": 2**63 - 4096,
        "my groups/mine/memory.limit_in_bytes": 300 * MB,
        "my groups/mine/memory.usage_in_bytes": 100 * MB,
        "my groups/mine/memory.stat": f"hierarchical_memory_limit {above}\n"
        f"inactive_file {MB}\ntotal_inactive_file {20 * MB}",
    }
    assert available_with(tmp_path, files) == room


def test_a_system_that_reveals_nothing_still_has_room(tmp_path):
    assert available_with(tmp_path, {}) > 100


@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
@pytest.mark.parametrize("limit", ["RLIMIT_AS", "RLIMIT_DATA"])
def test_a_resource_limit_counts_less_what_is_mapped(limit):
    code = f"""
        import resource
        import numpy as np
        import stochepi as se

        example = se.examples.load("zhao_jiang_7")
        resource.setrlimit(resource.{limit}, (2**30, 2**30))
        held = np.empty(600 * 2**20, np.uint8)
        try:
            example.model.simulate(example.initial, 1, paths=25 * 10**6, times=[1])
        except ValueError as error:
            print(error)
    """
    assert "would take 650 MB" in python(code, OPENBLAS_NUM_THREADS="1").stdout
