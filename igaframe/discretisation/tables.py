"""What is proved of a problem's formulas on the cells of a data mesh, for any box inside them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from igaframe.arrays import Array
from igaframe.formulas import Function
from igaframe.formulas.cover import Cover
from igaframe.formulas.enclosure import Split, enclose
from igaframe.formulas.evaluation import Reading
from igaframe.integration.envelopes import Factor, Hosts, logarithm
from igaframe.integration.quadrature import Pieces

Apply = Callable[[Array], Array]


@dataclass(frozen=True)
class Bounds:
    """The `size` and `rough` (cells,) of a `Factor`, and how far it moves (radii, d, cells)."""

    size: Array
    rough: Array
    radius: Array

    @cached_property
    def envelope(self) -> Array | None:
        return logarithm(self.size + self.radius) if self.radius.any() else None

    def factor(self, apply: Apply, hosts: Hosts) -> Factor:
        rough = np.where(hosts.inside, self.rough[hosts.cell], np.inf)
        varying = None if self.envelope is None else hosts
        return Factor(apply, self.size[hosts.cell], rough, self.envelope, varying)


class Table:
    """The formulas among `functions`, enclosed together on `pieces`, which have that `cover`.

    The `singular` ones are read as zero on pieces where they are unbounded.
    """

    def __init__(
        self,
        functions: Sequence[Function],
        pieces: Pieces,
        cover: Cover,
        singular: Sequence[Function] = (),
    ) -> None:
        self.pieces, self.cover = pieces, cover
        graphs = list(dict.fromkeys(f.graph for f in functions if f.graph is not None))
        splits, reading = enclose(graphs, cover)
        self._splits, self._reading = dict(zip(graphs, splits)), dict(reading)
        self._bounds: dict[object, Bounds] = {}
        for graph in (f.graph for f in singular if f.graph is not None):
            found = self._splits[graph]
            if (core := found.rough == np.inf).any():
                fields = (np.where(core, 0.0, field) for field in found[:-1])
                self._splits[graph] = Split(*fields, found.continuous)  # type: ignore[call-arg]
                low, high = self._reading.get(graph, (-np.inf, np.inf))
                self._reading[graph] = np.where(core, 0.0, low), np.where(core, 0.0, high)

    def reading(self, cell: Array, inside: Array | bool = True) -> Reading:
        """For points or boxes in those cells. The arrays have the shape of `cell`."""
        return {
            node: (np.where(inside, low[cell], -np.inf), np.where(inside, high[cell], np.inf))
            for node, (low, high) in self._reading.items()
        }

    def on_rim(self, function: Function, x: Array, cell: Array) -> Array:
        """The values at points on the edge of those cells, as limits from inside.

        Where a cell holds a singular point, at which the formula may give anything, any value in
        its range will do.
        """
        values = function(x, self.reading(cell))
        if not function.is_formula:
            return values
        low, high = self.split(function).low[cell], self.split(function).high[cell]
        with np.errstate(invalid="ignore"):
            return np.where(np.isfinite(values), np.clip(values, low, high), low / 2 + high / 2)

    def split(self, function: Function) -> Split:
        assert function.graph is not None
        return self._splits[function.graph]

    def bounds(self, entries: Sequence[Function]) -> Bounds:
        """For a scalar, or in the Frobenius norm for all entries of a vector or a matrix."""
        key = tuple(entries)
        if key not in self._bounds:
            self._bounds[key] = frobenius([self.split(entry) for entry in entries])
        return self._bounds[key]

    def inverse(self, entries: Sequence[Function], least: Callable[[Cover], Array]) -> Bounds:
        """For the inverse of a matrix A, whose eigenvalues are at least nu = `least(cover)`.

        ||(A + E)^-1|| <= 1 / (nu - ||E||), and it is within ||E|| / nu of that from A^-1.
        """
        key = "inverse", *entries
        if key not in self._bounds:
            own, nu = self.bounds(entries), np.maximum(least(self.cover), 0.0)
            with np.errstate(all="ignore"):
                analytic = nu if len(entries) == 1 else np.maximum(nu - own.rough, 0.0)
                rough = own.rough / (nu * analytic)
                moved = own.radius / (analytic * np.maximum(analytic - own.radius, 0.0))
                radius = np.where(own.radius > 0, moved, 0.0)
                self._bounds[key] = Bounds(
                    1 / analytic, np.where(analytic > 0, rough, np.inf), radius
                )
        return self._bounds[key]


def frobenius(splits: Sequence[Split]) -> Bounds:
    parts = [(found.largest, found.rough + found.noise, found.radius) for found in splits]
    with np.errstate(all="ignore"):
        return Bounds(*(np.hypot.reduce(np.array(field)) for field in zip(*parts)))
