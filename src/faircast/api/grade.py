"""`grade`: anyone's beamformers, judged as our own are."""

import time
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from faircast.api import grading
from faircast.api.description import Description, checked
from faircast.api.options import Certify, own_beamformers
from faircast.api.solver import NO_ANALOG, Solver
from faircast.api.threads import run_chunks, worker_count
from faircast.kernels.grading import exact_sinr
from faircast.model.arrays import AnyArray, row_power, total_power
from faircast.model.axes import mapped
from faircast.model.batches import Batch, BatchSolution, Collector, Errors
from faircast.model.beams import as_beamformers
from faircast.model.callers import has_shape
from faircast.model.declarations import MODELS
from faircast.model.definition import Definition
from faircast.model.errors import InputError
from faircast.model.limits import Power
from faircast.model.solution import Solution, Status
from faircast.model.uncertainty import ChannelError
from faircast.model.units import to_db
from faircast.model.validation import STRONGEST, WEAKEST, numeric_array
from faircast.model.watch import Watch

_CHUNK_ENTRIES = 2**17  # of the channels: 2 MB, which stays in a core's cache
_METHOD = "given"


def grade(
    channels: ArrayLike,
    groups: ArrayLike,
    beamformers: ArrayLike | Solution | BatchSolution,
    *,
    power: Power,
    noise: ArrayLike = 1.0,
    weights: ArrayLike = 1.0,
    error: ChannelError | None = None,
    serving: ArrayLike | None = None,
    beams_per_group: int = 1,
    certify: Certify = False,
    workers: int | None = None,
    analog: ArrayLike | None = None,
    reflection: ArrayLike | None = None,
    extra_beamformers: ArrayLike | None = None,
    **models: Definition | int | None,
) -> Any:
    """Any beamformers as a `Solution`, or with leading axes as a `BatchSolution`.

    The model is `solve_batch`'s. Beams over a limit are scaled down to it, and whatever they send
    outside a serving mask or into a null is removed. Beams within the limits are left as they are.

    Args:
        beamformers: (..., antennas, groups), or an earlier result. Their leading axes broadcast
            with the channels'. An item with NaN among them gets the status `invalid_input`.
        certify: Adds the upper bound, and so `gap_db`: how far they are from it.
        analog, reflection: The hardware's phases, unless the result has them. Whatever `analog`
            cannot send is removed. Without it, beams are taken on trust, with a warning.
        extra_beamformers: With `extra_beams`, unless the result has them.
    """
    arguments: dict[str, Any] = {"power": power, "noise": noise, "weights": weights, "error": error}
    arguments |= {"serving": serving, "beams_per_group": beams_per_group, **models}
    given, workers = Description("solve", channels, groups, arguments), worker_count(workers)
    beams = numeric_array(own_beamformers(beamformers), "beamformers")
    leading, own = _split_shape(beams.shape, given, beams_per_group, models)
    if leading != given.leading:  # several answers for each problem
        given = Description("solve", _repeated(given, leading), groups, arguments)
    keywords = {"analog": analog, "reflection": reflection, "extra_beamformers": extra_beamformers}
    phases = _phases(beamformers, keywords, given)
    if models.get("array") is not None and "analog" not in phases:
        warnings.warn(NO_ANALOG, stacklevel=2)
    if not leading:
        return _graded(given.call()[0], {"beamformers": beams, **phases}, certify)
    items = _Grading(given, np.broadcast_to(beams, leading + own), phases, certify)
    chunk = max(1, _CHUNK_ENTRIES // items.shape.channels.size) if items.at_once else 1
    run_chunks(items.grade, given.count, chunk, workers, items.watch, None)
    return items.result()


def _repeated(given: Description, leading: tuple[int, ...]) -> Any:
    """The channels, with these leading axes."""

    def widened(array: AnyArray, *_: object) -> AnyArray:
        return np.broadcast_to(array, leading + array.shape[len(given.leading) :])

    channels = given.arguments["channels"]
    return mapped(channels, widened) if isinstance(channels, Definition) else widened(channels)


def _phases(answer: Any, keywords: dict[str, Any], given: Description) -> dict[str, AnyArray]:
    """The hardware's arrays among the keywords, or else in the answer, with the batch's axes."""
    held, found = answer if isinstance(answer, Mapping) else getattr(answer, "extras", None), {}
    for model in MODELS.values():
        for name in model.results.keys() & keywords.keys():
            if (value := keywords[name]) is not None and not given.arguments.get(model.keyword):
                raise InputError(f"{name} is for {model.phrase}, which {model.keyword} must give.")
            if (value := (held or {}).get(name) if value is None else value) is None:
                continue
            found[name] = array = numeric_array(value, name)
            own = array.shape[-len(model.results[name].names) :]
            try:
                found[name] = (
                    np.broadcast_to(array, given.leading + own) if given.leading else array
                )
            except ValueError:
                raise InputError(
                    f"{name} {has_shape(array.shape)}, for a batch of {given.leading}."
                ) from None
    return found


def _split_shape(
    shape: tuple[int, ...], given: Description, rank: Any, models: Mapping[str, Any]
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    """The batch's axes, and those of one answer."""
    one = given.sizes["antennas"], given.sizes["groups"]
    bands, streams = (models.get(name) or 1 for name in ("subbands", "streams"))
    befores = [(bands,)] * bool(np.any(bands != 1)) + [()]
    afters = [(each,) for each in (rank, streams) if np.any(each != 1)] + [()]
    for own in [(*before, *one, *after) for before in befores for after in afters]:
        if shape[-len(own) :] == own:
            try:
                leading = np.broadcast_shapes(shape[: -len(own)], given.leading)
            except ValueError:
                continue
            return leading, own
    if not given.leading and shape == one[:1] and one[1] == 1:
        return (), shape
    raise InputError(
        f"beamformers {has_shape(shape)}, and must be (..., antennas, groups), "
        f"{(*given.leading, *one)}."
    )


def _graded(problem: Any, answer: Any, certify: Certify, watch: Watch | None = None) -> Solution:
    solver = Solver(checked("solve", problem), lambda _: answer, "normal", certify, 0)
    solver.name, solver.answer, solver.warn = _METHOD, "beamformers", lambda _: None
    return solver.solve(problem, None, Watch(parent=watch))


class _Grading:
    """A batch while it is graded."""

    def __init__(self, given: Description, beams: AnyArray, phases: Any, certify: Certify) -> None:
        self.given, self.beams, self.certify, self.watch = given, beams, certify, Watch()
        self.phases: dict[str, AnyArray] = phases
        self.sample = given.sample()[0]
        self.shape = checked("solve", self.sample)
        Solver(self.shape, print, "normal", certify, 0)  # checks `certify`, for all items
        second = {"beams": self.shape.rank} if self.shape.rank > 1 else {}
        self.results = Collector(Solution, given.leading, given.sizes | second)
        self.errors: Errors = {}
        simple = not self.shape.is_network and given.has_plain_chunks
        whole = beams.ndim == len(given.leading) + 2 + len(second)
        self.at_once = simple and whole and certify is False

    def grade(self, part: slice) -> None:
        items = np.arange(part.start, part.stop)
        for item in (self._grade_chunk(items) if self.at_once else items).tolist():
            index = tuple(map(int, self.given.index(item)))
            answer = {name: each[index] for name, each in self.phases.items()}
            try:
                problem = self.given.call(item)[0]
                graded = _graded(
                    problem, answer | {"beamformers": self.beams[index]}, self.certify, self.watch
                )
                self.results.put(item, graded, {})
            except InputError as fault:
                self.errors[index] = str(fault)

    @np.errstate(all="ignore")  # bad values show in the figures
    def _grade_chunk(self, items: AnyArray) -> AnyArray:
        """Returns those items that have a fault to be named."""
        began, shape = time.perf_counter(), self.shape
        channels, noise, weights = self.given.plain_chunk(items, self.sample)
        beams = np.ascontiguousarray(self.beams[self.given.index(items)], np.complex128)
        beams = grading.within_limits(shape, beams.reshape(len(items), channels.shape[-1], -1))
        sinr = exact_sinr(channels, shape.groups, noise, beams, shape.rank)
        columns = {"beamformers": as_beamformers(beams, shape), "sinr": sinr}
        columns |= {"objective": (sinr / weights).min(axis=1), "power": total_power(beams)}
        columns |= {"min_sinr_db": to_db(sinr.min(axis=1))}
        strengths = row_power(channels) * (shape.limits.total / noise) / weights
        usable = (strengths > WEAKEST) & (strengths < STRONGEST) & (noise > 0)
        valid = usable.all(axis=1) & np.isfinite(columns["power"])
        if not valid.all():
            columns = {name: column[valid] for name, column in columns.items()}
        seconds = (time.perf_counter() - began) / len(items)
        ending = {"status": Status.CONVERGED.value, "iterations": 0, "seconds": seconds}
        self.results.put_columns(items[valid], columns | ending)
        return items[~valid]

    def result(self) -> Batch:
        if self.results.is_empty:  # this gives the fields their shapes
            silence = np.zeros((self.shape.antennas, self.shape.group_count), np.complex128)
            hardware, answer = self.shape.hardware, {"beamformers": silence}
            answer |= hardware.results(silence, np.zeros(hardware.count(self.shape)), 1)
            self.results.put([], _graded(self.sample, answer, False), {})
        shared = {"groups": self.given.groups, "group_labels": self.given.labels}
        return self.results.batch(self.errors, ["objective"], method=_METHOD, seed=0, **shared)
