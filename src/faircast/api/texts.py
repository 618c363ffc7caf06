"""From the settings of a command or of a study to the arguments of a `Description`."""

from collections.abc import Mapping
from typing import Any

from faircast.api.description import argument_axes, problem_keywords
from faircast.api.jobs import texts_of
from faircast.model.callers import option
from faircast.model.declarations import MODELS, POWERS, Text
from faircast.model.definition import refuse_conflicts
from faircast.model.errors import InputError, listing
from faircast.model.plausibility import unit_doubt
from faircast.model.texts import WITH_UNITS, Source, names_variable, quantities
from faircast.model.units import Quantity


def stated(given: Mapping[str, Any], texts: Mapping[str, Text]) -> dict[str, Any]:
    """The settings that differ from their defaults."""
    return {
        key: value
        for key, value in given.items()
        if key in texts and value is not None and (texts[key].metavar or value is not False)
        if type(value) not in (str, int, float)
        or value not in (texts[key].default, texts[key].none)
    }


def models_given(given: Mapping[str, Any]) -> list[str]:
    return [name for name, model in MODELS.items() if next(iter(model.texts), None) in given]


def stated_quantities(job: str, given: Mapping[str, Any]) -> dict[str, list[Quantity]]:
    texts = texts_of(job)
    return {
        key: quantities(key, value, texts[key])
        for key, value in given.items()
        if texts[key].metavar in WITH_UNITS and not names_variable(value, texts[key])
    }


def check_texts(job: str, given: Mapping[str, Any]) -> None:
    """Refuse what is wrong whatever the channels are."""
    if len(stated_quantities(job, given).get("power", "")) > 1:
        raise InputError(f"{option('power')} takes one value, and decimals take a point.")
    firsts: dict[str, list[str]] = {}
    for name in (names := models_given(given)):
        firsts.setdefault(MODELS[name].keyword, []).append(option(next(iter(MODELS[name].texts))))
    for key in given.keys() - {key for name in names for key in MODELS[name].texts}:
        if needs := [option(next(iter(m.texts))) for m in MODELS.values() if key in m.texts]:
            raise InputError(f"{option(key)} needs {listing(needs, conjunction='or')}.")
    for keyword, keys in firsts.items():
        if len(keys) > 1 and keyword != "power":
            raise InputError(f"give only one of {listing(keys)}.")
    refuse_conflicts(names)
    if not given.keys() & set(POWERS) and ("power" in problem_keywords(job) or "power" in firsts):
        beside = f" beside {firsts['power'][0]}" if "power" in firsts else ""
        raise InputError(f"give a limit{beside}: {any_limit()}.")


def any_limit() -> str:
    return listing([option(key) for key in POWERS], conjunction="or")


def read_models(source: Source) -> dict[str, Any]:
    """The value of each model that is given, by its name in the table."""
    return {name: MODELS[name].kind.read(source) for name in models_given(source.given)}


def read_arguments(job: str, source: Source, models: Mapping[str, Any]) -> dict[str, Any]:
    axes, of_models = argument_axes(job), {key for name in models for key in MODELS[name].texts}
    arguments = {
        source.texts[key].argument: source.value(key, axes.get(source.texts[key].argument))
        for key in source.given.keys() - of_models - {"power"}
    }
    limits = [source.quantities("power")[0].value] if "power" in source.given else []
    for name, value in models.items():
        if MODELS[name].keyword == "power":
            limits.append(value)
        else:
            arguments[MODELS[name].keyword] = value
    power = limits[0] if len(limits) == 1 else limits or None
    return arguments | {"power" if "power" in problem_keywords(job) else "limits": power}


def doubt_about_units(job: str, given: Mapping[str, Any], snr_db: float) -> str | None:
    found = stated_quantities(job, given)
    limits = [key for key in found if texts_of(job)[key].metavar in ("POWER", "CAP")]
    powers = [each for key in limits if key != "noise" for each in found[key] if each.value]
    return unit_doubt(powers, found.get("noise"), snr_db)
