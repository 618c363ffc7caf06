"""Plots of one solution. Each draws on the given `Axes`, or on a new one, and returns it."""

from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from faircast.api.options import own_beamformers
from faircast.channels.geometry import Geometry, array_shape
from faircast.model.arrays import (
    ComplexArray,
    FloatArray,
    IntArray,
    row_power,
    total_power,
)
from faircast.model.batches import Batch
from faircast.model.beams import beams_by_group
from faircast.model.declarations import MODELS
from faircast.model.definition import models_in
from faircast.model.errors import InputError, counted
from faircast.model.problem import Problem, QosProblem, normalised_form
from faircast.model.sensing import GainFloor
from faircast.model.solution import PowerSolution, Result, Schedule, Solution, Status
from faircast.model.units import to_db
from faircast.plots.style import BOUND_STYLE, add_legend, axes_or_new, label_axes, series_style

_MOST_NAMED = 12  # groups in a legend


def plot_sinr(
    problem: Problem | QosProblem, solution: Solution | PowerSolution, ax: Axes | None = None
) -> Axes:
    """Each user's SINR by group, against the bound times its weight, or against its target."""
    if not isinstance(problem, Problem | QosProblem):
        raise InputError("plot_sinr takes the problem first, and then its solution.")
    _beamformers(solution)
    beams = own_beamformers(solution, normalised_form(problem, type(problem)))
    sinr_db = to_db(problem.sinr(beams, getattr(solution, "reflection", None)))
    ax, users = axes_or_new(ax), user_numbers(solution, len(sinr_db))
    entries: list[tuple[Any, object]] = []
    for index, label in enumerate(problem.group_labels):
        members = problem.groups == label
        style = series_style(index, linestyle="none")
        entries.append((ax.plot(users[members], sinr_db[members], **style)[0], f"group {label}"))
    entries = entries if len(entries) <= _MOST_NAMED else []
    entries += mark_zeros(ax, users, sinr_db)
    level, name = None, "target"
    if isinstance(problem, QosProblem):
        level = problem.targets
    elif isinstance(solution, Solution) and solution.upper_bound is not None:
        level = solution.upper_bound * problem.weights
        name = bound_name(solution) + " × weight" * bool(np.ptp(level))
    if level is not None:
        entries.append((draw_level(ax, users, level), name))
    finish_sinr(ax, problem, entries)
    return ax


def draw_user_rates(problem: Any, result: Any, ax: Axes) -> None:
    """Each user's rate. The legend says how many streams each group uses."""
    users, entries = user_numbers(result, len(result.sinr)), []
    beams = beams_by_group(result).reshape(
        -1, len(result.group_labels), problem.streams, problem.subbands
    )
    for index, label in enumerate(result.group_labels):
        members, style = result.groups == label, series_style(index, linestyle="none")
        (line,) = ax.plot(users[members], np.log2(1 + result.sinr[members]), **style)
        used = counted(int(beams[:, index].any(axis=(0, 2)).sum()), "stream")
        entries.append((line, f"group {label}: {used}"))
    ax.set_ylim(0, 1.1 * ax.dataLim.y1 or 1)
    label_axes(ax, "User", "Rate (bit/s/Hz)", whole_x=True)
    if len(entries) <= _MOST_NAMED:
        add_legend(ax, entries, handle_length=1.4)


def bound_name(result: Any) -> str:
    tight = np.asarray(result.bound_is_tight, bool) | (result.status == Status.OPTIMAL)
    return "bound" if (tight | np.isnan(result.upper_bound)).all() else "bound (may be loose)"


def draw_band(problem: Any, result: Any, ax: Axes) -> None:
    """Each group's worst SINR on each subcarrier, among the users who are served."""
    beams, columns = result.beamformers, result.group_labels.searchsorted(result.groups)
    links = problem.channels.array
    if result.reflection is not None:
        links = problem.surface.joined(links).through(np.angle(result.reflection)).rows
    wanted = np.einsum("kfrn,nk->kfr", links, beams[:, columns])
    sinr = np.vecdot(wanted, problem.combiners(beams, result.reflection)).real.clip(0)
    served, entries = getattr(result, "admitted", True) & (result.sinr > 0), []
    for index, label in enumerate(result.group_labels):
        if (members := served & (columns == index)).any():
            style = series_style(index, markevery=max(1, sinr.shape[1] // 12))
            (line,) = ax.plot(to_db(sinr[members].min(axis=0)), **style)
            entries.append((line, f"group {label}"))
    label_axes(ax, "Subcarrier", "Worst SINR (dB)", whole_x=True)
    if 0 < len(entries) <= _MOST_NAMED:
        add_legend(ax, entries)


def user_numbers(result: Any, count: int) -> IntArray:
    """As in the report: the channel file's, where the result came from one."""
    return np.arange(count) if result.file_users is None else result.file_users


def mark_zeros(ax: Axes, numbers: IntArray, values_db: FloatArray) -> list[tuple[Any, object]]:
    """Values of −∞ dB, on the lower edge. Returns the legend's entry, if there are any."""
    if not len(places := numbers[np.isneginf(values_db)]):
        return []
    edge: dict[str, Any] = {"transform": ax.get_xaxis_transform(), "clip_on": False}
    (line,) = ax.plot(places, np.zeros(len(places)), "kv", markersize=5, **edge)
    ax.set_xlim(numbers.min() - 0.5, numbers.max() + 0.5)
    return [(line, "zero (−∞ dB)")]


def draw_level(ax: Axes, users: IntArray, level: FloatArray) -> Line2D:
    """A step for each user."""
    users, level = np.sort(users), level[np.argsort(users)]
    edges = np.concatenate([[users[0] - 0.5], (users[:-1] + users[1:]) / 2, [users[-1] + 0.5]])
    level_db = to_db(np.append(level, level[-1]))
    return ax.plot(edges, level_db, drawstyle="steps-post", **BOUND_STYLE)[0]


def finish_sinr(ax: Axes, problem: Problem | QosProblem, entries: list[tuple[Any, object]]) -> None:
    _widen(ax)
    names = [MODELS[name].sinr for name in models_in(normalised_form(problem, type(problem)))]
    label_axes(ax, "User", f"{next(filter(None, names), 'SINR')} (dB)", whole_x=True)
    if entries:
        add_legend(ax, entries, handle_length=1.4)


def plot_pattern(
    solution: Solution | PowerSolution,
    array: str,
    ax: Axes | None = None,
    *,
    spacing: float = 0.5,
    elevation_deg: float = 0.0,
    conjugate: bool = False,
    order: Literal["rows", "columns"] = "rows",
    floor: GainFloor | None = None,
) -> Axes:
    """The beampattern: each beam's power toward each azimuth, over one antenna's at full power.

    On a linear array, the channel toward θ is exp(j 2π spacing n sin θ) at antenna n. A group's
    two beams add their powers.

    Args:
        array: "linear", "planar" (as nearly square as divides), or rows and columns as "4x8".
        spacing: In wavelengths.
        elevation_deg: Where to cut the pattern: positive toward the last row.
        conjugate: True if the channels came as such columns, as with `Problem.from_columns`.
        order: Antennas are numbered row by row, or column by column as in Sionna and QuaDRiGa.
        floor: The problem's, to mark its targets and their floors beside all beams' sum.
    """
    array_of = Geometry(array, spacing, conjugate, order)
    return draw_pattern(ax, named_beams(solution), array_of, floor, elevation_deg)


def named_beams(solution: Any, slot: int | None = None) -> dict[str, ComplexArray]:
    """Each group's (antennas, beams), and then any that they share and any extra ones."""
    if slot is None:
        _beamformers(solution)
    own = beams_by_group(solution)[() if slot is None else slot]
    beams = {f"group {label}": own[:, g] for g, label in enumerate(solution.group_labels)}
    if (common := getattr(solution, "common_beamformer", None)) is not None:
        beams["common"] = common[:, None]
    extra = solution.extra_beamformers
    return beams if extra is None else beams | {"extra beams": extra}


def draw_pattern(
    ax: Axes | None,
    beams: dict[str, ComplexArray],
    array: Geometry,
    floor: GainFloor | None = None,
    elevation_deg: float = 0.0,
) -> Axes:
    """A silent beam has no curve."""
    every = np.hstack(list(beams.values()))
    antennas, power = len(every), max(float(total_power(every)), 1e-300)
    azimuths = np.linspace(-90, 90, max(721, min(8 * array_shape(array.array, antennas)[1], 4001)))
    rows, ax, entries = array.toward(antennas, azimuths, elevation_deg), axes_or_new(ax), []

    def decibels(each: ComplexArray) -> FloatArray:
        return to_db(np.maximum(row_power(rows @ each) / power, 1e-30))

    for index, (name, own) in enumerate(beams.items()):
        if own.any():
            style = series_style(index, markevery=[int(decibels(own).argmax())])
            entries.append((ax.plot(azimuths, decibels(own), **style)[0], name))
    entries = entries if len(entries) <= _MOST_NAMED else []
    if floor is not None:  # only a row that is a steering vector has a direction to mark
        entries.append((ax.plot(azimuths, decibels(every), **BOUND_STYLE)[0], "all beams"))
        targets = np.asarray(floor.channels)
        gains = row_power(targets) / antennas + 1e-300
        likeness = np.abs(targets @ rows.conj().T) ** 2 / (gains[:, None] * antennas**2)
        shown = (likeness.max(axis=1) > 0.95) & (np.asarray(floor.watts) > 0)
        levels = to_db((np.asarray(floor.watts) / (gains * power))[shown])
        marks = ax.plot(azimuths[likeness.argmax(axis=1)[shown]], levels, "k^", markersize=5)
        entries += [(marks[0], "target's floor")] * bool(shown.any())
    peak = max(each.get_ydata().max(initial=-300) for each in ax.lines) if ax.lines else 0.0  # type: ignore[union-attr]
    ax.set(xlim=(-90, 90), ylim=(peak - 40, peak + 3), xticks=range(-90, 91, 30))
    label_axes(ax, "Azimuth from broadside (degrees)", "Gain (dB)")
    if entries:
        add_legend(ax, entries)
    return ax


def plot_convergence(solution: Solution, ax: Axes | None = None) -> Axes:
    """The objective at each iterate of PSA or after each round of `fast`, against the bound."""
    _beamformers(solution)
    history = getattr(solution, "history", None)
    if history is None or not len(history):
        raise InputError("this solution has no history. solve keeps one for 'fast' and 'psa'.")
    ax, by_round = axes_or_new(ax), solution.method == "fast"
    style = series_style(0) if len(history) < 60 else series_style(0, marker="", linewidth=0.7)
    line = ax.plot(np.arange(len(history)) + by_round, to_db(history), **style)[0]
    entries = [(line, solution.method)]
    if solution.upper_bound is not None:
        bound = ax.axhline(to_db(solution.upper_bound), **BOUND_STYLE)
        entries.append((bound, bound_name(solution)))
    _widen(ax)
    step = "Round" if by_round else "Iteration"
    label_axes(ax, step, "Smallest SINR / weight (dB)", whole_x=True)
    add_legend(ax, entries)
    return ax


def _beamformers(solution: object) -> Any:
    if not isinstance(solution, Result) or isinstance(solution, Schedule):
        hint = " Pick one item, as batch[0]." if isinstance(solution, Batch) else ""
        raise InputError(f"solution must be a Solution, not a {type(solution).__name__}.{hint}")
    if solution.beamformers is None:
        raise InputError(f"there is nothing to plot: the status is {solution.status}.")
    return solution.beamformers


def _widen(ax: Axes) -> None:
    """At least 0.2 dB, so that rounding does not look like a spread."""
    low, high = ax.dataLim.intervaly
    if 0 <= high - low < 0.2:
        ax.set_ylim((low + high) / 2 - 0.11, (low + high) / 2 + 0.11)
    ax.ticklabel_format(axis="y", useOffset=False)
