"""A command's files and its JSON: checked before solving, and written after."""

import json
import sys
from dataclasses import replace
from typing import Any

import numpy as np

from faircast.api.jobs import JOBS
from faircast.channels.geometry import Geometry, array_shape
from faircast.cli import options
from faircast.cli.inputs import Input
from faircast.cli.report import group_rates
from faircast.cli.scene import Scene
from faircast.cli.terminal import say, warn
from faircast.io.atomic import check_output
from faircast.io.escaping import printable
from faircast.io.results import to_record
from faircast.io.results.records import FORMATS, json_ready
from faircast.model.declarations import MODELS
from faircast.model.errors import InputError
from faircast.model.roles import preset_of
from faircast.model.solution import has_answer, sending_groups
from faircast.model.units import split_quantity
from faircast.model.validation import positive_number

_FIGURES = (".png", ".pdf", ".svg")
# Sionna's PlanarArray and QuaDRiGa's 3GPP arrays number a column first, and DeepMIMO a row.
_BY_COLUMNS = ("sionna", "quadriga")


class Outputs:
    def __init__(self, asked: options.OutputOptions) -> None:
        self.out, self.plot, self.as_json = asked.out, asked.plot, asked.as_json
        self.array, self.spacing = asked.array, asked.spacing
        self.bandwidth = None if asked.bandwidth is None else _hertz(asked.bandwidth)

    def check_paths(self, *inputs: str | None, steers: bool) -> None:
        for path, suffixes in ((self.out, FORMATS), (self.plot, _FIGURES)):
            if path is not None:
                check_output(path, suffixes, [each for each in inputs if each])
        if self.array is not None and self.plot is None and not steers:
            raise InputError("--array adds the beam pattern to a figure. Pass --plot FILE too.")

    def geometry(self, given: Input | None = None) -> Geometry:
        preset = given and given.origin and preset_of(given.origin.selection.axes)
        order = "columns" if preset in _BY_COLUMNS else "rows"
        conjugate = bool(given and given.data.conjugate)
        return Geometry(self.array or "linear", self.spacing, conjugate, order)

    def check_input(self, given: Input) -> None:
        if self.array is not None:
            array_shape(self.array, given.data.rows.shape[-1])
            positive_number(self.spacing, "--spacing")
            if given.data.rows.ndim > 2 and self.plot is not None:
                raise InputError("--array plots one problem's pattern. Pick one with --item.")
        if self.out is not None and given.data.conjugate is None:
            raise InputError(
                "this file has antennas first, and such files come both conjugated and not. The "
                "SINRs are the same either way, but the beamformers are not. To save them, pass "
                "--conjugate if a user with column h receives h^H w, or --no-conjugate for h^T w."
            )

    def deliver(self, scene: Scene, problem: Any, result: Any) -> None:
        """Write the files, and the JSON if it was asked for."""
        given, models = scene.given, scene.models
        result = replace(result, signal_model=given.data.signal_model, file_users=given.data.users)
        if self.out is not None:
            result.save(self.out)
        if self.plot is not None and not has_answer(result):
            warn(f"there are no beamformers to plot, so {self.plot} was not written.")
        elif self.plot is not None:
            from faircast.plots.overview import save_overview

            is_wanted = self.array is not None or ("floor_angles" in scene.stated and problem)
            array = self.geometry(given) if is_wanted else None
            save_overview(self.plot, JOBS[scene.job], problem, result, array, "streams" in models)
        if self.as_json:
            for note in given.notes:
                print(printable(note), file=sys.stderr)
            record = to_record(result) | {"antennas": given.data.rows.shape[-1]}
            errors = [name for name in models if MODELS[name].keyword == "error"]
            record["beams_per_group"] = models.get("two_beams") or models.get("streams", 1)
            record["channel_error"] = errors[0] if errors else None
            record["serving"] = models.get("serving")
            record["interference"] = scene.interference(result)
            if "shares" in record:
                record["sending"] = sending_groups(result)
            if self.bandwidth is not None and result.sinr is not None:
                record["rates_mbit_s"] = group_rates(result) * self.bandwidth / 1e6
            record["notes"] = np.array(given.notes, str)
            del record["beamformers"]
            print(json.dumps(json_ready(record)))

    def mention(self, result: Any) -> None:
        if self.out is not None:
            say(f"Saved the result to {self.out}.")
        if self.plot is not None and has_answer(result):
            say(f"Saved the figure to {self.plot}.")


def _hertz(text: str) -> float:
    number, unit = split_quantity(text) or (0.0, "")
    scale = {"": 1.0, "hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9}.get(unit.lower(), 0.0)
    if not 0 < number * scale < np.inf:
        raise InputError(f"--bandwidth takes a width such as 20MHz or 180kHz, not {text!r}.")
    return number * scale
