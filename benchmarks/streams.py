"""Several streams and sub-bands, beside one wideband stream and beside WMMSE in NumPy."""

from collections.abc import Iterator
from typing import Any

import numpy as np

import faircast
from benchmarks.jobs import side_by_side
from benchmarks.links import AXES, band
from benchmarks.measuring import in_new_process, milliseconds, rounded, show

_THERMAL = faircast.from_dbm(-94)


def rayleigh(users: int, subcarriers: int, receive: int, antennas: int, trial: int) -> Any:
    rows = faircast.draw_channels("rayleigh", users * subcarriers * receive, antennas, trial=trial)
    return rows.reshape(users, subcarriers, receive, antennas)


def wmmse(channels: Any, power: float) -> float:
    """The sum rate from RZF to a relative gain of 1e-4, with a stream for each receive antenna.

    The noise is replaced by the beams' power over the limit, which spares the bisection.
    """
    users, receive, antennas = channels.shape
    rows, own, reached = channels.reshape(-1, antennas), np.arange(users), 0.0
    beams = np.linalg.solve(
        rows.conj().T @ rows + len(rows) / power * np.eye(antennas), rows.conj().T
    )
    while True:
        received = (rows @ beams).reshape(users, receive, -1)
        wanted = received.reshape(users, receive, users, receive)[own, :, own]
        noise = np.vdot(beams, beams).real / power
        combiners = np.linalg.solve(received @ received.conj().mT + noise * np.eye(receive), wanted)
        errors = np.eye(receive) - combiners.conj().mT @ wanted
        before, reached = reached, -np.linalg.slogdet(errors)[1].sum() / np.log(2)
        if reached < before * (1 + 1e-4):
            return reached
        weights, combined = np.linalg.inv(errors), combiners.conj().mT @ channels
        targets = (weights @ combined).reshape(-1, antennas).conj().T
        ridge = np.vdot(combiners, combiners @ weights).real / power
        beams = np.linalg.solve(
            targets @ combined.reshape(rows.shape) + ridge * np.eye(antennas), targets
        )


def _job(job: Any, array: Any, groups: Any, **options: Any) -> Any:
    return lambda: job(faircast.Problem(faircast.Channels(array, AXES), groups, **options))


def beside_one_stream(draws: int = 5) -> Iterator[list[object]]:
    urban = {"power": 40.0, "noise": _THERMAL}
    rows = [
        (
            "Two streams: 16, 2 × 4, at 20 dB",
            lambda t: rayleigh(8, 1, 2, 16, t),
            2,
            {"power": 100.0},
            {"streams": 2},
        ),
        ("Two streams: urban, 32, 3 × 4", lambda t: band(t)[:12, ::4], 3, urban, {"streams": 2}),
        (
            "Six sub-bands: urban, 32, 3 × 4",
            lambda t: band(t)[:12, :, :2],
            3,
            urban,
            {"subbands": 6},
        ),
    ]
    for label, draw, count, options, more in rows:
        times, rates = [], []
        for array in map(draw, range(draws)):
            groups = np.arange(len(array)) * count // len(array)
            jobs = [_job(faircast.solve, array, groups, **options, **each) for each in (more, {})]
            rates.append([np.log2(1 + job().objective) for job in jobs])
            times.append(side_by_side(*jobs))
        (ours, plain), (higher, lower) = np.mean(times, axis=0), np.mean(rates, axis=0)
        yield [label, milliseconds(ours), rounded(ours / plain), rounded(higher / lower)]


def beside_wmmse(draws: int = 5) -> Iterator[list[object]]:
    times, rates = [], []
    for trial in range(draws):
        array = rayleigh(16, 1, 4, 64, trial)
        ours = _job(faircast.maximize_rate, array, np.arange(16), power=10.0, streams=4)
        rates.append((ours().rates.sum(), wmmse(array[:, 0], 10.0)))
        times.append(side_by_side(ours, lambda array=array: wmmse(array[:, 0], 10.0)))
    for name, seconds, rate in zip(
        ("fast", "WMMSE in NumPy"), np.mean(times, 0), np.mean(rates, 0), strict=True
    ):
        yield [name, milliseconds(seconds), f"{rate:.2f}"]


def many_subbands(counts: tuple[int, ...] = (27, 273)) -> Iterator[list[object]]:
    for count in counts:
        peak, seconds = in_new_process(
            "from benchmarks.streams import _job, rayleigh\n"
            f"for count in (2, {count}):\n"
            "    array, groups = rayleigh(12, count, 2, 32, 0), np.arange(12) // 4\n"
            "    job = _job(faircast.solve, array, groups, power=10.0, subbands=count)\n"
            "    seconds = clock(job)[0]\n"
            "print(seconds)"
        )
        yield [count, milliseconds(float(seconds)), f"{peak:.0f} MB"]


def main() -> None:
    show(
        ["Antennas, groups × users", "Time", "Times one wideband stream", "Times its rate"],
        beside_one_stream(),
    )
    show(["Sum rate: 64 antennas, 16 users of 4", "Time", "bit/s/Hz"], beside_wmmse())
    show(["Sub-bands", "Time", "Process's peak"], many_subbands())
