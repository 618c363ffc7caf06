"""Floors on gain beside a plain solve, goals beside SLSQP, and gradients beside a batch."""

import importlib.util
from collections.abc import Iterator
from typing import Any

import numpy as np
import scipy.optimize

import faircast
from benchmarks.jobs import side_by_side
from benchmarks.measuring import POWER, clock, draw, milliseconds, rounded, show


def steering(antennas: int, degrees: Any) -> Any:
    return np.exp(1j * np.pi * np.outer(np.sin(np.radians(degrees)), np.arange(antennas)))


def floors(draws: int = 10) -> Iterator[list[object]]:
    for sizes, targets, share in [((16, 3, 4), 3, 0.7), ((100, 3, 10), 5, 0.6)]:
        rows, times = steering(sizes[0], np.linspace(-45, 45, targets)), []
        level = share * POWER * sizes[0] / targets
        for trial in range(draws):
            given = draw(*sizes, trial)

            def job(floored: bool = False, given: Any = given, floor: Any = (rows, level)) -> Any:
                more = {"floor": faircast.GainFloor(*floor)} if floored else {}
                return faircast.solve(faircast.Problem(*given, power=POWER, **more))

            job(True)
            times.append(side_by_side(lambda job=job: job(True), job))
        ours, plain = np.mean(times, axis=0)
        yield ["{}, {} × {}".format(*sizes), targets, milliseconds(ours), rounded(ours / plain)]


def secrecy(trial: int) -> tuple[faircast.Problem, dict[str, Any]]:
    channels, groups = draw(8, 2, 3, trial)

    def worst_secrecy(s: Any) -> Any:
        leaked = np.abs(s.probed) ** 2
        total = 1 + leaked.sum(axis=-1, keepdims=True)
        return np.log2(1 + s.sinr[..., None, :]) + np.log2(1 - leaked[..., groups] / total)

    spies = faircast.draw_channels("rayleigh", 4, 8, seed=8, trial=trial)
    problem = faircast.Problem(channels, groups, power=100.0, extra_beams=3)
    return problem, {"objective": worst_secrecy, "probes": spies}


def efficiency(trial: int) -> tuple[faircast.Problem, dict[str, Any]]:
    return faircast.Problem(*draw(16, 3, 4, trial), power=100.0), {
        "objective": lambda s: s.rates.sum(axis=-1) / (10 + s.power / 0.35),
        "subject_to": lambda s: s.rates - 0.5,
    }


def layers(trial: int) -> tuple[faircast.Problem, dict[str, Any]]:
    channels, groups = draw(8, 6, 1, trial)

    def broadcast(s: Any) -> Any:
        powers = np.abs(s.probed) ** 2
        return np.log2(1 + powers[..., 6] / (1 + powers[..., :6].sum(axis=-1)))

    def unicast(s: Any) -> Any:
        powers = np.abs(s.probed[..., :6]) ** 2
        wanted = powers[..., groups, groups]
        return np.log(0.1 * wanted / (1 + powers.sum(axis=-1) - wanted))

    problem = faircast.Problem(channels, groups, power=316.0, extra_beams=1)
    return problem, {"objective": broadcast, "subject_to": unicast, "probes": channels}


def cramer_rao(trial: int) -> tuple[faircast.Problem, dict[str, Any]]:
    """Two targets' angles and complex gains are unknown."""
    rows = steering(16, [-20 + 7 * trial, 5 * trial])
    probes = np.vstack([rows, rows * 1j * np.linspace(-1, 1, 16)])
    each = np.einsum("ir,jp->ijrp", probes, np.eye(4))  # probe i receives the echo of probe j
    slopes = [each[m + 2, m] + each[m, m + 2] for m in (0, 1)]
    slopes = np.array(slopes + [part * each[m, m] for part in (1, 1j) for m in (0, 1)])
    overlaps = np.einsum("irp,jrq->pqij", slopes.conj(), slopes).reshape(16, 36)

    def accuracy(s: Any) -> Any:
        covariance = (s.probed.conj() @ s.probed.mT).reshape(*s.probed.shape[:-2], 16)
        fisher = (covariance @ overlaps).real.reshape(*s.probed.shape[:-2], 6, 6)
        return 1e-3 / np.linalg.inv(fisher)[..., :2, :2].trace(axis1=-2, axis2=-1)

    problem = faircast.Problem(*draw(16, 2, 4, trial), power=POWER, extra_beams=2)
    return problem, {
        "objective": accuracy,
        "subject_to": lambda s: s.sinr / 10 - 1,
        "probes": probes,
    }


def slsqp(problem: Any, objective: Any, subject_to: Any = None, probes: Any = None) -> float:
    """On the same functions, with its own differences, from RZF. The last unknown is the level."""
    channels, groups, root = problem.channels, problem.groups, np.sqrt(problem.power)
    start = faircast.solve(faircast.Problem(channels, groups, power=0.7), method="rzf").beamformers
    extra = faircast.draw_channels("rayleigh", len(start), 8)[:, : problem.extra_beams or 0]
    start = np.hstack([start, extra * np.sqrt(0.2 / max(extra.size, 1))])
    own = groups[:, None] == np.arange(start.shape[1])

    def margins(x: Any) -> Any:
        beams = root * x[:-1].view(complex).reshape(start.shape)
        powers, load = np.abs(channels @ beams) ** 2, x[:-1] @ x[:-1]
        sinr = powers[own] / (1 + powers.sum(axis=1) - powers[own])
        rates = np.log2(1 + sinr.reshape(groups.max() + 1, -1).min(axis=1))
        probed = None if probes is None else probes @ beams
        s = faircast.Signals(
            {"sinr": sinr, "rates": rates, "power": load * root**2, "probed": probed}
        )
        others = np.ravel(subject_to(s)) if subject_to else []
        return np.concatenate([np.ravel(objective(s)) - x[-1], others, [1 - load]])

    first = np.append(start.view(float), 0.0)
    slope = -np.eye(len(first))[-1]
    found = scipy.optimize.minimize(
        lambda x: -x[-1],
        first,
        jac=lambda _: slope,
        constraints={"type": "ineq", "fun": margins},
        method="SLSQP",
        options={"maxiter": 1000},
    )
    return found.x[-1]


_GOALS = {
    "Secrecy: 8, 2 × 3, four eavesdroppers": secrecy,
    "Energy efficiency: 16, 3 × 4": efficiency,
    "Layers: 8, 6 × 1 and a broadcast": layers,
    "Cramér-Rao bound: 16, 2 × 4, two targets": cramer_rao,
}


def goals(draws: int = 3) -> Iterator[list[object]]:
    for label, family in _GOALS.items():
        rows = []
        for problem, call in map(family, range(draws)):
            faircast.maximize(problem, **call)
            ours, found = clock(lambda p=problem, c=call: faircast.maximize(p, **c))
            theirs, reached = clock(lambda p=problem, c=call: slsqp(p, **c))
            rows.append((ours, theirs, found.objective / reached))
        ours, theirs, ratio = np.mean(rows, axis=0)
        yield [label, milliseconds(ours), rounded(theirs / ours), f"{ratio:.3f}"]


def gradients() -> Iterator[list[object]]:
    import torch

    stack, groups = np.stack([draw(16, 3, 4, trial)[0] for trial in range(256)]), draw(16, 3, 4)[1]

    def both_passes() -> None:
        channels = torch.tensor(stack, requires_grad=True)
        faircast.torch_optimum("solve", channels, groups, power=POWER, workers=1).sum().backward()

    torch.set_num_threads(1)
    both_passes()
    ours, batch = side_by_side(
        both_passes, lambda: faircast.solve_batch(stack, groups, power=POWER, workers=1), 1.0
    )
    yield ["256 of 16, 3 × 4", milliseconds(ours), rounded(ours / batch)]


def main() -> None:
    show(["Antennas, groups × users", "Targets", "Time", "Plain solves"], floors())
    show(["Goal", "Time", "SLSQP, times ours", "Objective over SLSQP's"], goals())
    if importlib.util.find_spec("torch"):
        show(["Items", "Forward and backward", "Times solve_batch"], gradients())
