"""`torch_optimum`: any job's optimum as a layer of PyTorch. Nothing else imports PyTorch."""

import functools
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from faircast.api.batch import run_items
from faircast.api.description import Description, checked, plain_channels
from faircast.api.gradient import channel_gradient, refuse_gradient, textbook_gradients
from faircast.api.jobs import find_job
from faircast.api.options import Progress
from faircast.api.threads import run_chunks, worker_count
from faircast.model.arrays import AnyArray, ComplexArray
from faircast.model.batches import Batch
from faircast.model.errors import InputError, MissingExtraError, listing
from faircast.model.links import Channels
from faircast.model.watch import Watch

_VALUES = dict.fromkeys(("solve", "maximize_rate", "maximize"), "objective")
_VALUES["minimize_power"] = "power"


def torch_optimum(
    job: Callable[..., Any] | str,
    channels: Any,
    groups: ArrayLike,
    *,
    axes: str | Sequence[str] | None = None,
    workers: int | None = None,
    progress: Progress = None,
    **arguments: Any,
) -> Any:
    """Each item's objective, or its least power, as a tensor that is differentiable in `channels`.

    It has the tensor's precision and device, though the solver works in double precision on the
    CPU. An item that is invalid or infeasible gives NaN, and has a zero gradient.

    Args:
        job: `solve`, `minimize_power`, `maximize_rate` or `maximize`, or its name.
        channels: A tensor, (..., users, antennas).
        axes: For receive antennas or subcarriers: the role of every axis, as in `Channels`.
        arguments: As in `run_batch`, like `workers` and `progress`. No gradient flows to them.
    """
    try:
        import torch
    except ImportError:
        raise MissingExtraError(
            "torch_optimum needs PyTorch. Install it with: pip install 'faircast[torch]'"
        ) from None
    name = find_job(getattr(job, "__name__", job), arguments, python=True)
    if name not in _VALUES:
        raise InputError(f"{name} has no gradient. Use {listing(list(_VALUES), conjunction='or')}.")
    if not torch.is_tensor(channels) or not (channels.is_complex() or channels.is_floating_point()):
        kind = getattr(channels, "dtype", type(channels).__name__)
        raise InputError(f"channels must be a complex tensor, but is of {kind}.")
    array = channels.detach().cpu().resolve_conj().resolve_neg().to(torch.complex128).numpy().copy()
    given = Description(name, array if axes is None else Channels(array, axes), groups, arguments)
    sample = given.sample()[0]
    refuse_gradient(sample, checked(name, sample))
    batch = run_items(given, workers, progress)
    values = getattr(batch, _VALUES[name])
    values = np.full(given.leading, np.nan) if values is None else np.asarray(values)

    def gradient(weights: AnyArray) -> ComplexArray:
        each = _gradients(given, batch, np.isfinite(values) & (weights != 0), workers)
        weights = np.where(np.isfinite(values), weights, 0.0)
        each *= weights.reshape(weights.shape + (1,) * (each.ndim - weights.ndim))
        if axes is None:
            return each
        places = Channels(np.arange(array.size).reshape(array.shape), axes).array.real.ravel()
        return each.ravel()[places.argsort()].reshape(array.shape)

    return _layer().apply(channels, values, gradient)


def _gradients(given: Description, batch: Batch, wanted: Any, workers: int | None) -> ComplexArray:
    """Of the items that are wanted; the others' are zero."""
    array, (sample, options) = plain_channels(given.arguments["channels"])[0], given.sample()
    posed = checked(given.job, sample)
    is_usual = options.keys() <= {"seed", "start"} and given.has_plain_chunks
    if given.job == "solve" and posed.is_plain and is_usual and array.ndim == wanted.ndim + 2:
        noise = given.arguments["noise"] if "noise" in given.varying else sample.noise
        with np.errstate(all="ignore"):
            each = textbook_gradients(array, noise, posed.groups, batch)
        return np.where(wanted[..., None, None], each, 0)
    gradients = np.zeros(array.shape, np.complex128)

    def work(items: slice) -> None:
        if wanted[index := given.index(items.start)]:
            gradients[index] = channel_gradient(given.call(items.start)[0], batch[index])

    run_chunks(work, given.count, 1, worker_count(workers), Watch(), None)
    return gradients


@functools.cache
def _layer() -> Any:
    import torch

    def forward(context: Any, channels: Any, values: AnyArray, gradient: Any) -> Any:
        context.gradient = gradient
        context.like = {"dtype": channels.dtype, "device": channels.device}
        return torch.tensor(values, dtype=channels.dtype.to_real(), device=channels.device)

    def backward(context: Any, weights: Any) -> tuple[Any, None, None]:
        found = context.gradient(weights.detach().cpu().double().numpy())
        found = found if context.like["dtype"].is_complex else found.real
        return torch.tensor(found, **context.like), None, None

    backward = torch.autograd.function.once_differentiable(backward)
    methods = {"forward": staticmethod(forward), "backward": staticmethod(backward)}
    return type("Optimum", (torch.autograd.Function,), methods)
