"""Result files. A result becomes one flat record, which each format stores in its own way."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from faircast.io.atomic import FilePath, check_output, replacing
from faircast.io.formats import reading
from faircast.io.results.records import FORMATS, Record
from faircast.model.arrays import AnyArray, BoolArray
from faircast.model.errors import InputError
from faircast.model.solution import (
    COMMON_ARRAYS,
    Admission,
    BatchSolution,
    PowerSolution,
    Result,
    Schedule,
    Solution,
    Status,
    is_decision,
)
from faircast.model.version import __version__

FORMAT_VERSION = 3  # the newest. A result is written in the oldest version that holds it.
_KINDS: dict[str, type[Result]] = {"max-min": Solution, "batch": BatchSolution}
_KINDS |= {"min-power": PowerSolution, "schedule": Schedule, "admission": Admission}
_COMMON = ("method", "seed", "signal_model", *COMMON_ARRAYS)
_TYPES: dict[str, type] = {"beamformers": complex, "bound_is_tight": bool, "admitted": bool}
_TYPES |= dict.fromkeys(("seed", "iterations", "file_users", "selected"), int)
_TYPES |= dict.fromkeys(("status", "method", "signal_model"), str)
_LABEL_TYPES: dict[str, type] = {"text": str, "boolean": bool, "integer": int}


def save_result(result: Result, path: FilePath) -> None:
    check_output(path, FORMATS)
    with replacing(path) as stream:
        FORMATS[Path(path).suffix.lower()].write(to_record(result), stream)


def load_solution(path: FilePath) -> Any:
    """The result that `save` or `--out` wrote, of whichever kind it was."""
    with reading(path) as file:
        if file.suffix.lower() not in FORMATS:
            raise InputError("a result's name ends in .npz, .mat, .json or .csv.")
        record = FORMATS[file.suffix.lower()].read(file)
        if "format_version" not in record:
            raise InputError("this is not a faircast result: it has no format_version.")
        if (version := int(np.asarray(record["format_version"]).item())) > FORMAT_VERSION:
            raise InputError(f"its format_version, {version}, is from a newer faircast. Upgrade.")
        return _from_record(_upgraded(record, version))


def _upgraded(record: Record, version: int) -> Record:
    """With the fields that an older version lacks, or that its first files did."""
    if version < 3:
        record = record | {"selected": []}
    if version > 1:
        return record
    added: Record = {"limit_multipliers": []} if np.ravel(record["kind"])[0] == "min-power" else {}
    return added | record | {"beams_per_group": 1}


def to_record(result: Result) -> Record:
    """The fields by name, between what is needed to read them back."""
    leading = 1 if isinstance(result, Schedule) else np.ndim(result.status)
    shape = np.shape(result.beamformers)[leading:]  # type: ignore[arg-type]
    beams = shape[2] if len(shape) == 3 else 1
    version = 3 if is_decision(result) else 2 if beams > 1 else 1
    record: Record = {
        "format_version": version,
        "kind": next(name for name, kind in _KINDS.items() if isinstance(result, kind)),
        "users": len(result.groups),
        "antennas": shape[0] if shape else None,
        "label_type": {"U": "text", "b": "boolean"}.get(result.groups.dtype.kind, "integer"),
    }
    if version > 1:
        record["beams_per_group"] = beams
    record |= {each.name: getattr(result, each.name) for each in dataclasses.fields(result)}
    if isinstance(result, BatchSolution):
        del record["errors"]
        shape = result.objective.shape
        record["batch_shape"] = np.array(shape, np.int64)
        items = np.array(list(result.errors), np.int64)
        record["error_items"] = items.reshape(len(result.errors), len(shape))
        record["error_messages"] = np.array(list(result.errors.values()), str)
        if (absent := left_out(result)).any():
            record["left_out"] = absent
    return record | {"faircast_version": __version__}  # last, so that a cut file lacks it


def left_out(batch: BatchSolution) -> BoolArray:
    """(..., users): who was left out of an item that was solved. Such a user's SINR is NaN."""
    return np.isnan(batch.sinr) & np.expand_dims(batch.status != Status.INVALID_INPUT, -1)


def _is_unsigned(values: AnyArray) -> bool:
    """Whether these integers need uint64. JSON and CSV give them as objects and as strings."""
    if values.dtype.kind in "OU":
        return any(int(each) >= 2**63 for each in values.flat)
    return bool(values.dtype == np.uint64)


def _from_record(record: Record) -> Result:
    def take(name: str, dtype: type, *shape: int) -> Any:
        values = np.asarray(record[name])
        if dtype is bool:
            values = values.astype(int)
        elif dtype is int and _is_unsigned(values):
            values = np.array([int(each) for each in values.flat], np.uint64)
            return values.reshape(shape)
        return values.astype(dtype).reshape([0 if n < 0 and not values.size else n for n in shape])

    take("faircast_version", str)
    kind = _KINDS[take("kind", str).item()]
    leading = take("batch_shape", int, -1).tolist() if kind is BatchSolution else []
    types = _TYPES | dict.fromkeys(
        ("groups", "group_labels"), _LABEL_TYPES[take("label_type", str).item()]
    )
    users = take("users", int).item()
    slots = (np.size(record["shares"]),) if kind is Schedule else ()
    tails: dict[str, tuple[int, ...]] = {"sinr": (*slots, users), "shares": slots}
    tails |= dict.fromkeys(("multipliers", "groups", "file_users", "admitted", "targets"), (users,))
    tails |= dict.fromkeys(("rates", "demands"), (np.size(record["group_labels"]),))
    tails |= dict.fromkeys(("limit_multipliers", "history", "group_labels", "selected"), (-1,))
    values: dict[str, Any] = {}
    for each in dataclasses.fields(kind):
        name = each.name
        if name == "errors":
            messages = take("error_messages", str, -1).tolist()
            items = take("error_items", int, len(messages), len(leading)).tolist()
            values[name] = dict(zip(map(tuple, items), messages, strict=True))
        elif each.default is not None or np.size(record[name]):
            tail = tails.get(name, ())
            if name == "beamformers":
                tail = (*slots, take("antennas", int).item(), np.size(record["group_labels"]))
                if (beams := take("beams_per_group", int).item()) > 1:
                    tail += (beams,)
            common = name in _COMMON or kind is not BatchSolution
            array = take(name, types.get(name, float), *([] if common else leading), *tail)
            values[name] = array.item() if common and not tail else array
    if kind is not BatchSolution:
        values["status"] = Status(values["status"])
    return kind(**values)
