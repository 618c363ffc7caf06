"""Naming an option or an index in a message as its reader would write it.

A message calls `option("axes", "users,antennas")`, with the Python name. Each front end sets
`addressing(...)` around its work. Without that, and on any new thread, the caller is Python, unless
the whole process serves another.
"""

import contextlib
import json
import operator
import re
import shlex
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextvars import ContextVar
from types import MappingProxyType
from typing import NamedTuple, SupportsIndex

from faircast.model.declarations import text_for


class Caller(NamedTuple):
    """How one front end writes an option."""

    spell: Callable[[str, object], str]  # from a name and a value, which can be None or `...`
    aliases: Mapping[str, str] = MappingProxyType({})  # its own names, by the Python ones


def _assignment(sign: str, literal: Callable[[object], str]) -> Callable[[str, object], str]:
    def spell(name: str, value: object) -> str:
        return name if value is None else f"{name}{sign}{'...' if value is ... else literal(value)}"

    return spell


def shell_word(text: str) -> str:
    """One argument, as it is typed in this system's terminal."""
    if sys.platform != "win32":
        return shlex.quote(text)
    if re.fullmatch(r"[\w./\\:+-]+", text):
        return text
    # Both cmd.exe and PowerShell take double quotes. A backslash is special only before one.
    doubled = re.sub(r'(\\+)(?="|\Z)', r"\1\1", text)
    return '"' + doubled.replace('"', '""') + '"'


def _flag(name: str, value: object) -> str:
    flag = f"--{'no-' if value is False else ''}{name.replace('_', '-')}"
    bare = value is None or value is ... or isinstance(value, bool)
    return flag if bare else f"{flag} {shell_word(str(value))}"


def _pair(name: str, value: object) -> str:
    literal = "..." if value is ... else str(value).lower() if type(value) is bool else repr(value)
    return name if value is None else f"{name!r}, {literal}"


PYTHON = Caller(_assignment("=", repr))
SPEC = Caller(_assignment(" = ", lambda value: json.dumps(value, ensure_ascii=False)))
COMMAND = Caller(_flag)
MATLAB = Caller(_pair)
_IN_MATLAB = {"channels": "H", "True": "true", "False": "false", "None": "[]"}
_caller: ContextVar[Caller] = ContextVar("caller")
_default = PYTHON


def address_always(caller: Caller) -> None:
    """Write for `caller` from now on, on every thread."""
    global _default
    _default = caller


def _present() -> Caller:
    return _caller.get(_default)


@contextlib.contextmanager
def addressing(caller: Caller | None = None, **aliases: str) -> Iterator[None]:
    """Within the block, write for `caller`, or for the present one with some options renamed."""
    caller = caller or _present()
    token = _caller.set(caller._replace(aliases={**caller.aliases, **aliases}))
    try:
        yield
    finally:
        _caller.reset(token)


def option(name: str, value: object = None) -> str:
    """The option's name alone, set to `value`, or with `...` for a value of the reader's choice.

    A `name` that is no identifier describes something else, and is left as it is.
    """
    caller = _present()
    name = caller.aliases.get(name, name)
    if caller.spell in (SPEC.spell, COMMAND.spell):
        name = text_for(name)
    return caller.spell(name, value) if name.isidentifier() else name


def for_command(advice: str) -> str:
    """Advice about flags that have no Python name. Other callers get none."""
    return advice if _present().spell is COMMAND.spell else ""


def for_matlab(words: str, otherwise: str) -> str:
    """Wording that differs in MATLAB, where users are columns."""
    return words if _present().spell is MATLAB.spell else otherwise


def term(word: str) -> str:
    """A constant, a public class or the channels, by the name that the reader would type."""
    return for_matlab(_IN_MATLAB.get(word, f"faircast.{word}"), word)


def has_shape(shape: tuple[int, ...]) -> str:
    """The size of an argument whose axes are in the reader's own order."""
    size = f"has {shape[0]} values" if len(shape) == 1 else f"is {'x'.join(map(str, shape))}"
    return for_matlab(size, f"has shape {shape}")


def index(position: SupportsIndex) -> int:
    """A user's or an antenna's position as the reader counts: in MATLAB, from 1."""
    return operator.index(position) + (_present().spell is MATLAB.spell)


def subscripts(place: Sequence[int]) -> str:
    """A place in an array with a row for each user. MATLAB's axes are in the reverse order."""
    return for_matlab(str(tuple(map(index, reversed(place)))), str(tuple(place)))
