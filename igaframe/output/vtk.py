"""A step for ParaView, PyVista and meshio."""

import os
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any
from xml.etree import ElementTree

import numpy as np

from igaframe.errors import InputError, unknown_name
from igaframe.files.atomic import replacing
from igaframe.interfaces.step import Step
from igaframe.output.grids import bezier_grid, linear_grid
from igaframe.problem import Problem

if TYPE_CHECKING:
    import meshio
    import pyvista

# meshio's formats that hold quadrilaterals and hexahedra with their data, in one file.
SAMPLED_FORMATS: dict[str, tuple[str, dict[str, Any]]] = {
    ".vtk": ("vtk42", {}),  # VTK cannot read the integer data in meshio's version 5.1
    ".msh": ("gmsh22", {"binary": True}),
    ".xdmf": ("xdmf", {"data_format": "XML"}),
    ".xmf": ("xdmf", {"data_format": "XML"}),
    ".med": ("med", {}),
    ".avs": ("avsucd", {}),
    ".dat": ("tecplot", {}),
    ".tec": ("tecplot", {}),
}


def write_step(problem: Problem, step: Step, path: str | os.PathLike[str]) -> None:
    """Write exact Bézier cells to a .vtu file, or sampled linear cells to another format."""
    path = Path(path)
    suffix = path.suffix.lower()
    if suffix != ".vtu" and suffix not in SAMPLED_FORMATS:
        raise InputError(
            f"Cannot write {str(path)!r}. "
            + unknown_name("file extension", path.suffix, [".vtu", *SAMPLED_FORMATS])
        )
    with replacing(path) as temporary:
        if suffix == ".vtu":
            _write_vtu(to_pyvista(problem, step), Path(temporary))
        else:
            _write_sampled(to_meshio(problem, step), Path(temporary), suffix)


def _write_vtu(grid: "pyvista.UnstructuredGrid", path: Path) -> None:
    grid.save(path)
    # VTK only logs a failure, such as a full disk.
    with path.open("rb") as file:
        file.seek(max(path.stat().st_size - 32, 0))
        if b"</VTKFile>" not in file.read():
            raise OSError("VTK could not write the whole file. Is the disk full?")


def _write_sampled(mesh: "meshio.Mesh", path: Path, suffix: str) -> None:
    file_format, options = SAMPLED_FORMATS[suffix]
    if file_format == "gmsh22":
        tags = [mesh.cell_data["patch"][0] + 1]
        mesh.cell_data.update({"gmsh:physical": tags, "gmsh:geometrical": tags})
    if file_format == "avsucd":
        # meshio would turn the first array of integers into a nameless material number.
        mesh.cell_data = {name: [part.astype(float)] for name, [part] in mesh.cell_data.items()}
        [block] = mesh.cells
        if block.type == "hexahedron":  # meshio swaps top and bottom, and VTK does not swap back
            block.data = np.roll(block.data, 4, axis=1)
    with np.printoptions(legacy="1.25"):  # or meshio writes "np.float64(0.0)" into text files
        mesh.write(path, file_format=file_format, **options)


def write_collection(path: str | os.PathLike[str], file_names: Iterable[str]) -> None:
    """Write a .pvd file that plays the files, named relative to it, as times 0, 1, ..."""
    root = ElementTree.Element("VTKFile", type="Collection", version="0.1")
    collection = ElementTree.SubElement(root, "Collection")
    for number, name in enumerate(file_names):
        file = Path(name).as_posix()
        ElementTree.SubElement(collection, "DataSet", timestep=str(number), part="0", file=file)
    ElementTree.indent(root)
    with replacing(Path(path)) as temporary:
        ElementTree.ElementTree(root).write(temporary, encoding="utf-8", xml_declaration=True)


def to_pyvista(problem: Problem, step: Step) -> "pyvista.UnstructuredGrid":
    """Rational Bézier cells in which position and `u` are exact. Point data are coefficients."""
    import pyvista

    grid = bezier_grid(problem, step)
    kinds = pyvista.CellType
    kind = kinds.BEZIER_QUADRILATERAL if problem.dim == 2 else kinds.BEZIER_HEXAHEDRON
    cells = np.insert(grid.connectivity, np.cumsum(grid.sizes) - grid.sizes, grid.sizes)
    types = np.full(len(grid.sizes), kind, np.uint8)
    mesh = pyvista.UnstructuredGrid(cells, types, grid.points)
    for target, data in (mesh.point_data, grid.point_data), (mesh.cell_data, grid.cell_data):
        for name, values in data.items():
            target.set_array(values, name)
    # VTK goes by these roles, not by the arrays' names.
    mesh.GetCellData().SetHigherOrderDegrees(mesh.GetCellData().GetArray("HigherOrderDegrees"))
    if "RationalWeights" in grid.point_data:
        mesh.GetPointData().SetRationalWeights(mesh.GetPointData().GetArray("RationalWeights"))
    mesh.set_active_scalars("u")
    if problem.components == problem.dim:
        mesh.set_active_vectors("u")
    return mesh


def to_meshio(problem: Problem, step: Step) -> "meshio.Mesh":
    """Linear quadrilaterals or hexahedra, several per cell, with values at their corners."""
    import meshio

    grid = linear_grid(problem, step)
    kind = "quad" if problem.dim == 2 else "hexahedron"
    cells = [(kind, grid.connectivity.reshape(len(grid.sizes), -1))]
    cell_data = {name: [values] for name, values in grid.cell_data.items()}
    return meshio.Mesh(grid.points, cells, grid.point_data, cell_data)
