"""NetCDF 3 and 4, through the netCDF4 library."""

import contextlib
import mmap
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from faircast.io.formats.packing import unpacked
from faircast.io.formats.variables import Listing, Variable, Window, kind_of, text_array
from faircast.io.names import role_of
from faircast.kernels.forking import fork_safe_lock
from faircast.model.arrays import AnyArray

with warnings.catch_warnings():
    warnings.filterwarnings("ignore", "numpy.ndarray size changed")  # as NumPy itself does
    import netCDF4

_ONE_THREAD = fork_safe_lock()  # the NetCDF library is not safe for several


def read_netcdf(path: Path, stack: contextlib.ExitStack) -> Listing:
    """Version 3. Version 4 is HDF5, and comes through its reader."""
    from scipy.io import netcdf_file

    # The NetCDF library reads zeros past the end of a file that is cut short. SciPy notices.
    with path.open("rb") as stream, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Cannot close a netcdf_file")
        netcdf_file(stream, mmap=True).close()
    return Listing("NetCDF 3", netcdf_variables(path, stack))


def netcdf_variables(path: Path, stack: contextlib.ExitStack) -> list[Variable]:
    stack.enter_context(_ONE_THREAD)
    # The library takes some paths for URLs, and on Windows cannot open those that are not ASCII.
    with path.open("rb") as stream, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "WARNING: .*unsupported")  # HDF5's reader has those
        memory: Any = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
        if len(memory) < 2**24:  # it reads a header in blocks, and refuses one that passes the end
            memory = stream.read() + bytes(2**16)
        file = stack.enter_context(netCDF4.Dataset("mapped", memory=memory))
    file.set_auto_chartostring(False)
    return list(_walk("", file))


def _walk(prefix: str, group: Any) -> Iterator[Variable]:
    for name, source in group.variables.items():
        yield _variable(prefix + name, source)
    for name, inner in group.groups.items():
        yield from _walk(f"{prefix}{name}/", inner)


def _variable(name: str, source: Any) -> Variable:
    if source.dtype is str or source.dtype.kind == "S":
        return _text(name, source)
    if isinstance(source.datatype, netCDF4.VLType):
        return Variable(name, source.shape, "lists of different lengths")

    def fetch(window: Window) -> AnyArray:
        source.set_auto_maskandscale(False)  # which would ignore a mark of another precision
        if (values := np.asarray(source[window or ...])).dtype.kind not in "iuf":
            return values
        attributes = {key: source.getncattr(key) for key in source.ncattrs()}
        by_default = "_FillValue" not in attributes and values.itemsize > 1  # any byte can be data
        fills = [netCDF4.default_fillvals[values.dtype.str[1:]]] if by_default else []
        return unpacked(values, attributes, fills)

    kind, unit = kind_of(source.dtype), str(getattr(source, "units", ""))
    return Variable(name, source.shape, kind, fetch, dimensions=source.dimensions, unit=unit)


def _text(name: str, source: Any) -> Variable:
    """Strings; or characters, whose last axis spells them unless it counts users or parts."""
    counting = source.ndim and role_of(source.dimensions[-1]) in ("users", "parts")
    spelt = source.dtype is not str and source.ndim and not counting
    shape = source.shape[:-1] if spelt else source.shape

    def fetch(window: Window) -> AnyArray:
        values = source[(*window, ...)]
        if source.dtype is str:
            texts = list(np.asarray(values, object).flat)
        else:
            characters = np.ma.filled(values, b"\0")
            encoding = getattr(source, "_Encoding", "utf-8")
            rows = characters.reshape(-1, source.shape[-1] if spelt else 1)
            texts = [row.tobytes().decode(encoding, "backslashreplace") for row in rows]
        kept = [len(range(length)[part]) for length, part in zip(shape, window, strict=True)]
        return text_array([text.rstrip(" \0") for text in texts]).reshape(kept)

    return Variable(name, shape, "text", fetch, dimensions=source.dimensions[: len(shape)])
