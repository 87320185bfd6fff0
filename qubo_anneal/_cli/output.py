"""What every command shares: exit codes, JSON, and safe files."""

import json
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

SOLVED, UNSOLVED, BAD_INPUT, INTERRUPTED = 0, 1, 2, 130


def to_json(value: Any) -> str:
    """Return strict JSON: arrays become lists, and NaN and infinities become null."""
    return json.dumps(_plain(value), indent=2, allow_nan=False)


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def as_spreadsheet_text(text: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return (
        f"'{text}"
        if text.lstrip().startswith(("=", "+", "-", "@")) or text.startswith(("\t", "\r"))
        else text
    )


def check_destinations(source: str, destinations: Mapping[str, str | None]) -> None:
    """Find before a search what would go wrong in saving its result to the files that the flags name."""
    taken = {Path(source).resolve(): "the input"}
    for flag, given in destinations.items():
        if given:
            path = Path(given).resolve()
            if path in taken:
                raise ValueError(f"{flag} {given} would overwrite {taken[path]}; choose another name")
            if path.is_dir() or not path.parent.is_dir():
                raise ValueError(f"{flag} {given} must name a file in a folder that exists")
            taken[path] = flag
