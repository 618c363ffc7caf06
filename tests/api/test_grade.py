"""Anyone's beamformers, and labels that can be learnt."""

import tracemalloc

import networks
import numpy as np
import oracles
import pytest
from helpers import db, gaussian, labels, rayleigh
from hypothesis import given, settings

import faircast
from faircast import (
    BatchSolution,
    InputError,
    PerAntenna,
    PhaseShifters,
    Problem,
    QosProblem,
    Solution,
    grade,
    minimize_power,
    solve,
    solve_batch,
)

H, W, GROUPS = gaussian(0, 3, 4, 5, 6), gaussian(1, 3, 4, 6, 2), labels(3, 2)


@pytest.mark.parametrize("power", [12.0, PerAntenna(4.0)])
def test_each_item_is_graded_by_the_definition_and_only_loud_ones_are_scaled(power):
    noise, weights = np.linspace(1, 2, 20).reshape(4, 5), np.arange(1.0, 6)
    batch = grade(H, GROUPS, W, power=power, noise=noise, weights=weights)
    sent = (np.abs(W) ** 2).sum(axis=-1)
    loads = sent.sum(axis=-1) / 12 if power == 12 else sent.max(axis=-1) / 4
    assert isinstance(batch, BatchSolution) and loads.min() < 1 < loads.max()
    assert (batch.beamformers[loads < 1] == W[loads < 1]).all()
    for at in np.ndindex(3, 4):
        beams = W[at] / max(loads[at], 1) ** 0.5
        sinr = oracles.sinr(H[at], GROUPS, beams, noise[at[1]])
        one = grade(H[at], GROUPS, W[at], power=power, noise=noise[at[1]], weights=weights)
        assert isinstance(one, Solution)
        for each in (one, batch[at]):
            np.testing.assert_allclose(each.sinr, sinr, 1e-12)
            figures = (sinr / weights).min(), db(sinr.min()), np.linalg.norm(beams) ** 2
            assert (each.objective, each.min_sinr_db, each.power) == pytest.approx(figures)


@settings(max_examples=25)
@given(networks.networks(errors=(None, "gaussian")))
def test_every_model_is_kept_and_counted(options):
    problem = Problem(**options)
    shape = problem.channels.shape[1], len(problem.group_labels), problem.beams_per_group
    batch = grade(**options, beamformers=gaussian(0, 2, *shape[: shape[2] + 1]))
    for beams, sinr in zip(batch.beamformers, batch.sinr, strict=True):
        networks.assert_allowed(problem, beams)
        np.testing.assert_allclose(sinr, networks.sinr(problem, beams), 1e-9)


def test_our_own_answers_get_their_own_figures_to_the_bit():
    batch = solve_batch(H, GROUPS, power=3)
    assert (grade(H, GROUPS, batch, power=3).sinr == batch.sinr).all()
    assert grade(H[0, 0], GROUPS, batch[0, 0], power=3).objective == batch.objective[0, 0]
    assert grade(H, GROUPS, W[0, 0], power=3).sinr.shape == (3, 4, 5)


def test_the_gap_is_that_of_the_given_beams():
    graded = grade([[3, 4]], [0], [[[1], [0]], [[6], [8]], [[0], [0]]], power=1, certify=True)
    np.testing.assert_allclose(graded.upper_bound, 25)
    np.testing.assert_allclose(graded.gap_db, [db(25 / 9), 0, np.inf], atol=1e-9)
    assert list(graded.status) == ["converged", "optimal", "converged"]


@pytest.mark.parametrize("certify", [False, "cheap"])
def test_a_bad_item_costs_no_other(certify):
    channels, beams = H[0].copy(), W[0].astype(np.complex64)
    channels[1, 2], beams[2, 0, 0] = 0, np.nan
    batch = grade(channels, GROUPS, beams, power=1, certify=certify)
    assert list(batch.status == "invalid_input") == [False, True, True, False]
    assert "user 2" in batch.errors[1,] and "beamformers has NaN" in batch.errors[2,]
    assert np.isnan(grade(channels, GROUPS, np.nan * beams, power=1).objective).all()
    with pytest.raises(InputError, match=r"must be \(..., antennas, groups\), \(4, 6, 2\)"):
        grade(channels, GROUPS, beams.mT, power=1)


def test_memory_beyond_the_results_does_not_grow_with_the_batch():
    spare = []
    for repeats in (1, 2_000, 8_000):
        tracemalloc.start()
        batch = grade(np.broadcast_to(H, (repeats, *H.shape)), GROUPS, W, power=1, workers=1)
        held, peak = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        spare.append(peak - held)
        del batch
    assert spare[2] < 1.3 * spare[1]


@pytest.mark.parametrize("method", ["fast", "psa", "sca", "ccp-admm"])
def test_a_groups_first_user_receives_a_positive_amplitude(method):
    problem = rayleigh()
    answers = [solve(problem, method, seed=1), solve(problem, method, time_limit=1e-9)]
    if method != "psa":
        answers.append(
            minimize_power(QosProblem(problem.channels, problem.groups, targets=1), method)
        )
    for answer in answers:
        amplitudes = (problem.channels @ answer.beamformers)[[0, 3, 6], [0, 1, 2]]
        np.testing.assert_allclose(np.angle(amplitudes), 0, atol=1e-9)


def test_another_seed_gives_the_same_labels():
    channels = gaussian(0, 50, 6, 16)
    first, second = (
        solve_batch(channels, [0, 1] * 3, power=10, seed=s).beamformers for s in (0, 1)
    )
    assert np.median(np.linalg.norm(first - second, axis=(1, 2)) ** 2 / 10) < 1e-3


def test_a_function_of_ones_own_is_held_to_the_targets_and_the_limits():
    problem = QosProblem([[3, 4]], [0], targets=9, limits=PerAntenna(0.8))
    with pytest.warns(UserWarning, match="missed the targets"):
        raised = minimize_power(problem, lambda _: [0, 0.1], certify=True)
        refused = minimize_power(problem, lambda _: [0.1, 0])
    assert (raised.power, raised.gap_db) == pytest.approx((9 / 16, db(25 / 16)), rel=1e-3)
    assert (refused.status, refused.beamformers) == ("undecided", None)


@pytest.mark.parametrize("batch", [(), (2,)])
def test_beams_alone_are_never_optimal_for_phase_shifters(batch):
    channels, model = gaussian(0, *batch, 2, 4), {"power": 10, "array": PhaseShifters(1, 1)}
    digital = solve_batch(channels.reshape(-1, 2, 4), [0, 1], power=10)[0]
    for answer in (digital, digital.beamformers):
        with pytest.warns(UserWarning, match="without their analog"):
            bare = grade(channels, [0, 1], answer, **model, certify=True)
        assert np.ravel(bare.gap_db)[0] < 0.01 and np.all(bare.status == "converged")
    qos = QosProblem(channels.reshape(-1, 2, 4)[0], [0, 1], targets=1, array=model["array"])
    least = minimize_power(QosProblem(qos.channels, [0, 1], targets=1)).beamformers
    with pytest.warns(UserWarning, match="without their analog"):
        assert minimize_power(qos, lambda _: least, certify=True).status == "converged"
    sent = grade(channels, [0, 1], digital, **model, analog=np.ones((4, 1)))
    assert np.all(sent.objective < 1)  # on one chain, the two streams share a direction


def test_several_answers_are_graded_on_one_band():
    band = faircast.Channels(gaussian(0, 4, 3, 2, 5), "users,subcarriers,receive,antennas")
    beams, problem = gaussian(1, 7, 5, 2), Problem(band, [0, 1] * 2, power=1e3)
    graded = grade(band, [0, 1] * 2, beams, power=1e3)
    np.testing.assert_allclose(graded.sinr, [problem.sinr(each) for each in beams])
