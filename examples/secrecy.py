"""Physical-layer security: the secrecy rate of a multicast, with and without artificial noise (AN).

Six antennas send one message to three users while six eavesdroppers listen, all with known
channels. The secrecy rate is the worst user's rate less the best eavesdropper's. The baseline
keeps the max-min fair beam, and spreads the best share of the power over the users' null space.

Usage: python secrecy.py [DRAWS] [FIGURE]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import faircast

DRAWS = int(sys.argv[1]) if len(sys.argv) > 1 else 20
FIGURE = sys.argv[2] if len(sys.argv) > 2 else "secrecy.png"
SNR_DB, USERS, ANTENNAS = [0, 5, 10, 15, 20], 3, 6


def secrecy(rate, probed):
    """Against each eavesdropper. `probed` is what they receive, with the message's beam first."""
    heard = abs(probed) ** 2
    return rate - np.log2(1 + heard[..., 0] / (1 + heard[..., 1:].sum(axis=-1)))


def rates(snr_db, trial):
    H, eves = np.split(
        faircast.draw_channels("rayleigh", USERS + 6, ANTENNAS, trial=trial), [USERS]
    )
    power, found = faircast.from_db(snr_db), []
    for extra in (2, 0):
        problem = faircast.Problem(H, [0] * USERS, power=power, extra_beams=extra)
        best = faircast.maximize(problem, lambda s: secrecy(s.rates, s.probed), probes=eves)
        found.append(best.objective)
    fair, null = faircast.solve(problem), np.linalg.svd(H)[2][USERS:].conj().T
    noise, usual = null * np.sqrt(power / null.shape[1]), []
    for share in np.linspace(0, 1, 41):
        beams = np.hstack([np.sqrt(share) * fair.beamformers, np.sqrt(1 - share) * noise])
        usual.append(secrecy(np.log2(1 + share * fair.objective), eves @ beams).min())
    return np.maximum([*found, max(usual)], 0)


LABELS = ["faircast, with AN", "faircast, without AN", "Isotropic AN in the null space"]
means = np.mean([[rates(snr, trial) for snr in SNR_DB] for trial in range(DRAWS)], axis=0)
curves = dict(zip(LABELS, means.T, strict=True))

figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
for (label, values), marker in zip(curves.items(), "osv^d", strict=False):
    ax.plot(SNR_DB, values, marker=marker, fillstyle="none", label=label)
ax.set(xlabel="SNR (dB)", ylabel="Secrecy rate (bit/s/Hz)", xticks=SNR_DB)
ax.grid(alpha=0.3)
ax.legend()
figure.savefig(FIGURE)
