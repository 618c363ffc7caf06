"""Users drawn from a channel file."""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.random import Generator

from faircast.api.description import plain_channels
from faircast.channels.bands import as_drawn
from faircast.io.atomic import FilePath
from faircast.io.channels import Grouping, Selection, read_channels
from faircast.model.callers import addressing
from faircast.model.errors import InputError
from faircast.model.links import Channels
from faircast.model.validation import unusable_users, whole_number


class Recorded:
    """A draw takes one batch item, distinct usable users of it, and their first antennas.

    `pool` selects the users to draw from. `receive_antennas` and `subcarriers` keep only the first
    so many, and the latter implies `wideband`. The other settings are those of `load_channels`.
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
        wideband: bool = False,
        covariances: bool = False,
        receive_antennas: int | None = None,
        subcarriers: int | None = None,
    ) -> None:
        reading = pairs, header, wideband or subcarriers is not None, covariances
        selection = Selection(variable, axes, conjugate, pool, receive_antenna, *reading)
        # One group fits either axis, so a MATLAB matrix needs `axes`.
        with addressing(users="pool", wideband="wideband" if wideband else "subcarriers"):
            data, self.doubts = read_channels(path, selection, Grouping(equal=1))
        self._name, self._covariances = str(path), covariances
        self.site_of_each_antenna = data.sites
        array, own = plain_channels(data.channels)
        self._digest = hashlib.sha256(np.ascontiguousarray(array).data).hexdigest()[:16]
        array = array.reshape(-1, *array.shape[-len(own.names) :])
        if not isinstance(data.channels, Channels):
            array = array[:, :, None] if covariances else array[:, :, None, None]
        kept = {"subcarriers": subcarriers, "receive_antennas": receive_antennas}
        for axis, (name, count) in enumerate(kept.items(), 2):
            if count is not None:
                held = 1 if covariances else array.shape[axis]
                self._require(whole_number(count, name), held, name)
                array = array if covariances else array.take(range(count), axis)
        self._links = array  # (items, users, subcarriers, receive, antennas)
        self.antennas, self.depth = array.shape[-1], array.shape[2] * array.shape[3]
        self._usable: dict[int, Any] = {}  # by the number of antennas

    def digest(self) -> str:
        return self._digest

    def _require(self, wanted: int, held: int, what: str) -> None:
        if wanted > held:
            what = what.replace("_", " ")
            raise InputError(f"{self._name} has {held} {what}, fewer than {wanted}.")

    def draw(self, rng: Generator, users: int, antennas: int) -> Any:
        self._require(antennas, self.antennas, "antennas")
        links = self._links[..., : antennas if self._covariances else None, :antennas]
        if antennas not in self._usable:
            broken, silent = unusable_users(links.reshape(*links.shape[:2], -1))
            self._usable[antennas] = ~(broken | silent)
        usable = self._usable[antennas]
        counts = usable.sum(axis=-1)
        self._require(users, counts.max(), "usable users")
        item = rng.choice(np.flatnonzero(counts >= users))
        drawn = links[item, rng.choice(np.flatnonzero(usable[item]), users, replace=False)]
        return {"covariances": drawn[:, 0]} if self._covariances else as_drawn(drawn)
