"""Rates, their utilities and rate splitting, against closed forms and other solvers."""

import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq, linprog, minimize

import faircast
from faircast import InputError, Problem, maximize_rate
from faircast.model.rates import UTILITIES, RateUtility

GROUPS = np.array([2, 0, 1, 2, 1, 2])


def draw(seed, *shape):
    random = np.random.default_rng(seed)
    return (random.standard_normal(shape) + 1j * random.standard_normal(shape)) / 2**0.5


def overloaded(seed=0, power=300.0, **models):
    return Problem(draw(seed, 6, 4), GROUPS, power=power, **models)


def worth(utility, rates, weights):
    weights = np.ones(len(rates)) * weights
    if utility == "proportional":
        return np.prod(rates**weights) ** (1 / weights.sum())
    return weights @ rates if utility == "sum" else min(rates[weights > 0] / weights[weights > 0])


def decodable(H, groups, found, variance=0.0):
    """Each group's own rate, and the common one, by log det. H is (users, band, receive, N)."""
    H = H[:, None, None] if H.ndim == 2 else H
    W, common = found.beamformers, found.common_beamformer
    streams = W if common is None else np.column_stack([W, common])
    noise = (1 + variance * np.linalg.norm(streams) ** 2) * np.eye(H.shape[2])

    def bits(user, beams):
        heard = H[user] @ beams
        return np.linalg.slogdet(noise + heard @ heard.conj().mT)[1].mean() / np.log(2)

    own = np.array([bits(k, W) - bits(k, np.delete(W, g, 1)) for k, g in enumerate(groups)])
    shared = min(bits(k, streams) - bits(k, W) for k in range(len(H)))
    return np.array([own[groups == g].min() for g in range(W.shape[1])]), shared


def check(H, groups, found, variance=0.0):
    own, shared = decodable(H, groups, found, variance)
    parts = 0 * own if found.common_rates is None else found.common_rates
    assert parts.min() >= 0 and parts.sum() == pytest.approx(shared, abs=1e-8)
    assert found.rates == pytest.approx(own + parts, abs=1e-8)
    assert found.objective == pytest.approx(worth(found.utility, found.rates, found.weights))


def water_filling(gains, weights, power, floors=0.0):
    def powers(level):
        return np.maximum(level * weights - 1 / gains, (2.0**floors - 1) / gains)

    return np.log2(1 + gains * powers(brentq(lambda x: powers(x).sum() - power, 0, 1e9)))


@pytest.mark.parametrize("method", ["fast", "wmmse"])
@pytest.mark.parametrize("weights", [np.ones(4), np.array([1.0, 3, 0.5, 2])])
def test_the_best_sum_on_orthogonal_channels_is_water_filling(method, weights):
    gains = np.array([4, 1, 0.5, 0.01])
    H = np.sqrt(gains)[:, None] * np.linalg.qr(draw(0, 6, 4))[0].T
    found = maximize_rate(Problem(H, range(4), power=10), weights=weights, method=method)
    rates = water_filling(gains, weights, 10)
    assert found.objective == pytest.approx(weights @ rates, rel=1e-4)
    assert rates[3] == found.rates[3] == 0 and not found.beamformers[:, 3].any()
    assert found.common_beamformer is None and found.common_rates is None


def test_floors_on_orthogonal_channels_are_filled_first():
    gains, floors = np.array([4, 1, 0.5, 0.05]), np.array([0, 0, 1.5, 0.2])
    problem = Problem(np.diag(np.sqrt(gains)), range(4), power=10)
    found = maximize_rate(problem, min_rates=floors, effort="thorough")
    assert found.rates == pytest.approx(water_filling(gains, np.ones(4), 10, floors), abs=2e-3)
    assert (found.rates >= floors).all()


def test_fair_utilities_on_orthogonal_channels_have_their_closed_forms():
    gains, weights = np.array([8.0, 1, 0.3]), np.array([1.0, 2, 0.5])
    problem = Problem(np.diag(np.sqrt(gains)), range(3), power=20)
    level = brentq(lambda t: ((2 ** (t * weights) - 1) / gains).sum() - 20, 0, 20)
    assert maximize_rate(problem, "min", weights=weights).objective == pytest.approx(level, 1e-3)
    rates = maximize_rate(problem, "proportional", weights=weights, effort="thorough").rates
    slopes = weights * gains / (rates * 2**rates)  # in each user's power
    assert slopes == pytest.approx(slopes.mean(), rel=0.01)


@pytest.mark.parametrize("effort", ["normal", "thorough"])
def test_the_minimum_without_splitting_is_solve(effort):
    problem = Problem(draw(1, 6, 8), GROUPS, power=10)
    found, level = (
        maximize_rate(problem, "min", effort=effort),
        faircast.solve(problem, effort=effort),
    )
    assert found.objective == pytest.approx(np.log2(1 + level.objective), rel=1e-12)
    assert found.status == level.status == ("optimal" if effort == "thorough" else "converged")


@pytest.mark.parametrize("utility", UTILITIES)
@pytest.mark.parametrize("seed", range(5))
def test_two_links_match_brute_force(utility, seed):
    gains, weights = np.abs(draw(seed, 2, 2)) ** 2 * [[30, 5], [5, 30]], np.array([1, 1.5])
    problem = Problem(
        gains**0.5, [0, 1], power=faircast.PerAntenna(1), serving=np.eye(2, dtype=bool)
    )
    lows = np.append(0, np.geomspace(1e-4, 1, 4000))  # one link is at its limit
    powers = np.vstack([np.c_[lows, lows**0], np.c_[lows**0, lows]])
    rates = np.log2(1 + powers * gains.diagonal() / (1 + powers[:, ::-1] * gains[[0, 1], [1, 0]]))
    best = max(worth(utility, each, weights) for each in rates)
    assert maximize_rate(problem, utility, weights=weights).objective == pytest.approx(best, 2e-3)


@pytest.mark.parametrize("splitting", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_no_sum_is_above_the_dirty_paper_capacity(seed, splitting):
    H = draw(seed, 5, 3)
    found = maximize_rate(Problem(H, range(5), power=100), rate_splitting=splitting)
    uplink = minimize(
        lambda q: -np.linalg.slogdet(np.eye(3) + 100 * (H.conj().T * q) @ H)[1] / np.log(2),
        np.full(5, 0.2),
        bounds=[(0, 1)] * 5,
        constraints={"type": "eq", "fun": lambda q: q.sum() - 1},
    )
    assert 0.75 * -uplink.fun < found.objective <= -uplink.fun


@pytest.mark.parametrize("seed", range(6))
def test_a_sum_silences_the_right_users(seed):
    H, best = draw(seed, 7, 3) * 10 ** draw(seed + 9, 7, 1).real, 0
    for served in itertools.chain(*(itertools.combinations(range(7), n) for n in (1, 2, 3))):
        alone = Problem(H[list(served)], range(len(served)), power=100)
        best = max(best, maximize_rate(alone, method="wmmse").objective)
    found = maximize_rate(Problem(H, [3, 1, 0, 6, 2, 5, 4], power=100))
    assert found.objective >= best * (1 - 2e-3)
    assert np.count_nonzero(found.beamformers.any(axis=0)) == np.count_nonzero(found.rates) <= 3


def test_wmmse_matches_the_textbook_iteration():
    H, weights, power = draw(3, 4, 6), np.array([1, 2, 0.5, 1]), 30.0
    W = H.conj().T @ np.linalg.inv(H @ H.conj().T + 4 / power * np.eye(4))
    sums = [0.0]
    while len(sums) < 2 or sums[-1] > sums[-2] * (1 + 1e-5):
        W *= power**0.5 / np.linalg.norm(W)
        own, heard = np.diag(H @ W), (np.abs(H @ W) ** 2).sum(axis=1) + 1
        u, w = own / heard, weights / (1 - np.abs(own) ** 2 / heard)
        sums.append(weights @ np.log2(w / weights))
        A = (H.conj().T * w * np.abs(u) ** 2) @ H + (w * np.abs(u) ** 2).sum() / power * np.eye(6)
        W = np.linalg.solve(A, H.conj().T * u * w)
    order = np.array([2, 0, 3, 1])
    found = maximize_rate(Problem(H[order], order, power=power), weights=weights, method="wmmse")
    assert (
        found.objective == pytest.approx(sums[-1], rel=1e-9) and found.iterations == len(sums) - 2
    )


def test_users_with_one_channel_share_its_capacity_by_splitting():
    h, weights = draw(0, 1, 3), np.array([1.0, 2, 3])
    problem = Problem(h.repeat(3, axis=0), range(3), power=100)
    found = maximize_rate(problem, "min", weights=weights, rate_splitting=True)
    capacity = np.log2(1 + 100 * np.linalg.norm(h) ** 2)
    assert found.rates == pytest.approx(capacity * weights / 6, rel=1e-3)


@given(st.integers(0, 10**6), st.sampled_from(["sum", "min"]))
@settings(max_examples=40, derandomize=True, deadline=None)
def test_the_common_stream_is_divided_as_a_linear_program_would(seed, utility):
    own, weights, floors = np.random.default_rng(seed).integers(0, 4, (3, 4)) * [[0.7], [1], [0.3]]
    weights[0] += 1
    common = np.maximum(floors - own, 0).sum() + 0.01 + seed % 5
    parts = RateUtility(utility, weights, floors).parts(own, common)
    rows = np.c_[-np.eye(4), weights] if utility == "min" else np.r_[-weights, 1][None]
    limits = own if utility == "min" else [weights @ own]
    needs = [(max(need, 0), None) for need in (*(floors - own), 0)]
    best = linprog([0, 0, 0, 0, -1], rows, limits, [[1, 1, 1, 1, 0]], [common], needs)
    assert worth(utility, own + parts, weights) == pytest.approx(-best.fun)
    assert parts.sum() == pytest.approx(common) and (own + parts >= floors).all()


def polished(H, found, floors):
    """The utility at which SLSQP stops, from the result, at a power of 300."""
    own, weights = np.equal.outer(GROUPS, range(3)), found.weights

    def slacks(x):
        W, (r, c), level = x[:32].view(complex).reshape(4, 4), x[32:38].reshape(2, 3), x[38]
        p = 300 * np.abs(H @ W) ** 2
        rates = np.maximum(r + c, 1e-9)
        gain = rates / weights if found.utility == "min" else [worth(found.utility, rates, weights)]
        private = np.log2(1 + p[:, :3][own] / (1 + (p[:, :3] * ~own).sum(axis=1))) - r[GROUPS]
        shared = np.log2(1 + p[:, 3] / (1 + p[:, :3].sum(axis=1))) - c.sum()
        return np.r_[private, shared, r, c, rates - floors, gain - level, 1 - x[:32] @ x[:32]]

    W = np.column_stack([found.beamformers, found.common_beamformer]) / 300**0.5
    x = np.r_[W.ravel().view(float), found.rates - found.common_rates, found.common_rates, 0]
    done = minimize(lambda x: -x[38], x, constraints={"type": "ineq", "fun": slacks})
    assert slacks(done.x).min() > -1e-5
    return done.x[38]


@pytest.mark.parametrize("floors", [0.0, np.array([0, 4.0, 1])])
@pytest.mark.parametrize("utility", UTILITIES)
def test_splitting_ends_at_a_local_optimum(utility, floors):
    problem, options = overloaded(), {"weights": [3, 0.6, 1], "min_rates": floors}
    found = maximize_rate(problem, utility, rate_splitting=True, **options)
    check(problem.channels, GROUPS, found)
    assert (found.rates >= floors).all() and found.common_rates.sum() > 0.1
    assert found.objective == pytest.approx(polished(problem.channels, found, floors), rel=2e-3)


@given(st.integers(0, 10**6), st.sampled_from(UTILITIES), st.integers(-6, 14))
@settings(max_examples=40, derandomize=True, deadline=None)
def test_splitting_is_never_worse_and_no_utility_is_below_max_min_beams(seed, utility, bels):
    problem, weights = overloaded(seed, 10.0**bels), [1, 1 + seed % 2, seed % 3]
    alone, split = (
        maximize_rate(problem, utility, weights=weights, rate_splitting=each)
        for each in (False, True)
    )
    fair = np.log1p(faircast.solve(problem).objective) / np.log(2) * np.ones(3)
    assert split.objective >= alone.objective >= 0.97 * worth(utility, fair, weights)
    assert max(split.power, alone.power) <= 10.0**bels


@pytest.mark.parametrize("splitting", [False, True])
@pytest.mark.parametrize("utility", UTILITIES)
def test_every_limit_a_mask_and_an_error_hold_together(utility, splitting):
    H, protected = draw(2, 6, 6), draw(3, 2, 6)
    serving = np.array([[1, 1, 1, 1, 0, 0], [0, 1, 1, 1, 1, 0], [1, 1, 1, 1, 0, 0]], bool).T
    limits = [100, faircast.PerAntenna(30), faircast.InterferenceLimit(protected, [0, 0.5])]
    problem = Problem(H, GROUPS, power=limits, serving=serving, error=faircast.GaussianError(0.01))
    found = maximize_rate(
        problem, utility, weights=[1, 3, 2], min_rates=[0.3, 0, 0], rate_splitting=splitting
    )
    check(H, GROUPS, found, variance=0.01)
    sent = np.column_stack([found.beamformers, *[found.common_beamformer][:splitting]])
    loads = np.r_[
        found.power / 100, (abs(sent) ** 2).sum(1) / 30, 2 * (abs(protected[1] @ sent) ** 2).sum()
    ]
    assert 1 - 1e-9 < loads.max() <= 1 and abs(protected[0] @ sent).max() < 1e-9
    assert not found.beamformers[~serving].any() and not sent[5].any() and found.rates[0] >= 0.3


@pytest.mark.parametrize("utility", UTILITIES)
def test_receive_antennas_and_a_band_are_heard(utility):
    H = draw(4, 6, 1, 2, 3) + 0.3 * draw(5, 6, 3, 2, 3)
    problem = Problem(faircast.Channels(H, "users,subcarriers,receive,antennas"), GROUPS, power=300)
    alone, split = (maximize_rate(problem, utility, rate_splitting=each) for each in (False, True))
    check(H, GROUPS, alone), check(H, GROUPS, split)
    assert split.objective > (1.0 if utility == "sum" else 1.02) * alone.objective * (1 - 1e-12)


def test_a_rank_one_covariance_splits_like_its_row():
    H = draw(0, 6, 4)
    problem = Problem(faircast.Covariances(H.conj()[:, :, None] * H[:, None]), GROUPS, power=300)
    found = maximize_rate(problem, "min", rate_splitting=True)
    check(H, GROUPS, found)
    assert found.objective == pytest.approx(
        maximize_rate(overloaded(), "min", rate_splitting=True).objective, rel=0.02
    )


def test_floors_are_met_up_to_the_edge_and_disproved_beyond_it():
    problem = Problem(draw(1, 3, 4), range(3), power=100)
    edge = maximize_rate(problem, "min").objective
    assert maximize_rate(problem, min_rates=0.9999 * edge).rates.min() >= 0.9999 * edge
    for floors, splitting in [(1.01 * edge, False), ([12, 0, 0], True), (1e6, False)]:
        found = maximize_rate(problem, min_rates=floors, rate_splitting=splitting)
        assert found.status == "infeasible" and found.beamformers is found.rates is None


def test_splitting_meets_floors_that_beams_alone_cannot():
    problem = overloaded()
    alone, split = (
        maximize_rate(problem, "min", rate_splitting=s).objective for s in (False, True)
    )
    floor = (alone + split) / 2
    assert maximize_rate(problem, min_rates=floor).rates is None
    assert maximize_rate(problem, min_rates=floor, rate_splitting=True).rates.min() >= floor
    assert maximize_rate(problem, min_rates=1.1 * split, rate_splitting=True).status == "undecided"


@pytest.mark.parametrize("splitting", [False, True])
@pytest.mark.parametrize("utility", UTILITIES)
def test_a_start_is_never_lost_and_a_seed_gives_the_same_bits(utility, splitting):
    problem, options = overloaded(3), {"rate_splitting": splitting, "weights": [1, 2, 1]}
    best = maximize_rate(problem, utility, effort="thorough", **options)
    cold = maximize_rate(problem, utility, **options)
    for limit in (None, 1e-9):
        warm = maximize_rate(problem, utility, start=best, time_limit=limit, **options)
        assert warm.objective >= best.objective * (1 - 1e-12) and warm.iterations < cold.iterations
    assert best.objective >= cold.objective * (1 - 1e-9)
    assert np.array_equal(maximize_rate(problem, utility, **options).rates, cold.rates)


@pytest.mark.parametrize("options", [{}, {"rate_splitting": True}, {"method": "wmmse"}])
def test_without_time_there_is_still_a_valid_answer(options):
    H = draw(0, 6, 4)
    found = maximize_rate(Problem(H, range(6), power=10), time_limit=1e-9, **options)
    check(H, np.arange(6), found)
    assert found.status == "time_limit" and found.objective > 0


def test_a_batch_is_its_items_and_starts_from_its_common_beams(tmp_path):
    H, weights = draw(0, 3, 6, 4), np.array([[1, 1, 1], [1, 2, 3], [1, 1, 1]])
    options = {"power": 300, "utility": "min", "weights": weights, "rate_splitting": True}
    floors = np.outer([0, 1, 50], np.ones(3))
    batch = faircast.run_batch(maximize_rate, H, GROUPS, min_rates=floors, **options)
    alone = maximize_rate(
        Problem(H[1], GROUPS, power=300),
        "min",
        weights=weights[1],
        min_rates=1,
        rate_splitting=True,
    )
    assert np.array_equal(batch.common_rates[1], alone.common_rates)
    assert batch.status.tolist() == ["converged", "converged", "infeasible"]
    batch.save(tmp_path / "rates.npz")
    start = faircast.load_solution(tmp_path / "rates.npz")
    again = faircast.run_batch(maximize_rate, H, GROUPS, start=start, time_limit=1e-9, **options)
    assert again.objective[:2] == pytest.approx(batch.objective[:2])


def test_other_methods_and_own_functions_are_graded_by_the_utility():
    problem = overloaded()
    by_rzf = maximize_rate(problem, "proportional", method="rzf")
    check(problem.channels, GROUPS, by_rzf)
    assert np.array_equal(by_rzf.beamformers, faircast.solve(problem, "rzf").beamformers)
    best = maximize_rate(problem, "min", rate_splitting=True)
    doubled = 2 * np.column_stack([best.beamformers, best.common_beamformer])
    with pytest.warns(UserWarning, match="4 times the power"):
        own = maximize_rate(problem, "min", rate_splitting=True, method=lambda _: doubled)
    assert own.rates == pytest.approx(best.rates)
    assert maximize_rate(problem, min_rates=3, method="mrt").status == "undecided"


@pytest.mark.parametrize(
    ("models", "options", "message"),
    [
        ({}, {"utility": "mean"}, "sum.*proportional.*min"),
        ({}, {"weights": [1, -1, 1]}, "weights must be zero or positive.* group 1"),
        ({}, {"weights": [1, 2]}, "weights .* 3 groups"),
        ({}, {"weights": 0}, "all zero"),
        ({}, {"min_rates": np.nan}, "min_rates must be"),
        ({}, {"rate_splitting": "no"}, "rate_splitting must be"),
        ({}, {"method": "wmmse"}, "several users in a group"),
        ({}, {"start": np.ones((4, 5))}, "start"),
        ({"weights": 2.0}, {}, "SINR weights.* its own weights"),
        ({"beams_per_group": 2}, {}, "cannot honour beams_per_group"),
        ({"error": faircast.BoundedError(0.1)}, {}, "cannot honour a BoundedError"),
        ({"power": faircast.PerAntenna(1)}, {"method": "wmmse"}, "cannot honour per-antenna"),
    ],
)
def test_bad_input_is_refused_by_name(models, options, message):
    with pytest.raises(InputError, match=message):
        maximize_rate(overloaded(**models), **options)


def test_wmmse_is_not_a_method_of_solve():
    with pytest.raises(InputError, match="Use maximize_rate"):
        faircast.solve(overloaded(), "wmmse")


def test_two_streams_to_one_users_antennas_are_not_disproved():
    """One beam carries log₂(1 + 100); a common one beside it makes that 2 log₂(1 + 50)."""
    channels = faircast.Channels(np.eye(2)[None], "users,receive,antennas")
    problem = Problem(channels, [0], power=100)
    assert maximize_rate(problem, min_rates=7).status == "infeasible"
    found = maximize_rate(problem, min_rates=7, rate_splitting=True)
    assert found.objective == pytest.approx(2 * np.log2(51), rel=1e-3)
    hurried = maximize_rate(problem, min_rates=11, rate_splitting=True, time_limit=1e-9)
    assert hurried.status == "undecided"


def test_extreme_gains_are_no_obstacle():
    uneven = Problem(draw(0, 4, 4) * [[1e-6], [1], [1e6], [1]], range(4), power=1e-6)
    alone, split = (maximize_rate(uneven, "proportional", rate_splitting=s) for s in (False, True))
    assert split.objective >= alone.objective > 0
    loud = Problem(draw(0, 6, 3), range(6), power=1e14)
    assert maximize_rate(loud).objective >= 0.995 * maximize_rate(loud, method="wmmse").objective


@pytest.mark.filterwarnings("error")
def test_without_time_a_sum_through_a_surface_is_still_graded():
    H, incident, reflected = draw(0, 6, 4), draw(1, 5, 4), draw(2, 6, 5)
    problem = Problem(H, GROUPS, power=10, surface=faircast.Surface(incident, reflected))
    found = maximize_rate(problem, time_limit=1e-9)
    check(H + (reflected * found.reflection) @ incident, GROUPS, found)
    assert found.status == "time_limit"


@pytest.mark.parametrize("utility", UTILITIES)
def test_users_in_one_place_give_the_rates_of_users_who_nearly_are(utility):
    H = draw(0, 6, 8)
    H[5] = H[3]
    apart = H + 1e-3 * draw(1, 6, 8)
    found, near = (maximize_rate(Problem(h, GROUPS, power=10), utility) for h in (H, apart))
    check(H, GROUPS, found)
    assert found.objective == pytest.approx(near.objective, rel=0.01)


@pytest.mark.parametrize("power", [1e4, 1e6])
@pytest.mark.parametrize("utility", UTILITIES)
def test_floors_that_only_a_silent_group_allows_are_met(utility, power):
    for seed in range(4):
        floors = 0.9 * maximize_rate(problem := overloaded(seed, power)).rates
        floors[floors.argmin()] = 0
        assert (maximize_rate(problem, utility, min_rates=floors).rates >= floors).all()


@pytest.mark.parametrize("apart", [False, True])
def test_a_function_may_give_its_common_beam_in_a_dictionary(apart):
    best = maximize_rate(problem := overloaded(), "min", rate_splitting=True)
    answer = {"beamformers": best.beamformers, "common_beamformer": best.common_beamformer}
    if not apart:
        answer = {"beamformers": np.column_stack([*answer.values()])}
    graded = maximize_rate(problem, "min", rate_splitting=True, method=lambda _: answer)
    assert best.common_rates.any() and graded.objective == pytest.approx(best.objective)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("users", "antennas", "utility"), [(6, 4, "proportional"), (16, 8, "sum")])
def test_more_power_is_worth_more_where_interference_rules(users, antennas, utility, seed):
    H, groups = draw(seed, users, antennas), np.arange(users) % 8
    quiet, loud = (Problem(H, groups, power=power) for power in (1e3, 1e7))
    followed = maximize_rate(loud, utility, start=maximize_rate(quiet, utility))
    assert maximize_rate(loud, utility).objective > 0.95 * followed.objective


@pytest.mark.parametrize("utility", ["proportional", "min"])
def test_of_two_groups_in_one_place_one_takes_the_common_stream(utility):
    H = np.array([[1, 0], [1, 0], [0, 1]])
    found, apart = (
        maximize_rate(Problem(h, range(3), power=100), utility, rate_splitting=True, effort=effort)
        for h, effort in ((H, "normal"), (H + 1e-3 * draw(0, 3, 2), "thorough"))
    )
    assert found.objective == pytest.approx(apart.objective, rel=0.01)


def test_beams_that_cancel_when_there_is_no_time_are_no_bad_start():
    problem = Problem([[-1], [-1], [1], [1]], [0, 1, 0, 1], power=10)
    assert maximize_rate(problem, "min", time_limit=1e-9).status == "time_limit"
