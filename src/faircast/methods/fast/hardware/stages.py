"""One search with hardware: find phases to start from, search, and bring them onto any grid."""

import math
from collections.abc import Callable

from faircast.kernels.structs import Floats
from faircast.kernels.vectors import fill, total
from faircast.methods.fast import plans
from faircast.methods.fast.hardware.grid import new_grid
from faircast.methods.fast.hardware.phases import Phases
from faircast.methods.fast.search import Rounds
from faircast.methods.fast.start import random_angle
from faircast.methods.fast.state import Plan, Runner, Search
from faircast.methods.fast.workspace import kept_with

_PERTURBATION = 0.4  # of a half turn, at most, for a perturbation of 1
_LIFTED = 0.3  # the size of any lifted beams beside the digital ones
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

    def run(self, search: Search, plan: Plan, history: Floats) -> None:
        free, steps = self.free, 0
        free.load(search)
        free.frozen = search.tied = False
        search.provisional = True
        if not search.given_rank or math.isnan(search.best_phases[0]):
            if self.copies and not search.given_rank:
                self.rounds.run(search, self.digital, history)
                steps, search.given_rank = search.progress.steps, search.final_rank
                fill(history, 0.0)
                fill(search.perturbations, _LIFTED)
            free.draw(search)
        else:
            free.frozen = plan.holds_phases
            mean = total(search.perturbations) / len(search.perturbations)
            perturbation = 0.0 if free.frozen else _PERTURBATION * mean
            for m in range(len(search.phases)):
                noise = search.handedness * (random_angle(search.seed, m) - math.pi)
                search.phases[m] = search.best_phases[m] + perturbation * noise
        search.tied, search.rank = True, search.final_rank
        for _ in range(2):  # the first beams are drawn for these channels, and their gains
            free.enter(search)
            free.realise(search, search.variables)
        search.provisional = False
        (self.rounds if free.frozen else self.last).run(search, plan, history)
        search.progress.steps += steps


def kept_stages(
    search: Search, key: object, build: Callable[[], Phases], digital: str | None = None
) -> Stages:
    """`new_stages`, from the workspace's latest problem if that had the same `key`.

    Building them takes a sixth of a small solve.
    """
    return kept_with(
        search, "hardware", lambda: new_stages(build(), search, digital), (key, digital)
    )


def new_stages(free: Phases, search: Search, digital: str | None = None) -> Stages:
    """`digital` is how well to solve for digital beams first: "rough", "whole", or not at all."""
    rounds = Rounds()
    return Stages(
        free=free,
        rounds=rounds,
        last=new_grid(free, search, rounds) if free.bits else rounds,
        copies=digital is not None,
        digital=_DIGITAL[digital or "rough"],
    )
