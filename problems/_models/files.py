"""``read_model``, which tells the formats apart."""

import os
import re
import warnings

from qubo_anneal._model.algebra import AlgebraicModel

from .._text import decode, naming
from .cqm import parse_cqm
from .lp import parse_lp
from .mps import parse_mps
from .mps_lines import begins_as_mps
from .nl import read_nl
from .packing import read_unpacked, unpacked_path


def read_model(path: str | os.PathLike[str]) -> AlgebraicModel:
    """Read a model for ``minimize``: CPLEX's ``.lp``, MPS, AMPL's ``.nl`` or dimod's ``.cqm``.

    Any of them may be compressed by gzip or xz. The model's ``names`` are its variables, in the order of
    the result's ``x``. An ``.nl`` file takes them from the ``.col`` file beside it, if there is one. A
    damaged file, or a feature that cannot be solved, raises a ValueError that names the line.
    """
    data, suffix = read_unpacked(path), unpacked_path(path).suffix.lower()
    if data.startswith(b"DIMOD") or (suffix == ".cqm" and data):
        with naming(path):
            return parse_cqm(data)
    if re.match(rb"b[\d\s]", data):
        return read_nl(path, data)
    text = decode(data, path)
    del data
    if not text or text.isspace():
        raise ValueError(f"{os.fspath(path)}: line 1: the file is empty; write the model again")
    if suffix == ".nl" or re.match(r"\s*g\d", text):
        return read_nl(path, text)
    is_mps = begins_as_mps(text) or (suffix in (".mps", ".qps") and not re.match(r"(?i)\s*(\\|m[ai])", text))
    with naming(path):
        model, doubts = parse_mps(text) if is_mps else parse_lp(text)
    for doubt in doubts:
        warnings.warn(f"{os.fspath(path)}: {doubt}", stacklevel=2)
    return model
