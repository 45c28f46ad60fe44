"""At a fixed low rule, the error that an integral reports encloses the one that it has.

The rich rules here work on plain arrays, and know nothing of factors or envelopes.
"""

from functools import cache
from itertools import product
from math import comb

import numpy as np
import pytest
from drawn_cases import bent
from scipy.sparse.linalg import spsolve

import igaframe as iga
from igaframe import shapes
from igaframe.bounds.residual import Residual
from igaframe.bounds.splines.entities import FREE, blends, dirichlet_entities, projected
from igaframe.bounds.splines.extension import Extension
from igaframe.bounds.splines.hypotheses import SplineHypotheses
from igaframe.bounds.splines.multilevel import multilevel_bound
from igaframe.bounds.splines.traces import trace
from igaframe.fem.bounds.data_mesh import SimplexDataMesh
from igaframe.formulas.cover import RADII
from igaframe.integration import Accuracy, Batch, walk
from igaframe.integration.assembly import Form, assemble_vector, times
from igaframe.integration.envelopes import Factor, combined_size
from igaframe.integration.map_envelopes import MapBounds, cover, deviation
from igaframe.integration.operands import inner
from igaframe.integration.sampling import gauss, rules_for
from igaframe.integration.truncation import legendre_modes
from igaframe.interfaces.context import resolve
from igaframe.splines import Boxes, Mesh, Space, Spline
from igaframe_plugins import THB
from support import curved, random_field, reoriented

FIXED = {"rtol": 0.0, "atol": np.inf}  # met by the first rule


def turned():
    """Two rational solids that meet with their directions in another order."""
    first, second = bent(np.random.default_rng(3), (2, 1, 1), rational=True).patches
    return iga.Domain([first, reoriented(second, (2, 0, 1), (True, False, True))])


DOMAINS = {
    "affine": lambda: shapes.rectangle((2, 1)),
    "curved": lambda: curved(2),
    "annulus": shapes.quarter_annulus,
    "thin annulus": lambda: shapes.quarter_annulus(1, 1.001),
    "uneven weights": lambda: bent(np.random.default_rng(0), (1, 1), rational=True),
    "curved solid": lambda: curved(3),
    "rational solid": lambda: shapes.extrude(shapes.quarter_annulus(), 0.1),
}
DATA = {
    "constant": {"source": 1, "reaction": 2},
    "analytic": {"source": "sin(7*x)/(2+y)", "diffusion": "1.3+cos(3*x*y)", "reaction": "exp(x*y)"},
    "rough": {"source": "if(x+2*y<1.3, 5, abs(x-y))", "reaction": 1},
}
ROBIN = {"type": "robin", "value": "cos(5*x+y)", "alpha": "2+sin(3*y)"}


def problem_on(domain, data):
    return iga.Problem(domain, boundary=[{"on": "rest", **ROBIN}], **DATA[data])


def drawn(space, smooth, seed=0):
    """Smooth coefficients make the higher Legendre modes small, which the bounds make use of."""
    noise = np.random.default_rng(seed).uniform(-1, 1, space.size)
    return Spline(space, 1 + 1e-4 * noise if smooth else noise)


def assert_encloses(found, rich, size):
    assert not found.estimated and np.isfinite(found.errors).all()
    assert (np.abs(found.cells - rich) <= found.errors + 1e-12 * size).all()


def bounded(sample, v, y):
    own = sample.function(v)
    residual = Residual.of(sample, own, sample.flux(y))
    d, r = residual
    dual = inner(d, d, 1.0 if sample.on_face else sample.resistance)
    return [dual, inner(r, r), inner(r, sample.one), residual.tested(own), sample.energy(own, own)]


def plain(values, integral, value, gradient, field, divergence):
    """The same five integrals. On a face, `divergence` is minus the outward flux."""
    r = values.f - values.c * value + divergence
    dual = tested = energy = 0.0
    if values.condition is None:
        flux = times(values.diffusion, gradient)
        d = field - flux
        dual, tested = (times(values.resistance, d) * d).sum(axis=0), (d * gradient).sum(axis=0)
        energy = (flux * gradient).sum(axis=0)
    densities = dual + 0 * r, r * r, r, r * value + tested, energy + values.c * value**2
    return np.array([integral(density) for density in densities])


@pytest.mark.parametrize("flux", ["raviart_thomas", "componentwise"])
@pytest.mark.parametrize(
    ("name", "data"),
    [(n, d) for n in DOMAINS for d in DATA if d != "rough" or n in ("affine", "annulus")],
)
def test_integrals_of_splines_on_cells_and_faces(name, data, flux):
    domain = DOMAINS[name]()
    basis = THB(domain, 2, 1)
    if domain.dim == 2:
        basis = THB(domain, 2, 2).refine_box([0, 0], [0.5, 0.5])
    meshes, mesh = resolve(problem_on(domain, data), basis), basis.space.mesh
    fluxes = getattr(Space, flux)(mesh, np.full(mesh.grid.shape.shape, 2))
    regions = meshes.cells(mesh), meshes.faces(meshes.natural_sides, mesh)
    for smooth, region in ((s, r) for s in (False, True) for r in regions):
        v, y = drawn(basis.space, smooth), drawn(fluxes, smooth, 1)

        def work(batch, v=v, y=y):
            if batch.boxes.face is None:
                own = (*batch.value_and_gradient(v), *batch.field_and_divergence(y))
            else:
                own = batch.apply("value", v), None, None, -batch.apply("normal", y)
            return plain(meshes.on(batch), batch.integral, *own)

        rich = np.zeros((5, len(mesh)))
        for boxes, values in walk(domain, region, {2: 24, 3: 14}[domain.dim], work):
            np.add.at(rich.T, boxes.owner, values.T)
        for points in (3, 6):
            found = meshes.integrate(
                region, lambda s, v=v, y=y: bounded(s, v, y), rich.shape, Accuracy(points, **FIXED)
            )
            assert_encloses(found, rich, np.abs(rich).max())


@pytest.mark.parametrize(("dim", "data"), [(2, "analytic"), (2, "rough"), (3, "analytic")])
def test_integrals_on_simplices(dim, data):
    skfem = pytest.importorskip("skfem")
    mesh = skfem.MeshTri().refined(1) if dim == 2 else skfem.MeshTet()
    problem = problem_on(mesh, data)
    meshes = SimplexDataMesh(problem, problem.domain)
    cells, random = len(meshes.volume), np.random.default_rng(0)
    v, y = random.uniform(-1, 1, (2, cells, (6, 10)[dim - 2]))

    def bounded_on(sample):
        batch = sample.values
        own = sample.function(batch.polynomial(v[batch.cells], 2), 2)
        divergence, field = sample.function(batch.polynomial(y[batch.cells], 2), 2)
        d, r = residual = Residual.of(sample, own, (field, divergence))
        dual = inner(d, d, 1.0 if sample.on_face else sample.resistance)
        products = inner(r, sample.one), residual.tested(own), sample.energy(own, own)
        return [dual, inner(r, r), *products]

    for region in meshes.region(None), meshes.region(meshes.natural_sides):
        rich = np.zeros((5, cells))
        for batch in meshes.batches(region, 18):
            own, other = (batch.polynomial(local[batch.cells], 2) for local in (v, y))
            np.add.at(rich.T, batch.cells, plain(batch, batch.integral, *own, *other[::-1]).T)
        for points in (3, 6):
            found = meshes.integrate(region, bounded_on, rich.shape, Accuracy(points, **FIXED))
            assert_encloses(found, rich, np.abs(rich).max())


@pytest.mark.parametrize("counts", [(4, 7), (5, 1, 6), (8, 4, 5)])
def test_the_modes_of_a_polynomial(counts):
    degrees = np.minimum(3, np.array(counts) - 1)
    random = np.random.default_rng(0)
    values = coefficients = random.normal(size=(*(degrees + 1), 4, 3))  # 2 x 2 components, 3 boxes
    for k, (count, degree) in enumerate(zip(counts, degrees)):
        table = np.polynomial.legendre.legvander(2 * gauss(count)[0] - 1, degree)
        table = table * np.sqrt(2 * np.arange(degree + 1) + 1)
        values = np.moveaxis(np.tensordot(table, values, (1, k)), 0, k)
    scale = random.uniform(1, 9, (2, 3))
    values = np.ascontiguousarray(values.reshape(-1, 4, 3).swapaxes(0, 1))
    found = legendre_modes(values, scale, np.array(counts), 3)
    squares = (coefficients * np.tile(scale, (2, 1))) ** 2
    for k in np.flatnonzero(degrees):
        expected = np.moveaxis(squares, k, 0).reshape(4, -1, 3).sum(axis=1)
        assert found[k] == pytest.approx(np.sqrt(expected[::-1]))


@pytest.mark.parametrize("name", ["curved", "annulus", "uneven weights", "curved solid"])
@pytest.mark.parametrize("face", [None, 1, 2])
def test_the_bounds_of_a_map_hold_at_complex_parameters(name, face):
    [patch] = DOMAINS[name]().patches
    dim, random = patch.dim, np.random.default_rng(0)
    whole = Boxes.whole(0, dim, face)
    bounds = MapBounds(patch.charts, whole, sharp=True)
    spread = cover(patch.charts, whole, np.ones(dim), len(RADII)).spread
    weights = np.ones(patch.points.shape[:-1]) if patch.weights is None else patch.weights
    net = np.concatenate([patch.points * weights[..., None], weights[..., None]], axis=-1)

    def homogeneous(z, along=None):
        found = net[..., None]
        for k, t in enumerate(z):
            found = (len(found) - 1) * np.diff(found, axis=0) if k == along else found
            p = len(found) - 1
            found = sum(comb(p, i) * t**i * (1 - t) ** (p - i) * row for i, row in enumerate(found))
        return found[:-1], found[-1]

    def within(value, low, high):
        return (low * (1 - 1e-12) <= value).all() and (value <= high * (1 + 1e-12)).all()

    real = whole.lower + whole.width * random.beta(0.3, 0.3, (dim, 2000))
    for k, (j, radius) in product(np.flatnonzero(whole.extended), enumerate(RADII[:6])):
        z = real + np.eye(dim)[k][:, None] * radius * np.exp(2j * np.pi * random.random(2000))
        x, w = homogeneous(z)
        slopes = [homogeneous(z, along) for along in range(dim)]
        columns = np.array([dx / w - x * dw / w**2 for dx, dw in slopes])
        own = columns[list(whole.extended)]
        measure = np.abs(np.linalg.det(np.einsum("kin,lin->nkl", own, own))) ** 0.5
        assert within(np.abs(w), *bounds.weight[:, 1 + j, k])
        assert within(measure, *bounds.measure[:, 1 + j, k])
        assert within(np.linalg.norm(columns * w**2, axis=1), 0, bounds.tangents[:, 1 + j, k])
        assert within(np.abs(x / w - np.divide(*homogeneous(real))), 0, spread[:, j, k] + 1e-14)


def test_a_rule_of_one_point_is_not_taken_for_exact():
    basis = THB(shapes.rectangle(), 1, 1)
    meshes = resolve(iga.Problem(basis.domain, source="exp(x)"), basis)
    found = meshes.integrate(
        meshes.support(), lambda s: [inner(s.source, s.one)], (1, 1), Accuracy(1, **FIXED)
    )
    assert_encloses(found, np.e - 1, 1.0)


@cache
def mismatch(name):
    domain = turned() if name == "turned" else DOMAINS[name]()
    sides = [str(side) for side in domain.boundary_sides]
    # On the solids that are turned, the second has its data on edges from the first.
    own = [s for s, side in zip(sides, domain.boundary_sides) if side.patch == 0]
    conditions = [{"on": own, "type": "dirichlet", "value": "sin(6*x+2*y)"}]
    if len(own) < len(sides):
        conditions.append({"on": [s for s in sides if s not in own], "type": "neumann", "value": 0})
    v = random_field(THB(domain, 2, 1 if domain.dim == 3 else 2))
    return resolve(iga.Problem(domain, boundary=conditions, reaction=1), v.basis), v.spline


@pytest.mark.parametrize("name", [*DOMAINS, "turned"])
def test_the_remainder_of_a_trace(name):
    meshes, v = mismatch(name)
    dim = meshes.problem.dim
    for (patch, entity), datum in dirichlet_entities(meshes).items():
        if FREE not in entity:
            continue
        boxes = projected(Boxes.whole(patch, dim), entity)
        boxes = datum.cut(meshes.geometry.cut(v.space.mesh.cut(boxes)))
        batch = Batch(meshes.problem.domain, boxes, rules_for(boxes, gauss(30)))
        (value, gradient), phase = batch.value_and_gradient(v), 6 * batch.x[0] + 2 * batch.x[1]
        slope = np.multiply.outer([6, 2, 0][:dim], np.cos(phase)) - gradient
        along = np.einsum("ikqn,iqn->kqn", batch.jacobian, slope)
        true = np.array([np.sin(phase) - value, *along])
        true[[1 + k for k in range(dim) if entity[k] != FREE]] = 0.0
        weights = np.outer(*[gauss(30)[1]] * 2).ravel() if entity.count(FREE) == 2 else gauss(30)[1]
        for degree, precision in ((2, 1e3), (5, 1e3), (4, 1e-14)):
            found = trace(batch, datum, [(-1, v)], True, np.full(dim, degree), precision)
            error = np.sqrt(weights @ (true - found.polynomial) ** 2)
            assert (error <= found.remainder + found.rough + 1e-12).all()
            assert np.isfinite(found.remainder + found.rough).all()
        assert (found.remainder <= 1.01 * error + 1e-9).all()


@pytest.mark.parametrize("name", ["curved", "annulus", "thin annulus", "rational solid"])
def test_the_energy_of_an_extension(name):
    meshes, v = mismatch(name)
    extension = Extension(meshes, blends(meshes, dirichlet_entities(meshes)), [(-1, v)], True, 1e-3)

    def energy(points):
        return extension.integrate(lambda s, z: [s.energy(z, z)], 1, Accuracy(points, **FIXED))[0]

    poor = energy(extension.points)
    extension.precision = 1e-15
    assert_encloses(poor, energy(22).cells, poor.total)


def test_data_without_a_bound_leave_the_extension_without_one():
    v = random_field(THB(shapes.rectangle(), 2, 2))
    meshes = resolve(iga.Problem(v.basis.domain, dirichlet=lambda x: np.sin(x[0])), v.basis)
    extension = Extension(
        meshes, blends(meshes, dirichlet_entities(meshes)), [(-1, v.spline)], True
    )
    found, _ = extension.integrate(lambda s, z: [s.energy(z, z)], 1, Accuracy(6, **FIXED))
    assert found.estimated


def test_an_unbounded_factor_makes_a_product_unbounded_and_not_undefined():
    assert combined_size([Factor(np.asarray, 1.0, np.inf), Factor(np.asarray, 2.0)])[1] == np.inf


def test_a_high_degree_is_not_lost_at_a_large_radius():
    net = np.eye(31)[-1][:, None]  # t^30
    with np.errstate(all="ignore"):
        assert deviation(net, 1, np.array([2.0**40])).item() == np.inf


@pytest.mark.parametrize("name", ["affine", "annulus", "uneven weights", "curved solid"])
@pytest.mark.parametrize(
    "source", ["1", "sin(20*x)*sin(17*y)", "exp(-300*((x-0.9)**2+(y-0.7)**2))"]
)
def test_the_multilevel_bound_is_above_the_dual_norm(name, source):
    domain = DOMAINS[name]()
    levels, problem = 6 - domain.dim, iga.Problem(domain, source=source)
    meshes = resolve(problem, THB(domain, 2, 1))
    mesh = Mesh.of(meshes.grid)
    for level in range(levels):  # the last level is local
        mesh = mesh.split(mesh.cells[np.arange(len(mesh) // (2 if level == levels - 1 else 1))])

    def integrated(second):
        def integrand(sample):
            return [inner(sample.source, getattr(sample, second))]

        return meshes.integrate(meshes.cells(mesh), integrand, (1, len(mesh)), Accuracy(4, 1e-4))

    squares = integrated("source").widened[0, 0]
    bound = multilevel_bound(SplineHypotheses(meshes), mesh, squares, integrated("one"))[0]
    # The supremum over a subspace is a lower bound on the dual norm.
    basis = THB(domain, 2, 2**levels)
    space = basis.space
    free = np.delete(np.arange(space.size), space.dofs_on(meshes.dirichlet_sides))
    load = assemble_vector(
        domain, space, space.mesh.region(), 6, lambda b: Form(vector=[("value", meshes.on(b).f)])
    )[free]
    dual = np.sqrt(load @ spsolve(iga.stiffness(basis)[free][:, free].tocsc(), load))
    assert dual <= bound <= 30 * dual
