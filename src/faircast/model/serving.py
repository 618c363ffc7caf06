"""Which antennas may carry which group, and how many beams a group has."""

from typing import TYPE_CHECKING, Any

import numpy as np

from faircast.model.arrays import AnyArray, BoolArray, ComplexArray, IntArray, frozen
from faircast.model.axes import Axes
from faircast.model.callers import for_matlab, has_shape, index, option
from faircast.model.definition import Definition
from faircast.model.errors import InputError, listing, users_have
from faircast.model.multiplexing import Streams
from faircast.model.sites import serving_sites
from faircast.model.validation import numeric_array, unboxed

if TYPE_CHECKING:
    from faircast.model.normalised import Normalised
    from faircast.model.texts import Source


class TwoBeams(Definition):
    """`Problem` takes it as a bare number."""

    @classmethod
    def read(cls, source: "Source") -> int:
        return beam_count(source.given["beams_per_group"])

    @classmethod
    def describe(cls, value: Any) -> str:
        return "two beams a group, with Alamouti's code"

    @classmethod
    def is_in(cls, problem: "Normalised") -> bool:
        return problem.rank > 1 and problem.part(Streams) is None

    @classmethod
    def is_rotation_invariant(cls, problem: "Normalised") -> bool:
        return True


class Serving(Definition):
    """`Problem` takes it as a bare mask. The search and the certificate work by `clusters`."""

    @classmethod
    def read(cls, source: "Source") -> BoolArray:
        if source.names_variable("serving"):
            mask = source.variable("serving", Axes("antennas", "groups"))
        else:
            mask = serving_sites(source)[:, source.solved_groups]
        labels = np.unique(source.assigned[source.kept])
        return serving_mask(mask, source.channels.shape[-1], labels)

    @classmethod
    def describe(cls, value: Any) -> str:
        counts = value.sum(axis=0)
        span = " to ".join(map(str, sorted({counts.min(), counts.max()})))
        return f"each group is served by {span} of the antennas"

    @classmethod
    def is_in(cls, problem: "Normalised") -> bool:
        return problem.serving is not None


def beam_count(value: Any) -> int:
    value = unboxed(value)
    number = isinstance(value, int | float | np.integer | np.floating) and value is not True
    if not number or value not in (1, 2):
        raise InputError(
            f"{option('beams_per_group')} must be 1 or 2, but is {value!r}. Alamouti's code sends "
            "a stream over two beams at full rate, and no such code exists for more."
        )
    return int(value)


def serving_mask(value: Any, antennas: int, labels: AnyArray) -> BoolArray:
    mask, shape = numeric_array(value, "serving", "biuf"), (antennas, len(labels))
    if mask.shape == (antennas,) and len(labels) == 1:
        mask = mask[:, None]
    if mask.shape != shape:
        raise InputError(
            for_matlab(
                f"serving {has_shape(mask.shape)}, and must be antennas x groups, "
                f"{antennas}x{len(labels)}.",
                f"serving must have shape {shape}, (antennas, groups), not {mask.shape}.",
            )
        )
    if mask.dtype != bool and len(odd := np.argwhere((mask != 0) & (mask != 1))):
        antenna, group = odd[0]
        raise InputError(
            f"{option('serving')} must be true or false, but is {mask[antenna, group]:g} for "
            f"antenna {index(antenna)} and group {labels[group].item()!r}."
        )
    if not (served := mask.any(axis=0)).all():
        names = listing([repr(label) for label in labels[~served].tolist()])
        raise InputError(
            f"{option('serving')} gives no antenna to group {names}. Every group needs one."
        )
    return frozen(mask.astype(bool, order="C"))


def require_served(channels: ComplexArray, groups: IntArray, mask: BoolArray) -> None:
    if len(lost := np.flatnonzero(~(channels * mask.T[groups]).any(axis=1))):
        raise InputError(
            f"{option('serving')}: {users_have(lost.tolist())} a zero channel from every antenna "
            "that may carry their group, so no beam reaches them. Allow more antennas, or leave "
            "them out."
        )
