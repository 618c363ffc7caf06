"""Streams, sub-bands, floors and extra beams, through the commands and their figures."""

import json
import re

import numpy as np
import oracles
import pytest
import scipy.io
from helpers import db, gaussian, labels, python, refused, run
from numpy.testing import assert_allclose

import faircast
from faircast.plots import style

H, GROUPS = gaussian(0, 4, 3, 2, 6), labels(2, 2)
BAND = "band.npy --axes users,subcarriers,receive,antennas --wideband --groups 2 --power 10"
FLAT = "flat.npz --variable H --axes users,antennas --groups 2 --power 10"
TARGETS = np.exp(1j * np.pi * np.outer(np.sin(np.radians([-30, 20])), np.arange(6)))
JOBS = ["solve", "min-power --targets 1", "max-rate"]


@pytest.fixture(autouse=True)
def stored(here):
    np.save("band.npy", H)
    np.savez("flat.npz", H=H[:, 0, 0], A=TARGETS, needs=[20.0, 15.0])


@pytest.fixture
def figures(monkeypatch):
    kept, save = [], style.save_figure
    monkeypatch.setattr(style, "save_figure", lambda f, path: (kept.append(f), save(f, path)))
    return kept


def printed(command):
    result = run(command)
    assert result.exit_code == 0, result.output
    return result.stdout


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def gains(result, rows=TARGETS):
    beams = [each for each in (result.beamformers, result.extra_beamformers) if each is not None]
    return np.linalg.norm(rows @ np.hstack(beams), axis=1) ** 2


def test_help_has_the_flags_and_loads_no_numpy():
    code = (
        "import sys; from faircast.cli import app\n"
        "app(['solve', '--help'], standalone_mode=False); assert 'numpy' not in sys.modules"
    )
    text = python(code).stdout
    for flag in ("streams", "subbands", "extra-beams", "gain-floor", "floor-angles", "floor-rows"):
        assert f"--{flag}" in text


@pytest.mark.parametrize("job", [*JOBS, "schedule --slots 2"])
@pytest.mark.parametrize(("streams", "subbands"), [(2, 1), (1, 3), (2, 3)])
def test_every_job_saves_and_plots_streams_and_subbands(job, streams, subbands):
    command = f"{job} {BAND} --streams {streams} --subbands {subbands}"
    assert "Saved the figure" in printed(f"{command} --out r.mat --plot f.png --array linear")
    saved = faircast.load_solution("r.mat")
    beams = saved.beamformers.reshape(-1, subbands, 6, 2, streams)
    rates = [oracles.log_det_rates(H, GROUPS, each) for each in beams]
    assert_allclose(np.log2(1 + saved.sinr).reshape(-1, 4), rates, atol=1e-9)
    start = "--start r.mat" * ("schedule" not in job)
    fields = json.loads(printed(f"{command} {start} --json --bandwidth 1MHz"))
    assert_allclose(np.min(fields["sinr"]), saved.sinr.min(), 0.05)


@pytest.mark.parametrize("job", JOBS)
def test_a_report_leads_with_rates_and_counts_the_streams_in_use(job, figures):
    rows = H[:2, :1].copy()
    rows[0, 0, 1] = 2 * rows[0, 0, 0]  # a keyhole, which carries one stream
    np.save("band.npy", rows)
    text = printed(f"{job.replace(' 1', ' 20')} {BAND} --streams 3 --plot f.png")
    (heading,) = [line for line in text.splitlines() if "Streams" in line]
    assert re.split(r"\s{2,}", heading.strip())[2] == "Rate (bit/s/Hz)"
    assert re.findall(r"^ +[01] +1 .* (\d) +\S+$", text, re.MULTILINE) == ["1", "2"], text
    first = figures[0].axes[0]
    assert first.get_ylabel() == "Rate (bit/s/Hz)"
    assert legend(first) == ["group 0: 1 stream", "group 1: 2 streams"]


def test_a_schedule_counts_the_streams_in_use():
    rows = H[:2].copy()
    rows[0, :, 1] = 2 * rows[0, :, 0]
    np.save("band.npy", rows)
    text = printed(f"schedule {BAND} --streams 3 --subbands 3 --slots 2")
    assert re.findall(r"^ +[01] +1 +50% +\S+ +(\d)$", text, re.MULTILINE) == ["1", "2"], text


def test_a_batch_with_streams_leads_with_rates(figures):
    items = BAND.replace(" --wideband", "").replace("subcarriers", "batch")
    text = printed(f"solve {items} --streams 2 --plot f.png --out r.npz")
    assert text.index("Rate (bit/s/Hz)") < text.index("Worst SINR (dB)")
    batch, ax = faircast.load_solution("r.npz"), figures[0].axes[0]
    assert "bit/s/Hz" in ax.get_ylabel()
    assert_allclose(ax.lines[0].get_ydata(), np.log2(1 + batch.objective))


def test_a_protected_receiver_gets_the_mean_over_the_subbands():
    flags = "--users 0:2 --protect 3:4 --interference-limit 0.1 --subbands 3 --streams 2"
    fields = json.loads(printed(f"solve {BAND} {flags} --out r.npz --json"))
    beams = faircast.load_solution("r.npz").beamformers
    heard = (abs(np.einsum("rn,bngs->rbgs", H[3].reshape(6, 6), beams)) ** 2).sum((1, 2, 3)) / 3
    assert_allclose(fields["interference"], heard)
    assert heard.max() <= 0.1


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize(
    "floor",
    [
        "--gain-floor 20,15 --floor-angles -30,20",
        "--gain-floor needs --floor-rows A --extra-beams 2",
        "--gain-floor 20,15 --floor-angles -30,20 --extra-beams 1 --chains 3",
    ],
)
def test_every_job_meets_floors_at_angles_or_on_a_files_rows(job, floor):
    text = printed(f"{job} {FLAT} {floor} --out r.json --plot f.png")
    got = gains(faircast.load_solution("r.json"))
    assert (got >= [20, 15]).all() and (got / [20, 15]).min() < 1.01
    assert "Floors:      all are met" in text and ("Extra beams:" in text) == ("extra" in floor)
    fields = json.loads(printed(f"{job} {FLAT} {floor} --start r.json --json"))
    assert fields["status"] in ("optimal", "converged")


def test_angles_and_rows_follow_a_file_of_conjugated_columns():
    scipy.io.savemat("c.mat", {"H": H[:, 0, 0].conj().T, "A": TARGETS.conj().T})
    command = "solve c.mat --variable H --axes antennas,users --conjugate --groups 2 --power 10"
    printed(f"{command} --gain-floor 20 --floor-rows A --out rows.npz")
    assert (gains(faircast.load_solution("rows.npz")) >= 20).all()
    printed(f"{command} --gain-floor 20 --floor-angles -30,20 --out angles.npz")
    assert (gains(faircast.load_solution("angles.npz"), TARGETS.conj()) >= 20).all()


def test_angles_follow_the_array_and_floors_take_units():
    flags = "--array 2x3 --spacing 0.25 --floor-angles 30 --gain-floor 47dBm --out r.npz"
    assert "of 50.12 W needed" in printed(f"solve {FLAT}W --noise 1W {flags}")
    row = np.tile(np.exp(0.25j * np.pi * np.arange(3)), 2)
    assert_allclose(gains(faircast.load_solution("r.npz"), row[None]), 10**1.7, 2e-3)


def test_the_pattern_marks_the_floors_and_draws_the_extra_beams(figures):
    angles = np.arange(-60, 61, 15)
    flags = f"--users 0:1 --gain-floor 9 --floor-angles {','.join(map(str, angles))}"
    printed(f"solve {FLAT.replace('2', '1')} {flags} --extra-beams 3 --plot f.png")
    (ax,) = [each for each in figures[0].axes if "Azimuth" in each.get_xlabel()]
    assert legend(ax) == ["group 0", "extra beams", "all beams", "target's floor"]
    total, marks = ax.lines[-2:]
    assert_allclose(marks.get_xydata(), np.column_stack([angles, np.full(9, db(0.9))]), atol=1e-9)
    assert (np.interp(angles, *total.get_data()) >= db(0.9) - 1e-9).all()


@pytest.mark.parametrize("job", JOBS)
def test_floors_out_of_reach_are_reported_and_saved(job):
    command = f"{job} {FLAT} --gain-floor 70 --floor-angles 0 --extra-beams 1"
    result = run(f"{command} --out r.csv --plot f.png")
    assert result.exit_code == run(f"min-power {FLAT} --targets 1e6").exit_code != 0
    assert "floors" in result.stdout and "that is proven" in result.stdout
    assert "lower every target" not in result.stdout
    assert faircast.load_solution("r.csv").status == "infeasible"
    assert json.loads(run(f"{command} --json --bandwidth 1MHz").stdout)["status"] == "infeasible"


@pytest.mark.parametrize("job", JOBS)
def test_a_batch_meets_floors_item_by_item(job):
    np.savez("b.npz", H=H[:, :, 0].swapaxes(0, 1), A=TARGETS * np.array([0.1, 1, 1])[:, None, None])
    command = f"{job} b.npz --variable H --axes batch,users,antennas --groups 2 --power 10"
    text = run(f"{command} --gain-floor 15 --floor-rows A --out r.npz --plot f.png").stdout
    assert "1 infeasible" in text and "Saved the figure" in text
    assert (gains(faircast.load_solution("r.npz")[2]) >= 15).all()
    printed(f"{command} --gain-floor 15 --floor-angles -30,20 --extra-beams 1 --out r.npz")
    assert all((gains(item) >= 15).all() for item in faircast.load_solution("r.npz"))


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--streams 0", "--streams"),
        ("--streams 7", "--streams 6"),
        ("--streams 2 --beams-per-group 2", "--streams --beams-per-group"),
        ("--subbands 2", "--subbands subcarrier"),
        ("--extra-beams -1", "--extra-beams"),
        ("--gain-floor 1", "--floor-angles --floor-rows"),
        ("--gain-floor 1 --floor-angles 0 --floor-rows A", "--floor-angles --floor-rows"),
        ("--floor-angles 0", "--gain-floor"),
        ("--floor-rows A", "--gain-floor"),
        ("--gain-floor 1 --floor-angles north", "--floor-angles"),
        ("--gain-floor 1 --floor-angles 30dBm", "--floor-angles"),
        ("--gain-floor 1 --floor-angles nan", "--floor-angles"),
        ("--gain-floor 1,2,3 --floor-angles 0,9", "--gain-floor"),
        ("--gain-floor -1 --floor-angles 0", "--gain-floor"),
        ("--gain-floor 1 --floor-rows B", "--floor-rows"),
        ("--gain-floor 1 --floor-rows needs", "--floor-rows"),
        ("--gain-floor 1 --floor-angles 0 --streams 2", "--gain-floor --streams"),
    ],
)
def test_bad_flags_are_refused_by_name(flags, words):
    message = refused(f"solve {FLAT} {flags}")
    assert all(word in message for word in words.split()), message


@pytest.mark.parametrize("flag", ["--streams", "--subbands", "--extra-beams"])
def test_a_count_must_be_whole(flag):
    result = run(f"solve {FLAT} {flag} 1.5")
    assert result.exit_code == 2 and flag in result.stderr
