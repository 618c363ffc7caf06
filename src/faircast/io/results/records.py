"""A record, which maps names to numbers, strings and arrays, in each format that results take.

Readers give values back with any type and any axes of length 1. None comes back as empty.
"""

import collections
import contextlib
import csv
import io
import json
import math
from collections.abc import Callable
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np

from faircast.io.escaping import from_cell, to_cell
from faircast.io.formats.numpy_files import read_npz
from faircast.io.formats.variables import join_parts
from faircast.model.errors import InputError

Record = dict[str, Any]
_COLUMNS = ["field", "index", "value", "imaginary"]


def _arrays(record: Record) -> Record:
    return {
        name: np.asarray([] if value is None else str(value) if isinstance(value, str) else value)
        for name, value in record.items()
    }


def _write_npz(record: Record, stream: IO[bytes]) -> None:
    np.savez(stream, **_arrays(record))


def _read_npz(path: Path) -> Record:
    with contextlib.ExitStack() as stack:
        variables = read_npz(path, stack).variables  # which checks sizes, and loads no pickle
        names = [each.name for each in variables]
        return {each.name: each.read() for each in variables if "format_version" in names}


def _write_mat(record: Record, stream: IO[bytes]) -> None:
    import scipy.io

    arrays = _arrays(record)
    for name, array in arrays.items():
        if array.nbytes >= 2**31:
            raise InputError(f"{name} is over the 2 GB that a .mat variable holds. Save as .npz.")
        if array.dtype.kind == "U" and array.ndim:
            arrays[name] = array.astype(object)  # a cell array, whose strings are not padded
    scipy.io.savemat(stream, arrays, oned_as="column")


def _read_mat(path: Path) -> Record:
    import scipy.io

    with path.open("rb") as stream:
        record: Record = scipy.io.loadmat(stream)
    for name, array in record.items():
        if isinstance(array, np.ndarray) and array.dtype.kind == "O":
            record[name] = np.array(["".join(cell) for cell in array.flat]).reshape(array.shape)
        elif isinstance(array, np.ndarray) and array.dtype.kind == "U" and not array.size:
            record[name] = ""
    return record


def json_ready(record: Record) -> Record:
    """For strict JSON: NaN as null, infinities as strings, complex arrays as their two parts."""

    def spelt(value: Any) -> Any:
        if isinstance(value, list):
            return [spelt(each) for each in value]
        return value if math.isfinite(value) else None if math.isnan(value) else str(value)

    def plain(array: Any) -> Any:
        if array.dtype.kind == "c":
            return {"real": plain(array.real), "imag": plain(array.imag)}
        special = array.dtype.kind == "f" and not np.isfinite(array).all()
        return spelt(array.tolist()) if special else array.tolist()

    return {name: None if record[name] is None else plain(a) for name, a in _arrays(record).items()}


def _write_json(record: Record, stream: IO[bytes]) -> None:
    lines = [f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in json_ready(record).items()]
    stream.write(("{\n" + ",\n".join(lines) + "\n}\n").encode())


def _read_json(path: Path) -> Record:
    record = json.loads(path.read_bytes())
    if not isinstance(record, dict):
        return {}
    if "format_version" in record and "beamformers" not in record:
        raise InputError(
            "this is the report that a command prints as JSON, which has no beamformers. "
            "Have the command save its result to a file instead."
        )
    for name, value in record.items():
        if isinstance(value, dict) and set(value) == {"real", "imag"}:
            record[name] = join_parts(
                np.array(value["real"], float), np.array(value["imag"], float)
            )
        else:  # as objects, or one "inf" would turn every number into a string
            record[name] = np.array([] if value is None else value, object)
    return record


def _write_csv(record: Record, stream: IO[bytes]) -> None:
    """One row for each entry of each field."""
    text = io.TextIOWrapper(stream, "utf-8-sig", newline="")  # with the mark that Excel needs
    writer = csv.writer(text)
    writer.writerow(_COLUMNS)
    for name, array in _arrays(record).items():
        if not array.size:
            writer.writerow([name, "none", "", ""])
        for index, value in zip(np.ndindex(array.shape), array.ravel().tolist(), strict=True):
            if isinstance(value, complex):
                cells: list[Any] = [value.real, value.imag]
            elif isinstance(value, str):
                cells = [to_cell(value), ""]
            else:
                cells = [int(value) if isinstance(value, bool) else value, ""]
            writer.writerow([name, " ".join(map(str, index)), *cells])
    text.detach()


def _read_csv(path: Path) -> Record:
    entries: dict[str, list[tuple[list[int], Any]]] = collections.defaultdict(list)
    with path.open(encoding="utf-8-sig", newline="") as text:
        rows = csv.reader(text)
        if next(rows) != _COLUMNS:
            return {}
        for name, index, value, imaginary in filter(None, rows):
            entry = complex(float(value), float(imaginary)) if imaginary else from_cell(value)
            entries[name] += [] if index == "none" else [([*map(int, index.split())], entry)]
    return {
        name: np.array([entry for _, entry in sorted(found, key=lambda pair: pair[0])])
        for name, found in entries.items()
    }


class Format(NamedTuple):
    write: Callable[[Record, IO[bytes]], None]
    read: Callable[[Path], Record]


FORMATS = {
    ".npz": Format(_write_npz, _read_npz),
    ".mat": Format(_write_mat, _read_mat),
    ".json": Format(_write_json, _read_json),
    ".csv": Format(_write_csv, _read_csv),
}
