"""What every decision shares: its options, its time limit, and the solves of its candidates."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, TypeVar

import numpy as np

from faircast.api.options import check_progress, is_thorough
from faircast.api.threads import one_blas_thread, worker_count
from faircast.methods import registry
from faircast.methods.base import Request, Start
from faircast.model.arrays import ComplexArray, FloatArray, row_power
from faircast.model.limits import total_limit
from faircast.model.normalised import Normalised
from faircast.model.solution import Status
from faircast.model.validation import whole_number
from faircast.model.watch import Watch

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_THOROUGH = 6  # times the patience


class Trial(NamedTuple):
    """A candidate's max-min solution."""

    objective: float
    beams: ComplexArray  # (antennas, groups · rank), filling the tightest limit
    ratios: FloatArray  # (users,): SINR over weight
    multipliers: FloatArray
    limit_multipliers: FloatArray | None
    phases: FloatArray | None = None

    def sensitivities(self, problem: Normalised) -> FloatArray:
        """(users,): −∂ log objective / ∂ log weight. They sum to 1."""
        signal = problem.at(self.phases).signal(self.beams)
        slopes = self.multipliers * signal / problem.weights + 1e-300
        return slopes / slopes.sum()


class Searcher:
    def __init__(
        self, effort: object, seed: object, time_limit: float | None, workers: Any, progress: Any
    ) -> None:
        self.thorough = is_thorough(effort, "fast")
        self.seed = whole_number(seed, "seed", 0)
        self.random = np.random.default_rng(self.seed)
        self._workers, self._progress = worker_count(workers), check_progress(progress)
        Watch(time_limit)  # checks it, before anything is compiled
        registry.load("fast")
        self.watch = Watch(time_limit)
        self.solves = 0

    def patience(self, normal: float) -> int:
        return round(normal * (_THOROUGH if self.thorough else 1))

    def run(self, job: Callable[[], _Result]) -> _Result:
        """Run a search, so that the time limit and Ctrl-C reach it."""

        def work() -> _Result:
            with one_blas_thread(), ThreadPoolExecutor(self._workers, "faircast") as self._pool:
                return job()

        return self.watch.run(work, brief=False)

    def each(self, job: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
        """Independent candidates, on threads. A job must not draw from `random`."""
        alone = self._workers == 1 or len(items) == 1
        results = list(map(job, items) if alone else self._pool.map(job, items))
        self.solves += len(items)
        if self._progress and items:
            self._progress(len(items))
        return results

    def solve(
        self, problem: Normalised, start: Start | None = None, least_power: bool = False
    ) -> Trial:
        """With `least_power`, the weights are SINR targets, and the power is minimised."""
        if least_power:
            start = start and start._replace(duals=None)
        searched = _qos_form(problem) if least_power else problem
        found = registry.run("fast", searched, Request(self.watch, self.seed, start), least_power)
        assert found.multipliers is not None
        limit_multipliers = None if least_power else found.duals
        return graded(problem, found.beams, found.multipliers, limit_multipliers, found.phases)

    def fields(self, problem: Any, proven: bool = False) -> dict[str, Any]:
        """What every decision's result says about its search."""
        status = Status.TIME_LIMIT if self.watch.expired else Status.CONVERGED
        return {
            "status": Status.OPTIMAL if proven else status,
            "method": "fast",
            "seed": self.seed,
            "iterations": self.solves,
            "seconds": self.watch.seconds,
            "groups": problem.groups,
            "group_labels": problem.group_labels,
        }


def graded(
    problem: Normalised,
    beams: ComplexArray,
    multipliers: FloatArray,
    limit_multipliers: FloatArray | None,
    phases: FloatArray | None = None,
) -> Trial:
    beams = problem.at_full_power(problem.confined(beams))
    ratios = problem.at(phases).ratios(beams)
    return Trial(float(ratios.min()), beams, ratios, multipliers, limit_multipliers, phases)


def single_user_bounds(problem: Normalised) -> FloatArray:
    """(users,): an upper bound on each one's SINR over its weight, if it is served alone."""
    mask = problem.serving
    served = problem.channels if mask is None else problem.channels * mask.T[problem.groups]
    return row_power(served) / problem.weights


def _qos_form(problem: Normalised) -> Normalised:
    """As a `QosProblem` is normalised: the first budget is what orthogonal channels would need."""
    share, limits = float((1 / single_user_bounds(problem)).sum()), problem.limits
    tuned = total_limit(share * limits.total, problem.channels.shape[-1])
    if len(limits.totals) < len(limits.budgets):  # a limit on the total changes no direction
        budgets, receivers = np.append(1.0, limits.budgets / share), limits.receivers
        if receivers is not None:
            receivers = receivers._replace(limits=receivers.limits + 1, caps=receivers.caps / share)
            budgets[receivers.limits[receivers.nulled]] = 1.0
        tuned = tuned._replace(
            budgets=budgets,
            even_duals=np.append(0.5, 0.5 * limits.even_duals),
            totals=np.append(0, limits.totals + 1),
            sets=limits.sets + 1,
            receivers=receivers,
        )
    return problem.boosted(share)._replace(limits=tuned)
