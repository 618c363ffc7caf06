"""Changes in what a user's function refers to, and what it changes itself."""

import dataclasses
import itertools
import json
import logging
import os
import sys
import threading
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from helpers import python

from faircast import InputError, Problem, draw_channels, run_study

pytestmark = pytest.mark.filterwarnings("ignore:.*has no place")
SYSTEM = {"antennas": 4, "groups": 2, "users_per_group": 1, "power": 10}
SPEC = {"trials": 2, "system": SYSTEM}
MODULE = """
import collections, dataclasses, functools, types
import numpy as np
{head}
def method(problem):
    {body}
    return np.eye(4, 2) * gain
def draw(rng, users, antennas):
    {body}
    return rng.normal(size=(users, antennas)) * gain
"""


@pytest.fixture(autouse=True)
def fresh_modules(monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield
    for name in ("mine", "aid"):
        sys.modules.pop(name, None)


def quietly(spec, out=None, **options):
    return run_study(SPEC | spec, out, figures=False, workers=1, **options)


def objectives(gain, trials=2):
    draws = (draw_channels("rayleigh", 2, 4, trial=trial) for trial in range(trials))
    return [Problem(H, [0, 1], power=10).objective(np.eye(4, 2) * gain) for H in draws]


@pytest.mark.parametrize(
    ("head", "body"),
    [
        ("P = {'gain': ?}", "gain = P['gain']"),
        ("P = [[?]]", "gain = P[0][0]"),
        ("P = {?}", "gain = max(P)"),
        ("P = types.SimpleNamespace(gain=?)", "gain = P.gain"),
        ("P = collections.UserDict(gain=?)", "gain = P['gain']"),
        ("class P:\n    __slots__ = 'g',\np = P(); p.g = ?", "gain = p.g"),
        ("P = [?]\nclass A:\n    def g(self): return P[0]\nclass B(A): pass", "gain = B().g()"),
        ("P = [?]\n@functools.cache\ndef g(): return P[0]", "gain = g()"),
        ("P = {'calls': 0, 'gain': ?}", "P['calls'] += 1; gain = P['gain']"),
        ("", "from aid import g; gain = g()"),
        ("", "import aid; gain = aid.g()"),
        ("import importlib", "gain = importlib.import_module('aid').g()"),
        ("", "gain = __import__('aid').g()"),
        ("def load():\n    global aid\n    import aid", "load(); gain = aid.g()"),
        ("P = [?]", "P.append(0); gain = P[0]"),
        ("P = {'gain': ?}", "k = 0\n    if k not in P: P[k] = 0\n    gain = P['gain']"),
        ("P = collections.defaultdict(lambda: ?)", "gain = P[0]"),
        (
            "from scipy.interpolate import CubicSpline\nP = CubicSpline([0, 1], [?, 5])",
            "gain = P(0)",
        ),
        ("import pandas\nP = pandas.DataFrame({'a': [0]}, [?])", "gain = P.index[0]"),
        ("import pandas\nP = pandas.DataFrame({'?': [0]})", "gain = int(P.columns[0])"),
        ("P = np.ma.array([1, 2], mask=[? == 2, ? == 1])", "gain = P.sum()"),
        (
            "class P:\n    g = property(lambda p: p.h)\n"
            "    @g.setter\n    def g(self, by): self.h = by * ?\nL = [P]",
            "p = L[0](); p.g = 1; gain = p.g",
        ),
        (
            "@dataclasses.dataclass\nclass P:\n"
            "    g: int = dataclasses.field(default_factory=lambda: ?)\nL = [P]",
            "gain = L[0]().g",
        ),
        ("import enum\nclass P(enum.Enum): A = ?\nL = [P]", "gain = L[0].A.value"),
        ("P = dict.fromkeys([?, 3 - ?])", "gain = next(iter(P))"),
        ("g = np.vectorize(lambda x: ?)", "gain = g(0)"),
    ],
)
def test_a_constant_is_noticed_wherever_it_is_kept(here, head, body):
    def write(gain):
        sys.modules.pop("aid", None)
        (here / "aid.py").write_text(f"def g():\n    return {gain}\n")
        (here / "mine.py").write_text(MODULE.format(head=head.replace("?", str(gain)), body=body))

    method, channel = {"methods": "mine:method"}, {"channel": {"model": "mine:draw"}}
    write(1)
    for spec, out in [(method, "m"), (channel, "c")] * 2:
        quietly(spec, out)
    write(2)
    with pytest.raises(InputError, match="data of 'mine:method' changed"):
        quietly(method, "m")
    with pytest.raises(InputError, match="channel's file or code"):
        quietly(channel, "c", rerun_changed=True)
    assert list(quietly(method, "m", rerun_changed=True)["objective"]) == pytest.approx(
        objectives(2)
    )


@dataclasses.dataclass
class Network:
    layers: list
    calls: int = 0

    def __call__(self, problem):
        self.calls += 1
        self.last = np.eye(4, 2) * self.layers[0][0]
        return self.last


def network(gain, label):
    return {"methods": [{"method": Network([np.array([gain])]), "label": label}]}


def test_another_network_is_no_rename(tmp_path):
    quietly(network(1, "A"), tmp_path)
    assert list(quietly(network(2, "B"), tmp_path)["objective"]) == pytest.approx(objectives(2))
    quietly(renamed := network(1, "C"), tmp_path)
    assert renamed["methods"][0]["method"].calls == 0


def test_an_object_that_counts_its_calls_grows_until_its_layers_change(tmp_path):
    quietly(spec := network(1, "A"), tmp_path)
    quietly(spec, tmp_path, trials=3)
    spec["methods"][0]["method"].layers[0][0] = 2
    with pytest.raises(InputError, match="data of 'A' changed"):
        quietly(spec, tmp_path, trials=3)
    quietly(network(1, "A"), tmp_path, trials=3)


def test_an_object_among_the_settings_is_watched(tmp_path):
    class Config:
        gain = 1

    spec = {
        "methods": [{"method": lambda _, config: np.eye(4, 2) * config.gain, "config": Config()}]
    }
    quietly(spec, tmp_path)
    Config.gain = 2
    with pytest.raises(InputError, match="data of '<lambda>' changed"):
        quietly(spec, tmp_path)


COUNT = 0


def busy():
    """A new method and channel model, as another process would have them."""
    global COUNT
    COUNT, count, log, seen, cache = 0, 0, [], ["heading"], {}
    tools = SimpleNamespace(rng=np.random.default_rng(), lock=threading.Lock(), hits=np.zeros(1))
    tools.serials, tools.logger, tools.cache = itertools.count(), logging.getLogger("mine"), {}

    def note(where):
        global COUNT
        nonlocal count
        COUNT, count = COUNT + 1, count + 1
        where += [tools.rng.random()]
        tools.hits += 1
        tools.cache[next(tools.serials)] = tools.logger.debug("called")

    def method(problem):
        note(seen)
        return quiet(problem)

    def quiet(problem):
        log.append(problem)
        if (key := problem.channels.tobytes()) not in cache:
            cache[key] = np.eye(4, 2)
        return cache[key]

    def draw(rng, users, antennas):
        note(seen)
        return rng.normal(size=(users, antennas))

    return method, quiet, draw


@pytest.mark.filterwarnings("ignore:a change in")
def test_logs_counts_and_caches_that_a_study_fills_are_no_change(tmp_path):
    before = []
    for process in range(2):
        method, quiet, draw = busy()
        for run in range(2):
            spec = {"methods": [method, quiet], "channel": {"model": draw}}
            after = quietly(spec, tmp_path, trials=1 + 2 * process + run)["seconds"].tolist()
            assert set(before) <= set(after) and not (tmp_path / "set-aside.json").exists()
            before = after


def test_a_cache_that_was_filled_outside_a_study_is_asked_about(tmp_path):
    quietly(spec := {"methods": [quiet := busy()[1]]}, tmp_path)
    quiet(Problem(np.eye(2, 4), [0, 1], power=1))
    with pytest.raises(InputError, match="data of 'quiet' changed"):
        quietly(spec, tmp_path)


@pytest.mark.parametrize(
    ("head", "body", "words"),
    [
        ("import threading; L = threading.Lock()", "gain = 1 + L.locked()", "type lock"),
        ("R = np.random.RandomState(1)", "gain = 1 + R.rand()", "type RandomState"),
        ("import importlib", "gain = importlib.import_module('ma' + 'th').e", "import_module"),
        ("import sys", "sys.path[:0] = ['lib']; from aid import gain", "from aid import gain"),
        ("exec('def g(): return 1')", "gain = g()", "source and the lazy imports of g"),
    ],
)
def test_what_cannot_be_compared_is_named(here, monkeypatch, head, body, words):
    monkeypatch.setattr(sys, "path", sys.path[:])
    (here / "lib").mkdir()
    (here / "lib" / "aid.py").write_text("gain = 1")
    (here / "mine.py").write_text(MODULE.format(head=head, body=body))
    with pytest.warns(UserWarning, match=f"a change in .*{words}.* cannot be noticed"):
        assert quietly({"methods": "mine:method"}, "out")["objective"].notna().all()


def test_comments_docstrings_and_layout_are_no_change(here):
    head = "{0}@dataclasses.dataclass\nclass C:\n    {1}\n    g: int = 1\ndef g():\n    {1}\n"
    head += "    return {2}\n"
    spec, times = {"methods": "mine:method", "channel": {"model": "mine:draw"}}, []
    for words in (("", "", "C().g"), ("# A remark.\n\n", "'Words.'", "(C( ).g)  # Another.")):
        (here / "mine.py").write_text(MODULE.format(head=head.format(*words), body="gain = g()"))
        times.append(quietly(spec, "out")["seconds"].tolist())
    assert times[0] == times[1]


@pytest.mark.parametrize("body", ["from aid import gain", "gain = g()"])
def test_a_helper_that_is_edited_after_its_import_never_mixes_rows(here, body):
    """The module stays loaded, as in a notebook."""
    head = "from aid import g" if "g()" in body else ""
    (here / "mine.py").write_text(MODULE.format(head=head, body=body))
    (here / "aid.py").write_text("gain = 1\ndef g(): return 1")
    quietly(spec := {"methods": "mine:method"}, "out")
    (here / "aid.py").write_text("gain = 2.0\ndef g(): return 2")
    with warnings.catch_warnings(action="ignore"), pytest.raises(InputError, match="changed"):
        quietly(spec, "out")


def test_another_process_finds_the_same_digest(here):
    head = """
import enum, pandas, pathlib, scipy.interpolate, scipy.stats, typing
class Mode(enum.Enum): A = 1
class Pair(typing.NamedTuple): a: int = 1
ALL = [{"a", "b", "c"}, pandas.DataFrame({"x": ["p", "q"]}), pathlib.Path("f"), Mode.A, Pair()]
ALL += [scipy.interpolate.CubicSpline([0, 1], [1, 2]), scipy.stats.norm(), np.random.default_rng()]
"""
    (here / "mine.py").write_text(MODULE.format(head=head, body="gain = len(ALL)"))
    code = "import mine; from faircast.study.digests import fingerprint as f\n"
    code += "found = f(mine.method, {}, []); print(found.data, found.unseen)"
    first, second = (python(code, env=os.environ | {"PYTHONHASHSEED": n}).stdout for n in "12")
    assert first == second and first.endswith("['an object of type RandomState']\n")


CALLS = []


def plain(problem, gain=1):
    CALLS.append(gain)
    return np.eye(4, 2) * gain


def test_a_global_that_only_shares_an_attributes_name_is_no_change(tmp_path, monkeypatch):
    for value in ([1], [2]):
        monkeypatch.setitem(globals(), "eye", value)
        quietly({"methods": [plain]}, tmp_path)


def without_data(folder):
    """As earlier versions wrote it."""
    manifest = json.loads((folder / "study.json").read_text())
    identity = manifest["identity"]
    identity["functions' state"] = ["0" * 16 for _ in identity.pop("functions' data")]
    identity["sources"] = [each and each[:16] + "0" * 16 for each in identity["sources"]]
    (folder / "study.json").write_text(json.dumps(manifest))


def test_where_a_folder_has_no_digest_of_data_the_label_vouches(tmp_path):
    quietly(network(1, "A"), tmp_path)
    without_data(tmp_path)
    quietly(same := network(1, "A"), tmp_path)
    assert same["methods"][0]["method"].calls == 0
    without_data(tmp_path)
    assert list(quietly(network(2, "B"), tmp_path)["objective"]) == pytest.approx(objectives(2))


def test_a_function_without_data_is_renamed_in_such_a_folder(tmp_path):
    spec = {"channel": {"model": busy()[2]}, "methods": [lambda problem: np.eye(4, 2)]}
    before = quietly(spec, tmp_path)["seconds"].tolist()
    without_data(tmp_path)
    spec["methods"] = [{"method": spec["methods"][0], "label": "new"}]
    assert quietly(spec, tmp_path)["seconds"].tolist() == before


def test_a_time_limit_that_cannot_hold_is_warned_of():
    with pytest.warns(UserWarning, match="time_limit cannot stop plain"):
        quietly({"methods": [{"method": plain, "time_limit": 5}]})
