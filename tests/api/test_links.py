"""Receive antennas, bands and covariances, against closed forms, invariances and CVXPY."""

import numpy as np
import pytest
import scipy.linalg
from helpers import db, gaussian, labels
from hypothesis import given, settings
from hypothesis import strategies as st

import faircast
from faircast import (
    BoundedError,
    Channels,
    Covariances,
    GaussianError,
    InputError,
    InterferenceLimit,
    PerAntenna,
    Problem,
    QosProblem,
    minimize_power,
    solve,
    solve_batch,
    upper_bound,
)
from faircast.model.axes import take

AXES = "users,subcarriers,receive,antennas"
GROUPS = labels(2, 2, 2)


def links(array, groups=GROUPS, **options):
    return Problem(Channels(array, AXES), groups, **{"power": 10.0} | options)


def covariances_of(rows):
    return rows.conj().mT @ rows


def band_sinr(H, groups, W, noise=1.0):
    """From each subcarrier's capacity, with and without the user's own stream."""
    rates = np.zeros(H.shape[:2])
    for (k, f), _ in np.ndenumerate(rates):
        every = H[k, f] @ W / np.sqrt(np.broadcast_to(noise, len(H))[k])
        for sign, part in [(1, every), (-1, np.delete(every, groups[k], axis=1))]:
            rates[k, f] += sign * np.log1p(np.linalg.svd(part)[1] ** 2).sum()
    return np.expm1(rates.mean(axis=1))


def mean_sinr(R, groups, W, noise=1.0):
    powers = np.einsum("ng,knm,mg->kg", W.conj(), R, W).real
    own = powers[np.arange(len(R)), groups]
    return own / (powers.sum(axis=1) - own + noise)


@pytest.mark.parametrize("turned", [False, True], ids=["flat", "flat but for phases"])
def test_a_flat_band_gives_the_plain_answer(turned):
    H, phases = gaussian(0, 6, 8), np.exp(1j * turned * np.arange(5))[:, None, None]
    plain, band = solve(Problem(H, GROUPS, power=10)), solve(links(H[:, None, None] * phases))
    assert abs(db(band.objective / plain.objective)) < 0.01


@pytest.mark.parametrize("ridge", [0, 1e-9])
def test_a_covariance_of_rank_one_gives_the_plain_answer(ridge):
    H = gaussian(1, 6, 8)
    R = Covariances(covariances_of(H[:, None]) + ridge * np.eye(8))
    plain, mean = (solve(Problem(each, GROUPS, power=10)) for each in (H, R))
    assert abs(db(mean.objective / plain.objective)) < 0.01


def test_rotating_each_users_antennas_changes_nothing():
    H, rotations = gaussian(2, 6, 3, 2, 8), np.linalg.qr(gaussian(3, 6, 3, 2, 2))[0]
    assert abs(db(solve(links(H)).objective / solve(links(rotations @ H)).objective)) < 0.005


def test_one_user_gets_its_top_singular_value_by_the_search_and_by_rzf():
    H = gaussian(4, 1, 1, 4, 8)
    best, problem = 20 * np.linalg.norm(H[0, 0], 2) ** 2, links(H, [0], noise=0.5)
    assert solve(problem, "rzf").objective == pytest.approx(best)
    solution = solve(problem, certify=True)
    assert solution.status == "optimal" and solution.upper_bound >= best >= solution.objective


def test_simulated_symbols_through_the_combiners_have_the_reported_sinr():
    H, count = gaussian(5, 6, 2, 3, 4), 40_000
    problem = links(H, noise=2.0)
    solution = solve(problem)
    symbols = gaussian(6, 3, count)
    received = H @ solution.beamformers @ symbols + np.sqrt(2) * gaussian(7, 6, 2, 3, count)
    combined = np.einsum("kfr,kfrt->kft", problem.combiners(solution.beamformers).conj(), received)
    own = symbols[GROUPS][:, None]
    gains = (combined * own.conj()).sum(axis=-1, keepdims=True) / (abs(own) ** 2).sum(-1)[..., None]
    each = abs(gains[..., 0]) ** 2 / (abs(combined - gains * own) ** 2).mean(axis=-1)
    np.testing.assert_allclose(np.expm1(np.log1p(each).mean(axis=1)), solution.sinr, rtol=0.03)


def test_a_loud_beam_that_a_receiver_nulls_costs_no_digits():
    H = np.linalg.qr(gaussian(8, 2, 1, 2, 2))[0]
    assert links(H, [0, 1]).sinr(np.diag([1.0, 1e9]))[0] == pytest.approx(1, rel=1e-6)


MODELS = st.fixed_dictionaries(
    {},
    optional={
        "power": st.sampled_from(
            [PerAntenna(2.0), *([9.0, InterferenceLimit(gaussian(9, 1, 5), c)] for c in (0, 0.1))]
        ),
        "serving": st.just(np.arange(15).reshape(5, 3) % 4 > 0),
        "error": st.sampled_from([GaussianError(0.02), GaussianError(abs(gaussian(8, 6, 5)) / 20)]),
        "weights": st.just(np.linspace(1, 2, 6)),
        "noise": st.just(np.linspace(2, 0.5, 6)),
    },
)


@settings(max_examples=40)
@given(st.integers(0, 999), st.integers(1, 3), st.integers(1, 3), st.booleans(), MODELS)
def test_every_model_gets_true_figures_a_valid_bound_and_least_power(
    seed, band, receive, mean, model
):
    H, model = gaussian(seed, 6, band, receive, 5), {"power": 9.0} | model
    R = covariances_of(H.reshape(6, -1, 5))
    channels = Covariances(R) if mean else Channels(H, AXES)

    def sinr(W):
        variance = np.broadcast_to(getattr(model.get("error"), "variance", 0.0), (6, 5))
        noise = model.get("noise", 1.0) + variance @ (abs(W) ** 2).sum(axis=1)
        return mean_sinr(R, GROUPS, W, noise) if mean else band_sinr(H, GROUPS, W, noise)

    problem = Problem(channels, GROUPS, **model)
    solution = solve(problem, certify=True)
    W = solution.beamformers
    np.testing.assert_allclose(solution.sinr, sinr(W), rtol=1e-8)
    assert not W[~model.get("serving", np.ones((5, 3), bool))].any()
    assert 0 < solution.objective <= solution.upper_bound
    assert solve(problem, start=solution).objective >= solution.objective * (1 - 1e-3)
    others = {name: model[name] for name in model.keys() - {"power", "weights"}}
    targets = 0.8 * solution.objective * problem.weights
    least = minimize_power(
        QosProblem(channels, GROUPS, targets=targets, limits=model["power"], **others), certify=True
    )
    assert (sinr(least.beamformers) >= targets * (1 - 1e-9)).all()
    assert 0 <= least.lower_bound <= least.power <= solution.power


def test_the_bound_for_covariances_is_the_relaxation_and_can_be_checked():
    import cvxpy as cp

    R = covariances_of(gaussian(10, 6, 2, 5))
    bound = upper_bound(Problem(Covariances(R), GROUPS, power=10))
    priced = bound.multipliers[:, None, None] * R
    pencils = [(priced[g == GROUPS].sum(0), priced[g != GROUPS].sum(0)) for g in range(3)]
    proven = max(scipy.linalg.eigvalsh(A, B + np.eye(5) / 10)[-1] for A, B in pencils)
    X = [cp.Variable((5, 5), hermitian=True) for _ in range(3)]
    heard = [[cp.real(cp.trace(each @ x)) for x in X] for each in R]
    served = [h[g] >= bound.value * (sum(h) - h[g] + 1) for h, g in zip(heard, GROUPS, strict=True)]
    power = cp.Minimize(cp.real(cp.trace(sum(X))))
    needed = cp.Problem(power, [*served, *(x >> 0 for x in X)]).solve(solver="CLARABEL")
    assert bound.tight and bound.value == pytest.approx(proven) and -1e-5 < db(needed / 10) < 0.01


@pytest.mark.parametrize("limit", [6.0, PerAntenna(1.5)])
def test_the_bound_for_one_group_is_the_relaxation(limit):
    import cvxpy as cp

    H, X, rate = gaussian(11, 9, 3, 2, 4), cp.Variable((4, 4), hermitian=True), cp.Variable()
    rates = [
        sum(cp.log1p(cp.real(cp.trace(R @ X))) for R in user) / 3 for user in covariances_of(H)
    ]
    sent = cp.real(cp.diag(X))
    within = cp.sum(sent) <= 6 if limit == 6 else sent <= 1.5
    cp.Problem(cp.Maximize(rate), [X >> 0, within, *(r >= rate for r in rates)]).solve("CLARABEL")
    bound = upper_bound(links(H, [0] * 9, power=limit))
    assert bound.tight and -1e-5 < db(bound.value / np.expm1(rate.value)) < 0.002
    qos = QosProblem(Channels(H, AXES), [0] * 9, targets=np.expm1(rate.value))
    if limit == 6:
        assert -0.02 < db(minimize_power(qos, certify=True).lower_bound / 6) < 1e-4


def test_the_bound_for_several_groups_follows_from_its_tangents_and_says_it_is_loose():
    H, weights = gaussian(12, 6, 3, 2, 4), np.linspace(1, 2, 6)
    bound = upper_bound(links(H, weights=weights, noise=2.0))
    mu, x = bound.multipliers, bound.tangents
    A = (5 * mu[:, None, None, None] * covariances_of(H) / (1 + x)[..., None, None]).mean(axis=1)
    top = max(np.linalg.eigvalsh(A[g == GROUPS].sum(0))[-1] for g in range(3))
    allowed = mu @ (np.log1p(x) - x / (1 + x)).mean(axis=1) + top
    assert not bound.tight and mu @ np.log1p(weights * bound.value) == pytest.approx(allowed)


def test_a_dead_antenna_and_a_nulled_subcarrier_are_ordinary():
    H = gaussian(13, 6, 2, 1, 8)
    padded = np.zeros((6, 4, 2, 8), complex)
    padded[:, ::2, 1:] = H
    whole, half = solve(links(padded), certify=True), solve(links(H))
    assert np.log1p(whole.objective) == pytest.approx(np.log1p(half.objective) / 2, rel=2e-3)


@pytest.mark.parametrize("seed", range(5))
def test_a_conjugate_band_gets_conjugate_beams(seed):
    H = gaussian(seed, 6, 24).reshape(6, 4, 1, 6)
    ours, theirs = (solve(links(each)).beamformers for each in (H, H.conj()))
    np.testing.assert_allclose(theirs, ours.conj(), atol=1e-6)


def test_a_named_batch_of_one_item_stays_a_batch_and_is_a_problem_too():
    H = gaussian(0, 6, 24).reshape(1, 6, 3, 2, 4)
    one, alone = Channels(H, f"batch,{AXES}"), solve(links(H[0]))
    batch = solve_batch(one, GROUPS, power=10)
    assert batch.sinr.shape == (1, 6) and batch.objective[0] == alone.objective
    assert faircast.grade(one, GROUPS, batch, power=10).sinr.shape == (1, 6)
    assert solve(Problem(one, GROUPS, power=10)).objective == alone.objective
    assert Channels(H, AXES).array.shape == (6, 3, 2, 4)
    drawn = faircast.draw_channels("tapped-delay", 6, 4, trial=[3], receive_antennas=2)
    assert drawn.array.shape == (1, 6, 1, 2, 4)


def test_axes_in_any_order_presets_and_batches_give_the_same_answers():
    H = gaussian(14, 3, 6, 2, 2, 4)
    H[1, 4] = 0
    batch = solve_batch(Channels(H.T, "antennas,receive,subcarriers,users,batch"), GROUPS, power=10)
    sionna = Channels(H[2].transpose(0, 2, 3, 1)[:, :, None, :, None], "sionna")
    assert batch.objective[2] == solve(Problem(sionna, GROUPS, power=10)).objective
    assert batch.status[1] == "invalid_input" and "user 4" in batch.errors[(1,)]


@pytest.mark.parametrize("mean", [False, True])
def test_the_decisions_grade_by_all_the_rows(mean):
    H = gaussian(15, 6, 2, 2, 4)
    R = covariances_of(H.reshape(6, 4, 4))
    channels, sinr = (Covariances(R), mean_sinr) if mean else (Channels(H, AXES), band_sinr)
    problem, array = Problem(channels, GROUPS, power=10), R if mean else H
    plan, chosen = faircast.schedule(problem), faircast.select_antennas(problem, 3)
    admitted = faircast.admit(QosProblem(channels, GROUPS, targets=20, limits=10))
    for beams, reported in [(plan.beamformers[0], plan.sinr[0])] + [
        (each.beamformers, each.sinr) for each in (chosen, admitted)
    ]:
        np.testing.assert_allclose(reported, sinr(array, GROUPS, beams), atol=1e-9)
    assert 0 < admitted.admitted.sum() < 6 and plan.objective >= plan.one_slot_objective * 0.999


def spoilt(place, value):
    R = covariances_of(gaussian(16, 6, 2, 4))
    R[place] = value
    return Problem(Covariances(R), GROUPS, power=1)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Channels(np.ones((6, 2, 4)), "users,antennas"), "Channels' array"),
        (lambda: Channels(np.ones((6, 2, 4)), "users,recieve,antennas"), "Did you mean 'receive'"),
        (lambda: Covariances(np.ones((6, 2, 4))), r"\(users, antennas, antennas\)"),
        (lambda: spoilt((3, 0, 2), 9), r"user 3 has .* not Hermitian: entry \(0, 2\)"),
        (lambda: spoilt((3, 1, 1), 9j), r"entry \(1, 1\) is not real"),
        (lambda: spoilt((2, 1, 1), -1), "user 2 has a negative eigenvalue"),
        (lambda: spoilt((1, 1, 1), np.nan), "user 1 has NaN"),
        (lambda: spoilt(5, 0), "user 5 has an all-zero"),
        (lambda: Problem(Covariances(np.ones((2, 1, 1, 1))), [0], power=1), "solve_batch"),
        (lambda: links(gaussian(0, 6, 2, 1, 4), error=BoundedError(0.1)), "BoundedError"),
        (lambda: links(gaussian(0, 6, 2, 1, 4), beams_per_group=2), "beams_per_group"),
        (lambda: solve(links(gaussian(0, 6, 2, 1, 4)), "psa"), "cannot honour several receive"),
    ],
)
def test_bad_input_is_named(build, cause):
    with pytest.raises(InputError, match=cause):
        build()


def test_a_part_of_some_covariances_has_only_its_own_users():
    whole = Covariances(np.array([1.0, 4.0, 9.0])[:, None, None] * np.eye(2))
    part = take(whole, "users", [2, 0], 3)
    beam = np.array([1.0, 0.0])
    assert Problem(part, [0, 0], power=1).sinr(beam) == pytest.approx([9, 1])
    assert Problem(whole, [0, 0, 0], power=1).sinr(beam) == pytest.approx([1, 4, 9])


def aligned(seed, **options):
    """Too many users for the transmitter to null, so their second antennas have to."""
    channels = Channels(gaussian(seed, 8, 1, 2, 8), AXES)
    return (QosProblem if "targets" in options else Problem)(
        channels, labels(2, 2, 2, 2), **options
    )


@pytest.mark.parametrize("seed", range(3))
def test_a_high_snr_is_turned_into_sinr_and_rates(seed):
    """Once the interference is aligned, 30 dB more power is 30 dB more SINR."""
    loud = aligned(seed, power=1e6)
    found = solve(loud)
    assert found.min_sinr_db > solve(aligned(seed, power=1e3)).min_sinr_db + 29.8
    assert faircast.maximize_rate(loud).objective > 0.995 * 4 * np.log2(found.objective)
    assert minimize_power(aligned(seed, targets=found.objective)).power < 1.02e6


@pytest.mark.parametrize("seconds", [1e-9, 1e-3, 3e-3, 6e-3])
def test_a_loud_search_that_is_cut_short_has_true_figures(seconds):
    found = solve(problem := aligned(0, power=1e8), time_limit=seconds)
    assert found.objective == problem.objective(found.beamformers) > 0
    assert faircast.maximize_rate(problem, time_limit=seconds).objective > 0


@pytest.mark.parametrize(("seed", "target"), [(147, 166), (109, 115)])
def test_a_start_that_meets_the_targets_costs_no_more_power(seed, target):
    rows = faircast.draw_channels("rayleigh", 3, 18, seed=seed).reshape(3, 3, 1, 6)
    first = minimize_power(problem := QosProblem(Channels(rows, AXES), [0, 1, 0], targets=target))
    assert minimize_power(problem, start=first).power <= first.power * (1 + 1e-6)


@pytest.mark.parametrize("shape", [(3, 2), (6, 1)])
def test_an_answer_does_not_depend_on_the_solves_before_it(shape):
    problem, answers = Problem(Channels(gaussian(0, 6, *shape, 4), AXES), GROUPS, power=30), []
    for other, groups in ((shape, GROUPS), ((2, 3), GROUPS), (shape, labels(1, 2, 3))):
        answers.append(solve(problem).beamformers)
        solve(Problem(Channels(gaussian(1, 6, *other, 4), AXES), groups, power=1e5), certify=True)
    np.testing.assert_array_equal([*answers[1:], solve(problem).beamformers], answers)


def test_columns_are_only_for_a_plain_matrix():
    with pytest.raises(InputError, match="Channels has axes of its own"):
        Problem.from_columns(Channels(gaussian(0, 6, 1, 2, 4), AXES), GROUPS, power=1)
