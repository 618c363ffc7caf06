"""How MATLAB and Octave store in HDF5 what is no plain array of numbers."""

from dataclasses import replace
from typing import Any

import h5py
import numpy as np

from faircast.io.formats.hdf5_datasets import dataset_variable, read_dataset
from faircast.io.formats.hdf5_links import LinkedFiles
from faircast.io.formats.octave import decoded, range_variable
from faircast.io.formats.variables import (
    FUNCTION,
    TIMES,
    Variable,
    Window,
    as_text,
    kind_of,
    sparse_variable,
    text_array,
)
from faircast.model.arrays import AnyArray


def matlab_variable(name: str, node: Any, links: LinkedFiles) -> Variable | None:
    """None for an array of numbers, a struct or a cell array."""
    declared = as_text(node.attrs.get("MATLAB_class", ""))
    if "MATLAB_sparse" in node.attrs:
        shape = (int(node.attrs["MATLAB_sparse"]), len(links.child(node, "jc")) - 1)
        return _sparse(name, shape, declared == "logical", node, links, ("data", "ir", "jc"))
    if "MATLAB_object_decode" in node.attrs or declared == "function_handle":
        harmless = {"function_handle": FUNCTION, "datetime": TIMES, "duration": TIMES}
        return Variable(name, (1, 1), harmless.get(declared, f"a MATLAB {declared}"))
    if node.attrs.get("MATLAB_empty"):
        return Variable.of(name, np.zeros((0, 0), str if declared == "char" else float))
    if declared == "logical":
        return _booleans(dataset_variable(name, node, links, turned=True))
    if declared == "char" and node.ndim == 2:

        def strings(window: Window) -> AnyArray:
            rows = read_dataset(name, node, links).T.astype("<u2")
            return text_array([row.tobytes().decode("utf-16-le").rstrip() for row in rows])[window]

        return Variable(name, node.shape[1:], "text", strings)
    return Variable(name, node.shape[::-1], "characters") if declared == "char" else None


def octave_variable(name: str, kind: str, value: Any, links: LinkedFiles) -> Variable:
    """`value` is the node that Octave puts beside the `type`, which is `kind`."""
    if kind.startswith("sparse"):
        shape = tuple(int(read_dataset(name, links.child(value, n), links)) for n in ("nr", "nc"))
        return _sparse(name, shape, "bool" in kind, value, links, ("data", "ridx", "cidx"))
    if not isinstance(value, h5py.Dataset):  # such as a function handle, with what it captured
        return Variable(name, (1, 1), FUNCTION if "function" in kind else f"an Octave {kind}")
    if kind.endswith("range"):
        return range_variable(name, *read_dataset(name, value, links).item())
    array = dataset_variable(name, value, links, turned=True)
    if not kind.endswith("string"):
        return _booleans(array) if "bool" in kind else array

    def strings(window: Window) -> AnyArray:
        return text_array([decoded(row.tobytes()) for row in array.read()])[window]

    return Variable(name, array.shape[:1], "text", strings)


def _booleans(stored: Variable) -> Variable:
    return replace(stored, kind="booleans", fetch=lambda window: stored.read(window).astype(bool))


def _sparse(
    name: str,
    shape: tuple[int, ...],
    logical: bool,
    group: Any,
    links: LinkedFiles,
    keys: tuple[str, ...],
) -> Variable:
    """`keys` name the values, their rows, and where each column starts."""
    if keys[0] not in group:  # it is all zeros
        nothing = np.zeros(0, int)
        entries = (nothing.astype(bool if logical else float), (nothing, nothing))
        return sparse_variable(name, shape, kind_of(entries[0].dtype), lambda: entries)
    values, rows, starts = (dataset_variable(name, links.child(group, key), links) for key in keys)

    def stored() -> tuple[AnyArray, ...]:
        numbers = values.read().ravel()
        places = (each.read().ravel().astype(np.int64) for each in (rows, starts))
        return numbers.astype(bool) if logical else numbers, *places

    return sparse_variable(name, shape, "booleans" if logical else values.kind, stored)
