"""From a text file's bytes to its lines."""

import codecs
import re
from pathlib import Path

from faircast.model.errors import InputError
from faircast.model.memory import require_memory


def read_lines(path: Path) -> tuple[list[str], bool]:
    """The lines, and whether the encoding is a guess at a Windows code page."""
    text, guessed = read_decoded(path)
    text = re.sub(r"\x1b\[[\d;]*m", "", text)  # a serial monitor's colours
    return re.split(r"\r*\n|\r", text), guessed


def read_decoded(path: Path) -> tuple[str, bool]:
    require_memory(40 * path.stat().st_size, "reading this text", "Save it as .npy or .mat.")
    text, guessed = _decode(path.read_bytes())
    text = text.replace("\ufeff", "").rstrip("\x1a")
    if "\0" in text:
        raise InputError(
            "this is neither text nor a format that faircast reads: .mat, .npy, .npz, HDF5, "
            "NetCDF, .xlsx."
        )
    return text, guessed


def _decode(data: bytes) -> tuple[str, bool]:
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return data.decode("utf-32"), False
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return data.decode("utf-16"), False
    sample = data[:4096]
    for offset, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):  # without a mark
        if sample[offset::2].count(0) > 0.4 * len(sample) > 4 * sample[1 - offset :: 2].count(0):
            return data.decode(encoding), False
    try:
        return data.decode("utf-8"), False
    except UnicodeDecodeError:
        # Every byte keeps a character of its own, so labels that differ still differ.
        return data.decode("cp1252", "backslashreplace"), True
