"""One round: preconditioned L-BFGS on the smooth objective.

The curvature pairs outlive the round. New multipliers move the minimum but hardly change the
Hessian, so the next round starts with good steps.
"""

import math

from faircast.kernels.clock import must_stop
from faircast.kernels.compiler import kernel
from faircast.kernels.native import never_inline, part
from faircast.kernels.structs import Floats
from faircast.kernels.vectors import add, assign, clipped, combine, dot, scale
from faircast.methods.fast.objective import differentiate, evaluate, noise_dual
from faircast.methods.fast.preconditioner import precondition
from faircast.methods.fast.state import Memory, Search, active

PAIRS = 5
_BACKTRACKS = 25
_OVERGROWN = 1e20


@kernel
def _choose_direction(memory: Memory, direction: Floats) -> None:
    """The two-loop recursion. Whitened gradients are stored, so it needs no matrix product."""
    residual = part(memory.residual, 0, len(direction))
    assign(residual, -1.0, memory.gradient)
    assign(direction, -1.0, memory.whitened)
    oldest = memory.pairs - PAIRS if memory.pairs > PAIRS else 0
    for pair in range(memory.pairs - 1, oldest - 1, -1):
        slot = pair % PAIRS
        coefficient = dot(residual, memory.moves[slot]) / memory.curvatures[slot]
        add(residual, -coefficient, memory.changes[slot])
        add(direction, -coefficient, memory.whitened_changes[slot])
        memory.coefficients[slot] = coefficient
    scale(direction, memory.scale)
    for pair in range(oldest, memory.pairs):
        slot = pair % PAIRS
        correction = dot(direction, memory.changes[slot]) / memory.curvatures[slot]
        add(direction, memory.coefficients[slot] - correction, memory.moves[slot])


@kernel
def _remember(memory: Memory, direction: Floats, length: float, slope: float) -> None:
    """Store the curvature along a step, and move on to the next gradient."""
    size = len(direction)
    bend = length * (dot(direction, memory.next_gradient) - slope)
    if bend > -1e-6 * length * slope:
        slot = memory.pairs % PAIRS
        change = part(memory.changes[slot], 0, size)
        whitened_change = part(memory.whitened_changes[slot], 0, size)
        assign(part(memory.moves[slot], 0, size), length, direction)
        combine(change, memory.next_gradient, -1.0, memory.gradient)
        combine(whitened_change, memory.next_whitened, -1.0, memory.whitened)
        memory.curvatures[slot] = bend
        memory.scale = bend / dot(change, whitened_change)
        memory.pairs += 1
    else:
        memory.scale *= 3  # concave along this step: lengthen the next
    assign(part(memory.gradient, 0, size), 1.0, memory.next_gradient)
    assign(part(memory.whitened, 0, size), 1.0, memory.next_whitened)


@kernel
def _within_reach(search: Search, length: float, direction: Floats) -> float:
    """`length`, cut so that no group moves by more than its own size.

    A group of very near users has beams so faint that halving alone would never get down to them.
    """
    for g in range(len(search.offsets) - 1):
        first, end = 2 * search.rank * search.offsets[g], 2 * search.rank * search.offsets[g + 1]
        own, move = part(search.beams, first, end), part(direction, first, end)
        reach = math.sqrt(dot(own, own) / dot(move, move))
        length = reach if 0 < reach < length else length
    return length


@kernel
def value_at(search: Search, position: Floats) -> float:
    """The objective at some beams, or at the variables that they are tied to."""
    never_inline()
    if not search.tied:
        return evaluate(search, position)
    search.parametrisation.realise(search, position)
    return evaluate(search, active(search, search.beams)) + search.parametrisation.penalty


@kernel
def slope_at(search: Search, gradient: Floats, whitened: Floats) -> None:
    """The gradient at the present position, which was the last to be evaluated."""
    never_inline()
    differentiate(search, active(search, search.beams), active(search, gradient))
    if search.tied:
        search.parametrisation.pull_back(search, gradient, whitened)
    else:
        precondition(search, whitened, gradient)


@kernel
def _step(
    search: Search, position: Floats, direction: Floats, value: float, slope: float
) -> tuple[float, float]:
    """Backtrack until the objective falls enough. Returns the length, or 0, and the new value."""
    trial, length = part(search.memory.trial, 0, len(position)), 1.0
    for attempt in range(_BACKTRACKS):
        combine(trial, position, length, direction)
        reached = value_at(search, trial)
        if reached <= value + 1e-4 * length * slope:
            assign(position, 1.0, trial)
            return length, reached
        length *= clipped(-0.5 * slope * length / (reached - value - slope * length), 0.1, 0.5)
        if attempt == 1 and not search.tied:
            length = _within_reach(search, length, direction)
    return 0.0, value


@kernel
def descend(search: Search, steps: int, enough: float) -> float:
    """Improve the beams for up to `steps` steps, or until one gains less than `enough`.

    Returns the gain. `search.point` then describes the beams.
    """
    never_inline()
    memory, position = search.memory, active(search, search.beams)
    if search.tied:
        # The objective is invariant to scale, and the beams' norm grows with each perturbation.
        # Rescale before it overflows.
        size = dot(position, position)
        if size > _OVERGROWN:
            scale(position, 1 / math.sqrt(size))
            memory.pairs = 0
        search.parametrisation.enter(search)
        position = part(search.variables, 0, search.parametrisation.size)
    direction = part(memory.direction, 0, len(position))
    value = first = value_at(search, position)
    if steps == 0 or must_stop(search.stop):
        return 0.0
    if memory.pairs == 0:
        stiffness = noise_dual(search) * search.mean_dual * (1 + (1 << search.doublings))
        memory.scale = 0.5 / stiffness
    slope_at(search, memory.gradient, memory.whitened)
    for taken in range(1, steps + 1):
        _choose_direction(memory, direction)
        slope, before, length = dot(direction, memory.gradient), value, 0.0
        if slope < -1e-15:
            length, value = _step(search, position, direction, value, slope)
        if length == 0:
            memory.pairs = 0
            value_at(search, position)
            break
        search.progress.steps += 1
        if must_stop(search.stop) or taken == steps or (taken > 1 and before - value < enough):
            break
        slope_at(search, memory.next_gradient, memory.next_whitened)
        _remember(memory, direction, length, slope)
    return first - value
