"""L2 projections onto a spline space: of Dirichlet data, and of the free motions."""

from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from igaframe.arrays import Array
from igaframe.discretisation.motions import FreeMotions
from igaframe.discretisation.spline_data_mesh import SplineDataMesh
from igaframe.formulas import Function
from igaframe.integration import Batch, Form, assemble, assemble_vector
from igaframe.integration.slivers import Slivers
from igaframe.splines import Boxes, Region, Space, unity
from igaframe.splines.boxes import within


def finite(values: Array | float) -> Array | float:
    """`values`, with zero for those that are not finite."""
    good = np.isfinite(values)
    return values if good.all() else np.where(good, values, 0.0)


def solve_mass(mass: sparse.csr_array, load: Array) -> Array:
    """Solve with a mass matrix, whose scale may vary by many orders on a deep mesh."""
    scale = sparse.diags_array(1 / np.sqrt(mass.diagonal()))
    scaled = scale @ mass @ scale
    shifted = (scaled + 1e-15 * sparse.eye_array(len(load))).tocsc()
    factors = splu(shifted, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True})
    x = factors.solve(scale @ load)
    return scale @ (x + factors.solve(scale @ load - scaled @ x))


def dirichlet_values(data: SplineDataMesh, space: Space, points: int) -> tuple[Array, Array]:
    """The mask of the prescribed unknowns, and the projection of the data; both (m * dofs,)."""
    problem, count = data.problem, data.problem.components
    fixed, lift = np.zeros((count, space.size), bool), np.zeros((count, space.size))
    for k in range(count):
        sides = [side for side in data.dirichlet_sides if problem.conditions[side].fixes(k)]
        fixed[k] = space.dofs_on(sides)

        def values(batch: Batch, k: int = k) -> Array:
            return np.reshape(finite(data.on(batch).f), (count, *batch.shape))[k]

        if sides and not data.homogeneous:
            faces = data.faces(sides, space.mesh)
            weights = Slivers(problem.domain, space.mesh.grid).weights
            lift[k] = _project(data, space, faces, points, values, fixed[k], weights)[0]
    return fixed.ravel(), lift.ravel()


def motions_in(
    data: SplineDataMesh, space: Space, points: int, free: FreeMotions
) -> tuple[Array, Array, Array]:
    """The free motions' coefficients and their L2 products with the basis, (free, m * dofs).

    The third array holds the integral of each basis function over the part, (m * dofs,). A
    constant is represented exactly; a rotation may lie outside the space on a rational patch.
    """
    region = within(space.mesh.region(data.leaders), free.patches)
    ones = Form(vector=[("value", 1.0)])
    integrals = assemble_vector(data.problem.domain, space, region, points, lambda _: ones)
    own = integrals != 0
    one = unity(space) * own

    def represented(part: Function) -> tuple[Array, Array]:
        if part.constant is not None:
            return part.constant * one, part.constant * integrals
        return _project(data, space, region, points, lambda b: part(b.x, data.reading(b)), own)

    found = np.array([np.hstack([represented(part) for part in r]) for r in free.motions])
    coefficients, products = np.tensordot(free.weights, found, 1).swapaxes(0, 1)
    return coefficients, products, np.tile(integrals, data.problem.components)


def _project(
    data: SplineDataMesh,
    space: Space,
    region: Region,
    points: int,
    values: Callable[[Batch], Array],
    mask: Array,
    weights: Callable[[Boxes], Array | float] = lambda _: 1.0,
) -> tuple[Array, Array]:
    """The projection onto the functions in `mask`, and the L2 products with the basis."""

    def form(batch: Batch) -> Form:
        weight = weights(batch.boxes)
        return Form([("value", weight)], [("value", weight * values(batch))])

    mass, load = assemble(data.problem.domain, space, region, points, form)
    coefficients = np.zeros(space.size)
    coefficients[mask] = solve_mass(mass[mask][:, mask], load[mask])
    return coefficients, load
