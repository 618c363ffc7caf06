"""`faircast inspect`."""

from dataclasses import asdict
from typing import Annotated

import typer

from faircast.cli import options
from faircast.cli.terminal import guarded

_Files = Annotated[list[str], typer.Argument(metavar="FILE...", help="Channels, as for solve.")]


def inspect(files: _Files, reading: options.ReadingOptions) -> None:
    """List a file's arrays, gains and unusable users, and suggest a solve command."""
    with guarded():
        from faircast.cli.survey import show_survey
        from faircast.io.channels import Selection

        show_survey(files, Selection(**asdict(reading)))
