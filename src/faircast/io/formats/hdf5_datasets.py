"""One HDF5 dataset's values, with those that are missing as NaN."""

import contextlib
import importlib
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import h5py
import numpy as np

from faircast.io.formats.hdf5_links import LinkedFiles
from faircast.io.formats.packing import unpacked
from faircast.io.formats.variables import Variable, Window, as_text, kind_of, text_array
from faircast.io.names import CHANNEL_NAME
from faircast.model.arrays import AnyArray
from faircast.model.callers import option
from faircast.model.errors import InputError

_FLOAT_FILL = 9.969209968386869e36  # what NetCDF leaves in floats that were never written
_FILTERS = {4: "SZIP", 307: "bzip2", 32001: "Blosc", 32004: "LZ4", 32008: "Bitshuffle"}
_FILTERS |= {32013: "ZFP", 32015: "Zstandard", 32026: "Blosc2"}


def dataset_variable(name: str, node: Any, links: LinkedFiles, turned: bool = False) -> Variable:
    """`turned` is for MATLAB and Octave, which store their axes in reverse."""
    is_text = h5py.check_string_dtype(node.dtype) is not None

    def fetch(window: Window) -> AnyArray:
        values = read_dataset(name, node, links, window[::-1] if turned else window)
        if is_text:
            return text_array(list(map(as_text, values.flat))).reshape(values.shape)
        return values.T if turned else _unpacked(values, node)

    return Variable(
        name,
        node.shape[::-1] if turned else node.shape,
        "text" if is_text else kind_of(node.dtype),
        fetch,
        dimensions=() if turned else _dimensions(node),
        unit=_unit(node),
        identity=node.id,
    )


def attribute_variables(name: str, node: Any, keys: set[str]) -> Iterator[Variable]:
    """The attributes that could be the channels. Only a plain name has one read unasked."""
    for key in sorted(each for each in keys if isinstance(each, str)):
        try:
            stored = node.attrs.get_id(key)
            shape, kind = stored.shape or (), kind_of(stored.dtype)
        except (OSError, TypeError):  # a type that h5py lacks
            continue
        found = Variable(f"{name}/{key}".lstrip("/"), shape, kind, partial(_attribute, node, key))
        marks = (kind == "complex") + (found.long_axes > 1) + bool(CHANNEL_NAME.match(key))
        if marks < 2 or kind not in ("real", "complex") or not found.long_axes:
            continue
        if isinstance(node, h5py.Group) and node.get(key, getlink=True) is not None:
            continue  # the name is a member's
        plainly = kind == "complex" and bool(CHANNEL_NAME.fullmatch(key))
        yield replace(found, hidden=not plainly)
        if not plainly:
            remedy = f"it is read only if {option('variable', ...)} names it."
            yield Variable.blocked(f"the attribute {key}", remedy, rival=marks > 2)


def _attribute(node: Any, key: str, window: Window) -> AnyArray:
    return np.asarray(node.attrs[key])[window]


def read_dataset(name: str, node: Any, links: LinkedFiles, window: Window = ()) -> AnyArray:
    try:
        links.require_sources(node)
    except InputError as error:
        raise InputError(f"{name} cannot be read: {error}") from None
    if _missing_filter(node):
        with contextlib.suppress(ImportError):
            importlib.import_module("hdf5plugin")  # which registers its filters
    with naming_filters(name, node):
        if (stored := node.id.get_type()).get_class() == h5py.h5t.BITFIELD:  # PyTables' booleans
            values = np.empty(node.shape, node.dtype)  # HDF5 2 converts these to no other type
            node.id.read(h5py.h5s.ALL, h5py.h5s.ALL, values, stored)
            return values[window]
        return np.asarray(node[window])


@contextlib.contextmanager
def naming_filters(name: str, node: Any) -> Iterator[None]:
    """A failure to read is no damage if the dataset's compression is not installed."""
    try:
        yield
    except (OSError, RuntimeError):
        if not (missing := _missing_filter(node)):
            raise
        raise InputError(
            f"{name} is compressed with {missing}, which is not installed. Run pip install "
            "hdf5plugin, which has the usual ones, or save it with gzip."
        ) from None


def _missing_filter(node: Any) -> str | None:
    settings = node.id.get_create_plist()
    for index in range(settings.get_nfilters()):
        code, _, _, stored = settings.get_filter(index)
        if not h5py.h5z.filter_avail(code):
            known = _FILTERS.get(code) or stored.decode(errors="replace")[:30]
            return f"the filter {known} ({code})" if known else f"the filter {code}"
    return None


def _unit(node: Any) -> str:
    with contextlib.suppress(OSError, TypeError):  # an attribute of a type that h5py lacks
        return as_text(node.attrs.get("units", ""))
    return ""


def _dimensions(node: Any) -> tuple[str, ...]:
    """The axes' labels, or else the names of their scales."""
    if not {"DIMENSION_LABELS", "DIMENSION_LIST"} & set(node.attrs):
        return ()
    try:
        return tuple(
            axis.label or (axis[0].name.rpartition("/")[2] if len(axis) else "")
            for axis in node.dims
        )
    except (OSError, RuntimeError, KeyError, AttributeError):  # copied here without its scales
        return ()


def _unpacked(values: AnyArray, node: Any) -> AnyArray:
    """Plain HDF5 often borrows NetCDF's attributes, though that library may not open it."""
    if values.dtype.kind not in "iufc":
        return values
    fills = [node.fillvalue] if node.fillvalue else []
    fills += [_FLOAT_FILL] if values.dtype.kind == "f" and values.itemsize > 2 else []
    return unpacked(values, node.attrs, fills)
