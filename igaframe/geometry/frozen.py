"""The base of geometry that cannot be changed once it has been checked."""

from typing import Any

import numpy as np


class Frozen:
    """For frozen dataclasses whose arrays are read-only, in copies and after unpickling too."""

    def _set(self, **fields: Any) -> None:
        for name, value in fields.items():
            object.__setattr__(self, name, read_only(value))

    def __setstate__(self, state: dict[str, Any]) -> None:
        self._set(**state)


def read_only(value: Any) -> Any:
    """`value`, with every array in it protected, however deep in tuples."""
    if isinstance(value, np.ndarray):
        value.setflags(write=False)
    elif isinstance(value, tuple):
        for item in value:
            read_only(item)
    return value
