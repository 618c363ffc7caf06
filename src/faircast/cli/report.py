"""The reports of `solve` and `min-power`, and the parts that every command's has."""

import collections
import math
from typing import Any

import numpy as np

from faircast.cli.downlink import Downlink
from faircast.cli.problems import Scene
from faircast.cli.second_beam import Gain
from faircast.cli.terminal import duration, say, show_table
from faircast.model.arrays import AnyArray, FloatArray, row_power
from faircast.model.batches import BatchSolution
from faircast.model.errors import counted
from faircast.model.solution import (
    Admission,
    PowerSolution,
    Schedule,
    Solution,
    Status,
    is_decision,
)
from faircast.model.units import to_db

MOST_GROUPS = 40
_ERRORS = {
    "gaussian": "a Gaussian channel error, which SINRs count as noise",
    "bounded": "a bounded channel error, over which SINRs are the worst",
}


def show_input(scene: Scene) -> None:
    given, settings = scene.given, scene.stated
    *leading, users, antennas = given.data.channels.shape
    sizes = f"{counted(users, 'user')} in {counted(len(np.unique(given.groups)), 'group')}"
    batch = f", {' x '.join(map(str, leading))} items" if leading else ""
    say(f"{sizes}, {counted(antennas, 'antenna')}{batch}, {given.source}")
    say(f"Signal model: {given.data.signal_model}.")
    stated = [f"{name} {_short(text)}" for name, text in settings.items() if text is not None]
    say(f"Given: {', '.join(stated)}.")
    if parts := _model(scene.link):
        say(f"Model: {'; '.join(parts)}.")
    for note in given.notes:
        say(note)
    say()


def show_solution(scene: Scene, solution: Solution) -> None:
    unit = scene.unit
    _show_groups(solution, unit)
    say(f"Worst SINR:  {solution.min_sinr_db:.3f} dB, with a power of {solution.power:.4g}{unit}")
    weighted = not math.isclose(solution.objective, solution.sinr.min(), rel_tol=1e-12)
    if weighted:
        say(f"Objective:   {to_db(solution.objective):.3f} dB, the smallest SINR / weight")
    if solution.upper_bound is not None:
        ceiling = f"{'an objective of ' if weighted else ''}{to_db(solution.upper_bound):.3f} dB"
        say(f"Proven gap:  {solution.gap_db:.3f} dB; no beamformers exceed {ceiling}")
    explain_silence(scene, solution.objective == 0)
    show_ending(scene, solution)


def show_power_solution(scene: Scene, solution: PowerSolution) -> None:
    unit = scene.unit

    def level(power: float) -> str:
        decibels = f"{to_db(power) + 30:.3f} dBm" if unit else f"{to_db(power):.3f} dB"
        return f"{power:.5g}{unit} ({decibels})"

    if solution.power is None:
        if solution.status == Status.INFEASIBLE:
            within = " within the limits" if scene.link.powers else ""
            say(f"No power{within} can meet these targets: that is proven.")
        else:
            say("No beamformers were found for these targets, and no proof that there are none.")
        if (shortfall := solution.shortfall_db) != math.inf:
            say(f"Shortfall:   {shortfall:.3f} dB; lower every target by more than that")
        explain_silence(scene, shortfall == math.inf)
        limit = "the limits" if scene.link.powers else "a limit such as --power"
        say(f"Or serve fewer users: faircast admit finds the most that fit within {limit}.")
    else:
        _show_groups(solution, unit)
        say(f"Power:       {level(solution.power)}; every target is met")
        if solution.lower_bound is not None:
            floor = level(solution.lower_bound)
            say(f"Proven gap:  {solution.gap_db:.3f} dB; at least {floor} is needed")
    show_ending(scene, solution)


def show_batch(scene: Scene, batch: BatchSolution, seconds: float) -> None:
    valid = batch.status != Status.INVALID_INPUT
    figures = {"Worst SINR (dB)": batch.min_sinr_db[valid]}
    figures["Rate (bit/s/Hz)"] = np.log2(1 + np.nanmin(batch.sinr[valid], axis=-1))
    if batch.gap_db is not None:
        figures["Proven gap (dB)"] = batch.gap_db[valid]
    statistics = (np.min, np.median, np.mean, np.max)
    rows = [[name, *(f"{f(values):.3f}" for f in statistics)] for name, values in figures.items()]
    show_table(["Over the items", "Lowest", "Median", "Mean", "Highest"], rows)
    counts = collections.Counter(batch.status.ravel().tolist()).most_common()
    say()
    explain_silence(scene, bool((batch.objective == 0).any()))
    _show_tightness(batch)
    _show_interference(scene, batch)
    say(f"Status:      {', '.join(f'{count} {status}' for status, count in counts)}")
    say(f"Time:        {duration(seconds)} in all, by {batch.method}")


def explain_silence(scene: Scene, silent: bool) -> None:
    """Why some user's SINR is zero."""
    if silent and scene.link.error_kind == "bounded":
        say(
            "An error within the radius can cancel some user's signal, under every beam that was "
            "found. Lower --error-radius, or use smaller groups."
        )


def mention_second_beam(gain: Gain) -> None:
    where = (
        f" in item {','.join(map(str, gain.item))}, whose gap is the median" if gain.item else ""
    )
    say(
        f"A second beam a group gains {gain.decibels:.2f} dB of the {gain.gap_db:.2f} dB gap"
        f"{where}. If receivers can decode Alamouti's code, pass --beams-per-group 2."
    )


def _model(link: Downlink) -> list[str]:
    parts = ["two beams a group, with Alamouti's code"] * (link.beams_per_group > 1)
    if link.error_kind is not None:
        parts.append(_ERRORS[link.error_kind])
    if link.serving is not None:
        counts = link.serving.sum(axis=0)
        span = " to ".join(map(str, sorted({counts.min(), counts.max()})))
        parts.append(f"each group is served by {span} of the antennas")
    if link.receivers is not None:
        parts.append(counted(link.receivers.shape[-2], "protected receiver"))
    return parts


def _show_tightness(result: Solution | BatchSolution | PowerSolution) -> None:
    if result.bound_is_tight is None:
        return
    tight = np.ravel(result.bound_is_tight | (result.status == Status.OPTIMAL))
    tight = tight[np.ravel(result.status) != Status.INVALID_INPUT]
    if tight.all():
        say("Bound:       tight; it is the relaxation's value, to about 0.01 dB")
    else:
        where = f" in {(~tight).sum()} of {len(tight)} items" if len(tight) > 1 else ""
        say(f"Bound:       valid, but not proven tight{where}; part of the gap may be its own")


def _show_interference(scene: Scene, result: Any) -> None:
    if (received := scene.link.interference(result.beamformers)) is None:
        return
    caps = np.broadcast_to(scene.link.caps, received.shape)
    if not caps.any():
        say("Protected:   every receiver is in a null")
        return
    worst = np.divide(received, caps, out=np.full(caps.shape, -1.0), where=caps > 0).argmax()
    got, cap = (f"{each.flat[worst]:.4g}{scene.unit}" for each in (received, caps))
    say(f"Protected:   the receiver nearest its limit gets {got}, of {cap} allowed")


def _show_groups(solution: Solution | PowerSolution, unit: str) -> None:
    assert solution.sinr is not None and solution.beamformers is not None
    positions = solution.group_labels.searchsorted(solution.groups)
    worst = np.full(len(solution.group_labels), np.inf)
    np.minimum.at(worst, positions, solution.sinr)
    sizes, beams = np.bincount(positions), solution.beamformers.swapaxes(0, 1)
    powers = row_power(beams.reshape(len(worst), -1))
    columns = {
        "Users": sizes.tolist(),
        "Worst SINR (dB)": [f"{to_db(each):.3f}" for each in worst],
        "Rate (bit/s/Hz)": [f"{np.log2(1 + each):.3f}" for each in worst],
        f"Power ({unit.strip()})" if unit else "Power": [f"{power:.4g}" for power in powers],
    }
    show_weakest(solution.group_labels, columns, worst)


def show_weakest(labels: AnyArray, columns: dict[str, list[Any]], merits: FloatArray) -> None:
    """A table with a row for each group, or for those of least merit if there are many."""
    shown = np.sort(merits.argsort()[:MOST_GROUPS])
    rows = [[labels[g], *(column[g] for column in columns.values())] for g in shown]
    show_table(["Group", *columns], rows)
    if len(labels) > MOST_GROUPS:
        say(f"  These are the {MOST_GROUPS} weakest of {len(labels)} groups.")
    say()


def show_ending(scene: Scene, result: Solution | PowerSolution | Schedule | Admission) -> None:
    work = counted(result.iterations, "candidate")
    if isinstance(result, Solution | PowerSolution) and not is_decision(result):
        _show_tightness(result)
        work = result.method + (" and the bound" if result.gap_db is not None else "")
    _show_interference(scene, result)
    say(f"Status:      {result.status}")
    say(f"Time:        {duration(result.seconds)} for {work}")


def _short(text: str) -> str:
    return text if len(text) <= 40 else f"{text[:37]}..."
