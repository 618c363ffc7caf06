"""The two problems: the best worst SINR for a given power, and the least power for given SINRs."""

import functools
import inspect
from collections.abc import Mapping
from typing import Annotated, Any, NoReturn, Self

import numpy as np
from numpy.typing import ArrayLike

from faircast.model import validation
from faircast.model.arrays import (
    AnyArray,
    BoolArray,
    ComplexArray,
    FloatArray,
    ReadOnly,
    frozen,
    outside_span,
    total_power,
)
from faircast.model.axes import Axes, amplified, mapped
from faircast.model.beams import beam_columns
from faircast.model.callers import has_shape, option
from faircast.model.declarations import MODELS, resolve
from faircast.model.definition import (
    Count,
    Definition,
    given_models,
    models_in,
    name_of,
    refuse_conflicts,
)
from faircast.model.errors import InputError, counted, unknown, users_have
from faircast.model.hearing import Links, Paths, by_user, summary_rows
from faircast.model.limits import (
    Limits,
    Power,
    combine_limits,
    entries_of,
    resolve_limits,
    total_limit,
)
from faircast.model.links import Channels, Covariances, ManyRows
from faircast.model.memory import require_memory
from faircast.model.multiplexing import on_every_subband, wideband
from faircast.model.normalised import Normalised, in_range, is_well_in_range, scale_and_measure
from faircast.model.reception import Ball, Error, Spread, hear
from faircast.model.sensing import for_data_alone
from faircast.model.serving import beam_count, require_served, serving_mask
from faircast.model.uncertainty import ChannelError

EachUser = Annotated[ArrayLike, Axes("users")]
Mask = Annotated[ArrayLike | None, Axes("antennas", "groups", shared=True)]
SMALLER = "Select fewer users, antennas or subcarriers."
_NULLED = 1e-22  # share of a channel's power that rounding leaves outside a null


def described(users: int, antennas: int, groups: int) -> str:
    return f"solving for {users} users in {counted(groups, 'group')} on {antennas} antennas"


def require_solver_memory(users: int, antennas: int, groups: int) -> None:
    """Refuse at once what no method could fit. The search counts its own memory as it takes it."""
    side = min(users, antennas)
    entries = 10 * users * antennas + 8 * side * side + groups * (80 * antennas + 5 * users)
    if entries > 2**24:
        require_memory(16 * entries, described(users, antennas, groups), SMALLER)


class _NoiseAxes(Axes):
    """A band may have a value for each subcarrier, unless they could be a batch's users'."""

    def of(self, shape: tuple[int, ...], sizes: Mapping[str, int], batch: int) -> tuple[str, ...]:
        full = sizes.get("users"), sizes.get("subcarriers", 1)
        for_items = shape[-1:] == full[:1] and batch > 0 and len(shape) <= batch + 1
        by_subcarrier = full[1] > 1 and shape[-2:] == full and not for_items
        return ("users", "subcarriers") if by_subcarrier else self.names


Noise = Annotated[ArrayLike, _NoiseAxes("users")]


def _each_subcarrier(noise: Any, shape: tuple[int, ...]) -> FloatArray | None:
    """The noise as (users, subcarriers), if it is given for each subcarrier."""
    given = validation.numeric_array(noise, "noise", "iuf").shape
    if shape[1] == 1 or len(given) != 2 or given[1] == 1 or given == (1, shape[0]) != shape:
        return None
    if given not in (shape, (1, shape[1])):
        raise InputError(
            f"{option('noise')} {has_shape(given)}. Give one number, one for each user, or "
            f"(users, subcarriers), {shape}."
        )
    values = validation.positive_values(noise, "noise", "subcarrier")
    return frozen(np.broadcast_to(values, shape).copy())


class Downlink(ReadOnly):
    """What both problems have: channels, groups, noise, and the network's model."""

    channels: Any
    """(users, antennas), so that users receive `channels @ beamformers`; or `Channels` or
    `Covariances`, as given."""
    groups: AnyArray
    """(users,): each user's label."""
    group_labels: AnyArray
    """The sorted labels: one for each column of the beamformers."""
    noise: FloatArray
    """(users,), or (users, subcarriers): noise power."""
    error: ChannelError | None = None
    serving: BoolArray | None = None
    beams_per_group: int = 1
    _rows: ComplexArray  # the channels, or with several rows a user their `summary_rows`
    _reception: Links | Paths | None = None  # those rows, in the caller's units
    _cascade: Any = None  # with a surface, all paths in those units. The rows are their ceilings.
    _error: Error = None  # for each user, in the caller's units
    _user_noise: FloatArray  # (users,)
    _noise: FloatArray | float  # one number, where it can be, scales channels sooner
    _textbook: Normalised | None = None  # such a problem, but with the caller's own channels

    @functools.cached_property
    def _normalised(self) -> Normalised:
        """The textbook problem is scaled within its compiled solve, and here only on demand."""
        assert self._textbook is not None
        self._normalise(self._textbook.groups, self._textbook.weights, self._textbook.limits)
        return vars(self)["_normalised"]

    def _read(self, channels: Any, groups: ArrayLike, noise: Any, models: dict[str, Any]) -> Any:
        by_subcarrier = None
        if many := isinstance(channels, ManyRows):
            reception = (channels := channels.unbatched()).hearing()
            if isinstance(channels, Channels):
                by_subcarrier = _each_subcarrier(noise, channels.array.shape[:2])
                if by_subcarrier is not None or models.get("subbands") is not None:
                    reception = Links(channels.array)  # even if the subcarriers are all alike
            vars(self)["_reception"] = reception if by_user(reception).shape[1] > 1 else None
        direct = matrix = summary_rows(reception) if many else validation.channel_matrix(channels)
        users, antennas = matrix.shape
        if (surface := models.get("surface")) is not None:
            refuse_conflicts(
                ["surface", "covariances"] if isinstance(channels, Covariances) else []
            )
            given_models({"surface": surface})
            paths = channels.array if many else matrix.astype(np.complex128)[:, None, None]
            ceilings = Links((cascade := surface.joined(paths)).ceilings())
            vars(self).update(
                _cascade=cascade, _reception=ceilings if paths.size > matrix.size else None
            )
            matrix = summary_rows(ceilings)
        if by_subcarrier is not None:  # the channels take on its ripple around each user's mean
            assert isinstance(self._reception, Links)
            gains = (noise := by_subcarrier.mean(axis=1))[:, None] / by_subcarrier
            vars(self)["_cascade"] = self._cascade and self._cascade.scaled(gains)
            vars(self)["_reception"] = (scaled := self._reception.scaled(gains))
            matrix = summary_rows(scaled)
        labels, indices = validation.user_groups(groups, users, antennas)
        require_solver_memory(users, antennas, len(labels))
        rows = frozen(np.array(matrix, np.complex128, order="C"))
        vars(self).update(
            channels=channels if many else rows if direct is matrix else frozen(paths[:, 0, 0]),
            _rows=rows,
            groups=frozen(labels[indices]),
            group_labels=labels,
            _user_noise=(each := validation.positive_each(noise, "noise", users)),
            noise=each if by_subcarrier is None else by_subcarrier,
            _noise=noise if type(noise) is float else each,
        )
        return indices

    def _normalise(self, groups: AnyArray, weights: FloatArray, limits: Limits) -> FloatArray:
        scaled, strengths = scale_and_measure(self._rows, self._noise, weights, limits.total)
        if not in_range(strengths):
            raise validation.channel_error(self._rows, strengths)
        fitted = Normalised(scaled, groups, len(self.group_labels), weights, limits)
        vars(self)["_normalised"] = fitted
        return strengths

    def _has_no_model(self, error: Any, serving: Any, beams: Any, others: dict[str, Any]) -> bool:
        one = type(beams) is int and beams == 1
        return one and error is serving is None and not (others or self._reception)

    def _add_models(self, error: Any, serving: Any, beams: Any, others: dict[str, Any]) -> None:
        plain = self._normalised
        if self._has_no_model(error, serving, beams, others) and not plain.is_network:
            return
        for keyword in sorted(others.keys() - (known := _arguments(type(self)))):
            raise TypeError(str(unknown("keyword", keyword, known[2:])))
        rank, keywords = beam_count(beams), {"error": error, **others}
        models = given_models(keywords | {"channels": self._reception and self.channels})
        if serving is not None:
            serving = serving_mask(serving, self._rows.shape[1], self.group_labels)
            require_served(self._rows, plain.groups, serving)
        mask = None if serving is None or serving.all() else serving
        normalised = plain._replace(rank=rank, serving=mask)
        refuse_conflicts([*models_in(normalised), *(name_of(type(each)) for each in models)])
        for each in models:
            normalised = each.fit(self, normalised)
        if normalised.has_nulls and len(lost := np.flatnonzero(~reachable_users(normalised))):
            raise InputError(
                f"{option('InterferenceLimit')}: {users_have(lost.tolist())} a channel that lies "
                "within those of the receivers whose cap is zero, so no beam that nulls these "
                "reaches them. Raise a cap, or leave those users out."
            )
        fitted = amplified(normalised.error, self._user_noise / plain.limits.total)
        counts = {name_of(type(each)): each.count for each in models if isinstance(each, Count)}
        keywords = {k: v for k, v in keywords.items() if isinstance(v, Definition)} | counts
        vars(self).update(keywords, serving=serving, beams_per_group=rank)
        vars(self).update(_error=fitted, _normalised=normalised)

    @classmethod
    def from_columns(cls, H: ArrayLike, groups: ArrayLike, **options: Any) -> Self:
        """From the papers' form: H is (antennas, users), and a user with column h receives hᴴw.

        A model's matrices with a row for each user or receiver are then given like H.
        """
        if isinstance(H, ManyRows):
            raise InputError(f"{type(H).__name__} has axes of its own. Give it to {cls.__name__}.")
        columns = validation.channel_matrix(H, "(antennas, users)")

        def as_rows(array: AnyArray, axes: Axes, _: str) -> AnyArray:
            if array.ndim < 2 or not axes.like_channels:
                return array
            is_row = axes.names[0] == "receivers" and array.shape == (1, len(columns))  # a vector
            return np.ascontiguousarray(array.conj() if is_row else array.conj().T)

        turned = {name: mapped(value, as_rows) for name, value in options.items()}
        return cls(columns.conj().T, groups, **turned)  # type: ignore[call-arg]

    def _through(self, reflection: ArrayLike | None) -> FloatArray | None:
        if self._cascade is None and reflection is not None:
            raise InputError(f"reflection is for a problem with {option('a Surface')}.")
        given = {"reflection": reflection}
        return self._cascade and self._cascade.phases_in(given, self._normalised, True)

    def sinr(self, beamformers: ArrayLike, reflection: ArrayLike | None = None) -> FloatArray:
        """Each user's linear SINR in this problem's model, under any beamformers, as they are.

        Any extra beams follow the groups' as further columns. A problem with a surface needs
        its `reflection` too, here and in the other methods.
        """
        beams = beam_columns(beamformers, "beamformers", self._normalised)
        return graded_sinr(self, beams, self._through(reflection))

    def combiners(
        self, beamformers: ArrayLike, reflection: ArrayLike | None = None
    ) -> ComplexArray:
        """(users, subcarriers, receive): each user's best combiner u, to be applied as uᴴy.

        It is the inverse covariance of noise and interference, times what the user's antennas get
        from its own beam, a. So it is the MMSE receiver, and aᴴu is that subcarrier's SINR.
        `streams` adds a last axis. Each stream's then counts the others as interference.
        """
        normalised, channels = self._normalised, self.channels
        beams = beam_columns(beamformers, "beamformers", normalised)
        if isinstance(channels, Covariances) or self.beams_per_group > 1:
            lacking = "Covariances have" if normalised.rank == 1 else "Alamouti's code has"
            raise InputError(f"{lacking} no combiners. They need channels, and one beam a group.")
        links = self._reception or Links(self._rows[:, None, None])
        if (phases := self._through(reflection)) is not None:
            links = self._cascade.through(phases, links)
        assert isinstance(links, Links)
        noise: Any = self._user_noise
        if isinstance(self._error, Spread):
            noise = self._error.with_noise(noise, beams, links)
        found = links.combiners(normalised.groups, noise, beams, normalised.rank)
        ripple = self._user_noise[:, None] / self.noise.reshape(len(found), -1)
        subcarriers = channels.array.shape[1] if isinstance(channels, Channels) else 1
        found = found * (np.sqrt(ripple) * np.ones(subcarriers))[..., None, None]
        return found[..., 0] if normalised.rank == 1 else found

    def __getstate__(self) -> dict[str, Any]:
        """Only the arguments, so that a pickle does not depend on a release's insides."""
        return {name: vars(self)[name] for name in vars(self).keys() & _arguments(type(self))}

    def __setstate__(self, state: dict[str, Any]) -> None:
        given = state.keys() & _arguments(type(self))
        type(self).__init__(self, **{name: state[name] for name in given})

    def __setattr__(self, name: str, value: object) -> NoReturn:
        raise AttributeError(f"a {type(self).__name__} is immutable: build a new one")

    def __delattr__(self, name: str) -> NoReturn:
        raise AttributeError(f"a {type(self).__name__} is immutable: build a new one")

    def __repr__(self) -> str:
        users, antennas = self._rows.shape
        groups = counted(len(self.group_labels), "group")
        sizes = f"{counted(users, 'user')} in {groups}, {counted(antennas, 'antenna')}"
        return f"<{type(self).__name__}: {sizes}>"


def _arguments(kind: type) -> list[str]:
    named = [name for name in inspect.signature(kind).parameters if name != "models"]
    further = [each.keyword for each in MODELS.values() if each.keyword != "power"]
    return list(dict.fromkeys(named + further))


for _model in MODELS.values():  # a model that a problem was not given reads as None, or its default
    if _model.keyword not in ("channels", "power") and not hasattr(Downlink, _model.keyword):
        _default = _model.texts[_model.keyword].default if _model.bare else None
        setattr(Downlink, _model.keyword, _default)


class Problem(Downlink):
    """Max-min fair multigroup multicast: maximise the smallest SINR / weight under power limits.

    User k receives `channels[k] @ beamformers[:, g]` from the beam of group g, unconjugated. Its
    SINR is the power from its own group's beam over that from all other beams plus `noise[k]`.

    Args:
        channels: (users, antennas), real or complex, which is copied; `Channels`; or `Covariances`.
        groups: One label for each user, integers or strings, in any order.
        power: A total, `PerAntenna`, `PerSite`, or a list of these that all hold. The list may
            have `InterferenceLimit`s too.
        noise: Noise power in the unit of `power`: one number, or one for each user. With a band it
            may be (users, subcarriers).
        weights: Linear SINR weights: one number, one for each user, or one for each group in the
            order of `group_labels`. With as many groups as users, they are the users'.
        error: `GaussianError` or `BoundedError`, for imperfect channel state information (CSI).
        serving: (antennas, groups) booleans: which antennas may carry which group (multi-cell).
        beams_per_group: 2 sends each stream over two beams, with Alamouti's code. Beamformers are
            then (antennas, groups, 2), and a group's two received powers add.
        models: Any further model, by its keyword: `streams` (MIMO), `subbands` (OFDM), `array`
            (hybrid beamforming), `surface` (RIS), `extra_beams` or `floor` (ISAC, SWIPT).
    """

    power: Power
    weights: FloatArray

    def __init__(
        self,
        channels: ArrayLike | ManyRows,
        groups: ArrayLike,
        *,
        power: Power,
        noise: Noise = 1.0,
        weights: EachUser = 1.0,
        error: ChannelError | None = None,
        serving: Mask = None,
        beams_per_group: int = 1,
        **models: Definition | int | None,
    ) -> None:
        indices = self._read(channels, groups, noise, models)
        power, limits = resolve_limits(power, self._rows.shape[1])
        weights = validation.user_or_group_values(weights, "weights", indices)
        vars(self).update(power=power, weights=weights)
        plain = type(power) is float and self._has_no_model(error, serving, beams_per_group, models)
        if plain and is_well_in_range(self._rows, self._noise, weights, limits.total):
            count = len(self.group_labels)
            vars(self)["_textbook"] = Normalised(self._rows, indices, count, weights, limits)
            return
        self._normalise(indices, weights, limits)
        self._add_models(error, serving, beams_per_group, models)

    def objective(self, beamformers: ArrayLike, reflection: ArrayLike | None = None) -> float:
        """The smallest SINR / weight under any beamformers. Their power is not checked."""
        return float((self.sinr(beamformers, reflection) / self.weights).min())


class QosProblem(Downlink):
    """The quality-of-service (QoS) problem: minimise the power that meets every SINR target.

    `targets` are linear, and given like `Problem`'s weights. `limits` is whatever that takes as
    `power`, and the rest is as there.
    """

    targets: FloatArray
    limits: Power | None = None

    def __init__(
        self,
        channels: ArrayLike | ManyRows,
        groups: ArrayLike,
        *,
        targets: EachUser,
        noise: Noise = 1.0,
        limits: Power | None = None,
        error: ChannelError | None = None,
        serving: Mask = None,
        beams_per_group: int = 1,
        **models: Definition | int | None,
    ) -> None:
        indices = self._read(channels, groups, noise, models)
        targets = validation.user_or_group_values(targets, "targets", indices)
        antennas = self._rows.shape[1]
        if limits is not None:
            limits, allowed = resolve_limits(limits, antennas, "limits")
            self._normalise(indices, targets, allowed)  # refuses limits beyond the range of SNR
        vars(self).update(targets=targets, limits=limits)
        # The unit of power is what orthogonal channels of these gains would need. It is also the
        # first guess at the power that is sought; `least_power.py` has that form.
        unit = float((1 / self._normalise(indices, targets, total_limit(1.0, antennas))).sum())
        table = total_limit(unit, antennas)
        if limits is not None:
            table = combine_limits([unit, *entries_of(limits)], antennas, unit)
        self._normalise(indices, targets, table)
        self._add_models(error, serving, beams_per_group, models)


def normalised_form(problem: Any, kind: type[Problem | QosProblem] = Problem) -> Normalised:
    if not isinstance(problem, kind):
        raise InputError(
            f"problem must be a {kind.__name__}, but is a {type(problem).__name__}. "
            "A QosProblem has targets to meet, and a Problem has a power to share out."
        )
    return problem._normalised


def at_its_limits(problem: QosProblem) -> Normalised:
    """The max-min problem within the limits, whose objective is 1 where the targets are met."""
    normalised = problem._normalised
    limits = combine_limits(entries_of(problem.limits), normalised.antennas)
    limits = on_every_subband(limits, normalised.subbands)
    return normalised.boosted(limits.total / normalised.limits.total)._replace(limits=limits)


def graded_sinr(
    problem: Downlink, beams: ComplexArray, phases: FloatArray | None = None
) -> FloatArray:
    """The SINRs on the caller's own channels, of (antennas, groups · rank) beams in √W."""
    groups, rank = problem._normalised.groups, problem._normalised.rank
    rows, reception = problem._rows, problem._reception
    if problem._cascade is not None:
        links = problem._cascade.through(phases, reception)
        rows, reception = np.ascontiguousarray(links.rows[:, 0, 0]), reception and links
    if problem._error is not None or reception is not None:
        way = problem._error if isinstance(problem._error, Ball) else reception
        return hear(rows, groups, problem._user_noise, beams, rank, problem._error, way).sinr
    return resolve("kernels.grading:exact_sinr")(rows, groups, problem.noise, beams, rank)


def reachable_users(problem: Normalised) -> BoolArray:
    """Whether each user can get any signal, given the serving mask and the nulls."""
    reachable = np.zeros(len(problem.groups), bool)
    problem = wideband(problem) if problem.subbands > 1 else problem
    for groups, antennas in for_data_alone(problem).clusters():
        own, nulls = np.isin(problem.groups, groups), problem.nulls_on(antennas)
        rows = problem.all_rows[own][..., antennas]
        reachable[own] = total_power(outside_span(rows, nulls)) > _NULLED * total_power(rows)
    return reachable
