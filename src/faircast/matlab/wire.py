"""Requests and replies as words of eight bytes: the other half of write_request.m and read_reply.m.

They hold numbers and text, and nothing that could be run. Arrays keep MATLAB's shape and order.
"""

import enum
import io
import math
import time
from collections.abc import Callable, Mapping
from typing import IO, Any, NamedTuple

import numpy as np

from faircast.model.arrays import AnyArray

FORMAT_VERSION = 1
_BLOCK = 2**15  # complex entries whose real parts come together, before their imaginary parts
_NAP = 5e-5  # seconds
_ENCODINGS = {  # by the length of "é": MATLAB's characters are UTF-16, and Octave's are bytes
    1: ("utf-16-le", "surrogatepass", "<u2"),
    2: ("utf-8", "surrogateescape", "u1"),
}


class Kind(enum.IntEnum):
    REAL = 1
    COMPLEX = 2
    LOGICAL = 3
    INT64 = 4
    UINT64 = 5
    TEXT = 6
    CELL = 7
    STRUCT = 8
    OTHER = 9


class Foreign(NamedTuple):
    """A value that cannot be sent, such as a function handle."""

    kind: str


class RequestReader:
    """Reads a call while MATLAB is still writing it, until `is_written` says that no more comes.

    A cell is read as an array of objects, a struct as a dict, and text as a string.
    """

    def __init__(self, stream: io.BufferedReader, is_written: Callable[[], bool]) -> None:
        self._stream, self._is_written = stream, is_written
        version, width, self._inputs = self._counts(3)
        if version != FORMAT_VERSION:
            raise ValueError(f"the request has format {version}, and not {FORMAT_VERSION}")
        self.encoding = _ENCODINGS[width]

    def call(self) -> tuple[str, list[Any]]:
        """The function's name, and its inputs."""
        return self._value(), [self._value() for _ in range(self._inputs)]

    def _value(self) -> Any:
        kind, axes = self._counts(2)
        shape = self._counts(axes)
        count = math.prod(shape)
        match kind:
            case Kind.REAL:
                values = self._words(count)
            case Kind.LOGICAL:
                values = self._words(count) != 0
            case Kind.COMPLEX:
                values = self._complex(count)
            case Kind.INT64 | Kind.UINT64:
                values = self._words(count).view(np.int64 if kind == Kind.INT64 else np.uint64)
            case Kind.TEXT:
                codec, errors, unit = self.encoding
                return self._words(count).astype(unit).tobytes().decode(codec, errors)
            case Kind.CELL:
                values = np.fromiter((self._value() for _ in range(count)), object, count)
            case Kind.STRUCT:
                return dict(zip(self._value().ravel(), self._value().ravel(), strict=True))
            case _:
                return Foreign(self._value())
        return values.reshape(shape, order="F")

    def _counts(self, count: int) -> list[int]:
        return list(map(int, self._words(count).tolist()))

    def _words(self, count: int) -> AnyArray:
        words = np.empty(count)
        space = words.view(np.uint8).data
        while space := space[self._stream.readinto(space) :]:
            if self._is_written() and not self._stream.peek(1):
                raise EOFError("the request was cut short. The temporary folder may be full.")
            time.sleep(_NAP)
        return words

    def _complex(self, count: int) -> AnyArray:
        values = np.empty(count, np.complex128)
        for first in range(0, count, _BLOCK):
            block = values[first : first + _BLOCK]
            block.real, block.imag = self._words(2 * len(block)).reshape(2, -1)
        return values


def write_reply(
    stream: IO[bytes],
    encoding: tuple[str, str, str],
    fields: Mapping[str, Any],
    identifier: str = "",
    message: str = "",
) -> None:
    """A struct, and the error or warning to raise, as columns that MATLAB cuts apart in one step.

    They are the texts' lengths and characters, the number of fields, each field's numbers, and a
    rule, [field, kind, shape], for each field that is not simply a column of doubles.
    """
    texts = [identifier, message, *fields]
    columns, rules = [], []
    for field, value in enumerate(fields.values(), 1):
        kind, shape, numbers = _flattened(value, texts)
        columns.append(numbers)
        if kind != Kind.REAL or shape[1:] != (1,):
            rules.append([field, kind, *shape])
    codec, errors, unit = encoding
    encoded = [text.encode(codec, errors) for text in texts]
    lengths = [len(text) // np.dtype(unit).itemsize for text in encoded]
    parts: list[Any] = [lengths, np.frombuffer(b"".join(encoded), unit), [len(fields)]]
    parts += columns + rules
    sizes = [len(part) for part in parts]
    stream.write(np.concatenate([[len(sizes), sum(sizes)], sizes, *parts], dtype=np.float64).data)


def _flattened(value: Any, texts: list[str]) -> tuple[Kind, tuple[int, ...], Any]:
    """A value's kind, shape and numbers. Text is added to `texts`, and its numbers point there."""
    if value is None:
        return Kind.REAL, (0, 0), ()
    if isinstance(value, float) or (type(value) is int and abs(value) <= 2**53):
        return Kind.REAL, (1, 1), (value,)
    if isinstance(value, str):
        texts.append(value)
        return Kind.TEXT, (1, 1), (len(texts),)
    values = np.asarray(value)
    shape = (*values.shape, 1, 1)[: max(values.ndim, 2)]
    if values.dtype.kind == "c":
        return Kind.COMPLEX, shape, np.array([values.real.T, values.imag.T], order="C").ravel()
    flat = values.ravel("F")
    match values.dtype.kind:
        case "b":
            return Kind.LOGICAL, shape, flat
        case "U" | "O":
            places = {text: at for at, text in enumerate(set(flat.tolist()), len(texts) + 1)}
            texts.extend(places)
            return Kind.CELL, shape, [places[text] for text in flat.tolist()]
        case "i" | "u" if flat.size and max(int(flat.max()), -int(flat.min())) > 2**53:
            return Kind.INT64 if values.dtype.kind == "i" else Kind.UINT64, shape, flat.view("u4")
    return Kind.REAL, shape, flat
