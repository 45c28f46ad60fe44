"""The true error as an estimator."""

import numpy as np

from igaframe import Context, Estimate, Estimator


class TrueError(Estimator):
    """The error against the exact solution; list it first to mark by it."""

    equations = "any"

    def estimate(self, context: Context) -> Estimate:
        [squares] = np.nan_to_num(context.squared_error.cells)
        return Estimate(value=float(np.sqrt(squares.sum())), indicators=squares)
