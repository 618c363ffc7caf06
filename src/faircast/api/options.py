"""Checks on the options that the solvers share."""

import copy
from collections.abc import Callable, Mapping
from typing import Any, Literal

import numpy as np

from faircast.methods.base import Start
from faircast.model.arrays import AnyArray
from faircast.model.batches import Batch
from faircast.model.beams import beam_columns
from faircast.model.callers import term
from faircast.model.errors import InputError, unknown
from faircast.model.hardware import field_of
from faircast.model.normalised import Normalised
from faircast.model.serving import TwoBeams
from faircast.model.solution import Result, layout_of

Effort = Literal["normal", "thorough"]
Certify = bool | Literal["tight", "cheap"]
Progress = Callable[[int], object] | None


def check_certify(certify: object) -> None:
    if not isinstance(certify, bool | np.bool_) and certify not in ("tight", "cheap"):
        raise InputError(
            f"certify must be {term('True')}, {term('False')}, 'tight' or 'cheap', "
            f"but is {certify!r}."
        )


def check_progress(progress: Any) -> Progress:
    if progress is not None and not callable(progress):
        raise InputError(
            f"progress must be a function of a count, such as print, not {progress!r}."
        )
    return progress


def is_thorough(effort: object, method: str) -> bool:
    if effort not in ("normal", "thorough"):
        raise unknown("effort", effort, ("normal", "thorough"))
    if effort == "thorough" and method != "fast":
        raise InputError(f"method {method!r} has no thorough search. Use method 'fast'.")
    return effort == "thorough"


def own_beamformers(answer: Any, problem: Normalised | None = None) -> Any:
    """Of a result, of a mapping with a result's arrays, or of what is itself the array.

    Where the problem has as many extra beams as the answer, they follow as further columns.
    """
    if problem is not None and problem.extra_beams:
        extra = field_of(answer, "extra_beamformers")
        if np.shape(extra)[-2:] == (problem.antennas, problem.extra_beams):
            return np.concatenate([own_beamformers(answer), extra], axis=-1)
    if isinstance(answer, Result | Batch):
        return answer.beamformers
    if not isinstance(answer, Mapping):
        return answer
    if "beamformers" in answer:
        return answer["beamformers"]
    try:
        return np.asarray(answer["analog"]) @ np.asarray(answer["digital"])
    except (KeyError, ValueError, TypeError):
        raise InputError(
            "an answer needs beamformers, or else analog, (antennas, chains), and digital, "
            "(chains, groups)."
        ) from None


def by_label(start: Any, labels: AnyArray) -> Any:
    """An earlier result, for the groups with these labels. A group that is new has no beams yet.

    Labels that have nothing in common with the earlier ones are matched in their order.
    """
    if not isinstance(start, Result | Batch) or start.group_labels is labels:
        return start
    earlier = {label: at for at, label in enumerate(start.group_labels.tolist())}
    places = np.array([earlier.get(label, -1) for label in labels.tolist()])
    if list(earlier) == labels.tolist() or (places < 0).all() or start.beamformers is None:
        return start
    axis = np.ndim(start.status) + layout_of(start)["beamformers"].names.index("groups")
    silent = np.zeros_like(start.beamformers.take([0], axis))
    beams = np.concatenate([start.beamformers, silent], axis).take(places, axis)
    vars(matched := copy.copy(start)).update(
        beamformers=beams, multipliers=None, group_labels=labels
    )
    return matched


def read_start(start: Any, problem: Normalised, leading: tuple[int, ...] = ()) -> Start | None:
    """An earlier result or beamformers, scaled to entries of about 1."""
    if start is None or isinstance(start, Start):
        return start
    if isinstance(start, Result | Batch) and start.beamformers is None:
        raise InputError(f"start has no beamformers: its status is {start.status}.")
    beams = beam_columns(own_beamformers(start, problem), "start", problem, leading)
    users, beams = len(problem.groups), problem.confined(beams)
    if TwoBeams.is_in(problem) and not beams[..., 1::2].any():  # the search draws the second beams
        beams = beams[..., ::2]
    peak = np.maximum.reduce(np.abs(beams), (-2, -1), keepdims=True)
    if not leading and not peak:
        raise InputError("start is all zeros, which gives no direction. Leave it out.")

    def fitting(name: str, count: int) -> Any:
        """Multipliers serve only while the users and the limits are as many as before."""
        values = getattr(start, name, None)
        if values is None or values.shape != (*leading, count):
            return None
        return np.fmax(values, 0.0)  # an invalid item has NaN

    limits = problem.limits
    duals = None if limits.only_total else fitting("limit_multipliers", len(limits.budgets))
    return Start(
        beams * (1 / (peak + 1e-300)),
        fitting("multipliers", users),
        None if duals is None else duals + 1e-12,
        None if leading else problem.hardware.phases_in(start, problem, exact=False),
    )
