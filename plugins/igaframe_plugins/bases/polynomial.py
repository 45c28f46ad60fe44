"""Piecewise polynomials in the parameters of the geometry."""

from igaframe import Basis
from igaframe.splines import Space


class THB(Basis):
    """Truncated hierarchical B-splines: local refinement with a partition of unity."""

    def build_space(self) -> Space:
        return Space.truncated(self.mesh, self.degrees)


class BSpline(Basis):
    """Tensor-product B-splines, refined by knot insertion."""

    hierarchical = False

    def build_space(self) -> Space:
        return Space.truncated(self.mesh, self.degrees)
