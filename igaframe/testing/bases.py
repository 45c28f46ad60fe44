"""Checks for bases and for refiners."""

from typing import Any

import numpy as np

from igaframe.fem.forms import CellBasis
from igaframe.geometry import shapes
from igaframe.interfaces import Refiner
from igaframe.interfaces.basis import Basis
from igaframe.interfaces.context import Context, resolve
from igaframe.interfaces.field import Field
from igaframe.problem import Problem
from igaframe.testing.subject import Subject, towards_corner

ROUNDING = 1e-9


def check_basis(basis: Any, dims: tuple[int, ...] = (2, 3)) -> None:
    """Check a class, name or dict: independent, continuous, rich enough, nested when refined."""
    domains = {
        "l_shape": shapes.l_shape(),
        "plate_with_hole": shapes.plate_with_hole(),
        "two boxes": shapes.grid((2, 1, 1)),
    }
    for name, domain in domains.items():
        if domain.dim in dims:
            subject = Subject(Basis, basis, domain)
            subject.who += f", on {name},"
            coarse = subject.stage
            cells, dofs = len(coarse.mesh), coarse.dofs
            fine = towards_corner(coarse, 4 - domain.dim)
            subject.require(type(fine) is type(coarse), "becomes another class when refined")
            subject.require(
                (len(coarse.mesh), coarse.dofs) == (cells, dofs), "changes when refined"
            )
            subject.require(fine.dofs > dofs, "gains no function when refined")
            for each in coarse, fine:
                _check_space(subject, each, affine=name != "plate_with_hole")
            _check_nested(subject, coarse, fine)


def check_refiner(refiner: Any, basis: Any = "thb") -> None:
    """Check that a refiner splits the marked cells of that kind of basis, and loses no function."""
    subject, rng = Subject(Refiner, refiner), np.random.default_rng(0)
    for domain in shapes.l_shape(), shapes.box():
        coarse = Subject(Basis, basis, domain).stage
        for share in (0.2, 0.0):
            marked = rng.random(len(coarse.mesh)) < share
            marked[-1] = True
            given = marked.copy()
            fine = subject.stage.refine(coarse, given)
            subject.require(isinstance(fine, Basis), "returns no Basis")
            subject.require(np.array_equal(given, marked), "changes the mask that it is given")
            owners = np.concatenate([fine.mesh.cut(b).owner for b in coarse.mesh.region()])
            subject.require((np.bincount(owners)[marked] > 1).all(), "leaves a marked cell whole")
            _check_nested(subject, coarse, fine)
            coarse = fine


def _context(basis: Basis) -> Context:
    """The context of a random function of the basis, of size about one."""
    field = Field(basis, np.random.default_rng(0).uniform(-1, 1, basis.dofs))
    return Context(resolve(Problem(basis.domain), basis), field)


def _check_space(subject: Subject, basis: Basis, affine: bool) -> None:
    from skfem.models.poisson import mass

    space = basis.space
    subject.require(space.mesh is basis.mesh, "builds its space on another mesh than self.mesh")
    subject.require(space.mapping in ("scalar", "rational"), "is not scalar")
    gram = mass.assemble(CellBasis(basis)).toarray()
    norms = np.sqrt(gram.diagonal())
    subject.require(norms.all(), "has a function that is zero")
    smallest = np.linalg.eigvalsh(gram / np.outer(norms, norms))[0]
    subject.require(smallest > 1e-13, "has linearly dependent functions")

    context = _context(basis)
    jumps = context.integrate_jumps(lambda w: (w.u - w.other.u) ** 2)
    subject.require(jumps.sum() < ROUNDING**2, "has functions that jump between cells")
    power = int(basis.degrees.min()) if affine else 0

    def polynomial(w: Any) -> Any:
        return (1 + w.x[0] - w.x[1] / 2) ** power

    missed = context.integrate(lambda w: (w.p - polynomial(w)) ** 2, p=context.project(polynomial))
    subject.require(missed.sum() < ROUNDING**2, f"lacks a polynomial of degree {power}")


def _check_nested(subject: Subject, coarse: Basis, fine: Basis) -> None:
    context = _context(coarse)
    projected = context.project(lambda w: w.u, fine)
    lost = context.integrate(lambda w: (w.u - w.p) ** 2, p=projected)
    subject.require(lost.sum() < ROUNDING**2, "loses functions in refinement")
    moved = context.integrate(lambda w: (w.u - w.p) ** 2, p=context.solution.refined(fine))
    subject.require(moved.sum() < ROUNDING**2, "has functions that Field.refined cannot carry over")
