"""Phase shifters and surfaces in commands: what is saved gives the SINRs that are printed."""

import json

import numpy as np
import pytest
import scipy.io
from helpers import gaussian, refused, run
from numpy.testing import assert_allclose

import faircast

GROUPS, OPTIONS = [0, 0, 1, 1], "--users 1:5 --groups 2 --power 10 --out r.mat"
DIRECT, INCIDENT, REFLECTED = 0.1 * gaussian(0, 2, 5, 3), gaussian(1, 2, 3, 3), gaussian(2, 2, 5, 3)
SURFACE = "--variable H --incident G --reflected R"


def saved(command):
    result = run(command)
    assert result.exit_code == 0 and "Warning" not in result.stderr, result.output
    assert "Proven gap" not in result.stdout
    return faircast.load_solution("r.mat")


def check(found, direct, incident, reflected):
    rows = direct + reflected * found.reflection @ incident
    assert_allclose(
        faircast.Problem(rows[1:], GROUPS, power=10).sinr(found.beamformers), found.sinr
    )


@pytest.mark.parametrize("command", ["solve", "min-power --targets 0.5", "max-rate", "schedule"])
def test_a_result_file_holds_what_the_shifters_need(here, command):
    np.save("h.npy", gaussian(3, 5, 6))
    found = saved(f"{command} h.npy {OPTIONS} --chains 2 --bits 2 --subarrays --plot f.png")
    assert_allclose(found.analog @ found.digital, found.beamformers, atol=1e-12)
    assert_allclose(
        found.analog**4, np.broadcast_to(np.repeat(np.eye(2), 3, 0), found.analog.shape), atol=1e-12
    )


@pytest.mark.parametrize("direct", [DIRECT, 0 * DIRECT])
def test_a_surface_follows_its_users_and_items(here, direct):
    np.savez("s.npz", H=direct, G=INCIDENT, R=REFLECTED)
    command = f"solve s.npz --axes batch,users,antennas {SURFACE} {OPTIONS} --bits 3"
    batch = saved(command)
    check(batch[1], direct[1], INCIDENT[1], REFLECTED[1])
    batch.save("first.npz")
    assert (saved(f"{command} --start first.npz").objective >= batch.objective * (1 - 1e-9)).all()
    check(saved(f"{command} --item 0 --plot f.png"), direct[0], INCIDENT[0], REFLECTED[0])


def test_the_papers_form_of_a_surface_with_as_many_elements_as_antennas(here):
    """Users receive (H' + R' diag(θ) G) W, and the batch comes last."""
    stored = {"H": DIRECT.conj().T, "G": np.moveaxis(INCIDENT, 0, 2), "R": REFLECTED.conj().T}
    scipy.io.savemat("s.mat", stored)
    found = saved(f"solve s.mat --axes antennas,users,batch --conjugate {SURFACE} {OPTIONS}")
    check(found[1], DIRECT[1], INCIDENT[1], REFLECTED[1])


@pytest.mark.parametrize("flat", [False, True])
def test_a_surface_serves_a_band(here, flat):
    incident = INCIDENT[[0, 0]] if flat else INCIDENT
    np.savez("s.npz", H=DIRECT, G=incident[0] if flat else incident, R=REFLECTED)
    found = saved(f"solve s.npz --axes subcarriers,users,antennas {SURFACE} {OPTIONS} --plot f.png")
    rows = (DIRECT + REFLECTED * found.reflection @ incident)[:, 1:]
    band = faircast.Channels(rows, "subcarriers,users,antennas")
    assert_allclose(faircast.Problem(band, GROUPS, power=10).sinr(found.beamformers), found.sinr)


def test_a_dropped_user_takes_its_paths_across_the_band_with_it(here):
    direct = np.stack([DIRECT, DIRECT])
    direct[1, :, 2] = np.nan
    np.savez(
        "s.npz", H=direct, G=np.stack([INCIDENT, INCIDENT]), R=np.stack([REFLECTED, REFLECTED])
    )
    axes = "--axes batch,subcarriers,users,antennas --drop-unusable"
    found = saved(f"solve s.npz {axes} {SURFACE} {OPTIONS}")[1]
    rows = (DIRECT + REFLECTED * found.reflection @ INCIDENT)[:, [1, 3, 4]]
    problem = faircast.Problem(
        faircast.Channels(rows, "subcarriers,users,antennas"), [0, 1, 1], power=10
    )
    assert_allclose(problem.sinr(found.beamformers), found.sinr[[0, 2, 3]])


def test_json_has_the_phases(here):
    fields = json.loads(run("solve --example --chains 3 --subarrays --json").stdout)
    assert np.shape(fields["analog"]["real"]) == (100, 3)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--chains 9", "--chains is 9, and must be from 1 to the 3 antennas"),
        ("--chains 2 --bits 0.5", "--bits must be a whole number"),
        ("--bits 2", "--bits needs --chains or --incident"),
        ("--incident G", "--incident needs --reflected"),
        ("--incident G --reflected G", "--reflected: G (3, 3) does not fit"),
        ("--incident 1 --reflected R", "--incident"),
        ("--incident G --reflected R --chains 2", "cannot go with"),
        ("--incident G --reflected R --error-variance 1%", "not as a share"),
        ("--chains 2 --select-antennas 2", "cannot honour --chains"),
    ],
)
def test_bad_hardware_is_refused_by_its_flag(here, options, words):
    np.savez("s.npz", H=DIRECT[0], G=INCIDENT[0], R=REFLECTED[0])
    assert words in refused(f"solve s.npz --variable H {OPTIONS} {options}")


def test_a_user_without_a_direct_path_still_needs_a_sound_error(here):
    variances = [0.01, 0.01, np.nan, 0.01, 0.01]
    np.savez("s.npz", H=0 * DIRECT[0], G=INCIDENT[0], R=REFLECTED[0], V=variances)
    message = refused(f"solve s.npz {SURFACE} {OPTIONS} --error-variance V")
    assert "V must be finite and not negative, but is nan for user 2" in message


def test_a_surfaces_elements_have_no_receive_antennas(here):
    np.savez("s.npz", H=DIRECT, G=INCIDENT, R=REFLECTED)
    message = refused(f"solve s.npz --axes receive,users,antennas {SURFACE} {OPTIONS}")
    assert "--incident: G (2, 3, 3) has 2 receive antennas for each element" in message


@pytest.mark.parametrize("cause", ["zero", "nan", "dark"])
def test_a_user_whom_no_path_reaches_is_dropped(here, cause):
    direct, incident, reflected = DIRECT.copy(), INCIDENT.copy(), REFLECTED.copy()
    direct[1, 1:3], incident[1, 0] = 0, 0  # user 1 is still reached through the surface
    reflected[1, 2] = {"zero": 0, "nan": np.nan, "dark": [1, 0, 0]}[cause]
    np.savez("s.npz", H=direct, G=incident, R=reflected)
    command = f"solve s.npz --axes batch,users,antennas {SURFACE} {OPTIONS}"
    assert "user 2 has" in refused(f"{command} --item 1")
    assert "--drop-unusable" in run(command).stderr
    one, batch = (saved(f"{command} --drop-unusable {item}") for item in ("--item 1", ""))
    for found, sinr in ((one, one.sinr), (batch[1], batch.sinr[1, [0, 2, 3]])):
        rows = (direct[1] + reflected[1] * found.reflection @ incident[1])[[1, 3, 4]]
        assert_allclose(faircast.Problem(rows, [0, 1, 1], power=10).sinr(found.beamformers), sinr)
    assert (batch.sinr[0] > 0).all()


def test_admit_is_recommended_only_where_it_runs(here):
    np.save("h.npy", gaussian(3, 4, 3))
    command = "min-power h.npy --groups 2 --targets 30dB --power 1"
    assert "faircast admit" in run(command).stdout
    result = run(f"{command} --chains 1")
    assert result.exit_code == 3 and "faircast admit" not in result.stdout


@pytest.mark.parametrize(
    ("incident", "reflected", "options"),
    [
        (gaussian(4, 6, 2), gaussian(5, 5, 6), ""),
        (gaussian(4, 6, 2), gaussian(5, 6, 5), "--axes antennas,users --no-conjugate"),
        (gaussian(4, 6, 2), gaussian(5, 1, 5, 6), "--axes batch,users,antennas"),
        (gaussian(4, 6, 1, 1, 2, 1, 1), gaussian(5, 5, 1, 1, 6, 1, 1), "--axes sionna"),
    ],
)
def test_a_surface_needs_no_direct_paths(here, incident, reflected, options):
    np.savez("s.npz", G=incident, R=reflected, fc=28e9)
    found = saved(f"solve s.npz --incident G --reflected R {OPTIONS} {options}")
    rows = reflected.T if "conjugate" in options else reflected.squeeze()
    check(found, 0, incident.squeeze(), rows)


@pytest.mark.parametrize("axes", ["batch,users,antennas", "users,antennas,batch"])
def test_a_batch_of_surfaces_without_direct_paths_shares_its_incident_paths(here, axes):
    incident, reflected = gaussian(4, 6, 3), gaussian(5, 2, 5, 6)
    np.savez("s.npz", G=incident, R=np.moveaxis(reflected, 0, axes.split(",").index("batch")))
    found = saved(f"solve s.npz --incident G --reflected R {OPTIONS} --axes {axes}")
    check(found[1], 0, incident, reflected[1])


@pytest.mark.parametrize("other", [DIRECT[0], DIRECT[0].real])
def test_what_could_be_the_direct_paths_is_not_passed_over(here, other):
    np.savez("s.npz", D=other, G=INCIDENT[0], R=REFLECTED[0])
    command = f"solve s.npz --incident G --reflected R {OPTIONS}"
    assert "Pass --variable D, or --variable none" in refused(command)
    check(saved(f"{command} --variable none"), 0, INCIDENT[0], REFLECTED[0])
