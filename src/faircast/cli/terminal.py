"""Messages, tables and exit statuses. Nothing printed here is read as markup."""

import contextlib
import errno
import io
import os
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import typer

from faircast.io.escaping import printable
from faircast.model.callers import COMMAND, addressing
from faircast.model.errors import InputError, listing

UNHEARD, BAD_INPUT, NO_ANSWER, INTERRUPTED = 1, 2, 3, 130


class Outlet:
    """A standard stream that may be full or closed. The command goes on, and writes its files."""

    def __init__(self, stream: Any) -> None:
        self.failure: OSError | None = None
        self._closed = stream is None
        self._stream = stream or io.StringIO()
        if hasattr(stream, "reconfigure"):  # a label may be outside the terminal's encoding
            stream.reconfigure(errors="backslashreplace")

    def write(self, text: str) -> int:
        if self._closed and text:
            self.failure = OSError(errno.EBADF, "it is closed")
        self._attempt(self._stream.write, text)
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, action: Callable[..., object], *text: str) -> None:
        try:
            action(*text)
        except OSError as error:
            self.failure = error
            with open(os.devnull, "w") as nowhere:  # what is still buffered goes there
                os.dup2(nowhere.fileno(), self._stream.fileno())

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextlib.contextmanager
def outlets() -> Iterator[None]:
    """Around the program: output that was lost ends it with one message, and no traceback."""
    sys.stdout = output = Outlet(sys.stdout)
    sys.stderr = Outlet(sys.stderr)
    try:
        yield
    except SystemExit as ending:
        output.flush()
        if output.failure is None:
            raise
        if not isinstance(output.failure, BrokenPipeError):  # `head` has read all that it wants
            reason = output.failure.strerror
            print(f"Error: cannot write to standard output: {reason}.", file=sys.stderr)
        sys.exit(ending.code or UNHEARD)


def say(text: str = "") -> None:
    print(printable(text))


def warn(text: object, *_: object) -> None:
    print(f"Warning: {printable(text)}", file=sys.stderr)


def show_table(header: Sequence[str], rows: Sequence[Sequence[object]], left: int = 1) -> None:
    """The first `left` columns are aligned left. No cell is wrapped or cut."""
    from rich.cells import cell_len

    lines = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(cell_len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        pads = [" " * (width - cell_len(cell)) for cell, width in zip(line, widths, strict=True)]
        cells = [c + pads[at] if at < left else pads[at] + c for at, c in enumerate(line)]
        print("  " + "   ".join(cells).rstrip())


def named(noun: str, items: Sequence[object], most: int = 20) -> str:
    """`user 3`, or `users 3 and 4`."""
    return f"{noun}{'s' * (len(items) > 1)} {listing(items, most)}"


def duration(seconds: float) -> str:
    return f"{seconds * 1e3:.3g} ms" if seconds < 0.9995 else f"{seconds:.1f} s"


@contextlib.contextmanager
def guarded(after_interrupt: str = "") -> Iterator[None]:
    """Around a command: messages that name flags, one for bad input, and a prompt end on Ctrl-C."""
    try:
        with warnings.catch_warnings(), addressing(COMMAND):
            warnings.showwarning = warn  # type: ignore[assignment]
            yield
    except (InputError, MemoryError) as error:
        message = error if isinstance(error, InputError) else "out of memory. Select fewer users."
        print(f"Error: {printable(message)}", file=sys.stderr)
        raise typer.Exit(BAD_INPUT) from None
    except KeyboardInterrupt:
        sys.stdout.flush()
        print(f"Interrupted. {after_interrupt}".rstrip(), file=sys.stderr, flush=True)
        # A pool's semaphores that a thread still holds would be reported as leaked.
        getattr(sys.modules.get("multiprocessing.util"), "_run_finalizers", int)(0)
        os._exit(INTERRUPTED)  # a thread may be inside a long call of LAPACK
