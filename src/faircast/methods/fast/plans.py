"""Schedules of rounds.

A small ρ keeps the landscape smooth, and the multipliers make the answer exact at any ρ. It grows
only for problems that have not settled yet.
"""

import dataclasses
import math

from faircast.methods.fast.state import Plan, Round

_SMALL_GROUP = 32


@dataclasses.dataclass(frozen=True, eq=False)
class RoundSchedule:
    rounds: tuple[Round, ...]
    lifted: int = 0  # beams a group, in the opening rounds
    sweeps: int = 0  # of the random start
    tolerance: float = 1.2e-3  # nepers: 0.005 dB, for groups of up to `_SMALL_GROUP` users
    most_steps: int = 1000
    overloaded_loss: float = math.inf
    gives_up: bool = False
    isotropic: bool = False


def plan_for(schedule: RoundSchedule, group_size: float) -> Plan:
    # With one user a group the problem is convex, so the tolerance is the only loss. The local
    # optima of large groups differ by far more than it.
    looseness = 0.25 if group_size == 1 else min(max(group_size / _SMALL_GROUP, 1.0), 30.0)
    return Plan(
        rounds=schedule.rounds,
        gives_up=schedule.gives_up,
        isotropic=schedule.isotropic,
        lifted=schedule.lifted,
        sweeps=schedule.sweeps,
        most_steps=schedule.most_steps,
        tolerance=schedule.tolerance * looseness,
        overloaded_loss=schedule.overloaded_loss,
    )


def rounds(
    *steps: int, rho: int, lifted_weight: float = 0.0, least_gain: float = 0.06
) -> tuple[Round, ...]:
    """A round for each number of steps. `rho` is a power of two."""
    common = {"lifted_weight": lifted_weight, "least_gain": least_gain}
    return tuple(Round(doublings=rho.bit_length() - 1, steps=most, **common) for most in steps)


def _finish(least_gain: float = 0.06) -> tuple[Round, ...]:
    return (
        rounds(12, 12, 12, rho=8, least_gain=least_gain)
        + rounds(15, 15, 15, 20, 20, 20, rho=16, least_gain=least_gain)
        + rounds(30, rho=32, least_gain=least_gain)
    )


def _fade(*weights: float, rho: int) -> tuple[Round, ...]:
    return sum((rounds(12, rho=rho, lifted_weight=each, least_gain=0) for each in weights), ())


COLD = RoundSchedule(
    rounds(8, rho=2, lifted_weight=1, least_gain=0.03)
    + rounds(10, rho=2, least_gain=0.03)
    + rounds(8, rho=4, least_gain=0.03)
    + _finish(0.03),
    lifted=2,
    sweeps=8,
    overloaded_loss=1.26,  # 1 dB
)
# With no more users than antennas there are few local optima, and one lifted beam is enough.
LEAN = dataclasses.replace(
    COLD,
    rounds=rounds(5, rho=1, lifted_weight=1, least_gain=0.03)
    + rounds(8, rho=2, least_gain=0.04)
    + _finish(0.04),
    lifted=1,
    sweeps=26,
    overloaded_loss=1.45,  # its short opening overstates what the lifted beams reach
)
# At ρ = 1 several limits are one total, and the lifted beam would die out where it is needed.
LEAN_WITH_LIMITS = dataclasses.replace(
    LEAN, rounds=rounds(6, rho=2, lifted_weight=1, least_gain=0.03) + LEAN.rounds[1:]
)

# For overloaded systems: the lifted beams fade out, and users whom they served move to the beams that stay.
RANK_REDUCTION = RoundSchedule(
    _fade(1, 0.7, 0.4, 0.25, 0.12, rho=1)
    + _fade(0.12, 0.06, 0.03, 0.01, rho=2)
    + rounds(15, rho=2)
    + rounds(12, rho=4)
    + _finish(),
    lifted=2,
    sweeps=2,
)
# With the multipliers nearly right, a few rounds that are run to their end go furthest.
WARM = RoundSchedule(
    rounds(8, rho=2, least_gain=0.02) + rounds(6, rho=4, least_gain=0.02) + _finish(0.02),
    tolerance=1.5e-3,
)
# Longer with lifted beams, which brings them near the relaxation's optimum, and a gentle squeeze.
RESTART = RoundSchedule(
    rounds(8, rho=2, lifted_weight=1)
    + rounds(8, rho=4, lifted_weight=1)
    + rounds(8, rho=4, lifted_weight=0.8)
    + rounds(12, rho=4)
    + _finish(),
    lifted=2,
    sweeps=4,
    tolerance=1e-3,
)
PERTURB = RoundSchedule(
    rounds(6, rho=2, lifted_weight=1) + rounds(10, rho=2) + rounds(10, rho=4) + _finish(),
    lifted=1,
    sweeps=2,
    tolerance=1e-3,
)
# For tiny problems, where many plain random starts find more optima than a few careful ones.
RANDOM = RoundSchedule(rounds(10, 10, rho=4) + _finish(), sweeps=1, gives_up=True)

# For users with several rows. Their combiners follow the beams slowly, so rounds are long, and only
# the best of several rough searches is finished.
ROUGH = RoundSchedule(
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
THROUGH = dataclasses.replace(ROUGH, tolerance=1.5e-3)  # for one search that is its own finish
# Mixes of one row a user span too little of a band to reach all of its optima.
ROUGH_RANDOM = RoundSchedule(ROUGH.rounds[2:], tolerance=ROUGH.tolerance, isotropic=True)
NUDGE = RoundSchedule(
    rounds(8, rho=2, lifted_weight=1)
    + rounds(25, rho=4, least_gain=0.03)
    + rounds(25, rho=8, least_gain=0.03),
    lifted=1,
    tolerance=1.5e-3,
)

# With hardware, local optima are many. Starts race in long rounds, and the winner is finished.
MULTISTART = RoundSchedule(
    rounds(30, 30, rho=2, least_gain=0.02) + rounds(30, 30, rho=4, least_gain=0.02) + _finish(),
    sweeps=1,
    tolerance=4e-3,
    gives_up=True,
)
LONG_RACE = dataclasses.replace(
    MULTISTART,
    rounds=rounds(45, 45, rho=2, least_gain=0.02)
    + rounds(45, 45, rho=4, least_gain=0.02)
    + _finish(),
)
FINISH = RoundSchedule(
    rounds(30, 30, rho=8, least_gain=0.01)
    + rounds(30, 30, rho=16, least_gain=0.01)
    + rounds(30, rho=32, least_gain=0.02),
    most_steps=3000,
)

WORST_CASE = RoundSchedule(rounds(15, rho=2) + rounds(12, rho=4) + _finish())
TOUCH_UP = RoundSchedule(rounds(12, rho=4) + rounds(12, rho=8), tolerance=1e-4, most_steps=60)
POLISH = RoundSchedule(rounds(30, rho=16) + rounds(40, rho=32), tolerance=1e-5, most_steps=600)
