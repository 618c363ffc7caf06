"""The caller's own objective and constraints, as the search's utility.

The objective's least entry and each group's rate are soft minima with multipliers, like the users'
ratios. A constraint has the exponential method of multipliers' penalty. Each entry is measured in
its *unit*: how much it changes for a neper of the signals that it reads. So the units of the
caller's functions do not matter. The beams send the power that their norm has, up to the limits.
"""

import ctypes
import math
from typing import Any, NamedTuple

import numpy as np

from faircast.kernels.allocation import real_room, room
from faircast.methods.fast.calling import Calling, EachBeam
from faircast.methods.fast.goal import Goal
from faircast.methods.fast.inverses import new_inverse
from faircast.methods.fast.state import BEATEN, CONVERGED, Cluster, Search, Utility
from faircast.methods.fast.workspace import kept_with
from faircast.model.arrays import ComplexArray, FloatArray, IntArray, columns_of, least_by_group
from faircast.model.normalised import Normalised
from faircast.model.own_problem import OwnProblem, Probes
from faircast.model.signals import Values

_CALLBACK = ctypes.CFUNCTYPE(None, ctypes.c_int64)
_STEEPEST = 3.0  # of a penalty's exponent, beyond which it grows only linearly
_CHANGE = 20.0  # the most by which a round multiplies or divides a constraint's multiplier
_INERTIA = 0.35  # as in `renew_multipliers`
_HOPE = 4.0  # times a round's error, which is about what the later rounds add at most


class OwnGoal(Goal):
    """Its merit is positive where the constraints are met, and rises with the objective."""

    is_textbook, lifts, keeps_phases = False, False, True

    def __init__(self, own: OwnProblem) -> None:
        self.own, self.rival = own, 0.0
        self.failure: BaseException | None = None
        self.origin: tuple[float, float] | None = None  # the objective and its unit, at merit 1
        self.slopes: dict[float, FloatArray] = {}  # in the users' log SINRs, by a search's record

    def utility(self, problem: Normalised, search: Search) -> Utility:
        self._latest = _Lagrangian(self, problem, search)  # compiled code holds only its address
        return self._latest.calling

    def merit(self, problem: Normalised, beams: ComplexArray) -> float:
        values = self.own.signals(problem, beams)
        objective, *constraints = (each.at(values) for each in self.own.functions)
        return self.merit_of(objective.min(), np.concatenate([[], *constraints]))

    def as_sent(self, problem: Normalised, beams: ComplexArray) -> ComplexArray:
        return beams / math.sqrt(max(problem.limits.load(beams), 1.0))

    def merit_of(self, objective: float, margins: FloatArray) -> float:
        if not math.isfinite(objective) or not np.isfinite(margins).all():
            return -math.inf
        if (least := margins.min(initial=0.0)) < 0:
            return least
        origin, unit = self.origin or (objective, 1.0)
        return math.exp(math.asinh((objective - origin) / unit))


class _Minima(NamedTuple):
    """Soft minima over some sets of entries, with exponential weights."""

    sets: IntArray  # each entry's
    multipliers: FloatArray
    shares: FloatArray

    @classmethod
    def over(cls, sets: IntArray) -> "_Minima":
        even = 1 / np.bincount(sets)[sets]
        return cls(sets, even, even.copy())

    def of(self, values: FloatArray, rho: float) -> FloatArray:
        least = least_by_group(values, self.sets, self.sets.max() + 1)
        terms = self.multipliers * np.exp(rho * (least[self.sets] - values))
        sums = np.bincount(self.sets, terms)
        self.shares[:] = terms / sums[self.sets]
        return least - np.log(sums) / rho

    def spread(self, values: FloatArray) -> FloatArray:
        """For each entry: its share, times how far it lies above its set's least."""
        return self.shares * (values - least_by_group(values, self.sets, len(values))[self.sets])

    def renew(self, error: float) -> None:
        inertia, sizes = _INERTIA * min(100 * error, 1.0), np.bincount(self.sets)[self.sets]
        floor = min(max(0.7 * error, 1e-4), 0.3) / sizes
        blended = np.maximum(self.shares + inertia * (self.multipliers - self.shares), floor)
        self.multipliers[:] = blended / np.bincount(self.sets, blended)[self.sets]


class _Lagrangian:
    """One search's multipliers and units. Its arrays have the users in the caller's order."""

    units: Any  # of the objective's entries, and then of the constraints'. None until it starts.
    headroom: float  # units above the constraints at which it aims

    def __init__(self, goal: OwnGoal, problem: Normalised, search: Search) -> None:
        probes, own = problem.part(Probes), goal.own
        assert probes is not None
        self.goal, self.own, self.problem, self.search = goal, own, problem, search
        count, self.first = len(probes.listening), problem.first_listener(probes)
        order = np.concatenate([groups for groups, _ in problem.clusters()])
        self.beams = columns_of(order, problem.rank)  # the caller's column of each of the search's
        self.columns = self.beams.argsort()
        self._callback = _CALLBACK(self._answer)
        self.calling = Calling(
            callback=ctypes.cast(self._callback, ctypes.c_void_p).value,
            is_term=True,
            keeps_phases=True,
            unsent=len(problem.limits.budgets) - 1,
            first=self.first,
            pulls=room(len(self.beams), count),
            leak_duals=real_room(count),
        )
        self.leak_duals = real_room(len(order) * count)
        if count and problem.many_rows is None:
            search.inverses = kept_with(search, "each beam", self._inverses, self.first)
            for each in search.inverses:
                each.leak_duals = self.leak_duals

    def _inverses(self) -> tuple[EachBeam, ...]:
        search = self.search

        def inner(cluster: Cluster, g: int) -> Any:
            shared = {name: each for name, each in vars(cluster).items() if name in _SHARED}
            alone = Cluster(first_group=g, end_group=g + 1, shape=cluster.shape, **shared)
            return new_inverse(alone, search.edges, search.most_rows)

        return tuple(
            EachBeam(
                cluster=each,
                diagonal=real_room(len(each.antennas)),
                inners=tuple(inner(each, g) for g in range(each.first_group, each.end_group)),
                first=self.first,
                duals=real_room(len(search.order)),
            )
            for each in search.clusters
        )

    def _answer(self, event: int) -> None:
        """An exception cannot pass through compiled code, so it is kept to be raised later."""
        try:
            if self.goal.failure is None:
                with np.errstate(all="ignore"):
                    (self._merge, self._renew, self._appraise, self._judge)[event]()
        except BaseException as error:
            self.goal.failure = error
        if self.goal.failure is not None:
            self.search.stop[0] = 1

    def _signals(self, exact: bool) -> Values:
        """At the evaluated beams. Unless `exact`, the load and the rates are the smooth ones."""
        search, point = self.search, self.search.point
        load = 1 / point.limits.ratio.min() if exact else point.load
        self.sinr = sinr = np.empty(len(point.signal))
        sinr[search.order[: len(sinr)]] = point.signal / (point.disturbance + (load - point.load))
        self.heard = point.received[self.columns, self.first :].T / math.sqrt(load)
        worst = None
        if not exact and "rates" in self.own.read:
            worst = np.exp(self.rates.of(np.log(sinr), 1 << search.doublings))
        return self.own.values(sinr, point.power / load, self.heard, worst)

    def _merge(self) -> None:
        search, point, own = self.search, self.search.point, self.own
        rho, values = 1 << search.doublings, self._signals(exact=False)
        self.entries, self.slopes = own.slopes(values, self.heard, point.power / point.load)
        if not np.isfinite(self.entries).all():
            return
        if self.units is None:
            self.units = self._units()
            self.goal.origin = self.goal.origin or (self.entries[: own.count].min(), self.units[0])
        scaled, count = self.entries / self.units, own.count
        exponents = rho * (self.headroom - scaled[count:])
        pressures = self.penalties * np.exp(np.minimum(exponents, _STEEPEST))
        penalty = pressures @ (1 + np.maximum(exponents - _STEEPEST, 0)) / rho
        point.value = self.least.of(scaled[:count], rho)[0] - penalty
        self.shares = np.concatenate([self.least.shares, pressures])
        weights = self.shares / self.units
        of_users, of_rates, of_power, self.pulls = (each @ weights for each in self.slopes)
        self.of_users = of_users = of_users + of_rates[self.problem.groups] * self.rates.shares
        point.users.share[:] = of_users[search.order[: len(of_users)]] + 1e-150
        self.calling.pulls[:] = self.pulls.T[self.beams] / -math.sqrt(point.load)
        self.calling.power_dual = -float(of_power) / point.power
        probing = 0.5 * (self.pulls.conj() * self.heard).real
        point.further_dual = float(of_power + probing.sum()) / point.load
        sizes = np.abs(point.users.share) / point.disturbance
        point.least_dual = 0.3 * (sizes.sum() + np.maximum(probing, 0).sum() / point.load) + 1e-9

    def _units(self) -> FloatArray:
        """The objective's entries share one. A constraint far from its edge has a wider one."""
        users, rates, power, probed = self.slopes
        each = np.abs(users).sum(0) + np.abs(rates).sum(0) + np.abs(power)
        each += 0.5 * np.abs(self.heard).ravel() @ np.abs(probed).reshape(-1, len(each))
        count, widths = self.own.count, np.abs(self.entries)
        self.margins = 1e-9 * each[count:]
        each[:count] = each[:count][self.entries[:count].argmin()] or each[:count].max()
        each[count:] = np.maximum(each[count:], widths[count:] / 3)
        return np.where(each > 0, each, widths + 1e-150)

    def _renew(self) -> None:
        search, own, error = self.search, self.own, self.calling.error
        if not search.progress.rounds:
            self.least = _Minima.over(np.zeros(own.count, np.int64))
            self.rates = _Minima.over(self.problem.groups)
            self.penalties = np.full(own.constraints, 1 / max(own.constraints, 1))
            self.units, self.headroom = None, 0.0
        if self.units is None or not np.isfinite(self.entries).all():
            return
        self.least.renew(error)
        self.rates.renew(error)
        before, self.units = self.units, self._units()
        change = self.units / before
        if np.abs(np.log(change[0])) > 0.3:
            search.memory.pairs = 0
        pressures = self.shares[own.count :].clip(
            self.penalties / _CHANGE, self.penalties * _CHANGE
        )
        floor = min(max(0.1 * error, 1e-5), 0.03) / max(own.constraints, 1)
        self.penalties = (pressures * change[own.count :] / change[0]).clip(floor, 1e5)
        self.headroom = 0.4 * search.tolerance / min(max(self.penalties.sum(), 0.1), 10.0)
        if (load := 1 / search.point.limits.ratio.min()) > 2:  # or less power would be out of sight
            search.beams[:] *= math.sqrt(1.2 / load)
            search.memory.pairs = 0

    def _appraise(self) -> None:
        values, progress = self._signals(exact=True), self.search.progress
        objective, *constraints = (each.at(values) for each in self.own.functions)
        margins = np.concatenate([[], *constraints])
        if self.units is not None:
            margins = (margins - self.margins) / self.units[self.own.count :]
        progress.merit = merit = self.goal.merit_of(objective.min(), margins)
        self.objective = objective.min()
        if merit > progress.record and self.units is not None:
            self.goal.slopes[merit] = self.of_users * self.units[0]

    def _judge(self) -> None:
        search, progress, count = self.search, self.search.progress, self.own.count
        if self.units is None or not np.isfinite(self.entries).all():
            progress.ending = BEATEN
            return
        scaled, shares = self.entries / self.units, self.shares
        spread = self.least.spread(scaled[:count]).sum()
        spread += shares[count:] @ np.abs(scaled[count:] - self.headroom)
        if "rates" in self.own.read:
            of_rates = np.abs(self.slopes[1] @ (shares / self.units))[self.problem.groups]
            spread += of_rates @ self.rates.spread(np.log(self.sinr))
        progress.spread += spread
        progress.error = error = progress.gain + progress.spread

        def merit_at(nepers: float) -> float:
            assert self.units is not None
            return self.goal.merit_of(self.objective + nepers * self.units[0], np.zeros(0))

        progress.outlook = merit_at(0.0)
        if progress.record < merit_at(-3 * search.tolerance):  # none as good met the constraints
            progress.error = max(error, 1.01 * search.tolerance)
        if progress.error < search.tolerance:
            progress.ending = CONVERGED
        elif progress.rounds > 1 and merit_at(_HOPE * error) < self.goal.rival:
            progress.ending = BEATEN
        self._set_leaks()

    def _set_leaks(self) -> None:
        """A penalty on what a probe receives from a beam is a curvature, like a user's."""
        point, powers = self.search.point, np.abs(self.heard) ** 2
        powers += 1e-12 * powers.max(initial=0.0) + 1e-200
        noise_dual = (point.users.share / point.disturbance).sum() + point.further_dual
        leaks = np.maximum(-0.5 * (self.pulls.conj() * self.heard).real / powers, 0)
        leaks = leaks.T[self.beams].reshape(self.problem.group_count, self.problem.rank, -1)
        leaks = leaks.max(axis=1) / (point.load * max(noise_dual, point.least_dual))
        self.calling.leak_duals[:] = leaks.mean(axis=0)
        self.leak_duals[:] = np.minimum(leaks / self.search.mean_dual, 1e10).ravel()


_SHARED = ("antennas", "rows", "columns", "gram")
