"""Which real numbers are the two halves of a complex one: by `pairs`, or by their names."""

import collections
import contextlib
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from faircast.io.formats.variables import PART_NAMES, TableFacts, Variable, Window, join_parts
from faircast.model.arrays import AnyArray
from faircast.model.callers import option
from faircast.model.errors import InputError, unknown

_HALVES = {
    "real": "re real r inphase",
    "imag": "im imag imaginary i quadrature",
    "mag": "mag magnitude magnitudes abs amp ampl amplitude amplitudes mod modulus",
    "phase": "phase phases ph phi ang angle arg",
}
_HALF_OF = {word: half for half, words in _HALVES.items() for word in words.split()}
_UNITS = {"db": "db", "deg": "deg", "degree": "deg", "degrees": "deg", "°": "deg"}
_UNITS |= {"rad": "rad", "radian": "rad", "radians": "rad"}
_LOSS = re.compile(r"(path)?loss|pl|att(en(uation)?)?")  # whose decibels have the other sign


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
            return "imaginary and real parts" if self.swapped else "real and imaginary parts"
        size = "magnitude in dB" if self.first == "db" else "magnitude"
        return f"{size} and phase in {'degrees' if self.second == 'deg' else 'radians'}"


REAL_IMAG = Pairing("real", "imag")
PAIRINGS: dict[str, Pairing | None] = {
    "real-imag": REAL_IMAG,
    "real-then-imag": Pairing("real", "imag", in_halves=True),
    "imag-real": Pairing("real", "imag", swapped=True),
    "imag-then-real": Pairing("real", "imag", in_halves=True, swapped=True),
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


class Half(NamedTuple):
    """What one name says. Either field can be empty."""

    kind: str  # "real", "imag", "mag" or "phase"
    unit: str  # "db", "deg" or "rad"


def two_halves(names: Sequence[str]) -> tuple[Half, Half]:
    """What two names say. A word that is in both says nothing."""
    first, second = map(_words, names)
    known = _known([first, second])
    one, other = (
        _half([word for word in own if word not in rest], known)[0]
        for own, rest in ((first, second), (second, first))
    )
    return one, other


def column_halves(names: Sequence[str]) -> list[tuple[Half, tuple[str, ...]]]:
    """What each of a table's names says, and its other words."""
    words = list(map(_words, names))
    known = _known(words)
    return [_half(each, known) for each in words]


def paired_by_name(names: list[str], strict: bool) -> tuple[Pairing, list[int], list[int]] | None:
    """What columns are, with the first and the second of each pair, if their names say."""
    found: dict[str, list[tuple[tuple[str, ...], int]]] = collections.defaultdict(list)
    units: dict[str, set[str]] = collections.defaultdict(set)
    for at, (half, stem) in enumerate(column_halves(names)):
        found[half.kind].append((stem, at))
        units[half.kind].add(half.unit)
    if set(found) <= {""} or (
        len(found) == 1 and all(len("".join(_words(n)).strip("0123456789")) == 1 for n in names)
    ):
        return None
    kind, partner = ("real", "imag") if "real" in found or "imag" in found else ("mag", "phase")
    first, second = found[kind], found[partner]
    stems = [sorted(stem for stem, _ in side) for side in (first, second)]
    if 2 * len(first) != len(names) or stems[0] != stems[1] or len(units[partner] | {""}) > 2:
        if not strict:
            return None
        raise InputError(
            f"the header has {len(first)} {kind} and {len(second)} {partner} columns among "
            f"{len(names)}, which do not pair up by name. "
            "Call columns of indices 'user' and 'antenna'. "
            f"For pairs in order, pass {option('pairs', ...)}."
        )
    partners = dict(zip(sorted(first), sorted(second), strict=True))
    unit = "imag" if kind == "real" else max(units[partner])
    pairing = Pairing("db" if "db" in units[kind] else kind, unit)
    return pairing, [at for _, at in first], [partners[each][1] for each in first]


def _words(name: str) -> list[str]:
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+|°", name.replace("dB", "DB"))
    return [word.lower() for word in words]


def _known(names: list[list[str]]) -> dict[str, str]:
    return _HALF_OF | ({"i": "real", "q": "imag"} if any("q" in each for each in names) else {})


def _half(words: list[str], known: dict[str, str]) -> tuple[Half, tuple[str, ...]]:
    """What a name's words say, and the words that are left."""
    words = [part for word in words for part in _unglue(word)]
    marks = sorted((word for word in words if word in known), key=len)
    unit = next((_UNITS[word] for word in words if word in _UNITS), "")
    kind = known[marks[-1]] if marks else {"db": "mag", "": ""}.get(unit, "phase")
    spare = {*_UNITS, *marks[-1:], "part", *["gain"] * (unit == "db")}
    return Half(kind, unit), tuple(word for word in words if word not in spare)


def _unglue(word: str) -> list[str]:
    """`hreal` and `reh` are two words each."""
    match = re.fullmatch(r"(h)(real|imag|re|im|r|i)|(real|imag|re|im)(h)", word)
    return [part for part in match.groups() if part] if match else [word]


def named_pairing(names: Sequence[str]) -> Pairing | None:
    """What the names of two halves say, if they settle it."""
    if not names:
        return None
    one, other = two_halves(names)
    swapped = one.kind in ("imag", "phase")
    first, second = (other, one) if swapped else (one, other)
    if (first.kind, second.kind) == ("real", "imag"):
        return REAL_IMAG._replace(swapped=swapped)
    is_loss = any(map(_LOSS.fullmatch, _words(names[swapped])))
    if (first.kind, second.kind) == ("mag", "phase") and not is_loss:
        unit = second.unit if second.unit != "db" else ""
        return Pairing("db" if first.unit == "db" else "mag", unit, swapped=swapped)
    return None


def pairing_for(variable: Variable, given: Pairing | None) -> Pairing | None:
    """The option says what the halves are, or else their names do. Names say which comes first."""
    if not variable.halves:
        return given and given._replace(swapped=given.swapped and not variable.parts)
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
        return given._replace(swapped=given.swapped or kinds == ["imag", "real"])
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


def joined(name: str, real: Variable, imaginary: Variable) -> Variable:
    """Two real arrays as one complex one, whose `halves` may say that they are something else."""
    shapes = [[cell.shape for cell in each.cells] or each.shape for each in (real, imaginary)]
    if shapes[0] != shapes[1] or {real.kind, imaginary.kind} != {"real"}:
        raise InputError(f"{real} and {imaginary} are not two real arrays of one shape.")

    def fetch(window: Window) -> AnyArray:
        if real.dimensions and imaginary.dimensions and real.dimensions != imaginary.dimensions:
            raise InputError(f"{real.name} and {imaginary.name} have different dimensions.")
        return join_parts(real.read(window), imaginary.read(window))

    linked = None not in (real.identity, imaginary.identity)
    cells = zip(real.cells, imaginary.cells, strict=True)
    return replace(
        real,
        name=name,
        kind="complex",
        fetch=fetch,
        cells=tuple(joined(f"{one.name},{other.name}", one, other) for one, other in cells),
        parts=(real.name, imaginary.name),
        halves=tuple(f"{each.name} {each.unit}".strip() for each in (real, imaginary)),
        identity=(real.identity, imaginary.identity) if linked else None,
        table=real.table and TableFacts(real.table.users_in, real.table.notes),
    )


def with_parts_joined(variables: list[Variable]) -> list[Variable]:
    """Join such as `H_real` and `H_imag` into one complex variable, `H`."""
    halves = {v.name.lower(): v for v in variables if v.kind == "real" or v.obstacle}
    result = {each.name: each for each in variables}
    for key, real in halves.items():
        for first, second in PART_NAMES:
            for match in re.finditer(first, key):
                other = halves.get(key[: match.start()] + second + key[match.end() :])
                if other is None or real.name not in result or other.name not in result:
                    continue
                stem = real.name[: match.start()] + real.name[match.end() :]
                name = re.sub(r"([_./])[_./]", r"\1", stem).strip("_./ -")
                if not name or name in result:
                    name = f"{real.name},{other.name}"
                if broken := next((v for v in (real, other) if v.obstacle), None):
                    pair = Variable.blocked(name, f"in {broken.name}, {broken.obstacle}", True)
                elif [v.shape for v in (other, *other.cells)] == [
                    v.shape for v in (real, *real.cells)
                ]:
                    pair = replace(joined(name, real, other), halves=())
                else:
                    if len(first) > 1 and max(real.long_axes, other.long_axes) > 1:
                        fault = f"its parts, {real} and {other}, differ in shape."
                        result[name] = Variable.blocked(name, fault, rival=True)
                    continue
                del result[real.name], result[other.name]
                result[name] = pair
    return list(result.values())


def with_part_labels(variables: list[Variable]) -> list[Variable]:
    """Each real array with its `halves`. A dimension that has such labels is renamed `parts`."""
    if not (paired := {v for v in variables if v.kind == "real" and 2 in v.shape and not v.cells}):
        return variables
    labels: dict[tuple[str, str], tuple[str, ...]] = {}  # by folder and dimension
    for each in variables:
        if each.kind == "text" and each.size == 2 and each.fetch:
            with contextlib.suppress(InputError, OSError):
                if _name_halves(names := tuple(each.read().astype(str).ravel().tolist())):
                    for dimension in each.dimensions or (each.leaf, ""):
                        labels[each.folder, dimension] = names
    return [_labelled(each, labels) if each in paired else each for each in variables]


def _labelled(variable: Variable, labels: dict[tuple[str, str], tuple[str, ...]]) -> Variable:
    for axis, dimension in enumerate(variable.dimensions):
        if dimension and variable.shape[axis] == 2:
            names = labels.get((variable.folder, dimension)) or labels.get(("", dimension))
            words = tuple(re.findall("[A-Z]?[a-z]+", dimension))  # such as mag_phase
            if names or (len(words) == 2 and all(half.kind for half in two_halves(words))):
                renamed = (*variable.dimensions[:axis], "parts", *variable.dimensions[axis + 1 :])
                return replace(variable, halves=names or words, dimensions=renamed)
    names = labels.get((variable.folder, ""))
    return replace(variable, halves=names) if names else variable


def _name_halves(names: tuple[str, ...]) -> bool:
    kinds = {half.kind for half in two_halves(names)}
    return kinds == {"real", "imag"} or "phase" in kinds
