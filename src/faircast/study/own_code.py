"""The user's own code: importing it, telling it from installed code, and reading its source."""

import ast
import contextlib
import functools
import importlib.util
import inspect
import linecache
import site
import sys
import sysconfig
from collections.abc import Iterator, Sequence
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

from faircast.model.errors import InputError, unknown

_PACKAGE = Path(__file__).parents[1]
_lazily_imported: dict[ModuleType, str] = {}  # with the source of each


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
    return _is_local_file(getattr(module, "__dict__", {}).get("__file__"))


@functools.cache
def _is_local_file(file: object) -> bool:
    if not isinstance(file, str) or not file.endswith(".py"):
        return False
    installed = [sysconfig.get_path("stdlib"), *site.getsitepackages(), str(_PACKAGE)]
    return "site-packages" not in file and not any(map(Path(file).is_relative_to, installed))


def is_own(module: str | None) -> bool:
    """Whether the user wrote it: a local file, a folder of them, a script or a notebook."""
    found = sys.modules.get(module or "")
    is_folder = hasattr(found, "__path__") and not getattr(found, "__file__", None)
    return found is None or module == "__main__" or is_local(found) or is_folder


def lazy_import(statement: ast.Import | ast.ImportFrom, home: dict[str, Any]) -> dict[str, Any]:
    """The names that an import inside a function binds. Installed packages are not imported."""
    bound: dict[str, Any] = {}
    if not getattr(statement, "level", 0):
        names = [getattr(statement, "module", each.name) for each in statement.names]
        specs = [importlib.util.find_spec(name.partition(".")[0]) for name in names]
        if all(spec and spec.origin and not _is_local_file(spec.origin) for spec in specs):
            return bound
    before = set(sys.modules)
    exec(ast.unparse(statement), dict(home), bound)
    for module in filter(is_local, [sys.modules[name] for name in sys.modules.keys() - before]):
        _lazily_imported[module] = _source(str(module.__file__))
    return bound


def forget_edited_imports() -> None:
    """Workers run a lazy import afresh, so this process must not keep an outdated module."""
    if any(_source(str(each.__file__)) != source for each, source in _lazily_imported.items()):
        while _lazily_imported:
            if sys.modules.get((module := _lazily_imported.popitem()[0]).__name__) is module:
                del sys.modules[module.__name__]


def _source(file: str) -> str:
    linecache.checkcache(file)
    return "".join(linecache.getlines(file))


def nested_code(code: CodeType) -> list[CodeType]:
    inner = (each for each in code.co_consts if isinstance(each, CodeType))
    return [code, *(nested for each in inner for nested in nested_code(each))]


def names_in(function: FunctionType) -> set[str]:
    """Those of the globals, attributes and imports that it mentions."""
    return {name for code in nested_code(function.__code__) for name in code.co_names}


def syntax_trees(code: CodeType) -> list[Any]:
    """Its definition; none if there is no source, or if the file was edited after its import."""
    definitions, compiled = _parsed(_source(code.co_filename))
    if Path(code.co_filename).is_file() and code not in compiled:
        return []
    found = definitions.get((code.co_name, code.co_firstlineno), [])
    spans = set(code.co_positions())  # which tell apart the lambdas of one line
    return [n for n in found if found[1:] and spans & _spans(n.body)] or found


def _spans(tree: ast.AST) -> set[tuple[int | None, ...]]:
    nodes = (node for node in ast.walk(tree) if isinstance(node, ast.expr))
    return {(n.lineno, n.end_lineno, n.col_offset, n.end_col_offset) for n in nodes}


@functools.lru_cache(64)
def _parsed(source: str) -> tuple[dict[tuple[str, int], list[Any]], set[CodeType]]:
    """A file's functions: their syntax trees by name and first line, and their code."""
    definitions: dict[tuple[str, int], list[Any]] = {}
    with contextlib.suppress(SyntaxError):
        for node in ast.walk(tree := ast.parse(source)):
            if isinstance(node, ast.FunctionDef | ast.Lambda):
                line = [*getattr(node, "decorator_list", ()), node][0].lineno
                definitions.setdefault((getattr(node, "name", "<lambda>"), line), []).append(node)
        return definitions, set(nested_code(compile(tree, "", "exec", dont_inherit=True)))
    return definitions, set()
