import numpy as np
import pytest

from cases import DELAYED, GROUPS, NONLINEAR, SIRS, SISV, without_noise


def test_how_much_vaccination_ends_it():
    found = SISV.critical("vaccination")
    needed = 0.8 * (0.9 / 0.4) * (0.4 * 0.9 + 0.2) / (0.6 + 0.1**2 / 2) - 0.6
    assert float(found) == pytest.approx(needed, rel=1e-13)
    assert (found.exact, found.stderr, found.is_factor, found.dies_out) == (True, 0, False, "above")
    assert found.model == SISV.replace(vaccination=found.value)
    assert "when vaccination is above 1.066" in str(found)


@pytest.mark.parametrize("start", [0, 1e-6, 0.1, 50])
def test_how_much_noise_ends_it_from_any_start(start):
    assert NONLINEAR.replace(noise=start).critical("noise").value == pytest.approx(0.144**0.5)


def test_an_array_gets_a_factor():
    found = SISV.critical("noise")
    assert found.is_factor
    assert 0.1 * found.value == pytest.approx((2 * 0.84) ** 0.5)
    quiet = without_noise(GROUPS).critical("transmission")
    assert (quiet.value, quiet.dies_out) == (pytest.approx(1 / GROUPS.r0), "below")


def test_a_crossing_into_minus_infinity():
    assert SIRS.critical("noise").model.invasion_rate().value == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(
    ("model", "parameter", "side"),
    [
        (NONLINEAR, "saturation", "never"),
        (SISV.replace(waning=5), "vaccinated_at_birth", "never"),
        (SISV.replace(transmission=0.1), "vaccination", "always"),
        (without_noise(DELAYED), "delay", "never"),
    ],
)
def test_no_crossing_is_said(model, parameter, side):
    found = model.critical(parameter)
    assert (found.value, found.model, found.dies_out) == (None, None, side)
    with pytest.raises(ValueError, match=f"no crossing: a rare infection {side} dies out"):
        float(found)


@pytest.mark.parametrize(
    ("model", "parameter"),
    [
        (DELAYED, "transmission"),
        (without_noise(DELAYED), "noise"),
        (GROUPS, ["noise_e", "noise_i"]),
    ],
)
def test_a_simulated_crossing_has_an_honest_error(model, parameter):
    found = model.critical(parameter, rng=1)
    assert not found.exact
    assert 0 < found.stderr < 0.01 * found.value
    names = [parameter] if isinstance(parameter, str) else parameter
    signs = []
    for shift in (-5, 5):
        factor = 1 + shift * found.stderr / found.value
        moved = found.model.replace(**{n: getattr(found.model, n) * factor for n in names})
        signs.append(np.sign(moved.invasion_rate(rng=2).value))
    assert signs == ([1, -1] if found.dies_out == "above" else [-1, 1])


def test_bad_parameters():
    with pytest.raises(ValueError, match="did you mean 'vaccination'"):
        SISV.critical("vacination")
    with pytest.raises(ValueError, match="must not be all zeros"):
        without_noise(SISV).critical("noise")
