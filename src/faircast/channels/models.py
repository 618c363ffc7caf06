"""`draw_channels`, and the channel models by name."""

import inspect
import warnings
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, Protocol

import numpy as np

from faircast.channels import fading
from faircast.channels.bands import TappedDelay
from faircast.channels.cells import MultiCell
from faircast.channels.own import OwnModel
from faircast.channels.recorded import Recorded
from faircast.channels.surfaces import Reflected
from faircast.model.arrays import AnyArray
from faircast.model.errors import InputError, unknown
from faircast.model.links import Channels, Covariances
from faircast.model.memory import require_memory
from faircast.model.validation import whole_number


class ChannelModel(Protocol):
    def draw(self, rng: np.random.Generator, users: int, antennas: int) -> Any:
        """(users, antennas); or arrays by name, for `channels_in` and for the models' texts."""


MODELS: dict[str, Callable[..., ChannelModel]] = {
    "rayleigh": fading.Rayleigh,
    "cell": fading.Cell,
    "multi-cell": MultiCell,
    "local-scattering": fading.LocalScattering,
    "rician": fading.Rician,
    "line-of-sight": fading.LineOfSight,
    "tapped-delay": TappedDelay,
    "surface": Reflected,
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
) -> Any:
    """Random (users, antennas) channels: those that a study with this seed draws for this trial.

    MIMO and OFDM channels come as `Channels`. The model "surface", for an RIS, gives three
    arrays: the direct paths, and the `incident` and `reflected` ones of a `Surface`.

    Args:
        model: "rayleigh", "cell", "multi-cell", "local-scattering", "rician", "line-of-sight",
            "tapped-delay", "surface" or "file"; or a function
            `(rng, users, antennas, **settings)` of your own.
        trial: One number; or several, such as `range(100)`, for a leading axis.
        settings: The model's own, such as `radius_m=300` or `k_factor_db=5`.
    """
    trials = np.atleast_1d(trial).tolist()
    built, seed = build_model(model, settings), whole_number(seed, "seed", 0)
    sizes = whole_number(users, "users"), whole_number(antennas, "antennas")
    channels = draw_trials(built, *sizes, seed, [whole_number(t, "trial", 0) for t in trials])
    drawn = channels if np.ndim(trial) else channels[0]
    further = [drawn[name] for name in (drawn.dtype.names or ())[1:]]
    return (channels_in(drawn), *further) if further else channels_in(drawn)


def channels_in(drawn: Any, users: slice = slice(None)) -> Any:
    """Some users' channels in one draw, or in several, as a problem takes them."""
    name = drawn.dtype.names[0] if drawn.dtype.names else None
    if name == "covariances":
        return Covariances(drawn[name][..., users, :, :])
    if name == "links":
        axes = "batch," * drawn.ndim + "users,subcarriers,receive,antennas"
        return Channels(drawn[name][..., users, :, :, :], axes)
    return (drawn[name] if name else drawn)[..., users, :]


def settings_of(name: Any) -> Collection[str]:
    """The names of a model's settings, or of a function's arguments."""
    try:
        return inspect.signature(MODELS.get(name, name)).parameters
    except (TypeError, ValueError):  # `build_model` refuses it, or it is compiled code
        return ()


def build_model(name: object, settings: Mapping[str, Any]) -> ChannelModel:
    if callable(name):
        return OwnModel(name, settings)
    if not isinstance(name, str) or name not in MODELS:
        raise unknown("channel model", name, MODELS)
    valid = settings_of(name)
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
    model: ChannelModel, users: int, antennas: int, seed: int, trials: Sequence[int]
) -> AnyArray:
    """(trials, users, antennas), or a record for each trial. Each has its own random stream."""
    size = 16 * entries(model, users, antennas) * (len(trials) + 2 * getattr(model, "paths", 1))
    require_memory(size, f"drawing {users} users on {antennas} antennas", "Draw fewer at once.")
    draws: AnyArray = np.empty((len(trials), users, antennas), np.complex128)
    for at, trial in enumerate(trials):
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(trial,)))
        if isinstance(drawn := model.draw(rng, users, antennas), dict):
            if not at:
                fields = [(name, np.complex128, each.shape) for name, each in drawn.items()]
                draws = np.empty(len(trials), fields)
            drawn = tuple(drawn.values())
        draws[at] = drawn
    return draws


def entries(model: ChannelModel, users: int, antennas: int) -> int:
    """About how many numbers a draw has."""
    elements = getattr(model, "elements", 0) * (users + antennas)
    return users * antennas * getattr(model, "depth", 1) + elements
