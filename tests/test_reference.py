"""Public channel files and reference problems, where they lie beside the checkout."""

import json
import os
import subprocess
import sys

import numpy as np
import oracles
import pytest
import scipy.io
from helpers import SHARED, db, needs_shared, run

import faircast

pytestmark = needs_shared
FILES = SHARED / "channels"
CELL = "--groups 3 --power 40W --noise -94dBm"
DESIGNS = ("overloaded-6", "overloaded-4", "masks", "streams", "subbands", "floors", "goal")


@pytest.mark.parametrize(
    "arguments",
    [
        *[f"score.py {mode}" for mode in ("", "--bound", "limits", "--bound limits")],
        "score.py --effort thorough",
        "score_scenarios.py crowd two-beams network bounded",
        "score_scenarios.py --bound crowd two-beams network",
        "score_scenarios.py share slots admit antennas",
        "score_systems.py phases bits",
        "score_systems.py --effort thorough phases bits",
        "published.py surface",
        *[f"sweep.py {seed} 1" for seed in (1004, 1135, 1363, 2004, 5473, 6314)],
        "score_systems.py small links",
        "score_systems.py small links --effort thorough",
        "score_systems.py rates",
        "score_systems.py rates --effort thorough",
        "published.py splitting-10dB splitting-30dB links-4 links-10",
        *[
            f"score_designs.py {family} --effort {effort}"
            for family in DESIGNS
            for effort in ("normal", "thorough")
        ],
        "published_designs.py capacity cell-free-sensing rate-less-crb",
    ],
)
def test_the_reference_scores_are_on_target(arguments):
    script, *mode = arguments.split()
    command = [sys.executable, "-B", SHARED / "reference" / script, *mode]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_the_whole_berlin_file_is_solved_and_proven():
    file = FILES / "quadriga_BERLIN_UMa_NLOS.mat"
    data = faircast.load_channels(file, axes="antennas,users", conjugate=False)
    H, groups, noise = data.channels.astype(complex), np.arange(2048) // 512, 10**-12.4
    solution = faircast.solve(faircast.Problem(H, groups, power=40, noise=noise), certify=True)
    proven = oracles.certificate(H / noise**0.5, groups, 1, solution.multipliers, [1 / 40] * 32)
    assert db(oracles.sinr(H, groups, solution.beamformers, noise).min()) >= -5.5
    assert db(proven) <= -3.8 and solution.upper_bound == pytest.approx(proven, rel=1e-6)


def test_admission_in_the_whole_berlin_file_gets_beyond_one_full_group():
    """One group and a few more are under 590 users. Parts of two groups are over 640."""
    file = FILES / "quadriga_BERLIN_UMa_NLOS.mat"
    data = faircast.load_channels(file, axes="antennas,users", conjugate=False)
    H, groups, noise = data.channels.astype(complex), np.arange(2048) // 512, 10**-12.4
    problem = faircast.QosProblem(H, groups, targets=4, noise=noise, limits=40)
    beams = faircast.admit(problem, seed=18).beamformers  # pruning alone ranks a full group first
    assert (oracles.sinr(H, groups, beams, noise) >= 4 - 1e-9).sum() > 620


@pytest.mark.parametrize("script", ["reported.py", "reported_files.py", "reported_tables.py"])
def test_the_reported_files_are_all_read_rightly(tmp_path, monkeypatch, script):
    monkeypatch.setenv("PATH", os.path.dirname(sys.executable), prepend=os.pathsep)
    command = [sys.executable, "-B", SHARED / "reference" / script, tmp_path]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_saved_satellite_beams_check_out(here):
    file = FILES / "satellite_multicast_7beams_70users.mat"
    flags = "--axes antennas,users --conjugate --groups 7 --power 140W --noise 1 --out beams.mat"
    assert run(f"solve '{file}' {flags}").exit_code == 0
    H, W = scipy.io.loadmat(file)["channel_Matrix"], scipy.io.loadmat("beams.mat")["beamformers"]
    assert db(oracles.sinr(H.conj().T, np.arange(70) // 10, W).min()) >= -13.39
    assert np.linalg.norm(W) ** 2 <= 140


@pytest.mark.parametrize(
    ("name", "flags", "floor_db"),
    [
        ("quadriga_BERLIN_UMa_NLOS.mat", "--axes antennas,users --users 0:24", 21.65),
        ("sionna_munich_cfr.npy", "--users 0:18", 42.05),
        ("sionna_munich_cfr.npy", "--axes sionna --drop-unusable", 10.9),
    ],
)
def test_ray_traced_cells_reach_their_floors(name, flags, floor_db):
    printed = json.loads(run(f"solve '{FILES / name}' {CELL} {flags} --json").stdout)
    assert printed["min_sinr_db"] >= floor_db


@pytest.mark.parametrize(
    ("name", "flags", "shape"),
    [
        (
            "insite_Channels_B_16_U_16_Ch_100.mat",
            "--axes antennas,users,batch --groups 4",
            (100, 16),
        ),
        ("v73_H_test.mat", "--axes batch,users,antennas --groups 2", (100, 8)),
        ("techtile_csi_EXP003.nc", "--users 331: --groups 3 --drop-unusable", (29,)),
        ("kuleuven_ULA_11users.npz", "--axes users,antennas,batch --group-sizes 5,6", (100, 11)),
    ],
)
def test_the_other_files_solve_unconverted(name, flags, shape):
    printed = json.loads(run(f"solve '{FILES / name}' {flags} --power 1 --json").stdout)
    assert np.shape(printed["sinr"]) == shape and np.min(printed["sinr"]) > 0


@pytest.mark.parametrize(
    ("sizes", "floor_db"),
    [((10_000, 3, 10), 35.3), ((1024, 10, 100), 7.75), ((64, 10, 200), -9.85)],
)
def test_large_problems_reach_their_floors(sizes, floor_db, monkeypatch):
    monkeypatch.syspath_prepend(SHARED / "reference")
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    import cases

    case = cases.rayleigh(*sizes)(cases.Rng(0))
    solution = faircast.solve(faircast.Problem(case.channels, case.groups, power=case.power))
    assert db(case.objective(solution.beamformers)) >= floor_db
