"""Refinement by direction, towards edges, corners and layers."""

from collections.abc import Callable

from igaframe import Basis
from igaframe.splines import Need, graded_towards
from igaframe_plugins.refiners.dyadic import Dyadic


class Directional(Dyadic):
    """Inserts the knot lines that should meet the tolerance, graded where the error peaks.

    Once splitting single cells is cheaper, or where no directions are known, it is `Dyadic`.
    """

    def predict(self, basis: Basis, need: Callable[[], Need]) -> Basis | None:
        mesh = graded_towards(basis.mesh, basis.degree, need()) if basis.mesh.levels == 1 else None
        return None if mesh is None else basis.on(mesh)
