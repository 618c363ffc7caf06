"""Studies of receive antennas, bands and covariances."""

import numpy as np
import pytest
from helpers import gaussian
from numpy.testing import assert_allclose, assert_array_equal

import faircast
from faircast import Channels, InputError, Problem, draw_channels, run_study

SYSTEM = {"antennas": 4, "groups": 2, "users_per_group": 2, "power": 10}
GROUPS = [0, 0, 1, 1]


def study(channel, system, **spec):
    spec |= {"trials": 2, "channel": channel, "system": SYSTEM | system}
    return run_study(spec, workers=1, figures=False)


def test_the_taps_have_unit_gain_and_the_delay_spread_that_is_asked_for():
    """Near zero, the frequency correlation is 1 − (2π · distance · spread)² / 2."""
    drawn = draw_channels("tapped-delay", 200, 100, subcarriers=2, delay_spread_ns=500).array
    first, second = drawn[:, 0].ravel(), drawn[:, 1].ravel()
    assert_allclose(np.mean(np.abs(first) ** 2), 1, 0.03)
    correlation = abs(np.vdot(first, second)) / np.linalg.norm(first) / np.linalg.norm(second)
    assert_allclose(np.sqrt(2 * (1 - correlation)) / (2 * np.pi * 30e3), 500e-9, 0.03)


def test_more_antennas_and_subcarriers_extend_a_draw():
    large = draw_channels("tapped-delay", 3, 4, trial=[1, 2], receive_antennas=3, subcarriers=5)
    small = draw_channels("tapped-delay", 3, 4, trial=2, receive_antennas=2, subcarriers=3)
    assert large.array.shape == (2, 3, 5, 3, 4)
    assert_allclose(small.array, large.array[1, :, :3, :2])
    assert_allclose(draw_channels("tapped-delay", 3, 4, trial=2), small.array[:, 0, 0])


@pytest.mark.parametrize("table", ["system", "channel"])
def test_a_sweep_solves_the_documented_draws(table):
    swept = {"receive_antennas": [1, 2], "subcarriers": [1, 6]}
    channel = {"model": "tapped-delay"} | (swept if table == "channel" else {})
    trials = study(channel, {"error_variance": "1%"} | (swept if table == "system" else {}))
    assert len(trials) == 8
    row = trials.query("receive_antennas == 2 and subcarriers == 6 and trial == 1").iloc[0]
    drawn = draw_channels("tapped-delay", 4, 4, trial=1, receive_antennas=2, subcarriers=6)
    error = faircast.GaussianError(0.01 * np.mean(np.abs(drawn.array) ** 2, axis=(1, 2)))
    assert_allclose(
        row.objective, faircast.solve(Problem(drawn, GROUPS, power=10, error=error)).objective, 1e-3
    )
    means = trials.groupby("receive_antennas")["objective"].mean()
    assert means[2] > means[1]


def test_a_file_gives_its_first_antennas_and_subcarriers_to_the_same_users(here):
    np.save("h.npy", stored := gaussian(0, 9, 3, 5, 6))
    file = {"path": "h.npy", "axes": "deepmimo"}
    whole = draw_channels("file", 4, 4, wideband=True, **file).array
    users = [np.argwhere(stored == each[0, 0, 0])[0, 0] for each in whole]
    assert_array_equal(whole, stored[users, :, :4].transpose(0, 3, 1, 2))
    trials = study({"model": "file", **file}, {"receive_antennas": [1, 2], "subcarriers": [1, 4]})
    for row in trials.query("trial == 0").itertuples():
        kept = whole[:, : row.subcarriers, : row.receive_antennas]
        problem = Problem(Channels(kept, "users,subcarriers,receive,antennas"), GROUPS, power=10)
        assert_allclose(row.objective, faircast.solve(problem).objective, 1e-6)
    with pytest.raises(InputError, match="has 3 receive antennas, fewer than 4"):
        study({"model": "file", **file}, {"receive_antennas": 4})


def test_a_files_rank_one_covariances_give_the_plain_answer(here):
    np.save("h.npy", rows := gaussian(1, 7, 5))
    np.save("r.npy", rows.conj()[:, :, None] * rows[:, None])
    plain = study({"model": "file", "path": "h.npy"}, {})
    means = study(
        {"model": "file", "path": "r.npy", "covariances": True, "axes": "users,antennas,antennas"},
        {},
    )
    assert_allclose(means["objective"], plain["objective"], 0.01)


def test_a_cap_holds_at_each_antenna_and_subcarrier_of_a_protected_receiver():
    seen = []

    def own(problem):
        seen.append(problem.power[1].channels)
        return faircast.solve(problem)

    system = {"subcarriers": 3, "receive_antennas": 2, "protected_receivers": 1}
    study({"model": "tapped-delay"}, system | {"interference_limit": 0.1}, methods=[own])
    drawn = draw_channels("tapped-delay", 5, 4, trial=1, subcarriers=3, receive_antennas=2)
    assert_array_equal(seen[-1], drawn.array[4].reshape(6, 4))


def test_a_function_of_the_users_may_give_channels_and_take_their_sizes():
    def flat(rng, users, antennas, subcarriers):
        rows = rng.normal(size=(users, 1, antennas)).repeat(subcarriers, axis=1)
        return Channels(rows, "users,subcarriers,antennas")

    found = study({"model": flat}, {"subcarriers": [1, 4]})["objective"].to_numpy()
    assert_allclose(found[:2], found[2:])


@pytest.mark.parametrize(
    ("channel", "spec", "cause"),
    [
        ({}, {}, "subcarriers needs the channel model 'tapped-delay' or 'file'"),
        ({"model": "tapped-delay", "subcarriers": 2}, {}, r"subcarriers belongs in \[system\]"),
        ({"model": "tapped-delay", "delay_spread_ns": -1}, {}, "delay_spread_ns must be positive"),
        ({"model": "tapped-delay"}, {"methods": ["psa"]}, "'psa' cannot honour"),
    ],
)
def test_what_cannot_work_is_refused_first(channel, spec, cause):
    with pytest.raises(InputError, match=cause):
        study(channel, {"subcarriers": [1, 2]}, **spec)
