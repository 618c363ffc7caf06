"""Receive antennas, bands and covariances, from a file to a solved problem."""

import json

import numpy as np
import oracles
import pytest
import scipy.io
import xarray
from helpers import cells, db, gaussian, refused, run

from faircast import Channels, Covariances, InputError, load_channels

LINKS = gaussian(0, 6, 3, 2, 4)  # users, subcarriers, receive, antennas
SIONNA = LINKS.transpose(0, 2, 3, 1).reshape(6, 2, 2, 2, 1, 3)
H = gaussian(1, 3, 4)
R = H[:, :, None].conj() * H[:, None]
pytestmark = pytest.mark.usefixtures("here")


def solved(words):
    return json.loads(run(f"solve {words} --power 10 --json").stdout)


@pytest.mark.parametrize(
    ("axes", "stored"),
    [
        ("sionna", SIONNA),
        ("deepmimo", LINKS.transpose(0, 2, 3, 1)),
        ("quadriga", LINKS.transpose(2, 3, 1, 0)),
    ],
)
def test_a_presets_frequencies_are_a_batch_or_a_band(axes, stored):
    np.save("h.npy", stored)
    band = load_channels("h.npy", axes=axes, wideband=True, users="4,0:2").channels
    assert isinstance(band, Channels)
    np.testing.assert_array_equal(band.array, LINKS[[4, 0, 1]])
    each = load_channels("h.npy", axes=axes).channels
    np.testing.assert_array_equal(each.array[:, :, 0], LINKS.swapaxes(0, 1))
    picked = load_channels("h.npy", axes=axes, receive_antenna=1)
    np.testing.assert_array_equal(picked.channels, LINKS[:, :, 1].swapaxes(0, 1))
    assert "wideband=True" in picked.notes[-1]


def test_a_role_or_a_name_makes_a_band():
    np.save("h.npy", LINKS.T.conj())
    data = load_channels("h.npy", axes="antennas,receive,subcarriers,users", conjugate=True)
    np.testing.assert_array_equal(data.channels.array, LINKS)
    names = ("user", "frequency", "rx_antenna", "antenna")
    xarray.Dataset({"h_re": (names, LINKS.real), "h_im": (names, LINKS.imag)}).to_netcdf("h.nc")
    np.testing.assert_array_equal(load_channels("h.nc", wideband=True).channels.array, LINKS)
    with pytest.raises(InputError, match="no frequency axis"):
        load_channels("h.npy", axes="antennas,receive,batch,users", wideband=True)


def test_a_file_for_each_users_band():
    for user, own in enumerate(LINKS):
        np.save(f"u{user}.npy", own)
    data = load_channels("u*.npy", axes="subcarriers,receive,antennas")
    np.testing.assert_array_equal(data.channels.array, LINKS)


@pytest.mark.parametrize(
    ("stored", "axes"),
    [
        (R, None),
        (np.moveaxis(R, 0, -1), None),
        (np.moveaxis(R, 0, -1), "antennas,antennas,users"),
        (np.stack([R.real, R.imag]), "parts,users,antennas,antennas"),
        (cells(*R), None),
    ],
)
def test_covariances(stored, axes):
    scipy.io.savemat("h.mat", {"R": stored})
    data = load_channels("h.mat", axes=axes, covariances=True)
    assert isinstance(data.channels, Covariances) and data.groups is None
    np.testing.assert_array_equal(data.channels.matrices, R)


def test_a_flat_band_and_covariances_of_rank_one_give_the_plain_optimum():
    best = db(oracles.unicast_optimum(H, 10))
    blocked = np.insert(H, 1, np.nan, axis=0)
    np.save("band.npy", np.stack([blocked] * 5, axis=-1))
    np.save("r.npy", np.stack([2 * R[[0, 0, 1, 2]], np.insert(R, 1, np.nan, axis=0)]))
    flags = "--group-sizes 2,1,1 --drop-unusable"
    for words in ("band.npy --axes users,antennas,subcarriers", "r.npy --covariances --item 1"):
        assert solved(f"{words} {flags}")["min_sinr_db"] == pytest.approx(best, abs=0.01)


def test_one_user_gets_its_top_singular_value_in_each_item():
    np.save("h.npy", SIONNA)
    tops = np.linalg.svd(LINKS[2], compute_uv=False)[:, 0]
    found = solved("h.npy --axes sionna --users 2 --groups 1")["min_sinr_db"]
    np.testing.assert_allclose(found, db(10 * tops**2), atol=0.01)


def test_a_dead_antenna_is_ordinary_and_a_dead_user_is_not():
    stored = LINKS.copy()
    stored[0, :, 0] = stored[:, 1] = 0
    np.save("h.npy", stored)
    words = "h.npy --axes users,subcarriers,receive,antennas --groups 2"
    assert np.isfinite(solved(words)["min_sinr_db"])
    stored[4] = 0
    np.save("h.npy", stored)
    assert "user 4 has" in refused(f"solve {words} --power 1")


@pytest.mark.parametrize(
    ("stored", "flags", "cause"),
    [
        (R + np.triu(np.ones(4)), "", "not Hermitian"),
        (H, "", "no two equal axes"),
        (LINKS[:, 0], "--axes users,antennas,antennas", "two equal axes"),
        (R, "--conjugate", "Leave --conjugate out"),
    ],
)
def test_what_is_no_covariance(stored, flags, cause):
    np.save("h.npy", stored)
    assert cause in refused(f"solve h.npy --covariances --groups 1 --power 1 {flags}")


def test_inspect_offers_the_band():
    np.save("h.npy", SIONNA)
    printed = run("inspect h.npy").stdout
    band, batch = (line for line in printed.splitlines() if "faircast solve" in line)
    assert "--wideband" in band and "--wideband" not in batch
    assert "3 subcarriers, 2 receive antennas" in printed
    assert run(band.replace("faircast", "")).exit_code == 0
