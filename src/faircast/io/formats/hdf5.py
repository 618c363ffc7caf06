"""HDF5, with what is built on it: MATLAB 7.3, Octave's `-hdf5`, and NetCDF 4."""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from faircast.io.formats.hdf5_datasets import (
    attribute_variables,
    dataset_variable,
    naming_filters,
    read_dataset,
)
from faircast.io.formats.hdf5_links import LinkedFiles
from faircast.io.formats.hdf5_matlab import matlab_variable, octave_variable
from faircast.io.formats.pandas_store import frame_variables
from faircast.io.formats.variables import Listing, Variable, cell_variables
from faircast.model.errors import InputError
from faircast.model.memory import require_memory

_MATLAB_MARKS = {"MATLAB_class", "OCTAVE_NEW_FORMAT"}
_NETCDF_MARKS = {"_NCProperties", "_Netcdf4Dimid", "_Netcdf4Coordinates"}
_DECODED = {f"a MATLAB {each}" for each in ("string", "categorical", "table", "timetable")}
_MOST_REPEATS = 20_000  # entries listed again through links, which can multiply without end


def read_hdf5(path: Path, stack: contextlib.ExitStack) -> Listing:
    with path.open("rb") as stream:
        matlab = stream.read(10) == b"MATLAB 7.3"
    links = LinkedFiles(path, stack)
    marks = set(links.root.attrs)
    for key in links.root:
        with contextlib.suppress(InputError):
            marks |= set(links.child(links.root, key).attrs)
    walk = _Walk(links, matlab or bool(marks & _MATLAB_MARKS))
    variables = list(walk.variables("", links.root))
    if walk.matlab:
        kind = "Octave HDF5" if "OCTAVE_NEW_FORMAT" in marks else "MATLAB 7.3"
        return Listing(kind, _with_objects(path, walk, variables), from_matlab=True)
    # The NetCDF library would follow links to other files unchecked, and circles without end.
    if marks & _NETCDF_MARKS and not links.leaves_the_file and not walk.has_circle:
        return Listing("NetCDF 4", _as_netcdf(path, stack, variables))
    return Listing("HDF5", variables)


def _with_objects(path: Path, walk: "_Walk", listed: list[Variable]) -> list[Variable]:
    """MATLAB keeps what its strings and tables hold apart from them, where mat-io finds it."""
    tops = {each: re.split(r"[.{]", each.name)[0] for each in listed}
    wanted = {top for each, top in tops.items() if each.kind in _DECODED}
    if not wanted or "#subsystem#" not in walk.links.root:
        return listed
    from faircast.io.formats.matlab import object_variables

    # That library has no limits of its own, and would follow a link to anywhere.
    if (size := walk.links.own_bytes({"#refs#", "#subsystem#", *wanted})) is None:
        return listed
    require_memory(4 * size, "loading its MATLAB objects", "Save the channels as a matrix.")
    list(walk.references("its objects", walk.links.root["#subsystem#/MCOS"]))
    decoded = None if walk.has_circle else object_variables(path, sorted(wanted))
    return listed if decoded is None else [v for v in listed if tops[v] not in wanted] + decoded


def _as_netcdf(path: Path, stack: contextlib.ExitStack, listed: list[Variable]) -> list[Variable]:
    """The NetCDF library's reading of each variable that it can read."""
    from faircast.io.formats.netcdf import netcdf_variables

    try:
        known = {each.name: each for each in netcdf_variables(path, stack)}
    except (OSError, AttributeError):  # h5netcdf can write what is not valid NetCDF
        return listed
    variables = []
    for each in listed:
        node = h5py.Dataset(each.identity) if each.identity else None
        better = known.get(each.name.replace("_nc4_non_coord_", ""))
        if better and node and not node.is_virtual and not node.external:
            checked = naming_filters(better.name, node)(better.read)
            each = replace(better, fetch=better.fetch and checked, identity=each.identity)
        variables.append(each)
    return variables


class _Walk:
    def __init__(self, links: LinkedFiles, matlab: bool) -> None:
        self.links, self.matlab = links, matlab
        self.has_circle = False
        self._seen: set[Any] = set()
        self._above: set[Any] = set()
        self._repeats = 0

    def variables(self, name: str, node: Any) -> Iterator[Variable]:
        attributes = set(node.attrs)
        if not self.matlab:
            yield from attribute_variables(name, node, attributes)
        if "OCTAVE_NEW_FORMAT" in attributes:
            yield from self._octave(name, node)
        elif self.matlab and (special := matlab_variable(name, node, self.links)):
            yield special
        elif "frame" in str(node.attrs.get("pandas_type", "")):
            yield from (replace(each, hidden=True) for each in self._members(name, node))
            yield from frame_variables(name, node, self.links)
        elif isinstance(node, h5py.Group):
            yield from self._members(name, node)
        elif not isinstance(node, h5py.Dataset) or node.shape is None:
            return
        elif h5py.check_ref_dtype(node.dtype):
            yield from self.references(name, node)
        elif "NAME" not in attributes or "netCDF dimension but not" not in str(node.attrs["NAME"]):
            yield dataset_variable(name, node, self.links, self.matlab)

    @contextlib.contextmanager
    def _within(self, node: Any, entries: int) -> Iterator[bool]:
        """Gives False for a container that holds itself."""
        if node.id in self._above:
            self.has_circle = True
            yield False
            return
        self._repeats += entries if node.id in self._seen else 0
        if self._repeats > _MOST_REPEATS:
            raise InputError(f"its links repeat the same entries over {_MOST_REPEATS:,} times.")
        self._seen.add(node.id)
        self._above.add(node.id)
        yield True
        self._above.remove(node.id)

    def _child(self, name: str, group: Any, key: str) -> list[Variable]:
        try:
            node = self.links.child(group, key)
        except InputError as error:
            return [Variable.blocked(name, str(error))]
        return list(self.variables(name, node))

    def _members(self, name: str, group: Any) -> Iterator[Variable]:
        prefix = f"{name}{'.' if self.matlab else '/'}" if name else ""
        with self._within(group, len(group)) as new:
            for key in group if new else ():
                if not key.startswith("#"):
                    yield from self._child(prefix + key, group, key)

    def references(self, name: str, node: Any) -> Iterator[Variable]:
        require_memory(1024 * node.size, f"listing the cells of {name}", "Save one array instead.")
        with self._within(node, node.size) as new:
            references = read_dataset(name, node, self.links).flat if new else ()
            inner = [
                list(self.variables(f"{name}{{{index}}}", node.file[reference]))
                for index, reference in enumerate(references, 1)
            ]
        yield from cell_variables(name, node.shape[::-1], inner)

    def _octave(self, name: str, node: Any) -> Iterator[Variable]:
        kind = read_dataset(name, self.links.child(node, "type"), self.links).item().decode()
        value = self.links.child(node, "value")
        if "OCTAVE_EMPTY_MATRIX" in node.attrs:
            yield Variable.of(name, np.zeros((0, 0), str if kind.endswith("string") else float))
        elif kind in ("scalar struct", "struct"):
            yield from self._members(name, value)
        elif kind == "cell":
            shape = read_dataset(name, self.links.child(value, "dims"), self.links).tolist()[::-1]
            with self._within(value, len(value)) as new:
                keys = sorted(set(value) - {"dims"}, key=lambda key: int(key[1:])) if new else []
                inner = [self._child(f"{name}{{{i}}}", value, key) for i, key in enumerate(keys, 1)]
            yield from cell_variables(name, tuple(shape), inner)
        else:
            yield octave_variable(name, kind, value, self.links)
