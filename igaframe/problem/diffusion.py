"""The diffusion coefficient: a scalar or a symmetric matrix."""

from functools import cached_property, partial
from itertools import combinations_with_replacement, product
from typing import Any

import numpy as np

from igaframe.arrays import Array
from igaframe.errors import InputError, place
from igaframe.formulas.cover import Cover
from igaframe.formulas.enclosure import Split
from igaframe.formulas.evaluation import Reading
from igaframe.formulas.function import Function, call_user
from igaframe.formulas.graph import ZERO, Node

_EPS = np.finfo(float).eps
_ASYMMETRY = 1e-12  # relative; what rounding leaves in a product such as R D R^T
_DEFINITE = "positive definite, but its smallest eigenvalue"


class Diffusion:
    """The coefficient A, from a scalar datum, a matrix of them, or a callable giving (d, d, ...).

    It is checked to be symmetric and positive definite at `points` (d, n).
    """

    def __init__(
        self, datum: Any, points: Array, name: str = "diffusion", *, length: float = 1.0
    ) -> None:
        self.dim = len(points)
        self.name = name
        self._matrix_callable = None
        read = partial(Function, length=length)
        if callable(datum) and not hasattr(datum, "is_Atom") and _gives_matrix(datum, points, name):
            self._matrix_callable = datum
            indices = range(self.dim)
            datum = [[partial(_entry, datum, i, j) for j in indices] for i in indices]
        rows = _rows(datum, self.dim, name)
        if rows is None:
            self.entries: tuple[Function, ...] = (read(datum, name),)
        else:
            matrix = [
                [read(entry, f"{name}[{i}][{j}]") for j, entry in enumerate(row)]
                for i, row in enumerate(rows)
            ]
            self._check_symmetric(matrix, points)
            self.entries = _distinct_entries(matrix)
        self.isotropic = len(self.entries) == 1
        self._check_definite(points)

    def __repr__(self) -> str:
        return f"Diffusion({', '.join(entry.text for entry in self.entries)})"

    def __call__(self, x: Array, reading: Reading | None = None) -> Array:
        """The values at x (d, ...): shape (...) if isotropic, else (d, d, ...)."""
        if self.isotropic:
            return self.entries[0](x, reading)
        if self._matrix_callable is not None:
            values = call_user(self._matrix_callable, np.asarray(x, float), self.name)
            return values[np.triu_indices(self.dim)][self._layout]
        return self._matrix([entry(x, reading) for entry in self.entries])

    @cached_property
    def constant(self) -> float | Array | None:
        """The number or the (d, d) matrix, if A does not vary."""
        values = [entry.constant for entry in self.entries]
        if None in values:
            return None
        return values[0] if self.isotropic else self._matrix(values)

    @cached_property
    def graphs(self) -> list[list[Node]] | None:
        """The full matrix of formulas, or None if an entry is a callable."""
        nodes = [entry.graph for entry in self.entries if entry.graph is not None]
        if len(nodes) < len(self.entries):
            return None
        if self.isotropic:
            return [[nodes[0] if one else ZERO for one in row] for row in np.eye(self.dim)]
        return [[nodes[k] for k in row] for row in self._layout]

    def divergence(self, x: Array, reading: Reading | None = None) -> Array:
        """The sum over i of d_i A_ij, shape (d, ...)."""
        if self.isotropic:
            return self.entries[0].gradient(x, reading)
        return np.einsum(
            "iji...->j...", self._matrix([e.gradient(x, reading) for e in self.entries])
        )

    @cached_property
    def all_entries(self) -> tuple[Function, ...]:
        """The one entry of a scalar, or all d^2 of a matrix."""
        return self.entries if self.isotropic else tuple(self.entries[k] for k in self._layout.flat)

    def smallest_eigenvalue(self, cover: Cover) -> Array:
        """A proved lower bound (n,) on each piece."""
        splits = [entry.split(cover) for entry in self.entries]
        if self.isotropic:
            return splits[0].low
        bound = _eigenvalue_bound(*self._between(splits))
        if self.constant is not None or not (cover.high > cover.low).any():
            return bound
        return np.fmax(bound, self._by_slopes(Cover.of_boxes(cover.low, cover.high, 0.0)))

    def _between(self, splits: list[Split]) -> Array:
        """The matrices of the entries' lower and upper ends, (2, n, d, d)."""
        return np.moveaxis(self._matrix([(s.low, s.high) for s in splits]), (2, 3), (0, 1))

    def _by_slopes(self, boxes: Cover) -> Array:
        """A bound of second order, which follows axes of anisotropy that turn.

        By the mean value theorem a continuous A is its central value plus slopes times the offset.
        The least eigenvalue is concave in that offset, so it is smallest at a corner of the box.
        """
        centre = Cover.of_boxes(boxes.centre, boxes.centre, 0.0)
        reach = np.maximum(boxes.high - centre.low, centre.low - boxes.low)[:, :, None, None]
        central = self._between([entry.split(centre) for entry in self.entries])
        changes = [
            self._between([entry.partials[k].split(boxes) for entry in self.entries])
            for k in range(self.dim)
        ]
        bounds = []
        for forward in product((True, False), repeat=self.dim):
            with np.errstate(invalid="ignore"):
                steps = [r * (c if f else -c[::-1]) for f, r, c in zip(forward, reach, changes)]
                bounds.append(_eigenvalue_bound(*(central + sum(steps))))
        continuous = np.all([entry.split(boxes).continuous for entry in self.entries], axis=0)
        return np.where(continuous, np.min(bounds, axis=0), -np.inf)

    @cached_property
    def _layout(self) -> Array:
        """(d, d): where each entry of the matrix is in `entries`, its upper triangle by rows."""
        layout = np.zeros((self.dim, self.dim), dtype=int)
        rows, columns = np.triu_indices(self.dim)
        layout[rows, columns] = layout[columns, rows] = np.arange(len(rows))
        return layout

    def _matrix(self, values: list[Any]) -> Array:
        return np.array([[values[k] for k in row] for row in self._layout])

    def _check_symmetric(self, matrix: list[list[Function]], points: Array) -> None:
        values = np.array([[entry(points) for entry in row] for row in matrix])
        with np.errstate(invalid="ignore"):
            gap = np.abs(values - values.swapaxes(0, 1))
            wrong = np.argwhere(gap > _ASYMMETRY * np.abs(values).max(axis=(0, 1)))
        if len(wrong):
            i, j, k = wrong[0]
            raise InputError(
                f"The {self.name} must be symmetric, but at {place(points[:, k])} its entry "
                f"[{i}][{j}] is {values[i, j, k]:.13g} and [{j}][{i}] is {values[j, i, k]:.13g}."
            )

    def _check_definite(self, points: Array) -> None:
        points = points if self.constant is None else points[:, :1]
        values = self(points)
        finite = np.isfinite(values).reshape(-1, points.shape[1]).all(axis=0)
        if not finite.all():
            at = place(points[:, np.argmin(finite)])
            raise InputError(f"The {self.name} must be finite, but is not a finite number at {at}.")
        least = values if self.isotropic else np.linalg.eigvalsh(values.T)[:, 0]
        k = np.argmin(least)
        if self.constant is None:
            definite, at = least[k] > 0, f" at {place(points[:, k])}"
        else:
            definite, at = self.smallest_eigenvalue(Cover.of_boxes(points, points, 0.0))[0] > 0, ""
        if not definite:
            wanted = "positive, but it" if self.isotropic else _DEFINITE
            rounding = ", which is zero to rounding" if least[k] > 0 else ""
            raise InputError(f"The {self.name} must be {wanted} is {least[k]:.6g}{at}{rounding}.")


def _gives_matrix(function: Any, points: Array, name: str) -> bool:
    dim, n = points.shape
    return call_user(function, points, name).shape == (dim, dim, n)


def _entry(function: Any, i: int, j: int, x: Array) -> Array:
    return np.asarray(function(x))[i, j]


def _rows(datum: Any, dim: int, name: str) -> list[Any] | None:
    """The rows of a matrix datum, or None for a scalar one."""
    rows = datum.tolist() if hasattr(datum, "tolist") else datum
    if not isinstance(rows, list | tuple):
        return None
    if len(rows) != dim or any(
        not isinstance(row, list | tuple | np.ndarray) or len(row) != dim for row in rows
    ):
        raise InputError(
            f"The {name} must be one value or a {dim} by {dim} matrix given by rows, such as "
            f"{np.eye(dim, dtype=int).tolist()}, but {rows!r:.120} was given."
        )
    return list(rows)


def _distinct_entries(matrix: list[list[Function]]) -> tuple[Function, ...]:
    """The upper triangle by rows, or one entry for a multiple of the identity."""
    first = matrix[0][0]
    upper = {(i, j): matrix[i][j] for i, j in combinations_with_replacement(range(len(matrix)), 2)}
    if first.is_formula and all(
        entry.graph is (first.graph if i == j else ZERO) for (i, j), entry in upper.items()
    ):
        return (first,)
    return tuple(upper.values())


def _eigenvalue_bound(low: Array, high: Array) -> Array:
    """Below every eigenvalue of the symmetric matrices between low and high, both (n, d, d)."""
    on_diagonal = np.eye(low.shape[1], dtype=bool)
    high = np.where(on_diagonal, low, high)  # raising the diagonal lowers no eigenvalue
    bounded: Array = np.asarray((np.isfinite(low) & np.isfinite(high)).all(axis=(1, 2)))
    low, high = (np.where(bounded[:, None, None], a, 0.0) for a in (low, high))
    size = np.maximum(np.abs(low), np.abs(high))
    with np.errstate(over="ignore"):
        # Weyl's inequality, less the backward error of the eigenvalue solver.
        radius = (high / 2 - low / 2 + 16 * _EPS * size).sum(axis=2).max(axis=1)
        weyl = np.linalg.eigvalsh(low / 2 + high / 2)[:, 0] - radius
        # Gershgorin's discs are exact for diagonal matrices, however badly scaled.
        discs = np.where(on_diagonal, 0.0, size).sum(axis=2)
        gershgorin = np.einsum("nii->ni", low) - discs
        gershgorin -= np.where(discs > 0, 4 * _EPS * size.sum(axis=2), 0.0)
    return np.where(bounded, np.maximum(weyl, gershgorin.min(axis=1)), -np.inf)
