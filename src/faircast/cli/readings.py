"""The ways to read an array that `inspect` can stand behind, or why there is none."""

from typing import NamedTuple

from faircast.io.formats.variables import Variable
from faircast.io.meaning.axes import (
    Unsettled,
    long_only,
    may_be_experiments,
    plausible_roles,
    possible_layouts,
)
from faircast.io.meaning.contents import Contents, Selection
from faircast.io.meaning.pairs import PAIRINGS
from faircast.io.meaning.reading import ArrayLayout, has_unknown_names, named_roles
from faircast.io.meaning.remarks import half_doubt
from faircast.io.meaning.simulators import response_of
from faircast.io.meaning.values import (
    has_hermitian_matrices,
    index_doubt,
    not_channels,
    polar_doubt,
    polar_pairs,
    stored_halves,
)
from faircast.model.callers import option
from faircast.model.errors import InputError

_MOST_ENTRIES = 2**24  # read for the statistics
_FEWEST_POSITIVE = 9  # values, below which their having one sign is chance


class Reading(NamedTuple):
    selection: Selection
    remark: str = ""  # what the user should know about it


def readings_of(contents: Contents, variable: Variable, selection: Selection) -> list[Reading]:
    """One reading; or the few plausible ones, where the file leaves its axes open."""
    variable.require_readable()
    sample = variable.cells[0] if variable.cells else variable
    in_matrices = sample.size and variable.long_axes > 2 and selection.axes is None
    if in_matrices and not selection.covariances and has_hermitian_matrices(sample.corner()):
        return [Reading(selection._replace(covariances=True), "Its matrices are Hermitian.")]
    if selection.covariances:
        return [Reading(selection)]
    if selection.pairs is None and sample.size:
        fault = not_channels(sample.corner()) or half_doubt(contents, variable)
        if fault := fault or index_doubt(sample):
            raise Unsettled(fault)
    if selection.axes is None and may_be_experiments(variable):
        raise Unsettled(
            f"If its cells are separate experiments, choose one with "
            f"{option('variable', sample.name)}. If each is a group, pass "
            f"{option('axes', 'users,antennas')} or {option('axes', 'antennas,users')}."
        )
    readings = [Reading(selection)]
    if selection.axes is None and not named_roles(sample, variable.pieces):
        readings = _axes_readings(contents, variable, selection)
    completed = []
    for reading in readings:
        own = contents.for_one_reading()
        layout = possible_layouts(own, sample, reading.selection, variable.pieces)[0]
        if selection.pairs is None:
            reading = _with_pairs(reading, layout)
        completed.append(reading := _within_reach(reading, layout))
        if layout.batch_subcarriers > 1:
            completed.insert(
                -1, reading._replace(selection=reading.selection._replace(wideband=True))
            )
    return completed


def _axes_readings(contents: Contents, variable: Variable, selection: Selection) -> list[Reading]:
    sample = variable.cells[0] if variable.cells else variable
    if known := _simulator_axes(contents, sample):
        return [Reading(selection._replace(axes=axes), remark) for axes, remark in known]
    in_rows = sample.table and sample.table.users_in == "rows"
    settled = in_rows if variable.pieces else not _either_way(contents, variable)
    if sample.long_axes < 2 or (sample.long_axes == 2 and settled):
        return [Reading(selection, "Only if each piece is a user's." * variable.pieces)]
    ways = plausible_roles(sample, variable.pieces)
    if len(ways) == 2 and settled and not variable.pieces:  # a matrix, with its parts
        return [Reading(selection._replace(axes=",".join(ways[0])))]

    def beside(roles: tuple[str, ...]) -> int:
        """How many arrays have an entry for each user, such as a position."""
        users = ArrayLayout(long_only(sample), roles).users
        return sum(users in other.shape for other in contents.variables if other is not variable)

    remark = "Only if that is the order of its axes."
    if "batch" in ways[0]:
        remark += " For one set of beams across a band, write subcarriers for batch."
    ways = sorted(ways, key=beside, reverse=True) if len(ways) == 2 else ways
    return [Reading(selection._replace(axes=",".join(roles)), remark) for roles in ways]


def _either_way(contents: Contents, variable: Variable) -> bool:
    if variable.table and variable.table.users_in:
        return variable.table.users_in == "columns"
    if has_unknown_names(variable):
        return True
    try:
        return contents.from_matlab or contents.labels(variable) is not None
    except InputError:  # there are several lists of labels
        return True


def _simulator_axes(contents: Contents, variable: Variable) -> list[tuple[str, str]]:
    """The axes, each with a remark, for an array that has a simulator's shape."""
    if "{:}" in variable.name:
        preset, remark = "deepmimo", "This is DeepMIMO's structure."
        sites = "sites," * (variable.dimensions[0] == "bs")
        if len(variable.shape) - bool(sites) == 3 and variable.shape[-2] > 1:
            first = f"{sites}users,antennas,batch", "Only if DeepMIMO 1 wrote it."
            return [(preset, "Only if DeepMIMO 2 or later wrote it."), first]
    elif len(variable.shape) == variable.long_axes == 4 and variable.kind == "complex":
        preset, name = (
            ("quadriga", "QuaDRiGa") if contents.from_matlab else ("deepmimo", "DeepMIMO")
        )
        remark = f"Only if its axes are in {name}'s order."
    else:
        preset, remark = "sionna", "The axes look like Sionna's."
    if (found := response_of(contents, variable, preset)) is None:
        return []
    in_parts = "parts" in found.roles
    if variable.kind == "real" and (not in_parts or variable.shape[0] == variable.shape[-1]):
        return []  # either end could be the parts
    if found.sign:
        why = f"It is an impulse response, since {found.sign}: the paths are added."
        return [(found.adding, f"{remark} {why}")]
    axes = found.axes if in_parts else preset
    if preset == "sionna" and found.is_open(variable.shape):
        raise Unsettled(
            f"{remark} For a frequency response over time, pass {option('axes', axes)}; and for "
            f"an impulse response, {option('axes', found.adding)}."
        )
    return [(axes, remark)]


def _with_pairs(reading: Reading, layout: ArrayLayout) -> Reading:
    """A reading of real numbers, with what they seem to stand for."""
    variable, in_parts = layout.variable, "parts" in layout.roles
    halves = stored_halves(variable, layout.roles)
    if (pairs := halves and polar_pairs(*halves)) is None:
        unpaired = variable.kind == "real" and not in_parts
        if unpaired and variable.size >= _FEWEST_POSITIVE and not (variable.corner() < 0).any():
            raise Unsettled(
                "None of its values is negative, as if they were magnitudes or powers without "
                "their phases. If they are real channels, pass --pairs none."
            )
        if doubt := polar_doubt(variable, layout.roles):
            raise Unsettled(doubt)
        if variable.kind == "complex" or halves is None:
            return reading
        if not in_parts:
            raise Unsettled(
                "Its values are real, which channels rarely are. Pass --pairs real-imag for real "
                "and imaginary parts side by side, or --pairs imag-real; --pairs real-then-imag if "
                "all real parts come first; --pairs mag-deg for magnitudes and phases; or --pairs "
                "none for real channels."
            )
    where = "Its axis of length 2 seems to hold" if in_parts else "Its values look like pairs of"
    remark = f"{reading.remark} {where} {PAIRINGS[pairs or 'real-imag']}."
    return Reading(reading.selection._replace(pairs=pairs), remark.strip())


def _within_reach(reading: Reading, layout: ArrayLayout) -> Reading:
    """With no more users than are quick to read."""
    selection, remarks = reading.selection, [reading.remark]
    if selection.users is None and layout.variable.size > _MOST_ENTRIES:
        first = max(1, _MOST_ENTRIES * layout.users // layout.variable.size)
        selection = selection._replace(users=f"0:{first}")
        remarks.append(f"Only the first {first} of {layout.users} users were read.")
    return Reading(selection, " ".join(remarks).strip())
