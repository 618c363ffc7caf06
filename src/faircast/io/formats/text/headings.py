"""Headers of several rows, as pandas writes them."""

import itertools

from faircast.io.formats.text.numbers import parse_number
from faircast.io.names import is_group_column, is_user_column


def two_levels(upper: list[str], lower: list[str]) -> list[str] | None:
    """One name for each column, if two rows such as `re,re,im,im` and `0,1,0,1` give them."""
    pairs = list(itertools.zip_longest(upper, lower, fillvalue=""))
    both = [pair for pair in pairs if all(pair)]
    if len(both) % 2 and both[0] == pairs[0]:  # the levels' own names
        pairs[0] = ("", "")
        del both[0]
    tops, bottoms = {pair[0] for pair in both}, {pair[1] for pair in both}
    crossed = 1 < len(both) == len(set(both)) == len(tops) * len(bottoms) > len(tops)
    kinds = {_kind(tops), _kind(bottoms)}
    if not crossed or "words" not in kinds or None in kinds or len(pairs) > len(both) + 4:
        return None
    if any(parse_number(top + bottom) is not None for top, bottom in pairs if not (top and bottom)):
        return None
    return [f"{top} {bottom}".strip() for top, bottom in pairs]


def with_index_names(names: list[str], cells: list[str]) -> list[str] | None:
    """The header, if a short row below it names its first columns."""
    if not 2 * len(cells) < len(names) + 1 or _kind(set(filter(None, cells))) != "words":
        return None
    known = [bool(c) and (is_group_column(c) or is_user_column(c)) for c in cells]
    if any(names[: len(cells)]) and not any(known):
        return None
    return [cells[0] * known[0], *cells[1:], *names[len(cells) :]]


def _kind(cells: set[str]) -> str | None:
    if any(cells == {str(start + at) for at in range(len(cells))} for start in (0, 1)):
        return "numbering"
    return "words" if all(c.isalpha() or parse_number(c) is None for c in cells) else None
