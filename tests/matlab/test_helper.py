"""The helper process: one for each Octave, gone when that is, and replaced when it dies."""

import os
import re
import signal
import sys

import pytest
from helpers import run, wait_until
from octave import Octave, needs_octave, write_package

pytestmark = needs_octave
QUICK = "s = faircast.solve([3; 4i], 1, 'power', 2); assert(s.sinr, 50, -1e-9)"
ENDLESS = (
    "H = repmat(complex(randn(24, 96), randn(24, 96)), 1, 1, 500);"
    "faircast.solve(H, mod(1:96, 4), 'power', 10, 'effort', 'thorough', 'workers', 1)"
)


@pytest.fixture
def own(tmp_path):
    with Octave(tmp_path) as session:
        yield session


def at_work(session):
    """A helper that dies before its first pulse is written would be replaced without a word."""
    wait_until(lambda: any(each.stat().st_size for each in session.temporary.glob("*/*.pulse")))


def is_gone(session):
    return not session.helpers() and not list(session.temporary.iterdir())


def test_one_private_helper_serves_every_call_and_ends_with_octave(own, octave):
    assert is_gone(own)
    own.check(QUICK)
    (helper,) = own.helpers()
    own.fault("faircast.solve()")
    own.check(f"fclose('all'); for k = 1:50, {QUICK}; end; assert(isempty(fopen('all')))")
    octave.check(QUICK)
    assert own.helpers() == [helper] != octave.helpers()
    (folder,) = own.temporary.iterdir()
    assert folder.stat().st_mode & 0o777 == 0o700 and len(list(folder.iterdir())) < 8
    assert not helper.net_connections("all")
    own.send("exit")
    assert own.process.wait(60) == 0 and is_gone(own)


def test_killing_octave_in_a_call_ends_the_helper(own):
    own.send(ENDLESS)
    at_work(own)
    os.killpg(own.process.pid, signal.SIGKILL)
    wait_until(lambda: is_gone(own), 60)


def test_a_dead_helper_is_replaced(own):
    own.send(f"try, {ENDLESS}; catch e, disp(e.identifier); end")
    at_work(own)
    own.helpers()[0].kill()
    assert own.wait() == "faircast:HelperError" and is_gone(own)
    own.check(QUICK)
    for way in ("kill", "terminate"):
        getattr(own.helpers()[0], way)()
        wait_until(lambda: not own.helpers())
        own.check(QUICK)
    assert len(own.helpers()) == len(list(own.temporary.iterdir())) == 1


def test_ctrl_c_ends_the_work_and_the_next_call_gets_its_own_answer(own):
    own.send(ENDLESS)
    at_work(own)
    os.killpg(own.process.pid, signal.SIGINT)
    wait_until(lambda: is_gone(own), 60)
    assert own.wait() == ""
    own.check(QUICK)


def test_a_forked_octave_has_its_own_helper_and_clearing_ends_one(own):
    own.check(QUICK)
    helpers = own.helpers()
    own.check(
        f"child = fork(); if child == 0, {QUICK}; clear functions; kill(getpid(), 9); end;"
        f"waitpid(child); {QUICK}"
    )
    assert own.helpers() == helpers and len(list(own.temporary.iterdir())) == 1
    own.check("clear all")
    wait_until(lambda: is_gone(own), 60)


def test_odd_names_and_matlabs_libraries_do_no_harm(tmp_path, monkeypatch):
    odd = tmp_path / """it's "odd" $HOME `x` %s \\n [1]* é"""
    odd.mkdir()
    (odd / "venv").symlink_to(sys.prefix)
    monkeypatch.setattr(sys, "executable", sys.executable.replace(sys.prefix, str(odd / "venv")))
    (odd / "numpy.py").write_text("raise SystemExit")
    with Octave(odd, LD_LIBRARY_PATH="/opt/R2024a/sys/os/glnxa64:/opt/mine") as session:
        session.check(QUICK)
        assert session.helpers()[0].environ()["LD_LIBRARY_PATH"] == "/opt/mine"


@pytest.mark.parametrize("line", [1, 2], ids=["moved", "upgraded"])
def test_another_python_gets_the_command_that_mends_it(own, line):
    package = own.folder / "it's $new"
    own.check(write_package(package))
    record = package / "+faircast" / "+internal" / "written.txt"
    lines = record.read_text().split("\n")
    lines[line] += "-old"
    record.write_text("\n".join(lines))
    printed = "\n".join(own.fault(QUICK))
    assert "faircast:HelperError" in printed and is_gone(own)
    (command,) = re.findall(r"^ +faircast (matlab .*)", printed, re.MULTILINE)
    assert run(command).exit_code == 0
    own.check(QUICK)


def test_the_python_home_of_matlabs_own_python_is_ignored_and_kept(tmp_path):
    with Octave(tmp_path, PYTHONHOME=str(tmp_path)) as session:
        session.check(QUICK)
        assert session.run("disp(getenv('PYTHONHOME'))") == str(tmp_path)


def test_the_launcher_is_given_none_of_the_sessions_input(own):
    greedy, record = own.folder / "python", own.folder / "package/+faircast/+internal/written.txt"
    greedy.write_text(f'#!/bin/sh\n[ -p /dev/stdin ] && exit 1\nexec "{sys.executable}" "$@"\n')
    greedy.chmod(0o700)
    record.write_text(record.read_text().replace(sys.executable, str(greedy)))
    own.check(QUICK)
