"""The extension of a mismatch on the Dirichlet sides is admissible, so its energy is a bound."""

import numpy as np
import pytest
from drawn_cases import bent, sector
from true_errors import Manufactured

import igaframe as iga
from igaframe import shapes
from igaframe.bounds.splines.entities import blends, dirichlet_entities
from igaframe.bounds.splines.extension import Extension
from igaframe.integration import Accuracy, Batch
from igaframe.integration.sampling import gauss, rules_for
from igaframe.interfaces.context import resolve
from igaframe.splines import Boxes
from igaframe_plugins import THB
from support import random_field, star

DATA = "sin(2*x+y)"
DOMAINS = {
    "one patch": lambda: bent(np.random.default_rng(0), (1, 1), rational=True),
    "four patches": lambda: bent(np.random.default_rng(1), (2, 2)),
    "L-shape, touching in a vertex": shapes.l_shape,
    "star": lambda: star(5),
    "collapsed side": sector,
    "solids": lambda: bent(np.random.default_rng(2), (2, 2, 1)),
    "Fichera, touching in edges and a vertex": shapes.fichera,
}


def extension_of(problem, v):
    """The extension of the data less `v`."""
    data = resolve(problem, v.basis)

    return Extension(data, blends(data, dirichlet_entities(data)), [(-1, v.spline)], with_data=True)


def values(extension, patch, parameters):
    boxes = Boxes.at(patch, parameters)
    batch = Batch(extension.problem.domain, boxes, rules_for(boxes, gauss(1)))
    return extension.on(extension.data.sample(batch)).value.values[0]


def points_on(side, dim, random):
    """Random parameters on a side, crowded towards its rim, where the layers are."""
    parameters = random.beta(0.4, 0.4, (dim, 60)).clip(1e-6, 1 - 1e-6)
    parameters[side.direction] = side.end
    return parameters


@pytest.fixture(scope="module", params=[(n, s) for n in DOMAINS for s in (1, 0.5)], ids=str)
def extended(request):
    """A random field, and its extension with that share of the sides Dirichlet sides."""
    (name, share), random = request.param, np.random.default_rng(0)
    domain = DOMAINS[name]()
    free = [side for side in domain.boundary_sides[1:] if random.random() > share]
    known = Manufactured.of(domain, DATA, dict.fromkeys(map(str, free), "neumann"))
    basis = THB(domain, 2, 2).refine_box([0] * domain.dim, [0.5] * domain.dim)
    v = random_field(basis)
    return v, extension_of(known.problem(), v)


def test_the_trace_is_the_mismatch(extended):
    (v, extension), random = extended, np.random.default_rng(1)
    domain = v.basis.domain
    for side in extension.data.dirichlet_sides:
        patch, parameters = domain.patches[side.patch], points_on(side, domain.dim, random)
        (x, y, *_), _ = patch.evaluate(parameters)
        start, stop = np.asarray(patch.intervals).T[..., None]
        own = v.at_parameters(start + parameters * (stop - start), side.patch)
        found = values(extension, side.patch, parameters)
        assert found == pytest.approx(np.sin(2 * x + y) - own, abs=1e-10)


def test_it_is_continuous_across_interfaces_and_at_poles(extended):
    (v, extension), random = extended, np.random.default_rng(2)
    domain = v.basis.domain
    for joint in domain.interfaces:
        here = points_on(joint.a, domain.dim, random)
        there = np.empty_like(here)
        there[list(joint.axes)] = np.where(np.array(joint.flips)[:, None], 1 - here, here)
        there[joint.b.direction] = joint.b.end
        ends = (joint.a.patch, here), (joint.b.patch, there)
        x, other = (domain.patches[patch].evaluate(at)[0] for patch, at in ends)
        assert x == pytest.approx(other, abs=1e-12)
        assert values(extension, *ends[0]) == pytest.approx(values(extension, *ends[1]), abs=1e-10)
    for side in domain.collapsed:
        assert np.ptp(values(extension, side.patch, points_on(side, domain.dim, random))) < 1e-10


@pytest.mark.parametrize("name", ["one patch", "L-shape, touching in a vertex", "collapsed side"])
def test_the_energy_is_that_of_its_values(name):
    """Difference quotients on a fine grid, which would also show a jump inside a patch."""
    domain, count = DOMAINS[name](), 256
    extension = extension_of(iga.Problem(domain, dirichlet=DATA), random_field(THB(domain, 2, 2)))
    nodes, total = np.indices((count + 1,) * 2).reshape(2, -1) / count, 0.0
    for number, patch in enumerate(domain.patches):
        z = values(extension, number, nodes).reshape(count + 1, -1)
        slopes = np.diff(z[:, 1:] + z[:, :-1], axis=0), np.diff(z[1:] + z[:-1], axis=1)
        _, jacobian = patch.evaluate((np.indices((count,) * 2).reshape(2, -1) + 0.5) / count)
        gradient = np.linalg.solve(jacobian.T, np.reshape(slopes, (2, -1)).T[..., None] / 2)
        total += (gradient**2).sum(axis=(1, 2)) @ np.abs(np.linalg.det(jacobian.T))
    assert energy(extension) == pytest.approx(total, rel=5e-3)


def energy(extension):
    found, rest = extension.integrate(lambda sample, z: [sample.energy(z, z)], 1, Accuracy(6, 1e-6))
    return found.total[0] + rest


@pytest.mark.parametrize(
    "shape, harmonic",
    [
        (shapes.rectangle, "1+x"),
        (shapes.rectangle, "sin(20*x)*exp(-20*y)"),
        (shapes.l_shape, "cos(3*x)*exp(3*y)"),
        (shapes.disc, "x**4-6*x**2*y**2+y**4"),
        (sector, "x*y"),
        (shapes.box, "sin(3*x)*cos(4*y)*exp(-5*z)"),
    ],
)
def test_the_energy_is_at_least_that_of_the_harmonic_extension(shape, harmonic):
    known = Manufactured.of(shape(), harmonic)
    basis = THB(known.domain)
    zero = iga.Field(basis, np.zeros(basis.dofs))
    least = known.error(zero) ** 2
    assert least <= energy(extension_of(known.problem(), zero)) <= 30 * least


@pytest.mark.parametrize("shape", [shapes.rectangle, shapes.l_shape, sector])
def test_crowded_zones_are_bounded_from_above(shape, monkeypatch):
    domain = shape()
    basis = THB(domain, 2, 4)
    for level in range(1, 5):
        basis = basis.refine_box([0, 0], [2.0**-level] * 2)
    problem, field = iga.Problem(domain, exact=DATA), random_field(basis)
    computed = energy(extension_of(problem, field))
    monkeypatch.setattr("igaframe.bounds.splines.layers.FEW", 0)
    monkeypatch.setattr("igaframe.bounds.splines.layers.CROWD", 0)
    assert computed * (1 - 1e-5) <= energy(extension_of(problem, field)) <= 9 * computed
    result = iga.certify(problem, field)
    assert result.guaranteed and result.lower <= result.error <= result.upper <= 1.1 * result.lower
