"""The first vertices: as few on the edges as curvature allows, and rings round small parts."""

from cmath import phase, rect
from collections import Counter
from dataclasses import replace
from itertools import pairwise
from math import atan2, ceil, log, pi

import numpy as np

from igaframe.arrays import Array
from igaframe.drawing.contacts import Stretch
from igaframe.drawing.graph import Edge, Graph
from igaframe.drawing.mesh import Mesh
from igaframe.drawing.tracks import Bezier, Ellipse, Track, cross, steps
from igaframe.geometry.breaks import components

MAX_TURN = 1.15  # radians between a side's tangents and its chord
MAX_SPEED_RATIO = 4.0
STATIONARY = 1e-3  # of the mean speed
RING_RATIO = 5.0
RING_REACH = 0.4  # of the distance to the next edge


def seeded(graph: Graph, edges: list[Edge]) -> Mesh:
    """The mesh of `edges`, in which no two sides join the same vertices."""
    mesh = Mesh(graph.frame)
    valence = Counter(v for edge in edges for v in (edge.start, edge.end))
    rounds = {e.start for e in edges if e.start == e.end and isinstance(e.track, Ellipse)}
    rounds = {v for v in rounds if valence[v] == 2}
    corners = np.array([graph.points[v] for v in valence if v not in rounds], dtype=complex)
    number = {v: mesh.add_vertex(graph.points[v]) for v in valence}
    twins = Counter(frozenset((edge.start, edge.end)) for edge in edges)
    for edge in edges:
        track, a, b = edge.track, number[edge.start], number[edge.end]
        if track.straight:
            line = Bezier([mesh.point(a), mesh.point(b)], [1.0, 1.0])
            mesh.add_edge(replace(edge, track=line, t0=0.0, t1=1.0, start=a, end=b))
            continue
        t0, t1 = edge.t0, edge.t1
        if isinstance(track, Ellipse) and edge.start in rounds and abs(t1 - t0 - 2 * pi) < 1e-12:
            t0 = _facing(track, corners)
            t1, mesh.vertices["x"][a] = t0 + 2 * pi, track.at(t0)[0]
        count = ceil((t1 - t0) / (pi / 2) - 0.05) if isinstance(track, Ellipse) else 1
        count = max(count, 3 if a == b else min(2, twins[frozenset((edge.start, edge.end))]))
        ts = [t for ab in pairwise(steps(t0, t1, count)) for t in _gentle(track, *ab)]
        mesh.add_edge(replace(edge, t0=t0, t1=t1, start=a, end=b), ts[:-1])
        mesh.vertices["singular"][a] |= _stationary(track, t0)
        mesh.vertices["singular"][b] |= _stationary(track, t1)
    _add_rings(mesh)
    return mesh


def _stationary(track: Track, t: float) -> bool:
    """Whether the derivative vanishes at an end, as where control points are doubled."""
    if isinstance(track, Ellipse) or t not in (0, 1):
        return False
    return abs(track.at(t)[1]) < STATIONARY * sum(abs(b - a) for a, b in pairwise(track.points))


def _gentle(track: Track, t0: float, t1: float, depth: int = 0) -> list[float]:
    """The far ends of sides that neither turn nor change their speed much."""
    speeds = [abs(track.at(t)[1]) for t in steps(t0, t1, 3) if not _stationary(track, t)]
    even = max(speeds) <= MAX_SPEED_RATIO * min(speeds) or depth >= 8
    if depth >= 30 or (even and Stretch(track, t0, t1).turns_within(MAX_TURN)):
        return [t1]
    middle = (t0 + t1) / 2
    return _gentle(track, t0, middle, depth + 1) + _gentle(track, middle, t1, depth + 1)


def _facing(track: Ellipse, corners: Array) -> float:
    """Where to start on a whole ellipse, so that its four vertices face the nearest corners."""
    a, b = track.along, -track.across  # x - centre = a sin t + b cos t
    if abs(abs(cross(a, b)) / (abs(a) ** 2 + abs(b) ** 2) - 0.5) > 1e-3:
        major = atan2(2 * (a * b.conjugate()).real, abs(b) ** 2 - abs(a) ** 2) / 2
        return major + pi / 4
    rays = corners - (track.middle + track.across)
    rays = rays[np.abs(rays) > 1e-3 * abs(a)] / abs(a)
    votes = rays**4 / np.abs(rays) ** 6
    decided = abs(votes.sum()) > 1e-6 * np.abs(votes).sum()
    direction = rect(1.0, phase(votes.sum()) / 4 if decided else pi / 4)
    return atan2(cross(direction, b) / cross(a, b), cross(a, direction) / cross(a, b))


def _add_rings(mesh: Mesh) -> None:
    """Squares of growing size about each small part of the graph, which pair up into O-grids."""
    part = components(mesh.count, list(mesh.codes))
    if not part.max():
        return
    sides = [side for side, code in mesh.codes.items() if code > 0]
    chords: list[tuple[complex, complex]] = []
    owners = []
    for a, b in sides:
        edge, t0, t1 = mesh.span(a, b)
        points = [edge.track.at(t)[0] for t in steps(t0, t1, 1 if edge.track.straight else 4)]
        chords += pairwise(points)
        owners += [part[a]] * (len(points) - 1)
    (start, end), owner = np.transpose(chords), np.array(owners)
    for number in range(part.max() + 1):
        own, p, q = start[owner == number], start[owner != number], end[owner != number]
        centre = complex(own.real.min() + own.real.max(), own.imag.min() + own.imag.max()) / 2
        nearest = p + np.clip(((centre - p) / (q - p)).real, 0, 1) * (q - p)
        ratio = RING_REACH * np.abs(nearest - centre).min() / np.abs(own - centre).max()
        if ratio < 2:
            continue
        rays = mesh.vertices["x"][: len(part)][part == number] - centre
        ray = rect(np.abs(own - centre).max(), phase(((rays / np.abs(rays).max()) ** 4).sum()) / 4)
        count = ceil(log(ratio) / log(RING_RATIO))
        for ring in range(1, count + 1):
            for quarter in (1, 1j, -1, -1j):
                mesh.add_vertex(centre + quarter * ray * ratio ** (ring / count))
