"""Overlapping outlines as conforming patches."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from igaframe.arrays import Array
from igaframe.drawing import grid
from igaframe.drawing.curves import Outline
from igaframe.drawing.faces import Faces
from igaframe.drawing.faults import DrawingError
from igaframe.drawing.frame import Frame, Tangle
from igaframe.drawing.graph import VOID, Edge, Graph, Source
from igaframe.drawing.mesh import sides_of
from igaframe.drawing.quadrangulation import quadrangulate
from igaframe.geometry.atlas import Atlas
from igaframe.geometry.domain import Domain
from igaframe.geometry.matching import find_collapsed, side_centres
from igaframe.geometry.patch import Patch
from igaframe.geometry.scale import Scale
from igaframe.geometry.sides import Side

__all__ = ["MAX_SPANS", "Layout", "Source", "lay_out"]

MAX_SPANS = 4000  # of all curves together

#: Control points, weights, the number of the label, and the edge under each side, if any.
_Piece = tuple[Array, Array | None, int, list[Edge | None]]


@dataclass(frozen=True)
class Layout:
    """Conforming patches, and the label of each. There are none if all is void.

    Every patch is one Bézier span with det J > 0, but for a simple zero at a corner where the
    material ends in a cusp or a curve's derivative vanishes. `sources` holds every side on the
    boundary or between two labels, with the input curves on which the whole side lies.
    `assumptions` tell of anything moved by more than rounding.
    """

    patches: list[Patch]
    labels: list[Hashable]
    sources: dict[Side, frozenset[Source]]
    assumptions: list[str]


def lay_out(
    outlines: Sequence[Outline],
    label: Callable[[frozenset[int]], Hashable | None],
) -> Layout:
    """Fill the outlines with patches, or raise a `DrawingError`.

    `label` is told which outlines, at least one, cover a face; None means void. Neighbouring
    faces of one label merge.
    """
    if not any(loop for outline in outlines for loop in outline):
        return Layout([], [], {}, [])
    frame = _frame(outlines)
    try:
        return _lay_out(outlines, label, frame)
    except Tangle:  # what one tolerance leaves in doubt, a wider one joins
        wider = replace(frame, tolerance=8 * frame.tolerance, moves=[])
    return _lay_out(outlines, label, wider)


def _lay_out(
    outlines: Sequence[Outline],
    label: Callable[[frozenset[int]], Hashable | None],
    frame: Frame,
) -> Layout:
    numbers: dict[Hashable, int] = {}

    def number(cover: frozenset[int]) -> int:
        name = label(cover)
        return VOID if name is None else numbers.setdefault(name, len(numbers))

    graph = Graph(outlines, frame)
    edges, assumptions = Faces(graph).borders(number)
    layout, names = Layout([], [], {}, assumptions), list(numbers)
    for index, (points, weights, name, under) in enumerate(_pieces(graph, edges)):
        knots = [np.repeat([0.0, 1.0], count) for count in points.shape]
        layout.patches.append(Patch(knots, frame.drawn(points), weights))
        layout.labels.append(names[name])
        for side, edge in enumerate(under):
            if edge and edge.passes:
                layout.sources[Side(index, side)] = edge.sources
    layout.assumptions.extend(frame.assumptions())
    if layout.patches:
        _refuse_slivers(layout.patches, frame)
    return layout


def _refuse_slivers(patches: list[Patch], frame: Frame) -> None:
    """`Domain` would take a very short side for a point, and so leave its neighbour open."""
    atlas = Atlas(patches)
    for side in find_collapsed(atlas, Scale.of(atlas))[0]:
        raise frame.tangle(
            frame.local(side_centres(atlas, [side]))[0],
            "The drawing has a sliver near {} that is too thin for a patch. Let its curves meet "
            "exactly, or move them apart.",
        )


def _frame(outlines: Sequence[Outline]) -> Frame:
    curves = [curve for outline in outlines for loop in outline for curve in loop]
    spans = sum(len(curve.breaks) - 1 for curve in curves)
    if spans > MAX_SPANS:
        raise DrawingError(
            f"The drawing has {len(curves):,} curves with {spans:,} knot spans; the limit is "
            f"{MAX_SPANS:,} spans. Leave out details, and draw curves as arcs or splines, not as "
            "many short lines."
        )
    sizes = np.array([np.ptp(curve.points, axis=0).max() for curve in curves])
    # A film's short sides are meant; a far shorter curve is a slip of the pen.
    shortest = sizes[sizes >= 1e-9 * sizes.max()].min()
    return Frame.of(np.vstack([curve.points for curve in curves]), float(shortest))


def _pieces(graph: Graph, edges: list[Edge]) -> list[_Piece]:
    if not edges:
        return []
    most = Domain.MAX_PATCHES
    if grid.is_axis_parallel(graph, edges):
        boxes = list(islice(grid.boxes(graph, edges), most + 1))
        if len(boxes) <= most:
            return [(net, None, name, under) for net, name, under in boxes]
    pieces = list(_curved_pieces(graph, edges))
    if len(pieces) > most:
        raise DrawingError(
            f"The drawing needs {len(pieces):,} patches; the limit is {most:,}. Leave out details."
        )
    return pieces


def _curved_pieces(graph: Graph, edges: list[Edge]) -> Iterator[_Piece]:
    mesh, quads, surfaces = quadrangulate(graph, edges)
    for move in surfaces.moves:
        graph.frame.note(*move)
    for (vertices, name), (points, weights) in zip(quads, surfaces.surfaces):
        codes = [mesh.codes.get(side, 0) for side in sides_of(vertices)]
        if points.shape[0] < points.shape[1]:  # u is the curved direction: fewer kinds of patches
            points, weights, codes = points[::-1].T, weights[::-1].T, codes[1:] + codes[:1]
        under = [mesh.edges[abs(codes[k]) - 1] if codes[k] else None for k in (3, 1, 0, 2)]
        yield points, weights, name, under
