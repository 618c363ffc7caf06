"""What phase shifters and surfaces share: the variables are angles, and then complex *weights*.

The preconditioner is (Λ + JᵀJ)⁻¹, by Woodbury's identity. It is B_g in these variables: Λ is the
diagonal that power and the circle give, and J has what each listener hears of other groups' beams.
"""

import math
from typing import Any

import numpy as np

from faircast.kernels import native
from faircast.kernels.allocation import real_room, room
from faircast.kernels.compiler import kernel
from faircast.kernels.native import never_inline, part, reals
from faircast.kernels.structs import Complexes, FloatMatrix, Floats, hook
from faircast.kernels.vectors import add, assign, clipped, dot, fill
from faircast.methods.fast.objective import noise_dual, send_back
from faircast.methods.fast.start import random_angle
from faircast.methods.fast.state import Parametrisation, Search, active
from faircast.model.normalised import Normalised

STIFF = 1000.0  # a listener's multiplier times its gain, below which J costs more than it saves
_FAINT = 2.0  # likewise: such a listener gets no row in J
_TURNED = 30.0  # the stiffness times 1 − cos(the angles' change), at which J is formed again
_MOST_ROWS, _MOST_ENTRIES = 512, 2**22  # of J, which then has only the stiffest listeners
_LOWER, _TRANSPOSED, _RIGHT, _GENERAL = map(ord, "LTRN")


class Phases(Parametrisation):
    bits: int  # 0 if any angle is allowed
    start: int  # of the weights, among the variables
    frozen: bool  # whether the angles stand still
    pulled: bool  # whether `rewards` draw them toward the grid
    rewards: Floats  # (phases,): on cos(2^bits · angle)
    units: Complexes  # (phases,): e^(i · angle), like the next three
    harmonics: Complexes  # their 2^bits-th powers
    slopes: Complexes  # the objective's gradient in them
    anchors: Complexes  # as they were when J was formed

    stale: bool  # whether the preconditioner is to be formed again
    stiffness: float  # the largest in J
    curvatures: Floats  # (variables,): Λ, in the unit of `search.factored`
    roots: Floats  # Λ^(-½), and 0 for what stands still
    rows: int  # in use, of the next two
    stiff: FloatMatrix  # (rows, variables): V, where the inverse is Λ^(-½) (I − VᵀV) Λ^(-½)
    overlaps: FloatMatrix  # (rows, rows)

    @hook
    def load(self, search: Search) -> None:
        """Take on the search's order of the users."""

    @hook
    def draw(self, search: Search) -> None:
        """Set `search.phases` for a start that has none. `search.best` holds any beams of it."""

    @hook
    def fit(self, search: Search, weights: Floats) -> None:
        """Set the weights that come nearest to `search.beams`, and `size`."""

    @hook
    def form(self, search: Search, weights: Floats) -> None:
        """Set the beams and the channels, from `units` and the weights."""

    @hook
    def turn(self, search: Search, index: int, change: complex) -> None:
        """Add to one of `units`, and update what `form` sets."""

    @hook
    def gather(self, search: Search, gradient: Floats, out: Floats) -> None:
        """The adjoint of `form`: set `slopes`, and the weights' gradient in `out`."""

    @hook
    def weigh(self, search: Search) -> None:
        """Set `curvatures`."""

    @hook
    def whiten(self, search: Search, gradient: Floats, out: Floats) -> None:
        """Precondition the weights' gradient, if there is a better way."""

    def enter(self, search: Search) -> None:
        _on_circle(reals(self.units), search.phases)
        self.fit(search, part(search.variables, self.start, len(search.variables)))
        turned = 1 - dot(reals(self.units), reals(self.anchors)) / len(self.units)
        if search.memory.pairs == 0 or turned * self.stiffness > _TURNED:
            self.stale, search.memory.pairs = True, 0

    def realise(self, search: Search, variables: Floats) -> None:
        _on_circle(reals(self.units), part(variables, 0, len(self.units)))
        self.form(search, part(variables, self.start, self.size))
        self.penalty = _distance_from_grid(self) if self.pulled else 0.0

    def pull_back(self, search: Search, gradient: Floats, whitened: Floats) -> None:
        _in_variables(self, search, gradient)
        for m in range(len(self.units) if self.pulled else 0):
            gradient[m] += self.rewards[m] * (1 << self.bits) * self.harmonics[m].imag
        if self.stale:
            _factor(self, search)
        scaled, out = part(search.memory.residual, 0, self.size), part(whitened, 0, self.size)
        for i in range(len(out)):
            out[i] = scaled[i] = self.roots[i] * gradient[i]
        for row in range(self.rows):
            add(out, -dot(scaled, self.stiff[row]), self.stiff[row])
        for i in range(len(out)):
            out[i] *= self.roots[i]
        weights = part(out, self.start, self.size)
        self.whiten(search, part(gradient, self.start, self.size), weights)
        for term in search.terms:
            term.confine(search, weights)


@kernel
def _on_circle(parts: Floats, angles: Floats) -> None:
    """Cosines and sines to 1e-15, by series at a quarter of the angle. This vectorises."""
    never_inline()
    for m in range(len(angles)):
        x = 0.25 * (angles[m] - 2 * math.pi * np.rint(angles[m] * (0.5 / math.pi)))
        square, sine, cosine = x * x, 1.0, 1.0
        for n in range(8):
            order = 16 - 2 * n
            sine = 1 - sine * square * (1 / (order * (order + 1)))
            cosine = 1 - cosine * square * (1 / (order * (order - 1)))
        sine, cosine = 2 * x * sine * cosine, cosine * cosine - square * sine * sine
        parts[2 * m], parts[2 * m + 1] = cosine * cosine - sine * sine, 2 * sine * cosine


@kernel
def random_unit(search: Search, index: int) -> complex:
    angle = search.handedness * random_angle(search.seed, index)
    return complex(math.cos(angle), math.sin(angle))


@kernel
def dual_unit(search: Search) -> float:
    """The objective's curvature, for a unit of Λ."""
    return 2 * noise_dual(search) * search.mean_dual


@kernel
def _distance_from_grid(free: Phases) -> float:
    harmonics, penalty = free.harmonics, 0.0
    assign(reals(harmonics), 1.0, reals(free.units))
    for _ in range(free.bits):
        for m in range(len(harmonics)):
            harmonics[m] *= harmonics[m]
    for m in range(len(harmonics)):
        penalty += free.rewards[m] * (1 - harmonics[m].real)
    return penalty


@kernel
def _in_variables(free: Phases, search: Search, gradient: Floats) -> None:
    never_inline()
    given, units, slopes = active(search, search.memory.residual), free.units, free.slopes
    assign(given, 1.0, gradient)
    free.gather(search, given, part(gradient, free.start, free.size))
    fill(part(gradient, len(units), free.start), 0.0)
    for m in range(len(units)):
        gradient[m] = units[m].real * slopes[m].imag - units[m].imag * slopes[m].real


@kernel
def _factor(free: Phases, search: Search) -> None:
    size, count, unit = free.size, len(free.units), dual_unit(search)
    free.weigh(search)
    assign(reals(free.anchors), 1.0, reals(free.units))
    for m in range(count if free.pulled else 0):
        free.curvatures[m] += free.rewards[m] * 4.0**free.bits / unit
    for i in range(size):
        still = i < free.start and (free.frozen or i >= count)
        free.roots[i] = 0.0 if still else 1 / math.sqrt(free.curvatures[i] + 1e-280)
    rows = _form_rows(free, search, _least_stiffness(free, search))
    stiff, overlaps, width, side = free.stiff, free.overlaps, free.stiff.shape[1], len(free.stiff)
    free.stale, free.rows = False, 0
    if rows:
        first = free.start if free.frozen else 0  # the columns before it are zero
        size, moving = size - first, part(reals(stiff), first, stiff.size)
        native.dsyrk(_LOWER, _TRANSPOSED, rows, size, 1.0, moving, width, 0.0, overlaps, side)
        for row in range(rows):
            overlaps[row, row] += 1 + 1e-12 * overlaps[row, row]
        free.rows = 0 if native.dpotrf(_LOWER, rows, overlaps, side) else rows
        ways = _RIGHT, _LOWER, _TRANSPOSED, _GENERAL
        native.dtrsm(*ways, size, free.rows, 1.0, overlaps, side, moving, width)


@kernel
def _least_stiffness(free: Phases, search: Search) -> float:
    """That a listener needs for its rows in J, so that they all fit."""
    duals, beams, free.stiffness = search.factored.listeners, _beam_count(search), 0.0
    for k in range(len(duals) if len(free.stiff) else 0):
        free.stiffness = clipped(duals[k] * search.gains[k], free.stiffness, math.inf)
    if free.stiffness < STIFF:
        free.stiffness = 0.0
        return math.inf
    least, rows = 0.5 * _FAINT, len(free.stiff) + 1
    while rows > len(free.stiff):
        least, rows = 2 * least, 0
        for k in range(len(duals)):
            heard = beams - search.rank * (search.group_of[k] >= 0)
            rows += 2 * heard * (duals[k] * search.gains[k] > least)
    return least


@kernel
def _beam_count(search: Search) -> int:
    return search.rank * (len(search.edges) - 1)


@kernel
def _form_rows(free: Phases, search: Search, least: float) -> int:
    """J Λ^(-½). A row is the gradient of one part of one amplitude, so it is pulled back alike."""
    duals, received, rows = search.factored.listeners, search.point.received, 0
    fill(reals(received), 0.0)
    for k in range(len(duals)):
        for half in range(2 * _beam_count(search) if duals[k] * search.gains[k] > least else 0):
            beam = half >> 1
            if search.group_of[k] != beam // search.rank:
                row = free.stiff[rows]
                received[beam, k] = math.sqrt(duals[k]) * (1j if half & 1 else 1 + 0j)
                send_back(search, row)
                _in_variables(free, search, row)
                for i in range(free.size):
                    row[i] *= free.roots[i]
                received[beam, k], rows = 0j, rows + 1
    return rows


def shared_fields(problem: Normalised, search: Search) -> dict[str, Any]:
    """Where users have several rows, the search's own do not show what they hear: J is left out."""
    count, size = len(search.phases), len(search.variables)
    leaks = problem.group_count > 1 or problem.limits.receivers is not None
    wanted = 2 * search.point.received.size * (leaks and problem.many_rows is None)
    rows = min(wanted, _MOST_ROWS, _MOST_ENTRIES // size)
    circles, diagonals = room(4, count), real_room(2, size)
    return {
        "bits": problem.hardware.searched_bits,
        "start": size - len(search.beams),
        "rewards": real_room(count),
        **dict(zip(("units", "harmonics", "slopes", "anchors"), circles, strict=True)),
        **dict(zip(("curvatures", "roots"), diagonals, strict=True)),
        "stiff": real_room(rows, size),
        "overlaps": real_room(rows, rows),
    }
