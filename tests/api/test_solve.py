import _thread
import threading

import numpy as np
import pytest
from helpers import db, gaussian, hearing_ctrl_c, rayleigh, wait_until

import faircast
from faircast import PSA, InputError, Problem, solve


def test_every_export_loads():
    assert all(getattr(faircast, name).__name__ == name for name in faircast.__all__)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "fats"}, "Did you mean 'fast'"),
        ({"effort": "max"}, "effort"),
        ({"effort": "thorough", "method": "psa"}, "no thorough search"),
        ({"seed": -1}, "seed"),
        ({"time_limit": 0}, "time_limit"),
        ({"certify": "yes"}, "certify"),
        ({"start": np.ones((3, 12))}, r"\(12, 3\)"),
        ({"method": lambda _: np.full((12, 3), np.nan)}, "NaN"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(InputError, match=cause):
        solve(rayleigh(), **options)


def test_a_users_function_is_graded_and_held_to_the_limit():
    problem, beams = rayleigh(), gaussian(0, 12, 3) / 10
    assert solve(problem, lambda _: beams).objective == problem.objective(beams)
    with pytest.warns(UserWarning, match="scaled down"):
        assert solve(problem, lambda _: 100 * beams).power == pytest.approx(10)


def test_a_warm_start_takes_fewer_steps_at_the_same_quality():
    steps, losses = [], []
    for seed in range(10):
        before = rayleigh(seed, 100, (10, 10, 10))
        channels = 0.995 * before.channels + 0.0999 * gaussian(seed + 99, 30, 100)
        after = Problem(channels, before.groups, power=10)
        cold, warm = solve(after), solve(after, start=solve(before))
        steps.append(warm.iterations / cold.iterations)
        losses.append(db(cold.objective / warm.objective))
    assert np.mean(steps) < 0.8 and np.mean(losses) < 0.02


def test_a_start_is_never_made_worse():
    problem = rayleigh(0, 8, (40,))
    best = solve(problem, effort="thorough")
    assert solve(problem, start=best.beamformers).objective >= best.objective * (1 - 1e-9)


@pytest.mark.parametrize(
    "options", [{}, {"effort": "thorough"}, {"method": "psa"}, {"method": "sca"}, {"method": "sdr"}]
)
def test_a_time_limit_returns_feasible_beams(options):
    if options.get("method") in ("sca", "sdr"):
        pytest.importorskip("cvxpy")  # the newest Python may have none yet
    problem = rayleigh(0, 16, (8, 8, 8))
    solution = solve(problem, time_limit=1e-7, **options)
    assert solution.status == "time_limit"
    assert 0 < solution.objective == problem.objective(solution.beamformers)
    assert solution.power <= 10


@pytest.mark.parametrize(
    "job",
    [
        lambda: solve(
            rayleigh(0, 300, (150, 150)), PSA(stop="never", iterations=10**8, start="closed-form")
        ),
        lambda: faircast.upper_bound(rayleigh(0, 300, (100,) * 4), tight=True),
        lambda: faircast.solve_batch(
            np.broadcast_to(gaussian(0, 60, 8), (10**5, 60, 8)), [0] * 60, power=1
        ),
    ],
)
@hearing_ctrl_c()
def test_ctrl_c_stops_the_work(job):
    def working():
        return any(thread.name == "faircast" for thread in threading.enumerate())

    wait_until(lambda: not working())
    threading.Thread(target=lambda: (wait_until(working), _thread.interrupt_main())).start()
    with pytest.raises(KeyboardInterrupt):
        job()
    wait_until(lambda: not working(), 30)
