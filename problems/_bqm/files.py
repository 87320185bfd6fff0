"""Reading binary quadratic models from files."""

import os
import re
from pathlib import Path
from typing import Any

import dimod
import numpy as np

from qubo_anneal._checks import by_name

from .._text import naming, read_text
from .dimod_files import from_binary, from_json
from .lists import read_list

FORMATS = {name: name for name in ("gset", "biqmac", "qubo", "coo", "json", "bqm")}

_VARTYPES = {"spin": dimod.SPIN, "binary": dimod.BINARY}
_DIMOD_MARK = re.compile(rb"DIMOD(BQM|CQM|DQM|QM)")


def read_bqm(
    path: str | os.PathLike[str], format: str | None = None, *, vartype: Any = None
) -> dimod.BinaryQuadraticModel:
    """Read a model to be minimised, of up to 5,000,000 variables.

    Args:
        path: The file.
        format: By default it is recognised from the contents.

            - "gset": ``nodes edges``, then ``i j weight``. Spins 0 to n-1, whose energy is minus the cut.
            - "biqmac": ``n entries``, then one triangle of a symmetric Q. Bits 0 to n-1, with energy x'Qx,
              so an entry off the diagonal counts twice.
            - "qubo": qbsolv's format.
            - "coo", "json", "bqm": what dimod's ``coo.dump``, ``to_serializable`` and ``to_file`` give.
        vartype: "SPIN" or "BINARY", for a COO file that does not say which.
    """
    return read_with_format(path, format, vartype)[0]


def read_with_format(
    path: str | os.PathLike[str], format: str | None, vartype: Any
) -> tuple[dimod.BinaryQuadraticModel, str]:
    """Return a file's model, and the format that it was read in."""
    if format is not None:
        format = by_name("format", str(format).lower(), FORMATS | {"qbsolv": "qubo"})
    if vartype is not None:
        vartype = by_name("vartype", str(getattr(vartype, "name", vartype)).lower(), _VARTYPES)
    with open(path, "rb") as file:
        mark = _DIMOD_MARK.match(file.read(8))
    text = None if mark or format == "bqm" else read_text(path)

    with naming(path), np.errstate(over="ignore", invalid="ignore"):  # an overflow is reported below
        if text is None:
            if format not in (None, "bqm"):
                raise ValueError(f"this is one of dimod's binary files, not {format!r}; leave the format out")
            bqm, format = from_binary(path, mark[1].decode() if mark else None), "bqm"
        elif format == "json" or (format is None and re.match(r"\s*[{\[]\s*[\"{}\[\]]", text)):
            bqm, format = from_json(text), "json"
        else:
            bqm, format = read_list(text, format, vartype, Path(path).suffix.lower())
        if vartype not in (None, bqm.vartype):
            raise ValueError(f"the model is {bqm.vartype.name}, not {vartype.name}; leave the vartype out")
        linear, (_, _, quadratic), offset = bqm.to_numpy_vectors(sort_labels=False)
        if not all(np.isfinite(biases).all() for biases in (linear, quadratic, offset)):
            raise ValueError(
                "the model has a bias that is NaN or infinite, or overflows; correct or rescale it"
            )
    return bqm, format
