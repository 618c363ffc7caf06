"""The one description of a problem, or of a batch of them, that every front end builds."""

import functools
import inspect
import math
from collections.abc import Callable, Iterator, Mapping
from typing import Any

import numpy as np

from faircast.api.jobs import JOBS
from faircast.model import validation
from faircast.model.arrays import AnyArray, BoolArray, IntArray
from faircast.model.axes import Axes, declared, mapped, taken
from faircast.model.callers import option
from faircast.model.declarations import MODELS, resolve
from faircast.model.definition import Definition, models_in, refuse_unsupported
from faircast.model.errors import ConflictError, InputError
from faircast.model.normalised import Normalised
from faircast.model.problem import Downlink, normalised_form

_CHANNELS = Axes("users", "antennas")
_TRIED = 16  # items, before the shared arguments are checked on made-up channels
_Change = Callable[[Any, Axes, str], Any]


def checked(job: str, problem: Any) -> Normalised:
    """The normalised form of a problem that this job can honour. A job's function begins here."""
    entry = JOBS[job]
    normalised = normalised_form(problem, resolve(entry.problem))
    refuse_unsupported(job, entry.supports, models_in(normalised), {})
    return normalised


@functools.cache
def parameters(owner: Any, after: int) -> dict[str, inspect.Parameter]:
    named = list(inspect.signature(resolve(owner)).parameters.values())[after:]
    return {each.name: each for each in named if each.kind is not each.VAR_KEYWORD}


def job_options(job: str) -> dict[str, inspect.Parameter]:
    return parameters(JOBS[job].function, 1)


def problem_keywords(job: str) -> dict[str, Any]:
    """Each one's default. The job's own option of the same name hides it."""
    named = {name: each.default for name, each in parameters(JOBS[job].problem, 2).items()}
    further = {model.keyword: None for model in MODELS.values()}
    further = {name: None for name in further if name not in ("channels", "power", *named)}
    return {
        name: value for name, value in (named | further).items() if name not in job_options(job)
    }


def argument_axes(job: str) -> dict[str, Axes]:
    problem, function = resolve(JOBS[job].problem), resolve(JOBS[job].function)
    return {"channels": _CHANNELS} | declared(problem.__init__) | declared(function)


def plain_channels(channels: Any) -> tuple[AnyArray, Axes]:
    """The array, and its axes. A model that stands for the channels has it as its first."""
    if not isinstance(channels, Definition):
        return channels, _CHANNELS
    name, axes = next(iter(declared(type(channels)).items()))
    return getattr(channels, name), axes


class Description:
    """A job, its channels and groups, and the keywords of its problem and of its function.

    Axes of the channels before their declared ones are a batch. Any other declared array may have
    them too, or broadcast to them. `present`, (..., users), leaves users out item by item.
    """

    def __init__(
        self,
        job: str,
        channels: Any,
        groups: Any,
        arguments: Mapping[str, Any],
        present: BoolArray | None = None,
    ) -> None:
        if not isinstance(channels, Definition):
            channels = validation.numeric_array(channels, "channels")
        array, axes = plain_channels(channels)
        count = len(axes.names)
        if array.ndim < count or 0 in array.shape[-count:]:
            raise InputError(
                f"channels must be (..., users, antennas), but has shape {array.shape}."
            )
        self.job, self.present, self.leading = job, present, array.shape[:-count]
        self.sizes = dict(zip(axes.names, array.shape[-count:], strict=True))
        users, antennas = self.sizes["users"], self.sizes["antennas"]
        self.labels, self._indices = validation.user_groups(groups, users, antennas)
        self.groups, self.sizes["groups"] = self.labels[self._indices], len(self.labels)
        self._axes = argument_axes(job)
        self._varying: dict[int, str] = {}  # the names of arrays with batch axes, by their ids
        self.arguments = {"channels": channels, **arguments}
        if self.leading:
            for name in {"weights", "targets"} & arguments.keys() - job_options(job).keys():
                self.arguments[name] = validation.by_group(arguments[name], name, self._indices)
            self.arguments = self._mapped(self.arguments, self._broadcast)

    @property
    def count(self) -> int:
        return math.prod(self.leading)

    @property
    def varying(self) -> set[str]:
        return set(self._varying.values())

    @property
    def has_plain_chunks(self) -> bool:
        """Whether `plain_chunk` gives all that varies from item to item."""
        return self.varying <= {"channels", "noise", "weights"}

    def _mapped(self, arguments: Mapping[str, Any], change: _Change) -> dict[str, Any]:
        changed = {}
        for name, value in arguments.items():
            if name not in self._axes or isinstance(value, Definition):
                value = value if name in job_options(self.job) else mapped(value, change)
            elif value is not None and not np.isscalar(value):
                value = change(
                    validation.numeric_array(value, name, "biufc"), self._axes[name], name
                )
            changed[name] = value
        return changed

    def _broadcast(self, array: AnyArray, axes: Axes, name: str) -> AnyArray:
        for_items = name != "noise" or array.shape[-2:-1] in ((), (1,), self.leading[-1:])
        names = axes.of(array.shape, self.sizes, len(self.leading) * for_items)
        if axes.shared or array.ndim <= len(names):
            return array
        own = zip(names, array.shape[array.ndim - len(names) :], strict=True)
        shape = (*self.leading, *(self.sizes.get(axis, length) for axis, length in own))
        if len(names) == 1 and validation.is_column_of(names[0], array, name, shape):
            return array[:, 0]
        try:
            array = np.broadcast_to(array, shape)
        except ValueError:
            raise InputError(
                f"{option(name)} has shape {array.shape}, and must broadcast to "
                f"(..., {', '.join(names)}), {shape}."
            ) from None
        self._varying[id(array)] = name
        return array

    def index(self, items: Any) -> tuple[Any, ...]:
        """From flat positions. Indexing by it copies no more than those items."""
        return np.unravel_index(items, self.leading) if self.leading else ()

    def at(self, items: Any) -> dict[str, Any]:
        """The arguments of the items at these flat positions, with all their users."""
        index, varying = self.index(items), self._varying
        if not index:
            return dict(self.arguments)
        return self._mapped(self.arguments, lambda a, *_: a[index] if id(a) in varying else a)

    def plain_chunk(self, items: IntArray, sample: Any) -> tuple[Any, Any, Any]:
        """The channels, noise and weights of several items, where nothing else varies."""
        given = self.at(items)
        channels = np.ascontiguousarray(given["channels"], np.complex128)

        def each_user(name: str) -> Any:
            values = given[name] if name in self.varying else getattr(sample, name)
            return np.ascontiguousarray(np.broadcast_to(values, channels.shape[:-1]), np.float64)

        return channels, each_user("noise"), each_user("weights")

    def places(self, item: int) -> dict[str, IntArray]:
        """The positions of an item's users and groups, if it lacks some but not all."""
        kept = None if self.present is None else self.present[self.index(item)]
        if kept is None or kept.all() or not kept.any():
            return {}
        return {"users": np.flatnonzero(kept), "groups": np.unique(self._indices[kept])}

    def call(self, item: int = 0) -> tuple[Any, dict[str, Any]]:
        """One item's problem, and the options of the job's function."""
        arguments, groups = self.at(item), self.groups
        for axis, kept in self.places(item).items():
            arguments = self._mapped(arguments, taken(axis, kept, self.sizes))
            groups = groups[kept] if axis == "users" else groups
        return self._split(arguments, groups)

    def _split(self, arguments: dict[str, Any], groups: Any) -> tuple[Downlink, dict[str, Any]]:
        own = job_options(self.job)
        options = {name: arguments.pop(name) for name in list(arguments) if name in own}
        return resolve(JOBS[self.job].problem)(groups=groups, **arguments), options

    def sample(self) -> tuple[Any, dict[str, Any]]:
        """As `call`, for any item that is valid. What this refuses is a fault of them all."""
        for item in range(min(self.count, _TRIED)):
            try:
                return self._split(self.at(item), self.groups)
            except ConflictError:
                raise
            except InputError:
                continue
        arguments = self._mapped(self.arguments, self._made_up)
        arguments["channels"] = self._mapped(self.arguments, self._strong)["channels"]
        if "noise" in arguments:  # so that the SNR is in range whatever its unit
            noise = validation.positive_each(arguments["noise"], "noise", self.sizes["users"])
            arguments["noise"] = noise / noise.max()
        return self._split(arguments, self.groups)

    def _made_up(self, array: AnyArray, *_: Any) -> AnyArray:
        varies = id(array) in self._varying
        return np.ones(array.shape[len(self.leading) :], array.dtype) if varies else array

    def _strong(self, array: AnyArray, axes: Axes, _: str) -> AnyArray:
        """Channels beyond any error's radius, and in no ordinary null."""
        if array.ndim < len(axes.names) or axes.shared:
            return array
        sizes: Iterator[Any] = zip(axes.names[::-1], array.shape[::-1], strict=False)
        factors = [np.sqrt(2 + np.arange(n) * (axis == "antennas")) for axis, n in sizes]
        return (1e6 + 0j) * functools.reduce(np.multiply.outer, factors[::-1])
