"""Integrals to a tolerance, on boxes or simplices, with a bound on the quadrature error.

An integrand that is made of `operands` brings that bound with it, and says how many points would
meet the tolerance. Where there is none, as beside a zero of det J, or where it takes too many
points, two rules are compared, and the pieces are reported as `estimated`.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from operator import attrgetter

import numpy as np

from igaframe.arrays import Array
from igaframe.geometry import Domain
from igaframe.integration.batch import Batch
from igaframe.integration.operands import Integral
from igaframe.integration.planning import Accuracy, Counts, Job, Part, Pieces, first_jobs, next_jobs
from igaframe.integration.sampling import gauss
from igaframe.integration.walk import walk
from igaframe.splines import Boxes, Region

# What a tolerance may cost beyond a few passes over the region: with a bound, and without one.
SPARE_POINTS = 30_000_000, 6_000_000
MOST_ROUNDS = 40
LEAST_ESTIMATED = 5  # points of the poorer rule where a bound was hoped for

#: For pieces and those counts, what `as_array` makes of an integrand's results.
Evaluate = Callable[[Pieces, Counts], Array]
Integrand = Callable[[Batch], Array]


@dataclass(frozen=True)
class Integrals:
    """`m` integrals: the owners' shares `cells` (m, owners), and the `errors` of those.

    Of those errors, the part `rough` is due to data that are not analytic. The part `estimate` is
    no bound, and belongs to the pieces in `estimated`.
    """

    cells: Array
    errors: Array
    rough: Array
    estimate: Array
    estimated: list[Pieces]

    @property
    def total(self) -> Array:
        return self.cells.sum(axis=1)

    @property
    def quadrature_error(self) -> Array:
        return self.errors.sum(axis=1)

    @property
    def widened(self) -> Array:
        """(3, m, owners): sizes from above; the same without rough data; and without estimates."""
        high = np.abs(self.cells) + self.errors
        return np.maximum([high, high - self.rough, high - self.estimate], 0.0)


def as_array(integrals: Sequence[Integral], count: int, directions: int) -> Array:
    """The arrays of a `Part` for `count` pieces, one below the other."""
    m = len(integrals)
    rows = np.zeros((3 * m + 2 * directions, count))
    for i, (value, truncation, improved, rough) in enumerate(vars(x).values() for x in integrals):
        rows[i], rows[2 * m + i] = value, rough
        if np.ndim(truncation):
            rows[m + i] = truncation.sum(axis=0)
            both = np.array([truncation, improved])
            both = both if both.shape[1] == directions else both.sum(axis=1, keepdims=True)
            rows[3 * m :] += both.reshape(2 * directions, -1)
    return rows


def integrate_checked(
    domain: Domain, region: Region, integrand: Integrand, shape: tuple[int, int], accuracy: Accuracy
) -> Integrals:
    """Sum `integrand(batch)`, (m, boxes), by owner into `shape`. The error is only estimated."""

    def evaluate(boxes: Boxes, points: Counts) -> Array:
        parts = walk(domain, [boxes], [*map(gauss, points)], integrand)
        return np.concatenate([values for _, values in parts], axis=-1)

    return to_tolerance(region, evaluate, shape, accuracy, bounded=False)


def to_tolerance(
    region: Sequence[Pieces],
    evaluate: Evaluate,
    shape: tuple[int, int],
    accuracy: Accuracy,
    halve: bool = True,
    owners: Callable[[Pieces], Array] = attrgetter("owner"),
    bounded: bool = True,
) -> Integrals:
    """The integrals must share one unit. Work is limited; what stays unsettled is in the errors.

    Where `evaluate` gives the m values alone, their error is estimated. If it always does, say that
    it is not `bounded`, which saves work.
    """

    def run(job: Job) -> Part:
        return _part(job, evaluate, shape[0])

    jobs = [job for own in filter(len, region) for job in first_jobs(own, run, accuracy, bounded)]
    spare = np.add(SPARE_POINTS, 4 * _costs(jobs).sum())
    kept: list[Part] = []
    for _ in range(MOST_ROUNDS):
        parts = kept + [run(job) for job in jobs if len(job.pieces)]
        jobs, kept = next_jobs(parts, accuracy, halve, pursue=True)
        if _costs(jobs)[0] > spare[0]:
            jobs, kept = next_jobs(parts, accuracy, halve, pursue=False)
        spare -= _costs(jobs)
        if not jobs or spare[1] < 0:
            break
    sums = np.zeros((4, *shape))
    for part in parts:
        errors, owner = part.errors, owners(part.pieces) * (shape[1] > 1)
        estimate = errors[:, :0] if part.bounded.all() else np.where(part.bounded, 0.0, errors)
        for totals, field in zip(sums, (part.values, errors, part.rough, estimate)):
            for total, values in zip(totals, field):
                if values.any():
                    total += np.bincount(owner, values, shape[1])
    estimated = [part.pieces[~part.bounded] for part in parts if not part.bounded.all()]
    return Integrals(sums[0], sums[1], sums[2], sums[3], estimated)


def _costs(jobs: list[Job]) -> Array:
    """The points of those with a bound, and of the others."""
    return np.array(
        [sum(job.cost for job in jobs if job.bounded == kind) for kind in (True, False)]
    )


def _part(job: Job, evaluate: Evaluate, m: int) -> Part:
    pieces, points, wanted = job
    rows = evaluate(pieces, points)
    has_bound = len(rows) > m
    if not has_bound:
        rows = np.vstack([rows, np.full((2 * m + 2 * len(points), len(pieces)), np.inf)])
    values, truncation, rough, *by_direction = np.split(
        rows, [m, 2 * m, 3 * m, 3 * m + len(points)]
    )
    with np.errstate(all="ignore"):
        bounded = np.isfinite(truncation + rough).all(axis=0) & wanted
        if not bounded.all():
            rest = pieces[~bounded]
            poorer = tuple(max(n, LEAST_ESTIMATED * has_bound) for n in points)
            poor = values[:, ~bounded] if poorer == points else evaluate(rest, poorer)[:m]
            values[:, ~bounded] = rich = evaluate(rest, tuple(n + 1 for n in poorer))[:m]
            truncation[:, ~bounded] = np.abs(rich - poor)
            rough[~np.isfinite(rough)] = 0.0
    return Part(
        pieces, points, values, truncation, rough, by_direction[0], by_direction[1], bounded
    )
