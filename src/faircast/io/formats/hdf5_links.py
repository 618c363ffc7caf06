"""Following HDF5's links, but only to files in the same folder or below it."""

import contextlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import h5py

from faircast.model.errors import InputError

_MOST_HOPS = 16  # as in the HDF5 library


class LinkedFiles:
    """One file and those that it refers to. A link that cannot be followed is an `InputError`."""

    def __init__(self, path: Path, stack: contextlib.ExitStack) -> None:
        self._folder, self._stack = path.resolve().parent, stack
        self._files: dict[Path, Any] = {}
        self.root = self._open(path.resolve())
        self.leaves_the_file = False  # whether an external link was met

    def child(self, group: Any, key: str, hops: Iterator[int] | None = None) -> Any:
        link = group.get(key, getlink=True) if isinstance(group, h5py.Group) else None
        if link is None:
            raise InputError(f"it refers to {key!r}, which is not in {_file_name(group)}.")
        if isinstance(link, h5py.HardLink):
            return group[key]
        hops = hops or iter(range(_MOST_HOPS))
        if next(hops, None) is None:
            raise InputError("its links go round in a circle.")
        if isinstance(link, h5py.ExternalLink):
            self.leaves_the_file = True
            group = self._open(self._locate(link.filename, group))
        return self._find(group, link.path, hops)

    def require_sources(self, dataset: Any, checked: set[Any] | None = None) -> None:
        """HDF5 reads zeros for whatever is missing of a dataset that is stored elsewhere."""
        checked = set() if checked is None else checked
        for name, offset, size in dataset.external or ():
            raw = self._inside(Path(name), name)  # HDF5 looks for these from the current folder
            if size <= dataset.nbytes and raw.stat().st_size < offset + size:
                raise InputError(f"its data is in {name}, which is cut short.")
        for source in dataset.virtual_sources() if dataset.is_virtual else ():
            own = source.file_name == "."
            file = dataset.file if own else self._open(self._locate(source.file_name, dataset))
            found = self._find(file, source.dset_name, None)
            if not isinstance(found, h5py.Dataset) or not _covers(found, source):
                raise InputError(
                    f"its source, {source.dset_name} in {_file_name(found)}, lacks some data."
                )
            if found.id == dataset.id:
                raise InputError("it is its own source.")
            if found.id not in checked:
                checked.add(found.id)
                self.require_sources(found, checked)

    def own_bytes(self, tops: set[str]) -> int | None:
        """The size of what lies below `tops`. None if any of the file is stored elsewhere."""
        links: dict[str, Any] = {}
        self.root.visititems_links(links.__setitem__)
        if not all(isinstance(link, h5py.HardLink) for link in links.values()):
            return None
        datasets = {n: node for n in links if isinstance(node := self.root[n], h5py.Dataset)}
        if any(node.external or node.is_virtual for node in datasets.values()):
            return None
        return sum(node.nbytes for n, node in datasets.items() if n.partition("/")[0] in tops)

    def _find(self, start: Any, path: str, hops: Iterator[int] | None) -> Any:
        """One step at a time, since HDF5 itself would follow a link on the way to anywhere."""
        node = start.file if path.startswith("/") else start
        for key in path.split("/"):
            node = node if key in ("", ".") else self.child(node, key, hops)
        return node

    def _locate(self, name: str, referrer: Any) -> Path:
        """As HDF5 searches: an absolute path that leads nowhere is tried beside the file."""
        given = Path(name)
        moved = given.is_absolute() and not given.exists()
        return self._inside(
            Path(referrer.file.filename).parent / (given.name if moved else given), name
        )

    def _inside(self, path: Path, name: str) -> Path:
        path = path.resolve()
        if not path.is_relative_to(self._folder):
            raise InputError(
                f"it refers to {name}, which is outside this file's folder. Links are followed "
                "only into that folder or below it: read the other file itself."
            )
        if not path.is_file():
            raise InputError(f"it refers to the file {name}, which is missing. Copy that too.")
        return path

    def _open(self, path: Path) -> Any:
        if path not in self._files:
            try:
                self._files[path] = self._stack.enter_context(h5py.File(path, "r"))
            except OSError:
                if not self._files:
                    raise
                raise InputError(f"it refers to {path.name}, which is not whole HDF5.") from None
        return self._files[path]


def _file_name(node: Any) -> str:
    return Path(node.file.filename).name


def _covers(dataset: Any, source: Any) -> bool:
    """Whether a virtual dataset's source is as large as the part that is taken from it."""
    try:
        if source.src_space.get_select_type() == h5py.h5s.SEL_ALL:
            return dataset.size >= source.vspace.get_select_npoints()
        last = source.src_space.get_select_bounds()[1]
    except (RuntimeError, ValueError):  # an unlimited selection takes whatever there is
        return True
    within = zip(last, dataset.shape, strict=False)
    return all(at < length or at >= h5py.h5s.UNLIMITED - 1 for at, length in within)
