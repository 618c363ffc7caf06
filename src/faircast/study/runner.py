"""`run_study`: hands out the trials that the store lacks, and stores what comes back."""

import concurrent.futures
import contextlib
import itertools
import tempfile
import warnings
from collections.abc import Callable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from faircast.api.threads import worker_count
from faircast.channels.models import entries
from faircast.io.atomic import FilePath
from faircast.io.progress import progress_bar
from faircast.model.callers import SPEC, addressing, option
from faircast.model.errors import InputError, listing
from faircast.study.digests import own_writes
from faircast.study.spec import Study, read_study
from faircast.study.store import Store, load_study, open_store
from faircast.study.trials import Grade, Report, Task
from faircast.study.workers import Workers, lost_scheduler, start_workers

if TYPE_CHECKING:
    import pandas

_TASK_SECONDS = 0.2  # long enough to hide its overhead, and short enough to lose in a crash
_TASK_ENTRIES = 2**20  # channel entries: 16 MB
_Advance = Callable[[int], None]  # moves the progress bar
_DIED = Grade(reason="its worker process died")


def run_study(
    spec: FilePath | Mapping[str, Any],
    out: FilePath | None = None,
    *,
    trials: int | None = None,
    workers: int | None = None,
    scheduler: Any = None,
    progress: bool = False,
    figures: bool = True,
    rerun_changed: bool = False,
) -> "pandas.DataFrame":
    """Run, resume or grow a Monte-Carlo study, and return a row for each point, trial and method.

    Args:
        spec: A TOML file, or a mapping like it, whose methods can also be functions and settings.
        out: The folder for results, summary and figures. Without one, nothing is kept.
        trials: Replaces the spec's number.
        workers: By default one for each core. The numbers do not depend on it.
        scheduler: A Dask scheduler's address, or a Dask client or cluster, to run on instead.
        progress: Show a bar on standard error.
        rerun_changed: Run a method again if its code or settings are not those of its stored rows.
    """
    with addressing(SPEC):
        study = read_study(spec, trials)
    return complete(study, out, workers, scheduler, progress, figures, rerun_changed)[0]


def complete(
    study: Study,
    out: FilePath | None,
    workers: int | None,
    scheduler: Any,
    progress: bool,
    figures: bool,
    rerun_changed: bool,
) -> tuple["pandas.DataFrame", Any]:
    """Run what the folder lacks. Returns the trials, and their summary if there is a folder."""
    if workers is not None and scheduler is not None:
        both = f"{option('workers')} or {option('scheduler')}"
        raise InputError(f"give {both}, not both: a cluster has its own workers.")
    count = worker_count(workers)
    unseen = sorted({text for each in study.fingerprints for text in each.unseen})
    if unseen and out is not None:
        message = f"a change in {listing(unseen, conjunction='or')} cannot be noticed."
        warnings.warn(f"{message} If you make one, use another folder.", stacklevel=3)
    with contextlib.ExitStack() as stack:
        chosen = stack.enter_context(tempfile.TemporaryDirectory()) if out is None else out
        folder = Path(chosen).expanduser()
        store = stack.enter_context(open_store(folder, study, rerun_changed))
        if not (done := store.done).all():
            count = min(count, int((~done).any(axis=-1).sum()))
            with (
                own_writes(study.fingerprints, study.folders),
                contextlib.closing(start_workers(study, count, scheduler)) as pool,
                progress_bar("results", done.size, int(done.sum()), progress) as advance,
            ):
                _Dispatcher(study, store, pool, advance).run()
            store.finish()
        table = load_study(folder)
        if out is None:
            return table, None
        from faircast.study.summary import write_reports

        return table, write_reports(folder, study, table, figures)


class _Dispatcher:
    def __init__(self, study: Study, store: Store, workers: Workers, advance: _Advance) -> None:
        self._study, self._store, self._workers, self._advance = study, store, workers, advance
        self._sizes = [1] * len(study.points)  # trials in each point's next task

    def run(self) -> None:
        tasks = self._tasks()
        suspects: list[Task] = []  # the tasks whose worker died
        running: dict[concurrent.futures.Future[Report], Task] = {}
        while True:
            while not suspects and len(running) < self._workers.capacity():
                if (task := next(tasks, None)) is None:
                    break
                running[self._workers.submit(task)] = task
            if not running and not suspects:
                return
            if not running:
                self._isolate(suspects.pop())
            for future in concurrent.futures.wait(running, 0.2, "FIRST_COMPLETED").done:
                task = running.pop(future)
                if not self._collect(task, future):
                    suspects.append(task)

    def _tasks(self) -> Iterator[Task]:
        """The points take turns, so that the estimate of the remaining time is unbiased."""
        turns = itertools.zip_longest(*map(self._tasks_of, range(len(self._sizes))))
        return (task for turn in turns for task in turn if task is not None)

    def _tasks_of(self, point: int) -> Iterator[Task]:
        missing = ~self._store.done[point]
        trials = np.flatnonzero(missing.any(axis=-1))
        while len(trials):
            chunk = trials[: self._sizes[point]]
            alike = (missing[chunk] == missing[chunk[0]]).all(axis=-1)
            chunk = chunk if alike.all() else chunk[: alike.argmin()]
            trials = trials[len(chunk) :]
            yield Task(point, chunk.tolist(), np.flatnonzero(missing[chunk[0]]).tolist())

    def _collect(self, task: Task, future: concurrent.futures.Future[Report]) -> bool:
        """Store a task's results. False if its worker died."""
        try:
            report = future.result()
        except self._workers.deaths:
            return False
        except concurrent.futures.CancelledError:
            raise lost_scheduler() from None
        self._record(task, report.grades)
        point = self._study.points[task.point]
        timely = int(_TASK_SECONDS * len(task.trials) / max(report.seconds, 1e-6))
        fitting = _TASK_ENTRIES // entries(point.model, point.rows, point.antennas)
        self._sizes[task.point] = max(1, min(timely, fitting, 4 * len(task.trials)))
        return True

    def _record(self, task: Task, grades: list[list[Grade]]) -> None:
        self._store.append(task, grades)
        self._advance(len(task.trials) * len(task.methods))

    def _isolate(self, task: Task) -> None:
        """Run a task alone. If it kills its worker, bisect it to find the trial and the method."""
        if self._collect(task, self._workers.submit(task)):
            return
        name = "methods" if len(task.methods) > 1 else "trials"
        items = getattr(task, name)
        if len(items) == 1:
            self._record(task, [[_DIED]])
            return
        for half in (items[: len(items) // 2], items[len(items) // 2 :]):
            self._isolate(task._replace(**{name: half}))
