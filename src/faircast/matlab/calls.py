"""One call from MATLAB: the request is read, the library runs, and the reply is written."""

import io
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

import faircast
from faircast.api.batch import run_items
from faircast.api.description import Description, parameters
from faircast.api.jobs import JOBS, find_job
from faircast.api.threads import worker_count
from faircast.io.escaping import printable
from faircast.matlab import arguments, results, wire
from faircast.model import callers
from faircast.model.declarations import resolve
from faircast.model.errors import InputError

_BESIDE_JOBS = ("upper_bound", "grade", "channel_gradient")  # which take the problem of solve


def answer(stream: io.BufferedReader, is_written: Callable[[], bool], reply_path: str) -> None:
    callers.address_always(callers.MATLAB)
    fields: dict[str, Any] = {}
    identifier = message = ""
    with warnings.catch_warnings(record=True) as caught:
        request = wire.RequestReader(stream, is_written)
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
    if name in _BESIDE_JOBS:
        function, job = getattr(faircast, name), "solve"
    else:
        job = find_job(name, [each.lower() for each in given if isinstance(each, str)])
        function = resolve(JOBS[job].function)
    channels, groups, options, conjugated = arguments.read_call(name, given, job, function)
    found = _run(job, function, channels, groups, options)
    if isinstance(found, np.ndarray):  # a gradient, which is laid out like H
        return {"gradient": found.conj().T}
    return results.fields_of(found, conjugated)


def _run(job: str, function: Any, channels: Any, groups: Any, options: dict[str, Any]) -> Any:
    if function is faircast.grade:
        return function(channels, groups, **options)
    workers = worker_count(options.pop("workers", None))  # a batch of one looks like a matrix
    own = {key: options.pop(key) for key in options.keys() & parameters(function, 1).keys()}
    if not (asked := Description(job, channels, groups, options)).leading:
        own |= {"workers": workers} if "workers" in parameters(function, 1) else {}
        return function(asked.call()[0], **own)
    if function.__name__ in _BESIDE_JOBS:
        raise InputError(f"{function.__name__} takes no batch. Call it for each matrix.")
    return run_items(Description(job, channels, groups, options | own), workers)
