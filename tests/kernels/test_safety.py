"""Bounds checks, and constants that are compiled in from other files."""

import os
import shutil
from pathlib import Path

import pytest
from helpers import python

import faircast

ACCESSES = """
import numpy as np
from faircast.kernels.compiler import kernel
from faircast.kernels.native import part, view
from faircast.kernels.structs import Matrix, Struct, entry_point, hook

class Access(Struct):
    matrix: Matrix
    way: int
    at: int
    finished: bool

    @hook
    def make(self) -> None: ...

class Every(Access):
    def make(self) -> None:
        access(self.matrix, self.way, self.at)

@kernel
def access(matrix, way, at):
    if way == 0:
        matrix[0, 0] = matrix[0, at]
    elif way == 1:
        matrix[at, 0] = 1
    elif way == 2:
        matrix[0, 0] = len(matrix[at])
    elif way == 3:
        matrix[0, 0] = len(part(matrix, 0, at))
    elif way == 4:
        matrix[0, 0] = len(view(matrix, at, 2, 2))
    else:
        matrix[0, 0] = matrix[:, 0][at]

@entry_point("a test")
def run(access: Access) -> None:
    access.make()
    access.finished = True

def tried(way, at):
    each = Every(matrix=np.zeros((9, 3), complex)[3:5], way=way, at=at)  # with a margin around it
    try:
        run(each)
    except IndexError as error:
        assert not each.finished
        return str(error)
    return "passed"
"""
LAST_VALID = (2, 1, 1, 2, 2, 1)  # for each way


def test_bounds_are_checked_only_on_request_and_in_a_cache_of_their_own(tmp_path):
    (tmp_path / "accesses.py").write_text(ACCESSES)
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}

    def outcomes(cases, checked):
        code = f"from accesses import tried\nfor case in {cases}: print(tried(*case))"
        return python(
            code, env=env | {"NUMBA_BOUNDSCHECK": checked}, cwd=tmp_path
        ).stdout.splitlines()

    inside = list(enumerate(LAST_VALID))
    outside = [(way, -1) for way in range(5)] + [(way, at + 1) for way, at in inside]
    assert outcomes(outside, "0") == ["passed"] * len(outside)
    for _ in ("compiled", "cached"):
        found = outcomes(inside + outside, "1")
        assert found[: len(inside)] == ["passed"] * len(inside)
        assert all("out of bounds" in each for each in found[len(inside) :])
        assert found[len(inside)].endswith(f"axis 1 is out of bounds at {tmp_path}/accesses.py:23")
    assert outcomes(outside, "0") == ["passed"] * len(outside)


READER = """
import numpy as np
import settings
from settings import ARRAY, DEFAULT, NUMBER, PAIR, Level
from faircast.kernels.compiler import kernel
from faircast.kernels.structs import Struct, entry_point

class Box(Struct):
    value: float

@kernel
def inner(default=DEFAULT):
    return NUMBER + PAIR[1] + ARRAY[1500] + settings.ATTRIBUTE + Level.LOW.value + default

@entry_point("a test")
def read(box: Box) -> None:
    box.value = inner()

read(box := Box())
print(box.value)
"""
SETTINGS = """
import enum
import numpy as np
NUMBER, PAIR, ATTRIBUTE, DEFAULT, UNREAD = {number}, (0, {pair}), {attribute}, {default}, {unread}
ARRAY = np.zeros(3000)
ARRAY[1500] = {array}
Level = enum.Enum("Level", dict(LOW={member}))
"""


def test_a_constant_from_any_file_is_compiled_in_again_when_it_changes(tmp_path):
    (tmp_path / "reader.py").write_text(READER)
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    read = ["number", "pair", "attribute", "default", "array", "member"]
    values = dict.fromkeys([*read, "unread"], 0)

    def run(**changes):
        values.update(changes)
        (tmp_path / "settings.py").write_text(SETTINGS.format(**values))
        return python("import reader", env=env | {"PYTHONDONTWRITEBYTECODE": "1"}, cwd=tmp_path)

    assert float(run().stdout) == 0
    for total, name in enumerate(read, 1):
        assert float(run(**{name: 1}).stdout) == total, name
    assert run(unread=1).stderr == ""


@pytest.mark.parametrize(("edit", "recompiles"), [("WEAKEST *= 2", True), ("UNREAD = 2", False)])
def test_the_solvers_cache_follows_the_constants_of_the_model(tmp_path, edit, recompiles):
    copy = shutil.copytree(Path(faircast.__file__).parent, tmp_path / "faircast")
    env = os.environ | {"PYTHONPATH": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    code = "from faircast.cli.compile import every_entry_point as every\n"
    code += "print([each._folder for each in every().values()])"
    before = python(code, env=env).stdout
    with (copy / "model" / "validation.py").open("a") as file:
        file.write(f"{edit}\n")
    assert (python(code, env=env).stdout != before) == recompiles
