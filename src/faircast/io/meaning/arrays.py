"""Which array holds the channels. The same rule chooses among a table's columns.

Names and options decide, and values do not. Complex arrays come before real ones, which positions
and settings are. Nothing is chosen while something else could be the channels, readable or not.
"""

import collections
import re

from faircast.io.formats.text.lists import is_list
from faircast.io.formats.variables import FUNCTION, TIMES, UNREADABLE_MATRIX, Variable, as_text
from faircast.io.meaning.pairs import named_pairing
from faircast.io.names import CHANNEL_NAME, is_label_name
from faircast.model.callers import option
from faircast.model.errors import InputError, listing

_NUMBERS = ("real", "complex")


def is_labels(variable: Variable) -> bool:
    return variable.kind != "complex" and is_label_name(variable.name)


def has_channel_name(variable: Variable) -> bool:
    """Such as `H`, `H_dl` or `csi`."""
    return CHANNEL_NAME.match(variable.leaf) is not None


def candidates(variables: list[Variable]) -> list[Variable]:
    """Whatever could be the channels, the likeliest first."""
    others = [each for each in variables if not is_labels(each)]
    arrays = [v for v in others if v.kind in _NUMBERS and v.size]
    likely = _likely(arrays)
    named = any(map(has_channel_name, likely))
    certainty = max((has_channel_name(v) + 2 * (v.kind == "complex") for v in likely), default=0)
    unread = [v for v in others if v.kind not in _NUMBERS and (v.kind != "text" or certainty < 3)]
    rivals = [each for each in unread if _claim(each, named) > certainty]
    blocked = [each for each in others if each.obstacle]
    vectors = [each for each in arrays if each.long_axes]
    found = likely + rivals if likely else vectors + rivals or blocked or arrays
    return distinct(sorted(found, key=lambda v: (not has_channel_name(v), v.kind == "real")))


def _claim(unread: Variable, named: bool) -> int:
    """How sure the channels must be for this to be passed over: 1 named, 2 complex, 3 both."""
    if unread.kind in ("booleans", FUNCTION, TIMES) or not unread.size:
        return 0
    if unread.kind == "text":  # which can spell numbers
        plainly = bool(CHANNEL_NAME.fullmatch(unread.leaf))
        first = unread.read((slice(1),) * len(unread.shape)).flat[0] if unread.fetch else ""
        listed = is_list(as_text(first))
        return 3 if unread.long_axes + plainly + listed > 1 else int(plainly or listed)
    if has_channel_name(unread) and (unread.obstacle or not named):
        return 4
    return 3 if unread.kind == UNREADABLE_MATRIX or unread.size > 1 else 1


def _likely(arrays: list[Variable]) -> list[Variable]:
    named = {v for v in arrays if has_channel_name(v) and v.long_axes}
    plainly = {v for v in named if CHANNEL_NAME.fullmatch(v.leaf)}
    matrices = {v for v in arrays if v.long_axes > 1}
    series = collections.Counter(map(_series, arrays))  # user1 and user2 are a matrix together
    if not named & matrices:
        matrices |= {v for v in arrays if v.long_axes and series[_series(v)] > 1}
    likely = {v for v in arrays if v.kind == "complex" and v.long_axes}
    if likely & matrices:
        likely &= matrices | named
        # Beside a complex `csi`, a real `csi_available` is no rival, though a real `H` is.
        likely |= (plainly if named & likely else named) & matrices
    else:
        shapes = {v.shape for v in plainly & matrices}  # which its other half would have too
        likely |= {v for v in matrices if v.shape in shapes or not shapes} | named
    return [each for each in arrays if each in likely]


def _series(variable: Variable) -> tuple[str, tuple[int, ...]]:
    return re.sub(r"\d+", "*", variable.name).replace("{*}", "{:}"), variable.shape


def the_channels(variables: list[Variable], found: list[Variable]) -> Variable:
    """The one that was `found`, if it holds numbers; or else an error that says what to pass."""
    numeric = [each for each in found if each.kind in _NUMBERS]
    if unread := next((each for each in found if each.kind not in _NUMBERS), None):
        fault = unread.misfit("an array of numbers")
        fault = f"{unread.name} cannot be read: {unread.obstacle}" if unread.obstacle else fault
        if numeric:
            instead = option("variable", numeric[0].name)
            fault += f" It could be the channels. If they are {numeric[0]} instead, pass {instead}."
        raise InputError(fault)
    if len(found) > 1:
        advice = polar_advice(variables, found[0])
        if not advice and (pattern := series_pattern(found)):
            advice = f"If each is one user's, join them with {option('variable', pattern)}."
        raise InputError(
            f"several arrays could be the channels: {listing(found)}. "
            f"Choose one with {option('variable', ...)}. {advice}".strip()
        )
    if not found:
        held = [f"{each} of {each.kind}" for each in variables]
        raise InputError(f"there is no array of channels. It holds {listing(held) or 'nothing'}.")
    if not found[0].size:
        raise InputError(f"{found[0]} holds nothing, not an array of numbers.")
    return found[0]


def series_pattern(found: list[Variable]) -> str | None:
    """What `variable` joins the first of these with the others that are numbered like it."""
    first = _series(found[0])
    alike = [each.name for each in found if _series(each) == first]
    if len(alike) < 2 or found[0].cells:
        return None
    words = zip(*(re.split(r"(\d+)", name) for name in alike), strict=True)
    return "".join(w[0] if len(set(w)) == 1 else "*" for w in words).replace("{*}", "{:}")


def polar_advice(variables: list[Variable], variable: Variable) -> str:
    """How to join a magnitude or a phase with its other half, if names show one."""
    for other in variables if variable.kind == "real" else ():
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


def distinct(variables: list[Variable]) -> list[Variable]:
    """The first of those that are links to one array."""
    first: dict[object, Variable] = {}
    for each in variables:
        first.setdefault(each if each.identity is None else each.identity, each)
    return list(first.values())
