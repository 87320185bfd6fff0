"""The checkpoint file: a first line with the format's version and a checksum, and then one JSON document."""

import base64
import hashlib
import json
import os
import re
import reprlib
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np

from .._checks import warn_caller
from .._files import write_atomically

NEWEST_FORMAT = 3
MAX_BYTES = 500_000_000

_HEADER = re.compile(rb"qubo-anneal checkpoint ([1-9]\d{0,8}) ([0-9a-f]{64})\r?\n")
_DTYPES = ("<f8", "<i8", "<u4", "<u8")
_LARGEST = float(np.finfo(float).max)


class CheckpointError(ValueError):
    def __init__(self, path: Path, reason: str) -> None:
        super().__init__(
            f"checkpoint {path} {reason}. It was left untouched; choose another path, or delete it"
        )

    def __reduce__(self) -> tuple[Any, ...]:
        return ValueError, self.args


class Fields:
    """A part of a loaded file. Each method returns an entry, or refuses the file and names that entry."""

    def __init__(self, path: Path, entries: dict[Any, Any], prefix: str = "") -> None:
        self.entries = entries
        self._path, self._prefix = path, prefix

    @classmethod
    def unsaved(cls, entries: dict[Any, Any]) -> "Fields":
        """Wrap entries that were never in a file."""
        return cls(Path(), entries)

    def part(self, name: str | int) -> "Fields":
        value = self.entries.get(name)
        if not isinstance(value, dict | list | tuple):
            self.refuse(name, "a group of entries")
        entries = value if isinstance(value, dict) else dict(enumerate(value))
        return Fields(self._path, entries, f"{self._prefix}{name}.")

    def count(self, name: Any, most: int = 2**53) -> int:
        value = self.entries.get(name)
        if type(value) is not int or not 0 <= value <= most:
            self.refuse(name, f"a whole number from 0 to {most:,}")
        return value

    def number(self, name: Any, least: float = -_LARGEST, most: float = _LARGEST) -> float:
        value = self.entries.get(name)
        is_number = isinstance(value, float) or (isinstance(value, int) and abs(value) <= _LARGEST)
        if not (is_number and least <= value <= most):  # type: ignore[operator]
            self.refuse(name, f"a number from {least:.3g} to {most:.3g}")
        return float(value)  # type: ignore[arg-type]

    def text(self, name: Any) -> str:
        value = self.entries.get(name)
        if not isinstance(value, str):
            self.refuse(name, "text")
        return value

    def array(
        self,
        name: Any,
        shape: tuple[int | None, ...],
        within: tuple[Any, Any] | None = None,
        kinds: str = "f",
    ) -> np.ndarray:
        """In ``shape``, None is any length. Without ``within``, any values will do, even NaN."""
        value = self.entries.get(name)
        if not (
            isinstance(value, np.ndarray)
            and value.dtype.kind in kinds
            and value.ndim == len(shape)
            and all(wanted in (None, length) for wanted, length in zip(shape, value.shape, strict=True))
        ):
            content = "floats" if kinds == "f" else "integers"
            self.refuse(name, f"an array of {content} of shape {shape}".replace("None", "any"))
        if within and not ((within[0] <= value) & (value <= within[1])).all():
            self.refuse(name, "within its bounds")
        return value

    def refuse(self, name: Any, wanted: str) -> NoReturn:
        value = self.entries.get(name)
        found = f"an array of shape {value.shape}" if isinstance(value, np.ndarray) else reprlib.repr(value)
        found = found if name in self.entries else "missing"
        raise CheckpointError(
            self._path, f"is damaged: its {self._prefix}{name!s:.40} is {found:.60}, and must be {wanted}"
        )


class OlderFormat(NamedTuple):
    """How a job was identified in an earlier format, and how such a file's contents are read today."""

    identity: Callable[[], dict[str, Any]]
    upgraded: Callable[[Fields], dict[str, Any]]


class CheckpointFile:
    """``identity`` describes the job. A file from a job with another one is refused.

    A checksum does not show that the job wrote the file, so ``check`` sees the contents before they are used.
    ``older`` lists the job's formats from 1 on, and files are written in the one after them.
    """

    def __init__(
        self,
        path: Any,
        identity: dict[str, Any],
        check: Callable[[Fields], None] | None = None,
        older: Sequence[OlderFormat] = (),
    ) -> None:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"checkpoint must be the path of a file, not {path!r}")
        self.path = Path(path)
        self._check, self._older, self._has_warned = check, older, False
        self._identity = json.loads(json.dumps(identity))
        if self.path.is_dir() or not self.path.parent.is_dir():
            raise ValueError(f"checkpoint={os.fspath(path)!r} must name a file in a folder that exists")

    def save(self, content: dict[str, Any]) -> None:
        body = json.dumps({"identity": self._identity, "content": content}, default=_encode).encode()
        header = f"qubo-anneal checkpoint {len(self._older) + 1} {hashlib.sha256(body).hexdigest()}\n"
        try:
            write_atomically(self.path, header.encode() + body)
        except OSError as error:  # a full disk must not cost the work that is still in memory
            if not self._has_warned:
                warn_caller(
                    f"checkpoint {self.path} cannot be written ({error.strerror or error}); the run goes on "
                    "and will try again, so free some space or correct the permissions",
                    RuntimeWarning,
                )
            self._has_warned = True

    def load(self) -> dict[str, Any] | None:
        """Return what was saved, or None if there is no file yet."""
        if not self.path.exists():
            return None
        with open(self.path, "rb") as file:
            header = _HEADER.fullmatch(file.readline(200))
            if not header:
                raise CheckpointError(self.path, "is damaged, or is not a checkpoint")
            if (version := int(header[1])) > NEWEST_FORMAT:
                raise CheckpointError(self.path, f"has format {version}, which needs a newer qubo-anneal")
            body = file.read(min(os.fstat(file.fileno()).st_size, MAX_BYTES))
        if hashlib.sha256(body).hexdigest().encode() != header[2]:
            raise CheckpointError(self.path, "is damaged: its checksum does not match")
        older = self._older[version - 1] if version <= len(self._older) else None
        wanted = json.loads(json.dumps(older.identity())) if older else self._identity
        try:
            document = json.loads(body, object_hook=_decode)
            identity, content = dict(document["identity"]), dict(document["content"])
            differing = [name for name, value in wanted.items() if identity.get(name) != value]
        except (KeyError, OverflowError, TypeError, ValueError, RecursionError):
            raise CheckpointError(self.path, "is damaged: its contents cannot be read") from None
        if differing:
            raise CheckpointError(self.path, f"belongs to another problem: it differs in its {differing[0]}")
        if older:
            content = older.upgraded(Fields(self.path, content))
        if self._check:
            self._check(Fields(self.path, content))
        return content


def restore_generator(rng: np.random.Generator, saved: Fields) -> None:
    """Give ``rng`` a saved state. numpy would trust a bad one, and draw for ever or read past its buffer."""
    state = saved.part("state")
    if "inc" in state.entries and not state.count("inc", 2**128) % 2:
        state.refuse("inc", "odd")
    for holder, name, most in ((state, "pos", 624), (saved, "buffer_pos", 4)):
        if name in holder.entries:
            holder.count(name, most)
    try:
        rng.bit_generator.state = saved.entries
    except (AttributeError, LookupError, OverflowError, TypeError, ValueError):
        saved.refuse("state", "that of this run's random generator")


def digest(*arrays: Any) -> str:
    """Return a fingerprint of numbers that ignores their last bits, which differ between machines."""
    summary = hashlib.sha256()
    for array in arrays:
        fractions, exponents = np.frexp(np.asarray(array, float) + 0.0)
        summary.update(fractions.astype("<f4").tobytes() + exponents.astype("<i4").tobytes() + b"|")
    return summary.hexdigest()[:32]


def option_identity(options: Mapping[str, Any]) -> dict[str, Any]:
    return {name: value if isinstance(value, str | int | float) else "own" for name, value in options.items()}


def seed_identity(seed: Any) -> int | None:
    return int(seed) if isinstance(seed, int | np.integer) else None


def _encode(value: Any) -> Any:
    if not isinstance(value, np.ndarray):
        return value.item()
    # The layout in memory is kept, because it decides the order of sums and so their last bits.
    order = "F" if np.isfortran(value) else "C"
    dtype = value.dtype.newbyteorder("<").str
    data = base64.b64encode(value.astype(dtype).tobytes(order)).decode()  # type: ignore[arg-type]
    return {"array": data, "dtype": dtype, "shape": value.shape, "order": order}


def _decode(item: dict[str, Any]) -> Any:
    if "array" not in item:
        return item
    flat = np.frombuffer(base64.b64decode(item["array"]), _DTYPES[_DTYPES.index(item["dtype"])])
    return flat.reshape(item["shape"], order=item["order"]).copy(order=item["order"])
