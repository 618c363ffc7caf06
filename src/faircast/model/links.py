"""Channels with more than one row a user: receive antennas, a band, or only a covariance."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike

from faircast.model.arrays import AnyArray, ComplexArray, FloatArray, frozen
from faircast.model.axes import Axes, amplified
from faircast.model.callers import has_shape, index, term
from faircast.model.definition import Charge, Definition
from faircast.model.errors import InputError, users_have
from faircast.model.hearing import Links, Paths
from faircast.model.roles import arranged, role_words, roles_of
from faircast.model.validation import numeric_array

if TYPE_CHECKING:
    from faircast.model.normalised import Normalised
    from faircast.model.problem import Downlink

_AXES = ("users", "subcarriers", "receive", "antennas")
_ROUNDING = 1e-5  # of the largest eigenvalue: single precision and six printed digits pass
_NEGLIGIBLE = 1e-14  # likewise: below this, an eigenvalue is the decomposition's own rounding


class ManyRows(Definition):
    """What goes in the place of `channels`. Its first field is its array."""

    def hearing(self) -> Links | Paths:
        """In the caller's units."""
        raise NotImplementedError

    def fit(self, problem: "Downlink", normalised: "Normalised") -> "Normalised":
        gains = normalised.limits.total / problem._user_noise
        return normalised.with_part(amplified(problem._reception, gains))

    @classmethod
    def charge(cls, problem: "Normalised", multipliers: FloatArray, prices: FloatArray) -> Charge:
        return Charge()  # the certificate takes all of a user's rows by itself

    def unbatched(self) -> Self:
        """Without any batch axes that a problem can do without."""
        return self

    def _refuse_batch(self, array: AnyArray, axes: int) -> None:
        if array.ndim > axes:
            raise InputError(
                f"{type(self).__name__} has the batch axes {array.shape[:-axes]}, and a problem "
                f"takes one item. Use {term('solve_batch')}."
            )


@dataclass(frozen=True, eq=False, init=False)
class Channels(ManyRows):
    """MIMO and OFDM channels: to each receive antenna, on each subcarrier. They are copied.

    Each user has an MMSE receiver. Its effective SINR is the one that would give its mean rate over
    the band. Power and noise are the whole band's. Without `subbands`, the beams are wideband.

    Args:
        array: Kept as (..., users, subcarriers, receive, antennas).
        axes: A role for each axis, such as "users,subcarriers,receive,antennas", or "sionna".
    """

    loose = True

    array: Annotated[ComplexArray, Axes(*_AXES, gain=0.5)]

    def __init__(self, array: ArrayLike, axes: str | Sequence[str]) -> None:
        given = numeric_array(array, "Channels' array")
        if not given.size or not given.ndim:
            raise InputError(f"Channels' array {has_shape(given.shape)}, and holds no channels.")
        values = arranged(given, roles := roles_of(axes, given.shape, "Channels' array"))
        if roles == role_words(axes):  # a batch that was named stays one, even of one item
            batch = [n for role, n in zip(roles, given.shape, strict=True) if role == "batch"]
            values = values.reshape(*batch, *values.shape[-len(_AXES) :])
        shared = np.may_share_memory(values, given)
        vars(self)["array"] = frozen(np.array(values, order="C", copy=shared or None))

    @property
    def axes(self) -> str:
        """The roles of `array`, as it is kept."""
        return ",".join(("batch",) * (self.array.ndim - len(_AXES)) + _AXES)

    def unbatched(self) -> Self:
        batch, own = self.array.shape[: -len(_AXES)], self.array.shape[-len(_AXES) :]
        return type(self)(self.array.reshape(own), _AXES) if set(batch) == {1} else self

    def hearing(self) -> Links:
        self._refuse_batch(array := self.array, len(_AXES))
        is_flat = array.shape[1] > 1 and all((user == user[:1]).all() for user in array)
        return Links(np.ascontiguousarray(array[:, :1] if is_flat else array))

    @classmethod
    def describe(cls, value: Any) -> str:
        subcarriers, receive = value.array.shape[-3:-1]
        parts = ["each user combines its antennas"] * (receive > 1)
        return "; ".join(
            parts + ["a SINR is the one that gives the band's mean rate"] * (subcarriers > 1)
        )

    @classmethod
    def is_in(cls, problem: "Normalised") -> bool:
        return problem.part(Links) is not None


@dataclass(frozen=True, eq=False)
class Covariances(ManyRows):
    """Statistical CSI: each user's Rₖ = E[rowᴴ row], (..., users, antennas, antennas), copied.

    A beam w reaches user k with the mean power wᴴRₖw, and its SINR is the ratio of mean powers.
    """

    matrices: Annotated[ArrayLike, Axes("users", "antennas", "antennas", gain=1.0)]

    def __post_init__(self) -> None:
        given = numeric_array(self.matrices, "Covariances' matrices")
        if given.ndim < 3 or given.shape[-1] != given.shape[-2] or not given.size:
            raise InputError(
                f"Covariances' matrices {has_shape(given.shape)}, and must be "
                "(users, antennas, antennas)."
            )
        vars(self)["matrices"] = frozen(given.astype(np.complex128, order="C"))
        if given.ndim == 3:  # in a batch, a bad item costs no other
            self.hearing()

    def hearing(self) -> Paths:
        """Kept with the array that it is of, since `mapped` gives a copy other matrices."""
        matrices, paths = vars(self).get("_factored", (None, None))
        if matrices is not self.matrices:
            vars(self)["_factored"] = self.matrices, (paths := self._factor())
        return paths

    def _factor(self) -> Paths:
        self._refuse_batch(matrices := np.asarray(self.matrices), 3)
        _refuse(~np.isfinite(matrices).all(axis=(1, 2)), "NaN or infinite entries")
        skew = np.abs(matrices - matrices.conj().mT)
        uneven = skew > _ROUNDING * np.abs(matrices).max(axis=(1, 2), keepdims=True)
        if uneven.any():
            row, column = map(index, np.argwhere(uneven)[0, 1:])
            wanted = "real" if row == column else f"the conjugate of ({column}, {row})"
            _refuse(
                uneven.any(axis=(1, 2)),
                f"a matrix that is not Hermitian: entry ({row}, {column}) is not {wanted}",
            )
        values, vectors = np.linalg.eigh(0.5 * (matrices + matrices.conj().mT))
        if (negative := values[:, 0] < -_ROUNDING * values[:, -1]).any():
            value = values[negative][0, 0]
            _refuse(negative, f"a negative eigenvalue, {value:.3g}, which no covariance has")
        values[values < _NEGLIGIBLE * values[:, -1:]] = 0.0
        depth = max(1, np.count_nonzero(values, axis=1).max())
        rows = np.sqrt(values[:, -depth:, None]) * vectors[..., -depth:].conj().mT
        return Paths(frozen(np.ascontiguousarray(rows)))

    @classmethod
    def describe(cls, value: Any) -> str:
        return "SINRs are ratios of mean powers, so rates are only estimates"

    @classmethod
    def is_in(cls, problem: "Normalised") -> bool:
        return problem.part(Paths) is not None


@np.errstate(all="ignore")  # NaN and infinity mark their users as unusable
def mean_rows(channels: Any) -> ComplexArray:
    """(..., users, antennas): plain channels, or real ones with the same mean power gains."""
    if isinstance(channels, Covariances):
        matrices = np.asarray(channels.matrices)
        powers = np.abs(matrices.diagonal(0, -2, -1) + 0 * matrices.sum(axis=-1))
    elif isinstance(channels, Channels):
        powers = np.mean(np.abs(channels.array) ** 2, axis=(-3, -2))
    else:
        return np.asarray(channels)
    return np.sqrt(powers).astype(np.complex128)


def _refuse(users: Any, fault: str) -> None:
    if users.any():
        raise InputError(f"Covariances: {users_have(np.flatnonzero(users).tolist())} {fault}.")
