"""Solving a file's batch, whose items may differ in their users and protected receivers."""

import math
import time
from typing import Any

import numpy as np

from faircast.api.batch import run_items, solve_batch
from faircast.api.description import Description
from faircast.cli.inputs import blocked_users
from faircast.cli.problems import Scene
from faircast.cli.terminal import warn
from faircast.io.progress import progress_bar
from faircast.model.batches import BatchSolution
from faircast.model.errors import InputError


def solve_items(
    scene: Scene, settings: dict[str, Any], start: BatchSolution | None, workers: int | None
) -> tuple[BatchSolution, float]:
    """The batch's result, and the seconds that it took. `settings` are `solve_batch`'s."""
    given, link = scene.given, scene.link
    *leading, users, antennas = link.channels.shape
    count, settings = math.prod(leading), settings | {"workers": workers}
    shared = link.part(0, np.arange(users)).arguments()
    shared["channels"] = np.zeros((0, users, antennas))
    solve_batch(**shared, **settings)  # checks, and compiles
    began = time.perf_counter()
    with progress_bar("items", count) as advance:
        settings["progress"] = advance
        present = None if given.left_out is None else ~given.left_out
        arguments = link.arguments() | settings | {"start": start}
        del arguments["workers"], arguments["progress"]
        asked = Description(
            "solve", arguments.pop("channels"), arguments.pop("groups"), arguments, present
        )
        batch: Any = run_items(asked, workers, advance)
    if batch.errors:
        index, reason = next(iter(batch.errors.items()))
        summary = (
            f"{len(batch.errors)} of {count} items are invalid. The first is item "
            f"{','.join(map(str, index))}, counting only the selected users: {reason}"
        )
        if given.left_out is None and blocked_users(given.data).any():
            summary += " --drop-unusable does so, item by item."
        if len(batch.errors) == count:
            raise InputError(summary)
        warn(summary)
    return batch, time.perf_counter() - began
