"""Put random models to ``analyze()``, and count its wrong answers. `make audit` runs this file."""

import math
import sys
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import product

import numpy as np

from audit.families import FAMILIES

DRAWS = 30  # from each family
COLUMNS = ["models", "exact", "quadrature", "simulated", "refused", "outside", "wrong sign"]


def trial(family, draw):
    """Return the columns that this model counts in."""
    rng = np.random.default_rng([FAMILIES.index(family), draw])
    model_with, growth, own_error = family(rng)
    # The rate is put within 1% to 30% of the threshold, on either side, where signs go wrong.
    margin = rng.choice([-1, 1]) * math.exp(rng.uniform(math.log(0.01), math.log(0.3)))
    removal = abs(growth) * (1 + margin)
    true = growth - removal
    report = model_with(removal).analyze(rng=draw, workers=1)
    if (rate := report.invasion_rate) is None:
        return ["models", "refused"]
    found = [
        "models",
        "exact" if rate.exact else "quadrature" if rate.seed is None else "simulated",
    ]
    if abs(rate.value - true) > 3 * math.hypot(rate.stderr, own_error, 1e-9 * growth):
        found.append("outside")
    if report.verdict == ("dies out" if true > 0 else "persists"):
        found.append("wrong sign")
    return found


def main():
    cases = list(product(FAMILIES, range(DRAWS)))
    counts = {family.__name__: Counter() for family in FAMILIES}
    with ProcessPoolExecutor() as pool:
        for (family, _), found in zip(
            cases, pool.map(trial, *zip(*cases, strict=True)), strict=True
        ):
            counts[family.__name__].update(found)
    total = sum(counts.values(), Counter())
    print(" " * 26, *(f"{column:>10}" for column in COLUMNS))
    for name, count in (counts | {"all": total}).items():
        print(f"{name:26}", *(f"{count[column]:10}" for column in COLUMNS))
    answered = len(cases) - total["refused"]
    passed = total["outside"] <= 0.01 * answered and total["refused"] <= 0.05 * len(cases)
    return 0 if passed and not total["wrong sign"] else 1


if __name__ == "__main__":
    sys.exit(main())
