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
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from types import CellType, CodeType, FunctionType, MappingProxyType, ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from faircast.model.conversion import as_array
from faircast.study.own_code import is_local, is_local_file, searching
from faircast.study.settings import is_simple, shown, without_addresses

_Parts = dict[Any, Any]
_Steps = list[tuple[str, Any]]  # each instruction's name and argument
_SCALARS = (int, float, complex, str, bytes, np.number, np.bool_)
_WRAPPERS = (functools.partial, functools.cached_property, property, classmethod, staticmethod)
_WRAPPED = ("func", "args", "keywords", "fget", "__func__", "__self__")
# A log or a cache, by its use. It may have been filled outside any study, where nobody looked.
_FILLED = r"(?s)(?<![\w.]){0}\.append\(|\bin {0}:.*(?<![\w.]){0}\[[^]'\"]+\] = "
_UNSEEDED = 2**96  # NumPy takes 128 random bits where it is given no seed
_ABSENT = object()
# By a holder's id: the holder, its parts at first, and the keys that were written, or None for all.
_written: dict[int, tuple[Any, _Parts, set[Any] | None]] = {}


def code_digest(function: Any) -> str:
    """Of its source and all that it names. Released folders hold only this, so it cannot change."""
    return _digest("\n".join(_describe(function, set())))


def is_all_code(function: Any, folders: Sequence[Path], settings: Mapping[str, Any]) -> bool:
    """Whether `code_digest` and the settings' text cover all that it can reach."""
    covered = {"", *_describe(function, set())}
    objects = [value for value in settings.values() if hasattr(value, "__dict__")]
    with searching(folders):
        return all(text in covered for _, text in _walk((function, *objects), {}))


def data_digest(function: Any, folders: Sequence[Path], settings: Mapping[str, Any]) -> str:
    """Of all the code and data that it can reach, also through settings that are not simple."""
    objects = {key: value for key, value in sorted(settings.items()) if not is_simple(value)}
    opaque = [shown(v) for v in objects.values() if hasattr(v, "__dict__") and not _parts(v)]
    with searching(folders):
        return _digest(repr([*_walk((function, objects), {}), *opaque]))


def digested(function: Any, settings: Mapping[str, Any]) -> list[str]:
    """The settings that `data_digest` stands for: objects, and those that repeat a default."""
    usual = {}
    with contextlib.suppress(ValueError):  # compiled code need not have a signature
        named = inspect.signature(function, follow_wrapped=False).parameters
        usual = {key: each.default for key, each in named.items() if is_simple(each.default)}
    return [k for k, v in settings.items() if not is_simple(v) or v == usual.get(k, _ABSENT)]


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


def _constants(code: CodeType) -> tuple[Any, ...]:
    return tuple(each for each in code.co_consts if type(each) is not CodeType)


def _names(function: FunctionType) -> list[str]:
    return sorted({name for code in _codes(function.__code__) for name in code.co_names})


def _used(function: FunctionType) -> _Parts:
    """The globals that it names, and then the variables that it encloses."""
    known = _unwritten(function.__globals__)
    cells = zip(function.__code__.co_freevars, function.__closure__ or (), strict=True)
    used = {(name, "global"): known[name] for name in _names(function) if name in known}
    return used | {(name, "enclosed"): _unwritten(cell).get("") for name, cell in cells}


def _steps(function: FunctionType) -> _Steps:
    steps: _Steps = []
    for step in (step for code in _codes(function.__code__) for step in dis.get_instructions(code)):
        if len(fused := re.findall("[A-Z]+_FAST", step.opname)) > 1:  # since Python 3.13
            steps += zip(fused, step.argval, strict=True)
        elif step.opname != "EXTENDED_ARG":
            steps.append((step.opname, step.argval))
    return steps


def _late_imports(steps: _Steps, home: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Each name that a function imports from the user's modules, and its value, imported now."""
    module = value = None
    for (_, level), (_, names), (action, name) in zip(steps, steps[1:], steps[2:], strict=False):
        if action == "IMPORT_NAME":
            module = value = None
            with contextlib.suppress(Exception):  # the trials will tell
                top = None if level else importlib.util.find_spec(name.split(".")[0])
                if level or (top and (top.origin is None or is_local_file(top.origin))):
                    module = value = __import__(name, home, {}, names, level)
        elif action == "IMPORT_FROM" and module:
            source = module if value is None else value  # `import a.b.c as d` takes two steps
            value = _unwritten(vars(source)).get(name, source)
        elif action.startswith("STORE_") and value is not None:
            yield name, value
            value = None


def _is_own_module(value: Any) -> bool:
    is_folder = isinstance(value, ModuleType) and "__path__" in vars(value)
    is_folder = is_folder and not vars(value).get("__file__")
    return is_folder or (isinstance(value, ModuleType) and _is_own(value))


def _reads(function: FunctionType, holders: dict[int, Any]) -> Iterator[tuple[str, Any]]:
    """What it loads by name. Of a module, that is only the attribute that it goes on to take."""
    steps, home = _steps(function), function.__globals__
    known = {key: [value] for key, value in _used(function).items()}
    for name, value in _late_imports(steps, home):
        for scope in ("global", "enclosed"):
            known.setdefault((name, scope), []).append(value)
    for at, (action, name) in enumerate(steps):
        if action in ("LOAD_GLOBAL", "LOAD_NAME"):
            scope = "global"
            looks_up = name in ("globals", "eval") or (name, steps[at + 1][1]) == ("sys", "modules")
            if looks_up and home.get("__name__") != "__main__":  # any name in its module
                yield "", sys.modules.get(home.get("__name__", ""))
        elif re.match("LOAD_(FAST|.*DEREF)", action):
            scope = "enclosed"
        else:
            continue
        for value in known.get((name, scope), ()):
            path = name
            for following, attribute in steps[at + 1 :]:
                if following not in ("LOAD_ATTR", "LOAD_METHOD") or not _is_own_module(value):
                    break
                holders[id(vars(value))], held = vars(value), _unwritten(vars(value))
                if attribute not in held:
                    break
                path, value = f"{path}.{attribute}", held[attribute]
            yield path, value


def _walk(root: Any, holders: dict[int, Any]) -> Iterator[tuple[str, str]]:
    """The key and the text of all that `root` reaches. `holders` gains whatever has parts."""
    stack: list[tuple[str, Any]] = [("", root)]
    seen: dict[int, tuple[int, Any]] = {}  # kept alive, so that no id comes twice
    while stack:
        key, value = stack.pop()
        if value is None or isinstance(value, _SCALARS):
            yield key, "" if value is None else repr(value)
            continue
        if id(value) in seen:
            yield f"{key} as {seen[id(value)][0]}", ""
            continue
        if not isinstance(value, tuple):
            seen[id(value)] = len(seen), value
        if isinstance(value, ModuleType):  # handed on, so that any of it may be used
            text, parts = "", {}
            if _is_own_module(value):
                holders[id(vars(value))], parts = vars(value), _named(_unwritten(vars(value)))
        elif isinstance(value, FunctionType) and _is_own(value):
            text, parts = _function(value, holders)
        else:
            holders[id(value)], parts = value, _unwritten(value)
            text = "" if type(value) is tuple else type(value).__name__
            if isinstance(value, type):
                text = _source(value) if _is_own(value) else value.__name__
        yield f"{key} of {len(parts)}", text
        stack += sorted(((_repr(k), part) for k, part in parts.items()), key=lambda each: each[0])


def _function(function: FunctionType, holders: dict[int, Any]) -> tuple[str, _Parts]:
    code, home, parts = function.__code__, function.__globals__, _unwritten(function)
    source = _source(code if is_local_file(code.co_filename) else function)  # a wrapper's own
    holders |= {id(each): each for each in (function, home, *(function.__closure__ or ()))}
    for (path, _), part in {(path, id(v)): v for path, v in _reads(function, holders)}.items():
        if isinstance(part, list | dict) and re.search(_FILLED.format(path), source):
            holders[id(part)] = part
        else:
            parts[path,] = (*parts.get((path,), ()), part)
    parts["defaults"] = function.__defaults__, function.__kwdefaults__
    # Bytecode changes with Python's version, so it counts only where the source cannot.
    if code.co_name == "<lambda>" or not linecache.getlines(code.co_filename):
        source = ""  # a lambda's is its whole line
        parts["code"] = tuple(
            (c.co_code, c.co_names, c.co_varnames, c.co_freevars, _constants(c))
            for c in _codes(code)
        )
    return source, parts


def _named(fields: _Parts) -> _Parts:
    """Without what Python adds to a class or a module."""
    return {k: v for k, v in fields.items() if k[:2] != "__" or inspect.isfunction(v)}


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
        return _named(fields) | dict(enumerate(holder.__bases__)) if _is_own(holder) else {}
    if isinstance(holder, np.random.Generator | np.random.BitGenerator):  # no draw moves its seed
        bits: Any = getattr(holder, "bit_generator", holder)
        seed = bits.seed_seq.entropy
        seed = None if isinstance(seed, int) and seed >= _UNSEEDED else seed
        return {type(bits).__name__: _repr((seed, bits.seed_seq.spawn_key))}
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
    if isinstance(holder, np.ndarray) or (hasattr(kind, "__array__") and not own):
        array = as_array(holder, "")
        if not array.dtype.hasobject:
            content = hashlib.sha256(array.tobytes()).hexdigest()
            return own | {(array.shape, array.dtype.str): content}
        return own | dict(enumerate(array.flat if array is holder else map(_repr, array.flat)))
    if own or isinstance(holder, SimpleNamespace):
        return own or fields
    if not fields or isinstance(holder, logging.Logger):
        return {"": getattr(holder, "name", "") if fields else _repr(holder)}
    if not callable(holder):
        pickle.dumps(holder)  # which fails for a resource
    return fields


def _repr(value: Any) -> str:
    return without_addresses(repr(value))
