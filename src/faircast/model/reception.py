"""The definition of SINR, with exact channels and under each kind of channel error.

Beams are (..., antennas, groups · rank), with each group's `rank` beams side by side.
"""

import functools
from typing import Annotated, Any, NamedTuple

import numpy as np

from faircast.model.arrays import REMEMBERED, ComplexArray, FloatArray, IntArray, row_power
from faircast.model.axes import Axes
from faircast.model.hearing import Heard, Links, Reception

_GRID = np.linspace(-1.0, 1.0, 25)
_REFINEMENTS = 7  # each narrows the bracket twelvefold
_AT_THE_EDGE = 1e-3  # of the top eigenvalue: the best κ may then lie below it
_REACH = 36.0  # nepers either side of the beams' power, which is as far as rounding resolves


def received_powers(channels: ComplexArray, beams: ComplexArray, rank: int = 1) -> FloatArray:
    """(..., users, groups): the power that each user receives from each group."""
    parts = (channels @ beams).view(np.float64)
    parts *= parts
    powers = parts[..., ::2] + parts[..., 1::2]
    return powers if rank == 1 else powers.reshape(*powers.shape[:-1], -1, rank).sum(axis=-1)


def signal_and_interference(
    channels: ComplexArray, groups: IntArray, beams: ComplexArray, rank: int = 1
) -> tuple[FloatArray, FloatArray]:
    """The power that each user receives from its own group, and from all the others."""
    parts = (channels @ beams).view(np.float64)
    parts *= parts
    # Each is summed by itself: total minus own would lose every digit at high SINR.
    small = parts.shape[-2] * parts.shape[-1] <= 16 * REMEMBERED
    sources = (_sources if small else _sources.__wrapped__)(groups.tobytes(), parts.shape[-1], rank)
    return np.vecdot(parts, sources[0]), np.vecdot(parts, sources[1])


@functools.lru_cache(maxsize=32)
def _sources(groups: bytes, parts: int, rank: int) -> tuple[FloatArray, FloatArray]:
    """For each user, 1 at the real and imaginary parts of its own beams; and at the others'."""
    own = np.frombuffer(groups, np.int64)[:, None] == np.arange(parts) // (2 * rank)
    return own.astype(np.float64), (~own).astype(np.float64)


class Spread(NamedTuple):
    """A Gaussian error, fitted to a problem."""

    variance: Annotated[FloatArray, Axes("users", "antennas", gain=1)]  # or one column for all

    def added_noise(self, sent: FloatArray) -> FloatArray:
        """(users, ...), from the power (antennas, ...) that each antenna sends."""
        uniform = self.variance.shape[1] == 1
        return self.variance @ (sent.sum(axis=0, keepdims=True) if uniform else sent)

    def with_noise(self, noise: Any, beams: ComplexArray, reception: Reception | None) -> Any:
        """For each user; and for each subcarrier, if they differ."""
        if not isinstance(reception, Links) or reception.gains is None:
            return noise + self.added_noise(row_power(beams))
        leaks = self.added_noise(row_power(beams).reshape(reception.subbands, -1).T)
        return np.reshape(noise, (-1, 1)) + leaks[:, reception.band_of] * reception.gains


class Ball(NamedTuple):
    """A bounded error, fitted to a problem."""

    radius: Annotated[FloatArray, Axes("users", gain=0.5)]

    @property
    def is_exact(self) -> bool:
        return False

    def hear(
        self, channels: ComplexArray, groups: IntArray, noise: Any, beams: ComplexArray, rank: int
    ) -> Heard:
        worst = WorstCase(channels, groups, noise, beams, self)
        return Heard(worst.sinr, worst.signal, noise + worst.interference, worst.penalty)


Error = Spread | Ball | None


def hear(
    channels: ComplexArray,
    groups: IntArray,
    noise: Any,
    beams: ComplexArray,
    rank: int,
    error: Error,
    reception: Reception | None,
) -> Heard:
    """Only exact channels of one row a user may have leading axes."""
    if isinstance(error, Spread):
        noise = error.with_noise(noise, beams, reception)
    if reception is not None:
        return reception.hear(channels, groups, noise, beams, rank)
    signal, disturbance = signal_and_interference(channels, groups, beams, rank)
    disturbance += noise
    return Heard(signal / disturbance, signal, disturbance)


class WorstCase:
    """Each user's least SINR over a ball of channel errors, by the S-lemma.

    With amplitudes a, the beams' Gram matrix Q, o for the other groups, and S = (κI − Q_oo)⁻¹, any
    κ above Q_oo's eigenvalues proves the floor signal / (noise + interference) − penalty:

        signal = |a_g + Q_go S a_o|²    interference = κ (ε² + a_oᴴ S a_o)
        penalty = (Q_gg + Q_go S Q_og) / κ

    So does a κ between the top two eigenvalues, where noise + interference is negative: the
    signal then makes up for the one negative direction. The best κ of either kind gives the exact
    worst case. The parts that are kept, and `errors`, are of the first kind.
    """

    def __init__(
        self, channels: ComplexArray, groups: IntArray, noise: Any, beams: ComplexArray, ball: Ball
    ) -> None:
        count, users = beams.shape[1], np.arange(len(groups))
        gram, amplitudes = beams.T @ beams.conj(), channels @ beams
        others = np.arange(count - 1) + (np.arange(count - 1) >= np.arange(count)[:, None])
        values, vectors = np.linalg.eigh(gram[others[:, :, None], others[:, None]])
        overlaps = (gram[others, np.arange(count)[:, None]][:, None] @ vectors.conj())[:, 0]
        self._beams, self._radius, self._noise = beams, ball.radius, noise
        self._groups, self._others, self._vectors = groups, others, vectors
        self._own, own_power = amplitudes[users, groups], gram.diagonal().real[groups]
        self._leaks = np.empty((len(groups), count - 1), np.complex128)
        for g in range(count):
            self._leaks[groups == g] = amplitudes[groups == g][:, others[g]] @ vectors[g].conj()
        self._overlaps = overlaps[groups]
        self._top = values.max(axis=1, initial=0.0)[groups]
        self._depths = self._top[:, None] - values[groups]
        self._products = self._overlaps.conj() * self._leaks
        # The four sums of the floor, (users, 4, ...): a first term, and one for each eigenvector.
        firsts = self._own.real, self._own.imag, np.square(ball.radius), own_power
        powers = np.square(np.abs([self._leaks, self._overlaps]))
        self._firsts = np.array(firsts).T[..., None]
        self._terms = np.stack([self._products.real, self._products.imag, *powers], axis=1)

        scale = np.full(len(groups), gram.trace().real + 1e-250)
        self._excess, floors = self._best(scale)
        parts = self._parts(self._excess[:, None])
        self.signal, self.interference, self.penalty = (each[:, 0] for each in parts)
        if (self._excess < _AT_THE_EDGE * self._top).any():
            floors = np.maximum(floors, self._best(-scale)[1])
        self.sinr: FloatArray = np.maximum(floors, 0.0)
        if not (uncertain := ball.radius > 0).all():  # the best κ is infinite for these
            signal, interference = signal_and_interference(channels, groups, beams)
            self.sinr = np.where(uncertain, self.sinr, signal / (interference + noise))

    @np.errstate(divide="ignore", invalid="ignore")  # a point may fall on an eigenvalue
    def _best(self, excess: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Each user's best excess of this sign, and its floor, on ever finer grids."""
        users, width = np.arange(len(excess)), _REACH
        second = np.hstack([self._top[:, None], self._depths[:, :-1]]).min(axis=1, keepdims=True)
        noise = np.reshape(self._noise, (-1, 1))
        for _ in range(_REFINEMENTS):
            points = excess[:, None] * np.exp(width * _GRID)
            signal, interference, penalty = self._parts(points)
            disturbance = noise + interference
            floors = signal / disturbance - penalty
            if excess[0] < 0:
                floors = np.where((points > -second) & (disturbance < 0), floors, -np.inf)
            best = users, floors.argmax(axis=1)
            excess, width = points[best], width * (_GRID[1] - _GRID[0])
        return excess, floors[best]

    def _parts(self, excess: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
        """Signal, interference and penalty, for κ = the top eigenvalue + (users, points)."""
        kappa = self._top[:, None] + excess
        sums = self._firsts + self._terms @ (1 / (self._depths[..., None] + excess[:, None]))
        real, imaginary, leaked, overlapping = sums.swapaxes(0, 1)
        penalty = overlapping / kappa
        rounding = 1e-14 * np.abs(penalty)
        return real * real + imaginary * imaginary, kappa * leaked, penalty + rounding

    def errors(self) -> ComplexArray:
        """(users, antennas): errors within the radii that are the worst, or nearly."""
        kappa = self._top + self._excess
        inverse = 1 / (self._depths + self._excess[:, None])
        amplitude = self._own + (inverse * self._products).sum(axis=1)
        pull = (self._noise + self.interference) / (amplitude.conj() + 1e-150)
        leaks = inverse * (kappa[:, None] * self._leaks - self._overlaps * pull[:, None])
        errors = -pull[:, None] * self._beams.T[self._groups].conj()
        for g, (others, vectors) in enumerate(zip(self._others, self._vectors, strict=True)):
            own = self._groups == g
            errors[own] += leaks[own] @ vectors.T @ self._beams.T[others].conj()
        errors /= np.abs(errors).max(axis=1, keepdims=True) + 1e-300
        sizes = self._radius * (1 - 1e-14) / np.sqrt(row_power(errors) + 1e-300)
        return errors * sizes[:, None]
