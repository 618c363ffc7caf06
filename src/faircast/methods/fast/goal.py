"""What a search is for. Another goal is a subclass, with a `state.Merger` for its compiled part."""

from faircast.methods.fast.retries import Retry
from faircast.methods.fast.state import Merger, Search
from faircast.model.arrays import ComplexArray
from faircast.model.normalised import Normalised


class Goal:
    """The highest minimum of SINR over weight."""

    retries: tuple[Retry, ...] = ()  # after any start, and after those that a cold one gets

    def merger(self, problem: Normalised, search: Search) -> Merger:
        return Merger()

    def merit(self, problem: Normalised, beams: ComplexArray) -> float:
        """The worth of beams at any scale, from the definitions. More is better."""
        return float(problem.objective(beams))

    def quieter(self, problem: Normalised, factor: float) -> Normalised:
        """A problem with about the same best directions, at `factor` times the SNR."""
        return problem.louder(factor)


MAX_MIN = Goal()
