"""Sparse matrices, of which only the part that is read is filled in."""

from collections.abc import Callable
from typing import Any

from faircast.io.formats.variables import Variable, Window, complex_fields, join_parts
from faircast.model.arrays import AnyArray


def sparse_variable(
    name: str, shape: tuple[int, ...], kind: str, entries: Callable[[], tuple[Any, ...]]
) -> Variable:
    """`entries` gives `(values, rows, column starts)` or `(values, (rows, columns))`, from 0."""

    def fetch(window: Window) -> AnyArray:
        import scipy.sparse

        values, *places = entries()
        if fields := complex_fields(values.dtype):
            values = join_parts(values[fields[0]], values[fields[1]])
        matrix = scipy.sparse.csc_array((values, *places), shape)
        matrix.check_format()  # SciPy's own indexing trusts the indices
        return matrix[window].toarray()

    return Variable(name, shape, kind, fetch)
