"""Floors on gain, and extra beams."""

import pickle

import numpy as np
import oracles
import pytest
import scipy.linalg
from helpers import db, gaussian, labels
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import faircast
from faircast import (
    BoundedError,
    Channels,
    Covariances,
    GainFloor,
    GaussianError,
    InputError,
    InterferenceLimit,
    PerAntenna,
    PerSite,
    PhaseShifters,
    Problem,
    QosProblem,
    Surface,
    grade,
    maximize_rate,
    minimize_power,
    run_batch,
    solve,
)

H, GROUPS = gaussian(0, 4, 6), labels(2, 2)
ROWS = np.exp(1j * np.pi * np.outer(np.sin(np.radians([-40, 0, 35])), np.arange(6)))
WATTS = np.array([12.0, 8.0, 10.0])
FLOOR = GainFloor(ROWS, WATTS)
with_and_without = pytest.mark.parametrize("extra", [0, 2])


def every_beam(result):
    extra = result.extra_beamformers
    return result.beamformers if extra is None else np.hstack([result.beamformers, extra])


def gains(result, rows=ROWS):
    return np.linalg.norm(rows @ every_beam(result), axis=1) ** 2


@settings(max_examples=25)
@given(st.integers(0, 999), st.floats(0.05, 0.95), st.sampled_from([0, 1]), st.floats(-6, 1))
def test_one_user_and_one_target_follow_the_closed_form(seed, share, extra, unit):
    (h, a), power, noise = 10**unit * gaussian(seed, 2, 5), 4.0, 100**unit
    hh, aa = np.linalg.norm([h, a], axis=1) ** 2
    c = abs(np.vdot(a, h)) ** 2 / (hh * aa)
    x = power * (c + share * (1 - c))  # beyond what the target's own beam gives the user
    sinr, gain = x * hh / noise, aa * (np.sqrt(x * c) + np.sqrt((power - x) * (1 - c))) ** 2
    options = {"noise": noise, "floor": GainFloor(a[None], gain), "extra_beams": extra}
    problem = Problem(h[None], [0], power=power, **options)
    found, rates = solve(problem, certify=True), maximize_rate(problem)
    least = minimize_power(QosProblem(h[None], [0], targets=sinr, **options), certify=True)
    assert all(gains(each, a[None]) >= gain for each in (found, rates, least))
    assert -0.03 <= db(found.objective / sinr) <= 1e-9 <= db(found.upper_bound / sinr) + 2e-9 < 0.03
    assert rates.objective == pytest.approx(np.log2(1 + sinr), 5e-3)
    assert -0.03 < db(least.lower_bound / power) <= 1e-9 <= db(least.power / power) + 2e-9 < 0.03


@with_and_without
@pytest.mark.parametrize("seed", range(3))
def test_the_bounds_are_cvxpys_relaxation(seed, extra):
    channels, options = gaussian(seed, 4, 6), {"floor": FLOOR, "extra_beams": extra}
    relaxed = oracles.relaxed_power_with_floors(channels, GROUPS, 3.0, ROWS, WATTS, extra > 0)
    least = minimize_power(QosProblem(channels, GROUPS, targets=3, **options), certify="tight")
    assert -0.01 <= db(least.lower_bound / relaxed) <= 1e-5 and least.power >= relaxed * (1 - 1e-6)
    found = solve(Problem(channels, GROUPS, power=relaxed, **options), certify="tight")
    assert -1e-4 <= db(found.upper_bound / 3) <= 0.01 and found.objective <= 3 * (1 + 1e-5)
    assert least.bound_is_tight and found.bound_is_tight


@with_and_without
def test_the_multipliers_prove_the_bounds(extra):
    options = {"floor": FLOOR, "extra_beams": extra}
    found = solve(Problem(H, GROUPS, power=7, **options), certify=True)
    prices = found.floor_multipliers
    costs = (1 + prices.sum()) * np.eye(6) / 7 - ROWS.conj().T * (prices / WATTS) @ ROWS
    pairs = oracles.pencils(H, GROUPS, 1, found.multipliers)
    proven = max(scipy.linalg.eigvalsh(a, b + costs)[-1] for a, b in pairs)
    assert found.upper_bound == pytest.approx(proven, 1e-6)
    assert prices.min() >= 0 and prices.sum() > 0

    least = minimize_power(QosProblem(H, GROUPS, targets=3, **options), certify=True)
    lit = ROWS.conj().T * (least.floor_multipliers / WATTS) @ ROWS
    for a, b in oracles.pencils(H, GROUPS, 3, least.multipliers):
        assert np.linalg.eigvalsh(np.eye(6) + b - lit - a)[0] >= -1e-9
    assert_allclose(least.lower_bound, least.multipliers.sum() + least.floor_multipliers.sum())


def each_job(power, targets=0.1, **options):
    problem = Problem(H, GROUPS, power=power, **options)
    qos = QosProblem(H, GROUPS, targets=targets, limits=power, **options)
    return solve(problem), maximize_rate(problem), minimize_power(qos)


@with_and_without
def test_floors_out_of_reach_get_a_certificate(extra):
    needed = oracles.relaxed_power_with_floors(H[:0], GROUPS[:0], 1, ROWS, WATTS, True)
    for result in each_job(power := 0.97 * needed, floor=FLOOR, extra_beams=extra):
        assert result.status == "infeasible"
        assert result.beamformers is result.extra_beamformers is result.sinr is None
        prices = result.floor_multipliers
        lit = ROWS.conj().T * (prices / WATTS) @ ROWS
        assert prices.min() >= 0 and power * np.linalg.eigvalsh(lit)[-1] < prices.sum()
    for result in each_job(1.05 * needed, 0.01, floor=FLOOR, extra_beams=extra):
        assert (gains(result) >= WATTS).all()


def test_targets_and_floors_that_only_fail_together_get_a_certificate():
    needed = oracles.relaxed_power_with_floors(H, GROUPS, 3.0, ROWS, WATTS)
    problem = QosProblem(H, GROUPS, targets=3, limits=(power := 0.97 * needed), floor=FLOOR)
    assert minimize_power(QosProblem(H, GROUPS, targets=3, limits=power)).power < power
    result = minimize_power(problem)
    assert result.status == "infeasible"
    prices = result.floor_multipliers
    costs = (1 + prices.sum()) * np.eye(6) / power - ROWS.conj().T * (prices / WATTS) @ ROWS
    pairs = oracles.pencils(H, GROUPS, 3, result.multipliers)
    assert max(scipy.linalg.eigvalsh(a, b + costs)[-1] for a, b in pairs) < 1


def test_floors_that_one_beam_cannot_meet_are_undecided_and_extra_beams_meet_them():
    """These six directions get half of an even spread, and at most 0.21 of any one beam."""
    rows = np.array([[1, 0], [0, 1], [1, 1], [1, -1], [1, 1j], [1, -1j]])
    floor = GainFloor(rows, 0.4 * (abs(rows) ** 2).sum(axis=1))
    for job in (solve, maximize_rate):
        alone = job(Problem(H[:1, :2], [0], power=1, floor=floor))
        assert (alone.status, alone.beamformers) == ("undecided", None)
        helped = job(Problem(H[:1, :2], [0], power=1, floor=floor, extra_beams=1))
        assert (gains(helped, rows) >= floor.watts).all() and helped.extra_beamformers.any()


def test_a_floor_inside_a_null_is_infeasible():
    for result in each_job([10.0, InterferenceLimit(ROWS[:1], 0)], floor=FLOOR):
        assert result.status == "infeasible" and result.floor_multipliers[0] > 0


@pytest.mark.parametrize("floor", [None, GainFloor(ROWS, 0), GainFloor(ROWS, 1e-6)])
def test_floors_that_cost_nothing_leave_the_answer_and_silent_extra_beams(floor):
    for plain, found in zip(each_job(10), each_job(10, floor=floor, extra_beams=2), strict=True):
        assert_allclose([found.power, *found.sinr], [plain.power, *plain.sinr], 5e-3)
        assert found.extra_beamformers.shape == (6, 2) and not found.extra_beamformers.any()


LINKS, PROTECTED, EVERY = gaussian(1, 4, 2, 2, 6), gaussian(2, 2, 6), np.eye(6)
MASK = np.array([[1, 0], [1, 0], [1, 1], [1, 1], [0, 1], [0, 1]], bool)
INCIDENT, REFLECTED = gaussian(3, 3, 6), 0.3 * gaussian(4, 4, 3)
MODELS = {  # the keywords, and further rows with the most that they may get between them
    "plain": ({}, []),
    "antennas": ({"power": PerAntenna(1.6)}, [(row, 1.6) for row in EVERY]),
    "sites": ({"power": PerSite(labels(2, 4), [4, 6])}, [(EVERY[:2], 4), (EVERY[2:], 6)]),
    "protected": (
        {"power": [10.0, InterferenceLimit(PROTECTED, [0, 2])]},
        [(PROTECTED[0], 1e-20), (PROTECTED[1], 2)],
    ),
    "serving": ({"serving": MASK}, []),
    "error": ({"error": GaussianError(0.02)}, []),
    "links": ({"channels": Channels(LINKS, "users,subcarriers,receive,antennas")}, []),
    "covariances": ({"channels": Covariances(H.conj()[:, :, None] * H[:, None])}, []),
    "shifters": ({"array": PhaseShifters(3)}, []),
    "bits": ({"array": PhaseShifters(4, bits=3)}, []),
    "surface": ({"surface": Surface(INCIDENT, REFLECTED)}, []),
}


def true_sinr(result, model):
    """Once the beams are seen to meet every floor and limit, and to give what is claimed."""
    assert result.beamformers is not None, result.status
    beams = every_beam(result)
    assert (gains(result) >= WATTS).all()
    for rows, watts in [(EVERY, 10), *MODELS[model][1]]:
        assert np.linalg.norm(rows @ beams) ** 2 <= watts * (1 + 1e-11)
    assert_allclose(result.power, np.linalg.norm(beams) ** 2)
    rows = H + REFLECTED * result.reflection @ INCIDENT if model == "surface" else H
    rows = LINKS if model == "links" else rows[:, None, None]
    if model == "serving":
        assert not result.beamformers[~MASK].any()
    if "array" in MODELS[model][0]:
        digital = [each for each in (result.digital, result.extra_digital) if each is not None]
        assert_allclose(result.analog @ np.hstack(digital), beams, atol=1e-9)
        assert_allclose(abs(result.analog), 1)
    noise = 1 + 0.02 * result.power * (model == "error")
    sinr = 2 ** oracles.log_det_rates(rows, GROUPS, beams[None, ..., None], noise) - 1
    assert_allclose(result.sinr, sinr, 1e-7, 1e-10)
    return sinr


@with_and_without
@pytest.mark.parametrize("model", MODELS)
def test_every_job_meets_its_floors_under_every_model(model, extra):
    options = {"channels": H, "groups": GROUPS, "power": 10.0} | MODELS[model][0]
    options, weights = options | {"floor": FLOOR, "extra_beams": extra}, np.array([1, 1, 2, 3.0])
    problem = Problem(weights=weights, **options)
    found = solve(problem, certify=True)
    assert_allclose(found.objective, (true_sinr(found, model) / weights).min())
    again = solve(problem, start=found)
    true_sinr(again, model)
    assert found.objective * (1 - 1e-3) <= again.objective <= found.upper_bound
    assert_allclose(grade(beamformers=found, **options).sinr, found.sinr)

    rates = maximize_rate(Problem(**options), weights=[1, 2], min_rates=0.2)
    assert_allclose(2**rates.rates - 1, true_sinr(rates, model).reshape(2, 2).min(axis=1))
    assert rates.rates.min() >= 0.2

    options["limits"], targets = options.pop("power"), 0.5 * found.objective * weights
    least = minimize_power(problem := QosProblem(targets=targets, **options), certify=True)
    assert (true_sinr(least, model) >= targets * (1 - 1e-9)).all()
    assert least.lower_bound <= least.power <= found.power
    assert least.lower_bound <= minimize_power(problem, start=least).power <= 1.001 * least.power


@with_and_without
def test_a_start_that_misses_the_floors_and_a_thorough_search_both_meet_them(extra):
    problem = Problem(H, GROUPS, power=7, floor=FLOOR, extra_beams=extra)
    plain = solve(Problem(H, GROUPS, power=7))
    assert (gains(plain) < WATTS).any()
    for job in (solve, maximize_rate):
        normal, best = job(problem), job(problem, effort="thorough")
        assert best.objective >= normal.objective * (1 - 1e-9)
        for found in (best, job(problem, start=plain), job(problem, start=plain.beamformers)):
            true_sinr(found, "plain")
            assert found.objective > 0.8 * best.objective


def test_two_beams_a_group_both_count_toward_the_floors():
    found = solve(Problem(H, GROUPS, power=7, floor=FLOOR, beams_per_group=2), certify=True)
    assert ((abs(np.tensordot(ROWS, found.beamformers, 1)) ** 2).sum(axis=(1, 2)) >= WATTS).all()
    one = solve(Problem(H, GROUPS, power=7, floor=FLOOR))
    assert one.objective * 0.999 <= found.objective <= found.upper_bound


@with_and_without
@pytest.mark.parametrize("job", [solve, maximize_rate, minimize_power])
@pytest.mark.parametrize("lost", [0, 2])
def test_a_batch_has_its_own_floors_for_each_item_and_some_may_fail(job, extra, lost):
    channels, rows = gaussian(5, 4, 4, 6), np.stack([ROWS] * 4)
    channels[3, 0], rows[lost] = 0, 0.1 * ROWS
    options = {"targets": 2, "limits": 10} if job is minimize_power else {"power": 10}
    options |= {"extra_beams": extra}
    batch = run_batch(job, channels, GROUPS, floor=GainFloor(rows, WATTS), **options)
    assert list(batch.errors) == [(3,)]
    assert (batch[lost].status, batch[lost].beamformers) == ("infeasible", None)
    assert np.isnan(batch.sinr[lost]).all()
    kind = QosProblem if job is minimize_power else Problem
    alone = job(kind(channels[1], GROUPS, floor=FLOOR, **options))
    assert_allclose(every_beam(batch[1]), every_beam(alone), atol=1e-9)
    again = run_batch(job, channels, GROUPS, floor=FLOOR, start=batch, **options)
    assert all((gains(again[item]) >= WATTS).all() for item in range(3))


def test_grade_counts_extra_beams_as_interference_and_as_power():
    beams, extra = gaussian(6, 3, 6, 2), gaussian(7, 3, 6, 1)
    channels, options = gaussian(8, 3, 4, 6), {"power": 5, "extra_beams": 1}
    batch = grade(channels, GROUPS, beams, extra_beamformers=extra, **options)
    for at, every in enumerate(np.concatenate([beams, extra], axis=-1)):
        every *= 5**0.5 / np.linalg.norm(every)
        one = grade(channels[at], GROUPS, beams[at], extra_beamformers=extra[at], **options)
        for found in (one, batch[at]):
            assert_allclose(every_beam(found), every)
            assert_allclose(found.sinr, oracles.sinr(channels[at], GROUPS, every))
    assert_allclose(grade(channels, GROUPS, batch, **options).sinr, batch.sinr)
    shared = grade(channels, GROUPS, beams, extra_beamformers=extra[0], **options)
    assert_allclose(shared.sinr[0], batch.sinr[0])
    assert not grade(channels, GROUPS, beams, **options).extra_beamformers.any()


@pytest.mark.parametrize("shape", [(6, 3), (5, 2), (6,), (2, 6, 2)])
def test_grade_refuses_extra_beams_of_the_wrong_shape(shape):
    with pytest.raises(InputError, match="extra_beamformers"):
        grade(H, GROUPS, np.ones((6, 2)), power=1, extra_beams=2, extra_beamformers=np.ones(shape))


@pytest.mark.parametrize("options", [{}, {"extra_beams": 0}])
def test_grade_refuses_extra_beams_that_the_problem_lacks(options):
    with pytest.raises(InputError, match="extra_beamformers"):
        grade(H, GROUPS, np.ones((6, 2)), power=1, extra_beamformers=np.ones((6, 1)), **options)


def test_grade_gives_no_figures_for_beams_that_miss_a_floor():
    good = solve(Problem(H, GROUPS, power=7, floor=FLOOR))
    beams = np.stack([0.5 * good.beamformers, good.beamformers])
    batch = grade(H, GROUPS, beams, power=7, floor=FLOOR)
    assert batch.status.tolist() == ["undecided", "converged"]
    assert_allclose(batch.objective, [np.nan, good.objective])


def test_columns_and_pickles_state_the_same_problem():
    options = {"power": 7, "extra_beams": 1}
    problem = Problem(H, GROUPS, floor=FLOOR, **options)
    turned = Problem.from_columns(H.conj().T, GROUPS, floor=GainFloor(ROWS.conj().T, 9), **options)
    assert (gains(solve(turned)) >= 9).all()
    assert solve(pickle.loads(pickle.dumps(problem))).objective == solve(problem).objective


def sensing(channels=H, **options):
    return Problem(channels, GROUPS, **{"power": 10, "floor": FLOOR} | options)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        *[(lambda n=n: sensing(extra_beams=n), "extra_beams") for n in (-1, 1.5, "2", True, [1])],
        (lambda: GainFloor(ROWS, -1), "GainFloor"),
        (lambda: GainFloor(ROWS, np.nan), "GainFloor"),
        (lambda: sensing(floor=GainFloor(ROWS, [1, 2])), "GainFloor"),
        (lambda: sensing(floor=GainFloor(ROWS * np.nan, 1)), "GainFloor"),
        (lambda: sensing(floor=GainFloor(ROWS[:, :5], 1)), "GainFloor antennas"),
        (lambda: sensing(floor=3.0), "floor GainFloor"),
        (lambda: sensing(streams=2), "GainFloor streams"),
        (lambda: sensing(MODELS["links"][0]["channels"], subbands=2), "GainFloor subbands"),
        (lambda: sensing(error=BoundedError(0.1)), "GainFloor BoundedError"),
        (lambda: sensing(extra_beams=1, beams_per_group=2), "extra_beams beams_per_group"),
        (lambda: solve(sensing(), "sdr"), "sdr GainFloor"),
        (lambda: maximize_rate(sensing(), method="wmmse"), "wmmse GainFloor"),
        (lambda: maximize_rate(sensing(), rate_splitting=True), "rate_splitting GainFloor"),
        (lambda: faircast.schedule(sensing()), "schedule GainFloor"),
        (lambda: faircast.select_antennas(sensing(), 3), "select_antennas GainFloor"),
    ],
)
def test_what_cannot_work_is_refused_by_name(call, words):
    with pytest.raises(InputError) as refusal:
        call()
    assert all(word in str(refusal.value) for word in words.split()), refusal.value
