"""Forking while other threads are at work.

A child has only the thread that forked, so a lock that another held stays held for ever. That goes
for our locks, and for Python's own on a module that we are importing. A fork waits for both.
"""

import _imp
import os
import sys
import threading
import time
from types import FrameType
from typing import Any

_PATIENCE = 60.0  # seconds for an import, which may itself be waiting for the thread that forks
_locks: list[Any] = []
_held = threading.local()


def fork_safe_lock() -> Any:
    """A reentrant lock that no other thread holds at a fork. It lasts as long as the process."""
    _locks.append(lock := threading.RLock())
    return lock


def _is_importing_for_us(frame: FrameType | None) -> bool:
    importing = False
    while frame is not None:
        module = str(frame.f_globals.get("__name__"))
        importing |= frame.f_code.co_filename == "<frozen importlib._bootstrap>"
        if importing and module.partition(".")[0] in ("faircast", "lazy_loader"):
            return True
        frame = frame.f_back
    return False


def _hold() -> None:
    """Takes every lock or none, so that the order in which others take them cannot matter."""
    deadline, me = time.monotonic() + _PATIENCE, threading.get_ident()
    while True:
        _imp.acquire_lock()  # no import can begin now
        _held.locks = [lock for lock in _locks if lock.acquire(blocking=False)]
        others = (frame for thread, frame in sys._current_frames().items() if thread != me)
        waiting = time.monotonic() < deadline and any(map(_is_importing_for_us, others))
        if len(_held.locks) == len(_locks) and not waiting:
            return
        _release()
        time.sleep(0.005)


def _release() -> None:
    for lock in _held.locks:
        lock.release()
    _imp.release_lock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_hold, after_in_parent=_release, after_in_child=_release)
