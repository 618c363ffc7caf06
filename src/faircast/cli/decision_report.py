"""The reports of a schedule, an admission and a selection of antennas."""

from typing import Any

import numpy as np

from faircast.cli.report import (
    MOST_GROUPS,
    explain_silence,
    power_column,
    rate_columns,
    rate_text,
    show_ending,
    show_power_solution,
    show_solution,
    show_weakest,
    streams_column,
)
from faircast.cli.scene import Scene
from faircast.cli.terminal import named, say, show_table
from faircast.model.arrays import least_by_group
from faircast.model.errors import counted, listing
from faircast.model.solution import Admission, Schedule, sending_groups
from faircast.model.units import to_db

_MOST_LISTED = 64


def show_schedule(scene: Scene, plan: Schedule) -> None:
    labels, sending = plan.group_labels, sending_groups(plan)
    slots = [
        [at, f"{100 * share:.4g}%", listing(labels[groups].tolist(), _MOST_LISTED)]
        for at, (share, groups) in enumerate(zip(plan.shares, sending, strict=True))
    ]
    show_table(["Slot", "Share", "Groups"], slots[:MOST_GROUPS], left=3)
    if len(slots) > MOST_GROUPS:
        say(f"  These are the {MOST_GROUPS} longest of {len(slots)} slots.")
    say()
    columns = {
        "Sends for": [f"{100 * share:.4g}%" for share in plan.shares @ sending],
        **rate_columns(scene, plan.rates, "#.4g"),
        **streams_column(scene, plan),
    }
    if weighted := bool((plan.demands != 1).any()):
        columns["Demand"] = [f"{demand:g}" for demand in plan.demands]
    show_weakest(plan, columns, plan.rates / plan.demands)
    say(f"Worst rate:  {rate_text(scene, plan.min_rate)}")
    if weighted:
        say(f"Objective:   {plan.objective:#.4g}, the smallest rate / demand")
    at_once = f"{plan.one_slot_objective:#.4g}{'' if weighted else ' bit/s/Hz'}"
    if plan.one_slot_objective > 0:
        gain = plan.objective / plan.one_slot_objective
        say(f"Gain:        {gain:.3f} times the {at_once} of one slot for all groups")
    else:
        say("Gain:        in one slot for all groups, some group gets no rate")
    explain_silence(scene, plan.objective == 0)
    show_ending(scene, plan)


def show_admission(scene: Scene, admission: Admission) -> None:
    labels, admitted, unit = admission.group_labels, admission.admitted, scene.unit
    positions = labels.searchsorted(admission.groups)
    sizes, counts = np.bincount(positions), np.bincount(positions[admitted], minlength=len(labels))
    worst = least_by_group(admission.sinr[admitted], positions[admitted], len(labels))
    columns = {
        "Admitted": counts.tolist(),
        "Their worst SINR (dB)": [f"{to_db(each):.3f}" if each < np.inf else "-" for each in worst],
        **power_column(scene, admission),
    }
    show_weakest(admission, columns, counts / sizes)
    served = f"{admitted.sum()} of {counted(len(admitted), 'user')}"
    say(f"Admitted:    {served}, with a power of {admission.power:.4g}{unit}")
    if refused := scene.given.data.users[~admitted].tolist():
        say(f"Not served:  {named('user', refused)}")
    show_ending(scene, admission)


def show_selection(scene: Scene, solution: Any) -> None:
    if "targets" in scene.stated:
        show, found = show_power_solution, solution.power is not None
    else:
        show, found = show_solution, solution.objective > 0  # type: ignore[assignment]
    if found:
        count, chosen = len(solution.selected), listing(solution.selected.tolist(), _MOST_LISTED)
        say(f"Selected {count} of {len(solution.beamformers)} antennas, counted from 0: {chosen}")
        say()
    if found or "targets" in scene.stated:
        show(scene, solution)
    else:
        wanted = counted(len(solution.selected), "antenna")
        say(f"No choice of {wanted} was found that reaches every user.")
        explain_silence(scene, True)
        show_ending(scene, solution)
