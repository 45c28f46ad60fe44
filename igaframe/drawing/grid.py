"""Axis-parallel drawings as boxes: the lines through all vertices, as far as the material goes."""

from collections.abc import Iterator

import numpy as np

from igaframe.arrays import Array
from igaframe.drawing.frame import Frame
from igaframe.drawing.graph import VOID, Edge, Graph

#: The net (2, 2) of a patch, the number of its label, and the edge under each side, if any.
Box = tuple[Array, int, list[Edge | None]]


def is_axis_parallel(graph: Graph, edges: list[Edge]) -> bool:
    """Whether all edges are lines along the axes, up to the tolerance."""
    chords = (graph.points[edge.end] - graph.points[edge.start] for edge in edges)
    return all(edge.track.straight for edge in edges) and all(
        min(abs(chord.real), abs(chord.imag)) <= graph.frame.tolerance / 2 for chord in chords
    )


def boxes(graph: Graph, edges: list[Edge]) -> Iterator[Box]:
    """The patches, column by column."""
    z = np.array([[graph.points[edge.start], graph.points[edge.end]] for edge in edges])
    (xs, i), (ys, j) = _lines(z.real, z, graph.frame), _lines(z.imag, z, graph.frame)
    # The edge under each step (line, interval) of the upright and of the level lines.
    upright, level = np.full((len(xs), len(ys) - 1), -1), np.full((len(ys), len(xs) - 1), -1)
    jumps = np.zeros(upright.shape, np.int32)
    for e, (edge, (i0, i1), (j0, j1)) in enumerate(zip(edges, i, j)):
        if (i0 == i1) == (j0 == j1):
            raise graph.frame.tangle(z[e, 0])
        if i0 == i1:
            upright[i0, min(j0, j1) : max(j0, j1)] = e
            jumps[i0, min(j0, j1) : max(j0, j1)] += (edge.right - edge.left) * np.sign(j1 - j0)
        else:
            level[j0, min(i0, i1) : max(i0, i1)] = e
    labels = VOID + np.cumsum(jumps, axis=0)[:-1]
    filled = labels != VOID
    cut_x, cut_y = _rays(filled, i.ravel(), j.ravel()), _rays(filled.T, j.ravel(), i.ravel())
    for i0, j0 in np.argwhere(filled & cut_x[:-1] & cut_y[:-1].T).tolist():
        i1 = i0 + 1 + int(cut_x[i0 + 1 :, j0].argmax())
        j1 = j0 + 1 + int(cut_y[j0 + 1 :, i0].argmax())
        under = upright[i0, j0], upright[i1, j0], level[j0, i0], level[j1, i0]
        net = xs[[i0, i1], None] + 1j * ys[[j0, j1]]
        yield net, int(labels[i0, j0]), [edges[e] if e >= 0 else None for e in under]


def _lines(coordinates: Array, z: Array, frame: Frame) -> tuple[Array, Array]:
    """The distinct coordinates, and the place of each given one among them."""
    values, places, counts = np.unique(coordinates, return_inverse=True, return_counts=True)
    group: Array = np.cumsum(np.diff(values, prepend=values[0]) > frame.tolerance / 2)
    commonest = np.lexsort((-counts, group))
    lines = values[commonest[np.searchsorted(group, np.arange(group[-1] + 1))]]
    numbers = group[places].reshape(coordinates.shape)
    for distance, where in zip(np.abs(lines[numbers] - coordinates).flat, z.flat):
        frame.note(float(distance), where)
    return lines, numbers


def _rays(filled: Array, lines: Array, stops: Array) -> Array:
    """The steps (line, interval) that lead straight to a vertex, with material all the way."""
    padded = np.pad(filled, ((1, 1), (1, 1)))
    beside = padded[:-1] | padded[1:]
    run = np.cumsum(~beside).reshape(beside.shape)  # constant along unbroken steps
    reached = np.zeros(run[-1, -1] + 1, dtype=bool)
    for step in (stops, stops + 1):
        reached[run[lines, step][beside[lines, step]]] = True
    return (reached[run] & beside)[:, 1:-1]
