"""The optimum's gradient in the channels, against closed forms and finite differences."""

import numpy as np
import pytest
from helpers import gaussian, labels

from faircast import (
    BoundedError,
    Channels,
    GainFloor,
    GaussianError,
    InputError,
    InterferenceLimit,
    PerAntenna,
    PhaseShifters,
    Problem,
    QosProblem,
    Surface,
    channel_gradient,
    maximize,
    maximize_rate,
    minimize_power,
    solve,
)

H, GROUPS = gaussian(0, 9, 8), labels(3, 2, 4)
BAND = np.ascontiguousarray(gaussian(5, 9 * 4 * 2, 8).reshape(9, 4, 2, 8))
LIMIT, FLOOR = InterferenceLimit(gaussian(1, 2, 8), [0.1, 0]), GainFloor(gaussian(3, 2, 8), 15)
MODELS = {
    "plain": (H, {}),
    "per antenna": (H, {"power": PerAntenna(2)}),
    "interference limit": (H, {"power": [10, LIMIT]}),
    "mask and error": (
        H,
        {"serving": np.arange(8)[:, None] != np.arange(3), "error": GaussianError(0.02)},
    ),
    "two beams": (H, {"beams_per_group": 2}),
    "floor": (H, {"floor": FLOOR, "extra_beams": 1}),
    "receive antennas": (BAND[:, :1], {}),
    "band": (BAND[:, :, :1], {"noise": np.linspace(1, 2, 36).reshape(9, 4)}),
    "streams": (BAND[:, :1], {"streams": 2}),
    "sub-bands": (BAND, {"subbands": 2, "error": GaussianError(0.02)}),
    "surface": (H, {"surface": Surface(gaussian(6, 6, 8), 0.3 * gaussian(7, 9, 6))}),
    "phase shifters": (H, {"array": PhaseShifters(4)}),
}


def as_given(array):
    return array if array.ndim == 2 else Channels(array, "users,subcarriers,receive,antennas")


def fair(array, options, **call):
    problem = Problem(as_given(array), GROUPS, **{"power": 10, **options})
    return problem, solve(problem, **call)


def cheapest(array, options, **call):
    options = {"limits" if name == "power" else name: each for name, each in options.items()}
    problem = QosProblem(as_given(array), GROUPS, targets=1.5, **options)
    return problem, minimize_power(problem, **call)


def fastest(array, options, **call):
    problem = Problem(as_given(array), GROUPS, **{"power": 10, **options})
    return problem, maximize_rate(problem, **call)


def most_efficient(array, options, **call):
    problem = Problem(as_given(array), GROUPS, **{"power": 10, **options})
    return problem, maximize(problem, lambda s: s.rates.sum(-1) / (s.power + 5), **call)


def ratio_to_differences(job, array, options, effort="normal", **call):
    """At the normal effort, a warm start stays with its local optimum."""
    problem, found = job(array, options, **call)
    gradient = channel_gradient(problem, found)
    assert gradient.shape == array.shape
    across = gaussian(2, array.size, 1).reshape(array.shape)
    step = 0.06 * (gradient / np.linalg.norm(gradient) + across / np.linalg.norm(across))
    up, down = (
        job(array + each, options, start=found, effort=effort, **call)[1] for each in (step, -step)
    )
    value = "power" if job is cheapest else "objective"
    return 2 * np.vdot(gradient, step).real / (getattr(up, value) - getattr(down, value))


def test_one_user_has_the_gradient_of_its_squared_norm():
    problem = Problem(H[:1], [0], power=3, noise=0.5)
    np.testing.assert_allclose(channel_gradient(problem, solve(problem)), 12 * H[:1], rtol=1e-6)


def test_one_user_has_the_closed_forms_of_least_power_and_rate():
    gain = np.vdot(H[0], H[0]).real
    qos, problem = QosProblem(H[:1], [0], targets=4, noise=0.5), Problem(H[:1], [0], power=3)
    least, rate = minimize_power(qos), maximize_rate(problem)
    np.testing.assert_allclose(channel_gradient(qos, least), -4 * H[:1] / gain**2, rtol=1e-4)
    expected = 6 * H[:1] / (1 + 3 * gain) / np.log(2)
    np.testing.assert_allclose(channel_gradient(problem, rate), expected, rtol=1e-4)


@pytest.mark.parametrize("certify", [False, True])
@pytest.mark.parametrize(
    "options",
    [
        {"power": 1e4, "noise": np.linspace(1, 3, 9), "weights": np.linspace(2, 1, 9)},
        *(options for array, options in list(MODELS.values())[:5]),
    ],
)
def test_it_matches_finite_differences_of_the_optimum(options, certify):
    ratio = ratio_to_differences(fair, H, options, "thorough", certify=certify)
    assert ratio == pytest.approx(1, rel=0.02)


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("job", [fair, cheapest, fastest, most_efficient])
def test_every_job_and_model_matches_finite_differences_in_the_median(job, model):
    array, options = MODELS[model]
    if (job, model) in [(most_efficient, "sub-bands"), (fastest, "two beams")]:
        with pytest.raises(InputError, match="cannot honour"):
            job(array, options)
        return
    draws = [np.roll(array, shift, axis=-1)[np.roll(np.arange(9), shift)] for shift in range(3)]
    errors = [abs(ratio_to_differences(job, each, options) - 1) for each in draws]
    assert np.median(errors) < 0.02


@pytest.mark.parametrize(
    "call",
    [
        {"utility": "proportional", "weights": [1, 2, 3]},
        {"utility": "min", "weights": [1, 2, 1]},
        {"utility": "min", "min_rates": [3, 0, 0]},
        {"min_rates": [0, 0, 2.5]},
    ],
)
def test_every_utility_of_the_rates_matches_finite_differences(call):
    assert ratio_to_differences(fastest, H, {}, **call) == pytest.approx(1, rel=0.02)


def test_a_start_that_maximize_cannot_better_has_its_gradient():
    problem, found = most_efficient(H, {}, effort="thorough")
    again = most_efficient(H, {}, start=found)[1]
    expected = channel_gradient(problem, found)
    assert np.linalg.norm(channel_gradient(problem, again) - expected) < 0.03 * np.linalg.norm(
        expected
    )


def test_beams_that_are_not_stationary_get_a_warning():
    problem = Problem(H, GROUPS, power=10)
    for found in (solve(problem, method="mrt"), solve(Problem(H[::-1], GROUPS, power=10))):
        with pytest.warns(UserWarning, match="not a stationary point"):
            channel_gradient(problem, found)


def test_what_it_cannot_differentiate_is_refused():
    problem = Problem(H, GROUPS, power=1)
    with pytest.raises(InputError, match="solution must be"):
        channel_gradient(problem, np.ones((8, 3)))
    with pytest.raises(InputError, match="cannot honour a BoundedError"):
        channel_gradient(Problem(H, GROUPS, power=1, error=BoundedError(0.1)), solve(problem))
    with pytest.raises(InputError, match="rate_splitting"):
        channel_gradient(problem, maximize_rate(problem, rate_splitting=True))
