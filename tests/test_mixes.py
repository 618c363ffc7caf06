"""Every job on mixes of every model gives a right answer, or refuses by naming the conflict.

`FAIRCAST_MIXES=10000` tries that many seeds, and `FAIRCAST_MIXES=500:600` a range of them.
"""

import os

import numpy as np
import pytest
from mixes import Mix

import faircast

# A lone group's weight; a conflict, and a surface's axes, in a batch; a surface beside covariances;
# targets that only rounding meets; a surface's beams that overflow; no time for rates and phases;
# a band's first floor of zero.
HARD = (102, 55, 393, 316, 2649, 3395, 3724, 5664)
# A bound with floors beside an error on each antenna; as many items as users and subcarriers.
HARD_DESIGNS = (1026, 1145)
ASKED = os.environ.get("FAIRCAST_MIXES")
SEEDS = range(*map(int, ASKED.split(":"))) if ASKED else (*range(54), *HARD)
BASELINES = ("rzf", "zf", "mrt", "psa", "ccp-admm", "sca")
WORDS = {
    "per_antenna": "per-antenna",
    "per_site": "per-site",
    "interference": "InterferenceLimit",
    "gaussian": "GaussianError",
    "bounded": "BoundedError",
    "two_beams": "beams_per_group",
    "links": "receive antennas or subcarriers",
    "covariances": "Covariances",
    "array": "PhaseShifters",
    "surface": "Surface",
    "splitting": "rate_splitting",
    "floor": "GainFloor",
}
PHASES = {"array", "surface"}
SELECTIONS = {"admit", "select_antennas"}
NO_SENSING = {"streams", "subbands", "bounded", "splitting", "schedule", *SELECTIONS}
MAY_REFUSE = {  # any other pair has to work
    "bounded": {"two_beams", "links", "covariances", "maximize_rate", *PHASES},
    "two_beams": {"links", "covariances", "maximize_rate", *PHASES},
    "covariances": {"gaussian", "maximize_rate", *PHASES},
    "array": {
        "surface",
        "serving",
        "gaussian",
        "interference",
        "admit",
        "select_antennas",
        "splitting",
    },
    "surface": {"serving", "gaussian", "interference", "admit", "select_antennas", "splitting"},
    "streams": {"two_beams", "covariances", "bounded", "splitting", *SELECTIONS},
    "subbands": {"bounded", "two_beams", "splitting", *SELECTIONS},
    "floor": {*NO_SENSING},
    "extra_beams": {"two_beams", *NO_SENSING},
    **{name: {*WORDS, "serving", "streams", "subbands", "extra_beams"} for name in BASELINES},
}


def call(mix, job, problem, **options):
    """The job by itself, or as an item of a batch."""
    mix.features.add(job.__name__)
    problem = problem | mix.keywords | {"noise": mix.noise}
    if mix.rng.random() < 0.15:
        if mix.noise.shape == (2, 2):  # which would be read as the items' users
            problem["noise"] = mix.noise[None]
        batch = faircast.run_batch(job, mix.channels((2,)), mix.labels, **problem, **options)
        assert not batch.errors
        return batch[1]
    kind = faircast.QosProblem if "targets" in problem else faircast.Problem
    return job(kind(mix.channels(), mix.labels, **problem), **options)


def effort(mix):
    limit = mix.one_of(None, None, None, None, 1e-9, 0.002)
    chosen = mix.one_of(*["normal"] * 7, "thorough")
    return {
        "effort": chosen,
        "time_limit": 0.3 if chosen == "thorough" else limit,
        "seed": mix.one_of(0, 5),
    }


def assert_close(mix, found, expected):
    tolerance = 1e-4 if "bounded" in mix.features else 1e-7
    np.testing.assert_allclose(found, expected, tolerance, 1e-9 * np.max(expected) + 1e-12)


def regraded(mix, result, slot=(), limited=True):
    """The SINRs, once the beams are seen to be allowed and to give those that are claimed."""
    parts = [getattr(result, name, None) for name in ("analog", "digital", "reflection")]
    parts, common = (
        [p if p is None else p[slot] for p in parts],
        getattr(result, "common_beamformer", None),
    )
    beams, extra = result.beamformers[slot], result.extra_beamformers
    mix.assert_allowed(beams, common, limited, extra)
    mix.assert_realisable(beams, *parts)
    assert_close(mix, result.sinr[slot], sinr := mix.sinr(beams, parts[-1], common, extra=extra))
    if hasattr(result, "power"):
        assert_close(mix, result.power, np.linalg.norm(mix.columns(beams, common, extra)) ** 2)
    return sinr


def some_weights(mix):
    """As they are given, and for each user."""
    each, by_group = mix.rng.uniform(1, 3, mix.users), mix.rng.uniform(1, 3, mix.count)
    shared = [(by_group, by_group[mix.groups])] * (mix.count < mix.users)
    return mix.one_of((1.0, np.ones(mix.users)), (each, each), *shared)


class UnmetFloorError(Exception):
    """There are no beams to go on with."""


def attained(mix, weights):
    found = call(mix, faircast.solve, {"power": mix.power, "weights": weights}, seed=9)
    mix.features.remove("solve")
    if found.beamformers is None:
        assert mix.floor[1].any() and found.status in ("infeasible", "undecided")
        raise UnmetFloorError(found.status)
    return found


def max_min(mix):
    (given, weights), options = some_weights(mix), effort(mix)
    other = attained(mix, given)
    if mix.rng.random() < 0.2:
        mix.features.add(method := mix.one_of(*BASELINES))
        options = {"method": method}
    certify = mix.one_of(False, False, True, "cheap", "tight")
    found = call(
        mix, faircast.solve, {"power": mix.power, "weights": given}, certify=certify, **options
    )
    if found.beamformers is None:
        assert mix.floor and found.status == "undecided" and options["time_limit"]
        return
    assert_close(mix, found.objective, (regraded(mix, found) / weights).min())
    if found.upper_bound is not None:
        best = max(found.objective, (regraded(mix, other) / weights).min())
        assert found.upper_bound >= best * (1 - 1e-7), "the bound is beaten"
    assert found.status != "optimal" or found.objective > other.objective * 0.997


def warm_and_graded(mix):
    options = {"power": mix.power, "noise": mix.noise, **mix.keywords}
    first = attained(mix, 1.0)
    again = faircast.solve(faircast.Problem(mix.channels(), mix.labels, **options), start=first)
    assert regraded(mix, again).min() >= 0.99 * first.objective, "a warm start lost ground"
    assert_close(
        mix, regraded(mix, faircast.grade(mix.channels(), mix.labels, first, **options)), first.sinr
    )
    if not mix.features & {*PHASES, "floor"}:
        beams = 10 * mix.gaussian(2, *first.beamformers.shape)
        regraded(mix, faircast.grade(mix.channels((2,)), mix.labels, beams, **options)[1])


def with_targets(mix, shares):
    """A problem whose targets are a share of what is attained; the share; and those targets."""
    (given, weights), share = some_weights(mix), mix.one_of(*shares)
    level = share * max(attained(mix, given).objective, 1e-6)
    return {"targets": level * given, "limits": mix.power}, share, level * weights


def assert_met(mix, found, targets, limited=True):
    assert (found.beamformers is None) == (found.status in ("infeasible", "undecided"))
    if found.beamformers is not None:
        assert (found.sinr >= targets * (1 - 1e-12)).all(), "a target is missed"
        regraded(mix, found, limited=limited)


def least_power(mix):
    (problem, share, targets), options = with_targets(mix, (0.1, 0.5, 0.9, 3)), effort(mix)
    limited = "interference" in mix.features or mix.rng.random() < 0.7
    problem["limits"] = mix.power if limited else None
    found = call(mix, faircast.minimize_power, problem, certify=mix.one_of(False, True), **options)
    assert_met(mix, found, targets, limited)
    if share < 1 and targets.min() > 1e-5:
        assert found.status != "infeasible", "attained targets are called infeasible"
        assert found.status != "undecided" or share > 0.5 or options["time_limit"]
    if found.lower_bound is not None:
        other = call(mix, faircast.minimize_power, problem, seed=9)
        assert found.lower_bound <= min(found.power, other.power or np.inf) * (1 + 1e-7)


def schedule(mix):
    demands, slots = (
        mix.one_of(np.ones(mix.count), mix.rng.uniform(1, 2, mix.count)),
        mix.one_of(None, "auto", mix.count),
    )
    plan = call(
        mix, faircast.schedule, {"power": mix.power}, slots=slots, demands=demands, **effort(mix)
    )
    rates = plan.shares @ [
        mix.worst_rates(regraded(mix, plan, at)) for at in range(len(plan.shares))
    ]
    assert plan.shares.min() > 0 and plan.shares.sum() == pytest.approx(1)
    assert_close(mix, [*plan.rates, plan.objective], [*rates, (rates / demands).min()])


def admit(mix):
    problem, _, targets = with_targets(mix, (0.5, 2, 10))
    found = call(mix, faircast.admit, problem, **effort(mix))
    regraded(mix, found)
    assert (found.admitted == (found.sinr >= targets * (1 - 1e-12))).all()


def select_antennas(mix):
    count, options = int(mix.rng.integers(mix.antennas)) + 1, effort(mix)
    options["time_limit"] = options["time_limit"] or 0.1
    if mix.rng.random() < 0.5:
        found = call(mix, faircast.select_antennas, {"power": mix.power}, count=count, **options)
        assert_close(mix, found.objective, regraded(mix, found).min())
    else:
        problem, share, targets = with_targets(mix, (0.05, 0.5, 3))
        assert_met(
            mix,
            found := call(mix, faircast.select_antennas, problem, count=count, **options),
            targets,
        )
        assert found.status != "infeasible" or share > 1 or targets.min() < 1e-5
    assert len(set(found.selected)) == count
    assert found.beamformers is None or not np.delete(found.beamformers, found.selected, 0).any()


def rates(mix):
    utility, weights = mix.one_of("sum", "proportional", "min"), mix.rng.uniform(1, 2, mix.count)
    share, splitting = mix.one_of(0, 0, 0.5, 5), mix.has("splitting", 0.4)
    floor = share * np.log2(1 + attained(mix, 1.0).objective)
    asked = {
        "utility": utility,
        "min_rates": floor,
        "rate_splitting": splitting,
        "weights": weights,
    }
    found = call(mix, faircast.maximize_rate, {"power": mix.power}, **asked, **effort(mix))
    if found.beamformers is None:
        assert found.status == "undecided" or (found.status == "infeasible" and share > 1)
        return
    rates = mix.worst_rates(regraded(mix, found))
    if splitting:
        shared = mix.sinr(
            found.beamformers, getattr(found, "reflection", None), found.common_beamformer, True
        )
        assert found.common_rates.min() >= 0, "a negative part of the common rate"
        assert found.common_rates.sum() <= np.log2(1 + shared.min()) * (1 + 1e-7) + 1e-12
        rates += found.common_rates
    worth = {
        "sum": weights @ rates,
        "proportional": np.prod(rates**weights) ** (1 / weights.sum()),
        "min": (rates / weights).min(),
    }
    assert_close(mix, [*found.rates, found.objective], [*rates, worth[utility]])
    assert (found.rates >= floor * (1 - 1e-9)).all(), "a least rate is missed"


JOBS = [
    max_min,
    max_min,
    warm_and_graded,
    least_power,
    schedule,
    admit,
    select_antennas,
    rates,
    rates,
]


def names_a_conflict(mix, message):
    named = {each for each in mix.features if WORDS.get(each, each).lower() in message.lower()}
    if "zf" in named and "cannot separate" in message:
        return True
    return any(named & MAY_REFUSE.get(each, set()) for each in named)


def check(mix, job):
    try:
        job(mix)
    except faircast.InputError as error:
        assert names_a_conflict(mix, str(error)), (mix.features, error)


@pytest.mark.parametrize("seed", SEEDS)
def test_a_mix_gets_a_right_answer_or_a_named_conflict(seed):
    check(Mix(seed), JOBS[seed % len(JOBS)])


@pytest.mark.parametrize("seed", SEEDS if ASKED else (*range(66), *HARD_DESIGNS))
def test_so_does_one_with_streams_subbands_floors_or_extra_beams(seed):
    mix, jobs = Mix(seed, designs=True), [*JOBS, least_power, warm_and_graded]
    try:
        check(mix, jobs[seed % len(jobs)])
    except UnmetFloorError as error:
        if str(error) == "infeasible":  # then no beams meet them, and so random ones do not
            beams = mix.gaussian(200, mix.antennas, 1)
            ratios = [(abs(rows @ beams) ** 2).sum(axis=(1, 2)) for rows, _ in mix.caps]
            loads = np.max(
                [x / (w + 1e-100) for x, (_, w) in zip(ratios, mix.caps, strict=True)], 0
            )
            gains = abs(mix.floor[0] @ beams)[..., 0] ** 2 / loads[:, None]
            assert (gains < mix.floor[1]).any(axis=1).all(), "floors within reach are infeasible"
