"""Panels that show a decision: who sends when, who is served, and which antennas are used."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from faircast.io.escaping import printable
from faircast.model.arrays import AnyArray, row_power
from faircast.model.problem import QosProblem
from faircast.model.solution import Admission, RateSolution, Schedule, Solution, sending_groups
from faircast.model.units import to_db
from faircast.plots.solution import draw_level, finish_sinr, user_numbers
from faircast.plots.style import BOUND_STYLE, add_legend, label_axes, series_style

_MOST_NAMED = 20  # groups along an axis
_DEPTH_DB = 30.0  # under the lowest target, beyond which a SINR is drawn at the edge
_USED, _UNUSED = series_style(0)["color"], series_style(1)["color"]


def draw_slots(plan: Schedule, ax: Axes) -> None:
    slots, groups = sending_groups(plan).nonzero()
    ends = plan.shares.cumsum()
    ax.barh(groups, plan.shares[slots], 0.7, (ends - plan.shares)[slots], color=_USED)
    ax.vlines(ends[:-1], 0, 1, "0.8", linewidth=0.5, zorder=0, transform=ax.get_xaxis_transform())
    ax.set_xlim(0, 1)
    _groups_downwards(ax, plan.group_labels, "Time, as a share of the whole")
    ax.grid(False)


def draw_rates(plan: Schedule, ax: Axes) -> None:
    places = np.arange(len(plan.rates))
    bars = ax.barh(places, plan.rates, 0.7, color=_USED, alpha=0.55)
    at_once = plan.one_slot_objective * plan.demands
    edges = np.add.outer(places, [-0.5, 0.5]).ravel()
    (line,) = ax.plot(at_once.repeat(2), edges, **BOUND_STYLE)
    _groups_downwards(ax, plan.group_labels, "Rate (bit/s/Hz)")
    add_legend(ax, [(bars[0], "this schedule"), (line, "one slot for all")])


def draw_rate_parts(found: RateSolution, ax: Axes) -> None:
    assert found.rates is not None
    places, common = np.arange(len(found.rates)), found.common_rates
    own = found.rates if common is None else found.rates - common
    bars = ax.barh(places, own, 0.7, color=_USED)
    for place in places[found.rates == 0] if len(places) <= _MOST_NAMED else ():
        ax.annotate(" silent", (0, place), color="0.4", va="center")
    _groups_downwards(ax, found.group_labels, "Rate (bit/s/Hz)")
    if common is not None:
        parts = ax.barh(places, common, 0.7, own, color=_UNUSED, alpha=0.55)
        ax.set_xlim(0, 1.05 * found.rates.max() or 1)
        add_legend(ax, [(bars[0], "own stream"), (parts[0], "common stream")], handle_length=1.4)


def draw_admitted_users(problem: QosProblem, admission: Admission, ax: Axes) -> None:
    sinr_db, admitted = to_db(admission.sinr), admission.admitted
    numbers = user_numbers(admission, len(admitted))
    floor = to_db(admission.targets.min()) - _DEPTH_DB
    deep, size = sinr_db < floor, 5.5 if len(admitted) <= 200 else 2.5
    entries: list[tuple[Any, object]] = []
    for name, users, colour, marker in (
        ("admitted", admitted, _USED, "o"),
        ("not served", ~admitted & ~deep, _UNUSED, "x"),
        ("off the scale", deep, _UNUSED, "v"),
    ):
        if users.any():
            look = series_style(0, color=colour, marker=marker, linestyle="none", markersize=size)
            (line,) = ax.plot(numbers[users], np.maximum(sinr_db[users], floor), **look)
            entries.append((line, name))
    finish_sinr(ax, problem, [*entries, (draw_level(ax, numbers, admission.targets), "target")])


def draw_admitted_counts(admission: Admission, ax: Axes) -> None:
    labels = admission.group_labels
    positions, places = labels.searchsorted(admission.groups), np.arange(len(labels))
    served = np.bincount(positions[admission.admitted], minlength=len(labels))
    inside = ax.barh(places, served, 0.7, color=_USED)
    refused = np.bincount(positions) - served
    outside = ax.barh(places, refused, 0.7, served, color=_UNUSED, alpha=0.35)
    _groups_downwards(ax, labels, "Users", whole_x=True)
    add_legend(ax, [(inside[0], "admitted"), (outside[0], "not served")], handle_length=1.4)


def draw_antennas(solution: Solution, ax: Axes) -> None:
    assert solution.selected is not None
    beams, selected = solution.beamformers, solution.selected
    powers = row_power(beams.reshape(len(beams), -1))[selected]
    size = 5.5 if len(beams) <= 64 else 2.5
    ax.vlines(selected, 0, powers, _USED, linewidth=0.8)
    look = series_style(0, linestyle="none", markersize=size, markerfacecolor=_USED)
    entries = [(ax.plot(selected, powers, **look)[0], "selected")]
    if len(idle := np.setdiff1d(np.arange(len(beams)), selected)):
        look |= {"color": _UNUSED, "marker": "x"}
        entries.append((ax.plot(idle, np.zeros(len(idle)), **look)[0], "off"))
    label_axes(ax, "Antenna", "Power", whole_x=True)
    add_legend(ax, entries, handle_length=1.4)


def _groups_downwards(ax: Axes, labels: AnyArray, quantity: str, whole_x: bool = False) -> None:
    places = np.arange(0, len(labels), -(-len(labels) // _MOST_NAMED))
    names = [printable(label) for label in labels[places]]
    names = [name if len(name) <= 16 else f"{name[:8]}…{name[-7:]}" for name in names]
    ax.set_yticks(places, names, parse_math=False, usetex=False)
    ax.set_ylim(len(labels) - 0.5, -0.5)
    label_axes(ax, quantity, "Group", whole_x)
