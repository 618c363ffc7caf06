"""Which axis of a file's array is which, and reading it as (..., users, antennas)."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from faircast.io.formats.variables import Variable, fewer_users
from faircast.io.meaning.pairs import REAL_IMAG, Pairing
from faircast.io.meaning.suspicions import polar_doubt
from faircast.model.arrays import AnyArray
from faircast.model.callers import option
from faircast.model.errors import InputError, counted, listing, unknown
from faircast.model.memory import require_memory

ROLES = ("users", "antennas", "batch", "groups", "sites", "receive", "parts", "paths")
PRESETS = ("sionna", "deepmimo", "quadriga")
_SMALL = 2**24  # entries, up to which scattered users are picked from the whole array


class Layout(NamedTuple):
    """An array with a role for each of its axes. A spare axis has length 1 and the role `batch`."""

    variable: Variable
    roles: tuple[str, ...]
    preset: bool = False
    pairing: Pairing | None = None  # of the `parts` axis, or else along the antennas

    def length(self, *roles: str) -> int:
        pairs = zip(self.roles, self.variable.shape, strict=True)
        return math.prod(length for role, length in pairs if role in roles)

    @property
    def users(self) -> int:
        return self.length("groups", "users")

    @property
    def antennas(self) -> int:
        return self.length("sites", "antennas") // (2 if self.paired_antennas else 1)

    @property
    def paired_antennas(self) -> bool:
        return self.pairing is not None and "parts" not in self.roles

    @property
    def antennas_first(self) -> bool:
        """Whether channels are columns, as in papers, which write both hᴴw and hᵀw."""
        order = [role for role in self.roles if role in ("users", "antennas")]
        return order == ["antennas", "users"] and not self.preset

    def read(self, users: list[range], receive_antenna: int | None) -> AnyArray:
        """The chosen users' channels. Only they are loaded, where the format allows."""
        if self.paired_antennas and self.length("antennas") % 2:
            raise InputError(
                f"{option('pairs')} needs an even number of entries along the antennas, but "
                f"{self.variable} has {self.length('antennas')}."
            )
        count = self.length("receive")
        if receive_antenna is None and count > 1:
            raise InputError(
                f"{self.variable} has {count} receive antennas for each user, and faircast models "
                f"one. Pick one with {option('receive_antenna', 0)}, or combine them beforehand."
                + _first_deepmimo(self)
            )
        if (receive_antenna or 0) >= count:
            raise InputError(
                f"{option('receive_antenna')} counts from 0, and {self.variable} has {count} for "
                "each user."
            )
        size = self.length("batch", "paths") * self.antennas * sum(map(len, users))
        require_memory(48 * size, f"reading {self.variable}", fewer_users())
        receive = slice(receive_antenna or 0, (receive_antenna or 0) + 1)
        if self.length("groups") > 1 or (len(users) > 1 and self.variable.size < _SMALL):
            return self._window(slice(None), receive)[..., np.concatenate(users), :]
        parts = [self._window(slice(run.start, run.stop, run.step), receive) for run in users]
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=-2)

    def _window(self, users: slice, receive: slice) -> AnyArray:
        chosen = {"users": users, "receive": receive}
        values = self.variable.read(tuple(chosen.get(role, slice(None)) for role in self.roles))
        order = ("parts", "paths", "receive", "batch", "groups", "users", "sites", "antennas")
        axes = sorted(range(values.ndim), key=lambda axis: order.index(self.roles[axis]))
        batch = [n for n, r in zip(values.shape, self.roles, strict=True) if r == "batch" and n > 1]
        lengths = [self.length(role) for role in ("parts", "paths", "sites", "antennas")]
        parts = values.transpose(axes).reshape(*lengths[:2], *batch, -1, *lengths[2:])
        if len(parts) == 2:
            paths = (self.pairing or REAL_IMAG).join(*parts)
        else:
            paths = self.pairing.join(*self.pairing.split(parts[0])) if self.pairing else parts[0]
        with np.errstate(invalid="ignore", over="ignore"):  # which mark their users as unusable
            total = paths[0] if len(paths) == 1 else paths.sum(axis=0, dtype=np.complex128)
        return np.require(total.reshape(*batch, -1, self.antennas), np.complex128, ["C", "W"])


def _first_deepmimo(layout: Layout) -> str:
    """DeepMIMO 1 has no axis for receive antennas, which its users' matrices do not show."""
    if not layout.preset or "{:}" not in layout.variable.name or "batch" in layout.roles:
        return ""
    axes = option("axes", ",".join([*layout.roles[:-2], "antennas", "batch"]))
    return f" For DeepMIMO 1, whose matrices are antennas by subcarriers, pass {axes}."


def axis_words(axes: str | Sequence[str]) -> tuple[str, ...]:
    if not isinstance(axes, str | list | tuple):
        raise InputError(f"axes must be roles such as 'users,antennas', but is {axes!r}.")
    words = axes.replace(",", " ").split() if isinstance(axes, str) else axes
    return tuple(str(word).lower() for word in words)


def stated_layout(variable: Variable, axes: str | Sequence[str]) -> Layout:
    """`axes` has a role for each axis. Axes of length 1 need none."""
    roles = axis_words(axes)
    roles = tuple(role + "s" if role + "s" in ROLES else role for role in roles)
    for role in roles:
        if role in PRESETS:
            raise InputError(
                f"the preset {role} stands for every axis. Give it alone, or only roles."
            )
        if role not in ROLES:
            raise unknown(f"role in {option('axes')}", role, [*ROLES, *PRESETS])
        if role != "batch" and roles.count(role) > 1:
            raise InputError(f"{option('axes')} names {role} twice. Only batch can be repeated.")
    layout = Layout(variable, _align(variable, roles))
    absent = [
        either[0]
        for either in (("users", "groups"), ("antennas", "sites"))
        if not set(either) & set(roles)
    ]
    if absent and len(absent) > max(len(variable.shape), 2) - len(roles):
        raise InputError(
            f"{option('axes')} must say which axis of {variable} is the {listing(absent)}."
        )
    if "parts" in roles and (variable.kind != "real" or layout.length("parts") != 2):
        raise InputError("the role parts is for a real array's axis of length 2: real, imaginary.")
    return layout


def _align(variable: Variable, roles: tuple[str, ...]) -> tuple[str, ...]:
    """A role for every axis, if the long axes can take the given roles in only one way."""
    shape = variable.shape
    if not {"users", "antennas"} & set(roles[len(shape) :]):
        roles = roles[: len(shape)]  # MATLAB drops trailing axes of length 1
    long = [axis for axis, length in enumerate(shape) if length > 1]
    ways = {}
    for axes in itertools.combinations(range(len(shape)), len(roles)):
        if set(long) <= set(axes):
            given = dict(zip(axes, roles, strict=True))
            ways[tuple(given[axis] for axis in long)] = given
    if len(ways) != 1:
        raise InputError(
            f"{option('axes')} gives {counted(len(roles), 'role')}, but {variable} needs one for "
            f"each of its axes, or for each of the {len(long)} that are longer than 1."
        )
    (given,) = ways.values()
    return tuple(given.get(axis, "batch") for axis in range(len(shape)))


def example_roles(variable: Variable) -> list[str]:
    """Roles for an array's long axes. In a real array, an axis of length 2 is taken for parts."""
    lengths = [length for length in variable.shape if length > 1]
    if variable.kind != "real" or 2 not in lengths:
        return ["batch"] * (len(lengths) - 2) + ["users", "antennas"]
    roles = ["batch"] * (len(lengths) - 3) + ["users", "antennas"]
    roles.insert(len(roles) if lengths[-1] == 2 else lengths.index(2), "parts")
    return roles


def matrix_layouts(variable: Variable) -> list[Layout]:
    """The ways to read an array without stated axes: users in rows, then users in columns."""
    shape = variable.shape
    long = [axis for axis, length in enumerate(shape) if length > 1]
    if len(long) > 2:
        roles = example_roles(variable)
        example = ",".join(roles)
        doubt = polar_doubt(variable, _align(variable, (*roles,))) if "parts" in roles else ""
        raise InputError(
            f"{variable} has {len(long)} axes that are longer than 1. Say which is which, in their "
            f"order, such as {option('axes', example)}, or name a preset: "
            f"{listing(PRESETS, 3, 'or')}. {doubt}".strip()
        )
    pair = [0, 1] if len(shape) == 2 else [-1, -2, *long][-2:]  # a vector is one row
    orders = [dict(zip(pair, roles, strict=True)) for roles in itertools.permutations(ROLES[:2])]
    return [
        Layout(variable, tuple(order.get(axis, "batch") for axis in range(len(shape))))
        for order in orders
    ]
