"""Which group each user is in: by the options, or by labels in the file or in another."""

from typing import NamedTuple

import numpy as np

from faircast.io.formats.variables import Variable, text_array
from faircast.io.meaning.arrays import distinct, is_labels
from faircast.model.arrays import AnyArray, IntArray
from faircast.model.callers import for_command
from faircast.model.errors import InputError, counted, listing
from faircast.model.validation import label_indices


class Grouping(NamedTuple):
    """One of: a number of equal consecutive groups, their sizes, or a label for each user."""

    equal: int | None = None
    sizes: tuple[int, ...] | None = None
    labels: AnyArray | None = None  # for all of the file's users, or for the selected ones

    def check(self, selected: int, total: int) -> None:
        users = counted(selected, "user")
        if self.equal is not None and selected % self.equal:
            raise InputError(
                f"{self.equal} equal groups do not divide {users}."
                + for_command(" Use --group-sizes or --group-labels, or select users with --users.")
            )
        if self.sizes is not None and sum(self.sizes) != selected:
            raise InputError(f"the group sizes add up to {sum(self.sizes)}, for {users}.")
        if self.labels is not None and len(self.labels) not in (selected, total):
            raise InputError(
                f"there are {len(self.labels)} group labels for {users}. Give one for each user."
            )

    def assign(self, indices: IntArray, total: int) -> AnyArray:
        """A label for each of the selected users."""
        if self.labels is not None:
            return self.labels[indices] if len(self.labels) == total else self.labels
        if self.sizes is not None:
            return np.repeat(np.arange(len(self.sizes)), self.sizes)
        assert self.equal is not None
        return np.repeat(np.arange(self.equal), len(indices) // self.equal)


def labels_beside(variables: list[Variable], channels: Variable | None) -> Variable | None:
    """The `groups` variable: the one beside the channels, if there are several."""
    found = [v for v in variables if is_labels(v) and (v.long_axes <= 1 or v.cells)]
    if channels is not None:
        tables = {channels.name, channels.owner, *channels.parts} - {""}
        own = [each for each in found if each.owner in tables]
        found = own[:1] or [v for v in found if not v.owner]
        found = [v for v in found if v.folder == channels.folder] or found
    if len(found := distinct(found)) > 1:
        remedy = for_command(" Choose with --group-labels.")
        raise InputError(f"{listing(found)} could be the groups.{remedy}")
    return found[0] if found else None


def labels_of(variable: Variable) -> AnyArray:
    variable.require_readable()
    if variable.pieces:
        each = [label for cell in variable.cells for label in cell.read().ravel().tolist()]
        texts = any(isinstance(label, str) for label in each)
        variable = Variable.of(
            variable.name, text_array([*map(str, each)]) if texts else np.array(each)
        )
    if variable.cells or variable.kind not in ("real", "text", "booleans"):
        raise InputError(variable.misfit("a label for each user"))
    values = np.atleast_1d(variable.read())
    if values.size == 1 and values.dtype.kind in "iuf" and values.item() > 1:
        raise InputError(
            f"{variable.name} is the single number {values.item():g}, not a label for each user."
            + for_command(f" For that many equal groups, pass --groups {values.item():g}.")
        )
    names, positions = label_indices(values, variable.name, "user")
    if names.dtype.kind == "U" and not names[0]:  # what a string that was never written is
        raise InputError(f"{variable.name} has no label for user {positions.argmin()}.")
    return names[positions]


def case_doubts(labels: AnyArray | None) -> list[str]:
    names = set() if labels is None or labels.dtype.kind != "U" else set(labels.tolist())
    alike = len({name.casefold() for name in names}) < len(names)
    return ["Some labels differ only in letter case, and were read as different groups."] * alike
