"""The built-in geometry formats, in the order in which they are offered a file."""

from igaframe_plugins.formats.dxf import DXF
from igaframe_plugins.formats.g2 import GoTools
from igaframe_plugins.formats.geopdes import GeoPDEs
from igaframe_plugins.formats.gismo import Gismo
from igaframe_plugins.formats.json_splines import Geomdl, Splinepy
from igaframe_plugins.formats.matlab import Matlab
from igaframe_plugins.formats.mfem import MFEM
from igaframe_plugins.formats.rhino import Rhino

FORMATS: dict[str, type] = {
    "rhino": Rhino,
    "dxf": DXF,
    "matlab": Matlab,
    "gismo": Gismo,
    "mfem": MFEM,
    "g2": GoTools,
    "geopdes": GeoPDEs,
    "splinepy": Splinepy,
    "geomdl": Geomdl,
}
