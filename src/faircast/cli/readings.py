"""The ways to read an array that `inspect` can stand behind, or why there is none."""

from typing import NamedTuple

from faircast.io.formats.variables import Variable
from faircast.io.meaning.axes import PRESETS, Layout, example_roles, matrix_layouts
from faircast.io.meaning.contents import Contents
from faircast.io.meaning.dimensions import has_unknown_names, named_roles
from faircast.io.meaning.layouts import Selection, may_be_experiments, possible_layouts
from faircast.io.meaning.pairs import PAIRINGS
from faircast.io.meaning.presets import as_impulse_response, roles_with_parts, roles_with_paths
from faircast.io.meaning.suspicions import (
    index_doubt,
    not_channels,
    polar_doubt,
    polar_pairs,
    stored_halves,
)
from faircast.model.callers import option
from faircast.model.errors import InputError, listing

_MOST_ENTRIES = 2**24  # read for the statistics
_FEWEST_POSITIVE = 9  # values, below which their having one sign is chance


class Reading(NamedTuple):
    selection: Selection
    remark: str = ""  # what the user should know about it


class Unsettled(Exception):
    """The file does not say how to read an array. The message says what would settle it."""


def readings_of(contents: Contents, variable: Variable, selection: Selection) -> list[Reading]:
    """One reading; or two, for a matrix that its users write either way round."""
    variable.require_readable()
    sample = variable.cells[0] if variable.cells else variable
    if sample.size and selection.pairs is None and (fault := not_channels(sample.corner())):
        raise Unsettled(fault)
    if selection.pairs is None and (fault := contents.half_doubt(variable)):
        raise Unsettled(fault)
    if sample.size and selection.pairs is None and (fault := index_doubt(sample)):
        raise Unsettled(fault)
    if selection.axes is None and may_be_experiments(variable):
        raise Unsettled(
            f"If its cells are separate experiments, choose one with "
            f"{option('variable', sample.name)}. If each is a group, pass "
            f"{option('axes', 'users,antennas')} or {option('axes', 'antennas,users')}."
        )
    readings = [Reading(selection)]
    if selection.axes is None and not named_roles(sample):
        readings = _axes_readings(contents, variable, selection)
    completed = []
    for reading in readings:
        layout = possible_layouts(contents.for_one_reading(), sample, reading.selection)[0]
        if selection.pairs is None:
            reading = _with_pairs(reading, layout)
        completed.append(_within_reach(reading, layout))
    return completed


def _axes_readings(contents: Contents, variable: Variable, selection: Selection) -> list[Reading]:
    sample = variable.cells[0] if variable.cells else variable
    if known := _simulator_axes(contents, sample):
        return [Reading(selection._replace(axes=known[0]), known[1])]
    roles = example_roles(sample)
    if sample.long_axes > 2:
        in_parts = "parts" in roles
        if sample.long_axes > 3 or not in_parts or sample.shape.count(2) > 1:
            hint = " In a real array, an axis of length 2 may hold real and imaginary parts."
            raise Unsettled(
                f"Nothing says which axis is which.{hint * in_parts} Give their roles in order, "
                f"such as {option('axes', ','.join(roles))}, or a preset: "
                f"{listing(PRESETS, 3, 'or')}."
            )
    elif sample.long_axes < 2 or not _either_way(contents, variable):
        return [Reading(selection)]
    else:
        roles = ["users", "antennas"]
    if not _either_way(contents, variable):
        return [Reading(selection._replace(axes=",".join(roles)))]
    turned = [{"users": "antennas", "antennas": "users"}.get(role, role) for role in roles]
    readings = [
        Reading(selection._replace(axes=",".join(order)), f"Only if the users are its {where}.")
        for order, where in ((roles, "rows"), (turned, "columns"))
    ]
    beside = {n for other in contents.variables if other is not variable for n in other.shape}
    if sample.long_axes == 2 and matrix_layouts(sample)[1].users in beside:
        readings.reverse()  # such as a position for each user
    return readings


def _either_way(contents: Contents, variable: Variable) -> bool:
    if variable.table and variable.table.users_in:
        return variable.table.users_in == "columns"
    if has_unknown_names(variable):
        return True
    try:
        return contents.from_matlab or contents.labels(variable) is not None
    except InputError:  # there are several lists of labels
        return True


def _simulator_axes(contents: Contents, variable: Variable) -> tuple[str, str] | None:
    """The axes, and a remark, for an array that only one simulator writes."""
    parted = None
    if "{:}" in variable.name:
        preset, remark = "deepmimo", "This is DeepMIMO's structure."
        matrices = len(variable.shape) - (variable.dimensions[0] == "bs") == 3
        if matrices and variable.shape[-2] > 1:
            sites = "sites," * (variable.dimensions[0] == "bs")
            raise Unsettled(
                f"{remark} From version 2 on, pass {option('axes', preset)}; and for version 1, "
                f"{option('axes', sites + 'users,antennas,batch')}."
            )
    else:
        preset, remark = "sionna", "The axes look like Sionna's."
        if variable.kind == "real":
            parted = roles_with_parts(variable, preset)
            if parted is None or variable.shape[0] == variable.shape[-1]:  # either could be parts
                return None
        elif len(variable.shape) not in (6, 7):
            return None
    axes = ",".join(parted) if parted else preset
    if impulse := as_impulse_response(contents, variable, preset):
        adding, sign = impulse
        return adding, f"{remark} It is an impulse response, since {sign}: the paths are added."
    summed = roles_with_paths(variable, preset)
    if summed and preset == "sionna" and variable.shape[summed.index("paths") + 1] == 1:
        raise Unsettled(
            f"{remark} For a frequency response over time, pass {option('axes', axes)}; and for "
            f"an impulse response, {option('axes', ','.join(summed))}."
        )
    return axes, remark


def _with_pairs(reading: Reading, layout: Layout) -> Reading:
    """A reading of real numbers, with what they seem to stand for."""
    variable, in_parts = layout.variable, "parts" in layout.roles
    if (halves := stored_halves(variable, layout.roles)) is None:
        unpaired = variable.kind == "real" and not in_parts
        if unpaired and variable.size >= _FEWEST_POSITIVE and not (variable.corner() < 0).any():
            raise Unsettled(
                "None of its values is negative, as if they were magnitudes or powers without "
                "their phases. If they are real channels, pass --pairs none."
            )
        return reading
    if (pairs := polar_pairs(*halves)) is None:
        if doubt := polar_doubt(variable, layout.roles):
            raise Unsettled(doubt)
        if variable.kind == "complex":
            return reading
        if not in_parts:
            raise Unsettled(
                "Its values are real, which channels rarely are. Pass --pairs real-imag for real "
                "and imaginary parts side by side, --pairs real-then-imag if all real parts come "
                "first, --pairs mag-deg for magnitudes and phases, or --pairs none for real "
                "channels."
            )
    where = "Its axis of length 2 seems to hold" if in_parts else "Its values look like pairs of"
    remark = f"{reading.remark} {where} {PAIRINGS[pairs or 'real-imag']}."
    return Reading(reading.selection._replace(pairs=pairs), remark.strip())


def _within_reach(reading: Reading, layout: Layout) -> Reading:
    """With one receive antenna, and no more users than are quick to read."""
    selection, remarks = reading.selection, [reading.remark]
    if selection.receive_antenna is None and (count := layout.length("receive")) > 1:
        selection = selection._replace(receive_antenna=0)
        remarks.append(f"This is the first of each user's {count} antennas.")
    if selection.users is None and layout.variable.size > _MOST_ENTRIES:
        first = max(1, _MOST_ENTRIES * layout.users // layout.variable.size)
        selection = selection._replace(users=f"0:{first}")
        remarks.append(f"Only the first {first} of {layout.users} users were read.")
    return Reading(selection, " ".join(remarks).strip())
