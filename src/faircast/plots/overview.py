"""The figure that `--plot` saves."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from faircast.io.atomic import FilePath
from faircast.model.batches import BatchSolution
from faircast.model.solution import Admission, Schedule, Solution
from faircast.model.units import to_db
from faircast.plots import decisions, style
from faircast.plots.solution import draw_pattern, mark_zeros, plot_convergence, plot_sinr

_MOST_PATTERNS = 7  # of a schedule's slots


def save_overview(
    path: FilePath,
    problem: Any,
    result: Any,
    array: str | None,
    spacing: float,
    conjugate: bool,
    order: str,
) -> None:
    panels = _panels(problem, result)
    if array is not None and not isinstance(result, BatchSolution):
        pattern = partial(
            draw_pattern,
            labels=result.group_labels,
            array=array,
            spacing=spacing,
            conjugate=conjugate,
            order=order,
        )
        if isinstance(result, Schedule):
            slots = range(min(len(result.shares), _MOST_PATTERNS))
            panels += [partial(_plot_slot, pattern, result, slot) for slot in slots]
        elif result.beamformers is not None and result.beamformers.any():
            panels.insert(1, partial(pattern, beams=result.beamformers))
    figure, axes = style.new_figure(len(panels))
    for draw, ax in zip(panels, axes, strict=True):
        draw(ax)
    style.save_figure(figure, path)


def _panels(problem: Any, result: Any) -> list[Callable[[Axes], object]]:
    if isinstance(result, BatchSolution):
        return [partial(_plot_items, result)]
    if isinstance(result, Schedule):
        return [partial(decisions.draw_slots, result), partial(decisions.draw_rates, result)]
    if isinstance(result, Admission):
        users = partial(decisions.draw_admitted_users, problem, result)
        return [users, partial(decisions.draw_admitted_counts, result)]
    sinr = partial(plot_sinr, problem, result)
    if isinstance(result, Solution) and result.selected is not None:
        return [sinr, partial(decisions.draw_antennas, result)]
    if (
        isinstance(result, Solution)
        and result.objective
        and result.history is not None
        and result.history.size
    ):
        return [sinr, partial(plot_convergence, result)]
    return [sinr]


def _plot_slot(pattern: Callable[..., Axes], plan: Schedule, slot: int, ax: Axes) -> None:
    pattern(ax, plan.beamformers[slot])
    ax.set_ylabel(f"Gain in slot {slot} (dB)")


def _plot_items(batch: BatchSolution, ax: Axes) -> None:
    look = style.series_style(0, linestyle="none", markersize=3.5)
    values_db = to_db(np.ravel(batch.objective))
    entries: list[tuple[Any, object]] = [(ax.plot(values_db, **look)[0], batch.method)]
    entries += mark_zeros(ax, np.arange(len(values_db)), values_db)
    if batch.upper_bound is not None:
        ceilings = to_db(np.ravel(batch.upper_bound))
        entries.append((ax.plot(ceilings, "k_", markersize=4)[0], "bound"))
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    style.label_axes(ax, "Item", "Smallest SINR / weight (dB)")
    style.add_legend(ax, entries, handle_length=1.4)
