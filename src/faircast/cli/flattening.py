"""Options that a command takes as one argument, and that Typer sees one by one."""

import functools
import inspect
from collections.abc import Callable, Iterator
from typing import Any, ClassVar


class OptionGroup:
    """The base of a dataclass whose fields are Typer options, or further groups."""

    heading: ClassVar[str | None] = None  # in `--help`


def flattened(command: Callable[..., None]) -> Callable[..., None]:
    """The command with each group's options in the place of that group."""

    @functools.wraps(command)
    def run(**values: Any) -> None:
        _call(command, values)

    options = list(_options(command))
    run.__signature__ = inspect.Signature(options)  # type: ignore[attr-defined]
    run.__annotations__ = {each.name: each.annotation for each in options}
    return run


def _is_group(parameter: inspect.Parameter) -> bool:
    return isinstance(parameter.annotation, type) and issubclass(parameter.annotation, OptionGroup)


def _options(
    function: Callable[..., Any], heading: str | None = None
) -> Iterator[inspect.Parameter]:
    for each in inspect.signature(function).parameters.values():
        if _is_group(each):
            yield from _options(each.annotation, each.annotation.heading or heading)
            continue
        if heading:
            each.annotation.__metadata__[0].rich_help_panel = heading
        yield each.replace(kind=each.KEYWORD_ONLY)


def _call(function: Callable[..., Any], values: dict[str, Any]) -> Any:
    arguments = {
        name: _call(each.annotation, values) if _is_group(each) else values[name]
        for name, each in inspect.signature(function).parameters.items()
    }
    return function(**arguments)
