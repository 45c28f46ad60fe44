"""A planar domain as the section of a body of revolution about the y axis."""

import copy

import numpy as np

from igaframe.errors import InputError, place
from igaframe.geometry.domain import Domain
from igaframe.geometry.sides import Side

ON_AXIS = 8 * np.finfo(float).eps  # of the largest coordinate; cos(pi / 2) is less


def about_axis(domain: Domain, axisymmetric: bool) -> Domain:
    """The same patches, with x read as the radius or as an ordinary coordinate."""
    if domain.axisymmetric == axisymmetric:
        return domain
    axis = sides_on_axis(domain, "an axisymmetric problem") if axisymmetric else ()
    other = copy.copy(domain)
    other._set(axisymmetric=axisymmetric, axis=axis)
    return other


def sides_on_axis(domain: Domain, use: str) -> tuple[Side, ...]:
    """The sides on x = 0, once the domain is known to be a section. Messages name its `use`."""
    if domain.dim != 2:
        raise InputError(
            f"{use.capitalize()} needs a planar domain, the section with x as the radius and y "
            "along the axis, but this one is a solid."
        )
    rounding = ON_AXIS * np.abs(domain.bounds).max()
    least = max(domain.bounds[0, 0], min(patch.points[..., 0].min() for patch in domain.patches))
    if least < -rounding:
        raise InputError(
            f"In {use} x is the radius, but the domain reaches x = {least:.6g}. "
            "Give only the half of the section that has x >= 0."
        )
    found = []
    for side in domain.boundary_sides:
        patch = domain.patches[side.patch]
        points = patch.points.take(-side.end, side.direction)
        on_axis, order = points[:, 0] <= rounding, patch.degrees[1 - side.direction] + 1
        if on_axis.all():
            found.append(side)
        elif (in_a_row := np.convolve(on_axis, np.ones(order, int), "valid")).max() == order:
            raise InputError(
                f"Side {side} runs along the axis near {place(points[in_a_row.argmax()])} and then "
                "leaves it. Split its patch there."
            )
    return tuple(found)
