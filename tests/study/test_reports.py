"""What a paper takes from a study, and the user's own parts in one."""

import shutil
import subprocess

import numpy as np
import pandas
import pytest
from helpers import labels, run

import faircast
from faircast import InputError, run_study
from faircast.study import latex

SYSTEM = {"antennas": 4, "groups": 2, "users_per_group": 2, "power": ["0 dB", "10 dB"]}
SPEC = {"trials": 4, "methods": ["fast", "mrt"], "system": SYSTEM}


def quietly(spec, out=None):
    return run_study(spec, out, figures=False, workers=1)


def test_the_figures_show_the_trials(tmp_path, monkeypatch):
    saved = {}
    monkeypatch.setattr(
        "faircast.plots.style.save_figure", lambda f, at: saved.update({at.stem: f})
    )
    methods = ["fast", {"method": "psa", "iterations": [1, 30]}]
    spec = SPEC | {"methods": methods, "bound": True, "focus": {"power": 10}}
    trials = run_study(spec, tmp_path, workers=1)
    np.testing.assert_allclose(trials["min_rate"], np.log2(1 + trials["objective"]))
    fast, loud = trials[trials["method"] == "fast"], trials[trials["power"] == 10]

    def line(name, panel=0, at=0):
        return saved[name].axes[panel].lines[at].get_data()

    rates, means = fast.groupby("power")["min_rate"].mean(), loud.groupby("method").mean(True)
    np.testing.assert_allclose(line("rate_vs_power_db"), [[0, 10], rates])
    for drawn in (
        line("rate_distribution_by_power_db", 1),
        line("rate_distribution_at_power_db_10.0"),
    ):
        assert drawn[0].tolist() == sorted(fast["min_rate"][fast["power"] == 10])
    time, quality = line("sinr_vs_time_at_power_db_10.0")
    assert [*time, *quality] == pytest.approx(list(means.loc["fast", ["seconds", "min_sinr_db"]]))
    swept = means.loc[["psa, iterations = 1", "psa, iterations = 30"], "min_sinr_db"]
    np.testing.assert_allclose(line("sinr_vs_iterations_by_power_db", 1, 1), [[1, 30], swept])


def test_the_latex_table_has_the_means_and_keeps_labels_as_text(tmp_path):
    quietly(SPEC | {"methods": [{"method": "mrt", "label": r"[5%] a_b & \input{x} $ μ"}]}, tmp_path)
    row, text = (
        pandas.read_csv(tmp_path / "summary.csv").iloc[1],
        (tmp_path / "summary.tex").read_text(),
    )
    assert r"power\_db & {[}5\%{]} a\_b \& \textbackslash{}input\{x\} \$ $\mu$ \\" in text
    half = row["min_rate_ci95_high"] - row["mean_min_rate"]
    assert rf"$10$ & ${row['mean_min_rate']:.2f} \pm {half:.2f}$ \\" in text


LABELS = ["ℓ₁", "√P", "x² ≤ ½", "Erdős é ç ą", "µ 5°", "中文 ✓", "𝐖ᴴ", "e\u0301 [a]*"]


def test_latex_numbers_are_mathematics():
    assert latex.as_mean(3e-5, 2e-5, 4e-5, "#.3g") == (
        r"$3.00 \times 10^{-5} \pm 1.00 \times 10^{-5}$"
    )
    assert latex.as_mean(120.0, np.nan, np.nan, "#.3g") == "$120$"
    assert latex.as_mean(-np.inf, np.nan, np.nan, ".2f") == r"$-\infty$"
    assert latex.as_text(2.5e7) == r"$2.5 \times 10^{7}$"
    assert latex.as_text("ℓ₁ √P") == r"$\ell$\textsubscript{1} $\surd$P"


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_the_latex_tables_compile_with_any_label(tmp_path):
    quietly(SPEC | {"methods": [{"method": "mrt", "label": each} for each in LABELS]}, tmp_path)
    every = "\n\n".join(latex.as_text(chr(code)) for code in range(0x20, 0x2300))
    body = r"\documentclass{article}\begin{document}\input{summary}" + every + r"\end{document}"
    (tmp_path / "paper.tex").write_text(body, "utf-8")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "paper"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert done.returncode == 0, done.stdout[-1000:]


def flat(rng, users, antennas, gain=1.0):
    return gain * np.exp(2j * np.pi * rng.random((users, antennas)))


def beams(problem, scale=1.0, taps=()):
    return np.eye(4, 2) * scale * (1 + len(taps)) / 10


@pytest.mark.parametrize("workers", [1, 2])
def test_a_channel_model_and_a_method_of_ones_own_are_swept(workers):
    mine = {"method": beams, "taps": [0, 0], "sweep": {"scale": [1, 2]}}
    spec = SPEC | {"methods": [mine], "channel": {"model": flat, "gain": [1, 3]}}
    trials = run_study(spec, workers=workers)
    assert len(trials) == 32
    for row in trials.itertuples():
        H = faircast.draw_channels(flat, 4, 4, trial=row.trial, gain=row.gain)
        heard = (0.3 * row.gain * {"beams, scale = 1": 1, "beams, scale = 2": 2}[row.method]) ** 2
        assert row.objective == pytest.approx(heard / (heard + 1)) and np.allclose(abs(H), row.gain)


def test_a_changed_channel_model_is_another_study(here):
    code = "def draw(rng, users, antennas):\n    return rng.normal(size=(users, antennas))"
    (here / "mine.py").write_text(code)
    quietly(spec := SPEC | {"channel": {"model": "mine:draw"}}, "out")
    (here / "mine.py").write_text(code + " + 1j")
    with pytest.raises(InputError, match="channel's file or code"):
        quietly(spec, "out")


def forcing(problem, scale=1.0):
    return scale * np.linalg.pinv(problem.channels) @ np.eye(2)[problem.groups] * 3**0.5


def test_a_method_for_least_power_is_graded_at_the_targets():
    system = {"antennas": 6, "groups": 2, "users_per_group": 2, "targets": 3}
    methods = [{"method": forcing, "sweep": {"scale": [1, 2, 0.5, 0]}}]
    trials = quietly({"trials": 1, "methods": methods, "system": system})
    H = faircast.draw_channels("rayleigh", 4, 6)
    power = np.linalg.norm(forcing(faircast.QosProblem(H, labels(2, 2), targets=3))) ** 2
    np.testing.assert_allclose(trials["objective"], [power, 4 * power, power, np.nan])
    assert list(trials["status"]) == ["converged", "converged", "scaled_up", "undecided"]


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"channel": {"model": lambda rng, users, antennas: np.ones(3)}}, r"gave shape \(3,\)"),
        ({"channel": {"model": lambda rng: 0}}, r"must take \(rng, users, antennas\)"),
        ({"channel": {"model": flat, "gian": 2}}, "gian.*gain"),
        ({"channel": {"model": "nowhere:draw"}}, "importing nowhere failed"),
        ({"methods": [{"method": "psa", "step": []}]}, "step is an empty list"),
        ({"methods": [{"method": "psa", "step": [0.1, -1]}]}, "step must be"),
        ({"methods": [{"method": "psa", "sweep": [1]}]}, "sweep must be a table"),
        ({"focus": {"power": 3}}, "focus.*no point"),
        ({"focus": {"powre": 1}}, "powre.*power"),
    ],
)
def test_bad_input_is_refused_before_there_is_a_folder(tmp_path, changes, words):
    with pytest.raises(InputError, match=words):
        quietly(SPEC | changes, tmp_path / "out")
    assert not list(tmp_path.iterdir())


def test_a_study_in_which_every_trial_failed_says_so_by_its_status(here):
    (here / "mine.py").write_text("def broken(problem):\n    raise ValueError('no')")
    spec = 'trials = 2\nbound = true\nmethods = ["mine:broken"]\n'
    (here / "s.toml").write_text(spec + "[system]\nantennas = 4\ngroup_sizes = [1, 2]\npower = 1")
    result = run("study s.toml --workers 1")
    assert result.exit_code == 3 and "every trial failed" in result.stderr


def test_weights_and_targets_can_be_given_for_each_group():
    for key, others in (("weights", {"power": 10}), ("targets", {})):
        system = {"antennas": 6, "groups": 2, "users_per_group": 2, key: [[1, 3], [1, 1, 3, 3]]}
        by_group, by_user = quietly({"trials": 1, "system": system | others})["objective"]
        assert by_group == by_user


def test_an_earlier_specs_figures_go_and_the_users_files_stay(tmp_path, monkeypatch):
    def names():
        return {path.name for path in tmp_path.iterdir() if "antennas" in path.name}

    monkeypatch.setattr("faircast.plots.style.save_figure", lambda _, at: at.write_text("ours"))
    spec = SPEC | {"system": SYSTEM | {"antennas": [4, 6], "power": "10 dB"}}
    run_study(spec, tmp_path, workers=1)
    drawn = names()
    quietly(spec, tmp_path)
    assert names() == drawn > {"sinr_vs_antennas.png", "seconds_vs_antennas.csv"}
    for name in (mine := {"sinr_vs_antennas.pdf", "sinr_vs_antennas_final.png"}):
        (tmp_path / name).write_text("mine")
    with pytest.warns(UserWarning, match="no place"):
        run_study(SPEC, tmp_path, workers=1)
    assert names() == mine and (tmp_path / "sinr_vs_power_db.png").exists()


def test_a_wrong_count_of_weights_mentions_groups():
    with pytest.raises(InputError, match="one for each user or each group"):
        quietly(SPEC | {"system": SYSTEM | {"weights": [[1, 2, 3]]}})


def test_no_delay_spread_is_a_flat_channel():
    band = faircast.draw_channels("tapped-delay", 2, 3, subcarriers=4, delay_spread_ns=0).array
    first = faircast.draw_channels("tapped-delay", 2, 3)
    np.testing.assert_allclose(band[:, :, 0], np.stack([first] * 4, axis=1))
