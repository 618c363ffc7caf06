"""What is known about the error in the channels."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

import numpy as np
from numpy.typing import ArrayLike

from faircast.model.arrays import FloatArray, frozen, row_power
from faircast.model.axes import Axes, amplified, declared
from faircast.model.callers import for_matlab, has_shape, option
from faircast.model.declarations import adds_paths
from faircast.model.definition import Charge, Definition
from faircast.model.errors import InputError, users_have
from faircast.model.ranges import nonnegative_values
from faircast.model.reception import Ball, Spread
from faircast.model.texts import Source, are_shares

if TYPE_CHECKING:
    from faircast.model.normalised import Normalised
    from faircast.model.problem import Downlink


@dataclass(frozen=True, eq=False)
class GaussianError(Definition):
    """Imperfect CSI: the channels are estimates, with independent errors of known variance.

    The errors have zero mean. Their leakage counts as noise, so log₂(1 + SINR) is achievable.
    `variance` is in the units of `abs(channels) ** 2`: one number, (users,) or (users, antennas).
    """

    variance: Annotated[ArrayLike, Axes("users", optional="antennas")]

    def __post_init__(self) -> None:
        values = nonnegative_values(self.variance, "GaussianError's variance", "user")
        object.__setattr__(self, "variance", frozen(values) if values.ndim else float(values))

    @classmethod
    def read(cls, source: Source) -> "GaussianError":
        powers = row_power(source.channels[..., None])
        return cls(_sizes(source, "error_variance", declared(cls)["variance"], powers))

    @classmethod
    def describe(cls, value: Any) -> str:
        return "a Gaussian channel error, which SINRs count as noise"

    def fit(self, problem: "Downlink", normalised: "Normalised") -> "Normalised":
        variance, shape = np.asarray(self.variance), normalised.channels.shape
        if variance.shape != shape:
            shapes = f"one number, ({shape[0]},) for the users, or {shape} like channels"
            variance = _each_user(variance, shape[0], "GaussianError's variance", shapes)[:, None]
        elif (variance == variance[:, :1]).all():
            variance = variance[:, :1]
        return _with_error(problem, normalised, Spread(variance))

    @classmethod
    def is_in(cls, problem: "Normalised") -> bool:
        return type(problem.error) is Spread

    @classmethod
    def is_rotation_invariant(cls, problem: "Normalised") -> bool:
        return isinstance(problem.error, Spread) and problem.error.variance.shape[1] == 1

    @classmethod
    def charge(cls, problem: "Normalised", multipliers: FloatArray, prices: FloatArray) -> Charge:
        assert isinstance(problem.error, Spread)
        return Charge(antennas=multipliers @ problem.error.variance)


@dataclass(frozen=True, eq=False)
class BoundedError(Definition):
    """Imperfect CSI: a user's SINR is the worst for any channel within `radius` of its row.

    `radius` is a norm, in the units of `channels`: one number, or one for each user.
    """

    radius: Annotated[ArrayLike, Axes("users")]

    def __post_init__(self) -> None:
        values = nonnegative_values(self.radius, "BoundedError's radius", "user")
        object.__setattr__(self, "radius", frozen(values) if values.ndim else float(values))

    @classmethod
    def read(cls, source: Source) -> "BoundedError":
        norms = np.sqrt(row_power(source.channels))[..., None]
        return cls(_sizes(source, "error_radius", declared(cls)["radius"], norms)[..., 0])

    @classmethod
    def describe(cls, value: Any) -> str:
        return "a bounded channel error, over which SINRs are the worst"

    def fit(self, problem: "Downlink", normalised: "Normalised") -> "Normalised":
        users, mask, name = len(problem.groups), normalised.serving, "BoundedError's radius"
        shapes = f"one number, or ({users},) for the users"
        radius = _each_user(np.asarray(self.radius), users, name, shapes)
        served = problem._rows if mask is None else problem._rows * mask.T[normalised.groups]
        norms = np.sqrt(row_power(served))
        if len(lost := np.flatnonzero(radius >= norms * (1 - 1e-14))):
            raise InputError(
                f"{option(name)}: {users_have(lost.tolist())} a radius as large as the channel "
                f"from the serving antennas ({radius[lost[0]]:.4g} against a norm of "
                f"{norms[lost[0]]:.4g}), so the worst SINR is zero for any beams. "
                "The radius is in the units of channels."
            )
        return _with_error(problem, normalised, Ball(radius))

    @classmethod
    def is_in(cls, problem: "Normalised") -> bool:
        return isinstance(problem.error, Ball)

    @classmethod
    def is_rotation_invariant(cls, problem: "Normalised") -> bool:
        return True


ChannelError = GaussianError | BoundedError


def _sizes(source: Source, key: str, axes: Axes, whole: FloatArray) -> FloatArray:
    """Shaped like `whole`, of which they may be given as shares. Unusable entries have none."""
    sizes = np.asarray(source.value(key, axes))
    if not source.names_variable(key) or axes.optional is None:
        sizes = sizes[..., None]
    if not source.names_variable(key) and are_shares(source.quantities(key), key):
        if adds_paths(source.given):
            raise InputError(f"with a surface, give {option(key)} as a number, and not as a share.")
        with np.errstate(all="ignore"):
            sizes = np.nan_to_num(sizes * whole, posinf=0.0)
    return np.broadcast_to(sizes, whole.shape[0 if sizes.ndim > 2 else -2 :])


def _with_error(
    problem: "Downlink", normalised: "Normalised", error: Spread | Ball
) -> "Normalised":
    """An error of zero is none."""
    if not error[0].any():
        return normalised
    return normalised._replace(
        error=amplified(error, normalised.limits.total / problem._user_noise)
    )


def _each_user(values: FloatArray, users: int, name: str, shapes: str) -> FloatArray:
    if values.size == 1:
        return np.full(users, values.item())
    if values.shape not in ((users,), (users, 1), (1, users)):
        shapes = for_matlab(f"one number, or one for each of the {users} users", shapes)
        raise InputError(f"{name} {has_shape(values.shape)}. Give {shapes}.")
    return values.reshape(users)
