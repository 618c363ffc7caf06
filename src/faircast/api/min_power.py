"""`minimize_power`: the least power that meets SINR targets, or a proof that none does."""

from collections.abc import Callable

from numpy.typing import ArrayLike

from faircast.api.options import Certify, Effort
from faircast.api.solver import Solver
from faircast.methods.settings import CCPADMM, SCA, SDR
from faircast.model.problem import QosProblem, normalised_form
from faircast.model.solution import PowerSolution, Solution
from faircast.model.watch import Watch


def minimize_power(
    problem: QosProblem,
    method: str | SDR | SCA | CCPADMM | Callable[[QosProblem], ArrayLike] = "fast",
    *,
    effort: Effort = "normal",
    certify: Certify = False,
    start: PowerSolution | Solution | ArrayLike | None = None,
    seed: int = 0,
    time_limit: float | None = None,
) -> PowerSolution:
    """Power minimisation: meet every SINR target with as little total power as the method can.

    Without such beamformers the status is `infeasible`, if that is proven, or else `undecided`;
    `shortfall_db` then says how far the targets must drop. `method` is "fast", "ccp-admm", "sdr",
    "sca" or your own function. If that misses the targets, its beams get the least powers that meet
    them, with a warning. `certify` adds a lower bound on the power. The rest is as in `solve`.
    """
    shape = normalised_form(problem, QosProblem)
    solver = Solver(shape, method, effort, certify, seed, least_power=True)
    return solver.minimize(problem, start, Watch(time_limit))
