"""Spatial streams, sub-bands, and noise for each subcarrier."""

import pickle

import numpy as np
import oracles
import pytest
from helpers import gaussian, labels
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import faircast
from faircast import (
    BoundedError,
    Channels,
    Covariances,
    GaussianError,
    InputError,
    InterferenceLimit,
    PerAntenna,
    PerSite,
    PhaseShifters,
    Problem,
    QosProblem,
    Surface,
    grade,
    maximize_rate,
    minimize_power,
    run_batch,
    schedule,
    solve,
)

AXES = "users,subcarriers,receive,antennas"
H, GROUPS = gaussian(0, 4, 5, 2, 6), labels(2, 2)
SHAPES = {"streams": {"streams": 2}, "subbands": {"subbands": 3}}
SHAPES["both"] = SHAPES["streams"] | SHAPES["subbands"]
each_shape = pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)


def mimo(rows=H, groups=GROUPS, **options):
    kind = QosProblem if "targets" in options else Problem
    options = options if "targets" in options else {"power": 10.0} | options
    return kind(Channels(rows, AXES), groups, **options)


def in_full(beams, shape):
    """(sub-bands, antennas, groups, streams), from the shape that is documented."""
    beams = beams if "subbands" in shape else beams[None]
    beams = beams if "streams" in shape else beams[..., None]
    assert beams.shape[::3] == (shape.get("subbands", 1), shape.get("streams", 1))
    return beams


def sent(beams, subcarriers=5):
    """(antennas, beams), whose powers are the mean over the subcarriers."""
    each = beams[np.arange(subcarriers) * len(beams) // subcarriers]
    return np.moveaxis(each, 0, -1).reshape(beams.shape[1], -1) / subcarriers**0.5


def rate(result):
    return np.log2(1 + result.objective)


@settings(max_examples=15)
@given(st.integers(0, 999), st.integers(2, 4), st.sampled_from([0.05, 1.0, 30.0]))
def test_one_user_water_fills_its_singular_values(seed, streams, power):
    rows = gaussian(seed, 1, 1, 3, 4)
    gains = np.linalg.svdvals(rows[0, 0])[:streams] ** 2
    capacity, powers = oracles.water_filling(gains, power)
    problem = mimo(rows, [0], power=power, streams=streams)
    for found in (solve(problem), maximize_rate(problem)):
        assert capacity * (1 - 2e-3) <= np.log2(1 + found.sinr[0]) <= capacity * (1 + 1e-9)
        used = found.beamformers[:, 0].any(axis=0).sum()
        assert np.sum(powers > 0.15 * power) <= used <= np.count_nonzero(powers)
    least = minimize_power(mimo(rows, [0], targets=2**capacity - 1, streams=streams))
    assert power * (1 - 1e-9) <= least.power <= power * 1.005


@pytest.mark.parametrize(("receive", "streams"), [(1, 1), (2, 1), (2, 2)])
@pytest.mark.parametrize("power", [0.2, 20.0])
def test_one_user_water_fills_uneven_subbands_and_their_noise(receive, streams, power):
    own, noise = gaussian(1, 3, receive, 4), np.array([0.5, 1.0, 20.0])
    band = np.array([0, 0, 0, 1, 1, 2, 2])
    gains = np.linalg.svdvals(own)[:, :streams] ** 2 / noise[:, None]
    capacity, _ = oracles.water_filling(gains, power, np.bincount(band)[:, None] / 7)
    options = {"noise": noise[band][None], "streams": streams, "subbands": 3}
    found = solve(mimo(own[band][None], [0], power=power, **options), certify=True)
    assert capacity * (1 - 2e-3) <= rate(found) <= capacity * (1 + 1e-9)
    assert np.log2(1 + found.upper_bound) >= capacity * (1 - 1e-9)
    assert_allclose(found.subband_shares, [3 / 7, 2 / 7, 2 / 7])


@pytest.mark.parametrize(
    ("size", "streams", "subbands"),
    [((4, 1, 2, 4), 4, 1), ((8, 1, 1, 3), 3, 1), ((3, 2, 2, 3), 3, 1), ((3, 3, 2, 3), 3, 2)],
)
def test_one_group_with_enough_streams_is_proven_to_reach_the_capacity(size, streams, subbands):
    rows = gaussian(2, *size)
    capacity = oracles.multicast_capacity(rows, 10.0, subbands)
    problem = mimo(rows, labels(len(rows)), streams=streams, subbands=subbands)
    found = solve(problem, certify="tight")
    assert capacity * (1 - 1e-3) <= rate(found) <= capacity * (1 + 1e-6)
    assert capacity * (1 - 1e-6) <= np.log2(1 + found.upper_bound) <= capacity * (1 + 1e-3)
    assert solve(problem, effort="thorough").status == "optimal"
    qos = mimo(rows, labels(len(rows)), targets=2**capacity - 1, streams=streams, subbands=subbands)
    least = minimize_power(qos, certify=True)
    assert least.lower_bound <= 10 * (1 + 1e-5) and 10 * (1 - 1e-5) <= least.power <= 10.05


@pytest.mark.parametrize("job", [solve, maximize_rate, schedule])
def test_one_stream_and_one_subband_are_the_plain_problem(job):
    assert_array_equal(job(mimo(streams=1, subbands=1)).beamformers, job(mimo()).beamformers)
    flat = H[:, 0, 0], GROUPS
    ones = Problem(*flat, power=10, streams=1, subbands=1, extra_beams=0)
    assert_array_equal(job(ones).beamformers, job(Problem(*flat, power=10)).beamformers)


@settings(max_examples=12)
@given(st.integers(0, 999), st.sampled_from([0.1, 10.0, 1e3]), st.sampled_from([1, 2]))
def test_more_streams_or_subbands_are_never_worse(seed, power, size):
    rows, groups = gaussian(seed, 3 * size, 2, 2, 4), labels(size, size, size)
    # A sum gains a trace after its search, when the groups that have faded away are silenced.
    for job, slack in ((solve, 1e-9), (maximize_rate, 1e-5)):
        worth = {
            (streams, bands): job(
                mimo(rows, groups, power=power, streams=streams, subbands=bands)
            ).objective
            for streams, bands in [(1, 1), (2, 1), (3, 1), (1, 2), (2, 2)]
        }
        for more, fewer in [((2, 1), (1, 1)), ((3, 1), (2, 1)), ((1, 2), (1, 1))]:
            assert worth[more] >= worth[fewer] * (1 - slack), (job, more)
        assert worth[2, 2] >= max(worth[1, 2], worth[2, 1]) * (1 - slack), job


@pytest.mark.parametrize("seed", range(3))
def test_subbands_are_never_worse_than_each_solved_alone(seed):
    rows = gaussian(seed, 4, 4, 1, 3)
    alone = [solve(mimo(rows[:, f : f + 2])).beamformers for f in (0, 2)]
    rates = oracles.log_det_rates(rows, GROUPS, np.array(alone)[..., None])
    assert rate(solve(mimo(rows, subbands=2))) >= rates.min() * (1 - 1e-9)


PROTECTED, MASK = gaussian(3, 2, 6), np.array([[1, 0], [1, 0], [1, 1], [1, 1], [0, 1], [0, 1]]) > 0
NOISE = np.random.default_rng(4).uniform(0.3, 3, (4, 5))
INCIDENT, REFLECTED = gaussian(5, 3, 6), 0.3 * gaussian(6, 4, 5, 2, 3)
EVERY = np.eye(6)
MODELS = {  # the keywords, and further rows with the most that they may get between them
    "plain": ({}, []),
    "antennas": ({"power": [10.0, PerAntenna(1.5)]}, [(row, 1.5) for row in EVERY]),
    "sites": ({"power": PerSite(labels(2, 4), [7, 3])}, [(EVERY[:2], 7), (EVERY[2:], 3)]),
    "protected": (
        {"power": [10.0, InterferenceLimit(PROTECTED, [0, 0.2])]},
        [(PROTECTED[0], 1e-20), (PROTECTED[1], 0.2)],
    ),
    "serving": ({"serving": MASK}, []),
    "noise": ({"noise": NOISE}, []),
    "error": ({"error": GaussianError(0.02), "noise": NOISE}, []),
    "shifters": ({"array": PhaseShifters(4)}, []),
    "bits": ({"array": PhaseShifters(3, bits=2, subarrays=True)}, []),
    "surface": ({"surface": Surface(INCIDENT, REFLECTED), "noise": NOISE}, []),
}


def true_rates(result, shape, model, slot=()):
    """Each user's, once the beams are seen to be allowed and to give the SINRs that are claimed."""
    (options, caps), beams = MODELS[model], in_full(result.beamformers[slot], shape)
    rows, noise = H, options.get("noise", 1.0)
    for each, watts in [(EVERY, 10), *caps]:
        assert np.linalg.norm(each @ sent(beams)) ** 2 <= watts * (1 + 1e-11)
    if model == "serving":
        assert not beams[:, ~MASK].any()
    if model == "error":  # each subcarrier's error acts on what is sent there
        noise = noise + 0.02 * (abs(beams) ** 2).sum(axis=(1, 2, 3))[np.arange(5) * len(beams) // 5]
    if model == "surface":
        assert_allclose(abs(result.reflection[slot]), np.ones(3))
        rows = H + REFLECTED * result.reflection[slot] @ INCIDENT
    if "array" in options:
        analog, digital = result.analog[slot], in_full(result.digital[slot], shape)
        assert_allclose(abs(analog[analog != 0]), 1)
        assert_allclose(np.einsum("nc,bcgs->bngs", analog, digital), beams, atol=1e-9)
    rates = oracles.log_det_rates(rows, GROUPS, beams, noise)
    assert_allclose(np.log2(1 + result.sinr[slot]), rates, 1e-8, 1e-10)
    if hasattr(result, "power"):
        assert_allclose(result.power, np.linalg.norm(sent(beams)) ** 2)
    return rates


@each_shape
@pytest.mark.parametrize("model", MODELS)
def test_every_job_honours_every_model(shape, model):
    options, weights = {"power": 10.0} | MODELS[model][0], np.array([1, 1, 2, 3.0])
    problem = mimo(weights=weights, **options, **shape)
    found, plain = solve(problem, certify=True), solve(mimo(weights=weights, **options))
    assert_allclose(found.objective, ((2 ** true_rates(found, shape, model) - 1) / weights).min())
    assert plain.objective * (1 - 1e-9) <= found.objective <= found.upper_bound
    again = solve(problem, start=found)
    assert found.objective * (1 - 1e-3) <= again.objective <= found.upper_bound
    assert solve(problem, start=plain).objective >= plain.objective * (1 - 1e-9)
    graded = grade(Channels(H, AXES), GROUPS, found, weights=weights, **options, **shape)
    assert_allclose(graded.sinr, found.sinr)

    summed = maximize_rate(mimo(**options, **shape), weights=[1, 2], min_rates=1)
    assert_allclose(summed.rates, true_rates(summed, shape, model).reshape(2, 2).min(axis=1))
    assert summed.rates.min() >= 1 and summed.objective == pytest.approx(summed.rates @ [1, 2])

    targets, limits = 0.5 * found.objective * weights, options.pop("power")
    least = minimize_power(mimo(targets=targets, limits=limits, **options, **shape), certify=True)
    assert (true_rates(least, shape, model) >= np.log2(1 + targets) - 1e-9).all()
    assert least.lower_bound <= least.power < found.power


@each_shape
@pytest.mark.parametrize("model", ["antennas", "shifters", "surface"])
def test_a_schedule_has_streams_and_subbands_in_every_slot(shape, model):
    plan = schedule(mimo(**MODELS[model][0], **shape), slots=2)
    each = [true_rates(plan, shape, model, at).reshape(2, 2).min(axis=1) for at in (0, 1)]
    assert_allclose(plan.rates, plan.shares @ each)


@each_shape
@pytest.mark.parametrize("job", [solve, maximize_rate])
def test_thorough_is_no_worse(shape, job):
    problem = mimo(H[:, :3, :, :3], **shape)
    assert job(problem, effort="thorough").objective >= job(problem).objective * (1 - 1e-9)


@each_shape
@pytest.mark.parametrize("job", [solve, maximize_rate, minimize_power, schedule])
def test_a_batch_is_its_items_and_survives_a_bad_one(shape, job):
    rows = gaussian(7, 3, 4, 3, 2, 4)
    rows[1, 0] = 0
    options = shape | ({"targets": 3.0} if job is minimize_power else {"power": 10.0})
    noise = np.stack([NOISE[:, :3], NOISE[:, 1:4], NOISE[:, 2:]])
    channels = Channels(rows, f"batch,{AXES}")
    batch = run_batch(job, channels, GROUPS, noise=noise, **options)
    assert list(batch.errors) == [(1,)]
    assert_allclose(
        batch[2].beamformers, job(mimo(rows[2], noise=noise[2], **options)).beamformers, atol=1e-9
    )
    if job is not schedule:
        again = run_batch(job, channels, GROUPS, noise=noise, start=batch, **options)
        assert_allclose(again.sinr[::2].min(axis=1), batch.sinr[::2].min(axis=1), 0.1)
    if job is solve:
        assert_allclose(grade(channels, GROUPS, batch, noise=noise, **options).sinr, batch.sinr)


@each_shape
def test_grade_takes_any_beams_and_scales_them_to_the_bands_mean(shape):
    own = solve(mimo(**shape)).beamformers.shape
    beams = gaussian(8, 3, *own)
    graded = grade(Channels(H, AXES), GROUPS, beams, power=10, **shape)
    for item, given_beams in zip(graded, beams, strict=True):
        true_rates(item, shape, "plain")
        size = np.linalg.norm(sent(in_full(given_beams, shape)))
        assert_allclose(item.beamformers, given_beams * min(1, 10**0.5 / size))
    wide = solve(mimo())
    assert_allclose(grade(Channels(H, AXES), GROUPS, wide, power=10, **shape).sinr, wide.sinr)


@each_shape
def test_combiners_are_each_streams_mmse_receiver(shape):
    problem = mimo(noise=NOISE, **shape)
    beams = gaussian(9, *solve(problem, "rzf").beamformers.shape)
    found, full = problem.combiners(beams), in_full(beams, shape)
    assert found.shape == (4, 5, 2, 2)[: 3 + ("streams" in shape)]
    for k, f, stream in np.ndindex(4, 5, full.shape[-1]):
        heard = np.tensordot(H[k, f], full[f * len(full) // 5], 1)
        wanted, every = heard[:, GROUPS[k], stream], heard.reshape(2, -1)
        rest = NOISE[k, f] * np.eye(2) + every @ every.conj().T - np.outer(wanted, wanted.conj())
        assert_allclose(found[k, f].reshape(2, -1)[:, stream], np.linalg.solve(rest, wanted))


def test_noise_on_a_subcarrier_is_a_weaker_channel_there():
    scaled = solve(mimo(H / NOISE[..., None, None] ** 0.5))
    assert_allclose(solve(mimo(noise=NOISE)).objective, scaled.objective, 5e-3)
    assert_allclose(mimo(noise=NOISE).sinr(scaled.beamformers), scaled.sinr)


def test_a_problem_and_its_answer_survive_pickling():
    problem = mimo(noise=NOISE, **SHAPES["both"])
    problem, found = pickle.loads(pickle.dumps((problem, solve(problem))))
    assert_allclose(problem.sinr(found.beamformers), found.sinr)


def test_at_one_receive_antenna_two_streams_are_alamoutis_two_beams():
    rows, groups = gaussian(10, 12, 3), labels(12)
    found = solve(Problem(rows, groups, power=5, streams=2))
    coded = Problem(rows, groups, power=5, beams_per_group=2)
    assert_allclose(coded.sinr(found.beamformers), found.sinr)
    assert found.objective >= 0.99 * solve(coded).objective


def test_a_rate_beyond_the_capacity_is_proven_infeasible():
    capacity, _ = oracles.water_filling(np.linalg.svdvals(H[0, 0]) ** 2, 10)
    problem = mimo(H[:1, :1], [0], streams=2)
    assert maximize_rate(problem, min_rates=1.02 * capacity).status == "infeasible"
    assert maximize_rate(problem, min_rates=0.98 * capacity).rates >= 0.98 * capacity
    qos = mimo(H[:1, :1], [0], streams=2, targets=2 ** (1.02 * capacity) - 1, limits=10)
    assert minimize_power(qos).status == "infeasible"


def test_wmmse_water_fills_for_one_user():
    capacity, _ = oracles.water_filling(np.linalg.svdvals(H[0, 0]) ** 2, 1)
    found = maximize_rate(mimo(H[:1, :1], [0], power=1, streams=2), method="wmmse")
    assert capacity * (1 - 2e-3) <= found.objective <= capacity * (1 + 1e-9)


@pytest.mark.parametrize("streams", [1, 2])
def test_wmmse_climbs_from_zero_forcing_to_near_our_answer(streams):
    problem = mimo(H[:3, :1], labels(1, 1, 1), streams=streams)
    first, found, ours = (maximize_rate(problem, method=each) for each in ("rzf", "wmmse", "fast"))
    beams = found.beamformers.reshape(1, 6, 3, streams)
    assert_allclose(found.rates, oracles.log_det_rates(H[:3, :1], np.arange(3), beams), 1e-8)
    assert np.linalg.norm(beams) ** 2 <= 10
    assert first.objective < found.objective and 0.95 < found.objective / ours.objective < 1.002


def test_at_high_power_rzf_separates_every_stream_on_every_subband():
    rows = H[:3, :2]
    found = solve(mimo(rows, labels(1, 1, 1), power=1e9, streams=2, subbands=2), "rzf")
    heard = abs(np.einsum("kfrn,fngs->kgfrs", rows, found.beamformers)) ** 2
    own = np.eye(3, dtype=bool)
    assert heard[~own].max() < 1e-9 * heard[own].sum(axis=-2).min()
    assert_allclose((abs(found.beamformers) ** 2).sum(axis=(1, 2, 3)), 1e9)


@pytest.mark.parametrize("name", ["streams", "subbands"])
@pytest.mark.parametrize("count", [0, -1, 1.5, "2", True, np.nan, [2, 2], 7])
def test_a_bad_count_is_refused_by_name(name, count):
    with pytest.raises(InputError, match=name):
        mimo(**{name: count})
    with pytest.raises(InputError, match=name):
        run_batch(solve, Channels(H[None], f"batch,{AXES}"), GROUPS, power=1, **{name: count})
    with pytest.raises(InputError, match=name):
        grade(Channels(H, AXES), GROUPS, np.ones((6, 2)), power=1, **{name: count})


FLAT = H[:, 0, 0], GROUPS
COVARIANCES = Covariances(H[:, 0].conj().mT @ H[:, 0])


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: Problem(*FLAT, power=1, streams=2, beams_per_group=2), "streams beams_per_group"),
        (lambda: Problem(*FLAT, power=1, streams=2, error=BoundedError(0.1)), "streams Bounded"),
        (lambda: Problem(COVARIANCES, GROUPS, power=1, streams=2), "streams covariances"),
        (lambda: Problem(COVARIANCES, GROUPS, power=1, subbands=2), "subbands subcarrier"),
        (lambda: Problem(*FLAT, power=1, subbands=2), "subbands subcarrier"),
        (lambda: mimo(noise=np.ones((4, 3))), "noise subcarriers"),
        (lambda: mimo(noise=-NOISE), "noise positive"),
        (lambda: solve(Problem(*FLAT, power=1, streams=2), "psa"), "psa streams"),
        (lambda: solve(mimo(streams=2), start=np.ones((6, 2, 3))), "start"),
        (lambda: mimo(subbands=3).sinr(np.ones((2, 6, 2))), "beamformers"),
        (lambda: faircast.admit(mimo(targets=1, limits=1, streams=2)), "admit streams"),
        (lambda: faircast.select_antennas(mimo(subbands=2), 3), "select_antennas subbands"),
        (lambda: maximize_rate(mimo(streams=2), rate_splitting=True), "rate_splitting streams"),
        (lambda: maximize_rate(mimo(H[:2], [0, 1], subbands=2), method="wmmse"), "wmmse"),
    ],
)
def test_what_cannot_work_is_refused_by_name(call, words):
    with pytest.raises(InputError) as refusal:
        call()
    assert all(word in str(refusal.value) for word in words.split()), refusal.value
