"""Hardware whose phases are part of the design: phase shifters, and reflecting surfaces.

Inside, a setting is a flat array of radians. A result shows it as numbers of modulus 1.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from faircast.model.arrays import (
    AnyArray,
    BoolArray,
    ComplexArray,
    FloatArray,
    as_rows,
    frozen,
    row_power,
)
from faircast.model.axes import Axes, amplified
from faircast.model.callers import has_shape, index, option
from faircast.model.definition import Charge, Definition
from faircast.model.errors import InputError, counted, users_have
from faircast.model.hearing import Links, summary_rows
from faircast.model.limits import total_limit
from faircast.model.validation import numeric_array, whole_number

if TYPE_CHECKING:
    from faircast.model.normalised import Normalised
    from faircast.model.problem import Downlink

_FINEST = 16  # bits, beyond which free angles are merely rounded
_MANY_CHAINS = 128
_SLACK = 1e-5  # in given phases: single precision and six printed digits pass


def _checked_bits(bits: Any, owner: str) -> int | None:
    return None if bits is None else whole_number(bits, f"{owner}'s bits")


def _searched(bits: int | None) -> int:
    return bits if bits and bits <= _FINEST else 0


def _on_grid(phases: FloatArray, bits: int | None) -> ComplexArray:
    step = 2 * math.pi / 2 ** min(bits or 50, 50)
    return np.exp(1j * (step * np.rint(phases / step) if bits else phases))


def _angles(units: AnyArray, bits: int | None, name: str) -> FloatArray:
    """Of the caller's own phases, which the hardware must be able to take."""
    phases = np.angle(units)
    if len(off := np.flatnonzero(~(np.abs(units - _on_grid(phases, bits)) < _SLACK))):
        grid = f", and a phase that is a multiple of 2π/{2**bits}" if bits and bits < 50 else ""
        raise InputError(f"{name} has the entry {units[off[0]]:.4g}. Each needs modulus 1{grid}.")
    return phases


def _weights(analog: ComplexArray, beams: ComplexArray) -> ComplexArray:
    """The digital weights that come nearest. With many RF chains an SVD would take too long."""
    if analog.shape[1] <= _MANY_CHAINS:
        return np.linalg.lstsq(analog, beams, rcond=1e-12)[0].astype(np.complex128, copy=False)
    from scipy.linalg import blas, cho_factor, cho_solve

    gram = blas.zherk(1.0, analog.T).conj()
    gram.flat[:: len(gram) + 1] *= 1 + 1e-12
    factor, digital = cho_factor(gram), np.zeros((len(gram), beams.shape[1]), np.complex128)
    for _ in range(4):  # iterative refinement removes that ridge's bias
        digital += cho_solve(factor, (((beams - analog @ digital).conj().T) @ analog).conj().T)
    return digital


def field_of(given: Any, name: str) -> Any:
    """Of a result, or of a mapping with a result's arrays. None if it has no such one."""
    return given.get(name) if isinstance(given, Mapping) else getattr(given, name, None)


@dataclass(frozen=True, eq=False)
class PhaseShifters(Definition):
    """Hybrid beamforming, as in mmWave arrays: `beamformers` is `analog @ digital`.

    Args:
        chains: RF chains: from 1, which is analog beamforming, to the number of antennas.
        bits: Phases are multiples of 2π / 2^bits. By default they are continuous.
        subarrays: Partially connected: antenna n is on RF chain ⌊n · chains / antennas⌋ alone.
    """

    loose = True

    chains: int
    bits: int | None = None
    subarrays: bool = False

    def __post_init__(self) -> None:
        if not isinstance(self.subarrays, int | float | np.bool_) or self.subarrays not in (0, 1):
            name = option("PhaseShifters's subarrays")
            raise InputError(f"{name} must be true or false, but is {self.subarrays!r}.")
        vars(self).update(
            chains=whole_number(self.chains, "PhaseShifters's chains"),
            bits=_checked_bits(self.bits, "PhaseShifters"),
            subarrays=bool(self.subarrays),
        )

    @classmethod
    def describe(cls, value: Any) -> str:
        shifters = f"{value.bits}-bit phase shifters" if value.bits else "phase shifters"
        return (
            f"{counted(value.chains, 'chain')} behind {shifters}{' in subarrays' * value.subarrays}"
        )

    def fit(self, problem: "Downlink", normalised: "Normalised") -> "Normalised":
        if self.chains > (antennas := normalised.antennas):
            name = option("PhaseShifters's chains")
            raise InputError(
                f"{name} is {self.chains}, and must be from 1 to the {antennas} antennas."
            )
        if normalised.has_nulls:
            raise InputError(
                f"{option('PhaseShifters')} cannot keep an exact null. Give the "
                f"{option('InterferenceLimit')} a cap above zero."
            )
        return normalised.with_part(self)

    @classmethod
    def charge(cls, problem: "Normalised", multipliers: FloatArray, prices: FloatArray) -> Charge:
        return Charge()  # the digital bound holds

    def wiring(self, antennas: int) -> BoolArray:
        """(antennas, chains): true where a phase shifter joins the two."""
        own = np.arange(antennas)[:, None] * self.chains // antennas == np.arange(self.chains)
        return own | (not self.subarrays)

    # The rest is the `Hardware` protocol, which `Cascade` has too.

    @property
    def searched_bits(self) -> int:
        return _searched(self.bits)

    def count(self, problem: "Normalised") -> int:
        return problem.antennas * (1 if self.subarrays else self.chains)

    def at(self, problem: "Normalised", phases: FloatArray) -> "Normalised":
        return problem

    def relaxed(self, problem: "Normalised") -> "Normalised":
        return problem._replace(parts=tuple(each for each in problem.parts if each is not self))

    def _analog(self, phases: FloatArray, antennas: int) -> ComplexArray:
        analog = np.zeros((self.chains, antennas), np.complex128)
        analog[self.wiring(antennas).T] = _on_grid(phases, self.bits)
        return np.ascontiguousarray(analog.T)

    def results(self, beams: ComplexArray, phases: FloatArray, rank: int) -> dict[str, AnyArray]:
        """With sub-bands, `digital` has their rows one after another, as the beams do."""
        analog = self._analog(phases, antennas := len(phases) // (self.subarrays or self.chains))
        bands = len(beams) // antennas
        digital = np.vstack(np.hsplit(_weights(analog, np.hstack(np.vsplit(beams, bands))), bands))
        shape = (len(digital), -1, rank)[: 2 + (rank > 1)]
        return {"analog": analog, "digital": digital.reshape(shape)}

    def nearest(self, beams: ComplexArray, phases: FloatArray) -> ComplexArray:
        sent = self.results(beams, phases, 1)
        return as_rows(sent["analog"] @ sent["digital"].reshape(-1, self.chains, beams.shape[1]))

    def copied(self, beams: ComplexArray) -> FloatArray:
        """The chains take the beams' phases in turn."""
        columns = beams.T[np.arange(self.chains) % beams.shape[1]]
        return np.angle(columns[self.wiring(len(beams)).T])

    def phases_in(self, given: Any, problem: "Normalised", exact: bool) -> FloatArray | None:
        if (analog := field_of(given, "analog")) is None:
            return None
        analog, wiring = numeric_array(analog, "analog"), self.wiring(problem.antennas)
        fits = analog.shape == wiring.shape or analog[..., None].shape == wiring.shape
        if not exact:
            return np.angle(analog.T[wiring.T]) if analog.shape == wiring.shape else None
        if not fits:
            shapes = f"{has_shape(analog.shape)}, and must be (antennas, chains), {wiring.shape}"
            raise InputError(f"analog {shapes}.")
        if len(odd := np.argwhere((analog := analog.reshape(wiring.shape)) * ~wiring)):
            antenna, chain = map(index, odd[0])
            raise InputError(f"analog joins antenna {antenna} to chain {chain}, across subarrays.")
        return _angles(analog.T[wiring.T], self.bits, "analog")


class _OverLinks(Axes):
    """Axes that gain those of `Channels`, where the direct paths are given so."""

    def __init__(self, *names: str, full: tuple[str, ...]) -> None:
        super().__init__(*names)
        self.full = full

    def of(self, shape: tuple[int, ...], sizes: Mapping[str, int], batch: int) -> tuple[str, ...]:
        gained = [name for name in self.full if name not in self.names]
        more = any(sizes.get(name, 1) > 1 for name in gained)
        # With no sizes it is one item's. Axes of length 1 may be there or not.
        pairs = zip(self.full[::-1], shape[::-1], strict=False)
        fits = gained[0] in sizes and all(sizes.get(name, n) == n for name, n in pairs)
        return (
            self.full
            if (more or fits or not sizes) and len(shape) >= len(self.full)
            else self.names
        )


_LINKS = ("users", "subcarriers", "receive")
_INCIDENT = _OverLinks("elements", "antennas", full=("subcarriers", "elements", "antennas"))
_REFLECTED = _OverLinks("users", "elements", full=(*_LINKS, "elements"))


@dataclass(frozen=True, eq=False)
class Surface(Definition):
    """A passive reconfigurable intelligent surface (RIS, or IRS).

    Users get `channels + (reflected * reflection) @ incident`, so `channels` is the direct paths,
    and may be zero. Each entry of the result's `reflection` has modulus 1.

    Args:
        incident: (elements, antennas). With a band it may be (subcarriers, elements, antennas).
        reflected: (users, elements). With `Channels`, (users, subcarriers, receive, elements).
        bits: Phases are multiples of 2π / 2^bits. By default they are continuous.
    """

    loose = True

    incident: Annotated[ArrayLike, _INCIDENT]
    reflected: Annotated[ArrayLike, _REFLECTED]
    bits: int | None = None

    def __post_init__(self) -> None:
        vars(self)["bits"] = _checked_bits(self.bits, "Surface")
        for name, axes in (("incident", _INCIDENT), ("reflected", _REFLECTED)):
            given = getattr(self, name)
            array = numeric_array(getattr(given, "array", given), what := f"Surface's {name}")
            if array.ndim < 2 or not array.size:
                wanted = ", ".join(axes.names)
                raise InputError(
                    f"{option(what)} {has_shape(array.shape)}, and must be ({wanted})."
                )
            vars(self)[name] = frozen(array.astype(np.complex128, order="C"))

    @classmethod
    def describe(cls, value: Any) -> str:
        elements = counted(value.reflected.shape[-1], "element")
        return f"a surface of {elements}" + (f" with {value.bits}-bit phases" if value.bits else "")

    def joined(self, direct: ComplexArray) -> "Cascade":
        """With the direct paths, (users, subcarriers, receive, antennas)."""
        sizes = dict(zip((*_LINKS, "antennas"), direct.shape, strict=True))
        incident, reflected = np.asarray(self.incident), np.asarray(self.reflected)
        reaches = incident.shape[-1] == sizes["antennas"]  # if not, its rows are no guide either
        sizes["elements"] = incident.shape[-2] if reaches else reflected.shape[-1]
        if reflected.ndim < 4 and 1 in direct.shape[1:3]:  # an axis of one may be left out
            around = (1, -1) if sizes["receive"] > 1 else (-1, 1)
            reflected = reflected.reshape(len(reflected), *around, reflected.shape[-1])
        incident = incident[None] if incident.ndim == 2 else incident
        for name, array, axes in (
            ("incident", incident, _INCIDENT),
            ("reflected", reflected, _REFLECTED),
        ):
            what, given = option(f"Surface's {name}"), getattr(self, name).shape
            flat = sizes | {"subcarriers": 1}
            if array.shape not in [tuple(each[n] for n in axes.full) for each in (sizes, flat)]:
                names = axes.of((1,) * 4, sizes, 0)
                wanted = ", ".join(f"{sizes[each]} {each}" for each in names)
                raise InputError(f"{what} {has_shape(given)}, and must be ({wanted}).")
            if not np.isfinite(array).all():
                raise InputError(f"{what} has NaN or infinite entries.")
        cascade = Cascade(direct, incident, reflected, self.bits)
        if len(lost := np.flatnonzero(~cascade.ceilings().any(axis=(1, 2, 3)))):
            raise InputError(
                f"{option('Surface')}: {users_have(lost.tolist())} no direct path in channels, and "
                "none through incident and reflected, so no beam reaches them. Leave them out."
            )
        return cascade

    def fit(self, problem: "Downlink", normalised: "Normalised") -> "Normalised":
        return normalised.with_part(
            amplified(problem._cascade, normalised.limits.total / problem._user_noise)
        )

    @classmethod
    def is_in(cls, problem: "Normalised") -> bool:
        return problem.part(Cascade) is not None


class Cascade(NamedTuple):
    """All paths of a problem with a surface. Until `at` sets it, the channels are `ceilings`."""

    direct: Annotated[ComplexArray, Axes(*_LINKS, "antennas", gain=0.5)]
    incident: Annotated[ComplexArray, Axes(*_INCIDENT.full)]  # one subcarrier may serve for all
    reflected: Annotated[ComplexArray, Axes(*_REFLECTED.full, gain=0.5)]  # likewise
    bits: int | None

    @property
    def searched_bits(self) -> int:
        return _searched(self.bits)

    @np.errstate(all="ignore")  # bad input shows in the result
    def ceilings(self) -> ComplexArray:
        """Like `direct`: the most that each entry's modulus can be."""
        return np.abs(self.direct) + np.abs(self.reflected) @ np.abs(self.incident) + 0j

    def scaled(self, gains: FloatArray) -> "Cascade":
        """As `Links.scaled`."""
        roots = np.sqrt(gains)[..., None, None]
        return self._replace(direct=self.direct * roots, reflected=self.reflected * roots)

    def through(self, phases: FloatArray, like: Any = None) -> Links:
        """The channels at these phases. `like` is any `Links` whose other fields they take."""
        rows = self.direct + (self.reflected * _on_grid(phases, self.bits)) @ self.incident
        return like._replace(rows=rows) if like else Links(rows)

    def count(self, problem: "Normalised") -> int:
        return self.incident.shape[1]

    def at(self, problem: "Normalised", phases: FloatArray) -> "Normalised":
        links = self.through(phases, problem.part(Links))
        problem = problem._replace(channels=summary_rows(links))
        return problem if problem.many_rows is None else problem.with_part(links)

    def relaxed(self, problem: "Normalised") -> "Normalised":
        """Each user has the longest channel that it can, and hears no other group."""
        columns = np.sqrt(row_power(self.reflected.mT))  # (users, subcarriers, elements)
        rows = np.sqrt(row_power(self.incident))
        # Elements add their lengths at most, and no direction gains more than the strongest.
        aligned = np.vecdot(columns, rows)
        spread = np.sqrt(np.vecdot(columns, columns)) * np.linalg.norm(self.incident, 2, (1, 2))
        lengths = np.linalg.norm(self.direct, axis=(2, 3)) + np.minimum(aligned, spread)
        gains = np.minimum(np.square(lengths), row_power(self.ceilings()).sum(axis=-1))
        count, links = problem.group_count, problem.part(Links)
        if links is not None and (links.joint or links.subbands > 1):  # every mode has that gain
            modes = links.rows.shape[2]
            own = np.eye(count * modes, dtype=complex).reshape(count, 1, modes, -1)[problem.groups]
            links = links._replace(rows=np.sqrt(gains)[..., None, None] * own)
            rows = summary_rows(links)
            limits, rank = total_limit(problem.limits.total, rows.shape[1]), problem.rank
            sizes = problem.groups, count, problem.weights
            return type(problem)(rows, *sizes, limits, rank, parts=(links,))
        gains = gains.mean(axis=1)
        channels = np.sqrt(gains)[:, None] * np.eye(count, dtype=complex)[problem.groups]
        limits = total_limit(problem.limits.total, count)
        return type(problem)(channels, problem.groups, count, problem.weights, limits)

    def results(self, beams: ComplexArray, phases: FloatArray, rank: int) -> dict[str, AnyArray]:
        return {"reflection": _on_grid(phases, self.bits)}

    def nearest(self, beams: ComplexArray, phases: FloatArray) -> ComplexArray:
        return beams

    def copied(self, beams: ComplexArray) -> FloatArray:
        """The phases that bring the first beam to the first user."""
        return -np.angle(self.reflected[0, 0, 0] * (self.incident[0] @ beams[:, 0]))

    def phases_in(self, given: Any, problem: "Normalised", exact: bool) -> FloatArray | None:
        shape, reflection = self.incident.shape[1:2], field_of(given, "reflection")
        if not exact:
            return np.angle(reflection) if np.shape(reflection) == shape else None
        if reflection is None:
            raise InputError(
                f"with {option('a Surface')}, beamformers do not settle the SINRs. Give its "
                "reflection too."
            )
        reflection = numeric_array(reflection, "reflection")
        if reflection.shape not in (shape, (*shape, 1), (1, *shape)):
            elements = counted(shape[0], "element")
            raise InputError(f"reflection {has_shape(reflection.shape)}, for {elements}.")
        return _angles(reflection.ravel(), self.bits, "reflection")
