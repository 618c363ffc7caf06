"""The roles of a channel array's axes, as `axes` gives them, and arranging an array by them."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from faircast.model.arrays import AnyArray, ComplexArray
from faircast.model.callers import for_matlab, option
from faircast.model.errors import InputError, counted, listing, unknown

Roles = tuple[str, ...]
# In the order in which `arranged` puts them.
ROLES: Roles = ("parts", "paths", "batch", "groups", "users")
ROLES += ("subcarriers", "receive", "sites", "antennas")
_SIONNA = ("users", "receive", "sites", "antennas", "batch", "subcarriers")
PRESETS: dict[str, list[Roles]] = {
    "sionna": [_SIONNA, ("batch", *_SIONNA)],
    "deepmimo": [("users", "receive", "antennas", "subcarriers", "batch")[:n] for n in (4, 3, 5)],
    # MATLAB drops trailing axes of length 1.
    "quadriga": [("receive", "antennas", "subcarriers", "users")[:n] for n in (4, 3, 2)],
}


def role_words(axes: str | Sequence[str]) -> Roles:
    """The words of `axes`, in lower case, and with `user` as `users`."""
    if not isinstance(axes, str | list | tuple):
        raise InputError(f"axes must be roles such as 'users,antennas', but is {axes!r}.")
    given = axes.replace(",", " ").split() if isinstance(axes, str) else axes
    words = (str(word).lower() for word in given)
    return tuple(word + "s" if word + "s" in ROLES else word for word in words)


def preset_of(axes: str | Sequence[str] | None) -> str | None:
    words = () if axes is None else role_words(axes)
    return words[0] if len(words) == 1 and words[0] in PRESETS else None


def preset_roles(preset: str, count: int) -> Roles | None:
    """A simulator's order for an array of `count` axes, if it has one."""
    return next((roles for roles in PRESETS[preset] if len(roles) == count), None)


def narrowband(roles: Roles) -> Roles:
    """With each subcarrier as a problem of its own."""
    return tuple("batch" if role == "subcarriers" else role for role in roles)


def roles_of(
    axes: str | Sequence[str], shape: tuple[int, ...], name: str, one_user: bool = False
) -> Roles:
    """A role for each axis. One of length 1 needs none in `axes`, and becomes `batch`.

    A preset's frequency axis is `subcarriers`. `name` is the array's, for messages. With
    `one_user`, no axis need be the users.
    """
    if preset := preset_of(axes):
        if found := preset_roles(preset, len(shape)):
            return found
        # MATLAB drops trailing axes of length 1. Five could be either of Sionna's orders.
        if preset == for_matlab("sionna", "") and len(shape) in (3, 4):
            return _SIONNA[: len(shape)]
        raise preset_misfit(preset, name)
    roles = role_words(axes)
    for role in roles:
        if role in PRESETS:
            raise InputError(
                f"the preset {role} stands for every axis. Give it alone, or only roles."
            )
        if role not in ROLES:
            raise unknown(f"role in {option('axes')}", role, [*ROLES, *PRESETS])
        if role not in ("batch", "antennas") and roles.count(role) > 1:
            raise InputError(
                f"{option('axes')} names {role} twice. Only batch and antennas can be repeated."
            )
    aligned = _aligned(roles, shape, name)
    needed = [("users", "groups"), ("antennas", "sites")][one_user:]
    absent = [either[0] for either in needed if not set(either) & set(roles)]
    if absent and len(absent) > max(len(shape), 2) - len(roles):
        raise InputError(
            f"{option('axes')} must say which axis of {name} is the {listing(absent)}."
        )
    if "parts" in roles and length_of(aligned, shape, "parts") != 2:
        raise InputError("the role parts is for a real array's axis of length 2: real, imaginary.")
    return aligned


def preset_misfit(preset: str, name: str) -> InputError:
    return InputError(
        f"{name} does not have the axes of the preset {preset}, {','.join(PRESETS[preset][0])}. "
        f"Give {option('axes')} a role for each axis instead."
    )


def _aligned(roles: Roles, shape: tuple[int, ...], name: str) -> Roles:
    """A role for every axis, if the long axes can take the given roles in only one way."""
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
            f"{option('axes')} gives {counted(len(roles), 'role')}, but {name} needs one for "
            f"each of its axes, or for each of the {len(long)} that are longer than 1."
        )
    (given,) = ways.values()
    return tuple(given.get(axis, "batch") for axis in range(len(shape)))


def length_of(roles: Roles, shape: tuple[int, ...], *wanted: str) -> int:
    """The product of the lengths of the axes that have the `wanted` roles."""
    return math.prod(n for role, n in zip(roles, shape, strict=True) if role in wanted)


def arranged(values: AnyArray, roles: Roles) -> ComplexArray:
    """(..., users, subcarriers, receive, antennas), which may be a view of `values`.

    Parts are joined, and paths added. Blocks of users follow one another, as do sites and a planar
    array's rows. Batch axes of length 1 are dropped.
    """
    if length_of(roles, values.shape, "parts") > 1 and values.dtype.kind == "c":
        raise InputError("the role parts is for a real array's axis of length 2: real, imaginary.")
    batch = [n for role, n in zip(roles, values.shape, strict=True) if role == "batch" and n > 1]
    joined = ("parts", "paths", "groups users", "subcarriers", "receive", "sites antennas")
    lengths = [length_of(roles, values.shape, *each.split()) for each in joined]
    order = sorted(range(values.ndim), key=lambda axis: ROLES.index(roles[axis]))
    parts = values.transpose(order).reshape(*lengths[:2], *batch, *lengths[2:])
    paths = parts[0].astype(np.complex128, copy=False)
    if len(parts) == 2:
        paths.imag = parts[1]
    with np.errstate(invalid="ignore", over="ignore"):  # which mark their users as unusable
        return paths[0] if len(paths) == 1 else paths.sum(axis=0)
