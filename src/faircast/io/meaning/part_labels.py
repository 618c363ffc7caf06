"""The labels of an axis of length 2, which say what the two numbers of each entry are."""

import contextlib
import re
from dataclasses import replace

from faircast.io.formats.variables import Variable
from faircast.io.meaning.halves import two_halves
from faircast.model.errors import InputError


def with_part_labels(variables: list[Variable]) -> list[Variable]:
    """Each real array with its `halves`. A dimension that has such labels is renamed `parts`."""
    if not (paired := {v for v in variables if v.kind == "real" and 2 in v.shape and not v.cells}):
        return variables
    labels: dict[tuple[str, str], tuple[str, ...]] = {}  # by folder and dimension
    for each in variables:
        if each.kind == "text" and each.size == 2 and each.fetch:
            with contextlib.suppress(InputError, OSError):
                if _name_halves(names := tuple(each.read().astype(str).ravel().tolist())):
                    for dimension in each.dimensions or (each.leaf, ""):
                        labels[each.folder, dimension] = names
    return [_labelled(each, labels) if each in paired else each for each in variables]


def _labelled(variable: Variable, labels: dict[tuple[str, str], tuple[str, ...]]) -> Variable:
    for axis, dimension in enumerate(variable.dimensions):
        if dimension and variable.shape[axis] == 2:
            names = labels.get((variable.folder, dimension)) or labels.get(("", dimension))
            words = tuple(re.findall("[A-Z]?[a-z]+", dimension))  # such as mag_phase
            if names or (len(words) == 2 and all(half.kind for half in two_halves(words))):
                renamed = (*variable.dimensions[:axis], "parts", *variable.dimensions[axis + 1 :])
                return replace(variable, halves=names or words, dimensions=renamed)
    names = labels.get((variable.folder, ""))
    return replace(variable, halves=names) if names else variable


def _name_halves(names: tuple[str, ...]) -> bool:
    kinds = {half.kind for half in two_halves(names)}
    return kinds == {"real", "imag"} or "phase" in kinds
