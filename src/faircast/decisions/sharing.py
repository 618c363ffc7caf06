"""Free time shares: a linear program over slots, solved by column generation."""

import itertools
from collections.abc import Iterator
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from faircast.decisions.slots import Members, Slot, Slots
from faircast.model.arrays import FloatArray
from faircast.model.watch import Watch

_ENUMERATED = 63  # sets of groups, up to which all are solved
_PATIENCE = 4  # rounds that together gain less than `_GAIN`
_GAIN = 1e-3
_MOST_ROUNDS = 60
_REWEIGHTINGS = 3
_STEP = 0.6  # the largest change of a log SINR weight
_value = attrgetter("value")


class TimeShares(NamedTuple):
    slots: list[Slot]
    shares: FloatArray
    multipliers: FloatArray  # (groups,): a slot helps if its rates @ these exceed `value`
    value: float  # the smallest rate over demand


def share_time(slots: Slots) -> TimeShares:
    searcher, everyone = slots.searcher, range(slots.count)
    singles = slots.solve([g] for g in everyone)
    alone = np.array([each.value for each in singles])
    simple = _mix([slots.together], np.ones(1), alone)
    if slots.count == 1 or not alone.all():
        return simple
    in_turn = _mix(singles, 1 / alone, 1 / alone)
    if 2**slots.count - 1 <= searcher.patience(_ENUMERATED):
        for size in range(2, slots.count):
            slots.explore(itertools.combinations(everyone, size))
        mix = _best_mix(list(slots.known.values()), in_turn, searcher.watch)
    else:
        mix = _generate(slots, alone, in_turn)
    plain, mix = max(simple, in_turn, key=_value), _reweight(slots, mix, in_turn)
    return mix if mix.value > plain.value * (1 + _GAIN) else plain  # the simpler, in a tie


def _mix(slots: list[Slot], shares: FloatArray, multipliers: FloatArray) -> TimeShares:
    used = np.flatnonzero(shares > 0)
    kept, shares = [slots[at] for at in used], shares[used] / shares[used].sum()
    value = float((shares @ np.array([each.rates for each in kept])).min())
    return TimeShares(kept, shares, multipliers / max(multipliers.sum(), 1e-300), value)


def _best_mix(slots: list[Slot], plain: TimeShares, watch: Watch) -> TimeShares:
    """The least time in which every group gets `plain`'s rate. That is also the fallback."""
    if watch.expired:
        return plain
    rates = np.array([each.rates for each in slots]).T / plain.value
    options = {"time_limit": max(watch.remaining, 0)}
    from scipy.optimize import linprog  # which would slow every solve command by a fifth

    times, needs = np.ones(len(slots)), np.ones(len(rates))
    result = linprog(times, -rates, -needs, method="highs-ds", options=options)
    if not result.success:
        return plain
    return _mix(slots, result.x, np.maximum(-result.ineqlin.marginals, 0.0))


def _generate(slots: Slots, alone: FloatArray, in_turn: TimeShares) -> TimeShares:
    """Try random slots of growing size, and then neighbours of the slots in use."""
    searcher = slots.searcher
    mix = _best_mix(list(slots.known.values()), in_turn, searcher.watch)
    size = 2.0
    while size < slots.count and not searcher.watch.expired:
        order = searcher.random.permutation(slots.count).tolist()
        count = -(-slots.count // round(size))
        slots.explore(order[first::count] for first in range(count))
        found = _best_mix(list(slots.known.values()), in_turn, searcher.watch)
        mix, size = mix if found is in_turn else found, 1.5 * size
    values = [mix.value]
    patience = searcher.patience(_PATIENCE)
    for _ in range(searcher.patience(_MOST_ROUNDS)):
        stalled = len(values) > patience and values[-1] < values[-1 - patience] * (1 + _GAIN)
        estimates = dict(_neighbours(slots, mix, alone))
        if stalled or not estimates or searcher.watch.expired:
            break
        slots.explore(sorted(estimates, key=estimates.__getitem__)[-max(3 * slots.count, 24) :])
        useful = [s for s in slots.known.values() if s.rates @ mix.multipliers > 0.9 * mix.value]
        mix = max(mix, _best_mix(useful + mix.slots, in_turn, searcher.watch), key=_value)
        values.append(mix.value)
    return mix


def _neighbours(
    slots: Slots, mix: TimeShares, alone: FloatArray
) -> Iterator[tuple[Members, float]]:
    """Unsolved sets one change from a slot in use, each with an estimate of its weighted rate.

    On orthogonal channels the groups' 1 / SINR add. The slot's own excess over that sum scales it.
    """
    costs, random = 1 / np.expm1(alone * slots.demands), slots.searcher.random
    for slot in mix.slots:
        if slots.searcher.watch.expired:
            return
        members, size = frozenset(slot.groups), len(slot.groups)
        outside = np.setdiff1d(np.arange(slots.count), slot.groups)
        joining = [None, *random.permutation(outside)[:12].tolist()]
        sinr = np.expm1(slot.rates * slots.demands)[slot.groups].min() + 1e-300
        inflation = max(1 / (sinr * costs[slot.groups].sum()), 1.0)
        for leaves, joins in itertools.product([None, *slot.groups], joining):
            groups = [g for g in (*slot.groups, joins) if g is not None and g != leaves]
            if groups and (changed := frozenset(groups)) not in slots.known and changed != members:
                cost = costs[groups].sum() * inflation ** ((len(groups) - 1) / max(size - 1, 1))
                weight = mix.multipliers[groups].sum()
                guess = np.log1p(1 / cost) * weight / slots.demands[groups].mean()
                yield changed, guess * (1 + 0.02 * random.standard_normal())


def _reweight(slots: Slots, mix: TimeShares, in_turn: TimeShares) -> TimeShares:
    """Unequal SINRs in a slot: a group's weight rises if its gain exceeds the others' loss."""
    searcher = slots.searcher

    def reweighted(slot: Slot, multipliers: FloatArray, step: float) -> Slot:
        if searcher.watch.expired:
            return slot
        demands = slots.demands[slot.groups]
        gains = multipliers[slot.groups] / demands * -np.expm1(-slot.rates[slot.groups] * demands)
        direction = np.log((gains / (gains.sum() + 1e-300) + 1e-9) / (slot.sensitivities + 1e-9))
        return slots.weighted(slot.groups, slot.weights * np.exp(step * np.tanh(direction)), slot)

    pool = list(slots.known.values())
    for turn in range(searcher.patience(_REWEIGHTINGS)):
        jobs = [(s, mix.multipliers, _STEP * 0.8**turn) for s in mix.slots if len(s.groups) > 1]
        if not jobs or searcher.watch.expired:
            break
        pool = [s for s in pool if s.rates @ mix.multipliers > 0.9 * mix.value]
        pool += searcher.each(lambda job: reweighted(*job), jobs)
        mix = max(mix, _best_mix(pool + mix.slots, in_turn, searcher.watch), key=_value)
    return mix
