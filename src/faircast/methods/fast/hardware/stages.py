"""One attempt with hardware: find phases to start from, search, and bring them onto any grid."""

import math
from collections.abc import Callable

import numpy as np

from faircast.kernels.compiler import kernel
from faircast.kernels.structs import Floats, restorer
from faircast.kernels.vectors import assign, clipped, fill, total
from faircast.methods.fast import plans
from faircast.methods.fast.hardware.grid import new_grid
from faircast.methods.fast.hardware.phases import STIFF, Phases
from faircast.methods.fast.search import Rounds
from faircast.methods.fast.start import random_angle
from faircast.methods.fast.state import Plan, Runner, Search
from faircast.methods.fast.workspace import kept_with

_PERTURBATION = 0.4  # of a half turn, at most, for a perturbation of 1
_LIFTED = 0.3  # the size of any lifted beams beside the digital ones
_CALM, _LOUDER = 30.0, 10.0  # the stiffness at which a stiff search begins, and its factor a stage
_QUIET = plans.plan_for(plans.RoundSchedule(plans.rounds(20, rho=2), most_steps=30), 2)
_DIGITAL = {
    "rough": plans.plan_for(plans.RoundSchedule(plans.COLD.rounds[:3], 2, 4, most_steps=20), 2),
    "whole": plans.plan_for(plans.RANK_REDUCTION, 2),
}


class Stages(Runner):
    title = "the search over phases"

    free: Phases
    rounds: Runner
    last: Runner  # that again, or the search on the grid
    copies: bool  # whether phases are drawn from digital beams
    digital: Plan  # for finding those
    quiet: Plan
    budgets: Floats  # the true ones, during quiet stages

    def run(self, search: Search, plan: Plan, history: Floats) -> None:
        free, steps = self.free, 0
        free.load(search)
        free.frozen = search.tied = False
        search.provisional = True
        fresh = not search.given_rank or math.isnan(search.best_phases[0])
        if fresh:
            if self.copies and not search.given_rank:
                steps += _rehearse(self, search, self.digital, history)
                fill(search.perturbations, _LIFTED)
            free.draw(search)
        else:
            perturbation = _PERTURBATION * total(search.perturbations) / len(search.perturbations)
            for m in range(len(search.phases)):
                noise = search.handedness * (random_angle(search.seed, m) - math.pi)
                search.phases[m] = search.best_phases[m] + perturbation * noise
        search.tied, search.rank = True, search.final_rank
        for _ in range(2):  # the first beams are drawn for these channels, and their gains
            free.enter(search)
            free.realise(search, search.variables)
        if fresh and len(search.edges) > 2:
            steps += _from_low_power(self, search, history)
        search.provisional = False
        self.last.run(search, plan, history)
        search.progress.steps += steps


@kernel
def _rehearse(stages: Stages, search: Search, plan: Plan, history: Floats) -> int:
    """A search whose answer is only the next one's start. Returns its steps."""
    stages.rounds.run(search, plan, history)
    search.given_rank = search.final_rank
    fill(history, 0.0)
    return search.progress.steps


@kernel
def _from_low_power(stages: Stages, search: Search, history: Floats) -> int:
    """At a high SNR the phases that null the interference lie in a narrow and curved valley."""
    stiffness, steps = 0.0, 0
    for k in range(len(search.even)):
        stiffness = clipped(search.even[k] * search.gains[k], stiffness, math.inf)
    assign(stages.budgets, 1.0, search.budgets)
    level = _CALM / stiffness if stiffness > STIFF else 1.0
    while level < 0.5:
        assign(search.budgets, level, stages.budgets)
        steps += _rehearse(stages, search, stages.quiet, history)
        assign(search.budgets, 1.0, stages.budgets)
        assign(search.phases, 1.0, search.best_phases)
        level *= _LOUDER
    return steps


def kept_stages(
    search: Search, key: object, build: Callable[[], Phases], digital: str | None = None
) -> Stages:
    """`new_stages`, from the workspace's latest problem if that had the same `key`.

    Building them takes a sixth of a small solve.
    """

    def new() -> tuple[Stages, Callable[[], None]]:
        stages = new_stages(build(), search, digital)
        return stages, restorer(stages.free, stages.last)

    stages, restore = kept_with(search, "hardware", new, (key, digital))
    restore()
    return stages


def new_stages(free: Phases, search: Search, digital: str | None = None) -> Stages:
    """`digital` is how well to solve for digital beams first: "rough", "whole", or not at all."""
    rounds = Rounds()
    return Stages(
        free=free,
        rounds=rounds,
        last=new_grid(free, search, rounds) if free.bits else rounds,
        copies=digital is not None,
        digital=_DIGITAL[digital or "rough"],
        quiet=_QUIET,
        budgets=np.empty_like(search.budgets),
    )
