"""Saving matplotlib's figures."""

from __future__ import annotations

import io
import os
from pathlib import Path
from typing import TYPE_CHECKING

from ._files import write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PLOT_FORMATS = ("png", "svg", "pdf", "jpg", "jpeg")


def plot_format(path: str | os.PathLike[str]) -> str:
    """Return the format that a file's name asks for. Call it before long work, to fail early."""
    ending = Path(path).suffix.lower().removeprefix(".")
    if ending not in PLOT_FORMATS:
        raise ValueError(
            f"cannot save a plot as {os.fspath(path)!r}; end the name in .png, .svg, .pdf or .jpg"
        )
    return ending


def save_figure(figure: Figure, path: str | os.PathLike[str]) -> None:
    """Replace ``path`` with the whole picture, or leave it as it was."""
    picture = io.BytesIO()
    figure.savefig(picture, format=plot_format(path), dpi=150, bbox_inches="tight")
    write_atomically(path, picture.getvalue())
