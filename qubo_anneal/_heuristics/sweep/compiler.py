"""Compiles a function for this processor, and keeps the machine code on disk.

numba would serve, but takes 0.6 s to start and seconds to compile, which is longer than many runs last.
Its back end, llvmlite, does both in a tenth of a second.
"""

import ctypes
import hashlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import llvmlite
from llvmlite import binding

from ..._files import write_atomically
from .emitter import ENTRY

_SOURCES = Path(__file__).parent
_CACHE = _SOURCES / "__pycache__"
_DIGEST_SIZE = 32


def compiled(name: str, write: Callable[[], str], num_arrays: int, num_integers: int) -> Callable[..., None]:
    """Return the function that ``write`` gives. It takes each array as its address, and releases the GIL."""
    binding.check_jit_execution()  # It raises where running the code would crash.
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    triple, processor, features = binding.get_process_triple(), binding.get_host_cpu_name(), _host_features()
    machine = binding.Target.from_triple(triple).create_target_machine(processor, features, opt=1, jit=True)
    origin = f"{triple} {processor} {features} {llvmlite.__version__}".encode()
    origin += b"".join(path.read_bytes() for path in sorted(_SOURCES.glob("*.py*")))
    # In a context of its own, it cannot disturb numba compiling on another thread.
    context, path = binding.create_context(), _CACHE / f"{name}-{processor}.bin"
    if (code := _stored(path, origin)) is None:
        code = machine.emit_object(binding.parse_assembly(write(), context))
        with suppress(OSError):  # where the package is read-only, each process compiles for itself
            _CACHE.mkdir(exist_ok=True)
            write_atomically(path, _digest(origin, code) + code)
    engine = binding.create_mcjit_compiler(binding.parse_assembly("", context), machine)
    engine.add_object_file(binding.ObjectFileRef.from_data(code))
    engine.finalize_object()
    kinds = [ctypes.c_void_p] * num_arrays + [ctypes.c_int64] * num_integers
    function: Any = ctypes.CFUNCTYPE(None, *kinds)(engine.get_function_address(ENTRY))
    function.engine = engine  # it owns the machine code
    return function


def _stored(path: Path, origin: bytes) -> bytes | None:
    """Return the file's code, unless it is damaged or was made from other sources or for another machine."""
    try:
        content = path.read_bytes()
    except OSError:
        return None
    code = content[_DIGEST_SIZE:]
    return code if content[:_DIGEST_SIZE] == _digest(origin, code) else None


def _digest(origin: bytes, code: bytes) -> bytes:
    return hashlib.sha256(origin + code).digest()


def _host_features() -> str:
    try:
        return binding.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot ask on every system, and then goes by the processor's name
        return ""
