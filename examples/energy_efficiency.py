"""Energy efficiency against the power budget, beside designs that always spend all of it.

Eight antennas serve three groups of two users, each 100 dB away, over 20 MHz. The amplifiers are
35% efficient, and the circuits draw 3 W. Beyond some budget, more power costs more than it
carries, so the efficient design stops spending and the sum-rate design falls behind.

Usage: python energy_efficiency.py [DRAWS] [FIGURE]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import faircast

DRAWS = int(sys.argv[1]) if len(sys.argv) > 1 else 30
FIGURE = sys.argv[2] if len(sys.argv) > 2 else "energy_efficiency.png"
BUDGETS_DBM, GROUPS, NOISE = [10, 15, 20, 25, 30, 35, 40, 45], [0, 1, 2] * 2, faircast.from_dbm(-94)


def efficiency(s):
    """In Mbit/J. It reads the same fields of `maximize`'s signals as of a finished result."""
    return 20 * s.rates.sum(axis=-1) / (s.power / 0.35 + 3.0)


def efficiencies(budget_dbm, trial):
    channels = 1e-5 * faircast.draw_channels("rayleigh", len(GROUPS), 8, trial=trial)
    problem = faircast.Problem(channels, GROUPS, power=faircast.from_dbm(budget_dbm), noise=NOISE)
    results = [
        faircast.maximize(problem, efficiency),
        faircast.maximize_rate(problem, "sum"),
        faircast.maximize_rate(problem, "sum", method="rzf"),
    ]
    return [efficiency(result) for result in results]


LABELS = ["faircast, for efficiency", "Sum-rate maximisation", "Regularised zero forcing"]
means = np.mean([[efficiencies(x, trial) for x in BUDGETS_DBM] for trial in range(DRAWS)], axis=0)
curves = dict(zip(LABELS, means.T, strict=True))

figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
for (label, values), marker in zip(curves.items(), "osv^d", strict=False):
    ax.plot(BUDGETS_DBM, values, marker=marker, fillstyle="none", label=label)
ax.set(xlabel="Power budget (dBm)", ylabel="Energy efficiency (Mbit/J)")
ax.grid(alpha=0.3)
ax.legend()
figure.savefig(FIGURE)
