"""Models as terms of the search: one module for each kind of limit or of disturbance.

A module is imported, and its term compiled, only when a problem has a model whose declaration names
it. It provides `build(problem, search)`, which returns its `Term`.
"""

import functools
import importlib
from collections.abc import Callable
from types import ModuleType

from faircast.methods.fast.state import ReceiverModel, Search, Stack, Term
from faircast.model.declarations import MODELS
from faircast.model.definition import provided
from faircast.model.normalised import Normalised


def term_names(models: list[str]) -> list[str]:
    return [name for name in dict.fromkeys([MODELS[each].term for each in models]) if name]


@functools.cache
def _module(name: str) -> ModuleType:
    return importlib.import_module(name if "." in name else f"{__name__}.{name}")


def pose_models(
    problem: Normalised, models: list[str], stack: Stack, observer: Callable[[Search], Term] | None
) -> None:
    """Give the search these models' terms, and any parametrisation with its own way to search."""
    search = stack.search
    terms: list[Term] = [search.utility] if search.utility.is_term else []
    terms += [_module(name).build(problem, search) for name in term_names(models)]
    search.terms = (*terms, observer(search)) if observer else tuple(terms)
    search.receiver_models = tuple(each for each in terms if isinstance(each, ReceiverModel))
    if build := provided(problem, "parametrisation"):
        search.parametrisation, stack.runner = build(problem, search)


def is_rotation_invariant(problem: Normalised, models: list[str]) -> bool:
    """Whether no model tells the antennas apart, so that the channels' span holds the optimum."""
    return all(MODELS[name].kind.is_rotation_invariant(problem) for name in models)
