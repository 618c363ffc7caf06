"""Studies of schedules, admission and antenna selection."""

import shutil

import numpy as np
import pandas
import pytest
from helpers import ROOT, db, run

from faircast import InputError, draw_channels, load_study, run_study

SYSTEM = {"antennas": 1, "groups": 3, "users_per_group": 1, "power": 100}
GAINS = np.abs(draw_channels("rayleigh", 3, 1, trial=range(3))[..., 0]) ** 2  # (trials, users)
ALONE = np.log2(1 + 100 * GAINS)


def study(decision, system, out=None, **spec):
    system = {key: value for key, value in (SYSTEM | system).items() if value is not None}
    spec = {"trials": 3, "decision": decision, "system": system} | spec
    return run_study(spec, out, workers=1, figures=bool(out))


def test_slots_are_swept_and_the_rate_is_averaged_as_it_is(tmp_path):
    trials = study("schedule", {"slots": [1, 3, "auto", "free"]}, tmp_path)
    rates = trials.pivot(index="trial", columns="slots")["objective"]
    at_once = np.log2(1 + 1 / (2 + (1 / GAINS).sum(axis=1) / 100))
    np.testing.assert_allclose(rates["1"], at_once, rtol=1e-3)
    np.testing.assert_allclose(rates["3"], ALONE.min(axis=1) / 3)
    assert (rates["auto"] >= rates["3"]).all()
    assert (rates["free"] >= (1 - 1e-9) / (1 / ALONE).sum(axis=1)).all()
    summary = pandas.read_csv(tmp_path / "summary.csv")
    assert summary["mean_objective"][1] == pytest.approx(ALONE.min(axis=1).mean() / 3)
    assert (tmp_path / "rate_vs_slots.png").exists()


def test_a_list_of_demands_is_one_setting_and_a_list_of_lists_is_swept(tmp_path):
    one = study("schedule", {"slots": 3, "demands": [1, 2, 4]}, tmp_path)
    np.testing.assert_allclose(one["objective"], (ALONE / [1, 2, 4]).min(axis=1) / 3)
    assert (tmp_path / "rate_distribution.png").exists()
    two = study("schedule", {"slots": 3, "demands": [[1, 1, 0.5], [1, 2, 4]]})
    assert two["demands"].tolist() == ["1 1 0.5"] * 3 + ["1 2 4"] * 3
    assert two["objective"][3:].tolist() == one["objective"].tolist()


def test_the_admitted_are_counted_and_none_is_no_failure(here):
    (here / "s.toml").write_text(
        "trials = 3\ndecision = 'admit'\n[system]\nantennas = 1\ngroups = 1\nusers_per_group = 3\n"
        "targets = [1, 50, 1e6]\npower = 100"
    )
    result = run("study s.toml --workers 1")
    assert "Admitted users: mean of 3 trials" in result.stdout and "Warning" not in result.stderr
    counts = [(target <= 100 * GAINS).sum(axis=1) for target in (1, 50, 1e6)]
    assert load_study("results")["objective"].tolist() == np.ravel(counts).tolist()
    summary = pandas.read_csv("results/summary.csv")
    np.testing.assert_allclose(summary["mean_objective"], np.mean(counts, axis=1))
    assert not summary["failed"].any() and (here / "results" / "admitted_vs_targets.pdf").exists()


def test_the_count_of_antennas_is_swept(tmp_path):
    trials = study("select_antennas", {"antennas": 5, "groups": 1, "count": [1, 3]}, tmp_path)
    gains = np.sort(np.abs(draw_channels("rayleigh", 1, 5, trial=range(3))[:, 0]) ** 2)
    wanted = [db(100 * gains[:, -count:].sum(axis=1)) for count in (1, 3)]
    np.testing.assert_allclose(trials["min_sinr_db"], np.ravel(wanted))
    assert (tmp_path / "sinr_vs_count.png").exists()


def test_a_selection_that_cannot_reach_everyone_has_failed():
    trials = study("select_antennas", {"antennas": 3, "sites": 3, "serving": "own", "count": 2})
    assert trials["objective"].isna().all() and set(trials["status"]) == {"undecided"}


@pytest.mark.parametrize(("first", "second"), [("admit", None), (None, "admit")])
def test_another_decision_is_another_study(tmp_path, first, second):
    spec = {"trials": 1, "system": SYSTEM | {"targets": 0.1}}
    run_study(spec | {"decision": first}, tmp_path, workers=1, figures=False)
    with pytest.raises(InputError, match="its decision differed"):
        run_study(spec | {"decision": second}, tmp_path, workers=1, figures=False)


@pytest.mark.filterwarnings("ignore:.*other package versions")
def test_a_folder_in_format_2_still_opens_and_extends(tmp_path):
    """This folder is never regenerated."""
    folder = shutil.copytree(ROOT / "tests" / "stored" / "format-2" / "study", tmp_path / "study")
    before = load_study(folder)
    after = run_study(folder / "spec.toml", folder, trials=3, workers=1, figures=False)
    pandas.testing.assert_frame_equal(after[after["trial"] < 2].reset_index(drop=True), before)
    np.testing.assert_allclose(after["objective"][:3], (ALONE / [1, 2, 4]).min(axis=1) / 3)


@pytest.mark.parametrize(
    ("decision", "system", "spec", "cause"),
    [
        ("shedule", {}, {}, "Did you mean 'schedule'"),
        (["admit"], {}, {}, "unknown decision"),
        (None, {"slots": 2}, {}, 'slots needs decision = "schedule"'),
        (None, {"decision": "admit"}, {}, "Move it to the top"),
        ("schedule", {"count": 1}, {}, 'count needs decision = "select_antennas"'),
        ("schedule", {"slots": [2, 4]}, {}, "slots is 4, for 3 groups"),
        ("schedule", {"slots": "many"}, {}, "a number or 'auto'"),
        ("schedule", {"slots": 1.5}, {}, "slots must be a whole number"),
        ("schedule", {"demands": [1, 2]}, {}, "demands has 2 values"),
        ("schedule", {"demands": [1, 0, 1]}, {}, "demands must be positive"),
        ("schedule", {"weights": 2}, {}, "as demands"),
        ("schedule", {"targets": 2}, {}, "targets needs decision"),
        ("schedule", {}, {"average": "dB"}, "not averaged in dB"),
        ("schedule", {}, {"bound": True}, "no bound"),
        ("schedule", {}, {"methods": ["rzf"]}, "rzf cannot run"),
        ("schedule", {}, {"methods": [{"method": "fast", "effort": "hard"}]}, "unknown effort"),
        ("schedule", {}, {"methods": [{"method": "fast", "ignore_error": True}]}, "ignore_error"),
        ("admit", {}, {}, "needs targets"),
        ("admit", {"targets": 1, "power": None}, {}, "Give power, antenna_power or site_power"),
        ("select_antennas", {}, {}, "needs count"),
        ("select_antennas", {"antennas": [4, 2], "count": 3}, {}, "count must be from 1 to 2"),
    ],
)
def test_a_bad_decision_is_refused_before_any_work(tmp_path, decision, system, spec, cause):
    with pytest.raises(InputError, match=cause):
        study(decision, system, tmp_path / "out", **spec)
    assert not (tmp_path / "out").exists()
