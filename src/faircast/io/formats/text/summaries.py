"""Rows below a table that are statistics of the others, and not users."""

import functools
import re
from collections.abc import Callable
from typing import Any

import numpy as np

from faircast.io.formats.text.table import Row
from faircast.model.arrays import AnyArray

_NAME = re.compile(
    r"((grand )?totals?|sum|mean|average|avg|median|m(ax|in)(imum)?|count|rms|var(iance)?|"
    r"sd|st(an)?d(ard)?[. _]*(dev(iation)?)?\.?):?",
    re.IGNORECASE,
)
_STATISTICS: tuple[Callable[..., Any], ...] = (
    *(np.sum, np.mean, np.median, np.max, np.min),
    *(functools.partial(spread, ddof=ddof) for spread in (np.std, np.var) for ddof in (0, 1)),
    lambda values, axis: np.sqrt(np.mean(np.abs(values) ** 2, axis)),
    lambda values, axis: len(values),
)


def named_as_summaries(rows: list[Row]) -> list[Row]:
    """The last rows, if they have such names as `Total` or `Max` and no others have."""
    named = [row for row in rows if any(map(_NAME.fullmatch, (*row.cells[:2], row.cells[-1])))]
    return named if len(named) < len(rows) and named == rows[len(rows) - len(named) :] else []


def are_summaries(values: AnyArray, count: int) -> bool:
    """Whether each of the last `count` rows is a statistic of those above, but for rounding."""
    users = values[:-count]
    if len(users) < 2 or not np.isfinite(values).all():
        return False
    known = [statistic(users, axis=0) for statistic in _STATISTICS]
    return all(
        any(np.abs(row - each).max() <= 0.01 * np.abs(row).max() for each in known)
        for row in values[-count:]
    )
