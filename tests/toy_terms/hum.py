"""The toy model's part in the search."""

import numpy as np

from faircast.kernels.structs import Floats
from faircast.methods.fast.state import Duals, Search, Term


class Humming(Term):
    title = "the hum"

    levels: Floats  # (users,), in the caller's order

    def disturb(self, search: Search, beams: Floats) -> None:
        for k in range(len(self.levels)):
            search.point.disturbance[k] += self.levels[search.order[k]] * search.point.power

    def charge(self, search: Search, duals: Duals) -> None:
        for k in range(len(self.levels)):
            duals.everywhere += duals.listeners[k] * self.levels[search.order[k]]


def build(problem, search):
    return Humming(levels=np.ascontiguousarray(problem.error.variance[:, 0]))
