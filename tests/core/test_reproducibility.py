import numpy as np
import pytest

import stochepi as se
from cases import (
    MODELS,
    SISV,
    SISV_START,
    assert_same_bits,
    every_model,
    every_model_and_scheme,
    python,
    stacked,
    start_of,
)
from stochepi._core import cpu


@every_model_and_scheme
def test_a_path_depends_only_on_the_seed_and_its_number(model, scheme):
    def run(**options):
        return stacked(
            model.simulate(
                start_of(model), 6, dt=0.01, times=[0.01, 6], scheme=scheme, rng=3, **options
            )
        )

    whole = run(paths=1100, workers=1)
    assert len(np.unique(whole[1, :, -1], axis=0)) == 1100
    for workers in (2, 7):
        assert_same_bits(run(paths=1100, workers=workers), whole)
    for first, paths in ((0, 1), (63, 2), (5, 13), (100, 41), (1000, 100)):
        assert_same_bits(run(paths=paths, first_path=first), whole[:, first : first + paths])


@every_model_and_scheme
def test_kept_times_and_the_horizon_never_change_a_path(model, scheme):
    def run(t_end, times):
        return stacked(
            model.simulate(
                start_of(model), t_end, dt=0.01, paths=9, times=times, scheme=scheme, rng=3
            )
        )

    dense = run(2.3, None)
    assert_same_bits(run(2.3, [0.07, 1.29, 1.3, 2.3]), dense[:, :, [7, 129, 130, 230]])
    assert_same_bits(run(0.65, None), dense[:, :, :66])


DIGESTS = """
    import hashlib, warnings
    import stochepi as se
    from cases import MODELS, NOT_COMMUTING, SCHEMES, stacked, start_of
    print(se.INSTRUCTION_SET)
    warnings.simplefilter("ignore")
    for name, model in MODELS.items():
        for scheme, dt in [(s, 0.01) for s in SCHEMES] + [("positive", 3)]:
            if scheme != "milstein" or name not in NOT_COMMUTING:
                start = start_of(model)
                run = model.simulate(start, 300 * dt, dt=dt, paths=75, scheme=scheme, rng=1)
                print(name, scheme, hashlib.sha256(stacked(run).tobytes()).hexdigest())
        for version in (model, model.to_custom()):
            options = {"antithetic": True, "increments": "three-point", "paths": 76, "rng": 1}
            run = version.simulate(start_of(model), 3, dt=0.01, **options)
            print(name, "less work", hashlib.sha256(stacked(run).tobytes()).hexdigest())
"""


def test_every_instruction_set_gives_the_same_bits():
    if len(cpu.supported()) == 1:
        pytest.skip("this processor runs only the baseline build")
    digests = []
    for name in cpu.supported():
        loaded, *lines = python(DIGESTS, STOCHEPI_SIMD=name).stdout.splitlines()
        assert loaded == name
        digests.append(lines)
    assert len(digests[0]) > len(MODELS)
    assert all(lines == digests[0] for lines in digests)


def test_the_fastest_build_is_the_default():
    printed = python("import stochepi; print(stochepi.INSTRUCTION_SET)", STOCHEPI_SIMD="").stdout
    assert printed.strip() == cpu.supported()[-1]


def test_an_unknown_instruction_set_is_refused():
    error = python("import stochepi", check=False, STOCHEPI_SIMD="mmx").stderr
    assert "STOCHEPI_SIMD must be one of baseline" in error


def test_each_path_can_start_somewhere_else():
    infected = np.linspace(0.1, 0.9, 70)
    run = SISV.simulate(SISV_START | {"I": infected}, 1, dt=0.01, rng=1)
    for path in (0, 37, 69):
        alone = SISV.simulate(
            SISV_START | {"I": infected[path]}, 1, dt=0.01, rng=1, first_path=path
        )
        assert_same_bits(stacked(alone)[:, 0], stacked(run)[:, path])


def test_a_capped_neighbour_does_not_change_a_path():
    with pytest.warns(se.StochepiWarning, match="too coarse"):
        both = SISV.simulate(SISV_START | {"I": [0.4, 1e4]}, 5, dt=0.1, rng=1)
    assert_same_bits(
        stacked(SISV.simulate(SISV_START, 5, dt=0.1, rng=1))[:, 0], stacked(both)[:, 0]
    )


def test_the_floating_point_mode_is_left_alone():
    SISV.simulate(SISV_START, 1)
    assert np.float64(1e-310) * 0.5 > 0


@every_model
def test_a_path_with_weak_noise_ignores_strong_noise_beside_it(model):
    name = "noise_i_factor" if isinstance(model, se.MultiGroupSEIR) else "noise_factor"
    factors = np.tile([0.05, 0.05, 3.0], 10)
    options = {"dt": 0.005, "rng": 1, "times": [0.5]}
    mixed = model.simulate(start_of(model), 0.5, draws={name: factors}, **options)
    alone = model.simulate(start_of(model), 0.5, draws={name: factors[:2]}, **options)
    assert_same_bits(stacked(mixed)[:, :2], stacked(alone))
