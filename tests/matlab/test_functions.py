"""Each function's result is regraded in Octave from H' * W, and matches Python's."""

import re
from dataclasses import asdict

import numpy as np
import pytest
from helpers import ROOT, gaussian
from numpy.testing import assert_allclose
from octave import needs_octave

import faircast

pytestmark = needs_octave
H, G, BATCH = gaussian(0, 8, 6), gaussian(1, 8, 2), gaussian(2, 8, 6, 4, 3)
GROUPS = np.array([7, 3, 3, 5, 7, 5])
NOISE = np.linspace(0.5, 2, 6)
VARIANCE = 0.02 * abs(gaussian(3, 8, 6)) ** 2
SERVING = np.arange(24).reshape(8, 3) % 5 > 0
SITES = [1, 1, 1, 2, 2, 2, 2, 2]
GRADER = """
function sinr = regraded(H, groups, W, noise)
  own = groups(:) == unique(groups(:))';
  heard = 0;
  for beam = 1:size(W, 3), heard = heard + abs(H' * W(:, :, beam)) .^ 2; end
  sinr = sum(heard .* own, 2) ./ (sum(heard .* ~own, 2) + noise(:));
end
"""


@pytest.fixture(autouse=True)
def inputs(octave):
    octave.put(H=H, G=G, B=BATCH, g=GROUPS * 1.0, noise=NOISE, V=VARIANCE, mask=SERVING, at=SITES)
    octave.check(GRADER)


def problem(columns=H, kind=faircast.Problem, **options):
    return kind(columns.conj().T, GROUPS, noise=NOISE, **options)


MODELS = {
    "total": ("'power', 10", {"power": 10}, "assert(norm(W, 'fro') ^ 2, 10, 1e-9)"),
    "weights": ("'power', 10, 'weights', 1:6", {"power": 10, "weights": np.arange(1, 7)}, ""),
    "antennas": (
        "'power', faircast.PerAntenna(1:8)",
        {"power": faircast.PerAntenna(np.arange(1, 9))},
        "assert(max(sumsq(W, 2) ./ (1:8)'), 1, 1e-9)",
    ),
    "sites": (
        "'power', {9, faircast.PerSite(at, [2; 8])}",
        {"power": [9, faircast.PerSite(SITES, [2, 8])]},
        "assert(norm(W(1:3, :), 'fro') ^ 2 <= 2)",
    ),
    "receivers": (
        "'power', {10, faircast.InterferenceLimit(G, [0.1 0])}",
        {"power": [10, faircast.InterferenceLimit(G.conj().T, [0.1, 0])]},
        "assert(all(sumsq(G' * W, 2) <= [0.1; 1e-20]))",
    ),
    "serving": (
        "'power', 10, 'serving', mask",
        {"power": 10, "serving": SERVING},
        "assert(~any(W(~mask)))",
    ),
    "two beams": (
        "'power', 10, 'beams_per_group', 2",
        {"power": 10, "beams_per_group": 2},
        "assert(size(W), [8 3 2])",
    ),
}


@pytest.mark.parametrize("model", MODELS)
def test_solve_keeps_each_limit(octave, model):
    written, options, kept = MODELS[model]
    octave.check(
        f"s = faircast.solve(H, g, 'noise', noise, {written}); W = s.beamformers; {kept};"
        "assert(s.sinr, regraded(H, g, W, noise), -1e-9);"
    )
    expected = faircast.solve(problem(**options))
    assert_allclose(octave.get("W"), expected.beamformers, atol=1e-9)


def test_a_gaussian_error_is_shaped_like_H(octave):
    octave.check(
        "s = faircast.solve(H, g, 'power', 10, 'noise', noise, 'error', faircast.GaussianError(V));"
        "W = s.beamformers; assert(s.sinr, regraded(H, g, W, noise' + V' * sumsq(W, 2)), -1e-9);"
    )
    expected = faircast.solve(problem(power=10, error=faircast.GaussianError(VARIANCE.T)))
    assert_allclose(octave.get("W"), expected.beamformers, atol=1e-9)


def test_a_bounded_errors_certificate_is_shaped_like_H(octave):
    call = "(H, g, 'power', 10, 'noise', noise, 'error', faircast.BoundedError(noise / 10));"
    octave.check(f"s = faircast.solve{call} b = faircast.upper_bound{call}")
    posed = problem(power=10, error=faircast.BoundedError(NOISE / 10))
    assert_allclose(octave.get("s.sinr"), faircast.solve(posed).sinr, 1e-9)
    errors = faircast.upper_bound(posed).errors
    for scenario in (0, len(errors) - 1):
        got = octave.get(f"b.errors(:, :, {scenario + 1})'")
        assert_allclose(got, errors[scenario], atol=1e-9)


def test_the_struct_has_pythons_fields(octave):
    got = octave.get("faircast.solve(H, g, 'POWER', 10, 'Noise', noise, 'certify', 1, 'seed', 3)")
    expected = asdict(faircast.solve(problem(power=10), certify=True, seed=3))
    assert got.keys() == expected.keys() - {"file_users", "extras"}
    for name in got.keys() - {"seconds", "signal_model"}:
        if isinstance(value := expected[name], str):
            assert got[name] == value
        elif value is None:
            assert got[name].size == 0, name
        else:
            assert_allclose(got[name], value, 1e-9, err_msg=name)


def test_a_bound_is_the_closed_form_for_one_user(octave):
    octave.check(
        "b = faircast.upper_bound(H(:, 1), 1, 'power', 10, 'noise', 2, 'tight', true);"
        "assert(b.value, 5 * norm(H(:, 1)) ^ 2, -1e-3); assert(b.tight, true);"
    )


def test_least_power_meets_the_targets_or_says_that_none_does(octave):
    octave.check(
        "s = faircast.minimize_power(H, g, 'targets', 1:6, 'noise', noise, 'limits', []);"
        "assert(all(regraded(H, g, s.beamformers, noise) >= (1:6)' * (1 - 1e-9)));"
        "t = faircast.minimize_power(H, g, 'targets', 100, 'limits', 0.01);"
        "assert(t.status, 'infeasible'); assert(t.beamformers, []); assert(t.shortfall_db > 0);"
    )
    expected = faircast.minimize_power(problem(kind=faircast.QosProblem, targets=np.arange(1, 7)))
    assert octave.get("norm(s.beamformers, 'fro') ^ 2") == pytest.approx(expected.power)


@pytest.mark.parametrize(
    ("written", "options"),
    [
        ("'noise', N", lambda i, j: {"noise": 1 + abs(BATCH[0, :, i, j])}),
        ("'noise', N(:, :, 1)", lambda i, j: {"noise": 1 + abs(BATCH[0, :, i, 0])}),
        ("'noise', 1:4", lambda i, j: {"noise": i + 1}),
        ("'weights', 1:6", lambda i, j: {"weights": np.arange(1, 7)}),
        ("'beams_per_group', 2", lambda i, j: {"beams_per_group": 2}),
        (
            "'error', faircast.GaussianError(abs(B) / 50)",
            lambda i, j: {"error": faircast.GaussianError(abs(BATCH[..., i, j].T) / 50)},
        ),
        (
            "'error', faircast.BoundedError(N / 50)",
            lambda i, j: {"error": faircast.BoundedError((1 + abs(BATCH[0, :, i, j])) / 50)},
        ),
    ],
)
def test_a_batch_comes_last(octave, written, options):
    octave.check(
        f"N = 1 + abs(squeeze(B(1, :, :, :))); s = faircast.solve(B, g, 'power', 10, {written});"
    )
    got = octave.get("s")
    assert got["status"].shape == got["objective"].shape == (4, 3)
    for i, j in [(0, 2), (3, 1)]:
        posed = faircast.Problem(BATCH[..., i, j].conj().T, GROUPS, power=10, **options(i, j))
        assert_allclose(got["sinr"][:, i, j], posed.sinr(got["beamformers"][..., i, j]), 1e-9)
        assert got["objective"][i, j] == pytest.approx(faircast.solve(posed).objective)


@pytest.mark.parametrize("slots", [None, 2, "auto"])
def test_a_schedules_slots_come_last(octave, slots):
    octave.check(
        f"s = faircast.schedule(H(1:2, :), g, 'power', 10, 'noise', noise, 'demands', [1 2 1],"
        f" 'slots', {slots or []!r}); rates = 0; assert(numel(s.shares) > 1);"
        "for t = 1:numel(s.shares), sinr = regraded(H(1:2, :), g, s.beamformers(:, :, t), noise);"
        " assert(s.sinr(:, t), sinr, 1e-9);"
        " rates += s.shares(t) * log2(1 + accumarray((g' - 1) / 2, sinr, [], @min)); end;"
        "assert(s.rates, rates, -1e-9);"
    )
    expected = faircast.schedule(problem(H[:2], power=10), slots=slots, demands=[1, 2, 1])
    assert_allclose(octave.get("rates"), expected.rates, 1e-9)


def test_admitted_users_meet_their_targets(octave):
    octave.check(
        "s = faircast.admit(H(1:3, :), g, 'targets', 4, 'limits', 10, 'noise', noise);"
        "assert(s.admitted, regraded(H(1:3, :), g, s.beamformers, noise) >= 4 * (1 - 1e-9));"
    )
    expected = faircast.admit(problem(H[:3], faircast.QosProblem, targets=4, limits=10)).admitted
    assert octave.get("s.admitted").tolist() == expected.tolist() and 0 < expected.sum() < 6


def test_selected_antennas_count_from_one(octave):
    octave.check(
        "s = faircast.select_antennas(H, g, 5, 'power', 10, 'noise', noise);"
        "assert(s.selected, find(any(s.beamformers, 2)));"
        "assert(s.sinr, regraded(H, g, s.beamformers, noise), -1e-9);"
        "t = faircast.select_antennas({[1; 3i; 2]}, 1, 'power', 1); assert(t.selected, 2);"
        "t = faircast.select_antennas([1; 3i; 2], 1, 'Count', 2, 'power', 1);"
        "assert(t.selected, [2; 3]);"
    )
    expected = faircast.select_antennas(problem(power=10), 5)
    assert_allclose(octave.get("s.beamformers"), expected.beamformers, atol=1e-9)


def test_a_bad_item_costs_no_other_and_names_its_user_from_one(octave):
    octave.check(
        "C = B(:, :, :, 1); C(:, 1, 3) = 0; s = faircast.solve(C, g, 'power', 10);"
        "assert(isnan(s.objective), [false false true false]);"
        "assert(s.status{3}, 'invalid_input'); assert(s.errors([1 2 4]), {'', '', ''});"
        "assert(s.sinr(:, 4), regraded(C(:, :, 4), g, s.beamformers(:, :, 4), 1), -1e-9);"
    )
    assert "user 1 has an all-zero channel" in octave.get("s.errors{3}")


def test_a_batch_larger_than_one_block_arrives_whole(octave):
    octave.check(
        "C = complex(randn(40, 1, 1700), randn(40, 1, 1700)); s = faircast.solve(C, 1, 'power', 2);"
        "assert(abs(sum(conj(C) .* s.beamformers))(:) .^ 2, 2 * sumsq(C)(:), -1e-6);"
    )


def test_an_earlier_result_is_a_warm_start(octave):
    octave.check(
        "solve = @(H, varargin) faircast.solve(H, g, 'power', 10, 'noise', noise, varargin{:});"
        "s = solve(H); t = solve(B);"
    )
    first = faircast.solve(problem(power=10))
    later = problem(H + 0.1 * BATCH[..., 0, 0], power=10)
    for written, start in [("s", first), ("s.beamformers", first.beamformers)]:
        got = octave.get(f"solve(H + 0.1 * B(:, :, 1), 'start', {written}).beamformers")
        assert_allclose(got, faircast.solve(later, start=start).beamformers, atol=1e-9)
    rows, options = BATCH.transpose(2, 3, 1, 0).conj(), {"power": 10, "noise": NOISE}
    earlier = faircast.solve_batch(rows, GROUPS, **options)
    expected = faircast.solve_batch(rows + 0.1, GROUPS, start=earlier, **options)
    assert_allclose(octave.get("solve(B + 0.1, 'start', t).objective"), expected.objective, 1e-9)


@pytest.mark.parametrize(
    ("given", "same"),
    [
        ("single(H), g'", "double(single(H)), g"),
        ("sparse(H), sparse(g)", "H, g"),
        ("int16(9 * real(H)), uint8(g)", "round(9 * real(H)), g"),
        ("int64(9 * real(H)), int64(g)", "round(9 * real(H)), g"),
        ("real(H) > -0.3, g > 4", "double(real(H) > -0.3), double(g > 4)"),
        ("eye(8, 6), 1:6", "full(eye(8, 6)), [1 2 3 4 5 6]"),
        ("H, {'c', 'a', 'a', 'b', 'c', 'b'}", "H, g"),
        ("H, ['cc'; 'a '; 'a '; 'b '; 'cc'; 'b ']", "H, g"),
        ("H, num2cell(g)", "H, g"),
        ("{H(:, 1), H(:, 2:4), H(:, 5:6)}", "H, [1 2 2 2 3 3]"),
        ("{real(H(:, 1:2)); H(:, 3:6)}, []", "[real(H(:, 1:2)), H(:, 3:6)], [1 1 2 2 2 2]"),
        ("{B(:, 1:2, :), B(:, 3:6, :)}", "B(:, :, :), [1 1 2 2 2 2]"),
        ("H, g, 'noise', int8(1:6)', 'seed', uint8(2)", "H, g, 'noise', 1:6, 'seed', 2"),
        ("H, g, 'serving', sparse(double(mask))", "H, g, 'serving', logical(mask)"),
        ("H, g, 'Method', 'RZF', 'workers', 2, 'start', []", "H, g, 'method', 'rzf'"),
        ("H, ones(1, 6), 'serving', 1:8 > 2", "H, ones(6, 1), 'serving', (1:8 > 2)'"),
    ],
)
def test_any_class_and_shape_gives_the_same_beams(octave, given, same):
    octave.check(
        f"s = faircast.solve({given}, 'power', single(10));"
        f"t = faircast.solve({same}, 'power', 10); assert(s.beamformers, t.beamformers);"
    )


@pytest.mark.parametrize(
    "labels",
    [
        "{''; '%s\\n'; '''); exit(1) %'; '007'; 'Zoë 小区 🙂'; char([255 254])}",
        "intmax('uint64') - uint64(5:-1:0)'",
        "intmin('int64') + int64(0:5)'",
        "[false; false; true; true; true; false]",
    ],
)
def test_labels_come_back_as_they_went(octave, labels):
    octave.check(
        f"labels = {labels}; s = faircast.solve(H, labels, 'power', 10);"
        "assert(isequal(s.groups, labels)); assert(class(s.groups), class(labels));"
    )


@pytest.mark.parametrize(
    "name", sorted(path.stem for path in ROOT.glob("src/faircast/matlab/+faircast/*.m"))
)
def test_the_example_in_the_help_runs(octave, name):
    (example,) = re.findall(r"Example:\n(.*?)\n\n", octave.run(f"help faircast.{name}"), re.DOTALL)
    assert f"faircast.{name}(" in example
    assert octave.run(f"randn('state', 0); {example}\ndisp('ran')").endswith("ran")


@pytest.mark.parametrize("page", ["README.md", "docs/matlab.md"])
def test_the_examples_in_the_docs_run(octave, page):
    blocks = re.findall(r"```matlab\n(.*?)```", (ROOT / page).read_text("utf-8"), re.DOTALL)
    code = "".join(block for block in blocks if "cvx_begin" not in block)
    code = code.replace("FOLDER", str(octave.folder / "package"))
    assert "faircast.solve" in code
    assert octave.run(f"groups = g; randn('state', 0); {code} disp('ran')").endswith("ran")
