"""Patches from the spline objects of splinepy, Splipy and geomdl, none of which is imported."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from igaframe.arrays import Array
from igaframe.errors import InputError
from igaframe.geometry.patch import Patch


def as_patches(obj: Any) -> list[Patch]:
    """The patches of a spline, of a multi-patch container, or of a sequence of either."""
    if isinstance(obj, Patch):
        return [obj]
    if _has(obj, "para_dim", "patches"):
        return as_patches(list(obj.patches))
    if _has(obj, "para_dim", "degrees", "control_points"):
        return [_from_splinepy(obj)]
    if _has(obj, "bases", "controlpoints", "rational"):
        return [_from_splipy(obj)]
    if _has(obj, "pdimension", "knotvector", "ctrlpts"):
        return [_from_geomdl(obj)]
    if isinstance(obj, Iterable) and not isinstance(obj, str | bytes | np.ndarray):
        return [patch for item in obj for patch in as_patches(item)]
    hint = " Read a file with read_domain." if isinstance(obj, str) or _has(obj, "suffix") else ""
    raise InputError(
        "A patch must be a Patch or a spline of splinepy, Splipy or geomdl, "
        f"but a {type(obj).__name__} was given.{hint}"
    )


def _has(obj: object, *names: str) -> bool:
    """Like `hasattr`, but runs no property: those of half-built splines raise."""
    return set(names) <= set(dir(obj))


def _from_splinepy(spline: Any) -> Patch:
    _refuse_curve(spline.para_dim)
    if spline.has_knot_vectors:
        knots = [np.array(list(vector), float) for vector in spline.knot_vectors]
    else:
        knots = [np.repeat([0.0, 1.0], degree + 1) for degree in spline.degrees]
    shape = [len(vector) - degree - 1 for vector, degree in zip(knots, spline.degrees)]
    points = np.reshape(spline.control_points, (*shape, -1), order="F")
    weights = np.reshape(spline.weights, shape, order="F") if spline.is_rational else None
    return Patch(knots, points, weights)


def _from_splipy(spline: Any) -> Patch:
    _refuse_curve(len(spline.bases))
    knots = [np.array(basis.knots, float) for basis in spline.bases]
    net = np.array(spline.controlpoints, float)
    for axis, basis in enumerate(spline.bases):  # a periodic net omits the points that repeat
        net = net.take(np.arange(len(basis.knots) - basis.order), axis, mode="wrap")
    if not spline.rational:
        return Patch(knots, net)
    weights = net[..., -1]
    return Patch(knots, net[..., :-1] / np.where(weights > 0, weights, 1)[..., None], weights)


def _from_geomdl(spline: Any) -> Patch:
    _refuse_curve(spline.pdimension)
    if getattr(spline, "trims", None):
        raise InputError("The geomdl surface is trimmed. Split it into untrimmed patches.")
    shape = [getattr(spline, f"ctrlpts_size_{name}") for name in "uvw"[: spline.pdimension]]
    if min(shape) == 0:
        raise InputError("The geomdl spline has no control points yet.")
    weights = _geomdl_net(spline.weights, shape)[..., 0] if spline.rational else None
    return Patch(spline.knotvector, _geomdl_net(spline.ctrlpts, shape), weights)


def _geomdl_net(values: Any, shape: list[int]) -> Array:
    """(n_u, n_v[, n_w], r) from a list in which v runs fastest, then u, then w."""
    net = np.reshape(np.array(values, float), (*shape[2:], *shape[:2], -1))
    return np.moveaxis(net, 0, 2) if len(shape) == 3 else net


def _refuse_curve(directions: int) -> None:
    if directions == 1:
        raise InputError("The spline is a curve, but a planar surface or a volume is needed.")
