"""Real processes: a study that is stopped, and a Dask cluster on loopback that loses a worker."""

import contextlib
import json
import os
import signal
import subprocess
import sys

import numpy as np
import pandas
import pytest
from helpers import gaussian, refused, spawn, wait_until

from faircast import InputError, load_study, run_study
from faircast.study import workers

pytestmark = pytest.mark.skipif(os.name != "posix", reason="these tests send POSIX signals")

SPEC = """
trials = 40
methods = ["fast", "slow:method"]
[channel]
model = "file"
path = "pool.npy"
[system]
groups = 2
users_per_group = [2, 3]
power = 10
"""
SLOW = """
import time
import faircast

def method(problem):
    time.sleep(0.05)
    return faircast.solve(problem, "rzf").beamformers
"""


@pytest.fixture
def spec(here):
    (here / "spec.toml").write_text(SPEC)
    (here / "slow.py").write_text(SLOW)
    np.save(here / "pool.npy", gaussian(0, 50, 6))


@pytest.fixture
def unbroken(spec):
    return run_study("spec.toml", workers=1).drop(columns="seconds")


def stored_rows():
    with contextlib.suppress(InputError):
        return len(load_study("out"))
    return 0


def ends_as(unbroken, process):
    _, errors = process.communicate(timeout=300)
    assert process.returncode == 0, errors
    resumed = load_study("out").drop(columns="seconds")
    pandas.testing.assert_frame_equal(resumed, unbroken, check_exact=True)


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_stopped_study_resumes_to_the_same_numbers(unbroken, stop):
    process = spawn("study spec.toml --out out --workers 2", start_new_session=True)
    wait_until(lambda: stored_rows() > 10)
    process.send_signal(signal.SIGSTOP)
    assert "another run" in refused("study spec.toml --out out")
    (os.killpg if stop == signal.SIGINT else os.kill)(process.pid, stop)
    process.send_signal(signal.SIGCONT)
    _, errors = process.communicate(
        timeout=60
    )  # the pipes close only once the workers are gone too
    if stop == signal.SIGINT:
        assert process.returncode == 130 and "resume" in errors
        assert "Traceback" not in errors and "leaked" not in errors
    assert 10 < stored_rows() < len(unbroken)
    ends_as(unbroken, spawn("study spec.toml --out out --workers 3"))


class Cluster:
    """A scheduler on loopback, in a folder that has none of the study's files."""

    def __init__(self, folder):
        self.card, self.members = folder / "scheduler.json", []

    def start(self, *words):
        command = [sys.executable, "-m", "dask", *words, "--scheduler-file", str(self.card)]
        command += ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        member = subprocess.Popen(command, cwd=self.card.parent, stderr=subprocess.DEVNULL)
        self.members.append(member)
        return member

    def add_worker(self):
        return self.start("worker", "--nthreads", "1", "--no-nanny")

    def study(self):
        wait_until(lambda: self.card.exists() and self.card.read_text().rstrip().endswith("}"))
        address = json.loads(self.card.read_text())["address"]
        process = spawn(f"study spec.toml --out out --scheduler {address}")
        assert "no workers yet" in process.stderr.readline()
        return process


@pytest.fixture
def cluster(tmp_path_factory):
    cluster = Cluster(tmp_path_factory.mktemp("cluster"))
    cluster.start("scheduler", "--port", "0")
    yield cluster
    for member in cluster.members:
        member.kill()
        member.wait()


def test_a_cluster_without_our_files_survives_a_killed_worker(unbroken, cluster):
    process = cluster.study()
    os.remove("slow.py")
    os.remove("pool.npy")
    first, _ = cluster.add_worker(), cluster.add_worker()
    wait_until(lambda: stored_rows() > 50)
    first.kill()
    assert stored_rows() < len(unbroken)
    ends_as(unbroken, process)


@pytest.mark.parametrize("stop", [signal.SIGTERM, signal.SIGKILL])
def test_a_lost_scheduler_gets_one_message(spec, cluster, stop):
    process = cluster.study()
    cluster.add_worker()
    wait_until(stored_rows)
    cluster.members[0].send_signal(stop)
    _, errors = process.communicate(timeout=300)
    messages = [line for line in errors.splitlines() if " results, " not in line]
    assert messages == ["Error: the scheduler is gone. Run again to resume."]
    assert process.returncode == 2


def test_a_scheduler_needs_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match=r'pip install "\.\[cluster\]"'):
        workers.start_workers(None, 1, "unused")


@pytest.mark.parametrize("on_cluster", [False, True])
def test_a_study_that_is_grown_and_killed_solves_nothing_twice(unbroken, on_cluster, request, here):
    small = SPEC.replace("[2, 3]", "3").replace('"fast", "slow:method"', '"slow:method"')
    (here / "small.toml").write_text(
        small.replace('"slow:method"', '{ method = "slow:method", label = "x" }')
    )
    times = set(run_study("small.toml", "out", trials=5, figures=False)["seconds"])
    if on_cluster:
        process = (cluster := request.getfixturevalue("cluster")).study()
        cluster.add_worker()
    else:
        process = spawn("study spec.toml --out out --workers 2")
    wait_until(lambda: stored_rows() > 30)
    process.kill()
    process.communicate(timeout=60)
    stored = load_study("out")
    assert times < set(stored["seconds"]) and len(stored) < len(unbroken)
    again = ["--scheduler", json.loads(cluster.card.read_text())["address"]] if on_cluster else []
    ends_as(unbroken, spawn(" ".join(["study spec.toml --out out", *again])))
    assert set(stored["seconds"]) < set(load_study("out")["seconds"])
