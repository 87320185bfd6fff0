"""Test functions, applied problems and file readers."""

from qubo_anneal._lazy import lazy_exports as _lazy_exports

_HOMES = {
    "FUNCTION_NAMES": "._functions",
    "Problem": "._functions",
    "function": "._functions",
    "read_qhdopt": "._qhdopt",
    "read_bqm": "._bqm_files",
    "read_tsp": "._tsp_files",
    "TSP": "._tsp",
    "read_market": "._market_files",
    "efficient_frontier": "._frontier",
    "Frontier": "._frontier",
    "Market": "._market",
}

__all__ = list(_HOMES)
__getattr__, __dir__ = _lazy_exports(__name__, _HOMES)
