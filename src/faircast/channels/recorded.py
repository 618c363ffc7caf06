"""Users drawn from a channel file."""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from faircast.io.atomic import FilePath
from faircast.io.channels import Grouping, Selection, read_channels
from faircast.model.arrays import ComplexArray
from faircast.model.callers import addressing
from faircast.model.errors import InputError
from faircast.model.validation import unusable_users


class Recorded:
    """A draw takes one batch item, distinct usable users of it, and their first antennas.

    `pool` selects the users to draw from. The other settings are those of `load_channels`.
    """

    def __init__(
        self,
        *,
        path: FilePath,
        variable: str | None = None,
        axes: str | Sequence[str] | None = None,
        conjugate: bool | None = None,
        pool: str | None = None,
        receive_antenna: int | None = None,
        pairs: str | None = None,
        header: bool | None = None,
    ) -> None:
        selection = Selection(variable, axes, conjugate, pool, receive_antenna, pairs, header)
        # One group fits either axis, so a MATLAB matrix needs `axes`.
        with addressing(users="pool"):
            data, self.doubts = read_channels(path, selection, Grouping(equal=1))
        self._name, self.site_of_each_antenna = str(path), data.sites
        self._channels = data.channels.reshape(-1, *data.channels.shape[-2:])
        self._usable: dict[int, Any] = {}  # by the number of antennas

    @property
    def antennas(self) -> int:
        return self._channels.shape[-1]

    def digest(self) -> str:
        return hashlib.sha256(self._channels.data).hexdigest()[:16]

    def draw(self, rng: Generator, users: int, antennas: int) -> ComplexArray:
        if antennas > self.antennas:
            raise InputError(f"{self._name} has {self.antennas} antennas, fewer than {antennas}.")
        channels = self._channels[..., :antennas]
        if antennas not in self._usable:
            broken, silent = unusable_users(channels)
            self._usable[antennas] = ~(broken | silent)
        usable = self._usable[antennas]
        counts = usable.sum(axis=-1)
        if counts.max() < users:
            raise InputError(f"{self._name} has {counts.max()} usable users, fewer than {users}.")
        item = rng.choice(np.flatnonzero(counts >= users))
        return channels[item, rng.choice(np.flatnonzero(usable[item]), users, replace=False)]
