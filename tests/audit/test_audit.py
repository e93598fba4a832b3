import pytest

from audit.families import FAMILIES
from audit.trials import trial


@pytest.mark.parametrize("draw", range(2))
@pytest.mark.parametrize("family", FAMILIES)
def test_a_random_models_rate_is_within_its_error(family, draw):
    assert {"refused", "outside", "wrong sign"}.isdisjoint(trial(family, draw))
