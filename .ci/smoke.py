"""Checks that an installed wheel is whole, and that its builds agree to the bit."""

import hashlib
import os
import subprocess
import sys
from pathlib import Path

import stochepi as se
from stochepi._core import cpu

model = se.SISV(
    recruitment=0.9, vaccinated_at_birth=0.1, transmission=0.8, death=0.4, vaccination=0.1,
    recovery=0.1, waning=0.2, disease_death=0.1, noise=0.1,
)  # fmt: skip
infected = model.simulate({"S": 0.8, "I": 0.4, "V": 0.5}, 50, paths=1000, rng=1)["I"]
digest = hashlib.sha256(infected.tobytes()).hexdigest()

if sys.argv[1:]:
    assert sys.argv[1:] == [se.INSTRUCTION_SET, digest]
else:
    package = Path(se.__file__).parent
    assert "site-packages" in package.parts, f"this is not an installed copy: {package}"
    assert (package / "py.typed").exists()
    assert (package / "_core" / "stepper.pyi").exists()
    assert 0.9 < infected[:, -1].mean() < 1.05
    for name in cpu.supported():
        environment = os.environ | {"STOCHEPI_SIMD": name}
        subprocess.run([sys.executable, __file__, name, digest], env=environment, check=True)
    print(f"stochepi {se.__version__} works from its wheel on {', '.join(cpu.supported())}")
