"""The built-in methods by name. A method's module is imported when it is first used.

A module provides `prepare()`, which compiles and imports what it needs, and
`maximise(problem, request)`. With `least_power` it provides `minimise(problem, request)` too.
"""

import functools
import importlib
from collections.abc import Callable, Collection
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from faircast.methods.base import Outcome, Request, turned
from faircast.methods.settings import CCPADMM, PSA, SCA, SDR
from faircast.model.declarations import EVERY_MODEL, LIMITS, MANY_ROWS, MULTIPLEXING
from faircast.model.definition import models_in, refuse_unsupported
from faircast.model.errors import InputError, listing, unknown
from faircast.model.normalised import Normalised


def _always(settings: Any, users: int) -> bool:
    return True


def _never(settings: Any, users: int) -> bool:
    return False


def _few_iterations(settings: PSA, users: int) -> bool:
    return (settings.iterations + 100 * settings.randomisations) * users**2 < 1e8


def _few_steps(settings: CCPADMM, users: int) -> bool:
    return settings.linearisations * settings.iterations * users**2 < 3e7


class Method(NamedTuple):
    module: str
    settings: Callable[..., Any] | None = None  # builds the method's settings from keywords
    supports: Collection[str] = ()  # names in the table of models. It refuses all others.
    least_power: bool = False
    starts: bool = False  # can begin from given beamformers
    brief: Callable[[Any, int], bool] = _never  # whether a small problem takes milliseconds
    random: bool = True  # draws phases that do not follow a conjugation of the channels


METHODS = {
    "fast": Method("strategy.method", None, EVERY_MODEL, True, True, _always, random=False),
    "psa": Method("psa.method", PSA, starts=True, brief=_few_iterations),
    "psa-paper": Method("psa.method", PSA.as_printed, starts=True, brief=_few_iterations),
    "sdr": Method("sdr", SDR, LIMITS, least_power=True),
    "sca": Method("sca", SCA, LIMITS, least_power=True, starts=True),
    "ccp-admm": Method("ccp_admm.method", CCPADMM, least_power=True, starts=True, brief=_few_steps),
    "rzf": Method("rzf", None, (*LIMITS, *MANY_ROWS, *MULTIPLEXING), brief=_always, random=False),
    "zf": Method("zf", None, LIMITS, brief=_always, random=False),
    "mrt": Method("mrt", None, LIMITS, brief=_always, random=False),
}
FOR_RATES = ("wmmse",)  # which only `maximize_rate` runs
_ABILITIES = {"least_power": "does not minimise power", "starts": "takes no start"}


def identify(method: object, for_rates: bool = False) -> tuple[str, Any]:
    """The name and the settings that a `method` argument stands for."""
    if isinstance(method, str):
        if method in FOR_RATES and for_rates:
            return method, None
        if method in FOR_RATES:
            raise InputError(f"method {method!r} maximises a sum of rates. Use maximize_rate.")
        if method not in METHODS:
            raise unknown("method", method, METHODS)
        build = METHODS[method].settings
        return method, build() if build else None
    for name, entry in METHODS.items():
        if type(method) is entry.settings:
            return name, method
    raise InputError(
        f"method must be one of {listing(list(METHODS), conjunction='or')}, settings such as "
        f"PSA(), or a function from a Problem to beamformers, but is {method!r}."
    )


def require(name: str, ability: str) -> None:
    if not getattr(METHODS[name], ability):
        able = [repr(other) for other, entry in METHODS.items() if getattr(entry, ability)]
        lack = _ABILITIES[ability]
        raise InputError(f"method {name!r} {lack}. Use {listing(able, conjunction='or')}.")


def require_models(name: str, problem: Normalised) -> None:
    """Refuse, by name, whatever in the problem the method would ignore."""
    if (supports := METHODS[name].supports) is not EVERY_MODEL and (models := models_in(problem)):
        others = {repr(other): entry.supports for other, entry in METHODS.items()}
        refuse_unsupported(f"method {name!r}", supports, models, others)


def run(name: str, problem: Normalised, request: Request, least_power: bool = False) -> Outcome:
    """A method's answer. Conjugating the channels conjugates it."""
    module = load(name)
    method = module.minimise if least_power else module.maximise
    rows, start = problem.channels, request.start
    if not METHODS[name].random:
        return method(problem, request)
    if np.vdot(rows[1:], rows[:-1]).imag >= 0:
        outcome = method(problem, request)
        return outcome._replace(beams=turned(problem, outcome.beams))
    if start is not None:
        request = request._replace(start=start._replace(beams=start.beams.conj()))
    outcome = method(problem._replace(channels=rows.conj()), request)
    return outcome._replace(beams=turned(problem, outcome.beams.conj()))


@functools.cache
def load(name: str) -> ModuleType:
    """The method's module, ready to run, so that no solve's clock counts compilation."""
    module = importlib.import_module(f"faircast.methods.{METHODS[name].module}")
    module.prepare()
    return module
