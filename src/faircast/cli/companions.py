"""Variables that a command's flags name in its channel file, with axes like the channels'."""

import itertools
from collections.abc import Callable

import numpy as np

from faircast.io.formats.variables import Variable
from faircast.io.meaning.axes import choose_layout
from faircast.io.meaning.contents import Contents, Selection
from faircast.io.meaning.groups import Grouping
from faircast.io.meaning.pairs import apply_to_complex, pairing_of
from faircast.io.meaning.reading import ArrayLayout
from faircast.io.meaning.users import select_users
from faircast.model.arrays import AnyArray, ComplexArray, IntArray
from faircast.model.errors import InputError, listing

_Axes = list[tuple[str, int | None]]  # roles and lengths; None is any length


class Companions:
    """The arguments are those with which the channels were read."""

    def __init__(self, contents: Contents, selection: Selection, grouping: Grouping | None) -> None:
        self._contents, self._selection = contents, selection
        self._channels = contents.channels(selection.variable)
        self._layout, self._grouping = choose_layout(contents, self._channels, selection, grouping)

    @property
    def users(self) -> int:
        return self._layout.users

    @property
    def labels(self) -> AnyArray | None:
        """The sorted groups of the whole file, if it is labelled."""
        labels = None if self._grouping is None else self._grouping.labels
        return None if labels is None else np.unique(labels)

    def shape(self, name: str) -> tuple[int, ...]:
        return self._find(name, "real").shape

    def plain(self, name: str) -> AnyArray:
        """Real numbers or booleans, as they are stored."""
        return self._find(name, "real", "booleans").read()

    def each_user(self, name: str, by_antenna: bool) -> AnyArray:
        """(..., the file's users, antennas or 1). The batch axes can be absent."""
        variable = self._find(name, "real")
        absent: list[tuple[str, ...]] = [("sites", "antennas")]
        absent += [("antennas",), ()] if by_antenna else []
        axes = [axis for axis in self._axes(joined=True) if axis[0] != "paths"]
        wanted = (
            f"{self.users} values, one for each user" + " or each user and antenna" * by_antenna
        )
        layout = self._fit(variable, axes, absent, wanted)
        _require_one_row(layout)
        values = layout.read([range(self.users)]).real
        copies = self._layout.antennas // values.shape[-1]
        return values if values.shape[-1] == 1 else np.repeat(values, copies, axis=-1)

    def other_users(self, users: str) -> tuple[ComplexArray, IntArray]:
        """The channels of a range of the file's users, and their indices."""
        runs = select_users(users, self.users)
        return self._as_channels(self._layout, runs), np.concatenate(runs)

    def receivers(self, name: str) -> ComplexArray:
        """(..., receivers, antennas), stored as the channels are. The batch axes can be absent."""
        wanted = f"a channel from the {self._layout.antennas} antennas for each receiver"
        layout = self._like_channels(name, _any_users, wanted)
        return self._as_channels(layout, [range(layout.users)])

    def incident(self, name: str) -> ComplexArray:
        """(..., elements, subcarriers, 1, antennas). The elements come first, and get G @ w."""

        def elements_first(axes: _Axes) -> _Axes:
            axes = _any_users(axes)
            places = [
                at for at, (role, _) in enumerate(axes) if role in ("users", "sites", "antennas")
            ]
            ordered = iter(sorted((axes[at] for at in places), key=lambda axis: axis[0] != "users"))
            return [next(ordered) if at in places else axis for at, axis in enumerate(axes)]

        wanted = f"the elements, as users, and then the {self._layout.antennas} antennas"
        layout = self._like_channels(name, elements_first, wanted)
        if count := layout.inner.get("receive"):
            raise InputError(
                f"{layout.variable} has {count} receive antennas for each element, and an element "
                "has one. Leave that axis out."
            )
        return self._links(layout)

    def reflected(self, name: str) -> ComplexArray:
        """(..., the file's users, subcarriers, receive, elements), stored as the channels are."""

        def any_antennas(axes: _Axes) -> _Axes:
            return [
                (role, None if role == "antennas" else n) for role, n in axes if role != "sites"
            ]

        wanted = f"a channel from the elements, as antennas, for each of the {self.users} users"
        rows = self._links(self._like_channels(name, any_antennas, wanted))
        return rows.conj() if self._selection.conjugate else rows

    def _like_channels(
        self, name: str, change: Callable[[_Axes], _Axes], wanted: str
    ) -> ArrayLayout:
        variable = self._find(name, "real", "complex")
        if variable.parts:
            variable = apply_to_complex(variable, pairing_of(self._selection.pairs))
        real = variable.kind == "real"
        layout = self._fit(variable, change(self._axes(joined=not real)), [()], wanted)
        return layout._replace(pairing=self._layout.pairing if real else None)

    def _links(self, layout: ArrayLayout) -> ComplexArray:
        values, inner = layout.read([range(layout.users)]), layout.inner
        lengths = [inner.get(role, 1) for role in ("subcarriers", "receive")]
        return values.reshape(*values.shape[: -len(inner) - 1], *lengths, -1)

    def _find(self, name: str, *kinds: str) -> Variable:
        variable = self._contents.find(name)
        variable.require_readable()
        if variable.name == self._channels.name:
            raise InputError(f"{variable} was read as the users' own channels.")
        if variable.kind not in kinds or variable.cells or not variable.size:
            held = "cells" if variable.cells else variable.kind if variable.size else "no"
            raise InputError(f"{variable} holds {held} values, and must hold {kinds[0]} numbers.")
        return variable

    def _axes(self, joined: bool) -> _Axes:
        """The channels' axes. `joined` gives them as if the channels were stored as complex."""
        layout = self._layout
        halved = joined and layout.paired_antennas
        return [
            (role, length // 2 if halved and role == "antennas" else length)
            for role, length in zip(layout.roles, layout.variable.shape, strict=True)
            if not (joined and role == "parts")
        ]

    def _fit(
        self, variable: Variable, axes: _Axes, absent: list[tuple[str, ...]], wanted: str
    ) -> ArrayLayout:
        """Roles for an array with the channels' axes, less one set of `absent` roles."""
        long = tuple(length for length in variable.shape if length > 1)
        ways = set()
        for gone in itertools.product(
            absent, [(), ("batch",)], [(), ("receive",)], [(), ("subcarriers",)]
        ):
            lengths = [1 if role in sum(gone, ()) else length for role, length in axes]
            if _matches(lengths, variable.shape):  # axis by axis, which leaves no doubt
                ways = {tuple(r for (r, _), n in zip(axes, variable.shape, strict=True) if n > 1)}
                break
            for free in (None, 1) if len(long) < 2 else (None,):
                kept = [(axis[0], n or free) for axis, n in zip(axes, lengths, strict=True)]
                kept = [axis for axis in kept if axis[1] != 1]
                if _matches([length for _, length in kept], long):
                    ways.add(tuple(role for role, _ in kept))
        if len(ways) != 1:
            fault = "fits the channels in several ways" if ways else "does not fit the channels"
            order = ", ".join(role for role, length in axes if length != 1)
            raise InputError(
                f"{variable} {fault}, {self._channels}. It needs {wanted}, on axes in their order: "
                f"{order}." + " Keep its axes of length 1." * bool(ways)
            )
        layout = ArrayLayout(Variable.of(variable.name, variable.read().reshape(long)), ways.pop())
        pick = self._selection.receive_antenna if layout.length("receive") > 1 else None
        return layout._replace(receive_antenna=pick)

    def _as_channels(self, layout: ArrayLayout, runs: list[range]) -> ComplexArray:
        """Each antenna of a receiver, on each subcarrier, becomes a row of its own."""
        if layout.covariances:
            _require_one_row(layout)
        rows = layout.read(runs)
        rows = rows.reshape(*rows.shape[: -len(layout.inner) - 2], -1, rows.shape[-1])
        return rows.conj() if self._selection.conjugate else rows


def _require_one_row(layout: ArrayLayout) -> None:
    if layout.inner:
        raise InputError(
            f"{layout.variable} has {listing([*layout.inner])} for each user or receiver, "
            "where only the channels can. Give one value, or one row, for each."
        )


def _any_users(axes: _Axes) -> _Axes:
    """With one axis of any length in the place of the users and of their groups."""
    drop = "groups" if any(role == "users" for role, _ in axes) else None
    return [("users", None) if r in ("users", "groups") else (r, n) for r, n in axes if r != drop]


def _matches(lengths: list[int | None], shape: tuple[int, ...]) -> bool:
    pairs = zip(lengths, shape, strict=False)
    return len(lengths) == len(shape) and all(wanted in (None, found) for wanted, found in pairs)
