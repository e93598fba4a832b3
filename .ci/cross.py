"""Compiles and links the translated core for other systems, with Zig's Clang. Nothing is run.

It uses this Python's headers, with a pyconfig.h that has the other system's sizes.
"""

import os
import re
import shutil
import subprocess
import sys
import sysconfig
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

TARGETS = {
    "x86_64-windows-gnu": [[], ["-mavx2"]],
    "x86_64-macos.10.9": [[], ["-mavx2"]],
    "aarch64-macos.11.0": [[]],
    "aarch64-linux-gnu.2.17": [[]],
}
ZIG = [sys.executable, "-m", "ziglang"]
FLAGS = [
    *("-O1", "-g0", "-DNDEBUG", "-fwrapv", "-ffp-contract=off"),
    # A long has 32 bits on Windows, and an old macOS lacks the newer parts of the C library.
    *("-Werror=shorten-64-to-32", "-Werror=incompatible-pointer-types"),
    *("-Werror=unguarded-availability", "-Werror=implicit-function-declaration"),
]
COMMON_CONFIG = """
#define HAVE_STDDEF_H 1
#define HAVE_SYS_TYPES_H 1
#define HAVE_SYS_STAT_H 1
#define HAVE_ERRNO_H 1
#define HAVE_SSIZE_T 1
#define HAVE_LONG_LONG 1
#define DOUBLE_IS_LITTLE_ENDIAN_IEEE754 1
#define SIZEOF_SHORT 2
#define SIZEOF_INT 4
#define SIZEOF_LONG_LONG 8
#define SIZEOF_SIZE_T 8
#define SIZEOF_VOID_P 8
#define SIZEOF_TIME_T 8
#define ALIGNOF_MAX_ALIGN_T 16
#include <sys/types.h>
"""
WINDOWS_CONFIG = """
#define MS_WINDOWS
#define MS_WIN64
#define NT_THREADS
#define HAVE_DECLSPEC_DLL
#define Py_ENABLE_SHARED 1
#define SIZEOF_LONG 4
#define SIZEOF_WCHAR_T 2
"""
POSIX_CONFIG = """
#define _GNU_SOURCE 1
#define HAVE_PTHREAD_H 1
#define HAVE_UNISTD_H 1
#define HAVE_SYS_TIME_H 1
#define SIZEOF_LONG 8
#define SIZEOF_WCHAR_T 4
"""


def headers_for(target: str, folder: Path) -> Path:
    headers = folder / "include"
    shutil.copytree(sysconfig.get_paths()["include"], headers)
    own = WINDOWS_CONFIG if "windows" in target else POSIX_CONFIG
    (headers / "pyconfig.h").write_text(f"#pragma once\n{own}{COMMON_CONFIG}")
    return headers


def link_options(target: str, compiled: Path) -> list[str]:
    """Promise the linker Python's own symbols, which only the real Python would have."""
    if "macos" in target:
        return ["-Wl,-undefined,dynamic_lookup"]
    if "linux" in target:
        return []
    used = set(re.findall(rb"\b(?:__imp_)?(_?Py\w+)", compiled.read_bytes()))
    names = sorted(name.decode() for name in used if not name.startswith(b"PyInit"))
    exports, library = compiled.with_suffix(".def"), compiled.with_suffix(".lib")
    exports.write_text("\n".join(["LIBRARY python3.dll", "EXPORTS", *names]))
    run([*ZIG, "dlltool", "-m", "i386:x86-64", "-d", exports, "-l", library])
    return [str(library)]


def run(command: list) -> None:
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{' '.join(map(str, command))}\n{done.stderr}")


def build(target: str, flags: list[str], sources: list[Path]) -> None:
    with tempfile.TemporaryDirectory() as scratch:
        headers, compiler = headers_for(target, Path(scratch)), [*ZIG, "cc", "-target", target]

        def one(source: Path) -> None:
            compiled = Path(scratch, source.stem + ".o")
            run([*compiler, *FLAGS, *flags, f"-I{headers}", "-c", source, "-o", compiled])
            linked = compiled.with_suffix(".module")
            run([*compiler, "-shared", compiled, *link_options(target, compiled), "-o", linked])

        with ThreadPoolExecutor(os.cpu_count()) as pool:
            list(pool.map(one, sources))
    print(f"{len(sources)} modules compile and link for {target} {' '.join(flags)}", flush=True)


translated = [
    *Path("build/sources/scalar").glob("*.c"),
    *Path("build/sources/baseline").glob("*.c"),
]
if not translated:
    sys.exit("the core has not been translated; run `make clean cross`")
for name, flag_sets in TARGETS.items():
    for flag_set in flag_sets:
        build(name, flag_set, translated)
