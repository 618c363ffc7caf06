"""The sequence of rounds that takes one problem from its start to a local optimum."""

import math

from faircast.kernels.compiler import kernel
from faircast.kernels.native import never_inline
from faircast.kernels.structs import Floats
from faircast.kernels.vectors import assign, clipped, fill, scale, smallest, total
from faircast.methods.fast.descent import descend
from faircast.methods.fast.multipliers import (
    imbalance,
    imply_shares,
    renew_multipliers,
    update_multipliers,
)
from faircast.methods.fast.objective import noise_dual
from faircast.methods.fast.preconditioner import refresh
from faircast.methods.fast.start import concentrate, draw_beams, drop_lifted, mix_in
from faircast.methods.fast.state import (
    BEATEN,
    CONVERGED,
    OUT_OF_STEPS,
    OVERLOADED,
    SEARCHING,
    STOPPED,
    Plan,
    Round,
    Runner,
    Search,
    active,
)

_PATIENCE = 12  # rounds without a better point, close to a solution
_PRECISE = 1e-9  # nepers; sought only while each round gains most of a digit
_EARLY = 3  # rounds, within which a loss to the lifted beams says little
_SHARP = 3  # doublings of ρ, below which no search counts as settled


class Rounds(Runner):
    def run(self, search: Search, plan: Plan, history: Floats) -> None:
        progress = search.progress
        _begin(search, plan)
        for index in range(len(history)):
            this_round = plan.rounds[index if index < len(plan.rounds) else len(plan.rounds) - 1]
            reweigh(search, progress.error if index else 0.0)
            if index and not search.stop[0]:
                refresh(search, False)
            _shape(search, this_round)
            enough = this_round.least_gain * clipped(progress.error, 0.0, plan.tolerance)
            progress.gain = descend(search, this_round.steps, enough)
            update_multipliers(search)
            history[index] = keep_if_best(search)
            _judge(search, plan)
            if progress.ending != SEARCHING:
                return
        progress.ending = CONVERGED if progress.settled else OUT_OF_STEPS


@kernel
def _begin(search: Search, plan: Plan) -> None:
    """Draw the first beams, around the start if there is one."""
    progress, known = search.progress, total(search.multipliers) > 0
    progress.ending, progress.rounds, progress.steps, progress.settled = SEARCHING, 0, 0, False
    progress.record, progress.relaxed, progress.error = -math.inf, 0.0, math.inf
    progress.milestone, progress.milestone_at = 0.0, 0
    wanted = search.final_rank + plan.lifted
    search.rank = wanted if wanted < search.most_rank else search.most_rank
    search.tolerance = plan.tolerance
    for k in range(len(search.even)):
        search.multipliers[k] = search.multipliers[k] + 1e-30 if known else search.even[k]
    scale(search.multipliers, 1 / total(search.multipliers))
    fill(search.point.users.share, 1 / len(search.even))
    scale(search.point.limits.share, 1 / total(search.point.limits.share))
    refresh(search, True)
    draw_beams(search, plan)
    if search.given_rank:
        mix_in(search)
        reweigh(search, 0.0)
        _shape(search, plan.rounds[0])
        descend(search, 0, 0.0)
        keep_if_best(search)
        if known:
            imply_shares(search)


@kernel
def reweigh(search: Search, error: float) -> None:
    search.utility.renew(search, error)
    renew_multipliers(search.point.limits.multiplier, search.point.limits.share, error)


@kernel
def _shape(search: Search, this_round: Round) -> None:
    """Take on a round's objective. Where it weighs the lifted beams less, rotate them first."""
    never_inline()
    search.doublings = this_round.doublings
    search.lifted_weight = 0.0 if search.stop[0] else this_round.lifted_weight
    if search.rank > search.final_rank and search.lifted_weight < 1:
        if search.progress.rounds:
            concentrate(search)
        search.memory.pairs = 0
        if search.lifted_weight == 0:
            drop_lifted(search)


@kernel
def keep_if_best(search: Search) -> float:
    """Returns the best merit so far, or 0 while there are lifted beams."""
    never_inline()
    progress = search.progress
    if search.rank > search.final_rank:
        return 0.0
    search.utility.appraise(search)
    merit = progress.merit
    if not (merit < math.inf and search.point.load < math.inf):  # NaN passes for a high minimum
        return progress.record
    if merit > progress.record or (progress.record <= 0 and merit <= 0):
        progress.record = merit
        assign(active(search, search.best), 1.0, search.beams)
        assign(search.best_phases, 1.0, search.phases)
    return progress.record


@kernel
def _estimate_error(search: Search) -> None:
    """The round's gain, and the spread among the binding users and limits."""
    point, progress = search.point, search.progress
    sensitivity = point.load * noise_dual(search)  # of the objective to the power, from 0 to 1
    spread, overload = imbalance(point.users), sensitivity * imbalance(point.limits)
    progress.outlook = smallest(point.users.ratio) * (1 + spread) / (1 + overload)
    progress.spread = spread + overload
    progress.error = progress.gain + progress.spread
    search.utility.judge(search)
    if search.rank > search.final_rank and search.lifted_weight == 1:
        progress.relaxed = progress.outlook


@kernel
def _judge(search: Search, plan: Plan) -> None:
    """Decide whether the search ends with this round."""
    progress, final = search.progress, search.rank == search.final_rank
    previous = progress.error
    _estimate_error(search)
    error = progress.error
    progress.rounds += 1
    if not 0 < progress.record < progress.milestone * (1 + plan.tolerance):
        progress.milestone, progress.milestone_at = progress.record, progress.rounds
    stalled = progress.rounds - progress.milestone_at >= _PATIENCE and error < 10 * plan.tolerance
    if final and (stalled or (search.doublings >= _SHARP and error < plan.tolerance)):
        progress.settled = True
    if final and search.stop[0]:
        progress.ending = STOPPED
    elif progress.settled and (error < _PRECISE or error > 0.2 * previous):
        progress.ending = CONVERGED
    elif final and progress.steps > plan.most_steps:
        progress.ending = CONVERGED if progress.settled else OUT_OF_STEPS
    elif progress.rounds > _EARLY and 0 < plan.overloaded_loss * progress.record < progress.relaxed:
        progress.ending = OVERLOADED
    elif plan.gives_up and progress.outlook * (1 + progress.gain) < search.rival:
        progress.ending = BEATEN
    for term in search.terms:
        term.review(search, active(search, search.beams))
