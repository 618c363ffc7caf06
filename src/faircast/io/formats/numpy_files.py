"""`.npy` and `.npz`. Headers are checked before any data is read, and pickles are never loaded."""

import contextlib
import functools
import math
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import IO

import numpy as np

from faircast.io.formats.variables import Listing, Variable, Window, kind_of
from faircast.model.arrays import AnyArray
from faircast.model.errors import InputError
from faircast.model.memory import require_memory


def _variable(
    name: str, stream: IO[bytes], size: int, fetch: Callable[[Window], AnyArray]
) -> Variable:
    """From the header at which `stream` stands. `size` is in bytes."""
    formats = np.lib.format
    first = formats.read_magic(stream) == (1, 0)
    read = formats.read_array_header_1_0 if first else formats.read_array_header_2_0
    shape, _, dtype = read(stream)
    if dtype.hasobject:
        return Variable(name, shape, kind_of(np.dtype(object)))
    if (needed := math.prod(shape) * dtype.itemsize) > (held := size - stream.tell()):
        raise InputError(
            f"the file is cut short: its header declares {name} {shape}, {needed:,} bytes, and "
            f"only {held:,} follow. Save or copy it again."
        )
    return Variable(name, shape, kind_of(dtype), fetch)


def read_npy(path: Path, _stack: object) -> Listing:
    def fetch(window: Window) -> AnyArray:
        return np.array(np.load(path, mmap_mode="r")[window])

    with path.open("rb") as stream:
        return Listing("NumPy .npy", [_variable("array", stream, path.stat().st_size, fetch)])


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
            read = functools.partial(fetch, member)
            variables.append(_variable(member.filename[:-4], stream, member.file_size, read))
    return Listing("NumPy .npz", variables)
