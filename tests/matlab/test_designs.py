"""Streams, sub-bands, floors and extra beams, through Octave."""

import numpy as np
import oracles
import pytest
from helpers import gaussian
from numpy.testing import assert_allclose
from octave import needs_octave

pytestmark = needs_octave
GROUPS, G = np.array([0, 0, 1, 1]), "[1 1 2 2]"
AXES = "users,subcarriers,receive,antennas"


@pytest.mark.parametrize("items", [1, 2, 3])
@pytest.mark.parametrize(("streams", "subbands"), [(2, 1), (1, 3), (2, 3), (3, 3)])
def test_beams_are_antennas_groups_streams_subbands_and_then_the_batch(
    octave, streams, subbands, items
):
    octave.put(A=(rows := gaussian(0, 4, 3, 2, 5, items)))
    sizes = " ".join(str(n) for n in (5, 2, streams, subbands, items) if n > 1)
    octave.check(
        f"C = faircast.Channels(A, '{AXES}{',batch' * (items > 1)}');"
        f"o = {{'power', 10, 'streams', {streams}, 'subbands', {subbands}}};"
        f"s = faircast.solve(C, {G}, o{{:}}); assert(size(s.beamformers), [{sizes}]);"
        "for start = {s, s.beamformers},"
        f"t = faircast.grade(C, {G}, start{{1}}, o{{:}}); assert(t.sinr, s.sinr, -1e-9);"
        f"t = faircast.solve(C, {G}, o{{:}}, 'start', start{{1}});"
        "assert(all(t.objective >= 0.999 * s.objective)); end"
    )
    beams = octave.get("s.beamformers").reshape(5, 2, streams, subbands, items)[..., -1]
    rates = oracles.log_det_rates(rows[..., -1], GROUPS, np.moveaxis(beams, -1, 0))
    assert_allclose(np.log2(1 + octave.get("s.sinr(:, end)")), rates)


def test_digital_weights_have_the_beams_axes_and_a_schedule_has_its_slots_last(octave):
    octave.put(A=gaussian(1, 4, 3, 2, 5))
    octave.check(
        f"C = faircast.Channels(A, '{AXES}'); o = {{'power', 10, 'streams', 2, 'subbands', 3}};"
        f"p = faircast.schedule(C, {G}, o{{:}}, 'slots', 2);"
        "assert(size(p.beamformers), [5 2 2 3 2]); assert(size(p.subband_shares), [3 2]);"
        "o = [o, {'array', faircast.PhaseShifters(4)}];"
        f"s = faircast.solve(C, {G}, o{{:}}); assert(size(s.digital), [4 2 2 3]);"
        "assert(s.analog * s.digital(:, :, 2, 3), s.beamformers(:, :, 2, 3), 1e-9);"
        f"t = faircast.grade(C, {G}, s, o{{:}}); assert(t.sinr, s.sinr, -1e-9);"
    )


def test_noise_may_be_subcarriers_by_users(octave):
    rows, noise = gaussian(2, 4, 3, 2, 5), np.arange(1.0, 13).reshape(4, 3)
    octave.put(A=rows, N=noise.T)
    octave.check(
        f"s = faircast.solve(faircast.Channels(A, '{AXES}'), {G}, 'power', 9, 'noise', N);"
    )
    beams = octave.get("s.beamformers")[None, ..., None]
    rates = oracles.log_det_rates(rows, GROUPS, beams, noise)
    assert_allclose(np.log2(1 + octave.get("s.sinr")), rates)


@pytest.mark.parametrize("extra", [1, 2])
@pytest.mark.parametrize(
    "call",
    [
        "solve(H, g, 'power', 10",
        "maximize_rate(H, g, 'power', 10",
        "minimize_power(H, g, 'targets', 1, 'limits', 10",
    ],
)
def test_floors_are_columns_like_the_channels(octave, call, extra):
    octave.put(B=gaussian(3, 5, 4, 3), T=gaussian(4, 5, 2))
    octave.check(
        f"g = {G}; call = @(H, T, varargin) faircast.{call}, 'extra_beams', {extra}, "
        "'floor', faircast.GainFloor(T, [12 9]), varargin{:});"
        "gains = @(s, n) sum(abs(T' * [s.beamformers(:, :, n), s.extra_beamformers(:, :, n)])"
        " .^ 2, 2); s = call(B(:, :, 1), T); assert(all(gains(s, 1) >= [12; 9]));"
        "t = call(B(:, :, 1), T, 'start', s); assert(all(gains(t, 1) >= [12; 9]));"
        "s = call(B, cat(3, 0.01 * T, T, T)); assert(s.status{1}, 'infeasible');"
        f"assert(size(s.extra_beamformers), [5 {extra} 3]); assert(all(gains(s, 3) >= [12; 9]));"
        "t = call(B, T, 'start', s); assert(all(gains(t, 1) >= [12; 9]));"
        "s = call(B(:, :, 1), 0.01 * T); assert(s.status, 'infeasible');"
        "assert(isempty(s.beamformers));"
    )


@pytest.mark.parametrize("items", [1, 3])
def test_grade_hears_extra_beams(octave, items):
    octave.put(H=gaussian(5, 5, 4, items), W=gaussian(6, 5, 2, items), E=gaussian(7, 5, 2, items))
    octave.check(
        f"o = {{'power', 99, 'extra_beams', 2}};"
        f"s = faircast.grade(H, {G}, W, o{{:}}, 'extra_beamformers', E);"
        "p = abs(H(:, 1, end)' * [W(:, :, end), E(:, :, end)]) .^ 2;"
        "assert(s.sinr(1, end), p(1) / (1 + sum(p(2:end))), -1e-9);"
        f"t = faircast.grade(H, {G}, s, o{{:}}); assert(t.sinr, s.sinr, -1e-9);"
    )
