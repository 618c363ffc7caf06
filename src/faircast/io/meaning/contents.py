"""What a file holds, or several files together, and finding an array in that."""

import contextlib
import glob
import os
import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from faircast.io.atomic import FilePath
from faircast.io.formats import list_file, reading
from faircast.io.formats.variables import Listing, Variable
from faircast.io.meaning.arrays import candidates, distinct, the_channels
from faircast.io.meaning.deepmimo import gather_users
from faircast.io.meaning.groups import labels_beside, labels_of
from faircast.io.meaning.pairs import joined, pairing_of, with_part_labels, with_parts_joined
from faircast.io.meaning.pieces import in_memory, is_pattern, join_pieces, matching
from faircast.io.meaning.rows import with_entries_spread
from faircast.io.names import is_label_name, leaf_of
from faircast.io.progress import progress_bar
from faircast.model.arrays import AnyArray
from faircast.model.callers import option
from faircast.model.errors import InputError, listing, unknown
from faircast.model.memory import require_memory

Files = FilePath | Sequence[FilePath]
_ELEMENT = re.compile(r"(.*)[({](:|\d+)[)}](\.[\w.]+)")  # such as ue(:).h
_MANY_FILES = 500  # which take long enough for a progress bar


class Selection(NamedTuple):
    """What to read from a file. `load_channels` explains the fields."""

    variable: str | None = None
    axes: str | Sequence[str] | None = None
    conjugate: bool | None = None
    users: Any = None
    receive_antenna: int | None = None
    pairs: str | None = None
    header: bool | None = None
    wideband: bool = False
    covariances: bool = False


@dataclass
class Contents:
    format: str
    variables: list[Variable]
    hidden: list[Variable] = field(default_factory=list)  # found only by name
    from_matlab: bool = False
    path: Path = field(default_factory=Path)
    chosen: Variable | None = None  # the channels, where they are no single array of the file
    notes: list[str] = field(default_factory=list)  # how it was understood
    doubts: list[str] = field(default_factory=list)  # another reading was possible

    def for_one_reading(self) -> "Contents":
        """A copy, to which a reading can add notes and doubts of its own."""
        return replace(self, notes=list(self.notes), doubts=list(self.doubts))

    def find(self, name: str) -> Variable:
        """By full name, by the last part of it, as a pattern, or as `real,imaginary`."""
        listed = self.variables + [cell for each in self.variables for cell in each.cells]
        full = name.strip("/")
        found = [v for v in listed + self.hidden if full in (v.name, *v.parts, ",".join(v.parts))]
        for some in (listed, self.hidden):
            found = found or [v for v in some if name in map(leaf_of, (v.name, *v.parts))]
        if len(found := distinct(found if full else [])) > 1:
            raise InputError(f"{name!r} could be {listing(found, 10, 'or')}. Give the full name.")
        if found:
            return found[0]
        if name.count(",") == 1:
            real, imaginary = (self.find(part.strip()) for part in name.split(","))
            whole = [each.cells or each for each in (real, imaginary)]
            paired = real.kind == "complex" and whole[0] == whole[1]  # and named in another way
            return real if paired else joined(name, real, imaginary)
        if (at := _ELEMENT.fullmatch(full)) and any(v.name == at[1] + at[3] for v in listed):
            return self.find(f"{at[1]}{at[3]}{{{at[2]}}}")  # a struct array's field is like cells
        if is_pattern(name):
            return matching(listed + [each for each in self.hidden if not each.owner], full)
        raise unknown("variable", name, [each.name for each in self.variables])

    def channels(self, name: str | None) -> Variable:
        if name is None and {"format_version", "beamformers"} <= {v.name for v in self.variables}:
            raise InputError("this is a faircast result, not a channel file.")
        if self.chosen:
            return the_channels([], [self.chosen])
        found = candidates(self.variables) if name is None else [self.find(name)]
        return the_channels(self.variables, found)

    def labels(self, channels: Variable | None = None) -> Variable | None:
        """The variable of groups. For pieces, that may be in pieces too."""
        if channels and channels.pieces and not self.chosen:
            names = {name for cell in channels.cells for name in (cell.name, *cell.parts)}
            wanted = {name.removesuffix(leaf_of(name)) for name in names} - {""}
            own = [v for v in self.variables if is_label_name(v.name) and v.folder in wanted]
            if len(own) > 1:
                return join_pieces(own[0].leaf, own)
        return labels_beside(self.variables, channels)


@contextlib.contextmanager
def open_contents(
    files: Files, selection: Selection, labels: str | None = None
) -> Iterator[Contents]:
    """Its variables can be read until the block ends. `labels` names one that will be wanted."""
    paths = paths_of(files)
    if len(paths) == 1:
        with reading(paths[0]) as file, contextlib.ExitStack() as stack:
            yield _understood(list_file(file, stack), file, selection)
        return
    pieces, groups, matlab, size = [], [], False, 0
    with progress_bar("files", len(paths), shown=len(paths) >= _MANY_FILES) as advance:
        for path in paths:
            with open_contents([path], selection) as contents:
                name, found = os.path.splitext(path)[0], contents.channels(selection.variable)
                require_memory(48 * (size := size + found.size), "joining the files", "Name fewer.")
                pieces.append(in_memory(found, name))
                if own := contents.find(labels) if labels else contents.labels(found):
                    groups.append(in_memory(own, name))
                matlab |= contents.from_matlab
            advance(1)
    try:
        whole = join_pieces("the files", pieces)
        beside = [replace(join_pieces("", groups), name=labels or "groups")] if groups else []
        yield Contents(f"{len(paths):,} files", [whole, *beside], [], matlab, chosen=whole)
    except InputError as error:
        raise InputError(f"{name_of(paths)}: {error}") from None


def paths_of(files: Files) -> list[Any]:
    """A `*` is expanded here too, since Python and some shells do not."""
    if isinstance(files, str | os.PathLike) and "*" in (name := os.path.expanduser(files)):
        found = [] if os.path.exists(name) else glob.glob(glob.escape(name).replace("[*]", "*"))
        return sorted(found) or [files]
    if not isinstance(files, list | tuple) or not files:
        return [files]  # `reading` says what is wrong with it
    paths = [path for each in files for path in paths_of(each)]
    if len(paths) > 1 and len({os.path.abspath(str(each)) for each in paths}) < len(paths):
        raise InputError(f"{name_of(paths)}: one of the files is named twice.")
    return paths


def name_of(files: Files) -> str:
    """For messages."""
    return listing(files, 2) if isinstance(files, list | tuple) else str(files)


def _understood(listed: Listing, file: Path, selection: Selection) -> Contents:
    pairing_of(selection.pairs)  # checks it
    if selection.header is not None and not any(v.tabulate or v.obstacle for v in listed.variables):
        raise InputError(f"{option('header')} is for tables, and this is {listed.format}.")
    every = [found for each in listed.variables for found in _tabulated(each, selection)]
    if listed.format == "text" and every[0].obstacle and selection.variable is None:
        raise InputError(every[0].obstacle)
    named = [v if v.name else replace(v, name="array") for v in every if not v.hidden]
    shown = with_part_labels(with_parts_joined(with_entries_spread(named)))
    every = [v for v in every if v.hidden] + (gather_users(shown) if listed.from_matlab else shown)
    visible, hidden = ([v for v in every if v.hidden == wanted] for wanted in (False, True))
    return Contents(listed.format, visible, hidden, listed.from_matlab, file)


def _tabulated(sheet: Variable, selection: Selection, labels: bool = False) -> list[Variable]:
    """A table's arrays. If it cannot be read, that matters only once it is chosen."""
    if sheet.tabulate is None:
        return [sheet]
    from faircast.io.meaning.tables import table_variables

    try:
        if sheet.fetch and (labels or is_label_name(sheet.name)):
            return [Variable.of(sheet.name, sheet.read())]
        table = sheet.tabulate(selection.header)
        return table_variables(sheet.name, table, selection.pairs, selection.header is False)
    except InputError as error:
        kind = "unreadable" if labels else sheet.kind
        return [replace(Variable.blocked(sheet.name, str(error)), kind=kind)]


def read_labels(source: str) -> AnyArray:
    """The labels in a file of their own."""
    with reading(source) as file, contextlib.ExitStack() as stack:
        tables = (_tabulated(v, Selection(), labels=True) for v in list_file(file, stack).variables)
        listed = [each for found in tables for each in found if not each.hidden]
        named = labels_beside(listed, None)
        lists = [each for each in listed if each.long_axes == 1 or each.obstacle]
        if len(found := [named] if named else lists) != 1:
            held = listing(listed) or "nothing"
            raise InputError(f"expected one list of labels, or one called groups. It holds {held}.")
        return labels_of(found[0])
