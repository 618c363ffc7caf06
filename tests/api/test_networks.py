"""Channel errors, serving masks, protected receivers and two beams, against outside oracles."""

import cvxpy as cp
import networks
import numpy as np
import pytest
import scipy.optimize
from helpers import db, gaussian, labels, rayleigh
from hypothesis import given

from faircast import (
    BoundedError,
    GaussianError,
    InputError,
    InterferenceLimit,
    PerAntenna,
    PerSite,
    Problem,
    QosProblem,
    minimize_power,
    solve,
    solve_batch,
    upper_bound,
)

H, GROUPS = gaussian(0, 6, 8), labels(2, 2, 2)


@given(networks.networks(errors=(None, "gaussian")))
def test_answers_keep_their_limits_and_bounds_follow_from_their_multipliers(options):
    problem = Problem(**options)
    solution = solve(problem, certify=True)
    networks.assert_allowed(problem, solution.beamformers)
    np.testing.assert_allclose(solution.sinr, networks.sinr(problem, solution.beamformers), 1e-9)
    proven = networks.certificate(problem, solution.multipliers, solution.limit_multipliers)
    assert solution.upper_bound == pytest.approx(proven, rel=1e-6)
    assert solution.objective <= solution.upper_bound and solution.gap_db < 1
    assert solution.objective <= upper_bound(problem, tight=False).value


@given(networks.networks(errors=("bounded",)))
def test_worst_case_bounds_follow_from_errors_within_the_radii(options):
    problem = Problem(**options)
    solution, bound = solve(problem), upper_bound(problem)
    networks.assert_allowed(problem, solution.beamformers)
    assert (np.linalg.norm(bound.errors, axis=-1) <= problem.error.radius).all()
    multipliers = (bound.multipliers * bound.error_shares).ravel()
    exact = networks.with_scenarios(problem, bound)
    proven = networks.certificate(exact, multipliers, bound.limit_multipliers)
    assert 0 < solution.objective <= bound.value == pytest.approx(proven, rel=1e-6)
    assert not bound.tight or db(bound.value / solution.objective) < 0.01


@given(networks.networks())
def test_least_power_within_limits_agrees_with_the_max_min_problem(options):
    best = solve(Problem(**options), certify=True)
    problem = networks.as_qos(options, 0.8 * best.objective)
    answer = minimize_power(problem, certify=True)
    networks.assert_allowed(problem, answer.beamformers)
    assert (problem.sinr(answer.beamformers) >= problem.targets).all()
    assert 0 < answer.lower_bound <= answer.power <= 0.8 * best.power * (1 + 1e-9)
    assert minimize_power(networks.as_qos(options, 1.1 * best.upper_bound)).status == "infeasible"


@given(networks.networks())
def test_batches_warm_starts_and_the_thorough_search_take_every_model(options):
    problem = Problem(**options)
    cold = solve(problem)
    batch = solve_batch(**options | {"channels": np.stack([options["channels"]] * 2)})
    np.testing.assert_allclose(batch.objective, cold.objective, 1e-9)
    for again in (solve(problem, start=cold), solve(problem, effort="thorough", time_limit=0.03)):
        networks.assert_allowed(problem, again.beamformers)
        assert again.objective >= cold.objective * (1 - 1e-9) or again.status == "time_limit"


@pytest.mark.parametrize(
    "idle",
    [{"error": GaussianError(0)}, {"error": BoundedError(0)}, {"serving": np.ones((8, 3), bool)}],
)
def test_a_zero_error_or_a_full_mask_gives_the_plain_answer(idle):
    plain, same = (solve(Problem(H, GROUPS, power=10, **model)) for model in ({}, idle))
    assert (plain.beamformers == same.beamformers).all()


def test_the_gaussian_sinr_is_that_of_simulated_errors():
    variance = np.random.default_rng(0).uniform(0, 0.1, H.shape)
    solution = solve(Problem(H, GROUPS, power=10, error=GaussianError(variance)))
    W, own = solution.beamformers, (np.arange(6), GROUPS)
    received = (H + np.sqrt(variance) * gaussian(1, 100_000, 6, 8)) @ W
    received[:, *own] -= (H @ W)[own]  # what the estimate does not explain is noise
    disturbance = (np.abs(received) ** 2).sum(axis=-1).mean(axis=0) + 1
    np.testing.assert_allclose(solution.sinr, np.abs(H @ W)[own] ** 2 / disturbance, 0.01)


def test_one_variance_a_user_is_the_plain_problem_with_raised_noise():
    variance = np.linspace(0.01, 0.2, 6)
    robust = solve(Problem(H, GROUPS, power=10, error=GaussianError(variance)), certify=True)
    raised = solve(Problem(H, GROUPS, power=10, noise=1 + 10 * variance), certify=True)
    assert abs(db(robust.objective / raised.objective)) < 0.01
    assert abs(db(robust.upper_bound / raised.upper_bound)) < 0.01


@pytest.mark.parametrize("designed", [False, True])
def test_the_worst_case_is_the_least_over_searched_errors(designed):
    problem = Problem(H, GROUPS, power=100, error=BoundedError(0.2))
    W = solve(problem if designed else Problem(H, GROUPS, power=100)).beamformers
    for user, claimed in enumerate(problem.sinr(W)):

        def sinr(x, user=user):
            error = x.view(complex) @ W.conj().T
            heard = np.abs((H[user] + 0.2 * error / np.linalg.norm(error)) @ W) ** 2
            return heard[GROUPS[user]] / (heard.sum() - heard[GROUPS[user]] + 1)

        starts = gaussian(user, 12, 3).view(float)
        least = min(scipy.optimize.minimize(sinr, start).fun for start in starts)
        assert claimed <= least * (1 + 1e-9) and least == pytest.approx(claimed, rel=1e-6)


def test_parallel_beams_are_worst_where_the_channel_is_weakest():
    problem = Problem(np.ones((2, 1)), [0, 1], power=200, error=BoundedError(0.1))
    np.testing.assert_allclose(problem.sinr([[10, 10]]), 81 / 82, 1e-9)


@pytest.mark.parametrize("seed", [5, 12, 14, 19])
def test_power_to_spare_does_not_harm_the_worst_case(seed):
    rows, cap = gaussian(seed, 4, 6), InterferenceLimit(gaussian(seed + 100, 4, 6), 0.01)
    error = BoundedError(0.3 * np.linalg.norm(rows, axis=1))
    low, high = (solve(Problem(rows, [0] * 4, power=[p, cap], error=error)) for p in (1, 1e4))
    assert high.objective > 0.98 * low.objective > 0


def test_a_radius_that_few_beams_survive_gets_a_positive_answer():
    rows, groups = gaussian(0, 12, 8), labels(4, 4, 4)
    norms = np.linalg.norm(rows, axis=1)
    problem = Problem(rows, groups, power=10, error=BoundedError(0.66 * norms))
    units = np.split(rows / norms[:, None], 3)
    alone = np.hstack([solve(Problem(each, [0] * 4, power=10 / 3)).beamformers for each in units])
    assert solve(problem).objective >= problem.objective(alone) > 0


@pytest.mark.parametrize("share", [0.5, 0.7, 0.9])
def test_the_worst_case_bound_is_no_higher_than_that_of_shortened_channels(share):
    error = BoundedError(share * np.linalg.norm(H, axis=1))
    robust = upper_bound(Problem(H, GROUPS, power=10, error=error))
    assert robust.value <= 1.003 * upper_bound(Problem((1 - share) * H, GROUPS, power=10)).value


@pytest.mark.parametrize("certify", [True, "tight"])
def test_antennas_that_serve_nobody_do_not_loosen_the_bound(certify):
    rows, mask = gaussian(2, 3, 12), np.arange(12) < 6
    masked = solve(Problem(rows, [0] * 3, power=PerAntenna(1), serving=mask), certify=certify)
    without = upper_bound(Problem(rows[:, mask], [0] * 3, power=PerAntenna(1)))
    assert masked.bound_is_tight and abs(db(masked.upper_bound / without.value)) < 0.01


def test_one_user_loses_the_radius_from_its_channels_norm():
    solution = solve(Problem(H[:1], [0], power=10, error=BoundedError(0.5)), certify=True)
    assert solution.objective == pytest.approx(10 * (np.linalg.norm(H[0]) - 0.5) ** 2, rel=1e-6)
    assert solution.status == "optimal" and solution.bound_is_tight


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("groups", [[0, 1, 2], [0, 0, 1]])
def test_least_worst_case_power_meets_the_s_lemma_relaxation(groups):
    rows, radius, target = gaussian(2, 3, 4), 0.1, 2.0
    matrices = [cp.Variable((4, 4), hermitian=True) for _ in set(groups)]
    constraints = [each >> 0 for each in matrices]
    for row, own in zip(rows, groups, strict=True):
        frame, price = np.hstack([np.eye(4), row.conj()[:, None]]), cp.Variable(nonneg=True)
        wanted = matrices[own] * (1 + 1 / target) - sum(matrices)
        slack = price * np.diag([1, 1, 1, 1, -(radius**2)]) - np.diag([0, 0, 0, 0, 1])
        constraints.append(frame.conj().T @ wanted @ frame + slack >> 0)
    relaxed = cp.Problem(cp.Minimize(cp.real(cp.trace(sum(matrices)))), constraints)
    least = relaxed.solve(solver="CLARABEL")
    problem = QosProblem(rows, groups, targets=target, error=BoundedError(radius))
    answer = minimize_power(problem, certify=True)
    assert -1e-3 < db(answer.power / least) < 0.03 and answer.lower_bound <= least * (1 + 1e-4)


@pytest.mark.parametrize("cap", [0.0, 0.02])
def test_one_user_a_group_meets_the_cone_program(cap):
    rows, others, sites = H[:3], gaussian(3, 2, 8), np.arange(8) // 4
    serving, variance = sites[:, None] != [0, 1, 2], np.abs(rows) ** 2 / 100
    W = cp.Variable((8, 3), complex=True)
    constraints = [cp.multiply(~serving, W) == 0, cp.norm(others @ W, axis=1) <= cap**0.5]
    constraints += [cp.norm(W[sites == s], "fro") <= watts**0.5 for s, watts in enumerate([9, 2])]
    for k, row in enumerate(rows):
        leaks = cp.vec(cp.multiply(np.sqrt(variance[k])[:, None], W), order="C")
        unwanted = cp.hstack([row @ W[:, np.arange(3) != k], leaks, np.ones(1)])
        constraints.append(cp.real(row @ W[:, k]) >= cp.norm(unwanted))
    least = cp.Problem(cp.Minimize(cp.norm(W, "fro")), constraints).solve(solver="CLARABEL") ** 2
    limits = [PerSite(sites, [9, 2]), InterferenceLimit(others, cap)]
    model = {"limits": limits, "serving": serving, "error": GaussianError(variance)}
    answer = minimize_power(QosProblem(rows, [0, 1, 2], targets=1, **model), certify=True)
    assert answer.lower_bound <= least * (1 + 1e-6) and -1e-5 < db(answer.power / least) < 0.01
    assert answer.gap_db < 0.02


def test_two_beams_reach_the_relaxation_where_one_cannot():
    """Six states of three unbiased bases: X = I/2 gives each 1/2, one beam (1 − 1/√3)/2."""
    rows = np.array([[1, 0], [0, 1], *[[0.5**0.5, 0.5**0.5 * 1j**n] for n in range(4)]])
    one, two = (solve(Problem(rows, [0] * 6, power=1, beams_per_group=n)) for n in (1, 2))
    assert one.objective == pytest.approx((1 - 3**-0.5) / 2, rel=2e-3)
    assert two.objective == pytest.approx(0.5, rel=2e-3) and two.beamformers.shape == (2, 1, 2)


def test_from_columns_turns_whatever_is_shaped_like_the_channels():
    others, variance = gaussian(3, 2, 8), np.abs(H) ** 2 / 100
    rows = Problem(
        H, GROUPS, power=[9, InterferenceLimit(others, 0.1)], error=GaussianError(variance)
    )
    model = {
        "power": [9, InterferenceLimit(others.conj().T, 0.1)],
        "error": GaussianError(variance.T),
    }
    columns = Problem.from_columns(H.conj().T, GROUPS, **model)
    assert (solve(rows).beamformers == solve(columns).beamformers).all()


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (lambda: {"error": GaussianError([0, 0, -1, 0, 0, 0])}, "variance.*-1.*user 2"),
        (lambda: {"error": GaussianError(np.nan)}, "variance.*nan"),
        (lambda: {"error": GaussianError(np.ones(8))}, r"variance has shape \(8,\)"),
        (lambda: {"error": BoundedError([0, 0, 0, 9, 0, 0])}, "radius: user 3"),
        (
            lambda: {"error": BoundedError(0.1), "beams_per_group": 2},
            "cannot go with beams_per_group=2",
        ),
        (lambda: {"error": 0.1}, "error must be GaussianError"),
        (lambda: {"beams_per_group": 3}, "no such code exists"),
        (lambda: {"serving": np.ones((3, 8))}, r"serving must have shape \(8, 3\)"),
        (lambda: {"serving": np.ones((8, 3)) * [1, 0, 1]}, "no antenna to group 1"),
        (lambda: {"serving": np.eye(8, 3), "channels": H * (np.eye(6, 8) == 0)}, "serving: user 0"),
        (lambda: {"power": InterferenceLimit(H[0], 1)}, "only interference limits"),
        (lambda: {"power": [1, InterferenceLimit(H[:, :3], 1)]}, "InterferenceLimit's channels"),
        (lambda: {"power": [1, InterferenceLimit(H[4], 0)]}, "InterferenceLimit: user 4"),
    ],
)
def test_bad_models_are_refused_with_the_argument_and_the_place(model, words):
    with pytest.raises(InputError, match=words):
        Problem(**{"channels": H, "groups": GROUPS, "power": 10} | model())


@pytest.mark.parametrize("limits", [1e-300, 1e300])
def test_limits_beyond_the_range_of_snr_are_refused(limits):
    with pytest.raises(InputError, match="beyond ±400 dB"):
        QosProblem(H, GROUPS, targets=1, limits=limits)


@pytest.mark.parametrize("method", ["rzf", "psa", "sdr", "sca", "ccp-admm"])
@pytest.mark.parametrize(
    ("model", "name"),
    [
        ({"error": GaussianError(0.1)}, "GaussianError"),
        ({"error": BoundedError(0.1)}, "BoundedError"),
        ({"serving": np.tri(12, 3)}, "serving"),
        ({"beams_per_group": 2}, "beams_per_group"),
        ({"power": [1, InterferenceLimit(np.ones(12), 1)]}, "InterferenceLimit"),
    ],
)
def test_a_baseline_refuses_a_model_by_name(method, model, name):
    with pytest.raises(InputError, match=f"{method}.*{name}"):
        solve(rayleigh(**model), method)
