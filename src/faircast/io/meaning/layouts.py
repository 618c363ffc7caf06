"""Choosing an array's layout: from the options, from its names, or by what its groups fit."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from faircast.io.formats.variables import Variable
from faircast.io.meaning.axes import Layout, matrix_layouts, stated_layout
from faircast.io.meaning.contents import Contents
from faircast.io.meaning.deepmimo import stack_struct_array
from faircast.io.meaning.dimensions import has_unknown_names, named_roles, role_of
from faircast.io.meaning.impulses import impulse_sign
from faircast.io.meaning.labels import labels_of
from faircast.io.meaning.pairs import apply_to_complex, named_pairing, pairing_for, pairing_of
from faircast.io.meaning.presets import preset_layout, preset_of
from faircast.io.meaning.suspicions import index_doubt, polar_doubt
from faircast.io.meaning.users import Grouping, select_users
from faircast.model.callers import option
from faircast.model.errors import InputError, listing


class Selection(NamedTuple):
    """What to read from a file. `load_channels` explains the fields."""

    variable: str | None = None
    axes: str | Sequence[str] | None = None
    conjugate: bool | None = None
    users: Any = None
    receive_antenna: int | None = None
    pairs: str | None = None
    header: bool | None = None


class EitherWay(InputError):
    """The file is sound, but does not say where its users are."""


def choose_layout(
    contents: Contents, variable: Variable, selection: Selection, grouping: Grouping | None
) -> tuple[Layout, Grouping | None]:
    """The layout, and the grouping: the given one, or else the file's."""
    if preset_of(selection.axes) == "deepmimo":
        variable = stack_struct_array(variable)
    if variable.cells:
        layout, own = _joined_cells(contents, variable, selection, grouping)
        grouping = grouping or _own_grouping(contents, variable, [layout])
        if may_be_experiments(variable):
            remarks = contents.notes if grouping is None else contents.doubts
            first = option("variable", variable.cells[0].name)
            remarks.append(
                f"The users of all {len(variable.cells)} cells were joined. If the cells are "
                f"separate experiments, choose one with {first}."
            )
        return layout, grouping or own
    layouts = _along_labels(contents, possible_layouts(contents, variable, selection))
    grouping = grouping or _own_grouping(contents, variable, layouts)
    layout = layouts[0] if len(layouts) == 1 else _orient(contents, layouts, selection, grouping)
    if layout.paired_antennas:
        assert layout.pairing is not None
        how = "two halves" if layout.pairing.in_halves else "pairs"
        contents.notes.append(f"Its antenna axis was read as {how} of {layout.pairing}.")
    _remark_on_pairs(contents, layout, selection)
    if selection.axes is not None and not layout.preset:
        contents.doubts += _doubts_about_roles(contents, layout)
    elif selection.axes is None:
        contents.doubts += _doubts_about_names(layout)
    unpaired = selection.pairs is None and "parts" not in layout.roles and not variable.table
    if variable.kind == "real" and unpaired and layout.length("antennas") % 2 == 0:
        contents.notes.append(
            "Its values were read as real numbers. If they are real and imaginary parts, pass "
            f"{option('pairs', 'real-imag')} or {option('pairs', 'real-then-imag')}."
        )
    return layout, grouping


def possible_layouts(contents: Contents, variable: Variable, selection: Selection) -> list[Layout]:
    """One, if the options or the file's names settle it; or else a matrix either way round."""
    pairing = pairing_of(selection.pairs)
    if variable.kind == "complex":
        variable, pairing = apply_to_complex(variable, pairing), None
    if preset := preset_of(selection.axes):
        layouts = [preset_layout(contents, variable, preset, paired=pairing is not None)]
    elif selection.axes is not None:
        layouts = [stated_layout(variable, selection.axes)]
    elif roles := named_roles(variable):
        layouts = [Layout(variable, roles)]
    else:
        layouts = matrix_layouts(variable)
    if "parts" in layouts[0].roles:
        pairing = pairing_for(variable, pairing)
    return [layout._replace(pairing=pairing) for layout in layouts]


def may_be_experiments(variable: Variable) -> bool:
    """Whether cells that are read as groups could each be a whole problem."""
    shapes = {cell.shape for cell in variable.cells}
    return len(variable.cells) > 1 and len(shapes) == 1 and variable.cells[0].long_axes > 1


def _remark_on_pairs(contents: Contents, layout: Layout, selection: Selection) -> None:
    """What the names of the two halves say, or else what the values suggest."""
    variable, given = layout.variable, pairing_of(selection.pairs)
    joined = variable.kind == "complex" or "parts" in layout.roles
    if named := named_pairing(variable.halves) if joined else None:
        names = listing([name[:40] for name in variable.halves[:: -1 if named.swapped else 1]])
        if given and (given.first != named.first or named.second not in ("", given.second)):
            contents.doubts.append(f"{names} were read as {given}, against their names.")
        elif named.swapped or named.first != "real":
            contents.notes.append(f"Its {names} were read as {given or named}.")
    elif selection.pairs is None:
        half = "" if joined else contents.half_doubt(variable)
        if doubt := half or index_doubt(variable) or polar_doubt(variable, layout.roles):
            contents.doubts.append(doubt)


def _along_labels(contents: Contents, layouts: list[Layout]) -> list[Layout]:
    """Whatever a dimension is called, it counts the users if the groups lie along it."""
    variable = layouts[0].variable
    if len(layouts) == 1 or not any(variable.dimensions):
        return layouts
    try:
        labels = contents.labels(variable)
    except InputError:  # there are several, which is reported when they are read
        return layouts
    along = set(labels.dimensions if labels else ()) - {""}
    fitting = [each for each in layouts if variable.dimensions[each.roles.index("users")] in along]
    return fitting if len(fitting) == 1 else layouts


def _doubts_about_names(layout: Layout) -> list[str]:
    """A matrix needs users and antennas, though one of its axes may be called otherwise."""
    axes = zip(layout.variable.dimensions, layout.roles, layout.variable.shape, strict=False)
    return [
        f"Its axis {name} was read as the {role}. If it is not, pass {option('axes', ...)}."
        for name, role, length in axes
        if length > 1 and role != "batch" and role_of(name) == "batch"
    ]


def _doubts_about_roles(contents: Contents, layout: Layout) -> list[str]:
    """Where the file speaks against the roles that were given. They are followed all the same."""
    variable, doubts = layout.variable, []
    named = named_roles(variable)
    if named and Layout(variable, named).antennas_first != layout.antennas_first:
        doubts.append(
            f"Its axes are called {listing(variable.dimensions)}, against the given roles."
        )
    unpaired = variable.kind == "real" and layout.pairing is None and "parts" not in layout.roles
    for axis, (role, length) in enumerate(zip(layout.roles, variable.shape, strict=True)):
        if role != "batch" or length == 1:
            continue
        if unpaired and length == 2:
            doubts.append(
                "A batch axis of length 2 gave two real problems. If it holds real and imaginary "
                "parts, give it the role parts."
            )
        elif "paths" not in layout.roles and (sign := impulse_sign(contents, variable, axis)):
            doubts.append(
                f"It may be an impulse response, since {sign}. To add its paths, give their axis "
                "the role paths."
            )
    return list(dict.fromkeys(doubts))


def fitting_users(layout: Layout, selection: Selection, grouping: Grouping | None) -> list[range]:
    runs = select_users(selection.users, layout.users)
    if grouping is not None:
        grouping.check(sum(map(len, runs)), layout.users)
    return runs


def _own_grouping(contents: Contents, variable: Variable, layouts: list[Layout]) -> Grouping | None:
    """The file's labels. If they cannot serve, that is a doubt: the channels are still good."""
    try:
        if (found := contents.labels(variable)) is None:
            return None
        labels = labels_of(found)
        if len(labels) == layouts[0].length("groups") > 1:  # a name for each block of users
            labels = np.repeat(labels, layouts[0].length("users"))
        if all(len(labels) != layout.users for layout in layouts):
            raise InputError(
                f"{found.name} has {len(labels)} labels, for {layouts[0].users} users."
            )
    except InputError as error:
        contents.doubts.append(f"Its groups were not read: {error}")
        return None
    return Grouping(labels=labels)


def _orient(
    contents: Contents, layouts: list[Layout], selection: Selection, grouping: Grouping | None
) -> Layout:
    """Users are in rows, unless the groups fit only a matrix's columns."""
    rows, columns = layouts
    variable = rows.variable
    choice = (
        f"Pass {_by_rows()} for {rows.users} users on {rows.antennas} antennas, or "
        f"{_by_columns()} for {columns.users} users on {columns.antennas} antennas."
    )
    fixed = len(variable.shape) > 2 and not contents.from_matlab
    users_in = variable.table.users_in if variable.table else ""
    if users_in == "rows" or variable.size == 1:
        return rows
    misfits = [_misfit(layout, selection, grouping) for layout in layouts]
    labelled = grouping is not None and grouping.labels is not None
    if misfits[0] is not None:
        # A range that is too long is no reason to turn a matrix round.
        by_range = not labelled and _misfit(rows, selection, None) is not None
        if misfits[1] is not None or by_range or fixed:
            raise InputError(
                f"{misfits[0]} If the users are the {columns.users} columns of {variable}, pass "
                f"{_by_columns()}."
            )
        contents.notes.append("Users were taken from its columns, since the groups fit only those.")
        return columns
    if contents.from_matlab and misfits[1] is None:
        if grouping is not None or rows.users == columns.users:
            raise InputError(f"the users could be the rows or the columns of {variable}. {choice}")
        contents.doubts.append(f"Its rows were taken for users. {choice}")
    elif users_in == "columns":
        contents.doubts.append(f"Its rows were taken for users, against their names. {choice}")
    elif has_unknown_names(variable) and not (labelled and misfits[1]):
        names = listing([name[:40] for name in variable.dimensions if name])
        contents.doubts.append(
            f"The names of its axes, {names}, were not understood, so its rows were taken for "
            f"users. {choice}"
        )
    return rows


def _by_rows() -> str:
    return option("axes", "users,antennas")


def _by_columns() -> str:
    return option("axes", "antennas,users")


def _misfit(layout: Layout, selection: Selection, grouping: Grouping | None) -> str | None:
    try:
        fitting_users(layout, selection, grouping)
    except InputError as error:
        return str(error)
    return None


def _joined_cells(
    contents: Contents, variable: Variable, selection: Selection, grouping: Grouping | None
) -> tuple[Layout, Grouping]:
    """A cell array with one matrix a group, as one array. The cells share their antennas."""
    if empty := [cell.name for cell in variable.cells if not cell.size]:
        raise InputError(f"{listing(empty)} is empty, and every group needs a user.")
    each = [possible_layouts(contents, cell, selection) for cell in variable.cells]
    contents.doubts[:] = dict.fromkeys(contents.doubts)
    options = list(zip(*each, strict=True))
    options = [cells for cells in options if len({cell.antennas for cell in cells}) == 1]
    if not options:
        raise InputError(f"the cells of {variable} do not have the same number of antennas.")
    if len(options) > 1 and (labels := _label_count(contents, variable, grouping)):
        options = [cells for cells in options if sum(c.users for c in cells) == labels] or options
    if len(options) > 1:
        raise EitherWay(
            f"the users could be the rows or the columns in {variable}. "
            f"Pass {_by_rows()} or {_by_columns()}. If the cells are not groups but separate "
            f"experiments, choose one with {option('variable', variable.cells[0].name)}."
        )
    (cells,) = options
    _remark_on_pairs(contents, cells[0], selection)
    blocks = [cell.read([range(cell.users)], selection.receive_antenna) for cell in cells]
    if len({block.shape[:-2] for block in blocks}) > 1:
        raise InputError(f"the cells of {variable} do not have the same batch axes.")
    joined, roles = np.concatenate(blocks, axis=-2), ["users", "antennas"]
    if cells[0].antennas_first:  # keeps the question of conjugation open
        joined, roles = joined.swapaxes(-1, -2), roles[::-1]
    layout = Layout(Variable.of(variable.name, joined), (*["batch"] * (joined.ndim - 2), *roles))
    own = np.repeat(np.arange(len(cells)) + 1, [cell.users for cell in cells])
    return layout, Grouping(labels=own)


def _label_count(contents: Contents, variable: Variable, grouping: Grouping | None) -> int:
    """How many labels are given, or else how many the file has. It is 0 without any."""
    if grouping is not None and grouping.labels is not None:
        return len(grouping.labels)
    try:
        return 0 if (found := contents.labels(variable)) is None else len(labels_of(found))
    except InputError:  # which is reported when they are read
        return 0
