"""Phase shifters, surfaces and the gradient through Octave, checked by its own arithmetic."""

import pytest
from helpers import gaussian
from octave import needs_octave

pytestmark = needs_octave


@pytest.fixture(autouse=True)
def arrays(octave):
    octave.put(H=gaussian(0, 4, 3, 2), G=gaussian(1, 6, 4, 2), R=gaussian(2, 6, 3, 2))
    octave.check("g = [1 1 2]; third = @(Y) abs(Y(3, 2)) ^ 2 / (abs(Y(3, 1)) ^ 2 + 1);")


def test_shifters_in_a_batch_a_warm_start_and_a_schedule(octave):
    octave.check(
        "model = {'power', 10, 'array', faircast.PhaseShifters(2, 'bits', 2)};"
        "s = faircast.solve(H, g, model{:});"
        "assert(s.analog(:, :, 2) * s.digital(:, :, 2), s.beamformers(:, :, 2), 1e-12);"
        "assert(s.analog .^ 4, ones(4, 2, 2), 1e-12);"
        "t = faircast.solve(H, g, model{:}, 'start', s);"
        "assert(all(t.objective >= s.objective - 1e-9));"
        "t = faircast.grade(H, g, s.beamformers, model{:}, 'analog', s.analog);"
        "assert(t.sinr, s.sinr, -1e-9);"
        "p = faircast.schedule(H(:, :, 1), g, 'power', 1e3, 'array', faircast.PhaseShifters(1));"
        "assert(p.analog(:, :, 2) * p.digital(:, :, 2), p.beamformers(:, :, 2), 1e-9);"
    )


def test_a_surface_has_the_papers_form(octave):
    octave.check(
        "model = {'power', 10, 'surface', faircast.Surface(G, R)};"
        "s = faircast.solve(H, g, model{:});"
        "rows = H(:, :, 2)' + R(:, :, 2)' * diag(s.reflection(:, 2)) * G(:, :, 2);"
        "assert(s.sinr(3, 2), third(rows * s.beamformers(:, :, 2)), -1e-9);"
        "t = faircast.grade(H, g, s, model{:}); assert(t.sinr, s.sinr, -1e-9);"
    )
    model = "'power', 1, 'surface', faircast.Surface(G(:, :, 1), R(:, :, 1)')"
    assert "must be elements x users" in octave.fault(f"faircast.solve(H(:, :, 1), g, {model})")[1]


def test_a_surface_across_a_band(octave):
    octave.check(
        "band = @(A) faircast.Channels(A, 'antennas,users,subcarriers');"
        "s = faircast.solve(band(H), g, 'power', 10, 'surface', faircast.Surface(G, band(R)));"
        "rows = @(f) H(:, :, f)' + R(:, :, f)' * diag(s.reflection) * G(:, :, f);"
        "at = @(f) third(rows(f) * s.beamformers);"
        "assert(s.sinr(3), sqrt((1 + at(1)) * (1 + at(2))) - 1, -1e-9);"
    )


def test_the_gradient_matches_a_finite_difference(octave):
    octave.check(
        "A = H(:, :, 1); E = 1e-4 * H(:, :, 2); s = faircast.solve(A, 1:3, 'power', 10);"
        "D = faircast.channel_gradient(A, 1:3, s, 'power', 10);"
        "t = faircast.solve(A + E, 1:3, 'power', 10);"
        "assert(t.objective - s.objective, real(D(:)' * E(:)), -0.01);"
    )
