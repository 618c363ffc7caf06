"""The strategy with streams or sub-bands: continue from the answers that have fewer.

A cold search on all the beams at once often ends below those answers.
"""

import dataclasses
import itertools

import numpy as np

from faircast.methods import rzf
from faircast.methods.base import Start
from faircast.methods.fast.plans import PERTURB, RANK_REDUCTION, WARM, size_of
from faircast.methods.fast.running import Run
from faircast.methods.strategy.fallbacks import with_every_beam
from faircast.methods.strategy.incumbent import Incumbent
from faircast.methods.strategy.moves import Strategy, afresh, all_perturbed
from faircast.model.arrays import ComplexArray, as_rows, row_power
from faircast.model.hearing import Links, band_edges
from faircast.model.multiplexing import Streams, wideband, with_streams
from faircast.model.normalised import Normalised

_ROUGH = dataclasses.replace(WARM, tolerance=6e-3)  # a rougher one stops early at high SINRs, by 3%
_NEW = 0.3  # of a group's amplitude: a stream that is added to an answer
_SILENT = 0.02  # and one that is silent in a start, since it would have no gradient
_FAINT = (0.1, 0.01, 1e-4)  # of a group's strongest stream's power: those to try doing without
_NEGLIGIBLE = 3e-4  # of the merit
_LARGE = 2**15  # of `Size.work`, from which the answers with fewer streams would take most time


def adapt(problem: Normalised, strategy: Strategy) -> Strategy:
    return strategy._replace(explore=_explore, search=_search, high_snr=np.inf, finish=_finish)


def _explore(best: Incumbent) -> None:
    problem = best.problem
    if problem.subbands > 1:
        _from_one_subband(best)
        best.attempt(best.opening(best.start))
    if problem.part(Streams) is None:
        return
    size = size_of(problem)
    if is_unicast := size.users == size.groups and not size.phases and size.depth > 1:
        best.attempt(best.opening(Start(problem.confined(rzf.beams(problem)))))
        if size.work > _LARGE and best.start and _uses_every_stream(problem, best.start.beams):
            return
    if fewer := best.solved(with_streams(problem, problem.rank - 1)):
        _continue(best, with_every_beam(problem, fewer), _NEW)
    is_overloaded = size.groups * problem.rank > size.antennas  # so it matters which are sent
    if is_unicast and is_overloaded and problem.subbands == 1 and size.work <= _LARGE:
        best.improve([_other_streams], lambda: 1)


def _other_streams(best: Incumbent) -> Run | None:
    """Zero-forcing starts in which one group has a stream more, and perhaps another one less."""
    if (start := best.start) is None:
        return None
    problem, count = best.problem, best.problem.group_count
    used = _by_group(problem, _orthogonal(problem, start.beams, _FAINT[1])).any(axis=(0, 2)).sum(1)
    more = np.eye(count, dtype=int)[used < problem.rank]
    less = np.eye(count, dtype=int)[best.random.choice(count, len(more), p=used / used.sum())]
    starts = [rzf.beams(problem, used + each) for each in (*more, *(more - less))]
    return best.opening(Start(problem.confined(np.array(starts)))) if starts else None


def _from_one_subband(best: Incumbent) -> None:
    problem, links = best.problem, best.problem.part(Links)
    assert links is not None
    roots = np.sqrt(problem.band_shares)[:, None, None]
    if (whole := best.solved(wideband(problem))) is None:
        return
    _continue(best, whole._replace(beams=as_rows(roots * whole.beams)))
    if problem.group_count > 1:  # where interference rules, groups do better to take turns
        turns = np.arange(problem.subbands)[:, None] - np.arange(problem.group_count)
        levels = np.where(turns % min(turns.shape) == 0, 1.0, 0.1).repeat(problem.rank, axis=1)
        beams = as_rows(roots * whole.beams * levels[:, None])
        _continue(best, Start(beams, phases=whole.phases))
    if problem.lacks(None):  # the phases that suit wideband beams lose about 2% of the rate
        best.attempt(best.opening(None))
        best.improve((afresh(RANK_REDUCTION), all_perturbed(PERTURB)), lambda: 3)
        return
    alone = []
    for first, end in itertools.pairwise(band_edges(links.rows.shape[1], problem.subbands)):
        found = best.solved(part := wideband(problem, slice(first, end))) or whole
        alone.append(best.goal.as_sent(part, found.beams))
    _continue(best, Start(as_rows(roots * alone)))


def _continue(best: Incumbent, start: Start, added: float = _SILENT) -> None:
    run = best.opening(start._replace(beams=_all_sending(best.problem, start.beams, added)))
    is_rough = added == _SILENT and not best.problem.lacks(None)  # only the best is finished
    best.attempt(run._replace(schedule=_ROUGH) if is_rough else run)
    best.offer_beams(start)
    best.floor = max(best.floor, best.merit_of(best.problem.at(start.phases), start.beams))


def _search(best: Incumbent, run: Run) -> None:
    start, problem = run.start, best.problem
    if start is None or start.beams.ndim > 2 or problem.part(Streams) is None:
        return best.search(run)
    if start.beams.shape[1] < problem.group_count * problem.rank:  # the search draws the others
        return best.search(run._replace(perturbations=np.max(run.perturbations, initial=_SILENT)))
    beams = _all_sending(problem, start.beams, _SILENT)
    best.search(run._replace(start=start._replace(beams=beams)))
    if beams is not start.beams:  # the search has not seen the start itself
        best.offer_beams(start)


def _by_group(problem: Normalised, beams: ComplexArray) -> ComplexArray:
    """(sub-bands, groups, antennas, streams), as a view."""
    return beams.reshape(problem.subbands, -1, problem.group_count, problem.rank).swapaxes(1, 2)


def _all_sending(problem: Normalised, beams: ComplexArray, level: float) -> ComplexArray:
    """Silent streams get the strongest unused directions of their users' channels."""
    if problem.part(Streams) is None or (row_power(_by_group(problem, beams).mT) > 0).all():
        return beams
    each = _by_group(problem, beams := beams.copy())
    for g in range(problem.group_count):
        rows = problem.all_rows[problem.groups == g]
        rows = as_rows(rows / np.sqrt(row_power(rows).sum(axis=1) + 1e-300)[:, None, None])
        covariance = rows.conj().T @ rows
        covariance += 1e-3 * covariance.trace() / len(covariance) * np.eye(len(covariance))
        for own in each[:, g]:
            size = np.linalg.norm(own) or np.linalg.norm(each) / np.sqrt(each[..., 0, 0].size)
            for stream in np.flatnonzero(~own.any(axis=0)):
                used = np.linalg.qr(own[:, own.any(axis=0)])[0]
                beam = np.exp(1j * np.arange(len(own)) ** 2)
                for _ in range(8):  # the power method
                    beam = covariance @ (beam - used @ (used.conj().T @ beam))
                    beam /= np.linalg.norm(beam) + 1e-300
                own[:, stream] = level * size * (beam - used @ (used.conj().T @ beam))
    return problem.confined(beams)


def _orthogonal(problem: Normalised, beams: ComplexArray, share: float) -> ComplexArray:
    """The same signal as orthogonal streams, the strongest first, less those under this share."""
    each = _by_group(problem, beams := beams.copy())
    powers, turns = np.linalg.eigh(each.conj().mT @ each)
    kept = powers > share * powers[..., -1:]
    each[:] = (each @ turns * kept[..., None, :])[..., ::-1]
    return beams


def _uses_every_stream(problem: Normalised, beams: ComplexArray) -> bool:
    return bool(_by_group(problem, _orthogonal(problem, beams, _FAINT[0]))[..., -1].any())


def _finish(best: Incumbent) -> None:
    """A stream that is not worth its power becomes exactly zero."""
    if best.problem.part(Streams) is None or (start := best.start) is None or best.best is None:
        return
    problem, tried = best.problem.at(start.phases), None
    least = best.merit_of(problem, start.beams)
    least = max(least * (1 - _NEGLIGIBLE), min(least, best.floor) * (1 - 1e-12))
    for share in (*_FAINT, 1e-14):
        beams = _orthogonal(problem, start.beams, share)
        if tried != (tried := np.count_nonzero(beams)) and best.merit_of(problem, beams) >= least:
            best.best = best.best._replace(beams=beams)
            return
