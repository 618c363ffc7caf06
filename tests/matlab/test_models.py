"""Channels of several rows, grading, and batches of every job, through Octave."""

import numpy as np
import pytest
from helpers import gaussian
from numpy.testing import assert_allclose
from octave import needs_octave

import faircast
from faircast import Channels, Problem

pytestmark = needs_octave
GROUPS, G = [1, 1, 2, 2], "[1 1 2 2]"
A = gaussian(0, 2, 5, 3, 4, 3, 2)  # receive, antennas, subcarriers, users, and a batch of 3 x 2


@pytest.mark.parametrize("columns", [False, True])
def test_channels_are_conjugated_if_their_antennas_come_first(octave, columns):
    octave.put(A=A.conj().swapaxes(0, 1) if columns else A)
    axes = (
        "antennas,receive" if columns else "receive,antennas"
    ) + ",subcarriers,users,batch,batch"
    octave.check(f"s = faircast.solve(faircast.Channels(A, '{axes}'), {G}, 'power', 10);")
    problem = Problem(
        Channels(A[..., 2, 1], "receive,antennas,subcarriers,users"), GROUPS, power=10
    )
    assert_allclose(
        problem.sinr(octave.get("s.beamformers(:, :, 3, 2)")), octave.get("s.sinr(:, 3, 2)")
    )
    assert ("H'" in octave.get("s.signal_model")) == columns


def test_a_covariance_gives_a_beam_its_mean_power(octave):
    factors = gaussian(1, 4, 5, 2)
    octave.put(R=np.moveaxis(factors @ factors.conj().mT, 0, 2))
    octave.check(
        f"s = faircast.solve(faircast.Covariances(R), {G}, 'power', 10); W = s.beamformers;"
        "p = real(diag(W' * R(:, :, 3) * W)); assert(s.sinr(3), p(2) / (p(1) + 1), -1e-9);"
        "s = faircast.solve(faircast.Covariances(R(:, :, 1)), 1, 'power', 2);"
        "assert(s.objective, 2 * max(real(eig(R(:, :, 1)))), -1e-3);"
    )
    assert (
        "antennas x antennas x users"
        in octave.fault("faircast.solve(faircast.Covariances(R(:, 1:2, :)), 1:4, 'power', 1)")[1]
    )


def test_grade_takes_one_answer_several_or_a_result(octave):
    octave.put(H=gaussian(2, 5, 4), W=0.1 * gaussian(3, 5, 2, 3))
    octave.check(
        f"s = faircast.grade(H, {G}, W, 'power', 10); p = abs(H(:, 4)' * W(:, :, 2)) .^ 2;"
        "assert(s.sinr(4, 2), p(2) / (p(1) + 1), -1e-9);"
        f"one = faircast.grade(H, {G}, 100 * W(:, :, 2), 'power', 10, 'certify', true);"
        "assert(one.power, 10, 1e-9); assert(one.gap_db > 1);"
        f"best = faircast.solve(H, {G}, 'power', 10, 'beams_per_group', 2);"
        f"again = faircast.grade(H, {G}, best, 'power', 10, 'beams_per_group', 2);"
        "assert(again.sinr, best.sinr, -1e-9);"
    )


@pytest.mark.parametrize(
    ("job", "typed", "options"),
    [
        ("minimize_power", "'targets', 2", {"targets": 2}),
        ("schedule", "'power', 90, 'demands', [1 2]", {"power": 90, "demands": [1, 2]}),
        ("admit", "'targets', 2, 'limits', 3", {"targets": 2, "limits": 3}),
        ("select_antennas", "2, 'power', 3", {"count": 2, "power": 3}),
        ("select_antennas", "3, 'targets', 0.5", {"count": 3, "targets": 0.5}),
    ],
)
def test_every_job_takes_a_batch(octave, job, typed, options):
    rows = gaussian(4, 3, 4, 4)
    octave.put(H=rows.conj().T)
    octave.check(f"s = faircast.{job}(H, {G}, {typed});")
    expected = faircast.run_batch(job, rows, GROUPS, **options)
    assert_allclose(octave.get("s.sinr"), expected.sinr.T.squeeze(), 1e-6)
    if "count" in options:
        assert (octave.get("s.selected") == expected.selected.T + 1).all()


def test_rates_with_a_common_stream_and_a_warm_start(octave):
    octave.put(H=gaussian(5, 2, 4, 3))
    octave.check(
        f"call = @(H, varargin) faircast.maximize_rate(H, {G}, 'min', 'power', 100, "
        "'weights', [1 2], 'rate_splitting', true, varargin{:}); s = call(H);"
        "assert(size(s.common_beamformer), [2 3]);"
        "assert(s.objective, min(s.rates ./ [1; 2]), 1e-9);"
        "p = abs(H(:, :, 2)' * [s.beamformers(:, :, 2), s.common_beamformer(:, 2)]) .^ 2;"
        "common = min(log2(1 + p(:, 3) ./ (1 + p(:, 1) + p(:, 2))));"
        "assert(sum(s.common_rates(:, 2)), common, 1e-9); assert(common > 0);"
        "t = call(H, 'start', s); assert(all(t.objective >= s.objective - 1e-9));"
        "one = call(H(:, :, 2)); again = call(H(:, :, 2), 'start', one);"
        "assert(again.objective >= one.objective - 1e-9);"
    )


@pytest.mark.parametrize("items", [2, 3, 6])
def test_a_batch_takes_a_value_for_each_group(octave, items):
    octave.put(A=gaussian(0, 8, 6, items))
    octave.check(
        "g = [3 3 1 1 2 2]; v = [1; 2; 4]; V = v * (1:size(A, 3));"
        "s = faircast.minimize_power(A, g, 'targets', v);"
        "assert(min(s.sinr([3 5 1], :), s.sinr([4 6 2], :)), v * ones(1, size(A, 3)), -1e-3);"
        "s = faircast.solve(A, g, 'power', 10, 'weights', V);"
        "assert(s.objective, min(s.sinr ./ V(g, :)), -1e-9);"
    )
    printed = octave.run("s = faircast.solve(A, g, 'power', 10, 'weights', v');")
    assert ("that many groups and that many items" in printed) == (items == 3)
    weights = "v'" if items == 3 else "v(g)"
    octave.check(f"assert(s.objective, min(s.sinr ./ {weights}), -1e-9);")


def test_sionnas_array_may_have_lost_its_trailing_axes(octave):
    octave.put(A=gaussian(0, 6, 2, 1, 8))
    octave.check(
        "solved = @(axes) faircast.solve(faircast.Channels(A, axes), [1 1 2 2 3 3], 'power', 10);"
        "s = solved('sionna'); t = solved('users,receive,antennas'); assert(s.sinr, t.sinr);"
    )
