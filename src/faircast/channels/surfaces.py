"""Channels with a reconfigurable intelligent surface (RIS)."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from faircast.channels.fading import Settings, gaussian, line_of_sight_share
from faircast.model.arrays import ComplexArray


@dataclass(frozen=True, kw_only=True)
class Reflected(Settings):
    """Rayleigh direct paths, and Rician ones to and from a row of elements.

    More elements extend a draw, and leave its first ones as they were.
    """

    arrays = ("incident", "reflected")  # the texts that a draw gives

    elements: int = 64
    direct: bool = True  # false blocks the direct paths
    element_gain_db: float = -30.0  # of the path through one element; a direct path's is 0 dB
    k_factor_db: float = 10.0

    def draw(self, rng: Generator, users: int, antennas: int) -> dict[str, ComplexArray]:
        direct = gaussian(rng, users, antennas) * self.direct
        departure, arrival, *towards = np.pi * np.sin(rng.uniform(-1, 1, users + 2) * np.pi / 3)
        places = np.arange(self.elements)[:, None]
        phases = np.hstack([places * arrival + np.arange(antennas) * departure, places * towards])
        share = line_of_sight_share(self.k_factor_db)
        hops = math.sqrt(share) * np.exp(1j * phases)
        hops += math.sqrt(1 - share) * gaussian(rng, self.elements, antennas + users)
        reflected = hops[:, antennas:].T * 10 ** (self.element_gain_db / 20)
        return {"channels": direct, "incident": hops[:, :antennas], "reflected": reflected}
