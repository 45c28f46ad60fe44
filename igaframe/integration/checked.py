"""Integrals that are checked against a richer rule, and subdivided where the two disagree."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from igaframe.arrays import Array
from igaframe.geometry import Domain
from igaframe.integration.batch import Batch
from igaframe.integration.sampling import gauss
from igaframe.integration.walk import walk
from igaframe.splines import Boxes, Mesh, Region

SPARE_POINTS = 6_000_000  # what subdivision may cost beyond a few passes over the region
MOST_ROUNDS = 40
ON_DATA_CELL = 6  # with the next rule, more points than a resolved datum has zeros in its cell


@dataclass(frozen=True)
class Integrals:
    """`m` integrals: `cells` (m, owners) holds the owners' shares, `doubt` (m,) their error."""

    cells: Array
    quadrature_error: Array

    @property
    def total(self) -> Array:
        return self.cells.sum(axis=1)


@dataclass(frozen=True)
class Accuracy:
    """Two rules agree if they differ by `rtol` of the sum of the integrals, plus `atol`.

    The rules have `points` and `points + 1` Gauss points per direction. On boxes far smaller than
    the cells of all `coarse` meshes and of the `data`, the integrand is nearly a polynomial, and
    `few` points are tried first.
    """

    points: int
    rtol: float
    atol: float = 0.0
    few: int | None = None
    coarse: tuple[Mesh, ...] = ()
    data: Any = None


@dataclass(frozen=True)
class _Piece:
    boxes: Boxes
    points: int
    values: Array
    disagreement: Array


def integrate_checked(
    domain: Domain,
    region: Region,
    integrand: Callable[[Batch], Array],
    shape: tuple[int, int],
    accuracy: Accuracy,
) -> Integrals:
    """Sum `integrand(batch)`, of shape (m, boxes), by owner into `shape` = (m, owners).

    The integrals must share one unit. They are smooth inside each box, except perhaps for
    integrable singularities on its boundary. Work is bounded: what stays unsettled is in `doubt`.
    """
    jobs = [job for boxes in region for job in _first_jobs(boxes, accuracy)]
    spare = SPARE_POINTS + 4 * sum(len(boxes) * points**domain.dim for boxes, points in jobs)
    pieces: list[_Piece] = []
    for _ in range(MOST_ROUNDS):
        pieces += [_compare_rules(domain, *job, integrand) for job in jobs if len(job[0])]
        limit = _largest_acceptable(pieces, accuracy)
        jobs, kept = _next_jobs(pieces, limit, accuracy.points)
        spare -= sum(len(boxes) * points**domain.dim for boxes, points in jobs)
        if not jobs or spare < 0:
            break
        pieces, last = kept, pieces
    else:
        pieces = last
    cells, doubt = np.zeros(shape), np.zeros(shape[0])
    for piece in pieces:
        for total, values in zip(cells, piece.values):
            total += np.bincount(piece.boxes.owner, values, shape[1])
        # Beside a singularity the error of an n-point rule falls like 1 / n^2 only, which makes
        # it n / 2 times its difference from the next rule.
        doubt += piece.points * piece.disagreement.sum(axis=1)
    return Integrals(cells, doubt)


def _first_jobs(boxes: Boxes, accuracy: Accuracy) -> list[tuple[Boxes, int]]:
    """The boxes in groups, each with the number of points that it starts with."""
    meshes = list(accuracy.coarse)
    points = np.full(len(boxes), accuracy.points)
    if accuracy.data:
        meshes.append(accuracy.data.volume if boxes.face is None else accuracy.data.boundary)
    centre, width = boxes.centre, boxes.width
    shares = [(width / m.widths.take(m.locate(boxes.patch, centre), axis=1)).max(0) for m in meshes]
    if accuracy.few is not None and len(boxes) >= 500:
        points[np.max(shares, axis=0) < 0.3] = accuracy.few
    if accuracy.data:
        points[shares[-1] > 0.6] = max(accuracy.points, ON_DATA_CELL)
    counts = np.flatnonzero(np.bincount(points))
    return [(boxes if len(counts) == 1 else boxes[points == n], int(n)) for n in counts]


def _compare_rules(
    domain: Domain, boxes: Boxes, points: int, integrand: Callable[[Batch], Array]
) -> _Piece:
    def by_both_rules(batch: Batch) -> Array:
        return np.stack([integrand(batch.with_rule(gauss(points))), integrand(batch)])

    parts = walk(domain, [boxes], points + 1, by_both_rules)
    poor, rich = np.concatenate([values for _, values in parts], axis=-1)
    with np.errstate(invalid="ignore"):
        return _Piece(boxes, points, rich, np.abs(rich - poor))


def _largest_acceptable(pieces: list[_Piece], accuracy: Accuracy) -> float:
    """The disagreement above which a box needs more work."""
    if not pieces:
        return np.inf
    size = np.abs(sum(piece.values.sum(axis=1) for piece in pieces)).sum()
    allowed = accuracy.rtol * size + accuracy.atol
    disagreements = np.concatenate([piece.disagreement.sum(axis=0) for piece in pieces])
    if not disagreements.sum() > allowed:  # also for NaN, which no subdivision mends
        return np.inf
    ordered = np.sort(disagreements)
    # The odd factor keeps boxes that differ only by rounding on the same side of the limit.
    return 0.97 * float(ordered[np.searchsorted(np.cumsum(ordered), allowed / 2)])


def _next_jobs(
    pieces: list[_Piece], limit: float, points: int
) -> tuple[list[tuple[Boxes, int]], list[_Piece]]:
    """The boxes to integrate again, with more points or else halved, and the rest."""
    again, kept = [], []
    for piece in pieces:
        boxes = piece.boxes
        poor = piece.disagreement.sum(axis=0) > limit
        if poor.any():
            poor &= boxes.width.max(axis=0) > 2.0**-46
        if poor.any():
            again.append(boxes[poor] if piece.points < points else boxes[poor].halved())
            values, disagreement = piece.values[:, ~poor], piece.disagreement[:, ~poor]
            piece = _Piece(boxes[~poor], piece.points, values, disagreement)
        kept.append(piece)
    return [(boxes, points) for boxes in Boxes.grouped(again)], kept
