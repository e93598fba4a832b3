"""A kernel for any system of flows, made of its programs."""

from collections.abc import Mapping

from .._checks.memory import require_memory
from .._core import custom
from .._core.equations import Equations
from .._core.mixing import Mixing
from .._core.rows import ROW_BYTES
from .._system.readout import Tally
from .._system.system import System
from .formulas import Shape, load
from .rows import rate_names
from .schemes import noise_count, programs


def compile_kernel(
    system: System, scheme: str, mixings: Mapping[str, Mixing], tallies: tuple[Tally, ...] = ()
) -> Equations:
    """Make a new kernel, for one thread."""
    names, codes = rate_names(system), programs(system, scheme, tallies)
    require_scratch(system.groups, sum(code.slow_rows for code in codes.values()))
    groups, compartments = system.groups, len(system.compartments)
    loaded = {
        name: load(code, Shape(groups, compartments, len(names))) for name, code in codes.items()
    }
    return custom.Kernel(
        groups=groups,
        compartments=compartments,
        noises=noise_count(system, scheme),
        rate_names=names,
        mixings=tuple(mixings[mix.label] for mix in system.mixes),
        programs=loaded,
        uses_time=system.uses_time,
        tally_rows=1 + len(tallies),
    )


def require_scratch(groups: int, rows: int) -> None:
    """Check that one thread's kernel fits in memory, with this many rows in each group."""
    require_memory(groups * rows * ROW_BYTES, f"stepping {groups} groups", "use fewer groups")
