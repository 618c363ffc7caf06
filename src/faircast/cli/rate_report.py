"""The report of `max-rate`."""

from typing import Any

import numpy as np

from faircast.cli.report import (
    power_column,
    rate_columns,
    rate_text,
    show_ending,
    show_unmet_floors,
    show_weakest,
)
from faircast.cli.scene import Scene
from faircast.cli.terminal import named, say
from faircast.model.solution import RateSolution, Status

_UTILITIES = {
    "sum": "the weighted sum",
    "proportional": "the rates' geometric mean",
    "min": "the smallest rate / weight",
}


def show_rates(scene: Scene, found: RateSolution) -> None:
    unmet = found.min_rates is None or "floor_multipliers" in (found.extras or {})
    if found.rates is None and unmet:
        return show_unmet_floors(scene, found)
    if found.rates is None:
        if found.status == Status.INFEASIBLE:
            say("No beamformers within the limits give these --min-rates: that is proven.")
        else:
            say("No beamformers were found for these --min-rates, and no proof that none exist.")
        say("Lower them. With them as --weights, --utility min finds the share that can be met.")
    else:
        _show_answer(scene, found)
    show_ending(scene, found)


def _show_answer(scene: Scene, found: Any) -> None:
    labels, rates = found.group_labels, found.rates
    columns = rate_columns(scene, rates)
    if found.common_rates is not None:
        columns["Common part (bit/s/Hz)"] = [f"{part:.3f}" for part in found.common_rates]
    if weighted := bool((found.weights != 1).any()):
        columns["Weight"] = [f"{weight:g}" for weight in found.weights]
    show_weakest(found, columns | power_column(scene, found), rates)
    power = f"{found.power:.4g}{scene.unit}"
    say(f"Sum rate:    {rate_text(scene, rates.sum())}, with a power of {power}")
    say(f"Worst rate:  {rate_text(scene, rates.min())}")
    if weighted or found.utility == "proportional":
        say(f"Objective:   {found.objective:#.4g}, {_UTILITIES[found.utility]}")
    if found.common_rates is not None:
        share = np.square(np.abs(found.common_beamformer)).sum() / found.power
        carried = rate_text(scene, found.common_rates.sum())
        say(f"Common:      {carried}, with {100 * share:.3g}% of the power")
    if silent := labels[rates == 0].tolist():
        say(f"Silent:      {named('group', silent)}; --min-rates gives every group some rate")
