"""One fault is named by its argument in Python, its key in a spec, and its flag in a command."""

import numpy as np
import pytest
import scipy.io
from helpers import gaussian, refused, run

import faircast
from faircast import InputError
from faircast.io.formats import matlab
from faircast.model.callers import shell_word
from faircast.study import summary

SYSTEM = {"groups": 2, "users_per_group": 1, "power": 1}
SPEC = "trials = 2\nmethods = ['rzf']\n[system]\ngroups = 2\nusers_per_group = 1\npower = 1\n"


@pytest.fixture(autouse=True)
def files(here):
    np.save("h.npy", gaussian(0, 6, 2, 1, 4, 1, 1))
    scipy.io.savemat("h.mat", {"H": gaussian(0, 6, 4), "beam": [1, 1, 1, 2, 2, 2]})


def message(function, *arguments, **options):
    with pytest.raises(InputError) as caught:
        function(*arguments, **options)
    assert "--" not in str(caught.value)
    return str(caught.value)


def test_a_remedy_is_spelt_for_each_caller(here):
    assert "axes='users,antennas,batch'" in message(faircast.load_channels, "h.npy")
    channel = {"model": "file", "path": "h.npy"}
    spec = {"channel": channel, "system": SYSTEM}
    assert 'axes = "users,antennas,batch"' in message(faircast.run_study, spec)
    (here / "s.toml").write_text(f"{SPEC}[channel]\nmodel = 'file'\npath = 'h.mat'\n")
    assert 'axes = "antennas,users"' in refused("study s.toml")
    flag = f"--axes {shell_word('users,antennas,batch')}"
    assert flag in refused("solve h.npy --groups 2 --power 1")
    assert "axes='users,antennas,batch'" in message(faircast.load_channels, "h.npy")


def test_the_file_model_calls_its_users_a_pool():
    assert "pool='0:9'" in message(faircast.draw_channels, "file", 2, 4, path="h.mat", pool="0:9")
    spec = {"channel": {"model": "file", "path": "h.mat", "pool": "0:9"}, "system": SYSTEM}
    assert 'pool = "0:9"' in message(faircast.run_study, spec)


def test_python_gets_no_advice_about_flags():
    np.savez("h.npz", H=gaussian(0, 6, 4), groups=3)
    with pytest.warns(UserWarning, match=r"not a label for each user\.$"):
        faircast.load_channels("h.npz")
    assert "pass --groups 3" in refused("solve h.npz --power 1")


@pytest.mark.parametrize(
    ("command", "flag"),
    [
        ("solve --example --seed -1", "--seed"),
        ("solve --example --no-certify --method rzf --time-limit -1", "--time-limit"),
        ("inspect h.npy --receive-antenna -1", "--receive-antenna"),
        ("paper --trials 0", "--trials"),
    ],
)
def test_the_librarys_checks_name_a_commands_flag(command, flag):
    assert refused(command).count(f" {flag} must be") == 1


def calls_of(module, name, monkeypatch):
    calls, real = [], getattr(module, name)
    monkeypatch.setattr(module, name, lambda *given: calls.append(given) or real(*given))
    return calls


@pytest.mark.parametrize(
    ("command", "count"),
    [
        ("inspect h.mat", 1),
        ("solve h.mat --group-labels beam --power 1 --method rzf --no-certify", 1),
        ("solve h.mat --group-labels g.mat --power 1 --method rzf --no-certify", 2),
    ],
)
def test_each_file_is_parsed_once(command, count, monkeypatch):
    scipy.io.savemat("g.mat", {"g": [1, 1, 1, 2, 2, 2]})
    calls = calls_of(matlab, "read_matlab", monkeypatch)
    assert run(command).exit_code == 0 and len(calls) == count


def test_a_study_is_summarised_once(here, monkeypatch):
    (here / "s.toml").write_text(f"{SPEC}antennas = 4\n")
    calls = calls_of(summary, "summarise", monkeypatch)
    assert "Worst SINR" in run("study s.toml --workers 1").stdout and len(calls) == 1
