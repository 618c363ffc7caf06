"""Cell-free massive MIMO: the distribution of the max-min fair rate, against small cells.

Sixteen access points (APs), with four antennas and 200 mW each, serve eight users in a disc of
300 m. A user is served by all APs, by a user-centric cluster of its four strongest, or by its
strongest alone. The last baseline is conjugate beamforming, with each AP at full power.

Usage: python cell_free.py [DRAWS] [FIGURE]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import faircast

DRAWS = int(sys.argv[1]) if len(sys.argv) > 1 else 500
FIGURE = sys.argv[2] if len(sys.argv) > 2 else "cell_free.png"
USERS, APS, WATTS, NOISE = 8, 16, 0.2, faircast.from_dbm(-94)
SITES = np.repeat(range(APS), 4)  # each antenna's AP


def worst_rates(trial):
    H = faircast.draw_channels("cell", USERS, len(SITES), sites=APS, radius_m=300, trial=trial)
    gains = (abs(H) ** 2).reshape(USERS, APS, -1).sum(axis=-1)
    ranks = (-gains).argsort().argsort()  # 0 for a user's strongest AP
    limits, sinr = faircast.PerSite(SITES, WATTS), []
    for size in (APS, 4, 1):
        serving = (ranks < size).T[SITES]  # (antennas, users)
        problem = faircast.Problem(H, range(USERS), power=limits, noise=NOISE, serving=serving)
        sinr.append(faircast.solve(problem).objective)
    shares = np.sqrt(gains) / np.sqrt(gains).sum(axis=0)  # of each AP's power
    conjugate = (H.conj() * np.sqrt(WATTS * shares / gains)[:, SITES]).T
    everywhere = faircast.Problem(H, range(USERS), power=limits, noise=NOISE)
    return np.log2(1 + np.array([*sinr, everywhere.objective(conjugate)]))


LABELS = ["All APs", "Clusters of 4 APs", "Coordinated small cells", "Conjugate beamforming"]
curves = dict(zip(LABELS, np.transpose([worst_rates(t) for t in range(DRAWS)]), strict=True))

figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
for label, values in curves.items():
    ax.ecdf(values, label=label)
ax.set(xlabel="Worst user's rate (bit/s/Hz)", ylabel="Cumulative probability")
ax.grid(alpha=0.3)
figure.legend(loc="outside upper center", ncols=2)
figure.savefig(FIGURE)
