"""A basis that the core knows nothing of."""

import numpy as np

import igaframe as iga
from igaframe.splines import LevelSplines, Space


class HierarchicalBSplines(iga.Basis):
    """Hierarchical B-splines without truncation: the span of THB, with larger supports."""

    def build_space(self) -> Space:
        splines = LevelSplines(self.mesh, self.degrees)
        # Truncation drops a function's part in the finer levels. Here every level receives it.
        return Space(splines, splines.extraction(receiving=np.ones(splines.size, bool)))
