"""The patches and the spline approximation of a hard case, and its values for the true error.

Of igaframe, the true error takes only the approximation's values at given parameters. They are
interpolated cell by cell, and the map is evaluated here from its control points.
"""

from functools import reduce
from itertools import product

import numpy as np
from drawn_cases import choice
from frames import ARC, Line, Net, bernstein
from graded_errors import RULES, Points, distinct, gauss, graded_positions
from numpy.polynomial import chebyshev

import igaframe as iga
from igaframe_plugins import NURBS, THB, BSpline


def _line(random, ends, circular, uneven):
    ratio = 10 ** (random.uniform(0.5, 4) * choice(random, [-1, 1])) if uneven else 1
    if circular:
        return Line(ARC, np.array([1, (ratio / 2) ** 0.5, ratio]))
    if not uneven or random.random() < 0.4:
        return Line(np.array(ends), np.array([1, ratio]))
    if random.random() < 0.5:
        return Line(np.linspace(*ends, 3), np.array([1, ratio, 1]))
    return _identity(ends, int(random.integers(2, 6)), ratio)


def _identity(ends, degree, first_weight):
    """The affine map as the quotient of t w(t) and w(t), so that only the weights are uneven."""
    weights, i = np.r_[first_weight, np.ones(degree - 1)], np.arange(degree + 1) / degree
    elevated = i * np.r_[0, weights] + (1 - i) * np.r_[weights, 0]
    points = ends[0] + (ends[1] - ends[0]) * i * np.r_[0, weights] / elevated
    return Line(np.r_[points[:-1], ends[1]], elevated)


def _sheared(random, layout):
    """A box whose Jacobian has a narrow peak along one side, while its determinant has none."""
    first = _identity(layout.ends[0], int(random.integers(12, 21)), 10 ** -random.uniform(1.4, 2.2))
    net = Net.of([first, Line(np.linspace(*layout.ends[1], 3), np.ones(3))])
    net.points[0, 1, 1] += layout.ends[1][1] * 10 ** -random.uniform(1.3, 2.3)
    return net


def _nets(random, layout):
    if "shear" in layout.traits:
        return [_sheared(random, layout)]
    uneven = random.integers(layout.dim) if "weights" in layout.traits else None
    circular = layout.frame.kind == "circular"
    others = [
        _line(random, layout.ends[k], circular and k == 1, k == uneven)
        for k in range(1, layout.dim)
    ]
    return [
        Net.of([_line(random, ends, False, uneven == 0), *others]) for ends in layout.patch_ends
    ]


def _contract(matrices, array):
    """Apply one matrix along each leading axis. Any further axis comes first in the result."""
    for matrix in matrices:
        array = np.tensordot(array, matrix, (0, 1))
    return array


def _with_derivatives(factors, array):
    """The tensor-product function and its partial derivatives, from (values, slopes) per axis."""
    return np.array(
        [
            _contract([pair[int(k == i)] for k, pair in enumerate(factors)], array)
            for i in range(-1, len(factors))
        ]
    )


def _interpolation(breaks, nodes, points):
    """Matrices from values at `nodes` (cells, n) to values and slopes at `points`."""
    cells, count = nodes.shape
    cell = np.clip(np.searchsorted(breaks, points) - 1, 0, cells - 1)
    start, half = breaks[:-1], np.diff(breaks) / 2
    local = (points - start[cell]) / half[cell] - 1
    vandermonde = chebyshev.chebvander((nodes - start[:, None]) / half[:, None] - 1, count - 1)
    values = chebyshev.chebvander(local, count - 1)
    slopes = values[:, :-1] @ chebyshev.chebder(np.eye(count)) / half[cell, None]
    matrices = np.zeros((2, len(points), cells, count))
    matrices[:, np.arange(len(points)), cell] = np.einsum(
        "dpi,pij->dpj", [values, slopes], np.linalg.inv(vandermonde)[cell]
    )
    return matrices.reshape(2, len(points), -1)


class SplineCase:
    def __init__(self, random, layout):
        self.layout, self.nets = layout, _nets(random, layout)
        dim, last = layout.dim, len(self.nets) - 1
        self.knots = [
            [
                list(line.parameters({c for i, c in layout.knots if i == k}))
                for k, line in enumerate(net.lines)
            ]
            for net in self.nets
        ]
        self.basis_knots = [[] for _ in range(dim)]
        if "sliver" in layout.traits:
            self._add_sliver(random)
        self.domain = iga.Domain([self._patch(*pair) for pair in zip(self.nets, self.knots)])
        self.names = {
            (patch, k, end): f"{patch}:{2 * k + end + 1}"
            for patch, k, end in product(range(last + 1), range(dim), range(2))
            if k > 0 or patch == end * last
        }
        self.degree = int(random.integers(1, 4 if dim == 2 else 3))
        crowded = dim == 3 or last > 0 or layout.knots
        self.cells = int(choice(random, [1, 1, 2] if crowded else [1, 2, 3, 4]))
        if layout.traits & {"shear", "Gauss grid"}:  # small cells would resolve these by chance
            self.degree, self.cells = int(random.integers(2, 4)), choice(random, [1, 1, 2])
        self.kind = choice(random, [THB, THB, THB, BSpline, NURBS])
        if any(line.degree > self.degree for net in self.nets for line in net.lines):
            self.kind = THB if self.kind is NURBS else self.kind

    def _add_sliver(self, random):
        """Two close knots: across an interface, in the geometry, or in the basis."""
        gap, knot = self.layout.scales["sliver"], choice(random, [1 / 3, 0.5, 0.7])
        k = random.integers(self.layout.dim)
        if len(self.nets) > 1 and gap >= 1e-5:  # closer knots are documented to be merged
            self.knots[0][1].append(knot)
            self.knots[1][1].append(knot - gap)
            return
        knots = [knot, knot + gap] if random.random() < 0.7 else [choice(random, [gap, 1 - gap])]
        (self.knots[0] if random.random() < 0.5 else self.basis_knots)[k] += knots

    def _patch(self, net, knots):
        bezier = [np.repeat([0, 1], line.degree + 1) for line in net.lines]
        weights = net.weights if np.ptp(net.weights) else None
        patch = iga.Patch(bezier, self.layout.frame.place(net.points), weights)
        for k, inner in enumerate(knots):
            if inner:
                patch = patch.insert_knots(k, distinct(inner)[1:-1])
        return patch

    def certify(self, random, problem):
        """A run of one or two steps, or the bounds for a perturbed solution."""
        knots = self.basis_knots if any(self.basis_knots) else None
        basis = self.kind(self.domain, self.degree, self.cells, knots)
        planar = self.layout.dim == 2
        # These can make the auxiliary mesh refine itself for seconds.
        costly = not planar or self.layout.traits & {"narrow", "root", "weights", "shear"}
        if random.random() < (0.75 if costly else 0.3):
            options = {"lag": 0, "degree": self.degree + (2 if planar else 1)}
        else:
            options = {"target": choice(random, [1.1, 1.5, 2]) if not costly else 3}
        estimators = [{"name": name, **options} for name in ("majorant", "minorant")]
        if random.random() < 0.7:
            steps = 1 + (planar and self.kind is THB and random.random() < 0.2)
            result = iga.solve(problem, basis=basis, estimators=estimators, max_steps=steps)
        else:
            v = iga.solve(problem, basis=basis, estimators=["residual"], max_steps=1).solution
            noise = 10 ** random.uniform(-6, -1) * random.normal(size=basis.dofs)
            v = iga.Field(basis, v.coefficients + noise * np.abs(v.coefficients).max())
            result = iga.certify(problem, v, estimators=estimators)
        self.v, self.levels = result.solution, result.steps[-1].levels
        return result

    def _cell_breaks(self, patch, k):
        """At least the breaks of the approximation, whichever knots an interface passes on."""

        def divided(breaks, parts):
            breaks = distinct(breaks)
            return list(np.linspace(breaks[:-1], breaks[1:], parts, endpoint=False).ravel())

        spans = [knots[k] for knots in self.knots] if k else [self.knots[patch][k]]
        spans.append(sum(spans, []))
        own = self.basis_knots[k] if k or patch == 0 else []
        coarse = sum((divided(knots, self.cells) for knots in spans), own)
        return distinct(divided(coarse, 2 ** (self.levels - 1)))

    def _quadrature_breaks(self, line, k, cell_breaks):
        breaks = [*cell_breaks, *line.parameters(graded_positions(self.layout, k))]
        ratio = line.weights.max() / line.weights.min()
        if ratio > 2:  # the weight function has zeros just outside the ends
            steps = 0.5 ** np.arange(1, np.log2(ratio * line.degree) + 1)
            breaks += [*steps, *(1 - steps)]
        return distinct(breaks)

    def sampler(self, robin):
        """A function of the rule's size that yields `Points` in each patch and on `robin` sides."""
        breaks = []
        for patch, net in enumerate(self.nets):
            cells = [self._cell_breaks(patch, k) for k in range(self.layout.dim)]
            graded = [
                self._quadrature_breaks(line, k, cells[k]) for k, line in enumerate(net.lines)
            ]
            breaks.append((cells, graded))

        def sample(count):
            for patch, (cells, graded) in enumerate(breaks):
                # The nodes change with the rule, so that a missed knot shows as no convergence.
                size = self.degree + 1 + RULES.index(count) % 2
                nodes = [gauss(line, size)[0].reshape(-1, size) for line in cells]
                spline = cells, nodes, self._numerator(patch, [line.ravel() for line in nodes])
                rules = [gauss(line, count) for line in graded]
                yield self._points(patch, spline, rules, None)
                for k, end in robin:
                    if (patch, k, end) in self.names:
                        side = [*rules[:k], (np.array([1.0 * end]), np.ones(1)), *rules[k + 1 :]]
                        yield self._points(patch, spline, side, k)

        return sample

    def _numerator(self, patch, lines):
        """The approximation on a grid, times the weight function if the basis is rational."""
        net, grid = self.nets[patch], np.array(np.meshgrid(*lines, indexing="ij"))
        values = self.v.at_parameters(grid.reshape(len(grid), -1), patch=patch)
        values = values.reshape(grid.shape[1:])
        if self.kind is not NURBS:
            return values
        factors = [bernstein(line.degree, t)[0] for line, t in zip(net.lines, lines)]
        return values * _contract(factors, net.weights)

    def _points(self, patch, spline, rules, normal):
        net, dim = self.nets[patch], self.layout.dim
        factors = [bernstein(line.degree, t) for line, (t, _) in zip(net.lines, rules)]
        weight = _with_derivatives(factors, net.weights).reshape(1 + dim, -1)
        mapped = _with_derivatives(factors, net.points * net.weights[..., None])
        mapped = mapped.reshape(1 + dim, dim, -1) / weight[0]
        x = mapped[0]
        tangents = mapped[1:] - x * (weight[1:] / weight[0])[:, None]
        cells, nodes, values = spline
        factors = [_interpolation(b, n, t) for b, n, (t, _) in zip(cells, nodes, rules)]
        # A common offset would cost the slopes in slivers and conductors their digits.
        offset = 0 if self.kind is NURBS else values.mean()
        v = _with_derivatives(factors, values - offset).reshape(1 + dim, -1)
        v[0] += offset
        if self.kind is NURBS:
            v /= weight[0]
            v[1:] -= v[0] * weight[1:] / weight[0]
        if dim == 2:
            cofactors = np.array([tangents[1, ::-1] * [[1], [-1]], tangents[0, ::-1] * [[-1], [1]]])
        else:
            cofactors = np.array([np.cross(*tangents[[k - 2, k - 1]], axis=0) for k in range(3)])
        det = (cofactors[0] * tangents[0]).sum(axis=0)
        gradient = np.einsum("kn,kin->in", v[1:], cofactors) / det
        if self.layout.frame.kind == "circular":
            radius = np.hypot(*x[:2])
            (c, s), (gx, gy) = x[:2] / radius, gradient[:2]
            gradient[:2], x[:2] = (c * gx + s * gy, c * gy - s * gx), (radius, np.arctan2(s, c))
        dx = reduce(np.kron, (weights for _, weights in rules))
        if normal is None:
            return Points(x, dx * np.abs(det), v[0], gradient)
        return Points(x, dx * np.linalg.norm(cofactors[normal], axis=0), v[0], None)
