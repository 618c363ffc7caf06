"""Every term's gradient, against finite differences of the compiled objective."""

import numpy as np
import pytest
from helpers import gaussian, labels

from faircast import (
    BoundedError,
    Channels,
    Covariances,
    GainFloor,
    GaussianError,
    InterferenceLimit,
    PerAntenna,
    PerSite,
    Problem,
)
from faircast.kernels.structs import Floats, Struct, entry_point
from faircast.methods.base import Request
from faircast.methods.fast.objective import differentiate, evaluate
from faircast.methods.fast.plans import COLD
from faircast.methods.fast.running import Run, search_once
from faircast.methods.fast.state import Search, Term
from faircast.model.problem import normalised_form
from faircast.model.watch import Watch


class Probe(Struct):
    search: Search
    beams: Floats
    gradient: Floats
    value: float


@entry_point("a test")
def measure(probe: Probe) -> None:
    probe.value = evaluate(probe.search, probe.beams)
    differentiate(probe.search, probe.beams, probe.gradient)


def finished_search(problem):
    searches = []
    run = Run(COLD, observer=lambda search: searches.append(search) or Term())
    search_once(problem, run, Request(Watch()))
    (search,) = searches
    search.budgets[:] = problem.limits.budgets
    for mean in (search.point.users, search.point.limits):
        mean.multiplier[:] = mean.share[:] = 1
    return search


def assert_slope_matches(search, beams, tolerance):
    step = np.random.default_rng(4).standard_normal(len(beams))

    def at(length):
        probe = Probe(search=search, beams=beams + length * step, gradient=np.empty(len(beams)))
        measure(probe)
        return probe

    slope = (at(1e-5).value - at(-1e-5).value) / 2e-5
    assert at(0).gradient @ step == pytest.approx(slope, rel=tolerance)


CHANNELS = np.repeat(np.eye(3, 5), 2, axis=0) + 0.1 * gaussian(0, 6, 5)
ROWS = CHANNELS[:, None] + 0.5 * gaussian(5, 6, 6, 5)
MASK = np.array([[1, 0, 1], [1, 1, 1], [0, 1, 1], [1, 1, 0], [1, 0, 1]], bool)
MODELS = {
    "plain": {},
    "antennas": {"power": [3.0, PerAntenna(0.7), PerSite([0, 0, 1, 1, 1], [1, 2])]},
    "receivers": {"power": [3.0, InterferenceLimit(gaussian(1, 2, 5), [1, 2])]},
    "gaussian": {"error": GaussianError(np.linspace(0.1, 0.3, 6))},
    "gaussian by antenna": {"error": GaussianError(np.abs(gaussian(2, 6, 5)))},
    "band": {"channels": Channels(ROWS, "users,subcarriers,antennas")},
    "combiners": {
        "channels": Channels(ROWS.reshape(6, 2, 3, 5), "users,subcarriers,receive,antennas"),
        "error": GaussianError(0.1),
        "power": [3.0, InterferenceLimit(gaussian(1, 2, 5), [1, 2])],
    },
    "covariances": {"channels": Covariances(ROWS.conj().mT @ ROWS)},
    "bounded": {"error": BoundedError(np.linspace(0.1, 0.3, 6)), "power": [30.0, PerAntenna(9)]},
}


@pytest.mark.parametrize("serving", [None, MASK], ids=["all", "masked"])
@pytest.mark.parametrize(
    ("model", "rank"),
    [(model, rank) for model in MODELS for rank in (1, 2) if (model, rank) != ("bounded", 2)],
)
def test_the_gradient_matches_finite_differences(model, rank, serving):
    options = {"channels": CHANNELS, "power": 3.0, "weights": np.linspace(1, 2, 6), **MODELS[model]}
    problem = Problem(groups=labels(2, 2, 2), serving=serving, **options)
    search = finished_search(normalised_form(problem))
    search.rank, search.doublings, search.lifted_weight = rank, 2, 0.7
    allowed = np.ones((3, 5), bool) if serving is None else serving.T
    beams = np.repeat(np.eye(3, 5), rank, axis=0) + 0.1 * gaussian(3, 3 * rank, 5)
    beams = beams[np.repeat(allowed, rank, axis=0)].view(float)
    assert_slope_matches(search, beams, 1e-5 if model == "bounded" else 1e-6)


LINKS = Channels(ROWS.reshape(6, 3, 2, 5), "users,subcarriers,receive,antennas")
FLOOR = GainFloor(gaussian(6, 2, 5), [4, 1])
CAPS = [3.0, PerAntenna(0.7), InterferenceLimit(gaussian(1, 2, 5), [1, 2])]
DESIGNS = {
    "streams": {"channels": LINKS, "streams": 2},
    "more streams than receive antennas": {"channels": LINKS, "streams": 3},
    "subbands": {"channels": LINKS, "subbands": 2},
    "subbands at one antenna": {"channels": MODELS["band"]["channels"], "subbands": 4},
    "streams and subbands": {"channels": LINKS, "streams": 2, "subbands": 3},
    "floors": {"floor": FLOOR},
    "floors and extra beams": {"floor": FLOOR, "extra_beams": 2},
    "floors and receive antennas": {"channels": LINKS, "floor": FLOOR, "extra_beams": 1},
    "floors and two beams": {"floor": FLOOR, "beams_per_group": 2},
}
BESIDE = {
    "alone": {},
    "limits": {"power": CAPS},
    "error": {"error": GaussianError(0.1 * np.abs(gaussian(2, 6, 5)))},
    "masked": {"serving": MASK},
}


@pytest.mark.parametrize("beside", BESIDE)
@pytest.mark.parametrize("design", DESIGNS)
def test_so_do_those_of_streams_subbands_and_floors(design, beside):
    options = {"channels": CHANNELS, "power": 3.0, "weights": np.linspace(1, 2, 6)}
    problem = normalised_form(
        Problem(groups=labels(2, 2, 2), **options | DESIGNS[design] | BESIDE[beside])
    )
    search = finished_search(problem)
    search.rank, search.doublings = problem.rank, 1
    search.point.floors.multiplier[:] = 0.3
    shape = problem.channels.shape[1], problem.group_count
    entries = np.prod(shape) if problem.serving is None else problem.serving.sum()
    assert_slope_matches(search, gaussian(3, entries * problem.rank).view(float), 1e-6)
