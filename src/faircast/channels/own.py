"""A channel model that is the user's own function."""

import inspect
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from faircast.api.description import plain_channels
from faircast.model.errors import InputError, unknown
from faircast.model.links import Channels, Covariances
from faircast.model.validation import numeric_array


class OwnModel:
    """`function(rng, users, antennas, **settings)` gives (users, antennas) channels.

    It may give `Channels` or `Covariances` instead.
    """

    def __init__(self, function: Callable[..., Any], settings: Mapping[str, Any]) -> None:
        self.function, self._settings = function, dict(settings)
        self.name = getattr(
            getattr(function, "func", function), "__name__", type(function).__name__
        )
        try:
            (signature := inspect.signature(function)).bind(None, 0, 0, **settings)
        except TypeError as error:
            valid = list(signature.parameters)[3:]
            for key in [key for key in settings if key not in signature.parameters]:
                raise unknown(f"setting of the {self.name} model", key, ["model", *valid]) from None
            raise InputError(
                f"the channel model {self.name} must take (rng, users, antennas) and its "
                f"settings: {error}."
            ) from None
        except ValueError:  # compiled code need not have a signature
            pass

    def draw(self, rng: np.random.Generator, users: int, antennas: int) -> Any:
        try:
            drawn = self.function(rng, users, antennas, **self._settings)
        except Exception as error:
            raise InputError(
                f"the channel model {self.name} failed with {type(error).__name__}: {error}"
            ) from error
        name = {Channels: "links", Covariances: "covariances"}.get(type(drawn))
        array, axes = plain_channels(drawn)
        channels = numeric_array(array, f"the result of the channel model {self.name}")
        if channels.shape != (users, *channels.shape[1 : len(axes.names) - 1], antennas):
            raise InputError(
                f"the channel model {self.name} gave shape {channels.shape}, and must give "
                f"(users, antennas), {(users, antennas)}."
            )
        return {name: channels} if name else channels
