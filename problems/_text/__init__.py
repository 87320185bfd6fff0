"""Text as people save it: encodings, tables, numbers and dates. Every reader starts here."""

from .files import LARGEST_NUMBER, MAX_FILE_BYTES, decode, naming, quoted, read_bytes, read_text, to_float

__all__ = [
    "LARGEST_NUMBER",
    "MAX_FILE_BYTES",
    "decode",
    "naming",
    "quoted",
    "read_bytes",
    "read_text",
    "to_float",
]
