import pickle

import numpy as np
import pytest
from helpers import gaussian, labels
from threadpoolctl import threadpool_info

import faircast
from faircast import (
    InputError,
    InterferenceLimit,
    PerAntenna,
    Problem,
    QosProblem,
    run_batch,
    solve,
    solve_batch,
)

CHANNELS, GROUPS = gaussian(0, 3, 5, 7, 9), labels(4, 3)


@pytest.mark.parametrize("power", [10.0, PerAntenna(1.0)])
@pytest.mark.parametrize("certify", [False, True])
def test_items_have_the_bits_of_single_solves_on_any_workers(power, certify):
    noise = np.random.default_rng(0).uniform(1, 2, (5, 7))
    options = {"power": power, "noise": noise, "certify": certify, "seed": 4}
    one, three = (solve_batch(CHANNELS, GROUPS, workers=n, **options) for n in (1, 3))
    np.testing.assert_array_equal(one.beamformers, three.beamformers)
    for index in np.ndindex(3, 5):
        problem = Problem(CHANNELS[index], GROUPS, power=power, noise=noise[index[1]])
        alone = solve(problem, certify=certify, seed=4)
        for name in ("beamformers", "sinr", "objective", "status", "upper_bound", "iterations"):
            np.testing.assert_array_equal(getattr(one[index], name), getattr(alone, name))


@pytest.mark.parametrize("method", ["fast", "rzf"])
def test_a_bad_item_costs_no_other(method):
    spoilt = CHANNELS.copy()
    spoilt[0, 1, 2, 0], spoilt[2, 4, 6] = np.nan, 0
    clean, found = (solve_batch(c, GROUPS, power=1, method=method) for c in (CHANNELS, spoilt))
    bad = found.status == "invalid_input"
    assert list(found.errors) == [(0, 1), (2, 4)] and bad.sum() == 2
    assert "user 6 has an all-zero" in found.errors[2, 4]
    assert np.isnan(found.objective[bad]).all()
    np.testing.assert_array_equal(found.beamformers[~bad], clean.beamformers[~bad])


def test_shapes_with_no_items_and_with_no_leading_axes():
    assert solve_batch(CHANNELS[:0], GROUPS, power=1).beamformers.shape == (0, 5, 9, 2)
    assert solve_batch(CHANNELS[0, 0], GROUPS, power=1).sinr.shape == (7,)
    with pytest.raises(InputError, match="users, antennas"):
        solve_batch(np.ones(7), GROUPS, power=1)


def test_progress_counts_every_item_and_blas_gets_its_threads_back():
    counts = []
    solve_batch(CHANNELS, GROUPS, power=1)
    before = [each["num_threads"] for each in threadpool_info()]
    solve_batch(CHANNELS, GROUPS, power=1, progress=counts.append)
    assert sum(counts) == 15
    assert [each["num_threads"] for each in threadpool_info()] == before


def test_a_batch_starts_from_a_batch():
    cold = solve_batch(CHANNELS, GROUPS, power=10)
    warm = solve_batch(CHANNELS, GROUPS, power=10, start=cold)
    assert (warm.objective >= cold.objective * (1 - 1e-9)).all()
    assert warm.iterations.sum() < cold.iterations.sum() / 2


@pytest.mark.parametrize("certify", [False, True])
def test_an_item_that_had_no_answer_starts_cold(certify):
    channels, options = gaussian(0, 3, 9, 4), {"power": 10, "certify": certify}
    earlier = solve_batch(channels * [[[1]], [[0]], [[1]]], [0, 1, 2] * 3, **options)
    later, cold = (
        solve_batch(channels, [0, 1, 2] * 3, start=s, **options) for s in (earlier, None)
    )
    assert (later.beamformers[1] == cold.beamformers[1]).all()


JOBS = {
    "minimize_power": (QosProblem, {"targets": 3.0, "limits": 1.3}, {"certify": True}),
    "schedule": (Problem, {"power": 30.0}, {"demands": [1, 2, 1]}),
    "admit": (QosProblem, {"targets": 3.0, "limits": 1.3}, {}),
    "select_antennas": (Problem, {"power": 3.0}, {"count": 4}),
}


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize("suffix", [".npz", ".mat", ".json", ".csv"])
def test_every_job_takes_a_batch_and_saves_it(job, suffix, tmp_path):
    kind, keywords, options = JOBS[job]
    channels = gaussian(1, 4, 6, 5) * np.array([0.3, 1, 0, 30])[:, None, None]
    function, groups = getattr(faircast, job), [0, 1, 2] * 2
    batch = run_batch(function, channels.reshape(2, 2, 6, 5), groups, **keywords, **options)
    batch.save(tmp_path / f"batch{suffix}")
    for found in (
        faircast.load_solution(tmp_path / f"batch{suffix}"),
        pickle.loads(pickle.dumps(batch)),
    ):
        assert list(found.errors) == [(1, 0)] and found.status[1, 0] == "invalid_input"
        for item in (0, 1, 3):
            alone = function(kind(channels[item], groups, **keywords), **options)
            for name in vars(alone).keys() - {"seconds", "history", "bound_is_tight"}:
                got = getattr(found[divmod(item, 2)], name)
                np.testing.assert_array_equal(got, getattr(alone, name), name)


def test_slices_and_masks_give_batches():
    spoilt = CHANNELS.copy()
    spoilt[2, 4] = 0
    batch = solve_batch(spoilt, GROUPS, power=1)
    assert list(batch[1:, 3:].errors) == [(1, 1)] and list(batch[..., 4].errors) == [(2,)]
    np.testing.assert_array_equal(batch[..., 4].sinr, batch.sinr[:, 4])
    good = batch[batch.status != "invalid_input"]
    assert len(good) == 14 and not good.errors and good[5].objective == batch.objective[1, 0]
    assert [each.objective for each in batch[0]] == batch.objective[0].tolist()


def test_each_item_may_have_its_own_protected_receivers():
    receivers = gaussian(2, 5, 1, 9)
    batch = solve_batch(CHANNELS, GROUPS, power=[1, InterferenceLimit(receivers, 0)])
    assert np.abs(receivers @ batch.beamformers).max() < 1e-12 < batch.objective.min()


@pytest.mark.parametrize("channels", [CHANNELS[:0], 0 * CHANNELS[0], CHANNELS[0]])
@pytest.mark.parametrize("wrong", [{"noise": -1}, {"slots": 9}, {"serving": [[1]]}])
def test_what_is_wrong_for_every_item_is_refused(channels, wrong):
    with pytest.raises(InputError, match=next(iter(wrong))):
        run_batch("schedule", channels, GROUPS, power=1, **wrong)


def test_an_empty_batch_has_any_units_and_calls_no_function_of_the_users():
    def never(problem):
        raise AssertionError

    batch = solve_batch(CHANNELS[:0], GROUPS, power=1, noise=1e-120, method=never)
    assert batch.method == "never" and batch.sinr.shape == (0, 5, 7)
    assert solve_batch(0 * CHANNELS, GROUPS, power=1).seconds.sum() == 0


def test_an_error_of_zero_has_the_bits_of_none_alone_and_in_a_batch():
    options = {"power": 10, "error": faircast.GaussianError(0)}
    batch = solve_batch(CHANNELS[0], GROUPS, **options)
    for channels, beams in zip(CHANNELS[0], batch.beamformers, strict=True):
        np.testing.assert_array_equal(
            solve(Problem(channels, GROUPS, **options)).beamformers, beams
        )


@pytest.mark.parametrize("suffix", ["npz", "mat", "json", "csv"])
@pytest.mark.parametrize("job", ["solve", "schedule", "maximize_rate"])
def test_an_invalid_item_can_be_saved_by_itself(job, suffix, tmp_path):
    channels = gaussian(0, 2, 4, 4) * [[[1]], [[0]]]
    faircast.run_batch(job, channels, [0, 1] * 2, power=1)[1].save(tmp_path / f"a.{suffix}")
    loaded = faircast.load_solution(tmp_path / f"a.{suffix}")
    assert loaded.status == "invalid_input" and np.isnan(loaded.sinr).all()
