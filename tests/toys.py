"""A model and a job that the library does not have, each declared once."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from numpy.typing import ArrayLike

from faircast import Problem, solve
from faircast.api.description import checked
from faircast.api.jobs import PROBLEM, Headline, Job
from faircast.cli.report import show_ending
from faircast.model.arrays import IntArray
from faircast.model.axes import Axes
from faircast.model.declarations import Model, Text
from faircast.model.definition import Charge, Definition
from faircast.model.reception import Spread
from faircast.model.solution import Beams, ForGroups, Result, Sinr
from faircast.plots.overview import solution_panels


class Hummed(Spread):
    """Answers are graded as under a Gaussian error of this variance."""


@dataclass(frozen=True, eq=False)
class Hum(Definition):
    """Each user hears `level` times all the power that is sent, or twice that."""

    level: Annotated[ArrayLike, Axes("users", gain=1)]
    doubled: bool = False

    def __post_init__(self):
        object.__setattr__(self, "level", np.asarray(self.level, float))

    def fit(self, problem, normalised):
        normalised = super().fit(problem, normalised)
        level = normalised.part(Hum).level * (1 + self.doubled)
        return normalised._replace(error=Hummed(level.reshape(-1, 1)))

    @classmethod
    def charge(cls, problem, multipliers, prices):
        return Charge(antennas=multipliers @ problem.error.variance)


HUM = Model(
    Hum,
    keyword="hum",
    phrase="a Hum",
    texts={
        "hum": Text("level", "LEVEL", "The share of the power that users hear.", variable=True),
        "doubled": Text("doubled", "", "Twice as much hum."),
    },
    conflicts={"gaussian": "it is one", "bounded": "its worst case is unknown"},
    term="toy_terms.hum",
    results={"heard": Axes("users")},
)


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class Margins(Result):
    kind = "margins"

    beamformers: Beams
    sinr: Sinr
    margins: ForGroups
    strongest: Annotated[IntArray, Axes("groups", indices=True)]
    objective: float


def margins(
    problem: Problem, *, needs: Annotated[ArrayLike, Axes("groups")] = 1.0, seed: int = 0
) -> Margins:
    """Each group's worst SINR over its need, and its strongest antenna."""
    checked("margins", problem)
    found = solve(problem, seed=seed)
    worst = np.array([found.sinr[found.groups == g].min() for g in found.group_labels]) / needs
    kept = [
        "beamformers",
        "sinr",
        "status",
        "method",
        "seed",
        "iterations",
        "seconds",
        "groups",
        "group_labels",
    ]
    hum = getattr(problem, "hum", None)
    return Margins(
        **{name: getattr(found, name) for name in kept},
        margins=worst,
        strongest=np.abs(found.beamformers).argmax(axis=0),
        objective=float(worst.min()),
        extras=hum and {"heard": hum.level * found.power * np.ones(len(found.groups))},
    )


def show_margins(scene, result):
    print(f"Least margin: {result.objective:.4f}")
    show_ending(scene, result)


MARGINS = Job(
    margins,
    PROBLEM,
    Margins,
    show_margins,
    solution_panels,
    command="margins",
    summary="Compare each group's SINR with its need.",
    example="cell.mat --groups 3 --power 1 --needs 1,2,3",
    supports=("hum",),
    figures={"objective": "Least margin"},
    headline=Headline("objective", "least margin", "margin", ""),
    texts={"needs": Text("needs", "RATIOS", "Each group's need.")},
)
