"""A step as points, cells and data, in exact Bézier cells or sampled on linear ones."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from igaframe.arrays import Array
from igaframe.discretisation import Coefficients
from igaframe.geometry import bernstein
from igaframe.integration import Batch, walk
from igaframe.integration.sampling import gauss
from igaframe.interfaces.field import Field
from igaframe.interfaces.step import Step
from igaframe.output.bezier import Nets, exact_degrees, vtk_order
from igaframe.output.groups import like_patches
from igaframe.problem import Problem
from igaframe.splines import Boxes, Region

SAMPLED_CELLS = 20_000  # a coarser mesh is sampled more finely than its degree asks
MOST_PARTS = 8
SINGULAR = 1e-5  # of the largest det J in a cell

Batches = Iterator[tuple[Boxes, dict[str, Array]]]  # cells, and rows of data for their points


@dataclass(frozen=True)
class Grid:
    """Points (n, 3) and data in VTK's layout. Cell `i` lists `sizes[i]` of the `connectivity`.

    Cells of the mesh share no points, since the flux may jump between them.
    """

    points: Array
    connectivity: Array
    sizes: Array
    point_data: dict[str, Array]
    cell_data: dict[str, Array]


def bezier_grid(problem: Problem, step: Step) -> Grid:
    """One rational Bézier cell per cell of the mesh. Point data are Bézier coefficients."""
    domain, field, mesh = problem.domain, step.solution, step.basis.mesh
    leaders = like_patches(problem, np.array(domain.orientation), field.basis.space.splines.run)
    degrees = np.zeros((len(leaders), problem.dim), int)
    for leader in np.unique(leaders).tolist():
        degrees[leaders == leader] = exact_degrees(field, leader)
    if problem.has_exact:  # the error's leading term has one degree more than the solution
        degrees = np.maximum(degrees, step.basis.degrees + 1)
    sizes = (degrees + 1).prod(axis=1)[mesh.cells.patch]
    data = _in_order(_bezier_batches(problem, field, mesh.region(leaders), degrees), sizes)
    cell_data = _cell_data(step)
    cell_data["HigherOrderDegrees"] = _padded(degrees.T)[mesh.cells.patch].astype(np.int32)
    return Grid(data.pop("x"), np.arange(sizes.sum()), sizes, data, cell_data)


def _bezier_batches(problem: Problem, field: Field, region: Region, degrees: Array) -> Batches:
    domain, components = problem.domain, field.components
    rational = any(charts.rational for charts in domain.atlas.families.values())
    for boxes in region:
        # Gauss points keep off the corners, where the map or the exact solution may be singular.
        rules = [gauss(int(degree) + 1) for degree in degrees[boxes.leader]]
        shape = tuple(len(points) for points, _ in rules)
        order = vtk_order(shape, domain.orientation[boxes.leader] < 0)
        for own in (boxes[part] for part in bernstein.batches(len(boxes), 8 * len(order))):
            nets = _nets(problem, field, components, Batch(domain, own, rules))
            if not rational:
                del nets["RationalWeights"]
            yield own, {name: _by_point(values, order) for name, values in nets.items()}


def _nets(
    problem: Problem, field: Field, parts: tuple[Field, ...], batch: Batch
) -> dict[str, Array]:
    nets = Nets(batch)
    values, gradient = batch.value_and_gradient(field.spline)
    found = {
        "x": nets.points.reshape(batch.dim, *batch.shape),
        "u": np.reshape([nets.exact(part) for part in parts], values.shape),
        "RationalWeights": nets.weights.reshape(batch.shape),
    }
    for name, samples in _derived(problem, batch, values, gradient).items():
        components = [nets.interpolated(c) for c in samples.reshape(-1, *batch.shape)]
        found[name] = np.reshape(components, samples.shape)
    return found


def linear_grid(problem: Problem, step: Step) -> Grid:
    """Each cell of the mesh cut into equal quadrilaterals or hexahedra. Point data are values."""
    domain, mesh, dim = problem.domain, step.basis.mesh, problem.dim
    parts = max(min(int((SAMPLED_CELLS / len(mesh)) ** (1 / dim)), MOST_PARTS), step.basis.degree)
    number = np.arange((parts + 1) ** dim).reshape((parts + 1,) * dim)

    def sample(batch: Batch) -> dict[str, Array]:
        values, gradient = batch.value_and_gradient(step.solution.spline)
        if domain.degenerate[batch.boxes.leader]:
            # A spline's gradient may blow up where det J vanishes, though the solution's does not.
            margin = 0.5 / parts
            inside = [(np.clip(points, margin, 1 - margin), w) for points, w in batch.rules]
            nearby = Batch(domain, batch.boxes, inside).apply("grad", step.solution.spline)
            regular = batch.det > SINGULAR * np.nanmax(batch.det, axis=0)
            gradient = np.where(regular, gradient, nearby)
        found = {"x": batch.x, "u": values, **_derived(problem, batch, values, gradient)}
        order = number[:: domain.orientation[batch.boxes.leader]].ravel()
        return {name: _by_point(array, order) for name, array in found.items()}

    rule = np.linspace(0, 1, parts + 1), np.ones(parts + 1)
    leaders = like_patches(problem, np.array(domain.orientation), np.array(domain.degenerate))
    batches = walk(domain, mesh.region(leaders), rule, sample)
    data = _in_order(batches, np.full(len(mesh), number.size))
    corners = number[(slice(2),) * dim].ravel()[vtk_order((2,) * dim)]
    local = number[(slice(-1),) * dim].reshape(-1, 1) + corners
    connectivity = (number.size * np.arange(len(mesh))[:, None, None] + local).ravel()
    cell_data = {name: np.repeat(values, len(local)) for name, values in _cell_data(step).items()}
    sizes = np.full(len(mesh) * len(local), 2**dim)
    return Grid(data.pop("x"), connectivity, sizes, data, cell_data)


def _derived(problem: Problem, batch: Batch, values: Array, gradient: Array) -> dict[str, Array]:
    at = Coefficients(problem, batch)
    derived = dict(problem.equation.outputs(at, values, gradient))
    if problem.has_exact:
        derived["error"] = at(at.material.exact) - values
    return derived


def _cell_data(step: Step) -> dict[str, Array]:
    cells = step.basis.mesh.cells
    data = {"level": cells.level.astype(np.int32), "patch": cells.patch.astype(np.int32)}
    for name, estimate in step.estimates.items():
        if estimate.indicators is not None:
            # Several formats end a name at a space or a quote.
            key = "indicator_" + "".join(c if c.isascii() and c.isalnum() else "_" for c in name)
            while key in data:
                key += "_"
            data[key] = np.array(estimate.indicators, dtype=float)
    marked = np.zeros(len(cells)) if step.marked is None else step.marked
    return {**data, "marked": marked.astype(np.int32)}


def _by_point(values: Array, order: Array) -> Array:
    """Scalars (q, n), vectors (k, q, n) or tensors (m, k, q, n) as one row per point."""
    rows = values[..., order, :].swapaxes(-1, -2).reshape(*values.shape[:-2], -1)
    return rows if rows.ndim == 1 else _padded(rows)


def _padded(values: Array) -> Array:
    """Vectors (k, n) as (n, 3) and tensors (m, k, n) as (n, 9), or wider if they do not fit."""
    rows = np.zeros((values.shape[-1], *(max(size, 3) for size in values.shape[:-1])))
    rows[(slice(None), *map(slice, values.shape[:-1]))] = np.moveaxis(values, -1, 0)
    return rows.reshape(len(rows), -1)


def _in_order(batches: Batches, sizes: Array) -> dict[str, Array]:
    """The batches' rows in the order of the mesh, whose cells have `sizes` points."""
    data: dict[str, Array] = {}
    starts = np.cumsum(sizes) - sizes
    for cells, batch in batches:
        where = (starts[cells.owner, None] + np.arange(sizes[cells.owner[0]])).ravel()
        for name, rows in batch.items():
            if name not in data:
                data[name] = np.empty((sizes.sum(), *rows.shape[1:]))
            data[name][where] = rows
    return data
