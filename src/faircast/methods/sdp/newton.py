"""The Newton system of the interior-point method.

The relaxation's dual has variables x = (μ, ν, τ), with τ = 1 / t, and a matrix for each group:

    Z_g = base_g + Σₘ d_gm vₘᴴvₘ = B_g − τ A_g ⪰ 0

The rows vₘ are the users' channels, then under several limits a unit vector for each antenna. A
*summand* says that one variable multiplies one vₘᴴvₘ. Each has rank one, so the Newton matrix is a
sum of entrywise products (HKM direction): Re((V X Vᴴ) ∘ conj(V Z⁻¹ Vᴴ)).
"""

import math

from faircast.kernels import native
from faircast.kernels.compiler import kernel
from faircast.kernels.dense import multiply
from faircast.kernels.native import part, reals
from faircast.kernels.structs import FloatMatrix, Floats, Ints, Matrices, Matrix, Struct
from faircast.kernels.vectors import assign, dot, fill

_TRANSPOSED = ord("T")


class Newton(Struct):
    """Summands are the users' in μ, then the limits' in ν, then one in τ for each user."""

    rows: Matrices  # (groups, vectors, dimensions): each group has its own coordinates
    columns: Matrices  # (groups, dimensions, vectors): their adjoints
    groups: Ints  # (users,)
    weights: Floats  # (users,)
    fixed: bool  # whether τ stays as it is
    variables: Ints  # (summands,)
    vectors: Ints  # (summands,)
    slopes: FloatMatrix  # (groups, summands): ∂d/∂x at the current point
    weighted: Matrix  # (vectors, dimensions), scratch
    values: Floats  # (vectors,), scratch
    through_primal: Matrix  # (vectors, vectors): V X Vᴴ
    through_inverse: Matrix  # and V Z⁻¹ Vᴴ
    on_primal: Floats  # (variables,): ⟨∂Z/∂x, X⟩
    on_inverse: Floats  # and ⟨∂Z/∂x, Z⁻¹⟩
    signals: Floats  # (users,): what each receives from its group's X
    system: FloatMatrix  # (variables + 2, variables + 2)
    scales: Floats  # that equilibrate it
    pivots: Ints  # LAPACK's, and opaque


@kernel
def set_slopes(newton: Newton, x: Floats) -> None:
    users = len(newton.groups)
    last = newton.slopes.shape[1] - users
    for g in range(len(newton.slopes)):
        for k in range(users):
            own = newton.groups[k] == g
            newton.slopes[g, k] = -x[len(x) - 1] / newton.weights[k] if own else 1.0
            newton.slopes[g, last + k] = -x[k] / newton.weights[k] if own else 0.0


@kernel
def assemble(newton: Newton, g: int, x: Floats, count: int, out: Matrix) -> None:
    """The sum of the first `count` summands, for values x of the variables."""
    fill(newton.values, 0.0)
    for e in range(count):
        newton.values[newton.vectors[e]] += newton.slopes[g, e] * x[newton.variables[e]]
    for m in range(len(newton.values)):
        assign(reals(newton.weighted[m]), newton.values[m], reals(newton.rows[g, m]))
    multiply(out, newton.columns[g], newton.weighted)


@kernel
def measure(newton: Newton, g: int, matrix: Matrix, factor: float, out: Floats) -> None:
    """Adds factor · ⟨∂Z_g/∂x, matrix⟩ to `out`: the adjoint of `assemble`."""
    multiply(newton.weighted, newton.rows[g], matrix)
    for m in range(len(newton.values)):
        newton.values[m] = factor * dot(reals(newton.weighted[m]), reals(newton.rows[g, m]))
    for e in range(len(newton.variables)):
        out[newton.variables[e]] += newton.slopes[g, e] * newton.values[newton.vectors[e]]


@kernel
def add_group(newton: Newton, g: int, primal: Matrix, inverse: Matrix) -> None:
    """Adds one group to the Newton matrix, to `on_primal` and to `on_inverse`."""
    q = newton.through_primal
    s = newton.through_inverse
    slopes = newton.slopes[g]
    values = newton.values
    system, variables, vectors = newton.system, newton.variables, newton.vectors
    multiply(newton.weighted, newton.rows[g], primal)
    multiply(q, newton.weighted, newton.columns[g])
    multiply(newton.weighted, newton.rows[g], inverse)
    multiply(s, newton.weighted, newton.columns[g])
    for e in range(len(slopes)):
        if slopes[e] != 0:
            variable, m = variables[e], vectors[e]
            newton.on_primal[variable] += slopes[e] * q[m, m].real
            newton.on_inverse[variable] += slopes[e] * s[m, m].real
            for n in range(len(values)):
                values[n] = slopes[e] * (q[m, n].real * s[m, n].real + q[m, n].imag * s[m, n].imag)
            for f in range(len(slopes)):
                system[variable, variables[f]] += slopes[f] * values[vectors[f]]
            if variable == len(newton.on_primal) - 1:
                newton.signals[m] = q[m, m].real


@kernel
def factor_system(newton: Newton) -> bool:
    """Border the matrix with Σμ = 1 and Σν = 1, equilibrate it, and factor it.

    With a fixed τ there is neither a step in τ nor the first equation.
    """
    system, scales, users = newton.system, newton.scales, len(newton.groups)
    size = len(system)
    tau = size - 3
    for i in range(tau + 1):
        scales[i] = 1 / math.sqrt(system[i, i])
    of_users, of_limits = part(scales, 0, users), part(scales, users, tau)
    scales[tau + 1] = 1 / math.sqrt(dot(of_users, of_users))
    scales[tau + 2] = 1 / math.sqrt(dot(of_limits, of_limits)) if users < tau else 0.0
    if newton.fixed:
        scales[tau] = scales[tau + 1] = 0.0
    for i in range(tau):
        border = tau + 1 if i < users else tau + 2
        system[i, border] = system[border, i] = 1.0
    for i in range(size):
        for j in range(size):
            system[i, j] *= scales[i] * scales[j]
        if scales[i] == 0:
            system[i, i] = 1.0
    return native.dgetrf(size, size, system, size, newton.pivots) == 0


@kernel
def solve_system(newton: Newton, x: Floats) -> None:
    for i in range(len(x)):
        x[i] *= newton.scales[i]
    native.dgetrs(_TRANSPOSED, len(x), 1, newton.system, len(x), newton.pivots, x, len(x))
    for i in range(len(x)):
        x[i] *= newton.scales[i]
