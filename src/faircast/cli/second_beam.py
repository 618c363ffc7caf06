"""Measuring what a second beam a group would gain, where one beam leaves a large gap."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from faircast.api.solve import solve
from faircast.cli.problems import Scene
from faircast.model.batches import BatchSolution
from faircast.model.solution import Solution, Status
from faircast.model.units import to_db

_LEAST_GAIN_DB = 0.5
_LEAST_SHARE = 1 / 3  # of the gap


class Gain(NamedTuple):
    decibels: float
    gap_db: float
    item: tuple[int, ...]  # of a batch: the one with the median gap


def second_beam_gain(
    scene: Scene, result: Solution | BatchSolution, time_limit: float | None
) -> Gain | None:
    """By one search without a bound. None if there is little to gain."""
    link = scene.link
    item: tuple[int, ...] = ()
    if result.gap_db is None or result.method != "fast":
        return None
    if link.beams_per_group > 1 or link.error_kind == "bounded":
        return None
    if isinstance(result, BatchSolution):
        gaps = np.ravel(result.gap_db)
        at = int(gaps.argsort()[np.count_nonzero(~np.isnan(gaps)) // 2])
        item = tuple(map(int, np.unravel_index(at, result.objective.shape)))
        result = result[item]
        link = link.part(at, np.flatnonzero(~np.isnan(result.sinr)))
    gap_db = result.gap_db or 0.0
    if gap_db < 2 * _LEAST_GAIN_DB or result.status == Status.TIME_LIMIT:
        return None
    if time_limit is not None and (time_limit := time_limit - result.seconds) <= 0:
        return None
    two = solve(replace(link, beams_per_group=2).problem(), seed=result.seed, time_limit=time_limit)
    gain_db = to_db(two.objective) - to_db(result.objective)
    worth = gain_db >= max(_LEAST_GAIN_DB, _LEAST_SHARE * gap_db)
    return Gain(gain_db, gap_db, item) if worth else None
