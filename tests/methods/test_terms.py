"""Every term's gradient, against finite differences of the compiled objective."""

import numpy as np
import pytest
from helpers import gaussian, labels

from faircast import (
    BoundedError,
    Channels,
    Covariances,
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
    searches = []
    run = Run(COLD, observer=lambda search: searches.append(search) or Term())
    search_once(normalised_form(problem), run, Request(Watch()))
    (search,) = searches
    search.rank, search.doublings, search.lifted_weight = rank, 2, 0.7
    search.budgets[:] = normalised_form(problem).limits.budgets
    for mean in (search.point.users, search.point.limits):
        mean.multiplier[:] = mean.share[:] = 1
    allowed = np.ones((3, 5), bool) if serving is None else serving.T
    beams = np.repeat(np.eye(3, 5), rank, axis=0) + 0.1 * gaussian(3, 3 * rank, 5)
    beams = beams[np.repeat(allowed, rank, axis=0)].view(float)
    step = np.random.default_rng(4).standard_normal(len(beams))

    def at(length):
        probe = Probe(search=search, beams=beams + length * step, gradient=np.empty(len(beams)))
        measure(probe)
        return probe

    slope = (at(1e-5).value - at(-1e-5).value) / 2e-5
    assert at(0).gradient @ step == pytest.approx(slope, rel=1e-5 if model == "bounded" else 1e-6)
