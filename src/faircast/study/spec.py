"""A study's spec: read from TOML or a mapping, and checked whole before any work."""

import collections
import json
import math
import os
import tomllib
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from faircast.api import texts
from faircast.api.batch import rehearse
from faircast.api.description import checked, job_options
from faircast.api.jobs import JOBS, QOS_PROBLEM, Headline, find_job
from faircast.api.solver import Solver
from faircast.channels.models import MODELS, ChannelModel, build_model, settings_of
from faircast.io.atomic import FilePath
from faircast.io.formats import reading
from faircast.io.formats.text.decoding import read_lines
from faircast.methods.fast.running import code_needed
from faircast.methods.sdp import program
from faircast.model.callers import addressing
from faircast.model.definition import models_in
from faircast.model.errors import InputError, MissingExtraError, listing, unknown
from faircast.model.plausibility import median_snr_db
from faircast.model.texts import entries
from faircast.model.validation import whole_number
from faircast.model.watch import Watch
from faircast.relaxation import bounds
from faircast.study import growth, system
from faircast.study.digests import Fingerprint, digested, fingerprint, own_writes
from faircast.study.methods import BOUND, BOUNDED, StudyMethod, read_methods
from faircast.study.metrics import Metric, read_metrics
from faircast.study.own_code import forget_edited_imports, import_function
from faircast.study.settings import as_json, is_simple, shown, shown_apart
from faircast.study.system import RECEIVERS, Settings, SweepPoint

_DEFAULTS = {"trials": 100, "seed": 0, "methods": ["fast"], "bound": False, "average": "dB"}
_TOP = (*_DEFAULTS, "focus", "metrics", "job", "decision")  # the last two are synonyms
_KEYS = (*_TOP, "channel", "system")
_DERIVED = ("objective_db", "gap_db", "caveat", "failed")  # columns that the reports add
_FROM_SYSTEM = ("sites", RECEIVERS, *system.OF_MODELS)  # given to the channel models that ask


class Sweep(NamedTuple):
    """One `[system]` table."""

    points: list[int]
    keys: list[str]  # the settings with several values


@dataclass(frozen=True, eq=False)
class Study:
    trials: int
    seed: int
    average: str  # "dB" or "linear"
    methods: list[StudyMethod]
    points: list[SweepPoint]
    sweeps: list[Sweep]
    spec: dict[str, Any]  # as given, with its defaults
    folders: list[Path]  # where the user's modules are
    job: str
    focus: list[int]  # the points that get figures of their own
    channels: list[Fingerprint]  # for each point, of its channels' file or function
    metrics: list[Metric]

    @property
    def fingerprints(self) -> list[Fingerprint]:
        return self.channels + _fingerprints(self.methods, self.metrics)

    @property
    def least_power(self) -> bool:
        return JOBS[self.job].headline.stem == "power"

    @property
    def headline(self) -> Headline:
        """What figures show. With unequal weights, methods do not compete on the worst SINR."""
        headline, given = JOBS[self.job].headline, [point.given for point in self.points]
        if any(float(each) != 1 for keys in given for each in entries(keys.get("demands", 1))):
            return Headline("objective", f"{headline.name} / demand", headline.stem, "")
        weighted = any(len(set(entries(keys.get("weights", 1)))) > 1 for keys in given)
        if weighted and headline.column == "min_sinr_db":
            return Headline("objective_db", f"{headline.name} / weight", headline.stem)
        return headline

    def identity(self) -> dict[str, Any]:
        """All that decides a trial's numbers, in the form that JSON gives back."""
        parts = {"seed": self.seed, "channel": self.spec["channel"]}
        parts["sources"] = [f"{c.code} {c.data}" if c.code else c.data for c in self.channels]
        parts["channels' digested"] = [each.digested for each in self.channels]
        parts["channels have data"] = [each.has_data for each in self.channels]
        parts["system"] = [point.cells for point in self.points]
        parts["methods"] = [method.table for method in self.methods]
        for at, key in enumerate(growth.DIGESTS.values()):
            parts[key] = [method.fingerprint[at] for method in self.methods]
        parts["swept"] = _swept_columns(self.methods, self.points)
        parts["metrics"] = {each.name: each.fingerprint.data for each in self.metrics}
        if self.job not in BOUNDED:
            parts["decision"] = self.job.split()[0]
        return json.loads(as_json(parts))


def read_study(spec: FilePath | Settings, trials: int | None = None) -> Study:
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


def _build(given: Settings, folder: Path, trials: int | None) -> Study:
    _check_keys(given, _KEYS, "the spec")
    spec: dict[str, Any] = {**_DEFAULTS, "channel": {}, "system": {}, **given}
    spec["trials"] = whole_number(spec["trials"] if trials is None else trials, "trials")
    tables = spec["system"] if isinstance(spec["system"], list) else [spec["system"]]
    for table in tables or [None]:
        _check_keys(table, _system_keys(), "[system]")
    job = _job(spec, tables)
    _check_keys(spec["channel"], None, "[channel]")
    spec["channel"] = {"model": "rayleigh", **spec["channel"]}
    if not isinstance(spec["bound"], bool):
        raise InputError(f"bound must be true or false, but is {spec['bound']!r}.")
    average = _average(given, job)
    spec["average"] = given.get("average", average)
    seed, folders = whole_number(spec["seed"], "seed", 0), [folder, Path.cwd()]

    forget_edited_imports()
    methods = _methods(spec["methods"], spec["bound"], folders)
    spec["methods"] = [method.table for method in methods if method.solver is not None]
    metrics = read_metrics(spec.get("metrics", []), folders)
    if metrics:
        spec["metrics"] = _named(spec["metrics"])
    grid = _PointCollector(spec["channel"], folders, seed, job)
    spec["channel"]["model"] = _named(spec["channel"]["model"])
    with own_writes([*grid.fingerprints.values(), *_fingerprints(methods, metrics)], folders):
        sweeps = [grid.add(table) for table in tables]
        for point in grid.kinds.values():
            for method in methods:
                _prepare(method, point, seed)
    for doubt in grid.doubts[:1]:
        warnings.warn(doubt, stacklevel=4)
    points, focus = grid.points, _focus(spec.get("focus", []), grid.points, job)
    taken = {key for point in points for key in point.cells} | {*system.RESULTS, *_DERIVED}
    for name in (taken | _swept_columns(methods, points).keys()) & {m.name for m in metrics}:
        raise InputError(f"the study already has a column {name}. Rename that metric.")
    if metrics and not spec["methods"]:
        raise InputError("metrics need a method, since the bound has no beamformers.")
    head = spec["trials"], seed, average
    return Study(*head, methods, points, sweeps, spec, folders, job, focus, grid.channels, metrics)


def _fingerprints(methods: list[StudyMethod], metrics: list[Metric]) -> list[Fingerprint]:
    return [each.fingerprint for each in methods] + [each.fingerprint for each in metrics]


def _swept_columns(methods: list[StudyMethod], points: list[SweepPoint]) -> dict[str, list[Any]]:
    """For each setting that any method sweeps, its column's name and each method's cell."""
    taken = {key for point in points for key in point.cells} | {*system.RESULTS}
    keys = dict.fromkeys(key for each in methods for key in each.swept)
    return {"method_" * (key in taken) + key: [each.cell(key) for each in methods] for key in keys}


def _focus(given: Any, points: list[SweepPoint], job: str) -> list[int]:
    """The points that have all the settings of any of these tables."""
    chosen: list[int] = []
    for table in given if isinstance(given, list) else [given]:
        _check_keys(table, tuple({key: None for point in points for key in point.cells}), "focus")
        wanted = system.plain_cells(job, table).items()
        cells = enumerate(point.cells for point in points)
        found = [at for at, each in cells if all(_is_at(each.get(k), v) for k, v in wanted)]
        if not found:
            raise InputError(f"focus is {as_json(table)}, and no point has those settings.")
        chosen += found
    return list(dict.fromkeys(chosen))


def _is_at(cell: Any, wanted: Any) -> bool:
    numbers = isinstance(cell, int | float) and isinstance(wanted, int | float)
    return math.isclose(cell, wanted) if numbers else str(cell) in (str(wanted), shown(wanted))


def _named(model: Any) -> Any:
    """A channel model or a metric, or several, with each function's name in its place."""
    if isinstance(model, list | tuple):
        return [_named(each) for each in model]
    if not callable(model):
        return model
    function = getattr(model, "func", model)
    return f"{function.__module__}:{getattr(function, '__name__', type(function).__name__)}"


def _job(spec: Settings, tables: list[Settings]) -> str:
    """The spec's job, if its `[system]` tables fit it. By default, targets ask for least power."""
    word, targets = "decision" if "decision" in spec else "job", "targets" in tables[0]
    if "job" in spec and "decision" in spec:
        raise InputError("job and decision are the same setting. Give only job.")
    if len({"targets" in table for table in tables}) > 1:
        raise InputError("a study has one objective. Give targets in every [[system]], or in none.")
    job = find_job(spec.get(word) or BOUNDED[targets], tables[0], word)
    keys = system.system_texts(job)
    needs = [name for name, each in job_options(job).items() if each.default is each.empty]
    for table in tables:
        for key in table.keys() - keys.keys() - set(system.SIZES):
            if key == "weights":
                raise InputError("give targets or weights, but not both.")
            owners = {f'"{j.split()[0]}"': None for j in JOBS if key in system.system_texts(j)}
            owner = listing(list(owners), conjunction="or")
            raise InputError(f"{key} needs {word} = {owner}, above every [table].")
        for key in {*needs, *["targets"] * (JOBS[job].problem == QOS_PROBLEM)} - table.keys():
            raise InputError(f'{word} = "{job.split()[0]}" needs {key} in [system].')
    return job


def _average(given: Settings, job: str) -> str:
    linear = JOBS[job].headline.unit != "dB"
    asked = given.get("average", "linear" if linear else "dB")
    average = {"db": "dB", "linear": "linear"}.get(str(asked).lower())
    if average is None:
        raise unknown("average", asked, ("dB", "linear"))
    if linear and average == "dB":
        raise InputError("rates and counts of users are not averaged in dB. Leave out average.")
    return average


def _prepare(method: StudyMethod, point: SweepPoint, seed: int) -> None:
    """Refuse what the method cannot do, and compile its kernels before the workers start."""
    Watch(method.time_limit)
    method.check(job := point.job)
    draw, blind = point.draw(seed, [0])[0], {"error": None} if method.ignore_error else {}
    if job not in BOUNDED:
        if not callable(method.solver):
            rehearse(point.describe(draw, **method.options(job, seed)))
        return
    shape, least_power = checked(job, point.describe(draw, **blind).call()[0]), job != "solve"
    if method.solver is None:
        bounds.prepare(shape, bounds.Way.SEARCH if least_power else bounds.Way.BEST)
    else:
        Solver(shape, method.solver, method.effort, False, seed, least_power).prepare(shape)


def _system_keys() -> tuple[str, ...]:
    return (*system.SIZES, *{key: None for job in JOBS for key in system.system_texts(job)})


def _check_keys(table: Any, valid: tuple[str, ...] | None, where: str) -> None:
    if not isinstance(table, Mapping):
        raise InputError(f"{where} must be a table of settings, but is {table!r}.")
    for key in table:
        if key in _TOP and valid != _KEYS:
            raise InputError(f"{key} is in {where}. Move it to the top, above every [table].")
        if valid == _KEYS and key in _system_keys():
            raise InputError(f"{key} belongs in [system].")
        if valid is not None and key not in valid:
            raise unknown(f"key in {where}", key, valid)


def _methods(methods: Any, bound: bool, folders: list[Path]) -> list[StudyMethod]:
    entries = methods if isinstance(methods, list | tuple) else [methods]
    methods = [one for each in entries if each != BOUND for one in read_methods(each, folders)]
    if any(method.label == BOUND for method in methods):
        raise InputError(f"the label {BOUND!r} is kept for the bound. Choose another.")
    if bound or BOUND in entries:
        methods.append(StudyMethod(BOUND, None, {"method": BOUND}))
    if not methods:
        raise InputError("methods is empty, and bound is false: there is nothing to run.")
    label, count = collections.Counter(method.label for method in methods).most_common(1)[0]
    if count > 1:
        raise InputError(f"{count} methods are called {label!r}. Give each a label of its own.")
    return methods


class _PointCollector:
    """Collects the distinct points of several sweeps, and tries each on one draw."""

    def __init__(self, channel: Settings, folders: list[Path], seed: int, job: str) -> None:
        self._channel = system.sweep_values(channel, job)
        names = [str(name) for name in _named(self._channel["model"])]
        if len(set(names)) < len(set(map(repr, self._channel["model"]))):
            raise InputError("two channel models have one name. Give each function its own.")
        self._job, self._folders, self._seed = job, folders, seed
        self.own: dict[str, Any] = {}  # the user's functions, by name
        for name, model in zip(names, self._channel["model"], strict=True):
            if isinstance(model, str) and ":" in model:
                model = import_function(model, folders, "channel model")
            if callable(model):
                self.own[name] = model
        self._cells = {key: list(map(_cell, each)) for key, each in self._channel.items()}
        if self.own:
            self._cells |= {k: shown_apart(v) for k, v in self._channel.items() if k != "model"}
        self.fingerprints: dict[object, Fingerprint] = {}  # taken before a draw changes an object
        for each in system.combinations(self._channel) if self.own else ():
            function = self.own.get(str(_named(each["model"])))
            if function is not None and _object_ids(each) not in self.fingerprints:
                options = {key: value for key, value in each.items() if key != "model"}
                self.fingerprints[_object_ids(each)] = fingerprint(function, options, folders)
        self._models: dict[object, tuple[ChannelModel, Fingerprint]] = {}
        self._positions: dict[str, int] = {}
        self.points: list[SweepPoint] = []
        self.channels: list[Fingerprint] = []  # for each point
        self.kinds: dict[tuple[object, ...], SweepPoint] = {}  # one for each kernel to compile
        self.doubts: list[str] = []

    def add(self, table: Settings) -> Sweep:
        values = system.sweep_values(table, self._job)
        swept = [key for key, each in (values | self._channel).items() if len(each) > 1]
        positions = []
        channels = system.combinations(self._channel), system.combinations(self._cells)
        for channel, cells in zip(*channels, strict=True):
            varied = {key: cells[key] for key in swept if key in channel}
            for settings in system.combinations(values):
                model, digests = self._model(channel, settings)
                point = system.build_point(self._job, settings, model, varied)
                at = self._positions.setdefault(repr(sorted(point.cells.items())), len(self.points))
                if at == len(self.points):
                    self._try(point)
                    self.points.append(point)
                    self.channels.append(digests)
                positions.append(at)
        return Sweep(list(dict.fromkeys(positions)), swept)

    def _model(self, channel: Settings, settings: Settings) -> tuple[ChannelModel, Fingerprint]:
        options = {key: value for key, value in channel.items() if key != "model"}
        name = self.own.get(str(_named(channel["model"])), channel["model"])
        taken = options.keys() & {*_system_keys(), *system.RESULTS} - {*system.OF_MODELS}
        if callable(name) and taken:
            raise InputError(f"a study has a column {taken.pop()}. Rename that setting.")
        for key in _FROM_SYSTEM:
            if key in options and (key in settings or key not in system.OF_MODELS):
                raise InputError(f"{key} belongs in [system].")
            if key in settings and key in settings_of(name):
                options[key] = settings[key]
            elif key in settings and key in system.OF_MODELS:
                able = listing([repr(m) for m in MODELS if key in settings_of(m)], conjunction="or")
                raise InputError(f"{key} needs the channel model {able}.")
        if channel["model"] == "file" and isinstance(options.get("path"), str | os.PathLike):
            options["path"] = self._folders[0] / os.path.expanduser(options["path"])
        place = _object_ids(channel), repr(options)
        if place not in self._models:
            model: Any = build_model(name, options)
            digests = Fingerprint(data=model.digest() if name == "file" else None)
            if callable(name):
                digests = self.fingerprints[place[0]]._replace(digested=digested(name, options))
            self._models[place] = model, digests
        return self._models[place]

    def _try(self, point: SweepPoint) -> None:
        asked = point.describe(point.draw(self._seed, [0])[0])
        shape = checked(point.job, asked.call()[0])
        if point.job not in BOUNDED:
            with addressing(limits=texts.any_limit()):
                rehearse(asked)
        kind = *code_needed(shape), *models_in(shape), program.is_affordable(shape)
        self.kinds.setdefault(kind, point)
        snr_db = median_snr_db(shape.channels)
        if doubt := texts.doubt_about_units(point.job, point.given, snr_db):
            self.doubts.append(doubt)


def _object_ids(channel: Settings) -> tuple[int, ...]:
    """Tells apart the models and the objects of a sweep, whose texts may be alike."""
    return tuple(id(v) if key == "model" or not is_simple(v) else 0 for key, v in channel.items())


def _cell(value: Any) -> Any:
    return value if isinstance(value, int | float) else str(_named(value))
