"""The box-constrained problems published with QHDOPT (Kushnir, Leng, Peng, Fan and Wu)."""

import io
import math
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import sympy

from qubo_anneal._checks import by_name

from ._functions import Problem, variables

MAX_FILE_BYTES = 10_000_000
MAX_TERMS = 50_000  # sympy builds each one in Python

# What multiplies Q, and what multiplies b.
_FORMS: dict[str, Callable[[Sequence[Any]], tuple[Sequence[Any], Sequence[Any]]]] = {
    "quadratic": lambda x: (x, x),
    "exponential": lambda x: ([sympy.exp(v) for v in x], [sympy.exp(-v) for v in x]),
}


def read_qhdopt(path: str | os.PathLike[str], objective: str = "quadratic") -> Problem:
    """Read a file of two numpy arrays, Q and then b, as a problem on the unit box.

    ``"quadratic"`` is x'Qx/2 + b'x, and ``"exponential"`` is e'Qe/2 + b'exp(-x) with e = exp(x).
    """
    form = by_name("objective", objective, _FORMS)
    size = os.path.getsize(path)
    if size > MAX_FILE_BYTES:
        raise ValueError(
            f"{path} has {size:,} bytes, and the limit is {MAX_FILE_BYTES:,}; use a smaller problem"
        )
    stream = io.BytesIO(Path(path).read_bytes())
    q, b = _next_array(stream, path, "Q"), _next_array(stream, path, "b")
    if b.ndim != 1 or not b.size or q.shape != (b.size, b.size):
        raise ValueError(f"{path}: Q has shape {q.shape} and b {b.shape}; they must be (n, n) and (n,)")

    upper = np.triu(q / 2 + q.T / 2) - np.diag(np.diag(q)) / 2
    if (terms := np.count_nonzero(upper)) > MAX_TERMS:
        raise ValueError(
            f"{path}: Q makes {terms:,} terms, and the limit is {MAX_TERMS:,}; load the arrays with numpy, "
            "and pass minimize a Quadratic or a Python function"
        )
    x = variables(b.size)
    paired, single = form(x)
    pairs = [float(upper[i, j]) * (paired[i] * paired[j]) for i, j in np.argwhere(upper)]
    singles = [float(weight) * term for weight, term in zip(b, single, strict=True)]
    return Problem(sympy.Add(*pairs, *singles), dict.fromkeys(x, (0.0, 1.0)))


def _next_array(stream: io.BytesIO, path: object, name: str) -> np.ndarray:
    # Unlike numpy.load, this allocates nothing on the word of a header.
    try:
        is_first_version = np.lib.format.read_magic(stream) == (1, 0)
        header = (
            np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
        )
        shape, is_fortran, dtype = header(stream)
        data = stream.read(min(math.prod(shape) * dtype.itemsize, MAX_FILE_BYTES))
        array = np.frombuffer(data, dtype).reshape(shape, order="F" if is_fortran else "C")
    except Exception as error:  # numpy's header parser raises several unrelated types
        raise ValueError(
            f"{path}: cannot read {name} ({error!s:.100}); save Q and then b with numpy.save"
        ) from None
    if array.dtype.kind not in "iuf" or not np.isfinite(array).all():
        raise ValueError(f"{path}: {name} holds values that are not finite real numbers; correct them")
    return array.astype(float)
