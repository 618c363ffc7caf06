"""Result files. A result becomes one flat record, which each format stores in its own way."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np

from faircast.api.jobs import JOBS
from faircast.io.atomic import FilePath, check_output, replacing
from faircast.io.formats import reading
from faircast.io.results.records import FORMATS, Record
from faircast.model.arrays import AnyArray
from faircast.model.axes import element_type
from faircast.model.batches import Batch, batch_class, batch_layout
from faircast.model.declarations import resolve
from faircast.model.errors import InputError
from faircast.model.solution import Result, Solution, Status, layout
from faircast.model.version import __version__

FORMAT_VERSION = 5  # the newest. A result is written in the oldest version that holds it.
_SINCE = {"max-min": 1, "batch": 1, "min-power": 1, "schedule": 3, "admission": 3}
_SINCE |= dict.fromkeys(("subband_shares", "extra_beamformers", "floor_multipliers"), 5)
_SINCE |= dict.fromkeys(("own-goal", "batch of own-goal"), 5)  # the rest came with version 4
_FIGURES = ("objective", "min_sinr_db", "power")  # NaN in an invalid item
_LABEL_TYPES: dict[str, type] = {"text": str, "boolean": bool, "integer": int}


def save_result(result: Result | Batch, path: FilePath) -> None:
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
    if version < 5:
        record = record | {"min_rates": []}
    if version < 3:
        record = record | {"selected": []}
    if version > 1:
        return record
    added: Record = {"limit_multipliers": []} if np.ravel(record["kind"])[0] == "min-power" else {}
    return added | record | {"beams_per_group": 1}


def _name(kind: type[Result], batch: bool) -> str:
    return kind.kind if not batch else "batch" if kind is Solution else f"batch of {kind.kind}"


def to_record(result: Result | Batch) -> Record:
    """The fields by name, between what is needed to read them back."""
    fields, batch = batch_layout(result), isinstance(result, Batch)
    name = _name(result.item_class if isinstance(result, Batch) else type(result), batch)
    shape = np.shape(result.beamformers)[np.ndim(result.status) :]
    sizes = dict(zip((*fields["beamformers"].names, "beams"), shape, strict=False))
    version = max(_SINCE.get(name, 4), min(sizes.get("beams", 1), 2))
    version = max([version, *(_SINCE.get(each, 4) for each in result.extras or ())])
    if getattr(result, "selected", None) is not None:
        version = max(version, 3 if name == "max-min" else 4)
    lacks_beams = name == "max-min" and result.beamformers is None
    if lacks_beams or getattr(result, "min_rates", None) is not None:
        version = 5
    record: Record = {
        "format_version": version,
        "kind": name,
        "users": len(result.groups),
        "antennas": sizes.get("antennas"),
        "label_type": {"U": "text", "b": "boolean"}.get(result.groups.dtype.kind, "integer"),
    }
    if version > 1:
        record["beams_per_group"] = sizes.get("beams", 1)
    record |= {field: getattr(result, field) for field in fields}
    if isinstance(result, Batch):
        leading = result.status.shape
        record["batch_shape"] = np.array(leading, np.int64)
        items = np.array(list(result.errors), np.int64)
        record["error_items"] = items.reshape(len(result.errors), len(leading))
        record["error_messages"] = np.array(list(result.errors.values()), str)
        unknown = np.isnan(result.sinr).any(tuple(range(len(leading), result.sinr.ndim - 1)))
        if (left_out := unknown & ~unknown.all(axis=-1, keepdims=True)).any():
            record["left_out"] = left_out
    return record | {"faircast_version": __version__}  # last, so that a cut file lacks it


def _is_unsigned(values: AnyArray) -> bool:
    """Whether these integers need uint64. JSON and CSV give them as objects and as strings."""
    if values.dtype.kind in "OU":
        return any(int(each) >= 2**63 for each in values.flat)
    return bool(values.dtype == np.uint64)


def _from_record(record: Record) -> Any:
    def take(name: str, dtype: Any, *shape: int) -> Any:
        values = np.asarray(record[name])
        if dtype is bool:
            values = values.astype(int)
        elif dtype is int and _is_unsigned(values):
            values = np.array([int(each) for each in values.flat], np.uint64)
            return values.reshape(shape)
        return values.astype(dtype).reshape([0 if n < 0 and not values.size else n for n in shape])

    take("faircast_version", str)
    classes = [resolve(job.result) for job in JOBS.values()]
    kinds = {_name(kind, batch): (kind, batch) for kind in classes for batch in (False, True)}
    kind, batch = kinds[take("kind", str).item()]
    leading = take("batch_shape", int, -1).tolist() if batch else []
    labels = _LABEL_TYPES[take("label_type", str).item()]
    sizes = {"users": take("users", int).item(), "groups": np.size(record["group_labels"])}
    if np.size(record["antennas"]):
        sizes["antennas"] = take("antennas", int).item()
    beams = take("beams_per_group", int).item()
    defaults = {each.name: each.default for each in dataclasses.fields(kind)}
    fields = layout(kind, tuple(record))
    is_invalid = not batch and take("status", str).item() == Status.INVALID_INPUT
    values: dict[str, Any] = {}
    # An axis such as the slots has its length from the first array in which no other is unknown.
    for name in sorted(fields, key=lambda name: len(set(fields[name].names) - set(sizes))):
        axes = fields[name]
        optional = defaults.get(name, 0) is None and not (batch and name in ("beamformers", "sinr"))
        optional &= not (is_invalid and kind is Solution and name in _FIGURES)
        if (batch and name == "history") or (optional and not np.size(record[name])):
            continue
        before = [] if axes.shared else leading
        own = [sizes.get(axis, -1) for axis in axes.names] + [beams] * (
            beams > 1 and bool(axes.optional)
        )
        dtype = labels if axes.labels else element_type(kind, name)
        dtype = dtype or (complex if np.iscomplexobj(record[name]) else float)  # an extra
        if is_invalid and dtype is float and not own and not np.size(record[name]):
            record[name] = np.nan  # which JSON spells as it does None
        array = take(name, dtype, *before, *own)
        sizes |= dict(zip(axes.names, array.shape[len(before) :], strict=False))
        values[name] = array if array.ndim or (batch and not axes.shared) else array.item()
    values["extras"] = {name: values.pop(name) for name in fields if name not in defaults} or None
    if not batch:
        return kind(**values | {"status": Status(values["status"])})
    messages = take("error_messages", str, -1).tolist()
    items = take("error_items", int, len(messages), len(leading)).tolist()
    return batch_class(kind)(**values, errors=dict(zip(map(tuple, items), messages, strict=True)))
