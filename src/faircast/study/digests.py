"""Noticing a change in the user's own function, or in anything that it refers to.

What a function writes itself, such as a log, a count or a cache, is no change. Such places are
found by looking before and after it runs, and from then on are read as they were before.
"""

import collections
import contextlib
import dis
import functools
import hashlib
import importlib.util
import inspect
import linecache
import logging
import pickle
import re
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from types import CellType, CodeType, FunctionType, MappingProxyType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from faircast.model.conversion import as_array
from faircast.study.own_code import is_local, is_local_file, searching

_Parts = dict[Any, Any]
_SCALARS = (int, float, complex, str, bytes, np.number, np.bool_)
_WRAPPERS = (functools.partial, functools.cached_property, property, classmethod, staticmethod)
_WRAPPED = ("func", "args", "keywords", "fget", "__func__", "__self__")
# A log or a cache, by its use. It may have been filled outside any study, where nobody looked.
_FILLED = r"(?s)(?<![\w.]){0}\.append\(|\bin {0}:.*(?<![\w.]){0}\[[^]'\"]+\] = "
_ABSENT = object()
# By a holder's id: the holder, its parts at first, and the keys that were written, or None for all.
_written: dict[int, tuple[Any, _Parts, set[Any] | None]] = {}


def code_digest(function: Any) -> str:
    """Of its source, and of the functions and scalars that it names. Released folders hold this."""
    return _digest("\n".join(_describe(function, set())))


def data_digest(function: Any, folders: Sequence[Path], *settings: Any) -> str:
    """Of all that it can reach. Empty if `code_digest` covers that."""
    with searching(folders):
        found = list(_walk((function, *settings), {}))
    covered = {"", *_describe(function, set())}
    return "" if all(text in covered for _, text in found) else _digest(repr(found))


@contextlib.contextmanager
def own_writes(functions: Sequence[Any]) -> Iterator[None]:
    """Around calls of the functions: what they change meanwhile is theirs to change."""
    holders: dict[int, Any] = {}
    collections.deque(_walk(tuple(functions), holders), 0)
    before = [(holder, _parts(holder)) for holder in holders.values()]
    try:
        yield
    finally:
        for holder, old in before:
            new = _parts(holder)
            keys = {k for k in old | new if _differ(old.get(k, _ABSENT), new.get(k, _ABSENT))}
            if keys:
                _, first, known = _written.get(id(holder), (holder, old, set()))
                grows = len(old) != len(new) and (not old or isinstance(holder, list | set))
                first = first if known is None else old | {k: first.get(k, _ABSENT) for k in known}
                known = None if grows or known is None else known | keys
                _written[id(holder)] = holder, first, known


def _differ(old: Any, new: Any) -> bool:
    return old is not new and not (isinstance(old, _SCALARS) and repr(old) == repr(new))


def _unwritten(holder: Any) -> _Parts:
    """Its parts, as they would be had no function written to them."""
    _, first, keys = _written.get(id(holder), (holder, {}, set()))
    parts = first if keys is None else _parts(holder) | {k: first.get(k, _ABSENT) for k in keys}
    return {key: part for key, part in parts.items() if part is not _ABSENT}


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()[:16]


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
        if _is_own(value):
            yield from filter(None, [_source(value)])
            if inspect.isfunction(value):
                yield from _describe((*_used(value).values(), value.__defaults__), seen)


def _is_own(defined: Any) -> bool:
    home = defined if inspect.ismodule(defined) else sys.modules.get(defined.__module__)
    return home is None or is_local(home) or home.__name__ == "__main__"


def _source(defined: Any) -> str:
    try:
        return inspect.getsource(defined)
    except (OSError, TypeError):
        return ""


def _codes(code: CodeType) -> list[CodeType]:
    return [code, *(c for each in code.co_consts if type(each) is CodeType for c in _codes(each))]


def _names(function: FunctionType) -> list[str]:
    return sorted({name for code in _codes(function.__code__) for name in code.co_names})


def _used(function: FunctionType) -> _Parts:
    """The globals that it names, and then the variables that it encloses."""
    known = _unwritten(function.__globals__)
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    used = {(name, "global"): known[name] for name in _names(function) if name in known}
    return used | {(name, "enclosed"): _unwritten(cell).get("") for name, cell in cells}


def _late_imports(steps: list[dis.Instruction], home: dict[str, Any]) -> Iterator[ModuleType]:
    """The user's own modules that a function imports when it is called. They are imported now."""
    for level, names, step in zip(steps, steps[1:], steps[2:], strict=False):
        if step.opname == "IMPORT_NAME":
            with contextlib.suppress(Exception):  # the trials will tell
                top = None if level.argval else importlib.util.find_spec(step.argval.split(".")[0])
                if level.argval or (top and (top.origin is None or is_local_file(top.origin))):
                    yield __import__(step.argval, home, {}, names.argval, level.argval)


def _walk(root: Any, holders: dict[int, Any]) -> Iterator[tuple[str, str]]:
    """The key and the text of all that `root` reaches. `holders` gains whatever has parts."""
    stack: list[tuple[str, Any, list[str]]] = [("", root, [])]
    seen: dict[object, tuple[int, Any]] = {}  # kept alive, so that no id comes twice
    while stack:
        key, value, names = stack.pop()  # `names` are those of the function that led here
        place = id(value), isinstance(value, ModuleType) and tuple(names)
        if value is None or isinstance(value, _SCALARS):
            yield key, "" if value is None else repr(value)
            continue
        if place in seen and not isinstance(value, tuple):
            yield f"{key} as {seen[place][0]}", ""
            continue
        if not isinstance(value, tuple):
            seen[place] = len(seen), value
        if isinstance(value, ModuleType):
            text, parts = "", {}
            if _is_own(value) or ("__path__" in vars(value) and not vars(value).get("__file__")):
                holders[id(vars(value))], known = vars(value), _unwritten(vars(value))
                text, parts = _source(value), {name: known[name] for name in names if name in known}
        elif isinstance(value, FunctionType) and _is_own(value):
            (text, parts), names = _function(value, holders), _names(value)
        else:
            holders[id(value)], parts = value, _unwritten(value)
            text = "" if type(value) is tuple else type(value).__name__
            if isinstance(value, type):
                text = _source(value) if _is_own(value) else value.__name__
        yield f"{key} of {len(parts)}", text
        keyed = [(_repr(each), part, names) for each, part in parts.items()]
        stack += sorted(keyed, key=lambda entry: entry[0])


def _function(function: FunctionType, holders: dict[int, Any]) -> tuple[str, _Parts]:
    source, code, home = _source(function), function.__code__, function.__globals__
    steps = [s for c in _codes(code) for s in dis.get_instructions(c) if s.opname != "EXTENDED_ARG"]
    loaded = {step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME")}
    parts = _unwritten(function) | dict(enumerate(_late_imports(steps, home)))
    holders |= {id(each): each for each in (function, home, *(function.__closure__ or ()))}
    for (name, scope), part in _used(function).items():
        if isinstance(part, list | dict) and re.search(_FILLED.format(name), source):
            holders[id(part)] = part
        elif scope != "global" or name in loaded:  # and not merely an attribute's name
            parts[name, scope] = part
    parts["defaults"] = function.__defaults__, function.__kwdefaults__
    # Bytecode changes with Python's version, so it counts only where the source cannot.
    if code.co_name == "<lambda>" or not linecache.getlines(code.co_filename):
        parts["code"] = tuple(
            (c.co_code, c.co_names, *(k for k in c.co_consts if type(k) is not CodeType))
            for c in _codes(code)
        )
    return source, parts


def _parts(holder: Any) -> _Parts:
    """What it holds, one level down. Of a resource, such as an open file, that is nothing."""
    try:
        return _held(holder)
    except Exception:
        return {}


def _held(holder: Any) -> _Parts:
    kind, fields = type(holder), dict(getattr(holder, "__dict__", {}))
    if isinstance(holder, CellType):
        return {"": holder.cell_contents}
    if isinstance(holder, type):
        named = {k: v for k, v in fields.items() if k[:2] != "__" or inspect.isfunction(v)}
        return named | dict(enumerate(holder.__bases__)) if _is_own(holder) else {}
    if isinstance(holder, FunctionType) and _is_own(holder):
        return fields
    if "__wrapped__" in fields and not _is_own(kind):
        return {"": fields["__wrapped__"]}
    if isinstance(holder, _WRAPPERS) or inspect.isroutine(holder):
        return {name: getattr(holder, name, None) for name in (*_WRAPPED, "__name__")}
    own = {}
    if _is_own(kind):
        slots = [k for k, v in inspect.getmembers(kind, inspect.ismemberdescriptor)]
        own = fields | {k: getattr(holder, k, None) for k in slots} | {"__class__": kind}
    if isinstance(holder, dict | MappingProxyType):
        return own | dict(holder)
    if isinstance(holder, list | tuple | collections.deque | set | frozenset):
        ordered = sorted(holder, key=_repr) if isinstance(holder, set | frozenset) else holder
        return own | dict(enumerate(ordered))
    if hasattr(kind, "__array__") and not own:
        array = as_array(holder, "")
        if not array.dtype.hasobject:
            return {(array.shape, array.dtype.str): hashlib.sha256(array.tobytes()).hexdigest()}
        return dict(enumerate(array.flat if array is holder else map(_repr, array.flat)))
    if own or isinstance(holder, SimpleNamespace):
        return own or fields
    if not fields or isinstance(holder, logging.Logger):
        return {"": getattr(holder, "name", "") if fields else _repr(holder)}
    if not callable(holder):
        pickle.dumps(holder)  # which fails for a resource
    return fields


def _repr(value: Any) -> str:
    return re.sub(r" at 0x\w+", "", repr(value))
