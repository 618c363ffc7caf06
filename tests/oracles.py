"""Expected values from the definitions and from other solvers. Nothing here uses faircast."""

import numpy as np
import scipy.linalg
import scipy.optimize


def sinr(channels, groups, beams, noise=1.0):
    columns = np.unique(groups, return_inverse=True)[1]
    noise = np.broadcast_to(noise, len(channels))
    values = []
    for row, own, level in zip(np.asarray(channels, complex), columns, noise, strict=True):
        heard = [abs(row @ beam) ** 2 for beam in beams.T]
        values.append(heard[own] / (sum(heard[:own] + heard[own + 1 :]) + level))
    return np.array(values)


def unicast_optimum(channels, power, weights=1.0):
    """The uplink-downlink fixed point, for one user a group."""
    users, antennas = channels.shape
    uplink = np.full(users, power / users)
    for _ in range(3000):
        whole = np.eye(antennas) + (channels.conj().T * uplink) @ channels
        own = np.einsum("ki,ik->k", channels, np.linalg.solve(whole, channels.conj().T)).real
        ratios = uplink * own / (1 - uplink * own) / weights
        if np.ptp(ratios) < 1e-9 * ratios.min():
            return ratios.min()
        uplink /= np.sqrt(ratios)
        uplink *= power / uplink.sum()
    raise AssertionError("the fixed point did not converge")


def pencils(channels, groups, weights, multipliers):
    """A_g, and B_g without its identity."""
    outer = multipliers[:, None, None] * channels.conj()[:, :, None] * channels[:, None, :]
    scaled = outer / np.broadcast_to(weights, len(groups))[:, None, None]
    return [(scaled[groups == g].sum(0), outer[groups != g].sum(0)) for g in np.unique(groups)]


def certificate(channels, groups, weights, multipliers, diagonal):
    """For channels that are already divided by the noise's amplitude."""
    pairs = pencils(channels, groups, weights, multipliers)
    return max(scipy.linalg.eigvalsh(a, b + np.diag(diagonal))[-1] for a, b in pairs)


def relaxed_load(channels, groups, targets, sets):
    """CVXPY's least load at which the relaxation meets the targets; `sets` is (antennas, watts)."""
    import cvxpy as cp

    antennas, targets = channels.shape[1], np.broadcast_to(targets, len(groups))
    matrices = [cp.Variable((antennas, antennas), hermitian=True) for _ in np.unique(groups)]
    load, constraints = cp.Variable(), [matrix >> 0 for matrix in matrices]
    for row, own, target in zip(channels, groups, targets, strict=True):
        heard = [cp.real(row @ matrix @ row.conj()) for matrix in matrices]
        constraints.append(heard[own] / target >= sum(heard[:own] + heard[own + 1 :]) + 1)
    sent = cp.real(cp.diag(sum(matrices)))
    constraints += [cp.sum(sent[members]) <= load * watts for members, watts in sets]
    return cp.Problem(cp.Minimize(load), constraints).solve(solver="CLARABEL")


def combined_sinr(rows, wanted, others, noise):
    """One user's, with the best combiner on each of its (subcarriers, receive, antennas) rows."""
    rates = []
    for matrix in rows:
        left, values, _ = np.linalg.svd(np.hstack([matrix @ others, 0 * matrix[:, :1]]))
        spread = np.append(values, np.zeros(len(left)))[: len(left)] ** 2 + noise
        rates.append(np.log1p((np.abs(left.conj().T @ matrix @ wanted).T ** 2 / spread).sum()))
    return np.expm1(np.mean(rates))


def mean_sinr(covariance, wanted, others, noise):
    signal, leak = (np.trace(w.conj().T @ covariance @ w).real for w in (wanted, others))
    return signal / (leak + noise)


def worst_sinr(row, wanted, others, noise, radius):
    """The least over a ball of errors: where a trust-region problem's dual value crosses zero."""

    def margin(level):
        values, vectors = np.linalg.eigh(
            wanted @ wanted.conj().T - level * others @ others.conj().T
        )
        weights, top = np.abs(row @ vectors) ** 2, np.abs(values).max()
        lowest, logs = min(values[0], 0.0), np.linspace(-35, 15, 41)
        for _ in range(7):
            gaps = top * np.exp(logs)[:, None]
            price = gaps - lowest
            duals = (price * values / (values - lowest + gaps)) @ weights - price[:, 0] * radius**2
            logs = logs[duals.argmax()] + np.linspace(-1, 1, 41) * (logs[1] - logs[0])
        return duals.max() - level * noise

    nominal = combined_sinr(row[None, None], wanted, others, noise)
    if nominal == 0 or margin(1e-12 * nominal) <= 0:
        return 0.0
    return scipy.optimize.brentq(margin, 1e-12 * nominal, 1.001 * nominal, xtol=1e-13 * nominal)
