"""The scikit-fem mesh and approximation of a hard case, and its values for the true error.

The mesh is a grid of boxes in the frame. Simplices are those of Kuhn, 1 >= a >= b >= c >= 0 in a
box's own coordinates, so that an iterated integral can follow the features through them.
"""

from itertools import permutations, product

import numpy as np
import skfem
from drawn_cases import choice
from graded_errors import Points, distinct, gauss, graded_positions
from numpy.polynomial import polynomial

import igaframe as iga

ELEMENTS = {
    (2, True): (skfem.MeshTri, skfem.ElementTriP1, skfem.ElementTriP2),
    (2, False): (skfem.MeshQuad, skfem.ElementQuad1, skfem.ElementQuad2),
    (3, True): (skfem.MeshTet, skfem.ElementTetP1, skfem.ElementTetP2),
    (3, False): (skfem.MeshHex, skfem.ElementHex1, skfem.ElementHex2),
}


def _mesh_lines(random, layout):
    lines = [{*ends} for ends in layout.ends]
    for k, position in layout.knots:
        lines[k].add(position)
    for k, line in enumerate(lines):
        line.update(layout.inner_position(random, k) for _ in range(layout.dim == 2))
    if "sliver" in layout.traits:
        line = choice(random, lines)
        line.add(choice(random, sorted(line)[:-1]) + layout.scales["sliver"])
    return [np.unique(np.round(list(line), 12)) for line in lines]


def _kuhn_mesh(kind, lines):
    shape, dim = [len(line) for line in lines], len(lines)
    points = np.array(np.meshgrid(*lines, indexing="ij")).reshape(dim, -1)
    corners = np.arange(points.shape[1]).reshape(shape)[(slice(-1),) * dim].ravel()
    strides = np.array([np.prod(shape[k + 1 :], dtype=int) for k in range(dim)])
    paths = [np.r_[0, np.cumsum(strides[list(order)])] for order in permutations(range(dim))]
    return kind(points, np.hstack([path[:, None] + corners for path in paths]))


def _iterated_rule(breaks, count, nested):
    """Points (d, n) and weights in the unit box, or where each coordinate is below the last."""
    points, weights = np.empty((0, 1)), np.ones(1)
    for k, own in enumerate(breaks):
        if nested:  # an inner integral has a kink where its limit passes a break
            own = distinct(np.concatenate(breaks[k:]))
        limit = points[-1] if nested and k else np.ones(len(weights))
        inner, factors = gauss(np.minimum(own, limit[:, None]), count)
        outer, kept = np.nonzero(factors)
        points = np.vstack([points[:, outer], inner[outer, kept]])
        weights = weights[outer] * factors[outer, kept]
    return points, weights


class ElementCase:
    def __init__(self, random, layout):
        self.layout, lines = layout, _mesh_lines(random, layout)
        # Graded rules in tetrahedra would cost more than the bounds.
        graded = layout.dim == 3 and any(width for _, _, width in layout.features)
        self.simplices, self.degree = not graded and random.random() < 0.6, random.integers(1, 3)
        kinds = ELEMENTS[layout.dim, self.simplices]
        local = _kuhn_mesh(kinds[0], lines) if self.simplices else kinds[0].init_tensor(*lines)
        self.local = skfem.Basis(local, kinds[self.degree]())
        self.names, boundaries, subdomains = {}, {}, {}
        facets, centres = local.p[:, local.facets], local.p[0, local.t].mean(axis=0)
        for patch, (low, high) in enumerate(layout.patch_ends):
            subdomains[f"layer{patch}"] = np.flatnonzero((low < centres) & (centres < high))
            within = ((low <= facets[0]) & (facets[0] <= high)).all(axis=0)
            for k, end in product(range(layout.dim), range(2)):
                found = np.flatnonzero(within & (facets[k] == layout.ends[k][end]).all(axis=0))
                if len(found):
                    self.names[patch, k, end] = name = f"layer{patch}_side{2 * k + end + 1}"
                    boundaries[name] = found
        mesh = kinds[0](np.ascontiguousarray(layout.frame.place(local.p.T).T), local.t)
        self.domain = mesh.with_boundaries(boundaries).with_subdomains(subdomains)

    def certify(self, random, problem, u):
        """The bounds for the interpolant of `u`, perhaps perturbed."""
        values = u.at(self.local.doflocs)
        size = choice(random, [0, 10 ** random.uniform(-6, -1)]) * np.abs(values).max()
        self.coefficients = values + size * random.normal(size=len(values))
        return iga.certify(problem, (skfem.Basis(self.domain, self.local.elem), self.coefficients))

    def _polynomial(self, nodes, values):
        """The coefficients of the powers of the box's own coordinates."""
        shape = (self.degree + 1,) * len(nodes)
        powers = [p for p in np.ndindex(shape) if not self.simplices or sum(p) <= self.degree]
        vandermonde = np.prod(nodes.T[:, None] ** np.array(powers), axis=2)
        series = np.zeros(shape)
        series[tuple(np.transpose(powers))] = np.linalg.solve(vandermonde, values - values[0])
        series[powers[0]] += values[0]
        return series

    def sampler(self, robin):
        """A function of the rule's size that yields `Points` in elements and on `robin` sides."""
        dim, ends = self.layout.dim, self.layout.ends
        evaluate = polynomial.polyval2d if dim == 2 else polynomial.polyval3d
        positions = [np.array(graded_positions(self.layout, k)) for k in range(dim)]

        def in_element(dofs, count):
            nodes = self.local.doflocs[:, dofs]
            low, size = nodes.min(axis=1)[:, None], np.ptp(nodes, axis=1)[:, None]
            nodes = (2 * (nodes - low) / size).round() / 2
            series = self._polynomial(nodes, self.coefficients[dofs])
            order = list(np.argsort(-nodes.mean(axis=1)))
            breaks = [distinct((positions[k] - low[k]) / size[k]) for k in range(dim)]
            points, dx = _iterated_rule([breaks[k] for k in order], count, self.simplices)
            x = points[np.argsort(order)]
            slopes = [evaluate(*x, polynomial.polyder(series, axis=k)) for k in range(dim)]
            yield Points(low + size * x, dx * size.prod(), evaluate(*x, series), slopes / size)
            for k, end in robin:
                touches = abs(low[k, 0] + end * size[k, 0] - ends[k][end]) < 1e-13
                if touches and (not self.simplices or k == order[end - 1]):
                    along = [i for i in order if i != k]
                    points, dx = _iterated_rule([breaks[i] for i in along], count, self.simplices)
                    x = np.full((dim, len(dx)), float(end))
                    x[along] = points
                    yield Points(
                        low + size * x, dx * size[along].prod(), evaluate(*x, series), None
                    )

        def sample(count):
            for dofs in self.local.element_dofs.T:
                yield from in_element(dofs, count)

        return sample
