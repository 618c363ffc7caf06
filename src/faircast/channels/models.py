"""`draw_channels`, and the channel models by name."""

import inspect
import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from faircast.channels import fading
from faircast.channels.cells import MultiCell
from faircast.channels.own import OwnModel
from faircast.channels.recorded import Recorded
from faircast.model.arrays import ComplexArray
from faircast.model.errors import InputError, unknown
from faircast.model.memory import require_memory
from faircast.model.validation import whole_number


class Model(Protocol):
    def draw(self, rng: np.random.Generator, users: int, antennas: int) -> ComplexArray: ...


MODELS: dict[str, Callable[..., Model]] = {
    "rayleigh": fading.Rayleigh,
    "cell": fading.Cell,
    "multi-cell": MultiCell,
    "local-scattering": fading.LocalScattering,
    "rician": fading.Rician,
    "line-of-sight": fading.LineOfSight,
    "file": Recorded,
}


def draw_channels(
    model: str | Callable[..., Any],
    users: int,
    antennas: int,
    *,
    seed: int = 0,
    trial: int | Sequence[int] = 0,
    **settings: Any,
) -> ComplexArray:
    """Random (users, antennas) channels: those that a study with this seed draws for this trial.

    Args:
        model: "rayleigh", "cell", "multi-cell", "local-scattering", "rician", "line-of-sight" or
            "file"; or a function `(rng, users, antennas, **settings)` of your own.
        trial: One number; or several, such as `range(100)`, for a leading axis.
        settings: The model's own, such as `radius_m=300` or `k_factor_db=5`.
    """
    trials = np.atleast_1d(trial).tolist()
    built, seed = build_model(model, settings), whole_number(seed, "seed", 0)
    sizes = whole_number(users, "users"), whole_number(antennas, "antennas")
    channels = draw_trials(built, *sizes, seed, [whole_number(t, "trial", 0) for t in trials])
    return channels if np.ndim(trial) else channels[0]


def build_model(name: object, settings: Mapping[str, Any]) -> Model:
    if callable(name):
        return OwnModel(name, settings)
    if not isinstance(name, str) or name not in MODELS:
        raise unknown("channel model", name, MODELS)
    valid = inspect.signature(MODELS[name]).parameters
    for key in settings:
        if key not in valid:
            raise unknown(f"setting of the {name} model", key, ["model", *valid])
    if name == "file" and "path" not in settings:
        raise InputError("the file model needs a path.")
    model = MODELS[name](**settings)
    for doubt in getattr(model, "doubts", ()):
        warnings.warn(f"{settings['path']}: {doubt}", stacklevel=3)
    return model


def draw_trials(
    model: Model, users: int, antennas: int, seed: int, trials: Sequence[int]
) -> ComplexArray:
    """(trials, users, antennas). Each trial has a random stream of its own."""
    size = 16 * users * antennas * (len(trials) + 2 * getattr(model, "paths", 1))
    require_memory(size, f"drawing {users} users on {antennas} antennas", "Draw fewer at once.")
    channels = np.empty((len(trials), users, antennas), np.complex128)
    for at, trial in enumerate(trials):
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(trial,)))
        channels[at] = model.draw(rng, users, antennas)
    return channels
