"""HDF5's links, virtual datasets, user blocks and filters."""

import os

import h5py
import numpy as np
import pytest
from helpers import gaussian

from faircast import InputError, load_channels

H = gaussian(0, 6, 4)


def save(path, options=None, **members):
    path.parent.mkdir(exist_ok=True)
    with h5py.File(path, "w", **options or {}) as file:
        file.update(members)
    return path


def virtual(path, *sources):
    layout = h5py.VirtualLayout(H.shape, complex)
    for at, source in enumerate(sources):
        layout[3 * at : 3 * at + 3] = h5py.VirtualSource(source, "H", (3, 4))
    with h5py.File(path, "w") as file:
        file.create_virtual_dataset("H", layout)
    return path


def test_a_virtual_dataset_is_read_from_any_current_folder(tmp_path):
    save(tmp_path / "a.h5", H=H[:3])
    save(tmp_path / "parts" / "b.h5", H=H[3:])
    found = load_channels(virtual(tmp_path / "h.h5", "a.h5", "parts/b.h5")).channels
    np.testing.assert_array_equal(found, H)


@pytest.mark.parametrize(
    ("members", "cause"),
    [(None, "b.h5, which is missing"), ({"G": H[3:]}, "not in b.h5"), ({"H": H[:2]}, "lacks")],
)
def test_a_virtual_dataset_without_its_source(tmp_path, members, cause):
    save(tmp_path / "a.h5", H=H[:3])
    if members:
        save(tmp_path / "b.h5", **members)
    with pytest.raises(InputError, match=cause):
        load_channels(virtual(tmp_path / "h.h5", "a.h5", "b.h5"))


def with_attributes(path, members, attributes):
    with h5py.File(save(path, **members), "a") as file:
        file.attrs.update(attributes)
    return path


def test_channels_in_an_attribute(tmp_path):
    path = with_attributes(tmp_path / "h.h5", {"pos": H.real[:, :3]}, {"H": H, "channels": [1, 6]})
    np.testing.assert_array_equal(load_channels(path).channels, H)


@pytest.mark.parametrize("attributes", [{"data": H}, {"H_real": H.real, "H_imag": H.imag}])
def test_an_attribute_that_could_be_the_channels_is_not_passed_over(tmp_path, attributes):
    path = with_attributes(tmp_path / "h.h5", {"pos": H.real[:, :3]}, attributes)
    with pytest.raises(InputError, match=f"attribute {next(iter(attributes))}.*variable="):
        load_channels(path)
    np.testing.assert_array_equal(load_channels(path, ",".join(attributes)).channels, H)


def test_settings_in_attributes_are_no_rivals(tmp_path):
    settings = {"coupling": H[:4], "rotation": np.eye(3), "data": 2 * H, "none": h5py.Empty("f")}
    path = with_attributes(tmp_path / "h.h5", {"data": H}, settings)
    np.testing.assert_array_equal(load_channels(path).channels, H)


def test_soft_links_are_the_same_array(tmp_path):
    links = {"H": h5py.SoftLink("/runs/first/x"), "latest": h5py.SoftLink("runs/first")}
    links |= {"stale": h5py.SoftLink("/absent"), "runs/up": h5py.SoftLink("/")}
    path = save(tmp_path / "h.h5", **{"runs/first/x": H}, **links)
    for name in (None, "H", "latest/x"):
        np.testing.assert_array_equal(load_channels(path, name).channels, H)


@pytest.mark.parametrize("target", ["a.h5", "below/a.h5"])
def test_external_links_within_the_folder(tmp_path, target):
    save(tmp_path / target, x=H)
    path = save(tmp_path / "h.h5", H=h5py.ExternalLink(target, "/x"))
    np.testing.assert_array_equal(load_channels(path).channels, H)


@pytest.mark.parametrize("way", ["relative", "absolute", "symbolic", "chained", "virtual"])
def test_nothing_outside_the_folder_is_read(tmp_path, way):
    outside, folder = save(tmp_path / "a.h5", H=H[:3]), tmp_path / "inner"
    save(folder / "chain.h5", H=h5py.ExternalLink("../a.h5", "/H"))
    os.symlink(outside, folder / "link.h5")
    targets = {"absolute": str(outside), "symbolic": "link.h5", "chained": "chain.h5"}
    path = save(folder / "h.h5", H=h5py.ExternalLink(targets.get(way, "../a.h5"), "/H"))
    if way == "virtual":
        virtual(path, "../a.h5", "../a.h5")
    with pytest.raises(InputError, match="outside this file's folder"):
        load_channels(path)


def test_a_broken_link_is_not_passed_over_for_another_matrix(tmp_path):
    path = save(tmp_path / "h.h5", H=h5py.ExternalLink("a.h5", "/x"), positions=np.ones((6, 3)))
    with pytest.raises(InputError, match=r"a\.h5, which is missing"):
        load_channels(path)


def test_links_that_multiply_are_refused(tmp_path):
    with h5py.File(tmp_path / "h.h5", "w") as file:
        below = file.create_group("0")
        for level in range(1, 30):
            group = file.create_group(str(level))
            group["a"] = group["b"] = below
            below = group
    with pytest.raises(InputError, match="repeat"):
        load_channels(tmp_path / "h.h5")


@pytest.mark.parametrize("size", [512, 8192, 2**20])
def test_a_user_block(tmp_path, size):
    path = save(tmp_path / "h.dat", {"userblock_size": size}, H=H)
    with path.open("r+b") as stream:
        stream.write(b'{"campaign": "hall B"}')
    np.testing.assert_array_equal(load_channels(path).channels, H)


def test_a_missing_filter_is_named(tmp_path):
    with h5py.File(tmp_path / "h.h5", "w") as file:
        options = {"chunks": H.shape, "compression": 300, "allow_unknown_filter": True}
        file.create_dataset("H", H.shape, complex, **options).id.write_direct_chunk((0, 0), b"?")
    with pytest.raises(InputError, match="filter 300, which is not installed"):
        load_channels(tmp_path / "h.h5")


def test_labels_of_axes_and_borrowed_attributes(tmp_path):
    with h5py.File(tmp_path / "h.h5", "w") as file:
        file["H"] = np.int16([[2, 4, -9], [6, 8, 10]])
        file["H"].attrs.update(scale_factor=0.5, _FillValue=-9)
        file["H"].dims[0].label = "antenna"
    found = load_channels(tmp_path / "h.h5", conjugate=False).channels
    np.testing.assert_array_equal(found, [[1, 3], [2, 4], [np.nan, 5]])
