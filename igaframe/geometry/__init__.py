"""Spline patches, and the domains that are made of them."""

from igaframe.geometry.domain import Domain
from igaframe.geometry.patch import Patch
from igaframe.geometry.pieces import MapEnclosure
from igaframe.geometry.sides import Interface, Side

__all__ = ["Domain", "Interface", "MapEnclosure", "Patch", "Side"]
