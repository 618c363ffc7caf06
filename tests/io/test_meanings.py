"""Names, labels and layouts that change what the numbers in a file mean."""

import json

import numpy as np
import pandas
import pytest
import scipy.io
import xarray
from helpers import gaussian, run
from hypothesis import given
from hypothesis import strategies as st

from faircast import InputError, load_channels

H, GROUPS = gaussian(0, 6, 4), [1, 1, 1, 2, 2, 2]
USER, ANTENNA = (each.ravel() for each in np.indices(H.shape))
LONG = {
    "user": USER,
    "antenna": ANTENNA,
    "real": H.real.ravel(),
    "imag": H.imag.ravel(),
    "group": np.take(GROUPS, USER),
}
pytestmark = pytest.mark.usefixtures("here")


def save(name, arrays):
    if name.endswith(".json"):
        with open(name, "w") as file:
            json.dump(arrays, file, default=lambda array: array.tolist())
    elif name.endswith(".nc"):
        xarray.Dataset({key: ("row", each) for key, each in arrays.items()}).to_netcdf(name)
    else:
        scipy.io.savemat(name, arrays) if name.endswith(".mat") else np.savez(name, **arrays)
    return name


def assert_read(name, groups=None, **options):
    data = load_channels(name, **options)
    np.testing.assert_allclose(data.channels, H, atol=1e-9)
    assert (None if data.groups is None else data.groups.tolist()) == groups


@pytest.mark.parametrize("name", ["h.json", "h.npz", "h.mat", "h.nc"])
@given(order=st.permutations(range(H.size)))
def test_columns_with_a_row_for_each_entry_in_any_order(name, order):
    assert_read(save(name, {key: each[order] for key, each in LONG.items()}), GROUPS)


@pytest.mark.parametrize("name", ["h.json", "h.npz"])
def test_columns_that_miss_an_entry_are_refused(name):
    with pytest.raises(InputError, match="24 distinct rows, but there are 23"):
        load_channels(save(name, {key: each[1:] for key, each in LONG.items()}))


def test_coordinates_of_a_square_matrix_are_no_table():
    np.savez("h.npz", H=H[:4], user=range(4), antenna=range(4), group=GROUPS[:4])
    assert load_channels("h.npz").groups.tolist() == GROUPS[:4]


def test_json_with_a_list_for_each_column():
    columns = {f"re{n}": H.real[:, n] for n in range(4)} | {
        f"im{n}": H.imag[:, n] for n in range(4)
    }
    assert_read(save("h.json", columns | {"group": GROUPS}), GROUPS)


def test_json_with_a_key_or_a_line_for_each_user():
    users = [{"group": g, "real": h.real, "imag": h.imag} for g, h in zip(GROUPS, H, strict=True)]
    keyed = dict(sorted((f"user{7 + k}", user) for k, user in enumerate(users)))
    assert_read(save("h.json", keyed | {"carrier": 3.5e9}), GROUPS)
    pandas.DataFrame(LONG).to_json("h.jsonl", orient="records", lines=True, double_precision=15)
    assert_read("h.jsonl", GROUPS)


def test_a_frame_with_named_rows_is_refused_with_a_remedy_that_works():
    frame = pandas.DataFrame(LONG).set_index(["user", "antenna"])
    frame.to_json("h.json")
    with pytest.raises(InputError, match=r"reset_index\(\)"):
        load_channels("h.json")
    frame.reset_index().to_json("h.json", double_precision=15)
    assert_read("h.json", GROUPS)


@pytest.mark.parametrize("name", ["h.csv", "h.xlsx"])
@pytest.mark.parametrize("antennas", [range(4), ["a0", "a1", "a2", "a3"]])
@pytest.mark.parametrize("levels", [[None, None], ["part", "element"]])
@pytest.mark.parametrize("index", [["user"], ["group"], ["group", "user"]])
@pytest.mark.parametrize("parts_first", [True, False])
def test_headers_of_two_levels(name, antennas, levels, index, parts_first):
    parts = {"real": H.real, "imag": H.imag}
    frames = {key: pandas.DataFrame(each, columns=antennas) for key, each in parts.items()}
    frame = pandas.concat(frames, axis=1, names=levels)
    frame = frame if parts_first else frame.swaplevel(axis=1).sort_index(axis=1)
    frame.index = pandas.DataFrame({"group": GROUPS, "user": range(6)}).set_index(index).index
    frame.to_csv(name) if name.endswith(".csv") else frame.to_excel(name)
    assert_read(name, GROUPS if "group" in index else None)


def test_a_first_row_of_whole_numbers_is_no_second_header():
    with open("h.csv", "w") as file:
        file.write("re,im,re,im\n3,3,5,5\n1,2,3,4\n-7,2,0,4\n")
    assert load_channels("h.csv").channels[0].tolist() == [3 + 3j, 5 + 5j]


def test_several_columns_of_indices_without_a_header_are_refused():
    np.savetxt("h.csv", np.column_stack(list(LONG.values())), delimiter=",")
    with pytest.raises(InputError, match="only whole numbers"):
        load_channels("h.csv")


@pytest.mark.parametrize("rows", [["max"], ["std"], ["median"], ["mean", "std", "min", "max"]])
def test_statistics_below_a_table_are_no_users(rows):
    names = [f"{part}{n}" for part in ("re", "im") for n in range(4)]
    frame = pandas.DataFrame(np.hstack([H.real, H.imag]), columns=names)
    pandas.concat([frame, frame.agg(rows).round(4)]).to_csv("h.csv")
    assert_read("h.csv")


def test_a_user_called_max_stays():
    frame = pandas.DataFrame(H, ["Ada", "Bo", "Cy", "Di", "Ed", "Max"], ["h0", "h1", "h2", "h3"])
    frame.to_csv("h.csv", index_label="user")
    with pytest.warns(UserWarning, match="Line 7 was read as a user"):
        assert_read("h.csv")


@pytest.mark.parametrize(
    ("labels", "halves"),
    [
        (["imag", "real"], [H.imag, H.real]),
        (["magnitude", "phase"], [abs(H), np.angle(H)]),
        (["phase_deg", "gain_dB"], [np.angle(H, True), 20 * np.log10(abs(H))]),
    ],
)
def test_labels_of_an_axis_of_parts_are_followed(labels, halves):
    dimensions = ("component", "user", "antenna")
    xarray.DataArray(halves, {"component": labels}, dimensions, "H").to_netcdf("h.nc")
    assert_read("h.nc")


@pytest.mark.parametrize("variable", ["H_mag,H_phase", "H_phase,H_mag"])
def test_two_arrays_are_joined_as_their_names_say(variable):
    assert_read(save("h.npz", {"H_mag": abs(H), "H_phase": np.angle(H)}), variable=variable)
    with pytest.raises(InputError, match="magnitudes and phases"):
        load_channels("h.npz")


def test_unnamed_magnitudes_and_phases_get_a_warning():
    np.save("h.npy", np.dstack([abs(H), np.angle(H, True)]))
    with pytest.warns(UserWarning, match="mag-deg"):
        load_channels("h.npy", axes="users,antennas,parts")


def test_dimensions_named_by_letters():
    parts = {"H_re": H.T.real, "H_im": H.T.imag}
    xarray.Dataset({key: (("Nt", "K"), each) for key, each in parts.items()}).to_netcdf("h.nc")
    assert_read("h.nc", conjugate=False)
    xarray.Dataset({key: (("p", "s"), each) for key, each in parts.items()}).to_netcdf("h.nc")
    with pytest.warns(UserWarning, match="were not understood"):
        load_channels("h.nc")


def test_an_impulse_response_is_known_by_the_shape_of_its_delays():
    paths = np.dstack([H - 1j, np.full(H.shape, 1j)]).reshape(6, 1, 1, 4, 2, 1)
    np.savez("h.npz", paths, np.ones((6, 1, 2)))
    with pytest.raises(InputError, match="impulse response"):
        load_channels("h.npz", axes="sionna")


def test_inspect_lists_a_struct_array_whose_users_lie_either_way():
    users = np.array([(H[:3],), (H[3:],)], [("h", object)])
    assert "--axes" in run(f"inspect {save('h.mat', {'ue': users})}").stdout
