"""The reports of `solve` and `min-power`, and the parts that every command's has."""

import collections
import math
from typing import Any

import numpy as np

from faircast.api.jobs import JOBS
from faircast.cli.inputs import further_sizes
from faircast.cli.scene import Scene
from faircast.cli.terminal import duration, say, show_table
from faircast.model.arrays import AnyArray, FloatArray, least_by_group, total_power
from faircast.model.batches import Batch, item_figures
from faircast.model.beams import beams_by_group
from faircast.model.declarations import MODELS, POWERS
from faircast.model.errors import counted
from faircast.model.solution import PowerSolution, Solution, Status
from faircast.model.units import from_db, to_db

MOST_GROUPS = 40
_SHANNON = "Rates:       Shannon's. A real code carries less: divide each SINR by its SNR gap."
_SAID_LATER = ("beams_per_group", "method", "start", "select_antennas")


def show_input(scene: Scene) -> None:
    given, settings = scene.given, {"noise": "1", **scene.stated, "protect": scene.network.protect}
    *leading, users, antennas = given.data.rows.shape
    sizes = f"{counted(users, 'user')} in {counted(len(np.unique(given.groups)), 'group')}"
    batch = f", {' x '.join(map(str, leading))} items" if leading else ""
    sizes = ", ".join([sizes, counted(antennas, "antenna"), *further_sizes(given.data)])
    say(f"{sizes}{batch}, {given.source}")
    say(f"Signal model: {given.data.signal_model}.")
    typed = sorted(settings.items(), key=lambda pair: pair[0] not in ("targets", *POWERS))
    stated = [_setting(key, value) for key, value in typed if value and key not in _SAID_LATER]
    say(f"Given: {', '.join(stated)}.")
    said = {name: MODELS[name].kind.describe(value) for name, value in scene.models.items()}
    if "interference" in said and further_sizes(given.data):  # a receiver has several rows
        count = scene.protected or scene.models["interference"].channels.shape[-2]
        said["interference"] = counted(
            count, f"protected {'receiver' if scene.protected else 'row'}"
        )
    if parts := [part for part in said.values() if part]:
        say(f"Model: {'; '.join(parts)}.")
    for note in given.notes:
        say(note)
    say()


def show_solution(scene: Scene, solution: Solution) -> None:
    if solution.beamformers is None:
        return show_unmet_floors(scene, solution)
    unit = scene.unit
    show_groups(scene, solution)
    if "streams" in scene.models:
        say(f"Worst rate:  {rate_text(scene, math.log2(1 + solution.sinr.min()))}")
    say(f"Worst SINR:  {solution.min_sinr_db:.3f} dB, with a power of {solution.power:.4g}{unit}")
    weighted = not math.isclose(solution.objective, solution.sinr.min(), rel_tol=1e-12)
    if weighted:
        say(f"Objective:   {to_db(solution.objective):.3f} dB, the smallest SINR / weight")
    if solution.upper_bound is not None:
        ceiling = f"{'an objective of ' if weighted else ''}{to_db(solution.upper_bound):.3f} dB"
        say(f"{_gap(scene, solution)}no beamformers exceed {ceiling}")
    explain_silence(scene, solution.objective == 0)
    show_ending(scene, solution)


def show_unmet_floors(scene: Scene, result: Any) -> None:
    if result.status == Status.INFEASIBLE:
        say("No beamformers within the limits meet these floors: that is proven. Lower them.")
    else:
        say("No beamformers were found that meet these floors, and no proof that there are none.")
        say("Lower them, or give the targets beams of their own with --extra-beams.")
    show_ending(scene, result)


def show_power_solution(scene: Scene, solution: PowerSolution) -> None:
    unit = scene.unit

    def level(power: float) -> str:
        decibels = f"{to_db(power) + 30:.3f} dBm" if unit else f"{to_db(power):.3f} dB"
        return f"{power:.5g}{unit} ({decibels})"

    if solution.power is None:
        if solution.shortfall_db == math.inf and "floor" in scene.models:
            return show_unmet_floors(scene, solution)
        if solution.status == Status.INFEASIBLE:
            within = " within the limits" if scene.limits else ""
            say(f"No power{within} can meet these targets: that is proven.")
        else:
            say("No beamformers were found for these targets, and no proof that there are none.")
        if (shortfall := solution.shortfall_db) != math.inf:
            say(f"Shortfall:   {shortfall:.3f} dB; lower every target by more than that")
        explain_silence(scene, shortfall == math.inf)
        limit = "the limits" if scene.limits else "a limit such as --power"
        if all(name in JOBS["admit"].supports for name in scene.models):
            say(f"Or serve fewer users: faircast admit finds the most that fit within {limit}.")
    else:
        show_groups(scene, solution)
        say(f"Power:       {level(solution.power)}; every target is met")
        if solution.lower_bound is not None:
            floor = level(solution.lower_bound)
            say(f"{_gap(scene, solution)}at least {floor} is needed")
    show_ending(scene, solution)


def show_batch(scene: Scene, batch: Batch) -> None:
    figures = {}
    for name, title in JOBS[scene.job].figures.items():
        if name == "gap_db" and is_loose(scene, batch):
            continue
        if (values := item_figures(batch, name)) is not None and not np.isnan(values).all():
            figures[title] = values = values[~np.isnan(values)]
            rates = np.log2(1 + from_db(values)) if name == "min_sinr_db" else values
            if name == "min_sinr_db":
                figures[title := "Rate (bit/s/Hz)"] = rates
            if scene.bandwidth and "bit/s/Hz" in title:
                figures[title.replace("bit/s/Hz", "Mbit/s")] = rates * scene.bandwidth / 1e6
    if "streams" in scene.models:
        figures = dict(sorted(figures.items(), key=lambda pair: "Rate" not in pair[0]))
    statistics = (np.min, np.median, np.mean, np.max)
    rows = [[name, *(_figure(f(values)) for f in statistics)] for name, values in figures.items()]
    show_table(["Over the items", "Lowest", "Median", "Mean", "Highest"], rows)
    counts = collections.Counter(batch.status.ravel().tolist()).most_common()
    say()
    explain_silence(scene, bool(np.any(getattr(batch, "objective", 1) == 0)))
    _show_tightness(scene, batch)
    _show_interference(scene, batch)
    if scene.bandwidth:
        say(_SHANNON)
    say(f"Status:      {', '.join(f'{count} {status}' for status, count in counts)}")
    say(f"Time:        {duration(scene.seconds)} in all, by {batch.method}")


def explain_silence(scene: Scene, silent: bool) -> None:
    """Why some user's SINR is zero."""
    if silent and "bounded" in scene.models:
        say(
            "An error within the radius can cancel some user's signal, under every beam that was "
            "found. Lower --error-radius, or use smaller groups."
        )


def _tight_items(result: Any) -> AnyArray:
    """For each item that has a bound."""
    if getattr(result, "bound_is_tight", None) is None:
        return np.ones(0, bool)
    tight = np.ravel(result.bound_is_tight | (result.status == Status.OPTIMAL))
    return tight[~np.isnan(np.ravel(np.array(result.gap_db, float)))]


def is_loose(scene: Scene, result: Any) -> bool:
    """Whether most of a gap may be the bound's own, so that it would mislead."""
    return any(MODELS[name].kind.loose for name in scene.models) and not _tight_items(result).all()


def _gap(scene: Scene, result: Any) -> str:
    return "Proven:      " if is_loose(scene, result) else f"Proven gap:  {result.gap_db:.3f} dB; "


def _show_tightness(scene: Scene, result: Any) -> None:
    if not len(tight := _tight_items(result)):
        return
    if is_loose(scene, result):
        say("Bound:       valid, but loose for this model; its distance is no measure of a loss")
    elif tight.all():
        say("Bound:       tight; it is the relaxation's value, to about 0.01 dB")
    else:
        where = f" in {(~tight).sum()} of {len(tight)} items" if len(tight) > 1 else ""
        say(f"Bound:       valid, but not proven tight{where}; part of the gap may be its own")


def _show_interference(scene: Scene, result: Any) -> None:
    if (received := scene.interference(result)) is None:
        return
    caps = np.broadcast_to(scene.models["interference"].watts, received.shape)
    if not caps.any():
        say("Protected:   every receiver is in a null")
        return
    worst = np.divide(received, caps, out=np.full(caps.shape, -1.0), where=caps > 0).argmax()
    got, cap = (f"{each.flat[worst]:.4g}{scene.unit}" for each in (received, caps))
    say(f"Protected:   the receiver nearest its limit gets {got}, of {cap} allowed")


def group_rates(result: Any) -> FloatArray:
    """(..., groups), in bit/s/Hz: the result's own, or those of each group's worst served user."""
    if hasattr(result, "rates"):
        return np.asarray(result.rates)
    sinr = np.where(getattr(result, "admitted", True), result.sinr, np.nan)
    worst = [np.fmin.reduce(sinr[..., result.groups == g], -1) for g in result.group_labels]
    return np.log2(1 + np.stack(worst, axis=-1))


def rate_columns(scene: Scene, rates: FloatArray, form: str = ".3f") -> dict[str, list[str]]:
    columns = {"Rate (bit/s/Hz)": [f"{rate:{form}}" for rate in rates]}
    if scene.bandwidth:
        columns["Rate (Mbit/s)"] = [f"{rate * scene.bandwidth / 1e6:.4g}" for rate in rates]
    return columns


def rate_text(scene: Scene, rate: float) -> str:
    also = f", or {rate * scene.bandwidth / 1e6:.4g} Mbit/s" if scene.bandwidth else ""
    return f"{rate:#.4g} bit/s/Hz{also}"


def streams_column(scene: Scene, result: Any) -> dict[str, list[str]]:
    """The most that any sub-band or slot uses."""
    if not (streams := scene.models.get("streams")):
        return {}
    shape = -1, len(result.group_labels), streams, scene.models.get("subbands", 1)
    used = beams_by_group(result).reshape(shape).any(axis=(0, 3)).sum(axis=1)
    return {"Streams": list(map(str, used))}


def power_column(scene: Scene, result: Any) -> dict[str, list[str]]:
    powers = [f"{power:.4g}" for power in total_power(beams_by_group(result).swapaxes(0, 1))]
    return streams_column(scene, result) | {"Power (W)" if scene.unit else "Power": powers}


def show_groups(scene: Scene, result: Any) -> None:
    positions = result.group_labels.searchsorted(result.groups)
    worst = least_by_group(result.sinr, positions, len(result.group_labels))
    sinr = {"Worst SINR (dB)": [f"{to_db(each):.3f}" for each in worst]}
    rates = rate_columns(scene, np.log2(1 + worst))
    columns = rates | sinr if "streams" in scene.models else sinr | rates
    show_weakest(result, columns | power_column(scene, result), worst)


def show_weakest(result: Any, columns: dict[str, list[Any]], merits: FloatArray) -> None:
    """A table with a row for each group, or for those of least merit if there are many."""
    labels, sizes = np.unique(result.groups, return_counts=True)
    shown = np.sort(merits.argsort()[:MOST_GROUPS])
    rows = [[labels[g], sizes[g], *(column[g] for column in columns.values())] for g in shown]
    show_table(["Group", "Users", *columns], rows)
    if len(labels) > MOST_GROUPS:
        say(f"  These are the {MOST_GROUPS} weakest of {len(labels)} groups.")
    say()


def show_ending(scene: Scene, result: Any) -> None:
    work = counted(result.iterations, "candidate")
    if "method" in JOBS[scene.job].texts:
        work = result.method + " and the bound" * (getattr(result, "gap_db", None) is not None)
    _show_tightness(scene, result)
    _show_interference(scene, result)
    if (extra := result.extra_beamformers) is not None:
        share = 100 * total_power(extra) / result.power
        used = np.count_nonzero(extra.any(axis=0))
        say(f"Extra beams: {used} in use, with {share:.3g}% of the power")
    if (floor := scene.models.get("floor")) is not None and result.beamformers is not None:
        gains = scene.received(floor.channels, result)
        watts = floor.watts * np.ones(len(floor.channels))
        worst = (gains / (watts + 1e-300)).argmin()
        got, due = (f"{each[worst]:.4g}{scene.unit}" for each in (gains, watts))
        say(f"Floors:      all are met; the row nearest its floor gets {got}, of {due} needed")
    if scene.bandwidth:
        say(_SHANNON)
    say(f"Status:      {result.status}")
    say(f"Time:        {duration(result.seconds)} for {work}")


def _setting(key: str, value: Any) -> str:
    text = key.replace("_", "-") + ("" if value is True else f" {value}")
    return text if len(str(value)) <= 40 else f"{text[: len(key) + 38]}..."


def _figure(value: float) -> str:
    return f"{value:.3f}" if value == 0 or 0.01 <= abs(value) < 1e6 else f"{value:.3g}"
