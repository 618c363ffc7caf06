"""The figure that `--plot` saves."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from faircast.api.jobs import Job
from faircast.channels.geometry import Geometry
from faircast.io.atomic import FilePath
from faircast.model.batches import Batch, item_figures
from faircast.model.declarations import resolve
from faircast.model.links import Channels
from faircast.model.solution import Admission, RateSolution, Schedule
from faircast.model.units import to_db
from faircast.plots import decisions, style
from faircast.plots.solution import (
    bound_name,
    draw_band,
    draw_pattern,
    draw_user_rates,
    mark_zeros,
    named_beams,
    plot_convergence,
    plot_sinr,
)

_MOST_PATTERNS = 7  # of a schedule's slots
Panels = list[Callable[[Axes], object]]


def save_overview(
    path: FilePath, job: Job, problem: Any, result: Any, antennas: Geometry | None, as_rates: bool
) -> None:
    panels: Panels = [partial(_plot_items, job, result, as_rates)]
    if not isinstance(result, Batch):
        panels = resolve(job.figure)(problem, result)
        if _has_band(problem, result):
            panels.insert(1, partial(draw_band, problem, result))
        if as_rates and not isinstance(result, Schedule):
            panels.insert(0, partial(draw_user_rates, problem, result))
    if antennas is not None:
        pattern = partial(draw_pattern, array=antennas, floor=getattr(problem, "floor", None))
        if isinstance(result, Schedule):
            slots = range(min(len(result.shares), _MOST_PATTERNS))
            panels += [partial(_plot_slot, pattern, result, slot) for slot in slots]
        elif result.beamformers.any():
            panels.insert(1, partial(pattern, beams=named_beams(result)))
    figure, axes = style.new_figure(len(panels))
    for draw, ax in zip(panels, axes, strict=True):
        draw(ax)
    style.save_figure(figure, path)


def _has_band(problem: Any, result: Any) -> bool:
    """Whether its SINRs are those that one set of beams gives on several subcarriers."""
    if not isinstance(problem.channels, Channels) or problem.channels.array.shape[1] == 1:
        return False
    if result.beamformers.ndim != 2:
        return False
    return np.allclose(problem.sinr(result.beamformers, result.reflection), result.sinr, 1e-6, 0)


def solution_panels(problem: Any, result: Any) -> Panels:
    panels: Panels = [partial(plot_sinr, problem, result)]
    if getattr(result, "selected", None) is not None:
        panels.append(partial(decisions.draw_antennas, result))
    elif getattr(result, "history", None) is not None and result.history.size and result.objective:
        panels.append(partial(plot_convergence, result))
    return panels


def schedule_panels(problem: Any, plan: Schedule) -> Panels:
    return [partial(decisions.draw_slots, plan), partial(decisions.draw_rates, plan)]


def rate_panels(problem: Any, found: RateSolution) -> Panels:
    return [partial(decisions.draw_rate_parts, found)]


def admission_panels(problem: Any, admission: Admission) -> Panels:
    users = partial(decisions.draw_admitted_users, problem, admission)
    return [users, partial(decisions.draw_admitted_counts, admission)]


def _plot_slot(pattern: Callable[..., Axes], plan: Schedule, slot: int, ax: Axes) -> None:
    pattern(ax, named_beams(plan, slot))
    ax.set_ylabel(f"Gain in slot {slot} (dB)")


def _plot_items(job: Job, batch: Batch, as_rates: bool, ax: Axes) -> None:
    name, title = next(iter(job.figures.items()))
    values = item_figures(batch, name)
    look = style.series_style(0, linestyle="none", markersize=3.5)
    if bounded := getattr(batch, "upper_bound", None) is not None:
        values, title = to_db(np.ravel(batch.objective)), "Smallest SINR / weight (dB)"
    if as_rates := as_rates and name == "min_sinr_db":
        values, title = np.log2(1 + item_figures(batch, "objective")), "Worst rate (bit/s/Hz)"
    entries: list[tuple[Any, object]] = [(ax.plot(values, **look)[0], batch.method)]
    entries += mark_zeros(ax, np.arange(len(values)), values)
    if bounded:
        ceilings = np.ravel(batch.upper_bound)
        ceilings = np.log2(1 + ceilings) if as_rates else to_db(ceilings)
        entries.append((ax.plot(ceilings, "k_", markersize=4)[0], bound_name(batch)))
    style.label_axes(ax, "Item", title, whole_x=True)
    style.add_legend(ax, entries, handle_length=1.4)
