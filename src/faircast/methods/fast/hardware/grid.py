"""Phases of a few bits: search freely, pull the angles onto the grid, and then hop along it.

The hops are a tabu search. The gradient names the likeliest single moves, the objective picks one,
uphill if need be, and that phase then rests. In between, the weights are refitted.
"""

import math

import numpy as np

from faircast.kernels.allocation import real_room, room
from faircast.kernels.compiler import kernel
from faircast.kernels.native import part
from faircast.kernels.structs import Floats, Ints
from faircast.kernels.vectors import assign, clipped, fill, scale, smallest
from faircast.methods.fast import plans
from faircast.methods.fast.descent import descend
from faircast.methods.fast.hardware.phases import Phases, dual_unit
from faircast.methods.fast.objective import differentiate, evaluate
from faircast.methods.fast.search import keep_if_best, reweigh
from faircast.methods.fast.start import random_angle
from faircast.methods.fast.state import BEATEN, Plan, Runner, Search, active

_NEAR = 0.95  # of the best free merit so far: a worse optimum is not worth rounding
_TELLING = 0.7  # of that merit: where the grid keeps less, it says little, and all are rounded
_DOUBLINGS, _UNSETTLED = 3, 0.1  # ρ and the error that the multipliers assume, from then on
_PULLS, _PULL_STEPS = 8, 12
_FIRST_PULL, _STRONGER = 0.05, 1.8  # of an angle's own curvature, and its factor a pull
_HOPS, _REFIT, _TRIALS = 132, 6, 8  # in all; between refits; and the moves tried for one
# With this few phases, each changes so much that free angles and the gradient are poor guides. So
# every start is rounded, every hop has a refit, and some go blindly.
_FEW = 16
_FULL_REFIT, _HOPELESS = 4, 0.7  # rounds of it, unless the merit is under this share of the best
_FINISH = plans.plan_for(plans.WARM, 2)


class Grid(Runner):
    title = "phases of a few bits"

    free: Phases
    rounds: Runner
    finish: Plan
    step: float  # radians
    best_free: float  # the highest merit that free angles have reached
    held: Floats  # the start's beams, and its phases
    held_phases: Floats
    promises: Floats  # (phases,): the first-order change by each one's better move
    rests: Ints  # (phases,): the hop from which each may move again

    def run(self, search: Search, plan: Plan, history: Floats) -> None:
        progress, given, few = search.progress, search.given_rank, len(search.phases) <= _FEW
        assign(self.held, 1.0, search.best)
        assign(self.held_phases, 1.0, search.phases)
        is_retry, search.provisional = search.rival > _TELLING * self.best_free and not few, True
        search.rival = _NEAR * self.best_free if is_retry else -math.inf
        self.rounds.run(search, plan, history)
        search.provisional = False
        if is_retry and progress.record < _NEAR * self.best_free and not search.stop[0]:
            progress.ending = BEATEN
            return
        self.best_free = clipped(progress.record, self.best_free, math.inf)
        search.doublings, search.rival, progress.record = _DOUBLINGS, -math.inf, -math.inf
        _pull(self.free, search)
        _freeze(self, search, search.phases)
        for hop in range(_HOPS):
            if hop and search.stop[0]:
                break
            for refit in range(_FULL_REFIT if few else int(hop % _REFIT == 0)):
                reweigh(search, 0.0 if refit else _UNSETTLED)
                descend(search, 10 if few else 2, 1e-4)
                if keep_if_best(search) * _HOPELESS > progress.merit:
                    break
            if not search.stop[0]:
                _hop(self, search, hop, few and hop % 3 == 2)
                keep_if_best(search)
        if given == search.final_rank:  # an earlier answer is never lost
            assign(search.beams, 1.0, self.held)
            _freeze(self, search, self.held_phases)
            descend(search, 0, 0.0)
            keep_if_best(search)
        steps, search.given_rank = progress.steps, search.final_rank
        _freeze(self, search, search.best_phases)
        fill(history, 0.0)
        self.rounds.run(search, self.finish, history)
        progress.steps += steps


@kernel
def _pull(free: Phases, search: Search) -> None:
    """A growing reward on the grid, so that the other angles make up for those that settle."""
    search.memory.pairs = 0
    descend(search, 1, 0.0)
    assign(free.rewards, _FIRST_PULL * dual_unit(search) / 4.0**free.bits, free.curvatures)
    free.pulled = True
    for _ in range(_PULLS):
        if search.stop[0]:
            break
        reweigh(search, _UNSETTLED)
        search.memory.pairs = 0
        descend(search, _PULL_STEPS, 1e-5)
        scale(free.rewards, _STRONGER)
    free.pulled = False


@kernel
def _freeze(grid: Grid, search: Search, phases: Floats) -> None:
    for m in range(len(phases)):
        search.phases[m], grid.rests[m] = grid.step * np.rint(phases[m] / grid.step), 0
    grid.free.frozen, search.memory.pairs = True, 0


@kernel
def _hop(grid: Grid, search: Search, hop: int, blindly: bool) -> None:
    free, beams, promises = grid.free, active(search, search.beams), grid.promises
    gradient, units, slopes = active(search, search.memory.gradient), free.units, free.slopes
    differentiate(search, beams, gradient)
    free.gather(search, gradient, part(search.memory.residual, free.start, free.size))
    bend, sine = math.cos(grid.step) - 1, math.sin(grid.step)
    for m in range(len(units)):
        along = slopes[m].conjugate() * units[m]
        promise = bend * along.real - sine * abs(along.imag)
        promise = random_angle(search.seed + hop, m) if blindly else promise
        promises[m] = promise if grid.rests[m] <= hop else math.inf
    chosen, lowest, way = -1, math.inf, 0.0
    for _ in range(1 if blindly else _TRIALS):
        least, m = smallest(promises), 0
        if least == math.inf:
            break
        while promises[m] != least:
            m += 1
        promises[m] = math.inf
        sign = 1.0 if (slopes[m].conjugate() * units[m]).imag > 0 else -1.0
        sign = -sign if blindly and hop & 1 else sign
        change = units[m] * complex(bend, sign * sine)
        free.turn(search, m, change)
        value = evaluate(search, beams)
        free.turn(search, m, -change)
        if value < lowest:
            chosen, lowest, way = m, value, sign
    if chosen >= 0:
        free.turn(search, chosen, units[chosen] * complex(bend, way * sine))
        search.phases[chosen] += way * grid.step
        rest = int(random_angle(search.seed, hop))  # 0 to 6
        grid.rests[chosen] = hop + 2 + rest % (len(units) // 2 + 1)
    evaluate(search, beams)


def new_grid(free: Phases, search: Search, rounds: Runner) -> Grid:
    count = len(search.phases)
    return Grid(
        free=free,
        rounds=rounds,
        finish=_FINISH,
        step=2 * math.pi / 2**free.bits,
        held=real_room(len(search.best)),
        **{name: real_room(count) for name in ("held_phases", "promises")},
        rests=room(count, dtype=np.int64),
    )
