"""What the reader should be told about a reading: notes, and doubts where another is possible."""

from faircast.io.formats.variables import Variable
from faircast.io.meaning.arrays import polar_advice
from faircast.io.meaning.contents import Contents, Selection
from faircast.io.meaning.pairs import named_pairing, pairing_of
from faircast.io.meaning.reading import ArrayLayout, named_roles
from faircast.io.meaning.simulators import impulse_sign
from faircast.io.meaning.values import index_doubt, polar_doubt
from faircast.io.names import role_of, text_order_doubt
from faircast.model.callers import option
from faircast.model.errors import listing


def remark_on(contents: Contents, layout: ArrayLayout, selection: Selection) -> None:
    """Note how the array was understood, and doubt it where the file speaks against that."""
    variable = layout.variable
    if variable.table is not None:
        contents.notes += variable.table.notes
        contents.doubts += variable.table.doubts
    if layout.paired_antennas:
        assert layout.pairing is not None
        how = "two halves" if layout.pairing.in_halves else "pairs"
        contents.notes.append(f"Its antenna axis was read as {how} of {layout.pairing}.")
    _remark_on_pairs(contents, layout, selection)
    if selection.axes is not None and not layout.preset:
        contents.doubts += _doubts_about_roles(contents, layout)
    elif selection.axes is None:
        contents.doubts += _doubts_about_names(layout)
    for name, role in zip(variable.dimensions, layout.roles, strict=False):
        for each in contents.variables if role in ("users", "antennas") else ():
            if (each.leaf, each.kind, each.dimensions) == (name, "text", (name,)):  # coordinates
                contents.doubts += text_order_doubt(f"{role} in {name}", each.read().tolist())
    unpaired = selection.pairs is None and "parts" not in layout.roles and not variable.table
    if variable.kind == "real" and unpaired and layout.length("antennas") % 2 == 0:
        contents.notes.append(
            "Its values were read as real numbers. If they are real and imaginary parts, pass "
            f"{option('pairs', 'real-imag')} or {option('pairs', 'real-then-imag')}."
        )
    if (count := layout.batch_subcarriers) > 1:
        contents.notes.append(
            f"Each of its {count} subcarriers is a problem of its own. For one set of beams for "
            f"them all, pass {option('wideband', True)}."
        )


def _remark_on_pairs(contents: Contents, layout: ArrayLayout, selection: Selection) -> None:
    """What the names of the two halves say, or else what the values suggest."""
    variable, given = layout.variable, pairing_of(selection.pairs)
    joined = variable.kind == "complex" or "parts" in layout.roles
    if named := named_pairing(variable.halves) if joined else None:
        names = listing([name[:40] for name in variable.halves[:: -1 if named.swapped else 1]])
        if given and (given.first != named.first or named.second not in ("", given.second)):
            contents.doubts.append(f"{names} were read as {given}, against their names.")
        elif named.swapped or named.first != "real":
            contents.notes.append(
                f"Its {names} were read as {(given or named)._replace(swapped=False)}."
            )
    elif selection.pairs is None:
        half = "" if joined else half_doubt(contents, variable)
        if doubt := half or index_doubt(variable) or polar_doubt(variable, layout.roles):
            contents.doubts.append(doubt)


def half_doubt(contents: Contents, variable: Variable) -> str:
    """A warning, if a magnitude or a phase is read without its other half."""
    advice = polar_advice(contents.variables, variable)
    return f"It looks like half of a channel. {advice}" if advice else ""


def _doubts_about_names(layout: ArrayLayout) -> list[str]:
    """A matrix needs users and antennas, though one of its axes may be called otherwise."""
    axes = zip(layout.variable.dimensions, layout.roles, layout.variable.shape, strict=False)
    matrix = [(name, role) for name, role, n in axes if n > 1 and role in ("users", "antennas")]
    return [
        f"Its axis {name} was read as the {role}. If it is not, pass {option('axes', ...)}."
        for name, role in matrix
        if role_of(name) in ("batch", "subcarriers")
    ]


def _doubts_about_roles(contents: Contents, layout: ArrayLayout) -> list[str]:
    """Where the file speaks against the roles that were given. They are followed all the same."""
    variable, doubts = layout.variable, []
    named = named_roles(variable)
    if named and ArrayLayout(variable, named).antennas_first != layout.antennas_first:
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
