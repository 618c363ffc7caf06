"""Which searches to run for a utility of rates.

A sum's local optima are the choices of whom to silence. Starts that differ in that go to the
search as one stack, where each gives up once it cannot beat the best so far.
"""

import dataclasses
import functools
import math

import numpy as np

from faircast.methods.base import Outcome, Request, Start
from faircast.methods.fast import plans
from faircast.methods.fast.goal import MAX_MIN
from faircast.methods.fast.plans import RoundSchedule, rounds, size_of
from faircast.methods.fast.rates import ASCENT, MostRate
from faircast.methods.fast.running import Run
from faircast.methods.fast.selection import served_sets
from faircast.methods.strategy import max_min
from faircast.methods.strategy.incumbent import Incumbent
from faircast.methods.strategy.moves import Move, afresh, all_perturbed, one_afresh, phase_starts
from faircast.model.arrays import BoolArray, FloatArray, columns_of, row_power
from faircast.model.normalised import Normalised
from faircast.model.rates import RateUtility, sinr_for, spread, stream_rates
from faircast.model.solution import Status

_LIFTED = rounds(10, rho=2, lifted_weight=1)
_PERTURB = RoundSchedule(  # gains 0.070 dB, in `benchmarks/ablation.py`
    _LIFTED + rounds(10, rho=4, lifted_weight=1) + ASCENT.rounds, 1, 4, ASCENT.tolerance
)
# The common stream's users are an overloaded group, which needs a slow rank reduction: 0.016 dB.
_REDUCING = [
    rounds(16, rho=4, lifted_weight=weight, least_gain=0.02)[0]
    for weight in (1, 0.85, 0.7, 0.55, 0.4, 0.3, 0.2, 0.12, 0.06, 0.03, 0)
]
_RANK_REDUCTION = RoundSchedule((*_LIFTED, *_REDUCING, *ASCENT.rounds[2:]), 2, 2, ASCENT.tolerance)
# With phases on a grid, this one makes the search 2.6 times quicker.
_AT_THESE_PHASES = dataclasses.replace(ASCENT, holds_phases=True, tolerance=5e-3)

_CONTESTED = 3.0  # times the noise: the disturbance under max-min beams, where interference rules
_HIGH_SNR = 300.0  # from which such a search also begins at a lower one
_MUTED = 1e-3  # of an amplitude: a silenced beam, which can still grow back
_WORK = 2**17  # users · antennas · groups, over the starts of one stack: some milliseconds
_PATIENCE = 24  # turns of the thorough search's moves without a gain


class RateSearch(Incumbent):
    """A problem with one group more than the utility has is that of `with_common_stream`."""

    goal: MostRate

    def __init__(self, problem: Normalised, utility: RateUtility, request: Request) -> None:
        super().__init__(problem, MostRate(utility), request)
        self.utility, self.size = utility, size_of(problem)
        self.is_split = problem.data_groups > len(utility.weights)

    def offer(self, found: Outcome) -> None:
        if 0 < np.abs(found.beams).max() < math.inf:
            super().offer(found)
            self.goal.rival = max(self.merit, 0.0)

    def search(self, run: Run) -> None:
        """Rounding phases to a grid is slow, so starts first compete at the present ones."""
        if run.start and run.start.beams.ndim == 3 and self.problem.hardware.searched_bits:
            stage = self.stage(self.problem, MostRate(self.utility))
            stage.search(run._replace(schedule=_AT_THESE_PHASES))
            self.steps, run = self.steps + stage.steps, run._replace(start=stage.start)
        super().search(run)

    def resume(self, start: Start) -> None:
        """The search would draw a silent group's beam afresh, so that is only muted."""
        rank = start.beams.shape[1] // self.problem.group_count
        silent = np.logical_not(start.beams.reshape(len(start.beams), -1, rank).any(axis=(0, 2)))
        silent[self.problem.data_groups :] = False
        if silent.any():
            firsts = self.problem.channels[
                (self.problem.groups[:, None] == np.arange(len(silent))).argmax(0)
            ]
            matched = self.problem.confined(firsts.conj().T / np.sqrt(row_power(firsts)))
            start = start._replace(
                beams=start.beams + 1e-6 * (silent * matched).repeat(rank, axis=1)
            )
        self.attempt(Run(ASCENT, start))

    @functools.cached_property
    def fair(self) -> Start:
        """Max-min beams, which serve every group, for those that are to send again."""
        stage = self.stage(self.problem, MAX_MIN)
        stage.search(Run(plans.LEAN))
        self.steps += stage.steps
        return stage.outcome().as_start()

    @functools.cached_property
    def _is_contested(self) -> bool:
        """Whether interference rules when every group is served."""
        fair = self.fair
        if self.watch.expired:  # it may then have neither beams nor phases
            return False
        problem = self.problem.at(fair.phases)
        disturbance = problem.hear(problem.at_full_power(fair.beams)).disturbance
        assert fair.multipliers is not None
        return bool(disturbance @ fair.multipliers > _CONTESTED)

    def alike(self, problem: Normalised, request: Request) -> Incumbent:
        other = RateSearch(problem, self.utility, request)
        other.goal.headroom = self.goal.headroom
        return other

    def explore(self, warm: bool = False) -> None:
        """The normal effort, beyond any start."""
        problem, size = self.problem, self.size
        single = size.users * size.depth == size.groups
        if self._can_select:
            self._select(3 if size.work < _WORK else 1)
        if warm or (self._can_select and problem.is_plain):
            return
        if self.strategy.explore is not None:
            self.strategy.explore(self)
            return
        stages = [] if size.phases else list(self.lower_snrs(_HIGH_SNR))
        if stages and (self.strategy.high_snr < math.inf or self._is_contested):
            lowest = RateSearch(stages[0].problem, self.utility.without_floors(), stages[0].request)
            lowest.explore()
            self.steps += lowest.steps
            self.follow(stages[1:], Run(ASCENT, lowest.start))
        small = size.work < 2**11  # a search takes under a millisecond, and its optima differ most
        if single or (small and not self.is_split):
            self.search(Run(ASCENT, self.fair))
        easy = (
            small and not (single or self.is_split or size.phases) and self._agrees(Run(_PERTURB))
        )
        for _ in range(0 if single or easy else 1 + small * (1 + 2 * self.is_split)):
            self.search(Run(_RANK_REDUCTION))
        for _ in range(phase_starts(size) // 2 if size.phases else 0):
            self.attempt(Run(ASCENT))
        if self.utility.name != "sum":
            if small and self.is_split:  # of two groups that are alike, one may do without its own
                self.improve([_toggled], lambda: 1)
        elif problem.hardware.searched_bits:  # each move then rounds one start, with some luck
            self.improve([_toggled, all_perturbed(ASCENT), _toggled, _swapped], lambda: 8)
            self.search(Run(_RANK_REDUCTION, self.start, 1.0))
        elif (small and not easy) or single or self._is_contested:
            if run := self.sending(np.eye(size.groups, dtype=bool), self.rates() > 0):
                self.search(run)
            self.improve([_toggled, _swapped], lambda: 2)
            self.search(Run(_RANK_REDUCTION, self.start, 1.0))
        else:
            self.improve([functools.partial(_toggled, only_weak=True)], lambda: 1)

    def _agrees(self, run: Run) -> bool:
        """Whether interference does not rule, and this search ends at the best optimum again."""
        if self._is_contested:
            return False
        stage = self.stage(self.problem, MostRate(self.utility))
        stage.search(run)
        agrees = abs(stage.merit - self.merit) < 2e-3 * self.merit
        self.steps = self.steps + stage.steps
        self.offer(stage.outcome())
        return agrees

    def search_thoroughly(self) -> None:
        if self._can_select:
            self._select(16)
        moves: list[Move] = [afresh(_RANK_REDUCTION), all_perturbed(_PERTURB), afresh(ASCENT)]
        moves += [one_afresh(_PERTURB)]
        if (self.utility.name == "sum" or self.is_split) and not self.problem.extra_beams:
            moves += [_toggled, _at_random, _swapped]
        if self.best is not None:
            self.improve(moves, lambda: _PATIENCE * len(moves))
            self.goal.headroom, status = min(self.goal.headroom, 1 + 1e-5), self.best.status
            self.search(Run(plans.POLISH, self.start))
            self.best = self.best._replace(status=status)  # a polish may run out of steps

    def add_common(self, own: Start) -> None:
        """From beams without a common one. Where that helps, it takes most of the power."""
        beams = np.column_stack([own.beams, 3 * own.beams.sum(axis=1)])
        self.search(Run(_PERTURB, Start(self.problem.confined(spread(beams))), 0.7))

    @property
    def _can_select(self) -> bool:
        """Whether the model of `selection` is near enough."""
        utility, size = self.utility, self.size
        free = (
            self.strategy.explore is None
            and self.problem.serving is None
            and not size.phases
            and not utility.floors.any()
        )
        return free and utility.name == "sum" and size.users == size.groups

    def _select(self, count: int) -> None:
        problem, weights = self.problem, self.utility.weights[self.problem.groups]
        weights /= weights.max()
        powers, sums = served_sets(problem.channels, weights, count, self.watch)
        powers = powers[sums >= 0.98 * sums[0]]  # the model is that accurate,
        if sums[0] < 2 * powers[0].sum():  # but under 2 nats a user, where some send faintly
            powers = np.vstack([powers, weights])
        beams = np.zeros((len(powers), self.size.antennas, self.size.groups), np.complex128)
        # Without beams, the search draws those that the multipliers imply.
        self.search(Run(ASCENT, Start(beams, powers + 1e-5)))

    def rates(self) -> FloatArray:
        """Each stream's rate under the best beams, or 0 where it is all but silent."""
        best = self.start or self.fair
        problem = self.problem.at(best.phases)
        sinr = problem.ratios(problem.at_full_power(best.beams))
        rates = stream_rates(sinr, problem.groups, problem.data_groups)
        return rates * (rates > 0.01 * rates.max())

    def sending(
        self, patterns: BoolArray, on: BoolArray, schedule: RoundSchedule = ASCENT
    ) -> Run | None:
        """Starts for these (starts, groups) choices of who sends: as many as are cheap.

        `on` is who sends under the best beams.
        """
        patterns[:, np.flatnonzero(self.utility.floors)] |= not self.is_split
        patterns = patterns[patterns.any(axis=1) & (patterns != on).any(axis=1)]
        if len(patterns) > (most := max(4, 4 * _WORK // self.size.work)):
            patterns = self.random.permutation(patterns)[:most]
        best, fair, groups = self.start, self.fair, self.problem.groups
        if best is None or not len(patterns) or not on.any():
            return None
        sends = on.repeat(rank := self.problem.rank)
        typical = row_power(best.beams.T)[sends].mean() / (row_power(fair.beams.T) + 1e-300)
        beams = np.where(sends, best.beams, fair.beams * np.sqrt(typical))
        assert best.multipliers is not None and fair.multipliers is not None
        multipliers = np.where(on[groups], best.multipliers, fair.multipliers) + 1e-300
        levels = np.where(patterns, 1.0, _MUTED)
        multipliers = levels[:, groups] * multipliers / np.bincount(groups, multipliers)[groups]
        beams = beams * levels.repeat(rank, axis=1)[:, None]
        return Run(schedule, best._replace(beams=beams, multipliers=multipliers), 0.5)


def _toggled(best: RateSearch, only_weak: bool = False) -> Run | None:
    """One group comes or leaves."""
    rates = best.rates()
    on, flips = rates > 0, np.eye(len(rates), dtype=bool)
    return best.sending(on ^ (flips[rates * on.sum() <= rates.sum()] if only_weak else flips), on)


def _swapped(best: RateSearch) -> Run | None:
    """One group leaves as another comes."""
    on = best.rates() > 0
    pairs = best.random.permutation(np.argwhere(on[:, None] & ~on))[: 4 * len(on)]
    return best.sending(on ^ np.eye(len(on), dtype=bool)[pairs].any(axis=1), on)


def _at_random(best: RateSearch) -> Run | None:
    on = best.rates() > 0
    counts = np.count_nonzero(on) + best.random.integers(-1, 2, (8, 1))
    return best.sending(best.random.random((8, len(on))).argsort() < counts, on, _PERTURB)


def meet_floors(
    problem: Normalised, utility: RateUtility, request: Request
) -> tuple[Outcome, float]:
    """Max-min beams for the SINRs that the floors need, and the share of them that is reached."""
    targets = sinr_for(utility.floors)
    weights, users = np.maximum(targets / targets.max(), 1e-30), targets[problem.groups] > 0
    needy, served = problem._replace(weights=weights[problem.groups]).among(users)
    outcome = max_min.maximise(needy, request)
    beams = np.zeros((len(outcome.beams), problem.group_count * problem.rank), np.complex128)
    beams[:, columns_of(served, problem.rank)] = outcome.beams  # a group without a floor is silent
    multipliers = np.zeros(len(users))
    multipliers[users] = outcome.multipliers
    problem = problem.at(outcome.phases)
    sinr = problem.ratios(problem.at_full_power(beams))
    rates, floored = stream_rates(sinr, problem.groups, problem.data_groups), utility.floors > 0
    reach = float((rates[floored] / utility.floors[floored]).min())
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
    own, start, found = RateSearch(problem, utility, request), request.start, []
    has_common = start is not None and split is not None and start.beams.shape[1] > count
    if start is not None and has_common:
        start = Start(start.beams[:antennas, :count]) if start.beams[:antennas].any() else None
    reach = math.inf
    if utility.floors.any():
        outcome, reach = meet_floors(problem, utility, request._replace(start=None))
        found.append(outcome.as_start())
        own.steps = outcome.iterations
        own.goal.headroom = min(own.goal.headroom, math.sqrt(max(reach, 1)))
    if settled is None and (reach >= 1 or start is not None or thorough):
        if start is not None:
            own.resume(start)
        if found and own.merit <= 0:
            own.resume(found[0])
        own.explore(warm=start is not None)
        if thorough:
            own.search_thoroughly()
    found += filter(None, [settled or (own.start and own.outcome().as_start())])
    last = own
    if split is not None:
        last = RateSearch(split, utility, request)
        last.steps = own.steps
        if request.start is not None and has_common:
            last.resume(request.start)
        else:
            last.explore()
            if found:
                last.add_common(found[-1])
        if last.merit <= 0 and utility.floors.any():  # make the least share of them the goal
            nearest = RateSearch(
                split, RateUtility("min", utility.floors, 0 * utility.floors), request
            )
            nearest.explore()
            last.goal.headroom = min(
                last.goal.headroom, max(nearest.merit / utility.floors.sum(), 1) ** 0.5
            )
            last.search(Run(ASCENT, nearest.start))
        if thorough:
            last.search_thoroughly()
        found += filter(None, [last.start])
    if (snr := row_power(problem.channels).max()) > 10 * max_min.STIFF:
        # At an SNR beyond the search's digits, the best directions are those at a lower one.
        plain, common = (each and each.boosted(max_min.STIFF / snr) for each in (problem, split))
        assert plain is not None
        found += candidates(plain, common, utility, request, False, settled)[0]
    if not found:  # there was no time at all
        outcome = max_min.maximise(problem, request._replace(start=None))
        found.append(outcome.as_start())
    status = last.best.status if last.best else Status.CONVERGED
    return found, last.steps, Status.TIME_LIMIT if request.watch.expired else status
