"""`solve`: one max-min fair problem, by any method."""

from collections.abc import Callable

from numpy.typing import ArrayLike

from faircast.api.options import Certify, Effort
from faircast.api.solver import Solver
from faircast.methods.settings import CCPADMM, PSA, SCA, SDR
from faircast.model.problem import Problem, normalised_form
from faircast.model.solution import Solution
from faircast.model.watch import Watch

MethodArgument = str | PSA | SDR | SCA | CCPADMM | Callable[[Problem], ArrayLike]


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
    solver = Solver(normalised_form(problem), method, effort, certify, seed)
    return solver.solve(problem, start, Watch(time_limit))
