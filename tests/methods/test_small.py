"""Small problems, many groups, and channels whose symmetry makes saddles."""

import copy
from unittest import mock

import numpy as np
import oracles
import pytest
from helpers import db, gaussian
from hypothesis import given
from hypothesis import strategies as st

from faircast import PerAntenna, Problem, solve, solve_batch
from faircast.methods.fast import running

SEEDS = st.integers(0, 10**6)


def mirrored(random, users, antennas):
    angles = np.radians(random.uniform(5, 70, users // 2))
    return np.exp(1j * np.pi * np.outer(np.sin([*angles, *-angles]), np.arange(antennas)))


SYMMETRIC = {
    "signs": lambda random, *shape: random.choice([-1.0, 1.0], shape),
    "real": lambda random, *shape: random.standard_normal(shape),
    "mirrored": mirrored,
}


def test_two_users_of_signs_get_their_two_sets_of_antennas_in_quadrature():
    H = np.random.default_rng(2).choice([-1.0, 1.0], (2, 64))
    alike = (H[0] == H[1]).sum()
    solution = solve(Problem(H, [0, 0], power=PerAntenna(10.0)))
    assert abs(db(solution.objective / (10 * (alike**2 + (64 - alike) ** 2)))) < 0.01


@pytest.mark.parametrize("kind", SYMMETRIC)
@pytest.mark.parametrize(("users", "antennas", "count"), [(2, 64, 1), (4, 16, 2)])
def test_symmetric_channels_end_near_the_thorough_answer(kind, users, antennas, count):
    for seed in range(30):
        H = SYMMETRIC[kind](np.random.default_rng(seed), users, antennas)
        problem = Problem(H, np.arange(users) % count, power=PerAntenna(10.0))
        assert db(solve(problem, effort="thorough").objective / solve(problem).objective) < 0.1


@given(SEEDS, st.integers(1, 12), st.integers(1, 12), st.floats(-3, 5))
def test_one_user_a_group_is_solved_and_proven_by_its_own_multipliers(seed, users, antennas, snr):
    random = np.random.default_rng(seed)
    H = gaussian(seed, users, antennas) * 10 ** random.uniform(-1, 1, (users, 1))
    weights, groups = random.uniform(1, 4, users), random.permutation(users)
    problem = Problem(H, groups, power=10**snr, weights=weights)
    solution = solve(problem)
    costs = np.full(antennas, 10**-snr)
    proven = oracles.certificate(H, groups, weights, solution.multipliers, costs)
    assert -1e-6 < db(proven / solution.objective) < 0.01
    assert solve(problem, certify=True).status == "optimal"
    assert solve(problem, start=solution).objective >= solution.objective * (1 - 1e-9)


@pytest.mark.parametrize("shape", [(32, 64), (24, 16)])
def test_many_pairs_of_twins_reach_the_unicast_optimum(shape):
    H = gaussian(0, shape[0] // 2, shape[1])
    solution = solve(Problem(np.repeat(H, 2, axis=0), np.arange(shape[0]) // 2, power=100))
    assert 0 <= db(oracles.unicast_optimum(H, 100) / solution.objective) < 0.01


@given(SEEDS, st.integers(1, 40), st.integers(1, 40), st.integers(1, 9))
def test_a_solve_a_batch_and_the_problem_agree_to_the_last_bit(seed, users, antennas, count):
    H, groups = gaussian(seed, users, antennas), np.arange(users) % count
    model = {"power": 7.0, "noise": np.linspace(1, 2, users), "weights": np.linspace(3, 1, users)}
    problem = Problem(H, groups, **model)
    solution = solve(problem)
    assert (problem.sinr(solution.beamformers) == solution.sinr).all()
    assert problem.objective(solution.beamformers) == solution.objective
    assert (solve_batch([H, H], groups, **model).sinr == solution.sinr).all()


def test_a_solve_is_not_changed_by_those_before_or_after_it():
    def answer(draw, antennas=6, groups=(0, 1, 0, 1), **options):
        model = {"power": 1.0 + draw, "noise": 2.0 + draw, "weights": 3.0 + draw}
        return solve(Problem(gaussian(draw, 4, antennas), list(groups), **model), **options)

    first = answer(0)
    kept = copy.deepcopy(first)
    answer(1, seed=5), answer(2, antennas=3), answer(3, groups=range(4)), answer(4)
    for each in (first, answer(0)):
        for name in ("beamformers", "sinr", "multipliers", "history"):
            assert (getattr(each, name) == getattr(kept, name)).all()


@given(SEEDS, st.sampled_from([4, 20]), st.booleans(), st.booleans())
def test_a_workspace_of_other_groups_gives_the_bits_of_a_new_one(seed, antennas, masked, limited):
    random = np.random.default_rng(seed)
    H, power = gaussian(seed, 15, antennas), PerAntenna(1.0) if limited else 10.0
    serving = np.arange(antennas)[:, None] % 2 <= [1, 0, 1] if masked else None

    def answer(groups):
        solution = solve(Problem(H, groups, power=power, serving=serving), certify=True)
        assert solution.sinr == pytest.approx(oracles.sinr(H, groups, solution.beamformers))
        return [*solution.beamformers.flat, solution.upper_bound]

    def last_of(*groupings):
        with mock.patch.object(running, "pool", type(running.pool)()):
            return [answer(each) for each in groupings][-1]

    even, uneven = (random.permutation(np.repeat(range(3), n)) for n in ([5, 5, 5], [8, 1, 6]))
    assert last_of(even, uneven) == last_of(uneven)


@pytest.mark.parametrize("antennas", [9, 40])  # beside the users' span, and in it
@pytest.mark.parametrize("snr_db", [20, 70, 130, 160])
def test_the_history_of_nearly_alike_users_ends_on_what_the_beams_attain(antennas, snr_db):
    for seed in range(10):
        H = gaussian(seed, 7, antennas)
        H[1] = H[0] + 1e-9 * H[1]
        solution = solve(Problem(H, np.arange(7), power=10 ** (snr_db / 10)))
        assert abs(db(solution.objective)) < 0.01 or snr_db == 20  # each hears the other's beam
        assert db(solution.history[-1] / solution.objective) < 1e-3
