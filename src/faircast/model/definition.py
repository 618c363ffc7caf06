"""What a model's definition answers, and the checks that work from the table of models."""

import inspect
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Self

import numpy as np

from faircast.model.arrays import ComplexArray, FloatArray, ReadOnly
from faircast.model.axes import amplified, cached, declared
from faircast.model.callers import for_matlab, has_shape, option, term
from faircast.model.declarations import MODELS, resolve
from faircast.model.errors import ConflictError, InputError, listing
from faircast.model.validation import whole_number

if TYPE_CHECKING:
    from faircast.model.normalised import Normalised
    from faircast.model.problem import Downlink
    from faircast.model.texts import Source


class Charge(NamedTuple):
    """A model's part of every B_g in the certificate: diag(antennas) + rowsᴴ rows."""

    antennas: FloatArray | float = 0.0
    rows: ComplexArray | None = None  # (listeners, antennas)
    nulls: ComplexArray | None = None  # rows that no beam may reach


class Definition(ReadOnly):
    """The base of a model's class: a frozen dataclass whose arrays declare their `Axes`."""

    loose: ClassVar[bool] = False  # a bound under it that is not tight can be far from the optimum

    @classmethod
    def read(cls, source: "Source") -> Any:
        """Its keyword's value, from its texts. By default, each gives one field."""
        texts = MODELS[name_of(cls)].texts
        values = {
            text.argument: source.value(key, declared(cls).get(text.argument))
            for key, text in texts.items()
            if key in source.given
        }
        fields = inspect.signature(cls).parameters
        for key, text in texts.items():
            if key not in source.given and fields[text.argument].default is inspect.Parameter.empty:
                raise InputError(f"{option(next(iter(texts)))} needs {option(key)}.")
        return cls(**values)

    @classmethod
    def describe(cls, value: Any) -> str:
        """For a report, if its settings do not say enough."""
        return ""

    def fit(self, problem: "Downlink", normalised: "Normalised") -> "Normalised":
        """The normalised problem with this model in it. By default it is one of the `parts`."""
        self.check_shapes(dict(zip(("users", "antennas"), normalised.channels.shape, strict=True)))
        return normalised.with_part(amplified(self, normalised.limits.total / problem._user_noise))

    def check_shapes(self, sizes: dict[str, int]) -> None:
        """Refuse an array that does not fit its axes. `sizes` gains those that it lacks."""
        for name, axes in declared(type(self)).items():
            shape = np.shape(getattr(self, name))
            if not shape:
                continue
            names = axes.of(shape, sizes, 0)
            wanted = [sizes.setdefault(*pair) for pair in zip(names, shape, strict=False)]
            if len(shape) != len(names) or list(shape) != wanted:
                known = [f"{sizes[each]} {each}" if each in sizes else each for each in names]
                what = option(f"{type(self).__name__}'s {name}")
                raise InputError(f"{what} {has_shape(shape)}, and must be ({', '.join(known)}).")

    @classmethod
    def is_in(cls, problem: "Normalised") -> bool:
        return problem.part(cls) is not None

    @classmethod
    def is_rotation_invariant(cls, problem: "Normalised") -> bool:
        """Whether it treats all directions alike, so that the channels' span holds the optimum."""
        return False

    @classmethod
    def charge(cls, problem: "Normalised", multipliers: FloatArray, prices: FloatArray) -> Charge:
        """Its part of the certificate, at the users' and the limits' multipliers.

        One of the `parts` has no bound until it says so here.
        """
        if problem.part(cls) is not None:
            name, remedy = phrase(name_of(cls)), option("certify", False)
            raise InputError(f"no bound is known with {name}. Pass {remedy}.")
        return Charge()


@dataclass(frozen=True, eq=False)
class Count(Definition):
    """The base of a model that a problem takes as a bare number. Its text's default is none."""

    count: int

    @classmethod
    def of(cls, value: Any) -> Self | None:
        model = MODELS[name_of(cls)]
        least = model.texts[model.keyword].default
        count = least if value is None else whole_number(value, model.keyword, least)
        return cls(count) if count > least else None

    @classmethod
    def read(cls, source: "Source") -> Any:
        return source.value(MODELS[name_of(cls)].keyword)


@cached
def name_of(kind: type) -> str:
    return next(name for name, model in MODELS.items() if issubclass(kind, model.kind))


def phrase(name: str) -> str:
    """The model, as the reader of a message would have given it."""
    words = MODELS[name].phrase
    return option(words) if isinstance(words, str) else option(*words)


def models_in(problem: "Normalised") -> list[str]:
    if problem.is_plain:
        return []
    return [name for name, model in MODELS.items() if model.kind.is_in(problem)]


def provided(problem: "Normalised", what: str) -> Any:
    """The function that a model of the problem declares for this, if any does.

    The last in the table wins.
    """
    for model in () if problem.is_plain else reversed(MODELS.values()):
        if (path := getattr(model, what)) and model.kind.is_in(problem):
            return resolve(path)
    return None


def given_models(keywords: Mapping[str, Any]) -> list[Definition]:
    """The values of keywords that take a model's class, checked, and in the table's order."""
    models = []
    for keyword, value in keywords.items():
        kinds = [model.kind for model in MODELS.values() if model.keyword == keyword]
        if issubclass(kinds[0], Count):
            value = kinds[0].of(value)
        models += [value] * (value is not None)
        if value is not None and not isinstance(value, tuple(kinds)):
            calls = [f"{term(k.__name__)}({', '.join(k.__dataclass_fields__)})" for k in kinds]
            given = for_matlab("none of these", f"a {type(value).__name__}")
            choices = listing([*calls, term("None")], conjunction="or")
            raise InputError(f"{keyword} must be {choices}, but is {given}.")
    return sorted(models, key=lambda each: list(MODELS).index(name_of(type(each))))


def refuse_conflicts(names: Collection[str]) -> None:
    for name in names:
        for other, reason in MODELS[name].conflicts.items():
            if other in names:
                raise ConflictError(f"{phrase(name)} cannot go with {phrase(other)}: {reason}.")


def refuse_unsupported(
    who: str, supports: Collection[str], names: Iterable[str], others: Mapping[str, Collection[str]]
) -> None:
    """Refuse, by name, the models that `who` would ignore. `others` has what each peer supports."""
    if refused := [name for name in names if name not in supports]:
        able = [other for other, known in others.items() if all(n in known for n in refused)]
        phrases = listing(list(dict.fromkeys(map(phrase, refused))), conjunction="or")
        remedy = f" Use {listing(able, conjunction='or')}." if able else ""
        raise InputError(f"{who} cannot honour {phrases}.{remedy}")
