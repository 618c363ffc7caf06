"""`faircast matlab`, and the parts of a request that Octave never sends."""

import hashlib
import io

import numpy as np
import pytest
from helpers import python, refused, run

from faircast.matlab import wire


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_it_prints_the_addpath_line_and_loads_no_numpy(here):
    code = (
        "import sys; from faircast.cli import app\n"
        """app(["matlab", "--out", "it's/new"], standalone_mode=False)\n"""
        "assert 'numpy' not in sys.modules"
    )
    assert python(code).stdout == f"addpath('{here}/it''s/new')\n"
    assert (here / "it's" / "new" / "+faircast" / "solve.m").is_file()


def test_an_older_package_is_replaced_and_other_files_are_kept(here):
    run("matlab --out .")
    package = here / "+faircast"
    (package / "mine.m").write_text("mine")
    fresh = contents(here)
    for name in ("solve.m", "retired.m"):
        (package / name).write_text("old")
        with (package / "+internal" / "written.txt").open("a") as record:
            print(hashlib.sha256(b"old").hexdigest()[:16], name, file=record)
    assert run("matlab --out .").exit_code == 0
    assert contents(here) == fresh


@pytest.mark.parametrize("written_before", [False, True])
@pytest.mark.parametrize("name", ["solve.m", "+internal/written.txt"])
def test_a_file_that_is_not_ours_stops_everything(here, name, written_before):
    if written_before:
        run("matlab --out .")
    (here / "+faircast" / "+internal").mkdir(parents=True, exist_ok=True)
    (here / "+faircast" / name).write_text("% my own work")
    before = contents(here)
    assert f"holds {name}, which faircast did not write" in refused("matlab --out .")
    assert contents(here) == before


def test_a_newer_format_is_left_alone(here):
    run("matlab --out .")
    (here / "+faircast/+internal/written.txt").write_text("faircast for MATLAB, format 2\n")
    assert "a newer faircast" in refused("matlab --out .")


@pytest.mark.parametrize(
    ("out", "words"),
    [
        ("a:b", "separates the folders"),
        ("+faircast", "is to hold +faircast"),
        ("'a\x1b[0m'", r"a\x1b[0m: its name"),
        ("file", "cannot write"),
    ],
)
def test_a_folder_that_cannot_serve_is_refused(here, out, words):
    (here / "file").touch()
    assert words in refused(f"matlab --out {out}")
    assert [path.name for path in here.iterdir()] == ["file"]


def request(*words):
    stream = io.BufferedReader(io.BytesIO(np.array(words, float).tobytes()))
    return wire.RequestReader(stream, lambda: True)


def test_matlabs_text_is_utf_16_both_ways():
    units = [0xE9, 0xD83D, 0xDE42]
    sent = request(1, 1, 0, 6, 2, 1, 3, *units)
    assert sent.call() == ("é🙂", [])
    wire.write_reply(stream := io.BytesIO(), sent.encoding, {}, "", "é🙂")
    assert np.frombuffer(stream.getvalue()).tolist() == [3, 6, 2, 3, 1, 0, 3, *units, 0]


def test_a_request_that_is_cut_short_is_never_solved():
    with pytest.raises(EOFError, match="may be full"):
        request(1, 2, 1, 6, 2, 1, 1, 120, 1, 2, 1, 3, 1.0, 2.0).call()
