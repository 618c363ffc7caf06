"""Equal slots, one for each group: the partition whose worst slot is best."""

import functools
import itertools
from collections.abc import Iterator

from faircast.decisions.slots import Members, Slots

Partition = list[Members]
_ENUMERATED = 255  # sets of groups, up to which all are solved
_SOLVES = 60  # for each group, without a gain
_AT_ONCE = 6  # changes that are tried side by side
_GAIN = 1 + 1e-4


def value_of(slots: Slots, partition: Partition) -> float:
    return min(slot.value for slot in slots.solve(partition)) / len(partition)


def best_partition(slots: Slots, count: int | None) -> Partition:
    """Into `count` slots, or into as many as is best."""
    searcher, groups, value = slots.searcher, slots.count, functools.partial(value_of, slots)
    if count in (1, groups):
        return slots.round_robin(count or 1)
    if not count:  # the quick solves come first, in case time runs out
        slots.explore(slots.round_robin(groups))
    best = max(map(slots.round_robin, [count] if count else [1, groups]), key=value)
    if 2**groups - 1 <= searcher.patience(_ENUMERATED):
        counts = [count] if count else range(1, groups + 1)
        return max(best, *_exact(slots, list(counts)), key=value)
    if count:
        return _iterate(slots, best)
    ceiling = min(slot.value for slot in slots.solve([g] for g in range(groups)))
    rough: list[Partition] = []
    more = 2
    while more < groups and ceiling / more > value(max([best, *rough], key=value)):
        if searcher.watch.expired or (len(rough) > 2 and _is_falling([*map(value, rough)])):
            break
        rough.append(_descend(slots, slots.round_robin(more)))
        more += 1 + more // 8
    finalists = sorted(rough, key=value)[-2:]
    return max([best, *(_iterate(slots, each) for each in finalists)], key=value)


def _is_falling(values: list[float]) -> bool:
    return max(values[-2:]) < 0.97 * max(values)


def _exact(slots: Slots, counts: list[int]) -> Iterator[Partition]:
    """The best partition for each count, by dynamic programming over every set of groups."""
    everyone = frozenset(range(slots.count))
    for size in range(1, slots.count - min(counts) + 2):
        slots.explore(itertools.combinations(everyone, size))
    values = {members: slot.value for members, slot in slots.known.items()}

    @functools.cache
    def split(rest: Members, count: int) -> tuple[float, tuple[Members, ...]]:
        if count == 1:
            return values.get(rest, -1.0), (rest,)
        first, *others = sorted(rest)
        best: tuple[float, tuple[Members, ...]] = (-2.0, ())
        for size in range(len(rest) - count + 1):
            for partners in itertools.combinations(others, size):
                members = frozenset((first, *partners))
                if (own := values.get(members, -1.0)) > best[0]:
                    worst, parts = split(rest - members, count - 1)
                    best = max(best, (min(own, worst), (members, *parts)), key=lambda b: b[0])
        return best

    for count in counts:
        yield list(split(everyone, count)[1])


def _iterate(slots: Slots, partition: Partition) -> Partition:
    """Descents from random swaps in the best partition, until they stop gaining."""
    searcher = slots.searcher
    best = current = _descend(slots, partition)
    idle, patience = 0, searcher.patience(_SOLVES * slots.count)
    while idle < patience and not searcher.watch.expired:
        before, swapped = searcher.solves, list(current)
        for _ in range(2):
            a, b = searcher.random.choice(len(swapped), 2, replace=False)
            pair = {int(searcher.random.choice(sorted(swapped[at]))) for at in (a, b)}
            swapped[a], swapped[b] = swapped[a] ^ pair, swapped[b] ^ pair
        found = _descend(slots, swapped)
        idle += max(searcher.solves - before, slots.count)
        if value_of(slots, found) > 0.99 * value_of(slots, best):
            current = found
        if value_of(slots, found) > value_of(slots, best):
            idle = 0 if value_of(slots, found) > 1.003 * value_of(slots, best) else idle
            best = found
    return best


def _descend(slots: Slots, partition: Partition) -> Partition:
    """Move or swap groups out of the worst slot, while that raises it."""
    while not slots.searcher.watch.expired:
        values = [slot.value for slot in slots.solve(partition)]
        partition = [partition[at] for at in sorted(range(len(values)), key=values.__getitem__)]
        better = _improved(slots, partition, min(values) * _GAIN)
        if better is None:
            break
        partition = better
    return partition


def _improved(slots: Slots, partition: Partition, needed: float) -> Partition | None:
    """The first change to the first slot after which both changed slots are above `needed`."""
    changes = (
        change
        for change in _changes(slots, partition, needed)
        if slots.searcher.watch.expired or min(map(slots.ceiling, change[1:])) > needed
    )
    while batch := list(itertools.islice(changes, _AT_ONCE)):
        if slots.searcher.watch.expired:
            break
        solved = slots.solve(gaining for _, _, gaining in batch)
        batch = [each for each, slot in zip(batch, solved, strict=True) if slot.value > needed]
        slots.solve(losing for _, losing, _ in batch)
        scores = [value_of(slots, list(change[1:])) * 2 for change in batch]
        if scores and max(scores) > needed:
            other, losing, gaining = batch[scores.index(max(scores))]
            return [losing, *partition[1:other], gaining, *partition[other + 1 :]]
    return None


def _changes(
    slots: Slots, partition: Partition, needed: float
) -> Iterator[tuple[int, Members, Members]]:
    """Another slot's position, and the two slots after a change. The likeliest come first."""
    worst = partition[0]
    slot, *others = slots.solve(partition)
    for _, leaving in sorted(zip(-slot.sensitivities, slot.groups, strict=True)):
        rest = worst - {leaving}
        if rest and slots.solve([rest])[0].value <= needed:
            continue
        for at in range(len(others), 0, -1):
            if rest:
                yield at, rest, partition[at] | {leaving}
        for at in range(len(others), 0, -1):
            for joining in others[at - 1].groups:
                yield at, rest | {joining}, partition[at] - {joining} | {leaving}
