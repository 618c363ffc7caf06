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
from faircast.model.arrays import ComplexArray, FloatArray, IntArray, columns_of, row_power
from faircast.model.normalised import Normalised
from faircast.model.own_problem import OwnProblem, Probes

_CALLBACK = ctypes.CFUNCTYPE(None, ctypes.c_int64)
_STEP = 1e-7  # of a signal's size, in a finite difference
_STEEPEST = 3.0  # of a penalty's exponent, beyond which it grows only linearly
_CHANGE = 20.0  # the most by which a round multiplies or divides a constraint's multiplier
_INERTIA = 0.35  # as in `renew_multipliers`
_HOPE = 4.0  # times a round's error, which is about what the later rounds add at most
_SHARED = ("antennas", "rows", "columns", "gram")  # by a cluster and those of its single groups


class OwnGoal(Goal):
    """Its merit is positive where the constraints are met, and rises with the objective."""

    is_textbook, lifts, keeps_phases = False, False, True

    def __init__(self, own: OwnProblem) -> None:
        self.own, self.rival = own, 0.0
        self.resumed: _Lagrangian | None = None  # the search with whose multipliers the next begins
        self.near = 0.0  # an error at which a search that is level with the rival is the same one
        self.failure: BaseException | None = None
        self.origin: tuple[float, float] | None = None  # the objective and its unit, at merit 1

    def utility(self, problem: Normalised, search: Search) -> Utility:
        self.latest = _Lagrangian(self, problem, search)  # compiled code holds only its address
        return self.latest.calling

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
    order: IntArray  # of the entries, set by set
    firsts: IntArray  # where each set begins in that order

    @classmethod
    def over(cls, sets: IntArray) -> "_Minima":
        sizes = np.bincount(sets)
        return cls(sets, 1 / sizes[sets], 1 / sizes[sets], sets.argsort(), sizes.cumsum() - sizes)

    def of(self, values: FloatArray, rho: float) -> FloatArray:
        least = self._least(values)
        if rho == math.inf:
            return least
        terms = self.multipliers * np.exp(rho * (least[self.sets] - values))
        sums = np.bincount(self.sets, terms)
        self.shares[:] = terms / sums[self.sets]
        return least - np.log(sums) / rho

    def spread(self, values: FloatArray) -> FloatArray:
        """For each entry: its share, times how far it lies above its set's least."""
        return self.shares * (values - self._least(values)[self.sets])

    def _least(self, values: FloatArray) -> FloatArray:
        return np.minimum.reduceat(values[self.order], self.firsts)

    def renew(self, error: float) -> None:
        inertia, sizes = _INERTIA * min(100 * error, 1.0), np.bincount(self.sets)[self.sets]
        floor = min(max(0.7 * error, 1e-4), 0.3) / sizes
        blended = np.maximum(self.shares + inertia * (self.multipliers - self.shares), floor)
        self.multipliers[:] = blended / np.bincount(self.sets, blended)[self.sets]


class _Lagrangian:
    """One search's multipliers and units. Its arrays have the users in the caller's order."""

    units: Any = None  # of the objective's entries and then the constraints', once it has started
    sinr_slopes: FloatArray | None = None  # the optimum's, in each log SINR, after the last round
    headroom = 0.0  # units above the constraints at which it aims
    is_rivals = False  # whether it was heading for the rival's optimum
    is_finite, _known = False, b""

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
        self.signals, self.sizes, self.gradient = (own.new_point() for _ in range(3))
        self.entries, self.shares = np.zeros((2, own.count + own.constraints))
        self.slopes = real_room(len(self.signals.whole), len(self.entries))
        self.least = _Minima.over(np.zeros(own.count, np.int64))
        self.rates = _Minima.over(problem.groups)
        self.penalties = np.full(own.constraints, 1 / max(own.constraints, 1))
        if (earlier := goal.resumed) is not None:
            self.least, self.rates, self.penalties = earlier.least, earlier.rates, earlier.penalties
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

    def _read(self, exact: bool) -> None:
        """Set `signals` from the evaluated beams. Unless `exact`, they are the smooth ones."""
        point, signals = self.search.point, self.signals
        load, sinr = 1 / point.limits.ratio.min() if exact else point.load, signals.sinr
        disturbance = point.disturbance + (load - point.load) if exact else point.disturbance
        sinr[self.search.order[: len(sinr)]] = point.signal / disturbance
        signals.power[0] = point.power / load * self.own.problem.limits.total
        if len(signals.rows):
            signals.rows[:] = point.received[self.columns, self.first :].T * (
                self.own.norms / math.sqrt(load)
            )
        if "rates" in self.own.read:
            rho = math.inf if exact else 1 << self.search.doublings
            signals.rates[:] = np.logaddexp(self.rates.of(np.log(sinr), rho), 0) / math.log(2)

    def _differences(self) -> None:
        """The functions' entries and slopes, unless they are known for these signals."""
        signals, sizes, first = self.signals, self.sizes, 0
        if (key := signals.whole.tobytes()) == self._known:
            return
        np.add(signals.whole, 1e-150, sizes.whole)
        sizes.rates[:] += 1e-3
        if len(signals.rows):
            least = 1e-6 * signals.power[0] / self.own.problem.limits.total * self.own.norms**2
            sizes.rows[:] = np.sqrt(row_power(signals.rows)[:, None] + least) * (1 + 1j)
        steps = _STEP * sizes.whole
        for function in self.own.functions:
            own = slice(first, first := first + math.prod(function.shape or ()))
            self.entries[own] = function.differences(signals.whole, steps, self.slopes[:, own])
        self._known, self.is_finite = key, math.isfinite(self.entries.sum())
        if not math.isfinite(self.slopes.sum()):  # at the edge of a function's domain
            self.slopes[~np.isfinite(self.slopes)] = 0.0

    def _merge(self) -> None:
        search, point, count = self.search, self.search.point, self.own.count
        self._read(exact=False)
        self._differences()
        if not self.is_finite:
            return
        if self.units is None:
            self.units = self._units()
            self.goal.origin = self.goal.origin or (self.entries[:count].min(), self.units[0])
        rho, scaled, shares = 1 << search.doublings, self.entries / self.units, self.shares
        value = self.least.of(scaled[:count], rho)[0] if count > 1 else scaled[0]
        shares[:count] = self.least.shares
        if len(shares) > count:
            exponents = rho * (self.headroom - scaled[count:])
            capped = np.minimum(exponents, _STEEPEST)
            shares[count:] = self.penalties * np.exp(capped)
            value -= shares[count:] @ (1 + exponents - capped) / rho
        point.value = value
        np.dot(self.slopes, shares / self.units, self.gradient.whole)
        self._pull_back()

    def _pull_back(self) -> None:
        """From the gradient in the signals to the search's multipliers."""
        point, signals, gradient = self.search.point, self.signals, self.gradient
        self.of_users = of_users = gradient.sinr * signals.sinr  # in each log SINR
        if "rates" in self.own.read:
            gradient.rates[:] *= (1 - 2.0**-signals.rates) / math.log(2)
            of_users += gradient.rates[self.problem.groups] * self.rates.shares
        point.users.share[:] = shares = of_users[self.search.order[: len(of_users)]] + 1e-150
        load, of_power = point.load, gradient.power.item() * signals.power.item()
        self.calling.power_dual, probing, least = -of_power / point.power, 0.0, 0.0
        if len(signals.rows):
            pulls = gradient.rows * (self.own.norms / -math.sqrt(load))
            self.calling.pulls[:] = pulls.T[self.beams]
            self.probing = 0.5 * (gradient.rows.conj() * signals.rows).real  # in each log power
            probing, least = self.probing.sum(), np.maximum(self.probing, 0).sum() / load
        point.further_dual = (of_power + probing) / load
        point.least_dual = 0.3 * ((np.abs(shares) / point.disturbance).sum() + least) + 1e-9

    def _units(self) -> FloatArray:
        """The objective's entries share one. A constraint far from its edge has a wider one."""
        nepers, signals = self.sizes, self.signals  # what a neper changes each by
        nepers.whole[:], nepers.rates[:] = signals.whole, (1 - 2.0**-signals.rates) / math.log(2)
        nepers.rows[:] = 0.5 * np.abs(signals.rows) * (1 + 1j)
        each = nepers.whole @ np.abs(self.slopes)
        count, widths = self.own.count, np.abs(self.entries)
        self.margins = 1e-9 * each[count:]
        each[:count] = each[:count][self.entries[:count].argmin()] or each[:count].max()
        each[count:] = np.maximum(each[count:], widths[count:] / 3)
        return np.where(each > 0, each, widths + 1e-150)

    def _renew(self) -> None:
        search, own, error = self.search, self.own, self.calling.error
        if not search.progress.rounds or self.units is None or not self.is_finite:
            return
        self.least.renew(error)
        if "rates" in own.read:
            self.rates.renew(error)
        before, self.units = self.units, self._units()
        change = self.units / before
        if abs(math.log(change[0])) > 0.3:
            search.memory.pairs = 0
        if own.constraints:
            pressures = self.shares[own.count :]
            pressures = pressures.clip(self.penalties / _CHANGE, self.penalties * _CHANGE)
            floor = min(max(0.1 * error, 1e-5), 0.03) / own.constraints
            self.penalties = (pressures * change[own.count :] / change[0]).clip(floor, 1e5)
            # Rounds end short of their maxima. Aim inside by as much as the last one was outside.
            usual = 0.4 * search.tolerance / min(max(self.penalties.sum(), 0.1), 10.0)
            missed = -(self.entries / self.units)[own.count :].min()
            extra = min(missed, error) if missed > 0 and error < 10 * search.tolerance else 0.0
            self.headroom = max(usual, 0.5 * self.headroom, self.headroom + extra if extra else 0)
        if (load := 1 / search.point.limits.ratio.min()) > 2:  # or less power would be out of sight
            search.beams[:] *= math.sqrt(1.2 / load)
            search.memory.pairs = 0

    def _appraise(self) -> None:
        progress, smooth = self.search.progress, self.signals.whole.copy()
        self._read(exact=True)
        values = self.own.fields(self.signals)
        objective, *constraints = (each.at(values) for each in self.own.functions)
        margins, self.signals.whole[:] = np.concatenate([[], *constraints]), smooth
        if self.units is not None:
            margins = (margins - self.margins) / self.units[self.own.count :]
        self.objective = objective.min()
        progress.merit = self.goal.merit_of(self.objective, margins)
        if self.units is not None:
            self.sinr_slopes = self.of_users * self.units[0]

    def _judge(self) -> None:
        search, progress, count = self.search, self.search.progress, self.own.count
        if self.units is None or not self.is_finite:
            progress.ending = BEATEN
            return
        scaled = self.entries / self.units
        spread = self.least.spread(scaled[:count]).sum() if count > 1 else 0.0
        spread += self.shares[count:] @ np.abs(scaled[count:] - self.headroom)
        if "rates" in self.own.read:
            of_rates = np.abs(self.gradient.rates)[self.problem.groups]
            spread += of_rates @ self.rates.spread(np.log(self.signals.sinr))
        progress.spread += spread
        progress.error = error = progress.gain + progress.spread

        def merit_at(nepers: float) -> float:
            return self.goal.merit_of(self.objective + nepers * self.units[0], np.zeros(0))

        progress.outlook = merit_at(0.0)
        if progress.record < merit_at(-3 * search.tolerance):  # none as good met the constraints
            progress.error = max(error, 1.01 * search.tolerance)
            progress.settled, progress.milestone_at = False, progress.rounds
        if progress.error < search.tolerance:
            progress.ending = CONVERGED
        elif progress.rounds > 1 and merit_at(_HOPE * error) < self.goal.rival:
            progress.ending = BEATEN
        elif error < self.goal.near and merit_at(-error) < self.goal.rival < merit_at(error):
            progress.ending, self.is_rivals = BEATEN, True
        if len(self.signals.rows):
            self._set_leaks()

    def _set_leaks(self) -> None:
        """A penalty on what a probe receives from a beam is a curvature, like a user's."""
        point, scale = self.search.point, self.own.norms
        powers = np.abs(self.signals.rows / scale) ** 2
        powers += 1e-12 * powers.max() + 1e-200
        noise_dual = (point.users.share / point.disturbance).sum() + point.further_dual
        leaks = np.maximum(-self.probing / powers, 0)
        leaks = leaks.T[self.beams].reshape(self.problem.group_count, self.problem.rank, -1)
        leaks = leaks.max(axis=1) / (point.load * max(noise_dual, point.least_dual))
        self.calling.leak_duals[:] = leaks.mean(axis=0)
        self.leak_duals[:] = np.minimum(leaks / self.search.mean_dual, 1e10).ravel()
