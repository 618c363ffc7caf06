"""`upper_bound`: a proof without an answer."""

import dataclasses

import numpy as np

from faircast.model.callers import term
from faircast.model.errors import InputError
from faircast.model.problem import Problem, normalised_form
from faircast.model.solution import Bound
from faircast.model.watch import Watch
from faircast.relaxation import bounds
from faircast.relaxation.bounds import Way


def upper_bound(
    problem: Problem, *, tight: bool | None = None, time_limit: float | None = None
) -> Bound:
    """A proven upper bound on the objective of any beamformers within the problem's limits.

    Args:
        tight: False for a cheap and loose certificate. By default, the semidefinite relaxation's
            value. True insists on the interior-point method for it, however many the users.
        time_limit: Seconds. A bound that is cut short is looser, and still valid.
    """
    normalised = normalised_form(problem)
    if not isinstance(tight, bool | np.bool_ | None):
        raise InputError(
            f"tight must be {term('True')}, {term('False')} or {term('None')}, but is {tight!r}."
        )
    way = Way.BEST if tight is None else Way.TIGHT if tight else Way.CHEAP
    bounds.require_memory_for(normalised, way)
    watch, brief = Watch(time_limit), bounds.is_brief(normalised, way)
    bound = watch.run(lambda: bounds.find_bound(normalised, way, watch), brief=brief)
    if bound.errors is None:
        return bound
    scales = np.sqrt(problem._user_noise / normalised.limits.total)[:, None]
    return dataclasses.replace(bound, errors=bound.errors * scales)
