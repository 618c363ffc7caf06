"""One reader for each file format. A file's first bytes choose it, whatever its name."""

import contextlib
import os
import pkgutil
import re
import traceback
import zipfile
from collections.abc import Iterator
from pathlib import Path

from faircast.io.escaping import clipped
from faircast.io.formats.labels import read_text_labels
from faircast.io.formats.text.decoding import read_lines
from faircast.io.formats.text.table import Table, read_table
from faircast.io.formats.variables import Listing, Variable
from faircast.model.errors import InputError

_HDF5 = b"\x89HDF\r\n\x1a\n"
_BINARY_SUFFIXES = (".mat", ".npy", ".npz", ".h5", ".hdf5", ".nc", ".xlsx")
_REFUSED = {
    rb"\x80[\x02-\x05]": "a pickle, which is never loaded. Save the array with numpy.save",
    rb"\x1f\x8b": "compressed with gzip. Unpack it first",
    rb"Octave-1-": "in Octave's own binary format. Save it with save -v7",
    rb"\xd0\xcf\x11\xe0": "an .xls workbook, or one with a password. Save it as plain .xlsx",
    rb"CDF\x05": "NetCDF's 64-bit data format. Convert it with nccopy -k nc4",
}


@contextlib.contextmanager
def reading(path: str | os.PathLike[str]) -> Iterator[Path]:
    """Whatever goes wrong while reading becomes an `InputError` that names the file."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file's name, but is a {type(path).__name__}.")
    file = Path(path).expanduser()
    try:
        if not file.is_file():
            raise InputError("this is not a file." if file.exists() else "there is no such file.")
        if not file.stat().st_size:
            raise InputError("the file is empty.")
        yield file
    except InputError as error:
        raise InputError(f"{path}: {clipped(str(error), 1200)}") from None
    except PermissionError:
        raise InputError(f"{path}: you do not have permission to read it.") from None
    except MemoryError:
        raise InputError(f"{path}: reading it needs more memory than is free.") from None
    except RecursionError:
        raise InputError(f"{path}: its contents are nested too deeply.") from None
    except BlockingIOError:
        raise InputError(f"{path}: another program has locked it. Close it there.") from None
    except Exception as error:  # the libraries raise a dozen kinds for a damaged file
        cause = clipped(str(error), 160) or type(error).__name__
        running = (frame.f_code.co_name for frame, _ in traceback.walk_tb(error.__traceback__))
        if isinstance(error, ImportError) or "<module>" in running:
            raise InputError(
                f"{path}: the library that reads this format cannot be imported ({cause}). "
                "Install it again; the file itself was not read."
            ) from error
        size = f" at {file.stat().st_size:,} bytes" if os.path.isfile(file) else ""
        raise InputError(
            f"{path}: the file is damaged, or cut short{size} ({cause}). Save or copy it again."
        ) from error


def list_file(file: Path, stack: contextlib.ExitStack) -> Listing:
    """The file's variables, which can be read until `stack` closes."""
    if (reader := _reader(file)) is None:
        return _read_text(file)
    listed: Listing = pkgutil.resolve_name(f"{__name__}.{reader}")(file, stack)
    return listed


def _reader(file: Path) -> str | None:
    """The reader of its format, which is imported only when it is needed. None for text."""
    with file.open("rb") as stream:
        head, suffix = stream.read(4104), file.suffix.lower()
    if not head.startswith((b"\x93NUMPY", b"PK\x03\x04")) and _is_hdf5(file):
        return "hdf5:read_hdf5"
    for pattern, what in _REFUSED.items():
        if re.match(pattern, head):
            raise InputError(f"this file is {what}.")
    if head.startswith(b"\x93NUMPY"):
        return "numpy_files:read_npy"
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return "workbook:read_workbook" if _is_workbook(file) else "numpy_files:read_npz"
    if head.startswith((b"CDF\x01", b"CDF\x02")):
        return "netcdf:read_netcdf"
    if re.search(rb"^# name: \S+\r?\n# type: ", head, re.MULTILINE):
        return "octave:read_octave"
    if head[124:128] in (b"\0\1IM", b"\1\0MI") or (suffix == ".mat" and b"\0" in head[:4]):
        return "matlab:read_matlab"
    if _is_json(head, suffix):
        return "json_files:read_json"
    if suffix == ".mat" and re.match(rb"\s*[-+.\d]", head):
        raise InputError("save -ascii wrote this, which drops imaginary parts. Use save -v7.")
    if suffix in _BINARY_SUFFIXES:
        raise ValueError(f"it does not begin as a {suffix} file does")
    return None


def _read_text(file: Path) -> Listing:
    def tabulate(header: bool | None) -> Table:
        lines, guessed = read_lines(file)
        table = read_table(lines, header)
        if guessed and not all("".join(row.cells).isascii() for row in table.rows):
            table.notes.append("The file is not UTF-8, so its labels are spelt as in Windows-1252.")
        return table

    text = Variable("table", (), "text", lambda _: read_text_labels(file), tabulate=tabulate)
    return Listing("text", [text])


def _is_hdf5(file: Path) -> bool:
    """Its mark is at the start, or after a user block of 512 bytes times any power of two."""
    size = file.stat().st_size
    with file.open("rb") as stream:
        for offset in (0, *(2**power for power in range(9, size.bit_length()))):
            stream.seek(offset)
            if stream.read(len(_HDF5)) == _HDF5:
                return True
    return False


def _is_workbook(file: Path) -> bool:
    with zipfile.ZipFile(file) as archive:
        return any(re.search(r"(?i)(^|[/\\])workbook\.xml$", name) for name in archive.namelist())


def _is_json(head: bytes, suffix: str) -> bool:
    """A printed matrix has brackets too, but no commas, or else numbers that JSON lacks."""
    text = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")  # in any Unicode
    if suffix == ".json":
        return text.startswith(b"[") or b"{" in text
    if b'"' not in text and re.search(rb"\d\.\D|j|nan|\.\.\.", text):
        return False
    return re.match(rb'[\[\s]*\{\s*"|\[\s*\[[\[\s]*("|(null|[-+.\deE]+)\s*,)', text) is not None
