"""Small problems and many groups, where fixed costs count, and the textbook peer for unicast."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import faircast
from benchmarks.duality import by_duality, each_by_duality
from benchmarks.measuring import draw, milliseconds, rounded, rzf, show, timed

_DRAWS, _ITEMS = 20, 500


def _one(antennas: int, count: int, size: int, snr_db: float, peer: Any) -> tuple[Any, ...]:
    power, results = faircast.from_db(snr_db), []
    for trial in range(_DRAWS):
        channels, groups = draw(antennas, count, size, trial)

        def ours(channels: Any = channels, groups: Any = groups) -> float:
            return faircast.solve(faircast.Problem(channels, groups, power=power)).min_sinr_db

        ours()  # compiles
        theirs = timed(lambda channels=channels: peer(channels, power), 0.03)[0]
        results.append([*timed(ours, 0.03), theirs])
    return tuple(np.mean(results, axis=0))


def _multicast() -> Iterator[list[object]]:
    for antennas, count, size, snr_db in [
        (100, 3, 10, 10),
        (16, 3, 4, 10),
        (64, 16, 2, 20),
        (8, 1, 20, 0),
    ]:
        seconds, sinr_db, unit = _one(antennas, count, size, snr_db, lambda rows, _: rzf(rows))
        label = f"{antennas}, {count} × {size}, at {snr_db} dB"
        draws = [draw(antennas, count, size, trial) for trial in range(_DRAWS)]
        problems = [faircast.Problem(*each, power=faircast.from_db(snr_db)) for each in draws]
        bound_db = np.mean([faircast.to_db(faircast.upper_bound(p).value) for p in problems])
        yield [label, milliseconds(seconds), rounded(seconds / unit), f"{bound_db - sinr_db:.3f}"]


def _unicast() -> Iterator[list[object]]:
    for antennas, users, snr_db in [(4, 4, 10), (16, 16, 30), (128, 64, 20)]:
        power, (channels, groups) = (
            faircast.from_db(snr_db),
            draw(antennas, users, 1, range(_ITEMS)),
        )
        single, _, theirs = _one(antennas, users, 1, snr_db, by_duality)
        batch, found = timed(
            lambda h=channels, g=groups, p=power: faircast.solve_batch(h, g, power=p, workers=1),
            0.5,
        )
        loop, (_, worst) = timed(lambda h=channels, p=power: each_by_duality(h, p), 0.5)
        yield [
            f"{antennas}, {users} × 1, at {snr_db} dB",
            milliseconds(theirs),
            rounded(single / theirs),
            rounded(batch / loop),
            f"{np.mean(found.min_sinr_db - faircast.to_db(worst)):z.3f}",
        ]


def main() -> None:
    _one(4, 2, 1, 0, by_duality), each_by_duality(draw(4, 2, 1, range(2))[0], 1.0)  # compile
    show(["Antennas, groups × users", "Time", "RZFs", "dB under the bound"], _multicast())
    header = ["Antennas, groups × users", "Duality", "Ours, times that", "In a batch"]
    show([*header, "Ours less its (dB)"], _unicast())
