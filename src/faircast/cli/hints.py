"""Measuring whether a second beam a group, or taking turns, would do much better than `solve`."""

from typing import Any

import numpy as np

from faircast.api.solve import solve
from faircast.cli.report import is_loose, rate_text
from faircast.cli.scene import Scene
from faircast.cli.terminal import say
from faircast.model.declarations import MODELS
from faircast.model.solution import Status
from faircast.model.units import to_db

_LEAST_GAIN_DB = 0.5
_LEAST_SHARE = 1 / 3  # of the gap


def mention_second_beam(scene: Scene, result: Any, time_limit: float | None) -> None:
    """By one search without a bound. In a batch, on the item with the median gap."""
    if scene.job != "solve" or result.gap_db is None or result.method != "fast":
        return
    if any("two_beams" in (name, *MODELS[name].conflicts) for name in scene.models):
        return
    if is_loose(scene, result):  # its gap says nothing of what there is to gain
        return
    asked, gaps, where = scene.describe(beams_per_group=2), np.ravel(result.gap_db), ""
    at = int(gaps.argsort()[np.count_nonzero(~np.isnan(gaps)) // 2])
    if index := asked.index(at):
        result = result[index]
        where = f" in item {','.join(map(str, index))}, whose gap is the median"
    if gaps[at] < 2 * _LEAST_GAIN_DB or result.status == Status.TIME_LIMIT:
        return
    if time_limit is not None and (time_limit := time_limit - result.seconds) <= 0:
        return
    two = solve(asked.call(at)[0], seed=result.seed, time_limit=time_limit)
    gain_db = to_db(two.objective) - to_db(result.objective)
    if gain_db >= max(_LEAST_GAIN_DB, _LEAST_SHARE * gaps[at]):
        say(
            f"A second beam a group gains {gain_db:.2f} dB of the {gaps[at]:.2f} dB gap{where}. "
            "If receivers can decode Alamouti's code, pass --beams-per-group 2."
        )


def mention_turns(scene: Scene, problem: Any, result: Any, time_limit: float | None) -> None:
    if scene.job != "solve" or problem is None or result.method != "fast" or result.sinr is None:
        return
    from faircast.decisions.schedule import rate_in_turns

    if (rate := rate_in_turns(problem, result, time_limit)) is not None:
        least = rate_text(scene, rate)
        say(f"Taking turns gives every group at least {least}. Try faircast schedule.")
