"""One point of a sweep: the settings of `[system]` and `[channel]`, each with one value."""

import itertools
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from faircast.api import texts
from faircast.api.description import Description, argument_axes
from faircast.api.jobs import JOBS, texts_of
from faircast.channels.geometry import Geometry
from faircast.channels.models import ChannelModel, channels_in, draw_trials
from faircast.channels.surfaces import Reflected
from faircast.model.arrays import AnyArray, ComplexArray, IntArray
from faircast.model.axes import Axes
from faircast.model.callers import addressing
from faircast.model.declarations import MODELS, Text
from faircast.model.errors import InputError
from faircast.model.limits import equal_sites
from faircast.model.links import Channels, mean_rows
from faircast.model.problem import require_solver_memory
from faircast.model.texts import WITH_UNITS, Source, are_shares, quantities
from faircast.model.units import to_db
from faircast.model.validation import whole_number

RECEIVERS, CAP = "protected_receivers", "interference_limit"
OF_MODELS = ("receive_antennas", "subcarriers", "elements")  # only some channel models take these
COUNTS = ("antennas", "groups", "users_per_group", "sites", RECEIVERS, *OF_MODELS)
SIZES = (*COUNTS, "group_sizes")  # these describe the draws, and all other keys the job
FIGURES = ("objective", "min_sinr_db", "seconds", "status", "iterations", "reason", "min_rate")
RESULTS = ("trial", "method", "point", *FIGURES)  # the columns of every study
UNITS = ("_db", "_dbm", "_dbw", "_percent")  # end the name of a setting's second column
Settings = Mapping[str, Any]
_SHARES = {"VARIANCE": 1, "RADIUS": 2}  # the exponent that makes each a ratio of powers
_MOST_POINTS = 100_000


def system_texts(job: str) -> dict[str, str]:
    """For each key that `[system]` may have, the name of the job's setting that it gives."""
    own, excluded = JOBS[job].texts, ("method", "start", "floor_rows", *Reflected.arrays)
    keys = {text.argument if key in own else key: key for key, text in texts_of(job).items()}
    return {key: flag for key, flag in keys.items() if key not in excluded}


@dataclass(frozen=True, eq=False)
class SweepPoint:
    cells: dict[str, Any]  # its columns in the results
    model: ChannelModel
    antennas: int
    groups: IntArray
    job: str
    given: dict[str, Any]  # the job's settings, as written

    @property
    def rows(self) -> int:
        return len(self.groups) + self.cells.get(RECEIVERS, 0)

    def draw(self, seed: int, trials: Sequence[int]) -> AnyArray:
        """As `draw_trials`. The rows are the users', and then the protected receivers'."""
        return draw_trials(self.model, self.rows, self.antennas, seed, trials)

    def describe(self, draw: AnyArray, **further: Any) -> Description:
        """The job on one draw, or on a batch of them."""
        source = _Draw(self, draw)
        arguments = texts.read_arguments(self.job, source, texts.read_models(source))
        return Description(self.job, source.solved, self.groups, arguments | further)


class _Draw(Source):
    def __init__(self, point: SweepPoint, draw: AnyArray) -> None:
        self._point, self._draw, self._users = point, draw, len(point.groups)
        self.solved = channels_in(draw, slice(self._users))
        self.protected = point.cells.get(RECEIVERS)
        super().__init__(point.given, texts_of(point.job), mean_rows(self.solved), point.groups)

    def names_variable(self, key: str) -> bool:
        return key in (self._draw.dtype.names or ())

    def variable(self, key: str, axes: Axes) -> AnyArray:
        return self._draw[key][: self._users if axes.names[0] == "users" else None]

    def steering(self, degrees: Sequence[float]) -> ComplexArray:
        """On the channel model's array, if it has one; or else on a half-wavelength linear one."""
        model = self._point.model
        given = {
            name: getattr(model, name) for name in ("array", "spacing") if hasattr(model, name)
        }
        return Geometry(**given).toward(self._point.antennas, degrees)

    def receivers(self) -> ComplexArray:
        """A cap holds at each of a receiver's antennas, on each subcarrier."""
        others = channels_in(self._draw, slice(self._users, None))
        if isinstance(others, Channels):
            return others.array.reshape(-1, self._point.antennas)
        if self._draw.dtype.names:
            raise InputError(f"{RECEIVERS} cannot go with covariances or a surface.")
        return np.asarray(others)

    def sites(self, key: str) -> IntArray:
        point = self._point
        if "sites" in point.cells:
            return equal_sites(point.cells["sites"], point.antennas)
        if (stored := getattr(point.model, "site_of_each_antenna", None)) is None:
            raise InputError(f"{key} needs sites: how many share the antennas equally.")
        return np.asarray(stored[: point.antennas])


def sweep_values(table: Settings, job: str) -> dict[str, list[Any]]:
    """Each setting's values: several if it is swept."""
    by_group = [name for name, axes in argument_axes(job).items() if axes.names == ("groups",)]
    values = {}
    for key, given in table.items():
        value = given.tolist() if isinstance(given, np.ndarray | np.generic) else given
        swept = isinstance(value, list | tuple | range)
        if swept and not value:
            raise InputError(f"{key} is an empty list. Give it at least one value.")
        if swept and key in (
            "group_sizes",
            "axes",
            "floor_angles",
            *by_group,
        ):  # a flat list is one value of these
            swept = isinstance(value[0], list | tuple)
        values[key] = list(value) if swept else [value]
        if (text := texts_of(job).get(key)) and text.metavar in _SHARES:
            are_shares([size for v in values[key] for size in quantities(key, v, text)], key)
    return values


def combinations(values: Mapping[str, list[Any]]) -> Iterator[dict[str, Any]]:
    if (count := math.prod(map(len, values.values()))) > _MOST_POINTS:
        raise InputError(f"the sweep has {count:,} points, and the most is {_MOST_POINTS:,}.")
    for chosen in itertools.product(*values.values()):
        yield dict(zip(values, chosen, strict=True))


def build_point(job: str, system: Settings, model: ChannelModel, channel: Settings) -> SweepPoint:
    """`channel` holds the model's swept settings."""
    cells, flags, declared = _all_cells(job, system), system_texts(job), texts_of(job)
    if "antennas" not in cells:
        if not hasattr(model, "antennas"):
            raise InputError("[system] needs antennas.")
        cells = {"antennas": model.antennas} | cells
    if (RECEIVERS in system) != (CAP in system):
        raise InputError(
            f"{RECEIVERS} says how many there are, and {CAP} what each may get. Give both."
        )
    given = texts.stated({flags[k]: v for k, v in system.items() if k in flags}, declared)
    given |= {name: name for name in getattr(model, "arrays", ())}
    for name in MODELS.keys() - texts.models_given(given):  # such as chains = "all" in a sweep
        if next(iter(MODELS[name].texts), None) in system:
            used = {key for other in texts.models_given(given) for key in MODELS[other].texts}
            given = {k: v for k, v in given.items() if k in used or k not in MODELS[name].texts}
    with addressing(incident="elements"):
        texts.check_texts(job, given)
    if not cells.get(RECEIVERS):
        given.pop(CAP, None)
    return SweepPoint(cells | dict(channel), model, cells["antennas"], _groups(cells), job, given)


def plain_cells(job: str, settings: Settings) -> dict[str, Any]:
    """Each setting as its column has it, whatever its unit."""
    known = {key: value for key, value in settings.items() if key in (*SIZES, *system_texts(job))}
    cells = dict(settings) | _all_cells(job, known)
    return {key: cells[key] for key in settings}


def _all_cells(job: str, system: Settings) -> dict[str, Any]:
    cells: dict[str, Any] = {}
    flags, declared = system_texts(job), texts_of(job)
    for key, value in system.items():
        if key in COUNTS:
            cells[key] = whole_number(value, key, 0 if key == RECEIVERS else 1)
        elif key == "group_sizes":
            cells[key] = " ".join(str(whole_number(size, key)) for size in np.ravel(value).tolist())
        else:
            cells |= _cells(
                key, value, declared[flags[key]], key in (*argument_axes(job), "floor_angles")
            )
    return cells


def _cells(key: str, value: Any, text: Text, is_array: bool) -> dict[str, Any]:
    """A value in decibels or percent has a second column in that unit."""
    if text.metavar not in WITH_UNITS and (text.variable or not is_array):
        whole = type(text.default) is int and type(value) is float and value.is_integer()
        return {key: text.none if value is None else int(value) if whole else value}
    given = quantities(key, value, text)
    if len(given) > 1 or (text.metavar not in WITH_UNITS and isinstance(value, list | tuple)):
        shares = text.metavar in _SHARES
        shown = [f"{100 * q.value:.12g}%" if shares and q.unit else repr(q.value) for q in given]
        whole = text.metavar not in WITH_UNITS
        return {key: " ".join(each.removesuffix(".0") if whole else each for each in shown)}
    ((number, unit),) = given
    if unit.startswith("dB"):
        decibels = to_db(number) * _SHARES.get(text.metavar, 1) + 30 * (unit == "dBm")
        return {key: number, f"{key}_{unit.lower()}": round(decibels, 9)}
    percent = {f"{key}_percent": float(f"{100 * number:.12g}")} if unit == "%" else {}
    return {key: number} | percent


def _groups(cells: Settings) -> IntArray:
    given = {"groups", "users_per_group", "group_sizes"} & set(cells)
    if given not in ({"groups", "users_per_group"}, {"group_sizes"}):
        raise InputError("[system] needs either groups and users_per_group, or group_sizes.")
    if "group_sizes" in cells:
        sizes: Any = [int(size) for size in cells["group_sizes"].split()]
        count, users = len(sizes), sum(sizes)
    else:
        count, sizes = cells["groups"], cells["users_per_group"]
        users = count * sizes
    require_solver_memory(users, cells["antennas"], count)
    return np.repeat(np.arange(count), sizes)
