"""MATLAB's axes, antennas × users × batch, turned into the library's.

The library gets the transpose, so it sees the batch's axes in reverse, and no entry is moved.
"""

import warnings
from typing import Any, NamedTuple

import numpy as np

from faircast.matlab.values import describe, is_vector, numbers, plain, size
from faircast.model.arrays import AnyArray, IntArray
from faircast.model.axes import Axes
from faircast.model.errors import InputError, counted


def channel_rows(columns: AnyArray) -> AnyArray:
    """Rows that receive `rows @ W`, from columns that receive `H' * W`. Those are overwritten."""
    return np.conjugate(columns, out=columns).T if columns.dtype.kind == "c" else columns.T


def joined_groups(cells: AnyArray) -> tuple[AnyArray, IntArray]:
    """One H, and labels from 1, out of a matrix for each group."""
    if not cells.size or not is_vector(cells):
        raise InputError(
            f"H must have one cell for each group, in a row, but is {describe(cells)}."
        )
    blocks = [numbers(cell, f"H{{{at}}}") for at, cell in enumerate(cells.ravel(), 1)]
    first = blocks[0].shape
    for at, block in enumerate(blocks, 1):
        if 0 in block.shape[:2]:
            raise InputError(f"H{{{at}}} is empty, and every group needs a user. Leave it out.")
        if (block.shape[0], block.shape[2:]) != (first[0], first[2:]):
            raise InputError(
                f"H{{{at}}} is {size(block.shape)}, but H{{1}} is {size(first)}. "
                "Each must be antennas x users, and only the number of users may differ."
            )
    groups = np.repeat(np.arange(1, len(blocks) + 1), [block.shape[1] for block in blocks])
    return np.concatenate([block.T for block in blocks], axis=-2).T, groups


class ChannelSize(NamedTuple):
    """The size of H, by which the other arguments' axes are told apart."""

    antennas: int
    users: int
    batch: tuple[int, ...]

    def turned(self, array: AnyArray, axes: Axes, name: str) -> Any:
        """An argument with these axes, as the library takes it."""
        if axes.names == ("users",):
            return self.variances(array, name) if axes.optional else self.each_user(array, name)
        if len(axes.names) == 1:
            return plain(array, name) if is_vector(array) or not self.batch else array.T
        if axes.names == ("receivers", "antennas"):
            return self.receivers(array, name)
        if axes.like_channels:
            if array.shape[1] != self.users or array.shape[2:] not in ((), self.batch):
                raise InputError(
                    f"{name} is {size(array.shape)}, and must be {axes.names[1]} x users, with "
                    f"{counted(self.users, 'user')} like H."
                )
            return channel_rows(array)
        if axes.names[0] == "antennas":
            array = self.each_antenna(array)
        return _batch_first(array, len(axes.names))

    def each_user(self, array: AnyArray, name: str) -> Any:
        """One number, a vector for the users, or an array that expands to users × batch."""
        ambiguous = array.shape == (1, self.users) == (1, *self.batch[:1])
        if ambiguous and np.any(array != array.flat[0]):
            raise InputError(
                f"{name} is a row of {self.users}, and there are that many users and that many "
                "items. Give a column for the users, or a users x items matrix."
            )
        if not self.batch or array.size == 1 or (is_vector(array) and array.size == self.users):
            return plain(array, name)
        full = (self.users, *self.batch)
        if (expanded := _expanded(array, full)) is None:
            hint = " Groups may stand for users." if name in ("weights", "targets") else ""
            raise self._not_for_users(array, name, f"users x batch, {size(full)}.{hint}")
        return expanded.T

    def by_group(self, array: AnyArray, name: str, groups: IntArray) -> AnyArray:
        """In a batch, a vector or groups × batch, with its rows repeated for each user."""
        count = groups.max() + 1
        if not self.batch or not 1 < count < self.users:
            return array
        if array.shape == (1, count) == (1, self.batch[0]):
            if np.any(array != array.flat[0]):
                warnings.warn(
                    f"{name} is a row of {count}, and there are that many groups and that many "
                    "items. It is taken as one value for each item. "
                    "Give a column for the groups, or a groups x items matrix.",
                    stacklevel=2,
                )
            return array
        columns = array.T if array.shape == (1, count) else array
        fits = len(columns) == count and _expanded(columns, (count, *self.batch)) is not None
        return columns[groups] if fits else array

    def variances(self, array: AnyArray, name: str) -> Any:
        """As `each_user`, or with an entry for each of H's."""
        matrix = (self.antennas, self.users)
        if array.shape in (matrix, (*matrix, *self.batch)):
            return array.T
        if not self.batch and not is_vector(array):
            raise self._not_for_users(array, name, f"antennas x users like H, {size(matrix)}.")
        return self.each_user(array, name)

    def _not_for_users(self, array: AnyArray, name: str, otherwise: str) -> InputError:
        choices = f"one number, one for each of {counted(self.users, 'user')}, or {otherwise}"
        return InputError(f"{name} is {size(array.shape)}. Give {choices}")

    def each_antenna(self, array: AnyArray) -> AnyArray:
        """A matrix with a row for each antenna. A lone column may come as a row."""
        return array.T if array.shape == (1, self.antennas) else array

    def receivers(self, array: AnyArray, name: str) -> AnyArray:
        columns = self.each_antenna(array)
        fits = len(columns) == self.antennas and columns.shape[2:] in ((), self.batch)
        if not fits or not array.size:
            raise InputError(
                f"{name} is {size(columns.shape)}, and must be "
                f"antennas x receivers, with {counted(self.antennas, 'antenna')} like H."
            )
        return channel_rows(columns)

    def beams(self, array: AnyArray, name: str, groups: int, further: tuple[int, ...]) -> AnyArray:
        """Antennas × groups, then any two beams, streams and sub-bands, and then the batch."""
        array, matrix, own = self.each_antenna(array), (self.antennas, groups), 2
        for count in further:
            has_axis = count > 1 and array.shape[own:][:1] == (count,)
            own += (has_axis := has_axis and array.shape[own:] != self.batch)
        any_batch = name == "beamformers" and (array.ndim == own or not self.batch)  # for grade
        if array.shape[:2] != matrix or not (any_batch or array.shape[own:] == self.batch):
            raise InputError(
                f"{name} is {size(array.shape)}, and must be {size((*matrix, *self.batch))}: "
                f"antennas x groups{' x batch' if self.batch else ''}."
            )
        turned = _batch_first(array, own)
        return np.moveaxis(turned, -1, -own) if has_axis else turned

    def earlier(self, array: AnyArray, axes: Axes) -> AnyArray | None:
        """A further array of an earlier result, or None if it cannot serve."""
        own, is_multiplier = len(axes.names), axes.names[0] in ("users", "limits")
        if not array.size or np.isinf(array).any() or (is_multiplier and array.dtype.kind != "f"):
            return None
        if own == 1 and not self.batch:
            return array.ravel()
        return _batch_first(array, own) if array.shape[own:] == self.batch else None


def _batch_first(array: AnyArray, own: int) -> AnyArray:
    return array.transpose(*reversed(range(own, array.ndim)), *range(own))


def _expanded(array: AnyArray, shape: tuple[int, ...]) -> AnyArray | None:
    """MATLAB's implicit expansion, which lines up the first axes and not the last."""
    padded = array.reshape(array.shape + (1,) * (len(shape) - array.ndim))
    try:
        return np.broadcast_to(padded, shape)
    except ValueError:
        return None
