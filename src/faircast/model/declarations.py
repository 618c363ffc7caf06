"""The table of models: all that a problem can have beyond one row a user and a total power.

Problems, methods, batches, commands, studies, MATLAB and result files know models only from here.
`--help` reads the table, so it imports no NumPy, and names each definition by its path.
"""

import functools
import importlib
from collections.abc import Container, Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

from faircast.model.axes import Axes

NOTHING: Mapping[str, Any] = MappingProxyType({})


@functools.cache
def resolve(path: Any) -> Any:
    """What `module:name` stands for, within faircast. Anything but a string stands for itself."""
    if not isinstance(path, str):
        return path
    module, name = path.split(":")
    return getattr(importlib.import_module(f"faircast.{module}"), name)


class Text(NamedTuple):
    """A flag of the commands, which is a key of a study's `[system]` too."""

    argument: str  # the one that it gives
    metavar: str  # POWER, CAP, RATIO, VARIANCE and RADIUS take units. Empty for a switch.
    help: str  # empty to leave it out of `--help`
    default: Any = None
    variable: bool = False  # it may name an array of the channel file
    none: str | None = None  # a word for leaving it out, which TOML cannot write in a sweep


class Model(NamedTuple):
    definition: Any  # its subclass of `Definition`, or the path to that
    keyword: str  # of `Problem`. Those of "power" are entries of its list.
    phrase: str | tuple[str, object]  # in messages: words, or an option and its value
    texts: Mapping[str, Text] = NOTHING  # the first one turns the model on
    conflicts: Mapping[str, str] = NOTHING  # the models that it cannot go with, and why
    term: str | None = None  # its module in `methods/fast/terms`, or the full name of another
    # Paths of functions. They build the `Parametrisation` of its free phases, adapt the search's
    # `Strategy` to it, and stand in for `find_bound` and `find_floor`.
    parametrisation: str | None = None
    strategy: str | None = None
    bound: str | None = None
    floor: str | None = None
    results: Mapping[str, Axes] = NOTHING  # arrays that results gain, in their `extras`
    sinr: str | None = None  # what figures call the SINR under it
    bare: bool = False  # its keyword takes a plain value, and no instance of its class
    adds_paths: bool = False  # the channels are then only the direct paths, which may be zero

    @property
    def kind(self) -> Any:
        return resolve(self.definition)

    @property
    def class_name(self) -> str:
        return getattr(self.definition, "__name__", None) or self.definition.split(":")[1]


_ONE_ROW = {
    "bounded": "the worst case is known for one row a user. A Gaussian error works",
    "two_beams": "Alamouti's code is modelled for one row a user",
}
_BITS = Text("bits", "N", "Phase shifters' or RIS resolution. Default: continuous.", none="free")
_PHASES: dict[str, Any] = {
    "strategy": "methods.strategy.moves:for_phases",
    "bound": "relaxation.loose:find_bound",
    "floor": "relaxation.loose:find_floor",
}
_SENSING: dict[str, Any] = {
    "strategy": "methods.strategy.sensing:adapt",
    "bound": "relaxation.gain_floors:find_bound",
    "floor": "relaxation.gain_floors:find_floor",
}
_SENSING_CONFLICTS = {
    "subbands": "a gain is defined for one set of beams",
    "bounded": "its worst case is for beams that carry data. A Gaussian error works",
}
_EACH = "one for each user, or a variable of FILE."

PROBLEM_TEXTS = {
    "targets": Text(
        "targets", "RATIO", "The SINR to meet, such as 10dB; or one for each user or group."
    ),
    "power": Text("power", "POWER", "The sum power: 10, 10dB, 40W, 200mW, 46dBm or 16dBW."),
    "noise": Text(
        "noise", "POWER", "Noise power, such as -94dBm; or each user's, with commas. Default: 1."
    ),
    "weights": Text(
        "weights", "RATIO", "SINR weights: one for each user or group, with commas. Default: 1."
    ),
}
POWERS = ("power", "antenna_power", "site_power")  # the texts that bound the power

# A problem fits its models in this order.
MODELS = {
    "links": Model(
        "model.links:Channels",
        "channels",
        "several receive antennas or subcarriers",
        conflicts=_ONE_ROW,
        term="links",
        strategy="methods.strategy.moves:for_many_rows",
        bound="relaxation.tangents:find_bound",
        floor="relaxation.tangents:find_floor",
    ),
    "covariances": Model(
        "model.links:Covariances",
        "channels",
        "covariances",
        conflicts=_ONE_ROW,
        term="covariances",
        strategy="methods.strategy.moves:for_many_rows",
        sinr="Ratio of mean powers",
    ),
    "two_beams": Model(
        "model.serving:TwoBeams",
        "beams_per_group",
        ("beams_per_group", 2),
        {"beams_per_group": Text("count", "N", "2 is rank-two beamforming (Alamouti).", 1)},
        bare=True,
    ),
    "serving": Model(
        "model.serving:Serving",
        "serving",
        "a serving mask",
        {
            "serving": Text(
                "mask",
                "SITES",
                "Multi-cell or cell-free: the sites that serve each group, such as 0,1,1+2; or a "
                "variable of FILE with a mask of antennas or sites by groups.",
                variable=True,
                none="all",
            )
        },
        bare=True,
    ),
    "per_antenna": Model(
        "model.limits:PerAntenna",
        "power",
        "per-antenna or per-site limits",
        {"antenna_power": Text("watts", "POWER", "Per-antenna power: one for all, or each.")},
        term="antenna_limits",
    ),
    "per_site": Model(
        "model.limits:PerSite",
        "power",
        "per-antenna or per-site limits",
        {"site_power": Text("watts", "POWER", "Per-site power: one for all, or each.")},
        term="antenna_limits",
    ),
    "interference": Model(
        "model.limits:InterferenceLimit",
        "power",
        "an InterferenceLimit",
        {
            "interference_limit": Text(
                "watts",
                "CAP",
                "The most interference at a protected receiver: -100dBm, 0 for a null, one for "
                "each, or a variable of FILE.",
                variable=True,
            )
        },
        term="interference",
    ),
    "gaussian": Model(
        "model.uncertainty:GaussianError",
        "error",
        "a GaussianError",
        {
            "error_variance": Text(
                "variance",
                "VARIANCE",
                "Imperfect CSI with a Gaussian error: 1% or -20dB of each entry's power, a "
                f"number, {_EACH}",
                variable=True,
            )
        },
        term="gaussian",
        sinr="SINR under the channel error",
    ),
    "bounded": Model(
        "model.uncertainty:BoundedError",
        "error",
        "a BoundedError",
        {
            "error_radius": Text(
                "radius",
                "RADIUS",
                "Imperfect CSI with a norm-bounded error: 10% or -20dB of each user's norm, "
                f"a number, {_EACH}",
                variable=True,
            )
        },
        {"two_beams": "its exact worst case is for one beam a group. A Gaussian error works"},
        term="bounded",
        strategy="methods.strategy.worst_case:adapt",
        bound="relaxation.worst_case:find_bound",
        floor="relaxation.worst_case:find_floor",
        sinr="Worst-case SINR",
    ),
    "phase_shifters": Model(
        "model.hardware:PhaseShifters",
        "array",
        "PhaseShifters",
        {
            "chains": Text(
                "chains", "N", "RF chains of hybrid beamforming; 1 is analog.", none="all"
            ),
            "bits": _BITS,
            "subarrays": Text("subarrays", "", "Partially connected: one RF chain an antenna."),
        },
        {
            "serving": "a chain's shifters carry all of its groups alike",
            "surface": "only one of the two can have free phases",
        },
        parametrisation="methods.fast.hardware.shifters:build",
        results={
            "analog": Axes("antennas", "chains"),
            "digital": Axes("chains", "groups", optional="beams"),
        },
        **_PHASES,
    ),
    "surface": Model(
        "model.hardware:Surface",
        "surface",
        "a Surface",
        {
            "incident": Text(
                "incident",
                "NAME",
                "A variable of FILE: the channels to a reconfigurable intelligent surface (RIS). "
                "FILE's own channels are then the direct paths.",
                variable=True,
            ),
            "reflected": Text(
                "reflected", "NAME", "The channels from the RIS to the users.", variable=True
            ),
            "bits": _BITS,
        },
        {
            "covariances": "its paths add as amplitudes, which covariances lack",
            "bounded": "the error radius is defined for a fixed channel. A Gaussian error works",
        },
        parametrisation="methods.fast.hardware.band:build",
        results={"reflection": Axes("elements")},
        adds_paths=True,
        **_PHASES,
    ),
    "streams": Model(
        "model.multiplexing:Streams",
        "streams",
        "streams",
        {"streams": Text("count", "N", "Spatial streams (MIMO layers) for each group.", 1)},
        {
            "two_beams": "Alamouti's code sends one stream",
            "covariances": "a log-det rate needs the channels themselves",
            "bounded": "its exact worst case is for one beam a group. A Gaussian error works",
        },
        strategy="methods.strategy.multiplexing:adapt",
        sinr="SINR of equal rate",
        bare=True,
    ),
    "subbands": Model(
        "model.multiplexing:Subbands",
        "subbands",
        "subbands",
        {
            "subbands": Text(
                "count", "N", "OFDM sub-bands, each of which has its own beamformers.", 1
            )
        },
        strategy="methods.strategy.multiplexing:adapt",
        results={"subband_shares": Axes("subbands")},
        bare=True,
    ),
    "extra_beams": Model(
        "model.sensing:ExtraBeams",
        "extra_beams",
        "extra_beams",
        {"extra_beams": Text("count", "N", "Beams without data, for sensing or for energy.", 0)},
        _SENSING_CONFLICTS | dict.fromkeys(("two_beams", "streams"), "each is a single beam"),
        results={
            "extra_beamformers": Axes("antennas", "extra_beams"),
            "extra_digital": Axes("chains", "extra_beams"),
        },
        bare=True,
        **_SENSING,
    ),
    "floor": Model(
        "model.sensing:GainFloor",
        "floor",
        "a GainFloor",
        {
            "gain_floor": Text(
                "watts",
                "CAP",
                "The least power that a sensing target (ISAC) or an energy harvester (SWIPT) must "
                "get from all beams: one for all, one for each, or a variable of FILE.",
                variable=True,
            ),
            "floor_angles": Text(
                "channels", "DEGREES", "The targets' azimuths from broadside, such as -30,0,30."
            ),
            "floor_rows": Text(
                "channels", "NAME", "Or a variable of FILE with their channels.", variable=True
            ),
        },
        _SENSING_CONFLICTS | {"streams": "the floors' search has one stream a group"},
        term="floors",
        results={"floor_multipliers": Axes("floors")},
        **_SENSING,
    ),
}

# For lists of what a method or a job supports. A new model is in no list until it is added.
LIMITS = ("per_antenna", "per_site")
MANY_ROWS = ("links", "covariances")
NETWORKS = (*LIMITS, *MANY_ROWS, "interference", "two_beams", "serving", "gaussian", "bounded")
HARDWARE = ("phase_shifters", "surface")
MULTIPLEXING = ("streams", "subbands")
EVERY_MODEL = MODELS.keys()


def adds_paths(given: Container[str]) -> bool:
    """Whether these texts turn on a model that reaches users by further paths."""
    return any(each.adds_paths and next(iter(each.texts)) in given for each in MODELS.values())


def text_for(words: str) -> str:
    """The flag or key for a class or its argument: `a BoundedError`, `BoundedError's radius`."""
    owner, _, argument = words.removeprefix("an ").removeprefix("a ").partition("'s ")
    for model in MODELS.values():
        for key, text in model.texts.items():
            if owner == model.class_name and argument in ("", text.argument):
                return key
    return words
