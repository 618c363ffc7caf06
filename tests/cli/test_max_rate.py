"""The report and the figure of `faircast max-rate`."""

import numpy as np
import pytest
from helpers import run
from matplotlib.figure import Figure

import faircast
from faircast.plots.decisions import draw_rate_parts

FLAGS = "--groups 3 --power 10"


def test_the_report_has_the_water_filling_rates_and_who_is_silent(here):
    np.save("cell.npy", np.diag(np.sqrt([4, 1, 0.01])) * (0.6 + 0.8j))
    report = run(f"max-rate cell.npy {FLAGS} --axes users,antennas --bandwidth 1MHz").stdout
    assert "Sum rate:    6.984 bit/s/Hz, or 6.984 Mbit/s" in report  # log₂(4 · 5.625²)
    assert "Silent:      group 2;" in report and "Common" not in report
    refused = run(f"max-rate cell.npy {FLAGS} --axes users,antennas --min-rates 1")
    assert refused.exit_code == 3 and "that is proven" in refused.stdout


def test_the_common_parts_are_reported_saved_and_stacked(here):
    np.save("cell.npy", np.tile([1, 1j], (3, 1)))  # one channel for all: they share its capacity
    flags = "--axes users,antennas --utility min --rate-splitting --out out.mat --plot out.png"
    report = run(f"max-rate cell.npy {FLAGS} {flags}").stdout
    found = faircast.load_solution("out.mat")
    assert found.rates == pytest.approx(np.log2(21) / 3, rel=1e-3) and (here / "out.png").exists()
    assert f"Common:      {found.common_rates.sum():#.4g} bit/s/Hz" in report
    draw_rate_parts(found, ax := Figure().add_subplot())
    common = ax.containers[1]
    assert [bar.get_width() for bar in common] == pytest.approx(found.common_rates)
    assert [bar.get_x() + bar.get_width() for bar in common] == pytest.approx(found.rates)
