"""Models as terms of the search: one module for each kind of limit or of disturbance.

A module is imported, and its term compiled, only when a problem has a model whose declaration names
it. It provides `build(problem, search)`, which returns its `Term`.
"""

import importlib

from faircast.methods.fast.state import Freedom, Runner, Search, Term
from faircast.model.declarations import MODELS
from faircast.model.definition import models_in, provided
from faircast.model.normalised import Normalised


def term_names(problem: Normalised) -> list[str]:
    names = [MODELS[model].term for model in models_in(problem)]
    return [name for name in dict.fromkeys(names) if name]


def terms_for(problem: Normalised, search: Search) -> tuple[Term, ...]:
    paths = [name if "." in name else f"{__name__}.{name}" for name in term_names(problem)]
    return tuple(importlib.import_module(path).build(problem, search) for path in paths)


def freedom_for(problem: Normalised, search: Search) -> tuple[Freedom, Runner]:
    """What ties the search to the problem's hardware, and what leads it through its stages."""
    return provided(problem, "freedom")(problem, search)


def is_rotation_invariant(problem: Normalised) -> bool:
    """Whether no model tells the antennas apart, so that the channels' span holds the optimum."""
    return all(MODELS[name].kind.is_rotation_invariant(problem) for name in models_in(problem))
