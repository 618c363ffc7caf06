"""Caps on what protected receivers get. They listen like users, at their limits' multipliers."""

import numpy as np

from faircast.kernels.structs import Floats, Ints, Matrix, Struct
from faircast.kernels.vectors import power
from faircast.methods.fast.state import Cluster, Duals, Search, Term, beams_of
from faircast.model.normalised import Normalised

_NULL_DUAL = 1e8  # of the other multipliers: B_g⁻¹ then all but keeps to the nulls by itself


class Caps(Term):
    title = "interference limits"

    limits: Ints  # (receivers,): each one's place among the budgets

    def add_use(self, search: Search, beams: Floats) -> None:
        point, users = search.point, len(search.weights)
        for row in range(search.rank * (len(search.edges) - 1)):
            for receiver in range(len(self.limits)):
                point.used[self.limits[receiver]] += power(point.received[row, users + receiver])

    def charge(self, search: Search, duals: Duals) -> None:
        for receiver in range(len(self.limits)):
            duals.listeners[len(search.weights) + receiver] = duals.limits[self.limits[receiver]]


class Forbidden(Struct):
    cluster: Cluster
    rows: Matrix  # (nulls, dimensions), orthonormal


class Nulls(Caps):
    """Some caps are zero. No multiplier can enforce that, so every step is projected."""

    nulled: Ints  # which receivers
    forbidden: tuple[Forbidden, ...]  # for each cluster

    def charge(self, search: Search, duals: Duals) -> None:
        users = len(search.weights)
        for receiver in range(len(self.limits)):
            duals.listeners[users + receiver] = duals.limits[self.limits[receiver]]
        for receiver in self.nulled:
            duals.listeners[users + receiver] = _NULL_DUAL if duals.for_curvature else 0.0

    def confine(self, search: Search, vector: Floats) -> None:
        for each in self.forbidden:
            cluster, nulls = each.cluster, each.rows
            beams = beams_of(search, cluster.first_group, cluster.end_group, vector, search.rank)
            for beam in range(len(beams)):
                for null in range(len(nulls)):
                    leak = 0j
                    for n in range(nulls.shape[1]):
                        leak += nulls[null, n] * beams[beam, n]
                    for n in range(nulls.shape[1]):
                        beams[beam, n] -= leak * nulls[null, n].conjugate()


def build(problem: Normalised, search: Search) -> Term:
    receivers = problem.limits.receivers
    assert receivers is not None
    if not problem.has_nulls:
        return Caps(limits=receivers.limits)
    forbidden = tuple(
        Forbidden(cluster=each, rows=np.ascontiguousarray(problem.nulls_on(each.antennas)))
        for each in search.clusters
    )
    nulled = np.flatnonzero(receivers.nulled)
    return Nulls(limits=receivers.limits, nulled=nulled, forbidden=forbidden)
