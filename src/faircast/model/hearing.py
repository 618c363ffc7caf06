"""Receiver models for users with several rows: receive antennas, subcarriers, or a covariance.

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
    joint: bool = False  # whether a group's beams are streams, with a log-det rate
    subbands: int = 1
    # What the rows' powers have been multiplied by, if anything. So is any channel error's.
    gains: Annotated[FloatArray | None, Axes("users", "subcarriers")] = None

    @property
    def is_exact(self) -> bool:
        return True

    @property
    def band_of(self) -> IntArray:
        """Each subcarrier's sub-band."""
        return np.arange(count := self.rows.shape[1]) * self.subbands // count

    def scaled(self, gains: FloatArray) -> "Links":
        before = np.ones(self.rows.shape[:2]) if self.gains is None else self.gains
        return self._replace(rows=self.rows * np.sqrt(gains)[..., None, None], gains=before * gains)

    def hear(
        self, channels: ComplexArray, groups: IntArray, noise: Any, beams: ComplexArray, rank: int
    ) -> Heard:
        each, slopes = self.sinr(groups, noise, beams, rank)
        sinr = np.expm1(np.log1p(each).mean(axis=1))
        slope, floor = slopes.mean(axis=1) * (1 + sinr), np.ones_like(sinr) * np.min(noise)
        disturbance = np.divide(sinr, slope, out=floor, where=slope > 0)
        return Heard(sinr, sinr * disturbance, disturbance)

    def sinr(
        self, groups: IntArray, noise: Any, beams: ComplexArray, rank: int
    ) -> tuple[FloatArray, FloatArray]:
        """(users, subcarriers): 2^rate − 1, and how fast the rate in nats falls with the noise."""
        whitened, root = self.whitened(groups, noise, beams, rank)
        if not self.joint or 1 in whitened.shape[2:]:
            each = row_power(whitened).sum(axis=-1)
            return each, row_power(root @ whitened).sum(axis=-1) / (1 + each)
        modes, values, _ = np.linalg.svd(whitened, full_matrices=False)
        slopes = row_power((root @ modes).mT) * values**2 / (1 + values**2)
        return np.expm1(np.log1p(values**2).sum(axis=-1)), slopes.sum(axis=-1)

    def combiners(self, groups: IntArray, noise: Any, beams: ComplexArray, rank: int) -> Any:
        """(users, subcarriers, receive, rank): each stream's MMSE receiver, at Σ⁻¹a's scale."""
        whitened, root = self.whitened(groups, noise, beams, rank)
        errors = np.linalg.inv(np.eye(rank) + whitened.conj().mT @ whitened)
        return root @ whitened @ (errors / errors.diagonal(0, -2, -1)[..., None, :])

    def log_sinr_slopes(
        self, groups: IntArray, noise: Any, beams: ComplexArray, rank: int
    ) -> ComplexArray:
        """Like `rows`: the gradient of each user's log SINR in its own, at fixed beams."""
        whitened, root = self.whitened(groups, noise, beams, rank)
        combiners, own = root @ whitened, own_beams(groups, beams, rank)
        if self.joint:
            receivers = combiners @ np.linalg.inv(np.eye(rank) + whitened.conj().mT @ whitened)
        else:
            receivers = combiners / (1 + row_power(whitened).sum(axis=-1))[..., None, None]
        leaks = combiners.conj().mT @ (self._received(beams) * ~own[:, None, None])
        wanted = own[:, None, None] & (np.arange(own.shape[1]) % rank == np.arange(rank)[:, None])
        each = beams.reshape(self.subbands, -1, beams.shape[1])[self.band_of]
        sinr = np.expm1(np.log1p(self.sinr(groups, noise, beams, rank)[0]).mean(axis=1))
        factors = 2 * (1 + sinr) / ((sinr + 1e-300) * len(each))
        return receivers @ (wanted - leaks) @ each.conj().mT * factors[:, None, None, None]

    def _received(self, beams: ComplexArray) -> ComplexArray:
        *shape, antennas = self.rows.shape
        if self.subbands > 1:
            return self.rows @ beams.reshape(self.subbands, antennas, -1)[self.band_of]
        return (self.rows.reshape(-1, antennas) @ beams).reshape(*shape, -1)

    def whitened(
        self, groups: IntArray, noise: Any, beams: ComplexArray, rank: int
    ) -> tuple[ComplexArray, ComplexArray]:
        """rootᴴ A and root, where A is what a user's own beams bring, and (root rootᴴ)⁻¹ the rest.

        `noise` is one number, or one for each user, or for each user and subcarrier.
        """
        (*shape, receive, _), received = self.rows.shape, self._received(beams)
        places = rank * groups[:, None, None, None] + np.arange(rank)
        wanted = np.take_along_axis(received, places, axis=-1)
        received *= (~own_beams(groups, beams, rank) & self.crosstalk)[:, None, None]
        noise = np.reshape(noise, (*np.shape(noise), 1, 1, 1, 1)[:4])
        if receive == 1:
            root = (noise + row_power(received)[..., None]) ** -0.5
            return root * wanted, root
        # By QR: forming the disturbance's covariance would lose the noise beside a strong beam.
        floor = np.broadcast_to(np.sqrt(noise) * np.eye(receive), (*shape, receive, receive))
        root = np.linalg.inv(np.linalg.qr(np.concatenate([received.conj().mT, floor], -2), "r"))
        return root.conj().mT @ wanted, root


def band_edges(subcarriers: int, subbands: int) -> IntArray:
    """Each sub-band's first subcarrier, and then their number."""
    return -(-np.arange(subbands + 1) * subcarriers // subbands)


def by_user(reception: Links | Paths) -> ComplexArray:
    """(users, depth, antennas): all of each user's rows."""
    return reception.rows.reshape(len(reception.rows), -1, reception.rows.shape[-1])


@np.errstate(all="ignore")  # bad input shows in the result
def summary_rows(reception: Links | Paths) -> ComplexArray:
    """One row for each user, for starts and checks: its strongest direction's phases, roughly.

    Each entry has that antenna's mean gain. So on any antennas the row's power is a ceiling on the
    user's SNR, as a plain row's is, and it is zero only where all the user's rows are.
    """
    if isinstance(reception, Links) and (count := reception.subbands) > 1:
        edges = band_edges(reception.rows.shape[1], count)
        parts = np.split(reception.rows, edges[1:-1], axis=1)
        each = [summary_rows(Links(np.ascontiguousarray(part))) for part in parts]
        return np.hstack(each) * np.sqrt(np.diff(edges) / edges[-1]).repeat(each[0].shape[1])
    rows = by_user(reception)
    if rows.shape[1] == 1:
        return rows[:, 0]
    reals = rows.view(np.float64)
    gains = np.einsum("kdn,kdn->kn", reals, reals).reshape(len(rows), -1, 2).sum(axis=-1)
    direction = (np.arange(gains.shape[1]) == gains.argmax(axis=1)[:, None, None]) + 0j
    for _ in range(_SHARPENINGS):
        direction = (rows @ direction.conj().mT).conj().mT @ rows
        direction /= np.abs(direction).max(axis=-1, keepdims=True) + 1e-300
    return np.sqrt(gains / _subcarriers(reception)) * np.exp(1j * np.angle(direction[:, 0]))


def strongest_rows(reception: Links | Paths, count: int) -> ComplexArray:
    """(users, count, antennas): top eigenvectors of each user's mean covariance, at their gains."""
    rows = by_user(reception)
    _, values, right = np.linalg.svd(rows, full_matrices=False)
    peaks = np.take_along_axis(right, np.abs(right).argmax(axis=-1, keepdims=True), -1)
    tops = (values[..., None] * right * np.abs(peaks) / peaks)[:, :count]
    tops = np.pad(tops, [(0, 0), (0, count - tops.shape[1]), (0, 0)])
    return tops / np.sqrt(_subcarriers(reception))


def _subcarriers(reception: Links | Paths) -> int:
    return reception.rows.shape[1] if isinstance(reception, Links) else 1
