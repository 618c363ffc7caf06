"""What a release offered is still there, with the same defaults. Additions are free.

Each release adds its list to `stored/released`, and no list changes afterwards:

    python tests/test_released.py > tests/stored/released/VERSION.json
"""

import dataclasses
import enum
import inspect
import json
import pickle
from pathlib import Path

import numpy as np
import pytest
import typer.main

import faircast
from faircast.api.jobs import JOBS
from faircast.channels.models import MODELS
from faircast.cli import app
from faircast.matlab.arguments import call_defaults
from faircast.matlab.package import _sources

LISTS = sorted((Path(__file__).parent / "stored" / "released").glob("*.json"))
REQUIRED = "required"


def arguments(label, function):
    facts = {}
    for at, each in enumerate(inspect.signature(function).parameters.values()):
        if each.kind is each.VAR_KEYWORD:
            facts[f"{label}(**)"] = "accepted"
        elif each.name != "self":
            given = each.default is not each.empty
            facts[f"{label}({each.name}=)"] = repr(each.default) if given else REQUIRED
            if each.kind is each.POSITIONAL_OR_KEYWORD:
                facts[f"{label}({each.name}=) position"] = at
    return facts


def members(name, kind):
    if issubclass(kind, enum.Enum):
        return {f"{name}.{each.name}": each.value for each in kind}
    if issubclass(kind, Exception):
        return {f"{name} is a {base.__name__}": True for base in kind.__mro__[1:]}
    facts = arguments(name, kind)
    ours = [base for base in kind.__mro__ if base.__module__.startswith("faircast")]
    names = {key for base in ours for key in (*vars(base), *inspect.get_annotations(base))}
    names |= {f.name for f in dataclasses.fields(kind)} if dataclasses.is_dataclass(kind) else set()
    for key in sorted(names):
        if not key.startswith("_") or key in ("__len__", "__getitem__"):
            facts[f"{name}.{key}"] = "present"
            if inspect.isroutine(method := getattr(kind, key, None)) and callable(method):
                facts |= arguments(f"{name}.{key}", method)
    return facts


def flags(label, command):
    facts = {label: "present"}
    for at, each in enumerate(command.params):
        default = REQUIRED if each.required else repr(each.default)
        if each.param_type_name == "argument":
            facts[f"{label} argument {at}"] = default
        else:
            for flag in (*each.opts, *each.secondary_opts):
                facts[f"{label} {flag}"] = default
                facts[f"{label} {flag} takes a value"] = not each.is_flag
    return facts


def matlab():
    """Its functions, with each one's options, or a model's inputs in their order."""
    facts = {}
    for name in [name.removesuffix(".m") for name in _sources() if "/" not in name]:
        label, value = f"MATLAB {name}", getattr(faircast, name)
        facts[label] = "present"
        if inspect.isclass(value):
            facts |= arguments(label, value)
        elif "problem" in inspect.signature(value).parameters:
            job = name if name in JOBS else "solve"
            for key, default in call_defaults(job, value).items():
                facts[f"{label}({key}=)"] = (
                    REQUIRED if default is inspect.Parameter.empty else repr(default)
                )
    return facts


def interface():
    """One fact for each public name, argument, position, field, flag and default."""
    facts = {}
    for name in sorted(faircast.__all__):
        facts[name], value = "present", getattr(faircast, name)
        facts |= members(name, value) if inspect.isclass(value) else arguments(name, value)
    for name, model in MODELS.items():
        facts |= {f"model {name}": "present"} | arguments(f"model {name}", model)
    root = typer.main.get_command(app)
    facts |= flags("faircast", root)
    for name, command in root.commands.items():
        facts |= flags(f"faircast {name}", command)
    return facts | matlab()


def broken(released, present):
    """Lost or changed facts, and new demands on old calls. What was required may get a default."""
    faults = [
        f"{fact}: was {was}, is {present.get(fact, 'gone')}"
        for fact, was in released.items()
        if fact not in present or was not in (present[fact], REQUIRED)
    ]
    for fact in present.keys() - released.keys():
        owner = fact.split("(")[0].split(" --")[0].split(" argument")[0]
        if present[fact] == REQUIRED and owner in released:
            faults.append(f"{fact}: is new, and required")
    return faults


@pytest.mark.parametrize("path", LISTS, ids=lambda path: path.stem)
def test_nothing_released_is_lost_or_changed(path):
    assert broken(json.loads(path.read_text()), interface()) == []


def test_what_a_release_pickled_still_works():
    stored = pickle.loads(LISTS[0].with_name("0.1.0-fcbacab.pickle").read_bytes())
    solution, least, batch = stored["solution"], stored["least"], stored["batch"]
    np.testing.assert_allclose(stored["problem"].sinr(solution.beamformers), solution.sinr)
    again = faircast.solve(stored["problem"], start=solution)
    assert solution.objective * (1 - 1e-9) <= again.objective <= stored["bound"].value
    assert faircast.minimize_power(stored["qos"]).power == pytest.approx(least.power, rel=0.01)
    beams = faircast.solve(stored["network"]).beamformers
    assert beams.shape == (5, 2, 2) and not beams[0, 0].any()
    assert batch[1].status == "invalid_input" and batch[2].objective > batch[0].objective
    assert all(type(each).__name__ in repr(each) for each in stored.values())


def test_every_model_and_result_that_the_third_release_pickled_still_works():
    stored = pickle.loads(LISTS[0].with_name("0.1.0-47b04fb.pickle").read_bytes())
    for name, problem in stored["problems"].items():
        solution = stored["solutions"][name]
        phases = [solution.reflection] if name == "surface" else []
        np.testing.assert_allclose(problem.sinr(solution.beamformers, *phases), solution.sinr)
        assert faircast.solve(problem, start=solution).objective >= solution.objective * (1 - 1e-9)
    others = stored["others"]
    least = faircast.minimize_power(others["qos"])
    assert least.power == pytest.approx(others["least"].power, rel=0.01)
    assert others["batch"][1].rates.sum() == pytest.approx(others["batch"].objective[1])
    assert all(type(each).__name__ in repr(each) for each in others.values())


def test_losses_and_changes_are_noticed_and_additions_are_not():
    assert LISTS
    released = {"f": "present", "f(a=)": "1", "f(b=)": REQUIRED}
    assert not broken(released, released | {"f(b=)": "0", "f(c=)": "2", "g(a=)": REQUIRED})
    assert broken(released, released | {"f(a=)": "2"}) == ["f(a=): was 1, is 2"]
    assert broken(released, {"f": "present", "f(a=)": "1"}) == ["f(b=): was required, is gone"]
    assert broken(released, released | {"f(c=)": REQUIRED}) == ["f(c=): is new, and required"]


if __name__ == "__main__":
    print(json.dumps(interface(), indent=0))
