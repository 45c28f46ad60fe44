"""Values that carry a bound, so that a kernel is written once for its values and its estimates."""

from dataclasses import dataclass

import numpy as np

from igaframe.arrays import Array


@dataclass(frozen=True)
class Sized:
    """A scalar (q, n), vector (d, q, n) or matrix (d, d, q, n) near a point, of norm <= `size`.

    On boxes, `size` is (1 + radii, d, n): on them, and on their complex neighbourhoods. On a ball
    of radius rho about the point it is (n,), and the norm at a distance r is at most
    `size` (r / rho)^`degree`.
    """

    values: Array | float
    size: Array | float
    degree: float = 0.0

    __array_ufunc__ = None  # an array times this is left to `__rmul__`

    @staticmethod
    def vector(components: Array) -> "Sized":
        """One (d,) for all boxes, or (d, n)."""
        columns = np.reshape(components, (len(components), 1, -1))
        return Sized(columns, np.linalg.norm(columns[:, 0], axis=0)) if columns.any() else NOTHING

    def __bool__(self) -> bool:
        return self is not NOTHING

    def __add__(self, other: "Sized") -> "Sized":
        if not (self and other):
            return self or other
        degree = min(self.degree, other.degree)
        return Sized(self.values + other.values, self.size + other.size, degree)

    def __sub__(self, other: "Sized") -> "Sized":
        return self + -1.0 * other

    def __rmul__(self, number: Array | float) -> "Sized":
        """By a constant, or one for each box."""
        return Sized(number, np.abs(number)) * self if np.any(number) else NOTHING

    def __mul__(self, other: "Sized") -> "Sized":
        return self._product(other, self.values * other.values) if self and other else NOTHING

    def __matmul__(self, other: "Sized") -> "Sized":
        """A vector's dot product with a vector, or a matrix times a vector."""
        if not (self and other):
            return NOTHING
        return self._product(other, np.sum(self.values * other.values, axis=-3))

    def _product(self, other: "Sized", values: Array | float) -> "Sized":
        return Sized(values, self.size * other.size, self.degree + other.degree)

    def mapped(self, matrix: Array) -> "Sized":
        """A constant matrix (d, d) times this vector."""
        if not self or (matrix == np.eye(len(matrix))).all():
            return self
        return Sized(matrix[..., None, None], float(np.linalg.norm(matrix, 2))) @ self

    def turned(self) -> "Sized":
        """This planar vector, turned left by a right angle."""
        return self.mapped(np.array([[0.0, -1.0], [1.0, 0.0]]))

    def norm(self, p: int, dim: int, measure: Array) -> Array:
        """In L^p on cones of `dim` dimensions in the ball, which have that `measure` (n,)."""
        if not self:
            return 0 * measure
        power = dim + p * self.degree
        return self.size * (measure * dim / power) ** (1 / p) if power > 0 else np.inf * measure


NOTHING = Sized(0.0, 0.0, np.inf)
