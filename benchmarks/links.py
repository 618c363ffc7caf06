"""Receive antennas and bands, beside alternation and beside taking each subcarrier as a user.

BENCHMARK_BAND may name a `.npy` file in Sionna's order. Without it, the channels are synthetic.
"""

import functools
import json
import os
from collections.abc import Iterator
from typing import Any

import numpy as np

import faircast
from benchmarks.measuring import clock, in_new_process, milliseconds, rounded, show, timed

_GROUPS, _NOISE, AXES = np.arange(24) // 8, 10**-12.4, "users,subcarriers,receive,antennas"


def synthetic(subcarriers: int, antennas: int, trial: int) -> Any:
    """24 users of four antennas, on eight taps with an exponential profile, at about 0 dB each."""
    random, taps = np.random.default_rng(trial), np.arange(8)
    gains = random.standard_normal((24, 8, 4 * antennas, 2)).view(complex)[..., 0]
    turns = np.exp(-taps / 4 - 2j * np.pi * np.outer(np.arange(subcarriers) / subcarriers, taps))
    return (turns * np.sqrt(_NOISE / 5) @ gains).reshape(24, subcarriers, 4, antennas)


def band(trial: int) -> Any:
    if not (path := os.environ.get("BENCHMARK_BAND")):
        return synthetic(12, 32, trial)
    pool = faircast.Channels(np.load(path), "sionna").array
    return pool[np.random.default_rng(trial).choice(len(pool), 24, replace=False)]


def problem_of(array: Any) -> faircast.Problem:
    return faircast.Problem(faircast.Channels(array, AXES), _GROUPS, power=1.0, noise=_NOISE)


def _ours(array: Any) -> Any:
    return faircast.solve(problem_of(array)).beamformers


def _as_users(rows: Any, start: Any = None) -> faircast.Solution:
    groups, flat = _GROUPS.repeat(rows.shape[1]), rows.reshape(-1, rows.shape[-1])
    return faircast.solve(faircast.Problem(flat, groups, power=1.0, noise=_NOISE), start=start)


def _alternation(array: Any, rounds: int) -> Any:
    """Combiners, then a warm solve with each subcarrier as a user."""
    solution = _as_users(array[:, :, 0])
    for _ in range(rounds):
        received = array @ solution.beamformers / np.sqrt(_NOISE)
        covariance = received @ received.conj().mT + np.eye(array.shape[2])
        combiners = np.linalg.solve(covariance, received[np.arange(24), ..., _GROUPS, None])
        combiners /= np.linalg.norm(combiners, axis=2, keepdims=True)
        solution = _as_users((combiners.conj().mT @ array)[:, :, 0], solution)
    return solution.beamformers


def _rows() -> Iterator[list[str]]:
    whole = slice(None)
    parts = {"Four antennas": (slice(6, 7), whole), "12 subcarriers": (whole, slice(1))}
    for name, (subcarriers, receive) in (parts | {"Both": (whole, whole)}).items():
        results = []
        for array in (band(trial)[:, subcarriers, receive] for trial in range(6)):
            jobs = [_ours, *(functools.partial(_alternation, rounds=n) for n in (0, 60))]
            found = [timed(functools.partial(job, array)) for job in jobs]
            results.append([(s, faircast.to_db(problem_of(array).objective(w))) for s, w in found])
        (ours, level), *peers = np.mean(results, axis=0)
        cells = [cell for s, each in peers for cell in (rounded(ours / s), f"{level - each:.2f}")]
        yield [name, milliseconds(ours), *cells]


def at_scale(subcarriers: int) -> None:
    _ours(synthetic(2, 64, 0))  # loads the code
    array = synthetic(subcarriers, 64, 0)
    seconds, solution = clock(lambda: faircast.solve(problem_of(array)))
    print(json.dumps([seconds, solution.iterations]))


def _growth() -> Iterator[list[object]]:
    for subcarriers in (12, 273, 3276):
        peak, printed = in_new_process(
            f"from benchmarks import links; links.at_scale({subcarriers})"
        )
        seconds, steps = json.loads(printed)
        each = f"{1e6 * seconds / steps / subcarriers:.1f} µs"
        yield [f"{subcarriers:,}", milliseconds(seconds), steps, each, f"{peak:,.0f} MB"]


def main() -> None:
    for array in (band(0), band(0)[:, :1]):  # compiles
        _ours(array), _alternation(array, 1)
    peers = ["Times subcarriers as users", "dB better", "Times alternation", "dB better"]
    show(["24 users in 3 groups", "Time", *peers], _rows())
    show(["Subcarriers", "Time", "Steps", "A step, for each", "Process's peak"], _growth())
