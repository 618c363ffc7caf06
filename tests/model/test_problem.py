import copy
import pickle

import numpy as np
import oracles
import pytest
from helpers import gaussian, labels

from faircast import GaussianError, InputError, PerAntenna, PerSite, Problem, QosProblem, solve

H, GROUPS = gaussian(0, 6, 4), labels(3, 3)


def with_row(user, value):
    channels = H.copy()
    channels[user] = value
    return channels


def test_sinr_follows_the_definition_with_labels_in_any_order():
    groups, noise, beams = ["b", "a", "c", "a", "b", "b"], np.arange(1.0, 7), gaussian(1, 4, 3)
    problem = Problem(H, groups, power=1, noise=noise, weights=noise[::-1])
    expected = oracles.sinr(H, groups, beams, noise)
    assert list(problem.group_labels) == ["a", "b", "c"]
    np.testing.assert_allclose(problem.sinr(beams), expected)
    assert problem.objective(beams) == pytest.approx((expected / noise[::-1]).min())


def test_columns_are_conjugated():
    h, w = gaussian(0, 4, 1), gaussian(1, 4, 1)
    assert Problem.from_columns(h, [0], power=1).sinr(w)[0] == pytest.approx(
        abs(np.vdot(h, w)) ** 2
    )


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"channels": with_row(4, np.nan)}, "user 4 has NaN"),
        ({"channels": with_row(2, np.inf)}, "user 2 has NaN or infinite"),
        ({"channels": with_row(1, 0)}, "user 1 has an all-zero"),
        ({"channels": H[0]}, "matrix"),
        ({"channels": H.T}, "from_columns"),
        ({"channels": [[1, 2], [3]]}, "channels"),
        ({"groups": [0, 1]}, "2 labels.*6 users"),
        ({"groups": [0, 0, 0, 1, 1, 1.5]}, "user 5"),
        ({"groups": [0, 0, 0, "a", "a", "a"]}, "mixes"),
        ({"power": 0}, "power must be positive"),
        ({"power": "40W"}, "power"),
        ({"power": PerAntenna([1, 2])}, "4 antennas"),
        ({"power": PerSite([0, 1], 1)}, "2 antennas"),
        ({"noise": -94}, "noise.*from_dbm"),
        ({"noise": [1, 1]}, "noise.*6 users"),
        ({"weights": [1, 1, 0, 1, 1, 1]}, "weights.*user 2"),
    ],
)
def test_bad_input_is_named(changes, cause):
    with pytest.raises(InputError, match=cause):
        Problem(**{"channels": H, "groups": GROUPS, "power": 1.0} | changes)


def test_targets_must_be_positive():
    with pytest.raises(InputError, match="targets"):
        QosProblem(H, GROUPS, targets=0)


def test_the_callers_arrays_are_neither_changed_nor_shared():
    channels, groups, noise = H.copy(), GROUPS.copy(), np.ones(6)
    problem = Problem(channels, groups, power=1, noise=noise)
    before = solve(problem, certify=True)
    assert (channels == H).all() and (groups == GROUPS).all() and (noise == 1).all()
    channels[:], groups[:], noise[:] = 1, 0, 2
    assert solve(problem, certify=True).objective == before.objective


def test_a_problem_is_immutable():
    problem = Problem(H, GROUPS, power=1)
    with pytest.raises(AttributeError):
        problem.power = 2
    with pytest.raises(ValueError, match="read-only"):
        problem.channels[0] = 1


def test_work_that_cannot_fit_is_refused_before_allocating():
    huge = np.broadcast_to(1.0, (10**6, 10**6))
    with pytest.raises(InputError, match="GB of memory"):
        Problem(huge, np.arange(10**6) % 2, power=1)


@pytest.mark.parametrize("copied", [lambda each: pickle.loads(pickle.dumps(each)), copy.deepcopy])
def test_a_copy_is_as_read_only_as_the_original(copied):
    models = {"power": PerAntenna([1, 2]), "error": GaussianError([0.1, 0.2]), "weights": [1, 2]}
    problem = copied(Problem(np.eye(2), [0, 1], **models, serving=np.eye(2, dtype=bool)))
    arrays = [problem.channels, problem.noise, problem.weights, problem.groups, problem.serving]
    assert not any(
        a.flags.writeable for a in [*arrays, problem.power.watts, problem.error.variance]
    )
