"""Close knots and thin films cost about what any other knot or patch does."""

from itertools import product

import numpy as np
import pytest

import igaframe as iga
from igaframe_plugins import THB, Admissible, Dyadic

EXACT = "sin(3x)*exp(y)"


def layers(*x, dim=2):
    rest = [1] * (dim - 1)
    grids = (iga.shapes.grid([1] * dim, [b - a, *rest], [a, *rest]) for a, b in zip(x, x[1:]))
    return [grid.patches[0] for grid in grids]


def squares(*knots):
    patches = (iga.shapes.rectangle(origin=(x, 0)).patches[0] for x in (0, 1))
    return iga.Domain([patch.insert_knots(1, [knot]) for patch, knot in zip(patches, knots)])


@pytest.mark.parametrize("knot", [0.32, 0.3333, 0.33334])
def test_close_knots_do_not_stall_a_run(knot):
    equal, close = (
        iga.solve(iga.Problem(squares(1 / 3, k), exact=EXACT), basis={"cells": 2}, tol=0.02)
        for k in (1 / 3, knot)
    )
    assert close.converged and close.lower <= close.error <= close.upper
    assert close.steps[-1].dofs < 2 * equal.steps[-1].dofs


@pytest.mark.parametrize("refiner", [Dyadic(0), Admissible()])
@pytest.mark.parametrize(("dim", "turned", "x"), list(product([2, 3], [False, True], [0.9, 1.1])))
def test_refinement_passes_through_a_film(refiner, dim, turned, x):
    before, film, after = layers(0, 1, 1.001, 2, dim=dim)
    if turned:
        film = iga.Patch(film.knots, film.points[::-1].swapaxes(0, 1))
    basis = THB(iga.Domain([before, film, after]), degree=1, cells=2)

    def cells_at(points):
        patches, params = iga.geometry.inverse.locate(basis.domain, np.transpose(points))
        return [basis.mesh.locate(p, t[:, None])[0] for p, t in zip(patches, params.T)]

    along = [1.1] * (dim - 1)
    for _ in range(3):
        marked = np.arange(len(basis.mesh)) == cells_at([[x, *along]])[0]
        basis = refiner.refine(basis, marked)
    crossing = cells_at([[t, *along] for t in np.linspace(0.99, 1.01, 401) + 1e-6])
    assert (basis.mesh.cells.level[crossing] == 3).all()
    assert basis.mesh.cells.level[cells_at([[1.0005, *[1.9] * (dim - 1)]])] < 3


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("width", [1e-3, 1e-6, 1e-9])
def test_dirichlet_data_cost_little_energy_however_thin_a_film_is(dim, width):
    def error(*x):
        problem = iga.Problem(iga.Domain(layers(*x, dim=dim)), exact=EXACT)
        return iga.solve(problem, basis={"cells": 2}, estimators=["error"], max_steps=1).error

    assert error(0, 1, 1 + width, 2) < 1.5 * error(0, 1, 2)
