"""What the jobs return. Each array declares its axes, and a batch of any result follows."""

import enum
import os
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

import numpy as np

from faircast.model.arrays import AnyArray, BoolArray, ComplexArray, FloatArray, IntArray
from faircast.model.axes import Axes, cached, declared, mapped, taken
from faircast.model.beams import beams_by_group
from faircast.model.declarations import MODELS, resolve

OPTIMAL_GAP_DB = 0.01
SIGNAL_MODEL = "received = channels @ beamformers; a row of channels per user, not conjugated"
_UNMET: Any = None  # only where a floor or a constraint is not met, so callers need not check
_SCALAR, _SHARED = Axes(), Axes(shared=True)

Beams = Annotated[ComplexArray, Axes("antennas", "groups", optional="beams")]
Sinr = Annotated[FloatArray, Axes("users", absent=np.nan)]
ForUsers = Annotated[FloatArray, Axes("users")]
ForGroups = Annotated[FloatArray, Axes("groups")]
ForLimits = Annotated[FloatArray, Axes("limits")]


class Status(enum.StrEnum):
    """Why a solver stopped. Members equal their strings."""

    OPTIMAL = "optimal"  # proven within 0.01 dB of the best possible
    CONVERGED = "converged"  # the method's own stopping rule was met
    ITERATION_LIMIT = "iteration_limit"
    TIME_LIMIT = "time_limit"
    INFEASIBLE = "infeasible"  # proven: no power, or none within the limits, meets the targets
    UNDECIDED = "undecided"  # the targets were neither met nor disproved
    INVALID_INPUT = "invalid_input"  # one item of a batch


@dataclass(frozen=True, eq=False)
class Bound:
    """A proven upper bound on a problem's objective, and the certificate that proves it.

    Attributes:
        value: The certificate evaluated at the multipliers.
        multipliers: (users,): μ, summing to 1.
        limit_multipliers: (limits,): ν, summing to 1, in the order of the problem's `power`.
        tight: Whether `value` is the semidefinite relaxation's, to 0.001 dB, and not a looser one.
        errors, error_shares: Under a `BoundedError`: (scenarios, users, antennas) errors within
            the radii, and how each user's μ is split among its own. The certificate is that of
            the exact problem in which each of them is a user.
        tangents: For `Channels`: (users, subcarriers) SNRs, at which the rates are linearised.
            With streams they are (users, subcarriers, receive, receive) signal covariances.
        floor_multipliers: Under a `GainFloor`: λ, one for each of its rows.
    """

    value: float
    multipliers: ForUsers = field(repr=False)
    limit_multipliers: ForLimits = field(repr=False)
    tight: bool
    errors: Annotated[ComplexArray | None, Axes("scenarios", "users", "antennas")] = field(
        default=None, repr=False
    )
    error_shares: Annotated[FloatArray | None, Axes("scenarios", "users")] = field(
        default=None, repr=False
    )
    tangents: Annotated[FloatArray | None, Axes("users", "subcarriers")] = field(
        default=None, repr=False
    )
    floor_multipliers: Annotated[FloatArray | None, Axes("floors")] = field(
        default=None, repr=False
    )


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Result:
    """What every job's result has.

    Attributes:
        seconds: Wall time of the search and any bound, without compilation.
        groups: Each user's label. Arrays with an entry for each group follow `group_labels`.
        file_users: From the command line: each user's index in the channel file.
        extras: The arrays that the problem's models add. They read as attributes too.
    """

    kind: ClassVar[str]  # its name in files

    beamformers: Any
    sinr: Any
    status: Status
    method: Annotated[str, _SHARED]
    seed: Annotated[int, _SHARED]
    iterations: int
    seconds: float
    groups: Annotated[AnyArray, Axes("users", labels=True, shared=True)]
    group_labels: Annotated[AnyArray, Axes("groups", labels=True, shared=True)]
    file_users: Annotated[IntArray | None, Axes("users", shared=True)] = None
    signal_model: Annotated[str, _SHARED] = SIGNAL_MODEL
    extras: dict[str, AnyArray] | None = None

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write to `.npz`, `.mat`, `.json` or `.csv`, atomically. `load_solution` reads it back."""
        resolve("io.results:save_result")(self, path)

    def _unpadded(self) -> Self:
        """As it was before a batch gave all its items one shape."""
        return self

    def __repr__(self) -> str:
        scalars = [name for name, axes in layout_of(self).items() if not axes.names]
        values = {name: getattr(self, name) for name in scalars if name != "signal_model"}
        shown = [f"{name}={value!r}" for name, value in values.items() if value is not None]
        return f"{type(self).__name__}({', '.join(shown)})"

    if not TYPE_CHECKING:  # which would then accept any misspelt field

        def __getattr__(self, name: str) -> Any:
            if not any(name in model.results for model in MODELS.values()):
                raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")
            return (self.extras or {}).get(name)


@cached
def layout(kind: type, extras: tuple[str, ...] = ()) -> dict[str, Axes]:
    """The axes of each field of a class of results, its own first, and of these extras.

    An extra array is repeated along whatever comes before the beamformers' antennas.
    """
    known, common = declared(kind), [each.name for each in fields(Result)][2:]
    names = sorted((each.name for each in fields(kind)), key=lambda name: name in common)
    found = {name: known.get(name, _SCALAR) for name in names if name != "extras"}
    for model in MODELS.values():
        for name in [name for name in model.results if name in extras]:
            before, own = found["beamformers"].names[:-2], model.results[name]
            found[name] = Axes(*before, *own.names, optional=own.optional)
    for name, axes in found.items() if "subband_shares" in extras else ():
        if axes.optional == "beams":  # each sub-band has its own
            found[name] = Axes(*axes.names[:-2], "subbands", *axes.names[-2:], optional="beams")
    return found


def restricted(result: Any, axis: str, positions: IntArray, length: int) -> Any:
    """With only these positions of an axis, in its extras too."""
    chosen, axes = taken(axis, positions, {axis: length}), layout_of(result)
    part = mapped(result, chosen)
    extras = {name: chosen(each, axes[name], name) for name, each in (part.extras or {}).items()}
    vars(part)["extras"] = extras or None
    return part


def layout_of(result: Any) -> dict[str, Axes]:
    """For one result, or for each item of a batch."""
    extras = tuple(getattr(result, "extras", None) or ())
    return layout(getattr(result, "item_class", type(result)), extras)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Solution(Result):
    """Beamformers for a `Problem`, graded on the caller's channels.

    If a `GainFloor` is not met, the first five are None.

    Attributes:
        beamformers: (antennas, groups), within the limits; columns follow `group_labels`. Streams,
            or two beams a group, add a last axis, and sub-bands a first.
        sinr: (users,), linear, in the caller's order.
        objective: The smallest `sinr / weights`.
        min_sinr_db: The smallest SINR.
        power: The total power sent.
        upper_bound: A proven bound on any beamformers' objective; None unless certified.
        gap_db: The distance from `objective` to `upper_bound`.
        bound_is_tight: Whether `upper_bound` is proven to be the SDR's value, to 0.01 dB.
        multipliers, limit_multipliers: μ and ν. They prove `upper_bound` if there is one, and
            they speed up a warm start.
        history: The objective at every iterate of PSA, or after every round of `fast`.
        selected: From `select_antennas`: the indices of the antennas in use, rising.
    """

    kind = "max-min"

    beamformers: Beams = _UNMET
    sinr: Sinr = _UNMET
    objective: float = _UNMET
    min_sinr_db: float = _UNMET
    power: float = _UNMET
    upper_bound: float | None = None
    gap_db: float | None = None
    bound_is_tight: bool | None = None
    multipliers: ForUsers | None = None
    limit_multipliers: ForLimits | None = None
    history: Annotated[FloatArray | None, Axes("rounds")] = None
    selected: Annotated[IntArray | None, Axes("selected", indices=True)] = None


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class PowerSolution(Result):
    """The result of power minimisation, for a `QosProblem`.

    Attributes:
        beamformers, sinr, min_sinr_db, power: As in `Solution`, meeting every target. None if the
            status is `infeasible` or `undecided`.
        lower_bound: A proven lower bound on the power; None unless certified.
        gap_db: The distance from `lower_bound` to `power`.
        shortfall_db: Without an answer: how far all targets must drop for one to be found.
        multipliers, limit_multipliers: μ, and ν if there are limits. They prove `lower_bound` or
            infeasibility.
        selected: As in `Solution`.
    """

    kind = "min-power"

    beamformers: Beams | None = None
    sinr: Sinr | None = None
    min_sinr_db: float | None = None
    power: float | None = None
    lower_bound: float | None = None
    gap_db: float | None = None
    shortfall_db: float | None = None
    bound_is_tight: bool | None = None
    multipliers: ForUsers | None = None
    limit_multipliers: ForLimits | None = None
    selected: Annotated[IntArray | None, Axes("selected", indices=True)] = None


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Schedule(Result):
    """Which groups send when, graded on the caller's channels.

    Attributes:
        shares: (slots,): each slot's part of the time, largest first. They sum to 1.
        beamformers: (slots, antennas, groups), zero for a group that is silent in a slot.
        sinr: (slots, users), linear.
        rates: (groups,), in bit/s/Hz.
        min_rate: The smallest of them.
        objective: The smallest `rates / demands`.
        one_slot_objective: The same, if all groups send at once.
        iterations: How many candidates were tried.
    """

    kind = "schedule"

    shares: Annotated[FloatArray, Axes("slots")]
    beamformers: Annotated[ComplexArray, Axes("slots", "antennas", "groups", optional="beams")]
    sinr: Annotated[FloatArray, Axes("slots", "users", absent=np.nan)]
    rates: ForGroups
    min_rate: float
    demands: ForGroups
    objective: float
    one_slot_objective: float

    def _unpadded(self) -> Self:
        return restricted(self, "slots", np.flatnonzero(self.shares), len(self.shares))


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Admission(Result):
    """The result of admission control: who is served, graded on the caller's channels.

    Attributes:
        admitted: (users,): whether each user meets its target.
        beamformers: (antennas, groups), within the limits, and zero for a group with no one.
        sinr, targets: (users,), linear, for those left out too.
        power: The total power sent.
        status: `optimal` only if everyone left out would fall short even alone.
        iterations: How many candidates were tried.
    """

    kind = "admission"

    admitted: Annotated[BoolArray, Axes("users")]
    beamformers: Beams
    sinr: Sinr
    targets: ForUsers
    power: float


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class RateSolution(Result):
    """Beamformers for a utility of rates. Its figures are None if `min_rates` were not met.

    Attributes:
        rates: (groups,), in bit/s/Hz, with their common parts.
        objective: Their `utility`, under the `weights`.
        beamformers, sinr: Of the groups' own streams. A silent one's beam is exactly zero.
        common_beamformer, common_rates: (antennas,), and each group's part of what it carries.
            None without rate splitting (RSMA).
        power: The total power sent, the common beam's included.
        min_rates: As they were given; None without any.
    """

    kind = "max-rate"

    beamformers: Beams | None = None
    sinr: Sinr | None = None
    rates: ForGroups | None = None
    objective: float | None = None
    common_beamformer: Annotated[ComplexArray | None, Axes("antennas")] = None
    common_rates: ForGroups | None = None
    power: float | None = None
    utility: Annotated[str, _SHARED]
    weights: ForGroups
    min_rates: ForGroups | None = None


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class GoalSolution(Result):
    """Beamformers for a goal of your own. Its figures are None if a constraint was not met.

    Attributes:
        beamformers, sinr, min_sinr_db, power: As in `Solution`.
        rates: (groups,): each one's worst, in bit/s/Hz.
        objective: The least entry of the objective.
        failed_constraint: If the status is `undecided`, the name of one that was not met.
        sinr_slopes: (users,): the optimum's slope in each log SINR, for `channel_gradient`.
    """

    kind = "own-goal"

    beamformers: Beams = _UNMET
    sinr: Sinr = _UNMET
    rates: ForGroups = _UNMET
    objective: float = _UNMET
    min_sinr_db: float = _UNMET
    power: float = _UNMET
    sinr_slopes: ForUsers | None = None
    failed_constraint: str = ""


def sending_groups(plan: Any) -> BoolArray:
    """(..., slots, groups): which groups have a beam in each slot of a schedule."""
    return np.asarray(beams_by_group(plan).any(axis=(-3, -1)))


def has_answer(result: Any) -> bool:
    """Whether it, or any item, has one. Antennas that do not reach every user are none."""
    failed = np.isin(result.status, [Status.INFEASIBLE, Status.UNDECIDED, Status.INVALID_INPUT])
    if getattr(result, "selected", None) is not None and hasattr(result, "objective"):
        failed |= result.objective == 0
    return not failed.all()


if not TYPE_CHECKING:

    def __getattr__(name):
        """Pickles of version 0.1.0 look for `BatchSolution` here."""
        if name != "BatchSolution":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return resolve("model.batches:BatchSolution")
