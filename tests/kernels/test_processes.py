"""Forks, Ctrl-C in the compiler, lost output, and another BLAS."""

import ctypes
import os
import signal
import subprocess
import sys

import pytest
import scipy
from helpers import hearing_ctrl_c, python

from faircast import InputError, load_solution
from faircast.kernels.compiler import EntryPoint

FORK = """
import os, signal, sys, threading, time
import faircast

def solved():
    return faircast.solve(faircast.Problem([[3, 4]], [0], power=1)).objective

def is_within(name):
    frame = sys._current_frames().get(thread.ident)
    while frame and frame.f_code.co_name != name:
        frame = frame.f_back
    return bool(frame)

thread = threading.Thread(target=solved)
thread.start()
while not is_within({place!r}):
    assert thread.is_alive()
    time.sleep(0.001)
if os.fork() == 0:
    signal.alarm(200)
    os._exit(round(solved()))
print(os.waitstatus_to_exitcode(os.wait()[1]))
"""


@pytest.mark.skipif(not hasattr(os, "fork"), reason="there is no fork here")
@pytest.mark.parametrize("place", ["_find_and_load", "_build"])
def test_a_child_that_is_forked_during_the_first_solve_can_solve(place):
    assert python(FORK.format(place=place)).stdout == "25\n"


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("then", [RuntimeError("no compiled object yet"), OSError()])
@hearing_ctrl_c()
def test_ctrl_c_that_a_callback_drops_still_ends_the_compilation(then, monkeypatch):
    def compile_with_a_callback(self, folder):
        ctypes.CFUNCTYPE(None)(lambda: signal.raise_signal(signal.SIGINT))()
        raise then

    monkeypatch.setattr(EntryPoint, "_compile", compile_with_a_callback)
    with pytest.raises(KeyboardInterrupt):
        EntryPoint(python, "a test", int).load()
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_blas_with_wide_integers_is_refused(monkeypatch):
    monkeypatch.setitem(
        scipy.__config__.CONFIG["Build Dependencies"]["blas"], "cython blas ilp64", True
    )
    with pytest.raises(InputError, match="64-bit BLAS integers"):
        EntryPoint(python, "a test", int).load()


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="there is no full device here")
@pytest.mark.parametrize(("redirect", "reason"), [(">/dev/full", "No space"), (">&-", "closed")])
@pytest.mark.parametrize("words", ["--help", "solve --example --out a.npz"])
def test_lost_output_is_one_message_and_loses_no_file(here, words, redirect, reason):
    command = f'"{sys.executable}" -u -m faircast {words} {redirect}'
    ended = subprocess.run(command, shell=True, stderr=subprocess.PIPE, text=True)
    message = ended.stderr.splitlines()[-1]
    assert ended.returncode == 1 and "Traceback" not in ended.stderr
    assert message.startswith("Error: cannot write to standard output") and reason in message
    assert words == "--help" or load_solution("a.npz").objective > 0


def test_a_reader_that_has_gone_gets_no_message():
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "faircast", "--version"]
    ended = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (ended.returncode, ended.stderr) == (1, b"")
