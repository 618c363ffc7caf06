"""The optimum's gradient in the channels, against a closed form and finite differences."""

import numpy as np
import pytest
from helpers import gaussian, labels

from faircast import (
    BoundedError,
    Channels,
    GaussianError,
    InputError,
    InterferenceLimit,
    PerAntenna,
    Problem,
    channel_gradient,
    solve,
)

H, GROUPS = gaussian(0, 9, 8), labels(3, 2, 4)


def test_one_user_has_the_gradient_of_its_squared_norm():
    problem = Problem(H[:1], [0], power=3, noise=0.5)
    np.testing.assert_allclose(channel_gradient(problem, solve(problem)), 12 * H[:1], rtol=1e-6)


@pytest.mark.parametrize("certify", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"power": 1e4, "noise": np.linspace(1, 3, 9), "weights": np.linspace(2, 1, 9)},
        {"power": PerAntenna(2)},
        {"power": [10, InterferenceLimit(gaussian(1, 2, 8), [0.1, 0])]},
        {"serving": np.arange(8)[:, None] != np.arange(3), "error": GaussianError(0.02)},
        {"beams_per_group": 2},
    ],
)
def test_it_matches_finite_differences_of_the_optimum(options, certify):
    def posed(channels):
        return Problem(channels, GROUPS, **{"power": 10, **options})

    found = solve(posed(H), certify=certify)
    gradient = channel_gradient(posed(H), found)
    across = gaussian(2, 9, 8)
    step = 0.06 * (gradient / np.linalg.norm(gradient) + across / np.linalg.norm(across))
    up, down = (solve(posed(H + each), start=found, effort="thorough") for each in (step, -step))
    slope = (up.objective - down.objective) / 2
    assert np.vdot(gradient, step).real == pytest.approx(slope, rel=0.02)


def test_what_it_cannot_differentiate_is_refused():
    turned = Problem(Channels(H.T, "antennas,users"), GROUPS, power=1)
    with pytest.raises(InputError, match="plain matrix of channels, and not Channels"):
        channel_gradient(turned, solve(turned))
    problem = Problem(H, GROUPS, power=1)
    with pytest.raises(InputError, match="solution must be"):
        channel_gradient(problem, np.ones((8, 3)))
    with pytest.raises(InputError, match="cannot honour a BoundedError"):
        channel_gradient(Problem(H, GROUPS, power=1, error=BoundedError(0.1)), solve(problem))
