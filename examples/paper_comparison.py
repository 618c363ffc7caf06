"""Max-min fair multigroup multicast: the comparison of Zhang, Dong and Liang (arXiv 2107.07540).

Three groups of ten users share a transmitter at an SNR of 10 dB, in Rayleigh fading. The projected
subgradient algorithm (PSA) is the paper's. Its baselines are successive convex approximation (SCA)
and the semidefinite relaxation (SDR) with randomisation, which need the extra `baselines`.

Usage: python paper_comparison.py [DRAWS] [FIGURE]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import faircast

DRAWS = int(sys.argv[1]) if len(sys.argv) > 1 else 4
FIGURE = sys.argv[2] if len(sys.argv) > 2 else "paper_comparison.png"
ANTENNAS, GROUPS = [50, 100, 200, 300], np.repeat(range(3), 10)
METHODS = {"faircast": "fast", "PSA": "psa", "SCA": "sca", "SDR with randomisation": "sdr"}


def worst_sinr_db(antennas, trial):
    channels = faircast.draw_channels("rayleigh", len(GROUPS), antennas, trial=trial)
    problem = faircast.Problem(channels, GROUPS, power=10.0)
    found = [faircast.solve(problem, method).min_sinr_db for method in METHODS.values()]
    return [*found, faircast.to_db(faircast.upper_bound(problem).value)]


means = np.mean([[worst_sinr_db(n, trial) for n in ANTENNAS] for trial in range(DRAWS)], axis=0)
curves = dict(zip([*METHODS, "Upper bound"], means.T, strict=True))

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 4), layout="constrained")
for label, marker in zip(METHODS, "osv^", strict=True):
    left.plot(ANTENNAS, curves[label], marker=marker, fillstyle="none", label=label)
    right.plot(ANTENNAS, curves["Upper bound"] - curves[label], marker=marker, fillstyle="none")
left.plot(ANTENNAS, curves["Upper bound"], "k--", label="Upper bound")
left.set(xlabel="Antennas", ylabel="Worst SINR (dB)")
right.set(xlabel="Antennas", ylabel="Gap to the upper bound (dB)", yscale="log")
left.grid(alpha=0.3)
right.grid(alpha=0.3)
left.legend()
figure.savefig(FIGURE)
