import os
import re
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from helpers import python

import faircast
from faircast.kernels.cache import fingerprint
from faircast.kernels.compiler import kernel
from faircast.kernels.structs import Floats, Struct, compiled_hooks, entry_point, hook

PACKAGE = Path(faircast.__file__).parent
COMPILED = r"@kernel|@view_kernel|@entry_point|\(Term\):"
SOLVE = """
from faircast import *
print(solve(Problem(draw_channels("rayleigh", 30, 100), [0, 1, 2] * 10, power=10)).sinr.tolist())

import numba, numpy as np
from faircast.kernels.dense import multiply

@numba.njit
def later_code(a):  # needs helpers that the solver has too
    out = np.empty(a.shape, np.complex128)
    multiply(out, a, a)
    return out

assert later_code(np.ones((2, 2), complex)).sum() == 8
"""


def test_processes_share_a_cache_outside_the_package_and_get_the_same_bits_from_it(tmp_path):
    copy = shutil.copytree(PACKAGE, tmp_path / "site" / "faircast")
    before = sorted(copy.rglob("*"))
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": str(copy.parent)}
    env["PYTHONDONTWRITEBYTECODE"] = "1"
    with ThreadPoolExecutor() as pool:
        first = list(pool.map(lambda _: python(SOLVE, env=env), range(2)))
    later = python(SOLVE, env=env)
    assert any("compiling" in each.stderr for each in first) and later.stderr == ""
    assert [each.stdout for each in first] == [later.stdout] * 2
    assert sorted(copy.rglob("*")) == before


def test_an_unusable_cache_folder_falls_back_to_the_next(tmp_path):
    (tmp_path / "file").touch()
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "file"), "XDG_CACHE_HOME": str(tmp_path)}
    found = python("from faircast.kernels.cache import *; print(cache_folder())", env=env)
    assert Path(found.stdout.strip()).parent == tmp_path / "faircast"


def test_a_change_to_any_kernel_changes_the_cache(tmp_path):
    copy = shutil.copytree(PACKAGE, tmp_path / "faircast")
    kernels = [path for path in copy.rglob("*.py") if re.search(COMPILED, path.read_text("utf-8"))]
    seen = {fingerprint(copy)}
    for path in kernels:
        path.write_bytes(path.read_bytes() + b"\n")
        seen.add(fingerprint(copy))
    assert len(seen) == len(kernels) + 1 > 8


TINY = """
import numpy as np
from faircast.kernels.structs import Floats, Struct, entry_point

class Box(Struct):
    values: Floats

@entry_point("a test")
def double(box: Box) -> None:
    box.values[0] *= 2

double(box := Box(values=np.array([21.0])))
print(box.values[0])
"""


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize(
    "damage",
    [lambda data: data[: len(data) // 2], lambda data: b"", lambda data: data[:-99] + bytes(99)],
    ids=["truncated", "empty", "overwritten"],
)
def test_a_damaged_cache_is_compiled_again_and_then_reused(tmp_path, suffix, damage):
    (tmp_path / "tiny.py").write_text(TINY)
    env = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": str(tmp_path)}
    python("import tiny", env=env)
    (path,) = (tmp_path / "cache").rglob(f"*.{suffix}")
    path.write_bytes(damage(path.read_bytes()))
    healed, later = (python("import tiny", env=env) for _ in range(2))
    assert healed.stdout == later.stdout == "42.0\n"
    assert "compiling" in healed.stderr and later.stderr == ""


def test_cached_code_loads_without_the_compilers_imports_which_still_work_later():
    code = "import sys, faircast as f\n"
    code += "print(round(f.solve(f.Problem([[3, 4]], [0], power=1), certify=True).objective))\n"
    code += "print('numba.np.linalg' in sys.modules)\n"
    code += "import numba, numpy as np; print(numba.njit(lambda: np.linalg.norm(np.ones(4)))())"
    python(code)  # fills the cache
    assert python(code).stdout.split() == ["25", "False", "2.0"]


def test_disabling_the_compiler_gets_a_message():
    code = "import faircast as f\ntry: f.solve(f.Problem([[1]], [0], power=1))\n"
    code += "except f.InputError as error: print(error)"
    assert "Unset it" in python(code, env=os.environ | {"NUMBA_DISABLE_JIT": "1"}).stdout


def test_the_plain_problem_compiles_no_model():
    code = "import sys, faircast as f; f.solve(f.Problem([[1, 2]], [0], power=1))\n"
    code += "print([name for name in sys.modules if '.terms.' in name])"
    assert python(code).stdout == "[]\n"


class Box(Struct):
    values: Floats


def test_numbas_internals_still_let_entry_points_hide_their_kernels():
    from faircast.kernels.vectors import dot

    @kernel
    def only_linked(values):
        return dot(values, values)

    @entry_point("a test")
    def square(box: Box) -> None:
        box.values[0] = only_linked(box.values)

    code = square._compile(None).inspect_llvm()
    (copy,) = re.findall(r"^define .*vectors3dot.*", code, re.MULTILINE)
    assert copy.startswith("define private")
    (own,) = only_linked.overloads.values()
    assert "define " not in own.library.get_llvm_str()  # no machine code of its own


def test_an_inherited_method_is_compiled_once_and_its_fields_cannot_be_declared_again():
    class Declared(Box):
        @hook
        def double(self) -> None: ...

    class Parent(Declared):
        def double(self) -> None:
            self.values[0] *= 2

    class Child(Parent):
        further: int

    class Hiding(Parent):
        values: Floats

    assert compiled_hooks(Child) == compiled_hooks(Parent) != []
    with pytest.raises(TypeError, match="declares its parent's field values again"):
        Hiding()


def test_a_misspelt_hook_or_a_wrong_signature_is_refused_as_its_class_is_defined():
    from faircast.methods.fast.state import Duals, Search, Term

    def distrub(self, search: Search, beams: Floats) -> None: ...
    def too_few(self, search: Search) -> None: ...
    def mistyped(self, search: Search, beams: Duals) -> None: ...

    with pytest.raises(TypeError, match="Did you mean 'disturb'"):
        type("Toy", (Term,), {"distrub": distrub})
    for wrong in (too_few, mistyped):
        with pytest.raises(TypeError, match=r"must be annotated as disturb\(self, search: Search"):
            type("Toy", (Term,), {"disturb": wrong})
    assert issubclass(type("Toy", (Term,), {"disturb": distrub}), Term)
