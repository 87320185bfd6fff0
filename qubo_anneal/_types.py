"""Array types used throughout."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

# The names tell a reader what an array holds. numpy's stubs lose the dtype too often to hold code to it.
Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Bools: TypeAlias = NDArray[Any]
