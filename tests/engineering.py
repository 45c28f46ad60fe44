"""The thermal bridges of ISO 10211, as tensor grids of box patches."""

from itertools import pairwise, product

import numpy as np

import igaframe as iga

ROOF_POINTS = {
    "A": (0, 0.0475),
    "B": (0.5, 0.0475),
    "C": (0, 0.0415),
    "D": (0.015, 0.0415),
    "E": (0.5, 0.0415),
    "F": (0, 0.0365),
    "G": (0.015, 0.0365),
    "H": (0, 0),
    "I": (0.5, 0),
}


def painted(boxes):
    """Patches and material tables for (diffusion, intervals); a later box covers earlier ones."""
    lines = [np.unique(ends) for ends in zip(*(intervals for _, intervals in boxes))]
    patches, groups = [], {}
    for cell in product(*map(pairwise, lines)):
        centre = np.mean(cell, axis=1)
        covering = [k for k, box in boxes if all(a < c < b for c, (a, b) in zip(centre, box))]
        if covering:
            groups.setdefault(covering[-1], []).append(len(patches))
            corners = np.stack(np.meshgrid(*cell, indexing="ij"), axis=-1)
            patches.append(iga.Patch([[0, 0, 1, 1]] * len(cell), corners))
    return patches, [{"patches": own, "diffusion": k} for k, own in groups.items()]


def roof_section():
    """Case 2. Heat enters through "bottom"."""
    patches, materials = painted(
        [
            (0.029, [(0, 0.5), (0, 0.0415)]),
            (1.15, [(0, 0.5), (0.0415, 0.0475)]),
            (0.12, [(0, 0.015), (0.0365, 0.0415)]),
            (230, [(0, 0.5), (0, 0.0015)]),
            (230, [(0, 0.0015), (0, 0.0365)]),
            (230, [(0, 0.015), (0.035, 0.0365)]),
        ]
    )
    boundary = [
        iga.Boundary("bottom", "convection", h="1 / 0.11", ambient=20),
        iga.Boundary("top", "convection", h="1 / 0.06", ambient=0),
        iga.Boundary("rest", "neumann"),
    ]
    return iga.Problem(patches, material=materials, boundary=boundary, title="Roof section")


def iron_bar():
    """Case 4, the whole body. Heat enters through "warm" and leaves through "cold"."""
    patches, materials = painted(
        [
            (0.1, [(-0.5, 0.5), (-0.5, 0.5), (0, 0.2)]),
            (50, [(-0.05, 0.05), (-0.025, 0.025), (0, 0.6)]),
        ]
    )
    names = {"cold": [], "warm": []}
    for side in iga.Domain(patches).boundary_sides:
        heights = patches[side.patch].points.take(-side.end, side.direction)[..., 2]
        if heights.max() == 0 or heights.min() >= 0.2:
            names["warm" if heights.max() else "cold"].append(side)
    boundary = [
        iga.Boundary("cold", "convection", h=10, ambient=0),
        iga.Boundary("warm", "convection", h=10, ambient=1),
        iga.Boundary("rest", "neumann"),
    ]
    domain = iga.Domain(patches, boundaries=names)
    return iga.Problem(domain, material=materials, boundary=boundary, title="Iron bar")
