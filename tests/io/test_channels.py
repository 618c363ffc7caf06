import io
import pickle
import tracemalloc

import h5py
import numpy as np
import pytest
import scipy.io
from helpers import cells, gaussian

from faircast import InputError, load_channels

H, GROUPS = gaussian(0, 6, 4), [1, 1, 1, 2, 2, 2]


def save_v73(path, **variables):
    """As MATLAB does: axes reversed, complex records, groups for structs, references for cells."""

    def write(parent, name, value):
        if isinstance(value, dict):
            node = parent.create_group(name)
            for key, field in value.items():
                write(node, key, field)
        elif value.dtype == object:
            pool = parent.file.require_group("#refs#")
            links = [[write(pool, str(len(pool)), cell).ref] for cell in value.flat]
            node = parent.create_dataset(name, data=links, dtype=h5py.ref_dtype)
        else:
            parts = np.rec.fromarrays([value.real.T, value.imag.T], names="real,imag")
            node = parent.create_dataset(name, data=parts if value.dtype.kind == "c" else value.T)
        node.attrs["MATLAB_class"] = np.bytes_("struct" if isinstance(value, dict) else "double")
        return node

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            write(file, name, value)
    with open(path, "r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file")


def save_v5(path, **variables):
    scipy.io.savemat(path, variables)


def save_hdf5(path, **variables):
    with h5py.File(path, "w") as file:
        file.update(variables)


def save_netcdf(path, **variables):
    with scipy.io.netcdf_file(path, "w") as file:
        file.createDimension("user", 6)
        file.createDimension("antenna", 4)
        for name, value in variables.items():
            file.createVariable(name, "d", ("user", "antenna"))[:] = value


@pytest.mark.parametrize("save", [save_v5, save_v73])
@pytest.mark.parametrize(
    "variables",
    [
        {"H": H.conj().T, "groups": np.array([GROUPS], float), "fc": np.array([[3.5e9]])},
        {"H": H.conj().T, "groups": np.array([GROUPS], float).T, "xyz": np.ones((6, 3))},
        {"run": {"H": H.conj().T, "groups": np.array([GROUPS], float)}},
    ],
)
def test_matlab_files_with_labels_that_fit_only_the_columns(tmp_path, save, variables):
    save(tmp_path / "h.mat", **variables)
    data = load_channels(tmp_path / "h.mat", conjugate=True)
    np.testing.assert_array_equal(data.channels, H)
    assert data.groups.tolist() == GROUPS and "h^H w" in data.signal_model


@pytest.mark.parametrize("save", [save_v5, save_v73])
def test_a_cell_for_each_group(tmp_path, save):
    save(tmp_path / "h.mat", H=cells(H[:1].T, H[1:3].T, H[3:].T))
    with pytest.warns(UserWarning, match="conjugate"):
        data = load_channels(tmp_path / "h.mat")
    np.testing.assert_array_equal(data.channels, H)
    assert data.groups.tolist() == [1, 2, 2, 3, 3, 3]
    save(tmp_path / "h.mat", H=cells(H[:3], H[3:]))
    with pytest.raises(InputError, match="axes='users,antennas'"):
        load_channels(tmp_path / "h.mat")
    np.testing.assert_array_equal(
        load_channels(tmp_path / "h.mat", axes="users,antennas").channels, H
    )


def test_a_struct_for_each_user(tmp_path):
    users = np.array(list(zip(H, GROUPS, strict=True)), [("h", object), ("group", object)])
    save_v5(tmp_path / "h.mat", u=users)
    data = load_channels(tmp_path / "h.mat", axes="users,antennas")
    np.testing.assert_array_equal(data.channels, H)
    assert data.groups.tolist() == GROUPS


@pytest.mark.parametrize("groups", [3, [3, 3], np.array(GROUPS, object)])
def test_labels_that_cannot_serve_are_named_and_the_channels_still_load(tmp_path, groups):
    np.savez(tmp_path / "h.npz", H=H, groups=groups)
    with pytest.warns(UserWarning, match="groups were not read"):
        data = load_channels(tmp_path / "h.npz")
    assert data.groups is None and (data.channels == H).all()


def test_a_square_matrix_needs_axes_only_from_matlab(tmp_path):
    save_v5(tmp_path / "h.mat", H=H[:4])
    np.save(tmp_path / "h.npy", H[:4])
    with pytest.raises(InputError, match="axes='antennas,users'"):
        load_channels(tmp_path / "h.mat")
    np.testing.assert_array_equal(load_channels(tmp_path / "h.npy").channels, H[:4])


@pytest.mark.parametrize("dtype", ["<c8", ">c8", ">c16", np.clongdouble])
@pytest.mark.parametrize("order", "CF")
def test_any_byte_order_and_precision(tmp_path, dtype, order):
    np.save(tmp_path / "h.npy", H.astype(dtype, order))
    channels = load_channels(tmp_path / "h.npy").channels
    assert channels.dtype == np.complex128
    np.testing.assert_allclose(channels, H, rtol=1e-6)


@pytest.mark.parametrize(
    ("save", "name"), [(np.savez, "h.npz"), (save_hdf5, "h.h5"), (save_netcdf, "h.nc")]
)
def test_real_and_imaginary_variables_are_joined(tmp_path, save, name):
    save(tmp_path / name, csi_real=H.real, csi_imag=H.imag, csi_available=np.ones((6, 4)))
    np.testing.assert_array_equal(load_channels(tmp_path / name).channels, H)


def test_several_candidates_are_listed(tmp_path):
    np.savez(tmp_path / "h.npz", up=H, down=H[:3])
    with pytest.raises(InputError, match=r"up \(6, 4\) and down \(3, 4\).*variable="):
        load_channels(tmp_path / "h.npz")
    np.testing.assert_array_equal(load_channels(tmp_path / "h.npz", "down").channels, H[:3])


BATCH = gaussian(1, 5, 6, 4)


@pytest.mark.parametrize(
    ("axes", "stored"),
    [
        ("antennas,users,batch", BATCH.T),
        (["batch", "users", "antennas"], BATCH[None, :, :, None]),
        ("sionna", np.moveaxis(BATCH, 0, -1).reshape(6, 1, 2, 2, 1, 5)),
        ("sionna", BATCH.reshape(5, 6, 1, 1, 4, 1, 1)),
        ("deepmimo", np.moveaxis(BATCH, 0, -1)[:, None]),
        ("quadriga", BATCH.transpose(2, 0, 1)[None]),
        ("batch,users,antennas,parts", np.stack([BATCH.real, BATCH.imag], -1)),
        ("batch,groups,users,antennas", BATCH.reshape(5, 2, 3, 4)),
    ],
)
def test_axes_and_presets(tmp_path, axes, stored):
    np.save(tmp_path / "h.npy", stored)
    data = load_channels(tmp_path / "h.npy", axes=axes, conjugate=False, users="4,0:2")
    np.testing.assert_array_equal(data.channels, BATCH[:, [4, 0, 1]])
    assert data.users.tolist() == [4, 0, 1]


def test_transmitters_become_sites_and_a_receive_antenna_can_be_picked(tmp_path):
    stored = gaussian(2, 6, 2, 3, 4, 1, 1)
    np.save(tmp_path / "h.npy", stored)
    data = load_channels(tmp_path / "h.npy", axes="sionna", receive_antenna=1)
    np.testing.assert_array_equal(data.channels, stored[:, 1].reshape(6, 12))
    assert data.sites.tolist() == [0] * 4 + [1] * 4 + [2] * 4


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({}, "3 axes"),
        ({"axes": "users,antennas"}, "2 roles"),
        ({"axes": "users,antenas,batch"}, "Did you mean 'antennas'"),
        ({"axes": "users,users,antennas"}, "twice"),
        ({"axes": "users,batch,batch"}, "is the antennas"),
        ({"axes": "sionna"}, "preset"),
        ({"axes": "batch,users,antennas", "users": "0:7"}, "past the 6 users"),
        ({"axes": "batch,users,antennas", "users": [1, 1]}, "more than once"),
    ],
)
def test_unclear_selections_are_refused(tmp_path, options, cause):
    np.save(tmp_path / "h.npy", BATCH)
    with pytest.raises(InputError, match=cause):
        load_channels(tmp_path / "h.npy", **options)


@pytest.mark.parametrize(
    ("save", "name"),
    [
        (np.savez, "h.npz"),
        (save_v5, "h.mat"),
        (save_v73, "h.mat"),
        (save_netcdf, "h.nc"),
        (lambda path, H: np.save(path, H), "h.npy"),
    ],
)
@pytest.mark.parametrize("kept", [0.02, 0.5, 0.9])
def test_a_truncated_file_is_named(tmp_path, save, name, kept):
    save(tmp_path / name, H=H.real)
    whole = (tmp_path / name).read_bytes()
    (tmp_path / name).write_bytes(whole[: int(kept * len(whole))])
    with pytest.raises(InputError, match=rf"{name}: .*cut short"):
        load_channels(tmp_path / name)


def test_pickles_are_never_loaded(tmp_path):
    class Marker:
        def __reduce__(self):
            return open, (str(tmp_path / "ran"), "w")

    np.save(tmp_path / "a.npy", np.array([[Marker()]]))
    np.savez(tmp_path / "b.npz", H=np.array([[Marker()]]))
    (tmp_path / "c.npy").write_bytes(pickle.dumps(Marker()))
    for name in ("a.npy", "b.npz", "c.npy"):
        with pytest.raises(InputError, match="never loaded"):
            load_channels(tmp_path / name)
    assert not (tmp_path / "ran").exists()


def test_a_huge_declared_array_is_refused_but_users_can_be_selected(tmp_path):
    header = io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"descr": "<c16", "fortran_order": False, "shape": (10**9, 10**4)}
    )
    (tmp_path / "h.npy").write_bytes(header.getvalue())
    with pytest.raises(InputError, match="declares"):
        load_channels(tmp_path / "h.npy")
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file.create_dataset("H", (10**12, 4), complex, chunks=(8, 4))[10**9 : 10**9 + 6] = H
    with pytest.raises(InputError, match=r"GB of memory.*users="):
        load_channels(tmp_path / "h.h5")
    np.testing.assert_array_equal(
        load_channels(tmp_path / "h.h5", users=slice(10**9, 10**9 + 6)).channels, H
    )


def test_selecting_from_a_large_npy_reads_only_those_users(tmp_path):
    np.lib.format.open_memmap(tmp_path / "h.npy", "w+", complex, (10**7, 4))[5:11] = H
    tracemalloc.start()
    channels = load_channels(tmp_path / "h.npy", users="5:8,8:10,10").channels
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    np.testing.assert_array_equal(channels, H)
    assert peak < 10**7  # of 640 MB


def test_octaves_text_format(tmp_path):
    rows = "\n".join(" ".join(f"({z.real!r},{z.imag!r})" for z in row) for row in H.tolist())
    head = "# Created by Octave\n# name: H\n# type: complex matrix\n# rows: 6\n# columns: 4\n"
    (tmp_path / "h.mat").write_text(head + rows + "\n")
    np.testing.assert_array_equal(
        load_channels(tmp_path / "h.mat", axes="users,antennas").channels, H
    )
