"""How a user hears when it has several rows, and what every such definition answers.

Beams are (antennas, groups · rank). The powers of a group's beams add, for lifted beams' sake.
"""

from typing import Annotated, Any, NamedTuple, Protocol

import numpy as np

from faircast.model.arrays import ComplexArray, FloatArray, IntArray, own_beams, row_power
from faircast.model.axes import Axes

_SHARPENINGS = 4  # of the power method: a start needs only a rough direction


class Heard(NamedTuple):
    """Each user's SINR. With n more noise it is about signal / (disturbance + n) − penalty."""

    sinr: FloatArray
    signal: FloatArray
    disturbance: FloatArray
    penalty: FloatArray | float = 0.0


class Reception(Protocol):
    """A way from beams to SINRs other than through one row as it stands."""

    @property
    def is_exact(self) -> bool:
        """Whether the search has the true SINR, for any number of beams a group."""

    def hear(
        self, channels: ComplexArray, groups: IntArray, noise: Any, beams: ComplexArray, rank: int
    ) -> Heard:
        """`channels` has one row a user, and `noise` has any Gaussian error's leak in it."""


class Paths(NamedTuple):
    """Rows whose powers add: a factor of each user's covariance."""

    rows: Annotated[ComplexArray, Axes("users", "paths", "antennas", gain=0.5)]

    @property
    def is_exact(self) -> bool:
        return True

    def hear(
        self, channels: ComplexArray, groups: IntArray, noise: Any, beams: ComplexArray, rank: int
    ) -> Heard:
        powers, own = row_power((self.rows @ beams).mT), own_beams(groups, beams, rank)
        signal, disturbance = np.vecdot(powers, own), np.vecdot(powers, ~own) + noise
        return Heard(signal / disturbance, signal, disturbance)


class Links(NamedTuple):
    """A matrix on each subcarrier. A user combines its antennas, and its rates are averaged."""

    rows: Annotated[ComplexArray, Axes("users", "subcarriers", "receive", "antennas", gain=0.5)]
    crosstalk: bool = True  # False drops the interference, for a bound

    @property
    def is_exact(self) -> bool:
        return True

    def hear(
        self, channels: ComplexArray, groups: IntArray, noise: Any, beams: ComplexArray, rank: int
    ) -> Heard:
        each, combiners = self.combine(groups, noise, beams, rank)
        sinr = np.expm1(np.log1p(each).mean(axis=1))
        slope = (row_power(combiners).sum(axis=-1) / (1 + each)).mean(axis=1) * (1 + sinr)
        disturbance = np.divide(sinr, slope, out=np.ones_like(sinr) * noise, where=slope > 0)
        return Heard(sinr, sinr * disturbance, disturbance)

    def combine(
        self, groups: IntArray, noise: Any, beams: ComplexArray, rank: int = 1
    ) -> tuple[FloatArray, ComplexArray]:
        """(users, subcarriers) SINRs, and (users, subcarriers, receive, rank) combiners."""
        *shape, receive, antennas = self.rows.shape
        received = (self.rows.reshape(-1, antennas) @ beams).reshape(*shape, receive, -1)
        places = rank * groups[:, None, None, None] + np.arange(rank)
        wanted = np.take_along_axis(received, places, axis=-1)
        received *= (~own_beams(groups, beams, rank) & self.crosstalk)[:, None, None]
        noise = np.reshape(noise, (-1, 1, 1, 1))
        if receive == 1:
            combiners = wanted / (noise + row_power(received)[..., None])
            return (wanted.conj() * combiners).real.sum(axis=(2, 3)), combiners
        # By QR: forming the disturbance's covariance would lose the noise beside a loud beam.
        floor = np.broadcast_to(np.sqrt(noise) * np.eye(receive), (*shape, receive, receive))
        root = np.linalg.inv(np.linalg.qr(np.concatenate([received.conj().mT, floor], -2), "r"))
        whitened = root.conj().mT @ wanted
        return row_power(whitened).sum(axis=-1), root @ whitened


def by_user(reception: Links | Paths) -> ComplexArray:
    """(users, depth, antennas): all of each user's rows."""
    return reception.rows.reshape(len(reception.rows), -1, reception.rows.shape[-1])


@np.errstate(all="ignore")  # bad input shows in the result
def summary_rows(reception: Links | Paths) -> ComplexArray:
    """One row for each user, for starts and checks: its strongest direction's phases, roughly.

    Each entry has that antenna's mean gain. So on any antennas the row's power is a ceiling on the
    user's SNR, as a plain row's is, and it is zero only where all the user's rows are.
    """
    rows = by_user(reception)
    if rows.shape[1] == 1:
        return rows[:, 0]
    parts = rows.view(np.float64)
    gains = np.einsum("kdn,kdn->kn", parts, parts).reshape(len(rows), -1, 2).sum(axis=-1)
    direction = (np.arange(gains.shape[1]) == gains.argmax(axis=1)[:, None, None]) + 0j
    for _ in range(_SHARPENINGS):
        direction = (rows @ direction.conj().mT).conj().mT @ rows
        direction /= np.abs(direction).max(axis=-1, keepdims=True) + 1e-300
    return np.sqrt(gains / _subcarriers(reception)) * np.exp(1j * np.angle(direction[:, 0]))


def strongest_rows(reception: Links | Paths) -> ComplexArray:
    """(users, antennas): the top eigenvector of each user's mean covariance, at its gain."""
    tops = []
    for rows in by_user(reception):
        _, values, right = np.linalg.svd(rows, full_matrices=False)
        peak = right[0, np.abs(right[0]).argmax()]
        tops.append(values[0] * right[0] * abs(peak) / peak)
    return np.array(tops) / np.sqrt(_subcarriers(reception))


def _subcarriers(reception: Links | Paths) -> int:
    return reception.rows.shape[1] if isinstance(reception, Links) else 1
