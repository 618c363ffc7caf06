"""Spreading a range of items over threads."""

import contextlib
import functools
import os
import queue
import threading
from collections.abc import Callable, Iterator
from typing import Any

from faircast.kernels.forking import fork_safe_lock
from faircast.model.validation import whole_number
from faircast.model.watch import Watch

_lock = fork_safe_lock()
_holders: list[Any] = []  # the limiter, once for each batch that is running


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def worker_count(workers: object) -> int:
    return usable_cores() if workers is None else whole_number(workers, "workers")


@functools.cache
def _controller() -> Any:
    import scipy.linalg  # noqa: F401  (loads SciPy's own BLAS, so that it is found)
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


@contextlib.contextmanager
def one_blas_thread() -> Iterator[None]:
    """The setting is the whole process's, so the last of overlapping holders restores it."""
    with _lock:
        _holders.append(_holders[0] if _holders else _controller().limit(limits=1, user_api="blas"))
    try:
        yield
    finally:
        with _lock:
            limiter = _holders.pop()
            if not _holders:
                limiter.restore_original_limits()


def run_chunks(
    job: Callable[[slice], None],
    items: int,
    chunk: int,
    workers: int,
    watch: Watch,
    progress: Callable[[int], object] | None,
) -> None:
    """Call `job` on every chunk. An error or Ctrl-C stops the watch, and so the other threads."""
    firsts = range(0, items, chunk)
    pending, stop = iter(firsts), watch.stop
    messages: queue.SimpleQueue[int | BaseException | None] = queue.SimpleQueue()

    def work() -> None:
        try:
            while not stop[0]:
                with _lock:
                    first = next(pending, None)
                if first is None:
                    break
                job(slice(first, min(first + chunk, items)))
                if progress:  # waking the caller costs a worker its core for a moment
                    messages.put(min(chunk, items - first))
        except BaseException as error:
            messages.put(error)
        messages.put(None)

    running = min(workers, len(firsts))
    with one_blas_thread():
        try:
            for _ in range(running):
                threading.Thread(target=work, name="faircast").start()
            while running:
                with contextlib.suppress(queue.Empty):
                    message = messages.get(timeout=0.1)
                    if isinstance(message, BaseException):
                        raise message
                    if message is None:
                        running -= 1
                    elif progress:
                        progress(message)
        finally:
            stop[0] = 1
