"""Complex numbers that are stored as two real ones."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from faircast.io.formats.variables import Variable, Window, join_parts
from faircast.io.meaning.halves import is_loss, two_halves
from faircast.model.arrays import AnyArray
from faircast.model.callers import option
from faircast.model.errors import InputError, unknown


class Pairing(NamedTuple):
    """What the two numbers are, and where they lie."""

    first: str  # "real", "mag" or "db"
    second: str  # "imag", "deg" or "rad"; or empty for radians, where no unit was stated
    in_halves: bool = False  # all the first ones, then all the second; otherwise side by side
    swapped: bool = False  # the second is stored before the first

    def split(self, values: AnyArray) -> tuple[AnyArray, AnyArray]:
        """The first and the second numbers along the last axis."""
        half = values.shape[-1] // 2
        if self.in_halves:
            return values[..., :half], values[..., half:]
        return values[..., ::2], values[..., 1::2]

    def join(self, first: AnyArray, second: AnyArray) -> AnyArray:
        if self.swapped:
            first, second = second, first
        if self.first == "real":
            return join_parts(first, second)
        first, second = first.astype(np.float64), second.astype(np.float64)
        if self.first == "mag" and (first < 0).any():
            raise InputError(
                f"some magnitudes are negative. If in dB, pass {option('pairs', 'db-deg')} or "
                f"{option('pairs', 'db-rad')}."
            )
        if not self.second and (np.abs(second) > 6.2832).any():
            raise InputError(
                "the file does not give the phases' unit, and some are beyond 2π. "
                f"Pass {self.choices()}."
            )
        with np.errstate(all="ignore"):  # NaN and infinity mark their users as unusable
            magnitudes = 10 ** (first / 20) if self.first == "db" else first
            return magnitudes * np.exp(
                1j * (np.radians(second) if self.second == "deg" else second)
            )

    def choices(self) -> str:
        """The option that states it, for each unit that the phases could have."""
        units = [self.second] if self.second else ["deg", "rad"]
        return " or ".join(option("pairs", f"{self.first}-{unit}") for unit in units)

    def __str__(self) -> str:
        if self.first == "real":
            return "real and imaginary parts"
        size = "magnitude in dB" if self.first == "db" else "magnitude"
        return f"{size} and phase in {'degrees' if self.second == 'deg' else 'radians'}"


REAL_IMAG = Pairing("real", "imag")
PAIRINGS: dict[str, Pairing | None] = {
    "real-imag": REAL_IMAG,
    "real-then-imag": Pairing("real", "imag", in_halves=True),
    "mag-deg": Pairing("mag", "deg"),
    "mag-rad": Pairing("mag", "rad"),
    "db-deg": Pairing("db", "deg"),
    "db-rad": Pairing("db", "rad"),
    "none": None,
}


def pairing_of(pairs: str | None) -> Pairing | None:
    """The meaning of the option `pairs`."""
    if pairs is not None and not (isinstance(pairs, str) and pairs in PAIRINGS):
        raise unknown(option("pairs"), pairs, PAIRINGS)
    return None if pairs is None else PAIRINGS[pairs]


def named_pairing(names: Sequence[str]) -> Pairing | None:
    """What the names of two halves say, if they settle it."""
    if not names:
        return None
    one, other = two_halves(names)
    swapped = one.kind in ("imag", "phase")
    first, second = (other, one) if swapped else (one, other)
    if (first.kind, second.kind) == ("real", "imag"):
        return REAL_IMAG._replace(swapped=swapped)
    if (first.kind, second.kind) == ("mag", "phase") and not is_loss(names[swapped]):
        unit = second.unit if second.unit != "db" else ""
        return Pairing("db" if first.unit == "db" else "mag", unit, swapped=swapped)
    return None


def pairing_for(variable: Variable, given: Pairing | None) -> Pairing | None:
    """The option says what the halves are, or else their names do. Names say which comes first."""
    if not variable.halves:
        return given
    named, kinds = named_pairing(variable.halves), [h.kind for h in two_halves(variable.halves)]
    if given is None:
        if named is None and {"mag", "phase"} & set(kinds):
            first, second = (name[:40] for name in variable.halves)
            raise InputError(
                f"{first!r} and {second!r} do not sound like real and imaginary parts. Say what "
                f"they are with {option('pairs', ...)}: mag-deg, mag-rad, db-deg, db-rad or "
                "real-imag. A magnitude is an amplitude, and decibels are a gain, not a loss."
            )
        return named
    if given.first == "real":
        return given._replace(swapped=kinds == ["imag", "real"])
    return given._replace(swapped=kinds[0] == "phase")


def apply_to_complex(variable: Variable, given: Pairing | None) -> Variable:
    """A pairing says what two joined variables hold. A table's reader has applied it already."""
    if (pairing := pairing_for(variable, given)) is None:
        return variable
    if variable.parts:

        def fetch(window: Window) -> AnyArray:
            both = variable.read(window)
            return pairing.join(both.real, both.imag)

        return replace(variable, fetch=fetch)
    if variable.table is None:
        raise InputError(f"{variable} is complex already. Leave {option('pairs')} out.")
    return variable
