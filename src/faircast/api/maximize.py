"""`maximize`: any objective and constraints, written in plain NumPy."""

import math
from collections.abc import Callable, Sequence
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike

from faircast.api import grading
from faircast.api.description import checked
from faircast.api.options import Effort, by_label, is_thorough, own_beamformers, read_start
from faircast.methods import registry
from faircast.methods.base import Request, Start
from faircast.methods.strategy.own_goal import OwnSearch
from faircast.model import validation
from faircast.model.arrays import ComplexArray
from faircast.model.axes import Axes
from faircast.model.beams import beam_columns
from faircast.model.callers import has_shape
from faircast.model.errors import InputError
from faircast.model.normalised import Normalised
from faircast.model.own_problem import OwnProblem
from faircast.model.problem import Problem, graded_sinr
from faircast.model.sensing import floor_reach
from faircast.model.signals import OwnFunction, Signals
from faircast.model.solution import GoalSolution, Result, Status
from faircast.model.watch import Watch

Function = Callable[[Signals], ArrayLike]


def maximize(
    problem: Problem,
    objective: Function,
    *,
    subject_to: Function | Sequence[Function] | None = None,
    probes: Annotated[ArrayLike | None, Axes("probes", "antennas")] = None,
    effort: Effort = "normal",
    start: Result | ArrayLike | None = None,
    seed: int = 0,
    time_limit: float | None = None,
) -> GoalSolution:
    """Beamformers for a goal of your own, such as a secrecy rate or an energy efficiency.

    The functions take one argument, `Signals`, and need no derivatives. Index its fields from the
    end, as in `s.sinr[..., 0]`: a function that takes leading axes is called far less often. The
    answer is a local optimum. It meets the constraints, or else the status is `undecided`.

    Args:
        objective: The least entry of what it returns is maximised.
        subject_to: Every entry of what it returns must be at least 0. It may be a list of them.
        probes: (probes, antennas): rows like the users', such as eavesdroppers' channels or
            steering vectors. The field `probed` has what each receives from each beam.
        start: An earlier result, or beamformers at their true power. The rest is as in `solve`.
    """
    normalised = checked("maximize", problem)
    thorough, seed = is_thorough(effort, "fast"), validation.whole_number(seed, "seed", 0)
    functions = [OwnFunction(objective, "objective")]
    if isinstance(subject_to, Sequence) and not isinstance(subject_to, str):
        functions += [OwnFunction(each, f"subject_to[{at}]") for at, each in enumerate(subject_to)]
    elif subject_to is not None:
        functions.append(OwnFunction(subject_to, "subject_to"))
    own = OwnProblem(normalised, functions, _rows(probes, normalised.antennas))
    registry.load("fast")
    given, watch = _read_start(by_label(start, problem.group_labels), normalised), Watch(time_limit)
    search = OwnSearch(own, Request(watch, seed, given))
    found = watch.run(np.errstate(all="ignore")(lambda: search.find(thorough)), brief=False)
    beams = grading.within_limits(normalised, found.beams * math.sqrt(normalised.limits.total))
    fields = grading.figures(
        normalised, beams, found.phases, graded_sinr(problem, beams, found.phases)
    )
    with np.errstate(all="ignore"):
        values = own.of_beams(fields["sinr"], beams)
        least = {each.name: float(each.at(values).min()) for each in functions}
    fields["objective"] = least.pop(functions[0].name)
    least["floor"] = floor_reach(normalised, beams / math.sqrt(normalised.limits.total)) - 1
    failed = [name for name, margin in least.items() if not margin >= 0]
    if not math.isfinite(fields["objective"]):
        failed.append(functions[0].name)
    fields |= {"rates": values["rates"], "sinr_slopes": search.sinr_slopes}
    return GoalSolution(
        **({} if failed else fields),
        failed_constraint=failed[0] if failed else "",
        status=Status.UNDECIDED if failed else found.status,
        method="fast",
        seed=seed,
        iterations=found.iterations,
        seconds=watch.seconds,
        groups=problem.groups,
        group_labels=problem.group_labels,
    )


def _rows(probes: Any, antennas: int) -> ComplexArray | None:
    if probes is None:
        return None
    rows = np.atleast_2d(validation.numeric_array(probes, "probes")).astype(np.complex128)
    if rows.shape[1:] != (antennas,) or not len(rows):
        raise InputError(
            f"probes {has_shape(rows.shape)}, and must be (probes, {antennas} antennas)."
        )
    if not np.isfinite(rows).all():
        raise InputError("probes has NaN or infinite entries.")
    return rows


def _read_start(start: Any, problem: Normalised) -> Start | None:
    """At its true power, which matters here."""
    if (read := read_start(start, problem)) is None:
        return None
    beams = problem.confined(beam_columns(own_beamformers(start, problem), "start", problem))
    beams = grading.within_limits(problem, beams) / math.sqrt(problem.limits.total)
    return Start(beams, phases=read.phases)
