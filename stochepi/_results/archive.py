"""The file format: a NumPy .npz archive whose member "header" is JSON. Nothing is pickled.

In the JSON, {"array": name} stands for another member, {"dict": …} for a mapping,
{"sparse": [weights, columns, starts]} for a square matrix in compressed rows, and
{"type": name, "fields": …} for one of the few classes that the reader is given.
"""

import dataclasses
import hashlib
import json
import os
import secrets
import shutil
import stat
import zipfile
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from .._checks.memory import require_memory
from .._checks.records import Rebuilt, is_public
from .._checks.validation import as_path, compressed_parts, is_sparse
from .._system.process import Process
from .._system.schedule import Schedule
from .._version import __version__

# Version 2 adds a run's start, outputs and scenarios, outbreaks, processes, pulses, fits
# and antithetic pairs. It reads version 1 as it is.
FORMAT_VERSION = 2


# By the names in a file, what builds each object from its fields.
Types: TypeAlias = Mapping[str, Callable[..., Any]]


def _encode(value: Any, store: Callable[[str, Any], str], name: str) -> Any:
    if isinstance(value, np.ndarray):
        return {"array": store(name, value)}
    if is_sparse(value):
        return {"sparse": _encode(compressed_parts(value), store, name)}
    if isinstance(value, Mapping):
        return {"dict": {key: _encode(item, store, f"{name}.{key}") for key, item in value.items()}}
    if isinstance(value, list | tuple):
        return [_encode(item, store, f"{name}.{k}") for k, item in enumerate(value)]
    if isinstance(value, Rebuilt | Schedule | Process):
        # A user's subclass is saved as the library's class that it extends.
        kind = next(cls for cls in type(value).__mro__ if is_public(cls))
        if not dataclasses.is_dataclass(kind):
            raise TypeError(f"{type(value).__name__} cannot be saved: stochepi does not export it")
        return {"type": kind.__name__, "fields": _encode(value.__getstate__(), store, name)["dict"]}
    return value.item() if isinstance(value, np.generic) else value


def _decode(node: Any, arrays: Any, types: Types) -> Any:
    if isinstance(node, list):
        return [_decode(item, arrays, types) for item in node]
    if not isinstance(node, dict):
        return node
    if "array" in node:
        return arrays[node["array"]]
    if "sparse" in node:
        from scipy.sparse import csr_array

        weights, columns, starts = _decode(node["sparse"], arrays, types)
        matrix = csr_array((weights, columns, starts), shape=(len(starts) - 1,) * 2)
        matrix.check_format()
        return matrix
    if "dict" in node:
        return {key: _decode(item, arrays, types) for key, item in node["dict"].items()}
    return types[node["type"]](**_decode({"dict": node["fields"]}, arrays, types))


def fingerprint(value: Any) -> str:
    def digest(_: str, array: Any) -> str:
        return f"{array.shape} {hashlib.sha256(np.ascontiguousarray(array).data).hexdigest()}"

    return hashlib.sha256(json.dumps(_encode(value, digest, "")).encode()).hexdigest()


def require_regular(name: str, path: Path) -> None:
    """Refuse a pipe, a device or the like, which opening could wait on and saving would replace."""
    try:
        mode = path.stat().st_mode
    except (FileNotFoundError, NotADirectoryError):
        return
    if stat.S_ISDIR(mode):
        raise IsADirectoryError(f"{name} must be a regular file; got the folder {path}")
    if not stat.S_ISREG(mode):
        kind = {stat.S_IFIFO: "pipe", stat.S_IFSOCK: "socket"}.get(stat.S_IFMT(mode), "device")
        raise ValueError(f"{name} must be a regular file; got the {kind} {path}")


def write_archive(path: Any, kind: str, contents: Mapping[str, Any]) -> None:
    path = as_path("path", path)
    require_regular("path", path)  # before resolving, since a link to an unnamed pipe has no path
    path = path.resolve()
    if not path.parent.is_dir():
        raise FileNotFoundError(f"cannot write {path}: its folder does not exist")
    arrays: dict[str, Any] = {}

    def store(name: str, array: Any) -> str:
        member = "".join(
            c if c.isascii() and (c.isalnum() or c in "._") else "_" for c in name[:200]
        )
        member = f"{member}.{len(arrays)}" if member in arrays else member
        arrays[member] = array
        return member

    header = {"format": "stochepi", "format_version": FORMAT_VERSION, "written_by": __version__}
    header |= {"kind": kind, "contents": {k: _encode(v, store, k) for k, v in contents.items()}}
    # A reader sees the old file or the new one, never a part of either.
    draft = path.with_name(f".{path.name[:100]}.{secrets.token_hex(4)}.tmp")
    try:
        with draft.open("xb") as file:
            np.savez(file, header=np.array(json.dumps(header).encode()), **arrays)
            file.flush()
            os.fsync(file.fileno())
        require_regular("path", path)  # again, since writing may have taken long
        if path.is_file():
            shutil.copymode(path, draft)
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def damaged(path: Path, problem: object) -> ValueError:
    return ValueError(f"{path} is truncated or damaged ({problem})")


def read_archive(path: Path, *, kinds: tuple[str, ...], types: Types) -> tuple[str, dict[str, Any]]:
    require_regular("path", path)
    with path.open("rb") as file:
        if file.read(4) != b"PK\x03\x04":
            hint = " (it is empty)" if file.tell() == 0 else ""
            raise ValueError(f"{path} is not a stochepi file{hint}")
        file.seek(0)
        try:
            with np.load(file, allow_pickle=False) as arrays:
                size = sum(member.file_size for member in arrays.zip.infolist())
                require_memory(size, f"loading {path}", "open it on a larger machine")
                # NumPy stops short of a member's checksum if damage shortens the array.
                if member := arrays.zip.testzip():
                    raise zipfile.BadZipFile(f"the checksum of {member} is wrong")
                header = _header(arrays)
                refusal = _refusal(header, kinds)
                if not refusal:
                    return header["kind"], _decode({"dict": header["contents"]}, arrays, types)
        except MemoryError as error:
            raise error if isinstance(error, ValueError) else damaged(path, error) from None
        except _DAMAGE as error:
            raise damaged(path, f"{type(error).__name__}: {error}") from None
    raise ValueError(f"{path} {refusal}")


_DAMAGE = (
    zipfile.BadZipFile, zlib.error, EOFError, OSError, ValueError, TypeError, KeyError,
    AttributeError, RuntimeError, SyntaxError,
)  # fmt: skip


def _header(arrays: Any) -> Any:
    try:
        return json.loads(arrays["header"].item())
    except (KeyError, TypeError, ValueError):
        return None


def _refusal(header: Any, kinds: tuple[str, ...]) -> str | None:
    if not isinstance(header, dict) or header.get("format") != "stochepi":
        return "is not a stochepi file"
    if header["format_version"] > FORMAT_VERSION:
        return (
            f"has format version {header['format_version']}, from the newer stochepi "
            f"{header.get('written_by')}; this one reads up to {FORMAT_VERSION}. Upgrade stochepi"
        )
    if header["kind"] not in kinds:
        return f"holds a {header['kind']}, and not a {' or '.join(kinds)}"
    return None
