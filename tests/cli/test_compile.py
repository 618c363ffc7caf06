"""`faircast compile`, and the notices that it makes needless."""

import json
import os
import subprocess
import sys

import pytest
from helpers import ROOT, python, refused, spawn

from faircast.kernels import cache

TWO_PARTS = """
from faircast.kernels.structs import Struct, entry_point

class Box(Struct):
    value: int

@entry_point("a test")
def first(box: Box) -> None:
    box.value = 1

@entry_point("a test")
def second(box: Box) -> None:
    box.value = 2

@entry_point("another test")
def third(box: Box) -> None:
    box.value = 3
"""


def test_after_it_no_job_on_any_mix_of_models_compiles(tmp_path):
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    env.pop("FAIRCAST_MIXES", None)
    printed, errors = (process := spawn("compile", env=env)).communicate()
    assert (process.returncode, errors) == (0, "")
    assert " of " in printed and ": the solver\n" in printed and str(tmp_path) in printed

    def stored():
        return {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.nb[ic]")}

    before = stored()
    mixes = [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", "tests/test_mixes.py"]
    subprocess.run(mixes, env=env, cwd=ROOT, check=True, capture_output=True)
    assert spawn("compile", env=env).communicate()[0].startswith("Everything is compiled")
    assert before and stored() == before


def test_it_finds_every_entry_point_in_the_package():
    code = """
import importlib, pkgutil, faircast
from faircast.cli.compile import every_entry_point
from faircast.kernels.compiler import entry_points
found = every_entry_point()
for module in pkgutil.walk_packages(faircast.__path__, "faircast."):
    importlib.import_module(module.name)
print(len(found), len(entry_points))
"""
    found, declared = map(int, python(code).stdout.split())
    assert found == declared > 20


def test_it_refuses_when_nothing_can_be_stored(monkeypatch):
    monkeypatch.setattr(cache, "is_intact", lambda folder: False)
    monkeypatch.setattr(cache, "cache_folder", lambda: None)
    assert "Set NUMBA_CACHE_DIR" in refused("compile")


def test_the_first_notice_names_it_and_no_title_comes_twice(tmp_path):
    (tmp_path / "parts.py").write_text(TWO_PARTS)
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    code = "from parts import *; "
    first, third = python(
        code + "first.load(); third.load()", env=env, cwd=tmp_path
    ).stderr.splitlines()
    (second,) = python(
        code + "first.load(); second.load()", env=env, cwd=tmp_path
    ).stderr.splitlines()
    assert "compiling a test for" in first and first.endswith("run: faircast compile")
    assert "compiling another test for" in third and "faircast compile" not in third
    assert "compiling another part of a test (second) for" in second


def test_windows_does_not_expand_a_pattern_of_variables_but_still_does_one_of_files(here):
    code = """
import os, sys, types, numpy as np, typer.core
from faircast.cli import main
typer.core.os = types.SimpleNamespace(**vars(os) | {"name": "nt"})
rows = np.eye(4) + 0j
np.savez("h.npz", user1=rows[0], user2=rows[1])
np.save("user1.npy", rows[0]), np.save("user2.npy", rows[1]), np.save("user3.npy", rows[2])
sys.argv = ["faircast", "solve", *WORDS, "--groups", "1", "--power", "6", "--json"]
main()
"""
    for words, users in ((["h.npz", "--variable", "user*"], 2), (["user*.npy"], 3)):
        printed = json.loads(python(f"WORDS = {words}" + code).stdout)
        assert printed["sinr"] == pytest.approx([6 / users] * users, rel=1e-2)
