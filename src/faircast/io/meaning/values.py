"""What the values look like. That only ever advises, and never chooses a reading."""

import itertools
import math

import numpy as np

from faircast.io.formats.variables import Variable
from faircast.io.meaning.pairs import PAIRINGS, REAL_IMAG, named_pairing
from faircast.model.arrays import AnyArray
from faircast.model.callers import option

_FEWEST = 6  # values, below which a pattern of signs is chance
_TURN = 2 * math.pi + 1e-3  # with room for rounding


def not_channels(values: AnyArray) -> str | None:
    """A warning for decibels or covariances. `values` can have its axes in any order."""
    values = Variable.of("the channels", values).corner()
    if has_hermitian_matrices(values):
        return (
            "Its matrices are Hermitian, as covariances are. If each is a user's, pass "
            f"{option('covariances', True)}."
        )
    known = values[np.isfinite(values)]
    if known.size >= _FEWEST and not known.imag.any() and (known.real < 0).all():
        return (
            "Its values are all negative, as gains in decibels are. Channels are needed: linear "
            "amplitudes with their phases."
        )
    return None


def polar_pairs(first: AnyArray, second: AnyArray) -> str | None:
    """The value of `pairs`, if these look like magnitudes and phases, and not like two parts."""
    known = np.isfinite(first) & np.isfinite(second)
    first, second = first[known], second[known]
    if first.size < _FEWEST or not 1.5 < (widest := np.abs(second).max()) <= 360:
        return None
    unit, turn = ("rad", _TURN) if widest <= _TURN else ("deg", 360)
    if np.ptp(second) > turn or np.ptp(second) < turn / 4:
        return None
    if (first < 0).all() and (second > 0).any():
        return f"db-{unit}"
    narrow = unit == "deg" and first.size >= 2 * _FEWEST and np.ptp(first) < np.ptp(second) / 4
    if narrow and (first < 0).any():
        return "db-deg"
    # Beside phases that are all positive, only their scale tells magnitudes from more magnitudes.
    unlike = (second < 0).any() or first.max() < widest / 3
    return f"mag-{unit}" if (first >= 0).all() and unlike else None


def stored_halves(variable: Variable, roles: tuple[str, ...]) -> tuple[AnyArray, AnyArray] | None:
    """A sample of what could be the first and the second numbers of pairs, if no names say."""
    if variable.fetch is None or not variable.shape or named_pairing(variable.halves):
        return None
    if variable.kind == "complex":
        return ((both := variable.corner()).real, both.imag) if variable.halves else None
    if "parts" in roles:
        first, second = np.moveaxis(variable.corner(), roles.index("parts"), 0)
        return first, second
    axis = -1 if variable.table or "antennas" not in roles else roles.index("antennas")
    if variable.shape[axis] % 2:
        return None
    return REAL_IMAG.split(np.moveaxis(variable.corner(), axis, -1))


def polar_doubt(variable: Variable, roles: tuple[str, ...]) -> str:
    """A warning, if the values look like magnitudes and phases. Otherwise it is empty."""
    if (halves := stored_halves(variable, roles)) is None:
        return ""
    if pairs := polar_pairs(*halves):
        return f"Its values look like {PAIRINGS[pairs]}. If so, pass {option('pairs', pairs)}."
    if halves[0].size >= 2 * _FEWEST and (pairs := polar_pairs(*halves[::-1])):
        return (
            "Its values look like phases and then magnitudes. If so, put the magnitudes first, and "
            f"pass {option('pairs', pairs)}."
        )
    return ""


def index_doubt(variable: Variable) -> str:
    """A warning, if a real matrix looks like a table that has lost its header."""
    if variable.kind != "real" or len(variable.shape) != 2 or variable.table or not variable.fetch:
        return ""
    values = variable.corner()
    whole = np.isfinite(values) & (values == values.round())
    counting = whole.all(axis=0) & (values != values[0]).any(axis=0)
    if len(values) < _FEWEST or not counting.any() or whole.any(axis=0).all():
        return ""
    return (
        "Some of its columns hold only whole numbers, unlike the rest. If they are indices or "
        "labels, save the table with its columns' names: user, antenna and group."
    )


def has_hermitian_matrices(values: AnyArray) -> bool:
    for rows, columns in itertools.combinations(range(values.ndim), 2):
        if values.shape[rows] == values.shape[columns] > 1:
            matrices = np.moveaxis(values, (rows, columns), (-2, -1))
            diagonal = np.diagonal(matrices, 0, -2, -1)
            scale = np.abs(diagonal).max()
            full = np.count_nonzero(matrices) > np.count_nonzero(diagonal)
            if full and math.isfinite(scale) and (diagonal.real >= 0).all():
                with np.errstate(all="ignore"):
                    if np.abs(matrices - matrices.mT.conj()).max() <= 1e-5 * scale:
                        return True
    return False
