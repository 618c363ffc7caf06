"""Any value of a setting as text, without the addresses that differ between processes."""

import collections
import contextlib
import json
import re
from collections.abc import Sequence
from typing import Any

import numpy as np


def is_simple(value: Any) -> bool:
    """Whether its text tells all of it. Any other value is compared by its digest."""
    return value is None or isinstance(value, int | float | str | np.integer | np.bool_)


def without_addresses(text: str) -> str:
    return re.sub(r" at 0x\w+", "", text)


def as_json(value: Any, indent: int | None = None) -> str:
    return json.dumps(_plain(value), indent=indent, ensure_ascii=False)


def _plain(value: Any) -> Any:
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, dict):
        return {_plain(k) if is_simple(k) else shown(k): _plain(v) for k, v in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(each) for each in value]
    with contextlib.suppress(Exception):  # of an object that only looks like an array
        if (array := np.asarray(value)).dtype.kind in "biufU" and array.dtype.char != "g":
            return array.tolist()
    return without_addresses(str(value))


def shown(value: Any) -> Any:
    """For a label, a cell or an axis: a real number, or one short line."""
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, int | float | str):
        return value
    return " ".join(without_addresses(str(getattr(value, "__name__", value))).split())[:80]


def shown_apart(values: Sequence[Any]) -> list[Any]:
    """Objects that would look alike are numbered."""
    texts = [shown(value) for value in values]
    counts = collections.Counter(texts)
    return [
        text if counts[text] == 1 or is_simple(value) else f"{text} #{number}"
        for number, (value, text) in enumerate(zip(values, texts, strict=True), 1)
    ]
