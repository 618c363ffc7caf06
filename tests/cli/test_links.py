"""Reports and figures of bands, receive antennas and rates."""

import json

import numpy as np
import pytest
from helpers import gaussian, refused, run
from matplotlib.figure import Figure
from numpy.testing import assert_allclose

import faircast
from faircast.plots.solution import draw_band

H, GROUPS = gaussian(0, 7, 2, 4, 5), [0, 0, 1, 1, 2, 2]  # users, receive, antennas, subcarriers
FILE = "h.npy --axes deepmimo --users 0:6 --power 10"


@pytest.fixture(autouse=True)
def stored(here):
    np.save("h.npy", H)


def test_a_bandwidth_turns_rates_into_megabits():
    fields = json.loads(run(f"solve {FILE} --groups 3 --wideband --bandwidth 20MHz --json").stdout)
    worst = np.reshape(fields["sinr"], (3, 2)).min(axis=1)
    assert_allclose(fields["rates_mbit_s"], 20 * np.log2(1 + worst))
    printed = run(f"solve {FILE} --groups 3 --wideband --bandwidth 180kHz").stdout
    assert "Rate (Mbit/s)" in printed and f"{0.18 * np.log2(1 + worst[0]):.4g}" in printed
    batch = run(f"solve {FILE} --groups 3 --bandwidth 1MHz").stdout
    assert "Rate (Mbit/s)" in batch and "pass --wideband" in batch
    assert "such as 20MHz" in refused(f"solve {FILE} --groups 3 --bandwidth 20MW")


@pytest.mark.parametrize(
    "command", ["solve --wideband", "solve", "min-power --wideband --targets 1"]
)
def test_a_loose_bound_is_not_shown_as_a_loss(command):
    printed = run(f"{command} {FILE} --groups 3").stdout
    assert "Proven gap" not in printed and "no measure of a loss" in printed


def test_one_groups_bound_is_the_relaxations():
    assert "Proven gap" in run(f"solve {FILE} --groups 1 --wideband").stdout


def test_the_band_is_drawn_with_each_groups_worst_user():
    problem = faircast.Problem(faircast.Channels(H[:6], "deepmimo"), GROUPS, power=10)
    solution, ax = faircast.solve(problem), Figure().subplots()
    draw_band(problem, solution, ax)
    expected = []
    for user in (2, 3):
        received = H[user, :, :, 4] @ solution.beamformers
        others = received[:, [0, 2]]
        whitened = np.linalg.solve(np.eye(2) + others @ others.conj().T, received[:, 1])
        expected.append(10 * np.log10(np.vdot(received[:, 1], whitened).real))
    assert_allclose(ax.lines[1].get_ydata()[4], min(expected))


@pytest.mark.parametrize(
    "command",
    [
        "solve --error-variance 1%",
        "solve --select-antennas 3",
        "min-power --targets 1",
        "max-rate --rate-splitting --utility min",
        "schedule",
        "admit --targets 3",
    ],
)
def test_every_job_plots_and_saves_a_band(command):
    result = run(f"{command} {FILE} --groups 3 --wideband --plot f.png --out r.mat")
    assert result.exit_code == 0 and "Saved the figure" in result.stdout, result.output
    assert faircast.load_solution("r.mat").beamformers.shape[-2:] == (4, 3)


def test_a_protected_user_is_protected_at_each_antenna_on_each_subcarrier():
    caps = "--protect 6:7 --interference-limit 0.5"
    result = run(f"solve {FILE} --groups 3 --wideband {caps} --out r.npz")
    assert result.exit_code == 0, result.output
    heard = np.abs(H[6].swapaxes(1, 2) @ faircast.load_solution("r.npz").beamformers) ** 2
    assert 0.49 < heard.sum(axis=-1).max() <= 0.5


def test_a_protected_receiver_gets_the_common_beam_too():
    np.save("g.npy", rows := H[:, 0, :, 0])
    caps = "--protect 6:7 --interference-limit 5 --rate-splitting --utility min --out r.npz --json"
    fields = json.loads(run(f"max-rate g.npy --users 0:6 --groups 3 --power 100 {caps}").stdout)
    saved = faircast.load_solution("r.npz")
    beams = np.column_stack([saved.beamformers, saved.common_beamformer])
    assert saved.common_beamformer.any()
    assert_allclose(fields["interference"], [np.linalg.norm(rows[6] @ beams) ** 2])


def test_a_batch_of_rates_drops_users_item_by_item_and_starts_from_itself():
    spoilt = H[:6, 0].transpose(2, 0, 1).copy()
    spoilt[1, 2:4] = 0
    np.save("b.npy", spoilt)
    command = "max-rate b.npy --axes batch,users,antennas --groups 3 --power 10 --drop-unusable"
    command += " --weights 1,2,3 --rate-splitting"
    first = json.loads(run(f"{command} --out r.json --json").stdout)
    assert first["rates"][1][1] == 0
    assert_allclose(first["objective"], np.dot(first["rates"], [1, 2, 3]))
    again = run(f"{command} --start r.json --json")
    assert again.exit_code == 0, again.output
    assert (
        np.array(json.loads(again.stdout)["objective"]) > 0.999 * np.array(first["objective"])
    ).all()


def test_protected_receivers_are_counted_and_capped_whole():
    command = "solve h.npy --axes deepmimo --users 0:4 --power 10 --groups 2 --wideband"
    result = run(f"{command} --protect 5:7 --interference-limit 0.1,0.5 --out r.npz")
    assert "2 protected receivers" in result.stdout, result.output
    heard = np.abs(H[5:].swapaxes(2, 3) @ faircast.load_solution("r.npz").beamformers) ** 2
    first, second = heard.sum(axis=-1).max(axis=(1, 2))
    assert 0.099 < first <= 0.1 < 0.2 < second <= 0.5
