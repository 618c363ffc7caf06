"""Each script in `examples` runs on a few draws, and shows what the gallery says that it does."""

import runpy
import sys

import matplotlib.pyplot as plt
import numpy as np
import pytest
from helpers import ROOT

SCRIPTS = sorted((ROOT / "examples").glob("*.py"))


@pytest.fixture
def example(request, here, monkeypatch):
    """Runs the script that the test is named for, and gives its variables."""

    def run(draws):
        script = ROOT / "examples" / f"{request.node.name.removeprefix('test_')}.py"
        monkeypatch.setattr(sys, "argv", [str(script), str(draws), "figure.png"])
        names = runpy.run_path(str(script), run_name="__main__")
        assert plt.imread(here / "figure.png").std() > 0
        return names

    yield run
    plt.close("all")


def descend(*curves):
    """Whether each curve is above the next, at every point."""
    return (np.diff(curves, axis=0) < 0).all()


@pytest.mark.parametrize("script", SCRIPTS, ids=lambda script: script.stem)
def test_each_script_has_a_test_and_a_place_in_the_gallery(script):
    gallery = (ROOT / "docs" / "examples.md").read_text("utf-8")
    assert f"`examples/{script.name}`" in gallery
    assert f"(images/examples/{script.stem}.png)" in gallery
    assert f"test_{script.stem}" in globals()


def test_paper_comparison(example):
    ours, psa, sca, sdr, bound = example(1)["curves"].values()
    assert descend(bound + 1e-9, np.max([ours, psa, sca, sdr], axis=0))
    assert descend(np.min([ours, psa, sca], axis=0), bound - 0.3)
    assert ours.mean() > sdr.mean() + 0.3


def test_from_cvx(example):
    ours, our_bound, randomised, relaxed = example(2)["curves"].values()
    assert our_bound == pytest.approx(relaxed, abs=0.02)
    assert descend(randomised + 0.02, ours, our_bound - 1e-9)
    assert randomised[-1] > ours[-1] + 2


def test_mu_mimo_wmmse(example):
    ours, wmmse, one_stream, rzf = example(2)["curves"].values()
    assert descend(ours, 0.995 * wmmse)
    assert descend(ours + 1e-6, one_stream, rzf)
    assert ours[-1] > 1.1 * one_stream[-1]


def test_isac(example):
    names = example(3)
    ours, bound, separate = names["curves"].values()
    assert descend(bound + 1e-9, ours, separate) and descend(ours, bound - 0.05)
    assert ours[0] > ours[-1] + 0.3
    beams = np.hstack([names["joint"].beamformers, names["joint"].extra_beamformers])
    assert (abs(names["TARGETS"] @ beams) ** 2).sum(axis=1).min() >= 10 * 10**0.5 * (1 - 1e-9)


def test_secrecy(example):
    with_noise, without, isotropic = example(2)["curves"].values()
    assert descend(with_noise, isotropic + 0.3) and descend(with_noise, 0.99 * without)
    assert with_noise[-1] > without[-1] + 1


def test_energy_efficiency(example):
    ours, sum_rate, rzf = example(1)["curves"].values()
    assert descend(ours, 0.99 * sum_rate) and descend(sum_rate, rzf)
    assert ours[-3:] == pytest.approx(ours.max(), rel=0.01)
    assert ours[-1] > 5 * sum_rate[-1]


def test_wideband_hybrid(example):
    digital, hybrid, wideband, two_stage = example(2)["curves"].values()
    assert descend(digital, hybrid, wideband, two_stage)
    assert descend(hybrid, digital - 0.5)


def test_ris(example):
    free, two_bits, one_bit, random, none = example(2)["curves"].values()
    assert descend(free, two_bits, one_bit, np.maximum(random, none))
    assert (np.diff(free) > 0).all() and free[-1] > none[-1] + 5


def test_rate_splitting(example):
    rsma, sdma, tdma = example(3)["curves"].values()
    assert descend(rsma + 1e-6, np.maximum(sdma, tdma))
    assert np.diff(sdma)[-1] < 0.3 and np.diff(rsma)[-1] > 0.7


def test_cell_free(example):
    everywhere, clusters, small_cells, conjugate = example(8)["curves"].values()
    assert descend(everywhere, clusters, small_cells) and descend(clusters, conjugate)


def test_tracking(example):
    names = example(2)
    warm, cold, rzf, late = names["curves"].values()
    assert warm == pytest.approx(cold, rel=0.01) and descend(warm, rzf)
    assert (np.diff(late) < 0).all() and late[-1] < 0.5 * warm[-1]
    assert names["iterations"]["Warm start"][0] < 0.6 * names["iterations"]["Cold start"][0]
