"""Which pieces to integrate with which rule, to meet a tolerance with little work.

No bound rests on these choices: each integral brings its own error, whatever the rule.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from igaframe.arrays import Array
from igaframe.splines import Mesh

WORTHWHILE = 3  # further points for a bound, among pieces that have an estimate nearby anyway
MOST_POINTS = {1: 48, 2: 40, 3: 24}  # per parameter; beyond that a piece is halved
MORE_POINTS = np.array([0, 1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48])  # few rules, so few batches
SMALL_BATCH = 15_000  # points that cost about as much as setting up a batch
HEAD_START = 8, 4, 2  # further points for the first rule on few pieces
PILOT = 1000  # pieces that tell how many points a far larger group needs

Pieces = Any  # `Boxes` or `Simplices`
Counts = tuple[int, ...]  # of Gauss points, by direction; simplices have one for all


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


class Job(NamedTuple):
    pieces: Pieces
    points: Counts
    bounded: bool = True  # whether to use the integrand's bound

    @property
    def cost(self) -> int:
        return len(self.pieces) * int(np.prod(np.power(self.points, self.pieces.powers)))


@dataclass(frozen=True)
class Part:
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

    def __getitem__(self, chosen: Array) -> "Part":
        pieces, points, *arrays = vars(self).values()
        return Part(pieces[chosen], points, *(a[..., chosen] for a in arrays))

    @property
    def errors(self) -> Array:
        """Beside a singularity the error of an n-point rule falls like 1 / n^2 only, which makes
        it n / 2 times its difference from the next rule."""
        return np.where(self.bounded, 1, max(self.points)) * self.reducible + self.rough


def first_jobs(
    pieces: Pieces, run: Callable[[Job], Part], accuracy: Accuracy, bounded: bool
) -> list[Job]:
    """The pieces in groups, each with the number of points that it starts with."""
    # To an integrand's bound, one point means a direction without width.
    points = (max(accuracy.points, 2),) * len(pieces.powers)
    if accuracy.few is not None and len(pieces) >= 500:
        hosts = [m.widths[:, m.locate(pieces.patches, pieces.centre)] for m in accuracy.coarse]
        small = (pieces.width < 0.3 * np.min(hosts, axis=0)).all(axis=0)
        return [Job(pieces[small], (accuracy.few,) * len(points)), Job(pieces[~small], points)]
    if accuracy.atol == np.inf or not bounded:  # any rule will do, or none can be foreseen
        return [Job(pieces, points)]
    if len(pieces) < 8 * PILOT:
        # On few pieces, which tend to be large, a richer rule costs less than a second batch.
        richer = (Job(pieces, tuple(n + more for n in points)) for more in HEAD_START)
        cheap = (job for job in richer if job.cost <= SMALL_BATCH / 2)
        return [next(cheap, Job(pieces, points))]
    # A second pass over most of the pieces would cost more than a richer first one.
    found = run(Job(pieces[np.random.default_rng(0).choice(len(pieces), PILOT)], points))
    allowed = _allowed([found], replace(accuracy, atol=accuracy.atol * PILOT / len(pieces)))
    if not found.bounded.all() or found.reducible.sum() <= allowed:
        return [Job(pieces, points)]
    steps = np.quantile(_further_points(found, allowed / PILOT), 0.7, axis=1, method="lower")
    return [Job(pieces, tuple((accuracy.points + steps.clip(0, 4)).tolist()))]


def _allowed(parts: list[Part], accuracy: Accuracy) -> float:
    size = np.abs(sum(part.values.sum(axis=1) for part in parts)).sum()
    return accuracy.rtol * size + accuracy.atol + sum(part.rough.sum() for part in parts) / 50


def _further_points(part: Part, target: float) -> Array:
    """(k, n): how many more each direction needs for the error of a piece to meet the `target`."""
    with np.errstate(all="ignore"):
        excess = np.log(len(part.points) * part.by_direction / target)
        needed = excess / np.log(np.fmax(part.by_direction / part.improved, 1.5))
    return MORE_POINTS[np.searchsorted(MORE_POINTS[:-1], needed)]


def next_jobs(
    parts: list[Part], accuracy: Accuracy, halve: bool, pursue: bool
) -> tuple[list[Job], list[Part]]:
    """The pieces to integrate again, and the rest. Unless told to `pursue` bounds, it estimates."""
    errors = np.sort(np.concatenate([[], *(part.reducible.sum(axis=0) for part in parts)]))
    allowed = _allowed(parts, accuracy)
    if not errors.sum() > allowed:  # also for NaN, which no more work mends
        return [], parts
    settled = np.searchsorted(np.cumsum(errors), allowed / 2)
    # The odd factor keeps pieces that differ only by rounding on the same side of the limit.
    limit, target = 0.97 * errors[settled], allowed / (2 * (len(errors) - settled))
    estimated = [p.pieces.patches[~p.bounded] for p in parts if not p.bounded.all()]
    estimated = np.unique(np.concatenate([np.zeros(0, int), *estimated])).tolist()
    again: dict[tuple[Counts, bool], list[Pieces]] = {}
    kept = []
    for part in parts:
        poor = part.reducible.sum(axis=0) > max(limit, target)  # the others would lose their bound
        beside = np.isin(part.pieces.patches[poor], estimated)
        worthwhile = np.where(beside, WORTHWHILE, np.inf) if pursue else -1
        redone = np.zeros(len(poor), bool)
        for chosen, job in _remedies(
            part, np.flatnonzero(poor), target, accuracy, worthwhile, halve
        ):
            redone[chosen] = True
            again.setdefault((job.points, job.bounded), []).append(job.pieces)
        kept.append(part[~redone] if redone.any() else part)
    jobs = [Job(g, *key) for key in sorted(again) for g in type(again[key][0]).grouped(again[key])]
    return jobs, kept


def _remedies(
    part: Part, poor: Array, target: float, accuracy: Accuracy, worthwhile: Array | int, halve: bool
) -> Iterator[tuple[Array, Job]]:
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
            yield poor[chosen], Job(part.pieces[chosen].halved(cut), base, False)
    for directions in np.unique(halved[:, bounded], axis=1).T:
        alike = np.flatnonzero(bounded & (directions == halved.T).all(axis=1))
        for members, counts in _shared_rules(points[:, alike], powers):
            own = alike[members]
            yield poor[own], Job(part.pieces[own].halved(directions), counts)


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
