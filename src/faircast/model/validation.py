"""Checks on arguments. Each returns the value in the form that the rest of the code expects."""

import collections
import functools
import math
import numbers
import reprlib
import unicodedata
import warnings
from typing import Any

import numpy as np

from faircast.model.arrays import (
    REMEMBERED,
    AnyArray,
    ComplexArray,
    FloatArray,
    IntArray,
    filled,
    frozen,
)
from faircast.model.callers import for_matlab, has_shape, index, option, term
from faircast.model.conversion import as_array
from faircast.model.errors import InputError, counted, listing, users_have

# Of a user's SNR at full power, over its weight. Squares of these still fit in a float.
WEAKEST, STRONGEST = 1e-40, 1e40
_NUMBERS = (float, int, np.float64)  # these skip the checks that arrays need


def numeric_array(value: Any, name: str, kinds: str = "iufc") -> AnyArray:
    """`value` as an array of numbers, not copied if it is one."""
    try:
        array = as_array(value, name)
    except InputError:
        raise
    except (ValueError, TypeError, RuntimeError) as error:
        raise InputError(f"{name} is not a rectangular array of numbers: {error}") from None
    if array.dtype.kind not in kinds:
        wanted = "numbers" if "c" in kinds else "real numbers"
        given = reprlib.repr(value) if array.ndim == 0 else f"an array of {array.dtype}"
        raise InputError(f"{name} must hold {wanted}, but is {given}.")
    return array


def channel_matrix(value: Any, layout: str = "(users, antennas)") -> AnyArray:
    array = numeric_array(value, "channels")
    if array.ndim != 2 or array.size == 0:
        remedy = (array.ndim > 2) * (
            " Use solve_batch for leading axes, or Channels for receive antennas and subcarriers."
        )
        raise InputError(
            f"channels must be a non-empty matrix {layout}, but has shape {array.shape}.{remedy}"
        )
    return array


def positive_values(value: Any, name: str, item: str, zero: bool = False) -> FloatArray:
    """A new array of positive, finite numbers. `item` names what the last axis counts."""
    array = numeric_array(value, name, "iuf").astype(np.float64)
    good = (array >= 0 if zero else array > 0) & (array < math.inf)
    if not good.all():
        place = np.argwhere(~np.atleast_1d(good))[0]
        bad = np.atleast_1d(array)[tuple(place)]
        where = f" for {item} {index(place[-1])}" if array.ndim else ""
        in_db = -math.inf < bad < 0 and option(name) == name and not zero
        converters = for_matlab("10 .^ (x / 10)", "from_db or from_dbm")
        hint = f" Convert decibels with {converters}." if in_db else ""
        sign = "zero or positive," if zero else "positive"
        raise InputError(f"{option(name)} must be {sign} and finite, but is {bad:g}{where}.{hint}")
    return array


def positive_each(
    value: Any, name: str, count: int, item: str = "user", zero: bool = False
) -> FloatArray:
    """A scalar or one value an item, as a read-only array of `count` positive numbers, or zeros."""
    if type(value) in _NUMBERS and (0 < value < 1e300 or (zero and value == 0)):
        return filled(value, count)
    array = numeric_array(value, name, "iuf")
    if array.size == 1 and array.ndim != 1:  # MATLAB's scalars are matrices
        return frozen(np.full(count, positive_values(array.item(), name, item, zero)))
    if array.size != count or max(array.shape) != count:
        raise InputError(
            f"{option(name)} {has_shape(array.shape)}, for {counted(count, item)}. "
            f"Give one number, or one for each {item}."
        )
    return frozen(positive_values(array.reshape(count), name, item, zero))


def by_group(value: Any, name: str, groups: AnyArray) -> Any:
    """(..., groups) values, repeated for each user. Any that could be the users' own are kept."""
    if type(value) in _NUMBERS:
        return value
    array, count = numeric_array(value, name, "iuf"), groups.max() + 1
    return array[..., groups] if count < len(groups) and array.shape[-1:] == (count,) else array


def user_or_group_values(value: Any, name: str, groups: AnyArray) -> FloatArray:
    """As `positive_each` for the users, where one value for each group serves too."""
    if type(value) not in _NUMBERS:
        array, users, count = numeric_array(value, name, "iuf"), len(groups), groups.max() + 1
        if count < users and array.size == count:
            return frozen(positive_each(array, name, count, "group")[groups])
        if array.size not in (1, users):
            raise InputError(
                f"{option(name)} {has_shape(array.shape)}, for {counted(users, 'user')} in "
                f"{counted(count, 'group')}. Give one number, or one for each user or each group."
            )
    return positive_each(value, name, len(groups))


def is_column_of(axis: str, array: AnyArray, name: str, shape: tuple[int, ...]) -> bool:
    """Whether it is MATLAB's vector. With a row for each item too, it broadcasts instead."""
    column = array.shape == (shape[-1], 1)
    if not column or shape[-2:-1] != shape[-1:]:
        return column
    if (array != array[0]).any():
        warnings.warn(
            f"{name} is a column of {len(array)}, and there are that many {axis} and that many "
            "items. It is taken as one value for each item. "
            f"Give a vector for the {axis}, or an (items, {axis}) matrix.",
            stacklevel=7,
        )
    return False


def positive_number(value: Any, name: str) -> float:
    if type(value) in _NUMBERS and 0 < value < 1e300:
        return float(value)
    array = positive_values(value, name, "entry")
    if array.size != 1:
        raise InputError(f"{option(name)} must be one number, but {has_shape(array.shape)}.")
    return float(array.item())


def unboxed(value: Any) -> Any:
    """The whole number in an array of one entry, as `loadmat` gives it. Others stay as they are."""
    if not isinstance(value, np.ndarray) or value.size != 1:
        return value
    entry = value.item()
    return int(entry) if type(entry) is float and entry.is_integer() else entry


def whole_number(value: Any, name: str, least: int = 1) -> int:
    value = unboxed(value)
    integer = type(value) is int or (isinstance(value, numbers.Integral) and value is not True)
    if not integer or not least <= value < 2**63:
        raise InputError(
            f"{option(name)} must be a whole number, {least} or more, but is {value!r}."
        )
    return int(value)


def label_indices(value: Any, name: str, item: str) -> tuple[AnyArray, IntArray]:
    """The sorted distinct labels, and each item's position among them."""
    labels = _labels(value, name, item)
    if len(labels) > REMEMBERED:
        return _indexed(labels)
    return _indexed_once(labels.tobytes(), labels.dtype)


def _indexed(labels: AnyArray) -> tuple[AnyArray, IntArray]:
    distinct = np.unique(labels)
    return frozen(distinct), frozen(distinct.searchsorted(labels).astype(np.int64, copy=False))


@functools.lru_cache(maxsize=32)
def _indexed_once(labels: bytes, dtype: np.dtype[Any]) -> tuple[AnyArray, IntArray]:
    return _indexed(np.frombuffer(labels, dtype))


def _labels(value: Any, name: str, item: str) -> AnyArray:
    if type(value) is np.ndarray and value.dtype.kind == "i" and value.ndim == 1 and len(value):
        return value
    wanted = f"{name} must have one label for each {item}, all integers or all strings"
    try:
        labels = as_array(value, name)
    except InputError:
        raise
    except (ValueError, TypeError, RuntimeError):
        raise InputError(f"{wanted}, but is ragged.") from None
    if labels.ndim == 0 or labels.size == 0 or labels.size != max(labels.shape):
        given = f"is {reprlib.repr(value)}" if labels.ndim == 0 else has_shape(labels.shape)
        raise InputError(
            f"{wanted}, such as {for_matlab('[1 1 2 2]', '[0, 0, 1, 1]')}, but {given}."
        )
    labels = labels.reshape(-1)
    if labels.dtype.kind in "biu":
        return labels
    if labels.dtype.kind == "f":  # as MATLAB stores them
        whole = (np.abs(labels) < np.float64(2**53)) & (labels == np.round(labels))
        if not whole.all():
            first = int(np.argmin(whole))
            raise InputError(f"{wanted}, but {item} {index(first)} has {labels[first]:g}.")
        return labels.astype(np.int64)
    if labels.dtype.kind == "S":
        labels = np.char.decode(labels, "utf-8", "backslashreplace")
    if labels.dtype.kind == "U":
        return _spelt_alike(labels)
    raise InputError(f"{wanted}, but {_label_fault(labels, item)}.")


def _spelt_alike(labels: AnyArray) -> AnyArray:
    """A label that comes in several Unicode forms takes the composed one. The others are kept."""
    given = labels.tolist()
    composed = {label: unicodedata.normalize("NFC", label) for label in set(given)}
    forms = collections.Counter(composed.values())
    if len(forms) == len(composed):
        return labels
    return np.array([composed[label] if forms[composed[label]] > 1 else label for label in given])


def _label_fault(labels: AnyArray, item: str) -> str:
    if labels.dtype.kind == "O":
        for at, label in enumerate(labels):
            if label is None or (isinstance(label, float) and math.isnan(label)):
                return f"{item} {index(at)} has none"
            if isinstance(label, int) and not -(2**63) <= label < 2**64:
                return f"that of {item} {index(at)} does not fit in 64 bits"
        if any(isinstance(label, str) for label in labels):
            return "mixes strings with other values"
    return f"holds {labels.dtype} values"


def user_groups(value: Any, users: int, antennas: int) -> tuple[AnyArray, IntArray]:
    labels, indices = label_indices(value, "groups", "user")
    if len(indices) != users:
        remedy = "Give one label for each user."
        if len(indices) == antennas:
            remedy = for_matlab(
                "H must be antennas x users.",
                "If the matrix is the other way round, see Problem.from_columns.",
            )
        raise InputError(
            f"groups has {counted(len(indices), 'label')}, but {term('channels')} has "
            f"{counted(users, 'user')} and {counted(antennas, 'antenna')}. {remedy}"
        )
    return labels, indices


def unusable_users(channels: AnyArray) -> tuple[Any, Any]:
    """Masks of the users whose channel is not finite, and of those whose channel is all zero."""
    return ~np.isfinite(channels).all(axis=-1), ~channels.any(axis=-1)


def describe_unusable(broken: IntArray, silent: IntArray) -> str:
    parts = []
    if broken.size:
        parts.append(f"{users_have(broken.tolist())} NaN or infinite channel entries")
    if silent.size:
        noun = "an all-zero channel" if len(silent) == 1 else "all-zero channels"
        parts.append(f"{users_have(silent.tolist())} {noun}, which no beamformer can reach")
    return "; ".join(parts)


def channel_error(channels: ComplexArray, strengths: FloatArray) -> InputError:
    """Why some of `strengths`, each user's SNR over its weight, are out of range."""
    if description := describe_unusable(*map(np.flatnonzero, unusable_users(channels))):
        return InputError(f"{term('channels')}: {description}. Leave such users out.")
    extreme = list(map(index, np.flatnonzero(~((strengths > WEAKEST) & (strengths < STRONGEST)))))
    return InputError(
        f"{term('channels')}: the SNR over the weight is beyond ±400 dB for user {listing(extreme)}"
        ". Check that channels, power, noise and weights are in matching linear units."
    )


def beam_matrix(value: Any, name: str, shape: tuple[int, ...], of: str = "groups") -> ComplexArray:
    """Beamformers of the given shape, (antennas, groups), as a new array."""
    array = numeric_array(value, name)
    if array.shape == shape[:1] and shape[1:] == (1,):
        array = array[:, None]
    if array.shape != shape:
        raise InputError(f"{name} must have shape {shape}, (antennas, {of}), not {array.shape}.")
    if not np.isfinite(array).all():
        raise InputError(f"{name} has NaN or infinite entries. Give finite beamformers.")
    return array.astype(np.complex128, order="C")
