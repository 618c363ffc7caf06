"""Detecting a change in the user's own function, or in anything that it reaches.

There is one rule. A function of the user's is its syntax tree with the values of the names that it
uses, installed code is its name, and any other value is what `pickle` would store of it.
"""

import ast
import contextlib
import copyreg
import dataclasses
import enum
import functools
import hashlib
import inspect
import os
import random
import re
import symtable
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from types import CellType, CodeType, FunctionType, MappingProxyType, MethodType, SimpleNamespace
from typing import Any, NamedTuple

import cloudpickle
import numpy as np

from faircast.model.conversion import as_array
from faircast.study import own_code
from faircast.study.migration import CURRENT, code_digest
from faircast.study.own_code import is_own
from faircast.study.settings import is_simple, without_addresses

_SCALARS = (type(None), bool, int, float, complex, str, bytes)
_ADDED_BY_PYTHON = re.compile(r"_.*_|_abc_impl|_make|_replace|_asdict")  # to a class or module
_GENERATED = re.compile("__create_fn__|__annotate__|^namedtuple_")  # methods that Python writes
_IMPORTERS = re.compile(r"(.*\.)?(import_module|__import__|run_path|exec_module)")
_UNSEEDED = 2**96  # NumPy takes 128 random bits where it is given no seed
# The attributes of what `pickle` refuses, or stores differently in each version of Python.
_ATTRIBUTES: dict[type, tuple[str, ...]] = {
    CellType: ("cell_contents",),
    CodeType: ("co_code", "co_consts", "co_names", "co_varnames", "co_freevars"),
    MethodType: ("__func__", "__self__"),
    dataclasses.Field: ("name", "default", "default_factory", "init", "kw_only"),
    enum.Enum: ("name", "value"),
    functools.cached_property: ("func",),
    functools.partial: ("func", "args", "keywords"),
    property: ("fget", "fset", "fdel"),
}
_before_calls: dict[str, Any] = {}  # by the digest after a study's calls, the two from before


class Fingerprint(NamedTuple):
    """What tells a function or a channel file from another. A built-in method's is empty."""

    code: str | None = None  # the digest that earlier formats have too
    data: str | None = None  # a digest of all that `root` reaches
    digested: Sequence[str] = ()  # the settings that `data` stands for
    has_data: bool = False  # whether `root` reaches more than `code` covers
    unseen: Sequence[str] = ()  # what cannot be compared
    root: Any = None  # the function, and its settings that are objects


def fingerprint(function: Any, settings: Mapping[str, Any], folders: Sequence[Path]) -> Fingerprint:
    root = function, tuple(pair for pair in sorted(settings.items()) if not is_simple(pair[1]))
    code, covered = code_digest(function)
    walk = _Traversal(root, folders)
    code, data = _before_calls.get(walk.digest, (code, walk.digest))
    has_data = not walk.own <= covered
    return Fingerprint(code, data, digested(function, settings), has_data, walk.unseen, root)


def digested(function: Any, settings: Mapping[str, Any]) -> list[str]:
    """The settings that the digest stands for: objects, and those that repeat a default."""
    usual = {}
    with contextlib.suppress(ValueError):  # compiled code need not have a signature
        named = inspect.signature(function, follow_wrapped=False).parameters
        usual = {key: each.default for key, each in named.items() if is_simple(each.default)}
    return [k for k, v in settings.items() if not is_simple(v) or v == usual.get(k, ...)]


@contextlib.contextmanager
def own_writes(fingerprints: Iterable[Fingerprint], folders: Sequence[Path]) -> Iterator[None]:
    """Around calls of the functions. What they write meanwhile, such as a cache, is no change."""
    try:
        yield
    finally:
        for each in {id(each.root): each for each in fingerprints if each.root}.values():
            _before_calls[_Traversal(each.root, folders).digest] = each.code, each.data


class _Traversal:
    """Visits all that `root` reaches, in an order that is the same in every process."""

    def __init__(self, root: Any, folders: Sequence[Path]) -> None:
        self.unseen: list[str] = []
        self.own: set[int] = set()  # the ids of the user's functions, containers and objects
        self._seen: dict[int, tuple[int, Any]] = {}  # keeps each alive, so that no id comes twice
        stack, digest = [root], hashlib.sha256()
        with own_code.searching(folders):
            while stack:
                value = stack.pop()
                try:
                    text, parts = self._visit(value)
                except Exception:  # such as a lock or an open file
                    text, parts = type(value).__name__, ()
                    self.unseen.append(f"an object of type {text}")
                digest.update(ascii((text, len(parts))).encode())
                stack += parts
        self.digest = CURRENT + digest.hexdigest()[:16]

    def _visit(self, value: Any) -> tuple[str, Sequence[Any]]:
        """The value's own text, and the values that it holds."""
        if type(value) in _SCALARS or isinstance(value, np.number | np.bool_):
            return hashlib.sha256(value).hexdigest() if type(value) is bytes else repr(value), ()
        if type(value) is tuple:
            return "tuple", value
        if isinstance(value, ast.AST):
            return type(value).__name__, _children(value)
        if id(value) in self._seen:
            return f"as {self._seen[id(value)][0]}", ()
        self._seen[id(value)] = len(self._seen), value
        if name := _installed_name(value):
            return name, ()
        self.own.add(id(value))
        if isinstance(value, FunctionType):
            defaults = value.__defaults__, *(value.__kwdefaults__ or {}).items()
            return "def", (self._body(value), value.__closure__, defaults, *vars(value).items())
        if inspect.ismodule(value):
            return "module", _members(vars(value))
        if isinstance(value, type):
            fields = tuple(getattr(value, "__dataclass_fields__", {}).values())
            members = _members({**vars(value), **getattr(value, "__members__", {})})
            return "class", (value.__name__, value.__bases__, fields, *members)
        attributes = getattr(value, "__dict__", {}) if is_own(type(value).__module__) else {}
        return "object", (type(value), _state(value), *_members(attributes))

    def _body(self, function: FunctionType) -> Any:
        """Its syntax tree, and the globals and lazy imports that it uses."""
        code, home, names = function.__code__, function.__globals__, own_code.names_in(function)
        if not is_own(home.get("__name__")):  # the wrapper that an installed decorator has made
            return code.co_qualname
        if not (trees := own_code.syntax_trees(code)):
            self.unseen.append(f"the source and the lazy imports of {code.co_name}")
            return code, *((name, home[name]) for name in sorted(names & home.keys()))
        source = "\n".join(map(ast.unparse, trees)).replace("nonlocal ", "global ")
        names &= _global_names(symtable.symtable(source, "", "exec"))
        known = [(name, home[name]) for name in sorted(names & home.keys())]
        paths = {path for tree in trees for path in _dotted_names(tree)}
        for node in (node for tree in trees for node in ast.walk(tree)):
            if isinstance(node, ast.Global | ast.Nonlocal):  # other functions may use all of it
                paths.update(node.names)
            known += self._imported(node, home).items()
        if any(re.match(r"(globals|eval|exec|sys\.modules)\b", path) for path in paths):
            if home.get("__name__") == "__main__":
                self.unseen.append(f"what {code.co_name} looks up by name")
            else:
                known.append(("", sys.modules.get(home.get("__name__", ""))))
        return *trees, *((name, *_used_parts(name, value, paths)) for name, value in known)

    def _imported(self, node: Any, home: dict[str, Any]) -> dict[str, Any]:
        try:
            statement = node
            if isinstance(node, ast.Call) and _IMPORTERS.fullmatch(ast.unparse(node.func)):
                statement = ast.parse(f"import {ast.literal_eval(*node.args)} as _module").body[0]
            if isinstance(statement, ast.Import | ast.ImportFrom):
                bound = own_code.lazy_import(statement, home)
                self.own.update(map(id, bound.values()))
                return bound
        except Exception:  # it may depend on what the function does first
            self.unseen.append(f"what `{ast.unparse(node)}` imports")
        return {}


def _children(node: ast.AST) -> list[tuple[str, Any]]:
    """Without docstrings, and without empty fields, which new versions of Python add."""
    fields = dict(ast.iter_fields(node))
    if isinstance(node, ast.FunctionDef) and ast.get_docstring(node) is not None:
        fields["body"] = node.body[1:]
    used = [(name, part) for name, part in fields.items() if part not in (None, [])]
    return [(name, tuple(part) if type(part) is list else part) for name, part in used]


def _global_names(table: symtable.SymbolTable) -> set[str]:
    names = {symbol.get_name() for symbol in table.get_symbols() if symbol.is_global()}
    return names.union(*map(_global_names, table.get_children()))


def _dotted_names(node: ast.AST) -> set[str]:
    if isinstance(node, ast.Name | ast.Attribute) and re.fullmatch(r"[\w.]+", ast.unparse(node)):
        return {ast.unparse(node)}
    return {name for child in ast.iter_child_nodes(node) for name in _dotted_names(child)}


def _used_parts(name: str, value: Any, paths: set[str]) -> Iterator[Any]:
    """The value itself; but of a module, only the attributes that the function takes from it."""
    for path in sorted(each for each in paths if each.partition(".")[0] == name) or [name]:
        part = value
        for attribute in path.split(".")[1:]:
            if not (inspect.ismodule(part) and is_own(part.__name__) and attribute in vars(part)):
                break
            part = vars(part)[attribute]
        yield part


def _installed_name(value: Any) -> str | None:
    if inspect.ismodule(value):
        return None if is_own(value.__name__) else value.__name__
    has_code = hasattr(type(value), "__code__")  # a function, which Cython may have compiled
    if not (has_code or isinstance(value, type)) or "<locals>" in value.__qualname__:
        return None
    # A wrapper takes the module and the name of what it wraps.
    homes = value.__module__, getattr(value, "__globals__", {}).get("__name__", value.__module__)
    public = re.sub(r"^_|\._\w+", "", str(value.__module__))
    return None if any(map(is_own, homes)) else f"{public}:{value.__qualname__}"


def _members(attributes: Mapping[str, Any]) -> list[tuple[str, Any]]:
    """Without what Python adds or generates, which depends on its version."""

    def is_written(name: str, value: Any) -> bool:
        if not _ADDED_BY_PYTHON.fullmatch(name):
            return True
        if not isinstance(function := inspect.unwrap(value), FunctionType):
            return False
        origin = f"{function.__module__} {function.__code__.co_qualname}"
        return is_own(function.__module__) and not _GENERATED.search(origin)

    return sorted(pair for pair in attributes.items() if is_written(*pair))


def _state(value: Any) -> Any:
    """What `pickle` would store, but for what differs between processes."""
    for kind, names in _ATTRIBUTES.items():
        if isinstance(value, kind):
            return tuple(getattr(value, name) for name in names)
    if isinstance(value, set | frozenset):
        return tuple(sorted(value, key=lambda each: without_addresses(repr(each))))
    if type(value) in (dict, MappingProxyType):
        return tuple(value.items())
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(type(value), "detach") and hasattr(type(value), "numpy"):  # a PyTorch tensor
        return as_array(value, "")
    if type(value) is np.ndarray and not value.dtype.hasobject:
        return str(value.dtype), value.shape, value.tobytes()
    if isinstance(value, np.random.BitGenerator):  # by its seed, which no draw changes
        seeds: Any = value.seed_seq
        unseeded = isinstance(seeds.entropy, int) and seeds.entropy >= _UNSEEDED
        return None if unseeded else seeds.entropy, seeds.spawn_key
    if isinstance(value, random.Random | np.random.RandomState):
        raise TypeError("it does not keep its seed")
    if not is_own(type(value).__module__):
        if hasattr(value, "__wrapped__"):  # a decorator's result. Its private state is a cache.
            options = (pair for pair in vars(value).items() if not re.match("_|doc$", pair[0]))
            return value.__wrapped__, *(pair for pair in options if is_simple(pair[1]))
        holds_values = callable(value) or isinstance(value, Mapping | Sequence | SimpleNamespace)
        if hasattr(value, "__dict__") and not holds_values:
            cloudpickle.dumps(value)  # which raises for a resource, such as a progress bar
    reduce = copyreg.dispatch_table.get(type(value))
    state = reduce(value) if reduce else value.__reduce_ex__(4)
    if isinstance(state, str):
        return state
    return *state[:3], *(tuple(items or ()) for items in state[3:5])
