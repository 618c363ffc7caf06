"""The definitions of rates, of their utilities, and of rate splitting. Rates are in bit/s/Hz."""

import math
from typing import Any, NamedTuple

import numpy as np

from faircast.model.arrays import AnyArray, ComplexArray, FloatArray, IntArray, least_by_group
from faircast.model.axes import Axes, mapped, take
from faircast.model.normalised import Normalised

UTILITIES = ("sum", "proportional", "min")
_MOST_BITS = 700  # beyond any channel, and short of overflow


class RateUtility(NamedTuple):
    name: str
    weights: FloatArray  # (groups,), like the floors; not all zero
    floors: FloatArray

    def without_floors(self) -> "RateUtility":
        return self._replace(floors=0 * self.floors)

    def of(self, rates: FloatArray) -> float:
        if self.name == "sum":
            return float(self.weights @ rates)
        rates, weights = rates[self.weights > 0], self.weights[self.weights > 0]
        if self.name == "min":
            return float((rates / weights).min())
        return float(np.prod(rates ** (weights / weights.sum())))

    def parts(self, own: FloatArray, common: float) -> FloatArray:
        """The best division of the common stream: first up to the floors, then by water-filling.

        A sum gives the rest to the largest weight, and fills up evenly where several have that.
        """
        needs = np.maximum(self.floors - own, 0.0) * (1 + 1e-12)
        if needs.sum() >= common:
            return needs * (common / (needs.sum() + 1e-300))
        widths = self.weights * (self.weights == self.weights.max() if self.name == "sum" else 1)
        lifted, left = own + needs, common - needs.sum()
        lowest = np.flatnonzero(widths)
        lowest = lowest[(lifted[lowest] / widths[lowest]).argsort()]
        level = ((left + lifted[lowest].cumsum()) / widths[lowest].cumsum()).min()
        poured = np.maximum(level * widths - lifted, 0.0)
        return needs + poured * min(1.0, left / (poured.sum() + 1e-300))


def stream_rates(sinr: FloatArray, groups: IntArray, count: int) -> FloatArray:
    """What each group's worst user can decode."""
    return np.log1p(least_by_group(sinr, groups, count)) / math.log(2)


def sinr_for(rates: FloatArray) -> FloatArray:
    return np.expm1(np.minimum(rates, _MOST_BITS) * math.log(2))


def with_common_stream(problem: Normalised) -> Normalised:
    """Rate splitting as an ordinary network, whose last group is the common stream.

    That group's users are copies of all the users, and it is sent from copies of the antennas,
    which count toward the same limits. The first users have removed it, so they do not hear those.
    """
    (users, antennas), count = problem.channels.shape, problem.group_count

    def deafened(array: AnyArray, axes: Axes, _: str) -> AnyArray:
        if axes.gain == 0.5 and axes.names[0] == "users" and axes.names[-1] == "antennas":
            array[:users, ..., antennas:] = 0
        return array

    twice: Any = take(problem, "users", np.tile(np.arange(users), 2), users)
    twice = mapped(twice.on_antennas(np.tile(np.arange(antennas), 2)), deafened)
    serving = np.zeros((2 * antennas, count + 1), bool)
    serving[:antennas, :count] = True if problem.serving is None else problem.serving
    serving[antennas:, count] = serving[:antennas].any(axis=1)
    groups = np.concatenate([problem.groups, np.full(users, count)])
    return twice._replace(groups=groups, group_count=count + 1, serving=serving)


def spread(beams: ComplexArray) -> ComplexArray:
    """Beams whose last is the common one, on the antennas of `with_common_stream`."""
    own, common = beams.copy(), np.zeros_like(beams)
    own[:, -1], common[:, -1] = 0, beams[:, -1]
    return np.vstack([own, common])


def gathered(beams: ComplexArray) -> ComplexArray:
    """The inverse of `spread`."""
    return beams[: len(beams) // 2] + beams[len(beams) // 2 :]
