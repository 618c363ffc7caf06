"""The steps of every job's command: check, read, run, save and report."""

import contextlib
import warnings
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import typer

from faircast.api import texts
from faircast.api.batch import rehearse, run_items
from faircast.api.description import Description, job_options
from faircast.api.jobs import JOBS, texts_of
from faircast.cli import inputs, options, report
from faircast.cli.hints import mention_second_beam, mention_turns
from faircast.cli.outputs import Outputs
from faircast.cli.scene import Scene, check_network
from faircast.cli.terminal import NO_ANSWER, warn
from faircast.io.meaning.contents import paths_of
from faircast.io.progress import activity_bar, progress_bar
from faircast.io.results import load_solution
from faircast.model.batches import Batch
from faircast.model.callers import addressing, option
from faircast.model.declarations import POWERS, resolve
from faircast.model.errors import InputError, listing
from faircast.model.solution import has_answer
from faircast.model.watch import clock

_BRIEF = 0.05  # seconds; the time of a shorter first call is mostly that of warming up Python


def run_command(
    names: list[str],
    files: list[str] | None,
    example: bool,
    source: options.SourceOptions,
    groups: options.GroupingOptions,
    network: options.NetworkOptions,
    search: options.SearchOptions,
    output: options.OutputOptions,
    proof: options.ProofOptions | None = None,
    **typed: Any,
) -> None:
    if example and (files or replace(source, drop_unusable=False) != options.SourceOptions()):
        raise InputError("--example draws its own channels. Leave out FILE and its options.")
    if not example and not files:
        raise InputError("give a FILE of channels, or try --example.")
    if example and not any(typed[key] for key in POWERS):
        typed["power"] = "10dB"
    if example and output.plot is not None:
        output = replace(output, array=output.array or "linear")
    job, given = _chosen_job(names, typed, proof)
    texts.check_texts(job, given)
    check_network(network, given)
    grouping, outputs = inputs.read_grouping(groups), Outputs(output)
    outputs.check_paths(
        *paths_of(files) if files else (),
        groups.group_labels,
        given.get("start"),
        steers="floor_angles" in given,
    )

    if files:
        read = inputs.read_input(files, source, grouping, given)
    else:
        read = inputs.example_input(grouping, search.seed, outputs.geometry())
    asked = {key: value for key, value in asdict(search).items() if key in job_options(job)}
    if proof is not None and JOBS[job].certifies:
        asked["certify"] = "tight" if proof.tight else proof.certify is not False
    scene = Scene(job, read, given, network, outputs.bandwidth, outputs.geometry(read))
    outputs.check_input(read)
    if "start" in given:
        asked["start"] = _read_start(given["start"], scene)
    if JOBS[job].certifies and "method" not in given:
        from faircast.cli.first_run import compile_side_by_side

        compile_side_by_side()
    flags = {text.argument: key for key, text in JOBS[job].texts.items()}
    with addressing(None, **flags, limits=texts.any_limit()):
        problem, result = _run(scene, scene.describe(**asked), search.workers)
        if example and result.seconds < _BRIEF:
            with warnings.catch_warnings(action="ignore"):
                problem, result = _run(scene, scene.describe(**asked), search.workers)
    if doubt := scene.doubt(result):
        warn(doubt)
    outputs.deliver(scene, problem, result)
    if not output.as_json:
        report.show_input(scene)
        (report.show_batch if problem is None else resolve(JOBS[job].report))(scene, result)
        mention_second_beam(scene, result, search.time_limit)
        mention_turns(scene, problem, result, search.time_limit)
        outputs.mention(result)
    if not has_answer(result):
        raise typer.Exit(NO_ANSWER)


def _chosen_job(
    names: list[str], typed: dict[str, Any], proof: options.ProofOptions | None
) -> tuple[str, dict[str, Any]]:
    """Which of a command's jobs is asked for, and the texts that were given."""
    given = {key: v for name in names for key, v in texts.stated(typed, texts_of(name)).items()}
    job = next((name for name in names[1:] if next(iter(JOBS[name].texts)) in given), names[0])
    unfit = [option(key) for key in given if key not in texts_of(job)]
    if proof is not None and proof.tight:
        if proof.certify is False:
            raise InputError("give only one of --tight and --no-certify.")
        unfit += [] if JOBS[job].certifies else ["--tight"]
    chooser = option(next(iter(JOBS[job].texts), job))
    if unfit:
        raise InputError(f"{chooser} runs a search of its own. Leave out {listing(unfit)}.")
    if proof is not None and proof.certify and not JOBS[job].certifies:
        warn(f"--certify has no effect: {chooser} runs a search of its own, which proves no bound.")
    return job, given


def _run(scene: Scene, asked: Description, workers: int | None) -> tuple[Any, Any]:
    """The problem and its result; or None, and a batch's."""
    if not asked.leading:
        problem, settings = asked.call()
        with contextlib.ExitStack() as stack:
            if "progress" in job_options(asked.job):
                settings["progress"] = stack.enter_context(activity_bar("candidates"))
            return problem, resolve(JOBS[asked.job].function)(problem, **settings)
    rehearse(asked)
    began = clock.now()
    with progress_bar("items", asked.count) as advance:
        batch = run_items(asked, workers, advance)
    scene.seconds = clock.now() - began
    if batch.errors:
        index, reason = next(iter(batch.errors.items()))
        summary = (
            f"{len(batch.errors)} of {asked.count} items are invalid. The first is item "
            f"{','.join(map(str, index))}, counting only the selected users: {reason}"
        )
        if asked.present is None and scene.given.blocked.any():
            summary += " --drop-unusable does so, item by item."
        if len(batch.errors) == asked.count:
            raise InputError(summary)
        warn(summary)
    return None, batch


def _read_start(path: str, scene: Scene) -> Any:
    """The saved result, if it is of a problem like this one."""
    start, asked = load_solution(path), scene.describe()
    kind = start.item_class if isinstance(start, Batch) else type(start)
    makers = [job for job in JOBS.values() if resolve(job.result) is kind]
    if not any("start" in job.texts or not job.command for job in makers):
        able = [job.command for job in JOBS.values() if "start" in job.texts]
        raise InputError(
            f"--start: {path} is from {makers[0].command}, which leaves some groups or users out. "
            f"Give a result of {listing(able, conjunction='or')}."
        )
    if start.beamformers is None:
        raise InputError(f"--start: {path} has no beamformers, since it is {start.status}.")
    labels, found = asked.labels.tolist(), start.group_labels.tolist()
    if not set(found) & set(labels):
        raise InputError(f"--start: {path} has the groups {listing(found)}, not {listing(labels)}.")
    bands = (scene.models["subbands"],) if "subbands" in scene.models else ()
    rank = scene.models.get("two_beams") or scene.models.get("streams") or 1
    one, given = (asked.sizes["antennas"], len(found)), start.beamformers.shape
    afters = [(), *((each,) for each in range(2, rank + 1))]
    shapes = [(*asked.leading, *before, *one, *after) for before in ((), bands) for after in afters]
    if np.shape(start.status) != asked.leading or given not in shapes:
        two = given == (*shapes[0], 2)
        raise InputError(
            f"--start: {path} has beamformers of shape {given}, and this problem needs "
            f"{shapes[-1]}." + " Pass --beams-per-group 2, or --streams 2." * two
        )
    return start
