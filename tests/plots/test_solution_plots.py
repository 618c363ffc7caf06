import numpy as np
import pytest
from helpers import db, gaussian, rayleigh, run
from matplotlib.figure import Figure

from faircast import (
    BoundedError,
    InputError,
    Problem,
    maximize_rate,
    plot_convergence,
    plot_pattern,
    plot_sinr,
    solve,
)


@pytest.fixture
def ax():
    return Figure().add_subplot()


def test_sinrs_are_drawn_against_the_weighted_bound_with_literal_labels(ax):
    names, weights = ["$\\oops$", "=1+1", "_x"], np.array([1, 2, 4.0])
    problem = Problem(gaussian(0, 3, 4), names, power=10, weights=weights)
    solution = solve(problem, certify=True)
    assert plot_sinr(problem, solution, ax) is ax
    np.testing.assert_allclose([line.get_ydata()[0] for line in ax.lines[:3]], db(solution.sinr))
    np.testing.assert_allclose(ax.lines[3].get_ydata()[:3], db(solution.upper_bound * weights))
    assert [text.get_text() for text in ax.get_legend().texts][:3] == [f"group {n}" for n in names]
    ax.figure.draw_without_rendering()  # as mathematics, the first label would not parse


@pytest.mark.parametrize("conjugate", [False, True])
def test_a_matched_beam_peaks_at_its_user_with_the_array_gain(ax, conjugate):
    h = np.exp(1j * np.pi * np.sin(np.radians(25)) * np.arange(8))
    solution = solve(Problem([h.conj() if conjugate else h], [0], power=3))
    azimuths, gains = plot_pattern(solution, "linear", ax, conjugate=conjugate).lines[0].get_data()
    assert (azimuths[gains.argmax()], gains.max()) == pytest.approx((25, db(8)))


def test_a_groups_two_beams_add_their_powers(ax):
    solution = solve(Problem(gaussian(0, 40, 4), [0, 1] * 20, power=3, beams_per_group=2))
    azimuths, gains = plot_pattern(solution, "linear", ax).lines[1].get_data()
    rows = np.exp(1j * np.pi * np.outer(np.sin(np.radians(azimuths)), np.arange(4)))
    first, second = np.abs(rows @ solution.beamformers[:, 1]).T ** 2
    np.testing.assert_allclose(gains, db((first + second) / 3), atol=1e-9)


def test_sinrs_are_drawn_under_the_problems_error(ax):
    problem = Problem([[3, 4]], [0], power=1, error=BoundedError(1))
    plot_sinr(problem, solve(Problem([[3, 4]], [0], power=1)), ax)
    assert ax.lines[0].get_ydata() == pytest.approx(db(16)) and "Worst-case" in ax.get_ylabel()


@pytest.mark.parametrize("method", ["fast", "psa"])
def test_convergence_peaks_at_the_objective(ax, method):
    solution = solve(rayleigh(), method)
    assert plot_convergence(solution, ax).lines[0].get_ydata().max() == pytest.approx(
        db(solution.objective)
    )


def test_a_method_without_history_says_so():
    with pytest.raises(InputError, match="no history"):
        plot_convergence(solve(rayleigh(), "rzf"))


def test_a_user_whose_sinr_is_zero_is_marked(ax):
    nominal = solve(Problem(np.eye(2), [0, 0], power=1, weights=[1, 0.01]))
    plot_sinr(Problem(np.eye(2), [0, 0], power=1, error=BoundedError(0.5)), nominal, ax)
    assert ax.lines[-1].get_xdata().tolist() == [1]
    assert ax.get_legend().texts[-1].get_text() == "zero (−∞ dB)"


def planar_channel(order):
    """Toward 25° of azimuth on the horizon, from 2 rows of 4."""
    return np.tile(np.exp(1j * np.pi * np.sin(np.radians(25)) * np.arange(4)), (2, 1)).ravel(order)


@pytest.fixture
def saved(monkeypatch):
    """The figures that commands save."""
    figures = []
    monkeypatch.setattr("faircast.plots.style.save_figure", lambda each, _: figures.append(each))
    return figures


@pytest.mark.parametrize(("order", "layout"), [("rows", "C"), ("columns", "F")])
def test_a_planar_array_peaks_at_its_user_in_either_order(ax, order, layout):
    solution = solve(Problem([planar_channel(layout)], [0], power=1))
    azimuths, gains = plot_pattern(solution, "2x4", ax, order=order).lines[0].get_data()
    assert (azimuths[gains.argmax()], gains.max()) == pytest.approx((25, db(8)))
    with pytest.raises(InputError, match="order"):
        plot_pattern(solution, "2x4", ax, order="F")


@pytest.mark.parametrize(
    ("preset", "shape", "layout"),
    [("sionna", (1, 1, 1, 8, 1, 1), "F"), ("quadriga", (1, 8), "F"), ("deepmimo", (1, 1, 8), "C")],
)
def test_a_pattern_follows_the_simulators_numbering(here, saved, preset, shape, layout):
    np.save("h.npy", planar_channel(layout).reshape(shape))
    run(f"solve h.npy --axes {preset} --groups 1 --power 1 --noise 1 --plot p.png --array 2x4")
    azimuths, gains = saved[0].axes[1].lines[0].get_data()
    assert (azimuths[gains.argmax()], gains.max()) == pytest.approx((25, db(8)))


def test_users_have_the_files_numbers(here, saved):
    np.save("h.npy", np.diag([1, 1, 3, 0, 0.1, 3j]))
    given = "h.npy --users 2:6 --drop-unusable --groups 1 --power 1 --noise 1 --plot p.png"
    run(f"admit {given} --targets 0dB")
    run(f"solve {given}")
    admitted, refused, level = (line.get_xdata().tolist() for line in saved[0].axes[0].lines)
    assert (admitted, refused, level) == ([2, 5], [4], [1.5, 3, 4.5, 5.5])
    assert saved[1].axes[0].lines[0].get_xdata().tolist() == [2, 4, 5]


def test_a_pattern_shows_the_common_beam_of_split_rates():
    problem = Problem(gaussian(0, 6, 2), np.arange(6) % 3, power=1000)
    found = maximize_rate(problem, "min", rate_splitting=True)
    ax = plot_pattern(found, "linear")
    broadside = abs(found.common_beamformer.sum()) ** 2 / found.power
    assert ax.get_legend().get_texts()[-1].get_text() == "common"
    assert np.interp(0, *ax.lines[-1].get_data()) == pytest.approx(10 * np.log10(broadside))
