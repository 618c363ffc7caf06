"""Free time shares: a linear program over slots, whose prices say which slots to try next."""

import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from faircast.decisions.slots import Members, Slot, Slots
from faircast.model.arrays import FloatArray
from faircast.model.watch import Watch

_ENUMERATED = 63  # sets of groups, up to which all are solved
_PATIENCE = 4  # rounds that together gain less than `_GAIN`
_GAIN = 1e-3
_MOST_ROUNDS = 60
_TILTS = 3
_TILT = 0.6  # nepers of SINR weight in one step, at most


class Mix(NamedTuple):
    slots: list[Slot]
    shares: FloatArray
    prices: FloatArray  # (groups,): what a slot must earn at these to be worth time is `value`
    value: float  # the smallest rate over demand


def share_time(slots: Slots) -> Mix:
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
    plain, mix = max(simple, in_turn, key=lambda each: each.value), _tilt(slots, mix, in_turn)
    return mix if mix.value > plain.value * (1 + _GAIN) else plain  # slivers of time help nobody


def _mix(slots: list[Slot], shares: FloatArray, prices: FloatArray) -> Mix:
    used = np.flatnonzero(shares > 0)
    kept, shares = [slots[at] for at in used], shares[used] / shares[used].sum()
    value = float((shares @ np.array([each.rates for each in kept])).min())
    return Mix(kept, shares, prices / max(prices.sum(), 1e-300), value)


def _best_mix(slots: list[Slot], plain: Mix, watch: Watch) -> Mix:
    """The least time in which every group gets `plain`'s rate. That is also the fallback."""
    if watch.expired:
        return plain
    rates, limit = np.array([each.rates for each in slots]).T / plain.value, max(watch.remaining, 0)
    from scipy.optimize import linprog  # which would slow every solve command by a fifth

    result = linprog(
        np.ones(len(slots)),
        -rates,
        -np.ones(len(rates)),
        method="highs-ds",
        options={"time_limit": limit},
    )
    if not result.success:
        return plain
    return _mix(slots, result.x, np.maximum(-result.ineqlin.marginals, 0.0))


def _generate(slots: Slots, alone: FloatArray, in_turn: Mix) -> Mix:
    """Deal the groups into ever larger slots, then try neighbours of the slots in use."""
    searcher = slots.searcher
    mix = _best_mix(list(slots.known.values()), in_turn, searcher.watch)
    size = 2.0
    while size < slots.count and not searcher.watch.expired:
        order = searcher.random.permutation(slots.count).tolist()
        hands = -(-slots.count // round(size))
        slots.explore(order[first::hands] for first in range(hands))
        found = _best_mix(list(slots.known.values()), in_turn, searcher.watch)
        mix, size = mix if found is in_turn else found, 1.5 * size
    values = [mix.value]
    patience = searcher.patience(_PATIENCE)
    for _ in range(searcher.patience(_MOST_ROUNDS)):
        stalled = len(values) > patience and values[-1] < values[-1 - patience] * (1 + _GAIN)
        promise = dict(_neighbours(slots, mix, alone))
        if stalled or not promise or searcher.watch.expired:
            break
        slots.explore(sorted(promise, key=promise.__getitem__)[-max(3 * slots.count, 24) :])
        worthy = [s for s in slots.known.values() if s.rates @ mix.prices > 0.9 * mix.value]
        mix = max(
            mix, _best_mix(worthy + mix.slots, in_turn, searcher.watch), key=lambda each: each.value
        )
        values.append(mix.value)
    return mix


def _neighbours(slots: Slots, mix: Mix, alone: FloatArray) -> Iterator[tuple[Members, float]]:
    """Unsolved sets one change from a slot in use, each with a guess at what it would earn.

    On orthogonal channels the groups' 1 / SINR add. The guess inflates that sum as the slot does.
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
                prices = mix.prices[groups]
                guess = np.log1p(1 / cost) * prices.sum() / slots.demands[groups].mean()
                yield changed, guess * (1 + 0.02 * random.standard_normal())


def _tilt(slots: Slots, mix: Mix, in_turn: Mix) -> Mix:
    """Unequal SINRs within a slot: a group gets more where its price is above what it costs."""
    searcher = slots.searcher

    def tilted(slot: Slot, prices: FloatArray, step: float) -> Slot:
        if searcher.watch.expired:
            return slot
        demands = slots.demands[slot.groups]
        worth = prices[slot.groups] / demands * -np.expm1(-slot.rates[slot.groups] * demands)
        push = np.log((worth / (worth.sum() + 1e-300) + 1e-9) / (slot.shares + 1e-9))
        return slots.weighted(slot.groups, slot.weights * np.exp(step * np.tanh(push)), slot)

    pool = list(slots.known.values())
    for turn in range(searcher.patience(_TILTS)):
        jobs = [(s, mix.prices, _TILT * 0.8**turn) for s in mix.slots if len(s.groups) > 1]
        if not jobs or searcher.watch.expired:
            break
        pool = [s for s in pool if s.rates @ mix.prices > 0.9 * mix.value]
        pool += searcher.each(lambda job: tilted(*job), jobs)
        mix = max(
            mix, _best_mix(pool + mix.slots, in_turn, searcher.watch), key=lambda each: each.value
        )
    return mix
