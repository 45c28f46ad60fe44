"""Integrals to a tolerance, on boxes or simplices, with a bound on the quadrature error.

An integrand that is made of `operands` brings that bound with it, and says how many points would
meet the tolerance. Where there is none, as beside a zero of det J, or where it takes too many
points, two rules are compared, and the pieces are reported as `estimated`.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np

from igaframe.arrays import Array
from igaframe.geometry import Domain
from igaframe.integration.batch import Batch
from igaframe.integration.operands import Integral
from igaframe.integration.sampling import gauss
from igaframe.integration.walk import walk
from igaframe.splines import Boxes, Mesh, Region

# What a tolerance may cost beyond a few passes over the region: with a bound, and without one.
SPARE_POINTS = 30_000_000, 6_000_000
WORTHWHILE = 3  # further points for a bound, among pieces that have an estimate nearby anyway
MOST_ROUNDS = 40
MOST_POINTS = {1: 48, 2: 40, 3: 24}  # per parameter; beyond that a piece is halved
MORE_POINTS = np.array([0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48])  # few rules, so few batches
SMALL_BATCH = 15_000  # points that cost about as much as setting up a batch
LEAST_ESTIMATED = 5  # points of the poorer rule where a bound was hoped for
PILOT = 1000  # pieces that tell how many points a far larger group needs

Pieces = Any  # `Boxes` or `Simplices`
Counts = tuple[int, ...]  # of Gauss points, by direction; simplices have one for all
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


@dataclass(frozen=True)
class Accuracy:
    """The error may be `rtol` of the sum of the integrals, plus `atol`.

    Rules have at least `points` Gauss points per direction. On boxes far smaller than the cells of
    all `coarse` meshes, an estimate tries `few` points first.
    """

    points: int
    rtol: float
    atol: float = 0.0
    few: int | None = None
    coarse: tuple[Mesh, ...] = ()


class _Job(NamedTuple):
    pieces: Pieces
    points: Counts
    bounded: bool = True  # whether to use the integrand's bound

    @property
    def cost(self) -> int:
        return len(self.pieces) * int(np.prod(np.power(self.points, self.pieces.powers)))


@dataclass(frozen=True)
class _Part:
    """Integrals (m, n) on some pieces. `reducible` is their truncation error, or its estimate.

    Where it is `bounded` (n,), its sum over the integrals is that of `by_direction` (k, n), which
    one more point in each direction lowers to `improved`.
    """

    pieces: Pieces
    points: Counts
    values: Array
    reducible: Array
    rough: Array
    by_direction: Array
    improved: Array
    bounded: Array

    def __getitem__(self, chosen: Array) -> "_Part":
        pieces, points, *arrays = vars(self).values()
        return _Part(pieces[chosen], points, *(a[..., chosen] for a in arrays))

    @property
    def errors(self) -> Array:
        """Beside a singularity the error of an n-point rule falls like 1 / n^2 only, which makes
        it n / 2 times its difference from the next rule."""
        return np.where(self.bounded, 1, max(self.points)) * self.reducible + self.rough


def as_array(integrals: Sequence[Integral], count: int, directions: int) -> Array:
    """The arrays of a `_Part` for `count` pieces, one below the other."""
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

    return to_tolerance(region, evaluate, shape, accuracy)


def to_tolerance(
    region: Sequence[Pieces],
    evaluate: Evaluate,
    shape: tuple[int, int],
    accuracy: Accuracy,
    halve: bool = True,
    owners: Callable[[Pieces], Array] = attrgetter("owner"),
) -> Integrals:
    """The integrals must share one unit. Work is limited; what stays unsettled is in the errors.

    Where `evaluate` gives the m values alone, their error is estimated.
    """

    def run(job: _Job) -> _Part:
        return _part(job, evaluate, shape[0])

    jobs = [job for pieces in filter(len, region) for job in _first_jobs(pieces, run, accuracy)]
    spare = np.add(SPARE_POINTS, 4 * _costs(jobs).sum())
    kept: list[_Part] = []
    for _ in range(MOST_ROUNDS):
        parts = kept + [run(job) for job in jobs if len(job.pieces)]
        jobs, kept = _next_jobs(parts, accuracy, halve, pursue=True)
        if _costs(jobs)[0] > spare[0]:
            jobs, kept = _next_jobs(parts, accuracy, halve, pursue=False)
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


def _costs(jobs: list[_Job]) -> Array:
    """The points of those with a bound, and of the others."""
    return np.array(
        [sum(job.cost for job in jobs if job.bounded == kind) for kind in (True, False)]
    )


def _first_jobs(pieces: Pieces, run: Callable[[_Job], _Part], accuracy: Accuracy) -> list[_Job]:
    """The pieces in groups, each with the number of points that it starts with."""
    # To an integrand's bound, one point means a direction without width.
    points = (max(accuracy.points, 2),) * len(pieces.powers)
    if accuracy.few is not None and len(pieces) >= 500:
        hosts = [m.widths[:, m.locate(pieces.patch, pieces.centre)] for m in accuracy.coarse]
        small = (pieces.width < 0.3 * np.min(hosts, axis=0)).all(axis=0)
        return [_Job(pieces[small], (accuracy.few,) * len(points)), _Job(pieces[~small], points)]
    if len(pieces) < 8 * PILOT:
        return [_Job(pieces, points)]
    # A second pass over most of the pieces would cost more than a richer first one.
    found = run(_Job(pieces[np.random.default_rng(0).choice(len(pieces), PILOT)], points))
    allowed = _allowed([found], replace(accuracy, atol=accuracy.atol * PILOT / len(pieces)))
    if not found.bounded.all() or found.reducible.sum() <= allowed:
        return [_Job(pieces, points)]
    steps = np.quantile(_further_points(found, allowed / PILOT), 0.7, axis=1, method="lower")
    return [_Job(pieces, tuple((accuracy.points + steps.clip(0, 4)).tolist()))]


def _part(job: _Job, evaluate: Evaluate, m: int) -> _Part:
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
    return _Part(
        pieces, points, values, truncation, rough, by_direction[0], by_direction[1], bounded
    )


def _allowed(parts: list[_Part], accuracy: Accuracy) -> float:
    size = np.abs(sum(part.values.sum(axis=1) for part in parts)).sum()
    return accuracy.rtol * size + accuracy.atol + sum(part.rough.sum() for part in parts) / 50


def _further_points(part: _Part, target: float) -> Array:
    """(k, n): how many more each direction needs for the error of a piece to meet the `target`."""
    with np.errstate(all="ignore"):
        excess = np.log(len(part.points) * part.by_direction / target)
        needed = excess / np.log(np.fmax(part.by_direction / part.improved, 1.5))
    return MORE_POINTS[np.searchsorted(MORE_POINTS[:-1], needed)]


def _next_jobs(
    parts: list[_Part], accuracy: Accuracy, halve: bool, pursue: bool
) -> tuple[list[_Job], list[_Part]]:
    """The pieces to integrate again, and the rest. Unless told to `pursue` bounds, it estimates."""
    errors = np.sort(np.concatenate([[], *(part.reducible.sum(axis=0) for part in parts)]))
    allowed = _allowed(parts, accuracy)
    if not errors.sum() > allowed:  # also for NaN, which no more work mends
        return [], parts
    settled = np.searchsorted(np.cumsum(errors), allowed / 2)
    # The odd factor keeps pieces that differ only by rounding on the same side of the limit.
    limit, target = 0.97 * errors[settled], allowed / (2 * (len(errors) - settled))
    estimated = {part.pieces.patch for part in parts if not part.bounded.all()}
    again: dict[tuple[Counts, bool], list[Pieces]] = {}
    kept = []
    for part in parts:
        poor = part.reducible.sum(axis=0) > limit
        worthwhile = -1 if not pursue else WORTHWHILE if part.pieces.patch in estimated else np.inf
        redone = np.zeros(len(poor), bool)
        for chosen, job in _remedies(
            part, np.flatnonzero(poor), target, accuracy, worthwhile, halve
        ):
            redone[chosen] = True
            again.setdefault((job.points, job.bounded), []).append(job.pieces)
        kept.append(part[~redone] if redone.any() else part)
    jobs = [_Job(g, *key) for key in sorted(again) for g in type(again[key][0]).grouped(again[key])]
    return jobs, kept


def _remedies(
    part: _Part, poor: Array, target: float, accuracy: Accuracy, worthwhile: float, halve: bool
) -> Iterator[tuple[Array, _Job]]:
    """Those of the `poor` pieces that can be improved, in groups, each with its new job.

    A bound is kept if it takes no more than the `worthwhile` number of further points.
    """
    if not len(poor):
        return
    part, powers, now = part[poor], part.pieces.powers, np.array(part.points)[:, None]
    steps, divisible = (
        _further_points(part, target) * (powers > 0)[:, None],
        part.pieces.divisible & halve,
    )
    most = max(MOST_POINTS[max(powers.sum(), 1)], accuracy.points + 4)
    halved = (now + steps > most) & divisible
    points = np.where(halved, max(most // 2, accuracy.points), np.minimum(now + steps, most))
    bounded = (
        part.bounded & (steps.max(axis=0) <= worthwhile) & (halved | (points > now)).any(axis=0)
    )
    base = tuple(max(n, accuracy.points) for n in part.points)
    unsettled = ~part.bounded & (base == part.points)
    for chosen, cut in ((unsettled & divisible, True), (~bounded & ~unsettled, False)):
        if chosen.any():
            yield poor[chosen], _Job(part.pieces[chosen].halved(cut), base, False)
    for directions in np.unique(halved[:, bounded], axis=1).T:
        alike = np.flatnonzero(bounded & (directions == halved.T).all(axis=1))
        for members, counts in _shared_rules(points[:, alike], powers):
            own = alike[members]
            yield poor[own], _Job(part.pieces[own].halved(directions), counts)


def _shared_rules(points: Array, powers: Array) -> list[tuple[Array, Counts]]:
    """Groups of pieces that share a rule rich enough for each, where that saves work."""
    rules, kind, sizes = np.unique(points.T, axis=0, return_inverse=True, return_counts=True)

    def cost(rule: Array) -> Array:
        return (rule**powers).prod(axis=-1)

    shared, counts, group = rules[:0], sizes[:0], np.empty(len(rules), int)
    for i in np.argsort(-cost(rules)):
        joint = np.maximum(shared, rules[i])
        waste = (
            cost(joint) * (counts + sizes[i]) - cost(shared) * counts - cost(rules[i]) * sizes[i]
        )
        if len(waste) and waste.min() < SMALL_BATCH:
            group[i] = best = waste.argmin()
            shared[best], counts[best] = joint[best], counts[best] + sizes[i]
        else:
            group[i], shared, counts = (
                len(shared),
                np.vstack([shared, rules[i]]),
                np.r_[counts, sizes[i]],
            )
    return [(group[kind.ravel()] == g, tuple(rule.tolist())) for g, rule in enumerate(shared)]
