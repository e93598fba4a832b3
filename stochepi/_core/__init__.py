"""The compiled core. Importing it chooses which instruction set's build is loaded."""

import os
from importlib import import_module
from pathlib import Path


def _choose_instruction_set() -> str:
    try:
        cpu = import_module(f"{__name__}.cpu")
    except ModuleNotFoundError:
        raise ImportError(
            f"stochepi's compiled core is not built for this Python in {Path(__file__).parent}. "
            "In a checkout, run `make demo` or `pip install -e .`. To use a copy that you have "
            "installed instead, start Python from another folder."
        ) from None
    usable: list[str] = [name for name in cpu.supported() if Path(__path__[0], name).is_dir()]
    if not usable:
        raise ImportError(
            "this copy of stochepi was built with STOCHEPI_BUILD for an instruction set that this "
            "processor lacks. Install it again without that variable."
        )
    wanted = os.environ.get("STOCHEPI_SIMD") or usable[-1]
    if wanted not in usable:
        raise ImportError(
            f"STOCHEPI_SIMD must be one of {', '.join(usable)} on this machine; got {wanted!r}"
        )
    return wanted


INSTRUCTION_SET = _choose_instruction_set()

# Every build has the same module names in a folder of its own; only one joins the package.
__path__.append(os.path.join(__path__[0], INSTRUCTION_SET))
