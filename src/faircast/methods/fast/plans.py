"""What the compiled search is told to do: schedules of rounds, and restarts.

A small ρ keeps the landscape smooth, and the multipliers make the answer exact at any ρ. It grows
only for problems that have not settled yet.

A schedule's gain is the largest mean loss with a plainer one, in `benchmarks/ablation.py`.
"""

import dataclasses
import functools
import math
from collections.abc import Callable
from typing import NamedTuple

from faircast.methods.fast.state import Course, CourseRow, Plan, Round
from faircast.model.normalised import Normalised

_SMALL_GROUP, _FEW_DIMENSIONS = 32, 128


@dataclasses.dataclass(frozen=True, eq=False)
class RoundSchedule:
    rounds: tuple[Round, ...]
    lifted: int = 0  # further beams a group, in the opening rounds
    sweeps: int = 0  # of the random start
    tolerance: float = 1.2e-3  # nepers: 0.005 dB, for groups of up to `_SMALL_GROUP` users
    most_steps: int = 1000
    overloaded_loss: float = math.inf
    gives_up: bool = False
    isotropic: bool = False
    common: bool = False
    holds_phases: bool = False


class Size(NamedTuple):
    users: int
    antennas: int
    groups: int
    limits: int
    depth: int  # rows a user
    phases: int  # that are free

    @property
    def work(self) -> int:
        return self.users * self.depth * self.antennas * self.groups


def size_of(problem: Normalised) -> Size:
    users, depth, antennas = problem.all_rows.shape[-3:]
    limits, phases = len(problem.limits.budgets), problem.hardware.count(problem)
    return Size(users, antennas, problem.data_groups, limits, depth, phases)


@dataclasses.dataclass(frozen=True, eq=False)
class Restart:
    """Further searches in the same compiled call. `state.CourseRow` has the rules that end them."""

    schedule: RoundSchedule
    times: Callable[[Size], int] = lambda size: 1
    perturbation: float | None = None  # with one, it resumes from the best beams so far
    loss_db: float = -math.inf
    sensitivity: float = math.inf
    agreeing: int = 2**31
    most_steps: int = 2**31


@functools.lru_cache(maxsize=512)
def course_for(first: RoundSchedule, restarts: tuple[Restart, ...], size: Size) -> Course:
    rows = tuple(
        CourseRow(
            plan=plan_for(each.schedule, size.users / size.groups, min(size.users, size.antennas)),
            times=each.times(size),
            resumes=each.perturbation is not None,
            perturbation=each.perturbation or 0.0,
            loss=10 ** (each.loss_db / 10),
            sensitivity=each.sensitivity,
            agreeing=each.agreeing,
            most_steps=each.most_steps,
        )
        for each in (Restart(first, perturbation=0.0), *restarts)
        if each.times(size)
    )
    return Course(rows=rows, lifted=max(row.plan.lifted for row in rows))


@functools.lru_cache(maxsize=512)
def plan_for(schedule: RoundSchedule, group_size: float, dimensions: int = 0) -> Plan:
    # With one user a group the problem is convex, so the tolerance is the only loss. The local
    # optima of large groups differ by far more than it, above all in many dimensions.
    spread = group_size / _SMALL_GROUP * min(max(dimensions / _FEW_DIMENSIONS, 1.0), 2.0)
    looseness = 0.25 if group_size == 1 else min(max(spread, 1.0), 30.0)
    return Plan(**vars(schedule) | {"tolerance": schedule.tolerance * looseness})


def rounds(
    *steps: int, rho: int, lifted_weight: float = 0.0, least_gain: float = 0.06
) -> tuple[Round, ...]:
    """A round for each number of steps. `rho` is a power of two."""
    common = {"lifted_weight": lifted_weight, "least_gain": least_gain}
    return tuple(Round(doublings=rho.bit_length() - 1, steps=most, **common) for most in steps)


def last_rounds(least_gain: float = 0.06) -> tuple[Round, ...]:
    return (
        rounds(12, 12, 12, rho=8, least_gain=least_gain)
        + rounds(15, 15, 15, 20, 20, 20, rho=16, least_gain=least_gain)
        + rounds(30, rho=32, least_gain=least_gain)
    )


def _reducing(*weights: float, rho: int) -> tuple[Round, ...]:
    return sum((rounds(12, rho=rho, lifted_weight=each, least_gain=0) for each in weights), ())


COLD = RoundSchedule(  # gains 0.061 dB
    rounds(8, rho=2, lifted_weight=1, least_gain=0.03)
    + rounds(10, rho=2, least_gain=0.03)
    + rounds(8, rho=4, least_gain=0.03)
    + last_rounds(0.03),
    lifted=2,
    sweeps=8,
    overloaded_loss=1.26,  # 1 dB
)
# With no more users than antennas there are few local optima, and one lifted beam is enough.
LEAN = dataclasses.replace(
    COLD,
    rounds=rounds(5, rho=1, lifted_weight=1, least_gain=0.03)
    + rounds(8, rho=2, least_gain=0.04)
    + last_rounds(0.04),
    lifted=1,
    sweeps=26,
    overloaded_loss=1.45,  # its short opening overstates what the lifted beams reach
)
# The lifted beams count for less and less, so the users whom they served move to those that stay.
RANK_REDUCTION = RoundSchedule(  # gains 0.39 dB
    _reducing(1, 0.7, 0.4, 0.25, 0.12, rho=1)
    + _reducing(0.12, 0.06, 0.03, 0.01, rho=2)
    + rounds(15, rho=2)
    + rounds(12, rho=4)
    + last_rounds(),
    lifted=2,
    sweeps=2,
)
# With very many users, the best beams nearly coincide, so that a user's interference falls with its
# signal. From such a start they can still part, but from any other they do not meet.
COMMON_REDUCTION = dataclasses.replace(RANK_REDUCTION, isotropic=True, common=True)  # gains 1.5 dB
# With the multipliers nearly right, a few rounds that are run to their end go furthest.
WARM = RoundSchedule(
    rounds(8, rho=2, least_gain=0.02) + rounds(6, rho=4, least_gain=0.02) + last_rounds(0.02),
    tolerance=1.5e-3,
)
PERTURB = RoundSchedule(  # gains 0.32 dB on a single draw
    rounds(6, rho=2, lifted_weight=1) + rounds(10, rho=2) + rounds(10, rho=4) + last_rounds(),
    lifted=1,
    sweeps=2,
    tolerance=1e-3,
)
# For tiny problems, where many plain random starts find more optima than a few careful ones. It
# gains 0.06 dB on a single draw.
RANDOM = RoundSchedule(rounds(10, 10, rho=4) + last_rounds(), sweeps=1, gives_up=True)

# For users with several rows. Their combiners follow the beams slowly, so rounds are long, and only
# the best of several rough searches is finished.
ROUGH = RoundSchedule(  # gains 0.081 dB
    rounds(12, rho=2, lifted_weight=1)
    + rounds(10, rho=2, lifted_weight=0.3)
    + rounds(25, rho=2, least_gain=0.03)
    + rounds(25, 25, rho=4, least_gain=0.03)
    + rounds(25, 25, rho=8, least_gain=0.03)
    + rounds(25, rho=16, least_gain=0.03),
    lifted=1,
    sweeps=4,
    tolerance=5e-3,
)
# This one needs no finish. It gains 0.1 dB on a single draw.
WITH_COMBINERS = dataclasses.replace(ROUGH, tolerance=WARM.tolerance)
# Mixes of one row a user span too little of the antennas' space to reach every optimum: 0.032 dB.
ISOTROPIC = RoundSchedule(ROUGH.rounds[2:], tolerance=ROUGH.tolerance, isotropic=True)

# With free phases, local optima are many. Rounds are long, and a start gives up once it is behind.
# The first gains 0.49 dB, and the second saves a third of the time.
MULTISTART, LONG_MULTISTART = (
    RoundSchedule(
        rounds(steps, steps, rho=2, least_gain=0.02)
        + rounds(steps, steps, rho=4, least_gain=0.02)
        + last_rounds(),
        sweeps=1,
        tolerance=4e-3,
        gives_up=True,
    )
    for steps in (30, 45)
)
FINISH = RoundSchedule(  # gains 0.011 dB
    rounds(30, 30, rho=8, least_gain=0.01)
    + rounds(30, 30, rho=16, least_gain=0.01)
    + rounds(30, rho=32, least_gain=0.02),
    most_steps=3000,
)

TOUCH_UP = RoundSchedule(rounds(12, rho=4) + rounds(12, rho=8), tolerance=1e-4, most_steps=60)
POLISH = RoundSchedule(rounds(30, rho=16) + rounds(40, rho=32), tolerance=1e-5, most_steps=600)
