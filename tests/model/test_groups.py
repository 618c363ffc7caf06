"""Values that are given for each group."""

import numpy as np
import pytest
from helpers import gaussian

from faircast import InputError, Problem, QosProblem, minimize_power, run_batch, solve_batch
from faircast.api.description import Description

GAINS, GROUPS = np.array([1.0, 2, 3, 4]), list("baab")


def test_they_follow_the_sorted_labels():
    H = np.diag(GAINS**0.5)
    assert Problem(H, GROUPS, power=1, weights=[[5], [7]]).weights.tolist() == [7, 5, 5, 7]
    power = minimize_power(QosProblem(H, GROUPS, targets=[5, 7])).power
    assert power == pytest.approx(([7, 5, 5, 7] / GAINS).sum(), rel=1e-3)


def test_as_many_as_there_are_users_are_the_users():
    assert Problem(np.eye(2), [1, 0], power=1, weights=[5, 7]).weights.tolist() == [5, 7]
    with pytest.raises(InputError, match=r"4 users in 2 groups.*each user or each group"):
        Problem(np.eye(4), GROUPS, power=1, weights=[1, 2, 3])


def test_a_batch_takes_them_for_each_item():
    H, values = gaussian(0, 3, 4, 6), np.arange(1.0, 7).reshape(3, 2)
    batch = solve_batch(H, GROUPS, power=1, weights=values)
    np.testing.assert_allclose(batch.objective, (batch.sinr / values[:, [1, 0, 0, 1]]).min(axis=1))
    assert (run_batch("admit", H, GROUPS, targets=[5, 7], limits=1).targets == [7, 5, 5, 7]).all()


def test_an_ambiguous_column_is_called_by_its_own_axis():
    with pytest.warns(UserWarning, match="that many groups and that many items"):
        Description(
            "maximize_rate", np.ones((3, 6, 4)), [0, 0, 1, 1, 2, 2], {"min_rates": [[0], [1], [2]]}
        )
