"""Loose curves, as CAD programs leave them, chained into closed loops."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from igaframe.arrays import Array
from igaframe.drawing.chords import TRANSVERSAL, Chords, covers, cross
from igaframe.drawing.curves import Curve, Loop
from igaframe.drawing.faults import DrawingError
from igaframe.drawing.layout import MAX_SPANS
from igaframe.drawing.network import Edge, components, cycles, degrees, distinct, extent, network
from igaframe.errors import place

COINCIDENT = 1e-6  # of the drawing's size: points so close are one
GAP = 1e-4  # of the drawing's size: loose ends so close are joined,
GAP_IN_LOOP = 1e-2  # unless the gap is more than this share of the loop that it would close
LISTED_GAPS = 5


class Sketch(NamedTuple):
    """Curves in any order and direction, and what their reader took for granted.

    `advice` ends the message of any fault that is found in them.
    """

    curves: Sequence[Curve]
    assumptions: Sequence[str] = ()
    advice: str = ""


class FaultySketch(DrawingError):
    """A fault together with the `curves` of the drawing, so that it can be shown."""

    def __init__(self, message: str, points: Array, curves: Sequence[Curve]) -> None:
        super().__init__(message, points)
        self.curves = curves


@contextmanager
def showing(curves: Sequence[Curve], advice: str = "") -> Iterator[None]:
    """Gives the curves to any fault that is found within."""
    try:
        yield
    except DrawingError as fault:
        raise FaultySketch(f"{fault} {advice}".strip(), fault.points, curves) from None


def _limited(curves: Iterable[Curve]) -> list[Curve]:
    """The curves, or an error as soon as they are too many."""
    found = list(islice(curves, MAX_SPANS + 1))
    check_count(sum(map(pieces, found)))
    return found


def pieces(curve: Curve) -> int:
    """What a curve counts towards the limit: its knot spans."""
    return len(curve.breaks) - 1


def check_count(count: int) -> None:
    """Refuse more curves than can be laid out."""
    if count > MAX_SPANS:
        raise DrawingError(
            f"The drawing has more than the limit of {MAX_SPANS:,} curves; each segment of a "
            "polyline, knot span of a spline and quarter of a circle counts. Leave out what is "
            "not needed, and draw arcs in place of runs of short lines."
        )


def chain(curves: Iterable[Curve], advice: str = "") -> tuple[list[Loop], list[str]]:
    """The closed loops that the curves form, and the assumptions that were needed.

    What is drawn twice counts once, and curves of no length are dropped. Loops may touch, but
    not cross. In a loop, each curve begins exactly where the one before it ends.
    """
    drawn = _limited(curves)
    size = extent(drawn) if drawn else 0.0
    if size == 0:
        raise DrawingError("The drawing holds no curve of any length.")
    rounding = 1e-13 * size + 8 * np.spacing(max(np.abs(curve.points).max() for curve in drawn))
    tolerance = COINCIDENT * size + rounding
    with showing(drawn, advice):
        kept = [curve for curve in drawn if extent([curve]) > tolerance]
        if not kept:
            raise DrawingError("The drawing holds only points.", [c.points[0] for c in drawn])
        nodes, edges = network(kept, tolerance)
        repeated = any(edge.repeated for edge in edges)
        edges, specks = _without_specks(edges, GAP * size)
        edges = _with_gaps_closed(edges, nodes, GAP * size)
        edges, shared = _without_shared_sides(edges, nodes, tolerance)
        loops, gaps = _welded(cycles(edges))
        _refuse_crossings(loops, edges, nodes, tolerance)
    return loops, [
        *_gap_notes(gaps, rounding, 1e-2 * tolerance),
        *_dot_notes(drawn, rounding, tolerance),
        *(_near_repeats(kept, 1e-2 * tolerance, tolerance) if repeated else []),
        *specks,
        *shared,
    ]


def _near_repeats(curves: list[Curve], least: float, tolerance: float) -> list[str]:
    """Curves that all but coincide may have been meant as the two sides of a film."""
    ends = np.concatenate([curve.ends for curve in curves])
    pairs = ends[KDTree(ends).query_pairs(tolerance, output_type="ndarray")]
    apart = pairs[np.linalg.norm(pairs[:, 0] - pairs[:, 1], axis=1) > least]
    if not len(apart):
        return []
    return [f"curves within {tolerance:.2g} of each other count as one, as at {place(apart[0, 0])}"]


def _dot_notes(curves: list[Curve], rounding: float, tolerance: float) -> list[str]:
    """A closed curve too small to be kept may have been meant as a pinhole."""
    closed = (curve for curve in curves if _distance(*curve.ends) <= rounding)
    dots = [curve.points[0] for curve in closed if rounding < extent([curve]) <= tolerance]
    if not dots:
        return []
    return [f"loops smaller than {tolerance:.2g} are left out: {len(dots)}, as at {place(dots[0])}"]


def _without_specks(edges: list[Edge], gap: float) -> tuple[list[Edge], list[str]]:
    """Drops the edges with a loose end that are shorter than a gap that would be closed."""
    degree = degrees(edges)
    specks = [e for e in edges if 1 in (degree[e.tail], degree[e.head]) and _length(e) <= gap]
    if not specks or len(specks) == len(edges):
        return edges, []
    longest = max(specks, key=_length)
    note = (
        f"loose curves of length up to {_length(longest):.2g} are left out: {len(specks)}, "
        f"the longest at {place(longest.curve.points[0])}"
    )
    return [edge for edge in edges if edge not in specks], [note]


def _length(edge: Edge) -> float:
    return extent([edge.curve])


def _with_gaps_closed(edges: list[Edge], nodes: Array, gap: float) -> list[Edge]:
    """Joins each loose end to the nearest other one, or else to the nearest node."""
    degree = degrees(edges)
    loose = [node for node in degree if degree[node] == 1]
    if not loose:
        return edges
    partners: dict[int, int] = {}
    for candidates in list(degree), loose:
        distance, nearest = KDTree(nodes[candidates]).query(nodes[loose], k=2)
        found = zip(loose, nearest[:, 1], distance[:, 1])
        partners |= {node: candidates[k] for node, k, width in found if width <= gap}
    loop = components(len(nodes), [*partners.items(), *((e.tail, e.head) for e in edges)])
    members = defaultdict(list)
    for edge in edges:
        members[loop[edge.tail]].append(edge.curve)
    widest = {k: min(gap, GAP_IN_LOOP * extent(curves)) for k, curves in members.items()}
    pairs = [p for p in partners.items() if _distance(*nodes[list(p)]) <= widest[loop[p[0]]]]
    group = components(len(nodes), pairs)
    merged = np.unique(group, return_index=True)[1][group].tolist()
    edges = distinct((replace(e, tail=merged[e.tail], head=merged[e.head]) for e in edges), gap)
    if ends := [node for node, count in degrees(edges).items() if count == 1]:
        raise DrawingError(_why_open(edges, nodes, ends, widest[loop[ends[0]]]), nodes[ends])
    return edges


def _distance(a: Array, b: Array) -> float:
    return float(np.linalg.norm(a - b))


def _why_open(edges: list[Edge], nodes: Array, ends: list[int], widest: float) -> str:
    here = nodes[ends[0]]
    edge = next(e for e in edges if ends[0] in (e.tail, e.head)).leaving(ends[0])
    other = min(ends[1:] or ends, key=lambda end: _distance(here, nodes[end]))
    width = _distance(here, nodes[other])
    count = f" The drawing has {len(ends):,} loose ends." * (len(ends) > 2)
    if len(ends) == 1 or (edge.head in ends and width > _length(edge) / 2):
        return (
            f"The curve from {place(here)} to {place(nodes[edge.head])} is a stray: it is open "
            f"and bounds nothing. Remove it, or close the loop that it belongs to.{count}"
        )
    return (
        f"The outline is open between {place(here)} and {place(nodes[other])}. That gap is "
        f"{width:.3g} wide, and only gaps up to {widest:.2g} are closed. Close it, or remove the "
        f"curves if they are strays.{count}"
    )


def _without_shared_sides(
    edges: list[Edge], nodes: Array, tolerance: float
) -> tuple[list[Edge], list[str]]:
    """Loops side by side each have their own copy of the side between them. They are united."""
    degree = degrees(edges)
    forks = [node for node, count in degree.items() if count % 2]
    if not forks:
        return edges, []
    fault = DrawingError(
        f"The outline branches at {place(nodes[forks[0]])}, where {degree[forks[0]]} curves meet, "
        "so it is not clear what lies inside. Remove the stray or dividing line, or draw each "
        "part as a closed loop of its own region.",
        nodes[forks],
    )
    # A run is a chain of edges from one fork to the next.
    links = [(k, len(edges) + n) for k, e in enumerate(edges) for n in (e.tail, e.head)]
    run = components(len(edges) + len(nodes), (p for p in links if degree[p[1] - len(edges)] == 2))
    once = {run[k] for k, edge in enumerate(edges) if not edge.repeated}
    forked = {run[k] for k, node in links if degree[node - len(edges)] % 2}
    shared = [edge for k, edge in enumerate(edges) if run[k] in forked - once]
    rest = [edge for edge in edges if edge not in shared]
    if not rest or any(count % 2 for count in degrees(rest).values()):
        raise fault
    middles = np.vstack([edge.curve.evaluate(0.5)[0] for edge in shared])
    if not covers([[e.curve for e in cycle] for cycle in cycles(rest)], middles, tolerance).all():
        raise fault
    return rest, [f"loops that share a side, as at {place(middles[0])}, are united"]


def _welded(walks: list[list[Edge]]) -> tuple[list[Loop], list[tuple[float, Array]]]:
    """Loops whose curves meet exactly, and the width and place of the gap at each joint."""
    loops: list[Loop] = []
    gaps = []
    for walk in walks:
        curves = [edge.curve for edge in walk]
        nets = [curve.points.copy() for curve in curves]
        for before, after in zip([nets[-1], *nets], nets):
            step = after[0] - before[-1]
            moves_back = _harm(before, step) < _harm(after, step)
            before[-1] = after[0] = (after[0] if moves_back else before[-1]).copy()
            gaps.append((float(np.linalg.norm(step)), after[0]))
        loops.append(
            [
                curve
                if np.array_equal(net, curve.points)
                else Curve(curve.knots, net, curve.weights)
                for curve, net in zip(curves, nets)
            ]
        )
    return loops, gaps


def _harm(net: Array, step: Array) -> float:
    """Of moving an end. A line may grow freely; one that is parallel to an axis should stay so."""
    if len(net) > 2:
        return float(np.linalg.norm(step))
    along = net[1] - net[0]
    return float(abs(cross(along, step)) / np.linalg.norm(along)) * (1 if along.all() else 1e3)


def _gap_notes(gaps: list[tuple[float, Array]], rounding: float, digits: float) -> list[str]:
    """The widest gaps one by one. Of those that only a file's few `digits` leave, one will do."""
    wide = sorted((gap for gap in gaps if gap[0] > rounding), key=lambda gap: -gap[0])
    listed = np.clip(sum(width > digits for width, _ in wide), 1, LISTED_GAPS)
    notes = [f"a gap of {width:.2g} at {place(x)} is closed" for width, x in wide[:listed]]
    if further := wide[listed:]:
        notes.append(f"further gaps of at most {further[0][0]:.2g} are closed: {len(further)}")
    return notes


def _refuse_crossings(loops: list[Loop], edges: list[Edge], nodes: Array, tolerance: float) -> None:
    curves = [curve for loop in loops for curve in loop]
    junctions = np.vstack([nodes, *(curve.points[0] for curve in curves)])
    points = [*Chords(curves).crossings(junctions, tolerance), *nodes[_crossed_nodes(edges)]]
    if points:
        raise DrawingError(
            f"The outline crosses itself at {place(points[0])}, so it is not clear what lies "
            "inside. Trim the curves there, or give overlapping loops as regions of their own.",
            points,
        )


def _crossed_nodes(edges: list[Edge]) -> list[int]:
    """The nodes within a curve at which two others leave it, one to either side."""
    degree, leaving = degrees(edges), defaultdict(list)
    for edge in edges:
        for node, t, towards in (
            (edge.tail, edge.start, edge.stop),
            (edge.head, edge.stop, edge.start),
        ):
            if degree[node] == 4:
                slope = edge.whole.evaluate(t + 1e-9 * (towards - t))[1][0] * np.sign(towards - t)
                leaving[node].append((slope / (np.linalg.norm(slope) or 1), 0 < t < 1))
    crossed = []
    for node, rays in leaving.items():
        for along in (ray for ray, within in rays if within):
            sines = [cross(along, ray) for ray, _ in rays]
            straight = any(along @ ray < TRANSVERSAL**2 - 1 for ray, _ in rays)
            if straight and min(sines) < -TRANSVERSAL and max(sines) > TRANSVERSAL:
                crossed.append(node)
                break
    return crossed
