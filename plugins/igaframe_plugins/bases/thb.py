"""The hierarchical basis."""

from igaframe import Basis
from igaframe.splines import Space


class THB(Basis):
    """Truncated hierarchical B-splines: local refinement with a partition of unity."""

    def build_space(self) -> Space:
        return Space.truncated(self.mesh, self.degrees)
