"""Errors, serving sites, protected receivers and two beams, from the command line."""

import json

import numpy as np
import oracles
import pytest
import scipy.io
from helpers import db, gaussian, labels, refused, run

import faircast

H, GROUPS, OTHERS = gaussian(0, 6, 8), labels(2, 2, 2), gaussian(1, 2, 8)
VARIANCES = np.random.default_rng(2).uniform(0, 0.2, (6, 8))
SITES = np.array([[1, 0, 1], [0, 1, 1]], bool)
MASK = np.repeat(SITES, 4, axis=0)
SOLVE = "solve h.npz --variable H --power 10"


@pytest.fixture(autouse=True)
def files(here):
    arrays = {"H": H, "G": OTHERS, "V": VARIANCES, "v": VARIANCES[:, 0], "groups": GROUPS}
    np.savez("h.npz", **arrays, mask=MASK, by_site=SITES, caps=[0.01, 0.02], bad=-VARIANCES[:, 0])


def solved(command, status=0):
    result = run(f"{command} --out w.npz --json")
    assert result.exit_code == status, result.output
    return faircast.load_solution("w.npz"), json.loads(result.stdout)


def heard(rows, beams):
    return (np.abs(rows @ beams.reshape(len(beams), -1)) ** 2).sum(axis=1)


def gaussian_sinr(channels, groups, beams, variances):
    beams = beams.reshape(*beams.shape[:2], -1)
    powers = (np.abs(np.tensordot(channels, beams, 1)) ** 2).sum(axis=2)
    own = powers[np.arange(len(groups)), groups]
    leak = np.broadcast_to(variances, channels.shape) @ (np.abs(beams) ** 2).sum(axis=(1, 2))
    return own / (powers.sum(axis=1) - own + leak + 1)


@pytest.mark.parametrize(
    ("size", "variances"),
    [
        ("0", 0),
        ("0.1", 0.1),
        ("1%", 0.01 * np.abs(H) ** 2),
        ("-20dB", 0.01 * np.abs(H) ** 2),
        ("0,1,2,3,4,5", np.arange(6)[:, None]),
        ("v", VARIANCES[:, :1]),
        ("V --beams-per-group 2", VARIANCES),
    ],
)
def test_each_form_of_variance(size, variances):
    result, printed = solved(f"{SOLVE} --error-variance {size}")
    np.testing.assert_allclose(result.sinr, gaussian_sinr(H, GROUPS, result.beamformers, variances))
    assert printed["channel_error"] == "gaussian"


@pytest.mark.parametrize("size", ["20%", "-13.9794001dB", "1", "r"])
def test_each_form_of_radius(size):
    np.savez("one.npz", H=[[3, 4j]], r=1.0)
    command = f"solve one.npz --groups 1 --power 2 --error-radius {size}"
    assert solved(command)[0].objective == pytest.approx(2 * (5 - 1) ** 2, rel=1e-4)
    assert "bounded channel error" in run(command).stdout


@pytest.mark.parametrize("size", ["V", "v", "four", "1,2,3,4"])
def test_variances_follow_their_users_through_selecting_and_dropping(size):
    channels, variances = H.copy(), VARIANCES.copy()
    channels[1] = variances[1] = np.nan
    np.savez("h.npz", H=channels, V=variances, v=variances[:, 0], four=[1, np.nan, 3, 4])
    command = f"{SOLVE} --users 5,1,0,3 --groups 2 --drop-unusable --error-variance {size}"
    result, kept = solved(command)[0], [5, 0, 3]
    wanted = {"V": variances[kept], "v": variances[kept, :1]}.get(size, [[1], [3], [4]])
    np.testing.assert_allclose(
        result.sinr, gaussian_sinr(H[kept], [0, 1, 1], result.beamformers, wanted)
    )


@pytest.mark.parametrize("size", ["flat", "blocks"])
def test_variances_of_a_file_with_a_groups_axis(size):
    own = VARIANCES[:, :1]
    np.savez("h.npz", H=H.reshape(3, 2, 8), flat=own, blocks=own.reshape(3, 2))
    result, _ = solved(f"{SOLVE} --axes groups,users,antennas --error-variance {size}")
    np.testing.assert_allclose(result.sinr, gaussian_sinr(H, GROUPS, result.beamformers, own))


def test_variances_that_could_be_read_two_ways_are_refused():
    np.savez("h.npz", H=gaussian(0, 4, 4, 4), V=np.ones((4, 4)))
    flags = "--axes batch,users,antennas --groups 2 --error-variance V"
    assert "in several ways" in refused(f"{SOLVE} {flags}")


@pytest.mark.parametrize("flags", ["0,1,0+1 --sites 2", "mask", "by_site --site-sizes 4,4"])
def test_each_form_of_serving(flags):
    result, printed = solved(f"{SOLVE} --serving {flags}")
    assert (result.beamformers != 0).tolist() == printed["serving"] == MASK.tolist()


@pytest.mark.parametrize("flags", ["mask --users 2:6", "0,1,0+1 --sites 2 --drop-unusable"])
def test_a_group_that_is_not_solved_takes_its_column_along(flags):
    np.savez("h.npz", H=H * (GROUPS > 0)[:, None], groups=GROUPS, mask=MASK)
    assert ((solved(f"{SOLVE} --serving {flags}")[0].beamformers != 0) == MASK[:, 1:]).all()


@pytest.mark.parametrize(
    ("flags", "rows", "caps"),
    [
        ("G --interference-limit 10mW --noise 1W", OTHERS, [0.01, 0.01]),
        ("G --interference-limit caps", OTHERS, [0.01, 0.02]),
        ("4:6 --users 0:4 --interference-limit 0,-20dB", H[4:], [0, 0.01]),
    ],
)
def test_each_form_of_protection(flags, rows, caps):
    result, printed = solved(f"{SOLVE} --protect {flags}")
    received = heard(rows, result.beamformers)
    np.testing.assert_allclose(received, caps, rtol=0.05, atol=1e-20)
    np.testing.assert_allclose(printed["interference"], received, atol=1e-20)
    assert (received <= np.add(caps, 1e-20)).all()


@pytest.mark.parametrize("receivers", [1, 2, 8])
def test_variables_are_turned_and_conjugated_with_the_channels(receivers):
    others = gaussian(3, receivers, 8)
    arrays = {"H": H.conj().T, "G": others.conj().T, "V": VARIANCES.T, "S": MASK}
    scipy.io.savemat("h.mat", arrays | {"groups": GROUPS})
    result, _ = solved(
        "solve h.mat --variable H --conjugate --power 10 --error-variance V --serving S "
        "--protect G --interference-limit 0.1 --beams-per-group 2"
    )
    beams = result.beamformers
    np.testing.assert_allclose(result.sinr, gaussian_sinr(H, GROUPS, beams, VARIANCES))
    assert 0.09 < heard(others, beams).max() <= 0.1 and not beams[~MASK].any()


@pytest.mark.parametrize("protect", ["G", "fixed", "6:8"])
def test_each_item_of_a_batch_has_its_own_users_variances_and_receivers(protect):
    channels, others = gaussian(4, 3, 8, 2, 4), gaussian(5, 3, 2, 2, 4)
    variances = np.random.default_rng(6).uniform(0, 0.1, (3, 8, 2))  # one for each site
    channels[1, :2], variances[1, :2] = 0, np.nan
    np.savez("b.npz", H=channels, G=others, fixed=others[0], V=variances)
    command = (
        "solve b.npz --variable H --axes batch,users,sites,antennas --users 0:6 --groups 3 "
        "--site-power 5 --drop-unusable --error-variance V --serving 0,1,0+1 --beams-per-group 2 "
        f"--protect {protect} --interference-limit 0.05"
    )
    batch, _ = solved(command)
    rows = {"G": others, "fixed": others[[0, 0, 0]], "6:8": channels[:, 6:]}[protect]
    for item, beams in enumerate(batch.beamformers):
        kept = slice(2 * (item == 1), 6)
        own = channels[item].reshape(8, 8)[kept], GROUPS[kept]
        wanted = gaussian_sinr(*own, beams, variances[item].repeat(4, axis=1)[kept])
        np.testing.assert_allclose(batch.sinr[item, kept], wanted)
        assert 0.045 < heard(rows[item].reshape(2, 8), beams).max() <= 0.05
        assert not beams[~MASK].any()
    assert run(f"{command} --start w.npz --plot b.svg").exit_code == 0
    assert solved(f"{command} --item 2")[0].objective == pytest.approx(batch.objective[2])


def test_a_batch_takes_a_share_of_each_items_own_channels():
    channels = gaussian(7, 4, 4, 4)
    channels[3, 0] = np.nan
    np.save("b.npy", channels)
    batch, _ = solved(
        "solve b.npy --axes batch,users,antennas --groups 2 --power 10 --error-variance 5%"
    )
    for rows, beams, sinr in zip(channels[:3], batch.beamformers, batch.sinr, strict=False):
        np.testing.assert_allclose(
            sinr, gaussian_sinr(rows, labels(2, 2), beams, 0.05 * np.abs(rows) ** 2)
        )
    assert list(batch.errors) == [(3,)]


def test_least_power_keeps_within_limits_or_proves_that_it_cannot():
    np.save("d.npy", np.diag([1, 2 + 0j]))
    command = "min-power d.npy --groups 2 --targets 4"
    assert solved(f"{command} --antenna-power 4.1")[0].power == pytest.approx(5, rel=1e-3)
    result, _ = solved(f"{command} --antenna-power 2", status=3)
    assert result.status == "infeasible" and result.shortfall_db == pytest.approx(db(2), abs=0.01)
    assert "--power" in refused(f"{command} --protect G --interference-limit 1")
    assert "within the limits" in run(f"{command} --power 4").stdout


def test_least_power_takes_every_model():
    result, _ = solved(
        "min-power h.npz --variable H --targets 0.5 --power 100 --error-variance 1% --serving mask "
        "--protect G --interference-limit 0.5 --beams-per-group 2"
    )
    beams = result.beamformers
    assert gaussian_sinr(H, GROUPS, beams, 0.01 * np.abs(H) ** 2).min() == pytest.approx(0.5)
    assert heard(OTHERS, beams).max() <= 0.5 and not beams[~MASK].any()


def test_the_report_describes_the_model_and_adds_a_groups_two_beams():
    command = f"{SOLVE} --beams-per-group 2 --serving mask --protect G --interference-limit 1"
    report, beams = run(command).stdout, solved(command)[0].beamformers
    parts = ("Alamouti", "4 to 8 of the antennas", "2 protected receivers", "Bound:       tight")
    assert all(part in report for part in parts), report
    powers = [
        float(line.split()[-1])
        for line in report.splitlines()
        if line.startswith("  ") and "Group" not in line
    ]
    np.testing.assert_allclose(powers, (np.abs(beams) ** 2).sum(axis=(0, 2)), rtol=1e-3)


def test_a_second_beam_is_suggested_with_its_true_gain():
    """Users at the six poles of the Bloch sphere: two beams give 1/2, and one (1 − 1/√3) / 2."""
    poles = np.array([[2**0.5, 0], [0, 2**0.5], [1, 1], [1, -1], [1, 1j], [1, -1j]]) / 2**0.5
    np.save("p.npy", poles)
    np.save("b.npy", [poles] * 3)
    command, gain = "--groups 1 --power 1", -db(1 - 3**-0.5)
    for words in ("p.npy", "b.npy --axes batch,users,antennas"):
        said = run(f"solve {words} {command}").stdout.partition("second beam a group gains ")[2]
        assert float(said.split()[0]) == pytest.approx(gain, abs=0.02)
    assert "second beam" not in run(f"solve p.npy {command} --beams-per-group 2").stdout
    assert "second beam" not in run(f"solve p.npy {command} --users 0:2").stdout


def test_a_saved_result_is_a_start():
    first, _ = solved(SOLVE)
    for beams in (1, 2):
        printed = run(f"{SOLVE} --start w.npz --beams-per-group {beams} --json --out {beams}.csv")
        problem = faircast.Problem(H, GROUPS, power=10, beams_per_group=beams)
        wanted = faircast.solve(problem, start=first, certify=True)
        assert json.loads(printed.stdout)["sinr"] == wanted.sinr.tolist()
    assert "--beams-per-group 2" in refused(f"{SOLVE} --start 2.csv")
    fewer = faircast.Problem(H, [0, 0, 0, 1, 1, 1], power=10)
    wanted = faircast.solve(fewer, start=faircast.load_solution("1.csv"), certify=True)
    printed = run(f"{SOLVE} --groups 2 --start 1.csv --json")
    assert json.loads(printed.stdout)["sinr"] == wanted.sinr.tolist()
    faircast.solve(faircast.Problem(H, [7, 7, 7, 8, 8, 8], power=10)).save("other.npz")
    assert "groups 7 and 8, not 0, 1 and 2" in refused(f"{SOLVE} --start other.npz")
    least = solved("min-power h.npz --variable H --targets 1 --start 1.csv")[0]
    assert oracles.sinr(H, GROUPS, least.beamformers).min() == pytest.approx(1)


@pytest.mark.parametrize(
    ("flags", "causes"),
    [
        ("--beams-per-group 3", ["--beams-per-group must be 1 or 2", "Alamouti"]),
        ("--error-variance 1% --error-radius 1%", ["only one", "--error-radius"]),
        (
            "--error-radius 1% --beams-per-group 2",
            ["--error-radius cannot go with --beams-per-group 2"],
        ),
        ("--error-radius 100%", ["--error-radius", "as large as the channel"]),
        ("--error-radius 9", ["--error-radius", "as large as the channel"]),
        ("--error-radius V", ["--error-radius", "V (6, 8) does not fit"]),
        ("--error-variance -1", ["--error-variance", "-20dB"]),
        ("--error-variance 3dBm", ["--error-variance", "'3dBm'"]),
        ("--error-variance 1,2", ["2 values", "6 users"]),
        ("--error-variance 1%,2,2,2,2,2", ["every value"]),
        ("--error-variance bad --users 2:6", ["--error-variance", "for user 2"]),
        ("--error-variance W", ["--error-variance", "unknown variable 'W'"]),
        ("--error-variance G", ["--error-variance", "complex"]),
        ("--error-variance 1% --method rzf", ["'rzf' cannot honour"]),
        ("--serving 0,1,1", ["--serving needs --sites"]),
        ("--serving 0,1 --sites 2", ["2 groups", "3"]),
        ("--serving 0,1,2 --sites 2", ["site 2"]),
        ("--serving by_site", ["--serving", "(2, 3)", "--sites"]),
        ("--protect G", ["--interference-limit"]),
        ("--protect 4:6 --interference-limit 1", ["user 4 is served too"]),
        ("--protect 4:9 --interference-limit 1", ["--protect", "past the 6 users"]),
        ("--protect v --interference-limit 1", ["--protect", "8 antennas"]),
        ("--protect G --interference-limit 1,2,3", ["3 values", "2 receivers"]),
        ("--protect G --interference-limit -100", ["-100dBm"]),
    ],
)
def test_a_bad_model_is_refused_before_solving(flags, causes, monkeypatch):
    monkeypatch.setattr("faircast.api.solve.Solver.solve", pytest.fail)
    message = refused(f"{SOLVE} {flags}")
    assert all(cause in message for cause in causes), message


@pytest.mark.parametrize(
    "command", ["solve --power 1", "schedule --power 1", "min-power --targets 1"]
)
def test_a_radius_that_no_beam_survives_is_explained(command):
    np.save("apart.npy", np.eye(2))  # one beam gives each at most 71% of its norm
    output = run(f"{command} apart.npy --groups 1 --error-radius 80%").output
    assert "Lower --error-radius" in " ".join(output.split()) and "Shortfall" not in output
