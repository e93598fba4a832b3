"""Builds src/_core as stochepi._core: translated to C once, compiled once per instruction set.

STOCHEPI_CHECKED=1 builds with Cython's bounds checks and AddressSanitizer.
STOCHEPI_BUILD=avx2 builds that instruction set alone, in about half the time.
"""

import itertools
import os
import re
import shutil
import sys
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

PACKAGE = "stochepi._core"
SOURCES = Path("src/_core")
CHECKED = os.environ.get("STOCHEPI_CHECKED") == "1"
ONLY = os.environ.get("STOCHEPI_BUILD")
STAGE = Path("build/checked-sources" if CHECKED else "build/sources")
MEMORYVIEW_SUPPORT = f"{PACKAGE}._memoryviews"

# These hold no lane loop that matters, so one build serves every processor.
SCALAR_MODULES = {
    *("_memoryviews", "cofactors", "cpu", "equations", "formulas", "network", "rows", "seeding"),
    *("tails", "walker"),
}

# These only connect Python to the kernels, and optimising them would only lengthen the build.
GLUE_MODULES = {"_memoryviews", "cpu", "equations"}

PLATFORM = sysconfig.get_platform()
MSVC = PLATFORM.startswith("win")
INSTRUCTION_SETS: dict[str, list[str]] = {"baseline": []}
if PLATFORM == "win-amd64":
    INSTRUCTION_SETS["avx2"] = ["/arch:AVX2"]
# MinGW's GCC does not align the stack for wide vectors.
elif PLATFORM.endswith("x86_64") and not PLATFORM.startswith("mingw"):
    INSTRUCTION_SETS["avx2"] = ["-mavx2"]
    INSTRUCTION_SETS["avx512"] = [
        *("-mavx512f", "-mavx512dq", "-mavx512bw", "-mavx512vl"),
        "-mprefer-vector-width=512",
    ]
if ONLY:
    if ONLY not in INSTRUCTION_SETS:
        sys.exit(f"STOCHEPI_BUILD must be one of {', '.join(INSTRUCTION_SETS)}; got {ONLY!r}")
    INSTRUCTION_SETS = {ONLY: INSTRUCTION_SETS[ONLY]}

# No fused multiply-add and no reassociation: every build must round alike.
COMPILE_FLAGS = ["-O3", "-g0", "-ffp-contract=off", "-fno-math-errno", "-fno-trapping-math"]
# The register machine's branches are easier to predict than one jump to many places.
COMPILE_FLAGS += ["-fno-jump-tables"]
LINK_FLAGS = []
if MSVC:
    COMPILE_FLAGS = ["/O2", "/fp:precise"]
elif CHECKED:
    COMPILE_FLAGS += ["-O1", "-g", "-fsanitize=address", "-fno-omit-frame-pointer"]
    LINK_FLAGS += ["-fsanitize=address"]


def report(progress: str) -> None:
    """`pip install --verbose` shows these lines, and the Makefile picks them out."""
    sys.stdout.write(f"stochepi: {progress}\n")
    sys.stdout.flush()


def translate() -> list[Extension]:
    """Cython finds a cimport by its package path, so it reads a copy laid out that way."""
    package = STAGE.joinpath(*PACKAGE.split("."))
    package.mkdir(parents=True, exist_ok=True)
    for folder in (package, package.parent):
        if not (folder / "__init__.py").exists():
            (folder / "__init__.py").touch()
    modules = [Extension(MEMORYVIEW_SUPPORT, [])]
    for source in sorted(SOURCES.rglob("*.p[xy][dix]")):
        copy = shutil.copy2(source, package)
        if source.suffix == ".pyx":
            modules.append(Extension(f"{PACKAGE}.{source.stem}", [copy]))
    modules[0].sources = [str(package / "_memoryviews.c")]
    report("translating the core to C")
    return cythonize(
        modules,
        include_path=[str(STAGE)],
        shared_utility_qualified_name=MEMORYVIEW_SUPPORT,
        compiler_directives={
            "language_level": 3,
            "boundscheck": CHECKED,
            "initializedcheck": CHECKED,
            "wraparound": False,
            "cdivision": True,
            "auto_pickle": False,
            "binding": False,
        },
    )


def builds_of(module: Extension) -> list[Extension]:
    """The extensions compiled from one translated module."""
    stem = module.name.rpartition(".")[2]
    translated = Path(module.sources[0])
    if stem in SCALAR_MODULES:
        flags = ["-O1"] if stem in GLUE_MODULES and not MSVC else []
        return [compiled(module.name, inlined_copy(translated, "scalar"), flags)]
    # A source file each, or the builds would share one object file.
    return [
        compiled(f"{PACKAGE}.{name}.{stem}", inlined_copy(translated, name), flags)
        for name, flags in INSTRUCTION_SETS.items()
    ]


def inlined_copy(translated: Path, folder: str) -> Path:
    """Force our own inline functions inline, since a lane loop that makes a call is not vectorised.

    Defining CYTHON_INLINE would force Cython's helpers too, of which some are recursive.
    """
    forced = "__forceinline" if MSVC else "inline __attribute__((always_inline, unused))"
    ours = r"static CYTHON_INLINE (?=[^(\n]*__pyx_f_8stochepi)"
    copy = STAGE / folder / translated.name
    copy.parent.mkdir(exist_ok=True)
    copy.write_text(re.sub(ours, f"static {forced} ", translated.read_text("utf-8")), "utf-8")
    shutil.copystat(translated, copy)  # so that an unchanged module is not compiled again
    return copy


def compiled(name: str, c_file: Path, flags: list[str]) -> Extension:
    return Extension(
        name, [str(c_file)], extra_compile_args=COMPILE_FLAGS + flags, extra_link_args=LINK_FLAGS
    )


class BuildCore(build_ext):
    def finalize_options(self) -> None:
        super().finalize_options()
        self.parallel = self.parallel or os.cpu_count()
        self.finished = itertools.count(1)

    def build_extension(self, extension: Extension) -> None:
        super().build_extension(extension)
        report(f"compiled {next(self.finished)} of {len(self.extensions)} modules")

    def copy_extensions_to_source(self) -> None:
        for name in INSTRUCTION_SETS:
            Path(*PACKAGE.split("."), name).mkdir(exist_ok=True)
        super().copy_extensions_to_source()


setup(
    ext_modules=[build for module in translate() for build in builds_of(module)],
    cmdclass={"build_ext": BuildCore},
)
