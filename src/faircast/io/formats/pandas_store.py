"""A data frame that pandas' `to_hdf` wrote. Its text is pickled, and pickles are never loaded."""

from typing import Any

from faircast.io.formats.hdf5_datasets import read_dataset
from faircast.io.formats.hdf5_links import LinkedFiles
from faircast.io.formats.variables import Variable
from faircast.model.memory import require_memory

_REMEDY = "Save the frame with to_csv, or its channels with np.save."


def frame_variables(name: str, group: Any, links: LinkedFiles) -> list[Variable]:
    """The frame as a table, and beside it each column that is pickled."""
    if _text(group.attrs["pandas_type"]) != "frame":
        fault = f"it is a pandas store in the format 'table', which pickles its names. {_REMEDY}"
        return [Variable.blocked(name, fault, rival=True)]

    def read(key: str) -> Any:
        node = links.child(group, key)
        require_memory(400 * node.size, f"reading the pandas store {name}", _REMEDY)
        return read_dataset(name, node, links)

    def levels(key: str) -> list[tuple[str, list[str]]]:
        """An index: the name and the entries of each of its levels."""
        multi = range(int(group.attrs.get(f"{key}_nlevels", 0)))
        found = []
        for level, codes in [(f"{key}_level{n}", f"{key}_label{n}") for n in multi] or [(key, "")]:
            title = _text(links.child(group, level).attrs.get("name", ""))
            entries = read(level)[read(codes) if codes else ...]
            found.append(("" if title == "N." else title, list(map(_text, entries))))  # None
        return found

    def names(key: str) -> list[str]:
        return [" ".join(each) for each in zip(*(level for _, level in levels(key)), strict=True)]

    columns: dict[str, Any] = {}
    pickled = []
    for block in range(int(group.attrs["nblocks"])):
        items, values = names(f"block{block}_items"), links.child(group, f"block{block}_values")
        if values.dtype.hasobject:
            fault = f"this pandas store holds it as a pickle, which is never loaded. {_REMEDY}"
            pickled += [Variable.blocked(f"{name}/{item}", fault) for item in items]
        elif "value_type" not in values.attrs:  # which times have
            columns |= zip(items, read(f"block{block}_values").T.tolist(), strict=True)
    index = [(title or "index", entries) for title, entries in levels("axis1")]
    ordered = index + [(each, columns[each]) for each in names("axis0") if each in columns]
    return [Variable.of_columns(name, ordered), *pickled] if columns else pickled


def _text(value: Any) -> str:
    return value.decode(errors="backslashreplace") if isinstance(value, bytes) else str(value)
