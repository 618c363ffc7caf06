"""Array types, and small operations on arrays."""

import functools
from typing import Any, Self, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

AnyArray = NDArray[Any]
BoolArray = NDArray[np.bool_]
ComplexArray = NDArray[np.complex128]
FloatArray = NDArray[np.float64]
IntArray = NDArray[np.int64]

_Array = TypeVar("_Array", bound=AnyArray)
REMEMBERED = 1024  # users, up to which what many problems share is worked out once
SAME_SPAN = 1e-13  # unit vectors this close to a subspace lie in it, up to rounding


def frozen(array: _Array) -> _Array:
    """The same array, made read-only."""
    array.setflags(write=False)
    return array


class ReadOnly:
    """An object whose arrays stay read-only in a pickled or deep copy, as NumPy's own do not."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        for value in state.values():
            if isinstance(value, np.ndarray):
                frozen(value)

    def __copy__(self) -> Self:
        """It shares the arrays, which may be the caller's own, and so leaves them as they are."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        return twin


def filled(value: float, count: int) -> FloatArray:
    """A read-only vector of one value. Small ones are shared."""
    return (_filled if count <= REMEMBERED else _filled.__wrapped__)(value, count)


@functools.lru_cache(maxsize=64)
def _filled(value: float, count: int) -> FloatArray:
    return frozen(np.full(count, value, np.float64))


def least(values: FloatArray) -> Any:
    """The minimum along the last axis. For a vector, `argmin` finds it several times sooner."""
    return values.item(values.argmin()) if values.ndim == 1 else values.min(axis=-1)


def least_by_group(values: FloatArray, groups: IntArray, count: int) -> FloatArray:
    """Each group's smallest value; infinite for a group with no one in it."""
    worst = np.full(count, np.inf)
    np.minimum.at(worst, groups, values)
    return worst


def columns_of(groups: ArrayLike, rank: int) -> IntArray:
    """Where these groups' beams lie among all, which have each group's `rank` side by side."""
    return (rank * np.asarray(groups)[:, None] + np.arange(rank)).ravel()


def own_beams(groups: IntArray, beams: ComplexArray, rank: int) -> BoolArray:
    """(users, groups · rank): whether a beam is one of the user's own group."""
    return groups[:, None] == np.arange(beams.shape[1]) // rank


def qr_triangle(tall: ComplexArray) -> ComplexArray:
    """The R of a QR factorisation."""
    triangle: Any = np.linalg.qr(tall, mode="r")
    return triangle.astype(np.complex128, copy=False)


def as_rows(array: AnyArray) -> ComplexArray:
    """A matrix of all the vectors along the last axis."""
    return array.reshape(-1, array.shape[-1])


def row_power(matrix: ComplexArray) -> FloatArray:
    """Squared norm along the last axis."""
    parts = np.ascontiguousarray(matrix).view(np.float64)
    return np.vecdot(parts, parts)


def outside_span(rows: ComplexArray, basis: ComplexArray) -> ComplexArray:
    """What is left of each row, without its part along the orthonormal rows of `basis`."""
    return rows - rows @ basis.conj().T @ basis


def total_power(beams: ComplexArray) -> Any:
    """Squared norm over the last two axes."""
    parts = np.ascontiguousarray(beams).reshape(*beams.shape[:-2], -1).view(np.float64)
    return np.vecdot(parts, parts)


def row_basis(rows: ComplexArray) -> ComplexArray:
    """Orthonormal rows with the same span, for rows whose norms are at most about 1."""
    _, values, right = np.linalg.svd(rows, full_matrices=False)
    return right[values > SAME_SPAN]
