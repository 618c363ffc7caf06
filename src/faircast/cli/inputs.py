"""From a command's options to channels and groups."""

import contextlib
import re
from collections.abc import Iterator, Mapping
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np

from faircast.channels.geometry import Geometry
from faircast.cli import options
from faircast.cli.companions import Companions
from faircast.cli.surfaces import absent_direct_paths
from faircast.cli.terminal import named
from faircast.io.channels import ChannelData, one_item, opened, select_channels, without_users
from faircast.io.meaning.contents import Contents, Selection, name_of, read_labels
from faircast.io.meaning.groups import Grouping
from faircast.io.meaning.values import not_channels
from faircast.model.arrays import AnyArray, BoolArray
from faircast.model.declarations import adds_paths
from faircast.model.errors import InputError, counted, listing
from faircast.model.links import Channels
from faircast.model.validation import describe_unusable, unusable_users, whole_number

_MOST_ITEMS = 5  # named in a note


class Origin(NamedTuple):
    """How a file was read."""

    path: list[str]
    selection: Selection
    grouping: Grouping | str | None
    surface: list[str]  # the variables of the incident and the reflected paths, or none
    item: tuple[int, ...] = ()

    @contextlib.contextmanager
    def open(self) -> Iterator[tuple[Contents, Selection, Grouping | None]]:
        with opened(self.path, self.selection, self.grouping) as (contents, grouping):
            if self.surface and not contents.chosen:
                contents.chosen = absent_direct_paths(contents, self.selection, self.surface)
            yield contents, self.selection, grouping


class Input(NamedTuple):
    """Channels that are ready to solve."""

    data: ChannelData
    groups: AnyArray
    source: str
    kept: AnyArray  # for each selected user, whether it stayed in
    assigned: AnyArray  # and its group
    notes: list[str]
    blocked: BoolArray  # (..., users): who is unusable in only some items
    left_out: BoolArray | None = None  # the same, if they are dropped from those
    origin: Origin | None = None


def whole_numbers(text: str, flag: str, least: int = 1) -> tuple[int, ...]:
    if not re.fullmatch(r"\s*\d{1,18}\s*(,\s*\d{1,18}\s*)*", text, re.ASCII):
        raise InputError(
            f"{flag} takes whole numbers between commas, such as 4,10,6, not {text!r}."
        )
    return tuple(whole_number(int(each), flag, least) for each in text.split(","))


def read_grouping(given: options.GroupingOptions) -> Grouping | str | None:
    count, sizes, labels = given.groups, given.group_sizes, given.group_labels
    if sum(each is not None for each in (count, sizes, labels)) > 1:
        raise InputError("give only one of --groups, --group-sizes and --group-labels.")
    if count is not None:
        return Grouping(equal=whole_number(count, "--groups"))
    return labels if sizes is None else Grouping(sizes=whole_numbers(sizes, "--group-sizes"))


def example_input(grouping: Grouping | str | None, seed: int, array: Geometry) -> Input:
    """Rician channels from three clusters of users, so that a beampattern shows where they are."""
    from faircast.channels.models import draw_channels

    azimuths = np.add.outer([-40, 0, 40], np.linspace(-9, 9, 10)).ravel()
    scattered = draw_channels("rayleigh", 30, 100, seed=seed)
    channels = np.sqrt(0.9) * array.toward(100, azimuths) + np.sqrt(0.1) * scattered
    users = np.arange(len(channels))
    grouping = Grouping(labels=read_labels(grouping)) if isinstance(grouping, str) else grouping
    grouping = grouping or Grouping(equal=3)
    grouping.check(len(users), len(users))
    groups = grouping.assign(users, len(users))
    data = ChannelData(
        channels=channels, groups=groups, sites=None, users=users, variable="",
        axes=("users", "antennas"), conjugate=False, notes=(),
    )  # fmt: skip
    kept = np.ones(len(users), bool)
    return Input(data, groups, "drawn with Rician fading", kept, groups, [], ~kept)


def read_input(
    files: list[str],
    source: options.SourceOptions,
    grouping: Grouping | str | None,
    given: Mapping[str, Any],
) -> Input:
    """If the `given` texts add paths, these are only the direct ones, which may be zero."""
    selection = Selection(conjugate=source.conjugate, **asdict(source.reading))
    surface = [given["incident"], given.get("reflected", "")] if adds_paths(given) else []
    read = Origin(files, selection, grouping, surface)
    file, item, drop = name_of(files), source.item, source.drop_unusable
    with read.open() as reading:
        data, doubts = select_channels(*reading)
    if data.groups is None:
        users, antennas = data.rows.shape[-2:]
        message = (
            f"{file}: which group is each user in? Pass --groups, --group-sizes or --group-labels. "
            f"As read, it has {counted(users, 'user')} on {antennas} antennas."
        )
        raise InputError(" ".join([message, *doubts]))
    origin, assigned = f"from {data.variable} in {file}", data.groups
    if item is not None:
        index, leading = whole_numbers(item, "--item", 0), data.rows.shape[:-2]
        if len(index) != len(leading) or any(i >= n for i, n in zip(index, leading, strict=True)):
            raise InputError(f"{file}: --item {item} is not within its batch axes, {leading}.")
        data, origin = one_item(data, index), f"{origin}, item {item}"
        read = read._replace(item=index)
    notes = [note for note in data.notes if note not in doubts]
    heard = data
    if surface:
        heard = _with_surface(data, read)
    elif data.rows is data.channels and (suspicion := not_channels(data.rows)):
        doubts = [*doubts, suspicion]
    unusable, description = find_unusable(heard)
    if unusable.all():
        raise InputError(f"{file}: no user is usable: {description}.")
    if unusable.any():
        if not drop:
            raise InputError(
                f"{file}: {description}. Pass --drop-unusable to leave such users out."
            )
        before, data = data, without_users(data, unusable)
        notes.append(f"Left out: {description}.")
        if emptied := np.setdiff1d(before.groups, data.groups).tolist():  # type: ignore[arg-type]
            notes.append(f"No user is left in group {listing(emptied)}, which gets no beam.")
    assert data.groups is not None
    left_out, blocked = None, blocked_users(heard)[..., ~unusable]
    if drop and blocked.any():
        left_out = blocked
        notes.append(f"Left out item by item: {describe_blocked(data, blocked)}.")
    notes += doubts
    return Input(data, data.groups, origin, ~unusable, assigned, notes, blocked, left_out, read)


@np.errstate(all="ignore")  # NaN and infinity mark their users as unusable
def _with_surface(data: ChannelData, origin: Origin) -> ChannelData:
    """With one more entry in each user's row, which is zero if no path through it reaches them."""
    through = np.ones(data.rows.shape[:-1])
    # Faults in these variables are reported later, with their flags.
    with contextlib.suppress(InputError, ValueError), origin.open() as reading:
        file = Companions(*reading)
        hops = file.incident(origin.surface[0]), file.reflected(origin.surface[1])
        incident, reflected = (hop[origin.item] if hop.ndim > 4 else hop for hop in hops)
        lit = np.swapaxes(incident.any(axis=-1), -3, -1)  # (..., 1, subcarriers, elements)
        gains = np.abs(reflected.take(data.users, -4)) * lit[..., None, :]
        through *= gains.max(axis=(-3, -2, -1))
    return replace(data, channels=np.concatenate([data.rows, through[..., None]], axis=-1))


def further_sizes(data: ChannelData) -> list[str]:
    """Such as `12 subcarriers`."""
    counts = data.channels.array.shape[-3:-1] if isinstance(data.channels, Channels) else (1, 1)
    nouns = zip(counts, ("subcarrier", "receive antenna"), strict=True)
    return [counted(count, noun) for count, noun in nouns if count > 1]


def blocked_users(data: ChannelData) -> BoolArray:
    """(..., users): whose channel is zero or not finite, in each item."""
    broken, silent = unusable_users(data.rows)
    return broken | silent


def describe_blocked(data: ChannelData, blocked: BoolArray) -> str:
    """The first few items, each with its users' indices in the file."""
    items = np.argwhere(blocked.any(axis=-1))
    parts = []
    for index in items[:_MOST_ITEMS]:
        users = data.users[blocked[tuple(index)]].tolist()
        parts.append(f"{named('user', users, 6)} in item {','.join(map(str, index))}")
    if len(items) > _MOST_ITEMS:
        parts.append(f"and others in {counted(len(items) - _MOST_ITEMS, 'more item')}")
    return "; ".join(parts)


def find_unusable(data: ChannelData) -> tuple[Any, str]:
    """Which users are unusable in every batch item, and why, by their indices in the file."""
    channels = data.rows.reshape(-1, *data.rows.shape[-2:])
    broken, silent = unusable_users(channels)
    unusable = (broken | silent).all(axis=0)
    by_nan = unusable & broken.any(axis=0)
    return unusable, describe_unusable(data.users[by_nan], data.users[unusable & ~by_nan])
