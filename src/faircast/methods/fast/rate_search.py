"""Which searches to run for a utility of rates.

A sum's local optima are the choices of whom to silence. Starts that differ in that go to the
search as one stack, where each gives up once it cannot beat the best so far.
"""

import functools
import math
from typing import Any

import numpy as np

from faircast.methods.base import Outcome, Request, Start
from faircast.methods.fast import method as fast
from faircast.methods.fast import plans
from faircast.methods.fast.plans import RoundSchedule, rounds
from faircast.methods.fast.rates import MostRate
from faircast.methods.fast.retries import Size
from faircast.methods.fast.running import STATUSES, Run, search
from faircast.methods.fast.selection import served_sets
from faircast.model.arrays import BoolArray, ComplexArray, FloatArray, row_power
from faircast.model.normalised import Normalised
from faircast.model.rates import RateUtility, sinr_for, spread, stream_rates
from faircast.model.solution import Status

_TOLERANCE = 4e-4  # of the utility
_FINISH = rounds(12, 12, rho=8) + rounds(15, 15, 20, 20, rho=16) + rounds(30, rho=32)
_CLIMB = RoundSchedule(
    rounds(8, rho=2) + rounds(10, rho=4) + _FINISH, sweeps=2, tolerance=_TOLERANCE
)
_PERTURBATION = RoundSchedule(
    rounds(10, rho=2, lifted_weight=1) + rounds(10, rho=4, lifted_weight=1) + _CLIMB.rounds,
    lifted=1,
    sweeps=4,
    tolerance=_TOLERANCE,
)
# The common stream's users are a crowd, which needs the lifted beams to fade slowly.
_FADING = [
    rounds(16, rho=4, lifted_weight=weight, least_gain=0.02)[0]
    for weight in (1, 0.85, 0.7, 0.55, 0.4, 0.3, 0.2, 0.12, 0.06, 0.03, 0)
]
_FADE = RoundSchedule(
    (_PERTURBATION.rounds[0], *_FADING, *_FINISH), lifted=2, sweeps=2, tolerance=_TOLERANCE
)
_POLISH = RoundSchedule(rounds(30, 30, rho=8, least_gain=0.01) + _FINISH[2:], tolerance=1e-6)

_CONTESTED = 3.0  # times the noise: the disturbance under max-min beams, where interference rules
_LOUD = 300.0  # the SNR from which such a search also climbs from a lower one
_HUSH = 1e-3  # of an amplitude: a silenced beam, which can still grow back
_NEW = 1 + 1e-3  # a smaller gain is the same optimum again
_WORK = 2**17  # users · antennas · groups, over the starts of one stack: some milliseconds
_PATIENCE = 24  # turns of the thorough search without a gain


class Ascent:
    """The best beams so far for one problem and utility, and the moves that may improve them.

    A problem with one group more than the utility has is that of `with_common_stream`.
    """

    def __init__(self, problem: Normalised, utility: RateUtility, request: Request) -> None:
        self.problem, self.utility, self.watch, self.seed = problem, utility, *request[:2]
        self.best: Start | None = None
        self.merit, self.steps, self.status = -math.inf, 0, Status.CONVERGED
        self.headroom = 1 + _TOLERANCE
        users, depth, antennas = problem.all_rows.shape
        self.size = Size(users, antennas, problem.group_count, len(problem.limits.budgets), depth)
        self.is_split = problem.group_count > len(utility.weights)

    def run(
        self, start: Start | None, schedule: RoundSchedule = _CLIMB, perturbations: Any = None
    ) -> bool:
        """Search from a start, or from a stack of them. True if that finds a better optimum."""
        if self.watch.stop[0]:
            return False
        stack, before = self.problem.stacked(), self.merit
        if start is not None and start.beams.ndim == 3:
            stack = stack.select(np.zeros(len(start.beams), int))
        goal = MostRate(self.utility, self.headroom, max(before, 0.0))
        found = search(
            stack, Run(schedule, self.watch, self.seed + self.steps, start, perturbations, goal)
        )
        self.steps += int(found.steps.sum())
        item = found.merit.argmax()
        if found.merit.item(item) > before and 0 < np.abs(found.beams[item]).max() < math.inf:
            self.best, self.merit = found.start(item), found.merit.item(item)
            self.status = STATUSES.get(found.ending.item(item), Status.CONVERGED)
        return self.merit > max(before * _NEW, before)

    def resume(self, start: Start) -> None:
        """The search would draw a silent group's beam afresh, so that is only hushed."""
        silent = ~start.beams.any(axis=0)
        if silent.any():
            start = start._replace(beams=start.beams + 1e-6 * silent * self._matched())
        self.run(start)

    def _matched(self) -> ComplexArray:
        firsts = self.problem.channels[np.unique(self.problem.groups, return_index=True)[1]]
        return self.problem.confined(firsts.conj().T / np.sqrt(row_power(firsts)))

    @functools.cached_property
    def fair(self) -> Start:
        """Beams that serve every group, for those that are to send again."""
        found = search(self.problem.stacked(), Run(plans.LEAN, self.watch, self.seed))
        self.steps += found.steps.item()
        return found.start(0)

    def explore(self, warm: bool) -> None:
        """The normal effort, beyond any start."""
        problem, size = self.problem, self.size
        single = size.users * size.depth == size.groups
        if self._can_select:
            self._select(3 if size.work < _WORK else 1)
            if problem.is_plain:
                return
        if warm:
            return
        levels = fast.quieter_levels(problem, _LOUD) if problem.hardware is None else []
        if levels and (fast.aligns(problem) or self._is_contested):
            self.run(self._climbed(levels))
        small = size.work < 2**11  # a search takes under a millisecond, and its optima differ most
        if single or (small and not self.is_split):
            self.run(self.fair)
        for _ in range(0 if single else 1 + small * (1 + 2 * self.is_split)):
            self.run(None, _FADE)
        for _ in range(0 if problem.hardware is None else size.racers // 2):
            self.run(None)
        if self.utility.name == "sum":
            self._silence(wide=small or single)
        elif small and self.is_split:  # of two groups that are alike, one may do without its own
            self._toggle()

    def _climbed(self, levels: list[float]) -> Start | None:
        """The best beams at the first of these shares of the power, followed up to the last."""
        best, utility = None, self.utility._replace(floors=0 * self.utility.floors)
        for level in levels:
            stage = Ascent(self.problem.boosted(level), utility, Request(self.watch, self.seed))
            if best is None:
                stage.explore(warm=False)
            else:
                stage.run(best)
            best, self.steps = stage.best, self.steps + stage.steps
        return best

    @functools.cached_property
    def _is_contested(self) -> bool:
        """Whether interference rules when every group is served."""
        fair = self.fair
        if self.watch.stop[0]:  # it may then have neither beams nor phases
            return False
        problem = self.problem.at(fair.phases)
        disturbance = problem.hear(problem.at_full_power(fair.beams)).disturbance
        assert fair.multipliers is not None
        return bool(np.sum(disturbance * fair.multipliers) > _CONTESTED)

    def _silence(self, wide: bool) -> None:
        """Search the choices of who sends; widely where interference rules."""
        contested = self._is_contested
        if self.watch.stop[0]:
            return
        if wide or contested:
            self._send(np.eye(self.size.groups, dtype=bool))
            while self._toggle() or self._swap():
                pass
            self.run(self.best, _FADE, 1.0)
        else:
            while self._toggle(only_weak=True):
                pass

    def add_common(self, own: Start) -> None:
        """From beams without a common one. Where that helps, it takes most of the power."""
        beams = np.column_stack([own.beams, 3 * own.beams.sum(axis=1)])
        self.run(Start(self.problem.confined(spread(beams))), _PERTURBATION, 0.7)

    @property
    def _can_select(self) -> bool:
        """Whether the model of `selection` is near enough."""
        problem, utility = self.problem, self.utility
        free = problem.serving is None and problem.hardware is None and not utility.floors.any()
        return free and utility.name == "sum" and self.size.users == self.size.groups

    def _select(self, count: int) -> None:
        problem, weights = self.problem, self.utility.weights[self.problem.groups]
        weights /= weights.max()
        powers, sums = served_sets(problem.channels, weights, count, self.watch.stop)
        powers = powers[sums >= 0.98 * sums[0]]  # the model is that accurate,
        if sums[0] < 2 * powers[0].sum():  # but under 2 nats a user, where some send faintly
            powers = np.vstack([powers, weights])
        beams = np.zeros((len(powers), self.size.antennas, self.size.groups), np.complex128)
        # Without beams, the search draws those that the multipliers imply.
        self.run(Start(beams, powers + 1e-5))

    def _rates(self, start: Start | None) -> FloatArray:
        """Each stream's rate, or 0 where it is all but silent."""
        best = start or self.fair
        problem = self.problem.at(best.phases)
        sinr = problem.ratios(problem.at_full_power(best.beams))
        rates = stream_rates(sinr, problem.groups, problem.group_count)
        return rates * (rates > 0.01 * rates.max())

    def _toggle(self, only_weak: bool = False) -> bool:
        """Add or drop a group."""
        rates = self._rates(self.best)
        on, flips = rates > 0, np.eye(len(rates), dtype=bool)
        return self._send(on ^ (flips[rates * on.sum() <= rates.sum()] if only_weak else flips))

    def _swap(self) -> bool:
        """One group leaves as another comes."""
        on = self._rates(self.best) > 0
        pairs = np.argwhere(on[:, None] & ~on)
        pairs = np.random.default_rng(self.steps).permutation(pairs)[: 4 * len(on)]
        return self._send(on ^ np.eye(len(on), dtype=bool)[pairs].any(axis=1))

    def _send(self, patterns: BoolArray, schedule: RoundSchedule = _CLIMB) -> bool:
        """Try these (starts, groups) choices of who sends: as many as are cheap, at random."""
        patterns[:, np.flatnonzero(self.utility.floors)] |= not self.is_split
        best, fair, groups, on = (
            self.best,
            self.fair,
            self.problem.groups,
            self._rates(self.best) > 0,
        )
        patterns = patterns[patterns.any(axis=1) & (patterns != on).any(axis=1)]
        if len(patterns) > (most := max(4, 4 * _WORK // self.size.work)):
            patterns = np.random.default_rng(self.steps).permutation(patterns)[:most]
        if best is None or not len(patterns) or not on.any():
            return False
        typical = row_power(best.beams.T)[on].mean() / (row_power(fair.beams.T) + 1e-300)
        beams = np.where(on, best.beams, fair.beams * np.sqrt(typical))
        assert best.multipliers is not None
        assert fair.multipliers is not None
        duals = np.where(on[groups], best.multipliers, fair.multipliers) + 1e-300
        levels = np.where(patterns, 1.0, _HUSH)
        duals = levels[:, groups] * duals / np.bincount(groups, duals)[groups]
        starts = best._replace(beams=beams * levels[:, None], multipliers=duals)
        return self.run(starts, schedule, 0.5)

    def persist(self) -> None:
        """The thorough effort: fresh starts, perturbations and changes of who sends, while they gain."""
        random, idle, count = np.random.default_rng(self.seed), 0, self.size.groups
        if self._can_select:
            self._select(16)
        while idle < _PATIENCE and self.best is not None and not self.watch.stop[0]:
            gains = [self.run(None, _FADE), self.run(None, _PERTURBATION if idle % 2 else _CLIMB)]
            gains.append(self.run(self.best, _PERTURBATION, random.uniform(0.3, 1.5, count)))
            alone = np.where(np.arange(count) == random.integers(count), 3, 0.1)
            gains.append(self.run(self.best, _PERTURBATION, alone))
            if self.utility.name == "sum" or self.is_split:
                gains.append(self._swap() if idle % 2 else self._toggle())
                sending = np.count_nonzero(self._rates(self.best)) + random.integers(-1, 2, (8, 1))
                patterns = random.random((8, count)).argsort() < sending
                gains.append(self._send(patterns, _PERTURBATION))
            idle = 0 if any(gains) else idle + 1
        if self.best is not None:
            self.headroom = min(self.headroom, 1 + 1e-5)
            status = self.status  # the polish may run out of steps, at a tolerance beyond ours
            self.run(self.best, _POLISH)
            self.status = status


def meet_floors(
    problem: Normalised, utility: RateUtility, request: Request
) -> tuple[Outcome, float]:
    """Max-min beams for the SINRs that the floors need, and the share of them that is reached."""
    targets = sinr_for(utility.floors)
    weights, users = np.maximum(targets / targets.max(), 1e-30), targets[problem.groups] > 0
    needy, served = problem._replace(weights=weights[problem.groups]).among(users)
    outcome = fast.maximise(needy, request)
    beams = np.zeros((len(outcome.beams), problem.group_count), np.complex128)
    beams[:, served] = outcome.beams  # a group without a floor is silent
    multipliers = np.zeros(len(users))
    multipliers[users] = outcome.multipliers
    problem = problem.at(outcome.phases)
    sinr = problem.ratios(problem.at_full_power(beams))
    rates = stream_rates(sinr, problem.groups, problem.group_count)
    reach = float((rates[served] / utility.floors[served]).min())
    return outcome._replace(beams=beams, multipliers=multipliers), reach


def candidates(
    problem: Normalised,
    split: Normalised | None,
    utility: RateUtility,
    request: Request,
    thorough: bool,
    settled: Start | None,
) -> tuple[list[Start], int, Status]:
    """Beams to choose among, the steps taken, and how the search ended.

    `split` is the problem with a common stream, if it may have one; so may the request's start.
    `settled` is the answer without one, if that is known.
    """
    antennas, count = problem.channels.shape[1], problem.group_count
    own, start, found = Ascent(problem, utility, request), request.start, []
    has_common = start is not None and start.beams.shape[1] > count
    if start is not None and has_common:
        start = Start(start.beams[:antennas, :count]) if start.beams[:antennas].any() else None
    reach = math.inf
    if utility.floors.any():
        outcome, reach = meet_floors(problem, utility, request._replace(start=None))
        found.append(outcome.as_start())
        own.steps, own.headroom = outcome.iterations, min(own.headroom, math.sqrt(max(reach, 1)))
    if settled is None and (reach >= 1 or start is not None or thorough):
        if start is not None:
            own.resume(start)
        if found and own.merit <= 0:
            own.resume(found[0])
        own.explore(warm=start is not None)
        if thorough:
            own.persist()
    found += filter(None, [settled or own.best])
    last = own
    if split is not None:
        last = Ascent(split, utility, request)
        last.steps = own.steps
        if request.start is not None and has_common:
            last.resume(request.start)
        else:
            last.explore(warm=False)
            if found:
                last.add_common(found[-1])
        if last.merit <= 0 and utility.floors.any():  # make the least share of them the goal
            nearest = Ascent(split, RateUtility("min", utility.floors, 0 * utility.floors), request)
            nearest.explore(warm=False)
            last.headroom = min(last.headroom, max(nearest.merit / utility.floors.sum(), 1) ** 0.5)
            last.run(nearest.best)
        if thorough:
            last.persist()
        found += filter(None, [last.best])
    if (loudest := row_power(problem.channels).max()) > 10 * fast.STIFF:
        # At an SNR beyond the search's digits, the best directions are those at a lower one.
        plain, common = (each and each.boosted(fast.STIFF / loudest) for each in (problem, split))
        assert plain is not None
        found += candidates(plain, common, utility, request, False, settled)[0]
    if not found:  # there was no time at all
        outcome = fast.maximise(problem, request._replace(start=None))
        found.append(outcome.as_start())
    return found, last.steps, Status.TIME_LIMIT if request.watch.stop[0] else last.status
