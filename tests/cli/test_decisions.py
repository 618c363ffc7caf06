"""`schedule`, `admit` and `solve --select-antennas`."""

import json
import os
import signal
import subprocess
import sys

import numpy as np
import oracles
import pytest
from helpers import gaussian, hearing_ctrl_c, labels, refused, run

import faircast

H, OTHERS = gaussian(0, 6, 4), gaussian(1, 2, 4)
COMMANDS = ["schedule", "admit --targets 3", "solve --select-antennas 3"]


@pytest.fixture(autouse=True)
def files(here):
    np.savez("h.npz", H=H, G=OTHERS, groups=labels(2, 2, 2))
    np.savez("same.npz", H=[[1j], [1j], [1j]], groups=["$a", "=b", "c\x1b"])
    np.savez("apart.npz", H=np.diag([1j, 2, 3]), groups=[0, 1, 2])


def printed(command):
    result = run(f"{command} --json --out r.mat")
    assert (result.exit_code, result.stderr) == (0, ""), result.output
    return json.loads(result.stdout), faircast.load_solution("r.mat")


def test_groups_with_one_channel_take_turns_by_demand():
    fields, plan = printed("schedule same.npz --power 255 --demands 1,2,5")
    np.testing.assert_allclose(fields["rates"], [1, 2, 5])
    np.testing.assert_allclose(plan.shares, [5 / 8, 2 / 8, 1 / 8])
    assert fields["sending"] == np.eye(3, dtype=bool)[::-1].tolist()


def test_a_schedules_report():
    lines = [" ".join(n.split()) for n in run("schedule same.npz --power 63").stdout.splitlines()]
    at_once = np.log2(1 + 21 / 43)
    assert "=b 1 33.33% 2.000" in lines and "Worst rate: 2.000 bit/s/Hz" in lines
    assert sum(line.endswith(" 33.33% c\\x1b") for line in lines) == 1
    (gain,) = [float(line.split()[1]) for line in lines if line.startswith("Gain:")]
    assert gain == pytest.approx(2 / at_once, rel=1e-3)


@pytest.mark.parametrize(("slots", "count"), [("1", 1), ("2", 2), ("auto", 3)])
def test_equal_slots(slots, count):
    fields, _ = printed(f"schedule same.npz --power 63 --slots {slots}")
    np.testing.assert_allclose(fields["shares"], np.full(count, 1 / count))


def test_a_dropped_group_takes_its_demand_with_it():
    np.save("gap.npy", [[1j], [0], [1j]])
    result = run("schedule gap.npy --groups 3 --power 15 --demands 1,9,3 --drop-unusable --json")
    fields = json.loads(result.stdout)
    np.testing.assert_allclose(fields["rates"], [1, 3])
    assert fields["file_users"] == [0, 2]


def test_admit_serves_the_cheapest_and_names_the_rest_as_in_the_file():
    fields, _ = printed("admit apart.npz --targets 36 --power 14")
    assert fields["admitted"] == [False, True, True] and fields["power"] == pytest.approx(9 + 4)
    report = run("admit apart.npz --targets 36 --power 5 --users 1:3").stdout
    assert "1 of 2 users, with a power of 4\n" in report and "Not served:  user 1\n" in report


def test_an_infeasible_report_points_to_admit():
    result = run("min-power apart.npz --targets 36 --power 14")
    assert result.exit_code == 3 and "faircast admit" in result.stdout


def test_one_user_gets_its_strongest_antennas():
    np.save("one.npy", [[1, 4j, 2, 3]])
    command = "solve one.npy --groups 1 --power 4 --select-antennas 2"
    fields, saved = printed(command)
    assert fields["selected"] == saved.selected.tolist() == [1, 3]
    assert fields["objective"] == pytest.approx(100)
    assert "2 of 4 antennas, counted from 0: 1 and 3" in run(command).stdout


def test_too_few_antennas_to_reach_everyone_is_no_answer(here):
    result = run("solve apart.npz --power 1 --select-antennas 2 --plot p.png")
    assert result.exit_code == 3 and "reaches every user" in result.stdout
    assert "was not written" in result.stderr and not (here / "p.png").exists()


@pytest.mark.parametrize("command", COMMANDS)
def test_the_networks_model_reaches_each_decision(command):
    model = "--antenna-power 5 --protect G --interference-limit 0.1 --beams-per-group 2"
    model += " --sites 2 --serving 0+1,0+1,1"
    fields, result = printed(f"{command} h.npz --variable H {model}")
    beams = result.beamformers.reshape(-1, 4, 3, 2)
    heard = (np.abs(np.einsum("ra,sagb->srgb", OTHERS, beams)) ** 2).sum(axis=(2, 3))
    np.testing.assert_allclose(np.reshape(fields["interference"], heard.shape), heard)
    assert 0 < heard.max() <= 0.1 and (np.abs(beams) ** 2).sum(axis=(2, 3)).max() <= 5
    assert not beams[:, :2, 2].any()
    assert "Protected:" in run(f"{command} h.npz --variable H {model}").stdout


@pytest.mark.parametrize("command", COMMANDS)
def test_sinrs_are_those_of_the_chosen_item_under_the_error(command):
    np.save("batch.npy", [2 * H, H])
    command += " batch.npy --axes batch,users,antennas --groups 3 --power 10 --error-variance 0.1"
    _, result = printed(f"{command} --item 1")
    fields = json.loads(run(f"{command} --json --out all.mat --plot all.png").stdout)
    assert fields["batch_shape"] == [2] and len(fields["status"]) == 2
    np.testing.assert_array_equal(faircast.load_solution("all.mat")[1].sinr, result.sinr)
    assert "Over the items" in run(command).stdout
    for beams, sinr in zip(
        result.beamformers.reshape(-1, 4, 3), result.sinr.reshape(-1, 6), strict=True
    ):
        noise = 1 + 0.1 * np.linalg.norm(beams) ** 2
        np.testing.assert_allclose(sinr, oracles.sinr(H, labels(2, 2, 2), beams, noise))


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("schedule", ["one slot for all", "Gain in slot 2", "$a"]),
        ("admit --targets 3", ["admitted", "not served", "c\\x1b"]),
        ("admit --targets 90dB", ["not served"]),
        ("solve --select-antennas 1", ["selected", "Antenna"]),
    ],
)
def test_the_figure_shows_the_decision(here, command, words):
    result = run(f"{command} same.npz --power 63 --plot p.svg --array linear")
    assert (result.exit_code, result.stderr) == (0, "")
    figure = (here / "p.svg").read_text()
    assert [word for word in words if word not in figure] == []


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("schedule --power 1 --slots 4", "--slots is 4, for 3 groups"),
        ("schedule --power 1 --slots 0", "--slots must be a whole number"),
        ("schedule --power 1 --slots two", "--slots must be a number or 'auto'"),
        ("schedule --power 1 --demands 1,0,1", "--demands must be positive"),
        ("schedule --power 1 --demands 3dB", "with no unit"),
        ("schedule --power 1 --demands 1,2", "--demands has 2 values, for 3 groups"),
        ("schedule --power 1 --weights 1,2,3", "as --demands"),
        ("schedule --power 1 --out apart.npz", "apart.npz"),
        ("admit --targets 1", "Give --power, --antenna-power"),
        ("admit --targets 1 --power 1 --workers 0", "--workers"),
        ("solve --power 1 --select-antennas 4", "--select-antennas must be from 1 to 3"),
        ("solve --power 1 --select-antennas 0", "--select-antennas must be from 1 to 3"),
        ("solve --power 1 --select-antennas 2 --method rzf --tight", "--method and --tight"),
        ("solve --power 1 --select-antennas 2 --start r.npz", "Leave out --start"),
    ],
)
def test_bad_input_names_the_flag(command, cause):
    assert cause in refused(f"{command} apart.npz")


def test_a_schedule_is_no_start():
    printed("schedule apart.npz --power 1")
    assert "from schedule" in refused("solve apart.npz --power 1 --start r.mat")


@pytest.mark.skipif(sys.platform == "win32", reason="it needs a pseudo-terminal")
def test_long_work_shows_a_bar_and_ends_on_ctrl_c(here):
    np.save("big.npy", gaussian(0, 300, 256))
    command = "solve big.npy --groups 10 --power 10 --select-antennas 40 --effort thorough"
    screen, terminal = os.openpty()
    with hearing_ctrl_c():
        process = subprocess.Popen(
            [sys.executable, "-m", "faircast", *command.split(), "--workers=1", "--out=r.npz"],
            stderr=terminal,
            env=os.environ | {"TERM": "xterm"},
        )
    os.close(terminal)
    try:
        shown = b""
        while b"candidates" not in shown:
            shown += os.read(screen, 4096)
        process.send_signal(signal.SIGINT)
        while b"Interrupted" not in shown:
            shown += os.read(screen, 4096)
        assert process.wait() == 130 and not (here / "r.npz").exists()
    finally:
        process.kill()
        os.close(screen)


def test_a_bound_that_antenna_selection_cannot_give_is_warned_of(here):
    np.save("h.npy", gaussian(0, 2, 4))
    command = "solve h.npy --groups 2 --power 1 --select-antennas 2"
    assert "--certify has no effect: --select-antennas" in run(f"{command} --certify").stderr
    assert run(command).stderr == run(f"{command} --no-certify").stderr == ""
