"""A model file's bytes, unpacked if gzip or xz has compressed them."""

import gzip
import io
import lzma
import os
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from .._text import MAX_FILE_BYTES, read_bytes

_OPENERS: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"\xfd7zXZ\0": lzma.open}
_SUFFIXES = (".gz", ".xz")
_PIECE = 1 << 24


def read_unpacked(path: str | os.PathLike[str]) -> bytes:
    """The first bytes tell the compression, because browsers unpack files and keep their names."""
    data = read_bytes(path)
    opener = next((opener for mark, opener in _OPENERS.items() if data.startswith(mark)), None)
    if opener is None:
        return data
    packed, unpacked = io.BytesIO(data), io.BytesIO()
    try:
        with opener(packed) as file:
            while piece := file.read(_PIECE):
                if unpacked.tell() + len(piece) > MAX_FILE_BYTES:
                    raise ValueError(
                        f"{path} unpacks to more than the limit of {MAX_FILE_BYTES:,} bytes; "
                        "use a smaller file"
                    )
                unpacked.write(piece)
    except (EOFError, OSError, lzma.LZMAError, zlib.error) as error:
        raise ValueError(
            f"{path} cannot be unpacked as far as byte {packed.tell():,} ({error}); "
            "it is damaged or cut short, so copy or compress it again"
        ) from None
    return unpacked.getvalue()


def unpacked_path(path: str | os.PathLike[str]) -> Path:
    """Return ``plant.nl`` for ``plant.nl.gz``."""
    path = Path(path)
    return path.with_suffix("") if path.suffix.lower() in _SUFFIXES else path
