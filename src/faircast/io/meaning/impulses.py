"""Signs that an axis holds the paths of an impulse response, and not subcarriers or time steps."""

import re

import numpy as np

from faircast.io.formats.variables import Variable
from faircast.io.meaning.contents import Contents
from faircast.model.arrays import AnyArray

_DELAYS = re.compile(r"(.*_)?(taus?|delays?|toa)(_.*)?")
_IN_TIME = re.compile(r"(.*_)?(cir|taps|coeffs?)(_.*)?")
_TAPS = re.compile(r"(.*_)?taps(_.*)?|h_time")
_IN_FREQUENCY = re.compile(r"freq|cfr|ofdm|(^|_)(f|fr|fd)$")
_SAMPLED = {"users": 256, "paths": 256, "antennas": 16}  # and the first of every other axis


def taps_sign(contents: Contents, variable: Variable) -> str | None:
    """Sionna's sampled impulse response has the very shape of its frequency response."""
    name = _name(contents, variable)
    return f"it is called {name}" if _TAPS.fullmatch(name) else None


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


def sign_in_values(variable: Variable, roles: tuple[str, ...]) -> str | None:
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
