"""Integrated sensing and communication (ISAC): the users' SINR against the targets' gain.

A linear array of 16 antennas serves two groups of three users, and must send a least beampattern
gain toward each of three targets. The baseline designs the two separately: it gives sensing beams
in the users' null space the power that they need, and the rest to max-min fair beams.

Usage: python isac.py [DRAWS] [FIGURE]
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import faircast

DRAWS = int(sys.argv[1]) if len(sys.argv) > 1 else 100
FIGURE = sys.argv[2] if len(sys.argv) > 2 else "isac.png"
GAINS_DB, ANGLES, GROUPS, POWER = [-5, -2, 1, 3, 4, 5, 6], [-40, 0, 35], [0, 1] * 3, 10.0
TARGETS = np.exp(1j * np.pi * np.outer(np.sin(np.radians(ANGLES)), np.arange(16)))


def designs(gain_db, trial):
    """The joint design, its floor, and the baseline's SINR. Gains are over one antenna's."""
    H, watts = faircast.draw_channels("rayleigh", 6, 16, trial=trial), POWER * 10 ** (gain_db / 10)
    floor = faircast.GainFloor(TARGETS, watts)
    problem = faircast.Problem(H, GROUPS, power=POWER, floor=floor, extra_beams=1)
    unheard = TARGETS - TARGETS @ np.linalg.pinv(H) @ H
    left = POWER - watts * np.linalg.norm(np.linalg.pinv(unheard).sum(axis=1)) ** 2
    separate = faircast.solve(faircast.Problem(H, GROUPS, power=left)).objective if left > 0 else 0
    return faircast.solve(problem, certify=True), floor, separate


def rates(gain_db, trial):
    joint, _, separate = designs(gain_db, trial)
    return np.log2(1 + np.array([joint.objective, joint.upper_bound, separate]))


means = np.mean([[rates(gain, trial) for gain in GAINS_DB] for trial in range(DRAWS)], axis=0)
curves = dict(zip(["faircast", "Upper bound", "Null-space sensing beam"], means.T, strict=True))

figure, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for (label, values), style in zip(curves.items(), ["o-", "k--", "s-"], strict=True):
    left.plot(GAINS_DB, values, style, fillstyle="none", label=label)
left.set(xlabel="Gain toward each target (dB)", ylabel="Worst rate (bit/s/Hz)")
left.grid(alpha=0.3)
left.legend()
joint, floor, _ = designs(GAINS_DB[-2], trial=0)
faircast.plot_pattern(joint, "linear", right, floor=floor)
figure.savefig(FIGURE)
