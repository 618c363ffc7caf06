"""The memory that a search runs in. It is built once for a shape of problem, and then reused."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from faircast.kernels.dense import FULL, UPPER
from faircast.kernels.forking import fork_safe_lock
from faircast.kernels.grading import new_sheet
from faircast.kernels.structs import room
from faircast.methods.fast import duality
from faircast.methods.fast.descent import PAIRS
from faircast.methods.fast.inverses import new_inverse
from faircast.methods.fast.search import Rounds
from faircast.methods.fast.state import (
    Cluster,
    Duals,
    Memory,
    Point,
    Progress,
    Runner,
    Search,
    SoftMinimum,
    Span,
    Stack,
    Utility,
)
from faircast.model.arrays import IntArray
from faircast.model.normalised import Normalised

_Extra = TypeVar("_Extra")
MOST_ROUNDS = 256
_KEPT_ENTRIES = 2**22  # complex numbers in all idle workspaces: 67 MB
_OVERHEAD = 2**12  # what any workspace takes, in the same unit


class Shape(NamedTuple):
    """All that the sizes of a workspace's arrays depend on."""

    items: int
    listeners: int
    antennas: int
    limits: int
    users: int
    groups: int
    members: int  # that a group has room for
    serving: bytes | None
    most_rank: int
    final_rank: int
    reduced: bool
    graded: bool  # whether the channels come in the caller's units
    textbook: bool  # whether it is max-min under a total limit, with no term
    phases: int  # that are free beside the beams
    depth: int  # rows a user


class Workspace(NamedTuple):
    stack: Stack
    entries: int  # complex numbers in it, roughly
    grouping: bytes = b""  # the users' groups, as it was last laid out for


def room_for_members(groups: IntArray) -> int:
    """A power of two, so that a decision's many candidates share a few workspaces."""
    return 1 << (max(np.bincount(groups).tolist()) - 1).bit_length()


class _Pool:
    """Idle workspaces. The least recently used are let go."""

    def __init__(self) -> None:
        self._idle: dict[Shape, list[Workspace]] = {}
        self._entries, self._lock = 0, fork_safe_lock()

    def take(self, shape: Shape, problem: Normalised) -> Workspace:
        with self._lock:
            found = idle.pop() if (idle := self._idle.get(shape)) else None
            self._entries -= found.entries if found else 0
        found = found or Workspace(_new_stack(shape, problem), _entries(shape))
        if found.grouping == (grouping := problem.groups.tobytes()):
            return found
        _lay_out(found.stack, problem.groups)
        return found._replace(grouping=grouping)

    def give_back(self, shape: Shape, workspace: Workspace) -> None:
        if workspace.entries > _KEPT_ENTRIES:
            return
        with self._lock:
            self._idle[shape] = [*self._idle.pop(shape, ()), workspace]  # now the newest
            self._entries += workspace.entries
            while self._entries > _KEPT_ENTRIES:
                oldest = self._idle.pop(next(iter(self._idle)))
                self._entries -= sum(each.entries for each in oldest)


pool = _Pool()


def kept_with(search: Search, name: str, build: Callable[[], _Extra], key: object = ()) -> _Extra:
    """Further memory of a workspace, which is built again only for another `key`.

    It must fit every problem of the workspace's shape, however its users are grouped.
    """
    extras = vars(search).setdefault("extras", {})
    if name not in extras or extras[name][0] != key:
        extras[name] = key, build()
    return extras[name][1]


def _entries(shape: Shape) -> int:
    groups = shape.groups
    rows, size = shape.listeners, shape.listeners if shape.reduced else shape.antennas
    search = (12 * rows + groups * (12 * shape.most_rank + min(rows, size))) * size
    stack = (
        (shape.items + 2 * shape.reduced + shape.graded)
        * (rows + groups * shape.final_rank)
        * shape.antennas
    )
    search += 4 * (shape.depth - 1) * rows * size  # its terms hold on to those rows
    search += shape.phases * (
        3 * (rows + size) + 256
    )  # a `Parametrisation`, with its preconditioner
    return search + stack + shape.items * MOST_ROUNDS + _OVERHEAD


def _lay_out(stack: Stack, groups: IntArray) -> None:
    """Fill in all that depends on who is in which group."""
    search, places = stack.search, stack.labels.argsort()[groups]  # in the search's order
    search.edges[1:] = np.bincount(places).cumsum()
    stack.by_group[: len(groups)] = order = places.argsort(kind="stable")
    search.group_of[: len(groups)] = places[order]
    stack.first_users[stack.labels] = order[search.edges[:-1]]
    stack.sheet.groups = groups.copy()


def _new_stack(shape: Shape, problem: Normalised) -> Stack:
    items, listeners, antennas, limits, users = shape[:5]
    columns = shape.groups * shape.final_rank
    parts = list(problem.clusters())
    labels = np.concatenate([groups for groups, _ in parts])
    if shape.reduced:
        parts = [(labels, np.arange(listeners))]
    search = _new_search(shape, parts)
    noise, beams = np.ones((items, users)), room(items, antennas, columns)
    stack = Stack(
        sheet=new_sheet(problem.groups, noise, beams, shape.final_rank, shape.graded),
        weights=np.empty((items, users)),
        **{name: np.ones(limits) for name in ("budgets", "even_duals")},
        perturbations=np.zeros(shape.groups),
        multipliers=np.empty((items, users)),
        duals=np.empty((items, limits)),
        phases=np.zeros((items, shape.phases)),
        history=np.empty((items, MOST_ROUNDS)),
        **{name: np.empty(items) for name in ("merit", "sensitivity", "stiffness")},
        **{name: np.empty(items) for name in ("objective", "min_sinr_db", "power")},
        **{name: np.empty(items, np.int64) for name in ("steps", "ending")},
        labels=labels,
        by_group=np.arange(listeners),
        first_users=np.empty(shape.groups, np.int64),
        rows=room(listeners * shape.graded, antennas),
        kept=room(2 * shape.final_rank * int(search.offsets[-1]), dtype=float),
        rounds=np.empty(MOST_ROUNDS),
        keys=np.empty(users),
        centre=room(antennas),
        reduced=shape.reduced,
        span=Span(),
        runner=Rounds(),
        shortcut=duality.build(search)
        if shape.textbook and users == columns == len(labels)
        else Runner(),
        search=search,
    )
    if shape.reduced:
        stack.span = Span(
            rows=room(listeners, antennas),
            columns=room(antennas, listeners),
            gram=room(listeners, listeners),
            antennas=np.arange(antennas),
            beams=room(columns, antennas),
        )
    return stack


def _new_search(shape: Shape, parts: list[tuple[IntArray, IntArray]]) -> Search:
    listeners, limits, count = shape.listeners, shape.limits, shape.groups
    edges, members = np.zeros(count + 1, np.int64), min(shape.members, shape.users)
    users, dimensions = shape.users, listeners if shape.reduced else shape.antennas
    clusters, offsets = [], [0]
    for groups, antennas in parts:
        first, width = len(offsets) - 1, len(antennas)
        offsets += [offsets[-1] + width * (g + 1) for g in range(len(groups))]
        rows = {"rows": room(listeners, width), "columns": room(width, listeners)}
        end = first + len(groups)
        clusters.append(Cluster(first_group=first, end_group=end, antennas=antennas, **rows))
    clusters[0].shape = UPPER if shape.reduced else FULL
    size = -(-shape.most_rank * offsets[-1] // 4) * 8  # in whole cache lines
    room_for_phases = -(-shape.phases // 8) * 8
    variables = room((size + room_for_phases) * (shape.phases > 0), dtype=float)
    most_rows = max(count * shape.most_rank, members)
    return Search(
        clusters=tuple(clusters),
        edges=edges,
        offsets=np.array(offsets),
        group_of=np.full(listeners, -1),
        order=np.empty(listeners, np.int64),
        **{name: np.empty(users) for name in ("weights", "multipliers", "even")},
        **{name: np.zeros(listeners) for name in ("gains", "strengths", "rewards")},
        **{name: room(members * dimensions) for name in ("filtered", "own_columns", "coupling")},
        budgets=np.empty(limits),
        totals=np.zeros(1, np.int64),
        terms=(),
        receiver_models=(),
        utility=Utility(),
        most_rank=shape.most_rank,
        most_members=members,
        most_rows=most_rows,
        perturbations=np.zeros(count),
        final_rank=shape.final_rank,
        beams=room(size, dtype=float),
        best=room(size, dtype=float),
        variables=variables,
        phases=variables[: shape.phases],
        best_phases=np.zeros(shape.phases),
        point=Point(
            received=room(count * shape.most_rank, listeners),
            signal=np.empty(users),
            disturbance=np.empty(users),
            used=np.empty(limits),
            sent=np.empty(dimensions),
            users=_new_soft_minimum(users),
            limits=_new_soft_minimum(limits),
        ),
        slopes=new_duals(listeners, limits, dimensions, for_curvature=False),
        proposed=new_duals(listeners, limits, dimensions, for_curvature=True),
        factored=new_duals(listeners, limits, dimensions, for_curvature=True),
        inverses=tuple(new_inverse(each, edges, most_rows) for each in clusters),
        memory=_new_memory(size + room_for_phases),
        progress=Progress(),
    )


def _new_soft_minimum(count: int) -> SoftMinimum:
    return SoftMinimum(ratio=np.ones(count), multiplier=np.ones(count), share=np.ones(count))


def new_duals(listeners: int, limits: int, dimensions: int, for_curvature: bool) -> Duals:
    sizes = {"listeners": listeners, "limits": limits, "antennas": dimensions}
    return Duals(
        **{name: np.zeros(size) for name, size in sizes.items()}, for_curvature=for_curvature
    )


def _new_memory(size: int) -> Memory:
    single = ("gradient", "whitened", "next_gradient", "next_whitened", "direction", "residual")
    arrays: dict[str, Any] = {name: room(size, dtype=float) for name in (*single, "trial")}
    arrays |= {
        name: room(PAIRS, size, dtype=float) for name in ("moves", "changes", "whitened_changes")
    }
    return Memory(**arrays, curvatures=np.empty(PAIRS), coefficients=np.empty(PAIRS))
