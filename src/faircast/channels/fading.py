"""Statistical channel models. A model's fields are its settings; `draw` gives (users, antennas)."""

import math
import numbers
from dataclasses import dataclass, fields

import numpy as np
from numpy.random import Generator

from faircast.channels.geometry import array_shape, steering
from faircast.model.arrays import ComplexArray, FloatArray
from faircast.model.errors import InputError
from faircast.model.limits import equal_sites
from faircast.model.validation import positive_number, whole_number


def gaussian(rng: Generator, *shape: int) -> ComplexArray:
    parts = rng.standard_normal((*shape, 2))
    parts *= math.sqrt(0.5)
    return parts.view(np.complex128)[..., 0]


def line_of_sight_share(k_factor_db: float) -> float:
    """K / (K + 1), for a Rician K-factor."""
    return 0.5 + 0.5 * math.tanh(k_factor_db * math.log(10) / 20)


@dataclass(frozen=True, kw_only=True)
class Settings:
    """Checks a model's fields by their types and names."""

    def __post_init__(self) -> None:
        for each in fields(self):
            name, value = each.name, getattr(self, each.name)
            if each.type is int:
                whole_number(value, name, 0 if each.default == 0 else 1)
            elif each.type is float and name.endswith(("_db", "_deg", "_ns")):
                signed = name in ("k_factor_db", "loss_at_1m_db", "element_gain_db")
                real = isinstance(value, numbers.Real) and not isinstance(value, bool)
                if not real or not math.isfinite(value) or not (signed or value >= 0):
                    least = "positive or 0" if name.endswith("_ns") else "a number, 0 or more"
                    wanted = "a number" if signed else least
                    raise InputError(f"{name} must be {wanted}, but is {value!r}.")
            elif each.type is float:
                positive_number(value, name)
            elif each.type is bool and not isinstance(value, bool):
                raise InputError(f"{name} must be true or false, but is {value!r}.")


@dataclass(frozen=True, kw_only=True)
class Rayleigh(Settings):
    """Independent entries of unit variance."""

    def draw(self, rng: Generator, users: int, antennas: int) -> ComplexArray:
        return gaussian(rng, users, antennas)


@dataclass(frozen=True, kw_only=True)
class Cell(Settings):
    """Rayleigh fading under path loss and log-normal shadowing, for users uniform in a disc.

    One site stands at the centre. Several are uniform in the disc, and share the antennas equally.
    """

    radius_m: float = 500.0
    min_distance_m: float = 35.0
    loss_at_1m_db: float = 35.3
    exponent: float = 3.76
    shadowing_db: float = 8.0
    sites: int = 1

    def draw(self, rng: Generator, users: int, antennas: int) -> ComplexArray:
        if self.min_distance_m > self.radius_m:
            raise InputError(f"min_distance_m is more than radius_m, {self.radius_m:g}.")
        site_of_each_antenna = equal_sites(self.sites, antennas)
        metres = self._distances(rng, users)
        loss_db = self.loss_at_1m_db + 10 * self.exponent * np.log10(metres)
        loss_db += self.shadowing_db * rng.standard_normal(metres.shape)
        amplitudes = (10 ** (-loss_db / 20))[:, site_of_each_antenna]
        return amplitudes * gaussian(rng, users, antennas)

    def _distances(self, rng: Generator, users: int) -> FloatArray:
        """(users, sites), in metres."""
        if self.sites == 1:
            return np.sqrt(rng.uniform(self.min_distance_m**2, self.radius_m**2, (users, 1)))
        radii, turns = rng.random((2, users + self.sites))
        places = self.radius_m * np.sqrt(radii) * np.exp(2j * np.pi * turns)
        return np.maximum(np.abs(places[:users, None] - places[users:]), self.min_distance_m)


@dataclass(frozen=True, kw_only=True)
class LineOfSight(Settings):
    """One path of unit gain and random phase, from a direction uniform in a sector."""

    array: str = "linear"
    spacing: float = 0.5  # wavelengths
    sector_deg: float = 120.0
    elevation_sector_deg: float = 60.0  # of a planar array

    def _directions(self, rng: Generator, users: int) -> FloatArray:
        """(2, users, 1): azimuths, then elevations."""
        widths = np.array([self.sector_deg, self.elevation_sector_deg])
        return widths[:, None, None] * rng.uniform(-0.5, 0.5, (2, users, 1))

    def _sum_paths(self, gains: ComplexArray, angles: FloatArray, antennas: int) -> ComplexArray:
        shape = array_shape(self.array, antennas)
        paths = steering(shape, self.spacing, angles[0], angles[1] if shape[0] > 1 else 0.0)
        return (gains[..., None] * paths).sum(axis=1)

    def draw(self, rng: Generator, users: int, antennas: int) -> ComplexArray:
        angles = self._directions(rng, users)
        return self._sum_paths(np.exp(2j * np.pi * rng.random((users, 1))), angles, antennas)


@dataclass(frozen=True, kw_only=True)
class Rician(LineOfSight):
    """Line of sight plus Rayleigh fading, with unit gain in all."""

    k_factor_db: float = 10.0

    def draw(self, rng: Generator, users: int, antennas: int) -> ComplexArray:
        direct = line_of_sight_share(self.k_factor_db)
        sight = super().draw(rng, users, antennas)
        return math.sqrt(direct) * sight + math.sqrt(1 - direct) * gaussian(rng, users, antennas)


@dataclass(frozen=True, kw_only=True)
class LocalScattering(LineOfSight):
    """Rayleigh paths whose angles are Gaussian around the user's direction, of unit gain in all."""

    spread_deg: float = 10.0  # the standard deviation
    paths: int = 20

    def draw(self, rng: Generator, users: int, antennas: int) -> ComplexArray:
        centres = self._directions(rng, users)
        angles = centres + self.spread_deg * rng.standard_normal((2, users, self.paths))
        gains = gaussian(rng, users, self.paths) / math.sqrt(self.paths)
        return self._sum_paths(gains, angles, antennas)
