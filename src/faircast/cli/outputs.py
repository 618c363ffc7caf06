"""A command's files and its JSON: checked before solving, and written after."""

import json
import sys
from dataclasses import replace
from typing import Any

import numpy as np

from faircast.cli import options
from faircast.cli.inputs import Input
from faircast.cli.problems import Scene
from faircast.cli.terminal import say, warn
from faircast.io.atomic import check_output
from faircast.io.escaping import printable
from faircast.io.meaning.presets import preset_of
from faircast.io.results import to_record
from faircast.io.results.records import FORMATS, json_ready
from faircast.model.errors import InputError
from faircast.model.solution import Admission, Schedule, sending_groups
from faircast.model.validation import positive_number

_FIGURES = (".png", ".pdf", ".svg")
# Sionna's PlanarArray and QuaDRiGa's 3GPP arrays number a column first, and DeepMIMO a row.
_BY_COLUMNS = ("sionna", "quadriga")


class Outputs:
    def __init__(self, asked: options.Output) -> None:
        self.out, self.plot, self.as_json = asked.out, asked.plot, asked.as_json
        self.array, self.spacing = asked.array, asked.spacing

    def check_paths(self, *inputs: str | None) -> None:
        for path, suffixes in ((self.out, FORMATS), (self.plot, _FIGURES)):
            if path is not None:
                check_output(path, suffixes, [each for each in inputs if each])
        if self.array is not None and self.plot is None:
            raise InputError("--array adds the beam pattern to a figure. Pass --plot FILE too.")

    def check_input(self, given: Input) -> None:
        if self.array is not None:
            from faircast.channels.geometry import array_shape

            array_shape(self.array, given.data.channels.shape[-1])
            positive_number(self.spacing, "--spacing")
            if given.data.channels.ndim > 2:
                raise InputError("--array plots one problem's pattern. Pick one with --item.")
        if self.out is not None and given.data.conjugate is None:
            raise InputError(
                "this file has antennas first, and such files come both conjugated and not. The "
                "SINRs are the same either way, but the beamformers are not. To save them, pass "
                "--conjugate if a user with column h receives h^H w, or --no-conjugate for h^T w."
            )

    def deliver(self, scene: Scene, problem: Any, result: Any) -> None:
        """Write the files, and the JSON if it was asked for."""
        given, link = scene.given, scene.link
        result = replace(result, signal_model=given.data.signal_model, file_users=given.data.users)
        if self.out is not None:
            result.save(self.out)
        if self.plot is not None and not _can_be_drawn(result):
            warn(f"there are no beamformers to plot, so {self.plot} was not written.")
        elif self.plot is not None:
            from faircast.plots.overview import save_overview

            conjugate = bool(given.data.conjugate)
            preset = given.origin and preset_of(given.origin.selection.axes)
            order = "columns" if preset in _BY_COLUMNS else "rows"
            save_overview(self.plot, problem, result, self.array, self.spacing, conjugate, order)
        if self.as_json:
            for note in given.notes:
                print(printable(note), file=sys.stderr)
            record = to_record(result) | {"antennas": given.data.channels.shape[-1]}
            record |= {"beams_per_group": link.beams_per_group, "channel_error": link.error_kind}
            record["serving"] = link.serving
            record["interference"] = link.interference(result.beamformers)
            if isinstance(result, Schedule):
                record["sending"] = sending_groups(result)
            record["notes"] = np.array(given.notes, str)
            del record["beamformers"]
            print(json.dumps(json_ready(record)))

    def mention(self, result: Any) -> None:
        if self.out is not None:
            say(f"Saved the result to {self.out}.")
        if self.plot is not None and _can_be_drawn(result):
            say(f"Saved the figure to {self.plot}.")


def _can_be_drawn(result: Any) -> bool:
    """To admit nobody is an answer. Any other result without a beam is none."""
    beams = result.beamformers
    return isinstance(result, Admission) or (beams is not None and bool(beams.any()))
