"""Bounds with floors on gain, and the proof that floors are out of reach.

Let F = Σₘ λₘ aₘᴴaₘ / fₘ, for λ ≥ 0. Beams that meet the floors have Σ wᴴFw ≥ Σλ. So t(μ, ν) holds
with (1 + Σλ) D − F in the place of D, wherever every B_g is then positive definite.
"""

import contextlib
import dataclasses
import math
from collections.abc import Iterator

import numpy as np
from scipy.linalg import LinAlgError, eigvalsh

from faircast.methods.base import Outcome, Start
from faircast.methods.sdp.certificates import Floor, allowed_beams, group_clusters
from faircast.methods.strategy.least_power import LEAST_POWER
from faircast.model.arrays import ComplexArray, FloatArray
from faircast.model.hearing import Links
from faircast.model.least_power import GIVEN, SOUGHT, beginning_at
from faircast.model.normalised import Normalised, span_coordinates
from faircast.model.sensing import Floors, for_data_alone
from faircast.model.solution import Bound
from faircast.model.watch import Watch
from faircast.relaxation import bounds, power_floors
from faircast.relaxation.bounds import Way
from faircast.relaxation.lifting import blended, relax_by_search

_Pencil = tuple[ComplexArray, ComplexArray, ComplexArray, ComplexArray]


def _pencils(
    problem: Normalised,
    multipliers: FloatArray,
    duals: FloatArray,
    of_floors: FloatArray,
    in_span: bool = True,
) -> Iterator[_Pencil]:
    """For each beam's group: A_g, the other users' part of B_g, the rest of it, and F."""
    floors = problem.part(Floors)
    assert floors is not None
    lit = floors.listening * np.sqrt(of_floors / floors.levels)[:, None]
    clusters = group_clusters(problem, multipliers, duals)
    for (groups, antennas), each in zip(problem.clusters(), clusters, strict=True):
        rows = np.vstack([each.rows, lit[:, antennas]])
        diagonal = each.diagonal
        count = len(each.rows)
        if len(each.nulls):
            rows = rows @ (basis := allowed_beams(each.nulls))
            rest = basis.conj().T * diagonal @ basis
        else:
            rows = span_coordinates(rows) if in_span and (diagonal == diagonal[0]).all() else rows
            rest = np.diag(diagonal[: rows.shape[1]])
        users, is_user = rows[:count], np.arange(count) < problem.all_rows[..., 0].size
        rest = rest + _gram(users[~is_user])
        for g in groups[groups <= max(groups[0], problem.data_groups - 1)]:  # one extra is enough
            own = each.groups == g
            signal = _gram(users[own] / np.sqrt(each.weights[own])[:, None])
            yield signal, _gram(users[is_user & ~own]), rest, _gram(rows[count:])


def _gram(rows: ComplexArray) -> ComplexArray:
    return rows.conj().T @ rows


def _proven(problem: Normalised, point: Start) -> Bound:
    """The lowest bound at this point's multipliers, with those of the floors scaled down."""
    assert point.multipliers is not None and point.floor_duals is not None
    multipliers, duals = blended(problem, point, 1e-9)
    of_floors = point.floor_duals / (point.multipliers.sum() + 1e-100)
    pencils, plain = (  # in the same coordinates, which an error on each antenna would change
        list(_pencils(each, multipliers, duals, of_floors, problem.error is None))
        for each in (problem, problem._replace(error=None))
    )
    best = math.inf, 0.0
    for share in (0.0, *(1 - 0.5 ** np.arange(1, 20))):
        value = 0.0
        for (signal, others, rest, lit), (_, _, costs, _) in zip(pencils, plain, strict=True):
            matrix = others + rest + share * (of_floors.sum() * costs - lit)
            matrix -= (
                1e-14 * np.abs(matrix + 2 * share * lit).sum(axis=1).max() * np.eye(len(matrix))
            )
            top = math.inf
            with contextlib.suppress(LinAlgError, ValueError):
                top = float(eigvalsh(signal, matrix)[-1])
            value = max(value, top * (1 + 1e-10))
        if value > best[0]:
            break
        best = value, share
    return Bound(best[0], multipliers, duals, False, floor_multipliers=best[1] * of_floors)


def _knows(problem: Normalised) -> bool:
    """Whether the certificate takes in the floors. If not, a bound without them holds."""
    return problem.part(Links) is None and not problem.lacks(None)


def _start(local: Outcome | None) -> Start | None:
    return local.as_start() if local and local.beams.any() else None


def find_bound(problem: Normalised, way: Way, watch: Watch, local: Outcome | None) -> Bound:
    if not _knows(problem) or problem.part(Floors) is None:
        bound = bounds.find_bound(for_data_alone(problem), way, watch)
        return dataclasses.replace(bound, tight=bound.tight and problem.part(Floors) is None)
    found: list[Bound] = []

    def prove(point: Start) -> tuple[float, FloatArray, FloatArray]:
        found.append(bound := _proven(problem, point))
        return bound.value, bound.multipliers, bound.limit_multipliers

    aim = 0.1 if way is Way.CHEAP else way.aim
    attained = relax_by_search(problem, _start(local), watch, aim, prove=prove).attained
    if attained <= 0 and (multipliers := disprove_floors(problem, watch)) is not None:
        return dataclasses.replace(found[0], value=0.0, tight=True, floor_multipliers=multipliers)
    best = min(found, key=lambda each: each.value)
    if best.value > attained * (1 + aim):  # the floors' multipliers may have been no help
        without = bounds.find_bound(for_data_alone(problem), way, watch)
        best = min(best, without, key=lambda each: each.value)
    return dataclasses.replace(best, tight=bool(best.value <= attained * (1 + 2 * way.aim)))


def disprove_floors(problem: Normalised, watch: Watch) -> FloatArray | None:
    """λ that sums to 1 and has F ≺ D, if any is found: the floors are then out of reach.

    They are a multicast problem of their own, with one group and the rows as its users.
    """
    if (floors := problem.part(Floors)) is None:
        return None
    rows, needs = floors.listening, floors.levels > 1e-30
    if (deaf := needs & (np.linalg.norm(rows, axis=1) < 1e-11 * np.sqrt(floors.levels))).any():
        return deaf / deaf.sum()
    rows = floors.listening[needs] / np.sqrt(floors.levels[needs])[:, None]
    alone = Normalised(rows, np.zeros(len(rows), np.int64), 1, np.ones(len(rows)), problem.limits)
    for way in (Way.CHEAP, Way.SEARCH, Way.BEST) if len(rows) else ():
        if (bound := bounds.find_bound(alone, way, watch)).value < 1:
            multipliers = np.zeros(len(needs))
            multipliers[needs] = bound.multipliers
            return multipliers
    return None


def find_floor(
    problem: Normalised, local: Outcome, found: float, way: Way, watch: Watch
) -> tuple[Floor, bool]:
    """If I + B_g − F ⪰ A_g for every g, the power is at least Σμ + Σλ − Σν."""
    data = for_data_alone(problem)
    afresh = local._replace(multipliers=None, beams=local.beams[:, : data.group_count * data.rank])
    if not _knows(problem) or problem.part(Floors) is None:
        floor, tight = power_floors.find_floor(data, afresh, found, way, watch)
        return floor, tight and problem.part(Floors) is None
    floors = [Floor(0 * problem.weights, 0 * problem.limits.budgets[GIVEN])]

    def prove(point: Start) -> tuple[float, FloatArray, FloatArray]:
        assert point.multipliers is not None and point.floor_duals is not None
        multipliers, of_floors = point.multipliers, point.floor_duals
        duals = np.insert(blended(problem, point, 0.0)[1][GIVEN], SOUGHT, 0.0)
        excess = 1e-300
        for signal, others, rest, lit in _pencils(problem, multipliers, duals, of_floors):
            rounding = 1e-14 * (signal + lit + others + rest).trace().real
            excess = max(excess, eigvalsh(signal + lit - others - rest)[-1] + rounding)
        floors.append(Floor(multipliers / excess, duals[GIVEN] / excess, of_floors / excess))
        return 1 / (max(floors[-1].power, 0.0) + 1e-300), multipliers, duals

    searched = beginning_at(problem, found)
    attained = relax_by_search(
        searched, _start(local), watch, way.aim, prove=prove, of=LEAST_POWER
    ).attained
    best = max(floors, key=lambda each: each.power)
    return best, bool(attained * best.power * (1 + 2 * way.aim) >= 1)
