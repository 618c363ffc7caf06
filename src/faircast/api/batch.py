"""Any job on many problems of one shape, on threads."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from faircast.api.description import Description, checked, job_options
from faircast.api.jobs import JOBS, find_job
from faircast.api.options import Certify, Effort, Progress, by_label, check_progress, read_start
from faircast.api.solve import MethodArgument
from faircast.api.threads import run_chunks, worker_count
from faircast.methods import registry
from faircast.methods.base import Request, Start
from faircast.methods.strategy.max_min import maximise_chunk
from faircast.model.batches import Batch, BatchSolution, Collector, Errors
from faircast.model.declarations import resolve
from faircast.model.definition import Definition
from faircast.model.errors import InputError
from faircast.model.limits import Power
from faircast.model.solution import restricted
from faircast.model.uncertainty import ChannelError
from faircast.model.validation import whole_number
from faircast.model.watch import Watch

_CHUNK_ENTRIES = 2**17  # channel entries that a thread takes at once: 2 MB
_MOST_CHUNK_ITEMS = 256
_USUAL = ("method", "effort", "certify")


def solve_batch(
    channels: ArrayLike,
    groups: ArrayLike,
    *,
    power: Power,
    noise: ArrayLike = 1.0,
    weights: ArrayLike = 1.0,
    error: ChannelError | None = None,
    serving: ArrayLike | None = None,
    beams_per_group: int = 1,
    workers: int | None = None,
    method: MethodArgument = "fast",
    effort: Effort = "normal",
    certify: Certify = False,
    start: BatchSolution | ArrayLike | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    progress: Progress = None,
    **models: Definition | int | None,
) -> BatchSolution:
    """Solve every (users, antennas) matrix in `channels`. This is `run_batch` for `solve`."""
    arguments = dict(locals())
    return run_batch("solve", **arguments.pop("models"), **arguments)


def run_batch(
    job: Callable[..., Any] | str,
    channels: ArrayLike,
    groups: ArrayLike,
    *,
    workers: int | None = None,
    progress: Progress = None,
    **arguments: Any,
) -> Any:
    """A job's result for every (users, antennas) matrix in `channels`, with their leading axes.

    Each item is solved as it would be alone, whatever the `workers`. One with bad channels gets the
    status `invalid_input` and costs no other. `channels` can be a memory map.

    Args:
        job: A function such as `minimize_power` or `schedule`, or its name.
        workers: Threads; by default one for each core. BLAS is held to one thread meanwhile.
        progress: Called on the caller's thread with each number of newly finished items.
        arguments: The keywords of the job's problem, and its own. An array that has an entry for
            each user or receiver may have leading axes too. `time_limit` is for each item.
    """
    name = find_job(getattr(job, "__name__", job), arguments, python=True)
    return run_items(Description(name, channels, groups, arguments), workers, progress)


def run_items(given: Description, workers: int | None = None, progress: Progress = None) -> Batch:
    workers, progress = worker_count(workers), check_progress(progress)
    items = _Solving(given)
    work, chunk = items.solve_one, 1
    if (seed := items.seed_for_chunks()) is not None:
        fitting = min(_CHUNK_ENTRIES // items.shape.channels.size, _MOST_CHUNK_ITEMS)
        chunk = max(1, min(fitting, given.count // (4 * workers)))
        work = functools.partial(items.solve_stack, seed)
    run_chunks(work, given.count, chunk, workers, items.watch, progress)
    return items.result()


def rehearse(given: Description, **changes: Any) -> Any:
    """A moment's work on one item. It checks the options, compiles, and has the result's shapes."""
    problem, options = given.sample()
    Watch(options.get("time_limit"))
    hurried = {"time_limit": 1e-9, "start": None}
    options |= {key: value for key, value in hurried.items() if key in job_options(given.job)}
    return resolve(JOBS[given.job].function)(problem, **options | changes)


class _Solving:
    """A batch while it is solved."""

    def __init__(self, given: Description) -> None:
        self.given, self.job, self.watch = given, JOBS[given.job], Watch()
        self.sample, self.options = given.sample()
        self.shape = checked(given.job, self.sample)
        self.earlier = by_label(self.options.pop("start", None), given.labels)
        self.start = read_start(self.earlier, self.shape, given.leading)
        sizes = given.sizes | ({"beams": self.shape.rank} if self.shape.rank > 1 else {})
        sizes |= {"subbands": self.shape.subbands}
        self.results = Collector(resolve(self.job.result), given.leading, sizes)
        self.shared: dict[str, Any] = {"groups": given.groups, "group_labels": given.labels}
        self.errors: Errors = {}

    def seed_for_chunks(self) -> int | None:
        """The seed, if one call of compiled code can solve a chunk of the items."""
        defaults = {name: each.default for name, each in job_options(self.given.job).items()}
        asked = defaults | self.options
        if self.given.job != "solve" or asked["time_limit"] is not None or not self.given.leading:
            return None
        if not self.shape.is_plain or not self.given.has_plain_chunks:
            return None
        if not all(
            isinstance(asked[key], str | bool) and asked[key] == defaults[key] for key in _USUAL
        ):
            return None
        registry.load("fast")
        seed = whole_number(asked["seed"], "seed", 0)
        self.shared |= {"method": "fast", "seed": seed}
        return seed

    def _start(self, items: Any) -> Start | None:
        if self.start is None:
            return None
        index = self.given.index(items)
        start = Start(*(None if part is None else part[index] for part in self.start))  # type: ignore[arg-type]
        return start if start.beams.any() else None

    def _run(self, problem: Any, options: dict[str, Any]) -> Any:
        if "workers" in job_options(self.given.job):  # the batch has the cores
            options["workers"] = 1
        with self.watch.enclosing():
            return resolve(self.job.function)(problem, **options)

    def solve_one(self, part: slice) -> None:
        item, problem = part.start, None
        places, index = self.given.places(item), tuple(map(int, self.given.index(item)))
        try:
            problem, options = self.given.call(item)
            start: Any = self._start(item)
            if start is not None and isinstance(self.earlier, Batch):
                start = self.earlier[index]
                for axis, kept in places.items():
                    start = restricted(start, axis, kept, self.given.sizes[axis])
            elif start is not None and places:
                beams = start.beams.reshape(len(start.beams), self.shape.group_count, -1)
                start = Start(beams[:, places["groups"]].reshape(len(beams), -1))
            options |= {"start": start} if "start" in options else {}
            self.results.put(item, self._run(problem, options), places)
        except InputError as fault:
            if problem is not None and not places:  # the options, then, are wrong for every item
                raise
            self.errors[index] = str(fault)

    def solve_stack(self, seed: int, part: slice) -> None:
        items = np.arange(part.start, part.stop)
        channels, noise, weights = self.given.plain_chunk(items, self.sample)
        stack = self.shape._replace(channels=channels, weights=weights)
        request = Request(self.watch, seed, self._start(items), given=(channels, noise))
        solved, fields = maximise_chunk(stack, request)
        if solved.any():
            self.results.put_columns(items[solved], fields)
        for item in items[~solved].tolist():
            self.solve_one(slice(item, item + 1))

    def result(self) -> Batch:
        if self.results.is_empty:
            own = self.options.get("method")  # a user's function is not shown made-up channels
            changes = {"method": "fast"} if callable(own) else {}
            self.results.put([], rehearse(self.given, **changes), {})
            self.shared |= {key: getattr(own, "__name__", type(own).__name__) for key in changes}
        always = list(self.job.figures)[:1]
        return self.results.batch(self.errors, always, **self.shared)
