"""General-purpose solvers on the same problems, each posed as well as we know how."""

from typing import Any

import numpy as np
import scipy.linalg
from scipy.optimize import minimize


def _in_span(channels: Any) -> tuple[Any, Any]:
    basis, triangle = np.linalg.qr(channels.conj().T)
    return triangle.conj().T, basis


def slsqp(channels: Any, groups: Any, power: float, per_antenna: bool = False) -> Any:
    """SciPy's SLSQP on the epigraph of log SINR, with analytic gradients, from an RZF start.

    Under a total limit it works in the channels' span. `per_antenna` splits the power equally.
    """
    rows, basis = (channels, None) if per_antenna else _in_span(channels)
    rows = rows * np.sqrt(power)
    (users, size), count = rows.shape, groups.max() + 1
    own = groups[:, None] == np.arange(count)
    sets = size * np.eye(size) if per_antenna else np.ones((1, size))

    def beams(x: Any) -> Any:
        return x[:-1].view(complex).reshape(size, count)

    def heard(x: Any) -> tuple[Any, Any, Any]:
        received = rows @ beams(x)
        powers = np.abs(received) ** 2
        return received, powers[own], np.where(own, 0, powers).sum(axis=1) + 1

    def slacks(x: Any) -> Any:
        _, signal, disturbance = heard(x)
        loads = sets @ (np.abs(beams(x)) ** 2).sum(axis=1)
        return np.concatenate([np.log(signal / disturbance) - x[-1], 1 - loads])

    def jacobian(x: Any) -> Any:
        received, signal, disturbance = heard(x)
        pulls = 2 * received * np.where(own, 1 / signal[:, None], -1 / disturbance[:, None])
        slopes = [rows.conj()[:, :, None] * pulls[:, None], -2 * sets[:, :, None] * beams(x)]
        flat = np.concatenate(slopes).reshape(users + len(sets), -1).copy().view(float)
        return np.column_stack([flat, -1.0 * (np.arange(len(flat)) < users)])

    first = rows.conj().T @ np.linalg.solve(rows @ rows.conj().T + users * np.eye(users), own)
    x = np.append((first / np.linalg.norm(first)).ravel().view(float), 0.0)
    x[-1] = slacks(x)[:users].min()
    slope = -np.eye(len(x))[-1]
    found = minimize(
        lambda x: (-x[-1], slope),
        x,
        jac=True,
        method="SLSQP",
        constraints={"type": "ineq", "fun": slacks, "jac": jacobian},
        options={"ftol": 1e-4, "maxiter": 500},
    ).x
    scaled = beams(found) * np.sqrt(power / (1 - slacks(found)[users:].min()))
    return scaled if basis is None else basis @ scaled


def cvxpy_bound(channels: Any, groups: Any, power: float) -> float:
    """The relaxation's value by CVXPY on the dual of its least-power form.

    It is posed in the span, whitened, and compiled once. Each solve's multipliers give the next
    level, so it takes a few solves and no bisection. SCS beats Clarabel on cones of this size.
    """
    import cvxpy as cp

    rows = _in_span(channels)[0] * np.sqrt(power / len(groups))
    members = [groups == g for g in range(groups.max() + 1)]
    identity = np.eye(rows.shape[1])

    def grams(mu: Any) -> list[tuple[Any, Any]]:
        scaled = rows * np.sqrt(mu / mu.mean())[:, None]
        parts = [scaled[own].conj().T @ scaled[own] for own in members]
        return [(part, identity + sum(parts) - part) for part in parts]

    def certificate(mu: Any) -> float:
        return max(scipy.linalg.eigvalsh(*pair)[-1] for pair in grams(mu))

    def as_real(matrices: Any) -> Any:
        return np.block([[matrices.real, -matrices.imag], [matrices.imag, matrices.real]])

    even, cones = np.ones(len(groups)), []
    mu, inverse_level = cp.Variable(len(groups), nonneg=True), cp.Parameter(nonneg=True)
    for own, (_, disturbance) in zip(members, grams(even), strict=True):
        root = np.linalg.inv(np.linalg.cholesky(disturbance)).conj().T
        white, base = rows @ root, as_real(root.conj().T @ root)
        terms = as_real(np.einsum("ki,kj->kij", white.conj(), white)).reshape(len(own), -1).T
        flat = (terms * ~own) @ mu - inverse_level * ((terms * own) @ mu)
        cones.append(cp.reshape(flat, base.shape, order="C") + base >> 0)
    program, level = cp.Problem(cp.Maximize(cp.sum(mu)), cones), certificate(even)
    while True:
        inverse_level.value = 1 / level
        program.solve(solver="SCS", eps=1e-4, warm_start=True)
        level, before = certificate(np.maximum(mu.value, 0)), level
        if level > before * (1 - 1e-2):
            return min(level, before)


def cvxpy_network_load(problem: Any, level: float) -> float:
    """The least load at which the relaxation reaches `level`: one step of a bisection.

    Each group's matrix spans its own antennas only. A bounded error goes by the S-lemma.
    """
    import cvxpy as cp

    entries = problem.power if isinstance(problem.power, tuple) else (problem.power,)
    rows = problem.channels / np.sqrt(problem.noise)[:, None]
    (users, antennas), error = rows.shape, problem.error
    serving = problem.serving
    serving = np.ones((antennas, len(problem.group_labels)), bool) if serving is None else serving
    blocks = [cp.Variable((own.sum(), own.sum()), hermitian=True) for own in serving.T]
    frames = [np.eye(antennas)[:, own] for own in serving.T]

    def heard(by: Any) -> Any:
        seen = [by @ frame for frame in frames]
        parts = [cp.multiply(h @ X, h.conj()) for h, X in zip(seen, blocks, strict=True)]
        return cp.vstack([cp.real(cp.sum(part, axis=1)) for part in parts])

    load, sent = cp.Variable(), cp.sum(heard(np.eye(antennas)), axis=0)
    constraints = [block >> 0 for block in blocks]
    for entry in entries:
        if isinstance(entry, float):
            constraints.append(cp.sum(sent) <= load * entry)
        elif hasattr(entry, "channels"):
            constraints.append(cp.sum(heard(entry.channels / np.sqrt(entry.watts)), axis=0) <= load)
        else:
            sites = np.unique(entry.site_of_each_antenna)[:, None] == entry.site_of_each_antenna
            constraints.append(sites @ sent <= load * entry.watts)
    if hasattr(error, "radius"):
        duals = cp.Variable(users, nonneg=True)
        for k, (row, own) in enumerate(zip(rows, problem.groups, strict=True)):
            frame = np.hstack(
                [error.radius[k] / problem.noise[k] ** 0.5 * np.eye(antennas), row.conj()[:, None]]
            )
            last = np.eye(antennas + 1)[-1]
            wanted = frame.conj().T @ (blocks[own] * (1 + 1 / level) - sum(blocks)) @ frame
            constraints.append(wanted + duals[k] * np.diag(1 - 2 * last) - np.diag(last) >> 0)
    else:
        signs = np.where(np.arange(len(blocks))[:, None] == problem.groups, 1 / level, -1.0)
        margin = cp.sum(cp.multiply(signs, heard(rows)), axis=0)
        margin -= (error.variance / problem.noise[:, None]) @ sent
        constraints.append(cp.multiply(1 / np.linalg.norm(rows, axis=1) ** 2, margin - 1) >= 0)
    return cp.Problem(cp.Minimize(load), constraints).solve(solver="SCS", eps=1e-3)
