import functools
import json
import shutil
import subprocess
import sys

import numpy as np
import pandas
import pytest
import scipy.stats
from helpers import ROOT, db, labels

import faircast
from faircast import InputError, load_study, run_study

SYSTEM = {"antennas": [4, 6], "groups": 2, "users_per_group": 2, "power": "10 dB"}
SPEC = {"trials": 6, "seed": 3, "methods": ["fast", "psa"], "bound": True, "system": SYSTEM}
OWN = """
import os
import numpy as np

def matched(problem, scale=1.0):
    beams = problem.channels.conj().T @ (problem.groups[:, None] == problem.group_labels)
    return scale * 10**0.5 * beams / np.linalg.norm(beams)

def fussy(problem):
    if problem.channels[0, 0].real > 0:
        raise ValueError("=bad\\nluck")
    return matched(problem)

def fatal(problem):
    return os._exit(1) if problem.channels[0, 0].real > 0 else matched(problem)
"""


def numbers(table):
    return table.drop(columns="seconds")


def quietly(spec, out=None, **options):
    return run_study(spec, out, figures=False, **{"workers": 1} | options)


def test_every_method_sees_the_documented_draw():
    for row in quietly(SPEC).itertuples():
        channels = faircast.draw_channels("rayleigh", 4, row.antennas, seed=3, trial=row.trial)
        problem = faircast.Problem(channels, labels(2, 2), power=10)
        if row.method == "bound":
            assert row.objective == faircast.upper_bound(problem).value
        else:
            seed = 3 if row.method == "fast" else 3 + row.trial
            assert row.objective == faircast.solve(problem, row.method, seed=seed).objective


@pytest.mark.parametrize("changes", [{}, {"methods": ["fast"], "bound": False, "trials": 300}])
def test_the_numbers_do_not_depend_on_the_workers(changes):
    one, three = (numbers(quietly(SPEC | changes, workers=count)) for count in (1, 3))
    pandas.testing.assert_frame_equal(one, three, check_exact=True)


def test_a_worker_ends_with_its_parent_even_if_getppid_never_changes():
    """So it is on Windows. Here the process that is watched is not the worker's parent at all."""
    watch = "import sys; from faircast.study.workers import _exit_after\n"
    watch += "print(flush=True); _exit_after(int(sys.argv[1]))"
    with subprocess.Popen([sys.executable, "-c", "input()"], stdin=subprocess.PIPE) as parent:
        command = [sys.executable, "-c", watch, str(parent.pid)]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as worker:
            worker.stdout.readline()
            with pytest.raises(subprocess.TimeoutExpired):
                worker.wait(1)
            parent.kill()
            assert worker.wait(30) == 1


def test_a_torn_store_resumes_and_extends_to_the_same_numbers(tmp_path):
    quietly(SPEC, tmp_path, trials=4)
    stored = (tmp_path / "trials.csv").read_bytes()
    (tmp_path / "trials.csv").write_bytes(stored[: len(stored) * 2 // 3])
    kept = load_study(tmp_path)
    resumed = quietly(SPEC, tmp_path)
    pandas.testing.assert_frame_equal(numbers(resumed), numbers(quietly(SPEC)), check_exact=True)
    assert len(kept) > 10 and set(kept["seconds"]) <= set(resumed["seconds"])


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"seed": 4}, "seed"),
        ({"methods": ["fast", {"method": "psa", "step": 0.1}]}, "methods"),
        ({"system": SYSTEM | {"noise": 2}}, "system"),
        ({"channel": {"model": "rician"}}, "channel"),
        ({"trials": 2}, "more than 2 trials"),
    ],
)
def test_another_spec_is_refused_and_nothing_changes(tmp_path, changes, cause):
    quietly(SPEC, tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.glob("[!.]*")}
    with pytest.raises(InputError, match=cause):
        quietly(SPEC | changes, tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.glob("[!.]*")} == before


def test_someone_elses_table_is_not_overwritten(tmp_path):
    (tmp_path / "summary.csv").write_text("mine")
    with pytest.raises(InputError, match="another folder"):
        quietly(SPEC, tmp_path)


@pytest.mark.parametrize("average", ["dB", "linear"])
def test_the_summary_has_students_intervals(tmp_path, average):
    trials = quietly(SPEC | {"average": average}, tmp_path)
    row = (
        pandas.read_csv(tmp_path / "summary.csv").query("antennas == 6 and method == 'psa'").iloc[0]
    )
    values = trials.query("antennas == 6 and method == 'psa'")["objective"]
    values, to_db = (db(values), np.array) if average == "dB" else (values, db)
    interval = scipy.stats.t.interval(0.95, 5, values.mean(), scipy.stats.sem(values))
    found = row[["mean_min_sinr_db", "min_sinr_db_ci95_low", "min_sinr_db_ci95_high"]]
    np.testing.assert_allclose(found.astype(float), to_db([values.mean(), *interval]))
    assert (row["averaged"], row["trials"], row["failed"]) == (average, 6, 0)


def test_own_functions_are_graded_and_their_failures_counted(here):
    (here / "mine.py").write_text(OWN)
    loud = {"method": "mine:matched", "scale": 2, "label": "=1+1"}
    spec = SPEC | {"methods": ["mine:matched", loud, "mine:fussy", "mine:fatal"], "bound": False}
    spec |= {"system": SYSTEM | {"antennas": 4}, "trials": 4}
    rows = dict(list(run_study(spec, "out", workers=2).groupby("method")))
    unlucky = faircast.draw_channels("rayleigh", 4, 4, seed=3, trial=range(4))[:, 0, 0].real > 0
    assert 0 < unlucky.sum() < 4
    np.testing.assert_allclose(rows["=1+1"]["objective"], rows["mine:matched"]["objective"])
    assert set(rows["=1+1"]["status"]) == {"scaled_down"}
    for label, reason in (
        ("mine:fussy", "ValueError: =bad\\nluck"),
        ("mine:fatal", "process died"),
    ):
        assert ((rows[label]["status"] == "failed") == unlucky).all()
        assert all(reason in text for text in rows[label]["reason"][unlucky])
    summary = pandas.read_csv("out/summary.csv", index_col="method")
    assert summary["failed"].tolist() == [0, 0, unlucky.sum(), unlucky.sum()]
    assert "'=1+1" in summary.index and ",'=1+1," in (here / "out" / "trials.csv").read_text()

    (here / "mine.py").write_text(OWN.replace("10**0.5", "3.0"))
    with pytest.raises(InputError, match="code"):
        run_study(spec, "out")


def test_a_change_to_what_a_function_relies_on_is_refused(here):
    def scaled(problem, scale):
        return np.full((problem.channels.shape[1], 2), scale)

    (here / "tuned.py").write_text(OWN + "\nSCALE = 0.5\nentry = lambda p: matched(p, SCALE)\n")
    quietly(SPEC | {"methods": [functools.partial(scaled, scale=0.1), "tuned:entry"]}, "out")
    with pytest.raises(InputError, match="code"):
        quietly(SPEC | {"methods": [functools.partial(scaled, scale=0.2), "tuned:entry"]}, "out")
    (here / "tuned.py").write_text((here / "tuned.py").read_text().replace("= 0.5", "= 0.25"))
    with pytest.raises(InputError, match="code"):
        quietly(SPEC | {"methods": [functools.partial(scaled, scale=0.1), "tuned:entry"]}, "out")


def test_the_folder_holds_figures_tables_and_the_spec(tmp_path):
    run_study(SPEC, tmp_path, workers=1)
    for stem in ("sinr_vs_antennas", "seconds_vs_antennas"):
        assert (tmp_path / f"{stem}.png").read_bytes().startswith(b"\x89PNG")
        assert (tmp_path / f"{stem}.pdf").read_bytes().startswith(b"%PDF")
    timing = pandas.read_csv(tmp_path / "seconds_vs_antennas.csv")
    assert list(timing) == ["antennas", "fast", "psa", "bound"]
    manifest = json.loads((tmp_path / "study.json").read_text())
    assert manifest["spec"]["system"] == SYSTEM
    assert manifest["versions"][0]["numpy"] == np.__version__


def test_the_papers_setting_gives_the_papers_sinr():
    system = {"antennas": 100, "groups": 3, "users_per_group": 10, "power": "10 dB"}
    assert quietly({"system": system})["min_sinr_db"].mean() == pytest.approx(15.9, abs=0.15)


@pytest.mark.filterwarnings("ignore:.*other package versions")
def test_a_folder_in_format_1_still_opens_and_extends(tmp_path):
    """This folder is never regenerated."""
    folder = shutil.copytree(ROOT / "tests" / "stored" / "format-1" / "study", tmp_path / "study")
    before = load_study(folder)
    after = quietly(folder / "spec.toml", folder, trials=3)
    assert (len(before), len(after)) == (8, 12)
    pandas.testing.assert_frame_equal(after[after["trial"] < 2].reset_index(drop=True), before)
