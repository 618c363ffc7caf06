"""A Gaussian channel error. User k's noise gains Σₙ vₖₙ sentₙ, and B_g gains Σₖ μₖ diag(vₖ)."""

import numpy as np

from faircast.kernels.structs import FloatMatrix, Floats
from faircast.kernels.vectors import add, dot
from faircast.methods.fast.objective import measure_sent
from faircast.methods.fast.state import Duals, Search, Term
from faircast.model.hearing import Links
from faircast.model.normalised import Normalised
from faircast.model.reception import Spread


class Gaussian(Term):
    title = "the Gaussian error"

    variance: FloatMatrix  # (users, antennas or 1), in the caller's order

    def disturb(self, search: Search, beams: Floats) -> None:
        point, uniform = search.point, self.variance.shape[1] == 1
        if not uniform:
            measure_sent(search, beams)
        for k in range(len(self.variance)):
            variance = self.variance[search.order[k]]
            point.disturbance[k] += (
                variance[0] * point.power if uniform else dot(variance, point.sent)
            )

    def charge(self, search: Search, duals: Duals) -> None:
        for k in range(len(self.variance)):
            variance = self.variance[search.order[k]]
            if len(variance) == 1:
                duals.everywhere += duals.listeners[k] * variance[0]
            else:
                add(duals.antennas, duals.listeners[k], variance)


def build(problem: Normalised, search: Search) -> Term:
    assert isinstance(problem.error, Spread)
    if (links := problem.part(Links)) is not None and links.gains is not None:
        return Term()  # the leak differs from link to link, so their term has it
    return Gaussian(variance=np.ascontiguousarray(problem.error.variance))
