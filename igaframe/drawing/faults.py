"""The error of a drawing that cannot be laid out, with the places to look at."""

from typing import Any

import numpy as np

from igaframe.errors import InputError


class DrawingError(InputError):
    """A fault in a drawing. `points` (n, 2) are where it lies; n is 0 if it has no place."""

    def __init__(self, message: str, points: Any = ()) -> None:
        super().__init__(message)
        self.points = np.array(points, dtype=float).reshape(-1, 2)
