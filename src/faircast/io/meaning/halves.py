"""Names that say which half of a complex number something holds."""

import collections
import re
from collections.abc import Sequence
from typing import NamedTuple

from faircast.model.callers import option
from faircast.model.errors import InputError

_HALVES = {
    "real": "re real r",
    "imag": "im imag imaginary i",
    "mag": "mag magnitude magnitudes abs amp ampl amplitude amplitudes mod modulus",
    "phase": "phase phases ph phi ang angle arg",
}
_HALF_OF = {word: half for half, words in _HALVES.items() for word in words.split()}
_UNITS = {"db": "db", "deg": "deg", "degree": "deg", "degrees": "deg", "°": "deg"}
_UNITS |= {"rad": "rad", "radian": "rad", "radians": "rad"}
_LOSS = re.compile(r"(path)?loss|pl|att(en(uation)?)?")  # whose decibels have the other sign


class Halves(NamedTuple):
    """How a header pairs the columns of values."""

    first: list[int]
    second: list[int]
    kind: str  # "real", "mag" or "db"
    unit: str  # "imag", "deg", "rad", or empty for a phase in an unstated unit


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


def is_loss(name: str) -> bool:
    return any(map(_LOSS.fullmatch, _words(name)))


def find_halves(names: list[str], values: list[int]) -> Halves | None:
    """None unless the names say that columns are halves of complex numbers."""
    words = {i: _words(names[i]) for i in values}
    known = _known(list(words.values()))
    found: dict[str, list[tuple[list[str], int]]] = collections.defaultdict(list)
    units: dict[str, set[str]] = collections.defaultdict(set)
    for index, each in words.items():
        (half, unit), stem = _half(each, known)
        found[half].append((stem, index))
        units[half].add(unit)
    if set(found) <= {""} or (len(found) == 1 and all(len(w[0]) == 1 for w in words.values() if w)):
        return None
    kind, partner = ("real", "imag") if "real" in found or "imag" in found else ("mag", "phase")
    first, second = found[kind], found[partner]
    stems = [sorted(stem for stem, _ in side) for side in (first, second)]
    if 2 * len(first) != len(values) or stems[0] != stems[1] or len(units[partner] | {""}) > 2:
        raise InputError(
            f"the header has {len(first)} {kind} and {len(second)} {partner} columns among "
            f"{len(values)}, which do not pair up by name. "
            "Call columns of indices 'user' and 'antenna'. "
            f"For pairs in order, pass {option('pairs', ...)}."
        )
    spare = collections.defaultdict(list)
    for stem, index in reversed(second):
        spare[tuple(stem)].append(index)
    partners = [spare[tuple(stem)].pop() for stem, _ in first]
    unit = "imag" if kind == "real" else max(units[partner])
    return Halves([i for _, i in first], partners, "db" if "db" in units[kind] else kind, unit)


def _words(name: str) -> list[str]:
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+|°", name.replace("dB", "DB"))
    return [word.lower() for word in words]


def _known(names: list[list[str]]) -> dict[str, str]:
    return _HALF_OF | ({"i": "real", "q": "imag"} if any("q" in each for each in names) else {})


def _half(words: list[str], known: dict[str, str]) -> tuple[Half, list[str]]:
    """What a name's words say, and the words that are left."""
    words = [part for word in words for part in _unglue(word)]
    marks = sorted((word for word in words if word in known), key=len)
    unit = next((_UNITS[word] for word in words if word in _UNITS), "")
    kind = known[marks[-1]] if marks else {"db": "mag", "": ""}.get(unit, "phase")
    spare = {*_UNITS, *marks[-1:], "part", *["gain"] * (unit == "db")}
    return Half(kind, unit), [word for word in words if word not in spare]


def _unglue(word: str) -> list[str]:
    """`hreal` and `reh` are two words each."""
    match = re.fullmatch(r"(h)(real|imag|re|im|r|i)|(real|imag|re|im)(h)", word)
    return [part for part in match.groups() if part] if match else [word]
