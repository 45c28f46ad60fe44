"""The built-in plugins. They register through the same entry point and hooks as anyone's."""

from igaframe import hookimpl
from igaframe_plugins.bases import NURBS, THB, BSpline
from igaframe_plugins.equations import DiffusionEquation, FormEquation
from igaframe_plugins.estimators import Majorant, Minorant, Residual, TrueError
from igaframe_plugins.markers import GARU, PUCA, Bulk, Doerfler, Uniform
from igaframe_plugins.quantities import Energy, Flux, Integral, Mean, Value
from igaframe_plugins.refiners import Admissible, Directional, Dyadic, Tensor
from igaframe_plugins.solvers import Auto, Direct, FastDiagonalisation, Multigrid, Pardiso

__all__ = [
    "GARU",
    "NURBS",
    "PUCA",
    "THB",
    "Admissible",
    "Auto",
    "BSpline",
    "Bulk",
    "Direct",
    "Doerfler",
    "Directional",
    "Dyadic",
    "FastDiagonalisation",
    "Majorant",
    "Minorant",
    "Multigrid",
    "Pardiso",
    "Residual",
    "Tensor",
    "TrueError",
    "Uniform",
]


@hookimpl
def igaframe_equations() -> dict[str, type]:
    return {"diffusion": DiffusionEquation, "forms": FormEquation}


@hookimpl
def igaframe_bases() -> dict[str, type]:
    return {"bspline": BSpline, "nurbs": NURBS, "thb": THB}


@hookimpl
def igaframe_estimators() -> dict[str, type]:
    return {"majorant": Majorant, "minorant": Minorant, "residual": Residual, "error": TrueError}


@hookimpl
def igaframe_quantities() -> dict[str, type]:
    return {"integral": Integral, "mean": Mean, "flux": Flux, "value": Value, "energy": Energy}


@hookimpl
def igaframe_markers() -> dict[str, type]:
    return {"bulk": Bulk, "doerfler": Doerfler, "garu": GARU, "puca": PUCA, "uniform": Uniform}


@hookimpl
def igaframe_refiners() -> dict[str, type]:
    return {
        "dyadic": Dyadic,
        "directional": Directional,
        "admissible": Admissible,
        "tensor": Tensor,
    }


@hookimpl
def igaframe_solvers() -> dict[str, type]:
    return {
        "auto": Auto,
        "direct": Direct,
        "diagonalisation": FastDiagonalisation,
        "multigrid": Multigrid,
        "pardiso": Pardiso,
    }


@hookimpl
def igaframe_formats() -> dict[str, type]:
    from igaframe_plugins.formats import FORMATS

    return FORMATS
