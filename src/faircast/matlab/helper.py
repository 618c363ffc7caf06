"""The process that answers one MATLAB, through files in a folder that only its user can open.

Plain files are the one channel that MATLAB and Octave both offer on every system. For call N,
MATLAB writes `N.request`, marks its end with the empty `N.sent`, and waits for `N.reply` to appear.
Meanwhile `N.pulse` keeps changing. Only the helper deletes files.
"""

import contextlib
import io
import itertools
import os
import shutil
import signal
import sys
import threading
import time
import traceback
from typing import NoReturn

import psutil

_SHORTEST_NAP, _LONGEST_NAP = 5e-5, 0.05  # seconds
_NAP_SHARE = 0.02  # of the time spent idle: all that the naps can add to a loop of calls
_PULSE = 0.2  # seconds; call.m expects a change every 0.5
_PATIENCE = 10.0  # seconds for the first request to begin


class Helper:
    def __init__(self, owner: int, folder: str) -> None:
        self.folder = folder
        self.working_on = 0
        try:
            self.owner = psutil.Process(owner)
        except psutil.Error:
            self.end()

    def serve(self) -> NoReturn:
        for name in ("SIGTERM", "SIGHUP", "SIGINT"):
            if hasattr(signal, name):
                signal.signal(getattr(signal, name), lambda *_: self.end())
        os.chdir(os.path.abspath(os.sep))  # on Windows, a process locks its current folder
        threading.Thread(target=self._watch, daemon=True).start()
        try:
            for call in itertools.count(1):
                self._await(call)
                self.working_on = call
                self._answer(call)
                self.working_on = 0
                self._remove(call, "request")  # it may be large. Windows refuses while it is open.
                self._remove(call - 1, "request", "sent", "reply", "pulse")
        finally:
            self.end()

    def end(self) -> NoReturn:
        for _ in range(3):  # another thread may be adding a file
            shutil.rmtree(self.folder, ignore_errors=True)
        os._exit(0)

    def _path(self, call: int, kind: str) -> str:
        return f"{self.folder}{os.sep}{call}.{kind}"

    def _remove(self, call: int, *kinds: str) -> None:
        for kind in kinds:
            with contextlib.suppress(OSError):
                os.unlink(self._path(call, kind))

    def _await(self, call: int) -> None:
        request, began = self._path(call, "request"), time.monotonic()
        while not os.access(request, os.F_OK):
            idle = time.monotonic() - began
            # A MATLAB that died during the launch was mistaken for another process.
            if call == 1 and idle > _PATIENCE:
                self.end()
            time.sleep(min(max(idle * _NAP_SHARE, _SHORTEST_NAP), _LONGEST_NAP))

    def _answer(self, call: int) -> None:
        sent, part = self._path(call, "sent"), self._path(call, "part")
        try:
            from faircast.matlab.calls import answer

            with self._opened_request(call) as request:
                answer(request, lambda: os.path.exists(sent), part)
        except Exception:
            with open(part, "wb") as stream:  # as text, since NumPy may be what has failed
                stream.write(bytes(16) + traceback.format_exc().encode("ascii", "backslashreplace"))
        os.rename(part, self._path(call, "reply"))

    def _opened_request(self, call: int) -> io.BufferedReader:
        while not os.path.exists(self._path(call, "sent")):
            with contextlib.suppress(PermissionError):  # on Windows, its writer may lock it
                return open(self._path(call, "request"), "rb")
            time.sleep(_SHORTEST_NAP)
        return open(self._path(call, "request"), "rb")

    def _watch(self) -> None:
        for beat in itertools.count():
            time.sleep(_PULSE)
            if not self._is_wanted():
                self.end()
            if call := self.working_on:
                with contextlib.suppress(OSError):
                    pulse = os.open(self._path(call, "pulse"), os.O_WRONLY | os.O_CREAT, 0o600)
                    with open(pulse, "wb") as stream:
                        stream.write(b"%d" % beat)

    def _is_wanted(self) -> bool:
        try:
            alive = self.owner.is_running() and self.owner.status() != psutil.STATUS_ZOMBIE
        except psutil.Error:
            return False
        return alive and os.path.isdir(self.folder)


if __name__ == "__main__":
    Helper(int(sys.argv[1]), sys.argv[2]).serve()
