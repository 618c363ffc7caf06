"""Moving from a CVX script: power minimisation (the QoS problem) for one multicast group.

Eight antennas must give every user an SNR of 10 dB. The usual script solves the semidefinite
relaxation (SDR) and draws Gaussian candidates from its answer. One call replaces both steps, and
proves the same lower bound. The script's half needs the extra `baselines`.

Usage: python from_cvx.py [DRAWS] [FIGURE]
"""

import sys

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np

import faircast

DRAWS = int(sys.argv[1]) if len(sys.argv) > 1 else 15
FIGURE = sys.argv[2] if len(sys.argv) > 2 else "from_cvx.png"
USERS, ANTENNAS, TARGET = [4, 8, 16, 24, 32], 8, 10.0


def with_cvx(H, rng):
    """The power after randomisation, and the relaxation's. H has a column for each user."""
    X = cp.Variable((ANTENNAS, ANTENNAS), hermitian=True)
    snr = cp.real(cp.sum(cp.multiply(H.conj(), X @ H), axis=0))
    relaxed = cp.Problem(cp.Minimize(cp.real(cp.trace(X))), [X >> 0, snr >= TARGET])
    relaxed.solve(cp.SCS)
    values, vectors = np.linalg.eigh(X.value)
    candidates = vectors * np.sqrt(values.clip(0)) @ (rng.normal(size=(ANTENNAS, 200, 2)) @ [1, 1j])
    worst = (abs(H.conj().T @ candidates) ** 2).min(axis=0)
    return (TARGET / worst * np.linalg.norm(candidates, axis=0) ** 2).min(), relaxed.value


def with_faircast(H):
    problem = faircast.QosProblem.from_columns(H, [0] * H.shape[1], targets=TARGET)
    solution = faircast.minimize_power(problem, certify="tight")
    return solution.power, solution.lower_bound


def powers(users, trial):
    H = faircast.draw_channels("rayleigh", users, ANTENNAS, trial=trial).conj().T
    return *with_faircast(H), *with_cvx(H, np.random.default_rng(trial))


LABELS = ["faircast", "faircast's lower bound", "CVXPY: SDR with randomisation", "CVXPY: SDR bound"]
means = np.mean([[powers(users, trial) for users in USERS] for trial in range(DRAWS)], axis=0)
curves = dict(zip(LABELS, faircast.to_db(means.T), strict=True))

figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
for (label, values), marker in zip(curves.items(), "osv^d", strict=False):
    ax.plot(USERS, values, marker=marker, fillstyle="none", label=label)
ax.set(xlabel="Users", ylabel="Transmit power over the noise (dB)")
ax.grid(alpha=0.3)
ax.legend()
figure.savefig(FIGURE)
