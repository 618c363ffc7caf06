"""What MATLAB runs through the shell, to start its helper, to ask if it lives, or to stop it.

Paths come in environment variables, since no one way of quoting suits every shell.
"""

import contextlib
import os
import shutil
import subprocess
import sys
from pathlib import Path

import psutil

_MATLAB_LIBRARIES = {"glnxa64", "maci64", "maca64"}


def start(folder: Path) -> int:
    from faircast.matlab.package import stamp

    if os.environ["FAIRCAST_STAMP"] != stamp():
        print("That Python now has another version of faircast than the one that wrote this.")
        return 1
    folder.mkdir(mode=0o700)
    command = [sys.executable, "-P", "-m", "faircast.matlab.helper", str(_owner()), str(folder)]
    # In its own process group, it gets no Ctrl-C, and can tidy up after MATLAB is killed.
    flags = getattr(subprocess, "CREATE_NO_WINDOW", 0)
    flags |= getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0)
    try:
        helper = subprocess.Popen(
            command,
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            env=_environment(),
            start_new_session=True,
            creationflags=flags,
        )
        (folder / "pid").write_text(str(helper.pid))
    except BaseException:
        shutil.rmtree(folder, ignore_errors=True)
        raise
    return 0


def check(folder: Path) -> int:
    return 0 if _helper(folder) else 1


def stop(folder: Path) -> int:
    if helper := _helper(folder):
        processes = [helper]
        with contextlib.suppress(psutil.Error):
            processes += helper.children()  # on Windows, a venv's Python is two
        for process in processes:
            with contextlib.suppress(psutil.Error):
                process.kill()
                if os.name == "nt":  # its open files cannot be deleted until it has gone
                    process.wait(5)
    shutil.rmtree(folder, ignore_errors=True)
    return 0


def _helper(folder: Path) -> psutil.Process | None:
    """The folder's living helper, and never a process that has inherited its number."""
    with contextlib.suppress(OSError, ValueError, psutil.Error):
        process = psutil.Process(int((folder / "pid").read_text()))
        if process.cmdline()[-1:] == [str(folder)]:
            return process
    return None


def _owner() -> int:
    """The nearest MATLAB or Octave above this process, or else whatever ran the shell."""
    others, process = [], psutil.Process()
    while process := process.parent():
        with contextlib.suppress(psutil.Error):
            name = process.name().lower()
            if name.startswith(("matlab", "octave")) and name != "matlab_helper":
                return process.pid
            if "faircast.matlab.launch" not in " ".join(process.cmdline()):
                others.append(process.pid)
    return others[0]


def _environment() -> dict[str, str]:
    """Without MATLAB's own libraries, which would shadow those that Numba and SciPy need."""
    variables = dict(os.environ)
    for name in variables.keys() & {"LD_LIBRARY_PATH", "DYLD_LIBRARY_PATH"}:
        folders = variables.pop(name).split(os.pathsep)
        if kept := [each for each in folders if _MATLAB_LIBRARIES.isdisjoint(Path(each).parts)]:
            variables[name] = os.pathsep.join(kept)
    return variables


if __name__ == "__main__":
    action = {"start": start, "check": check, "stop": stop}[sys.argv[1]]
    try:
        sys.exit(action(Path(os.environ["FAIRCAST_FOLDER"]).absolute()))
    except OSError as error:
        print(ascii(str(error))[1:-1])
        sys.exit(1)
