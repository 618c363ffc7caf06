"""A study's figures, each saved as PNG and PDF."""

import textwrap
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from faircast.io.escaping import printable
from faircast.plots import style

MOST_PANELS = 9
_UNITS = {"db": "dB", "dbm": "dBm", "dbw": "dBW", "deg": "degrees", "m": "m", "percent": "%"}


class Plotted(NamedTuple):
    column: str
    words: str  # with its unit
    stem: str  # of files' names


Panels = Sequence[tuple[Mapping[str, Any], pandas.DataFrame]]  # each one's settings, and its rows


def save_sweep(
    folder: Path, name: str, keys: list[str], summary: pandas.DataFrame, shown: Plotted
) -> list[Path]:
    """Means against `keys[0]`, with a panel for each combination of the other keys."""
    grouped = summary.groupby(keys[1:], sort=False) if keys[1:] else [((), summary)]
    panels = [(dict(zip(keys[1:], values, strict=True)), rows) for values, rows in grouped]
    saved = []
    for page, first in enumerate(range(0, len(panels), MOST_PANELS), 1):
        saved += _save_panels(
            folder / (f"{shown.stem}{name}" + (f"_page{page}" if page > 1 else "")),
            panels[first : first + MOST_PANELS],
            lambda ax, rows: _draw_means(ax, rows, keys[0], shown.column),
            (_axis_name(keys[0]), f"Mean {shown.words}"),
            _labels(summary, summary["failed"], f"mean_{shown.column}"),
        )
    return saved


def save_distributions(path: Path, trials: Panels, shown: Plotted) -> list[Path]:
    """At each point, the distribution over the draws."""

    def draw(ax: Axes, of_point: pandas.DataFrame) -> list[Line2D]:
        lines = []
        for index, (label, rows) in enumerate(of_point.groupby("method", sort=False)):
            values = np.sort(rows[shown.column].dropna())
            shares = np.arange(1, len(values) + 1) / max(len(values), 1)
            look: dict[str, Any] = {**_look(index, label), "markevery": max(1, len(values) // 10)}
            lines += ax.plot(values, shares, drawstyle="steps-post", **look)
        return lines

    every = pandas.concat([rows for _, rows in trials], ignore_index=True)
    names = shown.words[0].upper() + shown.words[1:], "Share of draws at or below"
    return _save_panels(
        path, trials, draw, names, _labels(every, every[shown.column].isna(), shown.column)
    )


def save_trade_offs(path: Path, summaries: Panels, shown: Plotted) -> list[Path]:
    """At each point, every method's quality against its time. The bound is a level."""

    def draw(ax: Axes, of_point: pandas.DataFrame) -> list[Line2D]:
        lines = []
        for index, row in enumerate(of_point.to_dict("records")):
            mean, look = row[f"mean_{shown.column}"], _look(index, row["method"])
            if row["method"] == "bound":
                lines.append(ax.axhline(mean if np.isfinite(mean) else np.nan, **look))
                continue
            lines += ax.plot(row["mean_seconds"], mean, **look)
            interval = (row[f"{shown.column}_ci95_{side}"] for side in ("low", "high"))
            ax.vlines(row["mean_seconds"], *interval, color=look["color"], linewidth=0.8)
        if (of_point["mean_seconds"][of_point["method"] != "bound"] > 0).any():
            ax.set_xscale("log")
            ax.tick_params(axis="x", which="minor", labelbottom=False)
            low, high = np.log10(ax.get_xlim())
            ax.set_xlim(10 ** np.floor(low), 10 ** np.ceil(high))
        return lines

    every = pandas.concat([rows for _, rows in summaries], ignore_index=True)
    labels = _labels(every, every["failed"], f"mean_{shown.column}")
    return _save_panels(path, summaries, draw, ("Mean time (s)", f"Mean {shown.words}"), labels)


def _save_panels(
    path: Path,
    panels: Panels,
    draw: Callable[[Axes, pandas.DataFrame], list[Line2D]],
    names: tuple[str, str],
    labels: list[str],
) -> list[Path]:
    figure, axes = style.new_figure(len(panels))
    for ax, (settings, rows) in zip(axes, panels, strict=True):
        if ax is not axes[0]:
            ax.sharey(axes[0])
        lines = draw(ax, rows)
        title = ", ".join(f"{key} = {value}" for key, value in settings.items())
        below = "\n" + textwrap.fill(f"({printable(title)})", 48) if title else ""
        style.label_axes(ax, names[0] + below, names[1])
    style.add_legend(figure, list(zip(lines, labels, strict=True)))
    for file in (files := [path.with_name(path.name + suffix) for suffix in (".png", ".pdf")]):
        style.save_figure(figure, file)
    return files


def _draw_means(ax: Axes, summary: pandas.DataFrame, key: str, column: str) -> list[Line2D]:
    numeric = not any(isinstance(value, str) for value in summary[key])
    ticks = sorted(set(summary[key])) if numeric else list(dict.fromkeys(summary[key]))
    places = np.array(ticks, float) if numeric else np.arange(len(ticks))
    lines = []
    for index, (label, rows) in enumerate(summary.groupby("method", sort=False)):
        rows = rows.drop_duplicates(key).set_index(key).reindex(ticks)
        mean, low, high = (
            rows[name].to_numpy(float)
            for name in (f"mean_{column}", f"{column}_ci95_low", f"{column}_ci95_high")
        )
        look = _look(index, label)
        lines += ax.plot(places, mean, **look)
        if column != "seconds":
            ax.vlines(places, low, high, color=look["color"], linewidth=0.8)
    if column == "seconds" and (summary["mean_seconds"] > 0).any():
        ax.set_yscale("log")
    if numeric and len(ticks) > 2 and 0 < 20 * places[0] <= places[-1] and "_db" not in key:
        ax.set_xscale("log")
        ax.tick_params(axis="x", which="minor", bottom=False, labelbottom=False)
    if len(ticks) <= 10 or not numeric:
        labels = [f"{tick:g}" if numeric else printable(tick)[-24:] for tick in ticks]
        ax.set_xticks(places, labels, parse_math=False)
    return lines


def _look(index: int, label: str) -> dict[str, Any]:
    return style.BOUND_STYLE if label == "bound" else style.series_style(index)


def _labels(table: pandas.DataFrame, failed: pandas.Series, column: str) -> list[str]:
    """Each method's, with what its curve leaves out."""
    labels = []
    for label, rows in table.groupby("method", sort=False):
        count = failed[rows.index].sum()
        caveats = [f"{count} failed"] * bool(count)
        caveats += ["−∞ not drawn"] * bool(np.isneginf(rows[column]).any())
        caveats += sorted(set(rows["caveat"]) - {""}) * (column != "mean_seconds")
        labels.append(f"{label} ({', '.join(caveats)})" if caveats else label)
    return labels


def _axis_name(key: str) -> str:
    if key == "count":
        return "Antennas selected"
    *words, last = key.split("_")
    text = " ".join([*words, f"({_UNITS[last]})" if last in _UNITS else last])
    return printable(text[:1].upper() + text[1:])
