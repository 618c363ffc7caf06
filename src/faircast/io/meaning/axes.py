"""Which axis is which: by the options, by the file's names, or by what its groups fit."""

import contextlib
import math

import numpy as np

from faircast.io.formats.variables import Variable
from faircast.io.meaning.contents import Contents, Selection
from faircast.io.meaning.deepmimo import stack_struct_array
from faircast.io.meaning.groups import Grouping, labels_of
from faircast.io.meaning.pairs import apply_to_complex, pairing_for, pairing_of
from faircast.io.meaning.pieces import matching
from faircast.io.meaning.reading import ArrayLayout, has_unknown_names, named_roles
from faircast.io.meaning.remarks import remark_on
from faircast.io.meaning.simulators import preset_reading
from faircast.io.meaning.users import select_users
from faircast.io.names import role_of
from faircast.model.callers import option
from faircast.model.errors import InputError, counted, listing
from faircast.model.roles import PRESETS, Roles, narrowband, preset_of, role_words, roles_of

_BY_ROWS, _BY_COLUMNS = "users,antennas", "antennas,users"


class Unsettled(InputError):
    """The file is sound, but does not say how to read an array. The message says what would."""


def choose_layout(
    contents: Contents, variable: Variable, selection: Selection, grouping: Grouping | None
) -> tuple[ArrayLayout, Grouping | None]:
    """The layout, and the grouping: the given one, or else the file's."""
    gathered = selection.axes and "{:}" in variable.name and not variable.cells  # as DeepMIMO's are
    if preset_of(selection.axes) == "deepmimo":
        variable = stack_struct_array(variable)
    elif gathered and not {"users", *PRESETS} & set(role_words(selection.axes or "")):
        variable = matching([v for v in contents.hidden if "{:}" not in v.name], variable.name)
    own = None
    if variable.cells:
        layout, own = _joined_cells(contents, variable, selection, grouping)
        layouts = [layout]
    else:
        layouts = _along_labels(contents, possible_layouts(contents, variable, selection))
    grouping = grouping or _own_grouping(contents, variable, layouts)
    layout = layouts[0] if len(layouts) == 1 else _orient(contents, layouts, selection, grouping)
    if not variable.cells:
        remark_on(contents, layout, selection)
    elif _holds_matrices(variable) and not selection.covariances:
        doubted = grouping is not None and may_be_experiments(variable)
        (contents.doubts if doubted else contents.notes).append(
            f"The users of all {len(variable.cells)} cells were joined. {_one_cell(variable)}"
        )
    return layout, grouping or own


def possible_layouts(
    contents: Contents, variable: Variable, selection: Selection, piece: bool = False
) -> list[ArrayLayout]:
    """One, if the options or the file's names settle it; or else a matrix either way round.

    A `piece` is one user, unless it has an axis of users.
    """
    pairing = pairing_of(selection.pairs)
    if variable.kind == "complex":
        variable, pairing = apply_to_complex(variable, pairing), None
    if preset := preset_of(selection.axes):
        orders = [preset_reading(contents, variable, preset, paired=pairing is not None)]
    elif selection.axes is not None:
        orders = [roles_of(selection.axes, variable.shape, str(variable), piece)]
    elif roles := named_roles(variable, piece):
        orders = [roles]
    else:
        orders = _unnamed_orders(contents, variable, selection, piece)
    if selection.wideband and not preset and "subcarriers" not in orders[0]:
        raise InputError(
            f"{option('wideband')} finds no frequency axis in {variable}. Give that axis the role "
            f"subcarriers in {option('axes')}."
        )
    batch_subcarriers = 1
    if not selection.wideband and (preset or selection.axes is None):
        batch_subcarriers = ArrayLayout(variable, orders[0]).length("subcarriers")
        orders = list(map(narrowband, orders))
    if "parts" in orders[0]:
        if variable.kind != "real":
            raise InputError(f"the role parts is for real numbers, and {variable} is complex.")
        pairing = pairing_for(variable, pairing)
    settings = (bool(preset), pairing, selection.receive_antenna, selection.covariances)
    layouts = [ArrayLayout(variable, roles, *settings, batch_subcarriers) for roles in orders]
    if selection.covariances:
        _require_covariances(layouts[0])
    return layouts


def _require_covariances(layout: ArrayLayout) -> None:
    axes = zip(layout.roles, layout.variable.shape, strict=True)
    *sides, last = [length for role, length in axes if role == "antennas"] or [0]
    sides.append(last // (1 + layout.paired_antennas))
    half, further = len(sides) // 2, layout.length("sites", "receive", "subcarriers")
    if sides[:half] != sides[half:] or further > 1:
        raise InputError(
            f"{option('covariances')} needs two equal axes of antennas in {layout.variable}, and "
            "no sites, receive or subcarriers: such as "
            f"{option('axes', 'users,antennas,antennas')}."
        )


def _unnamed_orders(
    contents: Contents, variable: Variable, selection: Selection, piece: bool
) -> list[Roles]:
    """Users in rows, and then in columns."""
    shape, count = variable.shape, variable.long_axes
    in_rows = bool(variable.table and variable.table.users_in == "rows")
    if selection.covariances:
        ways = covariance_roles(variable, contents.from_matlab, piece)
    elif piece and count < 2 and not in_rows:
        ways = [("antennas",)[: len(shape)]]
    elif count > 2 or (piece and not in_rows):
        ways = []
    else:
        long = [axis for axis, length in enumerate(shape) if length > 1]
        pair = [0, 1] if len(shape) == 2 else [-1, -2, *long][-2:]  # a vector is one row
        both = [dict(zip(pair, each.split(","), strict=True)) for each in (_BY_ROWS, _BY_COLUMNS)]
        return [tuple(way.get(a, "batch") for a in range(len(shape))) for way in both][: 2 - piece]
    if len(ways) == 1:
        return [roles_of(ways[0], shape, str(variable), piece)]
    listed = [
        f"{option('axes', ','.join(each.roles))} for {counted(each.users, 'user')} on "
        f"{each.antennas} antennas"
        for each in (
            ArrayLayout(long_only(variable), roles, covariances=selection.covariances)
            for roles in ways or plausible_roles(variable, piece)
        )
    ]
    raise InputError(
        f"{variable} has {count} axes that are longer than 1. Say which is which, in their order, "
        f"such as {listing(listed, 4, 'or')}; or name a preset: {listing([*PRESETS], 3, 'or')}."
    )


def long_only(variable: Variable) -> Variable:
    """The shape of its axes that are longer than 1."""
    return Variable(variable.name, tuple(n for n in variable.shape if n > 1), variable.kind)


def covariance_roles(variable: Variable, from_matlab: bool, piece: bool = False) -> list[Roles]:
    """For its long axes: two equal ones at either end are the antennas."""
    lengths, square = long_only(variable).shape, ("antennas", "antennas")
    rest = ("batch",) * (len(lengths) - 3 + piece) + ("users",) * (len(lengths) > 2 and not piece)
    ends = {(*rest, *square): lengths[-2:], (*square, *rest[::-1]): lengths[:2]}
    ways = [roles for roles, sides in ends.items() if len(sides) == 2 and sides[0] == sides[1]]
    if not ways:
        raise InputError(f"{variable} has no two equal axes, as covariances have.")
    return ways if from_matlab else ways[:1]


def plausible_roles(variable: Variable, piece: bool = False) -> list[Roles]:
    """The few ways in which people order these long axes, the likeliest first."""
    lengths = list(long_only(variable).shape)
    parts = None  # in a real array, an axis of length 2 is taken for them
    if variable.kind == "real" and 2 in lengths and len(lengths) > 2 - piece:
        parts = len(lengths) - 1 if lengths[-1] == 2 else lengths.index(2)
        del lengths[parts]
    spare = ("batch",) * (len(lengths) - 2 + piece)
    matrices = [("antennas",)] if piece else [("users", "antennas"), ("antennas", "users")]
    ways = [roles for each in matrices for roles in ((*each, *spare), (*spare, *each))]
    if len(lengths) == 3 and lengths[1] == max(lengths) and not piece:
        ways.insert(0, ("users", "batch", "antennas"))

    def draws(roles: Roles) -> int:
        return math.prod(n for role, n in zip(roles, lengths, strict=True) if role == "batch")

    def is_odd(roles: Roles) -> bool:
        """Arrays come in powers of two, so a longest axis of 100 or 273 counts something else."""
        count = lengths[roles.index("antennas")]
        return bool(spare) and count.bit_count() > 1 and count > sorted(lengths)[-2]

    ways = sorted(dict.fromkeys(r for r in ways if not is_odd(r)), key=draws, reverse=True)
    ways = ways if parts is None else [(*r[:parts], "parts", *r[parts:]) for r in ways]
    named = zip(variable.dimensions, variable.shape, strict=False)
    said = [role_of(name) for name, length in named if length > 1]
    if said.count("users") != 1 or "antennas" not in said or None not in said:
        return ways
    return [tuple(r or ("parts" if at == parts else "batch") for at, r in enumerate(said))]


def _holds_matrices(variable: Variable) -> bool:
    return len(variable.cells) > 1 and not variable.pieces and variable.long_axes > 2


def may_be_experiments(variable: Variable) -> bool:
    """Whether cells that would be read as groups all have one shape, as repeated draws have."""
    return _holds_matrices(variable) and len({cell.shape for cell in variable.cells}) == 1


def _one_cell(variable: Variable) -> str:
    first = option("variable", variable.cells[0].name)
    return f"If the cells are separate experiments or array sizes, choose one with {first}."


def _quiet_labels(contents: Contents, variable: Variable) -> Variable | None:
    with contextlib.suppress(InputError):  # there are several, which is reported when they are read
        return contents.labels(variable)
    return None


def _along_labels(contents: Contents, layouts: list[ArrayLayout]) -> list[ArrayLayout]:
    """Whatever a dimension is called, it counts the users if the groups lie along it."""
    variable = layouts[0].variable
    if len(layouts) == 1 or not any(variable.dimensions):
        return layouts
    labels = _quiet_labels(contents, variable)
    along = set(labels.dimensions if labels else ()) - {""}
    fitting = [each for each in layouts if variable.dimensions[each.roles.index("users")] in along]
    return fitting if len(fitting) == 1 else layouts


def fitting_users(
    layout: ArrayLayout, selection: Selection, grouping: Grouping | None
) -> list[range]:
    runs = select_users(selection.users, layout.users)
    if grouping is not None:
        grouping.check(sum(map(len, runs)), layout.users)
    return runs


def _own_grouping(
    contents: Contents, variable: Variable, layouts: list[ArrayLayout]
) -> Grouping | None:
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
    contents: Contents, layouts: list[ArrayLayout], selection: Selection, grouping: Grouping | None
) -> ArrayLayout:
    """Users are in rows, unless the groups fit only a matrix's columns."""
    rows, columns = layouts
    variable = rows.variable
    choice = (
        f"Pass {option('axes', _BY_ROWS)} for {rows.users} users on {rows.antennas} antennas, or "
        f"{option('axes', _BY_COLUMNS)} for {columns.users} users on {columns.antennas} antennas."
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
                f"{option('axes', _BY_COLUMNS)}."
            )
        contents.notes.append("Users were taken from its columns, since the groups fit only those.")
        return columns
    if contents.from_matlab and misfits[1] is None and not variable.table:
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


def _misfit(layout: ArrayLayout, selection: Selection, grouping: Grouping | None) -> str | None:
    try:
        fitting_users(layout, selection, grouping)
    except InputError as error:
        return str(error)
    return None


def _joined_cells(
    contents: Contents, variable: Variable, selection: Selection, grouping: Grouping | None
) -> tuple[ArrayLayout, Grouping | None]:
    """Pieces, or a cell array with one matrix a group, as one array. They share their antennas."""
    if empty := [cell.name for cell in variable.cells if not cell.size]:
        raise InputError(f"{listing(empty)} is empty, and every group needs a user.")
    piece, pairing = variable.pieces or selection.covariances, pairing_of(selection.pairs)
    known: dict[object, list[ArrayLayout]] = {}  # thousands of pieces are of a few kinds
    each = []
    for cell in variable.cells:
        if (kind := (cell.shape, cell.kind, cell.dimensions)) not in known:
            known[kind] = possible_layouts(contents, cell, selection, piece)
        own = apply_to_complex(cell, pairing) if cell.kind == "complex" else cell
        each.append([layout._replace(variable=own) for layout in known[kind]])
    options = [cells for cells in zip(*each, strict=False) if len({c.antennas for c in cells}) == 1]
    if len(options) > 1:
        own_labels = _quiet_labels(contents, variable)
        labels = own_labels if grouping is None or grouping.labels is None else grouping.labels
        count = 0 if labels is None else labels.size
        options = [cells for cells in options if sum(c.users for c in cells) == count] or options
    if len(options) > 1:
        raise Unsettled(
            f"the users could be the rows or the columns in {variable}. Pass "
            f"{option('axes', _BY_ROWS)} or {option('axes', _BY_COLUMNS)}. {_one_cell(variable)}"
        )
    cells = options[0] if options else [layouts[0] for layouts in each]
    first, blocks = cells[0], [cell.read([range(cell.users)]) for cell in cells]
    axis = blocks[0].ndim - 2 - len(first.inner)
    for other, block in zip(cells, blocks, strict=True):
        alike = other.inner == first.inner and other.antennas == first.antennas
        if not alike or block.shape[: -2 - len(other.inner)] != blocks[0].shape[:axis]:
            what = "number of antennas" if other.antennas != first.antennas else "further axes"
            fault = f"{first.variable} and {other.variable} do not have the same {what}."
            raise InputError(fault if variable.pieces else f"{fault} {_one_cell(variable)}")
    remark_on(contents, first, selection)
    known_doubts = set(contents.doubts)
    for cell in variable.cells:  # each doubt about a table is named with the first that has it
        further = [d for d in cell.table.doubts if d not in known_doubts] if cell.table else []
        contents.doubts += [f"In {cell.name}: {doubt}" for doubt in further]
        known_doubts.update(further)
    joined = np.concatenate(blocks, axis)
    joined = joined.reshape(*joined.shape[:-1], first.length("sites"), -1)
    roles = [*["batch"] * axis, "users", *first.inner, "sites", "antennas"]
    if first.antennas_first:  # keeps the question of conjugation open
        joined, roles = np.moveaxis(joined, axis, -1), [*roles[:axis], *roles[axis + 1 :], "users"]
    layout = ArrayLayout(
        Variable.of(variable.name, joined), (*roles,), covariances=first.covariances
    )
    labels_of_cells = np.repeat(np.arange(len(cells)) + 1, [cell.users for cell in cells])
    own_groups = not variable.pieces and (not piece or first.users > 1)
    return layout, Grouping(labels=labels_of_cells) if own_groups else None
