"""`maximize`, against closed forms and the jobs that state the same problems."""

import itertools
import math

import numpy as np
import pytest
from helpers import gaussian, labels
from hypothesis import given, settings
from hypothesis import strategies as st

import faircast as fc
from faircast import InputError, Problem, maximize

H, GROUPS, PROBES = gaussian(0, 6, 8), labels(2, 2, 2), gaussian(1, 2, 8)
PROBLEM = Problem(H, GROUPS, power=10)
BAND = fc.Channels(
    gaussian(2, 6 * 3 * 2, 8).reshape(6, 3, 2, 8), "users,subcarriers,receive,antennas"
)
MIMO = fc.Channels(BAND.array[:, 0], "users,receive,antennas")


def sinr(s):
    return s.sinr


def efficiency(s):
    return s.rates.sum(axis=-1) / (s.power + 2)


MODELS = {
    "plain": {},
    "per antenna": {"power": fc.PerAntenna(1)},
    "interference limit": {"power": [10, fc.InterferenceLimit(PROBES, 0.1)]},
    "noise": {"noise": np.linspace(1, 3, 6)},
    "mask": {"serving": np.arange(8)[:, None] != np.arange(3)},
    "error": {"error": fc.GaussianError(0.03)},
    "two beams": {"beams_per_group": 2},
    "band": {"channels": BAND},
    "streams": {"channels": MIMO, "streams": 2},
    "floor": {"floor": fc.GainFloor(PROBES, 20), "extra_beams": 1},
    "phase shifters": {"array": fc.PhaseShifters(4)},
    "surface": {"surface": fc.Surface(gaussian(6, 6, 8), 0.3 * gaussian(7, 6, 6))},
}


@pytest.mark.parametrize("model", MODELS)
def test_on_the_sinrs_it_agrees_with_solve(model):
    problem = Problem(**{"channels": H, "groups": GROUPS, "power": 10} | MODELS[model])
    found = maximize(problem, sinr)
    assert found.status == "converged"
    assert found.objective == pytest.approx(
        fc.solve(problem, effort="thorough").objective, rel=0.02
    )
    assert found.objective == found.sinr.min()


@pytest.mark.parametrize("floor", [0, 2.5])
def test_on_the_sum_of_the_rates_it_agrees_with_maximize_rate(floor):
    found = maximize(PROBLEM, lambda s: s.rates.sum(-1), subject_to=lambda s: s.rates - floor)
    expected = fc.maximize_rate(PROBLEM, min_rates=floor).rates.sum()
    assert found.objective == pytest.approx(expected, rel=3e-3)
    assert found.rates.min() >= floor


@pytest.mark.parametrize("trial", range(8))
def test_it_finds_the_sum_rates_optimum_where_that_leaves_groups_silent(trial):
    problem = Problem(fc.draw_channels("rayleigh", 6, 4, trial=trial), [0, 1, 2] * 2, power=8)
    found = maximize(problem, lambda s: s.rates.sum(-1))
    assert found.objective > 0.997 * fc.maximize_rate(problem).rates.sum()


def test_on_the_power_it_agrees_with_minimize_power():
    found = maximize(PROBLEM, lambda s: -s.power, subject_to=[lambda s: s.sinr - 3])
    assert found.power == pytest.approx(
        fc.minimize_power(fc.QosProblem(H, GROUPS, targets=3)).power, rel=5e-3
    )


def test_one_users_energy_efficiency_is_the_best_of_a_scan_over_the_power():
    powers, gain = np.linspace(0.01, 10, 20000), np.vdot(H[0], H[0]).real
    scan = np.log2(1 + gain * powers) / (powers + 2)
    found = maximize(Problem(H[:1], [0], power=10), efficiency)
    assert found.objective == pytest.approx(scan.max(), rel=1e-3)
    assert found.power == pytest.approx(powers[scan.argmax()], rel=0.1)


def test_one_users_secrecy_rate_is_the_largest_generalised_eigenvalue():
    def secrecy(s):
        return np.log2((1 + s.sinr[..., 0]) / (1 + (np.abs(s.probed) ** 2).sum(axis=(-2, -1))))

    wanted, leaked = (np.eye(8) + 10 * rows.conj().T @ rows for rows in (H[:1], PROBES))
    capacity = np.log2(np.linalg.eigvals(np.linalg.solve(leaked, wanted)).real.max())
    found = maximize(Problem(H[:1], [0], power=10), secrecy, probes=PROBES)
    assert found.objective == pytest.approx(capacity, rel=1e-3)


def test_a_goal_that_reads_the_beams_meets_a_per_antenna_limit_of_its_own():
    found = maximize(PROBLEM, sinr, subject_to=lambda s: 1 - (np.abs(s.beamformers) ** 2).sum(-1))
    expected = fc.solve(Problem(H, GROUPS, power=fc.PerAntenna(1))).objective
    assert found.objective == pytest.approx(expected, rel=0.01)
    assert (np.abs(found.beamformers) ** 2).sum(axis=1).max() <= 1


def test_a_function_with_math_and_loops_gets_the_answer_of_its_vectorised_twin():
    def looped(s):
        return sum(math.log(1 + float(each)) for each in s.sinr) / (float(s.power) + 2)

    twin = maximize(PROBLEM, lambda s: np.log1p(s.sinr).sum(axis=-1) / (s.power + 2))
    assert maximize(PROBLEM, looped).objective == pytest.approx(twin.objective, rel=1e-3)


@settings(max_examples=6, deadline=None, derandomize=True)
@given(st.floats(-12, 12), st.floats(-12, 12))
def test_the_units_of_the_functions_do_not_matter(first, second):
    def solved(a, b):
        found = maximize(
            PROBLEM, lambda s: a * efficiency(s), subject_to=lambda s: b * (s.sinr - 4)
        )
        return found.objective / a

    assert solved(10**first, 10**second) == pytest.approx(solved(1, 1), rel=3e-3)


def test_the_calls_to_a_goal_do_not_grow_with_the_antennas():
    def cases(antennas):
        sizes = []

        def goal(s):
            sizes.append(s.sinr.size // 6)
            return np.log(s.sinr).sum(axis=-1)

        found = maximize(Problem(gaussian(0, 6, antennas), GROUPS, power=80 / antennas), goal)
        return max(sizes), len(sizes) / found.iterations

    (few, calls), (many, more_calls) = cases(8), cases(256)
    assert few == many and more_calls < 3 * calls


def test_a_constraint_that_cannot_be_met_is_named():
    def impossible(s):
        return s.sinr - 1e4

    found = maximize(PROBLEM, efficiency, subject_to=[lambda s: 20 - s.power, impossible])
    assert (found.status, found.beamformers) == ("undecided", None)
    assert found.failed_constraint == "subject_to[1] (impossible)"


@pytest.mark.parametrize("error", [ZeroDivisionError, KeyboardInterrupt])
def test_an_exception_reaches_the_caller_and_the_solver_stays_usable(error):
    before, calls = maximize(PROBLEM, sinr), itertools.count()

    def faulty(s):
        if next(calls) == 40:
            raise error
        return s.sinr

    with pytest.raises(error) as caught:
        maximize(PROBLEM, faulty)
    assert caught.traceback[-1].name == "faulty"
    assert maximize(PROBLEM, sinr).objective == before.objective


def test_a_time_limit_that_has_passed_still_gives_beams_within_the_limit():
    found = maximize(PROBLEM, efficiency, time_limit=1e-9)
    assert found.status == "time_limit" and 0 < found.power <= 10


def test_a_value_that_is_not_finite_at_a_trial_step_only_shortens_it():
    def guarded(s):
        return np.where(s.power < 1, s.rates.sum(axis=-1), np.nan)

    expected = fc.maximize_rate(Problem(H, GROUPS, power=1)).rates.sum()
    found = maximize(PROBLEM, guarded)
    assert found.power < 1 and found.objective > 0.8 * expected


def test_a_function_may_come_to_read_another_field():
    def branching(s):
        return s.sinr.min() if s.sinr.min() < 11 else s.sinr.min() + 0 * s.power

    assert maximize(PROBLEM, branching).objective > 0.9 * fc.solve(PROBLEM).objective


def changing(calls=itertools.count()):  # noqa: B008
    return lambda s: s.sinr[: 1 + next(calls) % 2]


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda s: s.probed, "gave a complex value"),
        (lambda s: s.sinr[:0], "gave an empty array"),
        (changing(), "gave the shapes"),
        (lambda s: s.sinr * np.nan, "gave NaN or an infinite value at every start"),
        (lambda s: 3.0, "does not depend on the beams"),
        (lambda s: s.sinr > 3, "gave true or false"),
        (lambda s: None, "gave no real number"),
        (3, "must be a function"),
    ],
)
def test_a_bad_value_names_the_function_that_gave_it(function, message):
    with pytest.raises(InputError, match=f"objective {message}"):
        maximize(PROBLEM, function, probes=PROBES)
    with pytest.raises(InputError, match=f"subject_to {message}"):
        maximize(PROBLEM, sinr, subject_to=function, probes=PROBES)


def test_bad_probes_and_unsupported_models_are_refused_by_name():
    with pytest.raises(InputError, match="needs probes"):
        maximize(PROBLEM, lambda s: np.abs(s.probed))
    with pytest.raises(InputError, match="probes has shape"):
        maximize(PROBLEM, sinr, probes=PROBES.T)
    with pytest.raises(InputError, match="maximize cannot honour"):
        maximize(Problem(BAND, GROUPS, power=1, subbands=3), sinr)


def test_a_warm_start_is_never_worsened_and_saves_steps():
    first = maximize(PROBLEM, efficiency)
    again = maximize(PROBLEM, efficiency, start=first)
    assert again.objective >= first.objective * (1 - 1e-9) and again.iterations < first.iterations


def test_a_batch_gives_each_items_own_answer():
    stack = np.stack([H, H[::-1]])
    batch = fc.run_batch(maximize, stack, GROUPS, power=10, objective=efficiency)
    expected = [maximize(Problem(each, GROUPS, power=10), efficiency).objective for each in stack]
    np.testing.assert_allclose(batch.objective, expected, rtol=1e-9)
