"""Which stored rows a changed spec can keep.

A row belongs to a point's settings and a method's, whatever their order, units and labels. Both are
read from a study's identity, which every version of the manifest holds.
"""

import collections
import contextlib
import inspect
import json
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from faircast.api.jobs import JOBS, texts_of
from faircast.channels.models import MODELS
from faircast.methods import registry
from faircast.model.callers import option
from faircast.model.errors import InputError, listing
from faircast.study.system import OF_MODELS, RECEIVERS, UNITS

Settings = dict[str, Any]
Rows = dict[int, list[Any]]  # by trial: the cells of `FIGURES`, and a dictionary of metrics' cells
_DEFAULTS: Settings = {  # what leaving a key out of [system] means
    key: (text.none if text.default is None else text.default) if text.metavar else False
    for job in JOBS
    for key, text in texts_of(job).items()
} | dict.fromkeys(("noise", "weights", "demands"), 1)
_DEFAULTS |= dict.fromkeys((RECEIVERS, "error_variance", "error_radius", "min_rates"), 0)
_USUAL = {"effort": "normal", "time_limit": None, "ignore_error": False}
SOURCE = "channel's file or code"
DIGESTS = {  # the first fields of a method's `Fingerprint`, and their keys in an identity
    "code": "functions' code",
    "data": "functions' data",
    "digested": "functions' digested",
    "has data": "functions have data",
}


class Block(NamedTuple):
    """One method's rows at one point."""

    point: Settings
    method: Settings
    label: str
    rows: Rows


def channel_of(identity: Mapping[str, Any], point: int) -> Settings:
    """The channel model's settings at one point."""
    cells = identity["system"][point]
    settings = {key: cells[key] for key in OF_MODELS if key in cells}
    return settings | {k: cells.get(k, _as_cell(v)) for k, v in identity["channel"].items()}


def _as_cell(value: Any) -> Any:
    value = value[0] if isinstance(value, list) and len(value) == 1 else value
    return value if isinstance(value, int | float) else str(value)


def points_of(identity: Mapping[str, Any]) -> Iterator[Settings]:
    """All that decides each point's problems."""
    for at, (cells, source) in enumerate(zip(identity["system"], identity["sources"], strict=True)):
        channel = channel_of(identity, at)
        point = {key: cell for key, cell in cells.items() if key not in channel}
        if channel["model"] == "file":  # a file may move, but not change
            del channel["path"]
        usual = inspect.signature(MODELS.get(channel["model"], lambda: None)).parameters
        for key, value in channel.items():
            is_default = key in usual and value == usual[key].default
            if not is_default and key not in identity["channels' digested"][at]:
                point[f"channel's {key}"] = value
        yield _normal_form(point | ({SOURCE: source.split()[-1]} if source else {}))


def _normal_form(point: Settings) -> Settings:
    """The same for equal values, in any unit, given once or for each user, or left to default."""
    normal = {}
    for key, cell in point.items():
        if key.startswith("channel's"):
            normal[key] = float(cell) if type(cell) is int else cell
        elif not any(key.removesuffix(unit) in point for unit in UNITS if key.endswith(unit)):
            # Beside an error's size, a unit says that it is a share of the channel.
            is_share = key.startswith("error_") and any(key + unit in point for unit in UNITS)
            value = _rounded(f"{100 * cell}%" if is_share else cell)
            if key == "group_sizes" and isinstance(value, float):
                normal |= {"groups": float(len(cell.split())), "users_per_group": value}
            elif value != _DEFAULTS.get(key):
                normal[key] = value
    return normal


def _rounded(cell: Any) -> Any:
    """Numbers to 12 digits, since 20 dBm and 100 mW may differ in the last bit."""
    with contextlib.suppress(ValueError):
        numbers = [float(f"{float(word.rstrip('%')):.12g}") for word in str(cell).split()]
        numbers = numbers[:1] if len(set(numbers)) == 1 else numbers
        unit = "%" * ("%" in str(cell) and any(numbers))
        return " ".join(f"{n}{unit}" for n in numbers) if unit or len(numbers) != 1 else numbers[0]
    return cell


def methods_of(identity: Mapping[str, Any]) -> list[Settings]:
    """All that decides each method's numbers."""
    methods = []
    for at, table in enumerate(identity["methods"]):
        method = {part: identity[key][at] for part, key in DIGESTS.items() if key in identity}
        usual = dict(_USUAL)
        if method["code"] is None and table["method"] in registry.METHODS:
            usual |= getattr(registry.identify(table["method"])[1], "__dict__", {})
        given = {k: v for k, v in table.items() if k != "label" and v != usual.get(k, ...)}
        methods.append({"settings": given, **method})
    return methods


def labels_of(identity: Mapping[str, Any]) -> list[str]:
    tables, blind = identity["methods"], ", ignoring the error"
    return [t.get("label", t["method"] + blind * t.get("ignore_error", False)) for t in tables]


def metrics_of(identity: Mapping[str, Any]) -> list[str]:
    """Each metric's key in a row. An edited metric has another, so its values are never mixed."""
    return [f"{name} {digest}" for name, digest in identity.get("metrics", {}).items()]


def _differences(stored: Settings, wanted: Settings) -> list[str]:
    """`data` decides, since the digest of the code also changes with a comment."""
    old, new = (
        {k: v for k, v in each["settings"].items() if k not in (each.get("digested") or ())}
        for each in (stored, wanted)
    )
    if (old, stored.get("data")) == (new, wanted["data"]):
        return []
    return [part for part in ("settings", "code") if stored[part] != wanted[part]] or ["data"]


def _name(point: Settings, without: Any = ()) -> str:
    return json.dumps({k: v for k, v in point.items() if k not in without}, sort_keys=True)


def require_same_study(stored: Mapping[str, Any], wanted: Mapping[str, Any]) -> None:
    """A spec that shares nothing with the folder is another study, and has come here by mistake."""
    changed = [key for key in ("seed", "decision") if stored.get(key) != wanted.get(key)]
    both = list(points_of(stored)), list(points_of(wanted))
    keys = {key for points in both for point in points for key in point}
    swept = {k for k in keys for each in both if any(p.get(k) != each[0].get(k) for p in each)}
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
    """Assigns stored rows to the points and methods of a spec, and sets aside the rest."""

    def __init__(self, wanted: Mapping[str, Any], trials: int) -> None:
        self.wanted, self.trials = wanted, trials
        self._methods, self._labels = methods_of(wanted), labels_of(wanted)
        self._points = collections.defaultdict[str, list[int]](list)
        for at, point in enumerate(points_of(wanted)):
            self._points[_name(point)].append(at)
        self.kept = collections.defaultdict[tuple[int, int], Rows](dict)  # by point and method
        self.aside: list[Block] = []

    def _owners(self, block: Block) -> list[int]:
        """The methods that would give these rows; first the one that has their label."""
        same = [at for at, each in enumerate(self._methods) if not _differences(block.method, each)]
        return sorted(same, key=lambda at: self._labels[at] != block.label)

    def require_unchanged(self, shown: list[Block], aside: list[Block]) -> None:
        """Refuse a label whose rows came from other settings, unless the new ones have rows too."""
        distinct = {(block.label, json.dumps(block.method)): block for block in (*aside, *shown)}
        served = {at for block in distinct.values() for at in self._owners(block)}
        for block in {block.label: block for block in shown}.values():
            at = self._labels.index(block.label) if block.label in self._labels else None
            if at is not None and at not in served and not self._owners(block):
                parts = listing(_differences(block.method, self._methods[at]))
                raise InputError(
                    f"in methods, the {parts} of {block.label!r} changed since its rows were "
                    f"stored. Give it a new label, or pass {option('rerun_changed', True)} to run "
                    "it again. The stored rows are kept either way."
                )

    def assign(self, block: Block) -> int:
        """Returns how many rows have no place. The values of other metrics are set aside too."""
        left, placed, metrics = dict(block.rows), set(), metrics_of(self.wanted)
        points = self._points.get(_name(_normal_form(block.point)), [])
        for place in [(point, method) for method in self._owners(block) for point in points]:
            kept = self.kept[place]
            for trial, (*cells, values) in list(left.items()):
                fits = trial not in kept or (values and kept[trial][:-1] == cells)
                if fits and trial < self.trials and trial not in placed:
                    placed.add(trial)
                    row = kept.setdefault(trial, [*cells, {}])
                    row[-1] |= {key: cell for key, cell in values.items() if key in metrics}
                    left[trial] = [*cells, {k: v for k, v in values.items() if k not in metrics}]
        if left := {trial: row for trial, row in left.items() if row[-1] or trial not in placed}:
            self.aside.append(block._replace(rows=left))
        return len(block.rows) - len(placed)
