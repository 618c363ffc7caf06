"""The unit-free problem that every method solves."""

import math
from collections.abc import Iterator
from typing import Annotated, Any, NamedTuple, Protocol, TypeVar

import numpy as np

from faircast.model.arrays import (
    AnyArray,
    BoolArray,
    ComplexArray,
    FloatArray,
    IntArray,
    columns_of,
    least,
    qr_triangle,
    row_basis,
)
from faircast.model.axes import Axes, amplified, take
from faircast.model.hearing import Heard, Links, Paths, Reception, by_user
from faircast.model.limits import Limits, total_limit
from faircast.model.reception import Ball, Error, hear, signal_and_interference
from faircast.model.validation import STRONGEST, WEAKEST

_Part = TypeVar("_Part")


class Hardware(Protocol):
    """A part whose phases are free. A setting of them is a flat array of radians."""

    @property
    def searched_bits(self) -> int:
        """Of the grid that the search keeps to; 0 for any angle."""

    def count(self, problem: "Normalised") -> int:
        """Of its phases."""

    def at(self, problem: "Normalised", phases: FloatArray) -> "Normalised":
        """The problem on which beams are graded."""

    def relaxed(self, problem: "Normalised") -> "Normalised":
        """A problem without hardware whose optimum is no lower."""

    def results(self, beams: ComplexArray, phases: FloatArray, rank: int) -> dict[str, AnyArray]:
        """The arrays that a result gains."""

    def nearest(self, beams: ComplexArray, phases: Any) -> ComplexArray:
        """The beams that it can send."""

    def copied(self, beams: ComplexArray) -> FloatArray | None:
        """A setting for these beams, without a search."""

    def phases_in(self, given: Any, problem: "Normalised", exact: bool) -> FloatArray | None:
        """Those of a result or a mapping, if it has any. Unless `exact`, they are only a start."""


class _FullyDigital:
    searched_bits = 0

    def count(self, problem: "Normalised") -> int:
        return 0

    def at(self, problem: "Normalised", phases: FloatArray) -> "Normalised":
        return problem

    def relaxed(self, problem: "Normalised") -> "Normalised":
        return problem

    def results(self, beams: ComplexArray, phases: FloatArray, rank: int) -> dict[str, AnyArray]:
        return {}

    def nearest(self, beams: ComplexArray, phases: Any) -> ComplexArray:
        return beams

    def copied(self, beams: ComplexArray) -> None:
        return None

    def phases_in(self, given: Any, problem: "Normalised", exact: bool) -> None:
        return None


_DIGITAL = _FullyDigital()


class Normalised(NamedTuple):
    """Channels scaled by √(P / σₖ²), so that the noise is 1 and so is the total power.

    Beams are (antennas, groups · rank), with each group's side by side. A batch's chunk has
    one more leading axis on `channels` and `weights`.
    """

    channels: Annotated[ComplexArray, Axes("users", "antennas", gain=0.5)]
    groups: Annotated[IntArray, Axes("users")]  # from 0
    group_count: int
    weights: Annotated[FloatArray, Axes("users")]
    limits: Limits
    rank: int = 1  # beams a group
    error: Error = None
    serving: Annotated[BoolArray | None, Axes("antennas", "groups")] = None  # None: all serve all
    parts: tuple[Any, ...] = ()  # the further models, each fitted by its `Definition`
    extra_beams: int = 0  # the last of the groups, which have no users

    @property
    def is_network(self) -> bool:
        """Whether it has any model but limits on the antennas and a second beam."""
        exact = self.error is None and self.serving is None and self.limits.receivers is None
        return not exact or len(self.parts) > 0 or self.extra_beams > 0

    @property
    def is_textbook(self) -> bool:
        """Whether it has only a total limit of 1, and no model but perhaps a second beam."""
        exact = self.error is None and self.serving is None and not (self.parts or self.extra_beams)
        return exact and self.limits.budgets.tolist() == [1.0]

    @property
    def is_plain(self) -> bool:
        """Whether it has no model at all."""
        return self.rank == 1 and not len(self.limits.sets) and not self.is_network

    def part(self, kind: type[_Part]) -> _Part | None:
        for each in self.parts:
            if isinstance(each, kind):
                return each
        return None

    def with_part(self, part: Any) -> "Normalised":
        """With this part, in the place of any other of its class."""
        others = [each for each in self.parts if type(each) is not type(part)]
        return self._replace(parts=(*others, part))

    @property
    def hardware(self) -> Hardware:
        """`PhaseShifters`, a surface's `Cascade`, or else a fully digital array."""
        for each in self.parts:
            if hasattr(each, "phases_in"):
                return each
        return _DIGITAL

    def lacks(self, phases: FloatArray | None) -> bool:
        """Whether it has phases to set, and these are none."""
        return phases is None and self.hardware is not _DIGITAL

    @property
    def relaxed(self) -> "Normalised":
        """A problem without hardware, whose bounds hold for this one."""
        return self.hardware.relaxed(self)

    def at(self, phases: FloatArray | None) -> "Normalised":
        """The problem with its hardware set to these phases. Beams are graded on that."""
        return self if phases is None else self.hardware.at(self, phases)

    @property
    def has_nulls(self) -> bool:
        return self.limits.receivers is not None and bool(self.limits.receivers.nulled.any())

    @property
    def many_rows(self) -> Links | Paths | None:
        """If users have several rows. `channels` is then their `summary_rows`."""
        return (self.part(Links) or self.part(Paths)) if self.parts else None

    @property
    def data_groups(self) -> int:
        return self.group_count - self.extra_beams

    @property
    def listening(self) -> ComplexArray:
        """The rows that are no users': protected receivers, and then those of the parts."""
        rows = [each.listening for each in self.parts if hasattr(each, "listening")]
        receivers = [] if self.limits.receivers is None else [self.limits.receivers.rows]
        return np.concatenate([np.zeros((0, self.channels.shape[-1]), complex), *receivers, *rows])

    def first_listener(self, part: Any) -> int:
        """The place of a part's first row, among the users' rows and `listening`."""
        earlier = self.parts[: [each is part for each in self.parts].index(True)]
        return len(self.groups) + len(self._replace(parts=earlier).listening)

    @property
    def subbands(self) -> int:
        """Above 1, `channels`, the limits and the beams have a copy of the antennas for each."""
        return links.subbands if self.parts and (links := self.part(Links)) else 1

    @property
    def antennas(self) -> int:
        return self.channels.shape[-1] // self.subbands

    @property
    def band_shares(self) -> FloatArray:
        """(subbands,): of the subcarriers."""
        links = self.part(Links)
        return np.ones(1) if links is None else np.bincount(links.band_of) / links.rows.shape[1]

    @property
    def all_rows(self) -> ComplexArray:
        """(users, depth, antennas)."""
        return self.channels[..., None, :] if self.many_rows is None else by_user(self.many_rows)

    @property
    def reception(self) -> Reception | None:
        return self.error if isinstance(self.error, Ball) else self.many_rows

    @property
    def is_searched_exactly(self) -> bool:
        """Whether the search has the true SINRs, and can use lifted beams."""
        return self.error is None or self.reception is None or self.reception.is_exact

    def hear(self, beams: ComplexArray, noise: float = 1.0) -> Heard:
        return hear(self.channels, self.groups, noise, beams, self.rank, self.error, self.reception)

    def ratios(self, beams: ComplexArray) -> FloatArray:
        """Each user's SINR over its weight."""
        return self.hear(beams).sinr / self.weights

    def signal(self, beams: ComplexArray) -> FloatArray:
        """The power that each user receives from its own group, on the channels as they stand."""
        if self.many_rows is not None:
            return self.hear(beams).signal
        return signal_and_interference(self.channels, self.groups, beams, self.rank)[0]

    def objective(self, beams: ComplexArray) -> Any:
        """The objective of `beams` once they are scaled to the limits."""
        return self.ratios(self.at_full_power(beams)).min(axis=-1)

    def at_full_power(self, beams: ComplexArray) -> ComplexArray:
        load = np.maximum(self.limits.load(beams), 1e-300)
        return beams * (load**-0.5)[..., None, None]

    def clusters(self) -> Iterator[tuple[IntArray, IntArray]]:
        """Each set of groups that share their antennas, with those. Extra beams come last."""
        if self.serving is None:
            yield np.arange(self.group_count), np.arange(self.channels.shape[-1])
            return
        sharing: dict[tuple[bytes, bool], list[int]] = {}
        for group, column in enumerate(self.serving.T):
            sharing.setdefault((column.tobytes(), group >= self.data_groups), []).append(group)
        for groups in sharing.values():
            yield np.array(groups), np.flatnonzero(self.serving[:, groups[0]])

    def nulls_on(self, antennas: IntArray) -> ComplexArray:
        """Orthonormal rows that beams from these antennas must not reach."""
        if (receivers := self.limits.receivers) is None:
            return np.zeros((0, len(antennas)), np.complex128)
        return row_basis(receivers.rows[receivers.nulled][:, antennas])

    def confined(self, beams: ComplexArray) -> ComplexArray:
        """The nearest beams that keep to the serving mask and to the nulls."""
        if self.serving is None and not self.has_nulls:
            return beams
        allowed = np.zeros_like(beams)
        for groups, antennas in self.clusters():
            columns = columns_of(groups, self.rank)
            own, nulls = beams[..., antennas[:, None], columns], self.nulls_on(antennas)
            for _ in range(2):  # the second pass removes the first's rounding
                own = own - nulls.conj().T @ (nulls @ own)
            allowed[..., antennas[:, None], columns] = own * (len(nulls) < len(antennas))
        return allowed

    def among(self, users: Any) -> tuple["Normalised", IntArray]:
        """The problem of serving only these users, and the groups that are left in it."""
        count, extra = len(self.groups), np.arange(self.data_groups, self.group_count)
        groups = self.groups[users := np.arange(count)[users]]
        left = np.concatenate([np.bincount(groups).nonzero()[0], extra])
        groups = left.searchsorted(groups)
        if not self.is_network:  # a schedule tries thousands
            rows, weights = self.channels.take(users, -2), self.weights.take(users, -1)
            return Normalised(rows, groups, len(left), weights, self.limits, self.rank), left
        part = take(take(self, "users", users, count), "groups", left, self.group_count)
        return part._replace(groups=groups, group_count=len(left)), left

    def on_antennas(self, antennas: IntArray) -> "Normalised":
        """The problem in which the other antennas are silent."""
        if self.is_plain:  # a selection tries thousands
            return self.in_coordinates(self.channels.take(antennas, -1))
        return take(self, "antennas", antennas, self.channels.shape[-1])

    def boosted(self, factor: float) -> "Normalised":
        """The same problem with every limit `factor` times as high."""
        return amplified(self, float(factor))

    def in_coordinates(self, channels: ComplexArray) -> "Normalised":
        """The same users in another orthonormal basis. Only a total power limit survives this."""
        limits = total_limit(self.limits.total, channels.shape[1])
        return self._replace(channels=channels, limits=limits)


def span_coordinates(rows: ComplexArray) -> ComplexArray:
    """Rows with the same inner products, in no more dimensions than there are rows."""
    return rows if rows.shape[1] <= len(rows) else qr_triangle(rows.T).T


@np.errstate(all="ignore")  # bad input shows in the strengths
def scale_and_measure(
    channels: ComplexArray, noise: FloatArray | float, weights: FloatArray, total: float
) -> tuple[ComplexArray, FloatArray]:
    """Normalised channels, and each user's strength: its SNR at full power, over its weight."""
    gains = math.sqrt(total / noise) if type(noise) is float else np.sqrt(total / noise)[:, None]
    parts = channels.view(np.float64) * gains
    return parts.view(np.complex128), np.vecdot(parts, parts) / weights


@np.errstate(all="ignore")
def is_well_in_range(
    channels: ComplexArray, noise: FloatArray | float, weights: FloatArray, total: float
) -> bool:
    """A quicker test, which makes no scaled copy. It fails where the gains alone overflow."""
    parts = channels.view(np.float64)
    return in_range(np.vecdot(parts, parts) * (total / noise) / weights)


def in_range(strengths: FloatArray) -> bool:
    """Whether every user has a usable strength."""
    return least(strengths) > WEAKEST and strengths.item(strengths.argmax()) < STRONGEST
