"""The Friedrichs and trace constants are never below the true ones, and not far above."""

from functools import cache

import numpy as np
import pytest
from drawn_cases import bent, one_patch_disc, sector
from scipy import linalg, optimize, special
from true_errors import Manufactured, formula, sample

import igaframe as iga
from igaframe import shapes
from igaframe.bounds.splines.hypotheses import SplineHypotheses
from igaframe.interfaces.context import resolve
from igaframe_plugins import THB
from support import ring

PI, SIDES = np.pi, ["left", "right", "bottom", "top"]
SLACK = 4  # over the true constant, on a regular planar geometry
SLACK_SOLID = 6
SLACK_DEGENERATE = 20


def proved(known):
    problem = known.problem()
    constants = SplineHypotheses(resolve(problem, THB(problem.domain))).constants
    assert constants.caveats == ()
    return constants


def free(*names):
    return dict.fromkeys(names, "neumann")


def robin_disc(alpha):
    return optimize.brentq(lambda k: k * special.j1(k) - alpha * special.j0(k), 0, 2.405) ** 2


def case(domain, conditions, eigenvalue, steklov=None, **coefficients):
    """The least eigenvalues of the energy against the L2 norms on the domain and the open sides."""
    return Manufactured.of(domain, "0", conditions, **coefficients), eigenvalue, steklov


RECTANGLE, DISC = shapes.rectangle((2, 1)), shapes.disc()
KNOWN = {
    "dirichlet": case(RECTANGLE, {}, PI**2 * 5 / 4),
    "one free side": case(RECTANGLE, free("top"), PI**2 / 2, PI / 2 / np.tanh(PI / 2)),
    "one free end": case(RECTANGLE, free("right"), PI**2 * 17 / 16, PI / np.tanh(2 * PI)),
    "two free sides": case(RECTANGLE, free("top", "bottom"), PI**2 / 4, PI / 2 * np.tanh(PI / 4)),
    "free corner": case(RECTANGLE, free("top", "right"), PI**2 * 5 / 16),
    "strip": case(shapes.rectangle((100, 1)), free(*SIDES[1:]), (PI / 200) ** 2),
    "neumann": case(RECTANGLE, free(*SIDES), PI**2 / 4),
    "reaction": case(RECTANGLE, free(*SIDES), 0.01, reaction=0.01),
    "diffusion": case(RECTANGLE, free("top"), 0.01 * PI**2 / 2, diffusion=0.01),
    "tiny": case(
        shapes.rectangle((1e-3, 1e-3)), free("top"), 1.25e6 * PI**2, 1e3 * PI / np.tanh(PI)
    ),
    "disc": case(DISC, {}, special.jn_zeros(0, 1)[0] ** 2),
    "neumann disc": case(DISC, free("outer"), special.jnp_zeros(1, 1)[0] ** 2, 1),
    **{f"robin disc {a}": case(DISC, {"outer": a}, robin_disc(a), a) for a in (0.01, 1, 100)},
    "cube": case(shapes.box(), free("back"), PI**2 * 9 / 4, 2**0.5 * PI / np.tanh(2**0.5 * PI)),
}


@pytest.mark.parametrize("name", KNOWN)
def test_against_known_eigenvalues(name):
    known, eigenvalue, steklov = KNOWN[name]
    constants = proved(known)
    assert 1 - 1e-14 <= constants.friedrichs * eigenvalue**0.5 <= SLACK
    if steklov:
        assert 1 - 1e-14 <= constants.trace * steklov**0.5 <= SLACK


@cache
def quadratic_splines(domain):
    return THB(domain, 2, 4 if domain.dim == 2 and len(domain.patches) == 1 else 2)


@cache
def tabulated(domain, patch, face):
    """The points, and the functions and their gradients there times the roots of the weights."""
    basis = quadratic_splines(domain)
    boxes = basis.mesh.region()[patch] if face is None else basis.mesh.side(patch, face)
    where = patch, face, boxes.owner, boxes.lower, boxes.upper
    samples = [sample(iga.Field(basis, unit), *where, 5) for unit in np.eye(basis.dofs)]
    root = np.sqrt(samples[0].dx)
    values = np.array([(at.value * root).ravel() for at in samples])
    gradients = np.array([(at.gradient * root).reshape(len(at.x), -1) for at in samples])
    return samples[0].x.reshape(basis.domain.dim, -1), values, gradients


def rayleigh_constants(known):
    """The largest quotients among quadratic splines, which lie below the true constants."""
    domain = known.domain
    basis = quadratic_splines(domain)
    energy, mass, rim = np.zeros((3, basis.dofs, basis.dofs))
    for patch, material in enumerate(known.materials):
        x, values, gradients = tabulated(domain, patch, None)
        diffusion = formula(material.get("diffusion", 1), domain.dim)(x)
        energy += np.tensordot(gradients * diffusion, gradients, [(1, 2), (1, 2)])
        mass += values @ values.T
    for side, kind in known.conditions.items():
        _, values, _ = tabulated(domain, *side)
        rim += values @ values.T
        energy += (0 if kind == "neumann" else kind) * values @ values.T
    fixed = [tuple(side) for side in domain.boundary_sides if side not in known.conditions]
    kept = np.ix_(*[~basis.space.dofs_on(fixed)] * 2)
    if not fixed and set(known.conditions.values()) == {"neumann"}:  # take the best constant off
        mass, rim = (m - np.outer(m.sum(axis=0), m.sum(axis=0)) / m.sum() for m in (mass, rim))
        kept = np.s_[1:, 1:]
    return [linalg.eigh(m[kept], energy[kept], eigvals_only=True)[-1] ** 0.5 for m in (mass, rim)]


DOMAINS = {
    "curved": lambda: bent(np.random.default_rng(1), (1, 1)),
    "rational patches": lambda: bent(np.random.default_rng(2), (2, 1), rational=True),
    "solid": lambda: bent(np.random.default_rng(3), (1, 1, 1)),
    "quarter annulus": lambda: shapes.quarter_annulus(0.2, 2),
    "degenerate disc": one_patch_disc,
    "degenerate L-shape": shapes.l_shape_c1,
    "sector": sector,
    "disc with a pole": lambda: ring(0),
}


@cache
def built(name):
    return DOMAINS[name]()


@pytest.mark.parametrize("first, rest", [(None, "neumann"), (0.5, None), ("neumann", "neumann")])
@pytest.mark.parametrize("name", DOMAINS)
def test_against_rayleigh_quotients(name, first, rest):
    domain = built(name)
    kinds = {side: rest if i else first for i, side in enumerate(domain.boundary_sides)}
    conditions = {str(side): kind for side, kind in kinds.items() if kind}
    known = Manufactured.of(domain, "0", conditions, diffusion="2+sin(x+y)/2")
    constants, (friedrichs, trace) = proved(known), rayleigh_constants(known)
    slack = SLACK_DEGENERATE if any(domain.degenerate) else {2: SLACK, 3: SLACK_SOLID}[domain.dim]
    assert friedrichs <= constants.friedrichs <= slack * friedrichs
    assert trace <= constants.trace <= slack * trace


def test_a_weak_material_between_the_support_and_a_strong_one():
    domain = shapes.grid((3, 1), (3, 1))
    conditions = Manufactured.of(domain, "0", free(*SIDES[1:])).conditions
    known = Manufactured(domain, [{"diffusion": a} for a in (1, 1e-3, 100)], conditions)
    constants, (friedrichs, trace) = proved(known), rayleigh_constants(known)
    assert friedrichs <= constants.friedrichs <= SLACK * friedrichs
    assert trace <= constants.trace <= SLACK * trace


def test_the_ellipticity_is_below_a_dip_between_the_samples():
    diffusion = "1-0.99*exp(-1e6*((x-0.31)**2+(y-0.43)**2))"
    known = Manufactured.of(shapes.rectangle(), "0", diffusion=diffusion)
    assert 0.01 / SLACK <= proved(known).ellipticity <= 0.01
