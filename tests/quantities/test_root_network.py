"""The multilevel bound on a mesh of one level, where a network has to carry the cells' means."""

import numpy as np
import pytest

import igaframe as iga
from igaframe.bounds.splines.hypotheses import SplineHypotheses
from igaframe.bounds.splines.multilevel import multilevel_bound
from igaframe.discretisation import SplineDataMesh
from igaframe.integration import Accuracy
from igaframe.integration.operands import inner
from igaframe_plugins import THB


@pytest.mark.parametrize("waves", [1, 8])
def test_it_is_close_above_the_dual_norm(waves):
    """The source is an eigenfunction of the Laplacian, so its dual norm is known."""
    source = f"sin({waves}*pi*x) * sin({waves}*pi*y)"
    problem = iga.Problem(iga.shapes.rectangle(), source=source)
    mesh = THB(problem.domain, 2, 32).mesh
    data = SplineDataMesh(problem, mesh.grid)

    def integrated(second):
        def integrand(sample):
            return [inner(sample.source, getattr(sample, second))]

        return data.integrate(data.cells(mesh), integrand, (1, len(mesh)), Accuracy(6, 0, 1e-8))

    squares = integrated("source").widened[0, 0]
    bound = multilevel_bound(SplineHypotheses(data), mesh, squares, integrated("one"))[0]
    dual = 0.5 / (np.sqrt(2) * np.pi * waves)
    assert dual <= bound <= 1.5 * dual  # the Friedrichs constant alone loses the factor `waves`
