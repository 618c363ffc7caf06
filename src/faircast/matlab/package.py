"""Writing the `+faircast` package, and knowing its files from anyone else's.

`written.txt` has a heading with its format, the Python to run, the stamp of the faircast that wrote
it, and then a digest and a name for each file.
"""

import hashlib
import os
import sys
from collections.abc import Mapping
from pathlib import Path

from faircast.api.jobs import JOBS
from faircast.io.atomic import replacing
from faircast.io.escaping import printable
from faircast.model.declarations import MODELS, Text
from faircast.model.errors import InputError, listing
from faircast.model.version import __version__

FORMAT_VERSION = 1
_HEADING = "faircast for MATLAB, format "
_RECORD = "+internal/written.txt"
_SOURCE = Path(__file__).parent / "+faircast"


def stamp() -> str:
    """What a written package must share with the faircast that answers it."""
    return f"{__version__} {_digest(b''.join(_sources().values()))}"


def write_package(out: Path) -> Path:
    """Write the package into the folder `out`, and return that folder's absolute path."""
    folder = Path(os.path.abspath(os.path.expanduser(out)))
    _check_names(folder)
    package, files = folder / "+faircast", _sources()
    try:
        earlier = _recorded(package / _RECORD)
        foreign = [
            name
            for name, content in files.items()
            if os.path.lexists(package / name)
            and _digest_of(package / name) not in (_digest(content), earlier.get(name, ""))
        ]
        if foreign:
            raise _not_ours(package, foreign)
        (package / _RECORD).parent.mkdir(parents=True, exist_ok=True)
        for path in [*package.glob("*.m"), *package.glob("+internal/*.m")]:
            name = path.relative_to(package).as_posix()
            if name not in files and _digest_of(path) == earlier.get(name, ""):
                path.unlink()
    except OSError as error:
        raise InputError(f"cannot write {package}: {error.strerror or error}.") from None
    lines = [f"{_HEADING}{FORMAT_VERSION}", sys.executable, stamp()]
    lines += [f"{_digest(content)} {name}" for name, content in files.items()]
    for name, content in (*files.items(), (_RECORD, "\n".join([*lines, ""]).encode())):
        with replacing(package / name) as stream:
            stream.write(content)
    return folder


def _sources() -> dict[str, bytes]:
    """A job or a model that has no file of its own gets one from its declaration."""
    files = {}
    for name, job in JOBS.items():
        if name.isidentifier() and job.command:
            summary = f"{job.summary}\n%   H, GROUPS and the options are as in faircast.solve."
            body = f"faircast.internal.call('{name}', varargin)"
            files[f"{name}.m"] = _function(name, summary, job.texts, body)
    for model in MODELS.values():
        if not model.bare:
            body = f"struct('kind', '{model.class_name}', 'inputs', {{varargin}})"
            text = _function(model.class_name, f"For '{model.keyword}'.", model.texts, body)
            files[f"{model.class_name}.m"] = text
    files |= {p.relative_to(_SOURCE).as_posix(): p.read_bytes() for p in _SOURCE.rglob("*.m")}
    return dict(sorted(files.items()))


def _function(name: str, summary: str, texts: Mapping[str, Text], body: str) -> bytes:
    lines = [f"function result = {name}(varargin)", f"% {name.upper()} {summary}"]
    lines += [f"%     '{text.argument}'  {text.help}" for text in texts.values() if text.help]
    return "\n".join([*lines, "", f"result = {body};", "end", ""]).encode()


def _digest(content: bytes) -> str:
    """The same with either line ending, since version control may change those."""
    return hashlib.sha256(content.replace(b"\r\n", b"\n")).hexdigest()[:16]


def _digest_of(path: Path) -> str | None:
    return _digest(path.read_bytes()) if path.is_file() else None


def _check_names(folder: Path) -> None:
    for path in (str(folder), sys.executable):
        if printable(path) != path:
            raise InputError(f"cannot use {path}: its name has a character that is not text.")
    if os.pathsep in str(folder):
        raise InputError(
            f"addpath cannot take {folder}, since {os.pathsep!r} separates the folders of "
            "MATLAB's path. Choose another name."
        )
    if folder.name.startswith(("+", "@")) or folder.name == "private":
        raise InputError(
            f"addpath cannot take {folder}, since MATLAB gives that name a meaning of its own. "
            "Give the folder that is to hold +faircast."
        )


def _recorded(record: Path) -> dict[str, str]:
    """The digest of each file that was written here before."""
    if not os.path.lexists(record):
        return {}
    heading, *lines = record.read_text("utf-8", "replace").split("\n")
    if not heading.startswith(_HEADING):
        raise _not_ours(record.parent.parent, [_RECORD])
    if heading != f"{_HEADING}{FORMAT_VERSION}":
        raise InputError(
            f"a newer faircast wrote {record.parent.parent}. Delete it, or choose another folder."
        )
    return {name: digest for digest, _, name in (line.partition(" ") for line in lines[2:])}


def _not_ours(package: Path, names: list[str]) -> InputError:
    return InputError(
        f"{package} holds {listing(names)}, which faircast did not write or which changed since. "
        "Nothing was written. Move what is yours, or choose another folder."
    )
