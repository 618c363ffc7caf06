"""The methods that a study compares: built-in ones with settings, and the user's own functions."""

import dataclasses
import functools
import inspect
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from faircast.api.description import job_options
from faircast.io.escaping import printable
from faircast.methods import registry
from faircast.model.errors import InputError, unknown
from faircast.study.digests import Fingerprint, fingerprint
from faircast.study.own_code import import_function
from faircast.study.settings import shown, shown_apart
from faircast.study.system import combinations

BOUND = "bound"
BOUNDED = ("solve", "minimize_power")  # the jobs that a spec need not name
_OWN_KEYS = ("method", "label", "effort", "time_limit", "ignore_error")
_LISTS, _NOT_SWEPT = (list, tuple, range, np.ndarray), ("method", "label", "variances")


class StudyMethod(NamedTuple):
    label: str
    solver: Any  # what `solve` takes; None for the bound
    table: dict[str, Any]  # as a spec would have it
    effort: str = "normal"
    time_limit: float | None = None
    ignore_error: bool = False  # it designs as if the channels were exact
    fingerprint: Fingerprint = Fingerprint()
    family: str = ""  # its label without the settings that are swept
    swept: dict[str, Any] = {}  # as they are shown  # noqa: RUF012

    def label_without(self, key: str | None) -> str:
        said = (f"{name} = {printable(value)}" for name, value in self.swept.items() if name != key)
        return ", ".join([self.family or self.label, *said])

    def cell(self, key: str) -> Any:
        """Its value of a setting, on one line; empty if the spec gives it none."""
        value = self.swept.get(key, shown(self.table.get(key, "")))
        return printable(value) if isinstance(value, str) else value

    @property
    def is_plain_fast(self) -> bool:
        asked = self.solver, self.effort, self.time_limit, self.ignore_error
        return asked == ("fast", "normal", None, False)

    def check(self, job: str) -> None:
        """Refuse a method or an option that the job does not have."""
        if self.solver is None and job not in BOUNDED:
            raise InputError(f"{job} has no bound. Leave it out.")
        if self.solver not in (None, "fast") and "method" not in job_options(job):
            raise InputError(f"{job} searches with the method fast, so {self.label} cannot run.")
        if self.solver in registry.FOR_RATES and job != "maximize_rate":
            raise InputError(f"{self.label} maximises a sum of rates. Set job = 'maximize_rate'.")
        if self.ignore_error and job != "solve":
            raise InputError(
                f"ignore_error cannot go with {'targets' if job in BOUNDED else job}: beams that "
                "are designed for other channels would not meet its constraints."
            )

    def options(self, job: str, seed: int) -> dict[str, Any]:
        """Those that the job's function takes. It has one thread, as the workers have the cores."""
        given = {"method": self.solver or "fast", "effort": self.effort, "seed": seed, "workers": 1}
        given |= {"time_limit": self.time_limit, "certify": self.solver is None}
        return {key: value for key, value in given.items() if key in job_options(job)}


def read_methods(entry: Any, folders: Sequence[Path]) -> Iterator[StudyMethod]:
    """One for each combination of the settings that are swept.

    `entry` is a name, `module:function`, settings, a function, or a table around one.
    """
    table = dict(entry) if isinstance(entry, Mapping) else {"method": entry}
    sweep = _take_sweep(table)
    names = {key: shown_apart(values) for key, values in sweep.items()}
    for chosen, swept in zip(combinations(sweep), combinations(names), strict=True):
        method = _read_method(table | chosen, folders)
        if chosen:
            method = method._replace(family=method.label, swept=swept)
            label = method.label_without(None)
            method = method._replace(label=label, table=method.table | {"label": label})
        yield method


def _take_sweep(table: dict[str, Any]) -> dict[str, list[Any]]:
    """Take out the swept settings. A function may take a list, so its sweeps go in `sweep`."""
    method, sweep = table.get("method"), {}
    own = callable(method) or (isinstance(method, str) and ":" in method)
    lists = {key: value for key, value in table.items() if isinstance(value, _LISTS)}
    if isinstance(table.get("sweep"), Mapping):
        sweep = dict(table.pop("sweep"))
    elif "sweep" in table and not own:
        raise InputError("sweep must be a table of lists, as in sweep = { step = [0.01, 0.02] }.")
    for key in lists:
        if key in ("effort", "time_limit", "ignore_error") or not (own or key in _NOT_SWEPT):
            sweep[key] = table.pop(key)
    for key, values in sweep.items():
        if key in ("method", "label") or not isinstance(values, _LISTS):
            raise InputError(f"sweep takes a list for each setting, but has {key} = {values!r}.")
        if not len(values):
            raise InputError(f"{key} is an empty list. Give it at least one value.")
    return {k: v.tolist() if isinstance(v, np.ndarray) else list(v) for k, v in sweep.items()}


def _read_method(table: dict[str, Any], folders: Sequence[Path]) -> StudyMethod:
    if "method" not in table:
        need = "a table in methods needs the key method, as in { method = 'psa', step = 0.02 }"
        raise InputError(f"{need}, but has {list(table)}.")
    given, digests = table["method"], Fingerprint()
    settings = {key: value for key, value in table.items() if key not in _OWN_KEYS}
    function = import_function(given, folders) if isinstance(given, str) and ":" in given else given
    if callable(function) and not isinstance(given, type):
        name = getattr(getattr(given, "func", given), "__name__", type(given).__name__)
        name = given if isinstance(given, str) else name
        method = _with_settings(function, settings, name)
        digests = fingerprint(function, settings, folders)
        if table.get("time_limit") is not None:
            warnings.warn(f"time_limit cannot stop {name}, a function of your own.", stacklevel=2)
    else:
        name, defaults = registry.identify(given, for_rates=True)
        fields = dataclasses.fields(defaults) if defaults else ()
        for key in settings:
            if key not in (valid := [each.name for each in fields]):
                raise unknown(f"setting of {name}", key, [*valid, *_OWN_KEYS])
        method = dataclasses.replace(defaults, **settings) if defaults else name
        if not isinstance(given, str):
            values = ((each, getattr(method, each.name)) for each in fields)
            table |= {f.name: value for f, value in values if repr(value) != repr(f.default)}
    if not isinstance(blind := table.get("ignore_error", False), bool):
        raise InputError(f"ignore_error must be true or false, but is {blind!r}.")
    label = table.get("label", f"{name}, ignoring the error" if blind else name)
    if not isinstance(label, str) or not label.strip() or printable(label) != label:
        raise InputError(f"a method's label must be one line of text, but is {label!r}.")
    options = table.get("effort", "normal"), table.get("time_limit")
    return StudyMethod(label, method, table | {"method": name}, *options, blind, digests)


def _with_settings(function: Callable[..., Any], settings: dict[str, Any], name: str) -> Any:
    try:
        signature = inspect.signature(function)
    except ValueError:  # compiled code need not have one
        return functools.partial(function, **settings)
    try:
        signature.bind(None, **settings)
    except TypeError as error:
        for key in set(settings) - set(signature.parameters):
            valid = [*list(signature.parameters)[1:], *_OWN_KEYS]
            raise unknown(f"setting of {name}", key, valid) from None
        raise InputError(f"{name} must take a Problem and its settings: {error}.") from None
    for key in settings.keys() & signature.parameters.keys():
        if type(settings[key]) is list and type(signature.parameters[key].default) in (int, float):
            advice = f"To sweep it, write sweep = {{ {key} = [...] }}."
            warnings.warn(f"{name} gets the whole list as its {key}. {advice}", stacklevel=2)
    return functools.partial(function, **settings)
