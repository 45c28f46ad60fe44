"""The built-in markers."""

from igaframe_plugins.markers.bulk import Bulk
from igaframe_plugins.markers.doerfler import Doerfler
from igaframe_plugins.markers.garu import GARU
from igaframe_plugins.markers.puca import PUCA
from igaframe_plugins.markers.uniform import Uniform

__all__ = ["GARU", "PUCA", "Bulk", "Doerfler", "Uniform"]
