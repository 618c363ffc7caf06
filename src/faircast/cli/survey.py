"""What `inspect` prints: a file's arrays, and a command for each reading that it can stand by."""

import re
from typing import NamedTuple

import numpy as np

from faircast.cli.inputs import blocked_users, describe_blocked, find_unusable, further_sizes
from faircast.cli.readings import Reading, readings_of
from faircast.cli.terminal import say, show_table
from faircast.io.channels import ChannelData, select_channels, without_users
from faircast.io.escaping import clipped
from faircast.io.formats.variables import Variable
from faircast.io.meaning.arrays import candidates, has_channel_name, is_labels, series_pattern
from faircast.io.meaning.axes import Unsettled
from faircast.io.meaning.contents import Contents, Selection, name_of, open_contents, paths_of
from faircast.model.arrays import row_power
from faircast.model.callers import option, shell_word
from faircast.model.errors import InputError, counted, listing
from faircast.model.units import to_db

_MOST_ROWS = 12
_MOST_ARRAYS = 3
_MOST_SUGGESTED_USERS = 200
_PHYSICAL_GAIN_DB = -40  # below this, channels include path loss


class _Finding(NamedTuple):
    """An array's readings, or why it has none."""

    variable: Variable
    read: list[tuple[ChannelData, Reading]]
    reason: InputError | None = None


def show_survey(files: list[str], selection: Selection) -> None:
    with open_contents(files, selection) as contents:
        likely = candidates(contents.variables)
        if selection.variable is None and likely and likely[0].long_axes == 1 and likely[0].fetch:
            selection = selection._replace(variable=series_pattern(likely))
        if selection.variable is not None or len(likely) < 2:
            likely = [contents.channels(selection.variable)]
        chosen = [each for each in likely if has_channel_name(each) or each.obstacle]
        chosen = (chosen if any(map(has_channel_name, chosen)) else likely)[:_MOST_ARRAYS]
        names = [each.name if likely[1:] else selection.variable for each in chosen]
        asked = zip(chosen, names, strict=True)
        findings = [_examine(contents, v, selection._replace(variable=name)) for v, name in asked]
        if not any(each.read or isinstance(each.reason, Unsettled) for each in findings):
            raise InputError(str(findings[0].reason))

    say(f"{name_of(files)}: {contents.format}")
    _show_variables(contents, likely)
    for finding in findings:
        if finding.reason is not None:
            say()
            text = f"No command is suggested for {finding.variable}: {_lower(finding.reason)}"
            say(clipped(text, 1200))
        for data, reading in finding.read:
            say()
            _show_reading(files, data, reading.selection, reading.remark)
    if others := [each.name for each in likely if each not in chosen]:
        say()
        say(clipped(f"For {listing(others, 6, 'or')}, pass --variable.", 400))


def _lower(reason: Exception) -> str:
    text = str(reason)
    return text[0].lower() + text[1:] if isinstance(reason, Unsettled) else text


def _examine(contents: Contents, variable: Variable, selection: Selection) -> _Finding:
    try:
        readings = readings_of(contents, contents.channels(selection.variable), selection)
    except InputError as reason:
        return _Finding(variable, [], reason)
    read, failures = [], []
    for reading in readings:
        try:
            read.append((select_channels(contents, reading.selection)[0], reading))
        except InputError as error:
            failures.append(error)
    labelled = [(data, reading) for data, reading in read if data.groups is not None]
    return _Finding(variable, labelled or read, None if read else failures[0])


def _show_variables(contents: Contents, likely: list[Variable]) -> None:
    """The likely channels, the groups, and then the rest by size."""
    rank = {each: at for at, each in enumerate(likely)}
    ordered = sorted(
        contents.variables,
        key=lambda v: (rank.get(v, len(rank)), not is_labels(v), -v.long_axes, -v.size),
    )
    rows = [
        [clipped(v.name, 60), "" if v.obstacle else v.shape, v.kind + (" cells" if v.cells else "")]
        for v in ordered[:_MOST_ROWS]
    ]
    show_table(["Variable", "Shape", "Holds"], rows, left=3)
    if rest := [clipped(each.name, 30) for each in ordered[_MOST_ROWS:]]:
        say(f"  Also {listing(rest, 6)}.")


def _show_reading(files: list[str], data: ChannelData, reading: Selection, remark: str) -> None:
    *leading, users, antennas = data.rows.shape
    sizes = [counted(users, "user"), counted(antennas, "antenna")]
    sizes += further_sizes(data)
    sizes += [f"{' x '.join(map(str, leading))} items"] if leading else []
    sizes += [] if data.groups is None else [counted(len(np.unique(data.groups)), "group")]
    say(f"{data.variable} as {','.join(data.axes)}: {', '.join(sizes)}. {remark}".strip())
    for note in data.notes:
        say(f"  {note}")
    with np.errstate(all="ignore"):
        gains = row_power(data.rows) / antennas
    gains_db = to_db(gains[np.isfinite(gains) & (gains > 0)])
    if gains_db.size:
        low, median, high = np.quantile(gains_db, [0, 0.5, 1])
        say(f"  Users' gains for one antenna: {low:.1f} to {high:.1f} dB, median {median:.1f} dB")
    unusable, description = find_unusable(data)
    usable = without_users(data, unusable) if unusable.any() else data
    if (blocked := blocked_users(usable)).any():
        description = "; ".join(filter(None, [description, describe_blocked(usable, blocked)]))
    say(f"  Unusable: {description or 'none'}")
    if unusable.all():
        return

    if data.groups is None and users > _MOST_SUGGESTED_USERS:
        users, reading = 30, reading._replace(users=",".join(_first_users(data, 30)))
    paths = [f"./{each}" if each.startswith("-") else each for each in _brief(files)]
    words = ["faircast", "solve", *map(shell_word, paths)]
    for name, value in reading._asdict().items():
        if value != Selection._field_defaults[name]:
            words.append(option(name, value))
    if data.groups is None:
        words += ["--groups", str(next(n for n in (3, 2, 5, 7, 1) if users % n == 0))]
    physical = gains_db.size and np.median(gains_db) < _PHYSICAL_GAIN_DB
    words += ("--power 40W --noise -94dBm" if physical else "--power 10dB --noise 1").split()
    say("  Start from this, with your own groups, power and noise:")
    say(f"    {' '.join(words + ['--drop-unusable'] * bool(description))}")


def _brief(files: list[str]) -> list[str]:
    """Many files as the pattern that matches just those."""
    pattern = re.sub(r"\d+(?=\D*$)", "*", files[0])
    return [pattern] if files[3:] and sorted(files) == paths_of(pattern) else files


def _first_users(data: ChannelData, count: int) -> list[str]:
    first = data.users[:count]
    return [f"{first[0]}:{first[-1] + 1}"] if (np.diff(first) == 1).all() else [*map(str, first)]
