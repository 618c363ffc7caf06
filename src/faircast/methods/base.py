"""What every method is given, and what it gives back."""

from typing import Any, NamedTuple

import numpy as np

from faircast.model.arrays import ComplexArray, FloatArray, own_beams
from faircast.model.normalised import Normalised
from faircast.model.solution import Bound, Status
from faircast.model.watch import Watch


class Start(NamedTuple):
    """An earlier answer to begin from. For a stack of problems, arrays may have its axis too."""

    beams: ComplexArray  # (antennas, groups · rank), at any scale
    multipliers: FloatArray | None = None
    duals: FloatArray | None = None
    phases: FloatArray | None = None  # the hardware's, in radians
    floor_duals: FloatArray | None = None  # λ


class Request(NamedTuple):
    watch: Watch
    seed: int = 0
    start: Start | None = None
    settings: Any = None  # the method's own, such as a `PSA`
    snr_scale: Any = 1.0  # P / σₖ²: turns the caller's channel variances into normalised ones
    # A textbook problem's channels and noise in the caller's units, if a method may grade on them.
    given: tuple[ComplexArray, FloatArray] | None = None
    opened: "Outcome | None" = None  # of the opening search, if that has been made already


class Graded(NamedTuple):
    """A result's figures, by those names."""

    sinr: FloatArray
    objective: float
    min_sinr_db: float
    power: float


class Outcome(NamedTuple):
    beams: ComplexArray  # (antennas, groups · rank), at any scale
    status: Status
    iterations: int
    multipliers: FloatArray | None = None  # μ
    duals: FloatArray | None = None  # ν
    history: FloatArray | None = None
    merit: float | None = None  # the objective, or 1 / the power, if the method knows it
    phases: FloatArray | None = None  # `Normalised.at` gives the problem that the beams are for
    stiffness: float = 0.0  # the largest μₖ‖hₖ‖²
    sensitivity: float = 1.0  # d log objective / d log power: near 0 where interference rules
    graded: Graded | None = None  # the beams are then in the caller's units
    floor_duals: FloatArray | None = None  # λ
    bound: Bound | None = None

    def as_start(self) -> Start:
        return Start(self.beams, self.multipliers, self.duals, self.phases, self.floor_duals)


def turned(problem: Normalised, beams: ComplexArray) -> ComplexArray:
    """The same beams, in the phases at which each group's first user gets a positive amplitude."""
    first_users = own_beams(problem.groups, beams, problem.rank).argmax(axis=0)
    return beams * np.exp(-1j * np.angle(np.vecdot(problem.channels[first_users].conj(), beams.T)))
