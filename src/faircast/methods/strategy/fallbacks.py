"""Closed forms that stand in where a search falls short: out of time, or out of digits."""

import numpy as np

from faircast.methods import mrt, rzf
from faircast.methods.base import Request, Start
from faircast.methods.fast.plans import Size, size_of
from faircast.model.arrays import ComplexArray, row_basis, row_power
from faircast.model.normalised import Normalised
from faircast.model.watch import Watch

_SPEED = 3e9  # complex multiply-adds a second, which one core of any recent processor manages
_PASSES = 12  # over the channels: a step, the end of its round, and two gradings in NumPy
_MOMENT = 0.02  # seconds, which are spent even past a deadline, for a far better answer


def seconds_to_finish(problem: Normalised) -> float:
    """Roughly, for the longest step that cannot be interrupted, and the grading that follows."""
    size = size_of(problem)
    passes = _PASSES * size.users * size.depth * size.antennas * max(size.groups, 4)
    phases = _PASSES * size.phases * (size.phases / size.antennas + 50)  # a fit, and their sines
    return (passes + phases + _factorisation(size)) / _SPEED


def _factorisation(size: Size) -> float:
    return 2.0 * size.users * size.antennas * min(size.users, size.antennas)


def without_a_search(problem: Normalised, watch: Watch) -> Start:
    """Regularised zero forcing, or matched filters if even that is too slow. Phases copy them."""
    seconds = _factorisation(size_of(problem)) / _SPEED
    method = rzf if seconds < _MOMENT or watch.allows(seconds) else mrt

    def beams_for(problem: Normalised) -> ComplexArray:
        """On one row a user, as far as the model allows. Any second beams are silent."""
        first = method.maximise(problem._replace(parts=()), Request(watch)).as_start()
        return problem.confined(with_every_beam(problem, first).beams)

    phases = problem.hardware.copied((beams := beams_for(problem))[: problem.antennas])
    if phases is not None:
        beams = problem.hardware.nearest(beams_for(problem.at(phases)), phases)
    return Start(beams, phases=phases)


def without_leaks(problem: Normalised, beams: ComplexArray) -> ComplexArray:
    """Each group's beams, less whatever reaches another group's users."""
    units = problem.channels / np.sqrt(row_power(problem.channels))[:, None]
    clean = np.zeros_like(beams)
    for groups, antennas in problem.clusters():
        for g in groups:
            others = units[problem.groups != g][:, antennas]
            basis = row_basis(np.vstack([others, problem.nulls_on(antennas)]))
            place = antennas, slice(g * problem.rank, (g + 1) * problem.rank)
            own = beams[place]
            for _ in range(2):  # the second pass removes the first's rounding
                own = own - basis.conj().T @ (basis @ own)
            clean[place] = own * (len(basis) < len(antennas))
    return clean


def as_sendable(problem: Normalised, start: Start) -> Start | None:
    """A start as an answer. Any hardware needs its phases."""
    if problem.lacks(start.phases):
        return None
    beams = with_every_beam(problem, start).beams
    return start._replace(beams=problem.hardware.nearest(beams, start.phases))


def with_every_beam(problem: Normalised, start: Start) -> Start:
    """Those that a group lacks are silent."""
    if start.beams.shape[1] >= problem.group_count * problem.rank:  # it may have a common beam too
        return start
    given = start.beams.reshape(len(start.beams), problem.group_count, -1)
    beams = np.pad(given, [(0, 0), (0, 0), (0, problem.rank - given.shape[-1])])
    return start._replace(beams=beams.reshape(len(beams), -1))
