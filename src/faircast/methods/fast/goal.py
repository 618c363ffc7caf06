"""What a search is for. Another goal is a subclass, with a `state.Utility` for its compiled part."""

from faircast.methods.fast.retries import Retry
from faircast.methods.fast.state import Search, Utility
from faircast.model.arrays import ComplexArray
from faircast.model.normalised import Normalised


class Goal:
    """The highest minimum of SINR over weight."""

    retries: tuple[Retry, ...] = ()  # after any start, and after those that a cold one gets

    def utility(self, problem: Normalised, search: Search) -> Utility:
        return Utility()

    def merit(self, problem: Normalised, beams: ComplexArray) -> float:
        """The worth of beams at any scale, from the definitions. More is better."""
        return float(problem.objective(beams))

    def at_lower_snr(self, problem: Normalised, factor: float) -> Normalised:
        """A problem with about the same best directions, at `factor` times the SNR."""
        return problem.boosted(factor)


MAX_MIN = Goal()
