"""The built-in plugins. They register through the same entry point and hooks as anyone's."""

from igaframe import hookimpl
from igaframe_plugins.bases.nurbs import NURBS
from igaframe_plugins.bases.polynomial import THB, BSpline
from igaframe_plugins.equations.diffusion import DiffusionEquation
from igaframe_plugins.equations.forms import FormEquation
from igaframe_plugins.estimators.majorant import Majorant
from igaframe_plugins.estimators.minorant import Minorant
from igaframe_plugins.estimators.residual import Residual
from igaframe_plugins.estimators.true_error import TrueError
from igaframe_plugins.markers.threshold import GARU, PUCA, Bulk, Doerfler, Uniform
from igaframe_plugins.refiners.splitting import Admissible, Dyadic, Tensor
from igaframe_plugins.solvers.choice import Auto
from igaframe_plugins.solvers.diagonalisation import FastDiagonalisation
from igaframe_plugins.solvers.direct import Direct, Pardiso
from igaframe_plugins.solvers.multigrid import Multigrid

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
def igaframe_markers() -> dict[str, type]:
    return {"bulk": Bulk, "doerfler": Doerfler, "garu": GARU, "puca": PUCA, "uniform": Uniform}


@hookimpl
def igaframe_refiners() -> dict[str, type]:
    return {"dyadic": Dyadic, "admissible": Admissible, "tensor": Tensor}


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
