"""The user's own figures of merit, such as a secrecy rate: functions of a problem and a result."""

import copy
import inspect
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from faircast.model.conversion import as_array
from faircast.model.errors import InputError
from faircast.study.digests import Fingerprint, fingerprint
from faircast.study.own_code import import_function


class Metric(NamedTuple):
    name: str  # of its column
    function: Callable[[Any, Any], Any]
    fingerprint: Fingerprint

    def value(self, problem: Any, result: Any) -> float:
        """The function gets a copy of the result, which it cannot spoil for the next one."""
        value = as_array(self.function(problem, copy.deepcopy(result)), "its value")
        if value.size != 1 or value.dtype.kind not in "biuf":
            raise TypeError(f"it must return one real number, but returned {value.tolist()!r}")
        return float(value.item())


def read_metrics(given: Any, folders: Sequence[Path]) -> list[Metric]:
    metrics: list[Metric] = []
    for entry in given if isinstance(given, list | tuple) else [given]:
        if isinstance(entry, str) and ":" in entry:
            name, function = entry.partition(":")[2], import_function(entry, folders, "metric")
        elif callable(function := entry):
            name = getattr(getattr(entry, "func", entry), "__name__", type(entry).__name__)
        else:
            raise InputError(f'a metric is a function, such as "mine:secrecy", but is {entry!r}.')
        if not name.isidentifier():
            raise InputError(f"the metric {name} has no name for its column. Define it with def.")
        if any(each.name == name for each in metrics):
            raise InputError(f"two metrics are called {name}. Give each function its own name.")
        try:
            inspect.signature(function).bind(None, None)
        except TypeError as error:
            raise InputError(f"the metric {name} must take (problem, result): {error}.") from None
        except ValueError:  # compiled code need not have a signature
            pass
        metrics.append(Metric(name, function, fingerprint(function, {}, folders)))
    return metrics
