import sys

import pytest

from faircast.model.callers import COMMAND, addressing, option


@pytest.mark.parametrize(
    ("value", "typed"),
    [
        (r"C:\data\h.mat", r"C:\data\h.mat"),
        (r"C:\my data\it's.mat", r'"C:\my data\it' + "'s.mat\""),
        ("H{1}", '"H{1}"'),
        ("a&b", '"a&b"'),
        ("users,antennas", '"users,antennas"'),
        ("my data\\", r'"my data\\"'),
        ('5" dish', '"5"" dish"'),
    ],
)
def test_advice_is_quoted_for_the_terminals_of_windows(value, typed, monkeypatch):
    with monkeypatch.context() as windows, addressing(COMMAND):
        windows.setattr(sys, "platform", "win32")
        advice = option("variable", value)
    assert advice == f"--variable {typed}"
