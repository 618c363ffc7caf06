"""`torch_optimum`, against closed forms, `channel_gradient` and PyTorch's own differences."""

import subprocess
import sys

import numpy as np
import pytest
from helpers import gaussian, labels

import faircast as fc

torch = pytest.importorskip("torch", reason="PyTorch is an extra that is not installed")

GROUPS = labels(2, 2, 2)
STACK = gaussian(0, 5 * 6, 8).reshape(5, 6, 8)


def leaf(array, dtype=torch.complex128):
    return torch.tensor(array, dtype=dtype, requires_grad=True)


def test_gradcheck_passes_on_unicast_power_minimisation_which_is_convex():
    def least(channels):
        return fc.torch_optimum(fc.minimize_power, channels, [0, 1], targets=2, effort="thorough")

    channels = leaf(STACK[:2, :2, :3])
    assert torch.autograd.gradcheck(least, channels, eps=1e-2, atol=5e-3, rtol=2e-2)


@pytest.mark.parametrize(
    ("job", "arguments"),
    [
        (fc.solve, {"power": 10}),
        (fc.solve, {"power": 300, "noise": np.linspace(1, 3, 6), "weights": np.linspace(2, 1, 6)}),
        (fc.solve, {"power": fc.PerAntenna(1)}),
        (fc.minimize_power, {"targets": 3}),
        (fc.maximize_rate, {"power": 10}),
    ],
)
def test_the_backward_pass_is_each_items_gradient_times_its_weight(job, arguments):
    channels, weights = leaf(STACK), np.arange(1.0, 6)
    values = fc.torch_optimum(job, channels, GROUPS, **arguments)
    (values * torch.tensor(weights)).sum().backward()
    kind, errors = fc.QosProblem if job is fc.minimize_power else fc.Problem, []
    for item, each in enumerate(STACK):
        found = job(problem := kind(each, GROUPS, **arguments))
        value = found.power if job is fc.minimize_power else found.objective
        assert values[item].item() == pytest.approx(value, rel=1e-6)
        expected = weights[item] * fc.channel_gradient(problem, found)
        slope = np.vdot(channels.grad[item].numpy(), expected).real
        assert slope == pytest.approx(np.vdot(expected, expected).real, rel=0.02)
        errors.append(
            np.linalg.norm(channels.grad[item].numpy() - expected) / np.linalg.norm(expected)
        )
    # The plain problem's gradients use the batch's multipliers as they are, without settling them.
    assert np.median(errors) < 0.04


def test_a_goal_of_ones_own_has_the_closed_form_of_one_user():
    channels = leaf(STACK[:2, :1])
    values = fc.torch_optimum(fc.maximize, channels, [0], power=3, objective=lambda s: s.sinr)
    values.sum().backward()
    np.testing.assert_allclose(channels.grad, 6 * STACK[:2, :1], rtol=1e-2)


def test_axes_in_any_order_get_the_gradient_in_that_order():
    array = STACK[:4].reshape(2, 2, 6, 8)  # items, receive, users, antennas
    channels = leaf(array)
    axes = "batch,receive,users,antennas"
    fc.torch_optimum("solve", channels, GROUPS, axes=axes, power=10).sum().backward()
    problem = fc.Problem(fc.Channels(array[1], "receive,users,antennas"), GROUPS, power=10)
    expected = fc.channel_gradient(problem, fc.solve(problem))[:, 0].swapaxes(0, 1)
    np.testing.assert_allclose(channels.grad[1], expected, atol=1e-3 * np.abs(expected).max())


def test_it_keeps_single_precision_and_takes_one_item():
    channels = leaf(STACK[0, :1], torch.complex64)
    value = fc.torch_optimum(fc.solve, channels.conj(), [0], power=3)
    value.backward()
    assert (value.dtype, value.shape, channels.grad.dtype) == (torch.float32, (), torch.complex64)
    np.testing.assert_allclose(channels.grad.resolve_conj(), 6 * STACK[0, :1], rtol=1e-4)


@pytest.mark.parametrize(
    ("job", "arguments"), [("solve", {"power": 10}), ("minimize_power", {"targets": 3})]
)
def test_an_invalid_or_infeasible_item_spoils_only_itself(job, arguments):
    array = STACK.copy()
    array[1, 0, 0], array[2, 3] = np.nan, 0
    array[3, 2] = array[3, 0]  # in two groups, so the targets cannot be met
    bad = [1, 2] if job == "solve" else [1, 2, 3]
    channels, clean = leaf(array), leaf(STACK)
    values = fc.torch_optimum(job, channels, GROUPS, **arguments)
    values.sum().backward()
    fc.torch_optimum(job, clean, GROUPS, **arguments).sum().backward()
    assert np.flatnonzero(values.isnan()).tolist() == bad
    assert not channels.grad[bad].any()
    np.testing.assert_allclose(channels.grad[[0, 4]], clean.grad[[0, 4]])


def test_bad_input_is_named():
    with pytest.raises(fc.InputError, match="must be a complex tensor"):
        fc.torch_optimum(fc.solve, STACK, GROUPS, power=1)
    with pytest.raises(fc.InputError, match="schedule has no gradient"):
        fc.torch_optimum(fc.schedule, leaf(STACK), GROUPS, power=1)
    with pytest.raises(fc.InputError, match="BoundedError"):
        fc.torch_optimum(fc.solve, leaf(STACK), GROUPS, power=1, error=fc.BoundedError(0.1))


def test_nothing_else_imports_pytorch():
    code = "import sys; from faircast import *; sys.exit('torch' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0
