"""The strategy with gain floors or extra beams: continue from the answer for the data alone."""

import numpy as np

from faircast.methods.base import Start
from faircast.methods.fast import plans
from faircast.methods.fast.plans import Restart, Size
from faircast.methods.fast.running import Run
from faircast.methods.strategy.incumbent import Incumbent
from faircast.methods.strategy.moves import Strategy
from faircast.model.arrays import ComplexArray, total_power
from faircast.model.normalised import Normalised
from faircast.model.sensing import Floors, floor_reach, for_data_alone

_NEW, _SILENT = 0.5, 0.02  # of the beams' amplitude: extra beams that are added, or that were off
_FAINT = 1e-3  # of the power: an extra beam to try doing without
_NEGLIGIBLE = 3e-4  # of the merit


def _restarts(size: Size) -> int:
    """The beams' phases toward the rows make local optima, which differ less in a large array."""
    return 0 if size.phases else min(4, 2**12 // size.work)


_RESTARTS = (
    Restart(plans.RANK_REDUCTION, _restarts, agreeing=1),
    Restart(plans.PERTURB, _restarts, perturbation=1.0, agreeing=1),
)


def adapt(problem: Normalised, strategy: Strategy) -> Strategy:
    search = strategy.search or _search
    return strategy._replace(explore=_explore, search=search, high_snr=np.inf, finish=_finish)


def _explore(best: Incumbent) -> None:
    problem = best.problem
    if (data := best.solved(for_data_alone(problem))) is None:
        return
    start = data._replace(beams=np.pad(data.beams, [(0, 0), (0, problem.extra_beams)]))
    best.offer_beams(start)
    if floor_reach(problem, best.goal.as_sent(for_data_alone(problem), data.beams)) >= 1:
        return  # the floors cost nothing
    start = Start(lit(problem, start.beams, _NEW), phases=start.phases)
    if problem.lacks(None):
        best.attempt(best.opening(start._replace(phases=None)))
    else:
        best.attempt(Run(plans.RANK_REDUCTION, start, 0.7, _RESTARTS))


def _search(best: Incumbent, run: Run) -> None:
    start = run.start
    if start is None or not best.problem.extra_beams:
        return best.search(run)
    best.search(run._replace(start=start._replace(beams=lit(best.problem, start.beams, _SILENT))))
    if start.beams.ndim == 2 and not best.problem.lacks(start.phases):
        best.offer_beams(start)


def lit(problem: Normalised, beams: ComplexArray, level: float) -> ComplexArray:
    """Silent extra beams point at the rows that listen, and away from the users."""
    silent = np.flatnonzero(~beams.any(axis=tuple(range(beams.ndim - 1))))
    if not len(silent := silent[silent >= problem.data_groups * problem.rank]):
        return beams
    rows, channels = problem.listening, problem.channels
    if not len(rows):
        rows = np.ones((1, channels.shape[1]), np.complex128)
    mixes = np.exp(1j * np.outer(np.arange(len(rows)) ** 2, 1 + silent))
    new = rows.conj().T @ mixes
    gram = channels @ channels.conj().T
    gram += (1 + 1e-12 * gram.trace()) * np.eye(len(gram))
    new -= channels.conj().T @ np.linalg.solve(gram, channels @ new)
    beams = beams.copy()
    beams[..., silent] = (
        new * level * np.sqrt(np.max(total_power(beams)) / (total_power(new) + 1e-300))
    )
    return problem.confined(beams)


def _finish(best: Incumbent) -> None:
    """An extra beam that is not worth its power becomes exactly zero."""
    if not best.problem.extra_beams or (start := best.start) is None or best.best is None:
        return
    problem, beams = best.problem.at(start.phases), start.beams.copy()
    extra = beams[:, problem.data_groups :]
    powers, turns = np.linalg.eigh(extra.conj().T @ extra)
    needed = powers > _FAINT * total_power(beams) if problem.part(Floors) else powers < 0
    extra[:] = (extra @ turns * needed)[:, ::-1]
    if best.merit_of(problem, beams) >= best.merit_of(problem, start.beams) * (1 - _NEGLIGIBLE) > 0:
        best.best = best.best._replace(beams=beams)
