"""What Sionna, DeepMIMO and learning code save, besides a plain frequency response."""

import json
import re
import shutil
import subprocess
from types import SimpleNamespace

import h5py
import numpy as np
import pytest
import scipy.io
from helpers import ROOT, cells, gaussian

from faircast import InputError, load_channels

H, PATHS = gaussian(0, 6, 4), gaussian(1, 6, 4, 3)
A, TAU = PATHS.reshape(6, 1, 1, 4, 3, 1), np.ones((6, 1, 3))


def save(path, **variables):
    if path.suffix == ".npz":
        np.savez(path, **variables)
    elif path.suffix == ".mat":
        scipy.io.savemat(path, variables)
    elif path.suffix == ".json":
        path.write_text(json.dumps({name: each.tolist() for name, each in variables.items()}))
    elif path.suffix == ".h5":
        with h5py.File(path, "w") as file:
            file.update(variables)
    else:
        (values,) = variables.values()
        np.save(path, values) if path.suffix == ".npy" else np.savetxt(path, values)
    return path


def as_advised(path, preset, cause):
    """The channels, with the axes that the preset's refusal names first."""
    with pytest.raises(InputError, match=cause) as caught:
        load_channels(path, axes=preset)
    axes = re.search(r"axes='(.*?)'", str(caught.value))[1]
    return load_channels(path, axes=axes, conjugate=False).channels


@pytest.mark.parametrize("suffix", [".npz", ".h5", ".mat"])
@pytest.mark.parametrize(
    "variables",
    [{"a": A, "tau": TAU}, {"a": A[None], "tau": TAU[None]}, {"x": A, "y": A[..., 0].real}],
)
def test_an_impulse_response_beside_its_delays(tmp_path, suffix, variables):
    found = as_advised(save(tmp_path / f"h{suffix}", **variables), "sionna", "impulse response")
    np.testing.assert_allclose(found, PATHS.sum(axis=-1))


PADDED = PATHS * (np.arange(3) < np.array([3, 1, 2, 0, 3, 2])[:, None, None])
WAVES = PATHS[:, :1] * np.exp(1j * np.arange(4)[:, None] * PATHS[:, 1:2].real)


@pytest.mark.parametrize("paths", [PADDED, WAVES])
@pytest.mark.parametrize(("preset", "shape"), [("sionna", A.shape), ("deepmimo", (6, 1, 4, 3))])
def test_an_impulse_response_alone_is_known_by_its_values(tmp_path, paths, preset, shape):
    found = as_advised(save(tmp_path / "h.npy", h=paths.reshape(shape)), preset, "impulse")
    np.testing.assert_allclose(found, paths.sum(axis=-1))


def test_taps_are_on_the_last_axis(tmp_path):
    found = as_advised(save(tmp_path / "taps.npy", h=A.swapaxes(-1, -2)), "sionna", "impulse")
    np.testing.assert_allclose(found, PATHS.sum(axis=-1))


@pytest.mark.parametrize(
    "response",
    [PATHS * [1, 1, 0], PATHS * (np.arange(6) > 0)[:, None, None], np.exp(1j * PATHS.real)],
    ids=["a guard subcarrier", "a blocked user", "line of sight"],
)
def test_a_frequency_response_is_not_taken_for_paths(tmp_path, response):
    found = load_channels(save(tmp_path / "h.npy", h=response[:, None]), axes="deepmimo").channels
    np.testing.assert_array_equal(found, np.moveaxis(response, -1, 0))


def test_time_steps_that_could_be_paths_are_warned_of(tmp_path):
    with pytest.warns(UserWarning, match="antennas,paths,batch"):
        data = load_channels(save(tmp_path / "h.npy", h=A), axes="sionna")
    np.testing.assert_array_equal(data.channels, np.moveaxis(PATHS, -1, 0))


@pytest.mark.parametrize("axis", [0, -1])
@pytest.mark.parametrize(
    ("preset", "response"),
    [
        ("sionna", H.reshape(6, 1, 1, 4, 1, 1)),
        ("deepmimo", H.reshape(6, 1, 4, 1)),
        ("quadriga", H.T.reshape(1, 4, 1, 6)),
    ],
)
def test_a_preset_notices_an_axis_of_parts(tmp_path, preset, response, axis):
    path = save(tmp_path / "h.npy", h=np.stack([response.real, response.imag], axis))
    np.testing.assert_array_equal(as_advised(path, preset, "is real"), H)


def test_two_real_problems_are_warned_of(tmp_path):
    path = save(tmp_path / "h.npy", h=np.stack([H.real, H.imag]))
    with pytest.warns(UserWarning, match="role parts"):
        load_channels(path, axes="batch,users,antennas")


PAIRS = {
    "real-imag": H.view(float),
    "real-then-imag": np.hstack([H.real, H.imag]),
    "mag-deg": np.dstack([abs(H), np.angle(H, deg=True)]).reshape(6, 8),
    "db-rad": np.dstack([20 * np.log10(abs(H)), np.angle(H)]).reshape(6, 8),
}


@pytest.mark.parametrize("suffix", [".npy", ".npz", ".mat", ".h5", ".json", ".txt"])
@pytest.mark.parametrize("pairs", PAIRS)
def test_pairs_in_any_format(tmp_path, suffix, pairs):
    path = save(tmp_path / f"h{suffix}", H=PAIRS[pairs])
    found = load_channels(path, axes="users,antennas", pairs=pairs, users="1:5").channels
    np.testing.assert_allclose(found, H[1:5])


@pytest.mark.parametrize("suffix", [".npy", ".mat", ".txt"])
def test_halves_lie_along_the_antennas_wherever_those_are(tmp_path, suffix):
    path = save(tmp_path / f"h{suffix}", H=PAIRS["real-then-imag"].T)
    data = load_channels(path, axes="antennas,users", conjugate=False, pairs="real-then-imag")
    np.testing.assert_array_equal(data.channels, H)


@pytest.mark.parametrize(("values", "cause"), [(H, "complex already"), (H.real[:, :3], "even")])
def test_pairs_that_cannot_be(tmp_path, values, cause):
    with pytest.raises(InputError, match=cause):
        load_channels(save(tmp_path / "h.npy", H=values), pairs="real-then-imag")


def test_unpaired_real_values_are_noted(tmp_path):
    (note,) = load_channels(save(tmp_path / "h.npy", H=PAIRS["real-then-imag"])).notes
    assert "real-then-imag" in note


def station(channels, **fields):
    users = ({"channel": each[None], "loc": np.ones(3), **fields} for each in channels)
    return {"user": cells(*users), "loc": np.ones(3)}


def test_deepmimo_base_stations_are_sites(tmp_path):
    path = save(tmp_path / "h.mat", dataset=cells(station(PATHS), station(2 * PATHS)))
    data, expected = load_channels(path, axes="deepmimo"), np.moveaxis(PATHS, -1, 0)
    np.testing.assert_array_equal(data.channels, np.dstack([expected, 2 * expected]))
    assert data.sites.tolist() == [0] * 4 + [1] * 4 and data.groups is None
    second = load_channels(path, "dataset{2}.user{:}.channel", "deepmimo")
    np.testing.assert_array_equal(second.channels, 2 * expected)


def test_deepmimo_keeps_the_order_of_more_than_nine_users(tmp_path):
    channels = gaussian(2, 12, 4)
    path = save(tmp_path / "h.mat", dataset=cells(station(channels)))
    np.testing.assert_array_equal(load_channels(path, axes="deepmimo").channels, channels)


def test_deepmimo_in_the_time_domain(tmp_path):
    paths = [user[:, : 1 + at % 3] for at, user in enumerate(PATHS)]
    path = save(tmp_path / "h.mat", dataset=cells(station(paths)))
    found = as_advised(path, "deepmimo", "impulse")
    np.testing.assert_allclose(found, [user.sum(axis=-1) for user in paths])


def recipe(simulator):
    page = (ROOT / "docs" / "files.md").read_text("utf-8")
    return re.search(rf"\| {simulator} \| `(.*?)`", page)[1]


def deepmimo(stations):
    """As DeepMIMO 4 loads a scenario: an entry for each transmitter and each of two grids."""

    def load(scenario, tx_sets=(0, 1), rx_sets=(2, 3)):
        entries = [stations[tx] * (rx - 1) / 512**0.5 for tx in tx_sets for rx in rx_sets]
        return SimpleNamespace(compute_channels=lambda: entries if entries[1:] else entries[0])

    return {"np": np, "dm": SimpleNamespace(load=load), "scenario": "", "tx": 0, "rx": 2}


def test_the_recipe_for_one_base_station_takes_one_grid(here):
    exec(recipe("DeepMIMO, one base station"), deepmimo([PATHS[:, None], 2 * PATHS[:, None]]))
    found = load_channels("h.npy", axes="deepmimo").channels
    np.testing.assert_allclose(found, np.moveaxis(PATHS, -1, 0))


def test_the_recipe_for_several_base_stations_restores_the_gains(here):
    exec(recipe("DeepMIMO, several base stations"), deepmimo([PATHS[:, None], 2 * PATHS[:, None]]))
    expected = np.moveaxis(np.hstack([PATHS, 2 * PATHS]), -1, 0)
    np.testing.assert_allclose(load_channels("h.npy", axes="deepmimo").channels, expected)


@pytest.mark.skipif(not shutil.which("octave"), reason="Octave is not installed")
def test_the_recipe_for_matlab_restores_the_gains(here):
    save(here / "made.mat", dataset=cells(station(PATHS / 512**0.5)))
    code = f"load made.mat; {recipe('DeepMIMO in MATLAB')}"
    subprocess.run(["octave", "-q", "--eval", code], check=True)
    found = load_channels("h.mat", axes="deepmimo").channels
    np.testing.assert_allclose(found, np.moveaxis(PATHS, -1, 0))


def test_the_recipe_for_sionna_keeps_the_phase_between_sites(here):
    """With one path a link, normalised delays would leave every link without its phase."""
    gains, cycles = gaussian(0, 3, 1, 2, 4, 1, 1), gaussian(1, 3, 1, 2, 1, 1, 1).real

    def cfr(frequencies, normalize=False, normalize_delays=True, out_type="drjit"):
        return gains * np.exp(-2j * np.pi * cycles * (not normalize_delays))

    exec(recipe("Sionna RT"), {"np": np, "paths": SimpleNamespace(cfr=cfr), "frequencies": [0]})
    expected = (gains * np.exp(-2j * np.pi * cycles)).reshape(3, 8)
    np.testing.assert_allclose(load_channels("h.npy", axes="sionna").channels, expected)


@pytest.mark.skipif(not shutil.which("octave"), reason="Octave is not installed")
@pytest.mark.parametrize("stations", [1, 2])
def test_the_recipe_for_quadriga_joins_each_users_base_stations(here, stations):
    """The objects are users by base stations by carrier frequencies."""
    links = gaussian(0, 1, 4, 5, 3, stations, 2)
    scipy.io.savemat("made.mat", {"links": links})
    code = f"""load made.mat; bandwidth = 1e6; carriers = 5;
        for k = 1:3, for b = 1:{stations}, for f = 1:2
            c(k, b, f).fr = @(varargin) links(:, :, :, k, b, f);
        end, end, end
        {recipe("QuaDRiGa, an object for each link")}"""
    subprocess.run(["octave", "-q", "--eval", code], check=True)
    expected = links[0, ..., 0].transpose(1, 2, 3, 0).reshape(5, 3, 4 * stations)
    np.testing.assert_allclose(load_channels("h.mat", axes="quadriga").channels, expected)
