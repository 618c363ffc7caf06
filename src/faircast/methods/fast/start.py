"""Starting beams, and the rank reduction from lifted beams down to those that the answer keeps."""

import math

from faircast.kernels.compiler import kernel
from faircast.kernels.dense import adjoint, multiply
from faircast.kernels.native import never_inline, part, reals, view
from faircast.kernels.structs import Floats, Matrix
from faircast.kernels.vectors import assign, dot, fill, power, scale, scaled
from faircast.methods.fast.objective import receive
from faircast.methods.fast.state import Inverse, Plan, Search, active, beams_of

_UNSETTLED = 4  # sweeps, after which enough of the random start is left
_JITTER = 0.2  # of a user's amplitude
_APART, _LIFTED = 0.1, 0.3  # of a common beam: each group's own part, and its lifted beams
_MASK = 2**32 - 1


@kernel
def random_angle(seed: int, index: int) -> float:
    """From a hash: there is no generator for threads to share."""
    bits = (seed * 40503 + index * 2654435761 + 1) & _MASK
    for _ in range(3):
        bits = ((bits ^ (bits >> 15)) * 1935289751 + (seed >> 16)) & _MASK
    return bits * (2 * math.pi / 2**32)


@kernel
def draw_beams(search: Search, plan: Plan) -> None:
    """Beams B_g⁻¹ H_g a_g with random phases in a, which sweeps then align with what users receive.

    Random phases also break any symmetry: a real start on real channels would stay real.
    """
    for inverse in search.inverses:
        for g in range(inverse.cluster.first_group, inverse.cluster.end_group):
            if _is_given(search, g):
                fill(reals(beams_of(search, g, g + 1, search.beams, search.rank)), 1.0)
            elif plan.isotropic or search.edges[g] == search.edges[g + 1]:
                _draw_isotropic(search, g, plan.common)
            else:
                _draw_group(search, inverse, g, plan.sweeps)
    extra = len(search.edges) - 1  # the first group without users
    while search.edges[extra - 1] == search.edges[extra]:
        extra -= 1
    beams, first = active(search, search.beams), 2 * search.rank * search.offsets[extra]
    data, others = part(beams, 0, first), part(beams, first, len(beams))
    scale(others, _LIFTED * math.sqrt(dot(data, data) / dot(others, others)))
    for term in search.terms:
        term.confine(search, search.beams)


@kernel
def _is_given(search: Search, g: int) -> bool:
    """Whether the start has beams for this group, and leaves no room for any that are drawn."""
    start = reals(beams_of(search, g, g + 1, search.best, search.final_rank))
    return search.given_rank > 0 and not search.perturbations[g] and dot(start, start) > 0


@kernel
def _draw_isotropic(search: Search, g: int, common: bool) -> None:
    parts = reals(beams_of(search, g, g + 1, search.beams, search.rank))
    first, width = 2 * search.rank * search.offsets[g], len(parts) // search.rank
    for at in range(len(parts)):
        value = math.cos(random_angle(search.seed, first + at))
        if common:
            shared = math.cos(random_angle(search.seed + 1, at)) if at < width else 0.0
            value = shared + (_APART if at < width else _LIFTED) * value
        parts[at] = value * (search.handedness if at & 1 else 1.0)  # conjugates stay conjugates


@kernel
def _draw_group(search: Search, inverse: Inverse, g: int, sweeps: int) -> None:
    first, end, rank = search.edges[g], search.edges[g + 1], search.rank
    rows = part(inverse.cluster.rows, first, end)
    beams = beams_of(search, g, g + 1, search.beams, rank)
    members, size = rows.shape
    sweeps = sweeps if sweeps < 3 * members + 2 else 3 * members + 2  # a few users settle soon
    filtered = view(search.filtered, 0, members, size)
    columns = view(search.own_columns, 0, size, members)
    mix = view(search.point.received, 0, rank, members)
    strengths = part(search.strengths, first, end)
    direct = inverse.couples and 2 * rank < members <= size  # B_g⁻¹ is then applied only at the end
    among_users = direct or (members <= size and members < rank * sweeps)  # a sweep is then small
    coupling = view(search.coupling, 0, members * among_users, members)
    turned = view(search.memory.trial, 0, rank * among_users, members)
    if direct:
        inverse.couple(g, coupling)
    else:
        inverse.apply(g, g + 1, filtered, rows)
        adjoint(columns, rows)
        if among_users:
            multiply(coupling, filtered, columns)
    fill(reals(mix), 0.0)
    for sweep in range(sweeps + 1):
        if sweep and among_users:
            assign(reals(turned), 1.0, reals(mix))
            multiply(mix, turned, coupling)
        elif sweep:
            multiply(mix, beams, columns)
        if sweep == 0 or sweep == sweeps > _UNSETTLED:
            _scatter(search, mix, first, sweep > 0)
        _measure(strengths, mix)
        for k in range(members):
            weighted = strengths[k] * search.weights[first + k]
            strengths[k] = search.factored.listeners[first + k] / math.sqrt(weighted)
        for beam in range(rank):
            for k in range(members):
                mix[beam, k] = scaled(mix[beam, k], strengths[k])
        if sweep == sweeps and direct:
            multiply(part(filtered, 0, rank), mix, rows)
            inverse.apply(g, g + 1, beams, part(filtered, 0, rank))
        elif sweep == sweeps or not among_users:
            multiply(beams, mix, filtered)


@kernel
def _measure(strengths: Floats, mix: Matrix) -> None:
    never_inline()
    fill(strengths, 1e-280)
    for beam in range(len(mix)):
        for k in range(len(strengths)):
            strengths[k] += power(mix[beam, k])


@kernel
def _scatter(search: Search, mix: Matrix, first: int, slightly: bool) -> None:
    """Add random phases. Sweeps can settle on symmetric beams, which no gradient leads from."""
    strengths = part(search.strengths, first, first + mix.shape[1])
    _measure(strengths, mix)
    for beam in range(len(mix) - 1 if slightly else 0, len(mix)):
        for k in range(len(strengths)):
            angle = random_angle(search.seed, beam * len(search.weights) + first + k)
            phase = complex(math.cos(angle), search.handedness * math.sin(angle))
            mix[beam, k] += scaled(phase, _JITTER * math.sqrt(strengths[k]) if slightly else 1.0)


@kernel
def mix_in(search: Search) -> None:
    """Make the start each group's first beams. Other drawn ones stay, as its perturbation."""
    for g in range(len(search.perturbations)):
        start = reals(
            part(beams_of(search, g, g + 1, search.best, search.final_rank), 0, search.given_rank)
        )
        drawn = reals(beams_of(search, g, g + 1, search.beams, search.rank))
        size = dot(start, start)
        if size > 0:  # a silent group has no gradient: keep the draw
            wanted = search.rank * size / search.given_rank
            scale(drawn, search.perturbations[g] * math.sqrt(wanted / dot(drawn, drawn)))
            assign(part(drawn, 0, len(start)), 1.0, start)


@kernel
def concentrate(search: Search) -> None:
    """Rotate each group's beams so that those it will keep carry most of its users' signal.

    A unitary rotation changes no SINR. These are Jacobi rotations toward the top eigenvectors.
    """
    point, rank = search.point, search.rank
    receive(search, search.beams)
    for g in range(len(search.edges) - 1):
        received = part(point.received, g * rank, (g + 1) * rank)
        beams, lifted = beams_of(search, g, g + 1, search.beams, rank), rank - search.final_rank
        for turn in range((3 if lifted > 2 else lifted) * lifted * search.final_rank):
            kept, spare = turn // lifted % search.final_rank, search.final_rank + turn % lifted
            excess, overlap = 0.0, 0j
            for k in range(search.edges[g], search.edges[g + 1]):
                weight = point.users.share[k] / point.signal[k]
                excess += weight * (power(received[kept, k]) - power(received[spare, k]))
                overlap += scaled(received[kept, k] * received[spare, k].conjugate(), weight)
            size = math.sqrt(power(overlap))
            angle = 0.5 * math.atan2(2 * size, excess)
            sine = scaled(overlap, math.sin(angle) / size) if size > 0 else math.sin(angle) + 0j
            _rotate(received, kept, spare, math.cos(angle), sine)
            _rotate(beams, kept, spare, math.cos(angle), sine)


@kernel
def _rotate(matrix: Matrix, first: int, other: int, cosine: float, sine: complex) -> None:
    never_inline()
    for n in range(matrix.shape[1]):
        a, b = matrix[first, n], matrix[other, n]
        matrix[first, n] = scaled(a, cosine) + sine * b
        matrix[other, n] = scaled(b, cosine) - sine.conjugate() * a


@kernel
def drop_lifted(search: Search) -> None:
    kept, final = search.memory.trial, search.final_rank
    for g in range(len(search.edges) - 1):
        own = beams_of(search, g, g + 1, search.beams, search.rank)
        assign(reals(beams_of(search, g, g + 1, kept, final)), 1.0, reals(own))
    search.rank = final
    assign(active(search, search.beams), 1.0, kept)
