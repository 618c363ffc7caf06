"""A workspace that stays posed between small textbook problems of one shape.

Such a search takes tens of microseconds. Finding and posing a workspace would take as long again.
"""

import threading

import numpy as np

from faircast.methods.fast.goal import MAX_MIN
from faircast.methods.fast.method import run_for
from faircast.methods.fast.pipeline import solve_items
from faircast.methods.fast.running import Found, folded, posed, results_in
from faircast.methods.fast.workspace import pool
from faircast.model.arrays import FloatArray
from faircast.model.normalised import Normalised
from faircast.model.watch import Watch


class _Standing:
    def __init__(self, problem: Normalised, noise: FloatArray) -> None:
        own = problem._replace(channels=np.empty_like(problem.channels))
        self.shape, self.workspace = posed(own, run_for(own, Watch(), 0, None, MAX_MIN), noise)
        self.groups, self.channels, self.stack = problem.groups, own.channels, self.workspace.stack
        self.found = results_in(self.stack, graded=True)
        self.watts, self.seed = problem.limits.total, 0


_latest = threading.local()


def solve_again(problem: Normalised, noise: FloatArray, seed: int) -> Found:
    """As `solve_plain` for a stack of one, but its arrays last only until the thread's next call.

    Channels that are too nearly dependent for their span end as `DEPENDENT`.
    """
    held: _Standing | None = vars(_latest).pop("held", None)  # a signal handler may solve too
    if not (
        held and held.groups is problem.groups and held.channels.shape == problem.channels.shape
    ):
        if held:
            pool.give_back(held.shape, held.workspace)
        held = _Standing(problem, noise)
    stack = held.stack
    held.channels[...], stack.weights[...], stack.sheet.noise[...] = (
        problem.channels,
        problem.weights,
        noise,
    )
    if held.watts != problem.limits.total or held.seed != seed:
        held.watts, held.seed = problem.limits.total, seed
        stack.watts, stack.seed = held.watts, folded(seed)
    solve_items(stack)
    _latest.held = held
    return held.found
