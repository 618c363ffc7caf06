"""Folders that a release wrote. They are never regenerated."""

import json
import shutil
import sys
import tomllib
import warnings
from pathlib import Path

import pandas
import pytest
from helpers import ROOT

from faircast import InputError, load_study, run_study

pytestmark = pytest.mark.filterwarnings("ignore:.*(other package versions|no place|earlier)")


@pytest.fixture
def sample(tmp_path, monkeypatch):
    """Makes a copy of a sample the current folder, and gives its spec."""

    def enter(name):
        monkeypatch.chdir(shutil.copytree(ROOT / "tests/stored" / name, tmp_path / "study"))
        with open("spec.toml", "rb") as file:
            return tomllib.load(file)

    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    yield enter
    sys.modules.pop("stored_code", None)


def resume(spec, **options):
    """Checks that the folder ends with the numbers of a new run."""
    after = run_study(spec, ".", workers=1, figures=False, **options)
    fresh = run_study(spec, workers=1, trials=options.get("trials"))
    pandas.testing.assert_frame_equal(after.drop(columns="seconds"), fresh.drop(columns="seconds"))
    return after


def stored_times():
    file = Path("set-aside.json")
    blocks = json.loads(file.read_text())["blocks"] if file.exists() else []
    aside = {float(row[2]) for block in blocks for row in block["rows"].values()}
    return aside | set(load_study(".")["seconds"])


def edit(old, new):
    with open("stored_code.py", "r+") as file:
        text = file.read()
        file.seek(0)
        file.write(text.replace(old, new))


@pytest.mark.parametrize(
    "name", ["format-3/own-study", "format-3/units-study", "format-4/study", "format-5/study"]
)
def test_a_stored_folder_opens_and_resumes(sample, name):
    spec, before = sample(name), load_study(".")
    after = resume(spec, trials=3)
    kept = after[after["trial"] < 2].reset_index(drop=True)
    pandas.testing.assert_frame_equal(kept[before.columns], before, check_exact=True)
    assert len(after) == 1.5 * len(before)


def worst(problem, result):
    return result.objective


@pytest.mark.parametrize(
    "name",
    [*(f"format-{n}/study" for n in range(1, 6)), "format-3/own-study", "format-3/units-study"],
)
def test_a_folder_of_every_format_takes_a_metric(sample, name):
    spec, before = sample(name), load_study(".")
    with pytest.warns(UserWarning, match="must run again"):
        after = run_study(spec | {"metrics": [worst]}, ".", workers=1, figures=False)
    solved = after["method"] != "bound"
    assert after["worst"][solved].tolist() == pytest.approx(after["objective"][solved].tolist())
    assert len(after) == len(before) and set(before["seconds"]) <= stored_times()


def test_the_latest_rows_that_were_set_aside_come_back(sample):
    spec, times = sample("format-3/own-study"), stored_times()
    resume(spec)
    spec["methods"].append("stored_code:spare")
    spec["system"]["power"] = ["10 dB", "20 dB"]
    assert set(resume(spec)["seconds"]) < times == stored_times()


def test_an_edit_of_the_stored_function_is_refused(sample):
    spec = sample("format-3/own-study")
    edit("scale * beams", "scale / beams")
    with pytest.raises(InputError, match=r"code of 'stored_code:matched.* changed"):
        resume(spec)


def test_data_that_an_earlier_format_cannot_compare_is_named_once(sample):
    spec = sample("format-3/own-study")
    with pytest.warns(UserWarning, match="of the channel model and 'Ours' .* not the data"):
        resume(spec)
    with warnings.catch_warnings(action="error"):
        resume(spec)
    edit('"beams": 0.5', '"beams": 0.7')
    with pytest.raises(InputError, match="data of 'Ours' changed"):
        resume(spec)


def test_on_request_such_data_is_not_taken_on_trust(sample):
    spec, times = sample("format-3/own-study"), stored_times()
    edit('"beams": 0.5', '"beams": 0.7')
    after = resume(spec, rerun_changed=True)
    assert (after["seconds"].isin(times) == (after["method"] != "Ours")).all()
    spec["system"]["power"] = ["10 dB", "20 dB"]
    resume(spec)
    assert times < stored_times()


def test_stored_rows_are_found_under_other_units(sample):
    spec, times = sample("format-3/units-study"), stored_times()
    spec["system"] |= {"error_variance": ["-20 dB", "10%"], "power": 0.1, "noise": "10 dBm"}
    assert set(resume(spec)["seconds"]) == times
