"""Rate-splitting multiple access (RSMA) for overloaded multigroup multicast.

Four antennas serve three groups of two users, which is too few to null the interference. So the
max-min fair rate of linear precoding (SDMA) saturates as the SNR grows. A common stream, which
every user decodes and removes, keeps it growing. The other baseline serves the groups in turn.

Usage: python rate_splitting.py [DRAWS] [FIGURE]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import faircast

DRAWS = int(sys.argv[1]) if len(sys.argv) > 1 else 30
FIGURE = sys.argv[2] if len(sys.argv) > 2 else "rate_splitting.png"
SNR_DB, GROUPS, ANTENNAS = [0, 5, 10, 15, 20, 25, 30, 35], np.repeat(range(3), 2), 4


def worst_rates(snr_db, trial):
    channels = faircast.draw_channels("rayleigh", len(GROUPS), ANTENNAS, trial=trial)
    power = faircast.from_db(snr_db)
    problem = faircast.Problem(channels, GROUPS, power=power)
    alone = [faircast.Problem(channels[g == GROUPS], [0, 0], power=power) for g in range(3)]
    in_turn = np.log2([1 + faircast.solve(each).objective for each in alone])
    return [
        faircast.maximize_rate(problem, "min", rate_splitting=True).objective,
        faircast.maximize_rate(problem, "min").objective,
        1 / (1 / in_turn).sum(),  # with the shares of the time that make the rates equal
    ]


means = np.mean([[worst_rates(snr, trial) for snr in SNR_DB] for trial in range(DRAWS)], axis=0)
curves = dict(zip(["RSMA", "SDMA", "TDMA"], means.T, strict=True))

figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
for (label, values), marker in zip(curves.items(), "osv^d", strict=False):
    ax.plot(SNR_DB, values, marker=marker, fillstyle="none", label=label)
ax.set(xlabel="SNR (dB)", ylabel="Max-min fair rate (bit/s/Hz)")
ax.grid(alpha=0.3)
ax.legend()
figure.savefig(FIGURE)
