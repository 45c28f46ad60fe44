"""Fewer and better quadrilaterals, by local changes that are kept if they lower the total cost.

A change merges vertices, across a strip of quadrilaterals or along the diagonal of one, or it
turns the side between two. None alters the boundary of any label's cells. So as long as every
det J is positive, the cells of a label cover each point of its region once, and no other point.
"""

from collections import defaultdict
from collections.abc import Iterator, Set

import numpy as np

from igaframe.drawing.delaunay import Pair
from igaframe.drawing.distortion import FOLDED
from igaframe.drawing.mesh import Cell, Mesh, sides_of

WORST = 4.0  # no change makes a cell cost more, unless one did before
PROMISING = 2.5  # the rise in cost that moving the neighbours may yet make up for
MAX_PASSES = 8
MAX_TRIALS = 60_000

Row = tuple[int, ...]


class Coarsening:
    """Improves quadrilaterals and their mesh in place. Cells at `locked` vertices stay."""

    def __init__(self, mesh: Mesh, quads: list[Cell], locked: Set[int]) -> None:
        # A patch that is regular only once it is mended has no cost to go by.
        costs = mesh.relax([mesh.row(quad.vertices) for quad in quads])
        locked = locked | {v for k in np.flatnonzero(costs >= FOLDED) for v in quads[k].vertices}
        self.mesh, self.locked = mesh, locked
        self.mobile = set(np.flatnonzero(mesh.vertices["mobile"]).tolist()) - locked
        self.edge_of = mesh.vertices["edge"].tolist()
        self.labels: dict[Row, int] = {}
        self.costs: dict[Row, float] = {}
        self.beside: dict[Pair, Row] = {}
        self.around: dict[int, list[Row]] = defaultdict(list)
        self.tried: set[tuple[int, ...]] = set()
        for vertices, label in quads:
            self._add(mesh.row(vertices), label)

    def run(self) -> list[Cell]:
        for _ in range(MAX_PASSES):
            self._relax()
            changes = sum(self._collapse_strip(strip) for strip in self._strips())
            for change in (self._collapse_diagonal, self._turn_side):
                for row in sorted(self.labels, key=lambda row: -round(self.costs[row], 6)):
                    changes += row in self.labels and any(change(row, k) for k in range(4))
            if not changes:
                break
        self._relax()
        return [Cell(row[:4], label) for row, label in self.labels.items()]

    def _relax(self) -> None:
        rows = list(self.labels)
        self.costs = dict(zip(rows, self.mesh.relax(rows, sorted(self.mobile), 8).tolist()))

    def _add(self, row: Row, label: int) -> None:
        self.labels[row] = label
        for side in sides_of(row[:4]):
            self.beside[side] = row
            self.around[side[0]].append(row)

    def _remove(self, row: Row) -> None:
        del self.labels[row]
        for side in sides_of(row[:4]):
            del self.beside[side]
            self.around[side[0]].remove(row)

    def _is_free(self, v: int) -> bool:
        return v in self.mobile and self.edge_of[v] < 0

    def _strips(self) -> Iterator[list[Pair]]:
        """The rungs of each strip of quadrilaterals, all in one direction."""
        seen: set[Pair] = set()
        for first in list(self.beside):
            if first in seen or first not in self.beside:
                continue
            rungs = self._rungs(first)
            if len(rungs) < 2 or rungs[-1] != first:
                rungs = [(b, a) for a, b in self._rungs(first[::-1])[:0:-1]] + rungs
            else:
                rungs.pop()
            seen.update(rungs, ((b, a) for a, b in rungs))
            if len({v for rung in rungs for v in rung}) == 2 * len(rungs):
                yield rungs

    def _rungs(self, first: Pair) -> list[Pair]:
        rungs = [first]
        while rungs[-1] in self.beside and (len(rungs) == 1 or rungs[-1] != first):
            quad = self.beside[rungs[-1]][:4]
            k = quad.index(rungs[-1][0])
            rungs.append((quad[k - 1], quad[k - 2]))
        return rungs

    def _collapse_strip(self, rungs: list[Pair]) -> bool:
        """Merge the ends of each rung. A vertex on an edge may only go along that edge."""
        for way in (1, -1):
            merges = {}
            for rung in rungs:
                edge = abs(self.mesh.codes.get(rung, 0)) - 1
                going = [v for v in rung[::way] if v in self.mobile and self.edge_of[v] == edge]
                if not going:
                    return False
                merges[going[0]] = sum(rung) - going[0]
            if self._merge(merges):
                return True
        return False

    def _collapse_diagonal(self, row: Row, k: int) -> bool:
        quad = row[:4]
        v, opposite = quad[k], quad[k - 2]
        if not self._is_free(v) or (self._is_free(opposite) and opposite > v):
            return False
        merges = {v: opposite}
        for w in (quad[k - 1], quad[k - 3]):
            if len(self.around[w]) == 3 and self._is_free(w):  # two cells would be left at it
                other = next(other for other in self.around[w] if other != row)[:4]
                merges[w] = other[other.index(w) - 2]
        return not merges.keys() & merges.values() and self._merge(merges)

    def _merge(self, merges: dict[int, int]) -> bool:
        old = list({row: 0 for pair in merges.items() for v in pair for row in self.around[v]})
        if not self._is_new(old, *merges):
            return False
        quads = [tuple(merges.get(v, v) for v in row[:4]) for row in old]
        codes: dict[Pair, int] = {}
        for row, quad in zip(old, quads):
            for k in range(4):
                if (code := row[4 + k]) and (a := quad[k]) != (b := quad[k - 3]):
                    if codes.setdefault((a, b), code) != code:
                        return False
                    codes[b, a] = -code
        new = {}
        for row, (a, b, c, d) in zip(old, quads):
            if len({a, b, c, d}) == 4:
                sides = (a, b), (b, c), (c, d), (d, a)
                new[a, b, c, d, *(codes.get(side, 0) for side in sides)] = self.labels[row]
            elif not (a == c or b == d or (a, c) in ((b, d), (d, b))):
                return False  # a triangle would be left
        if not self._exchange(old, new, list(merges.values())):
            return False
        for a, b in (side for row in old for side in sides_of(row[:4])):
            if a in merges or b in merges:
                self.mesh.codes.pop((a, b), 0)
                self.mesh.codes.pop((b, a), 0)
        self.mesh.codes |= codes
        self.mobile -= merges.keys()
        return True

    def _turn_side(self, row: Row, k: int) -> bool:
        quad = row[:4]
        a, b = quad[k], quad[k - 3]
        if row[4 + k] or a > b:
            return False
        other = self.beside[b, a]
        j = other.index(a)
        ring = (b, quad[k - 2], quad[k - 1], a, other[:4][j - 3], other[:4][j - 2]) * 2
        old = [row, other]
        for turn in (1, 2):
            ends = [ring[turn], ring[turn + 3]]
            if len(set(ring)) < 6 or tuple(ends) in self.beside or tuple(ends) in self.mesh.codes:
                continue
            if self._is_new([*self.around[a], *self.around[b]], *ends):
                halves = ring[turn : turn + 4], ring[turn + 3 : turn + 7]
                new = {self.mesh.row(half): self.labels[row] for half in halves}
                if self._exchange(old, new, [a, b]):
                    return True
        return False

    def _is_new(self, rows: list[Row], *vertices: int) -> bool:
        """Whether a change has not been tried on these very cells, and there is time to."""
        key = (*vertices, hash(frozenset(rows)))
        if key in self.tried or len(self.tried) >= MAX_TRIALS:
            return False
        self.tried.add(key)
        return not self.locked or not any(self.locked & set(row[:4]) for row in rows)

    def _exchange(self, old: list[Row], new: dict[Row, int], nearest: list[int]) -> bool:
        """Put `new` cells for `old` ones if that pays, once first the `nearest` vertices and then
        all of theirs have moved."""
        if not new:
            return False
        gone, vertices = set(old), self.mesh.vertices
        everyone = sorted({v for row in new for v in row[:4]} & self.mobile)
        places = [vertices.item(v) for v in everyone]
        stages = [v for v in nearest if v in self.mobile], everyone
        for movers, sweeps, allowance in zip(stages, (1, 3), (PROMISING, -0.05)):
            beside = list({row: 0 for v in movers for row in self.around[v] if row not in gone})
            rows = [*new, *beside]
            costs = self.mesh.relax(rows, movers, sweeps).tolist()
            before = [self.costs[row] for row in old + beside]
            if sum(costs) > sum(before) + allowance * (1 + len(nearest) // 4):
                break
        else:
            if max(costs) <= max(WORST, *before):
                for row in old:
                    self._remove(row)
                for row, label in new.items():
                    self._add(row, label)
                self.costs.update(zip(rows, costs))
                return True
        for v, place in zip(everyone, places):
            vertices[v] = place
        return False
