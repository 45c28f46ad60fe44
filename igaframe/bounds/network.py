"""A resistor network of cell means, whose energy is at most that of the function they come from.

Its matrix L is an M-matrix. So for any positive x, its least eigenvalue against a diagonal mass D
is at least min (L x)_i / (D x)_i (Collatz and Wielandt), however x was found.
"""

from collections.abc import Callable, Iterable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from igaframe.arrays import Array
from igaframe.bounds.constants import least
from igaframe.discretisation.data_mesh import DataMesh
from igaframe.integration.quadrature import Pieces

Solver = Callable[[sparse.csr_array], Callable[[Array], Array]]


def in_series(first: Array, second: Array) -> Array:
    return first * second / np.maximum(first + second, np.finfo(float).tiny)


def leak(data: DataMesh, faces: Pieces, inward: Array, area: Array) -> Array:
    """The conductance from cells to the ground, through boundary faces of at least that `area`.

    `inward` is that from each face's mean to its cell's.
    """
    condition = data.condition(faces)
    if condition.kind == "dirichlet":
        return inward
    return in_series(inward, least(data, condition.alpha, faces) * area)


def _factorised(matrix: sparse.csr_array) -> Callable[[Array], Array]:
    return splu(matrix.tocsc()).solve


class Network:
    """Cells with conductances to the `ground`, in `pairs` (2, m) joined by `inward` in series.

    Cells of `weight` 0 are left out. On each `floating` part, a mask of cells, the additive
    constant is chosen to make the mean of the cell with the largest weight zero.
    """

    def __init__(
        self,
        ground: Array,
        pairs: Array,
        inward: Array,
        weight: Array,
        floating: Iterable[Array],
        solver: Solver = _factorised,
    ) -> None:
        (a, b), series = pairs, in_series(*inward)
        entries = np.r_[series, series, -series, -series], (np.r_[a, b, a, b], np.r_[a, b, b, a])
        matrix = sparse.csr_array(entries, shape=2 * ground.shape) + sparse.diags_array(ground)
        self.free = weight > 0
        for part in floating:
            self.free[np.argmax(weight * part)] = False
        self.matrix = sparse.csr_array(matrix)[self.free][:, self.free]
        try:
            self._solve = solver(self.matrix) if self.free.any() else None
        except RuntimeError:  # exactly singular
            self._solve = None

    def work(self, loads: Array) -> tuple[float, Array]:
        """A number b and a rest such that `loads` . m <= b sqrt(m.L m) + rest . |m| for all m.

        For any x, loads . m = x.L m + (loads - L x) . m. All cells must be `free`.
        """
        x = self._solve(loads) if self._solve else np.zeros_like(loads)
        met, noise = self.matrix @ x, 16 * np.finfo(float).eps * (abs(self.matrix) @ np.abs(x))
        return float(np.sqrt(abs(x @ met) + np.abs(x) @ noise)), np.abs(loads - met) + noise

    def largest_ratio(self, mass: Array) -> float:
        """A number no less than m.D m / m.L m for all means m, by steps of inverse iteration."""
        mass = mass[self.free]
        if not mass.any() or self._solve is None:
            return np.inf if mass.any() else 0.0
        x = np.ones(len(mass))
        for _ in range(4):
            load = mass * x
            x = self._solve(load + 1e-3 * load.mean())  # positive, with room for rounding
            x /= np.abs(x).max() or 1.0
        image = self.matrix @ x - 1e-14 * (abs(self.matrix) @ np.abs(x))
        return float((mass * x / image).max()) if (x > 0).all() and (image > 0).all() else np.inf
