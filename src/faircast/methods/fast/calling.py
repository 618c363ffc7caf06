"""A utility whose value comes from Python. `own_goal.py` has that side."""

import math
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from faircast.kernels.native import part, reals
from faircast.kernels.structs import Floats, Matrix
from faircast.kernels.vectors import assign
from faircast.methods.fast.multipliers import imbalance
from faircast.methods.fast.objective import noise_dual
from faircast.methods.fast.state import Duals, Inverse, Search, Utility

MERGE, RENEW, APPRAISE, JUDGE = range(4)


def _declare_call(_: Any, address: Any, event: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        shape = ir.FunctionType(ir.VoidType(), [ir.IntType(64)])
        builder.call(builder.inttoptr(values[0], shape.as_pointer()), [values[1]])
        return context.get_dummy_value()

    return types.void(types.int64, types.int64), generate


_call = intrinsic(_declare_call)


class Calling(Utility):
    title = "a goal of your own"

    callback: int  # the address of a C function of one of the four events
    error: float  # `renew`'s
    unsent: int  # a limit whose use is always 1, so that the beams may stay under the others
    first: int  # the first probe's place among the listeners
    pulls: Matrix  # (beams, probes): the objective's gradient in what the probes receive
    power_dual: float  # and its slope in the beams' power
    leak_duals: Floats  # (probes,): for the preconditioner

    def add_use(self, search: Search, beams: Floats) -> None:
        search.point.used[self.unsent] += 1.0

    def merge(self, search: Search) -> None:
        search.point.value = -math.inf
        _call(self.callback, MERGE)

    def charge(self, search: Search, duals: Duals) -> None:
        end = self.first + len(self.leak_duals)
        for p in range(len(self.leak_duals)):
            duals.listeners[self.first + p] = self.leak_duals[p] if duals.for_curvature else 1.0
        if not duals.for_curvature:
            duals.everywhere += 2 * self.power_dual
            for beam in range(len(self.pulls)):
                heard = part(search.point.received[beam], self.first, end)
                assign(reals(heard), 1.0, reals(self.pulls[beam]))
        elif self.power_dual > 0:
            duals.everywhere += self.power_dual / noise_dual(search)

    def renew(self, search: Search, error: float) -> None:
        self.error = error
        _call(self.callback, RENEW)

    def appraise(self, search: Search) -> None:
        search.progress.merit = -math.inf
        _call(self.callback, APPRAISE)

    def judge(self, search: Search) -> None:
        point = search.point
        search.progress.spread = point.load * noise_dual(search) * imbalance(point.limits)
        _call(self.callback, JUDGE)


class EachBeam(Inverse):
    """B_g⁻¹ with each beam's own multipliers, since a probe may want one beam and not another."""

    title = Calling.title

    inners: tuple[Inverse, ...]  # one for each of the cluster's groups
    first: int  # the first probe's place among the listeners
    leak_duals: Floats  # (groups · probes,), over the mean multiplier of the power
    duals: Floats  # (listeners,), scratch

    def factor(self, duals: Floats) -> None:
        count = len(duals) - self.first
        assign(self.duals, 1.0, duals)
        for inner in self.inners:
            own = part(self.leak_duals, inner.cluster.first_group * count, len(self.leak_duals))
            assign(part(self.duals, self.first, len(duals)), 1.0, own)
            assign(inner.diagonal, 1.0, self.diagonal)
            inner.factor(self.duals)

    def apply(self, first_group: int, end_group: int, out: Matrix, rows: Matrix) -> None:
        rank = len(rows) // (end_group - first_group)
        for g in range(first_group, end_group):
            first, end = (g - first_group) * rank, (g - first_group + 1) * rank
            inner = self.inners[g - self.cluster.first_group]
            inner.apply(g, g + 1, part(out, first, end), part(rows, first, end))
