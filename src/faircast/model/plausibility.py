"""Noticing power and noise whose units do not go together."""

from collections.abc import Sequence

import numpy as np

from faircast.model.arrays import AnyArray, row_power
from faircast.model.units import Quantity, to_db

_PLAUSIBLE_DB = (-40.0, 120.0)


def median_snr_db(normalised: AnyArray) -> float:
    """The median user's SNR with all the power to itself, from normalised channels."""
    return to_db(float(np.median(row_power(normalised))))


def unit_doubt(
    powers: Sequence[Quantity], noises: Sequence[Quantity] | None, snr_db: float
) -> str | None:
    """A warning, if there is cause for one. `noises` is None where it was left at 1."""
    physical = [each for each in powers if each.in_watts]
    # A bare number beside watts is taken for watts, but 46 dBm beside 1 is rarely meant.
    plain = [each for each in (*powers, *(noises or ())) if not each.in_watts]
    mixed = len(plain) < len(powers) + len(noises or ()) and any(each.unit for each in plain)
    if physical and noises is None:
        cause = f"power is in {physical[0].unit}, but noise was left at 1, which means 1 W"
    elif any(each.unit == "dBm" for each in physical) and noises and noises[0] == (1, ""):
        cause = "power is in dBm, but noise is 1, which means 1 W"
    elif mixed:
        cause = "plain dB is mixed with a unit of power, and so is taken for dBW"
    elif not _PLAUSIBLE_DB[0] < snr_db < _PLAUSIBLE_DB[1]:
        cause = "power, noise and the channels' gains may not be in matching units"
    else:
        return None
    return (
        f"{cause}. The median user's SNR at full power is then {snr_db:.1f} dB. "
        "If that is not what you mean, give both with units, such as 46dBm and -94dBm."
    )
