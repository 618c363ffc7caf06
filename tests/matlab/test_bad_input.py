"""Bad input raises faircast:InputError, in MATLAB's terms, and costs nothing."""

import pytest
from octave import needs_octave

pytestmark = needs_octave
SETUP = "H = reshape(1:48, 8, 6) + eye(8, 6) * 1i; g = [1 1 2 2 3 3]; B = repmat(H, 1, 1, 6);"


@pytest.mark.parametrize(
    ("call", "words"),
    [
        ("solve()", "solve needs H and then groups"),
        ("solve(H, 'power', 1)", "solve needs H and then groups"),
        ("solve(H, g)", "needs a value for 'power'"),
        ("solve(H, g, 10)", "a 1x1 array stands where a name should"),
        ("solve(H, g, 'power')", "power has no value"),
        ("solve(H, g, 'power', 1, 'POWER', 2)", "power is given twice"),
        ("solve(H, g, 'pwoer', 1)", "Did you mean 'power'?"),
        ("solve(H, g, '%s\\n', 1)", r"unknown option '%s\\n'"),
        ("solve(H', g, 'power', 1)", "H must be antennas x users"),
        ("solve([], g, 'power', 1)", "is a 0x0 array"),
        ("solve('H', g, 'power', 1)", "H must hold numbers, but is the text 'H'"),
        ("solve(H .* [0 1 1 1 1 0], g, 'power', 1)", "H: users 1 and 6 have all-zero"),
        ("solve(H .* [1 NaN 1 1 1 1], g, 'power', 1)", "user 2 has NaN"),
        ("solve(H .* [1 1 1e-30 1 1 1], g, 'power', 1)", "dB for user 3."),
        ("solve(H, [1 1 2 2 3 3.5], 'power', 1)", "user 6 has 3.5"),
        ("solve(H, {1:6}, 'power', 1)", "groups{1} must be one label"),
        ("solve(H, {1, 1, 2, 2, 'a', 'a'}, 'power', 1)", "mixes strings"),
        ("solve({H, H(1:7, :)}, 'power', 1)", "H{2} is 7x6, but H{1} is 8x6"),
        ("solve({H, []}, 'power', 1)", "H{2} is empty"),
        ("solve({H}, g, 'power', 1)", "leave groups out"),
        ("solve(H, g, 'power', -3)", "Convert decibels with 10 .^ (x / 10)"),
        ("solve(H, g, 'power', 1:8)", "use faircast.PerAntenna"),
        ("solve(H, g, 'power', 1, 'noise', [0 1 1 1 1 1])", "is 0 for user 1."),
        ("solve(H, g, 'power', 1, 'noise', [])", "noise is 0x0"),
        ("solve(H, g, 'power', 1, 'noise', [1 1 1])", "noise has 3 values, for 6 users"),
        ("solve(H, g, 'power', 1, 'noise', eye(8))", "noise is 8x8, for 6 users"),
        ("solve(H, ones(6, 3), 'power', 1)", "such as [1 1 2 2], but is 6x3"),
        ("solve(H, g, 'power', 1, 'certify', 'on')", "must be true, false, 'tight'"),
        ("solve(H, g, 'power', 1, 'serving', ones(3, 8))", "is 3x8, and must be antennas x groups"),
        ("solve(H, g, 'targets', 1)", "use faircast.minimize_power"),
        ("minimize_power(H, g, 'targets', 1, 'power', 1)", "as 'limits'"),
        ("solve(H, g, 'power', 1, 'seed', 1.5)", "seed must be a whole number"),
        ("solve(H, g, 'power', 1, 'workers', 0)", "workers must be a whole number"),
        ("solve(H, g, 'power', 1, 'effort', [1 2])", "effort must be one value"),
        ("solve(H, g, 'power', 1, 'method', @disp)", "is a function_handle"),
        ("solve(H, g, 'power', 1, 'method', 'os.system')", "unknown method 'os.system'"),
        ("solve(H, g, 'power', 1, 'serving', 1 + eye(8, 3))", "2 for antenna 1 and group 1"),
        ("solve(H, g, 'power', 1, 'start', ones(3, 8))", "start is 3x8, and must be 8x3"),
        ("solve(H, g, 'power', 1, 'start', struct())", "start has no beamformers"),
        ("solve(H, g, 'power', faircast.PerAntenna(0:7))", "is 0 for antenna 1."),
        ("solve(H, g, 'power', faircast.PerSite(1:8))", "PerSite takes site_of_each_antenna and"),
        ("solve(H, g, 'power', faircast.BoundedError(1))", "from faircast.PerAntenna"),
        ("solve(H, g, 'power', {1, faircast.InterferenceLimit(H', 1)})", "antennas x receivers"),
        ("solve(H, g, 'power', {1, faircast.InterferenceLimit(H / 0, 1)})", "for receiver 1."),
        ("solve(H, g, 'power', 1, 'error', 0.1)", "error must be faircast.GaussianError"),
        ("solve(H, g, 'power', 1, 'error', faircast.GaussianError(real(H')))", "like H, 8x6"),
        ("solve(H, g, 'power', 1, 'error', faircast.GaussianError(-(H == 3)))", "at (3, 1)."),
        ("solve(H, g, 'power', 1, 'error', faircast.BoundedError(0:-1:-5))", "for user 2."),
        ("solve(B, g, 'power', 1, 'noise', 1:6)", "Give a column for the users"),
        ("solve(B, g, 'power', 1, 'noise', ones(6, 5))", "users x batch, 6x6"),
        ("upper_bound(B, g, 'power', 1)", "upper_bound takes no batch"),
        ("select_antennas(H, g, 'power', 1)", "needs a value for 'count'"),
        ("select_antennas(H, g, 9, 'power', 1)", "count must be from 1 to 8"),
        ("schedule(H, g, 'power', 1, 'demands', [1 1 0])", "is 0 for group"),
        ("admit(H, g, 'targets', 1, 'progress', 1)", "unknown option 'progress'"),
        ("upper_bound(H, g, 'power', 1, 'certify', true)", "unknown option 'certify'"),
    ],
)
def test_the_message_names_the_cause_and_the_next_call_works(octave, call, words):
    identifier, message = octave.fault(f"{SETUP} faircast.{call}")
    assert identifier == "faircast:InputError" and words in message, message
    octave.check("s = faircast.solve([3; 4i], 1, 'power', 2); assert(s.sinr, 50, -1e-9)")


def test_a_request_can_name_only_a_job(octave):
    identifier, message = octave.fault("faircast.internal.call('run_study', {'spec.toml'})")
    assert identifier == "faircast:InputError" and "unknown job" in message
