"""Spatial multiplexing and sub-band precoding: more than one set of beams for a group."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from faircast.model.axes import take
from faircast.model.callers import option
from faircast.model.definition import Charge, Count
from faircast.model.errors import InputError, counted
from faircast.model.hardware import Cascade
from faircast.model.hearing import Links, band_edges, summary_rows
from faircast.model.limits import Limits, Receivers
from faircast.model.normalised import Normalised

if TYPE_CHECKING:
    from faircast.model.arrays import FloatArray
    from faircast.model.problem import Downlink


@dataclass(frozen=True, eq=False)
class Streams(Count):
    """Each group decodes its streams jointly. At one receive antenna their powers just add."""

    @classmethod
    def describe(cls, value: Any) -> str:
        return f"up to {value} spatial streams a group, decoded jointly"

    def fit(self, problem: "Downlink", normalised: Normalised) -> Normalised:
        if self.count > normalised.antennas:
            antennas = counted(normalised.antennas, "transmit antenna")
            raise InputError(f"{option('streams')} is {self.count}, for only {antennas}.")
        if isinstance(problem._reception, Links):
            vars(problem)["_reception"] = problem._reception._replace(joint=True)
        return with_streams(normalised, self.count)

    @classmethod
    def is_rotation_invariant(cls, problem: Normalised) -> bool:
        return True

    @classmethod
    def charge(cls, problem: Normalised, multipliers: "FloatArray", prices: "FloatArray") -> Charge:
        return Charge()  # the relaxation allows any number of them


def with_streams(problem: Normalised, count: int) -> Normalised:
    parts = [each for each in problem.parts if not isinstance(each, Streams)]
    parts = [each._replace(joint=count > 1) if isinstance(each, Links) else each for each in parts]
    return problem._replace(rank=count, parts=(*parts, *[Streams(count)] * (count > 1)))


@dataclass(frozen=True, eq=False)
class Subbands(Count):
    """Each sub-band has a copy of the antennas. All copies count toward the same limits."""

    @classmethod
    def describe(cls, value: Any) -> str:
        return f"{value} sub-bands with their own beams, under limits on the band's mean"

    def fit(self, problem: "Downlink", normalised: Normalised) -> Normalised:
        links, count = normalised.part(Links), self.count
        if count > (subcarriers := 1 if links is None else links.rows.shape[1]):
            raise InputError(
                f"{option('subbands')} is {count}, for {counted(subcarriers, 'subcarrier')}. "
                "A sub-band needs at least one."
            )
        widths = np.diff(band_edges(subcarriers, count))
        gains = np.repeat(subcarriers / widths, widths)[None]

        def banded(part: Any) -> Any:
            part = part.scaled(gains) if isinstance(part, Links | Cascade) else part
            return part._replace(subbands=count) if isinstance(part, Links) else part

        vars(problem).update(
            _reception=banded(problem._reception), _cascade=banded(problem._cascade)
        )
        serving = normalised.serving
        normalised = normalised._replace(
            limits=on_every_subband(normalised.limits, count),
            serving=serving if serving is None else np.tile(serving, (count, 1)),
            parts=tuple(map(banded, normalised.parts)),
        )
        assert normalised.many_rows is not None
        return normalised._replace(channels=summary_rows(normalised.many_rows))

    @classmethod
    def is_in(cls, problem: Normalised) -> bool:
        return problem.subbands > 1


def on_every_subband(limits: Limits, count: int) -> Limits:
    if (receivers := limits.receivers) is not None and count > 1:
        rows: Any = np.kron(np.eye(count), receivers.rows)
        receivers = Receivers(
            rows, np.tile(receivers.limits, count), np.tile(receivers.caps, count)
        )
    return limits._replace(sets=np.tile(limits.sets, count), receivers=receivers)


def on_one_subband(limits: Limits, count: int) -> Limits:
    """The inverse of `on_every_subband`."""
    if (receivers := limits.receivers) is not None:
        limits = limits._replace(receivers=Receivers._make(x[: len(x) // count] for x in receivers))
    antennas = limits.sets.shape[1]
    return take(limits, "antennas", np.arange(antennas // count), antennas)


def wideband(problem: Normalised, subcarriers: slice = slice(None)) -> Normalised:
    """The problem of one set of beams, on all of the band or on a part."""
    links, serving = problem.part(Links), problem.serving
    assert links is not None and links.gains is not None
    widths = np.diff(band_edges(links.rows.shape[1], links.subbands))
    gains = np.repeat(widths / widths.sum(), widths)[None]
    if (cascade := problem.part(Cascade)) is not None:
        problem = problem.with_part(cascade.scaled(gains))
    own = links._replace(rows=links.rows[:, subcarriers], gains=links.gains[:, subcarriers])
    own = own.scaled(gains[:, subcarriers])._replace(subbands=1)
    return problem.with_part(own)._replace(
        channels=summary_rows(own),
        limits=on_one_subband(problem.limits, links.subbands),
        serving=serving if serving is None else serving[: problem.antennas],
    )
