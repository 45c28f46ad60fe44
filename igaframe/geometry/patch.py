"""A tensor-product B-spline or NURBS map of the unit square or cube."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from math import prod
from typing import Any, ClassVar, NamedTuple

import numpy as np

from igaframe.arrays import Array
from igaframe.errors import InputError, whole_number
from igaframe.geometry import knots as knot_vectors
from igaframe.geometry import pieces
from igaframe.geometry.charts import Charts, determinant_entries, net_entries
from igaframe.geometry.frozen import Frozen, read_only
from igaframe.geometry.pieces import MapEnclosure

DIRECTIONS = "uvw"
MAX_MAGNITUDE = 1e50  # cubes and their squares stay finite
MAX_WEIGHT_RATIO = 1e12
MAX_WORK = 10**10  # about the multiplications that form det J on all spans
MAX_SOLID_DEGREE = 10
SHORTEST_SPAN = 1e-12


@dataclass(frozen=True, init=False, eq=False, repr=False)
class Patch(Frozen):
    """A planar or solid spline patch.

    Give one full knot vector per direction, Cartesian `points` of shape (n_u, n_v[, n_w], d) and,
    for NURBS, positive `weights` of shape (n_u, n_v[, n_w]). The degrees follow from the counts.
    The patch keeps its knots clamped and rescaled to [0, 1]; `intervals` (d, 2) is the parameter
    box as given. A surface with constant z becomes planar, and `elevation` remembers that z.
    """

    MAX_DEGREE: ClassVar[int] = knot_vectors.MAX_DEGREE
    MAX_POINTS: ClassVar[int] = 2_000_000

    knots: tuple[Array, ...]
    points: Array
    weights: Array | None
    degrees: tuple[int, ...]
    intervals: Array
    elevation: float

    def __init__(self, knots: Any, points: Any, weights: Any = None) -> None:
        vectors = _knot_vectors(knots)
        net, elevation = _control_net(points, len(vectors))
        weights = _weights(weights, net.shape[:-1])
        lines = tuple(map(_line, (t.tobytes() for t in vectors), net.shape, DIRECTIONS))
        for k, (t, line) in enumerate(zip(vectors, lines)):
            if line.closed is not None:
                net, weights = _on_finer_knots(net, weights, k, t, line.closed)
        degrees, intervals, _, unit, breaks = zip(*lines)
        self._set(knots=unit, points=net, weights=weights, degrees=degrees, breaks=breaks)
        self._set(intervals=np.array(intervals), elevation=elevation)
        _check_cost(self)

    def __repr__(self) -> str:
        kind = "B-spline" if self.weights is None else "NURBS"
        return f"<Patch: {kind}, degrees {self.degrees}, {self.points.shape[:-1]} points>"

    @property
    def dim(self) -> int:
        """The number of parameters, which is also the number of coordinates."""
        return len(self.knots)

    @cached_property
    def breaks(self) -> tuple[Array, ...]:
        """The distinct knots of each direction."""
        return read_only(tuple(np.unique(t) for t in self.knots))

    @cached_property
    def charts(self) -> Charts:
        """The map alone, as `pieces` takes it."""
        return Charts.of([(self.knots, self.points, self.weights)])

    def evaluate(self, params: Array) -> tuple[Array, Array]:
        """Points (d, n) and Jacobians [i, k] = dx_i/dxi_k (d, d, n) at `params` (d, n) in [0, 1].

        At an interior knot the derivative is the one from above.
        """
        return self.charts.evaluate(np.asarray(params, dtype=float))

    def enclose(self, lower: Array, upper: Array) -> MapEnclosure:
        """Ranges of x, J and det J over parameter boxes (d, n) that each lie in one knot span.

        They are proved by Bernstein coefficients, up to rounding. A box may have zero width; on
        an interior knot it then belongs to the span above.
        """
        return pieces.enclose(self.charts, np.asarray(lower, float), np.asarray(upper, float))

    def bounding_boxes(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """The ranges of x alone, as in `enclose`. A constant coordinate comes out exactly so."""
        return pieces.bounding_boxes(
            self.charts, np.asarray(lower, float), np.asarray(upper, float)
        )

    def insert_knots(self, direction: int, knots: Any) -> "Patch":
        """The same map with more `knots`, strictly between 0 and 1, in one direction."""
        k = whole_number("direction", direction, 0, self.dim - 1)
        new = _numbers(knots, "knots to insert").ravel()
        outside = new[(new <= 0) | (new >= 1)]
        if outside.size:
            raise InputError(
                f"A knot to insert must lie strictly between 0 and 1, but {outside[0]:g} was given."
            )
        finer = np.sort(np.concatenate([self.knots[k], new]))
        finer = _on_unit_interval(finer, self.degrees[k], DIRECTIONS[k])
        _check_point_count(self.points[..., 0].size // self.points.shape[k] * len(new))
        points, weights = _on_finer_knots(self.points, self.weights, k, self.knots[k], finer)
        patch = with_knots(self, [*self.knots[:k], finer, *self.knots[k + 1 :]])
        patch._set(points=points, weights=weights)
        _check_point_count(points[..., 0].size)
        _check_cost(patch)
        return patch


def with_knots(patch: Patch, knots: Sequence[Array]) -> Patch:
    """A copy of `patch` on other knots in [0, 1], which the caller vouches for."""
    result = copy.copy(patch)
    for derived in ("breaks", "charts"):
        vars(result).pop(derived, None)
    result._set(knots=tuple(knots))
    return result


def with_intervals(patch: Patch, intervals: Array, elevation: float) -> Patch:
    """`patch`, just built on knots in [0, 1], with the parameter box (d, 2) that it stands for.

    Scaling the knots to that box and back would change their last digits.
    """
    patch._set(intervals=np.array(intervals, float).reshape(patch.dim, 2), elevation=elevation)
    return patch


def _numbers(given: Any, what: str) -> Array:
    """A fresh array of finite floats."""
    try:
        array = np.asarray(given)
        if array.dtype.kind not in "iufO":
            raise TypeError
        array = np.array(array, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"The {what} must be a regular array of real numbers, but {given!r:.80} was given."
        ) from None
    if not np.abs(array).max(initial=0) <= MAX_MAGNITUDE:
        bad = np.argwhere(~(np.abs(np.atleast_1d(array)) <= MAX_MAGNITUDE))
        raise InputError(
            f"The {what} hold {np.atleast_1d(array)[tuple(bad[0])]} at index {bad[0].tolist()}. "
            f"Every number must be finite (no NaN) and at most {MAX_MAGNITUDE:g} in size."
        )
    return array


def _knot_vectors(knots: Any) -> list[Array]:
    given = list(knots) if np.iterable(knots) else []
    vectors = [_numbers(t, f"knots of direction {name}") for t, name in zip(given, DIRECTIONS)]
    if len(given) not in (2, 3) or any(t.ndim != 1 for t in vectors):
        raise InputError(
            "A patch needs two knot vectors (planar) or three (solid), each a list of numbers; "
            f"a curve has no interior to solve on. {knots!r:.80} was given."
        )
    return vectors


class _Line(NamedTuple):
    """One direction of a patch. `closed` are its knots once clamped, if they were not."""

    degree: int
    interval: tuple[float, float]
    closed: Array | None
    knots: Array
    breaks: Array


@lru_cache(maxsize=64)
def _line(raw: bytes, count: int, name: str) -> _Line:
    """The knots with these bytes, checked. Many patches share a few knot vectors."""
    t = np.frombuffer(raw)
    p = knot_vectors.checked_degree(t, count, name)
    closed = knot_vectors.clamped(t, p)
    unit = _on_unit_interval(closed, p, name)
    return _Line(
        p, (t[p], t[-p - 1]), None if (closed == t).all() else closed, unit, np.unique(unit)
    )


def _control_net(points: Any, dim: int) -> tuple[Array, float]:
    """The net with `dim` coordinates, and the constant z that was dropped from it."""
    net = _numbers(points, "control points")
    if net.ndim != dim + 1 or net.shape[-1] not in (dim, 3) or net.size == 0:
        wanted = "(n_u, n_v, 2)" if dim == 2 else "(n_u, n_v, n_w, 3)"
        raise InputError(
            f"With {dim} knot vectors the control points must have shape {wanted}, "
            f"but they have shape {net.shape}."
        )
    _check_point_count(net[..., 0].size)
    extent = np.ptp(net.reshape(-1, net.shape[-1]), axis=0)
    if extent.max() < 1 / MAX_MAGNITUDE:
        raise InputError("All control points of the patch coincide, so it has no interior.")
    if net.shape[-1] == dim:
        return net, 0.0
    z = net[..., 2]
    if extent[2] > 1e-7 * extent[:2].max() + 4 * np.spacing(np.abs(z).max()):
        raise InputError(
            f"The patch is a curved or tilted surface in space: z runs from {z.min():.9g} to "
            f"{z.max():.9g}. Give a planar patch with constant z, or a solid."
        )
    return net[..., :2].copy(), float(z.mean())


def _weights(given: Any, shape: tuple[int, ...]) -> Array | None:
    if given is None:
        return None
    weights = _numbers(given, "weights")
    if weights.shape != shape:
        raise InputError(
            f"The weights have shape {weights.shape}, but the control points need {shape}."
        )
    least, most = weights.min(), weights.max()
    if least <= 0 or least < max(most / MAX_WEIGHT_RATIO, 1 / MAX_MAGNITUDE):
        raise InputError(
            f"The weight at index {np.argwhere(weights == least)[0].tolist()} is {least:g}. "
            f"Every weight must be positive, and within a factor {MAX_WEIGHT_RATIO:g} of the rest."
        )
    return None if least == most else weights


def _on_unit_interval(knots: Array, degree: int, name: str) -> Array:
    """Rescale clamped knots, and merge those that differ by rounding alone."""
    scaled = (knots - knots[0]) / (knots[-1] - knots[0])
    starts = np.diff(scaled, prepend=-1) > SHORTEST_SPAN
    distinct = scaled[starts]
    distinct[-1] = 1.0
    merged = distinct[np.cumsum(starts) - 1]
    knot_vectors.check_multiplicities(merged, degree, name)
    return merged


def _on_finer_knots(
    points: Array, weights: Array | None, axis: int, knots: Array, finer: Array
) -> tuple[Array, Array | None]:
    matrix = knot_vectors.insertion_matrix(knots, len(knots) - points.shape[axis] - 1, finer)

    def refine(net: Array) -> Array:
        net = net.swapaxes(0, axis)
        refined = (matrix @ net.reshape(len(net), -1)).reshape(-1, *net.shape[1:])
        return np.ascontiguousarray(refined.swapaxes(0, axis))

    anchor = points[(0,) * (points.ndim - 1)]
    if weights is None:
        return anchor + refine(points - anchor), None
    refined = refine(weights)
    return anchor + refine((points - anchor) * weights[..., None]) / refined[..., None], refined


def _check_point_count(count: int) -> None:
    if count > Patch.MAX_POINTS:
        raise InputError(
            f"The patch has {count:,} control points; the limit is {Patch.MAX_POINTS:,}."
        )


def _check_cost(patch: Patch) -> None:
    """Refuse a patch whose Jacobian could not be examined in reasonable time."""
    if patch.dim == 3 and max(patch.degrees) > MAX_SOLID_DEGREE:
        raise InputError(
            f"The solid has degrees {patch.degrees}; the limit for solids is {MAX_SOLID_DEGREE}."
        )
    spans = prod(len(b) - 1 for b in patch.breaks)
    each = determinant_entries(patch.degrees, patch.weights is not None)
    most = MAX_WORK // (each * net_entries(patch.degrees))
    if spans > most:
        raise InputError(
            f"The patch has {spans:,} knot spans; the limit for degrees {patch.degrees} is "
            f"{most:,}. Give the geometry before refinement."
        )
