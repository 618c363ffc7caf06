"""Whether an array is the frequency response that a simulator's preset stands for."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from faircast.io.formats.variables import Variable, Window, join_parts
from faircast.io.meaning.contents import Contents
from faircast.io.meaning.values import polar_doubt
from faircast.model.arrays import AnyArray
from faircast.model.callers import option
from faircast.model.errors import InputError
from faircast.model.roles import Roles, narrowband, preset_misfit, preset_roles

_DELAYS = re.compile(r"(.*_)?(taus?|delays?|toa)(_.*)?")
_IN_TIME = re.compile(r"(.*_)?(cir|taps|coeffs?)(_.*)?")
_TAPS = re.compile(r"(.*_)?taps(_.*)?|h_time")
_IN_FREQUENCY = re.compile(r"freq|cfr|ofdm|(^|_)(f|fr|fd)$")
_SAMPLED = {"users": 256, "paths": 256, "antennas": 16}  # and the first of every other axis


class Response(NamedTuple):
    """An array in a simulator's order."""

    roles: Roles  # as a frequency response, with `parts` if it is real and has such an axis
    summed: Roles | None = None  # as an impulse response, if that would have several paths
    sign: str | None = None  # what says that it is one

    @property
    def axes(self) -> str:
        return ",".join(narrowband(self.roles))

    @property
    def adding(self) -> str:
        return ",".join(narrowband(self.summed or ()))

    def is_open(self, shape: tuple[int, ...]) -> bool:
        """Sionna's paths at one time have the shape of its time steps at one frequency."""
        return bool(self.summed and "sites" in self.roles and "batch" in self.roles) and (
            shape[self.roles.index("subcarriers")] == 1
        )


def preset_reading(contents: Contents, variable: Variable, preset: str, paired: bool) -> Roles:
    """`paired` says that real numbers will be joined along the antennas."""
    found = response_of(contents, variable, preset)
    if variable.kind == "real" and ((found and "parts" in found.roles) or not paired):
        raise InputError(
            f"{variable} is real, and the preset {preset} is for a complex frequency response. "
            + _real_remedy(variable, found)
        )
    if found is None:
        raise preset_misfit(preset, str(variable))
    if found.sign:
        raise InputError(
            f"{variable} looks like an impulse response, since {found.sign}, and the preset "
            f"{preset} is for a frequency response. Pass {option('axes', found.adding)} to add its "
            f"paths, which gives the response at the carrier; or {option('axes', found.axes)} if "
            "it has none."
        )
    if preset == "sionna" and found.is_open(variable.shape):
        contents.doubts.append(
            f"Its {variable.shape[-2]} time steps became a batch. If they are the paths of an "
            f"impulse response, pass {option('axes', found.adding)}."
        )
    return found.roles


def response_of(contents: Contents, variable: Variable, preset: str) -> Response | None:
    """None if the array does not have the simulator's number of axes."""
    shape = variable.shape
    if variable.kind == "real" and 2 in shape[:1] + shape[-1:]:
        axis = 0 if shape[0] == 2 else len(shape) - 1
        if found := response_of(contents, _without_parts(variable, axis), preset):
            roles, summed = (r and (*r[:axis], "parts", *r[axis:]) for r in found[:2])
            return Response(roles or (), summed, found.sign)
    sites = ("sites",) if preset == "deepmimo" and variable.dimensions[:1] == ("bs",) else ()
    own = preset_roles(preset, len(shape) - len(sites))
    # In MATLAB only DeepMIMO's 5G NR generator has a time axis, and it has another order.
    if own is None or (preset == "deepmimo" and "{:}" in variable.name and "batch" in own):
        return None
    roles, name = (*sites, *own), _name(contents, variable)
    if preset == "sionna" and shape[-1] > 1 and _TAPS.fullmatch(name):
        return Response(roles, (*roles[:-1], "paths"), f"it is called {name}")
    axis = roles.index("antennas") + 1
    if axis == len(roles) or shape[axis] == 1:
        return Response(roles)
    summed = (*roles[:axis], "paths", *roles[axis + 1 :])
    sign = impulse_sign(contents, variable, axis) or _sign_in_values(variable, summed)
    return Response(roles, summed, sign)


def _without_parts(variable: Variable, axis: int) -> Variable:
    """The complex array that a real one stands for."""

    def fetch(window: Window) -> AnyArray:
        both = variable.read((*window[:axis], slice(None), *window[axis:]))
        return join_parts(*np.moveaxis(both, axis, 0))

    shape, names = variable.shape, variable.dimensions
    shape, names = shape[:axis] + shape[axis + 1 :], names[:axis] + names[axis + 1 :]
    return replace(variable, shape=shape, kind="complex", fetch=fetch, dimensions=names)


def _real_remedy(variable: Variable, found: Response | None) -> str:
    if found is None or "parts" not in found.roles:
        return (
            f"Give {option('axes')} a role for each axis, with parts for one that holds real and "
            f"imaginary parts; or pass {option('pairs', ...)} if they lie along the antennas."
        )
    axes = option("axes", found.adding if found.sign else found.axes)
    remedy = f"If its axis of length 2 holds real and imaginary parts, pass {axes}."
    if found.sign:
        remedy += f" That adds its paths: it looks like an impulse response, since {found.sign}."
    return f"{remedy} {polar_doubt(variable, found.roles)}".strip()


def impulse_sign(contents: Contents, variable: Variable, axis: int) -> str | None:
    """What the file's names and its other arrays say."""
    if variable.dimensions[axis : axis + 1] == ("path",):
        return "its users have paths"
    name = _name(contents, variable)
    if _IN_FREQUENCY.search(name):
        return None
    if _IN_TIME.fullmatch(name):
        return f"it is called {name}"
    if _is_alone(contents, variable) and name == "a" and contents.path.with_stem("tau").is_file():
        return "tau lies beside it"
    # Sionna's delays, by any name: for each pair of antennas, or each receiver and transmitter.
    each_pair = variable.shape[:-1] if axis == len(variable.shape) - 2 >= 4 else None
    each_link = each_pair and (*each_pair[:-4], each_pair[-3], each_pair[-1])
    shapes = [_long(shape) for shape in (each_pair, each_link) if shape]
    for other in contents.variables:
        if other.kind == "real" and other.folder == variable.folder and other is not variable:
            named = _DELAYS.fullmatch(other.leaf.lower()) and variable.shape[axis] in (
                other.shape[-2:] if contents.from_matlab else other.shape[-1:]
            )
            fits = len(other.shape) > 2 and _long(other.shape) in shapes
            if named or (fits and other.shape[-1] == variable.shape[axis]):
                return f"{other} beside it has a delay for each path"
    return None


def _sign_in_values(variable: Variable, roles: Roles) -> str | None:
    """What the values say, of the axis that has the role `paths`."""
    if variable.fetch is None or not set(_SAMPLED) <= set(roles):
        return None
    sample = variable.read(tuple(slice(_SAMPLED.get(role, 1)) for role in roles))
    moved = np.moveaxis(sample, [roles.index(role) for role in _SAMPLED], (0, 1, 2))
    sizes = np.abs(moved.reshape(moved.shape[:3]))
    sizes = sizes[np.isfinite(sizes).all(axis=(1, 2)) & sizes.any(axis=(1, 2))]
    if _are_padded(sizes.max(axis=-1) > 0):
        return "its users' responses end in zeros at different places"
    if _are_plane_waves(sizes):
        return "each of its entries reaches all antennas equally strongly, as one path does"
    return None


def _are_padded(present: AnyArray) -> bool:
    """Whether users have different numbers of entries, and then only zeros."""
    return len(set(present.sum(axis=-1))) > 1 and bool((present[:, 1:] <= present[:, :-1]).all())


def _are_plane_waves(sizes: AnyArray) -> bool:
    """`sizes` is (users, paths, antennas). One path alone is equally strong at every frequency."""
    if not sizes.size or sizes.shape[-1] < 3:
        return False
    peaks = sizes.max(axis=-1)
    even = (np.ptp(sizes, axis=-1) <= 1e-5 * peaks).all()
    return bool(even and ((peaks > 0) & (peaks < 0.9 * peaks.max(axis=-1, keepdims=True))).any())


def _long(shape: tuple[int, ...]) -> list[int]:
    return [length for length in shape if length > 1]


def _is_alone(contents: Contents, variable: Variable) -> bool:
    return len(contents.variables) == 1 and variable.name == "array"


def _name(contents: Contents, variable: Variable) -> str:
    return (contents.path.stem if _is_alone(contents, variable) else variable.leaf).lower()
