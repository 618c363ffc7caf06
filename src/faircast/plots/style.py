"""What all figures share: series that differ in grey, literal text, and saving."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from faircast.io.atomic import FilePath, replacing
from faircast.io.escaping import printable

_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#555555")
_MARKERS = "os^DvPX<>*h"
_DASHES = ("-", "--", "-.", (0, (5, 1, 1, 1, 1, 1)), (0, (8, 2)), (0, (2, 1)))
BOUND_STYLE: dict[str, Any] = {"color": "black", "linestyle": ":", "linewidth": 1.5}
PANEL = (4.6, 3.4)  # inches


def series_style(index: int, **changes: Any) -> dict[str, Any]:
    return {
        "color": _COLOURS[index % len(_COLOURS)],
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _DASHES[index % len(_DASHES)],
        "markerfacecolor": "none",
        "markersize": 5.5,
        "linewidth": 1.2,
        **changes,
    }


def axes_or_new(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=PANEL, layout="constrained")[1]


def new_figure(panels: int) -> tuple[Figure, list[Axes]]:
    """A figure that needs no screen, and that pyplot does not keep."""
    columns = min(panels, 3)
    rows = -(-panels // columns)
    figure = Figure(figsize=(PANEL[0] * columns, PANEL[1] * rows), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, at + 1) for at in range(panels)]


def label_axes(ax: Axes, x: str, y: str, whole_x: bool = False) -> None:
    if whole_x:
        ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.set_xlabel(x, parse_math=False)
    ax.set_ylabel(y, parse_math=False)
    ax.grid(color="0.88", linewidth=0.6)
    ax.set_axisbelow(True)


def add_legend(
    on: Axes | Figure, entries: Sequence[tuple[Artist, object]], handle_length: float = 2.8
) -> None:
    """Above the axes, where it hides nothing. Labels stay as they are, be it `$x$` or `_y`."""
    labels = [printable(label) for _, label in entries]
    labels = [label if len(label) <= 44 else f"{label[:21]}…{label[-21:]}" for label in labels]
    place: dict[str, Any] = {"loc": "lower left", "bbox_to_anchor": (0, 1)}
    room = 58.0  # letters
    if isinstance(on, Figure):
        place, room = {"loc": "outside upper center"}, 70 * on.get_figwidth() / PANEL[0]
    columns = max(1, int(room / (max(map(len, labels)) + 2 * handle_length + 3)))
    legend = on.legend(
        [handle for handle, _ in entries],
        ["."] * len(entries),
        **place,
        ncols=columns,
        fontsize="small",
        frameon=False,
        handlelength=handle_length,
        handletextpad=0.4,
        columnspacing=1.0,
        borderaxespad=0.1,
    )
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, parse_math=False, usetex=False)


def save_figure(figure: Figure, path: FilePath) -> None:
    with replacing(path) as stream, matplotlib.rc_context({"pdf.fonttype": 42}):  # no Type 3 fonts
        figure.savefig(stream, format=Path(path).suffix[1:].lower(), dpi=200)
