"""One call from MATLAB: the request is read, the library runs, and the reply is written."""

import io
import warnings
from collections.abc import Callable
from typing import Any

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
    function: Any
    if name == "upper_bound":  # it gives no beams, and so is no job
        function, job = faircast.upper_bound, "solve"
    else:
        job = find_job(name, [each.lower() for each in given if isinstance(each, str)])
        function = resolve(JOBS[job].function)
    channels, groups, options = arguments.read_call(name, given, job, function)
    workers = options.pop("workers", None)
    own = {key: options.pop(key) for key in options.keys() & parameters(function, 1).keys()}
    if (asked := Description(job, channels, groups, options)).leading:
        if name == "upper_bound":
            raise InputError("upper_bound takes no batch. Call solve with 'certify', true.")
        return results.fields_of(
            run_items(Description(job, channels, groups, options | own), workers)
        )
    if "workers" in parameters(function, 1):
        own["workers"] = workers
    worker_count(workers)  # MATLAB cannot tell a batch of one from a matrix
    return results.fields_of(function(asked.call()[0], **own))
