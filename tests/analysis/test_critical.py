import numpy as np
import pytest

from cases import DELAYED, GROUPS, NONLINEAR, SIRS, SISV, known_model, without_noise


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
@pytest.mark.slow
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


def test_an_entry_or_an_array_of_zeros_gets_a_value():
    for found in (SISV.critical("noise[1]"), without_noise(SISV).critical("noise")):
        assert (found.value, found.is_factor) == (pytest.approx((2 * 0.84) ** 0.5), False)


def test_a_second_crossing_is_reported():
    found = NONLINEAR.replace(noise=0.36).critical("recruitment")
    roots = 0.4 * np.roots([-(0.36**2) / 2, 0.5, -0.7])
    np.testing.assert_allclose([found.value, *found.others], roots)
    assert "changes sign again at 0.735" in str(found)


def test_a_rate_that_only_tends_to_zero_has_no_crossing():
    assert known_model("Fu, Figures 2 and 3").critical("delay", rng=1).value is None


def test_bad_parameters():
    with pytest.raises(ValueError, match="did you mean 'vaccination'"):
        SISV.critical("vacination")
    with pytest.raises(ValueError, match="must not be all zeros"):
        without_noise(SIRS).critical("noise")
