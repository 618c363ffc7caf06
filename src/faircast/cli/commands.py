"""A command for each job in the table, with a flag for each of its texts and each model's."""

import inspect
from collections.abc import Callable, Collection, Iterator
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from faircast.api.jobs import JOBS, texts_of
from faircast.cli import options
from faircast.cli.flattening import flattened
from faircast.cli.terminal import guarded
from faircast.model.declarations import MODELS, PROBLEM_TEXTS, Text

_COMMON = "Common options"
_FIRST = ("groups", "targets", "power", "noise", "out", "plot", "as_json", "example")


def add_jobs(app: typer.Typer, words: Collection[str] | None) -> None:
    for command in dict.fromkeys(job.command for job in JOBS.values() if job.command):
        names = [name for name, job in JOBS.items() if job.command == command]
        job = JOBS[names[0]]
        examples = [f"  faircast {command} {JOBS[name].example}" for name in names]
        help = "\n".join([job.summary, "", "\b", "For example:", *examples])
        function = _command(names) if words is None or command in words else lambda: None
        app.command(command, cls=_WithHeadings, help=help)(function)


def _command(names: list[str]) -> Callable[..., None]:
    """The first job is the command's own. Each other one is chosen by its first text."""

    def run(**values: Any) -> None:
        with guarded():
            from faircast.cli.running import run_command

            run_command(names, **values)

    texts = {key: text for name in names for key, text in texts_of(name).items()}
    groups = {"files": options.Files, "example": options.Example, "source": options.SourceOptions}
    groups |= {
        "groups": options.GroupingOptions,
        "network": options.NetworkOptions,
        "search": options.SearchOptions,
    }
    groups |= {"proof": options.ProofOptions} if JOBS[names[0]].certifies else {}
    groups |= {"output": options.OutputOptions}
    defaults = {"files": None, "example": False}
    keyword, empty = inspect.Parameter.KEYWORD_ONLY, inspect.Parameter.empty
    parameters = [
        inspect.Parameter(name, keyword, annotation=kind, default=defaults.get(name, empty))
        for name, kind in groups.items()
    ]
    run.__signature__ = inspect.Signature([parameters[0], *_flags(texts), *parameters[1:]])  # type: ignore[attr-defined]
    return flattened(run)


def _flags(texts: dict[str, Text]) -> Iterator[inspect.Parameter]:
    of_models = {key for model in MODELS.values() for key in model.texts}
    for key, text in texts.items():
        heading = "Search" if key in ("method", "start") else _COMMON
        if key in of_models or text is PROBLEM_TEXTS["weights"]:
            heading = options.NetworkOptions.heading
        kind = (
            type(text.default) if text.default is not None else str | None if text.metavar else bool
        )
        option = typer.Option(
            f"--{key.replace('_', '-')}",
            metavar=text.metavar,
            help=text.help,
            hidden=not text.help,
            rich_help_panel=heading,
        )
        default = inspect.Parameter.empty if key == "targets" else text.default
        yield inspect.Parameter(
            key,
            inspect.Parameter.KEYWORD_ONLY,
            default=default if text.metavar else False,
            annotation=Annotated[kind, option],
        )


class _WithHeadings(TyperCommand):
    """Typer's own panels need Rich, which would double the time that `--help` takes."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[Any]] = {"Arguments": [], _COMMON: []}
        sections |= {str(heading): [] for heading in options.HEADINGS}
        ranks = {name: at for at, name in enumerate(_FIRST)}
        for each in sorted(self.get_params(ctx), key=lambda p: ranks.get(str(p.name), len(ranks))):
            heading = getattr(each, "rich_help_panel", None) or options.OutputOptions.heading
            if each.param_type_name == "argument":
                heading = "Arguments"
            if record := each.get_help_record(ctx):
                record = ("FILE...", record[1]) if heading == "Arguments" else record
                sections[_COMMON if each.name in ranks else heading].append(record)
        for heading, records in sections.items():
            with formatter.section(heading):
                formatter.write_dl(records)
