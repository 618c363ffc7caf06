"""Wideband OFDM channels, to users with one or more receive antennas."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from faircast.channels.fading import Settings, gaussian
from faircast.model.arrays import ComplexArray

_TAPS = np.arange(24)
_PROFILE = np.exp(-_TAPS / 4) / np.exp(-_TAPS / 4).sum()  # the last tap is 25 dB down
_DELAYS = _TAPS / np.sqrt(_PROFILE @ _TAPS**2 - (_PROFILE @ _TAPS) ** 2)  # in delay spreads


def as_drawn(links: ComplexArray) -> Any:
    """(users, subcarriers, receive, antennas) as a draw. One row a user suits every method."""
    return links[:, 0, 0] if links.shape[1:3] == (1, 1) else {"links": links}


@dataclass(frozen=True, kw_only=True)
class TappedDelay(Settings):
    """Rayleigh taps whose power falls exponentially, with unit gain in all.

    More antennas or subcarriers extend a draw, and leave its first ones as they were.
    """

    receive_antennas: int = 1
    subcarriers: int = 1
    delay_spread_ns: float = 300.0  # root mean square
    subcarrier_spacing_khz: float = 30.0

    @property
    def depth(self) -> int:
        return self.receive_antennas * max(self.subcarriers, len(_TAPS))

    def draw(self, rng: Generator, users: int, antennas: int) -> Any:
        taps = gaussian(rng, self.receive_antennas, users, len(_TAPS), antennas)
        turns = self.subcarrier_spacing_khz * self.delay_spread_ns * 1e-6 * _DELAYS
        phases = -2j * np.pi * np.outer(range(self.subcarriers), turns)
        response = np.sqrt(_PROFILE) * np.exp(phases)
        return as_drawn(np.moveaxis(response @ taps, 0, 2))
