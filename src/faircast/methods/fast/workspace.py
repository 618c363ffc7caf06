"""The memory that a search runs in. It is built once for a shape of problem, and then reused."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

import numpy as np

from faircast.kernels.allocation import Reusable, real_room, room
from faircast.kernels.dense import UPPER
from faircast.kernels.forking import fork_safe_lock
from faircast.kernels.grading import new_sheet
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
)
from faircast.model.arrays import IntArray
from faircast.model.normalised import Normalised

_Extra = TypeVar("_Extra")
MOST_ROUNDS = 256
_KEPT_BYTES = 2**26  # in all idle workspaces
_OVERHEAD = 2**16  # bytes of any workspace's Python objects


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
    dual: bool  # whether uplink-downlink duality solves it
    models: tuple[object, ...]  # and the kind of goal, which may replace parts of the search
    floors: int
    phases: int  # that are free beside the beams
    depth: int  # rows a user

    @property
    def copies_channels(self) -> bool:
        """A small copy is quicker than a new pointer."""
        return self.items * self.listeners * self.antennas <= 2**14


class Workspace:
    def __init__(self, shape: Shape, problem: Normalised) -> None:
        self.shape, self._memory = shape, Reusable(lambda: _new_stack(shape, problem))
        self.stack, self.size = self._memory.built, self._memory.size
        self.groups: IntArray = np.zeros(0, np.int64)  # as it is laid out for
        self.settings: object = None  # of the textbook run that it is ready to repeat
        self.numbers: object = None  # those that `running` last gave its stack
        self.extras: dict[str, tuple[object, Reusable[Any]]] = {}
        vars(self.stack.search)["extras"] = self.extras

    def reset(self) -> None:
        """No result may depend on what an earlier search left behind."""
        self._memory.reset()
        self.settings = self.numbers = None

    def lay_out(self, groups: IntArray) -> None:
        """Fill in all that depends on who is in which group."""
        if np.array_equal(groups, self.groups):
            return
        stack, search = self.stack, self.stack.search
        places = stack.labels.argsort()[groups]  # in the search's order
        search.edges[1:] = np.bincount(places, minlength=len(stack.labels)).cumsum()
        stack.by_group[: len(groups)] = order = places.argsort(kind="stable")
        search.group_of[: len(groups)] = places[order]
        stack.first_users[stack.labels] = order.take(search.edges[:-1], mode="clip")
        stack.sheet.groups = self.groups = groups.copy()

    def measure(self) -> int:
        """Bytes, with the rows that its terms hold on to."""
        rows = (
            16 * self.shape.listeners * self.shape.antennas * (self.shape.items + self.shape.depth)
        )
        return self._memory.size + rows + sum(each.size for _, each in self.extras.values())


def room_for_members(groups: IntArray) -> int:
    """A power of two, so that a decision's many candidates share a few workspaces."""
    return 1 << (max(np.bincount(groups).tolist()) - 1).bit_length()


class _Pool:
    """Idle workspaces. The least recently used are let go."""

    def __init__(self) -> None:
        self._idle: dict[Shape, list[Workspace]] = {}
        self._size, self._lock = 0, fork_safe_lock()
        self._latest: dict[str, Workspace] = {}  # one textbook workspace, which needs no lock

    def take_again(self, problem: Normalised, settings: object) -> Workspace | None:
        """The latest workspace, if it is posed for a textbook run just like this one."""
        held = self._latest.pop("held", None)
        if held is None or (
            held.settings == settings
            and held.shape.antennas == problem.channels.shape[-1]
            and held.groups.tobytes() == problem.groups.tobytes()
        ):
            return held
        self._keep(held)
        return None

    def take(self, shape: Shape, problem: Normalised) -> Workspace:
        with self._lock:
            found = idle.pop() if (idle := self._idle.get(shape)) else None
            self._size -= found.size if found else 0
        if found:
            found.reset()
        found = found or Workspace(shape, problem)
        found.lay_out(problem.groups)
        return found

    def give_back(self, workspace: Workspace) -> None:
        can_repeat = workspace.settings is not None and workspace.size < _KEPT_BYTES / 4
        if not can_repeat or self._latest.setdefault("held", workspace) is not workspace:
            self._keep(workspace)

    def _keep(self, workspace: Workspace) -> None:
        workspace.size = size = workspace.measure() + _OVERHEAD
        if size > _KEPT_BYTES:
            return
        with self._lock:
            self._idle[workspace.shape] = [*self._idle.pop(workspace.shape, ()), workspace]
            self._size += size
            while self._size > _KEPT_BYTES:
                oldest = self._idle.pop(next(iter(self._idle)))
                self._size -= sum(each.size for each in oldest)


pool = _Pool()


def kept_with(search: Search, name: str, build: Callable[[], _Extra], key: object = ()) -> _Extra:
    """Further memory of a workspace, as good as new. It is built again only for another `key`.

    It must fit every problem of the workspace's shape, however its users are grouped.
    """
    extras = vars(search)["extras"]
    if name in extras and extras[name][0] == key:
        return extras[name][1].reset()
    extras[name] = key, Reusable(build)
    return extras[name][1].built


def _new_stack(shape: Shape, problem: Normalised) -> Stack:
    items, listeners, antennas, limits, users = shape[:5]
    columns = shape.groups * shape.final_rank
    parts = list(problem.clusters())
    labels = np.concatenate([groups for groups, _ in parts])
    if shape.reduced:
        parts = [(labels, np.arange(listeners))]
    search = _new_search(shape, parts)
    noise, beams = real_room(items, users), room(items, antennas, columns)
    stack = Stack(
        sheet=new_sheet(problem.groups, noise, beams, shape.final_rank, shape.graded),
        weights=real_room(items, users),
        **{name: real_room(limits) for name in ("budgets", "even_duals")},
        perturbations=real_room(shape.groups),
        multipliers=real_room(items, users),
        duals=real_room(items, limits),
        floor_duals=real_room(items, shape.floors),
        phases=real_room(items, shape.phases),
        history=real_room(items, MOST_ROUNDS),
        **{name: real_room(items) for name in ("merit", "sensitivity", "stiffness")},
        **{name: real_room(items) for name in ("objective", "min_sinr_db", "power")},
        **{name: room(items, dtype=np.int64) for name in ("steps", "ending", "recorded")},
        labels=labels,
        by_group=np.arange(listeners),
        first_users=np.empty(shape.groups, np.int64),
        scales=real_room(listeners),
        kept=real_room(2 * shape.final_rank * int(search.offsets[-1])),
        rounds=real_room(MOST_ROUNDS),
        keys=real_room(users),
        centre=room(antennas),
        reduced=shape.reduced,
        span=Span(),
        runner=Rounds(),
        shortcut=duality.build(search) if shape.dual else Runner(),
        search=search,
    )
    if shape.copies_channels:
        stack.sheet.channels = room(items, listeners, antennas)
    if shape.reduced:
        stack.span = Span(
            rows=room(listeners, antennas),
            columns=room(antennas, listeners),
            gram=search.clusters[0].gram,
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
    if shape.reduced:
        clusters[0].shape, clusters[0].gram = UPPER, room(listeners, listeners)
    size = -(-shape.most_rank * offsets[-1] // 4) * 8  # in whole cache lines
    room_for_phases = -(-shape.phases // 8) * 8
    variables = real_room((size + room_for_phases) * (shape.phases > 0))
    most_rows = max(count * shape.most_rank, members)
    return Search(
        clusters=tuple(clusters),
        edges=edges,
        offsets=np.array(offsets),
        group_of=np.full(listeners, -1),
        order=room(listeners, dtype=np.int64),
        **{name: real_room(users) for name in ("weights", "multipliers", "even")},
        **{name: real_room(listeners) for name in ("gains", "strengths", "rewards")},
        **{name: room(members * dimensions) for name in ("filtered", "own_columns", "coupling")},
        budgets=real_room(limits),
        totals=np.zeros(1, np.int64),
        terms=(),
        receiver_models=(),
        most_rank=shape.most_rank,
        most_members=members,
        most_rows=most_rows,
        perturbations=real_room(count),
        final_rank=shape.final_rank,
        beams=real_room(size),
        best=real_room(size),
        variables=variables,
        phases=variables[: shape.phases],
        best_phases=real_room(shape.phases),
        point=Point(
            received=room(count * shape.most_rank, listeners),
            signal=real_room(users),
            disturbance=real_room(users),
            used=real_room(limits),
            sent=real_room(dimensions),
            users=_new_soft_minimum(users),
            limits=_new_soft_minimum(limits),
            floors=_new_soft_minimum(shape.floors),
        ),
        slopes=new_duals(listeners, limits, dimensions, for_curvature=False),
        proposed=new_duals(listeners, limits, dimensions, for_curvature=True),
        factored=new_duals(listeners, limits, dimensions, for_curvature=True),
        inverses=tuple(new_inverse(each, edges, most_rows) for each in clusters),
        memory=_new_memory(size + room_for_phases),
        progress=Progress(),
    )


def _new_soft_minimum(count: int) -> SoftMinimum:
    return SoftMinimum(**{name: real_room(count) for name in ("ratio", "multiplier", "share")})


def new_duals(listeners: int, limits: int, dimensions: int, for_curvature: bool) -> Duals:
    sizes = {"listeners": listeners, "limits": limits, "antennas": dimensions}
    return Duals(
        **{name: real_room(size) for name, size in sizes.items()}, for_curvature=for_curvature
    )


def _new_memory(size: int) -> Memory:
    single = ("gradient", "whitened", "next_gradient", "next_whitened", "direction", "residual")
    arrays: dict[str, Any] = {name: real_room(size) for name in (*single, "trial")}
    arrays |= {name: real_room(PAIRS, size) for name in ("moves", "changes", "whitened_changes")}
    return Memory(**arrays, curvatures=real_room(PAIRS), coefficients=real_room(PAIRS))
