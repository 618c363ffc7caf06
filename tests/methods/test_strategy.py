"""The strategy layer: results that stand alone, the better kind of optimum, and deadlines."""

import subprocess
import sys

import numpy as np
import oracles
import pytest
from helpers import db, gaussian, labels
from hypothesis import given, settings
from hypothesis import strategies as st

import faircast
from faircast import Channels, InterferenceLimit, PerAntenna, Problem, QosProblem, Surface, solve
from faircast.methods.fast import running

H, GROUPS = gaussian(3, 8, 8), np.arange(8) % 4
MODELS = [
    {},
    {"power": PerAntenna(100.0)},
    {"error": faircast.GaussianError(0.01)},
    {"surface": Surface(gaussian(4, 32, 8), 0.3 * gaussian(5, 8, 32))},
    {"array": faircast.PhaseShifters(4, bits=2)},
    {"channels": Channels(gaussian(6, 8, 2, 8), "users,receive,antennas")},
]
JOBS = [
    solve,
    lambda problem: solve(problem, start=gaussian(7, 8, 4)),
    lambda problem: solve(problem, certify=True),
    lambda problem: solve(problem, time_limit=1e-9),
    faircast.maximize_rate,
    lambda problem: faircast.maximize_rate(problem, "proportional", min_rates=0.5),
]


def answer(job, model):
    problem = Problem(**{"channels": H, "groups": GROUPS, "power": 1000.0} | MODELS[model])
    return JOBS[job](problem).beamformers.tobytes()


@settings(max_examples=15)
@given(st.lists(st.tuples(st.integers(0, 5), st.integers(0, 5)), min_size=2, max_size=4), st.data())
def test_no_result_depends_on_earlier_calls(calls, data):
    calls += [(job, calls[0][1]) for job, _ in calls]  # these share their workspaces
    alone = {}
    with pytest.MonkeyPatch.context() as patch:
        for call in set(calls):
            patch.setattr(running, "pool", type(running.pool)())
            alone[call] = answer(*call)
    for call in data.draw(st.permutations(calls)):
        assert answer(*call) == alone[call]


def test_the_same_rates_come_three_times_with_a_surface():
    assert answer(4, 3) == answer(4, 3) == answer(4, 3)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("users", "count", "power"), [(1200, 6, 100.0), (900, 3, 10.0)])
def test_overloaded_groups_do_at_least_as_well_as_one_beam_for_all(users, count, power, seed):
    rows = gaussian(seed, users, 32)
    common = solve(Problem(rows, [0] * len(rows), power=power)).beamformers
    groups = np.arange(len(rows)) % count
    alike = oracles.sinr(rows, groups, np.repeat(common, count, axis=1) / count**0.5).min()
    assert solve(Problem(rows, groups, power=power)).objective >= alike


def steering(degrees):
    return np.exp(1j * np.pi * np.outer(np.sin(np.radians(degrees)), np.arange(16)))


@pytest.mark.parametrize("cap", [1e-4, 1e-2])
@pytest.mark.parametrize("degrees", [(-13, -7, 25), (-22, 3, 17)])
def test_the_least_power_under_a_sidelobe_mask_is_the_cone_programs(degrees, cap):
    import cvxpy as cp

    rows, outside = steering(degrees), steering(np.r_[-90:-35, 35:90])
    beams = cp.Variable((16, 3), complex=True)
    heard, constraints = rows @ beams, [cp.norm(outside @ beams / cap**0.5, axis=1) <= 1]
    for k in range(3):
        rest = cp.hstack([heard[k, j] for j in range(3) if j != k] + [1])
        constraints += [cp.real(heard[k, k]) >= 10**0.5 * cp.norm(rest)]
    best = cp.Problem(cp.Minimize(cp.norm(beams, "fro")), constraints).solve(cp.CLARABEL) ** 2
    limits = [100, InterferenceLimit(outside, cap)]
    found = faircast.minimize_power(QosProblem(rows, range(3), targets=10, limits=limits))
    assert found.status == "converged" and abs(db(found.power / best)) < 0.01


@pytest.mark.parametrize("job", [solve, faircast.maximize_rate])
def test_a_start_follows_its_labels_as_groups_come_and_go(job):
    rows, names = gaussian(0, 12, 16), np.array(list("abcd")).repeat(3)
    earlier = job(Problem(rows[:9], names[:9], power=10))
    later = Problem(rows[3:], names[3:], power=10)
    kept = job(Problem(rows[3:9], names[3:9], power=10), start=earlier, time_limit=1e-9)
    assert kept.sinr.min() >= earlier.sinr[3:].min()
    assert db(job(later, start=earlier).objective / job(later).objective) > -0.1


def test_a_time_limit_starts_no_thread(monkeypatch):
    monkeypatch.setattr("threading.Thread", None)
    problem = Problem(gaussian(0, 12, 16), labels(4, 4, 4), power=10)
    assert solve(problem, time_limit=60).objective == solve(problem).objective


def test_compiled_code_sees_its_deadline_by_itself():
    """The search would take a thousand times as long, and no other thread is there to end it."""
    found = solve(Problem(gaussian(0, 6000, 16), np.arange(6000) % 3, power=10), time_limit=1e-3)
    assert found.status == "time_limit"


OVERSIZED = {
    "band": "Problem(Channels(rows(200, 1000, 2, 4), 'users,subcarriers,receive,antennas'), "
    "np.arange(200) // 2, power=1)",
    "RF chains": "Problem(rows(4, 9000), [0, 0, 1, 1], power=1, array=PhaseShifters(9000))",
}


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces the limit")
@pytest.mark.parametrize("problem", OVERSIZED.values(), ids=OVERSIZED)
def test_what_will_not_fit_is_refused_with_an_estimate(problem, monkeypatch):
    monkeypatch.setenv("OPENBLAS_NUM_THREADS", "1")
    code = (
        "import resource; resource.setrlimit(resource.RLIMIT_AS, (2**31, 2**31))\n"
        "import numpy as np; from faircast import *\n"
        "rows = lambda *shape: np.random.default_rng(0).standard_normal(shape)\n"
        f"solve({problem})"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert "InputError" in done.stderr and "GB of memory, and this machine has 2.1" in done.stderr


def test_a_band_on_many_antennas_needs_no_square_of_them(monkeypatch):
    monkeypatch.setattr(np, "eye", None)
    Problem(Channels(gaussian(0, 2, 2, 20_000), "users,subcarriers,antennas"), [0, 1], power=1)


def test_a_misspelt_keyword_is_offered_all_that_the_problem_takes():
    with pytest.raises(
        TypeError, match=r"Did you mean 'noise'\? Choose from power, noise, weights"
    ):
        Problem(H, GROUPS, power=1, noize=1)
