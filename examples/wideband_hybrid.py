"""Wideband hybrid beamforming for mmWave OFDM: one analog matrix, and digital weights by sub-band.

32 antennas on four RF chains serve two groups of two users, on eight subcarriers of a channel with
four paths. The baseline works in two stages. It takes the analog phases from the eigenvectors of
the band's covariance, and then applies regularised zero forcing (RZF) in each sub-band.

Usage: python wideband_hybrid.py [DRAWS] [FIGURE]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import faircast

DRAWS = int(sys.argv[1]) if len(sys.argv) > 1 else 12
FIGURE = sys.argv[2] if len(sys.argv) > 2 else "wideband_hybrid.png"
SNR_DB, GROUPS, CHAINS, AXES = [-10, -5, 0, 5, 10], [0, 1] * 2, 4, "users,subcarriers,antennas"


def rates(snr_db, trial):
    paths = faircast.draw_channels("line-of-sight", 16, 32, trial=trial).reshape(4, 4, 32)
    delays = np.random.default_rng(trial).uniform(0, 2, (4, 1, 4))  # over the bandwidth
    H = np.exp(-2j * np.pi * delays * np.arange(8)[:, None] / 8) @ paths / 2

    def worst_rate(H, method="fast", **models):
        channels, power = faircast.Channels(H, AXES), faircast.from_db(snr_db)
        problem = faircast.Problem(channels, GROUPS, power=power, **models)
        return np.log2(1 + faircast.solve(problem, method).objective)

    strongest = np.linalg.svd(H.reshape(-1, 32))[2][:CHAINS].conj().T
    analog = np.linalg.qr(np.exp(1j * np.angle(strongest)))[0]  # the same span, at unit power
    return [
        worst_rate(H, subbands=4),
        worst_rate(H, subbands=4, array=faircast.PhaseShifters(CHAINS)),
        worst_rate(H, array=faircast.PhaseShifters(CHAINS)),
        worst_rate(H @ analog, "rzf", subbands=4),
    ]


LABELS = [
    "Digital, 4 sub-bands",
    "Hybrid, 4 sub-bands",
    "Hybrid, 1 sub-band",
    "Two-stage, with RZF",
]
means = np.mean([[rates(snr, trial) for snr in SNR_DB] for trial in range(DRAWS)], axis=0)
curves = dict(zip(LABELS, means.T, strict=True))

figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
for (label, values), marker in zip(curves.items(), "osv^d", strict=False):
    ax.plot(SNR_DB, values, marker=marker, fillstyle="none", label=label)
ax.set(xlabel="SNR (dB)", ylabel="Worst rate (bit/s/Hz)", xticks=SNR_DB)
ax.grid(alpha=0.3)
ax.legend()
figure.savefig(FIGURE)
