"""From the options of the network's model to arrays for the users who are solved."""

import contextlib
import functools
import re
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

import numpy as np

from faircast.cli import inputs
from faircast.cli.model_options import Model
from faircast.io.meaning.companions import Companions, open_companions
from faircast.model.arrays import AnyArray, BoolArray, ComplexArray, FloatArray
from faircast.model.callers import addressing, option
from faircast.model.error_sizes import RADIUS, VARIANCE, ErrorSize, chosen_error, parse_error
from faircast.model.errors import InputError, counted
from faircast.model.ranges import nonnegative_values
from faircast.model.serving import beam_count, serving_mask
from faircast.model.sites import listed_sites
from faircast.model.units import Quantity, parse_cap


def is_variable(text: str) -> bool:
    return not re.match(r"\s*[-−+.:\d]|\s*$", text)


def check_model(model: Model) -> None:
    """What is wrong whatever the file holds."""
    error = _error_name(model)
    if beam_count(model.beams_per_group) > 1 and error == RADIUS:
        raise InputError(
            "--error-radius needs one beam a group, for which its worst case is exact. "
            "--error-variance works with --beams-per-group 2."
        )
    if (model.protect is None) != (model.interference_limit is None):
        raise InputError(
            "--protect names the receivers, and --interference-limit says what each may get. "
            "Give both."
        )


def stated_caps(model: Model) -> list[Quantity]:
    """None if they are in a variable."""
    if (text := model.interference_limit) is None or is_variable(text):
        return []
    caps = [parse_cap(each, "--interference-limit") for each in text.split(",")]
    inputs.require_like_units([each for each in caps if each.value], text, "--interference-limit")
    return caps


def _error_name(model: Model) -> str | None:
    return chosen_error([name for name, value in asdict(model).items() if value is not None])


def read_network(model: Model, given: inputs.Input, powers: inputs.Powers) -> dict[str, Any]:
    """The model's fields of a `Downlink`."""
    fields: dict[str, Any] = {"beams_per_group": model.beams_per_group}
    with contextlib.ExitStack() as stack:
        reader = _Reader(given, stack)
        if name := _error_name(model):
            fields["error"] = reader.error(name, getattr(model, name))
        if model.serving is not None:
            fields["serving"] = reader.serving(model.serving, powers)
        if model.protect is not None:
            fields["receivers"] = reader.receivers(model.protect)
            fields["caps"] = reader.caps(model, fields["receivers"].shape[-2])
    return fields


@contextlib.contextmanager
def _about(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{option(name)}: {error}") from None


class _Reader:
    """Opens the channel file again only if an option refers to it."""

    def __init__(self, given: inputs.Input, stack: contextlib.ExitStack) -> None:
        self._given, self._data, self._stack = given, given.data, stack

    @functools.cached_property
    def _file(self) -> Companions:
        if (origin := self._given.origin) is None:
            raise InputError("this refers to a channel file, and --example has none.")
        reading = open_companions(origin.path, origin.selection, origin.grouping)
        return self._stack.enter_context(reading)

    def _of_item(self, array: AnyArray) -> AnyArray:
        origin = self._given.origin
        return array[origin.item] if origin and array.ndim > 2 else array

    def error(self, name: str, text: str) -> ErrorSize:
        kept = self._given.kept
        if not is_variable(text):
            size = parse_error(text.split(","), name, len(kept))
            return size._replace(values=size.values[kept])
        with _about(name):
            shape = self._file.shape(text)
            count, vector = int(np.prod(shape)), sum(length > 1 for length in shape) < 2
            if vector and count == self._file.users:
                values = self._file.plain(text).ravel()[self._data.users, None]
            elif vector and count in (1, len(kept)):
                values = np.broadcast_to(self._file.plain(text).ravel(), len(kept))[kept, None]
            else:
                values = self._of_item(self._file.each_user(text, name == VARIANCE))
                values = values[..., self._data.users, :]
            return ErrorSize(name, self._checked(values.astype(float), text))

    def _checked(self, values: FloatArray, variable: str) -> FloatArray:
        """An unusable user's entry does not matter."""
        bad = ~(np.isfinite(values) & (values >= 0))
        if not bad.any():
            return values
        matters = bad & ~inputs.blocked_users(self._data)[..., None]
        if matters.any():
            place = tuple(np.argwhere(matters)[0])
            raise InputError(
                f"{variable} must be finite and not negative, but is "
                f"{np.broadcast_to(values, matters.shape)[place]:g} for user "
                f"{self._data.users[place[-2]]}."
            )
        return np.where(bad, 0.0, values)

    def serving(self, text: str, powers: inputs.Powers) -> BoolArray:
        labels, antennas = np.unique(self._given.assigned), self._data.channels.shape[-1]
        if not is_variable(text):
            sites = powers.site_of_each_antenna(self._data, "--serving")
            mask: AnyArray = listed_sites(text, sites[-1] + 1, len(labels))[sites]
        else:
            with _about("serving"):
                mask, labels = self._stored_mask(text, labels, powers)
        solved = np.isin(labels, self._given.groups)
        return serving_mask(mask[:, solved], antennas, labels[solved])

    def _stored_mask(
        self, name: str, labels: AnyArray, powers: inputs.Powers
    ) -> tuple[AnyArray, AnyArray]:
        """(antennas, groups), and its columns' labels: the selected users', or the whole file's."""
        mask, antennas = self._file.plain(name), self._data.channels.shape[-1]
        shape, whole = mask.shape, self._file.labels
        mask = mask[:, None] if mask.ndim == 1 else mask
        if mask.ndim == 2 and whole is not None and mask.shape[1] == len(whole):
            labels = whole
        if mask.shape == (antennas, len(labels)):
            return mask, labels
        by_site = "with --sites or --site-sizes, one for each site"
        if powers.names_sites or self._data.sites is not None:
            sites = powers.site_of_each_antenna(self._data, "--serving")
            if mask.shape == (sites[-1] + 1, len(labels)):
                return mask[sites], labels
            by_site = f"for each of the {sites[-1] + 1} sites"
        raise InputError(
            f"{name} has shape {shape}. It needs a column for each of the "
            f"{counted(len(labels), 'group')}, and a row for each of the {antennas} antennas, "
            f"or {by_site}."
        )

    def receivers(self, text: str) -> ComplexArray:
        with _about("protect"):
            if is_variable(text):
                rows = self._file.receivers(text)
                names: AnyArray = np.arange(rows.shape[-2])
            else:
                with addressing(users="the range"):
                    rows, names = self._file.other_users(text)
                if len(both := np.intersect1d(names, self._data.users)):
                    raise InputError(
                        f"user {both[0]} is served too. Select the others with --users."
                    )
            rows = self._of_item(rows)
            if len(broken := np.argwhere(~np.isfinite(rows))):
                item = f" in item {','.join(map(str, broken[0, :-2]))}" if rows.ndim > 2 else ""
                raise InputError(
                    f"receiver {names[broken[0, -2]]} has NaN or infinite channel entries{item}."
                )
            return rows

    def caps(self, model: Model, receivers: int) -> float | FloatArray:
        if not (caps := stated_caps(model)):
            name = str(model.interference_limit)
            with _about("interference_limit"):
                if (values := self._file.plain(name).squeeze()).ndim > 1:
                    raise InputError(f"{name} has shape {values.shape}, and must be a vector.")
                values = nonnegative_values(values.ravel(), name, "receiver")
            caps = [Quantity(value, "") for value in values.tolist()]
        return inputs.one_or_each(caps, "--interference-limit", receivers, "receiver")
