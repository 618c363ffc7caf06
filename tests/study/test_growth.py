"""A folder that a changed spec takes over."""

import itertools
import json
import shutil
import tomllib

import numpy as np
import pandas
import pytest
from helpers import ROOT, gaussian, refused, run

from faircast import PSA, InputError, load_study, run_study
from faircast.study import store
from faircast.study.trials import Grader

pytestmark = pytest.mark.filterwarnings("ignore:.*(other package versions|has no place)")
SYSTEM = {"antennas": [4, 6], "groups": 2, "users_per_group": 2, "power": "10 dB"}
SPEC = {"trials": 3, "methods": ["fast", "rzf"], "system": SYSTEM}


@pytest.fixture(autouse=True)
def serial_numbers(monkeypatch):
    """Each row that is solved gets a time of its own. Real times of microseconds can coincide."""
    serials, grade_all = itertools.count(1000.5), Grader._grade_all

    def numbered(*arguments):
        return [grade._replace(seconds=next(serials)) for grade in grade_all(*arguments)]

    monkeypatch.setattr(Grader, "_grade_all", numbered)


def quietly(spec, out=None, **options):
    return run_study(spec, out, figures=False, workers=1, **options)


def assert_grows(before, spec, folder, kept, **options):
    """To the numbers of one run. A row that was solved again would have another time."""
    after, fresh = quietly(spec, folder, **options), quietly(spec)
    pandas.testing.assert_frame_equal(after, load_study(folder), check_exact=True)
    pandas.testing.assert_frame_equal(
        after.drop(columns="seconds"), fresh.drop(columns="seconds"), check_exact=True
    )
    assert after["seconds"].isin(before["seconds"]).sum() == kept
    return after


def files(folder):
    return {path: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize(
    "changes",
    [
        {"methods": ["mrt", "rzf", {"method": "fast", "label": "=ours"}], "bound": True},
        {"methods": [{"method": "fast", "label": "rzf"}, {"method": "rzf", "label": "fast"}]},
        {"methods": [{"method": "fast", "effort": "normal"}, "rzf"], "trials": 4},
        {"system": SYSTEM | {"antennas": [8, 6, 4], "noise": [2, 1]}},
        {"system": [dict(reversed(SYSTEM.items())) | {"power": [1, 10]}, SYSTEM | {"groups": 3}]},
        {"channel": {"model": ["rician", "rayleigh"]}},
    ],
)
def test_new_methods_and_points_are_added_and_names_and_order_cost_nothing(tmp_path, changes):
    assert_grows(quietly(SPEC, tmp_path), SPEC | changes, tmp_path, kept=12)


def test_a_setting_that_was_left_to_its_default_can_be_swept(tmp_path):
    spec = SPEC | {"methods": [PSA()], "channel": {"model": "rician"}}
    swept = {"methods": [{"method": "psa", "step": [0.02, 0.01]}]}
    swept["channel"] = {"model": "rician", "k_factor_db": [0, 10]}
    after = assert_grows(quietly(spec, tmp_path), spec | swept, tmp_path, kept=6)
    assert list(after["method"].unique()) == ["psa, step = 0.02", "psa, step = 0.01"]


def test_rows_that_a_spec_leaves_out_come_back(tmp_path):
    before = quietly(SPEC, tmp_path)
    with pytest.warns(UserWarning, match="no place for 9 rows"):
        assert_grows(
            before, SPEC | {"methods": "rzf", "system": SYSTEM | {"antennas": 6}}, tmp_path, 3
        )
    assert_grows(before, SPEC | {"system": SYSTEM | {"antennas": [6, 8]}}, tmp_path, kept=6)
    assert_grows(before, SPEC, tmp_path, kept=12)


def scaled(problem, by):
    return np.eye(problem.channels.shape[1], 2) * by


class Scaled:
    def __init__(self, by):
        self.by = by

    def __call__(self, problem):
        return scaled(problem, self.by)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ({"method": "psa"}, {"method": "psa", "step": 0.1}, "settings"),
        ({"method": scaled, "by": 1}, {"method": scaled, "by": 2}, "settings"),
        ({"method": Scaled(np.ones(2))}, {"method": Scaled(np.arange(1, 3))}, "data"),
        ({"method": lambda p: scaled(p, 1)}, {"method": lambda p: scaled(p, 2)}, "data"),
    ],
)
def test_a_changed_method_runs_again_only_on_request_and_loses_nothing(tmp_path, old, new, cause):
    first, second = (SPEC | {"methods": ["fast", each | {"label": "mine"}]} for each in (old, new))
    before, stored = quietly(first, tmp_path), files(tmp_path)
    with pytest.raises(InputError, match=f"{cause} of 'mine' changed.*rerun_changed=True"):
        quietly(second, tmp_path)
    assert files(tmp_path) == stored
    after = assert_grows(before, second, tmp_path, kept=6, rerun_changed=True)
    both = SPEC | {"methods": [new | {"label": "b"}, old | {"label": "a"}]}
    assert_grows(pandas.concat([before, after]), both, tmp_path, kept=12)


def test_the_command_names_its_flag(here):
    spec = 'trials = 2\nmethods = [{{ method = "psa", step = {} }}]\n'
    spec += "[system]\nantennas = 4\ngroup_sizes = [1, 2]\npower = 1\n"
    (here / "s.toml").write_text(spec.format(0.01))
    quietly("s.toml", "results")
    (here / "s.toml").write_text(spec.format(0.02))
    assert "--rerun-changed" in refused("study s.toml")
    assert run("study s.toml --rerun-changed --workers 1").exit_code == 0


def test_each_channel_file_keeps_its_own_rows(here):
    for seed, name in enumerate("abc"):
        np.save(f"{name}.npy", gaussian(seed, 9, 6))

    def of(*names):
        return SPEC | {"channel": {"model": "file", "path": [f"{name}.npy" for name in names]}}

    before = assert_grows(quietly(of("a"), "out"), of("b", "a"), "out", kept=12)
    np.save("b.npy", gaussian(7, 9, 6))
    assert_grows(before, of("a", "b", "c"), "out", kept=12)


@pytest.mark.parametrize("survivors", range(6))
def test_a_crash_while_the_folder_changes_mixes_nothing(tmp_path, monkeypatch, survivors):
    before, real, moves = quietly(SPEC, tmp_path), store.Path.replace, []
    spec = SPEC | {"methods": ["mrt", "fast"], "system": SYSTEM | {"antennas": [6, 4]}}

    def mortal(path, target):
        if len(moves) == survivors:
            raise KeyboardInterrupt
        moves.append(real(path, target))

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(store.Path, "replace", mortal)
        quietly(spec, tmp_path)
    assert_grows(before, spec | {"methods": ["rzf", "fast"]}, tmp_path, kept=12)


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_folder_of_every_version_grows(tmp_path, version):
    folder = shutil.copytree(ROOT / f"tests/stored/format-{version}/study", tmp_path / "study")
    spec, before = tomllib.loads((folder / "spec.toml").read_text()), load_study(folder)
    first = spec.get("methods", [{"method": "fast"}])[0]
    spec["methods"] = [
        {"method": "fast", "effort": "thorough", "label": "new"},
        first | {"label": "old"},
    ]
    spec["system"]["antennas"] = [5, spec["system"]["antennas"]]
    after = quietly(spec, folder)
    kept = after[after["seconds"].isin(before["seconds"])]
    columns = ["antennas", "power", "trial", "objective", "min_rate", "seconds"]
    np.testing.assert_array_equal(kept[columns], before[columns])
    assert set(kept["method"]) <= {"old", "bound"} and len(after) > 2 * len(before)
    assert json.loads((folder / "study.json").read_text())["format_version"] == 5


def test_rows_that_format_3_set_aside_still_come_back(tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/format-3/study", tmp_path / "study")
    spec = tomllib.loads((folder / "spec.toml").read_text()) | {"methods": ["mrt"]}
    stored = (folder / "set-aside.json").read_text()
    assert all(repr(seconds) in stored for seconds in quietly(spec, folder)["seconds"].tolist())
