"""A file's arrays, and the choice of those that hold channels and groups."""

import copy
import re
from dataclasses import dataclass, field, replace
from pathlib import Path

from faircast.io.formats.variables import (
    PART_NAMES,
    UNREADABLE_MATRIX,
    TableFacts,
    Variable,
    Window,
    join_parts,
    leaf_of,
)
from faircast.io.meaning.long_form import with_columns_spread
from faircast.io.meaning.pairs import named_pairing
from faircast.io.meaning.part_labels import with_part_labels
from faircast.model.arrays import AnyArray
from faircast.model.callers import for_command, option
from faircast.model.errors import InputError, listing, unknown

_LABEL_NAMES = ("groups", "group", "group_labels", "grouplabels", "group_ids", "group_id")
_CHANNEL_NAME = re.compile(r"(h(?![a-z])|h(mat|est|dl|ul)|chan(nels?)?|csi|cfr)_?\d*")


@dataclass
class Contents:
    """What a reader found in a file."""

    format: str
    variables: list[Variable]
    from_matlab: bool = False  # whose users write both orders of axes
    path: Path = field(default_factory=Path)
    folded: list[Variable] = field(default_factory=list)  # found by name, but not listed
    notes: list[str] = field(default_factory=list)  # how it was understood
    doubts: list[str] = field(default_factory=list)  # another reading was possible

    def __post_init__(self) -> None:
        named = [each if each.name else replace(each, name="array") for each in self.variables]
        spread = with_columns_spread(named, set(filter(is_labels, named)))
        self.variables = with_part_labels(_pair_up(spread))

    def for_one_reading(self) -> "Contents":
        """A copy, to which a reading can add notes and doubts of its own."""
        other = copy.copy(self)
        other.notes, other.doubts = list(self.notes), list(self.doubts)
        return other

    def find(self, name: str) -> Variable:
        """By full name, by the last part of it, or as `real,imaginary`."""
        listed = self.variables + [cell for each in self.variables for cell in each.cells]
        full = name.strip("/")
        found = [v for v in listed + self.folded if full in (v.name, *v.parts, ",".join(v.parts))]
        found = found or [v for v in listed if name in map(leaf_of, (v.name, *v.parts))]
        if len(found := _distinct(found if full else [])) > 1:
            raise InputError(f"{name!r} could be {listing(found, 10, 'or')}. Give the full name.")
        if found:
            return found[0]
        if name.count(",") == 1:
            real, imaginary = (self.find(part.strip()) for part in name.split(","))
            if real is imaginary and real.parts:  # one pair, named in another way
                return real
            if real.shape != imaginary.shape or {real.kind, imaginary.kind} != {"real"}:
                raise InputError(f"{real} and {imaginary} are not two real arrays of one shape.")
            halves = tuple(f"{each.name} {each.unit}".strip() for each in (real, imaginary))
            return replace(_pair(name, real, imaginary), halves=halves)
        raise unknown("variable", name, [each.name for each in self.variables])

    def candidates(self) -> list[Variable]:
        """The arrays that could be channels, the likeliest first.

        Positions and settings beside channels are real. An array that cannot be read is not
        passed over for another, if its name or its shape says that it may be the one.
        """
        others = [each for each in self.variables if not is_labels(each)]
        arrays = [v for v in others if v.kind in ("real", "complex") and v.size]
        likely = _likely(arrays)
        sure = any(v.kind == "complex" and has_channel_name(v) for v in likely)
        blocked = [v for v in others if v.obstacle]
        rivals = [
            v for v in blocked if has_channel_name(v) or (v.kind == UNREADABLE_MATRIX and not sure)
        ]
        if rivals and not any(v.kind == "complex" or v.table for v in likely):
            likely = [v for v in likely if has_channel_name(v)]
        found = likely + rivals or [v for v in arrays if v.long_axes] or blocked or arrays
        return _distinct(sorted(found, key=lambda v: (not has_channel_name(v), v.kind == "real")))

    def channels(self, name: str | None) -> Variable:
        names = {each.name for each in self.variables}
        if name is None and {"format_version", "beamformers"} <= names:
            raise InputError("this is a faircast result, not a channel file.")
        found = self.candidates() if name is None else [self.find(name)]
        if len(found) > 1:
            advice = self.polar_advice(found[0]) or self.stacking_advice(found[0])
            raise InputError(
                f"several arrays could be the channels: {listing(found)}. "
                f"Choose one with {option('variable', ...)}. {advice}".strip()
            )
        if not found:
            held = [f"{each} of {each.kind}" for each in self.variables]
            raise InputError(
                f"there is no array of channels. It holds {listing(held) or 'nothing'}."
            )
        found[0].require_readable()
        if found[0].kind not in ("real", "complex") or not found[0].size:
            what = found[0].kind if found[0].size else "nothing"
            raise InputError(f"{found[0]} holds {what}, not an array of numbers.")
        return found[0]

    def polar_advice(self, variable: Variable) -> str:
        """How to join a magnitude or a phase with its other half, if names show one."""
        for other in self.variables if variable.kind == "real" else ():
            if other.kind == "real" and other.shape == variable.shape:
                both = (variable, other)
                pairing = named_pairing([f"{each.name} {each.unit}" for each in both])
                if pairing and pairing.first != "real":
                    names = ",".join(each.name for each in both[:: -1 if pairing.swapped else 1])
                    return (
                        f"For magnitudes and phases, pass {option('variable', names)} with "
                        f"{pairing.choices()}."
                    )
        return ""

    def half_doubt(self, variable: Variable) -> str:
        """A warning, if a magnitude or a phase is read without its other half."""
        advice = self.polar_advice(variable)
        return f"It looks like half of a channel. {advice}" if advice else ""

    def stacking_advice(self, variable: Variable) -> str:
        """What to do, if a vector is one of several like it, and the file has no matrix."""
        vectors = self.candidates()
        alike = sum(each.shape == variable.shape for each in vectors)
        if alike < 2 or self.polar_advice(variable) or any(v.long_axes != 1 for v in vectors):
            return ""
        return (
            "If each vector is one user's or one antenna's channel, save them as one matrix, with "
            "a row for each user."
        )

    def labels(self, channels: Variable | None = None) -> Variable | None:
        """The `groups` variable: the one beside the channels, if there are several."""
        found = [v for v in self.variables if is_labels(v) and (v.long_axes <= 1 or v.cells)]
        if channels is not None:
            own = [v for v in found if v.owner in (channels.name, *channels.parts)]
            found = own[:1] or [v for v in found if not v.owner]
            found = [v for v in found if v.folder == channels.folder] or found
        if len(found := _distinct(found)) > 1:
            remedy = for_command(" Choose with --group-labels.")
            raise InputError(f"{listing(found)} could be the groups.{remedy}")
        return found[0] if found else None


def is_label_name(name: str) -> bool:
    return leaf_of(name).lower() in _LABEL_NAMES


def is_labels(variable: Variable) -> bool:
    return variable.kind != "complex" and is_label_name(variable.name)


def has_channel_name(variable: Variable) -> bool:
    """Such as `H`, `H_dl` or `csi`."""
    return _CHANNEL_NAME.match(variable.leaf.lower()) is not None


def _likely(arrays: list[Variable]) -> list[Variable]:
    named = {v for v in arrays if has_channel_name(v) and v.long_axes}
    matrices = {v for v in arrays if v.long_axes > 1}
    likely = {v for v in arrays if v.kind == "complex" and v.long_axes}
    if likely & matrices:
        likely &= matrices | named
        # Beside a complex `csi`, a real `csi_available` is no rival, though a real `H` is.
        plainly = {v for v in named if _CHANNEL_NAME.fullmatch(v.leaf.lower())}
        likely |= (plainly if named & likely else named) & matrices
    else:
        likely |= matrices | named
    return [each for each in arrays if each in likely]


def _distinct(variables: list[Variable]) -> list[Variable]:
    """The first of those that are links to one array."""
    first: dict[object, Variable] = {}
    for each in variables:
        first.setdefault(each if each.identity is None else each.identity, each)
    return list(first.values())


def _pair(name: str, real: Variable, imaginary: Variable) -> Variable:
    def fetch(window: Window) -> AnyArray:
        if real.dimensions and imaginary.dimensions and real.dimensions != imaginary.dimensions:
            raise InputError(f"{real.name} and {imaginary.name} have different dimensions.")
        return join_parts(real.read(window), imaginary.read(window))

    linked = None not in (real.identity, imaginary.identity)
    return Variable(
        name,
        real.shape,
        "complex",
        fetch,
        parts=(real.name, imaginary.name),
        dimensions=real.dimensions,
        identity=(real.identity, imaginary.identity) if linked else None,
        table=real.table and TableFacts(real.table.users_in, real.table.notes),
    )


def _pair_up(variables: list[Variable]) -> list[Variable]:
    """Join such as `H_real` and `H_imag` into one complex variable, `H`."""
    halves = {
        v.name.lower(): v for v in variables if (v.kind == "real" or v.obstacle) and not v.cells
    }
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
                elif other.shape == real.shape:
                    pair = _pair(name, real, other)
                else:
                    if len(first) > 1 and max(real.long_axes, other.long_axes) > 1:
                        fault = f"its parts, {real} and {other}, differ in shape."
                        result[name] = Variable.blocked(name, fault, rival=True)
                    continue
                del result[real.name], result[other.name]
                result[name] = pair
    return list(result.values())
