"""A study's folder. `trials.csv` is the store: rows are appended as they arrive."""

import contextlib
import csv
import functools
import importlib.metadata
import io
import json
import math
import os
import platform
import time
import warnings
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from faircast.io.atomic import FilePath, replacing
from faircast.io.escaping import from_cell, printable, to_cell
from faircast.io.formats import reading
from faircast.model.errors import InputError, counted, listing
from faircast.model.memory import require_memory
from faircast.model.version import __version__
from faircast.study import growth, migration
from faircast.study.settings import as_json
from faircast.study.spec import Study
from faircast.study.system import FIGURES
from faircast.study.trials import Grade, Task

if TYPE_CHECKING:
    import pandas

# Format 2 added the job, 3 min_rate and set-aside rows, 4 digests of syntax trees, and 5 metrics.
FORMAT_VERSION = 5
MANIFEST, TRIALS, SUMMARY, ASIDE = "study.json", "trials.csv", "summary.csv", "set-aside.json"
_TOGETHER = (TRIALS, ASIDE, MANIFEST)  # replaced together, once the last one is staged
_PACKAGES = ("numpy", "scipy", "numba", "cvxpy", "clarabel")
_SYNC_SECONDS = 5.0
_Place = tuple[int, int, int]  # point, trial and method


class _Table:
    """The layout of `trials.csv` for a study's identity."""

    def __init__(self, identity: Mapping[str, Any], version: int = FORMAT_VERSION) -> None:
        columns = list(dict.fromkeys(key for cells in identity["system"] for key in cells))
        swept, self.metrics = identity.get("swept", {}), growth.metrics_of(identity)
        self._figures = [name for name in FIGURES if version > 2 or name != "min_rate"]
        names = [*columns, "trial", "method", *swept, *self._figures, *identity.get("metrics", ())]
        self._header = [*(_cells(names) if version > 4 else names), "point"]
        self._prefixes = [[cells.get(key, "") for key in columns] for cells in identity["system"]]
        self.labels = growth.labels_of(identity)
        self._methods = [_cells(each) for each in zip(self.labels, *swept.values(), strict=True)]

    def rows(self, path: Path) -> Iterator[tuple[_Place, list[Any]]]:
        """Each complete row's place and results. A crash can cut short only the last row."""
        if not path.exists():
            return
        labels = {to_cell(label): at for at, label in enumerate(self.labels)}
        trial, end = len(self._prefixes[0]), -1 - len(self.metrics)
        with path.open("rb") as stream:
            for number, line in enumerate(stream, 1):
                if not line.endswith(b"\n") or not line.strip():
                    continue
                try:
                    cells = next(csv.reader([line.decode("utf-8-sig")]))
                    if number == 1 and cells == self._header:
                        continue
                    place = int(cells[-1]), int(cells[trial]), labels[cells[trial + 1]]
                    known = 0 <= place[0] < len(self._prefixes) and place[1] >= 0
                    if len(cells) != len(self._header) or not known:
                        raise ValueError
                    grade = cells[end - len(self._figures) : end]
                    if "min_rate" not in self._figures:
                        grade += _cells([rate_at(float(grade[1] or "nan"))])
                except (ValueError, LookupError, csv.Error):
                    raise InputError(
                        f"{path}: line {number} is not as this study wrote it. "
                        "Delete that line to run its trial again, or use another folder."
                    ) from None
                values = zip(self.metrics, cells[end:-1], strict=True)
                yield place, [*grade, {key: cell for key, cell in values if cell}]

    def text(self, rows: Iterable[tuple[_Place, list[Any]]], header: bool = False) -> bytes:
        text, prefix = io.StringIO(), functools.cache(lambda at: _cells(self._prefixes[at]))
        writer = csv.writer(text, lineterminator="\n")
        writer.writerows([self._header] * header)
        for (at, trial, method), (*grade, values) in rows:
            metrics = (values.get(key, "") for key in self.metrics)
            writer.writerow([*prefix(at), trial, *self._methods[method], *grade, *metrics, at])
        return text.getvalue().encode()


def _cells(values: Iterable[Any]) -> list[str]:
    return [to_cell(v) if isinstance(v, str) else str(v) if v == v else "" for v in values]


class Store:
    """An open study folder. `done` is (points, trials, methods)."""

    def __init__(self, folder: Path, study: Study, rerun_changed: bool) -> None:
        shape = (len(study.points), study.trials, len(study.methods))
        require_memory(900 * np.prod(shape, dtype=float), "this study's table", "Lower trials.")
        self._path, self.done = folder / TRIALS, np.zeros(shape, bool)
        self._study, self._identity = study, study.identity()
        self._table, self._warnings = _Table(self._identity), dict[str, list[str]]()
        self._rewrite(rerun_changed)
        if self._lacking:
            labels = sorted({repr(self._table.labels[method]) for *_, method in self._lacking})
            warnings.warn(
                f"a study stores no beamformers, so {counted(len(self._lacking), 'row')} of "
                f"{listing(labels)} must run again for the new or changed metrics. No row is lost.",
                stacklevel=2,
            )

    def _rewrite(self, rerun_changed: bool) -> None:
        """Lay the folder out for this study, with the rows in order however they arrived."""
        folder, study, identity = self._path.parent, self._study, self._identity
        placed, versions = growth.Growth(identity, study.trials), [_versions()]
        if (folder / MANIFEST).exists():
            stored = _read_manifest(folder)
            _take_over(folder, stored, placed, rerun_changed)
            if versions[0] not in stored["versions"]:
                message = f"{folder} was begun with other package versions."
                warnings.warn(f"{message} {MANIFEST} lists them all.", stacklevel=2)
            versions = stored["versions"] + [v for v in versions if v not in stored["versions"]]
        elif taken := [name for name in (TRIALS, SUMMARY, ASIDE) if (folder / name).exists()]:
            raise InputError(f"{folder} has a {taken[0]} but no {MANIFEST}. Use another folder.")
        kept = placed.kept.items()
        rows = [((at, t, m), row) for (at, m), block in kept for t, row in block.items()]
        self._lacking: dict[_Place, list[Any]] = {}  # rows with a result, but not every metric
        for place, row in rows:
            has_result = row[0] and study.methods[place[2]].solver is not None
            self.done[place] = not has_result or len(row[-1]) == len(study.metrics)
            if not self.done[place]:
                self._lacking[place] = row
        manifest = {"spec": study.spec, "versions": versions, "identity": identity}
        contents = {TRIALS: self._table.text(sorted(rows), header=True)}
        if placed.aside or (folder / ASIDE).exists():
            blocks = [block._asdict() for block in placed.aside]
            contents[ASIDE] = _versioned({"columns": [*FIGURES, "metrics"], "blocks": blocks})
        _replace_together(folder, contents | {MANIFEST: _versioned(manifest, indent=2)})
        self._synced = time.monotonic()

    def finish(self) -> None:
        self._rewrite(False)
        for subject, details in self._warnings.items():
            message = f"{subject} in {counted(len(details), 'row')}. {details[0][:500]}"
            warnings.warn(printable(message), stacklevel=2)

    def _row(self, place: _Place, grade: Grade) -> list[Any]:
        """A row that ran again for a metric keeps its stored cells, unless its result differs."""
        rate = rate_at(grade.min_sinr_db) if math.isnan(grade.min_rate) else grade.min_rate
        grade = grade._replace(reason=printable(grade.reason[:500]), min_rate=rate)
        for subject, details in grade.warnings:
            self._warnings.setdefault(subject, []).append(details)
        values = dict(zip(self._table.metrics, map(str, grade.metrics), strict=False))
        if stored := self._lacking.get(place):
            if math.isnan(grade.objective):
                self._warnings.setdefault("running again failed", []).append(grade.reason)
                return stored
            old = [float(cell or "nan") for cell in stored[:2]]
            if np.allclose(old, grade[:2], rtol=1e-6, atol=(0, 1e-5), equal_nan=True):
                return [*stored[:-1], values | stored[-1]]
            advice = f"The new rows replace the old ones, which are kept in {ASIDE}."
            self._warnings.setdefault("running again gave another result", []).append(advice)
        return [*_cells(grade[: len(FIGURES)]), values]

    def append(self, task: Task, grades: list[list[Grade]]) -> None:
        rows = []
        for method, column in zip(task.methods, grades, strict=True):
            for trial, grade in zip(task.trials, column, strict=True):
                rows.append((place := (task.point, trial, method), self._row(place, grade)))
        try:
            with self._path.open("ab") as stream:
                stream.write(self._table.text(rows))
                if time.monotonic() > self._synced + _SYNC_SECONDS:
                    stream.flush()
                    os.fsync(stream.fileno())
                    self._synced = time.monotonic()
        except OSError as error:
            fault = f"cannot write {self._path}: {error.strerror}."
            raise InputError(f"{fault} Fix that, and run again to resume.") from None
        self.done[task.point][np.ix_(task.trials, task.methods)] = True


def rate_at(sinr_db: float) -> float:
    return math.log1p(10 ** (sinr_db / 10)) / math.log(2)


def _take_over(folder: Path, stored: Any, placed: growth.Growth, rerun_changed: bool) -> None:
    """Assign all the rows that the folder holds, or refuse. Nothing is written yet."""
    before, aside, replaced = stored["identity"], _read_aside(folder), []
    trusted = migration.renew_channels(before, aside, placed.wanted)
    table, found = _Table(before, stored["format_version"]), dict[tuple[int, int], growth.Block]()
    points, methods = list(growth.points_of(before)), growth.methods_of(before)
    for (at, trial, method), row in table.rows(folder / TRIALS):
        block = growth.Block(points[at], methods[method], table.labels[method], {})
        rows = found.setdefault((at, method), block).rows
        if rows.get(trial, row)[:-1] != row[:-1]:  # it ran again, with another result
            replaced.append(block._replace(rows={trial: rows[trial]}))
        rows[trial] = row
    blocks = [*found.values(), *replaced, *aside]
    trusted += migration.renew_methods(blocks, placed.wanted, not rerun_changed)
    shown, aside = blocks[: len(found)], blocks[len(found) :]
    try:
        growth.require_same_study(before, placed.wanted)
        if not rerun_changed:
            placed.require_unchanged(shown, aside)
    except InputError as error:
        raise InputError(f"{folder}: {error}") from None
    if any(max(block.rows) >= placed.trials for block in shown):
        raise InputError(
            f"{folder} already holds more than {placed.trials} trials. "
            "Raise trials again, or use another folder."
        )
    if trusted:
        warnings.warn(
            f"{folder} is from an earlier faircast, so the source of {listing(trusted)} was "
            "compared, but not the data that it uses. If that data changed, use another folder.",
            stacklevel=2,
        )
    if count := sum(map(placed.assign, shown)):
        message = f"this spec has no place for {counted(count, 'row')} of {folder / TRIALS}."
        warnings.warn(f"{message} They are kept in {ASIDE}, for a spec that has.", stacklevel=2)
    for block in aside:
        placed.assign(block)


def _versioned(contents: Mapping[str, Any], indent: int | None = None) -> bytes:
    return (as_json({"format_version": FORMAT_VERSION, **contents}, indent) + "\n").encode()


def _staged(folder: Path, name: str) -> Path:
    return folder / f".{name}.next"


def _replace_together(folder: Path, contents: Mapping[str, bytes]) -> None:
    """A row names its point by number, so a crash must never leave it beside the wrong manifest."""
    for name, data in contents.items():
        with replacing(_staged(folder, name)) as stream:
            stream.write(data)
    _settle(folder)


def _settle(folder: Path) -> None:
    """Finish a replacement whose files are all staged, and drop an incomplete one."""
    is_whole = _staged(folder, MANIFEST).exists()
    for name in _TOGETHER:
        if (staged := _staged(folder, name)).exists():
            try:
                staged.replace(folder / name) if is_whole else staged.unlink()
            except OSError as error:
                raise InputError(f"cannot write {folder / name}: {error.strerror}.") from None


@contextlib.contextmanager
def open_store(folder: Path, study: Study, rerun_changed: bool = False) -> Iterator[Store]:
    """Holds the folder's lock, which the system releases however this process ends."""
    import filelock

    lock = filelock.FileLock(folder / ".lock")
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire(blocking=False)
    except filelock.Timeout:
        advice = "Wait for it to end, or use another folder."
        raise InputError(f"another run is using {folder}. {advice}") from None
    except OSError as error:
        raise InputError(f"cannot use {folder} as a folder: {error.strerror}.") from None
    try:
        _settle(folder)
        yield Store(folder, study, rerun_changed)
    finally:
        lock.release()


def _read_manifest(folder: Path) -> dict[str, Any]:
    with reading(folder / MANIFEST) as file:
        stored = json.loads(file.read_bytes())
        if stored["format_version"] > FORMAT_VERSION:
            raise InputError("it is from a newer faircast. Upgrade.")
        return {key: stored[key] for key in ("format_version", "versions", "identity")}


def _read_aside(folder: Path) -> list[growth.Block]:
    if not (folder / ASIDE).exists():
        return []
    with reading(folder / ASIDE) as file:
        blocks = [growth.Block(**each) for each in json.loads(file.read_bytes())["blocks"]]
        for block in blocks:  # before format 5, a row had no dictionary of metrics
            for trial in list(block.rows):
                block.rows[int(trial)] = [*block.rows.pop(trial), {}][: len(FIGURES) + 1]
        return blocks


def _versions() -> dict[str, str]:
    versions = {"faircast": __version__, "python": platform.python_version()}
    for name in _PACKAGES:
        with contextlib.suppress(importlib.metadata.PackageNotFoundError):
            versions[name] = importlib.metadata.version(name)
    return versions


def load_study(folder: FilePath) -> "pandas.DataFrame":
    """A study's `trials.csv`, finished or not: one row for each point, trial and method."""
    import pandas

    metrics = _read_manifest(Path(folder).expanduser())["identity"].get("metrics", ())
    with reading(Path(folder, TRIALS)) as file:
        text, numbers = file.read_bytes(), (*FIGURES[:3], "min_rate", *metrics)
        table = pandas.read_csv(
            io.BytesIO(text[: text.rfind(b"\n") + 1]),
            dtype=dict.fromkeys(("method", "status", "reason", "group_sizes"), str),
            keep_default_na=False,
            na_values=[""],
            # Python's own parser gives back the very bits that were written.
            converters=dict.fromkeys(numbers, lambda cell: float(cell or "nan")),
        )
    # A row that ran again for a metric is in the file twice, until its run ends.
    table = table.drop_duplicates(["point", "trial", "method"], keep="last", ignore_index=True)
    table = table.rename(columns=from_cell)
    for name in table.select_dtypes(exclude=["number", "bool"]):
        table[name] = table[name].fillna("").astype(str).map(from_cell)
    if "min_rate" not in table:
        table.insert(len(table.columns) - 1, "min_rate", table["min_sinr_db"].map(rate_at))
    return table
