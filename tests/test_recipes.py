"""The recipes for sensing, goals of one's own and learning give what their pages claim.

Blocks that need PyTorch are fenced as `py`, so that `test_docs.py` passes without it.
"""

import re

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import ROOT, db
from octave import Octave, needs_octave

import faircast


def blocks(page, language="python|py"):
    text = (ROOT / "docs" / f"{page}.md").read_text("utf-8")
    return re.findall(rf"^```(?:{language})\n(.*?)^```", text, re.MULTILINE | re.DOTALL)


def recipe(page, words):
    (code,) = [each for each in blocks(page) if words in each]
    return code


def run(code, **names):
    """The variables that the code leaves."""
    names |= {"np": np, "faircast": faircast}
    exec(code, names)
    plt.close("all")
    return names


def every_beam(result):
    return np.hstack([result.beamformers, result.extra_beamformers])


@pytest.fixture
def torch():
    return pytest.importorskip("torch", reason="PyTorch is not installed")


@pytest.mark.parametrize("page", ["sensing", "own-problem", "learning"])
def test_no_recipe_is_longer_than_a_dozen_lines(page):
    assert max(len(code.splitlines()) for code in blocks(page)) <= 12


def test_the_sensing_trade_off_meets_its_floor_near_the_bound():
    names = run(recipe("sensing", "for watts in"))
    gains = (abs(names["targets"] @ every_beam(names["solution"])) ** 2).sum(axis=1)
    assert gains.min() == pytest.approx(40, rel=0.01) and gains.min() >= 40 * (1 - 1e-9)
    assert names["solution"].gap_db < 0.05


def test_the_harvesters_get_their_power_from_the_least_that_can_be_sent():
    names = run(recipe("sensing", "harvested"))
    least = names["least"]
    assert names["harvested"].min() >= 50e-6 * (1 - 1e-9) and least.sinr.min() >= 10 * (1 - 1e-9)
    assert least.power == pytest.approx(least.lower_bound, rel=0.01)


@needs_octave
def test_the_floors_are_met_from_octave(tmp_path):
    (code,) = blocks("sensing", "matlab")
    with Octave(tmp_path) as octave:
        octave.run(f"randn('state', 0); {code}")
        assert octave.get("gains").min() == pytest.approx(30, rel=0.01)


def test_the_efficient_design_beats_the_sum_rate_at_any_budget():
    names = run(recipe("own-problem", "def efficiency"))
    green = names["green"]
    assert green.rates.min() >= 1 and green.power < 10
    for power in np.geomspace(0.2, 40, 8):
        problem = faircast.Problem(names["channels"], [0, 1, 2] * 2, power=power, noise=0.1)
        most = faircast.maximize_rate(problem, min_rates=1.0)
        assert names["efficiency"](most) <= 1.002 * green.objective


def test_artificial_noise_raises_the_secrecy_rate():
    names = run(recipe("own-problem", "def secrecy"))
    quiet = faircast.Problem(names["users"], [0, 0, 0], power=30.0)
    without = faircast.maximize(quiet, names["secrecy"], probes=names["eavesdroppers"])
    assert names["secret"].objective > without.objective + 0.5


def test_superposed_layers_beat_time_division():
    names = run(recipe("own-problem", "def layers"))
    channels, layered = names["channels"], names["layered"]
    unicast = faircast.Problem(channels, range(4), power=100.0)
    sinr = unicast.sinr(layered.beamformers)  # once the multicast layer is removed
    assert layered.objective == pytest.approx(np.log2(1 + sinr.min()))
    heard = abs(channels @ every_beam(layered)) ** 2
    assert (heard[:, 4] / (1 + heard[:, :4].sum(axis=1))).min() >= 3 * (1 - 1e-9)
    alone = unicast, faircast.Problem(channels, [0] * 4, power=100.0)
    own, common = (np.log2(1 + faircast.solve(each).objective) for each in alone)
    assert layered.objective > (1 - 2 / common) * own


def test_the_crb_is_that_of_the_echos_fisher_matrix():
    names = run(recipe("own-problem", "def information"))

    def echo(angle):
        steering = np.exp(1j * np.pi * np.arange(8) * np.sin(angle))
        return np.outer(steering, steering @ every_beam(names["sensing"])).ravel()

    angle = names["angle"]
    turned = (echo(angle + 1e-6) - echo(angle - 1e-6)) / 2e-6
    slopes = np.array([turned, echo(angle), 1j * echo(angle)])  # in the angle, and in α's parts
    crb = np.linalg.inv((slopes.conj() @ slopes.T).real)[0, 0]
    assert 1 / names["sensing"].objective == pytest.approx(crb, rel=1e-5)
    assert names["sensing"].sinr.min() >= 10


def test_the_trained_star_ris_beats_either_side_alone(torch):
    names = run(recipe("learning", "split.cos()"))
    direct, incident, reflected = names["drawn"]
    for side in ([1, 1, 0, 0], [0, 0, 1, 1]):
        surface = faircast.Surface(incident, reflected * np.c_[side])
        one = faircast.solve(faircast.Problem(direct, [0, 1, 0, 1], power=10.0, surface=surface))
        assert db(names["sinr"].item()) > one.min_sinr_db + 1


@pytest.mark.parametrize("trial", range(4))
def test_the_same_recipe_matches_surface_on_an_ordinary_ris(torch, trial):
    page = (ROOT / "docs" / "learning.md").read_text("utf-8")
    (ordinary,) = re.findall(r"`(sides = .*?)`", page)
    code = re.sub("sides = .*", ordinary, recipe("learning", "split.cos()"))
    names = run(code.replace('"surface", 4, 8', f'"surface", 4, 8, trial={trial}'))
    direct, *hops = names["drawn"]
    problem = faircast.Problem(direct, [0, 1, 0, 1], power=10.0, surface=faircast.Surface(*hops))
    assert db(names["sinr"].item()) == pytest.approx(faircast.solve(problem).min_sinr_db, abs=0.4)


def test_moving_the_antennas_beats_the_uniform_array(torch):
    names = run(recipe("learning", "gaps"), torch=torch)
    assert names["history"][-1] > names["history"][0] + 3
    assert 0.5 <= names["gaps"].min() <= names["gaps"].max() <= 2


def test_the_differentiable_sinr_is_the_problems(torch):
    names = run(recipe("learning", "def sinr_of"), torch=torch)
    H, W, groups = (names[name].detach() for name in ("H", "W", "groups"))
    graded = faircast.grade(H.numpy(), groups.numpy(), W.numpy(), power=10.0)
    assert names["sinr_of"](H, W, groups).numpy() == pytest.approx(graded.sinr)
    assert names["mix"].grad.abs().min() > 0


def test_the_gradient_predicts_a_finite_difference():
    names = run(recipe("learning", "predicted"))
    assert names["predicted"] == pytest.approx(names["measured"], rel=0.05)
