"""A result's fields for MATLAB: users in columns, indices from 1, and batches and slots last."""

from typing import Any

import numpy as np

from faircast.model.axes import Axes
from faircast.model.batches import Batch, batch_layout, reasons_of

_SIGNAL_MODELS = {
    True: "received = H' * beamformers; a column of H per user",
    False: "received = H * beamformers; H is not conjugated",
}
_LAST = ("slots", "scenarios", "subbands")


def fields_of(result: Any, conjugated: bool) -> dict[str, Any]:
    batch = result.status.ndim if isinstance(result, Batch) else 0
    fields = {
        name: _turned(getattr(result, name), axes, batch)
        for name, axes in batch_layout(result).items()
        if name != "file_users"
    }
    if batch:
        fields["errors"] = _turned(reasons_of(result), Axes(), batch)
    if "signal_model" in fields:
        fields["signal_model"] = _SIGNAL_MODELS[conjugated]
    return fields


def _turned(value: Any, axes: Axes, batch: int) -> Any:
    if not isinstance(value, np.ndarray) or axes.shared:
        return value
    if axes.like_channels:
        return value.conj().T
    leading = batch + sum(name in _LAST for name in axes.names)
    value = value.transpose(*range(leading, value.ndim), *reversed(range(leading)))
    return (np.atleast_2d if batch else np.asarray)(value + 1 if axes.indices else value)
