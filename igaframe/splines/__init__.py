"""Knots, hierarchical meshes and spline spaces in parameter space. Knows no geometry."""

from igaframe.splines.boxes import Boxes, Region
from igaframe.splines.cells import Cells
from igaframe.splines.coarsening import coarsened
from igaframe.splines.compilation import compiled
from igaframe.splines.directional import Need, graded_towards
from igaframe.splines.grid import SMOOTH, Grid
from igaframe.splines.levels import LevelSplines
from igaframe.splines.marking import holding, largest
from igaframe.splines.mesh import Mesh, common_refinement
from igaframe.splines.product_space import product_space
from igaframe.splines.space import Space, Spline
from igaframe.splines.transfer import prolongation, unity

__all__ = [
    "SMOOTH",
    "Boxes",
    "Cells",
    "Grid",
    "LevelSplines",
    "Mesh",
    "Need",
    "Region",
    "Space",
    "Spline",
    "coarsened",
    "common_refinement",
    "compiled",
    "graded_towards",
    "holding",
    "largest",
    "product_space",
    "prolongation",
    "unity",
]
