"""Reading an array whose axes have their roles."""

import math
from typing import NamedTuple

import numpy as np

from faircast.io.formats.variables import Variable, fewer_users
from faircast.io.meaning.pairs import REAL_IMAG, Pairing
from faircast.model.arrays import AnyArray
from faircast.model.callers import option
from faircast.model.errors import InputError
from faircast.model.memory import require_memory
from faircast.model.roles import Roles, arranged, length_of

_SMALL = 2**24  # entries, up to which scattered users are picked from the whole array


class Layout(NamedTuple):
    """An array with a role for each of its axes. A spare axis has length 1 and the role `batch`."""

    variable: Variable
    roles: Roles
    preset: bool = False
    pairing: Pairing | None = None  # of the `parts` axis, or else along the antennas
    receive_antenna: int | None = None  # the one that is picked
    covariances: bool = False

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
