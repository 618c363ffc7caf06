"""What to try after a first search: when, by which schedule, and how often."""

import functools
from collections.abc import Callable
from typing import NamedTuple

from faircast.methods.fast import plans
from faircast.methods.fast.plans import RoundSchedule, plan_for
from faircast.methods.fast.state import (
    ALWAYS,
    COSTLY,
    IN_A_CROWD,
    MIRRORED,
    OUT_OF_A_CROWD,
    UNFINISHED,
    Attempt,
    Course,
)


class Size(NamedTuple):
    users: int
    antennas: int
    groups: int
    limits: int
    depth: int  # rows a user

    @property
    def work(self) -> int:
        return self.users * self.depth * self.antennas * self.groups

    @property
    def is_cheap(self) -> bool:
        """Whether it has local optima, and a search takes no more than a few milliseconds."""
        return self.groups < self.users * self.depth and self.work <= 2**15

    @property
    def is_overloaded(self) -> bool:
        """Whether it is cheap, and every careful start may lead to the same poor optimum."""
        return self.is_cheap and self.users * self.depth > self.antennas

    @property
    def random_starts(self) -> int:
        """Local optima multiply with a group's size. These take half a millisecond at most."""
        return self.is_overloaded * min(
            self.users**2 // (6 * self.groups**2), 32, 3000 // self.work
        )

    @property
    def fades(self) -> int:
        """With few groups, a crowd's local optima differ most. Random starts are cheaper."""
        return max(1, min(4, 8 // self.groups) - self.random_starts // 6)

    @property
    def racers(self) -> int:
        """Starts with hardware. A large problem's local optima differ less."""
        return max(2, min(7, 2**18 // self.work))

    @property
    def mirrored_starts(self) -> int:
        """On such channels, limits on the antennas make many saddles and shallow optima."""
        return (self.is_cheap and self.limits > 1) * min(8, 2**15 // self.work)


class Retry(NamedTuple):
    when: int
    schedule: RoundSchedule
    times: Callable[[Size], int]
    loss_db: float = 0.0  # it is due only while the best is this far under the lifted beams
    perturbation: float | None = None  # with one, it resumes from the best beams so far
    most_steps: int = 2**31  # it is due only while the searches have taken fewer, on average


AFTER_A_COLD_START = (
    Retry(IN_A_CROWD, plans.RANK_REDUCTION, lambda size: size.fades),
    Retry(OUT_OF_A_CROWD, plans.RANK_REDUCTION, lambda size: size.is_cheap, loss_db=0.5),
    Retry(UNFINISHED, plans.WARM, lambda size: 1, perturbation=0.0),
    Retry(OUT_OF_A_CROWD, plans.PERTURB, lambda size: size.is_overloaded, perturbation=1.0),
    Retry(ALWAYS, plans.RANDOM, lambda size: size.random_starts),
    Retry(MIRRORED, plans.RANK_REDUCTION, lambda size: min(2, size.mirrored_starts)),
    Retry(MIRRORED, plans.ROUGH_RANDOM, lambda size: size.mirrored_starts),
    Retry(MIRRORED, plans.RANK_REDUCTION, lambda size: size.mirrored_starts // 2, loss_db=0.02),
    Retry(MIRRORED, plans.PERTURB, lambda size: size.mirrored_starts // 2, perturbation=0.5),
)

_IF_TINY = Retry(ALWAYS, plans.ROUGH_RANDOM, lambda size: min(10, 2**13 // size.work))

# A band has many local optima, at any size. Where its searches are short, try more.
WITH_MANY_ROWS = (
    Retry(ALWAYS, plans.ROUGH_RANDOM, lambda size: 8 * (size.work < 2**22), most_steps=70),
    _IF_TINY,
    Retry(ALWAYS, plans.WARM, lambda size: 1, perturbation=0.0),
)

# A receiver that nulls its interference leaves plateaus. A rough search may end on one, and a spare
# beam crosses it.
WITH_COMBINERS = (
    _IF_TINY,
    Retry(ALWAYS, plans.NUDGE, lambda size: _IF_TINY.times(size) > 0, perturbation=0.3),
)

WITH_HARDWARE = (
    Retry(ALWAYS, plans.MULTISTART, lambda size: size.racers - 1),
    Retry(ALWAYS, plans.FINISH, lambda size: 1, perturbation=0.0),
)

# Each way to mix the beams onto the chains has its own optima. On a grid, rounding hides that.
WITH_FREE_SHIFTERS = (
    Retry(ALWAYS, plans.LONG_RACE, lambda size: 8 * size.racers // 7),
    WITH_HARDWARE[-1],
)

FOR_LEAST_POWER = (
    Retry(COSTLY, plans.PERTURB, lambda size: 4 * size.is_cheap, perturbation=1.5),
    Retry(COSTLY, plans.RANK_REDUCTION, lambda size: 8 * size.is_cheap),
    Retry(COSTLY, plans.PERTURB, lambda size: 4 * size.is_cheap, perturbation=1.5),
)


@functools.lru_cache(maxsize=512)
def course_for(first: RoundSchedule, retries: tuple[Retry, ...], *sizes: int) -> tuple[Course, int]:
    """The table for compiled code, and the most lifted beams that any of its rows has."""
    size = Size(*sizes)
    rows = [
        Retry(ALWAYS, first, lambda size: 1, perturbation=0.0),
        *(r for r in retries if r.times(size)),
    ]
    attempts = tuple(
        Attempt(
            when=row.when,
            loss=row.loss_db and 10 ** (row.loss_db / 10),
            plan=_plan(row.schedule, size.users / size.groups),
            times=row.times(size),
            most_steps=row.most_steps,
            resumes=row.perturbation is not None,
            perturbation=row.perturbation or 0.0,
        )
        for row in rows
    )
    return Course(attempts=attempts), max(row.schedule.lifted for row in rows)


_plan = functools.lru_cache(maxsize=512)(plan_for)
