"""Which pieces are joined, where each user has a file, a group or a cell: and in what order."""

import collections
import re
from collections.abc import Sequence
from dataclasses import replace

from faircast.io.formats.variables import Variable
from faircast.io.meaning.arrays import distinct
from faircast.io.meaning.pairs import joined, named_pairing
from faircast.io.names import NUMBER, numbers_in
from faircast.model.errors import InputError, listing

_WILDCARD = re.compile(r"\*+|(?<=\{):(?=\})")


def is_pattern(name: str) -> bool:
    return _WILDCARD.search(name) is not None


def matching(variables: list[Variable], pattern: str) -> Variable:
    """The arrays that `*` and `{:}` match, by their full names or by the ends of those."""
    for start in ("", r"(?:.*[./])?"):
        whole = re.compile(start + _expression(pattern))
        found = [v for v in variables if any(map(whole.fullmatch, (v.name, *v.parts)))]
        if found := distinct([each for each in found if not each.cells]):
            break
    else:
        raise InputError(f"{pattern!r} matches none of {listing([v.name for v in variables])}.")
    if len(found) == 1 and not numbers_in(found[0].name):  # its reader has joined them already
        return found[0]
    # A user whose group or cell lacks the array must not vanish.
    holder = re.compile(start + _expression(re.sub(r"[./][^*:]*$", "", pattern)) + r"(?![^./])")
    having = {m[0] for each in found if (m := holder.match(each.name))}
    series = {NUMBER.sub("", each) for each in having}
    for name in (m[0] for each in variables if (m := holder.match(each.name))):
        if name not in having and NUMBER.sub("", name) in series:
            raise InputError(f"{name} has nothing that {pattern!r} matches, unlike the others.")
    return join_pieces(pattern, found)


def _expression(pattern: str) -> str:
    return r"(?:[^./]|(?<=\d)\.(?=\d))*".join(map(re.escape, _WILDCARD.split(pattern)))


def join_pieces(name: str, pieces: Sequence[Variable]) -> Variable:
    """In the order of the numbers in their names. Names can also say that they come in halves."""
    ordered = sorted(pieces, key=lambda each: numbers_in(each.name))
    series = collections.defaultdict(list)
    for each in ordered:
        each.require_readable()
        if each.fetch is None or not each.size:
            raise InputError(f"{each} holds {each.kind if each.size else 'nothing'}.")
        series[NUMBER.sub(" ", each.name)].append(each)
    if len(series) == 2 and named_pairing(list(series)):
        first, second = (_whole(name, each) for each in series.values())
        numbers = [[numbers_in(cell.name) for cell in each.cells] for each in (first, second)]
        if numbers[0] != numbers[1]:
            raise InputError(f"{first.cells[0].name} and those like it do not each have a half.")
        return joined(name, first, second)
    kinds = {(_whole(name, each).kind, bool(numbers_in(each[0].name))) for each in series.values()}
    halves = any(named_pairing((next(iter(series)), other)) for other in series)
    if len(kinds) > 1 or halves:
        unlike = listing([str(each[0]) for each in series.values()], 4)
        raise InputError(f"{unlike} are not all pieces of one kind. Name only the users' channels.")
    return _whole(name, ordered)


def _whole(name: str, pieces: list[Variable]) -> Variable:
    kinds = {each.kind for each in pieces}
    kind = min(kinds) if kinds <= {"real", "complex"} else max(kinds - {"real", "complex"})
    return Variable(name, (len(pieces),), kind, cells=tuple(pieces), pieces=True)


def in_memory(variable: Variable, name: str) -> Variable:
    """A piece that outlives its file, since thousands cannot be open at once."""
    if variable.cells:
        raise InputError(f"{variable} is in pieces itself. Save one array in each file.")
    values = variable.read()
    return replace(variable, name=name, fetch=lambda window: values[window], identity=None)
