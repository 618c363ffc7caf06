"""The user's own code: importing it, telling it from installed code, and noticing a change."""

import contextlib
import functools
import hashlib
import importlib
import inspect
import linecache
import site
import sys
import sysconfig
from collections.abc import Iterator, Sequence
from pathlib import Path
from types import CodeType
from typing import Any

import numpy as np

from faircast.model.errors import InputError, unknown

_PACKAGE = Path(__file__).parents[1]


def code_digest(function: Any) -> str:
    """Of its source, and of the user's own functions, modules and constants that it refers to."""
    return hashlib.sha256("\n".join(_describe(function, set())).encode()).hexdigest()[:16]


def _describe(value: Any, seen: set[int]) -> Iterator[str]:
    if isinstance(value, int | float | complex | str | np.number):
        yield repr(value)
    elif isinstance(value, tuple):
        for each in value:
            yield from _describe(each, seen)
    elif isinstance(value, functools.partial):
        yield from _describe((value.func, value.args, *sorted(value.keywords.items())), seen)
    elif id(value) not in seen and (callable(value) or inspect.ismodule(value)):
        seen.add(id(value))
        defined = inspect.isroutine(value) or inspect.isclass(value) or inspect.ismodule(value)
        value = inspect.unwrap(value) if defined or hasattr(value, "__wrapped__") else type(value)
        home = value if inspect.ismodule(value) else sys.modules.get(value.__module__)
        if home is None or is_local(home) or home.__name__ == "__main__":
            with contextlib.suppress(OSError, TypeError):
                yield inspect.getsource(value)
            if inspect.isfunction(value):
                used = [value.__globals__.get(name) for name in _names(value.__code__)]
                used += inspect.getclosurevars(value).nonlocals.values()
                yield from _describe((*used, value.__defaults__), seen)


def _names(code: CodeType) -> list[str]:
    inner = [name for each in code.co_consts if isinstance(each, CodeType) for name in _names(each)]
    return sorted({*code.co_names, *inner})


def import_function(reference: str, folders: Sequence[Path], role: str = "method") -> Any:
    """The module is looked for in `folders` first."""
    name, _, attribute = reference.partition(":")
    name = name.removesuffix(".py")
    beside = any((folder / f"{name}.py").is_file() for folder in folders)
    if beside and is_local(sys.modules.get(name)):
        del sys.modules[name]  # it may be another study's, or from before an edit
    before = sys.path[:]
    sys.path[:0] = map(str, folders)
    try:
        importlib.invalidate_caches()
        module = importlib.import_module(name)
    except Exception as error:
        raise InputError(
            f"{role} {reference}: importing {name} failed with {type(error).__name__}: {error}. "
            "The module must be beside the spec, in the current folder, or installed."
        ) from error
    finally:
        sys.path[:] = before
    if not callable(function := getattr(module, attribute, None)):
        functions = [key for key, value in vars(module).items() if inspect.isfunction(value)]
        raise unknown(f"function in {name}", attribute, functions)
    return function


def is_local(module: object) -> bool:
    """Whether a module is the user's own file, which another machine cannot be assumed to have."""
    file = getattr(module, "__dict__", {}).get("__file__")
    if not isinstance(file, str) or not file.endswith(".py"):
        return False
    installed = [sysconfig.get_path("stdlib"), *site.getsitepackages(), str(_PACKAGE)]
    return "site-packages" not in file and not any(map(Path(file).is_relative_to, installed))


def state_digest(function: Any) -> str:
    """Of what the source does not show: which lambda it is, arrays, and an object's fields."""
    digest = hashlib.sha256()
    for part in _state(function, set()):
        digest.update(part)
    return digest.hexdigest()[:16]


def _state(value: Any, seen: set[int]) -> Iterator[bytes]:
    parts: Sequence[Any] = ()
    if isinstance(value, int | float | complex | str | bytes | np.number):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield value.tobytes()
    elif isinstance(value, tuple):
        parts = value
    elif isinstance(value, CodeType):
        parts = value.co_code, value.co_names, value.co_consts
    elif isinstance(value, functools.partial):
        parts = value.func, value.args, *value.keywords.values()
    elif inspect.ismethod(value):
        parts = value.__func__, *getattr(value.__self__, "__dict__", {}).values()
    elif id(value) not in seen and callable(value) and not inspect.isclass(value):
        seen.add(id(value))
        home = sys.modules.get(getattr(value, "__module__", ""))
        if not (home is None or is_local(home) or home.__name__ == "__main__"):
            return
        if not inspect.isfunction(value):
            parts = list(getattr(value, "__dict__", {}).values())
        else:
            used = [value.__globals__.get(name) for name in _names(value.__code__)]
            parts = [*used, *inspect.getclosurevars(value).nonlocals.values()]
            # Bytecode changes with Python's version, so it counts only where the source cannot.
            if value.__name__ == "<lambda>" or not linecache.getlines(value.__code__.co_filename):
                parts.append(value.__code__)
    for part in parts:
        yield from _state(part, seen)
