"""A study's spec: read from TOML or a mapping, and checked whole before any work."""

import collections
import json
import os
import tomllib
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from faircast.api.solver import Solver
from faircast.channels.models import Model, build_model
from faircast.io.atomic import FilePath
from faircast.io.formats import reading
from faircast.io.formats.text.decoding import read_lines
from faircast.methods.fast.running import code_needed
from faircast.model.callers import addressing
from faircast.model.errors import InputError, MissingExtraError, unknown
from faircast.model.normalised import Normalised
from faircast.model.plausibility import median_snr_db, unit_doubt
from faircast.model.problem import normalised_form
from faircast.model.validation import whole_number
from faircast.model.watch import Watch
from faircast.relaxation import bounds, program
from faircast.study import decisions, system
from faircast.study.entrants import BOUND, Entrant, read_entrant
from faircast.study.network import CAP, RECEIVERS
from faircast.study.system import Point

_DEFAULTS = {"trials": 100, "seed": 0, "methods": ["fast"], "bound": False, "average": "dB"}
_TOP = (*_DEFAULTS, "decision")
_KEYS = (*_TOP, "channel", "system")
_FROM_SYSTEM = {"sites": ("cell", "multi-cell"), RECEIVERS: ("multi-cell",)}  # the models that ask


class Sweep(NamedTuple):
    """One `[system]` table."""

    points: list[int]
    keys: list[str]  # the settings with several values


class Headline(NamedTuple):
    column: str
    name: str
    stem: str  # of figures' files
    unit: str = "dB"


@dataclass(frozen=True, eq=False)
class Study:
    trials: int
    seed: int
    average: str  # "dB" or "linear"
    entrants: list[Entrant]
    points: list[Point]
    sweeps: list[Sweep]
    spec: dict[str, Any]  # as given, with its defaults
    folders: list[Path]  # where the user's modules are
    decision: str | None

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(key for point in self.points for key in point.cells))

    @property
    def least_power(self) -> bool:
        return self.decision is None and self.points[0].has_targets

    @property
    def headline(self) -> Headline:
        """What figures show. With unequal weights, methods do not compete on the worst SINR."""
        if self.decision == decisions.ADMIT:
            return Headline("objective", "admitted users", "admitted", "")
        if self.decision == decisions.SCHEDULE:
            if any(decisions.has_demands(point.arguments) for point in self.points):
                return Headline("objective", "worst rate / demand", "rate", "")
            return Headline("objective", "worst rate", "rate", "bit/s/Hz")
        if self.least_power:
            return Headline("objective_db", "total power", "power")
        if any(np.ptp(point.options["weights"]) for point in self.points):
            return Headline("objective_db", "worst SINR / weight", "sinr")
        return Headline("min_sinr_db", "worst SINR", "sinr")

    def identity(self) -> dict[str, Any]:
        """All that decides a trial's numbers, in the form that JSON gives back."""
        channel = dict(self.spec["channel"])
        if "path" in channel:  # a file may move, but not change
            files: set[Any] = {point.model for point in self.points}
            channel["path"] = sorted({file.digest() for file in files})
        parts = {"seed": self.seed, "channel": channel, "system": [p.cells for p in self.points]}
        parts["methods"] = [entrant.table for entrant in self.entrants]
        parts["functions' code"] = [entrant.source for entrant in self.entrants]
        if self.decision is not None:
            parts["decision"] = self.decision
        return json.loads(as_json(parts))


def as_json(value: Any, indent: int | None = None) -> str:
    def plain(other: Any) -> Any:
        return np.asarray(other).tolist() if np.asarray(other).dtype != object else str(other)

    return json.dumps(value, default=plain, indent=indent, ensure_ascii=False)


def read_study(spec: FilePath | Mapping[str, Any], trials: int | None = None) -> Study:
    """`trials` replaces the spec's own number."""
    if isinstance(spec, Mapping):
        return _build(spec, Path.cwd(), trials)
    with reading(spec) as file:
        try:
            table = tomllib.loads("\n".join(read_lines(file)[0]))
        except tomllib.TOMLDecodeError as error:
            raise InputError(f'this is not valid TOML: {error}. Quote units: "10 dB".') from None
    try:
        return _build(table, file.resolve().parent, trials)
    except MissingExtraError:
        raise
    except InputError as error:
        raise InputError(f"{spec}: {error}") from None


def _build(given: Mapping[str, Any], folder: Path, trials: int | None) -> Study:
    _check_keys(given, _KEYS, "the spec")
    spec: dict[str, Any] = {**_DEFAULTS, "channel": {}, "system": {}, **given}
    spec["trials"] = whole_number(spec["trials"] if trials is None else trials, "trials")
    tables = spec["system"] if isinstance(spec["system"], list) else [spec["system"]]
    for table in tables or [None]:
        _check_keys(table, system.SYSTEM_KEYS, "[system]")
    decision = decisions.read_decision(spec, tables)
    if len({"targets" in table for table in tables}) > 1:
        raise InputError("a study has one objective. Give targets in every [[system]], or in none.")
    _check_keys(spec["channel"], None, "[channel]")
    spec["channel"] = {"model": "rayleigh", **spec["channel"]}
    if not isinstance(spec["bound"], bool):
        raise InputError(f"bound must be true or false, but is {spec['bound']!r}.")
    average = _average(given, decision)
    spec["average"] = given.get("average", average)
    seed, folders = whole_number(spec["seed"], "seed", 0), [folder, Path.cwd()]

    entrants = _entrants(spec["methods"], spec["bound"], folders)
    spec["methods"] = [entrant.table for entrant in entrants if entrant.method is not None]
    grid = _Grid(spec["channel"], folder, seed, decision)
    sweeps = [grid.add(table) for table in tables]
    for shape in grid.shapes.values():
        for entrant in entrants:
            _prepare(entrant, shape, seed, grid.points[0].has_targets, decision)
    for doubt in grid.doubts[:1]:
        warnings.warn(doubt, stacklevel=4)
    return Study(
        spec["trials"], seed, average, entrants, grid.points, sweeps, spec, folders, decision
    )


def _average(given: Mapping[str, Any], decision: str | None) -> str:
    linear = decision in (decisions.SCHEDULE, decisions.ADMIT)
    asked = given.get("average", "linear" if linear else "dB")
    average = {"db": "dB", "linear": "linear"}.get(str(asked).lower())
    if average is None:
        raise unknown("average", asked, ("dB", "linear"))
    if linear and average == "dB":
        raise InputError("rates and counts of users are not averaged in dB. Leave out average.")
    return average


def _prepare(
    entrant: Entrant, shape: Normalised, seed: int, least_power: bool, decision: str | None
) -> None:
    """Refuse what the method cannot do. Compile too, so that workers find the code ready."""
    Watch(entrant.time_limit)
    if decision is not None:
        entrant.check_decision(decision)
        return
    if least_power:
        entrant.check_least_power()
    if entrant.ignore_error:
        shape = shape._replace(error=None)
    if entrant.method is None:
        bounds.prepare(shape, bounds.Way.SEARCH if least_power else bounds.Way.BEST)
    else:
        Solver(shape, entrant.method, entrant.effort, False, seed, least_power).prepare(shape)


def _check_keys(table: Any, valid: tuple[str, ...] | None, where: str) -> None:
    if not isinstance(table, Mapping):
        raise InputError(f"{where} must be a table of settings, but is {table!r}.")
    for key in table:
        if key in _TOP and valid != _KEYS:
            raise InputError(f"{key} is in {where}. Move it to the top, above every [table].")
        if valid == _KEYS and key in system.SYSTEM_KEYS:
            raise InputError(f"{key} belongs in [system].")
        if valid is not None and key not in valid:
            raise unknown(f"key in {where}", key, valid)


def _entrants(methods: Any, bound: bool, folders: list[Path]) -> list[Entrant]:
    entries = methods if isinstance(methods, list | tuple) else [methods]
    entrants = [read_entrant(entry, folders) for entry in entries if entry != BOUND]
    if any(entrant.label == BOUND for entrant in entrants):
        raise InputError(f"the label {BOUND!r} is kept for the bound. Choose another.")
    if bound or BOUND in entries:
        entrants.append(Entrant(BOUND, None, {"method": BOUND}))
    if not entrants:
        raise InputError("methods is empty, and bound is false: there is nothing to run.")
    label, count = collections.Counter(entrant.label for entrant in entrants).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} methods are called {label!r}. Give each a label of its own.")
    return entrants


class _Grid:
    """Collects the distinct points of several sweeps, and tries each on one draw."""

    def __init__(
        self, channel: Mapping[str, Any], folder: Path, seed: int, decision: str | None
    ) -> None:
        self._decision = decision
        self._channel, self._folder, self._seed = system.sweep_values(channel), folder, seed
        self._models: dict[str, Model] = {}
        self._positions: dict[str, int] = {}
        self.points: list[Point] = []
        self.shapes: dict[tuple[object, ...], Normalised] = {}  # one of each kind
        self.doubts: list[str] = []

    def add(self, table: Mapping[str, Any]) -> Sweep:
        values = system.sweep_values(table)
        swept = [key for key, each in (values | self._channel).items() if len(each) > 1]
        positions = []
        for channel in system.combinations(self._channel):
            shown = {key: _cell(channel[key]) for key in swept if key in channel}
            for settings in system.combinations(values):
                point = system.build_point(settings, self._model(channel, settings), shown)
                at = self._positions.setdefault(repr(sorted(point.cells.items())), len(self.points))
                if at == len(self.points):
                    self._try(point, settings)
                    self.points.append(point)
                positions.append(at)
        return Sweep(list(dict.fromkeys(positions)), swept)

    def _model(self, channel: dict[str, Any], settings: Mapping[str, Any]) -> Model:
        options = {key: value for key, value in channel.items() if key != "model"}
        for key, models in _FROM_SYSTEM.items():
            if key in options:
                raise InputError(f"{key} belongs in [system].")
            if channel["model"] in models and key in settings:
                options[key] = settings[key]
        if isinstance(options.get("path"), str | os.PathLike):
            options["path"] = self._folder / os.path.expanduser(options["path"])
        key = repr((channel["model"], options))
        if key not in self._models:
            self._models[key] = build_model(channel["model"], options)
        return self._models[key]

    def _try(self, point: Point, settings: Mapping[str, Any]) -> None:
        problem = point.problem(point.draw(self._seed, [0])[0])
        if self._decision is not None:  # with no time, this only checks and compiles
            with addressing(limits="power, antenna_power or site_power"):
                decisions.decide(self._decision, problem, point.arguments, time_limit=1e-9)
        shape = normalised_form(problem, type(problem))
        models = shape.rank, type(shape.error), shape.serving is None, len(shape.limits.sets) > 0
        kind = *code_needed(shape), *models, shape.limits.receivers is None
        self.shapes.setdefault((*kind, program.is_affordable(shape)), shape)
        given = [key for key in (*system.POWERS, CAP) if key in settings]
        powers = [q for key in given for q in system.quantities(key, settings[key]) if q.value]
        noises = system.quantities("noise", settings["noise"]) if "noise" in settings else None
        snr_db = median_snr_db(problem.channels, shape.limits.total, problem.noise)
        if doubt := unit_doubt(powers, noises, snr_db):
            self.doubts.append(doubt)


def _cell(value: Any) -> Any:
    return value if isinstance(value, int | float) else str(value)
