"""Reading the digests of formats 1 to 3, of which only that of the source text can be repeated."""

import contextlib
import functools
import hashlib
import inspect
import json
import sys
from collections.abc import Iterator, Mapping
from types import CellType
from typing import Any

import numpy as np

from faircast.study import growth
from faircast.study.own_code import is_local, names_in
from faircast.study.settings import without_addresses

CURRENT = "v4-"  # begins each digest of a function's data since format 4


def code_digest(function: Any) -> tuple[str, set[int]]:
    """Of its source and all that it names, and the ids of that code. It must never change."""
    seen: set[int] = set()
    return hashlib.sha256("\n".join(_texts(function, seen)).encode()).hexdigest()[:16], seen


def _texts(value: Any, seen: set[int]) -> Iterator[str]:
    if isinstance(value, int | float | complex | str | np.number):
        yield repr(value)
    elif isinstance(value, tuple):
        for each in value:
            yield from _texts(each, seen)
    elif isinstance(value, functools.partial):
        yield from _texts((value.func, value.args, *sorted(value.keywords.items())), seen)
    elif id(value) not in seen and (callable(value) or inspect.ismodule(value)):
        seen.add(id(value))
        defined = inspect.isroutine(value) or inspect.isclass(value) or inspect.ismodule(value)
        value = inspect.unwrap(value) if defined or hasattr(value, "__wrapped__") else type(value)
        home = value if inspect.ismodule(value) else sys.modules.get(value.__module__)
        if home is None or is_local(home) or home.__name__ == "__main__":
            with contextlib.suppress(OSError, TypeError):
                yield from filter(None, [inspect.getsource(value)])
            if inspect.isfunction(value):
                named = map(value.__globals__.get, sorted(names_in(value)))
                enclosed = (c.cell_contents for c in value.__closure__ or () if c != CellType())
                yield from _texts((*named, *enclosed, value.__defaults__), seen)


def renew_channels(
    stored: dict[str, Any], aside: list[growth.Block], wanted: Mapping[str, Any]
) -> list[str]:
    """Give stored channels today's digests. Returns the functions whose data went uncompared."""
    if "sources" not in stored:  # before format 3, a file's digest stood in place of its path
        files = stored["channel"].get("path", [None])
        paths = (cells.get("path") for cells in wanted["system"])
        known = {p: s for p, s in zip(paths, wanted["sources"], strict=True) if s in files}
        stored["sources"] = [
            known.get(c["path"], c["path"]) if files[1:] else files[0] for c in stored["system"]
        ]
    stored.setdefault("channels' digested", [[]] * len(stored["sources"]))
    today = {key: new for new, key in _comparable(wanted) if CURRENT in new}
    renewed = {old: today[k] for old, k in _comparable(stored) if k in today and CURRENT not in old}
    stored["sources"] = [renewed.get(old, old) for old in stored["sources"]]
    for old, new in renewed.items():
        for block in aside:
            if block.point.get(growth.SOURCE) == old.split()[-1]:
                block.point[growth.SOURCE] = new.split()[-1]
    have_data = zip(wanted["sources"], wanted["channels have data"], strict=True)
    return ["the channel model"] * any(has and new in renewed.values() for new, has in have_data)


def _comparable(identity: Mapping[str, Any]) -> Iterator[tuple[str, str]]:
    """Each point's digests, and what every format has: that of the source, and objects' texts."""
    for at, source in enumerate(map(str, identity["sources"])):
        keys, settings = identity["channels' digested"][at], growth.channel_of(identity, at)
        objects = sorted((k, v) for k, v in settings.items() if k in keys and isinstance(v, str))
        yield source, repr([source[:16], objects])


def renew_methods(blocks: list[growth.Block], wanted: Mapping[str, Any], trust: bool) -> list[str]:
    """Give stored methods today's digests. Returns the labels whose data went uncompared.

    Data is taken on `trust` only for a label's latest rows, which come first in `blocks`.
    """
    latest = {block.label: block.method.get("data") for block in reversed(blocks)}
    methods = dict(zip(growth.labels_of(wanted), growth.methods_of(wanted), strict=True))
    trusted = []
    for at, (point, old, label, rows) in enumerate(blocks):
        if not old["code"] or CURRENT in str(old.get("data")):
            continue
        settings = json.loads(without_addresses(json.dumps(old["settings"])))
        for name, new in methods.items():
            vouched = trust and name == label and old.get("data") == latest[label]
            same = (settings, old["code"]) == (new["settings"], new["code"])
            if same and (vouched or not (new["has data"] or old.get("has data"))):
                blocks[at] = growth.Block(point, new, label, rows)
                trusted += [repr(label)] * new["has data"]
    return list(dict.fromkeys(trusted))
