"""Studies of phase shifters and surfaces."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import faircast
from faircast import InputError, Problem, draw_channels

SYSTEM, GROUPS = {"antennas": 4, "groups": 2, "users_per_group": 2, "power": 10}, [0, 0, 1, 1]


def study(system, **spec):
    spec |= {"trials": 2, "system": SYSTEM | system}
    return faircast.run_study(spec, workers=1, figures=False)


def test_chains_and_bits_are_swept_beside_a_digital_array():
    trials = study({"chains": [2, "all"], "bits": [1, 3], "subarrays": True})
    found = (
        trials.query("trial == 1")
        .astype({"chains": str})
        .set_index(["chains", "bits"])["objective"]
    )
    channels, array = draw_channels("rayleigh", 4, 4, trial=1), faircast.PhaseShifters(2, 3, True)
    assert_allclose(
        found["2", 3], faircast.solve(Problem(channels, GROUPS, power=10, array=array)).objective
    )
    assert found["all", 1] == found["all", 3] > found["2", 3] > found["2", 1]


def test_the_surface_has_its_gains_and_more_elements_extend_it():
    direct, incident, reflected = draw_channels(
        "surface", 30, 20, elements=300, element_gain_db=-20
    )
    gains = [np.mean(np.abs(each) ** 2) for each in (direct, incident, 10 * reflected)]
    assert_allclose(gains, 1, 0.1)
    fewer = draw_channels("surface", 30, 20, elements=7, element_gain_db=-20, direct=False)
    assert not fewer[0].any()
    assert_array_equal(fewer[1], incident[:7])
    assert_array_equal(fewer[2], reflected[:, :7])


def test_elements_are_swept_and_a_users_own_phases_are_graded():
    def mirror(problem):
        return {"beamformers": np.eye(4, 2), "reflection": np.ones(len(problem.surface.incident))}

    channel = {"model": "surface", "direct": False}
    trials = study(
        {"elements": [4, 16], "bits": 2}, channel=channel, methods=["fast", mirror], bound=True
    )
    found = trials.query("trial == 1").set_index(["elements", "method"])["objective"]
    _, incident, reflected = draw_channels("surface", 4, 4, trial=1, elements=16)
    plain = Problem(reflected @ incident, GROUPS, power=10)
    assert_allclose(found[16, "mirror"], plain.objective(np.eye(4, 2)))
    assert found[16, "bound"] > found[16, "fast"] > 2 * found[4, "fast"]


@pytest.mark.parametrize(
    ("system", "spec", "cause"),
    [
        ({"elements": 8}, {}, "elements needs the channel model 'surface'"),
        ({"bits": 2}, {}, "bits needs chains or elements"),
        ({"chains": [2, 5]}, {}, "chains is 5"),
        ({"chains": 2}, {"channel": {"model": "surface"}}, "cannot go with"),
        ({"chains": 2}, {"methods": ["sdr"]}, "'sdr' cannot honour"),
    ],
)
def test_what_cannot_work_is_refused_first(system, spec, cause):
    with pytest.raises(InputError, match=cause):
        study(system, **spec)


@pytest.mark.parametrize("job", ["solve", "maximize_rate"])
def test_bare_beams_under_phase_shifters_are_marked(job, tmp_path):
    def bare(problem):
        return np.eye(4, 2)

    def held(problem):
        return {"analog": np.ones((4, 1)), "digital": np.full((1, 2), 0.5)}

    spec = {"trials": 2, "methods": [bare, held], "job": job}
    spec["system"] = SYSTEM | {"chains": [1, "all"], "bits": 1}
    trials = faircast.run_study(spec, tmp_path, workers=1, figures=False)
    marked = trials[trials["status"] == "unchecked"]
    assert marked[["method", "point"]].to_numpy().tolist() == [["bare", 0]] * 2
    tables = (tmp_path / "summary.tex").read_text()
    assert "bare (not held to the hardware)" in tables and "held (" not in tables


def test_a_loose_bound_is_called_so(tmp_path, monkeypatch):
    legends = {}

    def keep(figure, path):
        legends[path.stem] = figure.legends[0].get_texts()[-1].get_text()

    monkeypatch.setattr("faircast.plots.style.save_figure", keep)
    systems = [SYSTEM | {"chains": [1, 2]}, SYSTEM | {"power": [1, 10]}]
    faircast.run_study({"trials": 2, "bound": True, "system": systems}, tmp_path, workers=1)
    for name, label in legends.items():
        loose = "chains" in name and "seconds" not in name
        assert label == ("bound (may be loose)" if loose else "bound"), name
    assert (tmp_path / "summary.tex").read_text().count("bound (may be loose)") == 2
