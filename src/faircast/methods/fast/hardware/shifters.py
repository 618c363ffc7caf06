"""Phase shifters: beams = digital @ analog, with a row for each beam and for each chain."""

import math

import numpy as np

from faircast.kernels.allocation import room
from faircast.kernels.clock import must_stop
from faircast.kernels.compiler import kernel, view_kernel
from faircast.kernels.dense import adjoint, gram, multiply, whiten
from faircast.kernels.native import never_inline, part, reals, view
from faircast.kernels.structs import Complexes, Floats, Ints, Matrix
from faircast.kernels.vectors import (
    add,
    assign,
    clipped,
    dot,
    fill,
    inner_product,
    power,
    scale,
    scaled,
)
from faircast.methods.fast.hardware.phases import Phases, random_unit, shared_fields
from faircast.methods.fast.hardware.stages import kept_stages
from faircast.methods.fast.start import random_angle
from faircast.methods.fast.state import Parametrisation, Runner, Search, active
from faircast.model.hardware import PhaseShifters
from faircast.model.normalised import Normalised

_ALIGNMENTS = 16  # of a start's phases to the digital beams; each costs more than a step
_IDLE = 0.1  # of a shifter's mean power: it keeps an idle chain's phases calm


class Shifters(Phases):
    title = "phase shifters"

    places: Ints  # (phases,): each one's position in `analog`, flattened
    analog: Matrix  # (chains, antennas), like the next
    products: Matrix  # scratch
    columns: Matrix  # (antennas, chains), scratch like the rest
    square: Matrix  # (chains, chains), like the next two
    triangle: Matrix
    root: Matrix
    mixed: Complexes  # room for (beams, chains)

    def draw(self, search: Search) -> None:
        search.rank = search.final_rank
        wanted = _beams(self, search)
        assign(reals(wanted), 1.0, search.best)
        for beam in range(len(wanted)):
            parts = reals(wanted[beam])
            scale(parts, 1 / math.sqrt(dot(parts, parts) + 1e-280))
        if len(self.places) >= 2 * wanted.size:
            _split(self, search, wanted)
        else:
            _mix(self, search, wanted)
            for _ in range(_ALIGNMENTS):
                self.fit(search, part(search.variables, self.start, len(search.variables)))
                _align(self, search, wanted)
                if must_stop(search.stop):
                    break
        for m in range(len(self.units)):
            search.phases[m] = math.atan2(self.units[m].imag, self.units[m].real)

    def fit(self, search: Search, weights: Floats) -> None:
        beams, chains = _beams(self, search), len(self.analog)
        self.size = self.start + 2 * len(beams) * chains
        mixed = view(self.mixed, 0, len(beams), chains)
        _wire(self)
        adjoint(self.columns, self.analog)
        gram(self.square, self.columns)
        for chain in range(chains):
            self.square[chain, chain] *= 1 + 1e-13  # two chains may have the same phases
        whiten(self.root, self.square, self.triangle)
        gram(self.square, self.root)
        multiply(mixed, beams, self.columns)
        multiply(view(weights, 0, len(beams), chains), mixed, self.square)

    def form(self, search: Search, weights: Floats) -> None:
        beams = _beams(self, search)
        _wire(self)
        multiply(beams, view(weights, 0, len(beams), len(self.analog)), self.analog)

    def turn(self, search: Search, index: int, change: complex) -> None:
        beams, digital = _beams(self, search), _digital(self, search)
        chain, n = divmod(self.places[index], beams.shape[1])
        self.units[index] += change
        self.analog[chain, n] += change
        for beam in range(len(beams)):
            beams[beam, n] += digital[beam, chain] * change

    def gather(self, search: Search, gradient: Floats, out: Floats) -> None:
        digital, analog = _digital(self, search), self.analog
        count, chains = digital.shape
        slopes = view(gradient, 0, count, analog.shape[1])
        turned = view(self.mixed, 0, chains, count)
        for beam in range(count):
            for chain in range(chains):
                entry = inner_product(reals(analog[chain]), reals(slopes[beam]))
                view(out, 0, count, chains)[beam, chain] = entry
        adjoint(turned, digital)
        multiply(self.products, turned, slopes)
        flat = view(self.products, 0, 1, analog.size)[0]
        for m in range(len(self.places)):
            self.slopes[m] = flat[self.places[m]]

    def weigh(self, search: Search) -> None:
        digital, duals, antennas = _digital(self, search), search.factored, self.analog.shape[1]
        count, chains = digital.shape
        of_weights = view(part(self.curvatures, self.start, self.size), 0, count, chains)
        fill(reals(of_weights), 0.0)
        for m in range(len(self.places)):
            chain, n = divmod(self.places[m], antennas)
            idle = _IDLE * search.point.power / (len(self.places) * count)
            self.curvatures[m] = 0.0
            for beam in range(count):
                dual = (
                    duals.everywhere + duals.antennas[(beam * antennas + n) % len(duals.antennas)]
                )
                self.curvatures[m] += dual * (idle + power(digital[beam, chain]))
                of_weights[beam, chain] += complex(dual, dual)


@view_kernel
def _beams(free: Shifters, search: Search) -> Matrix:
    """A row for each beam on each sub-band."""
    antennas = free.analog.shape[1]
    return view(search.beams, 0, len(active(search, search.beams)) // (2 * antennas), antennas)


@view_kernel
def _digital(free: Shifters, search: Search) -> Matrix:
    weights = part(search.variables, free.start, free.size)
    return view(weights, 0, len(_beams(free, search)), len(free.analog))


@kernel
def _wire(free: Shifters) -> None:
    never_inline()
    flat = view(free.analog, 0, 1, free.analog.size)[0]
    for m in range(len(free.places)):
        flat[free.places[m]] = free.units[m]


@kernel
def _direction(z: complex) -> complex:
    return scaled(z, 1 / math.sqrt(power(z))) if power(z) > 1e-280 else 1 + 0j


@kernel
def _split(free: Shifters, search: Search, wanted: Matrix) -> None:
    """Two full chains make any beam exactly. Further ones get random phases."""
    pairs = view(free.units, 0, len(free.analog), wanted.shape[1])
    for m in range(len(free.units)):
        free.units[m] = random_unit(search, m)
    for beam in range(len(wanted)):
        peak = 1e-280
        for n in range(wanted.shape[1]):
            peak = clipped(1.1 * power(wanted[beam, n]), peak, math.inf)
        for n in range(wanted.shape[1]):
            entry, share = _direction(wanted[beam, n]), power(wanted[beam, n]) / peak
            offset = complex(math.sqrt(share), search.handedness * math.sqrt(1 - share))
            pairs[2 * beam, n], pairs[2 * beam + 1, n] = entry * offset, entry * offset.conjugate()


@kernel
def _mix(free: Shifters, search: Search, wanted: Matrix) -> None:
    """Each chain takes the phases of a random mixture of the beams. Local optima differ in that."""
    mixture = view(free.mixed, 0, 1, len(free.analog) * len(wanted))[0]
    for i in range(len(mixture)):
        mixture[i] = scaled(random_unit(search, i), random_angle(search.seed + 1, i))
    multiply(free.products, view(mixture, 0, len(free.analog), len(wanted)), wanted)
    flat = view(free.products, 0, 1, free.analog.size)[0]
    for m in range(len(free.places)):
        free.units[m] = _direction(flat[free.places[m]] + scaled(random_unit(search, m), 0.01))


@kernel
def _align(free: Shifters, search: Search, wanted: Matrix) -> None:
    """Turn one phase after another, so that the beams come nearest to those wanted."""
    digital = _digital(free, search)
    excess = view(search.memory.trial, 0, len(wanted), wanted.shape[1])
    multiply(excess, digital, free.analog)
    add(reals(excess), -1.0, reals(wanted))
    for m in range(len(free.places)):
        chain, n = divmod(free.places[m], wanted.shape[1])
        unit, pull = free.units[m], 0j
        for beam in range(len(wanted)):
            weight = digital[beam, chain]
            pull += scaled(unit, power(weight)) - weight.conjugate() * excess[beam, n]
        free.units[m] = _direction(pull)
        for beam in range(len(wanted)):
            excess[beam, n] += digital[beam, chain] * (free.units[m] - unit)


def _new_shifters(array: PhaseShifters, problem: Normalised, search: Search) -> Shifters:
    wiring = array.wiring(problem.antennas).T
    chains, antennas = wiring.shape
    return Shifters(
        **shared_fields(problem, search),
        places=np.flatnonzero(wiring),
        **{name: room(chains, antennas) for name in ("analog", "products")},
        columns=room(antennas, chains),
        **{name: room(chains, chains) for name in ("square", "triangle", "root")},
        mixed=room(len(search.point.received) * problem.subbands * chains),
    )


def build(problem: Normalised, search: Search) -> tuple[Parametrisation, Runner]:
    array, antennas = problem.hardware, problem.channels.shape[-1]
    assert isinstance(array, PhaseShifters)
    is_digital = len(search.phases) >= 2 * problem.group_count * problem.rank * antennas
    digital = "whole" if is_digital and not array.searched_bits else "rough"
    key = Shifters, array.chains, array.subarrays, array.bits
    stages = kept_stages(search, key, lambda: _new_shifters(array, problem, search), digital)
    return stages.free, stages
