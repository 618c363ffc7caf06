"""Simulators' orders of axes, and noticing an array that is not their frequency response."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from faircast.io.formats.variables import Variable, Window, join_parts
from faircast.io.meaning.axes import Layout, axis_words
from faircast.io.meaning.contents import Contents
from faircast.io.meaning.impulses import impulse_sign, sign_in_values, taps_sign
from faircast.io.meaning.suspicions import polar_doubt
from faircast.model.arrays import AnyArray
from faircast.model.callers import option
from faircast.model.errors import InputError

_SIONNA = ("users", "receive", "sites", "antennas", "batch", "batch")
_ORDERS: dict[str, list[tuple[str, ...]]] = {
    "sionna": [_SIONNA, ("batch", *_SIONNA)],
    "deepmimo": [("users", "receive", "antennas", *["batch"] * extra) for extra in range(3)],
    # MATLAB drops trailing axes of length 1.
    "quadriga": [("receive", "antennas", "batch", "users")[:kept] for kept in (2, 3, 4)],
}


def preset_of(axes: str | Sequence[str] | None) -> str | None:
    words = () if axes is None else axis_words(axes)
    return words[0] if len(words) == 1 and words[0] in _ORDERS else None


def preset_layout(contents: Contents, variable: Variable, preset: str, paired: bool) -> Layout:
    """`paired` says that real numbers will be joined along the antennas."""
    if variable.kind == "real" and (not paired or roles_with_parts(variable, preset)):
        raise _real_error(contents, variable, preset)
    if (roles := _roles(variable, preset)) is None:
        usual = ",".join(_ORDERS[preset][0 if preset == "sionna" else -1])
        raise InputError(
            f"{variable} does not have the axes of the preset {preset}, {usual}. "
            f"Give {option('axes')} a role for each axis instead."
        )
    if impulse := as_impulse_response(contents, variable, preset):
        adding, sign = impulse
        raise InputError(
            f"{variable} looks like an impulse response, since {sign}, and the preset {preset} is "
            f"for a frequency response. Pass {option('axes', adding)} to add its paths, which "
            f"gives the response at the carrier; or {option('axes', ','.join(roles))} if it has "
            "none."
        )
    summed = roles_with_paths(variable, preset)
    if summed and preset == "sionna" and variable.shape[-1] == 1:
        contents.doubts.append(
            f"Its {variable.shape[-2]} time steps became a batch. If they are the paths of an "
            f"impulse response, pass {option('axes', ','.join(summed))}."
        )
    return Layout(variable, roles, preset=True)


def roles_with_parts(variable: Variable, preset: str) -> tuple[str, ...] | None:
    """The preset's roles beside a first or a last axis of real and imaginary parts."""
    if variable.kind != "real":
        return None
    for roles in _ORDERS[preset]:
        if len(roles) + 1 == len(variable.shape) and 2 in (variable.shape[0], variable.shape[-1]):
            return ("parts", *roles) if variable.shape[0] == 2 else (*roles, "parts")
    return None


def roles_with_paths(variable: Variable, preset: str) -> tuple[str, ...] | None:
    """The roles of the simulator's impulse response, if this one would have several paths."""
    if parted := roles_with_parts(variable, preset):
        summed = roles_with_paths(_joined(variable, parted), preset)
        return summed and _beside_parts(summed, parted)
    if (roles := _roles(variable, preset)) is None:
        return None
    axis = roles.index("antennas") + 1
    if axis == len(roles) or variable.shape[axis] == 1:
        return None
    return (*roles[:axis], "paths", *roles[axis + 1 :])


def as_impulse_response(
    contents: Contents, variable: Variable, preset: str
) -> tuple[str, str] | None:
    """If the array looks like one: the axes that add its paths, and what says so."""
    if parted := roles_with_parts(variable, preset):
        found = as_impulse_response(contents, _joined(variable, parted), preset)
        return found and (",".join(_beside_parts(found[0].split(","), parted)), found[1])
    roles = _roles(variable, preset)
    sampled = preset == "sionna" and variable.shape[-1] > 1 and taps_sign(contents, variable)
    if roles and sampled:
        return ",".join((*roles[:-1], "paths")), sampled
    if (summed := roles_with_paths(variable, preset)) is None:
        return None
    sign = impulse_sign(contents, variable, summed.index("paths"))
    sign = sign or sign_in_values(variable, summed)
    return (",".join(summed), sign) if sign else None


def _beside_parts(roles: Sequence[str], parted: tuple[str, ...]) -> tuple[str, ...]:
    return ("parts", *roles) if parted[0] == "parts" else (*roles, "parts")


def _joined(variable: Variable, roles: tuple[str, ...]) -> Variable:
    """The complex array that a real one stands for."""
    axis = roles.index("parts")

    def fetch(window: Window) -> AnyArray:
        both = variable.read((*window[:axis], slice(None), *window[axis:]))
        return join_parts(*np.moveaxis(both, axis, 0))

    shape, names = variable.shape, variable.dimensions
    shape, names = shape[:axis] + shape[axis + 1 :], names[:axis] + names[axis + 1 :]
    return replace(variable, shape=shape, kind="complex", fetch=fetch, dimensions=names)


def _roles(variable: Variable, preset: str) -> tuple[str, ...] | None:
    sites = ("sites",) if preset == "deepmimo" and variable.dimensions[:1] == ("bs",) else ()
    orders = [(*sites, *roles) for roles in _ORDERS[preset]]
    if preset == "deepmimo" and "{:}" in variable.name:
        orders.pop()  # in MATLAB only the 5G NR generator has a time axis, and another order
    return next((roles for roles in orders if len(roles) == len(variable.shape)), None)


def _real_error(contents: Contents, variable: Variable, preset: str) -> InputError:
    if roles := roles_with_parts(variable, preset):
        axes, sign = as_impulse_response(contents, variable, preset) or (",".join(roles), "")
        remedy = (
            f"If its axis of length 2 holds real and imaginary parts, pass {option('axes', axes)}."
        )
        if sign:
            remedy += f" That adds its paths: it looks like an impulse response, since {sign}."
        if doubt := polar_doubt(variable, roles):
            remedy += f" {doubt}"
    else:
        remedy = (
            f"Give {option('axes')} a role for each axis, with parts for one that holds real and "
            f"imaginary parts; or pass {option('pairs', ...)} if they lie along the antennas."
        )
    return InputError(
        f"{variable} is real, and the preset {preset} is for a complex frequency response. {remedy}"
    )
