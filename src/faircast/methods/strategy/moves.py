"""Each model's strategy, as data: its first search, its restarts and its moves.

The gains beside the restarts are the largest mean losses without them, in `benchmarks/ablation.py`.
Where that is small, the gain on a single draw is given.
"""

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from faircast.methods.base import Start
from faircast.methods.fast import plans
from faircast.methods.fast.goal import Goal
from faircast.methods.fast.plans import Restart, RoundSchedule, Size, size_of
from faircast.methods.fast.running import Run
from faircast.model.arrays import least_by_group
from faircast.model.declarations import MODELS, resolve
from faircast.model.definition import models_in
from faircast.model.hardware import PhaseShifters
from faircast.model.hearing import Links
from faircast.model.normalised import Normalised

if TYPE_CHECKING:
    from faircast.methods.strategy.incumbent import Incumbent

_PROMISING, _APART = 0.8, 0.03  # of the best merit; and of a broadcast beam, for each group's own
Move = Callable[[Any], Run | None]  # from an `Incumbent` to the run to try next, if it has one


def afresh(schedule: RoundSchedule) -> Move:
    return lambda best: Run(schedule)


def all_perturbed(schedule: RoundSchedule) -> Move:
    def move(best: "Incumbent") -> Run:
        return Run(schedule, best.start, best.random.uniform(0.4, 1.5, best.problem.group_count))

    return move


def one_afresh(schedule: RoundSchedule) -> Move:
    """One group all but starts again, while the others stay."""

    def move(best: "Incumbent") -> Run:
        groups = np.arange(best.problem.group_count)
        return Run(schedule, best.start, np.where(groups == best.random.choice(groups), 3, 0.1))

    return move


def from_a_broadcast(best: "Incumbent") -> Run | None:
    """All groups begin on the one beam that serves every user best.

    Whatever a user's gain, its interference is then a fixed multiple of its signal. So no SINR
    reaches 1 / (groups − 1), but none falls far below that either.
    """
    problem, count = best.problem, best.problem.group_count
    if not is_far_overloaded(size_of(problem)) or problem.is_network or problem.rank > 1:
        return None
    weights = -least_by_group(-problem.weights, problem.groups, count)
    shares = weights / (1 + best.merit * weights)
    if best.merit * shares.sum() >= 1:  # no such beams are as good
        return None
    stage = best.stage(problem._replace(groups=0 * problem.groups, group_count=1))
    stage.search(Run(plans.RANK_REDUCTION))
    best.steps += stage.steps
    beams = stage.outcome().beams * np.sqrt(shares)
    if problem.objective(beams) < _PROMISING * best.merit:
        return None
    return Run(plans.WARM, Start(beams * (1 + _APART * best.random.standard_normal(beams.shape))))


class Strategy(NamedTuple):
    """A model that declares `strategy` is given this one, and returns it with its changes."""

    cold: RoundSchedule
    restarts: tuple[Restart, ...]  # after a cold start
    warm: RoundSchedule = plans.WARM
    moves: tuple[Move, ...] = (  # of the thorough effort
        afresh(plans.RANK_REDUCTION),
        all_perturbed(plans.PERTURB),
        afresh(plans.RANK_REDUCTION),
        one_afresh(plans.PERTURB),
    )
    against_interference: tuple[Move, ...] = (from_a_broadcast,)  # once each, where that rules
    most_patience: int = 300  # moves in a row without a gain
    high_snr: float = math.inf  # above this, a cold start goes through lower ones
    search: Callable[["Incumbent", Run], None] | None = None  # in place of `Incumbent.search`
    explore: Callable[["Incumbent"], None] | None = None  # in place of the search from no start
    finish: Callable[["Incumbent"], None] | None = None  # on the answer

    def opening(self, problem: Normalised, goal: Goal, start: Start | None) -> Run:
        """The normal effort from a start, or from none."""
        if start is None or problem.lacks(start.phases):
            return Run(self.cold, start, 0.0, self.restarts + goal.restarts)
        return Run(goal.warm or self.warm, start, 0.0, goal.restarts)


def is_cheap(size: Size) -> bool:
    """Whether it has local optima, and a search takes no more than a few milliseconds."""
    return size.groups < size.users * size.depth and size.work <= 2**15 and not size.phases


def _is_cheap_and_overloaded(size: Size) -> bool:
    """Every careful start may then lead to the same poor optimum."""
    return is_cheap(size) and size.users * size.depth > size.antennas


def is_far_overloaded(size: Size) -> bool:
    """Whether several groups each have so many users that their beams may do best to coincide."""
    return size.groups > 1 and size.users > 4 * size.antennas * size.groups


def _random_starts(size: Size) -> int:
    """Local optima multiply with a group's size. These take half a millisecond at most."""
    most = min(size.users**2 // (6 * size.groups**2), 32, 3000 // size.work)
    return most * _is_cheap_and_overloaded(size)


def _reductions(size: Size) -> int:
    """With few groups, an overloaded system's local optima differ most."""
    return max(1, min(4, 8 // size.groups) - _random_starts(size) // 6) - is_far_overloaded(size)


def _starts_with_limits(size: Size) -> int:
    """Limits on the antennas make saddles and shallow optima, above all for few groups."""
    return (is_cheap(size) and size.limits > 1) * min(8, 2**12 // (size.work * size.groups**2))


def _starts_if_tiny(size: Size) -> int:
    return min(10, 2**13 // size.work)


def _starts_for_a_band(size: Size) -> int:
    return 8 * (size.work < 2**22) + _starts_if_tiny(size)


def phase_starts(size: Size) -> int:
    """A large problem's local optima differ less."""
    return max(2, min(7, 2**18 // size.work))


_FINISH = Restart(plans.WARM, perturbation=0.0)
FOR_ONE_ROW = (
    Restart(plans.COMMON_REDUCTION, is_far_overloaded, loss_db=0.5),  # 1.6 dB
    Restart(plans.RANK_REDUCTION, _reductions, loss_db=0.5, agreeing=2),  # 0.50 dB
    _FINISH,  # 0.032 dB
    Restart(plans.PERTURB, _is_cheap_and_overloaded, perturbation=1.0),  # 0.017 dB
    Restart(plans.RANDOM, _random_starts),  # 0.052 dB
    Restart(plans.RANK_REDUCTION, _starts_with_limits, agreeing=2),  # 0.072 dB
    # Symmetric channels lead every start of one kind to the same saddle: 0.09 dB on a single draw.
    Restart(plans.PERTURB, _starts_with_limits, perturbation=0.5, agreeing=2),
)
# A band has many local optima, at any size. Where its searches are short, try more.
FOR_BANDS = (Restart(plans.ISOTROPIC, _starts_for_a_band, most_steps=70), _FINISH)  # 0.20 dB
FOR_COMBINERS = (
    Restart(plans.ISOTROPIC, _starts_if_tiny),  # 0.063 dB
    _FINISH,
)
FOR_PHASES = (
    Restart(plans.MULTISTART, lambda size: phase_starts(size) - 1),  # 3.4 dB
    Restart(plans.FINISH, perturbation=0.0),  # 0.047 dB
)
# Each way to mix the beams onto the RF chains has its own optima. On a grid, rounding hides that.
FOR_FREE_SHIFTERS = (
    Restart(plans.LONG_MULTISTART, lambda size: 8 * phase_starts(size) // 7),  # 0.25 dB
    FOR_PHASES[-1],
)
_OVERLOADED, _LEAN = Strategy(plans.COLD, FOR_ONE_ROW), Strategy(plans.LEAN, FOR_ONE_ROW)


def basic_strategy(problem: Normalised) -> Strategy:
    """Before any model has changed it."""
    users, antennas = problem.channels.shape[-2:]
    further = len(problem.limits.budgets) - 1  # each limit fixes one real unknown
    return _OVERLOADED if users > antennas - further / 2 else _LEAN


def strategy_for(problem: Normalised) -> Strategy:
    strategy = basic_strategy(problem)
    for name in models_in(problem):
        if (adapt := MODELS[name].strategy) is not None:
            strategy = resolve(adapt)(problem, strategy)
    return strategy


_ROW_MOVES = (afresh(plans.ISOTROPIC), all_perturbed(plans.PERTURB), afresh(plans.ISOTROPIC))


def for_many_rows(problem: Normalised, strategy: Strategy) -> Strategy:
    links = problem.part(Links)
    combines = links is not None and links.rows.shape[2] > 1
    return strategy._replace(
        cold=plans.WITH_COMBINERS if combines else plans.ROUGH,
        restarts=FOR_COMBINERS if combines else FOR_BANDS,
        moves=_ROW_MOVES,
        most_patience=75,  # their bound says little, so it would never shorten the search
        high_snr=5000.0 if combines and problem.group_count > 1 else math.inf,
    )


def for_phases(problem: Normalised, strategy: Strategy) -> Strategy:
    is_free = not problem.hardware.searched_bits  # on a grid, continuation gains nothing
    is_mixed = is_free and isinstance(problem.hardware, PhaseShifters)
    return strategy._replace(
        cold=plans.LONG_MULTISTART if is_mixed else plans.MULTISTART,
        restarts=FOR_FREE_SHIFTERS if is_mixed else FOR_PHASES,
        warm=plans.FINISH,
        high_snr=1000.0 if problem.group_count > 1 and is_free else math.inf,
    )
