"""Families of problems whose local optima differ, each with the job that solves it."""

from collections.abc import Callable
from typing import Any

import numpy as np

import faircast
from benchmarks.families import rayleigh, urban, with_bounded_error

Case = Callable[[int], Callable[[], float]]  # from a trial to a job, which gives its merit


def _gaussian(trial: int, *shape: int) -> Any:
    return np.random.default_rng([trial, *shape]).normal(0, 0.5**0.5, (*shape, 2)) @ [1, 1j]


def line_of_sight(antennas: int, groups: int, size: int, trial: int, power: float = 10.0) -> dict:
    angles = np.random.default_rng(trial).uniform(-1.2, 1.2, (groups * size, 1))
    channels = np.exp(1j * np.pi * np.sin(angles) * np.arange(antennas))
    return rayleigh(antennas, groups, size, trial, power) | {"channels": channels}


def _per_antenna(options: dict) -> dict:
    return options | {"power": faircast.PerAntenna(options["power"] / options["channels"].shape[1])}


def _symmetric(part: Callable[[Any], Any], *sizes: int, trial: int) -> dict:
    """Real channels make saddles, since a beam's conjugate is as good as the beam."""
    options = rayleigh(*sizes, trial)
    return _per_antenna(options | {"channels": part(options["channels"].real)})


def _links(subcarriers: int, receive: int, *sizes: int, trial: int, power: float = 10.0) -> dict:
    options = rayleigh(*sizes, trial, power)
    users, antennas = options["channels"].shape
    array = _gaussian(trial, users, subcarriers, receive, antennas)
    return options | {"channels": faircast.Channels(array, "users,subcarriers,receive,antennas")}


def _shifters(array: Any, *sizes: int, trial: int, power: float = 10.0) -> dict:
    return rayleigh(*sizes, trial, power) | {"array": array}


def _surface(trial: int, power: float, bits: int | None = None) -> dict:
    surface = faircast.Surface(_gaussian(trial, 32, 4), 0.3 * _gaussian(trial, 6, 32), bits)
    return rayleigh(4, 2, 3, trial, power) | {"surface": surface}


def _solved(family: Callable[[int], dict]) -> Case:
    return lambda trial: lambda: faircast.solve(faircast.Problem(**family(trial))).objective


def _least_power(family: Callable[[int], dict]) -> Case:
    """At targets just under what the family's power attains, which are costly where it is high."""

    def case(trial: int) -> Callable[[], float]:
        options = family(trial)
        targets = 0.95 * faircast.solve(faircast.Problem(**options), effort="thorough").objective
        problem = faircast.QosProblem(options["channels"], options["groups"], targets=targets)
        return lambda: 1 / (faircast.minimize_power(problem).power or 10 * options["power"])

    return case


def _rated(family: Callable[[int], dict], **options: Any) -> Case:
    def job(trial: int) -> float:
        return faircast.maximize_rate(faircast.Problem(**family(trial)), **options).objective

    return lambda trial: lambda: job(trial)


_HYBRID, _TWO_BITS = faircast.PhaseShifters(3), faircast.PhaseShifters(4, 2, subarrays=True)
CASES: dict[str, Case] = {
    "100, 3 × 10": _solved(lambda t: rayleigh(100, 3, 10, t)),
    "32, 4 × 8": _solved(lambda t: rayleigh(32, 4, 8, t)),
    "4, 1 × 16": _solved(lambda t: rayleigh(4, 1, 16, t, 1.0)),
    "6, 2 × 5": _solved(lambda t: rayleigh(6, 2, 5, t, 100.0)),
    "16, 1 × 100": _solved(lambda t: rayleigh(16, 1, 100, t, 1.0)),
    "16, 3 × 30": _solved(lambda t: rayleigh(16, 3, 30, t)),
    "16, 6 × 60": _solved(lambda t: rayleigh(16, 6, 60, t, 100.0)),
    "16, 6 × 300": _solved(lambda t: rayleigh(16, 6, 300, t, 3.0)),
    "64, 2 × 8, per antenna": _solved(lambda t: _per_antenna(rayleigh(64, 2, 8, t))),
    "8, 1 × 6, per antenna": _solved(lambda t: _per_antenna(line_of_sight(8, 1, 6, t))),
    "32, 1 × 8, per antenna": _solved(lambda t: _per_antenna(line_of_sight(32, 1, 8, t))),
    "12, 2 × 8, per antenna": _solved(lambda t: _per_antenna(line_of_sight(12, 2, 8, t))),
    "64, 1 × 2, signs, per antenna": _solved(lambda t: _symmetric(np.sign, 64, 1, 2, trial=t)),
    "16, 2 × 2, signs, per antenna": _solved(lambda t: _symmetric(np.sign, 16, 2, 2, trial=t)),
    "16, 2 × 2, real, per antenna": _solved(lambda t: _symmetric(np.real, 16, 2, 2, trial=t)),
    "least power, 2, 3 × 4": _least_power(lambda t: rayleigh(2, 3, 4, t, 1e3)),
    "least power, 4, 2 × 8": _least_power(lambda t: rayleigh(4, 2, 8, t, 1e3)),
    "least power, 6, 2 × 6": _least_power(lambda t: rayleigh(6, 2, 6, t, 300.0)),
    "least power, 8, 3 × 4": _least_power(lambda t: rayleigh(8, 3, 4, t, 300.0)),
    "a band": _solved(lambda t: _links(8, 1, 16, 3, 4, trial=t, power=100.0)),
    "a small band": _solved(lambda t: _links(4, 1, 6, 2, 3, trial=t, power=100.0)),
    "two antennas": _solved(lambda t: _links(1, 2, 8, 3, 3, trial=t, power=100.0)),
    "two antennas at 50 dB": _solved(lambda t: _links(1, 2, 6, 3, 2, trial=t, power=1e5)),
    "bounded error": _solved(lambda t: with_bounded_error(rayleigh(8, 2, 4, t, 100.0), 0.2)),
    "hybrid": _solved(lambda t: _shifters(_HYBRID, 32, 3, 5, trial=t)),
    "hybrid, urban": _solved(lambda t: urban(3, 8, t) | {"array": _HYBRID}),
    "hybrid at 50 dB": _solved(lambda t: _shifters(_HYBRID, 32, 3, 5, trial=t, power=1e5)),
    "two bits": _solved(lambda t: _shifters(_TWO_BITS, 32, 2, 4, trial=t)),
    "two bits at 40 dB": _solved(lambda t: _shifters(_TWO_BITS, 32, 2, 4, trial=t, power=1e4)),
    "surface": _solved(lambda t: _surface(t, 1.0)),
    "surface at 40 dB": _solved(lambda t: _surface(t, 1e4)),
    "surface of two bits at 40 dB": _solved(lambda t: _surface(t, 1e4, 2)),
    "sum rate, 16, 3 × 4": _rated(lambda t: rayleigh(16, 3, 4, t)),
    "sum rate, 6, 5 × 2": _rated(lambda t: rayleigh(6, 5, 2, t, 1e3)),
    "sum rate, two antennas": _rated(lambda t: _links(1, 2, 6, 4, 1, trial=t, power=1e4)),
    "sum rate, two bits": _rated(lambda t: _shifters(_TWO_BITS, 16, 4, 2, trial=t, power=100.0)),
    "sum rate, 8, 2 × 16": _rated(lambda t: rayleigh(8, 2, 16, t, 10.0)),
    "rate splitting": _rated(
        lambda t: rayleigh(4, 3, 3, t, 100.0), utility="min", rate_splitting=True
    ),
}
