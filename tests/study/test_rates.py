"""Studies of `maximize_rate`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import faircast

SYSTEM = {"antennas": 4, "groups": 3, "users_per_group": 1, "power": 10}


def matched(problem):
    return 0.1 * problem.channels.conj().T


def test_every_method_is_graded_by_the_utility(here):
    system = SYSTEM | {"weights": [1, 2, 3], "power": [10, 20]}
    spec = {"job": "maximize_rate", "trials": 2, "system": system}
    trials = faircast.run_study(spec | {"methods": ["fast", "wmmse", matched]}, "out", workers=1)
    found = trials.query("trial == 1 and power == 10").set_index("method")["objective"]
    problem = faircast.Problem(
        faircast.draw_channels("rayleigh", 3, 4, trial=1), [0, 1, 2], power=10
    )
    assert_allclose(found["matched"], np.log2(1 + problem.sinr(matched(problem))) @ [1, 2, 3])
    assert found["fast"] >= 0.999 * found["wmmse"] > found["matched"]
    assert (here / "out" / "utility_vs_power.png").exists()


def test_the_utility_and_splitting_are_swept():
    system = SYSTEM | {"antennas": 2, "utility": ["sum", "min"], "rate_splitting": [False, True]}
    trials = faircast.run_study({"job": "maximize_rate", "trials": 1, "system": system}, workers=1)
    found = trials.set_index(["utility", "rate_splitting"])
    assert (
        found["objective"]["sum", False]
        > found["objective"]["min", True]
        > found["objective"]["min", False]
    )
    assert_allclose(found["min_rate"]["min"], found["objective"]["min"])


@pytest.mark.parametrize(
    ("system", "spec", "cause"),
    [
        ({"utility": "summ"}, {}, "Did you mean 'sum'"),
        ({"weights": [1, 2]}, {}, "weights has 2 values, for 3 groups"),
        ({"users_per_group": 2}, {"methods": ["wmmse"]}, "wmmse"),
        ({}, {"bound": True}, "maximize_rate has no bound"),
        ({"utility": "min"}, {"job": "solve"}, 'utility needs job = "maximize_rate"'),
    ],
)
def test_what_cannot_work_is_refused_first(system, spec, cause):
    with pytest.raises(faircast.InputError, match=cause):
        faircast.run_study({"job": "maximize_rate", "system": SYSTEM | system} | spec, workers=1)


def loud(problem):
    return 100 * problem.channels.conj().T


def test_own_beams_over_the_limit_are_marked():
    spec = {"job": "maximize_rate", "trials": 1, "system": SYSTEM, "methods": [matched, loud]}
    trials = faircast.run_study(spec, workers=1).set_index("method")
    assert trials["status"].to_dict() == {"matched": "converged", "loud": "scaled_down"}
    assert "times the power allowed" in trials["reason"]["loud"]
    assert trials["reason"]["loud"].startswith("loud used")
