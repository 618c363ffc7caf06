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


class Point(NamedTuple):
    """Every signal as one vector of real numbers, and its parts, in the caller's units."""

    whole: FloatArray
    sinr: FloatArray
    rates: FloatArray
    power: FloatArray  # (1,)
    rows: ComplexArray  # (rows, beams): what each of `Probes` receives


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
        rows, self.norms = self._rows()
        places = self.new_point()
        places.whole[:] = np.arange(len(places.whole))
        for function in self.functions:
            function.lay_out(self.fields(places))
        return self.problem.with_part(Probes(rows))._replace(limits=limits)

    def _rows(self) -> tuple[ComplexArray, FloatArray]:
        """Unit rows, and what turns their amplitudes into the caller's. Beams are heard by I."""
        antennas = self.problem.antennas
        rows = np.eye(antennas * self._sees_beams, antennas, dtype=np.complex128)
        rows = rows if self._probes is None else np.vstack([self._probes, rows])
        norms = np.sqrt(row_power(rows)) + 1e-150
        return rows / norms[:, None], norms[:, None] * math.sqrt(self.problem.limits.total)

    def new_point(self) -> Point:
        problem = self.problem
        shape = len(self.norms), problem.group_count * problem.rank
        edges = np.cumsum([len(problem.groups), problem.data_groups, 1])
        whole = np.zeros(edges[-1] + 2 * math.prod(shape))
        sinr, rates, power, rows = np.split(whole, edges)
        return Point(whole, sinr, rates, power, rows.view(np.complex128).reshape(shape))

    def fields(self, point: Point) -> Values:
        """Those that the posed problem has."""
        values: Values = {"sinr": point.sinr, "rates": point.rates, "power": point.power[0]}
        if count := 0 if self._probes is None else len(self._probes):
            values["probed"] = point.rows[:count]
        return values | self._from_beams(point.rows[count:]) if self._sees_beams else values

    def signals(self, problem: Normalised, beams: ComplexArray) -> Values:
        """Of normalised beams, which are scaled down if they exceed the limits."""
        beams = beams / math.sqrt(max(problem.limits.load(beams), 1.0))
        return self.of_beams(problem.hear(beams).sinr, beams * math.sqrt(problem.limits.total))

    def of_beams(self, sinr: FloatArray, beams: ComplexArray) -> Values:
        """Every field, for beams in the caller's units."""
        worst = least_by_group(sinr, self.problem.groups, self.problem.data_groups)
        values: dict[str, Any] = {"sinr": sinr, "rates": np.log1p(worst) / math.log(2)}
        values |= self._from_beams(beams) | {"power": np.float64(total_power(beams))}
        return values if self._probes is None else values | {"probed": self._probes @ beams}

    def _from_beams(self, beams: Any) -> Values:
        data = self.problem.data_groups * self.problem.rank
        own = as_beamformers(beams[:, :data], self.problem)
        return {"beamformers": own, "extra_beamformers": beams[:, data:]}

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
