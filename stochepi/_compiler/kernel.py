"""A kernel for any system of flows, made of its programs."""

from collections.abc import Mapping

from .._checks.memory import require_memory
from .._core import custom
from .._core.equations import Equations
from .._core.machine import Program
from .._core.mixing import Mixing
from .._core.rows import ROW_BYTES
from .._system.system import System
from .schemes import programs, rate_names


def compile_kernel(system: System, scheme: str, mixings: Mapping[str, Mixing]) -> Equations:
    """Make a new kernel, for one thread."""
    names, codes = rate_names(system), programs(system, scheme)
    require_scratch(system.groups, sum(code.slow_rows for code in codes.values()))
    groups, compartments = system.groups, len(system.compartments)
    loaded = {
        name: Program(
            slow_code=code.slow_code,
            fast_code=code.fast_code,
            scalars=code.scalars,
            slow_rows=code.slow_rows,
            temporary_rows=code.temporary_rows,
            groups=groups,
            compartments=compartments,
            rates=len(names),
        )
        for name, code in codes.items()
    }
    return custom.Kernel(
        groups=groups,
        compartments=compartments,
        noises=system.noise_rows[-1],
        rate_names=names,
        mixings=tuple(mixings[mix.label] for mix in system.mixes),
        programs=loaded,
        uses_time=system.uses_time,
    )


def require_scratch(groups: int, rows: int) -> None:
    """Check that one thread's kernel fits in memory, with this many rows in each group."""
    require_memory(groups * rows * ROW_BYTES, f"stepping {groups} groups", "use fewer groups")
