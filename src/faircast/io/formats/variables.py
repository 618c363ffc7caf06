"""An array of a file, before it is read."""

import itertools
import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from faircast.io.formats.text.numbers import cell_text
from faircast.io.formats.text.table import Table, count_numbers, grid_table
from faircast.io.names import leaf_of
from faircast.model.arrays import AnyArray
from faircast.model.callers import option
from faircast.model.conversion import as_array
from faircast.model.errors import InputError, listing
from faircast.model.memory import require_memory
from faircast.model.validation import label_indices

Window = tuple[slice, ...]
PART_NAMES = [("real", "imaginary"), ("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q")]
UNREADABLE_MATRIX, FUNCTION, TIMES = "unreadable numbers", "a function", "times"
_NEEDS_MAT_IO = "MATLAB's strings, categoricals and tables need mat-io: pip install mat-io."
_CORNER = 2**16  # entries that are read to see what the values look like
_MOST_PADDING = 2**24  # characters that labels may gain by all being as long as the longest


class TableFacts(NamedTuple):
    """What reading a text table or a sheet found, beside its values."""

    users_in: str = ""  # "rows" or "columns", if its header says so
    notes: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Variable:
    """An array with its axes in the order that its author saw."""

    name: str
    shape: tuple[int, ...]
    kind: str  # "complex", "real", "text", "booleans", or what else it is
    fetch: Callable[[Window], AnyArray] | None = None
    cells: tuple["Variable", ...] = ()  # of a cell array with one matrix a group
    pieces: bool = False  # whether the cells are users instead, as several files are
    parts: tuple[str, ...] = ()  # the names of its real and imaginary variables
    dimensions: tuple[str, ...] = ()  # the names of its axes, if the file has them
    halves: tuple[str, ...] = ()  # what the file calls the two real numbers of each entry
    unit: str = ""  # of its values, if the file has one
    obstacle: str = ""  # why it cannot be read, though it may be the channels
    identity: Hashable = None  # the same for two links to one array
    hidden: bool = False  # whether it is found only by its name
    tabulate: Callable[[bool | None], Table] | None = None  # a table's cells, given `header`
    owner: str = ""  # for some of a table's columns, the table
    table: TableFacts | None = None

    @classmethod
    def of(cls, name: str, array: AnyArray) -> "Variable":
        return cls(name, array.shape, kind_of(array.dtype), lambda window: array[window])

    @classmethod
    def blocked(cls, name: str, obstacle: str, rival: bool = False) -> "Variable":
        """Something that cannot be read. A `rival` looks like a matrix of numbers."""
        return cls(name, (), UNREADABLE_MATRIX if rival else "unreadable", obstacle=obstacle)

    @classmethod
    def of_grid(
        cls, name: str, grid: list[list[str]], records: bool = False, doubts: Sequence[str] = ()
    ) -> "Variable":
        """A table whose cells are apart. With `records`, its first row is known to be the names."""

        def tabulate(header: bool | None) -> Table:
            return grid_table(grid, header, records)._replace(doubts=(*doubts,))

        numeric = itertools.islice((row for row in grid if count_numbers(row) > 1), 2)
        kind = UNREADABLE_MATRIX if len(list(numeric)) > 1 else "text"  # should it be no table
        return cls(name, (), kind, tabulate=tabulate)

    @classmethod
    def of_columns(cls, name: str, columns: Sequence[tuple[Any, Sequence[Any]]]) -> "Variable":
        """A data frame, from its columns' names and values."""
        cells = ([str(title), *map(cell_text, values)] for title, values in columns)
        return cls.of_grid(name, [list(row) for row in zip(*cells, strict=True)], records=True)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    @property
    def long_axes(self) -> int:
        if self.cells:
            return 1 + max(cell.long_axes for cell in self.cells)
        return sum(length > 1 for length in self.shape)

    @property
    def leaf(self) -> str:
        return leaf_of(self.name)

    @property
    def folder(self) -> str:
        """The struct or group that holds it, with the separator."""
        return self.name.removesuffix(self.leaf)

    def misfit(self, wanted: str) -> str:
        """The message for a variable that holds something else than what is `wanted`."""
        fault = f"{self} holds {self.kind}, not {wanted}."
        return f"{fault} {_NEEDS_MAT_IO}" if self.kind.startswith("a MATLAB") else fault

    def require_readable(self) -> None:
        if self.obstacle:
            raise InputError(f"{self.name} cannot be read: {self.obstacle}")

    def read(self, window: Window | None = None) -> AnyArray:
        """Part of the array, with real and imaginary records joined. Its size is checked first."""
        self.require_readable()
        if self.fetch is None:
            raise InputError(f"{self} cannot be read as an array of numbers or labels.")
        window = window or (slice(None),) * len(self.shape)
        size = math.prod(len(range(n)[part]) for n, part in zip(self.shape, window, strict=True))
        require_memory(48 * size, f"reading {self}", fewer_users())
        return _as_complex(np.asarray(self.fetch(window)))

    def corner(self) -> AnyArray:
        """The first entries of each axis, an even number of them where it is cut."""
        if self.size <= _CORNER:
            return self.read()
        kept = 2 * max(2, int(_CORNER ** (1 / self.long_axes) / 2))
        return self.read((slice(kept),) * len(self.shape))

    def __str__(self) -> str:
        if self.pieces:
            return f"{self.name} ({len(self.cells):,} pieces such as {self.cells[0]})"
        if self.cells:
            shapes = listing([cell.shape for cell in self.cells], 4)
            return f"{self.name} (a cell array of {shapes})"
        return self.name if self.obstacle else f"{self.name} {self.shape}"


class Listing(NamedTuple):
    """Everything that a reader found in a file, also what it cannot read."""

    format: str
    variables: list[Variable]
    from_matlab: bool = False  # whose users write both orders of axes


def cell_variables(
    name: str, shape: tuple[int, ...], inner: list[list[Variable]]
) -> list[Variable]:
    """A cell array: a list of strings or numbers, one matrix a group, or else what it holds."""
    cells = [variable for cell in inner for variable in cell]
    if len(cells) == len(inner) and all(c.name.endswith("}") and not c.cells for c in cells):
        kinds = {cell.kind if cell.fetch and not cell.tabulate else "" for cell in cells}
        if kinds == {"text"} and all(cell.size <= 1 for cell in cells):
            return [Variable.of(name, text_array(["".join(cell.read().flat) for cell in cells]))]
        numbers, vector = cells and kinds <= {"real", "complex"}, len(cells) == max(shape)
        if numbers and (kinds == {"real"} or not vector) and all(c.size == 1 for c in cells):
            values = as_array([cell.read().item() for cell in cells], name)
            return [Variable.of(name, values if vector else values.reshape(shape, order="F"))]
        if numbers and vector:
            return [Variable(name, shape, min(kinds), cells=tuple(cells))]
    return cells or [Variable(name, shape, "cell array")]


def sparse_variable(
    name: str, shape: tuple[int, ...], kind: str, entries: Callable[[], tuple[Any, ...]]
) -> Variable:
    """Only what is read is filled in.

    `entries` gives `(values, rows, column starts)` or `(values, (rows, columns))`, from 0.
    """

    def fetch(window: Window) -> AnyArray:
        import scipy.sparse

        values, *places = entries()
        matrix = scipy.sparse.csc_array((_as_complex(values), *places), shape)
        matrix.check_format()  # SciPy's own indexing trusts the indices
        return matrix[window].toarray()

    return Variable(name, shape, kind, fetch)


def fewer_users() -> str:
    """The remedy for an array that is too large."""
    return f"Select fewer users with {option('users', ...)}."


def _as_complex(values: AnyArray) -> AnyArray:
    """Records of a real and an imaginary field as complex numbers. Other values stay."""
    names = {name.lower(): name for name in values.dtype.names or ()}
    for real, imaginary in PART_NAMES:
        if set(names) == {real, imaginary}:
            return join_parts(values[names[real]], values[names[imaginary]])
    return values


def are_parts(names: Iterable[str]) -> bool:
    """Whether these fields or keys are a complex number's."""
    return {name.lower() for name in names} in map(set, PART_NAMES)


def kind_of(dtype: np.dtype) -> str:
    if dtype.kind == "c" or are_parts(dtype.names or ()):
        return "complex"
    if dtype.kind in "iuf":
        return "real"
    kinds = {"O": "pickled objects, which are never loaded", "V": "records", "b": "booleans"}
    kinds |= {"M": TIMES, "m": TIMES}
    return "text" if dtype.kind in "SU" else kinds.get(dtype.kind, str(dtype))


def join_parts(real: AnyArray, imaginary: AnyArray) -> AnyArray:
    values = real.astype(np.complex128)
    values.imag = imaginary
    return values


def text_array(texts: Sequence[str]) -> AnyArray:
    """Strings as an array, unless one is so long that padding the others would fill the memory."""
    longest = max(map(len, texts), default=0)
    if longest * len(texts) > _MOST_PADDING + 100 * sum(map(len, texts)):
        raise InputError(f"one of {len(texts):,} labels is {longest:,} characters long.")
    return np.array(texts, str)


def spelt_alike(values: AnyArray) -> AnyArray:
    """A vector in which text that comes in several Unicode forms has only one."""
    if values.dtype.kind not in "SU":
        return values
    names, positions = label_indices(values, "labels", "row")
    return names[positions]


def as_text(value: object) -> str:
    """A stored string or attribute."""
    return value.decode("utf-8", "backslashreplace") if isinstance(value, bytes) else str(value)
