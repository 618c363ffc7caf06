"""MATLAB's `.mat`, up to version 7. Version 7.3 is HDF5."""

import contextlib
import math
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Any

import numpy as np
import scipy.io
import scipy.sparse

from faircast.io.formats.variables import (
    FUNCTION,
    Listing,
    Variable,
    Window,
    as_text,
    cell_variables,
    kind_of,
    text_array,
)
from faircast.model.arrays import AnyArray
from faircast.model.errors import InputError
from faircast.model.memory import require_memory

_UNLOADED = (
    "it is damaged, or holds a sparse logical matrix that Octave wrote. Save it with -hdf5, or "
    "save the channels as a variable of their own."
)


def read_matlab(path: Path, _stack: object) -> Listing:
    with path.open("rb") as stream, warnings.catch_warnings():
        header = stream.read(128)
        has_objects = header[126:] in (b"IM", b"MI") and header[116:124].strip(b"\0 ")
        if has_objects and (decoded := object_variables(path)) is not None:
            return Listing("MATLAB .mat", decoded, from_matlab=True)
        warnings.filterwarnings("error", "Unreadable variable")
        warnings.filterwarnings("ignore", "Duplicate variable name")  # it calls every object None
        try:
            declared = scipy.io.whosmat(stream)
        except TypeError:  # SciPy cannot list MATLAB's objects, though it can load around them
            declared = []
        aside = {name: _set_aside(path, name, shape, kind) for name, shape, kind in declared}
        wanted = [name for name, variable in aside.items() if variable is None]
        loaded = _load(stream, wanted if any(aside.values()) else None)
        if loaded is None:
            if not wanted:
                raise InputError(_UNLOADED)
            singly = {name: _load(stream, [name]) for name in wanted}
            loaded = {name: found[name] for name, found in singly.items() if found}
            aside |= {
                n: Variable.blocked(n, _UNLOADED, rival=True) for n in wanted if not singly[n]
            }
        if isinstance(loaded.get("None"), scipy.io.matlab.MatlabOpaque):
            del loaded["None"]
            loaded |= _objects(stream)
    return Listing("MATLAB .mat", _listed(loaded, aside), from_matlab=True)


def object_variables(path: Path, names: list[str] | None = None) -> list[Variable] | None:
    """Through mat-io, which decodes strings, categoricals and tables. None where it cannot."""
    import pandas

    with contextlib.suppress(Exception), warnings.catch_warnings():  # they then stay unread
        warnings.simplefilter("ignore")
        warnings.filterwarnings("error", "Unreadable variable")
        # Importing it would change how the caller's pandas stores strings.
        with pandas.option_context("future.infer_string", True):
            import matio

            declared = {} if names else matio.whosmat(path)
            aside = {name: _set_aside(path, name, *each) for name, each in declared.items()}
            names = names or [name for name, variable in aside.items() if variable is None]
            return _listed(matio.load_from_mat(path, variable_names=names), aside)
    return None


def _objects(stream: IO[bytes]) -> Iterator[tuple[str, Any]]:
    """MATLAB's objects by their own names. SciPy calls each one None, and keeps only the last."""
    for name, part in scipy.io.matlab.varmats_from_mat(stream):
        if name == "None":
            value = scipy.io.loadmat(part)[name]
            yield as_text(value["s0"].item()), value


def _listed(loaded: dict[str, Any], aside: dict[str, Variable | None]) -> list[Variable]:
    inner = (_walk(name, value) for name, value in loaded.items() if not name.startswith("__"))
    return [variable for each in inner for variable in each] + list(filter(None, aside.values()))


def _load(stream: IO[bytes], names: list[str] | None) -> dict[str, Any] | None:
    """None where SciPy finds too few entries, as when Octave marks a sparse matrix as full."""
    stream.seek(0)
    try:
        return scipy.io.loadmat(stream, variable_names=names)
    except ValueError as error:
        if "cannot reshape" not in str(error):
            raise
    return None


def _set_aside(path: Path, name: str, shape: tuple[int, ...], kind: str) -> Variable | None:
    """A variable that is not loaded with the rest, so that its size is no bar to reading them."""

    def booleans(window: Window) -> AnyArray:
        with path.open("rb") as stream:
            if (loaded := _load(stream, [name])) is None:
                raise InputError(f"{name} cannot be read: {_UNLOADED}")
        (variable,) = _walk(name, loaded[name])
        return variable.read(window).astype(bool)  # SciPy makes them uint8

    if kind == "logical":  # SciPy lists a sparse one as it does a full one
        return Variable(name, shape, "booleans", booleans)
    remedy = "Save it with -v7.3, from which users can be selected without loading it all."
    try:
        require_memory(0 if kind == "sparse" else 32 * math.prod(shape), f"loading {shape}", remedy)
    except InputError as error:
        return Variable.blocked(name, str(error), rival=True)
    return None


def _walk(name: str, value: Any) -> Iterator[Variable]:
    if scipy.sparse.issparse(value):
        kind = kind_of(value.dtype)
        yield Variable(name, value.shape, kind, lambda window: value.tocsc()[window].toarray())
    elif hasattr(value, "columns"):  # a table, as a data frame
        require_memory(400 * value.size, f"reading the table {name}", "Save a matrix instead.")
        yield Variable.of_columns(name, [(title, list(each)) for title, each in value.items()])
    elif hasattr(value, "categories") or getattr(value, "dtype", np.dtype(int)).kind == "T":
        texts = [each if isinstance(each, str) else "" for each in np.asarray(value, object).flat]
        yield Variable.of(name, text_array(texts).reshape(value.shape))
    elif type(value) is not np.ndarray:
        function = type(value).__name__ == "MatlabFunction"
        yield Variable(name, (1, 1), FUNCTION if function else "a MATLAB object")
    elif value.dtype.names:
        for field in value.dtype.names:
            if value.size == 1:
                yield from _walk(f"{name}.{field}", value[field].item())
            else:  # a struct array's field is like a cell array
                yield from _walk(f"{name}.{field}", value[field])
    elif value.dtype.kind == "O":
        inner = [list(_walk(f"{name}{{{i}}}", cell)) for i, cell in enumerate(value.ravel("F"), 1)]
        yield from cell_variables(name, value.shape, inner)
    elif value.dtype.kind == "U":
        yield Variable.of(name, np.char.rstrip(value))  # a char matrix is padded
    else:
        yield Variable.of(name, value)
