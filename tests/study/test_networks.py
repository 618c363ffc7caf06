"""Studies of every model, and of least power."""

import numpy as np
import oracles
import pandas
import pytest
from helpers import db, gaussian, labels, run

import faircast
from faircast import InputError, draw_channels, run_study

SYSTEM = {"antennas": 6, "groups": 3, "users_per_group": 2, "power": 10}
BLIND = {"method": "fast", "ignore_error": True}


def study(system, out=None, **spec):
    system = {key: value for key, value in (SYSTEM | system).items() if value is not None}
    return run_study({"trials": 2, "system": system} | spec, out, workers=1, figures=bool(out))


def problems_of(system, **spec):
    """The problem that a method is given in the last trial."""
    seen = []

    def spy(problem):
        seen.append(problem)
        return faircast.solve(problem)

    assert set(study(system, methods=[spy], **spec)["status"]) == {"converged"}
    return seen[-1]


def test_beams_that_ignore_the_error_are_graded_under_it(tmp_path):
    methods = ["fast", BLIND, {"method": "rzf", "ignore_error": True}]
    trials = study({"error_variance": ["0%", "10%"]}, tmp_path, methods=methods, bound=True)
    table = trials.pivot(index=["error_variance_percent", "trial"], columns="method")["objective"]
    for trial in range(2):
        channels = draw_channels("rayleigh", 6, 6, trial=trial)
        beams = faircast.solve(faircast.Problem(channels, labels(2, 2, 2), power=10)).beamformers
        noise = 1 + 0.1 * np.abs(channels) ** 2 @ (np.abs(beams) ** 2).sum(axis=1)
        delivered, row = oracles.sinr(channels, labels(2, 2, 2), beams, noise), table.loc[10, trial]
        assert row["fast, ignoring the error"] == pytest.approx(delivered.min())
        assert row["fast, ignoring the error"] < row["fast"] <= row["bound"]
    assert table.loc[0]["fast"].equals(table.loc[0]["fast, ignoring the error"])
    assert (tmp_path / "sinr_vs_error_variance_percent.png").exists()


def test_a_radius_is_a_share_of_the_norm_or_a_number():
    system = {"groups": 1, "users_per_group": 1}
    norms = np.linalg.norm(draw_channels("rayleigh", 1, 6, trial=range(2)), axis=(1, 2))
    for radius, left in (("-20 dB", 0.9 * norms), ("10%", 0.9 * norms), (0.1, norms - 0.1)):
        found = study(system | {"error_radius": radius})["objective"]
        np.testing.assert_allclose(found, 10 * left**2, rtol=1e-4)


def test_a_share_and_a_number_are_different_studies(tmp_path):
    study({"error_variance": "1%"}, tmp_path)
    with pytest.raises(InputError, match="different study"):
        study({"error_variance": 0.01}, tmp_path)


def test_a_networks_numbers_do_not_depend_on_the_workers():
    system = SYSTEM | {"sites": 3, "serving": "strongest 2", "error_variance": "1%"}
    spec = {"trials": 4, "system": system | {"protected_receivers": 1, "interference_limit": 1}}
    one, two = (run_study(spec, workers=count)["objective"] for count in (1, 2))
    assert one.notna().all() and one.equals(two)


def test_two_beams_are_swept():
    crowd = {"antennas": 3, "groups": 1, "users_per_group": 40, "beams_per_group": [1, 2]}
    means = study(crowd).groupby("beams_per_group")["min_sinr_db"].mean()
    assert means[2] > means[1] + 0.5


@pytest.mark.parametrize(
    ("serving", "sites"), [("own", np.eye(3)), ("2,0+1,0", [[0, 1, 1], [0, 1, 0], [1, 0, 0]])]
)
def test_cells_with_serving_sites_and_protected_receivers(serving, sites):
    system = {"sites": 3, "serving": serving, "power": None, "site_power": "40 W"}
    system |= {"noise": "-94 dBm", "protected_receivers": 2, "interference_limit": "-100 dBm"}
    problem = problems_of(system, channel={"model": "multi-cell"})
    draw = draw_channels("multi-cell", 8, 6, trial=1, sites=3, protected_receivers=2)
    np.testing.assert_array_equal(problem.channels, draw[:6])
    np.testing.assert_array_equal(problem.power[1].channels, draw[6:])
    np.testing.assert_array_equal(problem.serving, np.repeat(sites, 2, axis=0))
    assert problem.power[1].watts == pytest.approx(1e-13)


@pytest.mark.parametrize(
    ("serving", "sites"), [("strongest", [0, 1, 0]), ("strongest 2", [0, 1, 1])]
)
def test_a_files_sites_are_kept(here, serving, sites):
    np.save("h.npy", np.exp(1j * gaussian(0, 9, 3, 2).real) * [[1], [3], [2]])
    channel = {"model": "file", "path": "h.npy", "axes": "users,sites,antennas"}
    problem = problems_of({"power": None, "site_power": 1, "serving": serving}, channel=channel)
    assert problem.power.site_of_each_antenna.tolist() == [0, 0, 1, 1, 2, 2]
    assert (np.repeat(sites, 2) == problem.serving.T).all()


def test_least_power_is_swept_within_its_limits(here):
    (here / "s.toml").write_text(
        "trials = 3\nbound = true\n[system]\nantennas = 4\ngroups = 1\nusers_per_group = 1\n"
        "targets = ['0 dB', '10 dB', '40 dB']\npower = 100\nerror_variance = 0.01"
    )
    result = run("study s.toml --workers 1")
    assert "Total power in dB" in result.stdout and "infeasible in 3" in result.stderr
    gains = np.linalg.norm(draw_channels("rayleigh", 1, 4, trial=range(3)), axis=(1, 2)) ** 2
    summary = pandas.read_csv("results/summary.csv").set_index(["targets", "method"])
    for target in (1, 10):
        wanted = db(target / (gains - 0.01 * target)).mean()
        np.testing.assert_allclose(summary.loc[target]["mean_objective_db"], wanted, atol=0.01)
    assert summary.loc[1e4]["failed"].tolist() == [3, 3]
    assert (here / "results" / "power_vs_targets_db.pdf").exists()


def test_the_gap_of_least_power_is_the_excess_over_the_floor(tmp_path):
    crowd = {"antennas": 3, "groups": 1, "users_per_group": 40, "power": None, "targets": 1}
    powers = study(crowd, tmp_path, bound=True).pivot(index="trial", columns="method")["objective"]
    gap = pandas.read_csv(tmp_path / "summary.csv")["mean_gap_db"][0]
    assert 0.5 < gap == pytest.approx(db(powers["fast"] / powers["bound"]).mean())


PROTECTED = {"protected_receivers": [0, 1], "interference_limit": 0}


@pytest.mark.parametrize(
    ("system", "methods", "cause"),
    [
        ({"beams_per_group": [1, 2]}, ["rzf"], "'rzf' cannot honour"),
        ({"error_variance": [0, "1%"]}, ["psa"], "'psa' cannot honour"),
        ({"sites": 3, "serving": ["all", "own"]}, ["rzf"], "'rzf' cannot honour"),
        (PROTECTED, [{"method": "rzf", "ignore_error": True}], "'rzf' cannot honour"),
        ({"targets": 1}, ["rzf"], "'rzf' does not minimise power"),
        ({"targets": 1}, [BLIND], "ignore_error cannot go with targets"),
        ({"targets": 1, "weights": 2}, ["fast"], "not both"),
        ({"targets": 1, "power": None} | PROTECTED, ["fast"], "beside interference_limit"),
        ({}, [BLIND | {"ignore_error": "yes"}], "true or false"),
        ({"beams_per_group": 3}, ["fast"], "beams_per_group must be 1 or 2"),
        ({"error_variance": [0.1, "1%"]}, ["fast"], "every value as a share"),
        ({"error_variance": -20}, ["fast"], "error_variance: '-20'"),
        ({"error_radius": 50}, ["fast"], "error_radius: users"),
        ({"error_radius": 0.1, "beams_per_group": 2}, ["fast"], "error_radius cannot go with"),
        ({"serving": "own"}, ["fast"], "serving needs sites"),
        ({"serving": "own", "sites": 2}, ["fast"], "within one share"),
        ({"serving": "strongest 3", "sites": 2}, ["fast"], "for 2 sites"),
        ({"serving": [0, 1, 1], "sites": 2}, ["fast"], "serving must be"),
        ({"protected_receivers": 1}, ["fast"], "Give both"),
    ],
)
def test_a_bad_model_is_refused_before_any_work(tmp_path, system, methods, cause):
    with pytest.raises(InputError, match=cause):
        study(system, tmp_path / "out", methods=methods)
    assert not (tmp_path / "out").exists()
