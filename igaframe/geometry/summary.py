"""A domain described in plain values, ready for JSON."""

from typing import Any

from igaframe.geometry.domain import Domain
from igaframe.geometry.patch import DIRECTIONS
from igaframe.geometry.sides import Interface, tangents


def summarise(domain: Domain) -> dict[str, Any]:
    """What `igaframe inspect` reports. Sides appear as "PATCH:SIDE"."""
    named = {side for sides in domain.boundaries.values() for side in sides}
    return {
        "dim": domain.dim,
        "patches": len(domain.patches),
        "interfaces": len(domain.interfaces),
        "size": domain.size,
        "bounds": domain.bounds.tolist(),
        "boundaries": {name: list(map(str, sides)) for name, sides in domain.boundaries.items()},
        "regions": {
            name: float(domain.patch_sizes[list(own)].sum()) for name, own in domain.regions.items()
        },
        "unnamed_sides": [str(side) for side in domain.boundary_sides if side not in named],
        "collapsed_sides": list(map(str, domain.collapsed)),
        "caveats": list(domain.caveats),
        "assumptions": list(domain.assumptions),
        "patch_details": [_patch(domain, index) for index in range(len(domain.patches))],
        "interface_details": [_interface(face) for face in domain.interfaces],
    }


def _patch(domain: Domain, index: int) -> dict[str, Any]:
    patch, parent = domain.patches[index], domain.parents[index]
    return {
        **({"cut_from": parent} if len(domain.pieces([parent])) > 1 else {}),
        "degrees": list(patch.degrees),
        "points": list(patch.points.shape[:-1]),
        "spans": [len(breaks) - 1 for breaks in patch.breaks],
        "intervals": patch.intervals.tolist(),
        "rational": patch.weights is not None,
        "orientation": domain.orientation[index],
        "degenerate": domain.degenerate[index],
    }


def _interface(face: Interface) -> dict[str, Any]:
    """`directions` says, as in {"v": "-u"}, how those of the first side run on the second."""
    directions = {
        DIRECTIONS[k]: "-" * face.flips[k] + DIRECTIONS[face.axes[k]]
        for k in tangents(face.a, len(face.axes))
    }
    return {"sides": [str(face.a), str(face.b)], "directions": directions}
