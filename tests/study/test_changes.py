"""What counts as a change of a script, and what does not."""

import itertools
import json
import linecache
import runpy
import sys
from pathlib import Path

import pandas
import pytest

from faircast import InputError, run_study
from faircast.study.trials import Grader

pytestmark = pytest.mark.filterwarnings("ignore:.*has no place")
SYSTEM = {"antennas": 4, "groups": 2, "users_per_group": 2, "power": 10}
HEAD = """
import dataclasses, functools
import numpy as np
def beams(p, a=1, **unused): return np.eye(4, 2) * a
def through(p, f): return beams(p, f(1))
def draw(rng, users, antennas, f=abs, s=1): return rng.normal(size=(users, antennas)) * f(s)
@dataclasses.dataclass
class Table:
    gains: object
    def __call__(self, x): return self.gains[2000]
class Gain:
    def __init__(self, by): self.by, self.calls = by, 0
    def __call__(self, x):
        self.calls += 1
        return self.by
def table(gain): return Table(np.r_[np.ones(2000), gain, np.ones(2000)])
"""
_ALIVE = []  # so that no object has an earlier one's address


@pytest.fixture
def solved(here, monkeypatch):
    """Runs a script's spec as a new process would. Gives the number of rows that were solved."""
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.syspath_prepend(here)
    counts, grade_all, serials = [], Grader._grade_all, itertools.count()

    def counted(*arguments):
        counts.append(len(arguments[-1]))
        return grade_all(*arguments)

    def read(script, aid):
        sys.modules.pop("aid", None)
        Path("aid.py").write_text(aid)
        (path := here / f"script{next(serials)}.py").write_text(f"{HEAD}{script}\n")
        linecache.clearcache()
        _ALIVE.append(names := runpy.run_path(str(path)))
        return {"system": SYSTEM} | names["spec"]

    def run(script, aid="", figures=False, trials=2):
        counts.clear()
        grown = run_study(read(script, aid), "out", workers=1, figures=figures, trials=trials)
        count, fresh = sum(counts), run_study(read(script, aid), workers=1, trials=trials)
        pandas.testing.assert_frame_equal(
            grown.drop(columns="seconds"), fresh.drop(columns="seconds"), check_exact=True
        )
        return count

    monkeypatch.setattr(Grader, "_grade_all", counted)
    yield run
    sys.modules.pop("aid", None)


def method(table):
    return f"spec = dict(methods=[dict({table})])"


def channel(table):
    return f"spec = dict(methods='mrt', channel=dict({table}))"


@pytest.mark.parametrize(
    ("head", "value"),
    [
        ("", "Gain(?)"),
        ("", "table(?)"),
        ("", "lambda x: ?"),
        ("def f(x): return ?", "f"),
        ("Table.__call__ = lambda self, x: ?", "Table(1)"),
        ("", "functools.partial(max, ?)"),
        ("rng = np.random.default_rng(?)", "lambda x: rng.bit_generator.seed_seq.entropy"),
    ],
)
@pytest.mark.parametrize("is_channel", [False, True])
def test_an_object_as_a_setting_resumes_until_it_changes(solved, head, value, is_channel):
    spec = channel(f"model=draw, f={value}") if is_channel else method(f"method=through, f={value}")
    old, new = (f"{head}\n{spec}".replace("?", gain) for gain in "12")
    assert (solved(old), solved(old), solved(old, trials=3)) == (2, 0, 1)
    with pytest.raises(InputError, match="file or code" if is_channel else "'through' changed"):
        solved(new, trials=3)


@pytest.mark.parametrize("kind", ["Gain", "table"])
@pytest.mark.parametrize(
    "spec", [channel("model=draw, f=?"), method("method=through, sweep=dict(f=?)")]
)
def test_objects_that_look_alike_keep_their_own_rows_in_a_sweep(solved, spec, kind):
    sweeps = (f"list(map({kind}, {gains}))" for gains in ([1], [1, 2], [0.5, 2, 1]))
    assert [solved(spec.replace("?", sweep)) for sweep in sweeps] == [2, 2, 2]


def test_a_generator_is_known_by_its_seed_however_far_it_has_drawn(solved):
    script = "g = Gain(1); g.rng = np.random.default_rng({}); g.rng.random({})\n"
    script += method("method=through, f=g")
    assert (solved(script.format(1, 0)), solved(script.format(1, 5))) == (2, 0)
    with pytest.raises(InputError, match="data of 'through' changed"):
        solved(script.format(2, 0))


@pytest.mark.parametrize("near", ["T = 4", "power = (1, 10)", "def pinv(): pass"])
@pytest.mark.parametrize("spec", [method("method=m"), channel("model=c")])
def test_a_global_with_an_attributes_name_is_no_change(solved, near, spec):
    script = "def m(p): return np.linalg.pinv(np.eye(4, 2)).T * p.power / 10\n"
    script += "def c(rng, *sizes): return np.power(rng.normal(size=sizes).T.T, 1)\n"
    assert (solved(script + spec), solved(f"{near}\n{script}{spec}")) == (2, 0)


def test_the_rest_of_a_lambdas_line_is_no_change(solved):
    line = "spec = dict(channel=dict(model=lambda *a: draw(*a)), methods=[dict(method={}, {}])"
    assert solved(line.format("lambda p: beams(p)", "label='A')")) == 2
    assert solved(line.format("lambda p: beams(p)", "label='B'), 'mrt'")) == 2
    with pytest.raises(InputError, match="'B' changed"):
        solved(line.format("lambda p: beams(p, 2)", "label='B'), 'mrt'"))


AID = """
import functools, sys
def scaled(f):
    @functools.wraps(f)
    def wrapper(): return f() * {}
    return wrapper
@scaled
def g(): return {}
def by_name(): return globals()['g']()
def by_module(): return getattr(sys.modules[__name__], 'g')()
"""


@pytest.mark.parametrize(
    ("head", "body", "is_named"),
    [
        ("import aid", "a = aid.g()", True),
        ("from aid import g", "a = g()", True),
        ("", "import aid as other; a = other.g()", True),
        ("", "from aid import scaled, g as h; a = h()", True),
        ("import aid", "a = getattr(aid, 'g')()", False),
        ("import aid\ndef call(module): return module.g()", "a = call(aid)", False),
        ("import aid", "a = aid.by_name()", False),
        ("import aid", "a = aid.by_module()", False),
    ],
)
def test_of_a_module_only_what_may_be_used_counts(solved, head, body, is_named):
    script = f"{head}\ndef m(p):\n    {body}\n    return beams(p, a).T.T\n" + method("method=m")
    assert solved(script, AID.format(1, 1)) == 2
    assert solved(script, AID.format(1, 1) + "def T(): pass\n" * is_named) == 0
    for gains in ((1, 2), (2, 1)):
        with pytest.raises(InputError, match="'m' changed"):
            solved(script, AID.format(*gains))


BAND, RATE = {"channel": {"model": "tapped-delay"}}, {"job": "maximize_rate"}


@pytest.mark.parametrize(
    ("spec", "key", "values"),
    [
        (BAND, "subcarriers", [1, 3]),
        (BAND, "receive_antennas", [1, 2]),
        ({"channel": {"model": "surface"}}, "elements", [64, 8]),
        ({"system": SYSTEM | {"chains": 2}}, "subarrays", [False, True]),
        (RATE, "rate_splitting", [False, True]),
        (RATE, "min_rates", [[0, 0], [0.1, 0.1]]),
        ({}, "error_variance", [0, 0.01]),
        ({}, "error_variance", ["0%", "1%"]),
        ({}, "error_radius", [0, 0.01]),
        ({}, "weights", [[1, 1], [1, 2]]),
        ({}, "noise", [[1, 1, 1, 1], [1, 1, 1, 2]]),
    ],
)
def test_a_default_that_is_written_out_is_the_same_point(solved, spec, key, values):
    def script(values):
        return f"spec = {spec | {'system': spec.get('system', SYSTEM) | {key: values}}}"

    assert (solved(f"spec = {spec}"), solved(script(values[:1]))) == (2, 0)
    with pytest.raises(InputError, match=f"{key}.* differed"):
        solved(script(values[1:]))
    assert solved(script(values)) == 2


@pytest.mark.parametrize(
    ("key", "old", "new"),
    [
        ("error_variance", "1%", "-20 dB"),
        ("error_variance", "-10 dB", [["10%"] * 4]),
        ("error_radius", "10%", "-20 dB"),
        ("noise", "7 mW", 0.007000000000000001),
        ("noise", "9 mW", 0.009),
        ("noise", 2, [[2, 2, 2, 2]]),
        ("power", "100 mW", "20 dBm"),
    ],
)
def test_an_equal_value_that_is_written_another_way_runs_nothing(here, key, old, new):
    first, second = ({"trials": 2, "system": SYSTEM | {key: each}} for each in (old, new))
    before, after = (run_study(s, "out", workers=1, figures=False) for s in (first, second))
    assert before["seconds"].tolist() == after["seconds"].tolist()
    assert run_study(second, workers=1)["objective"].tolist() == pytest.approx(after["objective"])


def test_equal_groups_are_the_same_point_but_a_share_is_not_a_bare_variance(solved):
    sizes = {"antennas": 4, "group_sizes": [2, 2], "power": 10}
    script = "spec = dict(system=dict({}, error_variance={!r}))".format
    assert (solved(script(SYSTEM, "1%")), solved(script(sizes, "1%"))) == (2, 0)
    with pytest.raises(InputError, match="error_variance differed"):
        solved(script(sizes, 0.01))


def test_so_is_a_default_of_the_users_function(solved):
    script = "spec = dict(channel=dict(model=draw, {}), methods=[dict(method=beams, {})])"
    assert solved(script.format("", "")) == 2
    assert solved(script.format("s=[2, 1]", "sweep=dict(a=[0.5, 1])")) == 6


def test_a_file_has_no_default_number_of_subcarriers(solved):
    script = "np.save('h.npy', np.random.default_rng(0).normal(size=(6, 3, 4)))\n"
    file = {"model": "file", "path": "h.npy", "axes": "users,subcarriers,antennas"}
    spec = {"channel": file | {"wideband": True}}
    solved(f"{script}spec = {spec}")
    with pytest.raises(InputError, match="subcarriers differed"):
        solved(f"spec = {spec | {'system': SYSTEM | {'subcarriers': 1}}}")


@pytest.mark.parametrize(
    ("table", "labels"),
    [
        ("method='fast', time_limit=[None, 1000]", ["None", "1000"]),
        ("method=beams, sweep=dict(b=[[1], {'x': 1}, abs, 2])", ["[1]", "{'x': 1}", "abs", "2"]),
    ],
)
def test_any_values_can_be_swept_and_drawn(solved, table, labels):
    solved(method(table), figures=True)
    methods = pandas.read_csv("out/summary.csv")["method"]
    assert [label.partition(" = ")[2] for label in methods] == labels
    assert list(Path("out").glob("sinr_vs_[bt]*.png"))


@pytest.mark.parametrize(
    "value", ["?j", "np.full(3, ?j)", "{(4, 2): ?}", "b'?'", "{'a', 'b', '?'}", "[[?], [1, 2]]"]
)
def test_any_value_can_be_a_setting(solved, value):
    script = method(f"method=beams, b={value}")
    assert [solved(script.replace("?", "1")) for _ in range(2)] == [2, 0]
    with pytest.raises(InputError, match="settings of 'beams' changed"):
        solved(script.replace("?", "2"))


def test_a_folder_with_only_the_released_digest_resumes(solved):
    script = "def f(x): return x\n" + method("method=through, f=f")
    solved(script)
    manifest = json.loads(Path("out/study.json").read_text())
    identity = manifest["identity"]
    identity = {key: identity[key] for key in ("seed", "channel", "system", "sources")}
    identity["methods"] = [{"method": "through", "f": "<function f at 0x7f3a5c1b04a0>"}]
    identity["functions' code"] = ["e7709229160dd60d"]
    Path("out/study.json").write_text(json.dumps(manifest | {"identity": identity}))
    assert solved(script, trials=3) == 1
