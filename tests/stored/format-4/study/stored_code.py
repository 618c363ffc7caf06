"""The user's code of a stored study. Its text is part of the sample, so it must not be edited."""

import numpy as np

GAINS = {"beams": 0.5}
PATH = {"gain": 2.0}


def matched(problem, scale=1.0):
    beams = problem.channels.conj().T @ (problem.groups[:, None] == problem.group_labels)
    return scale * beams / np.linalg.norm(beams)


def tuned(problem):
    return matched(problem, GAINS["beams"])


def spare(problem):
    return np.eye(4, 2) * GAINS["beams"]


def draw(rng, users, antennas, spread=1.0):
    return PATH["gain"] * np.exp(2j * np.pi * spread * rng.random((users, antennas)))
