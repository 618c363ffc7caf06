"""Schedules of rounds.

A small ρ keeps the landscape smooth, and the multipliers make the answer exact at any ρ. It grows
only for problems that have not settled yet.
"""

import dataclasses
import math

from faircast.methods.fast.state import Plan, Round

_SMALL_GROUP = 32


@dataclasses.dataclass(frozen=True, eq=False)
class Schedule:
    rounds: tuple[Round, ...]
    spares: int = 0  # beams a group, in the opening rounds
    sweeps: int = 0  # of the random start
    tolerance: float = 1.2e-3  # nepers: 0.005 dB, for groups of up to `_SMALL_GROUP` users
    most_steps: int = 1000
    crowded_loss: float = math.inf
    gives_up: bool = False
    isotropic: bool = False


def plan_for(schedule: Schedule, group_size: float) -> Plan:
    # With one user a group the problem is convex, so the tolerance is the only loss. The local
    # optima of large groups differ by far more than it.
    looseness = 0.25 if group_size == 1 else min(max(group_size / _SMALL_GROUP, 1.0), 30.0)
    return Plan(
        rounds=schedule.rounds,
        gives_up=schedule.gives_up,
        isotropic=schedule.isotropic,
        spares=schedule.spares,
        sweeps=schedule.sweeps,
        most_steps=schedule.most_steps,
        tolerance=schedule.tolerance * looseness,
        crowded_loss=schedule.crowded_loss,
    )


def rounds(
    *steps: int, rho: int, spare_weight: float = 0.0, least_gain: float = 0.06
) -> tuple[Round, ...]:
    """A round for each number of steps. `rho` is a power of two."""
    common = {"spare_weight": spare_weight, "least_gain": least_gain}
    return tuple(Round(doublings=rho.bit_length() - 1, steps=most, **common) for most in steps)


def _finish(least_gain: float = 0.06) -> tuple[Round, ...]:
    return (
        rounds(12, 12, 12, rho=8, least_gain=least_gain)
        + rounds(15, 15, 15, 20, 20, 20, rho=16, least_gain=least_gain)
        + rounds(30, rho=32, least_gain=least_gain)
    )


def _fade(*weights: float, rho: int) -> tuple[Round, ...]:
    return sum((rounds(12, rho=rho, spare_weight=each, least_gain=0) for each in weights), ())


COLD = Schedule(
    rounds(8, rho=2, spare_weight=1, least_gain=0.03)
    + rounds(10, rho=2, least_gain=0.03)
    + rounds(8, rho=4, least_gain=0.03)
    + _finish(0.03),
    spares=2,
    sweeps=8,
    crowded_loss=1.26,  # 1 dB
)
# With no more users than antennas there are few local optima, and one spare beam is enough.
LEAN = dataclasses.replace(
    COLD,
    rounds=rounds(5, rho=1, spare_weight=1, least_gain=0.03)
    + rounds(8, rho=2, least_gain=0.04)
    + _finish(0.04),
    spares=1,
    sweeps=26,
    crowded_loss=1.45,  # its short opening overstates what the spare beams reach
)
# At ρ = 1 several limits are one total, and the spare beam would die out where it is needed.
LEAN_WITH_LIMITS = dataclasses.replace(
    LEAN, rounds=rounds(6, rho=2, spare_weight=1, least_gain=0.03) + LEAN.rounds[1:]
)

# For crowds: the spare beams fade out, and users whom they served move to the beams that stay.
FADE = Schedule(
    _fade(1, 0.7, 0.4, 0.25, 0.12, rho=1)
    + _fade(0.12, 0.06, 0.03, 0.01, rho=2)
    + rounds(15, rho=2)
    + rounds(12, rho=4)
    + _finish(),
    spares=2,
    sweeps=2,
)
# With the multipliers nearly right, a few rounds that are run to their end go furthest.
WARM = Schedule(
    rounds(8, rho=2, least_gain=0.02) + rounds(6, rho=4, least_gain=0.02) + _finish(0.02),
    tolerance=1.5e-3,
)
# Longer with spare beams, which brings them near the relaxation's optimum, and a gentle squeeze.
RESTART = Schedule(
    rounds(8, rho=2, spare_weight=1)
    + rounds(8, rho=4, spare_weight=1)
    + rounds(8, rho=4, spare_weight=0.8)
    + rounds(12, rho=4)
    + _finish(),
    spares=2,
    sweeps=4,
    tolerance=1e-3,
)
KICK = Schedule(
    rounds(6, rho=2, spare_weight=1) + rounds(10, rho=2) + rounds(10, rho=4) + _finish(),
    spares=1,
    sweeps=2,
    tolerance=1e-3,
)
# For tiny problems, where many plain random starts find more optima than a few careful ones.
RANDOM = Schedule(rounds(10, 10, rho=4) + _finish(), sweeps=1, gives_up=True)

# For users with several rows. Their combiners follow the beams slowly, so rounds are long, and only
# the best of several rough searches is finished.
ROUGH = Schedule(
    rounds(12, rho=2, spare_weight=1)
    + rounds(10, rho=2, spare_weight=0.3)
    + rounds(25, rho=2, least_gain=0.03)
    + rounds(25, 25, rho=4, least_gain=0.03)
    + rounds(25, 25, rho=8, least_gain=0.03)
    + rounds(25, rho=16, least_gain=0.03),
    spares=1,
    sweeps=4,
    tolerance=5e-3,
)
THROUGH = dataclasses.replace(ROUGH, tolerance=1.5e-3)  # for one search that is its own finish
# Mixes of one row a user span too little of a band to reach all of its optima.
ROUGH_RANDOM = Schedule(ROUGH.rounds[2:], tolerance=ROUGH.tolerance, isotropic=True)
NUDGE = Schedule(
    rounds(8, rho=2, spare_weight=1)
    + rounds(25, rho=4, least_gain=0.03)
    + rounds(25, rho=8, least_gain=0.03),
    spares=1,
    tolerance=1.5e-3,
)

# With hardware, local optima are many. Starts race in long rounds, and the winner is finished.
RACE = Schedule(
    rounds(30, 30, rho=2, least_gain=0.02) + rounds(30, 30, rho=4, least_gain=0.02) + _finish(),
    sweeps=1,
    tolerance=4e-3,
    gives_up=True,
)
LONG_RACE = dataclasses.replace(
    RACE,
    rounds=rounds(45, 45, rho=2, least_gain=0.02)
    + rounds(45, 45, rho=4, least_gain=0.02)
    + _finish(),
)
LAST_LAP = Schedule(
    rounds(30, 30, rho=8, least_gain=0.01)
    + rounds(30, 30, rho=16, least_gain=0.01)
    + rounds(30, rho=32, least_gain=0.02),
    most_steps=3000,
)

WORST_CASE = Schedule(rounds(15, rho=2) + rounds(12, rho=4) + _finish())
TOUCH_UP = Schedule(rounds(12, rho=4) + rounds(12, rho=8), tolerance=1e-4, most_steps=60)
POLISH = Schedule(rounds(30, rho=16) + rounds(40, rho=32), tolerance=1e-5, most_steps=600)
