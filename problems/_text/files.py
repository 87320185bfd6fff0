"""The one place where a user's text file is opened and decoded."""

import codecs
import math
import os
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

MAX_FILE_BYTES = 500_000_000
LARGEST_NUMBER = 1e50  # of prices and coordinates, so that their ratios and squares do not overflow

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def read_text(path: str | os.PathLike[str]) -> str:
    """Return a file's text with ``\\n`` line ends, from UTF-8, UTF-16, UTF-32 or Windows-1252."""
    return decode(read_bytes(path), path)


def read_bytes(path: str | os.PathLike[str]) -> bytes:
    size = os.path.getsize(path)
    if size > MAX_FILE_BYTES:
        raise ValueError(
            f"{path} has {size:,} bytes, and the limit is {MAX_FILE_BYTES:,}; use a smaller file"
        )
    with open(path, "rb") as file:
        return file.read(size or MAX_FILE_BYTES)  # a pipe has no size


def decode(data: bytes, path: str | os.PathLike[str]) -> str:
    """Return the text of a file's bytes. ``path`` names them in messages."""
    if cause := _other_format(data):
        raise ValueError(f"{path} is not a text file but {cause}")
    for encoding in _likely_encodings(data):
        try:
            text = data.decode(encoding)
        except UnicodeDecodeError as error:
            line = data.count(b"\n", 0, error.start) + 1
            continue
        if "\0" not in text:
            if encoding == "cp1252":
                _warn_if_garbled(path, text)
            return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")
        line = text.count("\n", 0, text.index("\0")) + 1
    raise ValueError(
        f"{path} is not a text file, or has an unknown encoding: line {line} cannot be read; "
        "save it as plain text or CSV, in UTF-8"
    )


def _other_format(data: bytes) -> str:
    """Return what the bytes are and what to do about it, for the formats that people mistake for CSV."""
    is_zip = data.startswith(b"PK\x03\x04")
    is_workbook = is_zip and (b"xl/workbook" in data or b"opendocument.spreadsheet" in data[:200])
    if is_workbook or data.startswith(b"\xd0\xcf\x11\xe0"):
        return "a spreadsheet's workbook; save the sheet as CSV"
    if is_zip or data.startswith((b"\x1f\x8b", b"\xfd7zXZ", b"7z\xbc\xaf", b"BZh91AY", b"(\xb5/\xfd")):
        return "a compressed archive; unpack it first"
    if data.startswith((b"PAR1\x15", b"ARROW1\0")):
        return "a Parquet or Arrow file; save it as CSV"
    return ""


def _likely_encodings(data: bytes) -> list[str]:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return [encoding]
    # Without a mark, UTF-16 shows as a zero in every other byte.
    head = data[:200]
    if head[1::2].count(0) > len(head) / 4:
        return ["utf-16-le"]
    if head[0::2].count(0) > len(head) / 4:
        return ["utf-16-be"]
    return ["utf-8", "cp1252"]


def _warn_if_garbled(path: str | os.PathLike[str], text: str) -> None:
    """Western words have few accents in a row; other code pages, and damaged UTF-8, read as runs of them."""
    if garbled := re.search(r"[^\0-\x7f\xa0]{4,}|Ã[\xa1-\xbf]", text):
        line = text.count("\n", 0, garbled.start()) + 1
        warnings.warn(
            f"{path} is not UTF-8 and was read as Windows-1252, which gives {quoted(garbled[0])} on line "
            f"{line}; if that is wrong, save the file as UTF-8",
            stacklevel=5,
        )


@contextmanager
def naming(path: str | os.PathLike[str]) -> Iterator[None]:
    """Put the file's name before the message of any ValueError raised while it is parsed."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None


def to_float(word: str) -> float:
    """Return a plain number's value, or NaN. Python's own ``float`` would read 1_5 as 15."""
    try:
        return math.nan if "_" in word else float(word)
    except ValueError:
        return math.nan


def quoted(text: str, longest: int = 40) -> str:
    """Return a piece of a file in quotes, short enough for a message."""
    return repr(text if len(text) <= longest else text[: longest - 3] + "...")
