"""The user's own code: importing it, and telling it from installed code."""

import contextlib
import functools
import importlib
import inspect
import site
import sys
import sysconfig
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from faircast.model.errors import InputError, unknown

_PACKAGE = Path(__file__).parents[1]


@contextlib.contextmanager
def searching(folders: Sequence[Path]) -> Iterator[None]:
    before = sys.path[:]
    sys.path[:0] = map(str, folders)
    try:
        importlib.invalidate_caches()
        yield
    finally:
        sys.path[:] = before


def import_function(reference: str, folders: Sequence[Path], role: str = "method") -> Any:
    """The module is looked for in `folders` first."""
    name, _, attribute = reference.partition(":")
    name = name.removesuffix(".py")
    beside = any((folder / f"{name}.py").is_file() for folder in folders)
    if beside and is_local(sys.modules.get(name)):
        del sys.modules[name]  # it may be another study's, or from before an edit
    try:
        with searching(folders):
            module = importlib.import_module(name)
    except Exception as error:
        raise InputError(
            f"{role} {reference}: importing {name} failed with {type(error).__name__}: {error}. "
            "The module must be beside the spec, in the current folder, or installed."
        ) from error
    if not callable(function := getattr(module, attribute, None)):
        functions = [key for key, value in vars(module).items() if inspect.isfunction(value)]
        raise unknown(f"function in {name}", attribute, functions)
    return function


def is_local(module: object) -> bool:
    """Whether a module is the user's own file, which another machine cannot be assumed to have."""
    return is_local_file(getattr(module, "__dict__", {}).get("__file__"))


@functools.cache
def is_local_file(file: object) -> bool:
    if not isinstance(file, str) or not file.endswith(".py"):
        return False
    installed = [sysconfig.get_path("stdlib"), *site.getsitepackages(), str(_PACKAGE)]
    return "site-packages" not in file and not any(map(Path(file).is_relative_to, installed))
