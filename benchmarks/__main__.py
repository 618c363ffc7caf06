"""Runs the named benchmarks, or all of them. Nothing else should be running."""

import argparse
import importlib
import importlib.metadata
import platform
import re
from pathlib import Path

from faircast.api.threads import one_blas_thread, usable_cores

NAMES = (
    "compare",
    "small",
    "scale",
    "phases",
    "batch",
    "limits",
    "overloaded",
    "networks",
    "links",
    "hardware",
    "decisions",
    "rates",
    "study",
    "matlab",
    "streams",
    "goals",
    "jobs",
    "latency",
    "ablation",
    "startup",
)


def processor() -> str:
    info = Path("/proc/cpuinfo")
    named = re.search(r"model name\s*: (.*)", info.read_text()) if info.exists() else None
    return named[1] if named else platform.processor()


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(NAMES))
    names = parser.parse_args().names or NAMES
    if unknown := set(names) - set(NAMES):
        parser.error(f"there is no benchmark {unknown.pop()}. Choose from {', '.join(NAMES)}.")
    packages = ("numpy", "scipy", "numba", "cvxpy", "clarabel")
    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in packages)
    print(f"{processor()}, {usable_cores()} cores; Python {platform.python_version()}, {versions}")
    print("One thread, unless a line says otherwise.")
    for name in names:
        print(f"\n## {name}\n", flush=True)
        module = importlib.import_module(f"benchmarks.{name}")
        with one_blas_thread():
            module.main()


if __name__ == "__main__":
    main()
