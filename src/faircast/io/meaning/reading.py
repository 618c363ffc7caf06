"""Reading an array whose axes have their roles."""

import math
import re
from typing import NamedTuple

import numpy as np

from faircast.io.formats.variables import Variable, fewer_users
from faircast.io.meaning.pairs import REAL_IMAG, Pairing
from faircast.io.names import role_of
from faircast.model.arrays import AnyArray
from faircast.model.callers import option
from faircast.model.errors import InputError
from faircast.model.memory import require_memory
from faircast.model.roles import Roles, arranged, length_of

_SMALL = 2**24  # entries, up to which scattered users are picked from the whole array
# Symbols such as Nt and K have other meanings too, so they only fill a role that no name has.
_LETTERS = {"antennas": r"[NnMm]_?[Tt]", "users": r"K|[Nn]_?[Uu]"}
_AUTOMATIC = re.compile(r"((phony_)?dim_?\d+)?")


class ArrayLayout(NamedTuple):
    """An array with a role for each of its axes. A spare axis has length 1 and the role `batch`."""

    variable: Variable
    roles: Roles
    preset: bool = False
    pairing: Pairing | None = None  # of the `parts` axis, or else along the antennas
    receive_antenna: int | None = None  # the one that is picked
    covariances: bool = False
    batch_subcarriers: int = 1  # on a frequency axis that a preset or a name made a batch

    def length(self, *roles: str) -> int:
        return length_of(self.roles, self.variable.shape, *roles)

    @property
    def users(self) -> int:
        return self.length("groups", "users")

    @property
    def antennas(self) -> int:
        entries = self.length("sites", "antennas") // (2 if self.paired_antennas else 1)
        return math.isqrt(entries) if self.covariances else entries

    @property
    def inner(self) -> dict[str, int]:
        """The axes between users and antennas in what is read, with their lengths."""
        if self.covariances:
            return {"antennas": self.antennas}
        roles = ("subcarriers", "receive")[: 2 if self.receive_antenna is None else 1]
        return {role: self.length(role) for role in roles if self.length(role) > 1}

    @property
    def paired_antennas(self) -> bool:
        return self.pairing is not None and "parts" not in self.roles

    @property
    def antennas_first(self) -> bool:
        """Whether channels are columns, as in papers, which write both hᴴw and hᵀw."""
        order = list(dict.fromkeys(role for role in self.roles if role in ("users", "antennas")))
        return order == ["antennas", "users"] and not self.preset and not self.covariances

    def read(self, users: list[range]) -> AnyArray:
        """(..., users, *inner, antennas). Only these users are loaded, where the format allows."""
        if (self.receive_antenna or 0) >= (count := self.length("receive")):
            raise InputError(
                f"{option('receive_antenna')} counts from 0, and {self.variable} has {count} for "
                "each user."
            )
        own, axis = math.prod(self.inner.values()) * self.antennas, -2 - len(self.inner)
        size = self.length("batch", "paths") * own * sum(map(len, users))
        require_memory(48 * size, f"reading {self.variable}", fewer_users())
        if self.length("groups") > 1 or (len(users) > 1 and self.variable.size < _SMALL):
            return self._window(slice(None)).take(np.concatenate(users), axis)
        parts = [self._window(slice(run.start, run.stop, run.step)) for run in users]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis)

    def _window(self, users: slice) -> AnyArray:
        chosen, roles = {"users": users}, self.roles
        if self.receive_antenna is not None:
            chosen["receive"] = slice(self.receive_antenna, self.receive_antenna + 1)
        values = self.variable.read(tuple(chosen.get(role, slice(None)) for role in roles))
        if "parts" in roles:
            values = (self.pairing or REAL_IMAG).join(*np.split(values, 2, roles.index("parts")))
        elif self.pairing:
            axis = max((at for at, role in enumerate(roles) if role == "antennas"), default=None)
            if axis is None or values.shape[axis] % 2:
                raise InputError(
                    f"{option('pairs')} needs an even number of entries along the antennas, but "
                    f"{self.variable} has {self.length('antennas')}."
                )
            halves = self.pairing.split(np.moveaxis(values, axis, -1))
            values = np.moveaxis(self.pairing.join(*halves), -1, axis)
        whole = arranged(values, roles)
        shape = (*whole.shape[:-3], *self.inner.values(), self.antennas)
        return np.require(whole.reshape(shape), np.complex128, ["C", "W"])


def named_roles(variable: Variable, piece: bool = False) -> Roles | None:
    """A role for each axis, if the names leave no doubt. In a matrix, one name is enough."""
    if not variable.dimensions:
        return None
    pairs = enumerate(zip(variable.dimensions, variable.shape, strict=True))
    in_matrix = variable.long_axes < 3
    roles = {axis: role_of(name, in_matrix) for axis, (name, length) in pairs if length > 1}
    for role, letters in _LETTERS.items():
        lettered = [axis for axis in roles if re.fullmatch(letters, variable.dimensions[axis])]
        if len(lettered) == 1 and role not in roles.values():
            roles[lettered[0]] = role
    given = set(roles.values())
    complete = {"users", "antennas"} <= set(map(role_of, variable.dimensions)) and None not in given
    one_user = piece and not given & {"users", None}
    if len(roles) < 3 and not (given & {"parts", "paths"} or one_user or complete):
        for known, other in (("users", "antennas"), ("antennas", "users")):
            if list(roles.values()).count(known) == 1:
                roles = {axis: known if role == known else other for axis, role in roles.items()}
                break
        else:
            return None
    found = [role for role in roles.values() if role != "batch"]
    if None in found or any(found.count(role) > 1 for role in set(found) - {"antennas"}):
        return None
    if len(roles) > 2 and not {"antennas", "antennas" if piece else "users"} <= set(found):
        return None
    parts = [variable.shape[axis] for axis, role in roles.items() if role == "parts"]
    if parts and (parts, variable.kind) != ([2], "real"):
        return None
    return tuple(roles.get(axis) or "batch" for axis in range(len(variable.shape)))


def has_unknown_names(variable: Variable) -> bool:
    """Whether somebody named a matrix's axes, in words that do not say which is which."""
    named = not all(map(_AUTOMATIC.fullmatch, variable.dimensions))
    return named and variable.long_axes == 2 and named_roles(variable) is None
