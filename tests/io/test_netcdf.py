"""NetCDF's conventions, in files that netCDF4 and xarray wrote."""

import numpy as np
import pytest
import xarray
from helpers import gaussian

from faircast import load_channels
from faircast.io.formats.netcdf import netCDF4

H, COUNTS = gaussian(0, 4, 4), np.arange(1, 13).reshape(4, 3)
NAMES = ["tv", "tv", "météo", "météo"]


@pytest.fixture(params=["NETCDF3_CLASSIC", "NETCDF4_CLASSIC", "NETCDF4"])
def version(request, here):
    return request.param


def write(version, dtype, stored, **attributes):
    """The first users get the values `stored`, unconverted."""
    with netCDF4.Dataset("h.nc", "w", format=version) as file:
        file.createDimension("user", 4)
        file.createDimension("antenna", 3)
        variable = file.createVariable("H", dtype, ("user", "antenna"))
        variable.set_auto_maskandscale(False)
        variable.setncatts(attributes)
        variable[: len(stored)] = stored
    return load_channels("h.nc").channels


@pytest.mark.parametrize("dtype", ["i2", "i4", "f4", "f8"])
def test_what_was_never_written_is_missing(version, dtype):
    found = write(version, dtype, COUNTS[:3], scale_factor=0.5)
    assert (found[:3] == COUNTS[:3] / 2).all() and np.isnan(found[3]).all()


@pytest.mark.parametrize(
    ("attributes", "missing"),
    [
        ({"valid_range": np.int16([2, 10])}, [1, 11, 12]),
        ({"valid_min": np.int16(3)}, [1, 2]),
        ({"valid_max": np.int16(11)}, [12]),
        ({"valid_max": 11.5}, [12]),
        ({"valid_range": [-1e6, 11]}, [12]),
        ({"missing_value": np.int16([5, 7])}, [5, 7]),
    ],
)
@pytest.mark.filterwarnings("error::UserWarning")
def test_invalid_values_are_missing(version, attributes, missing):
    expected = np.where(np.isin(COUNTS, missing), np.nan, COUNTS)
    np.testing.assert_array_equal(write(version, "i2", COUNTS, **attributes), expected)


@pytest.mark.filterwarnings("error::UserWarning")
def test_a_mark_in_double_precision_on_single_values(version):
    found = write(version, "f4", np.where(COUNTS == 5, -999.9, COUNTS), missing_value=-999.9)
    np.testing.assert_array_equal(found, np.where(COUNTS == 5, np.nan, COUNTS))


def test_a_limit_in_the_units_of_unpacked_values(version):
    found = write(version, "i2", COUNTS[:3], scale_factor=0.25, valid_range=[0.3, 2.1])
    np.testing.assert_array_equal(found, np.where((COUNTS < 2) | (COUNTS > 8), np.nan, COUNTS / 4))


def test_unsigned_bytes(version):
    stored = (20 * COUNTS).astype("u1").view("i1")
    found = write(version, "i1", stored, _Unsigned="true", scale_factor=0.25, add_offset=1.0)
    np.testing.assert_array_equal(found, 5 * COUNTS + 1)


def test_unsigned_values_that_were_never_written(version):
    found = write(version, "i2", (5000 * COUNTS[:3]).astype("u2").view("i2"), _Unsigned="true")
    assert (found[:3] == 5000 * COUNTS[:3]).all() and np.isnan(found[3]).all()


@pytest.mark.parametrize(
    "names", [("antenna", "user"), ("n_ant", "k"), ("tx", "rx"), ("m", "UE"), ("m", "k")]
)
def test_a_square_matrix_follows_its_names(version, names):
    parts = {"H_real": (names, H.real.T), "H_imag": (names, H.imag.T)}
    xarray.Dataset(parts | {"groups": (names[1], NAMES)}).to_netcdf("h.nc", format=version)
    data = load_channels("h.nc", conjugate=False)
    np.testing.assert_array_equal(data.channels, H)
    assert data.groups.tolist() == NAMES


def test_names_give_every_role(version):
    values = gaussian(1, 3, 5, 2, 4)
    names = ("complex", "antenna", "subcarrier", "group", "user")
    array = xarray.DataArray([values.real, values.imag], {"group": ["b", "a"]}, names, "H")
    array.to_netcdf("h.nc", format=version)
    data = load_channels("h.nc", conjugate=False)
    np.testing.assert_array_equal(data.channels, values.transpose(1, 2, 3, 0).reshape(5, 8, 3))
    assert data.groups.tolist() == list("bbbbaaaa")


def test_an_axis_that_is_read_against_its_name_is_warned_of(version):
    xarray.Dataset({"H": (("user", "subcarrier"), COUNTS)}).to_netcdf("h.nc", format=version)
    with pytest.warns(UserWarning, match="subcarrier was read as the antennas"):
        load_channels("h.nc")


def test_one_character_for_each_user(version):
    write(version, "f8", COUNTS)
    with netCDF4.Dataset("h.nc", "a") as file:
        file.createVariable("groups", "S1", ("user",))[:] = np.array(list("aabb"), "S1")
    assert load_channels("h.nc").groups.tolist() == list("aabb")


def test_a_label_that_was_never_written_is_no_group(version):
    write(version, "f8", COUNTS)
    with netCDF4.Dataset("h.nc", "a") as file:
        file.createVariable("groups", "i4", ("user",))[:3] = [1, 1, 2]
    with pytest.warns(UserWarning, match=r"groups were not read.*user 3"):
        assert load_channels("h.nc").groups is None


def test_complex_values_with_a_user_that_was_never_written(here):
    with netCDF4.Dataset("h.nc", "w", auto_complex=True) as file:
        file.createDimension("antenna", 4)
        file.createDimension("user", 4)
        file.createVariable("H", "c16", ("antenna", "user"))[:, :3] = H[:3].T
    found = load_channels("h.nc", conjugate=False).channels
    assert (found[:3] == H[:3]).all() and not np.nan_to_num(found[3]).any()


@pytest.mark.parametrize("format", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_the_library_is_never_handed_a_path(tmp_path, monkeypatch, format):
    """On Windows it cannot open one with other than ASCII letters."""
    values, opened = np.arange(6.0).reshape(2, 3), netCDF4.Dataset
    with opened(tmp_path / "h.nc", "w", format=format) as file:
        file.createDimension("user", 2)
        file.createDimension("antenna", 3)
        file.createVariable("H", "f8", ("user", "antenna"))[:] = values
    path, names = (tmp_path / "h.nc").rename(tmp_path / "Kanäle 信道.nc"), []
    monkeypatch.setattr(netCDF4, "Dataset", lambda n, **k: names.append(str(n)) or opened(n, **k))
    np.testing.assert_array_equal(load_channels(path).channels, values)
    assert names and all(name.isascii() for name in names)


def test_every_value_of_a_byte_is_data(version):
    stored = np.where(COUNTS == 5, -127, COUNTS)
    np.testing.assert_array_equal(write(version, "i1", stored), stored)
