"""What a search is for. Another goal is a subclass, with a `Utility` for its compiled part."""

import math

from faircast.kernels.vectors import smallest
from faircast.methods.fast.multipliers import renew_multipliers
from faircast.methods.fast.objective import soft_minimum
from faircast.methods.fast.plans import Restart, RoundSchedule
from faircast.methods.fast.state import Search, Utility
from faircast.model.arrays import ComplexArray
from faircast.model.normalised import Normalised


class MaxMin(Utility):
    def merge(self, search: Search) -> None:
        point, users = search.point, search.point.users
        point.value = soft_minimum(users.ratio, users.multiplier, users.share, search.doublings)

    def renew(self, search: Search, error: float) -> None:
        renew_multipliers(search.point.users.multiplier, search.point.users.share, error)

    def appraise(self, search: Search) -> None:
        point, least = search.point, math.inf
        shortfall = 1 / smallest(point.limits.ratio) - point.load  # the noise is the highest load
        for k in range(len(search.weights)):
            ratio = point.signal[k] / (search.weights[k] * (point.disturbance[k] + shortfall))
            least = ratio if ratio < least else least
        search.progress.merit = least


class Goal:
    """The highest minimum of SINR over weight."""

    is_textbook = True  # whether its utility is the same for every problem, and can be graded
    keeps_phases = False  # as in `Utility`
    lifts = True  # whether its utility takes lifted beams
    restarts: tuple[Restart, ...] = ()  # after any start, and after those that a cold one gets
    warm: RoundSchedule | None = None  # from a start, in place of the models' own schedule

    def utility(self, problem: Normalised, search: Search) -> Utility:
        return MaxMin()

    def merit(self, problem: Normalised, beams: ComplexArray) -> float:
        """The worth of beams at any scale, from the definitions. More is better."""
        return float(problem.objective(beams))

    def as_sent(self, problem: Normalised, beams: ComplexArray) -> ComplexArray:
        """Beams of any scale, at the power that this goal would give them."""
        return problem.at_full_power(beams)

    def at_lower_snr(self, problem: Normalised, factor: float) -> tuple[Normalised, "Goal"]:
        """A problem with about the same best directions, at `factor` times the SNR."""
        return problem.boosted(factor), self


MAX_MIN = Goal()
