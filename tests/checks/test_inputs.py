import copy
import pickle
from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

import stochepi as se
from cases import (
    DELAYED,
    GROUP_START,
    GROUPS,
    NONLINEAR,
    SIR_START,
    SIRS,
    SISV,
    SISV_START,
    assert_same_bits,
    every_model,
    stacked,
    start_of,
)
from stochepi._checks.records import fields_of


def read_only(array):
    array = array.copy()
    array.flags.writeable = False
    return array


def unaligned(array):
    return np.frombuffer(b"\0" + array.tobytes(), offset=1).reshape(array.shape)


FORMS = {
    "integers": lambda a: a.astype(np.int32),
    "lists": lambda a: a.tolist(),
    "float32": lambda a: a.astype(np.float32),
    "read-only": read_only,
    "strided": lambda a: np.repeat(a, 2, axis=-1)[..., ::2],
    "reversed": lambda a: a[::-1].copy()[::-1],
    "fortran": np.asfortranarray,
    "big-endian": lambda a: a.astype(">f8"),
    "unaligned": unaligned,
    "fractions": np.vectorize(Fraction, otypes=[object]),
}


@pytest.mark.filterwarnings("ignore::stochepi.StochepiWarning")
@pytest.mark.parametrize("form", FORMS.values(), ids=FORMS)
def test_every_form_of_array_gives_the_same_result(form):
    def results(given):
        matrix = given(np.array([[1.0, 0, 2], [0, 1, 1], [3, 0, 1]]))
        model = GROUPS.replace(transmission=matrix, recovery=given(np.array([1.0, 2, 3])))
        start = given(np.arange(18.0).reshape(2, 3, 3))
        increments = given(np.arange(144.0).reshape(2, 8, 9) % 3 - 1)
        run = model.simulate(start, 2, times=given(np.array([1.0, 2])), increments=increments)
        delayed = DELAYED.simulate(SIR_START, 1, history=given(np.array([1.0, 3, 2])), rng=1)
        return stacked(run), stacked(delayed), se.laplacian_cofactors(matrix)

    for got, clean in zip(results(form), results(lambda a: a), strict=True):
        assert_same_bits(got, clean)


def test_an_array_of_states_equals_a_mapping():
    rows = np.array([[0.8, 0.4, 0.5], [0.1, 0.2, 0.3]])
    by_name = {"V": rows[:, 2], "S": rows[:, 0], "I": rows[:, 1]}
    assert_same_bits(*(stacked(SISV.simulate(start, 1, rng=1)) for start in (rows, by_name)))


def test_a_model_is_immutable_and_owns_its_arrays():
    matrix = np.array(GROUPS.transmission)
    model = GROUPS.replace(transmission=matrix)
    matrix[:] = 99
    assert model == GROUPS
    with pytest.raises(ValueError, match="read-only"):
        model.transmission[0, 0] = 1
    with pytest.raises(AttributeError):
        model.recovery = 1
    assert model.replace(recovery=1) != model


@every_model
def test_models_and_results_pickle(model):
    run = model.simulate(start_of(model), 1, paths=2, rng=1)
    restored = pickle.loads(pickle.dumps(run))
    assert restored.model == model == copy.deepcopy(model)
    assert hash(restored.model) == hash(model)
    assert (restored.seed, restored.dt, restored.scheme) == (1, run.dt, "positive")
    assert_same_bits(stacked(restored), stacked(run))
    assert_same_bits(
        stacked(restored.model.simulate(start_of(model), 1, paths=2, rng=1)), stacked(run)
    )


@every_model
def test_zero_rates_are_legal(model):
    fixed = ("exponent", "kernel")
    zeros = {k: 0 * v for k, v in fields_of(model).items() if k not in fixed and v is not None}
    values = stacked(model.replace(**zeros).simulate(start_of(model), 10))
    np.testing.assert_allclose(values[:, :, -1], values[:, :, 0], rtol=1e-13)


@pytest.mark.parametrize(
    ("model", "changes", "error", "message"),
    [
        (SISV, {"death": -1}, ValueError, "death must be finite and >= 0; got -1"),
        (SISV, {"death": np.nan}, ValueError, "death must be finite and >= 0; got nan"),
        (SISV, {"death": np.inf}, ValueError, "death must be finite and >= 0; got inf"),
        (SISV, {"death": 1e60}, ValueError, r"death must be between 0 and 1e\+50; got 1e\+60"),
        (SISV, {"death": 10**400}, ValueError, "death must be finite"),
        (SISV, {"death": "0.1"}, TypeError, "death must be given as real numbers; got '0.1'"),
        (SISV, {"death": None}, TypeError, "death must .* got None"),
        (SISV, {"death": True}, TypeError, "death must .* got True"),
        (SISV, {"death": 1j}, TypeError, "death must .* got 1j"),
        (SISV, {"death": [1, 2]}, ValueError, r"death must be a single number; got \[1, 2\]"),
        (SISV, {"vaccinated_at_birth": 1.5}, ValueError, "between 0 and 1; got 1.5"),
        (SISV, {"noise": (1, 2)}, ValueError, r"noise must have 3 values \(S, I, V\); got 2"),
        (SISV, {"transmision": 1}, TypeError, "waning.*'transmision'.*did you mean 'transmission'"),
        (SIRS, {"noise": np.ones((3, 4))}, ValueError, r"noise must have 4 .* \(3, 4\)"),
        (SIRS, {"noise": [[1], [1, 2], [1], [1]]}, ValueError, "noise must have rows of equal"),
        (NONLINEAR, {"exponent": 0}, ValueError, "exponent must be > 0; got 0"),
        (DELAYED, {"delay": -1}, ValueError, "delay must be"),
        (DELAYED, {"kernel": "gamma"}, ValueError, "kernel must be None, 'uniform'.*got 'gamma'"),
        (DELAYED, {"kernel": 3}, TypeError, "kernel must be"),
        (DELAYED, {"kernel": lambda s: -1}, ValueError, "kernel must return finite values >= 0"),
        (DELAYED, {"kernel": lambda s: [1, 2]}, ValueError, "kernel must return a single number"),
        (DELAYED, {"kernel": stats.uniform(5, 1)}, ValueError, "kernel must have some weight"),
        (DELAYED, {"kernel": stats.gamma}, ValueError, "kernel must be one frozen distribution"),
        (GROUPS, {"recovery": [1, 2]}, ValueError, r"recovery .* 3 groups; got shape \(2,\)"),
        (GROUPS, {"transmission": -np.eye(3)}, ValueError, r"got -1.0 at index \[0, 0\]"),
        (GROUPS, {"recovery": np.ma.masked_less([1, 2, 3], 2)}, ValueError, "no masked entries"),
    ],
)
def test_bad_parameters(model, changes, error, message):
    with pytest.raises(error, match=message):
        model.replace(**changes)


def test_missing_and_positional_parameters():
    with pytest.raises(TypeError, match="missing: transmission, death,"):
        se.NonlinearSIRS(recruitment=1)
    with pytest.raises(TypeError, match="got 2 by position"):
        se.SISV(1, 2)


@pytest.mark.parametrize(
    ("model", "options", "error", "message"),
    [
        (SISV, {"initial": {"S": 1, "i": 1, "V": 1}}, ValueError, "S, I, V; got 'i'.*mean 'I'"),
        (SISV, {"initial": {"S": 1, "I": 1}}, ValueError, "V is missing"),
        (SISV, {"initial": SISV_START | {"I": -1}}, ValueError, r"initial\['I'\] must .* got -1"),
        (SISV, {"initial": [1, 2]}, ValueError, r"initial must .* \(3,\) .* got shape \(2,\)"),
        (SISV, {"initial": {"S": [1, 2], "I": [1, 2, 3], "V": 0}}, ValueError, "same number"),
        (
            SISV,
            {"initial": np.ones((2, 3)), "paths": 5},
            ValueError,
            "5 from paths and 2 from initial",
        ),
        (SISV, {"t_end": 0}, ValueError, "t_end must be > 0; got 0"),
        (SISV, {"t_end": np.inf}, ValueError, "t_end must be finite"),
        (SISV, {"dt": -0.1}, ValueError, "dt must be > 0; got -0.1"),
        (SISV, {"dt": np.nan}, ValueError, "dt must be finite; got nan"),
        (SISV, {"dt": 1e-30}, ValueError, "t_end / dt must be at most"),
        (SISV, {"paths": 0}, ValueError, "paths must be >= 1; got 0"),
        (SISV, {"paths": 2.5}, TypeError, "paths must be a whole number >= 1; got 2.5"),
        (SISV, {"first_path": -1}, ValueError, "first_path must be >= 0"),
        (SISV, {"first_path": 2**64}, ValueError, "first_path must be at most"),
        (SISV, {"workers": 0}, ValueError, "workers must be >= 1; got 0"),
        (
            SISV,
            {"scheme": "Euler"},
            ValueError,
            "'positive', 'euler', 'milstein', 'binomial', 'exact'; got 'Euler'",
        ),
        (SISV, {"rng": -1}, ValueError, "rng must be .* got -1"),
        (SISV, {"rng": 1.5}, TypeError, "rng must be .* got 1.5"),
        (SISV, {"times": [0.5, 2]}, ValueError, "times must be between 0 and 1; got 2"),
        (SISV, {"times": [1, 0.5]}, ValueError, "times must be in order; got 1.0 before 0.5"),
        (SISV, {"times": []}, ValueError, "at least one time"),
        (SISV, {"increments": np.zeros((1, 9, 2))}, ValueError, r"\(paths, steps, 3\)"),
        (SISV, {"increments": np.zeros((1, 9, 3)), "dt": 0.1}, ValueError, "must have 10 steps"),
        (SISV, {"increments": np.zeros((1, 9, 3)), "paths": 2}, ValueError, "1 from increments"),
        (SISV, {"increments": np.full((1, 9, 3), np.nan)}, ValueError, "increments must be finite"),
        (DELAYED, {"history": [0.1, -1]}, ValueError, "history must be finite and >= 0"),
        (DELAYED, {"history": lambda t: t}, ValueError, "history must return finite values >= 0"),
        (DELAYED, {"history": np.ones((2, 2, 2))}, ValueError, "oldest first"),
        (GROUPS, {"initial": GROUP_START | {"S": [1, 2]}}, ValueError, "each of the 3 groups"),
        (GROUPS, {"initial": GROUP_START | {"R": 0}}, ValueError, "death_r"),
    ],
)
def test_bad_arguments(model, options, error, message):
    with pytest.raises(error, match=message):
        model.simulate(**{"initial": start_of(model), "t_end": 1} | options)


def test_an_output_too_large_for_memory_is_refused_with_its_size():
    with pytest.raises(ValueError, match=r"would take 24 PB of memory.*times=.*first_path="):
        SISV.simulate(SISV_START, 100, paths=10**12)


def test_a_history_too_large_for_memory_is_refused_with_its_size():
    with pytest.raises(ValueError, match=r"history for delay=1e\+12.* 16 PB .*larger dt"):
        DELAYED.replace(delay=1e12).simulate(SIR_START, 1, dt=0.001)


def test_a_misspelt_compartment_of_a_result():
    with pytest.raises(KeyError, match=r"S, I, V; got 'i'"):
        SISV.simulate(SISV_START, 1)["i"]
