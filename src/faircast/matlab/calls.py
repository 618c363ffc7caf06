"""One call from MATLAB: the request is read, the library runs, and the reply is written."""

import functools
import inspect
import io
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import faircast
from faircast.io.escaping import printable
from faircast.matlab import arguments, results, wire
from faircast.model import callers
from faircast.model.errors import InputError
from faircast.model.validation import whole_number

_PROBLEMS = {  # the only functions that a request can name
    "solve": "Problem",
    "minimize_power": "QosProblem",
    "upper_bound": "Problem",
    "schedule": "Problem",
    "admit": "QosProblem",
    "select_antennas": "Problem",
}
_Parameters = Mapping[str, inspect.Parameter]


def answer(stream: io.BufferedReader, is_written: Callable[[], bool], reply_path: str) -> None:
    callers.address_always(callers.MATLAB)
    fields: dict[str, Any] = {}
    identifier = message = ""
    with warnings.catch_warnings(record=True) as caught:
        request = wire.Request(stream, is_written)
        try:
            fields = _call(*request.call())
        except InputError as error:
            identifier, message = "faircast:InputError", printable(error)
        except MemoryError:
            identifier, message = "faircast:InputError", "out of memory. Send fewer users or items."
    if caught and not identifier:
        identifier = "faircast:Warning"
        message = " ".join(dict.fromkeys(printable(each.message) for each in caught))
    with open(reply_path, "wb") as reply:
        wire.write_reply(reply, request.encoding, fields, identifier, message)


def _call(name: str, given: list[Any]) -> dict[str, Any]:
    of_problem, parameters = _parameters(name)
    channels, groups, options = arguments.read_call(name, given, parameters)
    if channels.shape[:-2]:
        return results.fields_of(faircast.solve_batch(channels, groups, **options))
    if name == "solve" and (workers := options.pop("workers", None)) is not None:
        whole_number(workers, "workers")  # MATLAB cannot tell a batch of one from a matrix
    model = {key: options.pop(key) for key in of_problem.keys() & options.keys()}
    problem = getattr(faircast, _PROBLEMS[name])(channels, groups, **model)
    return results.fields_of(getattr(faircast, name)(problem, **options))


@functools.cache
def _parameters(name: str) -> tuple[_Parameters, _Parameters]:
    """The problem's options, and all of the function's."""

    def after(count: int, public: str) -> dict[str, inspect.Parameter]:
        parameters = list(inspect.signature(getattr(faircast, public)).parameters.values())
        return {
            each.name: each
            for each in parameters[count:]
            if each.name not in ("progress", "models")
        }

    of_problem = after(2, _PROBLEMS[name])
    of_batch = {"workers": after(2, "solve_batch")["workers"]} if name == "solve" else {}
    return of_problem, of_problem | after(1, name) | of_batch
