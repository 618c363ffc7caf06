"""The compiled entry point: for each problem, check and scale it, order the users, reduce, search,
lift back and grade.
"""

import math

from faircast.kernels.clock import must_stop
from faircast.kernels.compiler import kernel
from faircast.kernels.dense import adjoint, cholesky, divide, gram, multiply
from faircast.kernels.grading import INSIDE
from faircast.kernels.native import never_inline, part, reals, view
from faircast.kernels.structs import Floats, Ints, Matrix, entry_point
from faircast.kernels.vectors import (
    add,
    assign,
    dot,
    fill,
    inner_product,
    power,
    scale,
    scaled,
    smallest,
    total,
)
from faircast.methods.fast.restarts import run_course
from faircast.methods.fast.state import DEPENDENT, INVALID, STOPPED, Stack
from faircast.model.validation import STRONGEST, WEAKEST

_INDEPENDENT = 1e-7  # share of a channel's power outside the others' span, for the Gram route


@entry_point("the solver")
def solve_items(stack: Stack) -> None:
    for item in range(len(stack.merit)):
        stack.merit[item], stack.stiffness[item], stack.steps[item] = 0.0, 0.0, 0
        stack.recorded[item] = 0
        _solve_item(stack, item)
    if stack.watts:
        _grade(stack)


@kernel
def _solve_item(stack: Stack, item: int) -> None:
    channels, beams = stack.sheet.channels[item], stack.sheet.beams[item]
    if not _measure(stack, item) and stack.watts:
        stack.ending[item] = INVALID
        return
    _order_users(stack, channels, stack.weights[item])
    stack.ending[item] = STOPPED
    if must_stop(stack.search.stop):
        fill(reals(beams), 0.0)
        fill(stack.multipliers[item], 0.0)
        assign(stack.duals[item], 1.0, stack.even_duals)
        return
    if not _load_channels(stack, channels):
        stack.ending[item] = DEPENDENT
        return
    if stack.given_rank:
        _load_start(stack, channels, beams)
    fill(reals(beams), 0.0)
    run_course(stack, item)
    if stack.watts:
        stack.search.utility.set_power(stack.search, stack.kept)
    _lift(stack, channels, beams)


@kernel
def _measure(stack: Stack, item: int) -> bool:
    """Set `scales`, and the rows' norms in `keys`. False if an SNR is out of range, or NaN."""
    sheet, valid = stack.sheet, True
    fill(stack.scales, 1.0)
    for k in range(len(stack.keys)):
        row = reals(sheet.channels[item, k])
        gain, square = stack.watts / sheet.noise[item, k] if stack.watts else 1.0, dot(row, row)
        stack.scales[k], stack.keys[k] = math.sqrt(gain), math.sqrt(square)
        valid &= WEAKEST < gain * square / stack.weights[item, k] < STRONGEST
    return valid


@kernel
def _order_users(stack: Stack, channels: Matrix, weights: Floats) -> None:
    """Sort each group by a key that no change of units, order, basis or conjugation alters.

    Random phases are dealt out in this order, so such changes lead to the same local optimum.
    """
    search, keys, centre = stack.search, stack.keys, reals(stack.centre)
    fill(centre, 0.0)
    for k in range(len(keys)):
        add(centre, 1 / keys[k], reals(channels[k]))
    twist = 0.0
    for k in range(len(keys)):
        overlap = inner_product(reals(channels[k]), centre)
        size, norm = 1 / keys[k], keys[k] * stack.scales[k]
        keys[k] = size * overlap.real + math.log(weights[k] / (norm * norm))
        twist += size * overlap.imag * keys[k]
    search.handedness = -1.0 if twist < 0 else 1.0
    for k in range(len(search.order)):
        search.order[k] = stack.by_group[k]
    for g in range(len(search.edges) - 1):
        _sort(part(search.order, search.edges[g], search.edges[g + 1]), keys)
    for k in range(len(keys)):
        search.weights[k] = weights[search.order[k]]


@kernel
def _sort(order: Ints, keys: Floats) -> None:
    """Shell's sort: NumPy's would add seconds of compilation."""
    gap = len(order)
    while gap > 1:
        gap = gap * 4 // 9 if gap > 2 else 1
        for i in range(gap, len(order)):
            user, j = order[i], i
            while j >= gap and keys[order[j - gap]] > keys[user]:
                order[j] = order[j - gap]
                j -= gap
            order[j] = user


@kernel
def _gather(rows: Matrix, columns: Matrix, channels: Matrix, stack: Stack, antennas: Ints) -> None:
    never_inline()
    order = stack.search.order
    for k in range(len(order)):
        row, source, factor = rows[k], channels[order[k]], stack.scales[order[k]]
        for n in range(len(row)):
            row[n] = scaled(source[antennas[n]].conjugate(), factor)
    adjoint(columns, rows)


@kernel
def _load_channels(stack: Stack, channels: Matrix) -> bool:
    """False if they should be reduced to their span, but are too nearly dependent for that."""
    search, span = stack.search, stack.span
    for cluster in search.clusters:
        if stack.reduced:
            _gather(span.rows, span.columns, channels, stack, span.antennas)
            gram(span.gram, span.columns)
            if not cholesky(cluster.columns, span.gram):
                return False
            for k in range(len(channels)):
                if power(cluster.columns[k, k]) < _INDEPENDENT * span.gram[k, k].real:
                    return False
            adjoint(cluster.rows, cluster.columns)
        else:
            _gather(cluster.rows, cluster.columns, channels, stack, cluster.antennas)
    fill(search.gains, 1e-280)
    for cluster in search.clusters:
        first, end = search.edges[cluster.first_group], search.edges[cluster.end_group]
        for k in range(len(channels)):
            gain = dot(reals(cluster.rows[k]), reals(cluster.rows[k]))
            search.gains[k] = gain if gain > search.gains[k] else search.gains[k]
            if first <= k < end:
                search.even[k] = search.weights[k] / gain
    scale(search.even, 1 / total(search.even))
    return True


@kernel
def _exchange(stack: Stack, channels: Matrix, outside: Matrix, inward: bool) -> None:
    """Copy beams between the caller's columns and the search's rows.

    A beam's common phase is free. It leaves so that its group's first user receives a positive
    amplitude.
    """
    never_inline()
    inside = reals(stack.span.beams) if stack.reduced else stack.kept
    rank, at, turns = stack.search.final_rank, 0, not stack.search.utility.keeps_phases
    for cluster in stack.search.clusters:
        antennas = stack.span.antennas if stack.reduced else cluster.antennas
        for row in range(rank * cluster.first_group, rank * cluster.end_group):
            label, beam = stack.labels[row // rank], view(inside, at, 1, len(antennas))[0]
            column, at = rank * label + row % rank, at + len(antennas)
            if inward:
                for n in range(len(antennas)):
                    beam[n] = outside[antennas[n], column]
                continue
            first, amplitude = channels[stack.first_users[label]], 0j
            for n in range(len(antennas)):
                amplitude += first[antennas[n]] * beam[n]
            size = math.sqrt(power(amplitude))
            phase = scaled(amplitude.conjugate(), 1 / size) if size > 0 and turns else 1 + 0j
            for n in range(len(antennas)):
                outside[antennas[n], column] = beam[n] * phase


@kernel
def _load_start(stack: Stack, channels: Matrix, beams: Matrix) -> None:
    span, factor = stack.span, stack.search.clusters[0].columns
    _exchange(stack, channels, beams, True)
    if stack.reduced:
        start = view(stack.kept, 0, len(span.beams), len(span.rows))
        multiply(start, span.beams, span.columns)
        divide(start, factor, False)


@kernel
def _lift(stack: Stack, channels: Matrix, beams: Matrix) -> None:
    span, factor = stack.span, stack.search.clusters[0].columns
    if stack.reduced:
        best = view(stack.kept, 0, len(span.beams), len(span.rows))
        divide(best, factor, True)
        multiply(span.beams, best, span.rows)
    _exchange(stack, channels, beams, False)


@kernel
def _grade(stack: Stack) -> None:
    sheet = stack.sheet
    for item in range(len(stack.merit)):
        beams = reals(sheet.beams[item])
        load = 1.0 if stack.search.utility.sets_power else dot(beams, beams) + 1e-280
        scale(beams, INSIDE * math.sqrt(stack.watts / load))
        stack.power[item] = dot(beams, beams)
    sheet.grade()
    for item in range(len(stack.merit)):
        sinr, ratios = sheet.sinr[item], stack.keys
        for k in range(len(sinr)):
            ratios[k] = sinr[k] / stack.weights[item, k]
        stack.objective[item] = smallest(ratios)
        stack.min_sinr_db[item] = 10 * math.log10(smallest(sinr))
