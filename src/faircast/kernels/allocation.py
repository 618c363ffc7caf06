"""The memory of compiled code: aligned, counted before it is taken, and cleared between uses."""

import contextlib
import ctypes
import math
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from typing import Any, Generic, TypeVar

import numpy as np
from numba import types

from faircast.kernels.structs import Struct
from faircast.model.arrays import AnyArray, ComplexArray
from faircast.model.memory import fits, too_large
from faircast.model.watch import clock

_Built = TypeVar("_Built")
_CACHE_LINE = 64
_BLOCK = 2**14  # bytes. Small arrays share one, since clearing each by itself would take long.


class _Ledger:
    def __init__(self, size: int) -> None:
        self.size, self.overdrawn = size, False
        self.blocks: list[AnyArray] = []  # arrays are cut from these, one after another
        self.used = self.least_block = 0  # bytes of the last one; and of any new one


_ledger: ContextVar[_Ledger | None] = ContextVar("ledger", default=None)


@contextlib.contextmanager
def within_memory(held: int, what: Callable[[], str], remedy: str) -> Iterator[None]:
    """Refuse a block whose `room`, beside `held` bytes, does not fit.

    Once the memory has run out, `room` gives arrays that take none. So the block runs to its end,
    and the message has the whole amount.
    """
    token = _ledger.set(ledger := _Ledger(held))
    try:
        yield
    except MemoryError:
        ledger.overdrawn = True
    finally:
        _ledger.reset(token)
    if ledger.overdrawn:
        raise too_large(ledger.size, what(), remedy)


def room(*shape: int, dtype: Any = np.complex128) -> Any:
    """Zeros that start on a cache line. A vector load that straddles two costs twice as much."""
    size, ledger = math.prod(shape) * np.dtype(dtype).itemsize, _ledger.get() or _Ledger(0)
    ledger.size += size
    if ledger.overdrawn or not fits(ledger.size):
        ledger.overdrawn = True
        if _ledger.get():
            return np.ndarray(shape, dtype, np.zeros(1, dtype), 0, (0,) * len(shape))
    lines = -(-size // _CACHE_LINE) * _CACHE_LINE
    if not ledger.blocks or lines > len(ledger.blocks[-1]) - ledger.used:
        block = np.zeros(max(lines, ledger.least_block) + _CACHE_LINE, np.uint8)
        ledger.blocks.append(block)
        ledger.used = -ctypes.addressof(ctypes.c_char.from_buffer(block.data)) % _CACHE_LINE
    ledger.used += lines
    return np.ndarray(shape, dtype, ledger.blocks[-1], ledger.used - lines)


def real_room(*shape: int) -> Any:
    return room(*shape, dtype=np.float64)


def aligned(array: ComplexArray) -> ComplexArray:
    """A copy in `room`."""
    copy = room(*array.shape)
    copy[...] = array
    return copy


class Reusable(Generic[_Built]):
    """Structs that were built `within_memory`, and can be made as good as new."""

    def __init__(self, build: Callable[[], _Built]) -> None:
        ledger = _ledger.get()
        assert ledger is not None
        ledger.blocks, ledger.least_block = [], _BLOCK
        with clock.paused():  # like loading code, this is paid for once
            self.built = build()
            structs = dict.fromkeys(_structs_in(self.built))
            self._numbers = [_numbers_of(each) for each in structs]
        self._arrays, ledger.blocks, ledger.least_block = ledger.blocks, [], 0
        self.size = sum(each.nbytes for each in self._arrays)

    def reset(self) -> _Built:
        """All of their `room` is zero again, and their numbers are as they were built."""
        for array in self._arrays:
            array.fill(0)
        for words, places, values in self._numbers:
            words[places] = values
        return self.built


def _structs_in(value: Any) -> Iterator[Struct]:
    if isinstance(value, Struct):
        yield value
        value = tuple(vars(value).values())
    for each in value if isinstance(value, tuple) else ():
        if isinstance(each, Struct | tuple):
            yield from _structs_in(each)


def _numbers_of(struct: Struct) -> tuple[AnyArray, AnyArray, AnyArray]:
    """Its memory as words, where its numbers lie among them, and their present values."""
    words, fields = np.frombuffer(vars(struct)["_memory"], np.int64), vars(struct)["_fields"]
    offsets = [each.offset for each in fields.values() if isinstance(each.kind, types.Number)]
    places = np.array(offsets, np.int64) // 8
    return words, places, words[places]
