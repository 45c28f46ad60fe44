"""Curved quadrilaterals between the edges of a drawing, each with a proved Jacobian."""

import numpy as np

from igaframe.drawing.cells import Refinement
from igaframe.drawing.coarsening import Coarsening
from igaframe.drawing.graph import Edge, Graph
from igaframe.drawing.mesh import Cell, Mesh, sides_of
from igaframe.drawing.nets import Surfaces
from igaframe.drawing.seeds import seeded
from igaframe.drawing.subdivision import subdivided

MAX_REPAIRS = 16
MAX_RETRIES = 3


def quadrangulate(graph: Graph, edges: list[Edge]) -> tuple[Mesh, list[Cell], Surfaces]:
    """The mesh, its quadrilaterals and their patches."""
    mesh, quads, surfaces = _regular(Refinement(seeded(graph, edges)))
    locked: set[int] = set()
    for _ in range(MAX_RETRIES):
        coarse = mesh.copy()
        fewer = Coarsening(coarse, quads, locked).run()
        better = Surfaces(coarse, fewer)
        # Coarsening goes by samples of det J. Where they misled it, it must leave things alone.
        if not (irregular := better.irregular()):
            return coarse, fewer, better
        locked.update(v for k in irregular for v in fewer[k].vertices)
    return mesh, quads, surfaces


def _regular(refinement: Refinement) -> tuple[Mesh, list[Cell], Surfaces]:
    """Halve the curved sides of cells until all their patches are regular."""
    for _ in range(MAX_REPAIRS):
        mesh, quads, parents = subdivided(refinement, refinement.cells())
        movers = np.flatnonzero(mesh.vertices["mobile"]).tolist()
        mesh.relax([mesh.row(quad.vertices) for quad in quads], movers, 4)
        surfaces = Surfaces(mesh, quads)
        if not (irregular := surfaces.irregular()):
            return mesh, quads, surfaces
        count = refinement.mesh.count
        for cell in dict.fromkeys(parents[k] for k in irregular):
            sides = sides_of(cell.vertices)
            sagittas = {
                s: refinement.bow(*s).sagitta + refinement.bow(*s[::-1]).sagitta for s in sides
            }
            if all(side in refinement.triangulation.apex for side in sides):
                refinement.split(*max(sides, key=lambda side: sagittas[side]))
        if refinement.mesh.count == count:
            break
    tips = [quads[k].vertices[corner] for k in irregular for corner in surfaces.tips[k]]
    if tips:
        raise mesh.frame.tangle(
            mesh.point(tips[0]),
            "Two curves meet in a cusp at {} that no regular patch can fill. Let them cross or "
            "stay apart, or round the cusp off.",
        )
    raise mesh.frame.tangle(
        mesh.point(quads[irregular[0]].vertices[0]),
        "No regular patch could be found near {}, where the drawing has a sliver or a very sharp "
        "bend. Widen or remove it.",
    )
