"""Orthogonal local coordinates (s, t[, z]) in which a drawn domain is a box, and its patches."""

from dataclasses import dataclass
from decimal import Decimal
from functools import reduce
from typing import NamedTuple

import numpy as np
from expressions import Expression, lift
from scipy.special import comb

ARC = np.array([(1.0, 0), (1, 1), (0, 1)])


def decimal(number):
    return Decimal(repr(float(number)))


def _literal(number):
    return f"({number:f})" if number < 0 else f"{number:f}"


@dataclass(frozen=True)
class Frame:
    """`kind` is "parallel", "slanted" or "circular", where s is the radius and t the angle.

    The rows of `axes` are the local directions. They are orthonormal in exact decimals.
    """

    kind: str
    origin: np.ndarray
    axes: np.ndarray
    multiplied_out: bool = False

    def _centred(self, i):
        return f"({'xyz'[i]}-{_literal(decimal(self.origin[i]))})" if self.origin[i] else "xyz"[i]

    def _is_polar(self, k):
        return self.kind == "circular" and k < 2

    def _coordinate(self, k):
        if self._is_polar(k):
            x, y = self._centred(0), self._centred(1)
            return (f"hypot({x},{y})", f"atan2({y},{x})")[k]
        return "+".join(f"({a})*{self._centred(i)}" for i, a in enumerate(self.axes[k]) if a)

    def formula(self, expression):
        """The text of `expression`, after the definitions of the local coordinates in it."""
        used = [k for k in range(2) if f"local{k}" in expression.text]
        return "".join(f"local{k} := {self._coordinate(k)}; " for k in used) + expression.text

    def _equation(self, k, position):
        if self._is_polar(k) or np.count_nonzero(self.axes[k]) > 1:
            return f"local{k}", _literal(decimal(position))
        i = self.axes[k].argmax()
        return "xyz"[i], _literal(decimal(self.origin[i]) + decimal(position))

    def equation(self, k, position):
        """Two texts, whose difference has the sign of local coordinate `k` minus `position`."""
        if self._is_polar(k) and k == 1 and position in (0, np.pi / 2):
            x, y = (_literal(decimal(c)) for c in self.origin[:2])
            return ("y", y) if position == 0 else (x, "x")
        if self.multiplied_out and self._is_polar(k) and k == 0:
            return f"{self._centred(0)}^2+{self._centred(1)}^2", f"{decimal(position) ** 2:f}"
        if self.multiplied_out and self.kind == "slanted" and k < 2:
            shift = sum(decimal(a) * decimal(c) for a, c in zip(self.axes[k], self.origin))
            a, b = self.axes[k, :2]
            return f"({a})*x+({b})*y", _literal(shift + decimal(position))
        return self._equation(k, position)

    def distance(self, k, position):
        """Local coordinate `k` minus `position`."""
        left, right = self._equation(k, position)
        return Expression(f"({left}-{right})", lambda x: x[k] - position, lambda i: lift(i == k))

    def metric(self, k):
        """The length of a unit step in local coordinate `k`."""
        return self.distance(0, 0) if self.kind == "circular" and k == 1 else lift(1)

    def gradient(self, u):
        return [u.diff(k) * self.metric(k) ** -1 for k in range(len(self.origin))]

    def divergence(self, flux):
        plain = sum(q.diff(k) * self.metric(k) ** -1 for k, q in enumerate(flux))
        return plain + flux[0] * self.distance(0, 0) ** -1 if self.kind == "circular" else plain

    def place(self, points):
        """Physical points (..., d) from Cartesian ones in the frame, summed as decimals."""
        add = np.vectorize(lambda a, b: float(decimal(a) + decimal(b)))
        return add(points @ self.axes, self.origin)


def bernstein(degree, parameters):
    """Values and derivatives, each (points, degree + 1)."""
    i, t = np.arange(degree + 1), parameters[:, None]
    below = comb(degree - 1, i[:-1]) * t ** i[:-1] * (1 - t) ** (degree - 1 - i[:-1])
    left, right = np.pad(below, [(0, 0), (1, 0)]), np.pad(below, [(0, 0), (0, 1)])
    return t * left + (1 - t) * right, degree * (left - right)


class Line(NamedTuple):
    """One direction of a rational Bézier patch. `points` are local coordinates, or `ARC`."""

    points: np.ndarray
    weights: np.ndarray

    @property
    def degree(self):
        return len(self.weights) - 1

    @property
    def ends(self):
        return (0, np.pi / 2) if self.points.ndim == 2 else tuple(self.points[[0, -1]])

    def parameters(self, positions):
        """Where the local coordinate takes those of `positions` that lie inside."""
        positions = np.array([c for c in positions if self.ends[0] < c < self.ends[1]])
        lower, i = np.zeros(len(positions)), np.arange(self.degree + 1)
        weights = comb(self.degree, i) * self.weights
        for level in range(1, 54 if len(positions) else 0):
            middle = lower + 0.5**level
            terms = weights * middle[:, None] ** i * (1 - middle[:, None]) ** i[::-1]
            x = terms @ self.points
            local = np.arctan2(x[:, 1], x[:, 0]) if x.ndim == 2 else x / terms.sum(axis=1)
            lower = np.where(local <= positions, middle, lower)
        return lower.round(15)


class Net(NamedTuple):
    """A Bézier patch: its lines, and Cartesian control points in the frame with their weights."""

    lines: list
    points: np.ndarray
    weights: np.ndarray

    @staticmethod
    def of(lines):
        circular = lines[1].points.ndim == 2
        axes = [np.ones(3) if line.points.ndim == 2 else line.points for line in lines]
        points = np.stack(np.meshgrid(*axes, indexing="ij"), axis=-1)
        if circular:
            points[..., :2] = points[..., :1] * ARC.reshape(3, *[1] * (len(lines) - 2), 2)
        return Net(lines, points, reduce(np.multiply.outer, [line.weights for line in lines]))
