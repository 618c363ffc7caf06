"""Which of a file's users are taken."""

import re
from typing import Any

import numpy as np

from faircast.model.callers import option
from faircast.model.errors import InputError, counted

_RANGE = re.compile(r"(\d*):(\d*)(?::([1-9]\d*))?|(\d+)", re.ASCII)


def select_users(users: Any, total: int) -> list[range]:
    """Runs of indices for `"0:30,45"`, a slice, indices, a mask, or None for all."""
    if users is None:
        return [range(total)]
    flag, everyone = option("users"), counted(total, "user")
    if isinstance(users, slice):
        parts = (users.start, users.stop, users.step or 1)
        users = ":".join("" if part is None else str(part) for part in parts)
    elif not isinstance(users, str):
        given = np.ravel(users)
        if given.dtype == bool and len(given) != total:
            raise InputError(f"{flag} is a mask of {len(given)}, for {everyone}.")
        indices = np.flatnonzero(given) if given.dtype == bool else given
        users = ",".join(map(str, indices.tolist()))
    runs: list[range] = []
    for text in users.replace(" ", "").split(","):
        if not (match := _RANGE.fullmatch(text)):
            raise InputError(
                f"{flag}: {text[:40]!r} is not a range. Write 0:30 for the first thirty "
                "users, 0:60:2 for every other one, or a list such as 0:10,15,20:30."
            )
        first = int(match[1] or match[4] or 0)
        run = range(first, first + 1 if match[4] else int(match[2] or total), int(match[3] or 1))
        asked = option("users", text)
        if first >= total or (run and run[-1] >= total):
            raise InputError(f"{asked} reaches past the {everyone}, which count from 0.")
        if not run:
            raise InputError(f"{asked} selects nobody. The end of a range is left out.")
        if runs and runs[-1].step == run.step == 1 and runs[-1].stop == run.start:
            run = range(runs.pop().start, run.stop)
        runs.append(run)
    if len(runs) > 1:
        values, counts = np.unique(np.concatenate(runs), return_counts=True)
        if counts.max() > 1:
            raise InputError(f"{flag} names user {values[counts > 1][0]} more than once.")
    return runs
