"""The user's own metrics, what their methods may return, and the columns of swept settings."""

import json
import sys
import warnings

import numpy as np
import pandas
import pytest
import scipy.stats
from helpers import labels, run

import faircast
from faircast import InputError, Problem, draw_channels, load_study, run_study
from faircast.study.store import Store

SYSTEM = {"antennas": 4, "groups": 2, "users_per_group": 2, "power": [1, 10]}
SPEC = {"trials": 3, "methods": ["fast", "mrt"], "system": SYSTEM}


def quietly(out=None, workers=1, **changes):
    return run_study(SPEC | changes, out, figures=False, workers=workers)


def silently(out, **changes):
    with warnings.catch_warnings(action="error"):
        return quietly(out, **changes)


def leakage(problem, result):
    return np.abs(result.beamformers[0, 0]) ** 2


def worst(problem, result):
    return result.sinr.min()


def fussy(problem, result):
    if problem.channels[0, 0].real > 0.6:
        raise ValueError("bad\nluck")
    return 1


def unlucky(trials):
    return draw_channels("rayleigh", 4, 4, trial=range(trials))[:, 0, 0].real > 0.6


@pytest.fixture
def figures(monkeypatch):
    saved = {}
    monkeypatch.setattr(
        "faircast.plots.style.save_figure", lambda f, at: saved.update({at.stem: f})
    )
    return saved


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


@pytest.mark.parametrize("workers", [1, 2])
def test_a_metric_is_the_function_of_each_result(workers):
    for row in quietly(workers=workers, metrics=[leakage], bound=True).itertuples():
        if row.method == "bound":
            assert np.isnan(row.leakage)
            continue
        H = draw_channels("rayleigh", 4, 4, trial=row.trial)
        result = faircast.solve(Problem(H, labels(2, 2), power=row.power), row.method)
        assert row.leakage == pytest.approx(leakage(None, result))


def test_a_metric_has_a_mean_figures_and_a_table(tmp_path, figures):
    trials = run_study(SPEC | {"metrics": leakage, "bound": True}, tmp_path, workers=1)
    values = trials.query("method == 'mrt' and power == 10")["leakage"]
    row = pandas.read_csv(tmp_path / "summary.csv").query("method == 'mrt'").iloc[1]
    low, high = scipy.stats.t.interval(0.95, 2, values.mean(), scipy.stats.sem(values))
    found = row[["mean_leakage", "leakage_ci95_low", "leakage_ci95_high"]].tolist()
    assert found == pytest.approx([values.mean(), low, high])
    assert figures["leakage_vs_power"].axes[0].lines[1].get_ydata()[1] == pytest.approx(found[0])
    distribution = figures["leakage_distribution_by_power"]
    assert distribution.axes[1].lines[1].get_xdata().tolist() == sorted(values)
    assert legend(figures["leakage_vs_power"]) == legend(distribution) == ["fast", "mrt"]
    table = (tmp_path / "summary.tex").read_text().partition("Mean leakage")[2]
    assert rf"${values.mean():#.4g} \pm {high - values.mean():#.4g}$" in table


def test_a_metric_that_raises_spoils_only_its_own_cell(tmp_path, figures):
    def vandal(problem, result):
        result.beamformers[:] = 0
        return [1, 2]

    spec, bad = SPEC | {"metrics": [vandal, fussy, leakage]}, unlucky(3)
    assert 0 < bad.sum() < 3
    with pytest.warns(UserWarning) as caught:
        trials = run_study(spec, tmp_path, workers=1)
    said = " ".join(str(each.message) for each in caught)
    assert rf"fussy failed in {4 * bad.sum()} rows. The first error was ValueError: bad\nl" in said
    assert "vandal failed in 12 rows" in said and "one real number" in said
    assert (trials["fussy"].isna() == bad[trials["trial"]]).all()
    clean = quietly(metrics=[leakage]).drop(columns="seconds")
    pandas.testing.assert_frame_equal(trials[clean.columns], clean)
    assert legend(figures["fussy_vs_power"])[0] == f"fast ({2 * bad.sum()} failed)"
    assert legend(figures["leakage_vs_power"])[0] == "fast"
    assert f"({bad.sum()} failed)" in (tmp_path / "summary.tex").read_text()
    silently(tmp_path, metrics=spec["metrics"])


def test_metrics_are_added_and_dropped_and_nothing_is_lost(tmp_path):
    before = quietly(tmp_path, bound=True)
    with pytest.warns(UserWarning, match="12 rows of 'fast' and 'mrt' must run again"):
        first = quietly(tmp_path, bound=True, metrics=[leakage])
    pandas.testing.assert_frame_equal(first.drop(columns="leakage"), before, check_exact=True)
    with pytest.warns(UserWarning, match="must run again"):
        second = quietly(tmp_path, bound=True, metrics=[worst])
    pandas.testing.assert_frame_equal(silently(tmp_path, bound=True), before)
    both = silently(tmp_path, bound=True, metrics=[worst, leakage])
    assert both["leakage"].equals(first["leakage"]) and both["worst"].equals(second["worst"])
    assert json.loads((tmp_path / "set-aside.json").read_text())["blocks"] == []


def test_an_interrupted_run_for_a_metric_keeps_every_row(tmp_path, monkeypatch):
    before, append = quietly(tmp_path), Store.append

    def mortal(*arguments):
        append(*arguments)
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Store, "append", mortal)
        with pytest.warns(UserWarning, match="12 rows"):
            quietly(tmp_path, metrics=[worst])
    assert sorted(load_study(tmp_path)["seconds"]) == sorted(before["seconds"])
    with pytest.warns(UserWarning, match="10 rows"):
        after = quietly(tmp_path, metrics=[worst])
    assert after["worst"].tolist() == pytest.approx(before["objective"].tolist())


def test_a_metric_is_never_put_beside_another_results_numbers(here):
    def from_file(problem):
        return np.eye(4, 2) * float((here / "gain").read_text())

    (here / "gain").write_text("0.5")
    before = quietly("out", methods=[from_file])
    (here / "gain").write_text("broken")
    with pytest.warns(UserWarning, match="running again failed in 6 rows|must run"):
        failed = quietly("out", methods=[from_file], metrics=[worst])
    pandas.testing.assert_frame_equal(failed.drop(columns="worst"), before)
    (here / "gain").write_text("0.25")
    with pytest.warns(UserWarning) as caught:
        after = quietly("out", methods=[from_file], metrics=[worst])
    assert "another result in 6 rows" in str(caught[-1].message)
    assert after["worst"].tolist() == pytest.approx(after["objective"].tolist())
    aside = (here / "out" / "set-aside.json").read_text()
    assert all(repr(value) in aside for value in before["objective"].tolist())


def test_the_command_shows_a_metric_and_recomputes_an_edited_one(here, monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("faircast.plots.style.save_figure", lambda _, at: at.write_text(""))
    spec = 'trials = 2\nmetrics = ["merit:rate"]\n'
    (here / "s.toml").write_text(spec + "[system]\nantennas = 4\ngroup_sizes = [1, 2]\npower = 1")
    for value in (1.5, 2.5):
        (here / "merit.py").write_text(f"def rate(problem, result):\n    return {value}")
        result = run("study s.toml --workers 1")
        assert result.exit_code == 0 and str(value) in result.stdout.partition("Mean rate")[2]
        assert ("2 rows of 'fast' must run again" in result.stderr) == (value == 2.5)
    assert {"rate_distribution.png", "rate_metric_distribution.png"} < {
        path.name for path in (here / "results").iterdir()
    }


@pytest.mark.parametrize(
    "changes",
    [
        {"methods": [{"method": "mrt", "ignore_error": True}], "error_variance": "10%"},
        {"job": "maximize_rate"},
        {"targets": 0.1, "methods": ["fast", "bound"]},
    ],
)
def test_a_metric_sees_the_result_that_was_graded(changes):
    system = SYSTEM | {k: v for k, v in changes.items() if k in ("error_variance", "targets")}
    spec = {k: v for k, v in changes.items() if k not in system}
    trials = quietly(**spec, system=system, metrics=[worst]).query("method != 'bound'")
    rates = np.log2(1 + trials["worst"])
    assert rates.tolist() == pytest.approx(trials["min_rate"].tolist())


def power(problem, result):
    return result.power


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"metrics": [power]}, "already has a column power"),
        ({"metrics": [worst, worst]}, "two metrics are called worst"),
        ({"metrics": [lambda problem, result: 1]}, "no name"),
        ({"metrics": [unlucky]}, r"must take \(problem, result\)"),
        ({"metrics": ["secrecy"]}, "mine:secrecy"),
        ({"metrics": ["nowhere:secrecy"]}, "metric nowhere:secrecy: importing"),
        ({"metrics": [worst], "methods": ["bound"]}, "need a method"),
    ],
)
def test_a_bad_metric_is_refused_before_there_is_a_folder(tmp_path, changes, words):
    with pytest.raises(InputError, match=words):
        quietly(tmp_path / "out", **changes)
    assert not list(tmp_path.iterdir())


def qos(problem, targets):
    arguments = {"targets": targets, "limits": problem.power}
    return faircast.QosProblem(problem.channels, problem.groups, **arguments)


@pytest.mark.parametrize(
    "job",
    [
        faircast.maximize_rate,
        lambda problem: faircast.select_antennas(problem, 3),
        lambda problem: faircast.minimize_power(qos(problem, 0.01)),
        lambda problem: faircast.admit(qos(problem, 0.01)),
    ],
)
def test_a_method_may_return_any_result(job):
    for row in quietly(methods=[{"method": lambda p: job(p), "label": "own"}]).itertuples():
        H = draw_channels("rayleigh", 4, 4, trial=row.trial)
        problem = Problem(H, labels(2, 2), power=row.power)
        assert row.objective == pytest.approx(problem.objective(job(problem).beamformers))


@pytest.mark.parametrize(
    ("method", "words"),
    [
        (lambda problem: faircast.minimize_power(qos(problem, 1e6)), "no beams, with the status"),
        (lambda problem: faircast.schedule(problem), "returned a schedule"),
    ],
)
def test_a_result_without_one_set_of_beams_fails_by_its_cause(method, words):
    assert all(words in reason for reason in quietly(methods=[method], trials=1)["reason"])


@pytest.mark.parametrize("workers", [1, 2])
def test_what_a_method_returns_in_vain_is_warned_of(workers):
    def chatty(problem):
        return {"beamformers": np.eye(4, 2) / 2, "secrecy": 1, "common_beamformer": np.ones(4) / 9}

    with pytest.warns(UserWarning) as caught:
        quietly(workers=workers, methods=[chatty])
    keys, common = (str(each.message) for each in caught)
    assert "'secrecy' from chatty in 6 rows" in keys and "metrics" in keys
    assert "common beam" in common
    splitting = {"job": "maximize_rate", "system": SYSTEM | {"rate_splitting": True}}
    with pytest.warns(UserWarning) as caught:
        quietly(methods=[chatty], **splitting)
    assert len(caught) == 1


def scaled(problem, by=1, **unused):
    return np.eye(4, 2) * by / 10


def test_a_swept_setting_has_a_column(tmp_path):
    methods = [
        {"method": scaled, "sweep": {"by": [1, 2], "=note": ["=1+1\n"]}},
        {"method": scaled, "by": 3},
        {"method": "psa", "iterations": [5]},
    ]
    for _ in range(2):
        rows = silently(tmp_path, methods=methods).head(4)
        np.testing.assert_array_equal(rows["by"], [1, 2, 3, np.nan])
        np.testing.assert_array_equal(rows["method_iterations"], [np.nan] * 3 + [5])
        assert rows["=note"].tolist() == [r"=1+1\n"] * 2 + [""] * 2
    text = (tmp_path / "trials.csv").read_text()
    assert ",'=note," in text and r",'=1+1\n," in text


def test_a_failed_trial_is_counted_once_beside_another_methods_sweep(tmp_path, figures):
    def broken(problem):
        raise ValueError

    methods = [broken, {"method": scaled, "sweep": {"by": [1, 2, 3, 4, 5]}}]
    spec = {"trials": 6, "methods": methods, "system": SYSTEM | {"power": 1}, "metrics": [worst]}
    run_study(spec, tmp_path, workers=1)
    for name in ("sinr_vs_by", "worst_vs_by"):
        assert legend(figures[name]) == ["broken (6 failed)", "scaled"]
