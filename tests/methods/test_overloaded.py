"""Far more users than antennas, and the extremes of SNR and time."""

import numpy as np
import oracles
import pytest
from helpers import db, gaussian, labels
from hypothesis import given
from hypothesis import strategies as st

from faircast import (
    PerAntenna,
    Problem,
    QosProblem,
    draw_channels,
    minimize_power,
    solve,
    solve_batch,
    upper_bound,
)


@pytest.mark.parametrize(("users", "published"), [(100, 0.746), (200, 0.422), (400, 0.232)])
def test_broadcast_beats_the_published_means_of_mu_sla(users, published):
    """The means are those stored in the repository saki92/singleuser-multicast-beamforming."""
    batch = solve_batch(gaussian(users, 24, users, 20), [0] * users, power=1)
    assert db(batch.objective.mean() / published) > 0.1


def test_an_overloaded_bound_is_near_the_relaxation_and_follows_from_its_multipliers():
    H, groups = gaussian(0, 900, 12), np.arange(900) % 2
    solution = solve(Problem(H, groups, power=10), certify=True)
    proven = oracles.certificate(H, groups, 1.0, solution.multipliers, np.full(12, 0.1))
    assert solution.upper_bound == pytest.approx(proven, rel=1e-8)
    relaxed = upper_bound(Problem(H, groups, power=10), tight=True)
    assert relaxed.tight and 0 <= db(solution.upper_bound / relaxed.value) < 0.3


def test_limits_and_least_power_handle_a_crowd_as_well():
    H, groups = gaussian(1, 8, 300, 16), [0] * 300
    plain = solve_batch(H, groups, power=1).objective
    slack = solve_batch(H, groups, power=[1, PerAntenna(0.5)]).objective
    needs = [
        minimize_power(QosProblem(h, groups, targets=t)) for h, t in zip(H, plain, strict=True)
    ]
    assert db(slack / plain).mean() > -0.2 and np.mean([db(each.power) for each in needs]) < 0.2


@pytest.mark.parametrize("method", ["fast", "ccp-admm", "psa"])
@pytest.mark.parametrize(("seed", "users", "count"), [(15, 24, 1), (1, 60, 2), (2, 4, 2)])
def test_conjugating_the_channels_changes_nothing(method, seed, users, count):
    H, groups = gaussian(seed, users, 4), np.arange(users) % count
    first, second = (solve(Problem(each, groups, power=10), method) for each in (H, H.conj()))
    assert abs(db(first.objective / second.objective)) < 1e-6


@pytest.mark.parametrize("power", [lambda watts: watts, PerAntenna])
@pytest.mark.parametrize("exponent", [10, 14, 18, 22])
def test_very_high_snr_is_the_answer_at_high_snr_scaled_up(power, exponent):
    H, groups = gaussian(3, 6, 16), labels(2, 2, 2)
    usual, loud = (solve(Problem(H, groups, power=power(10.0**e))) for e in (6, exponent))
    assert loud.min_sinr_db - usual.min_sinr_db == pytest.approx(10 * exponent - 60, abs=0.01)


@pytest.mark.parametrize("exponent", [12, 18])
def test_very_high_targets_need_the_power_of_high_ones_scaled_up(exponent):
    H, groups = gaussian(3, 6, 16), labels(2, 2, 2)
    usual, high = (minimize_power(QosProblem(H, groups, targets=10.0**e)) for e in (6, exponent))
    assert db(high.power / usual.power) == pytest.approx(10 * exponent - 60, abs=0.01)


@given(
    st.integers(0, 999),
    st.integers(1, 12),
    st.integers(1, 12),
    st.integers(1, 4),
    st.integers(-12, 24),
)
def test_fast_never_loses_to_rzf(seed, users, antennas, count, exponent):
    problem = Problem(
        gaussian(seed, users, antennas), np.arange(users) % count, power=10.0**exponent
    )
    assert solve(problem).objective >= solve(problem, "rzf").objective * (1 - 1e-6)


@pytest.mark.parametrize("seconds", [1e-9, 1e-3, 1e-2])
def test_a_search_that_is_cut_short_is_no_worse_than_rzf(seconds):
    problem = Problem(gaussian(0, 250, 256), np.arange(250) % 10, power=10)
    assert solve(problem, time_limit=seconds).objective >= solve(problem, "rzf").objective * (
        1 - 1e-9
    )


@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize("share", [0.5, 0.8, 0.9])
def test_least_power_on_a_tiny_overloaded_array_finds_the_thorough_answer(count, share):
    H, groups = draw_channels("cell", 12, 2, seed=619), np.arange(12) % count
    most = solve(Problem(H, groups, power=1e9, noise=1e-13), effort="thorough").objective
    problem = QosProblem(H, groups, targets=share * most, noise=1e-13)
    assert (
        db(minimize_power(problem).power / minimize_power(problem, effort="thorough").power) < 0.1
    )
