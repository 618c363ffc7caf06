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


def joint_nats(matrix, wanted, others, noise):
    """The rate of streams that are decoded jointly, through (receive, antennas)."""
    left, values, _ = np.linalg.svd(np.hstack([matrix @ others, 0 * matrix[:, :1]]))
    spread = np.append(values, np.zeros(len(left)))[: len(left)] ** 2 + noise
    whitened = left.conj().T @ matrix @ wanted / np.sqrt(spread)[:, None]
    return np.log1p(np.linalg.svdvals(whitened) ** 2).sum()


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


def water_filling(gains, power, shares=1.0):
    """The most Σ share · log₂(1 + gain · p) with Σ share · p = power, and those p."""
    gains = np.asarray(gains, float)
    shares = np.broadcast_to(shares, gains.shape)

    def poured(level):
        return np.maximum(level - 1 / gains, 0)

    highest = 1 / gains.max() + 2 * power / shares.min()
    level = scipy.optimize.brentq(lambda x: (shares * poured(x)).sum() - power, 0, highest)
    return (shares * np.log2(1 + gains * poured(level))).sum(), poured(level)


def log_det_rates(rows, groups, beams, noise=1.0):
    """Of (users, subcarriers, receive, antennas) and (sub-bands, antennas, groups, streams)."""
    users, subcarriers, receive, _ = rows.shape
    noise, rates = np.broadcast_to(noise, (users, subcarriers)), np.zeros(users)
    for k, f in np.ndindex(users, subcarriers):
        heard = np.tensordot(rows[k, f], beams[f * len(beams) // subcarriers], 1)
        for sign, part in ((1, heard), (-1, np.delete(heard, groups[k], axis=1))):
            part = part.reshape(receive, -1)
            covariance = np.eye(receive) + part @ part.conj().T / noise[k, f]
            rates[k] += sign * np.linalg.slogdet(covariance)[1] / np.log(2) / subcarriers
    return rates


def multicast_capacity(rows, power, subbands=1):
    """CVXPY's highest worst rate for one group, over transmit covariances of any rank."""
    import cvxpy as cp

    _, subcarriers, receive, antennas = rows.shape
    matrices = [cp.Variable((antennas, antennas), hermitian=True) for _ in range(subbands)]
    sent, rate = [matrices[f * subbands // subcarriers] for f in range(subcarriers)], cp.Variable()
    constraints = [matrix >> 0 for matrix in matrices]
    constraints.append(cp.real(cp.trace(sum(sent))) <= power * subcarriers)
    for user in rows:
        heard = [np.eye(receive) + h @ q @ h.conj().T for h, q in zip(user, sent, strict=True)]
        nats = sum(cp.log_det(cp.hermitian_wrap(each)) for each in heard)
        constraints.append(nats >= rate * subcarriers * np.log(2))
    return cp.Problem(cp.Maximize(rate), constraints).solve(solver="CLARABEL")


def relaxed_power_with_floors(channels, groups, targets, rows, floors, extra=False):
    """CVXPY's least power at which the relaxation meets the targets and the floors."""
    import cvxpy as cp

    antennas, count = channels.shape[1], len(np.unique(groups)) + extra
    matrices = [cp.Variable((antennas, antennas), hermitian=True) for _ in range(count)]
    constraints = [matrix >> 0 for matrix in matrices]
    for row, own in zip(channels, groups, strict=True):
        heard = [cp.real(row @ matrix @ row.conj()) for matrix in matrices]
        constraints.append(heard[own] / targets >= sum(heard[:own] + heard[own + 1 :]) + 1)
    for row, floor in zip(rows, np.broadcast_to(floors, len(rows)), strict=True):
        constraints.append(cp.real(row @ sum(matrices) @ row.conj()) >= floor)
    power = cp.real(cp.trace(sum(matrices)))
    return cp.Problem(cp.Minimize(power), constraints).solve(solver="CLARABEL")
