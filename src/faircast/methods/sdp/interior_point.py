"""A primal-dual predictor-corrector method for the semidefinite relaxation.

It maximises τ subject to Z_g(μ, ν, τ) ⪰ 0, Σμ = 1 and Σν = 1, with τ as one of Newton's unknowns,
so there is no bisection. With τ fixed it maximises Σμ instead, which is the least power.

Z_g is always computed from the variables, so every iterate is a valid certificate. The primal
matrices X_g, the beams' covariances, are positive definite, so each iterate also attains some value
of the relaxation. The method stops when the two meet.
"""

import math

from faircast.kernels.clock import must_stop
from faircast.kernels.compiler import kernel
from faircast.kernels.dense import adjoint, cholesky, gram, multiply, whitener
from faircast.kernels.native import part, reals
from faircast.kernels.structs import Floats, Ints, Matrices, Matrix, Struct, entry_point
from faircast.kernels.vectors import add, assign, combine, dot, fill, scale, total
from faircast.methods.sdp.newton import (
    Newton,
    add_group,
    assemble,
    factor_system,
    measure,
    set_slopes,
    solve_system,
)

_MOST_ITERATIONS = 80
_INTERIOR = 0.9  # share of the way to the boundary that a step goes
_WIDE_START = 10.0  # from a narrow gap, the iterates jam before they are feasible
_UNBOUNDED = 1e10  # with τ fixed: a power floor that counts as out of reach


class Program(Struct):
    newton: Newton
    tolerance: float  # the relative gap to stop at
    stop: Ints  # as in `Watch`
    gap: float  # the smallest that was reached

    accepted: Floats  # (μ, ν, τ): a strictly feasible start, then the result
    x: Floats  # the next iterate
    step: Floats  # with room for the two equations' multipliers
    slack: Floats  # of μ ≥ 0 and ν ≥ 0
    slack_step: Floats
    second_order: Floats  # the predictor's product of those steps

    base: Matrices  # (groups, dimensions, dimensions), like the rest
    primal: Matrices  # X
    primal_step: Matrices
    dual: Matrices  # Z
    dual_step: Matrices
    inverse: Matrices  # Z⁻¹
    correction: Matrices  # the predictor's ΔX ΔZ Z⁻¹
    left: Matrix  # (dimensions, dimensions), scratch
    right: Matrix


@entry_point("the interior-point method")
def interior_point(program: Program) -> None:
    program.gap, length = math.inf, 0.0
    for iteration in range(_MOST_ITERATIONS):
        length = _move_dual(program, length)
        if length < 0:
            return
        _move_primal(program, length, iteration == 0)
        if not _linearise(program):
            return
        products = dot(reals(program.primal), reals(program.dual)) + dot(program.slack, program.x)
        if _is_finished(program, products) or not factor_system(program.newton):
            return
        length = _find_step(program, 0.0, 1.0, False)  # the predictor
        cone_size = len(program.primal) * len(program.left) + len(program.slack)
        centre = (1 - length) * (1 - length) * products / cone_size
        # The predictor's second-order terms mislead where its own step was short.
        scale(program.second_order, length)
        scale(reals(program.correction), length)
        length = _INTERIOR * _find_step(program, centre, 1 / _INTERIOR, True)
        if not length > 1e-9:
            return


@kernel
def _move_dual(program: Program, length: float) -> float:
    """Take the step in x, and invert Z there. Returns its length, or -1 if none is feasible.

    Z is bilinear in μ and τ, so the step that suited its linear model may need shortening.
    """
    x, accepted, step, tau = program.x, program.accepted, program.step, len(program.slack)
    combine(x, accepted, length, step)
    while not _invert_dual(program):
        length *= 0.7
        if length <= 1e-9 or must_stop(program.stop):
            return -1.0
        combine(x, accepted, length, step)
        # With τ's step divided by the most that any μ grows, Z is at least its linear model.
        # Shortening the whole step instead would leave Z nearly singular, and the iterates jammed.
        growth = 1.0
        for k in range(len(program.newton.groups) if step[tau] > 0 else 0):
            growth = x[k] / accepted[k] if x[k] > growth * accepted[k] else growth
        x[tau] = accepted[tau] + length * step[tau] / growth
    assign(accepted, 1.0, x)
    return length


@kernel
def _invert_dual(program: Program) -> bool:
    newton = program.newton
    set_slopes(newton, program.x)
    for g in range(len(program.dual)):
        assemble(newton, g, program.x, len(newton.variables) - len(newton.groups), program.dual[g])
        add(reals(program.dual[g]), 1.0, reals(program.base[g]))
        if must_stop(program.stop) or not cholesky(program.left, program.dual[g]):
            return False
        whitener(program.right, program.left)
        gram(program.inverse[g], program.right)
    return True


@kernel
def _dual_value(program: Program) -> float:
    users = len(program.newton.groups)
    return (
        total(part(program.x, 0, users)) if program.newton.fixed else program.x[len(program.slack)]
    )


@kernel
def _move_primal(program: Program, length: float, first: bool) -> None:
    if first:  # start on the central path
        centre = _WIDE_START * _dual_value(program) / len(program.newton.groups)
        assign(reals(program.primal), centre, reals(program.inverse))
        for i in range(len(program.slack)):
            program.slack[i] = centre / program.x[i]
    else:
        add(reals(program.primal), length, reals(program.primal_step))
        add(program.slack, length, program.slack_step)


@kernel
def _linearise(program: Program) -> bool:
    """Build the Newton matrix, unless told to stop."""
    newton = program.newton
    fill(reals(newton.system), 0.0)
    fill(newton.on_primal, 0.0)
    fill(newton.on_inverse, 0.0)
    for g in range(len(program.primal)):
        if must_stop(program.stop):
            return False
        add_group(newton, g, program.primal[g], program.inverse[g])
    for i in range(len(program.slack)):
        newton.system[i, i] += program.slack[i] / program.x[i]
    return True


@kernel
def _is_finished(program: Program, products: float) -> bool:
    """Updates the gap: the ratio of the dual's value to the value that X attains, less 1."""
    newton, users, tau = program.newton, len(program.newton.groups), len(program.slack)
    load, ratio = dot(reals(program.base), reals(program.primal)), 0.0
    floor = total(part(program.x, 0, users))
    for limit in range(users, tau):
        load = newton.on_primal[limit] if newton.on_primal[limit] > load else load
    for k in range(users):
        wanted = program.x[tau] * newton.signals[k] / newton.weights[k]
        surplus = -newton.on_primal[k]  # wanted, less interference
        own = (wanted - surplus + load) / wanted
        if newton.fixed:
            own = load / (surplus * floor) if surplus > 0 else math.inf
        ratio = ratio if own <= ratio else own
    program.gap = ratio - 1 if ratio - 1 < program.gap else program.gap
    exhausted = products < 1e-13 * _dual_value(program)
    return program.gap < program.tolerance or exhausted or floor > _UNBOUNDED


@kernel
def _find_step(program: Program, centre: float, length: float, corrected: bool) -> float:
    """Newton's step toward XZ = centre · I. Returns `length`, cut to stay within the cones."""
    newton, x, step, slack = program.newton, program.x, program.step, program.slack
    tau, slack_step, second_order = len(slack), program.slack_step, program.second_order
    if not corrected:
        fill(reals(program.correction), 0.0)
        fill(second_order, 0.0)
    fill(step, 0.0)
    for i in range(tau):
        step[i] = centre * newton.on_inverse[i] + (centre - second_order[i]) / x[i] + newton.fixed
    step[tau] = 1 + centre * newton.on_inverse[tau]
    for g in range(len(program.primal) if corrected else 0):
        measure(newton, g, program.correction[g], -1.0, step)
    solve_system(newton, step)
    for i in range(tau + 1):
        length = -x[i] / step[i] if x[i] + length * step[i] < 0 else length
    for i in range(tau):
        slack_step[i] = (centre - second_order[i] - slack[i] * step[i]) / x[i] - slack[i]
        second_order[i] = slack_step[i] * step[i]
        length = -slack[i] / slack_step[i] if slack[i] + length * slack_step[i] < 0 else length
    for g in range(len(program.primal)):
        if not must_stop(program.stop):
            _step_matrices(program, g, centre, corrected)
            length = _shorten(program, length, program.primal[g], program.primal_step[g])
            length = _shorten(program, length, program.dual[g], program.dual_step[g])
    return length


@kernel
def _step_matrices(program: Program, g: int, centre: float, corrected: bool) -> None:
    """ΔZ, and ΔX = centre · Z⁻¹ − X − sym(X ΔZ Z⁻¹ + correction)."""
    left, right, primal_step = program.left, program.right, program.primal_step[g]
    assemble(program.newton, g, program.step, len(program.newton.variables), program.dual_step[g])
    multiply(left, program.dual_step[g], program.inverse[g])
    multiply(right, program.primal[g], left)
    add(reals(right), 1.0, reals(program.correction[g]))
    adjoint(primal_step, right)
    add(reals(right), 1.0, reals(primal_step))
    assign(reals(primal_step), centre, reals(program.inverse[g]))
    add(reals(primal_step), -1.0, reals(program.primal[g]))
    add(reals(primal_step), -0.5, reals(right))
    if not corrected:
        multiply(program.correction[g], primal_step, left)


@kernel
def _shorten(program: Program, length: float, matrix: Matrix, step: Matrix) -> float:
    """`length`, reduced until matrix + length · step is positive definite."""
    while length > 1e-9:
        combine(reals(program.left), reals(matrix), length, reals(step))
        if cholesky(program.right, program.left):
            break
        length *= 0.9 if length > 0.7 else 0.75
    return length
