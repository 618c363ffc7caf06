"""`channel_gradient`: how the optimum changes with the channels."""

import numpy as np

from faircast.api.options import read_start
from faircast.methods.base import Request, Start
from faircast.methods.fast import plans
from faircast.methods.fast.running import Run, search_once
from faircast.model.arrays import ComplexArray, own_beams
from faircast.model.callers import term
from faircast.model.declarations import LIMITS
from faircast.model.definition import models_in, refuse_unsupported
from faircast.model.errors import InputError
from faircast.model.links import ManyRows
from faircast.model.problem import Problem, normalised_form
from faircast.model.solution import Solution
from faircast.model.watch import Watch

_SUPPORTS = (*LIMITS, "interference", "serving", "two_beams", "gaussian")


def channel_gradient(problem: Problem, solution: Solution) -> ComplexArray:
    """The best objective's gradient, shaped like `problem.channels`: (users, antennas).

    A small change Δ of the channels moves the objective by `np.vdot(gradient, Δ).real`, as the
    beams follow it. That is about the local optimum at `solution`, from whose multipliers it comes.
    In the H of `Problem.from_columns`, the gradient is this one's conjugate transpose.
    """
    normalised = normalised_form(problem)
    if isinstance(problem.channels, ManyRows):  # even of one row a user: its axes would be lost
        kind = term(type(problem.channels).__name__)
        raise InputError(f"channel_gradient takes a plain matrix of channels, and not {kind}.")
    refuse_unsupported("channel_gradient", _SUPPORTS, models_in(normalised), {})
    if not isinstance(solution, Solution):
        kind = type(solution).__name__
        raise InputError(f"solution must be what solve returned for the problem, but is a {kind}.")
    start = read_start(solution, normalised)
    assert start is not None
    if solution.upper_bound is not None:  # its multipliers are the bound's
        start = Start(start.beams)
    # The multipliers settle later than the objective does, so the search goes on a little.
    found = search_once(normalised, Run(plans.POLISH, start), Request(Watch(), solution.seed))
    assert found.multipliers is not None and found.merit is not None
    beams, multipliers = normalised.at_full_power(found.beams), found.multipliers
    heard = normalised.hear(beams)
    shares = multipliers * heard.disturbance / (multipliers @ heard.disturbance)
    own = own_beams(normalised.groups, beams, normalised.rank)
    slopes = np.where(own, 1 / heard.signal[:, None], -1 / heard.disturbance[:, None])
    factors = 2 * found.merit * shares * np.sqrt(normalised.limits.total / problem.noise)
    return factors[:, None] * (slopes * (normalised.channels @ beams)) @ beams.conj().T
