"""`solve`: one max-min fair problem, by any method."""

import functools
from collections.abc import Callable

from numpy.typing import ArrayLike

from faircast.api.grading import result
from faircast.api.options import Certify, Effort, by_label, read_start
from faircast.api.solver import Solver
from faircast.methods import registry
from faircast.methods.base import Request
from faircast.methods.settings import CCPADMM, PSA, SCA, SDR
from faircast.methods.strategy.max_min import open_textbook
from faircast.model.problem import Problem, normalised_form
from faircast.model.solution import Solution
from faircast.model.validation import whole_number
from faircast.model.watch import Watch

MethodArgument = str | PSA | SDR | SCA | CCPADMM | Callable[[Problem], ArrayLike]
_BRIEF = 2**20  # users · antennas · groups, up to which a search ends before anyone presses Ctrl-C


def solve(
    problem: Problem,
    method: MethodArgument = "fast",
    *,
    effort: Effort = "normal",
    certify: Certify = False,
    start: Solution | ArrayLike | None = None,
    seed: int = 0,
    time_limit: float | None = None,
) -> Solution:
    """Max-min fair beamforming: make the smallest SINR / weight as high as the method can.

    Args:
        method: "fast", "ccp-admm", "psa", "psa-paper", "sdr", "sca", "rzf", "zf" or "mrt";
            settings such as `PSA(step=0.02)`; or a function from a `Problem` to (antennas, groups)
            beamformers. If those exceed the power limits, they are scaled down, with a warning.
        effort: "thorough" searches beyond the first local optimum. It always certifies.
        certify: True adds a proven upper bound: the semidefinite relaxation's value, to 0.01 dB,
            or some tenths in an overloaded system. "tight" is ten times closer, and "cheap" quicker
            and looser.
        start: A warm start: beamformers, or an earlier result, whose groups are matched by label.
        seed: The same seed gives the same bits.
        time_limit: Seconds, after which the best beamformers so far are returned.
    """
    textbook = problem._textbook if isinstance(problem, Problem) and certify is False else None
    is_usual = type(method) is type(effort) is str and method == "fast" and effort == "normal"
    if textbook is None or not is_usual:
        solver = Solver(normalised_form(problem), method, effort, certify, seed)
        return solver.solve(problem, start, Watch(time_limit))
    # Building a solver takes half as long as a small search, so that waits until more is needed.
    registry.load("fast")
    seed, watch = whole_number(seed, "seed", 0), Watch(time_limit)
    given = None if start is None else read_start(by_label(start, problem.group_labels), textbook)
    request = Request(watch, seed, given, None, 1.0, (problem._rows, problem.noise))
    brief = textbook.channels.size * textbook.group_count <= _BRIEF
    found = watch.run(functools.partial(open_textbook, textbook, request), brief=brief)
    if not isinstance(found, dict):
        solver = Solver(normalised_form(problem), method, effort, certify, seed)
        return solver.solve(problem, given, watch, found)
    found["groups"], found["group_labels"] = problem.groups, problem.group_labels
    found["method"], found["seed"], found["seconds"] = method, seed, watch.seconds
    return result(Solution, found)
