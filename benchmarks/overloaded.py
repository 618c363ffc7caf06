"""Overloaded systems, and the default method against `ccp-admm` at every length of run."""

import json
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

import faircast
from benchmarks.families import rayleigh, urban
from benchmarks.measuring import ROOT, in_new_process, milliseconds, rounded, rzf, show, timed
from faircast.plots import style

_FIGURE = ROOT / "docs" / "images" / "ccp-admm.png"
_FAMILIES: dict[str, Callable[[int], dict]] = {
    "Rayleigh, 20, 1 × 400": lambda trial: rayleigh(20, 1, 400, trial, power=1.0),
    "Rayleigh, 32, 6 × 100": lambda trial: rayleigh(32, 6, 100, trial),
    "Urban, 32, 1 × 1,000": lambda trial: urban(1, 1000, trial),
    "Urban, 32, 4 × 512": lambda trial: urban(4, 512, trial),
}
_LENGTHS = (3, 6, 12, 25, 50, 100, 200, 400, 800, 1600)
_TUNINGS = ((3, 2.0), (3, 12.0), (8, 6.0), (20, 3.0))  # ADMM's iterations, and its penalty


def _run(draws: list[dict], method: Any = "fast", certify: bool = False, **model: Any) -> Any:
    """Mean seconds, worst SINR and proven gap."""

    def job(options: dict) -> faircast.Solution:
        return faircast.solve(faircast.Problem(**options, **model), method, certify=certify)

    runs = [timed(lambda options=options: job(options), 0.02) for options in draws]
    return np.mean([[t, found.min_sinr_db, found.gap_db or 0] for t, found in runs], axis=0)


def _rows() -> Iterator[list[str]]:
    for name, family in _FAMILIES.items():
        draws = [family(trial) for trial in range(3)]
        unit = timed(lambda draws=draws: rzf(draws[0]["channels"]))[0]
        (seconds, sinr, _), (certified, _, gap) = _run(draws), _run(draws, certify=True)
        gain = _run(draws, beams_per_group=2)[1] - sinr
        times = [milliseconds(seconds), rounded(seconds / unit), rounded(certified / unit)]
        yield [name, *times, f"{sinr:.2f}", f"{gap:.2f}", f"{gain:.2f}"]


def certified_seconds(size: int) -> float:
    _run([rayleigh(4, 2, 8, 0)], certify=True)
    return float(_run([rayleigh(64, 10, size, 0)], certify=True)[0])


def _curves() -> None:
    figure, axes = style.new_figure(2)
    cases = {
        "100 antennas, 3 × 10": [rayleigh(100, 3, 10, trial) for trial in range(20)],
        "20 antennas, 1 × 400": [rayleigh(20, 1, 400, trial, power=1.0) for trial in range(5)],
    }
    for ax, (name, draws) in zip(axes, cases.items(), strict=True):
        top = np.mean(
            [faircast.to_db(faircast.upper_bound(faircast.Problem(**d)).value) for d in draws]
        )
        settings = [
            faircast.CCPADMM(linearisations=length, iterations=i, penalty=p, patience=length)
            for i, p in _TUNINGS
            for length in _LENGTHS
        ]
        runs = np.array(sorted(_run(draws, each).tolist() for each in settings))
        seconds, sinr, _ = _run(draws)
        gaps = top - np.maximum.accumulate(runs[:, 1])
        (peer,) = ax.plot(1e3 * runs[:, 0], gaps, **style.series_style(1, marker=""))
        (own,) = ax.plot(1e3 * seconds, top - sinr, **style.series_style(0, linestyle=""))
        ax.set(xscale="log", yscale="log" if gaps.min() < 1 else "linear")
        style.label_axes(ax, f"Time (ms), at {name}", "Distance under the bound (dB)")
        in_time = gaps[runs[:, 0] <= max(seconds, runs[0, 0])][-1]
        print(
            f"{name}: fast is {top - sinr:.3f} dB under the bound in {milliseconds(seconds)}; "
            f"ccp-admm {in_time:.3f} by then, and {gaps[-1]:.3f} by {milliseconds(runs[-1, 0])}."
        )
    style.add_legend(
        figure, [(own, "fast"), (peer, "ccp-admm, at its best settings for that time")]
    )
    style.save_figure(figure, _FIGURE)


def main() -> None:
    for options in ({"certify": True}, {"method": "ccp-admm"}):  # compiles
        _run([rayleigh(4, 2, 8, 0)], **options)
    header = ["Channels, antennas, groups × users", "Time", "RZFs", "Certified, RZFs"]
    show([*header, "Worst SINR (dB)", "Proven gap", "Two beams gain"], _rows())
    for size in (200, 2000):
        code = f"from benchmarks.overloaded import *; print(certified_seconds({size}))"
        peak, printed = in_new_process(code)
        print(f"Certified, 64 antennas, 10 × {size}: {json.loads(printed):.2f} s, {peak:.0f} MB.")
    _curves()
