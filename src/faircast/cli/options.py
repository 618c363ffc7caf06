"""Options that several commands share. A command takes a group as one argument."""

from dataclasses import dataclass, field
from typing import Annotated, Any

import typer

from faircast.cli.flattening import OptionGroup


def text(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help, show_default=False)


def switch(flags: str, help: str) -> Any:
    return typer.Option(flags, help=help, show_default=False)


def _if_typed(context: typer.Context, flag: typer.CallbackParam, value: bool) -> bool | None:
    """None for a switch that was left at its default."""
    source = context.get_parameter_source(str(flag.name))
    return None if source is None or source.name == "DEFAULT" else value


Files = Annotated[
    list[str] | None,
    typer.Argument(
        metavar="FILE", help="Channels: .mat, .npy, .npz, HDF5, NetCDF, JSON, .xlsx or text."
    ),
]
Example = Annotated[bool, switch("--example", "Solve example channels instead of a file.")]
Workers = Annotated[int | None, text("N", "How many to run at once. Default: one for each core.")]


@dataclass(frozen=True)
class ReadingOptions(OptionGroup):
    """Which array of a file holds the channels, and how. The names are `load_channels`' own."""

    variable: Annotated[
        str | None,
        text("NAME", "The array, sheet or cell: H, run.H, 'H{1}' or 'user_*/h'."),
    ] = None
    axes: Annotated[
        str | None,
        text(
            "ROLES",
            "A role for each axis, such as antennas,users,batch; or sionna, deepmimo or quadriga. "
            "Further roles: subcarriers, receive, groups, sites, parts, paths.",
        ),
    ] = None
    users: Annotated[
        str | None, text("RANGE", "A subset, counted from 0: 0:30, or 0:10,15,20:30.")
    ] = None
    receive_antenna: Annotated[
        int | None, text("N", "One of a user's antennas, from 0. Default: MMSE combining.")
    ] = None
    wideband: Annotated[
        bool, switch("--wideband", "The subcarriers are one OFDM band, and not a batch.")
    ] = False
    covariances: Annotated[
        bool, switch("--covariances", "Statistical CSI: two antenna axes are a covariance.")
    ] = False
    pairs: Annotated[
        str | None,
        text(
            "KIND",
            "What two real numbers stand for: real-imag, imag-real, real-then-imag, "
            "mag-deg, mag-rad, db-deg, db-rad, none.",
        ),
    ] = None
    header: Annotated[
        bool | None,
        switch(
            "--header/--no-header", "For a table, whether a first row of numbers names the columns."
        ),
    ] = None


@dataclass(frozen=True)
class SourceOptions(OptionGroup):
    """From a file to the channels that are solved."""

    heading = "Reading FILE"

    reading: ReadingOptions = field(default_factory=ReadingOptions)
    conjugate: Annotated[
        bool | None,
        switch(
            "--conjugate/--no-conjugate",
            "A user whose channel in the file is h receives h^H w, or h^T w.",
        ),
    ] = None
    item: Annotated[str | None, text("INDEX", "One item of the batch axes, counted from 0.")] = None
    drop_unusable: Annotated[
        bool,
        switch(
            "--drop-unusable", "Leave out users whose channel is zero or not finite, item by item."
        ),
    ] = False


@dataclass(frozen=True)
class GroupingOptions(OptionGroup):
    """Which group each user is in."""

    heading = SourceOptions.heading

    groups: Annotated[int | None, text("N", "N equal multicast groups of consecutive users.")] = (
        None
    )
    group_sizes: Annotated[
        str | None, text("SIZES", "Consecutive groups of these sizes: 4,10,6.")
    ] = None
    group_labels: Annotated[
        str | None,
        text(
            "SOURCE", "A file or variable with a label for each user. Default: the file's groups."
        ),
    ] = None


@dataclass(frozen=True)
class NetworkOptions(OptionGroup):
    """The sites and receivers that the models' flags refer to."""

    heading = "Limits and models"

    sites: Annotated[int | None, text("N", "N equal base stations or APs, in antenna order.")] = (
        None
    )
    site_sizes: Annotated[str | None, text("SIZES", "Each site's antennas: 8,4,4.")] = None
    protect: Annotated[
        str | None,
        text(
            "RECEIVERS",
            "Other systems' receivers: a range of FILE's users, such as 30:32, or a variable "
            "stored like the channels.",
        ),
    ] = None

    @property
    def names_sites(self) -> bool:
        return self.sites is not None or self.site_sizes is not None


@dataclass(frozen=True)
class SearchOptions(OptionGroup):
    """How hard to search. The names are the solvers' own."""

    heading = "Search"

    effort: Annotated[str, typer.Option(metavar="LEVEL", help="normal or thorough.")] = "normal"
    seed: Annotated[int, typer.Option(metavar="N", help="The same seed gives the same result.")] = 0
    time_limit: Annotated[float | None, text("SECONDS", "Then return the best answer so far.")] = (
        None
    )
    workers: Workers = None


@dataclass(frozen=True)
class ProofOptions(OptionGroup):
    """Which bound to compute."""

    heading = SearchOptions.heading

    certify: Annotated[
        bool | None,
        typer.Option(help="Prove a bound by semidefinite relaxation (SDR).", callback=_if_typed),
    ] = True
    tight: Annotated[
        bool, switch("--tight", "Take the bound to 0.001 dB of the SDR's value. It is slower.")
    ] = False


@dataclass(frozen=True)
class OutputOptions(OptionGroup):
    """Where the result goes."""

    heading = "Output"

    out: Annotated[str | None, text("FILE", "Save the result as .npz, .mat, .json or .csv.")] = None
    plot: Annotated[str | None, text("FILE", "Save a figure as .png, .pdf or .svg.")] = None
    array: Annotated[
        str | None,
        text("SHAPE", "linear, planar or such as 4x8: for --floor-angles, and a beampattern plot."),
    ] = None
    spacing: Annotated[
        float, typer.Option(metavar="WAVELENGTHS", help="Between antennas, for --array.")
    ] = 0.5
    bandwidth: Annotated[
        str | None, text("HZ", "Such as 20MHz, to show Shannon rates in Mbit/s too.")
    ] = None
    as_json: Annotated[bool, switch("--json", "Print JSON instead of the report.")] = False


HEADINGS = [each.heading for each in (SourceOptions, NetworkOptions, SearchOptions, OutputOptions)]
