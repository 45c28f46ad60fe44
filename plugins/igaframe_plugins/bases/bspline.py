"""The tensor-product basis."""

from igaframe import Basis
from igaframe.splines import Space


class BSpline(Basis):
    """Tensor-product B-splines, refined by knot insertion."""

    hierarchical = False

    def build_space(self) -> Space:
        return Space.truncated(self.mesh, self.degrees)
