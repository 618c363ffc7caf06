"""A command's settings, read against its file: the sites, receivers and variables that it holds."""

import contextlib
import functools
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from faircast.api import texts
from faircast.api.description import Description
from faircast.api.jobs import texts_of
from faircast.channels.geometry import Geometry
from faircast.cli import inputs, options
from faircast.cli.companions import Companions
from faircast.model.arrays import AnyArray, ComplexArray, FloatArray, IntArray, row_power
from faircast.model.axes import Axes
from faircast.model.beams import beams_by_group
from faircast.model.callers import addressing, option
from faircast.model.declarations import POWERS, Text
from faircast.model.definition import Definition, name_of
from faircast.model.errors import InputError, counted
from faircast.model.limits import equal_sites
from faircast.model.links import Channels
from faircast.model.plausibility import median_snr_db
from faircast.model.problem import QosProblem, at_its_limits, normalised_form
from faircast.model.ranges import nonnegative_values
from faircast.model.solution import Status
from faircast.model.texts import Source, names_variable
from faircast.model.validation import whole_number


def check_network(network: options.NetworkOptions, given: Mapping[str, Any]) -> None:
    if (network.protect is None) == ("interference_limit" in given):
        raise InputError(
            "--protect names the receivers, and --interference-limit says what each may get. "
            "Give both."
        )
    if network.sites is not None and network.site_sizes is not None:
        raise InputError("give only one of --sites and --site-sizes.")
    if network.names_sites and not given.keys() & {"site_power", "serving"}:
        raise InputError("sites only matter with --site-power or --serving. Pass one.")


class Scene:
    """What a job is asked, and what its report says of how that was given.

    Attributes:
        stated: The settings as they were typed.
        models: The value of each model, by its name in the table.
        unit: Of power: " W", or empty.
        seconds: What a batch took in all.
    """

    def __init__(
        self,
        job: str,
        given: inputs.Input,
        stated: Mapping[str, Any],
        network: options.NetworkOptions,
        bandwidth: float | None,
        geometry: Geometry,
    ) -> None:
        self.job, self.given, self.stated, self.network = job, given, stated, network
        self.bandwidth, self.seconds = bandwidth, 0.0
        with contextlib.ExitStack() as stack:
            source = _File(job, given, stated, network, stack)
            source.geometry = geometry
            self.models = texts.read_models(source)
            self.arguments = texts.read_arguments(job, source, self.models)
        self.arguments.pop("start", None)
        self.protected = source.protected
        if isinstance(channels := given.data.channels, Definition):
            self.models = {name_of(type(channels)): channels} | self.models
        self.limits = self.arguments.get("power") or self.arguments.get("limits")
        found = texts.stated_quantities(job, stated)
        keys = POWERS if "power" in self.arguments else (*POWERS, "noise")
        self.unit = " W" * any(each.in_watts for key in keys for each in found.get(key, ()))

    def describe(self, **further: Any) -> Description:
        given, arguments = self.given, self.arguments | further
        present = None if given.left_out is None else ~given.left_out
        return Description(self.job, given.data.channels, given.groups, arguments, present)

    def doubt(self, result: Any) -> str | None:
        """About the units."""
        if self.limits is None:
            huge = "noise" not in self.stated and np.any(np.array(result.power, float) > 1e6)
            advice = "noise was left at 1, and the power is relative to that. Did you mean --noise?"
            return advice if huge else None
        problem = self.describe().call(int(np.argmax(result.status != Status.INVALID_INPUT)))[0]
        at_limits = (
            at_its_limits(problem) if isinstance(problem, QosProblem) else normalised_form(problem)
        )
        return texts.doubt_about_units(self.job, self.stated, median_snr_db(at_limits.channels))

    def interference(self, result: Any) -> FloatArray | None:
        """(..., receivers): the power that each protected receiver gets."""
        if (limit := self.models.get("interference")) is None or result.beamformers is None:
            return None
        return self.received(limit.channels, result)

    def received(self, rows: ComplexArray, result: Any) -> FloatArray:
        """From all of a result's beams together."""
        beams = beams_by_group(result)
        beams = beams.reshape(*beams.shape[:-2], -1)
        if (common := getattr(result, "common_beamformer", None)) is not None:
            beams = np.concatenate([beams, common[..., None]], axis=-1)
        if result.extra_beamformers is not None:
            beams = np.concatenate([beams, result.extra_beamformers], axis=-1)
        slots = (1,) * (beams.ndim - 2 - np.ndim(result.status))
        return row_power(rows.reshape(rows.shape[:-2] + slots + rows.shape[-2:]) @ beams)


@contextlib.contextmanager
def _about(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{option(name)}: {error}") from None


class _File(Source):
    """Opens the channel file again only if a setting refers to it."""

    geometry: Geometry

    def __init__(
        self,
        job: str,
        read: inputs.Input,
        stated: Mapping[str, Any],
        network: options.NetworkOptions,
        stack: contextlib.ExitStack,
    ) -> None:
        super().__init__(stated, texts_of(job), read.data.rows, read.assigned, read.kept)
        self._origin, self._data, self._blocked = read.origin, read.data, read.blocked
        self._network, self._stack = network, stack

    @functools.cached_property
    def _file(self) -> Companions:
        if self._origin is None:
            raise InputError("this refers to a channel file, and --example has none.")
        return Companions(*self._stack.enter_context(self._origin.open()))

    def _of_item(self, array: AnyArray, axes: int = 2) -> AnyArray:
        return array[self._origin.item] if self._origin and array.ndim > axes else array

    def sites(self, key: str) -> IntArray:
        antennas, network = self.channels.shape[-1], self._network
        if network.sites is not None:
            return equal_sites(whole_number(network.sites, "--sites"), antennas)
        if network.site_sizes is not None:
            if sum(sizes := inputs.whole_numbers(network.site_sizes, "--site-sizes")) != antennas:
                raise InputError(f"--site-sizes adds up to {sum(sizes)}, for {antennas} antennas.")
            return np.repeat(np.arange(len(sizes)), sizes)
        if self._data.sites is None:
            raise InputError(
                f"{option(key)} needs --sites, --site-sizes, or a sites axis in --axes."
            )
        return self._data.sites

    def steering(self, degrees: Sequence[float]) -> ComplexArray:
        return self.geometry.toward(self.channels.shape[-1], degrees)

    def receivers(self) -> ComplexArray:
        with _about("protect"):
            if names_variable(text := str(self._network.protect), Text("", "", "", variable=True)):
                rows = self._file.receivers(text)
                names: AnyArray = np.arange(rows.shape[-2])
            else:
                with addressing(users="the range"):
                    rows, names = self._file.other_users(text)
                self.protected = len(names)
                if len(both := np.intersect1d(names, self._data.users)):
                    raise InputError(
                        f"user {both[0]} is served too. Select the others with --users."
                    )
            rows = self._of_item(rows)
            if len(broken := np.argwhere(~np.isfinite(rows))):
                item = f" in item {','.join(map(str, broken[0, :-2]))}" if rows.ndim > 2 else ""
                name = names[broken[0, -2] * len(names) // rows.shape[-2]]
                raise InputError(f"receiver {name} has NaN or infinite channel entries{item}.")
            return rows

    def variable(self, key: str, axes: Axes) -> AnyArray:
        name = self.given[key]
        with _about(key):
            if axes.names == ("users",):
                values = self._each_user(name, axes.optional is not None)
                return values if axes.optional else values[..., 0]
            if axes.names == ("receivers", "antennas"):
                return self._of_item(self._file.receivers(name))
            if "elements" in axes.names:
                return self._hop(name, to_users=axes.names[0] == "users")
            if axes.names == ("antennas", "groups"):
                return self._each_group(key, name)
            if (values := self._file.plain(name).squeeze()).ndim > 1:
                raise InputError(f"{name} has shape {values.shape}, and must be a vector.")
            return nonnegative_values(values.ravel(), name, axes.names[0][:-1])

    def _hop(self, name: str, to_users: bool) -> ComplexArray:
        """To or from a surface, with the axes that the channels have beside users and antennas."""
        channels = self._data.channels
        if to_users:
            hop = self._of_item(self._file.reflected(name), 4).take(self._data.users, -4)
            return hop if isinstance(channels, Channels) else hop[..., 0, 0, :]
        hop = self._of_item(self._file.incident(name), 4)[..., 0, :]
        is_band = isinstance(channels, Channels) and channels.array.shape[-3] > 1
        return hop.swapaxes(-3, -2) if is_band else hop[..., 0, :]

    def _each_user(self, name: str, by_antenna: bool) -> FloatArray:
        """(..., users, antennas or 1). An unusable user's entry does not matter."""
        shape, kept, users = self._file.shape(name), self.kept, self._data.users
        count, vector = int(np.prod(shape)), sum(length > 1 for length in shape) < 2
        if vector and count == self._file.users:
            values = self._file.plain(name).ravel()[users, None]
        elif vector and count in (1, len(kept)):
            values = np.broadcast_to(self._file.plain(name).ravel(), len(kept))[kept, None]
        else:
            values = self._of_item(self._file.each_user(name, by_antenna))[..., users, :]
        bad = ~(np.isfinite(values) & (values >= 0))
        if (matters := bad & ~self._blocked[..., None]).any():
            place = tuple(np.argwhere(matters)[0])
            raise InputError(
                f"{name} must be finite and not negative, but is "
                f"{np.broadcast_to(values, matters.shape)[place]:g} for user {users[place[-2]]}."
            )
        return np.where(bad, 0.0, values)

    def _each_group(self, key: str, name: str) -> AnyArray:
        """(antennas, groups). The file's columns are the selected users' groups, or all of its."""
        mask, antennas = self._file.plain(name), self.channels.shape[-1]
        shape, labels, whole = mask.shape, np.unique(self.assigned), self._file.labels
        mask = mask[:, None] if mask.ndim == 1 else mask
        if mask.ndim == 2 and whole is not None and mask.shape[1] == len(whole):
            labels = whole
        solved = np.isin(labels, self.assigned[self.kept])
        if mask.shape == (antennas, len(labels)):
            return mask[:, solved]
        by_site = "with --sites or --site-sizes, one for each site"
        if self._network.names_sites or self._data.sites is not None:
            sites = self.sites(key)
            if mask.shape == (sites[-1] + 1, len(labels)):
                return mask[sites][:, solved]
            by_site = f"for each of the {sites[-1] + 1} sites"
        raise InputError(
            f"{name} has shape {shape}. It needs a column for each of the "
            f"{counted(len(labels), 'group')}, and a row for each of the {antennas} antennas, "
            f"or {by_site}."
        )
