"""A data frame that pandas' `to_hdf` wrote. Its text is pickled, and pickles are never loaded."""

import itertools
import pickletools
import re
from typing import Any

from faircast.io.formats.hdf5_datasets import read_dataset
from faircast.io.formats.hdf5_links import LinkedFiles
from faircast.io.formats.variables import Variable, as_text, text_array
from faircast.model.arrays import AnyArray
from faircast.model.errors import InputError
from faircast.model.memory import require_memory

_REMEDY = "Save the frame with to_csv, or its channels with np.save."
_LITERALS = re.compile("BININT[12]?|(SHORT_)?BINUNICODE|BINFLOAT")
_PUNCTUATION = re.compile("MARK|MEMOIZE|FRAME|APPENDS?|TUPLE|BUILD|STOP")


def frame_variables(name: str, group: Any, links: LinkedFiles) -> list[Variable]:
    """The frame as a table, and beside it each column that is pickled."""
    if as_text(group.attrs["pandas_type"]) != "frame":
        fault = f"it is a pandas store in the format 'table', which pickles its names. {_REMEDY}"
        return [Variable.blocked(name, fault, rival=True)]

    def read(key: str) -> Any:
        node = links.child(group, key)
        require_memory(400 * node.size, f"reading the pandas store {name}", _REMEDY)
        values = read_dataset(name, node, links)
        return _listed_names(values[0].tobytes()) if values.dtype.hasobject else values

    def levels(key: str) -> list[tuple[str, list[str]]]:
        """An index: the name and the entries of each of its levels."""
        multi = range(int(group.attrs.get(f"{key}_nlevels", 0)))
        found = []
        for level, codes in [(f"{key}_level{n}", f"{key}_label{n}") for n in multi] or [(key, "")]:
            title = as_text(links.child(group, level).attrs.get("name", ""))
            entries = read(level)[read(codes) if codes else ...]
            found.append(("" if title == "N." else title, list(map(as_text, entries))))  # None
        return found

    def names(key: str) -> list[str]:
        return [" ".join(each) for each in zip(*(level for _, level in levels(key)), strict=True)]

    columns: dict[str, Any] = {}
    pickled = []
    for block in (f"block{at}" for at in range(int(group.attrs["nblocks"]))):
        items, values = names(f"{block}_items"), links.child(group, f"{block}_values")
        if values.dtype.hasobject:
            fault = f"this pandas store holds it as a pickle, which is never loaded. {_REMEDY}"
            pickled += [Variable.blocked(f"{name}/{item}", fault) for item in items]
        elif "value_type" not in values.attrs:  # which times have
            columns |= zip(items, read(f"{block}_values").T.tolist(), strict=True)
    index = [(title or "index", entries) for title, entries in levels("axis1")]
    ordered = index + [(each, columns[each]) for each in names("axis0") if each in columns]
    return [Variable.of_columns(name, ordered), *pickled] if columns else pickled


def _listed_names(pickle: bytes) -> AnyArray:
    """pandas pickles an index that mixes numbers with names. Only its literals are read."""
    steps = [(code.name, value) for code, value, _ in pickletools.genops(pickle)]
    steps = list(itertools.takewhile(lambda step: step[0] != "EMPTY_LIST", reversed(steps)))
    if not all(_LITERALS.fullmatch(code) or _PUNCTUATION.fullmatch(code) for code, _ in steps):
        raise InputError(f"pandas stored its index as a pickle, which is never loaded. {_REMEDY}")
    return text_array([str(value) for code, value in reversed(steps) if _LITERALS.fullmatch(code)])
