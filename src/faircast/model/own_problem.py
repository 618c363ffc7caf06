"""A problem with an objective and constraints of the caller's own."""

import math
from typing import Annotated, Any, NamedTuple

import numpy as np

from faircast.model.arrays import ComplexArray, FloatArray, least_by_group, row_power, total_power
from faircast.model.axes import Axes
from faircast.model.beams import as_beamformers
from faircast.model.errors import InputError
from faircast.model.normalised import Normalised
from faircast.model.signals import OwnFunction, Values

_BEAMS = {"beamformers", "extra_beamformers"}


class Probes(NamedTuple):
    listening: Annotated[ComplexArray, Axes("probes", "antennas")]  # of unit norm


class Slopes(NamedTuple):
    """Of every entry of the functions, which is the last axis."""

    users: FloatArray  # (users, entries): in each log SINR
    rates: FloatArray  # (groups, entries): in the log SINR that sets each rate
    power: FloatArray  # (entries,): in its logarithm
    probed: ComplexArray  # (rows, beams, entries): in what each of `Probes` receives


class OwnProblem:
    """The objective is the first of the functions, and the rest are constraints."""

    def __init__(self, problem: Normalised, functions: list[OwnFunction], probes: Any) -> None:
        self.problem, self.functions, self._probes = problem, functions, probes
        self._sees_beams = True  # until it is known what the functions read
        self.read: set[str] = set()
        self.count = self.constraints = 0  # the entries of the objective, and of all the others

    def posed(self) -> Normalised:
        """With rows for all that the functions have read, and a limit for the unsent power."""
        self.read = set().union(*(each.read for each in self.functions))
        self._sees_beams = bool(self.read & _BEAMS)
        self.count, *others = (math.prod(each.shape or ()) for each in self.functions)
        self.constraints, limits = sum(others), self.problem.limits
        limits = limits._replace(
            budgets=np.append(limits.budgets, 1.0),
            even_duals=np.append(0.8 * limits.even_duals, 0.2),
        )
        rows, self._norms = self._rows()
        return self.problem.with_part(Probes(rows))._replace(limits=limits)

    def _rows(self) -> tuple[ComplexArray, FloatArray]:
        """Unit rows, and what turns their amplitudes into the caller's. Beams are heard by I."""
        antennas = self.problem.antennas
        rows = np.eye(antennas * self._sees_beams, antennas, dtype=np.complex128)
        rows = rows if self._probes is None else np.vstack([self._probes, rows])
        norms = np.sqrt(row_power(rows)) + 1e-150
        return rows / norms[:, None], norms[:, None] * math.sqrt(self.problem.limits.total)

    def signals(self, problem: Normalised, beams: ComplexArray) -> Values:
        """Of normalised beams, which are scaled down if they exceed the limits."""
        beams = beams / math.sqrt(max(problem.limits.load(beams), 1.0))
        return self.of_beams(problem.hear(beams).sinr, beams * math.sqrt(problem.limits.total))

    def of_beams(self, sinr: FloatArray, beams: ComplexArray) -> Values:
        """Every field, for beams in the caller's units."""
        values = self._from_users(sinr, total_power(beams), None) | self._from_beams(beams)
        return values if self._probes is None else values | {"probed": self._probes @ beams}

    def values(self, sinr: FloatArray, power: float, heard: ComplexArray, worst: Any) -> Values:
        """The fields that the posed problem has. `worst` is each group's SINR, if not the least."""
        values = self._from_users(sinr, power * self.problem.limits.total, worst)
        return values | self._from_rows(heard * self._norms)

    def _from_users(self, sinr: FloatArray, power: float, worst: Any) -> Values:
        if worst is None:
            worst = least_by_group(sinr, self.problem.groups, self.problem.data_groups)
        return {"sinr": sinr, "rates": np.log1p(worst) / math.log(2), "power": np.float64(power)}

    def _from_rows(self, rows: Any) -> Values:
        count = 0 if self._probes is None else len(self._probes)
        values = self._from_beams(rows[count:]) if self._sees_beams else {}
        return values | {"probed": rows[:count]} if count else values

    def _from_beams(self, beams: Any) -> Values:
        own, extra = np.hsplit(beams, [self.problem.data_groups * self.problem.rank])
        return {"beamformers": as_beamformers(own, self.problem), "extra_beamformers": extra}

    def slopes(
        self, values: Values, heard: ComplexArray, power: float
    ) -> tuple[FloatArray, Slopes]:
        """All functions' entries, one after another, and their slopes."""
        typical = np.sqrt(row_power(heard)[:, None] + 1e-6 * power) * self._norms
        sizes = values | self._from_rows(typical.repeat(heard.shape[1], axis=1))
        sizes["rates"] = values["rates"] + 1e-3
        count, shape = self.count + self.constraints, heard.shape
        entries, first = np.empty(count), 0
        slopes = Slopes(
            *(np.zeros((*np.shape(values[name]), count)) for name in ("sinr", "rates", "power")),  # type: ignore[arg-type]
            np.zeros((*shape, count), np.complex128),  # type: ignore[call-arg]
        )
        for function in self.functions:
            found, each = function.slopes(values, sizes)
            own = slice(first, first := first + len(found))
            entries[own] = found
            for name, slope in each.items():
                if name in ("sinr", "power"):
                    target = slopes.users if name == "sinr" else slopes.power[None]
                    target[:, own] = slope * np.reshape(values[name], (-1, 1))
                elif name == "rates":
                    slopes.rates[:, own] = slope * (1 - 2.0 ** -values[name][:, None]) / math.log(2)
                elif len(slope):
                    rows, columns = self._place(name)
                    block = slopes.probed[rows, columns, own]
                    parts = (
                        slope.reshape(*block.shape[:2], 2, -1) * self._norms[rows, :, None, None]
                    )
                    block.real, block.imag = parts[:, :, 0], parts[:, :, 1]
        return entries, slopes

    def _place(self, name: str) -> tuple[slice, slice]:
        """Of a complex field, among what the rows receive."""
        count = 0 if self._probes is None else len(self._probes)
        if name == "probed":
            return slice(count), slice(None)
        data = self.problem.data_groups * self.problem.rank
        return slice(count, None), slice(data) if name == "beamformers" else slice(data, None)

    def check(self, starts: list[Values]) -> None:
        """Refuse a function that is nowhere finite at these starts, or the same at all of them."""
        for function in self.functions:
            found = np.array([function.at(each) for each in starts])
            if not len(finite := np.flatnonzero(np.isfinite(found).all(axis=1))):
                raise InputError(f"{function.name} gave NaN or an infinite value at every start.")
            if not function.read or (len(finite) > 1 and (found[finite] == found[finite[0]]).all()):
                raise InputError(
                    f"{function.name} does not depend on the beams: it gave the same value at "
                    "every start. Compute it from its argument's fields, such as sinr or probed."
                )
            function.try_batches(starts[finite[0]])
