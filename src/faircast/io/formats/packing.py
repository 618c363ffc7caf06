"""NetCDF's attributes for packed and missing values, which plain HDF5 often has too."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from faircast.model.arrays import AnyArray

_MARKS = ("_FillValue", "missing_value")


def unpacked(stored: AnyArray, attributes: Mapping[str, Any], fills: list[Any]) -> AnyArray:
    """The values, with NaN for those that are missing. `fills` stand where nothing was written."""

    def number(key: str, default: float) -> Any:
        given = np.ravel(attributes.get(key, default))
        return given[0] if given.size and given.dtype.kind in "iuf" else default

    missing = np.zeros(stored.shape, bool)
    for mark in map(np.ravel, [*fills, *(attributes.get(key, []) for key in _MARKS)]):
        if mark.dtype.kind in "iufc":
            missing |= np.isin(stored, _rounded(mark, stored.dtype))
    values = stored
    if stored.dtype.kind != "c":
        limits: Any = np.ravel(attributes.get("valid_range", ()))
        if len(limits) != 2 or limits.dtype.kind not in "iuf":
            limits = number("valid_min", -np.inf), number("valid_max", np.inf)
        low, high = (_rounded(np.asarray(each), stored.dtype) for each in limits)
        if stored.dtype.kind == "i" and "true" in str(attributes.get("_Unsigned")).lower():
            values, low, high = (_unsigned(each, stored.dtype) for each in (stored, low, high))
        limited = values
        if "scale_factor" in attributes or "add_offset" in attributes:
            values = values.astype(np.float64) * number("scale_factor", 1) + number("add_offset", 0)
            if stored.dtype.kind != "f" and any(each != np.round(each) for each in (low, high)):
                limited = values  # a fraction is no limit on packed integers
        missing |= (limited < low) | (limited > high)
    return np.where(missing, np.nan, values) if missing.any() else values


def _rounded(mark: AnyArray, dtype: np.dtype) -> AnyArray:
    """As it became when it was stored in single precision."""
    with np.errstate(over="ignore"):
        return mark.astype(dtype) if dtype.kind in "fc" and mark.dtype.kind == "f" else mark


def _unsigned(values: AnyArray, signed: np.dtype) -> AnyArray:
    alike = values.dtype.kind == "i" and values.itemsize == signed.itemsize
    return values.view(values.dtype.str.replace("i", "u")) if alike else values
