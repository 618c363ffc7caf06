"""`faircast inspect`."""

from dataclasses import asdict

from faircast.cli import options
from faircast.cli.terminal import guarded


def inspect(file: options.File, reading: options.Reading) -> None:
    """List a file's arrays, gains and unusable users, and suggest a solve command."""
    with guarded():
        from faircast.cli.survey import show_survey
        from faircast.io.meaning.layouts import Selection

        show_survey(file, Selection(**asdict(reading)))
