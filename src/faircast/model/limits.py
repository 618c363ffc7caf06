"""Limits on power and on interference, and their common form: a budget for each."""

import functools
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from faircast.model.arrays import (
    BoolArray,
    ComplexArray,
    FloatArray,
    IntArray,
    frozen,
    row_power,
    total_power,
)
from faircast.model.axes import Axes, declared
from faircast.model.callers import has_shape, index, term
from faircast.model.definition import Charge, Definition
from faircast.model.errors import InputError, counted
from faircast.model.ranges import nonnegative_values
from faircast.model.validation import (
    label_indices,
    numeric_array,
    positive_each,
    positive_number,
    positive_values,
)

if TYPE_CHECKING:
    from faircast.model.normalised import Normalised
    from faircast.model.texts import Source


class Layer(NamedTuple):
    """One entry of `power`, fitted to an array."""

    watts: FloatArray  # (its limits,)
    members: Any = None  # (antennas,): the limit that each counts toward
    rows: ComplexArray | None = None  # or else, for each limit, the unit row whose power it caps


class PowerLimit(Definition):
    """The base of a model that is an entry of `power`."""

    def layer(self, antennas: int) -> Layer:
        raise NotImplementedError


class _OnAntennas(PowerLimit):
    """Limits on sets of antennas. `Limits.antenna_costs` has their part of the certificate."""

    @classmethod
    def is_in(cls, problem: "Normalised") -> bool:
        return len(problem.limits.sets) > 0


@dataclass(frozen=True, eq=False)
class PerAntenna(_OnAntennas):
    """Per-antenna power constraints. `watts` is one number, or one for each antenna."""

    watts: Annotated[ArrayLike, Axes("antennas", shared=True)]

    def __post_init__(self) -> None:
        watts = positive_values(self.watts, "PerAntenna's watts", "antenna")
        object.__setattr__(self, "watts", frozen(watts) if watts.ndim else float(watts))

    def layer(self, antennas: int) -> Layer:
        watts = positive_each(self.watts, "PerAntenna's watts", antennas, "antenna")
        return Layer(watts, np.arange(antennas, dtype=np.int64))


@dataclass(frozen=True, eq=False)
class PerSite(_OnAntennas):
    """A power constraint for each site: a base station, or a cell-free access point.

    `site_of_each_antenna` holds a label for each antenna. `watts` is one number, or one for each
    site in the order of the sorted labels.
    """

    site_of_each_antenna: Annotated[ArrayLike, Axes("antennas", shared=True, labels=True)]
    watts: Annotated[ArrayLike, Axes("sites", shared=True)]

    def __post_init__(self) -> None:
        labels, sites = label_indices(self.site_of_each_antenna, "site_of_each_antenna", "antenna")
        watts = positive_each(self.watts, "PerSite's watts", len(labels), "site")
        object.__setattr__(self, "site_of_each_antenna", frozen(labels[sites]))
        object.__setattr__(self, "watts", watts if np.ndim(self.watts) else float(watts[0]))

    @classmethod
    def read(cls, source: "Source") -> "PerSite":
        sites = source.sites("site_power")
        return cls(sites, source.value("site_power", declared(cls)["watts"], sites[-1] + 1))

    def layer(self, antennas: int) -> Layer:
        labels, sites = label_indices(self.site_of_each_antenna, "site_of_each_antenna", "antenna")
        if len(sites) != antennas:
            raise InputError(
                f"PerSite names the site of {counted(len(sites), 'antenna')}, but "
                f"{term('channels')} has {antennas}. Give one site for each antenna."
            )
        return Layer(positive_each(self.watts, "PerSite's watts", len(labels), "site"), sites)


@dataclass(frozen=True, eq=False)
class InterferenceLimit(PowerLimit):
    """A cap on each protected receiver's interference from all beams, as in cognitive radio.

    `channels` is (receivers, antennas), with rows like the users'. `watts` is one number, or one
    for each receiver. A cap of zero is an exact null.
    """

    channels: Annotated[ArrayLike, Axes("receivers", "antennas")]
    watts: Annotated[ArrayLike, Axes("receivers", shared=True)]

    def __post_init__(self) -> None:
        vars(self)["channels"], vars(self)["watts"] = checked_rows(self)

    @classmethod
    def read(cls, source: "Source") -> "InterferenceLimit":
        key, rows = "interference_limit", source.receivers()
        caps = np.ravel(source.value(key, declared(cls)["watts"]))
        count = rows.shape[-2]
        if len(caps) != count:  # a receiver may have a row for each antenna and subcarrier
            count = source.protected or count
        watts = source.one_or_each(key, caps, "receivers", count)
        return cls(rows, np.repeat(watts, rows.shape[-2] // count) if np.ndim(watts) else watts)

    def layer(self, antennas: int) -> Layer:
        rows, watts = fitted_rows(self, antennas)
        return Layer(watts, rows=rows)

    @classmethod
    def describe(cls, value: Any) -> str:
        return counted(value.channels.shape[-2], "protected receiver")

    @classmethod
    def is_in(cls, problem: "Normalised") -> bool:
        return problem.limits.receivers is not None

    @classmethod
    def is_rotation_invariant(cls, problem: "Normalised") -> bool:
        return not problem.has_nulls

    @classmethod
    def charge(cls, problem: "Normalised", multipliers: FloatArray, prices: FloatArray) -> Charge:
        assert problem.limits.receivers is not None
        rows, limits, caps = problem.limits.receivers
        costs = prices[limits[caps > 0]] / caps[caps > 0]
        return Charge(rows=rows[caps > 0] * np.sqrt(costs)[:, None], nulls=rows[caps == 0])


def checked_rows(model: Any) -> tuple[ComplexArray, Any]:
    """The `channels` and `watts` of a model that bounds the power which some rows get."""
    name = type(model).__name__
    rows = np.atleast_2d(numeric_array(model.channels, f"{name}'s channels"))
    if rows.size == 0:
        raise InputError(
            f"{name}'s channels must be (receivers, antennas), but has shape {rows.shape}."
        )
    if len(broken := np.nonzero(~np.isfinite(rows).all(axis=-1))[-1]):
        raise InputError(
            f"{name}'s channels has NaN or infinite entries for receiver {index(broken[0])}."
        )
    watts = nonnegative_values(model.watts, f"{name}'s watts", "receiver").squeeze()
    rows = frozen(rows.astype(np.complex128, order="C"))
    return rows, frozen(watts) if watts.ndim else float(watts)


def fitted_rows(model: Any, antennas: int) -> tuple[ComplexArray, FloatArray]:
    """Such a model's rows at unit norm, and its watts for those."""
    rows, watts, name = model.channels, np.asarray(model.watts), type(model).__name__
    if rows.shape[1:] != (antennas,):
        raise InputError(
            f"{name}'s channels has shape {rows.shape}, and must be (receivers, antennas), "
            f"with {counted(antennas, 'antenna')} like the users' channels."
        )
    if watts.shape not in ((), rows.shape[:1]):
        raise InputError(
            f"{name}'s watts {has_shape(watts.shape)}, for {counted(len(rows), 'receiver')}. "
            "Give one number, or one for each receiver."
        )
    gains = row_power(rows)
    gains[gains == 0] = 1.0  # such a row gets nothing, whatever its watts
    return rows / np.sqrt(gains)[:, None], watts / gains


Limit = float | PowerLimit
Power = Limit | Sequence[Limit]
_ONE, _FIRST = frozen(np.ones(1)), frozen(np.zeros(1, np.int64))
_NULL = 1e-14  # of what a receiver could get: a search treats a smaller cap as zero


def equal_sites(sites: int, antennas: int) -> IntArray:
    """Each antenna's site, where the sites share consecutive antennas equally."""
    if antennas % sites:
        raise InputError(f"{sites} equal sites do not divide {antennas} antennas.")
    return np.arange(antennas) // (antennas // sites)


class Receivers(NamedTuple):
    """The protected receivers of all of a problem's interference limits."""

    rows: Annotated[ComplexArray, Axes("receivers", "antennas")]  # of unit norm
    limits: IntArray  # (receivers,): each one's place among the budgets
    caps: FloatArray  # (receivers,), as shares of the total power

    @property
    def nulled(self) -> BoolArray:
        """These are kept by projection. Their budgets are 1, and so never bind."""
        return self.caps < _NULL


class Limits(NamedTuple):
    """Every limit of a problem, in the order of `power`."""

    budgets: FloatArray  # (limits,), as shares of `total`
    even_duals: FloatArray  # (limits,): ν that weigh every antenna, and every entry, alike
    totals: IntArray  # the limits that all power counts toward
    sets: Annotated[IntArray, Axes("layers", "antennas")]  # each one's limit, in each entry
    total: float  # watts: the most that can be sent
    receivers: Receivers | None = None

    @property
    def only_total(self) -> bool:
        return len(self.budgets) == 1

    def used(self, beams: ComplexArray) -> FloatArray:
        """(..., limits): the power that counts toward each, from (..., antennas, beams)."""
        sent = row_power(beams)
        used = np.zeros((*sent.shape[:-1], len(self.budgets)))
        used[..., self.totals] = sent.sum(axis=-1, keepdims=True)
        for layer in self.sets:
            np.add.at(used.T, layer, sent.T)
        if self.receivers is not None:
            np.add.at(used.T, self.receivers.limits, row_power(self.receivers.rows @ beams).T)
        return used

    def load(self, beams: ComplexArray) -> Any:
        """The share of the tightest limit that normalised beams use."""
        if self.only_total:
            return total_power(beams)
        return (self.used(beams) / self.budgets).max(axis=-1)

    def antenna_costs(self, duals: FloatArray) -> FloatArray:
        """The diagonal of Σₗ (νₗ / budgetₗ) Eₗ, where Eₗ selects the antennas of limit l."""
        costs = duals / self.budgets
        return costs[self.sets].sum(axis=0) + costs[self.totals].sum()


@functools.lru_cache(maxsize=32)
def total_limit(watts: float, antennas: int) -> Limits:
    return Limits(_ONE, _ONE, _FIRST, np.zeros((0, antennas), np.int64), watts)


def resolve_limits(power: Any, antennas: int, name: str = "power") -> tuple[Power, Limits]:
    """`power` in an immutable form, and its limits."""
    several = isinstance(power, list | tuple)
    if not several and not isinstance(power, PowerLimit):
        if isinstance(power, np.ndarray) and power.size > 1:
            raise InputError(
                f"{name} is an array. For a limit on each antenna, use {term('PerAntenna')}(watts)."
            )
        watts = positive_number(power, name)
        return watts, total_limit(watts, antennas)
    entries = [
        each if isinstance(each, PowerLimit) else positive_number(each, name)
        for each in (power if several else [power])
    ]
    if not entries or sum(isinstance(each, float) for each in entries) > 1:
        raise InputError(
            f"{name} must list at least one limit, and at most one total. "
            f"For a limit on each antenna, use {term('PerAntenna')}(watts)."
        )
    if (limits := combine_limits(entries, antennas)).total == math.inf:
        raise InputError(
            f"{name} has only interference limits, which leave the power unbounded. "
            "List a total, PerAntenna or PerSite beside them."
        )
    return tuple(entries) if several else power, limits


def entries_of(power: Power | None) -> tuple[Limit, ...]:
    return () if power is None else tuple(power) if isinstance(power, Sequence) else (power,)


def combine_limits(entries: Sequence[Limit], antennas: int, total: float | None = None) -> Limits:
    """Checked entries as one table. `total` is the unit; by default the most that can be sent."""
    layers = [
        each.layer(antennas) if isinstance(each, PowerLimit) else Layer(np.array([each]))
        for each in entries
    ]
    total = total or min((float(a.watts.sum()) for a in layers if a.rows is None), default=math.inf)
    budgets = np.concatenate([each.watts for each in layers]) / total
    firsts = itertools.accumulate((len(each.watts) for each in layers), initial=0)
    totals, sets, rows, places, even = [], [], [], [], []
    for first, layer in zip(firsts, layers, strict=False):
        count = len(layer.watts)
        if layer.rows is not None:
            rows.append(layer.rows)
            places.append(first + np.arange(count))
        elif count == 1:
            totals.append(first)
        else:
            sets.append(first + layer.members)
        shares = layer.watts if layer.rows is None else np.ones(count)
        even.append(shares / (shares.sum() * len(layers)))
    receivers = None
    if rows:
        limits = np.concatenate(places)
        receivers = Receivers(np.concatenate(rows), limits, budgets[limits])
        budgets[limits[receivers.nulled]] = 1.0
    table = np.array(sets, np.int64).reshape(-1, antennas)
    return Limits(
        budgets, np.concatenate(even), np.array(totals, np.int64), table, total, receivers
    )
