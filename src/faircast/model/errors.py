"""The error for bad input, and wording that its messages share."""

import difflib
from collections.abc import Iterable, Sequence

from faircast.model.callers import index


class InputError(ValueError):
    """Bad input. The message names the argument, the place and the remedy."""


class ConflictError(InputError):
    """Two models that cannot go together. In a batch, that is no fault of one item."""


class MissingExtraError(InputError, ImportError):
    """An optional dependency is absent. The message gives the install command."""


def listing(items: Sequence[object], most: int = 10, conjunction: str = "and") -> str:
    """`1, 2 and 3`, cut short after `most` items."""
    words = [str(item) for item in items[:most]]
    if len(items) > most:
        words.append(f"{len(items) - most} more")
    if len(words) < 2:
        return "".join(words)
    return f"{', '.join(words[:-1])} {conjunction} {words[-1]}"


def counted(count: int, noun: str) -> str:
    """`1 user`, `2 users`."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


def users_have(indices: Sequence[int]) -> str:
    """`user 3 has`, `users 3 and 4 have`."""
    users = listing([index(each) for each in indices])
    return f"user {users} has" if len(indices) == 1 else f"users {users} have"


def unknown(kind: str, given: object, valid: Iterable[str]) -> InputError:
    """The error for a name that is not among `valid`, with the nearest one that is."""
    names = list(valid)
    word = str(given).lower()
    nearest = [name for name in names if sorted(name.lower()) == sorted(word)]  # swapped letters
    nearest += difflib.get_close_matches(word, names, n=1, cutoff=0.5)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    choices = f"Choose from {listing(names, 30, 'or')}." if names else "There are none."
    return InputError(f"unknown {kind} {given!r}.{hint} {choices}")
