"""The default method at its normal effort: which searches to run, on one problem or a stack."""

import math

from faircast.kernels.grading import Exact
from faircast.kernels.structs import compiled_hooks
from faircast.methods.base import Outcome, Request, Start
from faircast.methods.fast import plans, retries, safeguards, state
from faircast.methods.fast.goal import MAX_MIN, Goal
from faircast.methods.fast.pipeline import solve_items
from faircast.methods.fast.running import Found, Run, search, search_once
from faircast.methods.fast.search import Rounds
from faircast.methods.fast.targets import LEAST_POWER, at_the_power_of
from faircast.model.arrays import FloatArray, row_power
from faircast.model.hardware import PhaseShifters
from faircast.model.hearing import Links
from faircast.model.normalised import Normalised
from faircast.model.watch import Watch

STIFF = 1e9  # μ‖h‖², beyond which rounding slows the search
# SNRs: from which a search with combiners goes in stages, where these begin, and their factor.
_LOUD, _CALM, _LOUDER = 5000.0, 100.0, 6.0


def prepare() -> None:
    solve_items.load()
    for _, entry in (*compiled_hooks(Rounds), *compiled_hooks(Exact)):
        entry.load()


def maximise(problem: Normalised, request: Request) -> Outcome:
    return search_stack(problem.stacked(), request).outcome()


def minimise(problem: Normalised, request: Request) -> Outcome:
    """Directions for the least power: the same search, with the power tuned until ratios are 1."""
    if request.start is not None and problem.is_rugged:
        problem = at_the_power_of(problem, request.start)
    return search_stack(problem.stacked(), request, LEAST_POWER).outcome()


def run_for(stack: Normalised, watch: Watch, seed: int, start: Start | None, goal: Goal) -> Run:
    if stack.parts and stack.hardware is not None:
        if start is not None and start.phases is not None:
            return Run(plans.FINISH, watch, seed, start, None, goal)
        is_free = isinstance(stack.hardware, PhaseShifters) and stack.hardware.bits is None
        races = retries.WITH_FREE_SHIFTERS if is_free else retries.WITH_HARDWARE
        return Run(races[0].schedule, watch, seed, start, None, goal, races)
    if start is not None:
        return Run(plans.WARM, watch, seed, start, None, goal, goal.retries)
    if _combines(stack):
        return Run(
            plans.THROUGH, watch, seed, None, None, goal, retries.WITH_COMBINERS + goal.retries
        )
    if stack.many_rows is not None:
        return Run(
            plans.ROUGH, watch, seed, None, None, goal, retries.WITH_MANY_ROWS + goal.retries
        )
    _, users, antennas = stack.channels.shape
    further = len(stack.limits.budgets) - 1  # each limit fixes one real unknown
    lean = plans.LEAN_WITH_LIMITS if further else plans.LEAN
    schedule = plans.COLD if users > antennas - further / 2 else lean
    return Run(schedule, watch, seed, None, None, goal, retries.AFTER_A_COLD_START + goal.retries)


def solve_plain(
    stack: Normalised, noise: FloatArray, watch: Watch, seed: int, start: Start | None
) -> Found:
    """Textbook problems in the caller's units, from their values to their SINRs in one call.

    An item whose stiffness comes out above `STIFF` is better solved by `search_stack`.
    """
    return search_once(stack, run_for(stack, watch, seed, start, MAX_MIN), noise)


def search_stack(stack: Normalised, request: Request, goal: Goal = MAX_MIN) -> Found:
    """A problem's result does not depend on the others in the stack."""
    run = run_for(stack, request.watch, request.seed, request.start, goal)
    levels = quieter_levels(stack) if run.start is None and aligns(stack) else []
    found = _through(levels, stack, run) if levels else search(stack, run)
    for item, ending in enumerate(found.ending.tolist()):
        if ending == state.STOPPED or found.stiffness.item(item) > STIFF:
            _safeguard(stack.select(item), found, item, run)
    return found


def _combines(problem: Normalised) -> bool:
    return isinstance(links := problem.many_rows, Links) and links.rows.shape[2] > 1


def aligns(problem: Normalised) -> bool:
    """Whether receivers can null what is left of the interference, if the beams align it."""
    return _combines(problem) and problem.group_count > 1 and problem.hardware is None


def quieter_levels(problem: Normalised, loud: float = _LOUD) -> list[float]:
    """Rising shares of the power, at which a search is to begin if the SNR is above `loud`.

    The valleys in which interference is nulled are then too narrow to find. So start where they
    are wide, and follow one up.
    """
    loudness = problem.weights.max() / (problem.weights / row_power(problem.channels)).sum()
    count = math.ceil(math.log(loudness / _CALM, _LOUDER)) if loudness > loud else 0
    return [(_CALM / loudness) ** (left / count) for left in range(count, 0, -1)]


def _through(levels: list[float], stack: Normalised, run: Run) -> Found:
    steps = 0
    for level in levels:
        if not run.watch.stop[0]:
            found = search(run.goal.at_lower_snr(stack, level), run)
            run = run._replace(schedule=plans.WARM, start=found.start(), retries=run.goal.retries)
            steps += found.steps.item()
    found = search(stack, run)
    found.steps[:] += steps
    if run.start is not None and run.watch.stop[0]:
        safeguards.offer(stack.select(0), found, 0, run.start.beams[0], run.goal)
    return found


def _safeguard(problem: Normalised, found: Found, item: int, run: Run) -> None:
    """At an SNR beyond the search's digits, the best directions are those at a lower one."""
    start = run.start and safeguards.as_sendable(problem, run.start.select(item))
    candidates = [start.beams] if start else []  # the search may have been stopped before it
    if (hardware := problem.hardware) is not None:  # it could not send any other beams
        if start and not found.beams[item].any():
            found.beams[item], found.phases[item] = start.beams, start.phases
        if not found.beams[item].any():
            phases = found.phases[item] = hardware.copied(safeguards.regularised(problem))
            found.beams[item] = hardware.nearest(safeguards.regularised(problem.at(phases)), phases)
        return
    if not run.watch.stop[0]:
        at_lower_snr = run.goal.at_lower_snr(problem, 0.1 * STIFF / found.stiffness[item])
        beams = search_stack(at_lower_snr.stacked(), Request(run.watch, run.seed), run.goal).beams[
            0
        ]
        candidates += [beams, safeguards.without_leaks(problem, beams)]
    for beams in (*candidates, safeguards.regularised(problem)):
        safeguards.offer(problem, found, item, beams, run.goal)
