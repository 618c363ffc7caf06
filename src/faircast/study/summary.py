"""Means with confidence intervals, and the files made from them."""

import contextlib
import hashlib
import json
import math
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas
from pandas import DataFrame
from scipy.special import stdtrit

from faircast.io.atomic import replacing
from faircast.io.escaping import to_cell
from faircast.model.arrays import FloatArray
from faircast.model.units import to_db
from faircast.study import latex
from faircast.study.methods import BOUND
from faircast.study.spec import Study, Sweep
from faircast.study.store import SUMMARY
from faircast.study.system import FIGURES, UNITS
from faircast.study.trials import CAVEATS, SCALED_DOWN

_WRITTEN = ".reports.json"  # the tables and figures that are ours, each with a digest


class View(NamedTuple):
    """One sweep's part of a summary."""

    name: str  # for file names
    keys: list[str]  # the swept columns; a figure's x axis is the first
    rows: DataFrame

    def pivot(self, column: str, is_time: bool = False) -> DataFrame:
        """A row for each point, and a column for each method."""
        settings = self.rows.drop_duplicates("point").set_index("point")[self.keys]
        values = self.rows.pivot(index="point", columns="method", values=column)
        values = values[self.rows["method"].unique()]
        noted = self.rows.loc[self.rows["caveat"] != "", ["method", "caveat"]].to_numpy()
        if not is_time:
            values = values.rename(columns={name: f"{name} ({words})" for name, words in noted})
        return pandas.concat([settings, values], axis=1)


def _caveat(reason: object) -> str:
    """What a reader of a figure or a table must know about a row with this reason."""
    return next((words for cause, words in CAVEATS.items() if cause in str(reason)), "")


def mean_interval(values: FloatArray) -> tuple[float, float, float]:
    """The mean and its 95% confidence interval, by Student's t."""
    mean = float(values.mean()) if len(values) else math.nan
    if len(values) < 2 or not math.isfinite(mean):
        return mean, math.nan, math.nan
    half = float(stdtrit(len(values) - 1, 0.975) * values.std(ddof=1)) / math.sqrt(len(values))
    return mean, mean - half, mean + half


def summarise(study: Study, trials: DataFrame) -> DataFrame:
    """One row for each point and method. Failed trials are counted, but have no value."""

    def in_db(values_db: FloatArray) -> Any:
        if study.average == "dB":
            return mean_interval(values_db)
        return to_db(np.maximum(mean_interval(10 ** (values_db / 10)), 0.0))

    def figures_of(graded: DataFrame, ceilings: pandas.Series) -> dict[str, Any]:
        if not decibels:
            return {"objective": mean_interval(graded["objective"].to_numpy())}
        objective_db = to_db(graded["objective"].to_numpy())
        gaps = to_db(ceilings.reindex(graded["trial"]).to_numpy(float)) - objective_db
        gaps *= -1 if study.least_power else 1
        return {
            "min_sinr_db": in_db(graded["min_sinr_db"].to_numpy()),
            "objective_db": in_db(objective_db),
            "gap_db": mean_interval(gaps[~np.isnan(gaps)]),
        }

    decibels = study.headline.unit == "dB"
    rows, blank = [], {key: "" for point in study.points for key in point.cells}
    for at, of_point in trials.groupby("point"):
        ceilings = of_point[of_point["method"] == BOUND].set_index("trial")["objective"]
        for label, every in of_point.groupby("method", sort=False):
            graded = every.dropna(subset="objective")
            row = blank | study.points[at].cells
            row |= {"method": label, "trials": len(every), "failed": len(every) - len(graded)}
            row |= {SCALED_DOWN: (every["status"] == SCALED_DOWN).sum(), "averaged": study.average}
            means = figures_of(graded, ceilings)
            for name in ("seconds", "min_rate"):
                means[name] = mean_interval(graded[name].to_numpy(float))
            for name in (metric.name for metric in study.metrics):
                means[name] = mean_interval((values := every[name].dropna()).to_numpy(float))
                row[f"{name}_failed"] = 0 if label == BOUND else len(every) - len(values)
            for name, figures in means.items():
                names = (f"mean_{name}", f"{name}_ci95_low", f"{name}_ci95_high")
                row |= dict(zip(names, figures, strict=True))
            caveat = max(map(_caveat, set(every["reason"])), default="")
            rows.append(row | {"caveat": caveat, "point": at})
    return DataFrame(rows)


def views(study: Study, summary: DataFrame) -> list[View]:
    found: list[View] = []
    for number, sweep in enumerate(study.sweeps, 1):
        keys = _shown_columns(study, sweep)
        name = f"_vs_{keys[0]}" if keys else ""
        name += f"_{number}" if any(view.name == name for view in found) else ""
        rows = summary.set_index("point").loc[sweep.points].reset_index()
        found.append(View(name, keys, rows))
    return found


def _shown_columns(study: Study, sweep: Sweep) -> list[str]:
    """In the spec's decibels or percent; first the numeric one with the most values."""
    cells = [study.points[at].cells for at in sweep.points]
    shared = set.intersection(*map(set, cells))
    names = [next(key + u for u in (*UNITS, "") if key + u in shared) for key in sweep.keys]
    return sorted(names, key=lambda n: (isinstance(cells[0][n], str), -len({c[n] for c in cells})))


def quantities(study: Study) -> list[tuple[str, str, str]]:
    """What figures and tables show: each one's column, its name and unit, and its files' stem."""
    column, name, stem, unit = study.headline
    rate = [("min_rate", "worst rate (bit/s/Hz)", "rate")] * (stem == "sinr")
    headline = column, f"{name} ({unit})" if unit else name, stem
    ours = (stem, "rate", "seconds")
    names = [metric.name for metric in study.metrics]
    metrics = [(name, name, name + "_metric" * (name.lower() in ours)) for name in names]
    return [headline, *rate, *metrics, ("seconds", "time (s)", "seconds")]


def rows_for(column: str, rows: DataFrame) -> DataFrame:
    """A metric has its own count of failures, and no value for the bound."""
    if column in (*FIGURES, "objective_db"):
        return rows
    return rows[rows["method"] != BOUND].assign(failed=rows.get(f"{column}_failed"))


def write_reports(folder: Path, study: Study, trials: DataFrame, figures: bool) -> DataFrame:
    """Write the summary, the tables and the figures. Returns the summary."""
    summary = summarise(study, trials)
    _write_csv(summary, folder / SUMMARY)
    sweeps = views(study, summary)
    with replacing((folder / SUMMARY).with_suffix(".tex")) as stream:
        tables = (_latex(view, *each[:2]) for view in sweeps for each in quantities(study))
        stream.write("\n".join(tables).encode())
    written = [folder / SUMMARY]
    for view in sweeps:
        if view.keys:
            written.append(folder / f"seconds{view.name}.csv")
            _write_csv(view.pivot("mean_seconds", is_time=True), written[-1])
        if figures:
            written += _write_figures(folder, study, view, trials)
    _remove_stale(folder, written, figures)
    return summary


def _remove_stale(folder: Path, written: list[Path], figures: bool) -> None:
    """Remove what an earlier run wrote and this one did not, unless it was edited since."""

    def digest(path: Path) -> str:
        return hashlib.sha256(path.read_bytes()).hexdigest()[:16]

    ours = {path.name: digest(path) for path in written if path.is_file()}
    with contextlib.suppress(OSError, ValueError, TypeError):
        earlier = dict(json.loads((folder / _WRITTEN).read_bytes()))
        if not figures and earlier.get(SUMMARY) == ours[SUMMARY]:  # its figures still hold
            ours = earlier | ours
        for path in folder.iterdir():
            if path.name in earlier.keys() - ours.keys() and digest(path) == earlier[path.name]:
                path.unlink()
    with replacing(folder / _WRITTEN) as stream:
        stream.write(json.dumps(ours).encode())


def _latex(view: View, column: str, words: str) -> str:
    names = f"mean_{column}", f"{column}_ci95_low", f"{column}_ci95_high"
    rows, cells = rows_for(column, view.rows), []
    style = "#.3g" if column == "seconds" else "#.4g" if f"{column}_failed" in rows else ".2f"
    for mean, low, high, failed in rows[[*names, "failed"]].itertuples(index=False):
        cells.append(latex.as_mean(mean, low, high, style) + f" ({failed} failed)" * bool(failed))
    table = view._replace(rows=rows.assign(cell=cells)).pivot("cell", column == "seconds")
    left = len(view.keys)
    rows = [[*map(latex.as_text, row[:left]), *row[left:]] for row in table.itertuples(index=False)]
    caption = f"Mean {words} over {view.rows['trials'].max()} draws, with 95% confidence intervals."
    return latex.table(caption, list(table.columns), rows, left)


def _write_figures(folder: Path, study: Study, view: View, trials: DataFrame) -> Iterator[Path]:
    from faircast.plots import study as plots

    shown = [plots.Plotted(*each) for each in quantities(study)]
    points, by = view.rows["point"].unique(), view.name.replace("_vs_", "_by_", 1)
    evenly = np.linspace(0, len(points) - 1, plots.MOST_PANELS).round()
    spread = points[np.unique(evenly).astype(int)]
    sweeps = [(view.name, view.keys, view.rows)] * bool(view.keys)
    for key, rows in _against_settings(study, view.rows[view.rows["point"].isin(spread)]):
        sweeps.append((f"_vs_{_for_file(key)}{by}", [key, *view.keys], rows))
    for name, keys, rows in sweeps:
        for each in shown:
            yield from plots.save_sweep(folder, name, keys, rows_for(each.column, rows), each)

    settings = {at: {key: study.points[at].cells[key] for key in view.keys} for at in points}
    pages = {by: spread}
    for at in [at for at in study.focus if at in settings and view.keys]:
        pages["_at_" + _for_file("_".join(f"{k}_{v}" for k, v in settings[at].items()))] = [at]
    trials = trials.assign(objective_db=to_db(trials["objective"].to_numpy()))
    trials["caveat"] = trials["reason"].map({each: _caveat(each) for each in set(trials["reason"])})
    for name, chosen in pages.items():
        means = [(settings[at], view.rows[view.rows["point"] == at]) for at in chosen]
        for each in shown[:-1]:
            rows = rows_for(each.column, trials)
            drawn = [(settings[at], rows[rows["point"] == at]) for at in chosen]
            path = folder / f"{each.stem}_distribution{name}"
            yield from plots.save_distributions(path, drawn, each)
        yield from plots.save_trade_offs(folder / f"{shown[0].stem}_vs_time{name}", means, shown[0])


def _against_settings(study: Study, rows: DataFrame) -> Iterator[tuple[str, DataFrame]]:
    """For each swept setting of a method, rows with it as a column. Other methods are constant."""
    counts = ["failed", *(f"{metric.name}_failed" for metric in study.metrics)]
    for key in dict.fromkeys(key for m in study.methods for key in m.swept if key not in rows):
        values = list(dict.fromkeys(m.swept[key] for m in study.methods if key in m.swept))
        is_text, parts = any(isinstance(value, str) for value in values), []
        for method in study.methods:
            own = rows[rows["method"] == method.label].assign(method=method.label_without(key))
            for value in [method.swept[key]] if key in method.swept else values:
                parts.append(own.assign(**{key: str(value) if is_text else value}))
                own = own.assign(**dict.fromkeys(counts, 0))  # a repeat adds no failed trials
        yield key, pandas.concat(parts, ignore_index=True)


def _for_file(text: str) -> str:
    return re.sub(r"[^\w.+-]+", "_", text, flags=re.ASCII)[:120]


def _write_csv(table: DataFrame, path: Path) -> None:
    safe = table.map(lambda cell: to_cell(cell) if isinstance(cell, str) else cell)
    with replacing(path) as stream:
        safe.rename(columns=to_cell).to_csv(stream, index=False, lineterminator="\n")
