"""Limits on sets of antennas. B_g's diagonal gains each antenna's limits' multipliers."""

from faircast.kernels.structs import Floats, IntMatrix
from faircast.methods.fast.objective import measure_sent
from faircast.methods.fast.state import Duals, Search, Term
from faircast.model.normalised import Normalised


class AntennaLimits(Term):
    title = "per-antenna and per-site limits"

    sets: IntMatrix  # (layers, antennas): the limits that each antenna counts toward

    def add_use(self, search: Search, beams: Floats) -> None:
        measure_sent(search, beams)
        sent = search.point.sent
        for layer in range(len(self.sets)):
            for n in range(len(sent)):
                search.point.used[self.sets[layer, n]] += sent[n]

    def charge(self, search: Search, duals: Duals) -> None:
        for layer in range(len(self.sets)):
            for n in range(len(duals.antennas)):
                duals.antennas[n] += duals.limits[self.sets[layer, n]]


def build(problem: Normalised, search: Search) -> Term:
    return AntennaLimits(sets=problem.limits.sets)
