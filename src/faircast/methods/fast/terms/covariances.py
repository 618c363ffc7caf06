"""Covariances: a user's rows are the paths of a factor, and their powers add."""

from faircast.kernels.native import view
from faircast.kernels.structs import Floats
from faircast.kernels.vectors import power, scaled
from faircast.methods.fast.objective import TINY
from faircast.methods.fast.state import Search, Term
from faircast.methods.fast.terms import rows
from faircast.methods.fast.terms.rows import (
    Rows,
    beam_count,
    counted,
    receive_rows,
    send_back_rows,
    width_for,
)
from faircast.model.hearing import Links
from faircast.model.normalised import Normalised


class Summed(Rows):
    def hear(self, search: Search, beams: Floats) -> None:
        total, point, width = len(self.rows), search.point, width_for(search)
        received = view(self.received, 0, total, width)
        receive_rows(self, search, beams)
        for k in range(len(point.signal)):
            point.signal[k], first = TINY, search.order[k] * self.links
            for c in range(beam_count(search)):
                heard = 0.0
                for row in range(first, first + self.links):
                    heard += power(received[row, c])
                if c // search.rank != search.group_of[k]:
                    point.disturbance[k] += heard
                else:
                    point.signal[k] += heard * counted(search, c % search.rank)

    def pull(self, search: Search, beams: Floats, gradient: Floats) -> None:
        total, count = len(self.rows), beam_count(search)
        received = view(self.received, 0, total, width_for(search))
        slopes = view(self.slopes, 0, count, total)
        for k in range(len(search.weights)):
            first = search.order[k] * self.links
            for c in range(count):
                reward = search.rewards[k] * counted(search, c % search.rank)
                slope = (
                    reward if c // search.rank == search.group_of[k] else search.slopes.listeners[k]
                )
                for row in range(first, first + self.links):
                    slopes[c, row] = scaled(received[row, c].conjugate(), slope)
        send_back_rows(self, search, gradient)


def build(problem: Normalised, search: Search) -> Term:
    paths = problem.all_rows
    return rows.kept_term(Summed, Links(paths[..., None, :]), search, paths.shape[1])
