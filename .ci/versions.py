"""Run the quick tests at both ends of what we promise. Needs micromamba.

`python .ci/versions.py oldest` takes the lower bounds of pyproject.toml, and `newest` the latest
Python that it allows. Further arguments replace the quick tests.
"""

import re
import subprocess
import sys
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
REQUIRED = PROJECT["dependencies"] + PROJECT["optional-dependencies"]["test"]
FIRST_MINOR, END_MINOR = map(int, re.findall(r"3\.(\d+)", PROJECT["requires-python"]))
SOLVER = ["tests/api/test_solve.py", "tests/api/test_batch.py", "tests/model", "tests/plots"]
SOLVER += ["tests/kernels/test_compiler.py", "tests/study/test_changes.py"]  # these read internals
LIBRARIES = [
    "tests/io",
    "tests/cli/test_commands.py",
    "tests/methods/test_baselines.py",
    "tests/study/test_runner.py",
]


def environment(name: str, version: str) -> list[str]:
    """The command of a Python of this version."""
    folder = ROOT / f".venv-{name}"
    create = ["micromamba", "create", "--quiet", "--yes", "--prefix", str(folder)]
    channel = ["--override-channels", "--channel", "conda-forge"]
    subprocess.run([*create, *channel, f"python={version}", "pip"], check=True)
    return ["micromamba", "run", "--prefix", str(folder), "python"]


def install(python: list[str], *what: str, check: bool = True) -> None:
    pip = [*python, "-m", "pip", "install", "--quiet", "--only-binary", ":all:"]
    subprocess.run([*pip, *what], check=check, cwd=ROOT)


def oldest() -> tuple[list[str], list[str]]:
    python = environment("oldest", f"3.{FIRST_MINOR}")
    install(python, "--editable", ".", *(each.replace(">=", "==") for each in REQUIRED))
    return python, SOLVER + LIBRARIES


def newest() -> tuple[list[str], list[str]]:
    python = environment("newest", f"3.{END_MINOR - 1}")
    install(python, "--editable", ".")  # from wheels alone, as the README promises
    for requirement in PROJECT["optional-dependencies"]["test"]:
        install(python, requirement, check=False)  # a test that needs a missing one fails
    return python, SOLVER


if __name__ == "__main__":
    python, quick = {"oldest": oldest, "newest": newest}[sys.argv[1]]()
    sys.exit(subprocess.call([*python, "-m", "pytest", "-q", *(sys.argv[2:] or quick)], cwd=ROOT))
