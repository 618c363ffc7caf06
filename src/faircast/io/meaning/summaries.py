"""Rows that hold statistics of the others, such as a total or those of pandas' `describe()`."""

import re
from collections.abc import Callable

import numpy as np

from faircast.io.formats.text.numbers import parse_number
from faircast.io.formats.text.table import Row, Table
from faircast.io.names import is_described
from faircast.model.arrays import AnyArray
from faircast.model.errors import InputError, listing

_NAME = re.compile(
    r"((grand )?totals?|sum|mean|average|avg|median|m(ax|in)(imum)?|count|rms|var(iance)?|"
    r"sd|st(an)?d(ard)?[. _]*(dev(iation)?)?\.?|sem|skew(ness)?|kurt(osis)?|"
    r"unique|top|freq|\d\d?(\.\d+)?%):?",
    re.IGNORECASE,
)
_DESCRIBED = 8  # the rows that `describe()` writes, from the count to the maximum


def without_statistics(table: Table, read: Callable[[], AnyArray]) -> tuple[Table, list[str]]:
    """The table without rows whose values are statistics, and doubts about rows only named so."""
    rows = table.rows
    names = {at: name for at, row in enumerate(rows) if (name := _name(row))}
    if len(names) == len(rows):  # they are labels
        return table, []
    last_user = max(set(range(len(rows))).difference(names))
    trials = [[*names], [at for at in names if at > last_user]]
    users = len(rows) - _DESCRIBED
    if users > 1 and users in map(parse_number, rows[users].cells):  # saved without their names
        trials.append([*range(users, len(rows))])
    percents = {25, 50, 75, *(float(name.rstrip("%:")) for name in names.values() if "%" in name)}
    for places in filter(None, trials):
        if _are_statistics(read(), places, [*percents]):
            notes = [
                f"{table.place(rows[at]).capitalize()} sums up the others, and was left out."
                for at in places[:1]
            ]
            notes += [f"So were {len(places) - 1} more rows of statistics."] * (len(places) > 1)
            kept = [rows[at] for at in np.delete(range(len(rows)), places)]
            return table._replace(rows=kept, notes=table.notes + notes), []
    if len({names[at] for at in trials[1]}) == len(trials[1]) > 2 or is_described(names.values()):
        raise InputError(
            f"its rows {listing([*names.values()])} are named as statistics, but their values do "
            "not confirm it. Delete them, or rename them if they are users."
        )
    doubted = [at for at in names if at > last_user or names[at].lower() in ("total", "sum")]
    lines = [table.place(rows[at]).capitalize() for at in doubted[:3] if names[at] != "top"]
    return table, [f"{line} was read as a user. If it is a total, delete it." for line in lines]


def _name(row: Row) -> str | None:
    return next(filter(_NAME.fullmatch, (*row.cells[:2], row.cells[-1])), None)


def _are_statistics(values: AnyArray, places: list[int], percents: list[float]) -> bool:
    """Whether each of these rows is a statistic of the others, but for rounding and blanks."""
    values = values.reshape(len(values), -1)
    users, rows = np.delete(values, places, axis=0), values[places]
    measured = np.isfinite(users).any(axis=0)
    users, rows = users[:, measured], rows[:, measured]
    if len(users) < 2 or not users.size:
        return bool(np.isnan(rows).all())  # they sum up other columns
    with np.errstate(all="ignore"):
        count = np.isfinite(users).sum(axis=0)
        known = [count, np.sqrt(np.nanmean(np.abs(users) ** 2, axis=0))]
        known += [f(users, axis=0) for f in (np.nansum, np.nanmean, np.nanmax, np.nanmin)]
        for variance in np.nanvar(users, axis=0) * [count / count, count / (count - 1)]:
            known += [variance, np.sqrt(variance)]
        known += [np.nanmedian(users, axis=0), *np.nanpercentile(users.real, percents, axis=0)]
        errors = np.nan_to_num(np.abs(rows[:, None] - known)).max(axis=-1).min(axis=-1)
    return bool((errors <= 0.01 * np.nan_to_num(np.abs(rows)).max(axis=-1)).all())
