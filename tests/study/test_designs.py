"""Studies of streams, sub-bands, floors and extra beams."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import faircast
from faircast import GainFloor, InputError, Problem, draw_channels, run_study

SYSTEM = {"antennas": 4, "groups": 2, "users_per_group": 2, "power": 10}
GROUPS, ANGLES = [0, 0, 1, 1], [-30, 20]
TARGETS = np.exp(1j * np.pi * np.outer(np.sin(np.radians(ANGLES)), np.arange(4)))


def study(system, model="rayleigh", out=None, figures=False, **spec):
    spec |= {"trials": 2, "channel": {"model": model}, "system": SYSTEM | system}
    return run_study(spec, out=out, workers=1, figures=figures)


@pytest.mark.parametrize("job", ["solve", "maximize_rate"])
def test_streams_and_subbands_are_swept_on_the_same_draws(here, job):
    sizes = {"receive_antennas": 2, "subcarriers": 4}
    swept = {"streams": [1, 2], "subbands": [1, 2]}
    trials = study(sizes | swept, "tapped-delay", "out", job=job, methods=["fast", "rzf"])
    drawn = draw_channels("tapped-delay", 4, 4, trial=1, **sizes)
    rows = trials.query("trial == 1")
    assert len(rows) == 8
    for row in rows.itertuples():
        problem = Problem(drawn, GROUPS, power=10, streams=row.streams, subbands=row.subbands)
        expected = getattr(faircast, job)(problem, method=row.method).objective
        assert_allclose(row.objective, expected, 1e-3)


@pytest.mark.parametrize("job", ["solve", "maximize_rate", "minimize_power"])
def test_a_floors_level_is_swept_past_what_can_be_met(here, job):
    system = {"gain_floor": [0, 10, 15, 50], "floor_angles": ANGLES, "extra_beams": [0, 1]}
    system |= {"targets": 0.5} if job == "minimize_power" else {}
    trials = study(system, out="out", job=job)
    assert len(trials) == 16
    assert set(trials.query("gain_floor == 50").status) == {"infeasible"}
    for row in trials.query("trial == 1 and gain_floor < 50").itertuples():
        options = {"floor": GainFloor(TARGETS, row.gain_floor), "extra_beams": row.extra_beams}
        drawn = draw_channels("rayleigh", 4, 4, trial=1)
        if job == "minimize_power":
            problem = faircast.QosProblem(drawn, GROUPS, targets=0.5, limits=10, **options)
            assert_allclose(row.objective, faircast.minimize_power(problem).power, 2e-3)
        else:
            problem = Problem(drawn, GROUPS, power=10, **options)
            assert_allclose(row.objective, getattr(faircast, job)(problem).objective, 2e-3)
    assert_allclose(study(system, out="out", job=job).objective, trials.objective)


def test_a_trade_off_is_drawn_though_its_last_floor_is_out_of_reach(here):
    study({"gain_floor": [15, 50], "floor_angles": ANGLES}, out="out", figures=True)
    assert list((here / "out").glob("**/sinr_vs_gain_floor.p*"))


def test_a_method_of_ones_own_is_held_to_the_floors_with_its_extra_beams():
    def whole(problem):
        found = faircast.solve(problem)
        return {"beamformers": found.beamformers, "extra_beamformers": found.extra_beamformers}

    def blind(problem):
        return faircast.solve(Problem(problem.channels, problem.groups, power=10))

    system = {"gain_floor": 18, "floor_angles": ANGLES, "extra_beams": 1}
    trials = study(system, methods=["fast", whole, blind], bound=True).set_index("method")
    assert_allclose(trials.objective["whole"], trials.objective["fast"], 2e-3)
    assert set(trials.status["blind"]) == {"undecided"}


@pytest.mark.parametrize(
    ("system", "cause"),
    [
        ({"streams": [1, 5]}, "streams is 5"),
        ({"subbands": 2}, "subbands is 2"),
        ({"gain_floor": 1}, r"gain_floor needs floor_angles"),
        ({"floor_angles": [0]}, "gain_floor"),
        ({"extra_beams": 0.5}, "extra_beams"),
    ],
)
def test_what_cannot_work_is_refused_first(system, cause):
    with pytest.raises(InputError, match=cause):
        study(system)
