"""Test functions, applied problems and file readers."""

from qubo_anneal._lazy import lazy_exports as _lazy_exports

_HOMES: dict[str, str] = {}

__all__: list[str] = []
__getattr__, __dir__ = _lazy_exports(__name__, _HOMES)
