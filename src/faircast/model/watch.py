"""Time limits and Ctrl-C for compiled code, which polls `Watch.stop`.

Compiled code reads the clock itself. But Python handles a signal only between bytecodes on the main
thread, so long work runs on another thread, while the caller waits and passes an interrupt on.
"""

import contextlib
import math
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextvars import ContextVar
from typing import TypeVar

import numpy as np

from faircast.model.arrays import IntArray
from faircast.model.validation import positive_number

_Result = TypeVar("_Result")
_NAP = 0.1  # seconds; on Windows an endless wait cannot be interrupted
_FOREVER = 1e9  # seconds; a later deadline would overflow
_GRACE = 0.1  # of a limit
_SHORTEST = 4e-4  # seconds that a small search may take, since its fallback would take as long
_NEVER = np.zeros(2, np.int64)


class _Clock:
    """Wall time, but for that spent on loading and compiling code, and on laying out its memory."""

    def __init__(self) -> None:
        self._state: tuple[float, float | None] = (0.0, None)  # time left out; when a pause began

    def now(self) -> float:
        left_out, paused_at = self._state
        return (paused_at or time.perf_counter()) - left_out

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """A pause within another one changes nothing."""
        if self._state[1] is not None:
            yield
            return
        left_out, began = self._state[0], time.perf_counter()
        self._state = (left_out, began)
        try:
            yield
        finally:
            self._state = (left_out + time.perf_counter() - began, None)


clock = _Clock()
_enclosing: ContextVar["Watch | None"] = ContextVar("enclosing", default=None)


class Watch:
    """One solve's clock, and the flag that tells its loops to finish."""

    def __init__(self, time_limit: float | None = None, parent: "Watch | None" = None) -> None:
        self._parent = parent or _enclosing.get()
        self._stop, self._reserved = _NEVER, 0.0
        unlimited = time_limit is None or time_limit == math.inf
        self._limit = math.inf if unlimited else positive_number(time_limit, "time_limit")
        self._began = clock.now()

    @property
    def stop(self) -> IntArray:
        """A flag that ends the work, and the deadline by `time.perf_counter_ns`, or 0 for none."""
        if self._stop is _NEVER:
            self._stop = np.zeros(2, np.int64)
        if self._limit < _FOREVER:
            self._stop[1] = time.perf_counter_ns() + 1e9 * (left := self.remaining)
            if left <= 0:
                self._stop[0] = 1
        return self._stop

    @property
    def polled(self) -> IntArray:
        """`stop`; or, while nothing could raise it, one that all such watches share."""
        return self._stop if self._limit == math.inf else self.stop

    @property
    def seconds(self) -> float:
        return clock.now() - self._began

    @property
    def remaining(self) -> float:
        return self._limit - self._reserved - self.seconds

    @property
    def is_limited(self) -> bool:
        return self._limit < math.inf

    def reserve(self, seconds: float) -> None:
        """End the work this much sooner, for what cannot be interrupted or must come after it."""
        reserved = max(self._reserved, seconds - _GRACE * self._limit)
        if max(self._limit - reserved, seconds) < _SHORTEST and not self.expired:
            reserved = self._limit - _SHORTEST
        self._reserved = reserved

    def allows(self, seconds: float) -> bool:
        """Whether a last step of this length would end about at the limit."""
        return self.seconds + seconds < (1 + _GRACE) * self._limit

    @property
    def expired(self) -> bool:
        inherited = self._parent is not None and self._parent.expired
        return inherited or bool(self._stop[0]) or self.remaining <= 0

    @contextlib.contextmanager
    def enclosing(self) -> Iterator[None]:
        """Watches that this thread makes within the block stop when this one does."""
        token = _enclosing.set(self)
        try:
            yield
        finally:
            _enclosing.reset(token)

    def run(self, job: Callable[[], _Result], *, brief: bool) -> _Result:
        """The job's result. A `brief` job ends within a moment anyway, and needs no thread."""
        if brief or self._limit < _NAP:
            return job()
        future: Future[_Result] = Future()
        self.stop[0] |= self.expired

        def work() -> None:
            try:
                future.set_result(job())
            except BaseException as error:
                future.set_exception(error)

        thread = threading.Thread(target=work, name="faircast")
        try:
            thread.start()
            while not future.done():
                self.stop[0] |= self.expired
                thread.join(_NAP)
        except BaseException:
            self.stop[0] = 1
            raise
        return future.result()
