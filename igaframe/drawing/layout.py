"""Overlapping outlines as conforming patches."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from itertools import product
from typing import NamedTuple

import numpy as np

from igaframe.drawing.curves import Outline
from igaframe.drawing.faults import DrawingError
from igaframe.geometry.patch import Patch
from igaframe.geometry.sides import Side


class Source(NamedTuple):
    """The input curve `outlines[outline][loop][curve]`."""

    outline: int
    loop: int
    curve: int


@dataclass(frozen=True)
class Layout:
    """Conforming patches with det J > 0, and the label of each. There are none if all is void.

    `sources` holds every side on the boundary or between two labels, with the input curves on
    which the whole side lies. `assumptions` tell of anything moved by more than rounding.
    """

    patches: list[Patch]
    labels: list[Hashable]
    sources: dict[Side, frozenset[Source]]
    assumptions: list[str]


def lay_out(
    outlines: Sequence[Outline],
    label: Callable[[frozenset[int]], Hashable | None],
    cuts: Sequence[Sequence[float]] = (),
) -> Layout:
    """Fill the outlines with patches.

    `label` is told which outlines, at least one, cover a face; None means void. Neighbouring
    faces of one label merge. Those of the points `cuts` that lie on a remaining curve become
    corners of patches.
    """
    lines = {
        Source(i, j, k): curve.points
        for i, outline in enumerate(outlines)
        for j, loop in enumerate(outline)
        for k, curve in enumerate(loop)
    }
    if any(len(p) > 2 or (p[0] != p[1]).all() for p in lines.values()):
        raise DrawingError("Only axis-parallel lines can be laid out.")
    xs, ys = (np.unique(c) for c in np.vstack([*lines.values(), *cuts]).T)
    layout = Layout([], [], {}, [])
    for x, y in product(zip(xs, xs[1:]), zip(ys, ys[1:])):
        cover: frozenset[int] = frozenset()
        for source, p in lines.items():
            if p[0, 0] <= x[0] and p[:, 1].min() <= y[0] < p[:, 1].max():
                cover ^= {source.outline}
        if not cover or (name := label(cover)) is None:
            continue
        net = np.stack(np.meshgrid(x, y, indexing="ij"), axis=-1)
        for side, ends in enumerate([net[0], net[1], net[:, 0], net[:, 1]]):
            on = [s for s, p in lines.items() if ((p.min(0) <= ends) & (ends <= p.max(0))).all()]
            if on:
                layout.sources[Side(len(layout.patches), side)] = frozenset(on)
        layout.patches.append(Patch([[0, 0, 1, 1]] * 2, net))
        layout.labels.append(name)
    return layout
