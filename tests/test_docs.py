"""The docs' examples run, their links lead somewhere, and the API page matches the code."""

import inspect
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from helpers import ROOT, gaussian, run

import faircast

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
RUNNABLE = re.compile(
    r"^```(python(?: \w+\.py)?|console|toml)\n(.*?)^```", re.MULTILINE | re.DOTALL
)


def text(page):
    return page.read_text("utf-8")


@pytest.mark.parametrize(
    "page", [p for p in PAGES if RUNNABLE.search(text(p))], ids=lambda p: p.name
)
def test_examples_run(page, here):
    np.save("cell.npy", 1e-6 * gaussian(0, 30, 64))
    names = {"__name__": "example"}
    for language, code in RUNNABLE.findall(text(page)):
        if language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language.endswith(".py"):
            (here / language.split()[1]).write_text(code)
        elif language == "toml":
            (here / "sweep.toml").write_text(code)
        else:
            for line in code.splitlines():
                result = run(line.removeprefix("faircast "))
                assert result.exit_code == 0 and "Warning" not in result.stderr, result.output


@pytest.mark.skipif(not shutil.which("octave"), reason="Octave is not installed")
def test_the_octave_round_trip(here):
    (code,) = re.findall(r"```matlab\n(.*?)```", text(ROOT / "docs" / "files.md"), re.DOTALL)
    (here / "trip.m").write_text(code)
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(["octave", "-q", "trip.m"], env=os.environ | {"PATH": path})
    assert done.returncode == 0


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", text(page)):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            titles = re.findall(r"^#+ (.*)", text(target), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w-]", "", t.lower().replace(" ", "-")) for t in titles]


@pytest.mark.parametrize("name", faircast.__all__)
def test_the_api_page_has_each_name_with_its_true_signature(name):
    written = re.search(rf"`{name}(\(.*?\))?`", text(ROOT / "docs" / "api.md"))
    assert written
    if written[1]:
        parameters = inspect.signature(getattr(faircast, name)).parameters.values()
        bare = [each.replace(annotation=inspect.Parameter.empty) for each in parameters]
        assert written[1] == str(inspect.Signature(bare))
