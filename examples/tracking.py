"""Tracking moving users: warm starts, and the cost of outdated channel state information (CSI).

Eight antennas at 3.5 GHz serve three groups of two users, at an SNR of 20 dB. The channels follow
Jakes' model, and each slot of 0.5 ms starts its search from the last slot's result. The baselines
are a cold start, regularised zero forcing (RZF), and beams that arrive one slot late.

Usage: python tracking.py [DRAWS] [FIGURE]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import faircast

DRAWS = int(sys.argv[1]) if len(sys.argv) > 1 else 20
FIGURE = sys.argv[2] if len(sys.argv) > 2 else "tracking.png"
SPEEDS_KMH, GROUPS, SLOTS = [1, 5, 10, 20, 30, 45, 60], [0, 1, 2] * 2, 30


def track(speed_kmh, trial):
    """Four worst rates and two counts of iterations, as means over the slots."""
    doppler = 2 * np.pi * speed_kmh / 3.6 * 3.5e9 / 3e8 * 0.5e-3  # radians a slot, at most
    paths = faircast.draw_channels("rayleigh", 6 * 8, 20, trial=trial).reshape(6, 8, 20) / 20**0.5
    turns = doppler * np.cos(np.random.default_rng(trial).uniform(0, np.pi, paths.shape))
    last, rows = faircast.solve(faircast.Problem(paths.sum(axis=-1), GROUPS, power=100.0)), []
    for slot in range(1, SLOTS):
        problem = faircast.Problem(np.vecdot(np.exp(1j * turns * slot), paths), GROUPS, power=100.0)
        warm, cold = faircast.solve(problem, start=last), faircast.solve(problem)
        rzf, late = faircast.solve(problem, "rzf"), problem.objective(last.beamformers)
        rates = np.log2(1 + np.array([warm.objective, cold.objective, rzf.objective, late]))
        rows.append([*rates, warm.iterations, cold.iterations])
        last = warm
    return np.mean(rows, axis=0)


means = np.mean([[track(v, trial) for v in SPEEDS_KMH] for trial in range(DRAWS)], axis=0).T
curves = dict(zip(["Warm start", "Cold start", "RZF", "One slot late"], means[:4], strict=True))
iterations = dict(zip(["Warm start", "Cold start"], means[4:], strict=True))

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
for ax, lines, name in (left, curves, "Worst rate (bit/s/Hz)"), (right, iterations, "Iterations"):
    for (label, values), marker in zip(lines.items(), "osv^", strict=False):
        ax.plot(SPEEDS_KMH, values, marker=marker, fillstyle="none", label=label)
    ax.set(xlabel="Speed (km/h)", ylabel=name, ylim=(0, None))
    ax.grid(alpha=0.3)
    ax.legend(loc="lower left")
figure.savefig(FIGURE)
