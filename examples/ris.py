"""A reconfigurable intelligent surface (RIS, or IRS): the worst SINR against its size.

Eight antennas serve two groups of two users, directly and through the surface. The transmit beams
and the surface's phases are designed together. The baselines have the best beams for random
phases, and for no surface at all.

Usage: python ris.py [DRAWS] [FIGURE]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import faircast

DRAWS = int(sys.argv[1]) if len(sys.argv) > 1 else 20
FIGURE = sys.argv[2] if len(sys.argv) > 2 else "ris.png"
ELEMENTS, GROUPS, POWER = [16, 32, 64, 96, 128], [0, 1] * 2, 10.0


def worst_sinr_db(elements, trial):
    direct, incident, reflected = faircast.draw_channels(
        "surface", len(GROUPS), 8, elements=elements, k_factor_db=0, trial=trial
    )

    def solved(channels, surface=None):
        problem = faircast.Problem(channels, GROUPS, power=POWER, surface=surface)
        return faircast.solve(problem).min_sinr_db

    phases = np.exp(2j * np.pi * np.random.default_rng(trial).random(elements))
    designed = [
        solved(direct, faircast.Surface(incident, reflected, bits)) for bits in (None, 2, 1)
    ]
    return [*designed, solved(direct + (reflected * phases) @ incident), solved(direct)]


LABELS = ["Continuous phases", "2-bit phases", "1-bit phases", "Random phases", "No RIS"]
means = np.mean([[worst_sinr_db(n, trial) for n in ELEMENTS] for trial in range(DRAWS)], axis=0)
curves = dict(zip(LABELS, means.T, strict=True))

figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
for (label, values), marker in zip(curves.items(), "osv^d", strict=False):
    ax.plot(ELEMENTS, values, marker=marker, fillstyle="none", label=label)
ax.set(xlabel="RIS elements", ylabel="Worst SINR (dB)")
ax.grid(alpha=0.3)
ax.legend()
figure.savefig(FIGURE)
