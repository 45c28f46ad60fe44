"""Loose curves as a graph, in which every stretch of the drawing is one edge."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from igaframe.arrays import Array
from igaframe.drawing.chords import Chords
from igaframe.drawing.curves import Curve


@dataclass(frozen=True, eq=False)
class Edge:
    """The curve `whole` from the parameter `start`, at node `tail`, to `stop`, at node `head`.

    It runs against the curve if stop < start. `repeated` says that it was drawn more than once.
    """

    whole: Curve
    start: float
    stop: float
    tail: int
    head: int
    repeated: bool = False

    @cached_property
    def curve(self) -> Curve:
        low, high = sorted((self.start, self.stop))
        part = self.whole if (low, high) == (0, 1) else self.whole.part(low, high)
        return part if self.start < self.stop else part.reversed()

    def leaving(self, node: int) -> "Edge":
        """The same edge, directed away from one of its nodes."""
        if node == self.tail:
            return self
        return Edge(self.whole, self.stop, self.start, self.head, self.tail, self.repeated)


def network(curves: Sequence[Curve], tolerance: float) -> tuple[Array, list[Edge]]:
    """The nodes (n, 2) and the edges, of which those of long curves come first.

    Ends within `tolerance` are one node, and a curve is cut where it passes a node.
    """
    points, which = np.unique(np.vstack([c.ends for c in curves]), axis=0, return_inverse=True)
    node = components(len(points), KDTree(points).query_pairs(tolerance))
    nodes = points[np.unique(node, return_index=True)[1]]
    ends = node[which.ravel()].reshape(-1, 2)
    stations = [{0.0: tail, 1.0: head} for tail, head in ends.tolist()]
    for (curve, passed), t in Chords(curves).passing(nodes, ends, tolerance).items():
        stations[curve].setdefault(t, passed)
    edges = []
    for index in np.argsort([-extent([curve]) for curve in curves], kind="stable"):
        along = sorted(stations[index].items())
        edges += [Edge(curves[index], s, t, a, b) for (s, a), (t, b) in zip(along, along[1:])]
    return nodes, distinct(edges, 2 * tolerance)


def distinct(edges: Iterable[Edge], tolerance: float) -> list[Edge]:
    """Of edges that join the same nodes along the same way, the first."""
    between: dict[frozenset[int], list[Edge]] = defaultdict(list)
    for edge in edges:
        rivals = between[frozenset((edge.tail, edge.head))]
        for k, rival in enumerate(rivals):
            if _coincide(rival, edge, tolerance):
                rivals[k] = rival if rival.repeated else replace(rival, repeated=True)
                break
        else:
            rivals.append(edge)
    return [edge for rivals in between.values() for edge in rivals]


def _coincide(a: Edge, b: Edge, tolerance: float) -> bool:
    if len(a.whole.points) == len(b.whole.points) == 2:
        return True
    for one, other in (a.curve, b.curve), (b.curve, a.curve):
        t = np.r_[np.linspace(0, 1, 8), (other.breaks[1:] + other.breaks[:-1]) / 2]
        line = shapely.LineString(one.flattened(tolerance / 4))
        if shapely.distance(line, shapely.points(other.evaluate(t)[0])).max() > tolerance:
            return False
    return True


def components(count: int, pairs: Iterable[Sequence[int]]) -> Array:
    """For each of `count` items, the number of its class when the `pairs` are joined."""
    rows, columns = np.array(list(pairs), dtype=int).reshape(-1, 2).T
    graph = sparse.coo_matrix((np.ones(len(rows)), (rows, columns)), shape=(count, count))
    return connected_components(graph, directed=False)[1]


def degrees(edges: Iterable[Edge]) -> Counter[int]:
    """How many edges meet at each node."""
    return Counter(node for edge in edges for node in (edge.tail, edge.head))


def extent(curves: Sequence[Curve]) -> float:
    """The diagonal of the box around the control points."""
    return float(np.linalg.norm(np.ptp(np.vstack([curve.points for curve in curves]), axis=0)))


def cycles(edges: Sequence[Edge]) -> list[list[Edge]]:
    """Closed walks that pass no node twice and use every edge once. All degrees must be even."""
    at = defaultdict(list)
    for edge in reversed(edges):
        at[edge.tail].append(edge)
        at[edge.head].append(edge)
    unused, found = set(edges), []
    for first in edges:
        walk: list[Edge] = []
        left_at: dict[int, int] = {}
        node = first.tail
        while walk or first in unused:
            edge = next(edge for edge in reversed(at[node]) if edge in unused)
            unused.remove(edge)
            left_at[node] = len(walk)
            walk.append(edge.leaving(node))
            node = walk[-1].head
            if node in left_at:
                walk, cycle = walk[: left_at[node]], walk[left_at[node] :]
                found.append(_rejoined(cycle))
                for step in cycle:
                    del left_at[step.tail]
    return found


def _rejoined(cycle: list[Edge]) -> list[Edge]:
    """The cycle, with consecutive parts of one curve as one edge again."""

    def continues(before: Edge, after: Edge) -> bool:
        return before.whole is after.whole and before.stop == after.start

    first = next(k for k, edge in enumerate(cycle) if not continues(cycle[k - 1], edge))
    joined = [cycle[first]]
    for edge in cycle[first + 1 :] + cycle[:first]:
        if continues(joined[-1], edge):
            joined[-1] = replace(joined[-1], stop=edge.stop, head=edge.head)
        else:
            joined.append(edge)
    return joined
