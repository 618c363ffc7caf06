"""Refusing work that cannot fit in memory, before any of it is allocated."""

import contextlib
import functools
import sys
from collections.abc import Iterator
from pathlib import Path

from faircast.model.errors import InputError

_ALWAYS_FITS = 2**28
_MEMBERSHIPS, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


@functools.cache
def machine_memory() -> int:
    """Bytes of physical memory, or a container's, a job's or `ulimit`'s limit if that is lower."""
    import psutil

    sizes = [psutil.virtual_memory().total]
    for path in _limit_files():
        with contextlib.suppress(OSError, ValueError):
            sizes.append(int(path.read_text()))
    if sys.platform != "win32":
        import resource

        sizes += [
            resource.getrlimit(kind)[0] for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA)
        ]
    return min(size for size in sizes if size > 0)


def _limit_files() -> Iterator[Path]:
    """A limit may be on this process's cgroup or on any above it, as under SLURM."""
    lines = ["0::/", "0:memory:/"]
    with contextlib.suppress(OSError, ValueError):
        lines += _MEMBERSHIPS.read_text().splitlines()
    for line in lines:
        controllers, _, place = line.partition(":")[2].partition(":")
        own = Path(place.strip("/"))
        for folder in (own, *own.parents):
            if not controllers:  # version 2
                yield _CGROUPS / folder / "memory.max"
            elif "memory" in controllers.split(","):
                yield _CGROUPS / controllers / folder / "memory.limit_in_bytes"


def fits(needed: float) -> bool:
    """Whether these bytes are within four fifths of the machine's memory."""
    return needed <= _ALWAYS_FITS or needed <= 0.8 * machine_memory()


def too_large(needed: float, what: str, remedy: str) -> InputError:
    return InputError(
        f"{what} needs about {needed / 1e9:,.1f} GB of memory, and this machine has "
        f"{machine_memory() / 1e9:,.1f} GB. {remedy}"
    )


def require_memory(needed: float, what: str, remedy: str) -> None:
    if not fits(needed):
        raise too_large(needed, what, remedy)
