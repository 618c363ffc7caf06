"""`faircast compile`, and the processes that compile for it."""

import contextlib
import importlib
import itertools
import queue
import subprocess
import sys
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Annotated, Any

import typer

from faircast.cli.terminal import guarded, say
from faircast.model.errors import InputError

_Workers = Annotated[
    int | None, typer.Option(metavar="N", help="Processes. Default: one for each core.")
]


def compile(workers: _Workers = None) -> None:
    """Compile every job, model and method now, so that no later call waits for the compiler."""
    with guarded("What is compiled so far is kept."):
        from faircast.api.threads import worker_count
        from faircast.kernels.cache import cache_folder

        count, entries = worker_count(workers), every_entry_point()
        missing = sorted((each for each in entries.values() if not each.is_cached()), key=_title)
        titles = len(set(map(_title, missing)))
        if missing and cache_folder():
            say(f"Compiling {titles} parts of faircast. This may take a minute.")
            finished = _compiled_elsewhere(missing, min(count, titles))
            for done, (title, group) in enumerate(itertools.groupby(finished, _title), 1):
                list(group)
                print(f"  {done} of {titles}: {title}", flush=True)
        for entry in entries.values():
            if cache_folder():
                entry.load()  # if a process failed to compile it, the error now shows here
            if not entry.is_cached():
                raise InputError(
                    "the compiled code cannot be stored. Set NUMBA_CACHE_DIR to a writable "
                    "folder with free space."
                )
        say(f"Everything is compiled, in {cache_folder()}")


def every_entry_point() -> dict[str, Any]:
    """By name. Each registers itself as its module is imported, so there is no list to keep."""
    from faircast.kernels import cache, compiler

    for path, _ in cache.kernel_sources():
        parts = path.relative_to(cache.PACKAGE.parent).with_suffix("").parts
        importlib.import_module(".".join(parts).removesuffix(".__init__"))
    return {each.name: each for each in compiler.entry_points if each.name.startswith("faircast.")}


def _title(entry: Any) -> str:
    return entry.title


def _compiled_elsewhere(entries: list[Any], count: int) -> Iterator[Any]:
    """Yields each entry point in turn, once one of `count` processes has put it in the cache."""
    idle: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def send(entry: Any) -> Any:
        process = idle.get()
        with contextlib.suppress(OSError, ValueError):  # the process has ended
            process.stdin.write(f"{entry.name}\n".encode())
            process.stdout.readline()
        idle.put(process)
        return entry

    command = [sys.executable, "-P", "-m", __name__]
    pipe, quiet = subprocess.PIPE, subprocess.DEVNULL
    with ThreadPoolExecutor(count) as pool, contextlib.ExitStack() as stack:
        for _ in range(count):
            process = subprocess.Popen(command, bufsize=0, stdin=pipe, stdout=pipe, stderr=quiet)
            idle.put(stack.enter_context(process))
            stack.callback(process.kill)
        yield from pool.map(send, entries)


if __name__ == "__main__":
    known = every_entry_point()
    for line in sys.stdin:  # it ends with the parent
        known[line.strip()].load()
        print(flush=True)
