import json

import numpy as np
import oracles
import pytest
import scipy.io
from helpers import db, gaussian, labels, python, refused, run

import faircast
from faircast.model.callers import shell_word

H, GROUPS = gaussian(0, 6, 8), labels(2, 2, 2)
SOLVE = "solve h.npy --groups 3 --power 10"


@pytest.fixture(autouse=True)
def files(here):
    np.save("h.npy", H)
    np.save("sionna.npy", H.reshape(6, 1, 1, 8, 1, 1))
    np.save("batch.npy", gaussian(1, 4, 6, 8))
    scipy.io.savemat("columns.mat", {"H": H.conj().T})


def as_json(command, status=0):
    result = run(f"{command} --json")
    assert result.exit_code == status, result.output
    return json.loads(result.stdout)


def test_help_does_not_import_numba():
    code = "import sys, faircast.cli as c; c.app(['solve', '--help'], standalone_mode=False)"
    printed = python(f"{code}; print('numba' in sys.modules)").stdout
    assert "--drop-unusable" in printed and printed.endswith("False\n")


def test_a_plain_solve_and_its_hints_import_no_heavy_library():
    code = "import sys, faircast.cli as c; c.app(['solve', '--example'], standalone_mode=False)"
    loaded = set(python(f"{code}; print(*sys.modules)").stdout.split())
    heavy = {"scipy.optimize", "scipy.sparse", "scipy.io", "matplotlib", "pandas", "h5py", "cvxpy"}
    needed = python("import sys, numba, scipy.linalg; print(*sys.modules)").stdout.split()
    assert "numba" in loaded and not (loaded - set(needed)) & heavy


def test_the_example_reports_sizes_model_groups_and_gap():
    report = run("solve --example").stdout
    assert report.startswith("30 users in 3 groups, 100 antennas")
    assert all(part in report for part in ("Signal model", "Rate", "Proven gap", "Time"))


def test_columns_are_found_conjugated_and_saved():
    command = "solve columns.mat --groups 3 --power 40W --noise 30dBm --out w.mat"
    assert "--no-conjugate" in refused(command)
    assert run(f"{command} --conjugate").stdout.startswith("6 users in 3 groups, 8 antennas")
    stored = scipy.io.loadmat("w.mat")
    np.testing.assert_allclose(oracles.sinr(H, GROUPS, stored["beamformers"]), stored["sinr"][:, 0])
    assert np.linalg.norm(stored["beamformers"]) ** 2 == pytest.approx(40)
    assert "h^H w" in stored["signal_model"].item()


@pytest.mark.parametrize(
    ("flags", "groups", "options"),
    [
        ("--group-sizes 1,5 --power 10dB", labels(1, 5), {"power": 10}),
        (
            "--group-labels g.txt --power 3 --weights 1,2,3,4,5,6",
            list("babacc"),
            {"power": 3, "weights": range(1, 7)},
        ),
        ("--groups 3 --antenna-power 2 --power 9", GROUPS, {"power": [9, faircast.PerAntenna(2)]}),
        (
            "--groups 3 --sites 2 --site-power 1,3",
            GROUPS,
            {"power": faircast.PerSite(labels(4, 4), [1, 3])},
        ),
        (
            "--groups 3 --site-sizes 7,1 --site-power 1",
            GROUPS,
            {"power": faircast.PerSite(labels(7, 1), 1)},
        ),
    ],
)
def test_options_mean_what_they_do_in_python(here, flags, groups, options):
    (here / "g.txt").write_text("group\nb\na\nb\na\nc\nc\n")
    printed = as_json(f"solve h.npy {flags} --seed 2")
    expected = faircast.solve(faircast.Problem(H, groups, **options), seed=2, certify=True)
    assert printed["sinr"] == expected.sinr.tolist() and printed["gap_db"] == expected.gap_db
    assert "beamformers" not in printed


def test_groups_are_assigned_before_users_are_dropped():
    np.save("h.npy", H * [[1], [1], [1], [0], [np.nan], [1]])
    command = "solve h.npy --users 2:6 --groups 2 --power 1 --noise 1,2,3,4"
    message = refused(command)
    assert "user 4 has NaN" in message and "user 3 has an all-zero" in message
    printed = as_json(f"{command} --drop-unusable")
    assert (printed["file_users"], printed["groups"]) == ([2, 5], [0, 1])
    optimum = oracles.unicast_optimum(H[[2, 5]] / [[1], [2]], 1)
    assert printed["min_sinr_db"] == pytest.approx(db(optimum), abs=0.01)


def test_a_batch_gives_lists_and_survives_a_bad_item():
    channels = np.load("batch.npy")
    channels[2, 0] = 0
    np.save("batch.npy", channels)
    command = "solve batch.npy --axes batch,users,antennas --groups 3 --power 10"
    printed = as_json(command)
    assert printed["status"][2] == "invalid_input" and printed["objective"][2] is None
    assert as_json(f"{command} --item 3")["objective"] == printed["objective"][3]
    result = run(f"{command} --plot b.png")
    assert "1 of 4 items are invalid" in result.stderr and "1 invalid_input" in result.stdout


@pytest.mark.parametrize(
    ("command", "causes"),
    [
        ("solve absent.mat --groups 3 --power 1", ["absent.mat", "no such file"]),
        ("solve h.npy --groups 5 --power 1", ["5 equal groups", "6 users"]),
        ("solve h.npy --groups 2 --users 0:8 --power 1", ["past the 6 users"]),
        ("solve sionna.npy --groups 4 --power 1", ["4 equal groups", "6 users"]),
        ("solve h.npy --power 1", ["--groups"]),
        ("solve h.npy --groups 3", ["--power"]),
        ("solve columns.mat --groups 2 --power 1", [f"--axes {shell_word('antennas,users')}"]),
        ("solve h.npy --groups 3 --power 10dBz", ["unknown unit", "dBz"]),
        (f"{SOLVE} --noise -94", ["-94dBm"]),
        (f"{SOLVE} --weights 1,2", ["2 values", "6 users"]),
        (f"{SOLVE} --group-sizes 3,3", ["only one"]),
        (f"{SOLVE} --method pas", ["'psa'"]),
        (f"{SOLVE} --out absent/w.npz", ["no folder"]),
        (f"{SOLVE} --out w.xlsx", [".mat"]),
        (f"{SOLVE} --plot p.png --array 3x3", ["9 antennas"]),
        (
            "solve columns.mat --groups 3 --power 1 --conjugate --out ./columns.mat",
            ["is the input"],
        ),
        ("inspect absent.npy", ["absent.npy"]),
        ("study h.npy", ["h.npy"]),
    ],
)
def test_bad_input_exits_2_with_one_message_before_solving(command, causes, monkeypatch):
    monkeypatch.setattr("faircast.api.solve.Solver.solve", pytest.fail)
    message = refused(command)
    assert all(cause in message for cause in causes), message


@pytest.mark.parametrize(
    ("units", "watts"), [("46dBm", 10**1.6), ("46dBm --noise 1", 10**1.6), ("1 --noise 1e9", 1e-9)]
)
def test_units_that_do_not_go_together_show_the_snr(units, watts):
    snr_db = db(watts * np.median((np.abs(H) ** 2).sum(axis=1)))
    assert f"{snr_db:.1f} dB" in run(f"solve h.npy --groups 3 --power {units}").stderr


@pytest.mark.parametrize("units", ["10dB", "140W --noise 1", "46dBm --noise 20dBm"])
def test_matching_units_give_no_warning(units):
    assert "Warning" not in run(f"solve h.npy --groups 3 --power {units}").stderr


def test_labels_stay_text(here):
    (here / "g.csv").write_text("=1+1\n[red]\n$x\n$x\n\x1b[2J\n$\\y$\n")
    report = run("solve h.npy --group-labels g.csv --power 1 --plot p.svg --array linear").stdout
    assert all(label in report for label in ("=1+1", "[red]", "$x", "\\x1b[2J"))
    assert "group $\\y$" in (here / "p.svg").read_text()


def test_min_power_exits_0_with_an_answer_and_3_without():
    assert min(as_json("min-power h.npy --groups 3 --targets 10dB")["sinr"]) >= 10
    np.save("h.npy", H[[0, 0]])
    printed = as_json("min-power h.npy --groups 2 --targets 3dB --out none.npz", status=3)
    assert printed["status"] == faircast.load_solution("none.npz").status == "infeasible"
    assert "Shortfall:   3.0" in run("min-power h.npy --groups 2 --targets 3dB").stdout


@pytest.mark.parametrize(
    "words", ["h.npy", "batch.npy --axes batch,users,antennas", "columns.mat", "'two words.npz'"]
)
def test_inspect_suggests_commands_that_run(words):
    np.savez("two words.npz", a=H * 1e-6, b=H * [[1], [0], [1], [1], [1], [1]])
    lines = run(f"inspect {words}").stdout.splitlines()
    commands = [line.strip() for line in lines if line.strip().startswith("faircast solve")]
    assert commands and all(run(c.removeprefix("faircast")).exit_code == 0 for c in commands)


def test_inspect_lists_the_plausible_orders_of_three_axes():
    printed = run("inspect batch.npy").stdout
    assert "as batch,users,antennas: 6 users, 8 antennas, 4 items. Only if" in printed
    assert "as users,antennas,batch: 4 users, 6 antennas, 8 items. Only if" in printed


def test_inspect_shows_gains_and_unusable_users():
    np.save("h.npy", np.array([[1e-3, 1e-3], [0, 0], [1e-5, 1e-5j]]))
    printed = run("inspect h.npy").stdout
    assert "(3, 2)" in printed and "-100.0 to -60.0 dB" in printed and "user 1 has" in printed


def test_paper_runs_both_sweeps(here):
    assert run("paper --out p --trials 1 --workers 1").exit_code == 0
    trials = faircast.load_study("p").set_index(["antennas", "users_per_group", "method"])
    table = trials["min_sinr_db"].unstack()
    assert table.shape == (8, 6) and table.le(table["bound"], axis=0).all(axis=None)
    assert {path.stem for path in here.glob("p/*.pdf")} >= {
        "sinr_vs_antennas",
        "sinr_vs_users_per_group",
    }


def test_each_beam_of_the_example_points_at_its_cluster():
    run("solve --example --out w.npz --plot w.png")
    beams = faircast.load_solution("w.npz").beamformers
    degrees = np.linspace(-90, 90, 1801)
    gains = abs(np.exp(1j * np.pi * np.outer(np.sin(np.radians(degrees)), range(100))) @ beams) ** 2
    inside = abs(degrees[:, None] - [-40, 0, 40]) < 10
    assert ((gains * inside).sum(axis=0) > 0.8 * gains.sum(axis=0)).all()
