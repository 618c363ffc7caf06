"""Sum-rate maximisation in the multi-user MIMO (MU-MIMO) downlink, against WMMSE.

Eight antennas serve six users, who have two antennas each, in Rayleigh fading. A user may get up to
two streams. The baselines are the weighted minimum mean-square error (WMMSE) algorithm, and the
regularised zero forcing (RZF) from which it starts, here with one stream a user.

Usage: python mu_mimo_wmmse.py [DRAWS] [FIGURE]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import faircast

DRAWS = int(sys.argv[1]) if len(sys.argv) > 1 else 15
FIGURE = sys.argv[2] if len(sys.argv) > 2 else "mu_mimo_wmmse.png"
SNR_DB, USERS, ANTENNAS = [0, 5, 10, 15, 20, 25, 30], 6, 8
SCHEMES = {  # the method, and the most streams that a user may get
    "faircast, two streams": ("fast", 2),
    "WMMSE, two streams": ("wmmse", 2),
    "faircast, one stream": ("fast", 1),
    "RZF, one stream": ("rzf", 1),
}


def sum_rate(snr_db, trial, method, streams):
    """Unicast is multicast with a group for each user."""
    channels = faircast.draw_channels(
        "tapped-delay", USERS, ANTENNAS, receive_antennas=2, trial=trial
    )
    power = faircast.from_db(snr_db)
    problem = faircast.Problem(channels, range(USERS), power=power, streams=streams)
    return faircast.maximize_rate(problem, "sum", method=method).objective


curves = {
    label: np.mean([[sum_rate(x, trial, *scheme) for x in SNR_DB] for trial in range(DRAWS)], 0)
    for label, scheme in SCHEMES.items()
}

figure, ax = plt.subplots(figsize=(6, 4), layout="constrained")
for (label, values), marker in zip(curves.items(), "osv^d", strict=False):
    ax.plot(SNR_DB, values, marker=marker, fillstyle="none", label=label)
ax.set(xlabel="SNR (dB)", ylabel="Sum rate (bit/s/Hz)")
ax.grid(alpha=0.3)
ax.legend()
figure.savefig(FIGURE)
