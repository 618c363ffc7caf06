"""Where machine code is kept, and whether what is there can be trusted.

Numba checks only an entry point's own file for changes, but the machine code also holds other
files' kernels, and the values of the constants that they read. So the cache folder is named after
a digest of every file with a kernel, and an entry point's folder within it after those values.
"""

import contextlib
import enum
import functools
import hashlib
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

import llvmlite.binding
import numba
import numpy as np

from faircast.kernels.native import BOUNDSCHECK

PACKAGE = Path(__file__).parent.parent
_KERNEL_FOLDERS = ("kernels", "relaxation", "methods")
_SCALARS = (int, float, complex, str, bytes, slice, enum.Enum, np.generic, np.dtype)


def digest(*values: object) -> str:
    return hashlib.sha256(repr(values).encode()).hexdigest()[:16]


def kernel_sources(package: Path = PACKAGE) -> Iterator[tuple[Path, bytes]]:
    """Every file that may hold compiled code, with its contents."""
    for folder in _KERNEL_FOLDERS:
        for path in sorted((package / folder).rglob("*.py")):
            source = path.read_bytes()
            if b"faircast.kernels" in source or folder == "kernels":
                yield path, source


def fingerprint(package: Path = PACKAGE) -> str:
    """A digest of the kernels' source, the compiler and the processor."""
    sources = hashlib.sha256(b"".join(source for _, source in kernel_sources(package)))
    machine = sys.version, numba.__version__, llvmlite.binding.get_host_cpu_name()
    return digest(sources.digest(), machine, BOUNDSCHECK)


def constants(function: Any, seen: set[Any]) -> Iterator[object]:
    """Every constant that a function names, or that the kernels which it calls do."""
    seen.add(function)
    names = _names(function.__code__)
    values = [function.__globals__[name] for name in names if name in function.__globals__]
    values += [cell.cell_contents for cell in function.__closure__ or ()]
    values += function.__defaults__ or ()
    modules = set()
    for value in values:  # the list grows as tuples and modules are opened
        if isinstance(value, _SCALARS):
            yield value
        elif isinstance(value, np.ndarray):
            yield value.dtype, value.shape, value.tobytes()
        elif isinstance(value, tuple):
            yield len(value), getattr(value, "_fields", None)
            values += value
        elif isinstance(value, enum.EnumType):
            yield dict(value.__members__)
        elif isinstance(value, ModuleType) and value not in modules:
            modules.add(value)
            values += [vars(value)[name] for name in names if name in vars(value)]
        elif numba.extending.is_jitted(value) and value.py_func not in seen:
            yield from constants(value.py_func, seen)


def _names(code: CodeType) -> list[str]:
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    return [*code.co_names, *(name for each in inner for name in _names(each))]


@functools.cache
def cache_folder() -> Path | None:
    """The first writable place for compiled code. The installed package is never written to."""
    name = fingerprint()
    for root in _cache_roots():
        try:
            root.mkdir(mode=0o700, parents=True, exist_ok=True)
            shared = root.parent == Path(tempfile.gettempdir()) and hasattr(os, "getuid")
            if shared and root.stat().st_uid != os.getuid():
                continue  # another user could have put code there
            (root / name).mkdir(exist_ok=True)
            tempfile.TemporaryFile(dir=root / name).close()
        except OSError:
            continue
        return root / name
    return None


def _cache_roots() -> Iterator[Path]:
    for variable in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "LOCALAPPDATA"):
        if os.environ.get(variable):
            yield Path(os.environ[variable], "faircast")
    if (home := os.path.expanduser("~")) != "~":
        yield Path(home, ".cache", "faircast")
    user = os.getuid() if hasattr(os, "getuid") else "user"
    yield Path(tempfile.gettempdir(), f"faircast-{user}")


def _seals(folder: Path) -> list[Path]:
    """For each of Numba's files, the empty file beside it whose name is its digest."""
    files = sorted(folder.glob("*/*.nb[ic]"))
    return [path.with_name(hashlib.sha256(path.read_bytes()).hexdigest()[:16]) for path in files]


def seal(folder: Path) -> None:
    """Vouch for the code that was just written to an entry point's folder."""
    with contextlib.suppress(OSError):
        for path in _seals(folder):
            path.touch()


def is_intact(folder: Path) -> bool:
    """Whether the folder holds code, all as it was written. Damaged code could run wrongly."""
    try:
        seals = _seals(folder)
        return bool(seals) and all(path.exists() for path in seals)
    except OSError:
        return False


def discard(folder: Path) -> None:
    shutil.rmtree(folder, ignore_errors=True)
