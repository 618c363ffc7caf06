"""Where tasks run: here, on threads, in processes, or on a Dask cluster. All return futures."""

import concurrent.futures
import contextlib
import functools
import logging
import os
import pickle
import secrets
import signal
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from concurrent.futures import Future
from typing import Any

import cloudpickle
import psutil

from faircast.model.errors import InputError, MissingExtraError
from faircast.study.own_code import is_local
from faircast.study.spec import Study
from faircast.study.trials import Grader, Report, Task

_graders: dict[str, Grader] = {}  # in a worker: the studies that it has unpacked, by token
_TIMEOUT = 15  # seconds to reach a scheduler
_DASK_LOGS = "distributed.client", "distributed.core", "distributed.batched", "tornado.application"


class Workers:
    """Runs each task at once, in this thread. Its subclasses run them elsewhere."""

    deaths: tuple[type[BaseException], ...] = ()  # what a future raises if its process died
    _capacity = 1

    def __init__(self, study: Study) -> None:
        self._grader = Grader(study)

    def capacity(self) -> int:
        """How many tasks to keep submitted."""
        return self._capacity

    def submit(self, task: Task) -> Future[Report]:
        future: Future[Report] = Future()
        future.set_result(self._grader(task))
        return future

    def close(self) -> None:
        pass


def start_workers(study: Study, count: int, scheduler: Any) -> Workers:
    if scheduler is not None:
        return _DaskWorkers(study, scheduler)
    if count == 1:
        return Workers(study)
    if all(method.is_plain_fast for method in study.methods) and not study.metrics:
        return _Threads(study, count)  # its work is compiled, and releases the GIL
    return _Processes(study, count)


class _Threads(Workers):
    def __init__(self, study: Study, count: int) -> None:
        self._grader, self._capacity = Grader(study), 2 * count
        self._pool = concurrent.futures.ThreadPoolExecutor(count, "faircast")

    def submit(self, task: Task) -> Future[Report]:
        return self._pool.submit(self._grader, task)

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)


class _Processes(Workers):
    """Loky's pool, which needs no `if __name__ == "__main__"` in the caller's script."""

    def __init__(self, study: Study, count: int) -> None:
        import loky

        self.deaths, self._capacity = (loky.BrokenProcessPool,), 2 * count
        setup = {"initializer": _start_worker, "initargs": (os.getpid(), _pack(study))}
        self._start = functools.partial(loky.ProcessPoolExecutor, count, **setup)
        self._pool = self._start()

    def submit(self, task: Task) -> Future[Report]:
        try:
            return self._pool.submit(_run_packed, "", b"", task)
        except self.deaths:
            self.close()
            self._pool = self._start()
            return self.submit(task)

    def close(self) -> None:
        self._pool.shutdown(kill_workers=True)


class _DaskWorkers(Workers):
    """`scheduler` is an address, or the caller's own client or cluster, which is left open."""

    def __init__(self, study: Study, scheduler: Any) -> None:
        try:
            import distributed
        except ImportError:
            raise MissingExtraError(
                'a scheduler needs Dask. In faircast\'s folder, run: pip install ".[cluster]"'
            ) from None
        self.deaths = (distributed.KilledWorker,)
        packed, self._token = _pack(study), secrets.token_hex(8)
        self._stack = contextlib.ExitStack()
        self._client = scheduler
        if not isinstance(scheduler, distributed.Client):
            try:
                self._client = distributed.Client(scheduler, timeout=_TIMEOUT, set_as_default=False)
            except (OSError, ValueError, TypeError) as error:
                raise InputError(
                    f"cannot reach a Dask scheduler at {scheduler} ({error}). "
                    "Give the address that `dask scheduler` prints."
                ) from None
            # Dask logs a traceback for each attempt to reach a scheduler that is gone.
            for logger in map(logging.getLogger, _DASK_LOGS):
                logger.addFilter(self._is_connected)
                self._stack.callback(logger.removeFilter, self._is_connected)
            self._stack.callback(self._client.close)
        with warnings.catch_warnings(), self._reaching():
            warnings.filterwarnings("ignore", "Sending large graph")
            # As a task, not scattered data: the scheduler can then replace it if a worker dies.
            self._packed = self._client.submit(bytes, packed, pure=False)
        self._executor = self._client.get_executor(pure=False)
        self._threads, self._counted = 0, -float("inf")
        if self.capacity() and not self._threads:
            warnings.warn("the scheduler has no workers yet. Waiting for some.", stacklevel=2)

    def capacity(self) -> int:
        if time.monotonic() > self._counted + 2:  # workers come and go
            with self._reaching():
                self._threads = sum(self._client.nthreads().values())
            self._counted = time.monotonic()
        return 2 * max(self._threads, 1)

    def submit(self, task: Task) -> Future[Report]:
        with self._reaching():
            return self._executor.submit(_run_packed, self._token, self._packed, task)

    def close(self) -> None:
        with self._stack, contextlib.suppress(InputError), self._reaching():
            self._executor.shutdown(wait=False)

    def _is_connected(self, _: logging.LogRecord | None = None) -> bool:
        return self._client.status == "running"

    @contextlib.contextmanager
    def _reaching(self) -> Iterator[None]:
        """Around a call to the scheduler. What Dask raises depends on when it was lost."""
        if not self._is_connected():
            raise lost_scheduler()
        try:
            yield
        except Exception as error:
            cut_off = isinstance(error, OSError | concurrent.futures.CancelledError)
            if cut_off or not self._is_connected():
                raise lost_scheduler() from None
            raise


def lost_scheduler() -> InputError:
    return InputError("the scheduler is gone. Run again to resume.")


def _pack(study: Study) -> bytes:
    """The study with the user's own modules in it, so that a worker needs none of their files."""
    by_value = cloudpickle.list_registry_pickle_by_value()
    modules = [(name, module) for name, module in list(sys.modules.items()) if is_local(module)]
    own = [module for name, module in modules if module.__name__ == name and name not in by_value]
    try:
        for module in own:
            cloudpickle.register_pickle_by_value(module)
        return pickle.dumps(([str(folder) for folder in study.folders], cloudpickle.dumps(study)))
    except Exception as error:
        raise InputError(
            f"your function cannot be sent to other processes ({error}). "
            "Create such objects inside the function, or use one worker."
        ) from error
    finally:
        for module in own:
            cloudpickle.unregister_pickle_by_value(module)


def _unpack(token: str, packed: bytes) -> Grader:
    if (grader := _graders.get(token)) is None:
        folders, study = pickle.loads(packed)
        sys.path += [folder for folder in folders if folder not in sys.path]  # for lazy imports
        _graders.clear()
        grader = _graders[token] = Grader(pickle.loads(study))
    return grader


def _run_packed(token: str, packed: bytes, task: Task) -> Report:
    return _unpack(token, packed)(task)


def _start_worker(parent: int, packed: bytes) -> None:
    """In a new process: leave Ctrl-C to the parent, and end when the parent does."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=_exit_after, args=(parent,), daemon=True).start()
    _unpack("", packed)


def _exit_after(parent: int) -> None:
    """The parent is asked itself, since on Windows `os.getppid()` outlasts it."""
    with contextlib.suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(0.3)
    os._exit(1)
