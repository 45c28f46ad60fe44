"""Finite element meshes as domains, and the conforming meshes of simplices cut from them."""

from igaframe.geometry.simplicial.domain import MeshDomain, is_mesh
from igaframe.geometry.simplicial.simplices import Simplices
from igaframe.geometry.simplicial.triangulation import Triangulation

__all__ = ["MeshDomain", "Simplices", "Triangulation", "is_mesh"]
