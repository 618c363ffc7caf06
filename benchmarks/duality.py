"""The textbook method for one user a group, as a skilled user would write it in Numba.

It is the fixed point of uplink-downlink duality (Schubert and Boche, 2004), on `np.linalg`, with
one inverse for all users. It checks nothing, and stops when the SINRs agree to 0.1%.
"""

from typing import Any

import numba
import numpy as np


@numba.njit(fastmath=True)
def by_duality(channels: Any, power: float) -> tuple[Any, float]:
    """The beamformers and the worst SINR."""
    rows = channels * np.sqrt(power)
    adjoint = np.ascontiguousarray(rows.conj().T)
    overlaps = rows @ adjoint
    uplink = 1 / np.diag(overlaps).real
    for _ in range(1000):
        uplink /= uplink.sum()
        inverse = np.linalg.inv(overlaps + np.diag(1 / uplink))
        sinr = uplink / np.diag(inverse).real - 1
        if sinr.max() < 1.001 * sinr.min():
            break
        uplink /= sinr
    directions = adjoint @ inverse
    received = np.eye(len(rows)) - inverse / uplink.reshape(-1, 1)  # rows @ directions
    system = -(received.real**2 + received.imag**2)
    for k in range(len(rows)):
        system[k, k] /= -sinr[k]
    return directions * np.sqrt(power * np.linalg.solve(system, np.ones(len(rows)))), sinr.min()


@numba.njit
def each_by_duality(channels: Any, power: float) -> tuple[Any, Any]:
    items, users, antennas = channels.shape
    beams, worst = np.empty((items, antennas, users), np.complex128), np.empty(items)
    for item in range(items):
        beams[item], worst[item] = by_duality(channels[item], power)
    return beams, worst
