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
from typing import Any, Protocol

from faircast.model.errors import InputError, MissingExtraError
from faircast.study.own_code import is_local
from faircast.study.spec import Study
from faircast.study.trials import Grader, Report, Task

_graders: dict[str, Grader] = {}  # in a worker: the studies that it has unpacked, by token
_CONNECT_SECONDS = 15
_DASK_LOGS = (
    "distributed.client",
    "distributed.core",
    "distributed.batched",
    "tornado.application",
)


class Workers(Protocol):
    deaths: tuple[type[BaseException], ...]  # what a future raises if its process died

    def capacity(self) -> int:
        """How many tasks to keep submitted."""

    def submit(self, task: Task) -> Future[Report]: ...

    def close(self) -> None: ...


def start_workers(study: Study, count: int, scheduler: Any) -> Workers:
    if scheduler is not None:
        return _DaskWorkers(study, scheduler)
    if count == 1:
        return _Inline(study)
    if all(method.is_plain_fast for method in study.methods):
        return _Threads(study, count)  # its work is compiled, and releases the GIL
    return _Processes(study, count)


class _Inline:
    deaths: tuple[type[BaseException], ...] = ()

    def __init__(self, study: Study) -> None:
        self._grader = Grader(study)

    def capacity(self) -> int:
        return 1

    def submit(self, task: Task) -> Future[Report]:
        future: Future[Report] = Future()
        future.set_result(self._grader(task))
        return future

    def close(self) -> None:
        pass


class _Threads:
    deaths: tuple[type[BaseException], ...] = ()

    def __init__(self, study: Study, count: int) -> None:
        self._grader, self._count = Grader(study), count
        self._pool = concurrent.futures.ThreadPoolExecutor(count, "faircast")

    def capacity(self) -> int:
        return 2 * self._count

    def submit(self, task: Task) -> Future[Report]:
        return self._pool.submit(self._grader, task)

    def close(self) -> None:
        self._pool.shutdown(wait=False, cancel_futures=True)


class _Processes:
    """Loky's pool, which needs no `if __name__ == "__main__"` in the caller's script."""

    def __init__(self, study: Study, count: int) -> None:
        import loky

        self.deaths: tuple[type[BaseException], ...] = (loky.BrokenProcessPool,)
        self._count = count
        self._start = functools.partial(
            loky.ProcessPoolExecutor,
            count,
            initializer=_adopt,
            initargs=(os.getpid(), _pack(study)),
        )
        self._pool = self._start()

    def capacity(self) -> int:
        return 2 * self._count

    def submit(self, task: Task) -> Future[Report]:
        try:
            return self._pool.submit(_run_packed, "", b"", task)
        except self.deaths:
            self.close()
            self._pool = self._start()
            return self.submit(task)

    def close(self) -> None:
        self._pool.shutdown(kill_workers=True)


class _DaskWorkers:
    """`scheduler` is an address, or the caller's own client or cluster, which is left open."""

    def __init__(self, study: Study, scheduler: Any) -> None:
        try:
            import distributed
        except ImportError:
            raise MissingExtraError(
                'a scheduler needs Dask. In faircast\'s folder, run: pip install ".[cluster]"'
            ) from None
        self.deaths: tuple[type[BaseException], ...] = (distributed.KilledWorker,)
        packed, self._token = _pack(study), secrets.token_hex(8)
        self._stack = contextlib.ExitStack()
        self._client = scheduler
        if not isinstance(scheduler, distributed.Client):
            try:
                client = distributed.Client(
                    scheduler, timeout=_CONNECT_SECONDS, set_as_default=False
                )
            except (OSError, ValueError, TypeError) as error:
                raise InputError(
                    f"cannot reach a Dask scheduler at {scheduler} ({error}). "
                    "Give the address that `dask scheduler` prints."
                ) from None
            self._client = client
            self._stack.enter_context(_quiet_once_lost(client))
            self._stack.callback(client.close)
        with warnings.catch_warnings(), self._reaching():
            warnings.filterwarnings("ignore", "Sending large graph")
            # As a task, not scattered data: the scheduler can then replace it if a worker dies.
            self._packed = self._client.submit(bytes, packed, pure=False)
        self._executor = self._client.get_executor(pure=False)
        self._stack.callback(self._cancel)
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
        self._stack.close()

    def _cancel(self) -> None:
        with contextlib.suppress(InputError), self._reaching():
            self._executor.shutdown(wait=False)

    @contextlib.contextmanager
    def _reaching(self) -> Iterator[None]:
        """Around a call to the scheduler. What Dask raises depends on when it was lost."""
        if self._client.status != "running":
            raise lost_scheduler()
        try:
            yield
        except Exception as error:
            cut_off = isinstance(error, OSError | concurrent.futures.CancelledError)
            if cut_off or self._client.status != "running":
                raise lost_scheduler() from None
            raise


def lost_scheduler() -> InputError:
    return InputError("the scheduler is gone. Run again to resume.")


@contextlib.contextmanager
def _quiet_once_lost(client: Any) -> Iterator[None]:
    """Dask logs a traceback for each attempt to reach a scheduler that is gone."""

    def connected(_: logging.LogRecord) -> bool:
        return client.status == "running"

    with contextlib.ExitStack() as stack:
        for logger in map(logging.getLogger, _DASK_LOGS):
            logger.addFilter(connected)
            stack.callback(logger.removeFilter, connected)
        yield


def _pack(study: Study) -> bytes:
    """The study with the user's own modules in it, so that a worker needs none of their files."""
    import cloudpickle

    by_value = cloudpickle.list_registry_pickle_by_value()
    own = [
        module
        for name, module in list(sys.modules.items())
        if is_local(module) and module.__name__ == name and name not in by_value
    ]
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
        sys.path += [folder for folder in folders if folder not in sys.path]  # for late imports
        _graders.clear()
        grader = _graders[token] = Grader(pickle.loads(study))
    return grader


def _run_packed(token: str, packed: bytes, task: Task) -> Report:
    return _unpack(token, packed)(task)


def _adopt(parent: int, packed: bytes) -> None:
    """In a new process: leave Ctrl-C to the parent, and end when the parent does."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.3)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
    _unpack("", packed)
