"""`load_channels`: from a file to (..., users, antennas), with no guess left unstated."""

import contextlib
import functools
import os
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from faircast.io.meaning.axes import choose_layout, fitting_users
from faircast.io.meaning.contents import (
    Contents,
    Files,
    Selection,
    name_of,
    open_contents,
    read_labels,
)
from faircast.io.meaning.groups import Grouping, case_doubts, labels_of
from faircast.model.arrays import AnyArray, BoolArray, ComplexArray, IntArray
from faircast.model.axes import mapped
from faircast.model.callers import option
from faircast.model.errors import InputError
from faircast.model.validation import whole_number

__all__ = ["ChannelData", "Grouping", "Selection", "load_channels", "read_channels"]

_SIGNAL_MODELS = {
    False: "a user whose channel in the file is h receives h^T w (not conjugated)",
    True: "a user whose channel in the file is h receives h^H w (conjugated)",
    None: "a user whose channel in the file is h is assumed to receive h^T w; "
    "with h^H w the SINRs are the same and the beamformers are conjugated",
}


@dataclass(frozen=True, eq=False, kw_only=True)
class ChannelData:
    """A file's channels, and how they were read.

    Attributes:
        channels: (..., users, antennas). Users receive `channels @ beamformers`. With several
            receive antennas or a band it is a `Channels`, and it can be a `Covariances`.
        groups: (users,): the file's labels, or None.
        sites: (antennas,): each antenna's site, if the file has several transmitters; or None.
        users: (users,): each user's index in the file.
        variable: The array that was read, with its shape in the file.
        axes: The role of each of its axes that is longer than 1.
        conjugate: Whether the file's values were conjugated. None if its antennas come first and
            nobody said; they were then not.
        notes: How a text file was understood.
    """

    channels: Any = field(repr=False)
    groups: AnyArray | None = field(repr=False)
    sites: IntArray | None = field(repr=False)
    users: IntArray = field(repr=False)
    variable: str
    axes: tuple[str, ...]
    conjugate: bool | None
    notes: tuple[str, ...]

    @property
    def signal_model(self) -> str:
        """The signal model in terms of the file's own values."""
        if hasattr(self.channels, "matrices"):
            return "a user whose matrix in the file is R receives the mean power w^H R w"
        return _SIGNAL_MODELS[self.conjugate]

    @functools.cached_property
    def rows(self) -> ComplexArray:
        """(..., users, antennas): the channels, or real ones with the same mean power gains."""
        from faircast.model.links import mean_rows

        return mean_rows(self.channels)


def load_channels(
    path: Files,
    variable: str | None = None,
    axes: str | Sequence[str] | None = None,
    conjugate: bool | None = None,
    *,
    users: str | slice | Sequence[int] | None = None,
    receive_antenna: int | None = None,
    pairs: str | None = None,
    header: bool | None = None,
    wideband: bool = False,
    covariances: bool = False,
) -> ChannelData:
    """Read channels from `.mat`, `.npy`, `.npz`, HDF5, NetCDF, JSON, `.xlsx` or a text table.

    Args:
        path: A file; or a file for each user, as a list or with `*`.
        variable: Which array, if several could be the channels; or `"real_name,imaginary_name"`;
            or with `*` or `{:}`, an array for each user.
        axes: A role for each axis, such as `"antennas,users,batch"`, or a preset: "sionna",
            "deepmimo" or "quadriga". Without it the file's names of axes are followed; or a
            matrix has users in rows, unless the file's groups fit only its columns.
        conjugate: True if a user whose channel in the file is h receives hᴴw, False for hᵀw.
        users: A subset, counted from 0: `"0:30"`, a slice, or indices.
        receive_antenna: One of each user's, counted from 0. Without it, they are combined.
        pairs: What two real numbers stand for, side by side in a table's columns or along an
            array's antennas: "real-imag", "imag-real", "mag-deg", "mag-rad", "db-deg" or "db-rad".
            Also "real-then-imag" or "imag-then-real", for one half after the other, or "none".
        header: For a table, whether a first row of numbers names the columns.
        wideband: One set of beams serves a preset's frequency axis, or one that the file names so.
            Without it, that axis is a batch.
        covariances: Two axes of antennas are each user's covariance.
    """
    selection = Selection(
        variable, axes, conjugate, users, receive_antenna, pairs, header, wideband, covariances
    )
    data, doubts = read_channels(path, selection)
    if data.conjugate is None:
        doubts.append(
            "It has antennas first, and such files come both conjugated and not. Pass "
            "conjugate=True if users receive h^H w, or conjugate=False, as assumed, for h^T w."
        )
    for doubt in doubts:
        warnings.warn(f"{name_of(path)}: {doubt}", stacklevel=2)
    return data


def read_channels(
    path: Files, selection: Selection, grouping: Grouping | str | None = None
) -> tuple[ChannelData, list[str]]:
    """The data, and doubts to warn of. `grouping` can name a file, or a variable of this one."""
    with opened(path, selection, grouping) as (contents, known):
        return select_channels(contents, selection, known)


@contextlib.contextmanager
def opened(
    path: Files, selection: Selection, grouping: Grouping | str | None
) -> Iterator[tuple[Contents, Grouping | None]]:
    """The file, and the grouping with any labels that it names."""
    if isinstance(grouping, str) and os.path.isfile(os.path.expanduser(grouping)):
        grouping = Grouping(labels=read_labels(grouping))
    name = grouping if isinstance(grouping, str) else None
    with open_contents(path, selection, name) as contents:
        if isinstance(grouping, str):
            try:
                labels = contents.find(grouping)
            except InputError as error:
                raise InputError(f"there is no file {name!r} of labels, and: {error}") from None
            grouping = Grouping(labels=labels_of(labels))
        yield contents, grouping


def select_channels(
    contents: Contents, selection: Selection, grouping: Grouping | None = None
) -> tuple[ChannelData, list[str]]:
    """One reading of an open file, and doubts to warn of."""
    for name in ("conjugate", "wideband", "covariances"):
        if not isinstance(value := getattr(selection, name), bool | np.bool_ | None):
            raise InputError(f"{name} must be True, False or None, but is {value!r}.")
    if selection.covariances and (selection.conjugate or selection.wideband):
        raise InputError(
            "with a covariance R, a beam w arrives with the mean power w^H R w. "
            f"Leave {option('conjugate' if selection.conjugate else 'wideband')} out."
        )
    if selection.receive_antenna is not None:
        whole_number(selection.receive_antenna, "receive_antenna", 0)
    contents = contents.for_one_reading()
    variable = contents.channels(selection.variable)
    layout, grouping = choose_layout(contents, variable, selection, grouping)
    if grouping is None and layout.length("groups") > 1:
        labels_from = np.arange(layout.length("groups")) + contents.from_matlab
        grouping = Grouping(labels=np.repeat(labels_from, layout.length("users")))
    runs = fitting_users(layout, selection, grouping)
    channels: Any = layout.read(runs)
    if selection.conjugate:
        np.conjugate(channels, out=channels)
    if layout.inner:
        channels = _with_several_rows(channels, [*layout.inner])

    indices = np.concatenate([np.arange(run.start, run.stop, run.step) for run in runs])
    conjugate, sites = selection.conjugate, layout.length("sites")
    groups = grouping and grouping.assign(indices, layout.users)
    doubts = list(dict.fromkeys(contents.doubts + case_doubts(groups)))
    data = ChannelData(
        channels=channels,
        groups=groups,
        sites=np.repeat(np.arange(sites), layout.antennas // sites) if sites > 1 else None,
        users=indices,
        variable=str(variable),
        axes=tuple(r for r, n in zip(layout.roles, layout.variable.shape, strict=True) if n > 1),
        conjugate=None if conjugate is None and layout.antennas_first else bool(conjugate),
        notes=(*contents.notes, *doubts),
    )
    return data, doubts


def _with_several_rows(array: AnyArray, inner: list[str]) -> Any:
    from faircast.model.links import Channels, Covariances

    if inner == ["antennas"]:  # as an item of a batch, so that unusable users can still be dropped
        return _changed(Covariances(array[None]), lambda matrices, _: matrices[0])
    return Channels(
        array, [*["batch"] * (array.ndim - len(inner) - 2), "users", *inner, "antennas"]
    )


def _changed(channels: Any, change: Callable[[AnyArray, int], AnyArray]) -> Any:
    """`change` gets the array, and the axis of its users."""
    if isinstance(channels, np.ndarray):
        return change(channels, -2)
    return mapped(channels, lambda array, axes, _: change(array, -len(axes.names)))


def one_item(data: ChannelData, index: tuple[int, ...]) -> ChannelData:
    return replace(data, channels=_changed(data.channels, lambda array, _: array[index]))


def without_users(data: ChannelData, left_out: BoolArray) -> ChannelData:
    kept = np.flatnonzero(~left_out)
    channels = _changed(data.channels, lambda array, axis: array.take(kept, axis))
    groups = None if data.groups is None else data.groups[kept]
    return replace(data, channels=channels, groups=groups, users=data.users[kept])
