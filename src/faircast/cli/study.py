"""`faircast study` and `faircast paper`."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated

import typer

from faircast.cli.flattening import OptionGroup
from faircast.cli.options import Workers, switch, text
from faircast.cli.terminal import NO_ANSWER, duration, guarded, say, show_table, warn
from faircast.model.callers import SPEC, addressing

if TYPE_CHECKING:
    import pandas

    from faircast.study.spec import Study

_MOST_ROWS = 40


@dataclass(frozen=True)
class Running(OptionGroup):
    out: Annotated[
        str, typer.Option(metavar="FOLDER", help="For results. The same command resumes.")
    ] = "results"
    trials: Annotated[int | None, text("N", "Draws at each point, instead of the spec's.")] = None
    workers: Workers = None
    scheduler: Annotated[str | None, text("ADDRESS", "Run on this Dask scheduler.")] = None
    rerun_changed: Annotated[
        bool, switch("--rerun-changed", "Run a method again if its code or settings changed.")
    ] = False


def study(
    spec: Annotated[str, typer.Argument(metavar="SPEC", help="A TOML file.")], running: Running
) -> None:
    """Run, resume or grow a Monte-Carlo study."""
    with guarded("The results so far are stored. Run the same command to resume."):
        from faircast.model.validation import whole_number
        from faircast.study.methods import BOUND
        from faircast.study.runner import complete
        from faircast.study.spec import read_study

        trials = None if running.trials is None else whole_number(running.trials, "trials")
        with addressing(SPEC):
            plan = read_study(spec, trials)
        rows, summary = complete(
            plan, running.out, running.workers, running.scheduler, True, True, running.rerun_changed
        )
        _show_results(plan, rows, summary)
        say(f"Trials, summary and figures are in {running.out}.")
        solved = rows[rows["method"] != BOUND]
        if (solved if len(solved) else rows)["objective"].isna().all():
            warn("every trial failed.")
            raise typer.Exit(NO_ANSWER)


def paper(running: Running) -> None:
    """Reproduce the paper's curves and timing tables, over 30 draws by default."""
    from importlib.resources import files

    study(str(files("faircast.study") / "paper.toml"), running)


def _show_results(plan: "Study", trials: "pandas.DataFrame", summary: "pandas.DataFrame") -> None:
    from faircast.study.summary import rows_for, views
    from faircast.study.trials import SCALED_DOWN, SCALED_UP, UNCHECKED

    headline, name, _, unit = plan.headline
    quantity = name[0].upper() + name[1:] + (f" in {unit}" if unit else "")
    values = f"{plan.average} values" if unit == "dB" else "trials"
    titles = {headline: f"{quantity}: mean of {plan.trials} {values}"}
    titles |= {metric.name: f"Mean {metric.name}" for metric in plan.metrics}
    for view in views(plan, summary):
        for column, title in (titles | {"seconds": "Mean time"}).items():
            part, width = view._replace(rows=rows_for(column, view.rows)), len(view.keys)
            table = part.pivot(f"mean_{column}", column == "seconds")
            style = "{:.3f}" if column == headline else "{:.4g}"
            shown = duration if column == "seconds" else style.format
            rows = [
                [*row[:width], *(shown(value) if value == value else "-" for value in row[width:])]
                for row in table.head(_MOST_ROWS).itertuples(index=False)
            ]
            say(title + (f", at the first {_MOST_ROWS} points" if len(table) > _MOST_ROWS else ""))
            show_table(list(table.columns), rows, left=width)
            say()
    changed = trials["status"].isin([SCALED_DOWN, SCALED_UP, UNCHECKED])
    troubled = trials[trials["objective"].isna() | changed]
    for (label, status), rows in troubled.groupby(["method", "status"], sort=False):
        first = rows["reason"].iloc[0]
        warn(f"{label} has the status {status} in {len(rows)} of its trials. The first: {first}")
