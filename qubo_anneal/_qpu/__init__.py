"""Running on a D-Wave QPU: the client, the cap, embeddings, low precision and faults."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

# Pickles of version 0.2 look for classes in these modules, and two of them by earlier names.
_MOVED = {
    "budget": "billing.budget",
    "meter": "billing.meter",
    "cliques": "embedding.cliques",
    "hardware": "embedding.hardware",
    "wholes": "embedding.cache",
}
_RENAMED = {"Whole": "Embedding", "Wholes": "EmbeddingCache"}


class _MovedModule(ModuleType):
    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # tools that scan all modules must not make this one import anything
            raise AttributeError(name)
        home = import_module(f"{__name__}.{_MOVED[self.__name__.rpartition('.')[2]]}")
        return getattr(home, _RENAMED.get(name, name))


sys.modules.update({f"{__name__}.{old}": _MovedModule(f"{__name__}.{old}") for old in _MOVED})
