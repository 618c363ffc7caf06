import csv
import dataclasses
import json

import numpy as np
import pytest
import scipy.io
from helpers import ROOT, gaussian, labels

from faircast import (
    Channels,
    GainFloor,
    InputError,
    PerAntenna,
    PhaseShifters,
    Problem,
    QosProblem,
    admit,
    load_solution,
    maximize,
    maximize_rate,
    minimize_power,
    run_batch,
    schedule,
    select_antennas,
    solve,
    solve_batch,
)
from faircast.io.results import records

SUFFIXES = [".npz", ".mat", ".json", ".csv"]
H, NAMES = gaussian(0, 5, 4), ["=1+1", "[red]", "$x", "'é,\"", "007"]


def batch_with_a_bad_item():
    channels = gaussian(1, 2, 3, 5, 4)
    channels[1, 2, 0] = 0
    return solve_batch(channels, labels(2, 3), power=1, certify=True)


LINKS = Channels(gaussian(2, 5, 3, 2, 4), "users,subcarriers,receive,antennas")
BANDS = Channels(gaussian(2, 2, 5, 3, 2, 4), "batch,users,subcarriers,receive,antennas")
FLOOR = GainFloor(gaussian(3, 3, 4), 1)


def designed(channels=H, **options):
    return Problem(channels, labels(2, 3), **{"power": 2} | options)


def batch_with_an_unmet_floor(job, **options):
    floor = GainFloor(np.stack([0.01 * FLOOR.channels, FLOOR.channels]), 1)
    return run_batch(job, np.stack([H, H]), labels(2, 3), floor=floor, extra_beams=1, **options)


NEWEST = {
    "streams": lambda: solve(designed(LINKS, streams=3), certify=True),
    "subbands": lambda: solve(designed(LINKS, subbands=3), certify=True),
    "hybrid subbands": lambda: maximize_rate(
        designed(LINKS, streams=2, subbands=3, array=PhaseShifters(3))
    ),
    "subband schedule": lambda: schedule(designed(LINKS, streams=2, subbands=3), slots=2),
    "subband batch": lambda: solve_batch(BANDS, labels(2, 3), power=1, streams=2, subbands=3),
    "floors": lambda: solve(designed(floor=FLOOR, extra_beams=2), certify=True),
    "hybrid floors": lambda: solve(designed(floor=FLOOR, extra_beams=1, array=PhaseShifters(3))),
    "unmet floors": lambda: solve(designed(floor=FLOOR, extra_beams=1, power=0.01)),
    "unmet floors of rates": lambda: maximize_rate(designed(floor=FLOOR, power=0.01)),
    "power with floors": lambda: minimize_power(
        QosProblem(H, labels(2, 3), targets=1, floor=FLOOR, extra_beams=1), certify=True
    ),
    "batch with floors": lambda: batch_with_an_unmet_floor(solve, power=2, certify=True),
    "power batch with floors": lambda: batch_with_an_unmet_floor(
        minimize_power, targets=0.1, limits=2
    ),
    "own goal": lambda: maximize(designed(extra_beams=1), lambda s: s.sinr),
    "unmet own goal": lambda: maximize(
        designed(), lambda s: s.sinr, subject_to=lambda s: s.rates - 99
    ),
    "batch of own goals": lambda: run_batch(
        maximize, np.stack([H, 0 * H]), labels(2, 3), power=1, objective=lambda s: s.sinr
    ),
}
RESULTS = NEWEST | {
    "plain": lambda: solve(Problem(H, labels(2, 3), power=1), "rzf", seed=2**62 + 1),
    "certified": lambda: solve(Problem(H, NAMES, power=1), certify=True),
    "large labels": lambda: solve(Problem(H, [2**63, 2**64 - 1, 1, 1, 2**63 + 1], power=1), "rzf"),
    "tiny": lambda: solve(Problem([[1.0]], [True], power=1)),
    "silent": lambda: solve(Problem(H, ["1"] * 5, power=1), lambda _: np.zeros(4), certify=True),
    "batch": batch_with_a_bad_item,
    "one-item batch": lambda: solve_batch(H[None], NAMES, power=1),
    "power": lambda: minimize_power(QosProblem(H, labels(2, 3), targets=1), certify=True),
    "infeasible": lambda: minimize_power(QosProblem(H[[0, 0]], [0, 1], targets=2)),
    "two beams": lambda: solve(Problem(H, labels(2, 3), power=1, beams_per_group=2), certify=True),
    "two beams, one antenna": lambda: solve(Problem([[1.0]], [0], power=1, beams_per_group=2)),
    "two-beam batch": lambda: solve_batch(
        gaussian(1, 2, 3, 5, 4), labels(2, 3), power=1, beams_per_group=2
    ),
    "limited power": lambda: minimize_power(
        QosProblem(H, labels(2, 3), targets=1, limits=PerAntenna(9), beams_per_group=2),
        certify=True,
    ),
    "schedule": lambda: schedule(Problem(H[:, :2], NAMES, power=9), demands=[1, 2, 1, 1, 3]),
    "two-beam schedule": lambda: schedule(
        Problem(H, labels(2, 3), power=1, beams_per_group=2), slots=2
    ),
    "tiny schedule": lambda: schedule(Problem([[1.0]], [0], power=1)),
    "admission": lambda: admit(QosProblem(H, NAMES, targets=2, limits=3)),
    "two-beam admission": lambda: admit(
        QosProblem(H, labels(2, 3), targets=2, limits=3, beams_per_group=2)
    ),
    "nobody admitted": lambda: admit(QosProblem([[1.0]], [0], targets=2, limits=1)),
    "one antenna selected": lambda: select_antennas(Problem(H, labels(2, 3), power=1), 1),
    "two-beam selection": lambda: select_antennas(
        Problem(H, labels(2, 3), power=1, beams_per_group=2), 3
    ),
}


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("name", RESULTS)
def test_every_field_round_trips(tmp_path, name, suffix):
    result = RESULTS[name]()
    result.save(tmp_path / f"r{suffix}")
    loaded = load_solution(tmp_path / f"r{suffix}")
    assert type(loaded) is type(result)
    for field in dataclasses.fields(result):
        before, after = getattr(result, field.name), getattr(loaded, field.name)
        assert type(before) is type(after) and np.shape(before) == np.shape(after), field.name
        np.testing.assert_equal(after, before, field.name)
    for key, before in (result.extras or {}).items():
        assert (loaded.extras[key].shape, loaded.extras[key].dtype) == (before.shape, before.dtype)
    assert [path.name for path in tmp_path.iterdir()] == [f"r{suffix}"]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_results_in_format_1_still_open(suffix):
    """These files are never regenerated. They hold the optimum for diag(1, 2) with power 5."""
    stored = ROOT / "tests" / "stored" / "format-1"
    solution = load_solution(stored / f"solution{suffix}")
    assert (solution.status, solution.group_labels.tolist()) == ("optimal", ["=a", "b"])
    np.testing.assert_allclose(np.abs(solution.beamformers), np.diag([2, 1]), atol=1e-3)
    batch = load_solution(stored / f"batch{suffix}")
    assert batch[0].objective == pytest.approx(4, rel=1e-3) and list(batch.errors) == [(1,)]
    assert load_solution(stored / f"power{suffix}").power == pytest.approx(5, rel=1e-3)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_results_in_format_2_still_open(suffix):
    """These files are never regenerated. They hold the same optimum, with two beams a group."""
    stored = ROOT / "tests" / "stored" / "format-2"
    solution, batch, power = (
        load_solution(stored / f"{name}{suffix}") for name in ("solution", "batch", "power")
    )
    for result in (solution, batch[0], power):
        amplitudes = np.linalg.norm(result.beamformers, axis=2)
        np.testing.assert_allclose(amplitudes, np.diag([2, 1]), atol=1e-2)
    assert batch.beamformers.shape == (2, 2, 2, 2) and power.limit_multipliers.shape == (2,)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_results_in_format_3_still_open(suffix):
    """These files are never regenerated. They hold decisions for diag(1, 2), with power 3."""
    stored = ROOT / "tests" / "stored" / "format-3"
    plan, admission, selection = (
        load_solution(stored / f"{name}{suffix}") for name in ("schedule", "admission", "selection")
    )
    np.testing.assert_allclose(plan.rates, np.log2([4, 13]) / 2)  # two slots, and two beams
    np.testing.assert_allclose(plan.sinr, np.diag([3, 12]))
    assert plan.beamformers.shape == (2, 2, 2, 2) and plan.group_labels.tolist() == ["=a", "b"]
    assert admission.admitted.tolist() == [False, True]  # for targets of 4
    assert admission.power == pytest.approx(1)
    assert selection.selected.tolist() == [1]  # for the second user alone
    assert selection.objective == pytest.approx(12)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_results_in_format_4_still_open(suffix):
    """These files are never regenerated. The first two are for diag(1, 2), with power 3."""
    stored = ROOT / "tests" / "stored" / "format-4"
    rates, plans, surface = (
        load_solution(stored / f"{name}{suffix}") for name in ("rates", "schedules", "surface")
    )
    assert rates.objective == pytest.approx(np.log2(2.125 * 8.5), 1e-4)  # water-filling
    assert rates.common_beamformer.shape == (2,) and rates.analog is None
    assert list(plans.errors) == [(1,)] and plans.digital.shape == (2, 2, 2, 2, 2)
    np.testing.assert_allclose(plans[0].rates, np.log2([4, 13]) / 2, 1e-4)
    sent = np.einsum("snc,scgb->sngb", plans[0].analog, plans[0].digital)
    np.testing.assert_allclose(sent, plans[0].beamformers, atol=1e-12)
    assert surface.objective == pytest.approx(3 * (1 + 1 + 2) ** 2)  # every path in phase
    np.testing.assert_allclose(surface.reflection, [1, -1j], atol=1e-12)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_results_in_format_5_still_open(suffix):
    """These files are never regenerated. Each holds an optimum that has a closed form."""
    stored = ROOT / "tests" / "stored" / "format-5"
    bands, floors, goal = (
        load_solution(stored / f"{name}{suffix}") for name in ("subbands", "floors", "goal")
    )
    # One user, with diag(1, 2) on two subcarriers and diag(2, 2) on a third, fills to a level of 2.
    assert bands.beamformers.shape == (2, 2, 1, 2) and bands.min_rates == [1]
    np.testing.assert_allclose(bands.subband_shares, [2 / 3, 1 / 3])
    assert bands.objective == pytest.approx((4 + 4 + 6) / 3, 1e-3)
    # One user on the first antenna, with power 3, and a floor of 1 and then of 4 on the second.
    assert floors[0].objective == pytest.approx(2, 2e-3)
    assert floors[0].extra_beamformers.shape == (2, 1)
    assert (floors[1].status, floors[1].beamformers) == ("infeasible", None)
    assert floors[1].floor_multipliers.tolist() == [1]
    assert goal.objective == pytest.approx(4, 2e-3)  # the worst SINR for diag(1, 2), with power 5


@pytest.mark.parametrize("name", sorted(NEWEST.keys() - {"streams", "unmet floors of rates"}))
def test_what_older_versions_would_misread_is_in_format_5(tmp_path, name):
    NEWEST[name]().save(tmp_path / "r.npz")
    assert np.load(tmp_path / "r.npz")["format_version"] == 5


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_loaded_result_is_a_start_for_two_beams(tmp_path, suffix):
    problem = Problem(gaussian(2, 30, 3), labels(30), power=1, beams_per_group=2)
    first = solve(problem)
    first.save(tmp_path / f"r{suffix}")
    again = solve(problem, start=load_solution(tmp_path / f"r{suffix}"))
    np.testing.assert_array_equal(again.beamformers, solve(problem, start=first).beamformers)


def test_a_result_takes_the_oldest_version_that_holds_it(tmp_path):
    decisions = dict.fromkeys(("schedule", "admission", "one antenna selected"), 3)
    for name, version in ({"power": 1, "batch": 1, "two beams": 2} | decisions).items():
        RESULTS[name]().save(tmp_path / "r.npz")
        assert np.load(tmp_path / "r.npz")["format_version"] == version


def test_other_programs_find_the_fields_by_name(tmp_path):
    result = RESULTS["certified"]()
    for suffix in SUFFIXES:
        result.save(tmp_path / f"r{suffix}")
    for stored in (dict(np.load(tmp_path / "r.npz")), scipy.io.loadmat(tmp_path / "r.mat")):
        np.testing.assert_array_equal(stored["beamformers"], result.beamformers)
        assert stored["format_version"].item() == 1 and stored["status"].item() == result.status
    with (tmp_path / "r.csv").open(encoding="utf-8-sig", newline="") as text:
        values = [row["value"] for row in csv.DictReader(text) if row["field"] == "groups"]
    assert values[:3] == ["'=1+1", "[red]", "$x"]


def test_json_is_strict(tmp_path):
    batch_with_a_bad_item().save(tmp_path / "r.json")
    stored = json.loads((tmp_path / "r.json").read_text(), parse_constant=pytest.fail)
    assert stored["objective"][1][2] is None


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def fail(_, stream):
        stream.write(b"half")
        raise OSError(28, "No space left on device")

    (tmp_path / "r.npz").write_text("old")
    monkeypatch.setitem(records.FORMATS, ".npz", records.Format(fail, None))
    with pytest.raises(InputError, match="No space"):
        RESULTS["plain"]().save(tmp_path / "r.npz")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_cut_result_is_refused(tmp_path, suffix):
    path = tmp_path / f"r{suffix}"
    RESULTS["plain"]().save(path)
    path.write_bytes(path.read_bytes()[:-60])
    with pytest.raises(InputError, match="cut short"):
        load_solution(path)


def test_foreign_and_newer_files_are_refused(tmp_path):
    np.savez(tmp_path / "a.npz", H=H)
    np.savez(tmp_path / "b.npz", format_version=99)
    with pytest.raises(InputError, match="not a faircast result"):
        load_solution(tmp_path / "a.npz")
    with pytest.raises(InputError, match="newer"):
        load_solution(tmp_path / "b.npz")
