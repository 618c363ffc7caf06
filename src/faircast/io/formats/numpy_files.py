"""`.npy` and `.npz`. Headers are checked before any data is read, and pickles are never loaded."""

import contextlib
import functools
import math
import zipfile
from pathlib import Path
from typing import IO, Any, Literal

import numpy as np

from faircast.io.formats.variables import Listing, Variable, Window, kind_of
from faircast.model.arrays import AnyArray
from faircast.model.errors import InputError
from faircast.model.memory import require_memory


def _header(name: str, stream: IO[bytes], size: int) -> tuple[Variable, Any, Literal["C", "F"]]:
    """The variable, not yet readable, with its dtype and order. `size` is in bytes."""
    formats = np.lib.format
    first = formats.read_magic(stream) == (1, 0)
    read = formats.read_array_header_1_0 if first else formats.read_array_header_2_0
    shape, fortran, dtype = read(stream)
    needed, held = math.prod(shape) * dtype.itemsize, size - stream.tell()
    if needed > held and not dtype.hasobject:
        raise InputError(
            f"the file is cut short: its header declares {name} {shape}, {needed:,} bytes, and "
            f"only {held:,} follow. Save or copy it again."
        )
    kind = kind_of(np.dtype(object) if dtype.hasobject else dtype)
    return Variable(name, shape, kind), dtype, "F" if fortran else "C"


def read_npy(path: Path) -> Listing:
    with path.open("rb") as stream:
        found, dtype, order = _header("array", stream, path.stat().st_size)
        offset = stream.tell()

    def fetch(window: Window) -> AnyArray:
        return np.array(np.memmap(path, dtype, "r", offset, found.shape, order)[window])

    readable = None if dtype.hasobject else fetch
    return Listing("NumPy .npy", [Variable(found.name, found.shape, found.kind, readable)])


def read_npz(path: Path, stack: contextlib.ExitStack) -> Listing:
    archive = stack.enter_context(zipfile.ZipFile(path))
    members = [each for each in archive.infolist() if each.filename.endswith(".npy")]
    if archive.namelist() and not members:
        raise InputError(
            "this archive holds no NumPy arrays, and is no .xlsx workbook. Save a sheet as .xlsx, "
            "and a tensor with numpy.save: pickles are never loaded."
        )

    def fetch(member: zipfile.ZipInfo, window: Window) -> AnyArray:
        remedy = "Save it as .npy or HDF5, from which users can be selected without loading it all."
        require_memory(member.file_size, f"unpacking {member.filename}", remedy)
        with archive.open(member) as stream:
            return np.lib.format.read_array(stream, allow_pickle=False)[window]

    variables = []
    for member in members:
        with archive.open(member) as stream:
            found, dtype, _ = _header(member.filename[:-4], stream, member.file_size)
        readable = None if dtype.hasobject else functools.partial(fetch, member)
        variables.append(Variable(found.name, found.shape, found.kind, readable))
    return Listing("NumPy .npz", variables)
