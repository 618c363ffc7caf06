"""Group labels, from a variable or from a file of their own."""

import contextlib

import numpy as np

from faircast.io.formats import reader_for, reading
from faircast.io.formats.text.labels import read_text_labels
from faircast.io.formats.variables import Variable
from faircast.io.meaning.contents import Contents
from faircast.model.arrays import AnyArray
from faircast.model.callers import for_command
from faircast.model.errors import InputError, listing
from faircast.model.validation import label_indices


def named_labels(contents: Contents, name: str) -> AnyArray:
    try:
        variable = contents.find(name)
    except InputError as error:
        raise InputError(f"there is no file {name!r} of labels, and: {error}") from None
    return labels_of(variable)


def read_labels(source: str) -> AnyArray:
    """The labels in a file of their own."""
    with reading(source) as file, contextlib.ExitStack() as stack:
        if (reader := reader_for(file, labels_only=True)) is None:
            return read_text_labels(file)
        contents = reader(file, stack)
        named = contents.labels()
        lists = [each for each in contents.variables if each.long_axes == 1 or each.obstacle]
        if len(found := [named] if named else lists) != 1:
            held = listing(contents.variables) or "nothing"
            raise InputError(f"expected one list of labels, or one called groups. It holds {held}.")
        return labels_of(found[0])


def labels_of(variable: Variable) -> AnyArray:
    variable.require_readable()
    if variable.cells or variable.kind not in ("real", "text", "booleans"):
        raise InputError(f"{variable} holds {variable.kind}, not a label for each user.")
    values = np.atleast_1d(variable.read())
    if values.size == 1 and values.dtype.kind in "iuf" and values.item() > 1:
        raise InputError(
            f"{variable.name} is the single number {values.item():g}, not a label for each user."
            + for_command(f" For that many equal groups, pass --groups {values.item():g}.")
        )
    distinct, positions = label_indices(values, variable.name, "user")
    if distinct.dtype.kind == "U" and not distinct[0]:  # what a string that was never written is
        raise InputError(f"{variable.name} has no label for user {positions.argmin()}.")
    return distinct[positions]
