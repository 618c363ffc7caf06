import sys

import cvxpy
import numpy as np
import oracles
import pytest
from helpers import db, gaussian, labels, rayleigh

from faircast import (
    CCPADMM,
    SCA,
    SDR,
    InputError,
    PerAntenna,
    PerSite,
    Problem,
    QosProblem,
    minimize_power,
    solve,
)
from faircast.methods import convex

SCATTER_DB = {"psa": 0.05, "psa-paper": 0.5, "sca": 0.03, "sdr": 0.1, "rzf": 1e-9, "ccp-admm": 0.01}


@pytest.mark.parametrize("method", SCATTER_DB)
def test_watts_and_tiny_gains_give_the_same_answer(method):
    weights = np.linspace(5, 12, 7)
    plain = rayleigh(0, 24, (4, 1, 2), weights=weights)
    watts = Problem(plain.channels * 1e-6, plain.groups, power=40, noise=4e-12, weights=weights)
    first, second = solve(plain, method, certify=True), solve(watts, method)
    assert abs(db(first.objective / second.objective)) < SCATTER_DB[method]
    assert first.gap_db < {"rzf": 3, "psa-paper": 1.5}.get(method, 0.5)


@pytest.mark.parametrize(("method", "gap_db"), [("psa", 0.3), ("sca", 0.1), ("sdr", 3)])
def test_the_size_at_which_the_papers_denominator_is_zero(method, gap_db):
    assert solve(rayleigh(0, 290, (10, 10, 10), weights=10), method, certify=True).gap_db < gap_db


@pytest.mark.parametrize(("method", "loss_db"), [("sdr", 0.5), ("sca", 0.03)])
def test_orthogonal_channels_come_close_to_the_closed_form(method, loss_db):
    gains = np.array([1.0, 2, 3, 4])
    solution = solve(Problem(np.diag(gains**0.5), labels(2, 2), power=5), method)
    assert 0 <= db(5 / (1 / gains).sum() / solution.objective) < loss_db


@pytest.mark.parametrize("shape", [(4, 6), (6, 4)])
def test_rzf_is_the_closed_form(shape):
    H, groups = gaussian(0, *shape), np.arange(shape[0]) % 2
    precoders = H.conj().T @ np.linalg.inv(H @ H.conj().T + len(H) / 10 * np.eye(len(H)))
    beams = precoders @ np.eye(2)[groups]
    found = solve(Problem(H, groups, power=10), "rzf").beamformers
    np.testing.assert_allclose(found, beams * np.sqrt(10) / np.linalg.norm(beams))


@pytest.mark.parametrize("method", ["sdr", "sca"])
def test_failing_subproblems_end_the_bisection_undecided(method, monkeypatch):
    def fail(*_, **__):
        raise cvxpy.SolverError

    monkeypatch.setattr(cvxpy.Problem, "solve", fail)
    assert solve(rayleigh(0, 6, (4, 4)), method).status == "undecided"


@pytest.mark.parametrize("method", ["sdr", "sca"])
def test_a_subproblem_that_lies_is_not_believed(method, monkeypatch):
    def lie(program, **_):
        for variable in program.variables():
            variable.value = 1e-5 * np.ones(variable.shape)

    problem = rayleigh(0, 6, (4, 4))
    monkeypatch.setattr(cvxpy.Problem, "solve", lie)
    solution = solve(problem, method)
    assert solution.objective == problem.objective(solution.beamformers) > 0
    assert solution.iterations < 100


def test_a_missing_extra_gives_the_install_command(monkeypatch):
    monkeypatch.setitem(sys.modules, "cvxpy", None)
    with pytest.raises(InputError, match=r'pip install "\.\[baselines\]"'):
        convex.prepare()


@pytest.mark.parametrize("method", ["psa", "psa-paper", "ccp-admm"])
def test_a_method_that_cannot_honour_a_limit_says_so(method):
    with pytest.raises(InputError, match="cannot honour"):
        solve(rayleigh(power=PerAntenna(1)), method)


@pytest.mark.parametrize("settings", [SDR, SCA])
def test_the_unrestricted_forms_reach_a_tight_relaxation(settings):
    problem = Problem(gaussian(5, 6, 4), labels(2, 2, 2), power=10)
    free = solve(problem, settings(structure="unrestricted"), certify="tight")
    assert free.gap_db < 0.02 and db(free.upper_bound) == pytest.approx(2.707, abs=1e-3)
    assert solve(problem, settings()).min_sinr_db == pytest.approx(2.13, abs=0.02)


def test_sdr_refuses_what_would_abort_the_interpreter():
    with pytest.raises(InputError, match=r"'sdr' needs about .* GB of memory"):
        solve(Problem(gaussian(0, 400, 400), [0] * 400, power=1), "sdr")


@pytest.mark.parametrize("antennas", [4, 12])
def test_ccp_admm_solves_the_convex_case(antennas):
    H = gaussian(1, 5, antennas)
    best = oracles.unicast_optimum(H, 10.0)
    assert -0.02 < db(solve(Problem(H, range(5), power=10), "ccp-admm").objective / best) < 1e-6
    answer = minimize_power(QosProblem(H, range(5), targets=best), "ccp-admm")
    assert -1e-6 < db(answer.power / 10) < 0.05


def test_ccp_admm_gains_from_each_longer_run_and_keeps_a_better_start():
    problem = rayleigh(0, 30, (6, 6))
    runs = [solve(problem, CCPADMM(linearisations=count)) for count in (0, 5, 50)]
    assert runs[0].objective < runs[1].objective < runs[2].objective
    assert (runs[1].status, runs[1].iterations) == ("iteration_limit", 5)
    best = solve(problem)
    assert solve(problem, "ccp-admm", start=best).objective >= best.objective * (1 - 1e-9)


SITES = np.repeat([0, 1], 3)
LIMITS = [
    (PerAntenna(1.0), [([n], 1.0) for n in range(6)]),
    ([4.0, PerSite(SITES, [1.0, 5.0])], [(slice(6), 4.0), (slice(3), 1.0), (slice(3, 6), 5.0)]),
]


@pytest.mark.parametrize("method", ["sdr", "sca"])
@pytest.mark.parametrize(("power", "sets"), LIMITS)
def test_limits_on_parts_of_the_array_are_met_at_a_tight_relaxation(method, power, sets):
    H, groups = gaussian(2, 4, 6), labels(2, 1, 1)
    best = solve(Problem(H, groups, power=power), method)
    assert 0.99 < oracles.relaxed_load(H, groups, best.objective, sets) < 1 + 1e-6
    targets = 0.97 * best.objective
    problem = QosProblem(H, groups, targets=targets, limits=power)
    answer, floor = minimize_power(problem, method), minimize_power(problem, certify="tight")
    sent = np.square(np.abs(answer.beamformers)).sum(axis=1)
    assert all(sent[members].sum() <= watts for members, watts in sets)
    assert oracles.sinr(H, groups, answer.beamformers).min() > targets * (1 - 1e-12)
    assert 0 <= db(answer.power / floor.lower_bound) < 0.02
    assert answer.power > 1.001 * minimize_power(QosProblem(H, groups, targets=targets)).power


@pytest.mark.parametrize("method", ["rzf", "zf", "mrt"])
def test_the_closed_forms_are_scaled_to_the_tightest_limit(method):
    free = solve(rayleigh(), method).beamformers
    scaled = solve(rayleigh(power=[10.0, PerAntenna(1.0)]), method).beamformers
    np.testing.assert_allclose(scaled, free / np.linalg.norm(free, axis=1).max())


@pytest.mark.parametrize("method", ["zf", "mrt"])
def test_zf_and_mrt_are_optimal_on_orthogonal_channels(method):
    gains, weights = np.array([1.0, 2, 3, 4]), np.array([2.0, 1, 1, 3])
    H = np.linalg.qr(gaussian(0, 5, 5))[0][:4] * gains[:, None] ** 0.5
    solution = solve(Problem(H, labels(3, 1), power=5, weights=weights), method)
    assert solution.objective == pytest.approx(5 / (weights / gains).sum())


def test_zf_for_one_user_a_group_is_the_pseudo_inverse():
    H = gaussian(0, 5, 5)
    expected = 10 / np.trace(np.linalg.inv(H @ H.conj().T)).real
    np.testing.assert_allclose(solve(Problem(H, range(5), power=10), "zf").sinr, expected)


@pytest.mark.parametrize("antennas", [7, 8, 12])
def test_zf_leaves_no_interference_and_serves_the_groups_equally(antennas):
    problem = rayleigh(0, antennas)
    solution, own = solve(problem, "zf"), np.eye(3, dtype=bool)[problem.groups]
    assert np.abs(problem.channels @ solution.beamformers)[~own].max() < 1e-12
    worst = [solution.sinr[members].min() for members in own.T]
    np.testing.assert_allclose(worst, solution.objective)


def test_zf_refuses_groups_that_it_cannot_separate():
    with pytest.raises(InputError, match=r"too few: it has 6.*6 users.*takes 7"):
        solve(rayleigh(0, 6), "zf")
    with pytest.raises(InputError, match="lies within"):
        solve(Problem([[1, 1j, 0], [2, 2j, 0]], [0, 1], power=1), "zf")
