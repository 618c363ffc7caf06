"""On a first run, a second process compiles the smaller parts while this one does the search."""

import contextlib
import subprocess
import sys

from faircast.api.threads import usable_cores
from faircast.kernels.cache import cache_folder
from faircast.kernels.grading import Exact
from faircast.kernels.structs import compiled_hooks
from faircast.methods.fast.goal import MaxMin
from faircast.methods.fast.inverses import Dense
from faircast.methods.fast.pipeline import solve_items
from faircast.methods.fast.search import Rounds
from faircast.relaxation.review import Review


def compile_side_by_side() -> None:
    """If the other process fails, those parts compile here when they are needed."""
    ((_, search),) = compiled_hooks(Rounds)
    if search.is_cached() or cache_folder() is None or usable_cores() < 2:
        return
    command, quiet = [sys.executable, "-P", "-m", __name__], subprocess.DEVNULL
    with contextlib.suppress(OSError), subprocess.Popen(command, stdout=quiet, stderr=quiet):
        search.load()


if __name__ == "__main__":
    solve_items.load()
    for _, entry in (
        *compiled_hooks(MaxMin),
        *compiled_hooks(Exact),
        *compiled_hooks(Dense),
        *compiled_hooks(Review),
    ):
        entry.load()
