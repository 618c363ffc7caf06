"""A file, a group or a cell for each user."""

import json

import h5py
import matio
import numpy as np
import pytest
import scipy.io
from helpers import cells, gaussian, run
from hypothesis import given
from hypothesis import strategies as st

from faircast import InputError, load_channels
from faircast.model.callers import shell_word

H, GROUPS, NUMBERS = gaussian(0, 6, 4), [1, 1, 1, 2, 2, 2], [2, 9, 10, 11, 20, 100]
pytestmark = pytest.mark.usefixtures("here")


def files(pattern, pieces, save=np.save):
    names = [pattern.format(number) for number in NUMBERS]
    for name, piece in zip(names, pieces, strict=False):
        save(name, piece)
    return names[: len(pieces)]


def groups(users):
    with h5py.File("h.h5", "w") as file:
        file["settings/carrier"] = 3.5e9
        for number, members in zip(NUMBERS, users, strict=True):
            file.create_group(f"user_{number}").update(members)
    return "h.h5"


def assert_read(path, labels=None, expected=H, **options):
    data = load_channels(path, **options)
    np.testing.assert_allclose(data.channels, expected, atol=1e-12)
    assert (None if data.groups is None else data.groups.tolist()) == labels


@given(st.permutations(range(6)))
def test_files_are_joined_in_the_order_of_their_numbers(order):
    names = files("u{}.npy", H)
    assert_read([names[at] for at in order])
    assert_read("u*.npy", users="1:3", expected=H[1:3])


def test_signs_and_fractions_count():
    for angle, row in zip([-30, -7.5, 0, 2.25, 2.5, 10], H, strict=True):
        np.save(f"angle_{angle}.npy", row)
    assert_read("angle_*.npy")


@pytest.mark.parametrize(
    ("pieces", "options"),
    [
        (H.reshape(6, 2, 2), {"axes": "antennas,antennas"}),
        (H[:, :, None], {}),
        (H.view(float), {"pairs": "real-imag"}),
        (np.hstack([H.real, H.imag]), {"pairs": "real-then-imag"}),
        (np.dstack([H.real, H.imag]), {"axes": "antennas,parts"}),
        ([H[:1], H[1:4], H[4:]], {"axes": "users,antennas"}),
        ([H[:2].T, H[2:].T], {"axes": "antennas,users", "conjugate": False}),
    ],
)
def test_axes_describe_one_piece(pieces, options):
    assert_read(files("u{}.npy", pieces), **options)


def test_pieces_with_batch_axes():
    band = gaussian(1, 6, 4, 3)
    names = files("u{}.npy", band)
    assert_read(names, expected=np.moveaxis(band, -1, 0), axes="antennas,batch")
    with pytest.raises(InputError, match="axes='antennas,batch' for 1 user on 4 antennas"):
        load_channels(names)


def test_files_with_their_own_labels():
    users = [{"h": h, "group": g, "xyz": np.ones(3)} for h, g in zip(H, GROUPS, strict=True)]
    assert_read(files("u{}.mat", users, scipy.io.savemat), GROUPS)


def test_a_file_for_each_half():
    assert_read(files("u{}_im.npy", H.imag) + files("u{}_re.npy", H.real))
    assert_read(files("mag{}.npy", abs(H)) + files("phase{}.npy", np.angle(H)))
    with pytest.raises(InputError, match="do not each have a half"):
        load_channels(files("u{}_im.npy", H.imag[:5]) + files("u{}_re.npy", H.real))


@pytest.mark.parametrize(
    ("name", "values", "cause"),
    [
        ("u5.npy", H[0, :3], r"u2 \(4,\) and u5 \(3,\) do not have the same number"),
        ("noise.npy", H[0], "not all pieces of one kind"),
        ("place1.npy", H[0].real, "not all pieces of one kind"),
        ("u2.npy", H[0], "named twice"),
    ],
)
def test_a_file_that_does_not_belong(name, values, cause):
    np.save(name, values)
    with pytest.raises(InputError, match=cause):
        load_channels([*files("u{}.npy", H), name])


def test_many_files_show_progress(capsys):
    many = gaussian(1, 600, 2)
    for number, row in enumerate(many):
        np.save(f"u{number}.npy", row)
    assert_read("u*.npy", expected=many)
    assert "600/600" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("members", "variable"),
    [
        (lambda h: {"h": h}, "user_*/h"),
        (lambda h: {"h": h}, "/*/h"),
        (lambda h: {"h_re": h.real, "h_im": h.imag}, "user_*/h"),
        (lambda h: {"real": h.real, "imag": h.imag}, "user_*/real,user_*/imag"),
        (lambda h: {"real": h.real, "imag": h.imag}, "user_*"),
        (lambda h: {"a": h.real, "b": h.imag}, "user_*/a,user_*/b"),
        (lambda h: {"mag": abs(h), "phase": np.angle(h)}, "user_*/mag,user_*/phase"),
    ],
)
def test_a_group_for_each_user(members, variable):
    users = [members(h) | {"group": g} for h, g in zip(H, GROUPS, strict=True)]
    assert_read(groups(users), GROUPS, variable=variable)


def test_a_user_without_the_array_does_not_vanish():
    path = groups([{"h": h} for h in H[:5]] + [{"remark": 1}])
    with pytest.raises(InputError, match="user_100 has nothing"):
        load_channels(path, "user_*/h")


@pytest.mark.parametrize("version", ["v7", "v7.3"])
def test_a_struct_in_a_cell_for_each_user(version):
    fields = [("h", object), ("a", object), ("b", object)]
    users = cells(*(np.array([[(h[None], h.real[None], h.imag[None])]], fields) for h in H))
    matio.save_to_mat("h.mat", {"ue": users, "c": cells(*H[:, None])}, version=version)
    for variable in ("ue{:}.h", "ue{:}.a,ue{:}.b", "c{:}"):
        assert_read("h.mat", variable=variable)


@pytest.mark.parametrize("variable", ["ue(:).h", "ue{:}.h"])
def test_a_struct_array_as_matlab_spells_it(variable):
    users = np.array(list(zip(H, GROUPS, strict=True)), [("h", object), ("group", object)])
    scipy.io.savemat("h.mat", {"ue": users})
    assert_read("h.mat", GROUPS, variable=variable)
    scipy.io.savemat("h.mat", {"ue": np.array([(h,) for h in H], [("h", object)])})
    assert_read("h.mat", expected=H[1:2], variable="ue(2).h", axes="users,antennas")


def test_the_pattern_is_offered_and_positions_are_not_solved():
    path = groups([{"h": h.view(float)} for h in H])
    with h5py.File(path, "a") as file:
        file["positions"] = np.ones((6, 4))
    with pytest.raises(InputError, match=r"variable='user_\*/h'"):
        load_channels(path, pairs="real-imag")
    printed = run(f"inspect {path} --pairs real-imag").stdout
    (command,) = (line for line in printed.splitlines() if "faircast solve" in line)
    solved = json.loads(run(command.replace("faircast", "") + " --method rzf --json").stdout)
    assert (solved["users"], solved["antennas"]) == H.shape


def test_cells_that_are_named_as_deepmimos_are_pieces_too():
    scipy.io.savemat("h.mat", {"user": cells(*({"channel": h.reshape(2, 2)} for h in H))})
    assert_read("h.mat", variable="user{:}.channel", axes="antennas,antennas")


def test_inspect_names_many_files_by_a_pattern():
    printed = run(f"inspect {' '.join(files('u{}.npy', H))}").stdout
    assert f"solve {shell_word('u*.npy')} --groups" in printed


def test_a_doubt_about_any_piece_is_heard(here):
    (here / "u1.csv").write_text("user,h1,h2\na,1+1j,2j\nb,3j,1\n")
    (here / "u2.csv").write_text("user,h1,h2\nc,1+2j,2j\nd,3j,1+1j\nTotal,9j,7+1j\n")
    with pytest.warns(UserWarning, match="In u2: Line 4 was read as a user"):
        assert load_channels("u*.csv").channels.shape == (5, 2)


def test_pieces_whose_subcarriers_became_a_batch_say_so():
    path = groups([{"h": gaussian(number, 5, 4)} for number in NUMBERS])
    with h5py.File(path, "a") as file:
        for number in NUMBERS:
            axes = file[f"user_{number}/h"].dims
            axes[0].label, axes[1].label = "subcarrier", "antenna"
    data = load_channels(path, "user_*/h")
    assert data.channels.shape == (5, 6, 4)
    assert "Each of its 5 subcarriers is a problem of its own" in " ".join(data.notes)
