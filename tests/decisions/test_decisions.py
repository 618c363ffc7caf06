"""Against closed forms on orthogonal channels, and brute force on tiny cases."""

import _thread
import itertools
import threading

import networks
import numpy as np
import pytest
import scipy.optimize
from helpers import db, gaussian, hearing_ctrl_c, labels, rayleigh, wait_until
from hypothesis import given, settings

from faircast import (
    BoundedError,
    InputError,
    PerAntenna,
    Problem,
    QosProblem,
    admit,
    draw_channels,
    minimize_power,
    schedule,
    select_antennas,
    solve,
)
from faircast.decisions import antennas, partition, sharing
from faircast.decisions.schedule import rate_in_turns
from faircast.decisions.searcher import Searcher

GAINS = np.array([1.0, 2, 3, 4, 5, 6])
ORTHOGONAL = np.diag(GAINS**0.5)
few = settings(max_examples=25)


def crowded(count=6, antennas=4):
    return Problem(gaussian(0, 3 * count, antennas), np.arange(3 * count) // 3, power=100)


def rate_of(problem, groups):
    users = np.isin(problem.groups, groups)
    part = Problem(problem.channels[users], problem.groups[users], power=problem.power)
    return np.log2(1 + solve(part).objective)


DECISIONS = {
    "shares": lambda **options: schedule(crowded(9), **options),
    "slots": lambda **options: schedule(crowded(9), slots=3, **options),
    "auto": lambda **options: schedule(crowded(9), slots="auto", **options),
    "admit": lambda **options: admit(
        QosProblem(gaussian(0, 24, 4), np.arange(24) % 3, targets=2, limits=10), **options
    ),
    "antennas": lambda **options: select_antennas(rayleigh(0, 16), 5, **options),
}


@pytest.mark.parametrize("demands", [[1, 1, 1], [1, 2, 4]])
def test_orthogonal_groups_all_send_at_once(demands):
    def spare(rate):
        return 30 - (np.expm1(np.log(2) * rate * np.repeat(demands, 2)) / GAINS).sum()

    plan = schedule(Problem(ORTHOGONAL, labels(2, 2, 2), power=30), demands=demands)
    best = scipy.optimize.brentq(spare, 0, 9)
    assert (
        best * (1 - 1e-3) < plan.one_slot_objective <= plan.objective * (1 + 1e-9) < best * 1.00001
    )
    np.testing.assert_allclose(plan.rates, best * np.array(demands), 2e-3)


def test_groups_on_one_channel_take_turns():
    plan = schedule(Problem(np.ones((3, 1)), list("abc"), power=15), demands=[1, 2, 5])
    np.testing.assert_allclose(plan.rates, [0.5, 1, 2.5], 1e-6)


@pytest.mark.parametrize("enumerated", [63, 0])
def test_shares_reach_the_linear_program_over_every_set_of_groups(enumerated, monkeypatch):
    monkeypatch.setattr(sharing, "_ENUMERATED", enumerated)
    problem = crowded()
    sets = [s for size in range(1, 7) for s in itertools.combinations(range(6), size)]
    rates = np.array([rate_of(problem, s) * np.isin(range(6), s) for s in sets])
    best = 1 / scipy.optimize.linprog(np.ones(len(sets)), -rates.T, -np.ones(6)).fun
    assert schedule(problem).min_rate > best * 0.995


@pytest.mark.parametrize("enumerated", [255, 0])
def test_equal_slots_are_the_best_of_every_assignment(enumerated, monkeypatch):
    monkeypatch.setattr(partition, "_ENUMERATED", enumerated)
    problem = crowded(5)
    sets = [s for size in range(1, 6) for s in itertools.combinations(range(5), size)]
    rates, best = {s: rate_of(problem, s) for s in sets}, {}
    for places in itertools.product(range(5), repeat=5):
        parts = [tuple(np.flatnonzero(np.equal(places, slot))) for slot in set(places)]
        best[len(parts)] = max(best.get(len(parts), 0), min(map(rates.get, parts)) / len(parts))
    for count, rate in [*best.items(), ("auto", max(best.values()))]:
        plan = schedule(problem, slots=count)
        assert plan.min_rate == pytest.approx(rate, rel=1e-3)
        assert (plan.beamformers.any(axis=1).sum(axis=0) == 1).all() and np.ptp(plan.shares) == 0


@few
@given(networks.networks())
def test_a_schedule_keeps_every_model_and_beats_one_slot(options):
    problem = Problem(**options)
    plan, rates = schedule(problem), 0
    for share, beams in zip(plan.shares, plan.beamformers, strict=True):
        networks.assert_allowed(problem, beams)
        sinr = problem.sinr(beams)
        rates += share * np.log2(
            [1 + sinr[problem.groups == g].min() for g in problem.group_labels]
        )
    np.testing.assert_allclose(plan.rates, rates, 1e-9)
    assert plan.shares.min() > 0 and plan.shares.sum() == pytest.approx(1)
    assert plan.min_rate >= np.log2(1 + solve(problem).objective) * (1 - 1e-9)


@pytest.mark.parametrize(("limit", "count"), [(0.1, 0), (0.2, 1), (0.96, 4), (1.5, 5), (2.5, 6)])
def test_orthogonal_users_are_admitted_from_the_cheapest(limit, count):
    answer = admit(QosProblem(ORTHOGONAL, labels(2, 2, 2), targets=1, limits=limit))
    assert answer.admitted.sum() == count and answer.power <= limit
    assert answer.power == pytest.approx((1 / GAINS[answer.admitted]).sum(), rel=0.01)
    assert not answer.beamformers[:, ~answer.admitted.reshape(3, 2).any(axis=1)].any()
    assert (answer.status == "optimal") == (count == (limit * GAINS >= 1).sum())


@pytest.mark.parametrize("seed", range(3))
def test_no_larger_set_of_users_can_be_served(seed):
    H, groups = gaussian(seed, 9, 3), np.arange(9) % 3
    count = admit(QosProblem(H, groups, targets=3, limits=10)).admitted.sum()
    assert 0 < count < 9
    for users in map(list, itertools.combinations(range(9), count + 1)):
        assert solve(Problem(H[users], groups[users], power=10)).objective < 3


@few
@given(networks.networks())
def test_the_admitted_meet_their_targets_under_every_model(options):
    problem = networks.as_qos(options, 1.5 * solve(Problem(**options)).objective)
    answer = admit(problem)
    networks.assert_allowed(problem, answer.beamformers)
    assert (answer.admitted == (problem.sinr(answer.beamformers) >= problem.targets)).all()
    assert answer.admitted.any() or len(problem.groups) < 3
    assert answer.admitted.all() <= (minimize_power(problem).status != "infeasible")


@pytest.mark.parametrize("limits", [100, PerAntenna(100 / 16)])
def test_the_admitted_get_no_more_power_than_they_need(limits):
    H, groups = gaussian(0, 30, 16), np.arange(30) % 5
    answer = admit(QosProblem(H, groups, targets=10, limits=limits))
    served = QosProblem(H[answer.admitted], groups[answer.admitted], targets=10, limits=limits)
    assert answer.power < 1.02 * minimize_power(served).power


@pytest.mark.parametrize("groups", [[0, 0, 0, 0], [0, 0, 1, 1], [0, 1, 2, 3]])
def test_an_exact_tie_is_admitted_and_a_near_miss_is_not(groups):
    for limits in (4, PerAntenna(1)):
        answer = admit(QosProblem(np.eye(4), groups, targets=1, limits=limits))
        assert answer.admitted.all() and answer.sinr.min() >= 1 and answer.power <= 4
    turned = np.linalg.qr(gaussian(0, 6, 6))[0][:4] * GAINS[:4, None] ** 0.5
    for short, count in ((0, 4), (1e-9, 3)):
        limit = 0.3 * (1 / GAINS[:4]).sum() - short
        answer = admit(QosProblem(turned, groups, targets=0.3, limits=limit))
        assert answer.admitted.sum() == count and answer.power <= limit * (1 + 1e-15)


@pytest.fixture
def solves(monkeypatch):
    """The users of each solve. Time is up after the eighth."""
    sizes, real = [], Searcher.solve

    def counting(self, problem, *options):
        trial = real(self, problem, *options)
        sizes.append(len(problem.groups))
        self.watch.stop[0] |= len(sizes) >= 8
        return trial

    monkeypatch.setattr(Searcher, "solve", counting)
    return sizes


def test_admission_has_a_good_answer_after_a_few_small_solves(solves):
    crowd = QosProblem(gaussian(0, 500, 64), np.arange(500) % 50, targets=2, limits=100)
    assert admit(crowd, workers=1).admitted.sum() >= 100 and max(solves) < 300


@pytest.mark.parametrize("name", DECISIONS)
def test_at_most_one_solve_begins_after_the_time_is_up(name, solves):
    assert DECISIONS[name](workers=1).status == "time_limit" and len(solves) <= 9


def test_a_schedule_that_is_cut_short_serves_every_group_as_it_says(solves):
    problem = crowded(40)
    plan = schedule(problem, workers=1)
    np.testing.assert_allclose(plan.sinr, [problem.sinr(each) for each in plan.beamformers], 1e-9)
    assert plan.min_rate > plan.one_slot_objective > 0


def test_turns_are_suggested_only_where_they_gain():
    alike = Problem(np.ones((3, 1)), list("abc"), power=63)
    assert rate_in_turns(alike, solve(alike), None) == pytest.approx(2)
    apart = Problem(ORTHOGONAL, labels(2, 2, 2), power=30)
    assert rate_in_turns(apart, solve(apart), None) is None


@pytest.mark.parametrize("enumerated", [250, 0])
@pytest.mark.parametrize("limits", [None, PerAntenna(1.2)])
def test_the_selection_for_targets_needs_the_least_power_of_all(enumerated, limits, monkeypatch):
    monkeypatch.setattr(antennas, "_ENUMERATED", enumerated)
    H, options = gaussian(1, 4, 8), {"groups": labels(2, 2), "targets": 2, "limits": limits}
    choices = map(list, itertools.combinations(range(8), 4))
    powers = [minimize_power(QosProblem(H[:, kept], **options)).power for kept in choices]
    found = select_antennas(problem := QosProblem(H, **options), 4)
    assert limits is None or np.linalg.norm(found.beamformers, axis=1).max() ** 2 <= 1.2
    assert found.beamformers.any(axis=1).nonzero()[0].tolist() == found.selected.tolist()
    assert (problem.sinr(found.beamformers) >= 2).all()
    assert found.power == pytest.approx(min(filter(None, powers)), rel=0.005)


@pytest.mark.parametrize(("limit", "status"), [(1.05, "undecided"), (0.9, "infeasible")])
def test_targets_that_no_selection_meets_have_no_beams(limit, status):
    found = select_antennas(QosProblem(np.ones((1, 4)), [0], targets=4, limits=limit), 2)
    assert (found.status, found.beamformers) == (status, None)
    assert found.shortfall_db == pytest.approx(db(2 / limit))


def test_one_user_takes_its_strongest_antennas():
    h = gaussian(0, 1, 40)
    solution, strongest = select_antennas(Problem(h, [0], power=2), 5), np.abs(h[0]).argsort()[-5:]
    assert list(solution.selected) == sorted(strongest)
    assert solution.objective == pytest.approx(2 * np.linalg.norm(h[0, strongest]) ** 2)


@pytest.mark.parametrize("enumerated", [250, 0])
def test_the_selection_is_the_best_of_all(enumerated, monkeypatch):
    monkeypatch.setattr(antennas, "_ENUMERATED", enumerated)
    problem = rayleigh(1, 9, (3, 3))
    choices = map(list, itertools.combinations(range(9), 4))
    parts = (Problem(problem.channels[:, kept], problem.groups, power=10) for kept in choices)
    assert (
        db(select_antennas(problem, 4).objective / max(solve(p).objective for p in parts)) > -0.01
    )


@few
@given(networks.networks())
def test_a_selection_keeps_every_model(options):
    problem = Problem(**options)
    solution = select_antennas(problem, 5, time_limit=0.2)
    networks.assert_allowed(problem, solution.beamformers)
    assert not np.delete(solution.beamformers, solution.selected, axis=0).any()
    assert len(set(solution.selected)) == 5
    assert 0 < solution.objective == problem.objective(solution.beamformers)


def test_too_few_antennas_to_reach_everyone_is_undecided():
    problem = Problem(ORTHOGONAL, labels(3, 3), power=1)
    assert select_antennas(problem, 5).status == "undecided"
    assert -0.01 < db(select_antennas(problem, 6).objective * (1 / GAINS).sum()) <= 0


@pytest.mark.parametrize("name", DECISIONS)
def test_threads_change_nothing_and_progress_counts_the_candidates(name):
    counts = []
    one, three = DECISIONS[name](workers=1), DECISIONS[name](workers=3, progress=counts.append)
    assert (one.beamformers == three.beamformers).all() and one.status == "converged"
    assert sum(counts) == three.iterations > 0


@pytest.mark.parametrize("name", DECISIONS)
def test_a_time_limit_returns_a_decision(name):
    result = DECISIONS[name](time_limit=1e-9, effort="thorough")
    assert result.status == "time_limit" and result.beamformers.any()
    assert result.admitted.any() if name == "admit" else result.objective > 0


@pytest.mark.parametrize("name", DECISIONS)
@hearing_ctrl_c()
def test_ctrl_c_ends_the_search_and_its_threads(name):
    pressed = []

    def press(_):
        if not pressed:
            pressed.append(_thread.interrupt_main())

    with pytest.raises(KeyboardInterrupt):
        DECISIONS[name](effort="thorough", progress=press)
    wait_until(lambda: not any(t.name.startswith("faircast") for t in threading.enumerate()), 30)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: schedule(rayleigh(), slots=4), "more slots than groups"),
        (lambda: schedule(rayleigh(), slots=0), "slots must be"),
        (lambda: schedule(rayleigh(), slots="all"), "'auto'"),
        (lambda: schedule(rayleigh(), demands=[1, 0, 1]), "demands must be positive.*group 1"),
        (lambda: schedule(rayleigh(), demands=[1, 2]), "3 groups"),
        (lambda: schedule(rayleigh(weights=2)), "weights.*demands"),
        (lambda: admit(QosProblem(ORTHOGONAL, range(6), targets=1)), "limits"),
        (lambda: admit(rayleigh()), "QosProblem"),
        (lambda: select_antennas(rayleigh(), 0), "from 1 to 12"),
        (lambda: select_antennas(rayleigh(), 13), "from 1 to 12"),
        (lambda: select_antennas(rayleigh(), 2.5), "whole number"),
    ],
)
def test_bad_input_names_its_cause(call, words):
    with pytest.raises(InputError, match=words):
        call()


def test_a_selection_that_an_error_can_silence_is_undecided():
    rows = gaussian(0, 6, 8)
    error = BoundedError(0.9 * np.linalg.norm(rows, axis=1))  # more than any one antenna carries
    found = select_antennas(Problem(rows, [0, 1, 2] * 2, power=10, error=error), 1)
    assert found.status == "undecided" and not found.beamformers.any()


def test_a_schedule_has_no_slivers_of_time_that_gain_nothing():
    rows = draw_channels("cell", 30, 64, radius_m=200)
    plan = schedule(Problem(rows, np.arange(30) // 6, power=40, noise=10**-12.4))
    assert len(plan.shares) == 1 or plan.objective > 1.001 * plan.one_slot_objective
