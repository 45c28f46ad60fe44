"""Names for the array types in signatures. Shapes are given in docstrings."""

from typing import Any, TypeAlias

import numpy as np

Array: TypeAlias = np.ndarray[Any, Any]
