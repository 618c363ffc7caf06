"""The command line. Commands import the library when they run, so that `--help` is quick."""

import gc
import sys
from collections.abc import Collection
from typing import Annotated

import typer

from faircast.cli.commands import add_jobs
from faircast.cli.compile import compile
from faircast.cli.flattening import flattened
from faircast.cli.inspect import inspect
from faircast.cli.matlab import matlab
from faircast.cli.study import paper, study
from faircast.cli.terminal import outlets
from faircast.model.version import __version__


def _show_version(asked: bool) -> None:
    if asked:
        print(f"faircast {__version__}")
        raise typer.Exit


def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Max-min fair multicast beamforming, with a proven bound. Try: faircast solve --example

    Exit status: 0 solved, 1 output lost, 2 bad input, 3 infeasible or undecided, 130 interrupted.
    """


def build_app(words: Collection[str] | None = None) -> typer.Typer:
    """With `words`, only the jobs' commands among them get their flags, which saves time."""
    built = typer.Typer(
        callback=_root,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        context_settings={"help_option_names": ["--help", "-h"], "max_content_width": 100},
    )
    add_jobs(built, words)
    for command in (inspect, study, paper, matlab, compile):
        built.command()(flattened(command))
    return built


def __getattr__(name: str) -> typer.Typer:
    if name != "app":  # the whole one, which `main` has no need of
        raise AttributeError(name)
    return build_app()


def main() -> None:
    gc.set_threshold(100_000)  # the imports make many objects, and no garbage
    try:
        with outlets():
            # Typer would turn --variable "user*" into file names. The readers expand a file's *.
            build_app(sys.argv)(prog_name="faircast", windows_expand_args=False)
    finally:
        gc.freeze()  # spares the interpreter a last collection
