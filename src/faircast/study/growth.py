"""Which stored rows a changed spec can keep.

A row belongs to a point's settings and a method's, whatever their order, units and labels. Both are
read from a study's identity, which every version of the manifest holds.
"""

import collections
import inspect
import json
from collections.abc import Mapping
from typing import Any, NamedTuple

from faircast.api.jobs import JOBS, texts_of
from faircast.channels.models import MODELS
from faircast.methods import registry
from faircast.model.callers import option
from faircast.model.errors import InputError, listing
from faircast.study.settings import without_addresses
from faircast.study.system import OF_MODELS

Settings = dict[str, Any]
Rows = dict[int, list[str]]  # by trial: the cells of a `Grade`
_UNSAID: Settings = {  # what leaving a key out of [system] means
    key: (text.none if text.default is None else text.default) if text.metavar else False
    for job in JOBS
    for key, text in texts_of(job).items()
} | dict.fromkeys(("noise", "weights", "demands"), 1)
_UNSAID |= dict.fromkeys(("protected_receivers", "error_variance", "error_radius", "min_rates"), 0)
_USUAL = {"effort": "normal", "time_limit": None, "ignore_error": False}
_IN_DECIBELS = ("_db", "_dbm", "_dbw")


class Block(NamedTuple):
    """One method's rows at one point."""

    point: Settings
    method: Settings
    label: str
    rows: Rows


def points_of(identity: Mapping[str, Any], wanted: Mapping[str, Any]) -> list[Settings]:
    """All that decides each point's problems. `wanted` tells what an early format left out."""
    files, sources = identity["channel"].get("path", [None]), identity.get("sources")
    if sources is None:
        paths = (cells.get("path") for cells in wanted["system"])
        known = {p: s for p, s in zip(paths, wanted["sources"], strict=True) if s in files}
        sources = [
            known.get(c["path"], c["path"]) if files[1:] else files[0] for c in identity["system"]
        ]
    if "functions' data" not in identity:  # then only a function's code can be compared
        by_code = {source[:16]: source for source in wanted["sources"] if source}
        sources = [source and by_code.get(source[:16], source) for source in sources]
    digested = identity.get("channels' digested", [[]] * len(sources))
    each = zip(identity["system"], sources, digested, strict=True)
    return [_point(cells, identity["channel"], *source) for cells, *source in each]


def _is_unsaid(key: str, cell: Any) -> bool:
    """Whether it is the default, in any unit, given once or for each user or group."""
    usual = _UNSAID.get(key.removesuffix("_percent"))
    if isinstance(cell, str) and type(usual) is int:
        return {word.removesuffix("%").removesuffix(".0") for word in cell.split()} == {str(usual)}
    return bool(cell == usual)


def _point(cells: Settings, channel: Settings, source: str | None, digested: list[str]) -> Settings:
    def is_repeated(key: str) -> bool:
        """In decibels. Beside an error's size, a unit says that it is a share, and so counts."""
        plain = key.rpartition("_")[0]
        return key.endswith(_IN_DECIBELS) and plain in cells and not plain.startswith("error_")

    drawn = {key: cells[key] for key in OF_MODELS if key in cells}
    drawn |= {key: cells.get(key, _only(value)) for key, value in channel.items()}
    point = {
        key: value
        for key, value in cells.items()
        if key not in drawn and not is_repeated(key) and not _is_unsaid(key, value)
    }
    if drawn["model"] == "file":  # a file may move, but not change
        del drawn["path"]
    usual = inspect.signature(MODELS[drawn["model"]]).parameters if drawn["model"] in MODELS else {}
    for key, value in drawn.items():
        if key not in digested and (key not in usual or value != usual[key].default):
            point[f"channel's {key}"] = value
    return point | ({"channel's file or code": source.split()[-1]} if source else {})


def _only(value: Any) -> Any:
    """As a swept setting's cell has it."""
    value = value[0] if isinstance(value, list) and len(value) == 1 else value
    return value if isinstance(value, int | float) else str(value)


def methods_of(identity: Mapping[str, Any]) -> list[Settings]:
    """All that decides each method's numbers."""
    methods = []
    keys = "functions' code", "functions' data", "functions' digested", "functions have data"
    columns = (identity.get(key, [None] * len(identity["methods"])) for key in keys)
    for table, code, data, digested, has_data in zip(identity["methods"], *columns, strict=True):
        if code and not data:  # a released folder names an object with its address
            table = json.loads(without_addresses(json.dumps(table)))
        usual = dict(_USUAL)
        if code is None and table["method"] in registry.METHODS:
            usual |= getattr(registry.identify(table["method"])[1], "__dict__", {})
        said = {
            k: v for k, v in table.items() if k != "label" and (k not in usual or v != usual[k])
        }
        reach = {"data": data, "digested": digested, "has data": has_data}
        methods.append({"settings": said, "code": code, **reach})
    return methods


def labels_of(identity: Mapping[str, Any]) -> list[str]:
    blind = ", ignoring the error"
    tables = identity["methods"]
    return [t.get("label", t["method"] + blind * t.get("ignore_error", False)) for t in tables]


def _differences(block: Block, wanted: Settings, label: str) -> list[str]:
    """Where an early folder does not know a function's data, only the label can vouch for them."""
    stored = block.method
    parts = [part for part in ("settings", "code") if stored[part] != wanted[part]]
    if stored.get("data"):  # it decides, as the code's digest also takes in what stands near
        old, new = (
            {k: v for k, v in each["settings"].items() if k not in (each.get("digested") or ())}
            for each in (stored, wanted)
        )
        return [] if (old, stored["data"]) == (new, wanted["data"]) else parts or ["data"]
    vouched = block.label == label and not stored.get("state")  # it was set aside as changed
    return parts or ["data"] * bool(wanted["has data"] and not vouched)


def _name(point: Settings, without: Any = ()) -> str:
    """The same for 2 and 2.0."""
    kept = {k: float(v) if type(v) is int else v for k, v in point.items() if k not in without}
    return json.dumps(kept, sort_keys=True)


def require_same_study(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> None:
    """A spec that shares nothing with the folder is another study, and has come here by mistake."""
    changed = [key for key in ("seed", "decision") if stored.get(key) != wanted.get(key)]
    both = points_of(stored, wanted), points_of(wanted, wanted)
    keys = {key for points in both for point in points for key in point}
    swept = {
        k for k in keys for points in both if any(p.get(k) != points[0].get(k) for p in points)
    }
    old, new = ({_name(point, swept) for point in points} for points in both)
    if not changed and old.isdisjoint(new):
        differing = sorted(k for k in keys - swept if both[0][0].get(k) != both[1][0].get(k))
        changed = [key if key.startswith("channel's") else f"system's {key}" for key in differing]
    if changed:
        raise InputError(
            f"it holds a different study: its {listing(changed)} differed. Use another folder; or, "
            "to add a value of a setting, list the stored one beside it."
        )


class Growth:
    """Deals blocks of rows to the places that a spec has for them."""

    def __init__(self, wanted: Mapping[str, Any], trials: int) -> None:
        self._methods, self._labels = methods_of(wanted), labels_of(wanted)
        self._trials, self._points = trials, collections.defaultdict[str, list[int]](list)
        for at, point in enumerate(points_of(wanted, wanted)):
            self._points[_name(point)].append(at)
        self.kept = collections.defaultdict[tuple[int, int], Rows](dict)  # by point and method
        self.aside: list[Block] = []

    def _owners(self, block: Block) -> list[int]:
        """The methods that would give these rows; first the one that has their label."""
        pairs = enumerate(zip(self._methods, self._labels, strict=True))
        same = [at for at, pair in pairs if not _differences(block, *pair)]
        return sorted(same, key=lambda at: self._labels[at] != block.label)

    def require_unchanged(self, shown: list[Block], aside: list[Block]) -> None:
        """Refuse a label whose rows came from other settings, unless the new ones have rows too."""
        distinct = {(block.label, json.dumps(block.method)): block for block in (*aside, *shown)}
        served = {at for block in distinct.values() for at in self._owners(block)}
        for block in {block.label: block for block in shown}.values():
            at = self._labels.index(block.label) if block.label in self._labels else None
            if at is not None and at not in served and not self._owners(block):
                parts = listing(_differences(block, self._methods[at], block.label))
                raise InputError(
                    f"in methods, the {parts} of {block.label!r} changed since its rows were "
                    f"stored. Give it a new label, or pass {option('rerun_changed', True)} to run "
                    "it again. The stored rows are kept either way."
                )

    def deal(self, block: Block) -> None:
        left = dict(block.rows)
        points = self._points.get(_name(block.point), [])
        for place in [(point, method) for method in self._owners(block) for point in points]:
            kept = self.kept[place]
            for trial in [t for t in left if t < self._trials and t not in kept]:
                kept[trial] = left.pop(trial)
        if left:
            self.aside.append(block._replace(rows=left))
