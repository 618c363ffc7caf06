"""A MATLAB call's arguments as the library's. The library checks them."""

import dataclasses
import inspect
import itertools
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from faircast.api.description import argument_axes, parameters, plain_channels, problem_keywords
from faircast.api.jobs import JOBS
from faircast.matlab.layout import ChannelSize, channel_rows, joined_groups
from faircast.matlab.values import describe, is_cell, is_empty, labels, numbers, plain
from faircast.model.arrays import AnyArray
from faircast.model.axes import Axes, declared, element_type, mapped
from faircast.model.batches import batch_class
from faircast.model.declarations import MODELS, resolve
from faircast.model.errors import InputError, listing, unknown
from faircast.model.links import Channels
from faircast.model.roles import role_words
from faircast.model.solution import layout as result_layout
from faircast.model.validation import user_groups

_ELSEWHERE = {
    "targets": "For SINR targets, use faircast.minimize_power or faircast.admit.",
    "limits": "Give its limits as 'power'.",
    "power": "Give its limits as 'limits'.",
}
_BEAM_AXES = ("beams_per_group", "streams", "subbands")
_REQUIRED = inspect.Parameter.empty


def call_defaults(job: str, function: Any) -> dict[str, Any]:
    """The options of a MATLAB function: those of the job's problem, and of the Python function."""
    own = {key: each.default for key, each in parameters(function, 1).items()}
    own = {key: default for key, default in own.items() if key not in ("groups", "progress")}
    return problem_keywords(job) | own | {"workers": None}


def read_call(
    name: str, given: list[Any], job: str, function: Any
) -> tuple[Any, Any, dict[str, Any], bool]:
    """The channels, the groups, the options by their Python names, and whether H was conjugated."""
    positional = [
        key
        for key, each in parameters(function, 1).items()
        if each.kind is each.POSITIONAL_OR_KEYWORD and key not in ("groups", "method")
    ]
    H, groups, rest = _downlink(name, given, len(positional))
    channels, conjugated = _many_rows(H) if isinstance(H, dict) else (channel_rows(H), True)
    array, axes = plain_channels(channels)
    *batch, users = array.shape[: array.ndim - len(axes.names) + 1]
    subcarriers = array.shape[-3] if isinstance(channels, Channels) else 1
    layout = ChannelSize(array.shape[-1], users, tuple(batch[::-1]))
    options = _named(name, rest, positional, call_defaults(job, function))
    counts = [np.ravel(options.get(key, 1)).tolist() for key in _BEAM_AXES]
    further = tuple(int(n[0]) if n[1:] == [] and n[0] in range(2, 2**16) else 1 for n in counts)
    known = argument_axes(job) | {k: v for each in MODELS.values() for k, v in each.results.items()}
    for key, value in options.items():
        if key in ("start", "beamformers", "solution"):
            options[key] = _earlier(key, value, layout, groups, further, resolve(JOBS[job].result))
        elif key in ("power", "limits") and is_cell(value):
            options[key] = [_model(each, key, layout) for each in value.ravel("F")]
        elif isinstance(value, dict) or key in ("power", "limits"):
            options[key] = _model(value, key, layout)
        elif key in ("weights", "targets") and known[key].names == ("users",):
            indices = user_groups(groups, users, layout.antennas)[1]
            options[key] = layout.each_user(layout.by_group(numbers(value, key), key, indices), key)
        elif (
            key == "noise"
            and np.shape(value) == (subcarriers, users) != (users, *batch[-1:])
            and subcarriers > 1
        ):
            options[key] = numbers(value, key).T
        else:
            is_flag = element_type(function, key) is bool
            options[key] = _argument(key, value, known.get(key), is_flag, layout)
    return channels, groups, options, conjugated


def _many_rows(value: dict[str, Any]) -> tuple[Any, bool]:
    """`Channels` are conjugated if their antennas come first, as a plain H's do."""
    kind, fields = _made(value, "H", "channels")
    if kind is not Channels:
        matrices = np.atleast_3d(numbers(fields["matrices"], "Covariances' matrices"))
        if matrices.shape[0] != matrices.shape[1]:
            raise InputError(
                f"Covariances takes antennas x antennas x users, not {describe(matrices)}."
            )
        return kind(channel_rows(matrices)), True
    array, axes = numbers(fields["array"], "Channels' array"), plain(fields["axes"], "axes")
    if conjugated := role_words(axes)[:1] == ("antennas",):
        array = array.conj()

    def reversed_batch(kept: AnyArray, own: Axes, _: str) -> AnyArray:
        count = kept.ndim - len(own.names)
        return kept.transpose(*reversed(range(count)), *range(count, kept.ndim))

    return mapped(Channels(array, axes).unbatched(), reversed_batch), conjugated


def _downlink(function: str, given: list[Any], positional: int) -> tuple[Any, Any, list[Any]]:
    if given and is_cell(given[0]):
        rest = given[2:] if given[1:] and is_empty(given[1]) else given[1:]
        unnamed = list(itertools.takewhile(lambda each: not isinstance(each, str), rest))
        if len(unnamed) > positional:
            raise InputError("H is a cell array with a matrix for each group, so leave groups out.")
        return *joined_groups(given[0]), rest
    if len(given) < 2 or (isinstance(given[1], str) and len(given) % 2):
        raise InputError(
            f"{function} needs H and then groups, with a label for each user. "
            "Or give H as a cell array with a matrix for each group."
        )
    H = given[0] if isinstance(given[0], dict) else numbers(given[0], "H")
    if not isinstance(H, dict) and 0 in H.shape[:2]:
        raise InputError(f"H must be antennas x users, but is {describe(H)}.")
    return H, labels(given[1], "groups"), given[2:]


def _named(
    function: str, pairs: list[Any], positional: list[str], defaults: Mapping[str, Any]
) -> dict[str, Any]:
    """Values for the `positional` names may come first, without them."""
    options: dict[str, Any] = {}
    for name in positional:
        if pairs and (
            not isinstance(pairs[0], str) or (len(pairs) % 2 and pairs[0].lower() not in defaults)
        ):
            options[name], *pairs = pairs
    for at in range(0, len(pairs), 2):
        if not isinstance(pairs[at], str):
            raise InputError(
                f"options are pairs of a name and a value, such as 'noise', 1, but "
                f"{describe(pairs[at])} stands where a name should."
            )
        if (name := pairs[at].lower()) not in defaults:
            if name in _ELSEWHERE:
                raise InputError(f"{function} takes no {name!r}. {_ELSEWHERE[name]}")
            raise unknown("option", pairs[at], defaults)
        if name in options:
            raise InputError(f"{name} is given twice. Give it once.")
        if at + 1 == len(pairs):
            raise InputError(f"{name} has no value. Options are pairs of a name and a value.")
        options[name] = pairs[at + 1]
    required = [name for name, default in defaults.items() if default is _REQUIRED]
    if missing := [repr(name) for name in required if name not in options]:
        raise InputError(f"{function} needs a value for {listing(missing)}.")
    return {
        name: value
        for name, value in options.items()
        if defaults[name] is not None or not is_empty(value)  # [] is MATLAB's None
    }


def _argument(name: str, value: Any, axes: Axes | None, is_flag: bool, layout: ChannelSize) -> Any:
    if axes is not None and axes.like_channels and isinstance(value, dict):
        return _many_rows(value)[0]
    if axes is not None and axes.labels:
        return labels(value, name)
    if axes is not None:
        return layout.turned(numbers(value, name), axes, name)
    value = plain(value, name)
    if isinstance(value, str):
        return value.lower()
    if isinstance(value, np.ndarray):
        raise InputError(f"{name} must be one value, but has {np.size(value)}.")
    if is_flag and value in (0, 1):
        return bool(value)
    return int(value) if type(value) is float and value.is_integer() else value


def _model(value: Any, name: str, layout: ChannelSize) -> Any:
    """A model, from the struct that the MATLAB function of its name returns; or a total power."""
    if not isinstance(value, dict):
        return plain(numbers(value, name), name)
    kind, fields = _made(value, name, "power" if name == "limits" else name)
    for key, each in fields.items():
        axes, is_flag = declared(kind).get(key), element_type(kind, key) is bool
        fields[key] = _argument(f"{kind.__name__}'s {key}", each, axes, is_flag, layout)
    return kind(**fields)


def _made(value: dict[str, Any], name: str, keyword: str) -> tuple[Any, dict[str, Any]]:
    """The class that a struct stands for, and its arguments as MATLAB gave them."""
    kinds = {each.class_name: each.kind for each in MODELS.values() if each.keyword == keyword}
    kinds = {key: kind for key, kind in kinds.items() if dataclasses.is_dataclass(kind)}
    if not kinds:
        raise InputError(f"{name} must be numbers or text, but is a struct.")
    called, inputs = value.get("kind"), value.get("inputs", "")
    if not isinstance(called, str) or called not in kinds or not is_cell(inputs):
        makers = listing([f"faircast.{each}" for each in kinds], conjunction="or")
        raise InputError(f"{name} takes the structs that come from {makers}, and no others.")
    kind, inputs = kinds[called], list(np.ravel(inputs))
    defaults = {key: each.default for key, each in parameters(kind, 0).items()}
    unnamed = len(list(itertools.takewhile(lambda each: not isinstance(each, str), inputs)))
    if unnamed > len(defaults) or len(inputs) < list(defaults.values()).count(_REQUIRED):
        raise InputError(
            f"{called} takes {listing(list(defaults))}, but was given {len(inputs)} arguments."
        )
    return kind, _named(called, inputs, list(defaults), defaults)


def _earlier(
    name: str, value: Any, layout: ChannelSize, groups: Any, further: tuple[int, ...], kind: Any
) -> Any:
    """Beamformers; or a result, with the multipliers and phases that go with them."""
    count = len(group_labels := user_groups(groups, layout.users, layout.antennas)[0])
    if not isinstance(value, dict):
        return layout.beams(numbers(value, name), name, count, further)
    if "beamformers" not in value or is_empty(value["beamformers"]):
        raise InputError(
            f"{name} has no beamformers. Give a result that has some, or leave it out."
        )
    leading, arrays = layout.batch[::-1], result_layout(kind, tuple(value))
    fields: dict[str, Any] = {each.name: None for each in dataclasses.fields(kind)}
    for key, axes in arrays.items():
        is_further_array = axes.names and key not in ("beamformers", "history")
        if key in value and is_further_array and not axes.shared:
            fields[key] = layout.earlier(numbers(value[key], f"{name}'s {key}"), axes)
    fields["beamformers"] = layout.beams(numbers(value["beamformers"], name), name, count, further)
    extras = {key: fields.pop(key) for key in fields.keys() - result_layout(kind) - {"extras"}}
    fields["extras"] = {key: each for key, each in extras.items() if each is not None} or None
    fields |= {"status": np.full(leading, "converged"), "seed": 0, "group_labels": group_labels}
    if "objective" in fields.keys() & value.keys() and not leading:  # which scales a gradient
        fields["objective"] = plain(value["objective"], f"{name}'s objective")
    has_bound = "upper_bound" in value and not is_empty(value["upper_bound"])
    if has_bound and not leading and "upper_bound" in fields:
        fields["upper_bound"] = math.inf  # which says that the multipliers are a bound's
    if fields["sinr"] is None or leading:  # where it is NaN, an item would have no beams
        fields["sinr"] = np.ones((*leading, layout.users))
    fields.pop("history", None)
    return (batch_class(kind) if leading else kind)(**fields)
