"""Array types, and the exact JSON form that they take inside stored files."""

import base64
import math
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from numpy.typing import NDArray

# Past this many numbers an array is stored as base64, which is smaller and much faster to load.
_MOST_AS_TEXT = 20_000


@dataclass(frozen=True)
class _Stored:
    """Tells pydantic how to store an array of one dtype without losing a bit."""

    dtype: str

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> Any:
        from pydantic_core import core_schema

        return core_schema.no_info_plain_validator_function(
            self._load, serialization=core_schema.plain_serializer_function_ser_schema(self._dump)
        )

    def _dump(self, value: NDArray[Any]) -> dict[str, Any]:
        flat = np.ascontiguousarray(value, dtype=self.dtype).reshape(-1)
        stored: dict[str, Any] = {"shape": list(np.shape(value))}
        if flat.size > _MOST_AS_TEXT:
            return stored | {"base64": base64.b64encode(flat.tobytes()).decode()}
        if flat.dtype.kind == "c":
            return stored | {"re": flat.real.tolist(), "im": flat.imag.tolist()}
        return stored | {"values": flat.tolist()}

    def _load(self, stored: Any) -> NDArray[Any]:
        try:
            if "base64" in stored:
                flat = np.frombuffer(base64.b64decode(stored["base64"], validate=True), self.dtype).copy()
            elif "re" in stored:
                flat = np.array(stored["re"], dtype=self.dtype)
                flat.imag = stored["im"]
            else:
                flat = np.array(stored["values"], dtype=self.dtype)
            if flat.size != math.prod(stored["shape"]) or not np.isfinite(flat).all():
                raise ValueError("the numbers are not finite, or do not fill the shape")
            return flat.reshape(stored["shape"])
        except (KeyError, TypeError, ValueError, OverflowError) as error:
            raise ValueError(f"not a stored array ({error})") from None


Floats = Annotated[NDArray[Any], _Stored("<f8")]
Complexes = Annotated[NDArray[Any], _Stored("<c16")]
Ints = Annotated[NDArray[Any], _Stored("<i8")]
Bools = NDArray[np.bool_]


def power(amplitude: Complexes) -> Floats:
    """Return |amplitude|² without a square root."""
    return amplitude.real**2 + amplitude.imag**2


def transposed(matrices: Complexes) -> Complexes:
    """Transpose the last two axes."""
    return np.swapaxes(matrices, -1, -2)
