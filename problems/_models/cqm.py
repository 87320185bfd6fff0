"""Reads the files of dimod's ``ConstrainedQuadraticModel.to_file``: a header, then a zip archive of arrays.

dimod's own loader trusts the indices in a file, so a damaged one can crash Python. It also orders the
constraints by their hashes, which differ between runs, so that a seed would not repeat.
"""

import io
import json
import lzma
import struct
import zipfile
import zlib
from collections.abc import Hashable
from typing import Any

import dimod
import numpy as np
from dimod.variables import deserialize_variable

from qubo_anneal._model.algebra import AlgebraicModel
from qubo_anneal._model.cqm import algebra_of_cqm

from .._text import MAX_FILE_BYTES

_MARK = b"DIMODCQM"

_VARTYPES = ("BINARY", "SPIN", "INTEGER", "REAL")
_VARIABLE = np.dtype([("vartype", "u1"), ("lower", "<f8"), ("upper", "<f8")])
_PRODUCT = np.dtype([("first", "<u4"), ("second", "<u4"), ("bias", "<f8")])
_FAULTS = (
    *(ArithmeticError, EOFError, LookupError, OSError, RuntimeError, TypeError, ValueError),
    *(lzma.LZMAError, struct.error, zipfile.BadZipFile, zlib.error),
)


def parse_cqm(data: bytes) -> AlgebraicModel:
    if data.startswith(b"DIMODBQM"):
        raise ValueError("it holds a BinaryQuadraticModel; read a BQM with read_bqm, or qubo-anneal sample")
    if not data.startswith(_MARK):
        raise ValueError("it lacks the mark of a ConstrainedQuadraticModel; save one with its to_file method")
    version = tuple(data[len(_MARK) :][:2])
    if len(version) == 2 and version != (2, 0):
        raise ValueError(
            f"it is in version {version[0]}.{version[1]} of dimod's format, and only 2.0 is read; "
            "load it with dimod.ConstrainedQuadraticModel.from_file, and pass that or save it again"
        )
    try:
        header = _Sections(data).header(_MARK)
        archive = zipfile.ZipFile(io.BytesIO(data))
        size = sum(member.file_size for member in archive.infolist())
        cqm = _load(archive, header) if size <= MAX_FILE_BYTES else None
    except _FAULTS as error:
        raise ValueError(f"it is damaged or cut short ({error!s:.200}); save the model again") from None
    if cqm is None:
        raise ValueError(
            f"it unpacks to {size:,} bytes, and the limit is {MAX_FILE_BYTES:,}; use a smaller file"
        )
    return algebra_of_cqm(cqm)


def _load(archive: zipfile.ZipFile, header: dict[str, Any]) -> dimod.ConstrainedQuadraticModel:
    members = dict.fromkeys(archive.namelist())

    def read(name: str) -> bytes:
        # Only a read of a stated length stops unpacking where the archive understates a size.
        with archive.open(name) as member:
            return member.read(archive.getinfo(name).file_size + 1)

    cqm = dimod.ConstrainedQuadraticModel()
    variables = _Sections(read("varinfo")).array(b"VTYP", _VARIABLE, header["num_variables"])
    labels: list[Hashable] = list(range(len(variables)))
    if "variable_labels.json" in members:
        labels = [deserialize_variable(label) for label in json.loads(read("variable_labels.json"))]
    for label, (vartype, lower, upper) in zip(labels, variables.tolist(), strict=True):
        if not lower <= upper:
            raise ValueError(f"{label!r} ranges from {lower} to {upper}")
        cqm.add_variable(_VARTYPES[vartype], label, lower_bound=lower, upper_bound=upper)

    cqm.set_objective(_terms(read("objective"), labels))
    for folder in (name.removesuffix("/lhs") for name in members if name.endswith("/lhs")):
        is_soft = f"{folder}/weight" in members
        cqm.add_constraint_from_iterable(
            _terms(read(f"{folder}/lhs"), labels),
            read(f"{folder}/sense").decode(),
            struct.unpack("<d", read(f"{folder}/rhs"))[0],
            label=deserialize_variable(json.loads(folder.removeprefix("constraints/"))),
            weight=struct.unpack("<d", read(f"{folder}/weight"))[0] if is_soft else None,
            penalty=read(f"{folder}/penalty").decode() if is_soft else "linear",
        )
    found = {
        "num_variables": len(cqm.variables),
        "num_constraints": len(cqm.constraints),
        "num_weighted_constraints": cqm.num_soft_constraints(),
    }
    for key, count in found.items():
        if count != header[key]:
            raise ValueError(f"its {key} is {header[key]}, and it holds {count}")
    return cqm


def _terms(data: bytes, labels: list[Hashable]) -> list[tuple[Any, ...]]:
    """Return an expression's terms, each some variables and then a bias."""
    sections = _Sections(data)
    num_variables, num_products = sections.header(b"DIMODEXPR")["shape"]
    own = [labels[index] for index in sections.array(b"INDX", "<u4", num_variables).tolist()]
    offset, linear = sections.array(b"OFFS", "<f8", 1), sections.array(b"LINB", "<f8", num_variables)
    products = sections.array(b"QUAD", _PRODUCT, num_products, length_format="<Q")
    return [
        (offset[0],),
        *zip(own, linear.tolist(), strict=True),
        *((own[first], own[second], bias) for first, second, bias in products.tolist()),
    ]


class _Sections:
    """Reads, in turn, sections that each have a mark, a length and a padded body."""

    def __init__(self, data: bytes) -> None:
        self._file = io.BytesIO(data)

    def header(self, mark: bytes) -> dict[str, Any]:
        return json.loads(self._body(mark, "<2xI"))

    def array(self, mark: bytes, dtype: Any, count: int, length_format: str = "<I") -> np.ndarray:
        return np.frombuffer(self._body(mark, length_format), dtype, max(count, 0))

    def _body(self, mark: bytes, length_format: str) -> bytes:
        if self._file.read(len(mark)) != mark:
            raise ValueError(f"the section {mark.decode()} is missing")
        return self._file.read(*struct.unpack(length_format, self._file.read(struct.calcsize(length_format))))
