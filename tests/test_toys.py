"""What is declared once comes through every front end, and is refused wherever it is not listed."""

import json
import os
import shlex
import sys
from pathlib import Path

import helpers
import numpy as np
import pytest
import toys
from helpers import gaussian, refused, run
from numpy.testing import assert_allclose, assert_array_equal
from octave import Octave, needs_octave, write_package
from toys import Hum, margins

import faircast
from faircast import InputError, Problem
from faircast.api.jobs import JOBS
from faircast.cli import build_app
from faircast.model.declarations import MODELS

H, GROUPS, LEVELS = gaussian(0, 2, 6, 4), [0, 0, 1, 1, 2, 2], np.arange(1, 7) / 100
NEEDS = np.array([1.0, 2.0, 4.0])
TYPED = f"--groups 3 --power 10 --noise 2 --needs 1,2,4 --hum {','.join(map(str, LEVELS))}"


@pytest.fixture(autouse=True)
def declared(monkeypatch):
    monkeypatch.setitem(MODELS, "hum", toys.HUM)
    monkeypatch.setitem(JOBS, "margins", toys.MARGINS)
    monkeypatch.setattr(helpers, "app", build_app())


def check(channels, beams, found, levels=LEVELS):
    """The margins, from the definition of the SINR."""
    received = np.abs(channels @ beams) ** 2
    own = received[range(6), GROUPS]
    sinr = own / (received.sum(axis=1) - own + 2 + levels * np.linalg.norm(beams) ** 2)
    assert_allclose(found, sinr.reshape(3, 2).min(axis=1) / NEEDS, 1e-9)


def test_in_python():
    problem = Problem(H[0], GROUPS, power=10, noise=2, hum=Hum(LEVELS))
    found = margins(problem, needs=NEEDS)
    check(H[0], found.beamformers, found.margins)
    assert_allclose(found.heard, 10 * LEVELS)
    assert faircast.solve(problem, certify=True).gap_db < 0.1
    assert margins(Problem(H[0], GROUPS, power=1)).heard is None


@pytest.mark.parametrize(
    ("job", "keywords", "words"),
    [
        (lambda p: faircast.solve(p, "psa"), {}, "'psa' cannot honour .*a Hum. Use 'fast'"),
        (faircast.schedule, {}, "schedule cannot honour a Hum"),
        (margins, {"beams_per_group": 2}, "margins cannot honour beams_per_group=2"),
        (margins, {"error": faircast.BoundedError(0.1)}, "a Hum cannot go with a BoundedError"),
        (margins, {"hum": Hum([1, 2])}, r"Hum's level has shape \(2,\), and must be \(6 users\)"),
        (margins, {"hum": 0.1}, r"hum must be Hum\(level, doubled\) or None"),
    ],
)
def test_what_is_not_listed_is_refused_by_name(job, keywords, words):
    with pytest.raises(InputError, match=words):
        job(Problem(H[0], GROUPS, power=1, **{"hum": Hum(0.1)} | keywords))


def test_a_misspelt_keyword_is_an_error():
    with pytest.raises(TypeError, match="Did you mean 'hum'"):
        Problem(H[0], GROUPS, power=1, humm=None)


@pytest.mark.parametrize("suffix", ["npz", "mat", "json", "csv"])
def test_in_a_batch_and_in_files(here, suffix):
    levels = np.stack([LEVELS, 3 * LEVELS])
    batch = faircast.run_batch(margins, H, GROUPS, power=10, noise=2, hum=Hum(levels), needs=NEEDS)
    batch.save(f"all.{suffix}")
    batch[1].save(f"one.{suffix}")
    for found in (
        faircast.load_solution(f"all.{suffix}")[1],
        faircast.load_solution(f"one.{suffix}"),
    ):
        assert type(found) is toys.Margins and found.strongest.dtype == np.int64
        check(H[1], found.beamformers, found.margins, levels[1])
        assert_array_equal(found.heard, batch.heard[1])


def test_in_a_command(here):
    spoilt = H.copy()
    spoilt[0, :2] = 0
    np.savez("h.npz", H=spoilt, levels=LEVELS / 2)
    command = f"margins h.npz --axes batch,users,antennas {TYPED} --drop-unusable"
    assert "Least margin: " in run(f"{command} --item 1 --out r.mat --plot r.png").output
    saved = faircast.load_solution("r.mat")
    check(H[1], saved.beamformers, saved.margins)
    listed = json.loads(run(f"{command} --hum levels --doubled --json").stdout)
    assert_allclose(listed["margins"][1], saved.margins)
    assert listed["margins"][0][0] == 0 and listed["heard"][0][:2] == [0, 0]
    assert_allclose(listed["margins"][0][1], 2 * listed["margins"][0][2], 0.01)
    assert "--hum LEVEL" in run("solve --help").stdout
    assert "cannot honour --hum" in refused("schedule --example --hum 0.1")
    assert "--doubled needs --hum" in refused("solve --example --doubled")


def test_in_a_study(here):
    system = {"antennas": 4, "groups": 3, "users_per_group": 2, "power": 10, "noise": 2}
    spec = {
        "job": "margins",
        "trials": 2,
        "system": system | {"hum": [0.1, 0.2], "needs": [1, 2, 4]},
    }
    trials = faircast.run_study(spec, "out", workers=1)
    assert trials["hum"].tolist() == [0.1, 0.1, 0.2, 0.2] and Path("out/margin_vs_hum.png").exists()
    drawn = faircast.draw_channels("rayleigh", 6, 4, trial=1)
    alike = Problem(drawn, GROUPS, power=10, noise=2, error=faircast.GaussianError(0.2))
    assert_allclose(trials["objective"][3], faircast.solve(alike).objective / 4, 0.01)


@needs_octave
def test_in_octave(here, monkeypatch):
    """Its Python is a script that declares the toys on starting."""
    (here / "sitecustomize.py").write_text(
        "import toys, faircast.api.jobs as j\nj.JOBS['margins'] = toys.MARGINS\n"
        "j.MODELS['hum'] = toys.HUM\n"
    )
    folders = shlex.quote(os.pathsep.join([str(here), str(Path(__file__).parent)]))
    (here / "python").write_text(f'#!/bin/sh\nPYTHONPATH={folders} exec {sys.executable} "$@"\n')
    (here / "python").chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(here / "python"))
    with Octave(here / "session", write_package(here / "package")) as octave:
        octave.put(H=H.conj().T, levels=np.stack([LEVELS / 2, LEVELS], axis=1))
        octave.check(
            "s = faircast.margins(H, [1 1 2 2 3 3], 'power', 10, 'noise', 2, 'needs', [1 2 4], "
            "'hum', faircast.Hum(levels, 'doubled', true));"
        )
        beams, found = octave.get("s.beamformers"), octave.get("s.margins")
        check(H[0], beams[..., 0], found[:, 0])
        check(H[1], beams[..., 1], found[:, 1], 2 * LEVELS)
        assert_array_equal(octave.get("s.strongest"), np.abs(beams).argmax(axis=0) + 1)
        assert octave.get("s.heard").shape == (6, 2)
        assert "Each group's need" in octave.run("help faircast.margins")
