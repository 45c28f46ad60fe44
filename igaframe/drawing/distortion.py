"""What a quadrilateral costs the solver, and moving vertices to lower that. Compiled.

A square costs 1. To that is added for the Coons map of its sides

    the mean of cot² over the corners,  TAPER (max det J / min det J - 1),  and a little for length,

so that two cells are worth merging unless the result is about twice as distorted. det J is only
sampled here; `nets.regular` proves its sign.

A quadrilateral is a row of its four vertices, anticlockwise, and four codes for the sides that
leave them: 0 for a free straight side, and ±(e + 1) for one along or against edge e.
"""

import numpy as np

from igaframe.arrays import Array
from igaframe.geometry.knots import MAX_DEGREE
from igaframe.splines.compilation import compiled

#: `edge` is the one within which a vertex lies at parameter `t`, or -1. At a `singular` vertex a
#: curve's derivative vanishes.
VERTEX = np.dtype(
    [("x", "c16"), ("t", "f8"), ("edge", "i8"), ("mobile", "?"), ("singular", "?")], align=True
)
#: Coefficients of the powers of t - 1/2; for an ellipse, with degree 0, its three vectors.
EDGE = np.dtype(
    [
        ("numerator", "c16", MAX_DEGREE + 1),
        ("weight", "f8", MAX_DEGREE + 1),
        ("degree", "i8"),
        ("t0", "f8"),
        ("t1", "f8"),
    ],
    align=True,
)

FOLDED = 1e6  # the least cost of a quadrilateral in which det J is not positive
TAPER = 0.2
LENGTH = 0.5
STEEP = 8.0  # beyond this cot², the cost grows slowly: slivers must not ruin their neighbours
WIDEST_ARC = 1.75  # radians
SHARP = 0.2  # the sine of an angle between two edges at which det J may be small
LEAST_GAIN = 4e-3
SAMPLES = np.array([0.0, 0.04, 0.25, 0.5, 0.75, 0.96, 1.0])
LAST = len(SAMPLES) - 1


@compiled(error_model="numpy")
def _at(edge: np.void, t: float) -> tuple[complex, complex]:
    c = edge["numerator"]
    if edge["degree"] == 0:
        sine, cosine = np.sin(t), np.cos(t)
        return c[0] + c[1] * sine + c[2] * (1 - cosine), c[1] * cosine + c[2] * sine
    x, dx, w, dw = 0j, 0j, 0.0, 0.0
    for k in range(edge["degree"], -1, -1):
        dx, dw = dx * (t - 0.5) + x, dw * (t - 0.5) + w
        x, w = x * (t - 0.5) + c[k], w * (t - 0.5) + edge["weight"][k]
    x *= 1 / w
    return x, (dx - x * dw) * (1 / w)


@compiled()
def _parameter(vertex: np.void, edge: np.void, number: int, first: bool) -> float:
    """Where a vertex lies on an edge, of which it may be the `first` or the last point."""
    if vertex["edge"] == number:
        return vertex["t"]
    return edge["t0"] if first else edge["t1"]


@compiled(error_model="numpy")
def _cost(quads: Array, q: int, vertices: Array, edges: Array, work: Array) -> float:
    """In `work`, [0, k] is side k less its chord, [1, k] its derivative; [2, k, 0] is scratch."""
    step_u = step_v = LAST
    for k in range(4):
        a, b, code = vertices[quads[q, k]], vertices[quads[q, (k + 1) % 4]], quads[q, 4 + k]
        chord, number = b["x"] - a["x"], abs(code) - 1
        if code == 0 or edges[number]["degree"] == 1:
            for i in range(LAST + 1):
                work[0, k, i], work[1, k, i] = 0, chord
            continue
        edge = edges[number]
        t0, t1 = _parameter(a, edge, number, code > 0), _parameter(b, edge, number, code < 0)
        if not 0 < (t1 - t0) * np.sign(code) < WIDEST_ARC:
            return FOLDED * (2 + abs(t1 - t0))
        for i in range(LAST + 1):
            work[0, k, i], work[1, k, i] = _at(edge, t0 + SAMPLES[i] * (t1 - t0))
        start, own = work[0, k, 0], work[0, k, LAST] - work[0, k, 0]
        for i in range(LAST + 1):
            work[0, k, i] -= start + SAMPLES[i] * own
            work[1, k, i] = work[1, k, i] * (t1 - t0) + chord - own
        step_u, step_v = (step_u, 1) if k % 2 else (1, step_v)

    skew, tips = 0.0, False
    for k in range(4):
        before, singular = (k + 3) % 4, vertices[quads[q, k]]["singular"]
        turn = -work[1, before, LAST - singular] * work[1, k, 0 + singular].conjugate()
        # An acute angle between two edges is the drawing's, and no layout is to blame for it.
        drawn = quads[q, 4 + k] != 0 and quads[q, 4 + before] != 0 and turn.real > 0
        sharp = drawn and -1e-2 * turn.real < turn.imag < SHARP * turn.real
        work[2, k, 0] = 1.0
        if (sharp or singular) and min(step_u, step_v) == 1:
            own = (-work[1, before, LAST] * work[1, k, 0].conjugate()).imag
            beside = (-work[1, k, LAST] * work[1, (k + 1) % 4, 0].conjugate()).imag
            beside += (-work[1, (k + 2) % 4, LAST] * work[1, before, 0].conjugate()).imag
            work[2, k, 0], tips = min(max(2 * own / (abs(beside) + 1e-300), 0.0), 1.0), True
        if not drawn:
            steepness = turn.real**2 / (turn.imag**2 + 1e-300)
            skew += steepness if steepness < STEEP else STEEP * (1 + np.log(steepness / STEEP))

    least, most = np.inf, -np.inf
    for i in range(0, LAST + 1, step_u):
        for j in range(0, LAST + 1, step_v):
            u, v = SAMPLES[i], SAMPLES[j]
            x_u = (1 - v) * work[1, 0, i] - v * work[1, 2, LAST - i]
            x_u += work[0, 1, j] - work[0, 3, LAST - j]
            x_v = u * work[1, 1, j] - (1 - u) * work[1, 3, LAST - j]
            x_v += work[0, 2, LAST - i] - work[0, 0, i]
            det = x_u.real * x_v.imag - x_u.imag * x_v.real
            if tips:  # det J is expected to rise linearly from its small value at a tip
                expected = 1.0
                for k, distance in enumerate((u + v, 1 - u + v, 2 - u - v, 1 + u - v)):
                    expected *= min(1.0, work[2, k, 0].real + distance)
                if expected < 1e-2:
                    continue
                det /= expected
            least, most = min(least, det), max(most, det)
    if not least > 0:
        return FOLDED * (1 - least / (abs(most) - least + 1e-300))

    x_u, x_v = work[1, 0, 3] - work[1, 2, 3], work[1, 1, 3] - work[1, 3, 3]
    aspect = np.sqrt((x_u.real**2 + x_u.imag**2) / (x_v.real**2 + x_v.imag**2))
    excess = aspect + 1 / aspect - 2
    cost = 1 + skew / 4 + TAPER * (most / least - 1) + LENGTH * excess / (excess + 8)
    return cost if cost < FOLDED / 2 else FOLDED / 2


@compiled(error_model="numpy")
def _move(v: int, corners: Array, quads: Array, vertices: Array, edges: Array, work: Array) -> bool:
    """A pattern search towards and away from the neighbours, which suits thin cells too.

    `corners` holds 4 q + k for every corner k of a quadrilateral q at the vertex.
    """
    vertex, count = vertices[v], len(corners)
    number = vertex["edge"]
    # Places are parameters for a vertex that slides on an edge, and points for a free one.
    here, targets, found = vertex["x"] if number < 0 else vertex["t"] + 0j, work[2, 0, 1:3], 0
    if number < 0:
        targets = np.empty(count, np.complex128)
    for corner in corners:
        q, k = corner // 4, corner % 4
        if number < 0:
            targets[found] = vertices[quads[q, (k + 1) % 4]]["x"]
            found += 1
            continue
        for other, code in ((k + 1, quads[q, 4 + k]), (k + 3, -quads[q, 4 + (k + 3) % 4])):
            if abs(code) == number + 1:
                neighbour = vertices[quads[q, other % 4]]
                targets[int(code > 0)] = _parameter(neighbour, edges[number], number, code < 0)
    best, step, start, point = np.inf, 0.27, here, vertex["x"]
    for sweep in range(12):
        improved = False
        for trial in range(-2 if sweep == 0 else 0, len(targets) * (2 if number < 0 else 1)):
            if trial < 0:
                place = here if trial == -2 else targets.sum() * (1 / len(targets))
            elif trial < len(targets):
                place = here + step * (targets[trial] - here)
            else:
                place = here - step * (targets[trial - len(targets)] - here)
            if trial > -2:
                vertex["x"] = place if number < 0 else _at(edges[number], place.real)[0]
                vertex["t"] = place.real
            total = 0.0
            for corner in corners:
                total += _cost(quads, corner // 4, vertices, edges, work)
                if total >= best:
                    break
            if total < best - LEAST_GAIN:
                best, here, point, improved = total, place, vertex["x"], trial >= 0
        if not improved:
            step /= 3
            if step < (0.02 if best < 10 * count else 1e-3):
                break
    vertex["x"], vertex["t"] = point, here.real
    return here != start


@compiled(error_model="numpy")
def relax(quads: Array, movers: Array, sweeps: int, vertices: Array, edges: Array) -> Array:
    """Move the vertices `movers`, all of whose quadrilaterals are given; return the costs."""
    work = np.zeros((3, 4, LAST + 1), np.complex128)
    last, before = np.full(len(vertices), -1), np.empty(4 * len(quads), np.int64)
    for corner in range(4 * len(quads)):
        v = quads[corner // 4, corner % 4]
        before[corner], last[v] = last[v], corner
    corners, settled = np.empty(len(before), np.int64), np.zeros(len(vertices), np.bool_)
    for _ in range(sweeps):
        for v in movers:
            count, corner = 0, last[v]
            while corner >= 0 and not settled[v]:
                corners[count], corner, count = corner, before[corner], count + 1
            settled[v] = True
            if count and _move(v, corners[:count], quads, vertices, edges, work):
                for corner in corners[:count]:
                    for k in range(4):
                        settled[quads[corner // 4, k]] = False
    costs = np.empty(len(quads))
    for q in range(len(quads)):
        costs[q] = _cost(quads, q, vertices, edges, work)
    return costs
