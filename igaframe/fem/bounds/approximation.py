"""The user's scikit-fem function, checked, and evaluated at physical points."""

from typing import Any

import numpy as np

from igaframe.arrays import Array
from igaframe.errors import InputError
from igaframe.fem.bounds.polynomials import interpolation
from igaframe.geometry.simplicial import MeshDomain, Triangulation
from igaframe.geometry.simplicial.simplices import number_rows, points_in

# The order of each element, and its total degree on a parallelepiped and on one of its facets.
_DEGREES = {
    "ElementTriP1": (1, 1, 1),
    "ElementTriP2": (2, 2, 2),
    "ElementTetP1": (1, 1, 1),
    "ElementTetP2": (2, 2, 2),
    "ElementQuad1": (1, 2, 1),
    "ElementQuad2": (2, 4, 2),
    "ElementHex1": (1, 3, 2),
    "ElementHex2": (2, 6, 4),
}
_NEWTON_STEPS = 60
_MOST_VARIATION = 4  # of a Jacobian within a cell


class Approximation:
    """A continuous function of `order`, with traces of `trace_degree` on the boundary.

    It is a polynomial of `degree` on each element. That is None for general quadrilaterals, on
    which it is only smooth.
    """

    def __init__(self, domain: MeshDomain, basis: Any, coefficients: Any) -> None:
        self.order, degree, self.trace_degree = _degrees(basis)
        _require_mesh(domain, basis)
        _require_continuous(basis)
        self.degree = degree if domain.maps.twist is None else None
        self._element, self._maps = basis.elem, domain.maps
        self._local = _local_coefficients(basis, coefficients)

    @property
    def is_zero(self) -> bool:
        return not self._local.any()

    def __call__(self, x: Array, elements: Array) -> tuple[Array, Array]:
        """Values (n, q) and gradients (d, n, q) at points (d, n, q) of those `elements`."""
        reference, inverse = self._pulled_back(x, elements)
        local = self._local[elements, :, None]
        value, gradient = np.zeros(x.shape[1:]), np.zeros(x.shape)
        for k in range(1, local.shape[1]):  # the shape functions sum to 1
            shape, slope = self._element.lbasis(reference, k)
            rise = local[:, k] - local[:, 0]
            value += rise * shape
            gradient += rise * slope
        return local[:, 0] + value, (inverse * gradient[:, None]).sum(axis=0)

    def interpolant(self, mesh: Triangulation, degree: int, cells: Array) -> Array:
        """The Bernstein coefficients (n, b) of its interpolant on those cells."""
        points, matrix = interpolation(mesh.dim, degree)
        values = self(points_in(mesh.corners[cells], points), mesh.element[cells])[0]
        return values[:, :1] + (values - values[:, :1]) @ matrix

    def steep_cells(self, mesh: Triangulation) -> Array:
        """The cells on which the Jacobian of a quadrilateral varies too much for quadrature.

        The gradient has that Jacobian as its denominator, so its energy may gather in a corner.
        """
        if self._maps.twist is None:
            return np.zeros(0, int)
        x = points_in(mesh.corners, interpolation(2, 2)[0])
        (a, b), (c, d) = self._pulled_back(x, mesh.element)[1]
        sizes = np.abs(a * d - b * c)
        return np.flatnonzero(~(sizes.max(axis=1) <= _MOST_VARIATION * sizes.min(axis=1)))

    def _pulled_back(self, x: Array, elements: Array) -> tuple[Array, Array]:
        """Reference coordinates (d, n, q), and their derivatives (d, d, n, q or 1)."""
        inverse = np.linalg.inv(self._maps.axes[elements]).transpose(1, 2, 0)[..., None]
        offset = x - self._maps.origin[elements].T[..., None]
        straight = (inverse * offset).sum(axis=1)
        if self._maps.twist is None:
            return straight, inverse
        twist = (inverse * self._maps.twist[elements].T[..., None]).sum(axis=1)
        reference, untwist = _untwisted(straight, twist)
        return reference, (untwist[:, :, None] * inverse).sum(axis=1)


def _untwisted(target: Array, twist: Array) -> tuple[Array, Array]:
    """The X in the unit square with X + twist X_0 X_1 = target, and dX / d target."""
    (a, b), found, change = twist, np.full(target.shape, 0.5), np.inf
    for _ in range(_NEWTON_STEPS):
        s, t = found
        inverse = np.array([[1 + b * s, -a * s], [-b * t, 1 + a * t]]) / (1 + a * t + b * s)
        if change < 1e-9:  # so the last step left an error of the size of rounding
            return found, inverse
        better = np.clip(found - (inverse * (found + twist * s * t - target)).sum(axis=1), 0, 1)
        found, change = better, np.abs(better - found).max(initial=0)
    raise InputError("A quadrilateral is so nearly degenerate that its map cannot be inverted.")


def _degrees(basis: Any) -> tuple[int, int, int]:
    import skfem

    if not isinstance(basis, skfem.CellBasis):
        raise InputError(
            "On a mesh, certify needs a pair (skfem.Basis, coefficients), but the basis is "
            f"a {type(basis).__name__}."
        )
    for name, degrees in _DEGREES.items():
        if type(basis.elem) is getattr(skfem, name):  # discontinuous elements are subclasses
            return degrees
    raise InputError(
        f"{type(basis.elem).__name__} cannot be certified: the bounds need a continuous scalar "
        f"function. Project the solution onto one of {', '.join(_DEGREES)}, and certify that."
    )


def _require_mesh(domain: MeshDomain, basis: Any) -> None:
    ours, theirs = domain.triangulation.points.T, basis.mesh
    if not (np.array_equal(ours, theirs.p) and np.array_equal(domain.elements, theirs.t)):
        raise InputError(
            "The basis is on another mesh than the problem. State the problem on basis.mesh, "
            "anew after each refinement."
        )
    if basis.tind is not None and not np.array_equal(basis.tind, np.arange(theirs.nelements)):
        raise InputError("The basis covers only some elements. Give one on the whole mesh.")
    probes = np.vstack([theirs.elem.doflocs, theirs.elem.doflocs.mean(axis=0)]).T
    if basis.mapping is not theirs.mapping() and not np.allclose(
        basis.mapping.F(probes), theirs.mapping().F(probes), rtol=1e-14, atol=1e-14 * np.ptp(ours)
    ):
        raise InputError("The basis has a mapping of its own. Give one with the mesh's mapping.")


def _require_continuous(basis: Any) -> None:
    """Elements that share a vertex, an edge or a facet have the same coefficient at its centre."""
    nodes, corners = basis.elem.doflocs[:, None], basis.mesh.elem.doflocs
    spanning = (np.abs(nodes - corners) < 1).all(axis=2)
    if (corners.sum(axis=1) <= 1).all():  # a simplex
        spanning = np.c_[1 - nodes.sum(axis=2), nodes[:, 0]] > 0
    dofs, counts = basis.dofs.element_dofs.T, spanning.sum(axis=1)
    continuous = dofs.shape[1] == len(nodes)
    for count in np.unique(counts[counts < len(corners)]) if continuous else ():
        own = np.nonzero(spanning[counts == count])[1].reshape(-1, count)
        centre = number_rows(np.sort(basis.mesh.t.T[:, own], axis=2))
        one = np.zeros(centre.max() + 1, int)
        one[centre] = dofs[:, counts == count]
        continuous &= np.array_equal(one[centre], dofs[:, counts == count])
    if not continuous:
        raise InputError(
            "The basis numbers its coefficients so that neighbouring elements do not share them, "
            "but the bounds need a continuous function. Build it without the argument `dofs`."
        )


def _local_coefficients(basis: Any, coefficients: Any) -> Array:
    """(elements, functions). Vertices that no element uses may carry anything."""
    try:
        given = np.asarray(coefficients)
    except ValueError:  # ragged
        given = np.asarray(coefficients, object)
    if given.shape != (basis.N,) or given.dtype.kind not in "iuf":
        raise InputError(
            f"The basis needs {basis.N} real coefficients, but an array of shape {given.shape} "
            f"and type {given.dtype} was given."
        )
    dofs = basis.dofs.element_dofs.T
    if len(wrong := dofs[~np.isfinite(given[dofs])]):
        raise InputError(f"Coefficient {wrong[0]} is {given[wrong[0]]}, but all must be finite.")
    return given[dofs].astype(float)
