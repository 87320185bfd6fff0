"""Reading a market from a file."""

import os

from ._market import Market
from ._market_orlib import orlib_lines, read_orlib
from ._text import naming, read_text


def read_market(path: str | os.PathLike[str]) -> Market:
    """Read an OR-Library ``port`` or ``indtrack`` file."""
    text = read_text(path)
    with naming(path):
        if lines := orlib_lines(text):
            return read_orlib(lines)
        raise ValueError("this is not an OR-Library port or indtrack file")
