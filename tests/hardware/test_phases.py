"""Phase shifters and surfaces, against closed forms, brute force and finite differences."""

import itertools

import numpy as np
import oracles
import pytest
from helpers import db, gaussian, labels

import faircast
from faircast import (
    BoundedError,
    Channels,
    GaussianError,
    InputError,
    InterferenceLimit,
    PerAntenna,
    PhaseShifters,
    Problem,
    QosProblem,
    Surface,
    solve,
)
from faircast.kernels.structs import Floats, Struct, entry_point
from faircast.methods.base import Request
from faircast.methods.fast.descent import slope_at, value_at
from faircast.methods.fast.plans import MULTISTART
from faircast.methods.fast.running import Run, search_once
from faircast.methods.fast.state import Search, Term
from faircast.model.problem import normalised_form
from faircast.model.watch import Watch

H, GROUPS = gaussian(0, 6, 8), labels(3, 3)
INCIDENT, REFLECTED = gaussian(1, 12, 8), 0.2 * gaussian(2, 6, 12)
LINKS = "users,subcarriers,receive,antennas"
HARDWARE = {
    "hybrid": {"array": PhaseShifters(3)},
    "subarrays of two bits": {"array": PhaseShifters(4, bits=2, subarrays=True)},
    "surface": {"surface": Surface(INCIDENT, REFLECTED)},
    "surface of one bit": {"surface": Surface(INCIDENT, REFLECTED, bits=1)},
}
each_hardware = pytest.mark.parametrize("hardware", HARDWARE.values(), ids=HARDWARE)


def delivered(hardware, found, slot=()):
    """The SINRs, from nothing but the settings that the hardware is given."""
    [model] = hardware.values()
    if isinstance(model, Surface):
        units, beams = found.reflection[slot], found.beamformers[slot]
        channels = H + REFLECTED * units @ INCIDENT
    else:
        analog = found.analog[slot]
        assert (
            ((analog != 0) == np.kron(np.eye(4), [[1], [1]])).all()
            if model.subarrays
            else analog.all()
        )
        channels, units, beams = H, analog[analog != 0], analog @ found.digital[slot]
    np.testing.assert_allclose(
        units ** (2**model.bits) if model.bits else abs(units), 1, atol=1e-12
    )
    np.testing.assert_allclose(beams, found.beamformers[slot], atol=1e-10)
    return oracles.sinr(channels, GROUPS, beams)


def test_one_chain_gives_one_user_the_sum_of_its_moduli():
    found = solve(Problem(H[:1], [0], power=3, array=PhaseShifters(1)))
    assert found.objective == pytest.approx(3 * np.abs(H[0]).sum() ** 2 / 8, rel=1e-5)


@pytest.mark.parametrize("direct", [0, 0.7 - 0.2j])
def test_a_surface_aligns_all_paths_of_one_user_and_meets_its_bound(direct):
    surface = Surface(INCIDENT[:, :1], REFLECTED[:1])
    found = solve(Problem([[direct]], [0], power=3, surface=surface), certify=True)
    best = 3 * (abs(direct) + np.abs(REFLECTED[0] * INCIDENT[:, 0]).sum()) ** 2
    assert found.objective == pytest.approx(best, rel=1e-4)
    assert found.upper_bound == pytest.approx(best, rel=1e-3) and found.status == "optimal"


@pytest.mark.parametrize("power", [3, 1e6, PerAntenna(0.5)])
def test_two_chains_a_group_are_as_good_as_digital(power):
    digital = solve(Problem(H, GROUPS, power=power), effort="thorough")
    hybrid = solve(Problem(H, GROUPS, power=power, array=PhaseShifters(4)))
    assert abs(db(hybrid.objective / digital.objective)) < 0.02


def settings(bits, count):
    return np.exp(
        2j * np.pi / 2**bits * np.array([*itertools.product(range(2**bits), repeat=count)])
    )


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize(("bits", "antennas"), [(1, 10), (2, 6), (3, 4)])
def test_a_tiny_analog_array_reaches_the_best_of_all_settings(bits, antennas, seed):
    rows = gaussian(seed, 4, antennas)
    best = (np.abs(settings(bits, antennas) @ rows.T) ** 2).min(axis=1).max() / antennas
    found = solve(Problem(rows, [0] * 4, power=1, array=PhaseShifters(1, bits)))
    assert found.objective == pytest.approx(best, rel=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_a_tiny_surface_reaches_the_best_of_all_settings(seed):
    direct, incident, reflected = (
        gaussian(seed + i, *s) for i, s in enumerate([(2, 2), (4, 2), (2, 4)])
    )
    each = [direct + reflected * units @ incident for units in settings(2, 4)]
    best = max(oracles.unicast_optimum(channels, 5.0) for channels in each)
    found = solve(Problem(direct, [0, 1], power=5, surface=Surface(incident, reflected, 2)))
    assert found.objective == pytest.approx(best, rel=2e-3)


@each_hardware
@pytest.mark.parametrize("effort", ["normal", "thorough"])
def test_an_answer_is_what_the_hardware_delivers_and_lies_under_a_loose_bound(hardware, effort):
    weights = np.linspace(1, 2, 6)
    problem = Problem(H, GROUPS, power=PerAntenna(0.5), weights=weights, **hardware)
    found = solve(problem, effort=effort, certify=True)
    assert found.objective == pytest.approx((delivered(hardware, found) / weights).min())
    assert (np.abs(found.beamformers) ** 2).sum(axis=1).max() <= 0.5
    assert found.upper_bound >= found.objective and found.bound_is_tight is False
    assert solve(problem, start=found).objective >= found.objective * (1 - 1e-9)


@each_hardware
def test_least_power_undoes_the_best_sinr(hardware):
    target = solve(Problem(H, GROUPS, power=2, **hardware)).objective
    found = faircast.minimize_power(QosProblem(H, GROUPS, targets=target, **hardware), certify=True)
    assert delivered(hardware, found).min() >= target * (1 - 1e-9)
    assert abs(db(found.power / 2)) < 0.4 and 0 < found.lower_bound <= found.power


@each_hardware
def test_targets_beyond_the_limits_are_proven_so(hardware):
    problem = QosProblem(H, GROUPS, targets=1e4, limits=PerAntenna(1), **hardware)
    assert faircast.minimize_power(problem).status == "infeasible"


def test_least_power_on_a_coarse_grid_keeps_up_with_the_best_sinr():
    """What is left of the interference decides here, and differs by several dB between searches."""
    array, powers = PhaseShifters(2, bits=2), []
    for H in gaussian(0, 100, 6, 16):
        target = 0.8 * solve(Problem(H, GROUPS, power=300, array=array)).objective
        found = faircast.minimize_power(QosProblem(H, GROUPS, targets=target, array=array))
        powers.append(found.power or np.inf)
    assert np.count_nonzero(np.array(powers) > 300) < 20


@pytest.mark.parametrize("job", [solve, faircast.maximize_rate])
@pytest.mark.parametrize("hardware", [*HARDWARE.values(), {}])
def test_without_any_time_a_start_is_kept(job, hardware):
    first = job(problem := Problem(H, GROUPS, power=4, **hardware))
    assert job(problem, start=first, time_limit=1e-9).objective > first.objective * (1 - 1e-9)


@each_hardware
@pytest.mark.parametrize("power", [4, 1e6])
def test_an_answer_does_not_depend_on_the_solves_before_it(hardware, power):
    problem, answers = Problem(H, GROUPS, power=power, **hardware), []
    for other in (1e7, 0.1, 30):
        answers.append(solve(problem).beamformers)
        solve(Problem(gaussian(9, 6, 8), labels(2, 4), power=other, **hardware))
    np.testing.assert_array_equal(answers[1:], answers[:-1])


def test_targets_that_only_the_surface_makes_possible_are_met():
    same, surface = np.ones((2, 2)), Surface(INCIDENT[:, :2], REFLECTED[:2])
    assert faircast.minimize_power(QosProblem(same, [0, 1], targets=9)).status == "infeasible"
    found = faircast.minimize_power(QosProblem(same, [0, 1], targets=9, surface=surface))
    assert found.sinr.min() >= 9


@each_hardware
def test_rates_and_slots_are_delivered(hardware):
    problem = Problem(H, GROUPS, power=4, **hardware)
    level = np.log2(1 + solve(problem).objective)
    found = faircast.maximize_rate(problem, start=solve(Problem(H, GROUPS, power=4)))
    assert found.rates == pytest.approx(
        np.log2(1 + delivered(hardware, found).reshape(2, 3).min(1))
    )
    assert faircast.maximize_rate(problem).objective > 0.99 * 2 * level
    plan = faircast.schedule(problem, slots=2)
    each = [delivered(hardware, plan, slot).reshape(2, 3).min(axis=1) for slot in range(2)]
    assert plan.rates == pytest.approx(np.log2(1 + np.array(each)).mean(axis=0))


@each_hardware
def test_without_any_time_the_answer_is_still_the_hardwares(hardware):
    found = solve(Problem(H, GROUPS, power=4, **hardware), time_limit=1e-9)
    assert found.sinr == pytest.approx(delivered(hardware, found)) and found.objective > 0


@each_hardware
@pytest.mark.parametrize("suffix", ["npz", "mat", "json", "csv"])
def test_a_file_holds_the_settings(hardware, suffix, tmp_path):
    found = solve(Problem(H, GROUPS, power=4, **hardware))
    found.save(path := tmp_path / f"beams.{suffix}")
    assert delivered(hardware, faircast.load_solution(path)) == pytest.approx(found.sinr)


@pytest.mark.parametrize("kind", ["array", "surface"])
def test_a_flat_band_on_one_live_antenna_is_the_plain_problem(kind):
    def spread(rows):
        return np.stack([rows, 0 * rows], axis=1)[:, None].repeat(3, axis=1)

    plain = {"array": PhaseShifters(3), "surface": Surface(INCIDENT, REFLECTED)}[kind]
    band = plain if kind == "array" else Surface([INCIDENT] * 3, spread(REFLECTED))
    found = solve(Problem(Channels(spread(H), LINKS), GROUPS, power=4, **{kind: band}))
    assert found.sinr == pytest.approx(delivered({kind: plain}, found))
    assert (
        db(found.objective / solve(Problem(H, GROUPS, power=4, **{kind: plain})).objective) > -0.1
    )


def test_each_item_of_a_batch_has_its_own_surface():
    each = np.stack([REFLECTED, 2 * REFLECTED])
    batch = faircast.solve_batch(
        np.zeros((2, 6, 8)), GROUPS, power=4, surface=Surface(INCIDENT, each)
    )
    for found, reflected in zip(batch, each, strict=True):
        channels = reflected * found.reflection @ INCIDENT
        assert found.sinr == pytest.approx(oracles.sinr(channels, GROUPS, found.beamformers))


def test_a_high_snr_is_turned_into_sinr():
    low, high = (
        solve(Problem(gaussian(3, 12, 32), labels(4, 4, 4), power=power, array=PhaseShifters(3)))
        for power in (1e2, 1e5)
    )
    assert db(high.objective / low.objective) > 29


def test_phases_of_ones_own_are_graded():
    beams, units = gaussian(4, 8, 2) / 9, np.exp(1j * np.arange(12))
    expected = oracles.sinr(H + REFLECTED * units @ INCIDENT, GROUPS, beams)
    options = {"power": 4, **HARDWARE["surface"]}
    assert faircast.grade(H, GROUPS, beams, reflection=units, **options).sinr == pytest.approx(
        expected
    )
    batch = faircast.grade([H, H], GROUPS, beams, reflection=[-units, units], **options)
    assert batch.sinr[1] == pytest.approx(expected) != batch.sinr[0]
    assert Problem(H, GROUPS, **options).sinr(beams, units) == pytest.approx(expected)
    analog, digital = np.exp(1j * gaussian(5, 8, 3).real), gaussian(6, 3, 2) / 9
    problem = Problem(H, GROUPS, power=4, **HARDWARE["hybrid"])
    own = solve(problem, lambda _: {"analog": analog, "digital": digital})
    assert own.sinr == pytest.approx(oracles.sinr(H, GROUPS, analog @ digital))
    with pytest.warns(UserWarning, match="what its analog cannot"):
        cheat = solve(problem, lambda _: {"analog": analog, "beamformers": beams})
    assert cheat.sinr == pytest.approx(delivered(HARDWARE["hybrid"], cheat))


def posed(channels=H, power=1, **models):
    return Problem(channels, GROUPS, power=power, **models)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: PhaseShifters(0), "chains must be a whole number"),
        (lambda: posed(array=PhaseShifters(9)), "chains is 9"),
        (lambda: PhaseShifters(2, bits=1.5), "bits must be a whole number"),
        (lambda: PhaseShifters(2, subarrays="no"), "subarrays"),
        (lambda: Surface(INCIDENT, REFLECTED, bits=0), "bits"),
        (lambda: Surface(INCIDENT[0], REFLECTED), "incident"),
        (lambda: posed(surface=Surface(INCIDENT.T, REFLECTED)), "incident has.*12 elements, 8"),
        (lambda: posed(surface=Surface(INCIDENT, REFLECTED[:, 1:])), "6 users, 12 elements"),
        (lambda: posed(surface=Surface(np.nan * INCIDENT, REFLECTED)), "incident has NaN"),
        (
            lambda: posed(0 * H, surface=Surface(INCIDENT, REFLECTED * (GROUPS < 1)[:, None])),
            "3, 4 and 5",
        ),
        (lambda: posed(surface=PhaseShifters(1)), "surface must be"),
        (lambda: posed(**HARDWARE["hybrid"], **HARDWARE["surface"]), "cannot go with a Surface"),
        (
            lambda: posed(power=[1, InterferenceLimit(H[:1], 0)], array=PhaseShifters(2)),
            "exact null",
        ),
        (lambda: solve(posed(**HARDWARE["hybrid"]), "rzf"), "cannot honour PhaseShifters"),
        (lambda: posed(**HARDWARE["surface"]).sinr(np.ones((8, 2))), "Give its reflection"),
        (lambda: posed(**HARDWARE["surface of one bit"]).sinr(np.ones((8, 2)), [1j] * 12), "2π/2"),
    ],
)
def test_bad_input_is_named(call, words):
    with pytest.raises(InputError, match=words):
        call()


class Probe(Struct):
    search: Search
    variables: Floats
    value: float


@entry_point("a test")
def measure_tied(probe: Probe) -> None:
    probe.value = value_at(probe.search, probe.variables)
    slope_at(probe.search, probe.search.memory.gradient, probe.search.memory.whitened)


BAND = Channels(gaussian(7, 6, 3, 2, 8), LINKS)
MASK = np.arange(8)[:, None] % 3 != [0, 1]
LIMITS = [3.0, PerAntenna(0.5), InterferenceLimit(gaussian(8, 2, 8), 0.3)]


@pytest.mark.parametrize(
    "options",
    [
        *HARDWARE.values(),
        {"power": LIMITS, "error": GaussianError(0.1), "beams_per_group": 2, **HARDWARE["hybrid"]},
        {"error": BoundedError(0.1), **HARDWARE["hybrid"]},
        {"channels": BAND, **HARDWARE["hybrid"]},
        {"power": LIMITS, "serving": MASK, **HARDWARE["surface"]},
        {"channels": BAND, "serving": MASK, "surface": Surface(INCIDENT, gaussian(9, 6, 1, 2, 12))},
        {"channels": BAND, "surface": Surface(gaussian(9, 3, 5, 8), gaussian(10, 6, 3, 2, 5))},
    ],
)
def test_the_gradient_in_the_variables_matches_finite_differences(options):
    searches = []
    run = Run(MULTISTART, observer=lambda search: searches.append(search) or Term())
    search_once(normalised_form(posed(**options)), run, Request(Watch()))
    [search], random = searches, np.random.default_rng(0)
    free, search.doublings = search.parametrisation, 1
    free.pulled, free.rewards[:] = bool(free.bits), 0.01
    centre, step = search.variables[: free.size], 1e-6 * random.standard_normal(free.size)
    centre *= random.uniform(0.98, 1.02, free.size)  # off the optimum

    def at(variables):
        measure_tied(probe := Probe(search=search, variables=variables))
        return probe.value

    slope = (at(centre + step) - at(centre - step)) / 2
    at(centre)
    assert search.memory.gradient[: free.size] @ step == pytest.approx(slope, rel=1e-4)
