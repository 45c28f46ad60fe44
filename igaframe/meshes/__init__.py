"""Finite element meshes as domains, and the conforming meshes of simplices cut from them."""

from igaframe.meshes.domain import MeshDomain, is_mesh
from igaframe.meshes.simplices import Simplices
from igaframe.meshes.triangulation import Triangulation

__all__ = ["MeshDomain", "Simplices", "Triangulation", "is_mesh"]
